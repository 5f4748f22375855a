//! The moments of barrier dividends: the k-th solves the flow's equation at k times the force of
//! interest, with Vₖ′(b) = k Vₖ₋₁(b).

use super::Fluid;
use crate::batch::Outcome;
use crate::engine::transform::{Points, Timing, read_values};
use crate::measure::Options;
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::{Column, entrywise};

impl Fluid<'_> {
    pub(super) fn dividends(&self, options: &Options<'_>) -> Outcome<Estimate> {
        let Some(barrier) = &self.portfolio.barrier else { return Ok(Estimate::exact(0.0)) };
        let (surplus, start) = (&self.portfolio.surplus, self.portfolio.start());
        let (excess, highest) = (surplus - &start, options.moment);
        // Of the dividends up to an exponential time, whose rate is the shift.
        let transform = |points: &Points| {
            let moments = self.moments(points, &options.discount_rate, highest)?;
            // The excess is paid at once, so the binomial theorem adds it.
            let power = |k: usize| entrywise!(excess = points.each(&excess) => excess.powi(k as i32));
            let (mut total, mut ways) = (Transform::real(power(highest), power(highest) * f64::EPSILON), 1.0);
            for (k, moment) in (1..=highest).zip(&moments) {
                ways *= (highest + 1 - k) as f64 / k as f64;
                total = total.plus(&moment.scaled(&(power(highest - k) * ways)));
            }
            Ok(total)
        };
        let keys = [surplus, barrier];
        let timing =
            Timing { delay: self.least_time(&(barrier - &start)), ..Timing::new(self.engine, &keys, &transform) };
        let found = timing.until(&options.horizon)?.at_most(f64::INFINITY);
        // Where ruin may never come, only the kernel's trace of killing has kept the value finite.
        let unlimited = (&options.discount_rate + &self.portfolio.drift.risky).is_zero();
        let infinite = unlimited
            * options.horizon.is(f64::is_infinite)
            * entrywise!(value = found.value => (value * self.engine.tiny().sqrt()).above(1.0));
        let nothing = self.ruined_at_once() * excess.is_zero();
        Ok(found.except(&infinite, f64::INFINITY).except(&nothing, 0.0))
    }

    /// The moments from the first to `highest`, for a start at or below the barrier.
    fn moments(&self, points: &Points, discount: &Column, highest: usize) -> Outcome<Vec<Transform>> {
        let surplus = self.portfolio.start();
        self.engine.run(&points.flat(), |device, part| {
            let (mut moments, mut error, mut at_barrier) = (Vec::new(), Column::ZERO, None);
            for k in 1..=highest {
                let (lowered, start) = self.lower(device, part, &self.process, &(discount * k as f64));
                let payouts =
                    self.band(&lowered, part)?.payouts(&start, &part.each(&surplus))?.expect("a barrier pays out");
                let slope = at_barrier.unwrap_or_else(|| device.filled(lowered.flow.ups, 1, 1.0)).scaled(k as f64);
                error = error + payouts.error.read()?;
                moments.extend(read_values(&(payouts.from_start * &slope), &error)?);
                at_barrier = Some(payouts.from_barrier * slope);
            }
            Ok(moments)
        })
    }
}
