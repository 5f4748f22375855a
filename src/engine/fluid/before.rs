//! The surplus before ruin, from the time that is spent at each level (the flow's Green's function).

use super::Fluid;
use crate::batch::Outcome;
use crate::engine::transform::{Exposure, Points, Ruin, Timing, read_values};
use crate::measure::Options;
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::{Column, Grid};
use crate::program::matrix::Mat;

impl Fluid<'_> {
    /// The claims of each law that go with a row of times by phase.
    fn claims_in(&self, time: &Mat, points: &Points, error: &Column) -> Outcome<Vec<Transform>> {
        let mut rates = Grid::zeros(self.phases(), self.stages.laws.len());
        self.blocks.iter().for_each(|block| rates.add_block(0, block.law, &Grid::column_vector(block.rates.clone())));
        Ok(read_values(&(time.col_range(0..self.phases()) * time.device().upload(&points.grid(&rates))), error)?)
    }

    /// The discounted claims of each law that are made from `level`, per unit of it, before ruin.
    /// It runs over the points. At the starting level, where this jumps, it is the value just above.
    fn claims_from(
        &self,
        points: &Points,
        discount: &Column,
        surplus: &Column,
        level: &Column,
    ) -> Outcome<Vec<Transform>> {
        let upward = level.zip(&points.each(surplus), |level, start| f64::from(level >= start));
        points.either(&upward, |points, places, upward| {
            let level = level.gather(places);
            self.engine.run(points, |device, part| {
                let (lowered, start) = self.lower(device, part, &self.process, discount);
                let band = self.band(&lowered, part)?;
                let (crossings, error) = band.crossings(&start, &part.each(surplus), &part.own(&level), upward)?;
                self.claims_in(&lowered.time(&crossings), part, &error.read()?)
            })
        })
    }

    /// The cost of claims made while the surplus stands still: at its start, or at the barrier.
    fn standing_cost(
        &self,
        exposure: &Exposure<'_>,
        points: &Points,
        discount: &Column,
        surplus: &Column,
    ) -> Outcome<Transform> {
        self.engine.value(&points.flat(), |device, part| {
            let (lowered, start) = self.lower(device, part, &self.process, discount);
            let (surplus, mut cost) = (part.each(surplus), Transform::real(Column::ZERO, Column::ZERO));
            if let Some(time) = lowered.time_at_start(&part.grid(&self.chain.initial)) {
                cost = exposure.of(part, &surplus, &self.claims_in(&time, part, &(8.0 * device.epsilon()).into())?)?;
            }
            if let Some(barrier) = &self.portfolio.barrier {
                let payouts = self.band(&lowered, part)?.payouts(&start, &surplus)?.expect("a barrier pays out");
                let claims =
                    self.claims_in(&lowered.time_at_barrier(&payouts.from_start), part, &payouts.error.read()?)?;
                cost = cost.plus(&exposure.of(part, &part.each(barrier), &claims)?);
            }
            Ok(cost)
        })
    }

    /// The shortest distance over which the time at a level can change much, over the points.
    fn layer(&self, points: &Points, discount: &Column) -> Column {
        let shift = points.shift.re.abs() + points.shift.im.as_ref().map_or(Column::ZERO, Column::abs);
        let of_phase = |phase: usize| {
            let rate = points.each(&(discount - &self.chain.quiet[(phase, phase)])) + &shift;
            let premium = points.each(&self.portfolio.premiums[phase]);
            let volatility =
                self.portfolio.volatilities[phase].as_ref().map_or(Column::ZERO, |sigma| points.each(sigma));
            Column::combine([&rate, &premium, &volatility], |[rate, premium, sigma]| match (premium, sigma) {
                (0.0, 0.0) => f64::INFINITY,
                (_, 0.0) => premium / rate,
                _ => sigma * sigma / (2.0 * premium + sigma * (2.0 * rate).sqrt()),
            })
        };
        (0..self.phases()).fold(f64::INFINITY.into(), |least: Column, phase| least.min(&of_phase(phase)))
    }

    /// For a penalty that depends on `before`.
    pub(super) fn gerber_shiu(&self, ruin: &Ruin<'_>, options: &Options<'_>) -> Outcome<Estimate> {
        let (discount, surplus, top) = (&options.discount_rate, &ruin.surplus, self.portfolio.top());
        let formula = options.penalty.expect("the penalty depends on `before`");
        let exposure = Exposure::of_stages(self.engine.batch, formula, &self.stages);
        let creeping = self.portfolio.is_volatile().then(|| exposure.creeping()).transpose()?;
        let transform = |points: &Points| {
            let rates = |points: &Points, level: &Column| self.claims_from(points, discount, surplus, level);
            let mut total = exposure.integral(points, [surplus, &top, &self.layer(points, discount)], &rates)?;
            total = total.plus(&self.standing_cost(&exposure, points, discount, surplus)?);
            if let Some(penalty) = &creeping {
                let crossing = ruin.crossing(points, discount)?;
                total =
                    crossing.creeping.iter().fold(total, |total, way| total.plus(&way.scaled(&points.each(penalty))));
            }
            Ok(total)
        };
        Timing { dear: true, ..Timing::new(self.engine, &[surplus, &top], &transform) }.until(&options.horizon)
    }

    /// For a density in `before`. What a barrier or a standstill puts on a single level is left out.
    pub(super) fn joint_density(&self, options: &Options<'_>) -> Outcome<Estimate> {
        let (surplus, top, laws) = (self.portfolio.start(), self.portfolio.top(), self.portfolio.claims.laws());
        let before = options.before.as_ref().expect("the density is in `before`");
        let (level, deficit) = (before.min(&top), options.deficit.clone().unwrap_or(Column::ZERO));
        let ruinous: Vec<Column> = match &options.deficit {
            Some(deficit) => laws.iter().map(|law| law.density(&(before + deficit))).collect(),
            None => laws.iter().map(|law| law.tail(before)).collect(),
        };
        let discount = if options.time.is_some() { &Column::ZERO } else { &options.discount_rate };
        let transform = |points: &Points| {
            let claims = self.claims_from(points, discount, &surplus, &points.each(&level))?;
            let terms = claims.iter().zip(&ruinous).map(|(claims, ruinous)| claims.scaled(&points.each(ruinous)));
            Ok(terms.fold(Transform::real(Column::ZERO, Column::ZERO), |total, term| total.plus(&term)))
        };
        let keys = [&surplus, &top, before, &deficit];
        let timing =
            Timing { delay: self.least_time(&(&level - &surplus)), ..Timing::new(self.engine, &keys, &transform) };
        let density = match &options.time {
            Some(time) => timing.density(time)?.discounted(&options.discount_rate, time),
            None => timing.until(&options.horizon)?,
        };
        let never = (before - top).is(|excess| excess > 0.0).max(&self.ruined_at_once());
        Ok(density.at_most(f64::INFINITY).except(&never, 0.0))
    }
}
