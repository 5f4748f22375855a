//! The measures that follow from the stage in which a claim crosses 0.

use std::cell::RefCell;
use std::rc::Rc;

use super::{ClaimStages, Engine, Payoff, Points, Timing};
use crate::batch::Outcome;
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::{Column, entrywise};

/// The discounted law of how ruin comes, over some points.
pub(crate) struct Crossing {
    /// By the stage of the claim as it passes 0.
    pub stages: Vec<Transform>,
    /// Without a claim, if the surplus can fall between claims.
    pub creeping: Option<Transform>,
}

impl Crossing {
    pub fn total(&self) -> Transform {
        let mut ways = self.stages.iter().chain(&self.creeping);
        let first = ways.next().cloned().unwrap_or_else(|| Transform::real(Column::ZERO, Column::ZERO));
        ways.fold(first, |total, way| total.plus(way))
    }

    pub fn worth(&self, points: &Points, payoff: &Payoff) -> Transform {
        let pay = |(way, pay): (&Transform, &Transform)| {
            way.times(&Transform::real(points.each(&pay.re), points.each(&pay.absolute_error)))
        };
        let stages = self.stages.iter().zip(&payoff.stages).map(pay).collect();
        Self { stages, creeping: self.creeping.as_ref().map(|way| way.scaled(&points.each(&payoff.creeping))) }.total()
    }
}

/// The crossing at some points, given a force of interest over the systems and a surplus over the rows.
type Solver<'a> = &'a dyn Fn(&Points, &Column, &Column) -> Outcome<Crossing>;

pub(crate) struct Ruin<'a> {
    pub engine: Engine<'a>,
    pub stages: &'a ClaimStages,
    solver: Solver<'a>,
    pub surplus: Column,
    /// What else the solver reads by row, such as a barrier.
    other: Column,
    /// 1 where ruin is certain.
    certain: Column,
    /// Measures with one force of interest share a solve.
    solved: RefCell<Vec<(Column, Rc<Crossing>)>>,
}

impl<'a> Ruin<'a> {
    pub fn new(
        engine: Engine<'a>,
        stages: &'a ClaimStages,
        solver: Solver<'a>,
        [surplus, other, certain]: [Column; 3],
    ) -> Self {
        Self { engine, stages, solver, surplus, other, certain, solved: RefCell::default() }
    }

    fn at_surplus(&self, surplus: Column) -> Self {
        Self::new(self.engine, self.stages, self.solver, [surplus, self.other.clone(), self.certain.clone()])
    }

    pub fn crossing(&self, points: &Points, discount: &Column) -> Outcome<Rc<Crossing>> {
        let known =
            self.solved.borrow().iter().find(|known| (&known.0 - discount).all_zero()).map(|known| known.1.clone());
        if let Some(crossing) = known.filter(|_| points.is_plain()) {
            return Ok(crossing);
        }
        let crossing = Rc::new((self.solver)(points, discount, &self.surplus)?);
        self.solved.borrow_mut().extend(points.is_plain().then(|| (discount.clone(), crossing.clone())));
        Ok(crossing)
    }

