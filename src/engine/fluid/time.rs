//! The mean and the quantiles of the time of ruin, given ruin.

use super::Fluid;
use crate::batch::Outcome;
use crate::engine::transform::{Points, Ruin};
use crate::kernel::fluid::Discount;
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::Column;

impl Fluid<'_> {
    /// −F′(0)/F(0) for the transform F, by a step along the imaginary axis, which cancels nothing.
    pub(super) fn ruin_time_mean(&self, ruin: &Ruin<'_>) -> Outcome<Estimate> {
        let (batch, drift) = (self.engine.batch, &self.portfolio.drift);
        let unbounded = self.portfolio.barrier.is_none();
        let step = self.engine.tiny().powf(if unbounded { 0.35 } else { 0.5 });
        let points = Points::new(
            (0..batch.rows()).collect(),
            batch.depth(),
            Discount { re: Column::ZERO, im: Some(step.into()) },
        );
        let mean = ruin.far_out(&|ruin| {
            let found = ruin.crossing(&points, &Column::ZERO)?.total();
            let mean = found.im.zip(&found.re, |im, re| 0.0 - im / re / step);
            let error = &found.absolute_error / &found.re * 2.0 + (&mean * step).map(|x| x * x);
            if unbounded {
                return Ok(Estimate {
                    value: mean,
                    relative_error: error + 8.0 * self.engine.epsilon() / &drift.thinnest,
                });
            }
            // Ruin that is certain, yet missing here, takes longer than the step can measure.
            let missing = (1.0 - &found.re)
                .zip(&found.absolute_error, |missing, error| f64::from(missing > 2.0 * error))
                * &drift.risky;
            Ok(Estimate {
                value: missing.select(&f64::INFINITY.into(), &mean),
                relative_error: missing.select(&Column::ONE, &error),
            })
        })?;
        let infinite = drift.thinnest.is(|loading| unbounded && loading == 0.0);
        Ok(mean.except(&infinite, f64::INFINITY).except(&self.ruined_at_once(), 0.0))
    }

    pub(super) fn ruin_time_quantile(&self, ruin: &Ruin<'_>, level: &Column) -> Outcome<Estimate> {
        let whole = ruin.probability(&Column::ZERO, &f64::INFINITY.into())?;
        let unlikely = whole.value.is(|chance| chance < self.engine.tiny().powf(0.85));
        let amount = Transform::real(whole.value.clone(), whole.value * whole.relative_error).scaled(level);
        // A Brownian phase at 0 is ruined at once, which may be all that the level asks for.
        let at_once = if self.portfolio.is_volatile() {
            ruin.probability(&Column::ZERO, &Column::ZERO)?.value
        } else {
            Column::ZERO
        };
        let (at_once, last) = (
            ((at_once - &amount.re).is(|excess| excess >= 0.0) * (1.0 - &unlikely))
                .max(&level.is(|level| level == 0.0))
                .max(&self.ruined_at_once()),
            level.is(|level| level == 1.0),
        );
        let mean = self.ruin_time_mean(ruin)?.value;
        let guess = mean.map(|mean| if mean > 0.0 && mean < 1e200 { mean } else { 1.0 });
        let guess = at_once.max(&last).max(&unlikely).select(&f64::NAN.into(), &guess);
        let found = ruin.timed(&Column::ZERO, None, &Column::ZERO, |timing| timing.quantile(&amount, &guess))?;
        // Where the transform underflows, the mean stands in: from far away, ruin takes about that long.
        let found = Estimate {
            value: unlikely.select(&mean, &found.value),
            relative_error: unlikely.select(&Column::ONE, &found.relative_error),
        };
        Ok(found.except(&last, f64::INFINITY).except(&at_once, 0.0))
    }
}
