//! The measures over an infinite horizon, from the transforms of a risk process.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use super::discount::Discount;
use super::planner::NEGLIGIBLE;
use super::risk::Risk;
use super::transform::{Payoff, Solver};
use crate::batch::{Batch, Outcome};
use crate::measure::penalty::Transition;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::{Column, Grid, entrywise};

/// A risk process on a batch, with the solves that its measures share.
pub(super) struct Ultimate<'a> {
    pub batch: &'a Batch<'a>,
    pub risk: &'a Risk,
    solvers: RefCell<Vec<Rc<Solver<'a>>>>,
    probability: OnceCell<Estimate>,
}

/// The probability of ruin at any time.
pub(super) fn probability(batch: &Batch<'_>, risk: &Risk) -> Outcome<Estimate> {
    Ultimate::new(batch, risk).probability()
}

/// A bound on that probability from `level`, in the worst of the phases that can be reached.
pub(crate) fn worst_probability(batch: &Batch<'_>, risk: &Risk, level: f64) -> Outcome<Column> {
    let (classes, mut risk) = (risk.classes(batch)?, risk.clone());
    let count = classes.reached.iter().filter(|&&reached| reached).count() as f64;
    risk.surplus = level.into();
    risk.initial =
        Grid::row_vector(classes.reached.iter().map(|&reached| (f64::from(reached) / count).into()).collect());
    // The sum over the phases covers the worst of them.
    let mean = probability(batch, &risk)?;
    Ok((mean.value * (1.0 + mean.relative_error) * count).min(&Column::ONE))
}

impl Transform {
    /// The real part, allowing for what the engine drops as [`NEGLIGIBLE`].
    pub(super) fn truncated_estimate(self) -> Estimate {
        // A 0 is not vouched for, since a device in f32 may have lost the value to underflow.
        let relative_error = entrywise!(value = self.re, error = self.absolute_error => {
            let is_lost = value.equals(0.0) & error.at_most(NEGLIGIBLE);
            value.is_infinite().select(error, is_lost.select(f64::EPSILON, (error + NEGLIGIBLE) / value.abs()))
        });
        Estimate { relative_error, value: self.re }
    }

    fn probability(self) -> Estimate {
        let Estimate { value, relative_error: error } = self.truncated_estimate();
        Estimate { value: entrywise!(value => value.clamp(0.0, 1.0)), relative_error: error }
    }
}

impl<'a> Ultimate<'a> {
    pub fn new(batch: &'a Batch<'a>, risk: &'a Risk) -> Self {
        Self { batch, risk, solvers: RefCell::default(), probability: OnceCell::new() }
    }