    /// Calls `read` with the transform of `payoff`, or of 1. `key` is a further column that the payoff depends on.
    pub fn timed<T>(
        &self,
        discount: &Column,
        payoff: Option<&Payoff>,
        key: &Column,
        read: impl FnOnce(&Timing<'_>) -> Outcome<T>,
    ) -> Outcome<T> {
        let transform = |points: &Points| {
            let crossing = self.crossing(points, discount)?;
            Ok(payoff.map_or_else(|| crossing.total(), |payoff| crossing.worth(points, payoff)))
        };
        read(&Timing::new(self.engine, &[&self.surplus, &self.other, key], &transform))
    }

    /// E[e^(−δτ); τ ≤ horizon].
    pub fn probability(&self, discount: &Column, horizon: &Column) -> Outcome<Estimate> {
        let surely = &self.certain * discount.is_zero();
        let surely = surely.zip(horizon, |surely, horizon| surely * f64::from(horizon.is_infinite()));
        if surely.all(|surely| surely != 0.0) {
            return Ok(Estimate::exact(1.0));
        }
        Ok(self.timed(discount, None, &Column::ZERO, |timing| timing.until(horizon))?.at_most(1.0).except(&surely, 1.0))
    }

    /// E[e^(−δτ) payoff; τ ≤ horizon], for a payoff over the systems.
    pub fn expected(&self, payoff: &Payoff, discount: &Column, horizon: &Column) -> Outcome<Estimate> {
        let until = |payoff: &Payoff| self.timed(discount, Some(payoff), &Column::ZERO, |timing| timing.until(horizon));
        if payoff
            .stages
            .iter()
            .map(|pay| &pay.re)
            .chain([&payoff.creeping])
            .all(|pay| pay.all_between(f64::MIN, f64::MAX))
        {
            return until(payoff);
        }
        // An infinite payoff cannot be inverted, but the chance of meeting it can.
        let changed = |change: fn(f64) -> f64| {
            let stage = |pay: &Transform| {
                Transform::real(
                    pay.re.map(change),
                    pay.re.is(f64::is_finite).select(&pay.absolute_error, &Column::ZERO),
                )
            };
            until(&Payoff { stages: payoff.stages.iter().map(stage).collect(), creeping: payoff.creeping.map(change) })
        };
        let infinite = changed(|pay| if pay.is_finite() { 0.0 } else { pay.signum() })?.value;
        Ok(changed(|pay| if pay.is_finite() { pay } else { 0.0 })?.except(&infinite, &infinite * f64::INFINITY))
    }

    /// `measure` over the probability of ruin by `horizon`.
    pub fn given_ruin(
        &self,
        discount: &Column,
        horizon: &Column,
        measure: &dyn Fn(&Ruin<'_>) -> Outcome<Estimate>,
    ) -> Outcome<Estimate> {
        let ratio = |ruin: &Ruin<'_>| {
            let (part, whole) = (measure(ruin)?, ruin.probability(&Column::ZERO, horizon)?);
            let lost = entrywise!(whole = whole.value => whole.below(self.engine.tiny()));
            let error = lost.select(&f64::INFINITY.into(), &(part.relative_error + whole.relative_error));
            Ok(Estimate { value: lost.select(&Column::ZERO, &(part.value / whole.value)), relative_error: error })
        };
        let batch = self.engine.batch;
        let settles = batch.holds(&discount.is_zero())? && batch.branch(horizon, f64::is_infinite)?;
        if settles { self.far_out(&ratio) } else { ratio(self) }
    }

    /// A measure given ruin that is linear in a large surplus, or constant. Where the probability of
    /// ruin underflows, it is extrapolated from surpluses where that does not.
    pub fn far_out(&self, measure: &dyn Fn(&Ruin<'_>) -> Outcome<Estimate>) -> Outcome<Estimate> {
        let (batch, least) = (self.engine.batch, self.engine.tiny().powf(0.55));
        let chance = |ruin: &Ruin<'_>| Outcome::Ok(ruin.probability(&Column::ZERO, &f64::INFINITY.into())?.value);
        if !batch.holds(&entrywise!(chance = chance(self)? => chance.below(least)))? {
            return measure(self);
        }
        let at_zero = chance(&self.at_surplus(Column::ZERO))?;
        if self.engine.epsilon() == f64::EPSILON {
            batch.require(
                &at_zero,
                |chance| chance > 0.0,
                |_| "ruin cannot happen, so nothing is defined given ruin".into(),
            )?;
        }
        let mut near = self.surplus.clone();
        for _ in 0..1100 {
            let far = chance(&self.at_surplus(near.clone()))?
                .zip(&at_zero, |chance, most| f64::from(chance < least.min(1e-9 * most)));
            if far.all(|far| far == 0.0) {
                break;
            }
            near = far.select(&(&near * 0.5), &near);
        }
        let [full, half, quarter] = [1.0, 0.5, 0.25].map(|share| measure(&self.at_surplus(&near * share)));
        let (full, half, quarter) = (full?, half?, quarter?);
        let strides =
            self.surplus.zip(&near, |surplus, near| if surplus > near { 2.0 * (surplus / near - 1.0) } else { 0.0 });
        let slope = full.value.zip(&half.value, |full, half| if full == half { 0.0 } else { full - half });
        let bend =
            (&slope - (&half.value - &quarter.value) * 2.0).map(|bend| if bend.is_nan() { 0.0 } else { bend.abs() });
        let noise = &full.relative_error * full.value.abs();
        // A change within the errors is no slope.
        let slope = slope.zip(&noise, |slope, noise| if slope.abs() <= 2.0 * noise { 0.0 } else { slope });
        let error =
            slope.select(&(&strides * (&bend + &noise)), &Column::ZERO) + bend * strides.min(&Column::ONE) + noise;
        Ok(Estimate::within(full.value + slope * strides, &error))
    }

    /// The least y with P(ruin, deficit > y) ≤ 1 − `level`, conditional if asked.
    pub fn deficit_quantile(&self, level: &Column, given_ruin: bool) -> Outcome<Estimate> {
        let (batch, points) = (self.engine.batch, Points::all(self.engine.batch));
        let quantile = |ruin: &Ruin<'_>| {
            let crossing = ruin.crossing(&points, &Column::ZERO)?;
            let whole = if given_ruin { crossing.total() } else { Transform::real(Column::ONE, Column::ZERO) };
            self.stages.quantile(batch.rows(), &whole.scaled(&(1.0 - level)), |payoff| crossing.worth(&points, payoff))
        };
        if given_ruin { self.far_out(&quantile) } else { quantile(self) }
    }
}
