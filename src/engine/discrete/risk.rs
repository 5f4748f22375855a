//! A risk process in discrete time, as every model of that kind lowers it.

use std::cell::OnceCell;
use std::rc::Rc;

use super::classes::Classes;
use super::method::Method;
use crate::batch::{Batch, Domain, Outcome};
use crate::law::DiscreteLaw;
use crate::measure::penalty::Transition;
use crate::program::column::{Column, Grid};
use crate::syntax::Number;

/// A model's keys, ready to become a [`Risk`] on any batch.
pub(crate) trait Lower: Send + Sync {
    /// With `until`, the waits between claims need be exact only up to that time.
    fn lower(&self, batch: &Batch<'_>, until: Option<usize>) -> Outcome<Risk>;
}

/// Claims of one law, after which the phase is drawn from one law.
#[derive(Clone)]
pub(crate) struct Stream {
    /// The probability of such a claim in each phase.
    pub from: Vec<Column>,
    /// On 1, 2, ….
    pub size: DiscreteLaw,
    /// The same for streams that share a law.
    pub law: usize,
    /// A row of [`Risk::landings`].
    pub landing: usize,
}

/// The level gains its phase's premium and loses the claim, if any. Ruin is a level below 0.
#[derive(Clone)]
pub(crate) struct Risk {
    pub premiums: Vec<usize>,
    /// The moves between phases without a claim.
    pub quiet: Grid,
    pub streams: Vec<Stream>,
    /// Laws of the phase, as rows.
    pub landings: Grid,
    /// What each phase's probabilities lack of 1.
    pub killing: Vec<Column>,
    pub initial: Grid,
    /// The starting level of each row, cut to the barrier.
    pub surplus: Column,
    /// The same before it was cut.
    pub given: Column,
    /// What was cut off: the dividend at time 0.
    pub excess: Column,
    /// The barrier's level in each row.
    pub barrier: Option<Column>,
    /// The surplus is the level plus this.
    pub shift: usize,
    /// Whether a period that starts at the barrier pays out its premium of 1 at once.
    pub early: bool,
    /// The relative error of the probabilities.
    pub error: Column,
    /// Where that comes from cutting off long waits: the least that the level gains in such a wait.
    pub cut_gain: Option<usize>,
    pub method: Method,
    pub(super) classes: OnceCell<Rc<Classes>>,
}

/// The claims of size k move the phases by `start · movesᵏ⁻¹ · exit`.
pub(crate) struct Phased {
    pub start: Grid,
    pub moves: Grid,
    pub exit: Grid,
}

/// The surplus at time 0 and the barrier, as a model's rows give them.
pub(crate) struct Start {
    pub surplus: Column,
    pub given: Column,
    pub excess: Column,
    pub barrier: Option<Column>,
}

impl Start {
    /// A barrier of `inf` is none.
    pub fn read(batch: &Batch<'_>, surplus: &Number, barrier: Option<&Number>) -> Outcome<Self> {
        let surplus = batch.value(surplus, Domain::Whole(0))?;
        match barrier.map(|barrier| batch.value(barrier, Domain::WholeOrInf(0))).transpose()? {
            Some(barrier) if batch.holds(&barrier.is_finite())? => {
                let kept = surplus.min(&barrier);
                Ok(Self { excess: &surplus - &kept, given: surplus, surplus: kept, barrier: Some(barrier) })
            }
            _ => Ok(Self { given: surplus.clone(), surplus, excess: Column::ZERO, barrier: None }),
        }
    }
}

impl Risk {
    /// A process without claims, killing or shift.
    pub fn new(premiums: Vec<usize>, quiet: Grid, landings: Grid, initial: Grid, start: Start) -> Self {
        let Start { surplus, given, excess, barrier } = start;
        Self {
            killing: vec![Column::ZERO; premiums.len()],
            premiums,
            quiet,
            streams: Vec::new(),
            landings,
            initial,
            surplus,
            given,
            excess,
            barrier,
            shift: 0,
            early: false,
            error: Column::ZERO,
            cut_gain: None,
            method: Method::Auto,
            classes: OnceCell::new(),
        }
    }

    /// Adds a stream, unless its claims never come.
    pub fn add(&mut self, batch: &Batch<'_>, stream: Stream) -> Outcome<()> {
        if batch.pattern(&Grid::row_vector(stream.from.clone()))?.contains(&true) {
            self.error = self.error.max(&stream.size.error());
            self.streams.push(stream);
        }
        Ok(())
    }