    pub fn solver(&self, discount: &Column) -> Rc<Solver<'a>> {
        let mut solvers = self.solvers.borrow_mut();
        if let Some(known) = solvers.iter().find(|known| (&known.discount.re - discount).all_zero()) {
            return known.clone();
        }
        solvers.push(Rc::new(Solver::new(self.batch, self.risk, Discount::real(discount.clone()))));
        solvers[solvers.len() - 1].clone()
    }

    fn certain(&self) -> Outcome<Column> {
        Ok(self.risk.classes(self.batch)?.certain(self.risk.barrier.is_some()))
    }

    pub fn probability(&self) -> Outcome<Estimate> {
        if let Some(known) = self.probability.get() {
            return Ok(known.clone());
        }
        let (certain, solver) = (self.certain()?, self.solver(&Column::ONE));
        let found = if certain.all(|certain| certain != 0.0) {
            Estimate::exact(1.0)
        } else {
            // The QBD is quick enough to solve the certain rows too, and that keeps the batch whole.
            if solver.qbd_order()?.is_none() {
                self.batch.uniform(&certain)?;
            }
            solver.ruin(&Payoff::One)?.probability().except(&certain, 1.0)
        };
        Ok(self.probability.get_or_init(|| found).clone())
    }

    /// For what is conditional on ruin: whether ruin is so rare that only rescaled results keep
    /// their digits. `payoff` is what will be asked for; none if rescaling is of no use to it.
    fn needs_rescaling(&self, name: &str, payoff: Option<&Payoff<'_>>) -> Outcome<bool> {
        let (ruin, solver) = (self.probability()?.value, self.solver(&Column::ONE));
        if payoff.map_or(Ok(false), |payoff| solver.has_closed_form(payoff))? {
            return self.batch.holds(&entrywise!(ruin => ruin.below(solver.tiny().powf(0.4))));
        }
        if self.risk.classes(self.batch)?.closed.iter().all(|class| !class.falls) {
            self.require_ruin(name, &ruin)?;
        }
        let why = |_| format!("{name} is conditional on ruin, whose probability is below {:e}", solver.tiny());
        self.batch.fail_unless(&entrywise!(ruin => ruin.at_least(solver.tiny())), |shows| shows != 0.0, why)?;
        Ok(false)
    }

    fn require_ruin(&self, name: &str, ruin: &Column) -> Outcome<()> {
        self.batch.require(
            &ruin.is_positive(),
            |possible| possible != 0.0,
            |_| format!("{name} is conditional on ruin, which cannot happen"),
        )
    }

    /// An undiscounted solver for `payoff`, and what its results must be divided by to condition on ruin.
    pub fn given_ruin(&self, name: &str, payoff: &Payoff<'_>) -> Outcome<(Rc<Solver<'a>>, Estimate)> {
        if !self.needs_rescaling(name, Some(payoff))? {
            return Ok((self.solver(&Column::ONE), self.probability()?));
        }
        let mut solver = Solver::new(self.batch, self.risk, Discount::real(Column::ONE));
        solver.rescaled = true;
        let ruin = solver.ruin(&Payoff::One)?.truncated_estimate();
        self.require_ruin(name, &ruin.value)?;
        Ok((Rc::new(solver), ruin))
    }

    /// The phase, from 0, that an option names. It splits the batch until there is only one.
    fn phase(&self, option: &Option<Column>) -> Outcome<Option<usize>> {
        option.as_ref().map(|phase| Ok(self.batch.uniform(phase)? as usize - 1)).transpose()
    }

    /// The discounted visits to a surplus before ruin: an entry of the fundamental matrix (Kim 2019, §2.2.3).
    pub fn visits(&self, measure: &Options<'_>) -> Outcome<Estimate> {
        let (batch, solver) = (self.batch, self.solver(&measure.discount_factor));
        let classes = self.risk.classes(batch)?;
        let safe: Vec<_> = classes.closed.iter().filter(|class| !class.falls && !class.killed).collect();
        for class in safe.iter().filter(|_| self.risk.barrier.is_none()) {
            let why = |_| {
                format!(
                    "{} needs a `barrier` here, since in some phases the surplus neither drifts nor falls",
                    measure.name
                )
            };
            batch.fail_unless(&class.drift, |drift| drift != 0.0, why)?;
        }
        let payoff = Payoff::Visits { surplus: measure.level.clone(), phase: self.phase(&measure.phase)? };
        let found = solver.ruin(&payoff)?.truncated_estimate();
        if safe.is_empty() {
            return Ok(found);
        }
        // Visits without end are cut short only by the kernel's trace of killing.
        let endless = entrywise!(visits = found.value => visits.above(1.0 / solver.tiny().sqrt()));
        Ok(if safe.len() == classes.closed.len() {
            found.except(&endless, f64::INFINITY)
        } else {
            // They might also be a vast number of visits in a class that is ruined in the end.
            let found = found.except(&endless, f64::INFINITY);
            Estimate { relative_error: found.relative_error + endless, ..found }
        })
    }

    /// Also `ruin_pmf`, whose penalty is an indicator.
    pub fn gerber_shiu(&self, measure: &Options<'_>) -> Outcome<Estimate> {
        let (batch, mut solver) = (self.batch, self.solver(&measure.discount_factor));
        let phases = Transition { from: self.phase(&measure.phase_before)?, to: self.phase(&measure.phase)? };
        let payoff = match (measure.penalty, measure.before.clone(), measure.deficit.clone()) {
            (Some(formula), ..) => Payoff::Penalty(formula),
            (None, None, None) if phases == Transition::ANY => Payoff::One,
            (None, before, deficit) => Payoff::Point { before, deficit, phases },
        };
        let plain = matches!(payoff, Payoff::One);
        let undiscounted = (plain || measure.given_ruin)
            && batch.holds(&entrywise!(factor = solver.discount.re => factor.equals(1.0)))?;
        let mut ruin = Estimate::exact(1.0);
        match (measure.given_ruin, undiscounted) {
            (false, true) => return self.probability(),
            (false, false) => {}
            (true, true) => (solver, ruin) = self.given_ruin(measure.name, &payoff)?,
            (true, false) => {
                self.needs_rescaling(measure.name, None)?;
                ruin = self.probability()?;
            }
        }
        if plain && undiscounted {
            return Ok(Estimate::exact(1.0));
        }
        let found = solver.ruin(&payoff)?;
        let (re, error) = (found.re / &ruin.value, found.absolute_error / &ruin.value);
        // A value lost to underflow is no longer negligible once it is divided by a rare ruin.
        let lost = entrywise!(ruin = ruin.value => ruin.below(1e-100).select(NEGLIGIBLE / ruin, 0.0));
        let error = re.is_finite().select(&(error + lost + re.abs() * &ruin.relative_error), &Column::ZERO);
        let found = Transform { re, absolute_error: error, im: found.im };
        let Some(formula) = measure.penalty else { return Ok(found.probability()) };
        let key = &formula.key;
        let why = |_| format!("{key} is undefined at some outcomes of ruin");
        batch.require_within(&found.re, f64::NEG_INFINITY, f64::INFINITY, why)?;
        let why = |_| format!("the mean of {key} has not settled, and may not exist");
        batch.fail_unless(&found.absolute_error.is_finite(), |settled| settled != 0.0, why)?;
        Ok(found.truncated_estimate())
    }

    pub fn mean_time(&self, name: &str) -> Outcome<Estimate> {
        let (batch, risk, classes) = (self.batch, self.risk, self.risk.classes(self.batch)?);
        if risk.barrier.is_some() && batch.branch(&self.certain()?, |certain| certain != 0.0)? {
            return Ok(self.solver(&Column::ONE).lifetime()?.truncated_estimate());
        }
        if risk.barrier.is_none() && batch.branch(&self.takes_for_ever()?, |infinite| infinite != 0.0)? {
            return Ok(Estimate::exact(f64::INFINITY));
        }
        let mut solver = Solver::new(batch, risk, Discount::slope());
        solver.rescaled = self.needs_rescaling(name, Some(&Payoff::One))?;
        let found = solver.ruin(&Payoff::One)?;
        self.require_ruin(name, &found.re)?;
        // The slope takes the error of the drift, and what was cut off counts with its distance.
        let thin = classes.condition() * (&classes.rounding + 32.0 * solver.epsilon());
        let weight = if solver.qbd_order()?.is_some() { 2.0 } else { 16.0 };
        Ok(Estimate { relative_error: weight * found.absolute_error / &found.re + thin, value: found.im / found.re })
    }

    /// 1 where ruin, when it comes, takes infinitely long on average: at zero drift, and with a
    /// loading but claims of infinite variance.
    fn takes_for_ever(&self) -> Outcome<Column> {
        let mut infinite = Column::ZERO;
        for class in self.risk.classes(self.batch)?.closed.iter().filter(|class| class.falls && !class.killed) {
            infinite = infinite.max(&class.drift.is(|drift| drift == 0.0));
            for stream in &self.risk.streams {
                let used: Column = class.phases.iter().map(|&i| &stream.from[i]).sum();
                let wild = stream.size.tail_index().is(|index| index <= 2.0);
                infinite = infinite.max(&(used * wild * class.lasting()).is(|share| share > 0.0));
            }
        }
        Ok(infinite)
    }

    pub fn dividends(&self, measure: &Options<'_>) -> Outcome<Estimate> {
        if self.risk.barrier.is_none() {
            return Ok(Estimate::exact(0.0));
        }
        Ok(self.solver(&measure.discount_factor).dividends(measure.moment)?.truncated_estimate())
    }

    pub fn exit(&self, measure: &Options<'_>) -> Outcome<Estimate> {
        let (level, above) =
            ((&measure.level - self.risk.shift as f64).max(&Column::ZERO), measure.kind == Kind::ExitAbove);
        let found = self.solver(&measure.discount_factor).exit(&level, above)?.probability();
        let there = entrywise!(surplus = self.risk.surplus, level => surplus.at_least(level));
        let found = found.except(&there, f64::from(above));
        let barred = self.risk.barrier.as_ref().map_or(Column::ZERO, |barrier| (&level - barrier).is_positive());
        Ok(if above { found.except(&barred, 0.0) } else { found })
    }
}
