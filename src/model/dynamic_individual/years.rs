//! Finite horizons when every year has the same length, so that ruin can come only at its multiples.
//!
//! The Laplace transform at s = −ln z / year is then the generating function of the year of ruin. With Erlang years it
//! is only nearly so, but it tends there as smoothly as any other measure; a horizon in time would not.

use num_complex::Complex64;

use crate::batch::{Batch, Halt, Outcome, SUM_TOLERANCE, shown};
use crate::engine::transform::Points;
use crate::kernel::fluid::Discount;
use crate::numerics::estimate::{Estimate, Transform};
use crate::numerics::inversion::generating::{Circle, Coefficient};
use crate::program::column::Column;

/// Each year takes four complex solves for each number of stages.
const MAX_YEARS: f64 = 1000.0;
/// The extrapolation magnifies what inversion leaves, so the circle is that of a tolerance this low at most.
const CIRCLE_TOLERANCE: f64 = 1e-10;

pub(super) struct Years {
    /// Those that end by the horizon.
    pub count: u64,
    circle: Circle,
}

impl Years {
    /// None for an infinite `horizon`. It splits the batch until all rows have as many years.
    pub fn within(batch: &Batch<'_>, horizon: &Column, year: &Column) -> Outcome<Option<Self>> {
        match batch.uniform(&(horizon / year).map(|years| (years + SUM_TOLERANCE).floor()))? {
            f64::INFINITY => Ok(None),
            count if count > MAX_YEARS => Err(Halt::TooLarge(format!(
                "the horizon is {} years, and the limit with `year_stages = inf` is {MAX_YEARS}; use `inf`",
                shown(count)
            ))),
            count => {
                let circle = Circle::new(count as u64, batch.tolerance().min(CIRCLE_TOLERANCE));
                Ok(Some(Self { count: count as u64, circle }))
            }
        }
    }

    /// Its cost, in real solves.
    pub fn solves(&self) -> f64 {
        if self.count == 1 { 1.0 } else { 4.0 * self.circle.points() as f64 }
    }

    /// The total over these years of what has this Laplace `transform`. For one year, it must be that of a business which
    /// ends then.
    pub fn total(
        &self,
        batch: &Batch<'_>,
        year: &Column,
        transform: impl Fn(&Points) -> Outcome<Transform>,
    ) -> Outcome<Estimate> {
        if self.count == 1 {
            return Ok(transform(&Points::all(batch))?.estimate());
        }
        let (systems, count) = (batch.systems(), batch.systems() * self.circle.points() as usize);
        let circle: Vec<Complex64> = (0..self.circle.points()).map(|k| self.circle.point(k)).collect();
        // At the conjugate points, since the flows take a shift in the upper half plane.
        let shift = |part: fn(Complex64) -> f64| {
            Column::from_fn(count, |instance| {
                part(-circle[instance / systems].conj().ln()) / year.at(instance % systems)
            })
        };
        let rows = (0..count * batch.depth()).map(|point| point / count * systems + point % systems).collect();
        let found =
            transform(&Points::new(rows, batch.depth(), Discount { re: shift(|s| s.re), im: Some(shift(|s| s.im)) }))?;
        let of_row = |row: usize| {
            let places = (0..circle.len()).map(|k| row / systems * count + k * systems + row % systems);
            let values =
                places.map(|at| (Complex64::new(found.re.at(at), -found.im.at(at)), found.absolute_error.at(at)));
            let mut coefficient = Coefficient::new(self.circle, self.count, true);
            coefficient.add(0, &circle, values);
            coefficient.finish()
        };
        let (values, errors): (Vec<f64>, Vec<f64>) = (0..batch.rows()).map(of_row).unzip();
        Ok(Estimate::within(values.into_iter().collect(), &errors.into_iter().collect()))
    }
}