    pub fn phases(&self) -> usize {
        self.premiums.len()
    }

    /// The largest premium, but at least 1.
    pub fn rise(&self) -> usize {
        self.premiums.iter().copied().fold(1, usize::max)
    }

    /// Each law once, with the probability in each phase of a claim that has it.
    pub(super) fn laws(&self) -> Vec<Stream> {
        self.laws_by(Transition::ANY)
    }

    /// The same for the claims that come with this transition.
    pub(super) fn laws_by(&self, transition: Transition) -> Vec<Stream> {
        let mut laws: Vec<Stream> = Vec::new();
        for mut stream in self.streams.iter().cloned() {
            for (phase, from) in stream.from.iter_mut().enumerate() {
                *from = match transition.to {
                    _ if !transition.may_start_in(phase) => Column::ZERO,
                    Some(to) => &*from * &self.landings[(stream.landing, to)],
                    None => continue,
                };
            }
            match laws.iter_mut().find(|known| known.law == stream.law) {
                Some(known) => known.from = known.from.iter().zip(&stream.from).map(|(a, b)| a + b).collect(),
                None => laws.push(stream),
            }
        }
        laws
    }

    /// The order of the claims' phase-type form; ∞ if they have none.
    pub fn claim_order(&self) -> Column {
        let (separate, shared) = self.orders();
        separate.min(&shared).max(&Column::ONE)
    }

    /// The order when each stream has its own phases, and when those with the same landing count down together.
    fn orders(&self) -> (Column, Column) {
        let separate = self.streams.iter().map(|stream| stream.size.order()).sum();
        (separate, self.longest_claims().iter().sum())
    }

    /// The largest claim with each landing.
    fn longest_claims(&self) -> Vec<Column> {
        let mut tops = vec![Column::ZERO; self.landings.rows()];
        for stream in &self.streams {
            tops[stream.landing] = tops[stream.landing].max(&stream.size.top());
        }
        tops
    }

    pub fn phased(&self, batch: &Batch<'_>) -> Outcome<Phased> {
        let ((separate, shared), m) = (self.orders(), self.phases());
        let d = batch.limit_order(batch.uniform(&separate.min(&shared))?, "claims")?.max(1);
        let mut form = Phased { start: Grid::zeros(m, d), moves: Grid::zeros(d, d), exit: Grid::zeros(d, m) };
        if batch.branch(&shared.zip(&separate, |shared, separate| f64::from(shared < separate)), |less| less > 0.0)? {
            self.count_down(batch, &mut form)?;
            return Ok(form);
        }
        let mut first = 0;
        for stream in &self.streams {
            let law = stream.size.phases(batch)?;
            form.start.add_block(0, first, &Grid::column_vector(stream.from.clone()).times(&law.initial));
            form.moves.add_block(first, first, &law.matrix);
            form.exit.add_block(first, 0, &law.exit.times(&self.landing(stream.landing)));
            first += law.order();
        }
        Ok(form)
    }

    fn landing(&self, landing: usize) -> Grid {
        Grid::row_vector(self.landings.row(landing).to_vec())
    }

    /// Phases for bounded claims: the landing, and the steps still to go.
    fn count_down(&self, batch: &Batch<'_>, form: &mut Phased) -> Outcome<()> {
        let mut first = 0;
        for (landing, top) in self.longest_claims().iter().enumerate() {
            let top = batch.uniform(top)? as usize;
            for stream in self.streams.iter().filter(|stream| stream.landing == landing) {
                let sizes = Grid::row_vector(stream.size.pmf(top + 1).split_off(1));
                form.start.add_block(0, first, &Grid::column_vector(stream.from.clone()).times(&sizes));
            }
            if top > 0 {
                form.exit.add_block(first, 0, &self.landing(landing));
            }
            (first + 1..first + top).for_each(|phase| form.moves[(phase, phase - 1)] = Column::ONE);
            first += top;
        }
        Ok(())
    }

    /// The same process, but it ends on entering any of these phases.
    pub(super) fn stopped_in(&self, ends: &[bool]) -> Self {
        let (mut risk, m) = (self.clone(), self.phases());
        for i in (0..m).filter(|&i| ends[i]) {
            (0..m).for_each(|j| risk.quiet[(i, j)] = Column::ZERO);
            risk.streams.iter_mut().for_each(|stream| stream.from[i] = Column::ZERO);
            risk.killing[i] = Column::ONE;
        }
        risk
    }
}
