//! A law of claims or dividends as the lattices need it: tables, convolutions and the cost of ruin.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::penalty::{Means, Share};
use super::terms::Penalties;
use super::{Case, Payoff, Stake};
use crate::batch::{Batch, Outcome};
use crate::kernel::lattice::{Kernel, Level, Recurrence, Sheet, convolution_cost};
use crate::law::{DiscreteLaw, Phases, Tables};
use crate::measure::penalty::{BEFORE, DEFICIT, Penalty, Transition, with};
use crate::program::column::Column;
use crate::program::expr::{Binary, Expr};
use crate::syntax::Formula;

/// Up to this order, the recurrence of a phase-type law is quicker than its table.
const RECURRENCE_ORDER: f64 = 4.0;
/// Sizes that start further out than this are worked out singly.
const TABULATED: usize = 1 << 14;

pub(crate) struct Sizes<'a> {
    batch: &'a Batch<'a>,
    law: DiscreteLaw,
    span: Range<Column>,
    /// How far apart the sizes lie that a convolution keeps.
    width: Column,
    phases: Option<Phases>,
    /// Grows with the lattices.
    tables: RefCell<Tables>,
    error: Column,
    /// The mean penalty at each level.
    penalties: RefCell<HashMap<Occasion, Means>>,
    met: RefCell<HashSet<(usize, Payoff)>>,
}

/// A penalty's place, with the `ahead`, `phases` and `offsets` of a [`Meeting`].
type Occasion = (usize, Level, Transition, [Level; 2]);

/// How a claim meets the surplus.
#[derive(Clone, Copy)]
pub(crate) struct Meeting<'a> {
    pub penalties: &'a Penalties,
    /// What the surplus has gained since `before` was taken.
    pub ahead: Level,
    /// The surplus at level 0.
    pub shift: Level,
    pub phases: Transition,
    /// What `before` and `deficit` have besides the level and the overshoot.
    pub offsets: [Level; 2],
}

impl<'a> Meeting<'a> {
    /// The level is `before`, and the claim meets just that.
    pub fn plain(penalties: &'a Penalties) -> Self {
        Self { penalties, ahead: 0, shift: 0, phases: Transition::ANY, offsets: [0; 2] }
    }

    fn formula(&self, place: usize) -> Formula {
        let offsets = [BEFORE, DEFICIT].into_iter().zip(self.offsets).filter(|&(_, offset)| offset != 0);
        offsets.fold(self.phases.penalty(self.penalties.formula(place)), |formula, (variable, offset)| {
            let (own, offset) = (Expr::Name(formula.first_variable + variable), Expr::Constant(offset as f64));
            with(&formula, variable, &Expr::Binary(Binary::Add, own.into(), offset.into()))
        })
    }
}

impl<'a> Sizes<'a> {
    pub fn new(batch: &'a Batch<'a>, law: DiscreteLaw) -> Outcome<Self> {
        let span = law.bottom()..law.top();
        let recurs = law.order().zip(&span.end, |order, top| f64::from(order <= RECURRENCE_ORDER && top.is_infinite()));
        let ends = |size: f64| law.tail_at(&size.into()).map(|tail| if tail < 1e-300 { size } else { f64::INFINITY });
        let width =
            [128.0, 256.0, 512.0].into_iter().fold(&span.end - &span.start, |width, size| width.min(&ends(size)));
        Ok(Self {
            batch,
            width,
            phases: batch.branch(&recurs, |recurs| recurs == 1.0)?.then(|| law.phases(batch)).transpose()?,
            tables: RefCell::new(law.tables(1)),
            error: law.error(),
            penalties: RefCell::default(),
            met: RefCell::default(),
            span,
            law,
        })
    }

    /// From the least size to the greatest, which may be ∞.
    pub fn span(&self, system: usize) -> Range<f64> {
        self.span.start.at(system)..self.span.end.at(system)
    }

