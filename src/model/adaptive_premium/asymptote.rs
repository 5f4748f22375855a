//! The chain of new lows far down: the leading eigenvalue −R of D, and its projection.

use crate::engine::policy::Ladder;
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::program::matrix::{Fallible, Mat};

/// Enough squarings to part any two eigenvalues that floating point can.
const MAX_SQUARINGS: usize = 70;

/// X e^(Du) ~ `row` · e^(−Ru).
pub(super) struct Asymptote {
    pub row: Mat,
    pub exponent: Estimate,
    /// The relative error of `row`.
    pub error: Column,
}

impl Asymptote {
    /// Squares the resolvent of D until only its leading eigenvalue is left. `scale` is a claim's size.
    pub fn of(ladder: &Ladder, scale: &Column) -> Fallible<Self> {
        let (generator, phases, device) = (ladder.generator(), ladder.falls.rows(), ladder.falls.device());
        let (entry, loss, tiny) =
            (ladder.entry().col_range(0..phases), generator.col(phases), device.scalar(device.tiny()));
        let resolvent = generator.col_range(0..phases).gth_inverse(&(&loss + device.upload_scalar(&(1e-3 / scale))));
        // A phase that is never entered may be slower than all the rest.
        let power = resolvent.times(&device.scalar(0.0).less(&(&entry * &resolvent)).t());
        power.set(&power.over(&power.largest()));
        let (active, span) = (device.scalar(1.0), device.scalar(1.0));
        for _ in 0..MAX_SQUARINGS {
            let square = &power * &power;
            let square = square.over(&square.largest());
            let change = (&square - &power).abs().over(&(&square + &tiny)).largest();
            power.set_where(&active, &square);
            span.increase(&span.times(&active));
            active.set(&active.min(&device.scalar(0.1 * device.epsilon().sqrt()).less(&change)));
            if !active.any()? {
                break;
            }
        }
        let row = (entry * &power).over(&power.diagonal().t().row_sums());
        let [lost, ended] = [loss, ladder.exits.row_sums()].map(|rates| &row * rates);
        let error = ladder.error.times(&span) + active;
        let exponent = Estimate {
            value: lost.over(&row.row_sums()).read()?,
            relative_error: (ladder.error.times(&ended.over(&(lost + tiny))) + &error).read()?,
        };
        Ok(Self { row, exponent, error: error.read()? })
    }
}