    pub fn error(&self, system: usize) -> f64 {
        self.error.at(system)
    }

    /// P(Y = k) for k below `len`.
    pub fn pmf(&self, system: usize, len: usize) -> Vec<f64> {
        self.values(system, 0..len, |tables| &tables.pmf, DiscreteLaw::pmf_at)
    }

    /// P(Y > k) for k below `len`.
    pub fn tail(&self, system: usize, len: usize) -> Vec<f64> {
        self.values(system, 0..len, |tables| &tables.tail, DiscreteLaw::tail_at)
    }

    fn values(
        &self,
        system: usize,
        sizes: Range<usize>,
        table: fn(&Tables) -> &[Column],
        at: fn(&DiscreteLaw, &Column) -> Column,
    ) -> Vec<f64> {
        let within = sizes.start
            ..sizes.end.min(self.span(system).end as usize).saturating_add(1).min(sizes.end).max(sizes.start);
        let mut values: Vec<f64> = if within.is_empty() {
            Vec::new()
        } else if sizes.start > TABULATED {
            let systems = self.batch.systems();
            let found =
                at(&self.law, &Column::from_fn(within.len() * systems, |point| (sizes.start + point / systems) as f64));
            (0..within.len()).map(|size| found.at(size * systems + system)).collect()
        } else {
            let mut tables = self.tables.borrow_mut();
            if tables.pmf.len() < within.end {
                *tables = self.law.tables(within.end.max(tables.pmf.len() * 3 / 2));
            }
            table(&tables)[within].iter().map(|value| value.at(system)).collect()
        };
        values.resize(sizes.len(), 0.0);
        values
    }

    /// For convolutions on `levels` levels.
    pub fn kernel(&self, sheet: &mut Sheet, system: usize, levels: Level) -> Kernel {
        let Some(phases) = &self.phases else {
            return sheet.kernel(&self.pmf(system, levels as usize), self.span(system));
        };
        let order = phases.order();
        sheet.recurrence(Recurrence {
            zero: phases.zero.at(system),
            initial: phases.initial.entries().iter().map(|p| p.at(system)).collect(),
            moves: DMatrix::from_fn(order, order, |i, j| phases.matrix[(i, j)].at(system)),
            exit: DVector::from_fn(order, |i, _| phases.exit[(i, 0)].at(system)),
        })
    }

    /// The time of one convolution.
    pub fn cost(&self, system: usize, levels: f64, spectral: bool) -> f64 {
        convolution_cost(levels, self.phases.as_ref().map(Phases::order), self.width.at(system), spectral)
    }

    /// The levels that a period must come to for ruin to pay, if it gains at most `gain`.
    pub fn ruinous(&self, case: &Case, gain: f64) -> Range<f64> {
        let top = self.span(case.system).end;
        match case.payoff {
            Payoff::Point { before: Some(..0), .. } => 0.0..0.0,
            Payoff::Point { before: Some(before), .. } => before as f64..top.min(before as f64 + gain + 1.0),
            _ => 0.0..top,
        }
    }

    /// The mean payoff from ruin by one claim, for each level of `before` below `len`.
    pub fn ruin(&self, case: &Case, len: usize, meeting: Meeting<'_>) -> Outcome<Vec<f64>> {
        let Meeting { ahead, shift, offsets, .. } = meeting;
        let sizes = |past: Level| (ahead + past) as usize..(ahead + past) as usize + len;
        let beyond = |past| self.values(case.system, sizes(past), |tables| &tables.tail, DiscreteLaw::tail_at);
        Ok(match case.payoff {
            Payoff::Ruin | Payoff::ExitBelow(_) | Payoff::Return => beyond(0),
            Payoff::Beyond(deficit) => beyond((deficit - offsets[DEFICIT] + shift).max(0)),
            Payoff::Point { before, deficit, .. } => {
                let (before, deficit) = (before.map(|x| x - offsets[BEFORE]), deficit.map(|y| y - offsets[DEFICIT]));
                let mut values = match deficit {
                    None => beyond(0),
                    Some(deficit) if deficit + shift < 1 => Vec::new(),
                    Some(deficit) => {
                        self.values(case.system, sizes(deficit + shift), |tables| &tables.pmf, DiscreteLaw::pmf_at)
                    }
                };
                let others =
                    values.iter_mut().zip(0..).filter(|&(_, level)| before.is_some_and(|before| before != level));
                others.for_each(|(value, _)| *value = 0.0);
                values
            }
            Payoff::Penalty(place, share) => self.penalty(case.system, place, share, len, meeting)?,
            Payoff::Dividends(_) | Payoff::AtLeast(_) | Payoff::ExitAbove(_) | Payoff::Escape(_) => Vec::new(),
        })
    }

    /// What ruin by such a claim can pay: see [`Process::stake`](super::Process::stake).
    pub fn stake(&self, case: &Case, levels: Range<usize>, meeting: Meeting<'_>) -> Outcome<Stake> {
        let with = |payoff, len| self.ruin(&Case { payoff, ..*case }, len, meeting);
        let (len, deficit) = match case.payoff {
            Payoff::Penalty(place, _) => {
                // Past its last step or kink a penalty is smooth, and is taken to go on as it has begun.
                let steps = self.penalty_of(&meeting.formula(place), meeting).kinks()?;
                let len = levels.start.max(steps[BEFORE]).min(levels.end);
                // An overflow so far up is no sign of an infinite mean.
                let infinite = [Share::InfiniteGain, Share::InfiniteLoss, Share::Uncertainty];
                let unmet = infinite.map(|share| (case.system, Payoff::Penalty(place, share)));
                let unmet: Vec<_> = unmet.into_iter().filter(|key| !self.met.borrow().contains(key)).collect();
                let means = with(case.payoff, len)?;
                unmet.iter().for_each(|key| _ = self.met.borrow_mut().remove(key));
                return Ok(Stake::of_claim(&means, &with(Payoff::Ruin, len)?, 0.0, None));
            }
            Payoff::Beyond(deficit) => (levels.start, deficit),
            Payoff::Point { deficit: Some(deficit), .. } => (levels.start, (deficit - 1).max(-meeting.shift)),
            _ => (levels.start, -meeting.shift),
        };
        let is_covered = matches!(case.payoff, Payoff::Point { before: Some(before), .. } if before < len as Level);
        let beyond = if is_covered || len >= levels.end { 0.0 } else { with(Payoff::Beyond(deficit), len)?[len - 1] };
        Ok(Stake::of_claim(&with(case.payoff, len)?, &with(Payoff::Ruin, len)?, beyond, Some(1.0)))
    }

    fn penalty_of<'b>(&'b self, formula: &'b Formula, meeting: Meeting<'_>) -> Penalty<'b> {
        Penalty { batch: self.batch, formula, shift: meeting.shift as usize }
    }

    pub fn has_met(&self, case: &Case) -> bool {
        self.met.borrow().contains(&(case.system, case.payoff))
    }

    fn penalty(
        &self,
        system: usize,
        place: usize,
        share: Share,
        len: usize,
        meeting: Meeting<'_>,
    ) -> Outcome<Vec<f64>> {
        let mut penalties = self.penalties.borrow_mut();
        let means = penalties.entry((place, meeting.ahead, meeting.phases, meeting.offsets)).or_default();
        if means.levels < len {
            *means = Means::new(self.penalty_of(&meeting.formula(place), meeting), &self.law, meeting.ahead, len)?;
        }
        let of =
            |share| (0..len).map(move |level| (share, level)).map(|(share, level)| means.share(share, level, system));
        let met = Share::FURTHER.into_iter().filter(|&share| of(share).any(|size| size > 0.0));
        self.met.borrow_mut().extend(met.map(|share| (system, Payoff::Penalty(place, share))));
        Ok(of(share).collect())
    }
}
