//! Summing all the remaining steps at once.
//!
//! Over 2ᵏ levels a chain forgets its phase, so the reduced blocks tend to rank one. The rest of the
//! problem is then a scalar quadratic. Like the shift of He, Meini and Rhee (2001), this makes the
//! number of steps independent of the drift; unlike it, it keeps small entries accurate.

use super::reduction::{Excursions, Reduced};
use crate::program::matrix::{Device, Fallible, Function, Mat};

/// How much a departure from rank one can be magnified in the result.
pub(super) const MAGNIFICATION: f64 = 8.0;

/// A spread this small is the rounding that the error estimate counts anyway.
pub(super) fn noise(device: &Device, order: usize) -> f64 {
    (4.0 + (order as f64).sqrt()) * device.epsilon()
}

/// The block `mass · landing` of rank one that is nearest to a block of moves.
struct RankOne {
    mass: Mat,
    /// A probability vector.
    landing: Mat,
    /// The largest relative departure of an entry.
    spread: Mat,
}

impl RankOne {
    fn of(block: &Mat, tiny: &Mat) -> Self {
        let (mass, device) = (block.row_sums(), block.device());
        if block.cols() == 1 {
            return Self { mass, landing: device.scalar(1.0), spread: device.scalar(0.0) };
        }
        let totals = block.t().row_sums().t();
        let landing = totals.times(&device.scalar(1.0).over(&(totals.row_sums() + tiny)));
        let gaps = &mass * &landing;
        gaps.set_map(Function::Gap, [block, &gaps, tiny]);
        Self { mass, landing, spread: gaps.reshape(1, block.rows() * block.cols()).row_largest() }
    }
}

/// Completes `kept`, and clears `active`, for the instances where that is good to `target`.
/// `share` bounds the part of the result that the remaining steps make up.
pub(super) fn close(chain: &Reduced, share: &Mat, target: f64, active: &Mat, kept: &Excursions) -> Fallible<()> {
    let (device, n) = (share.device(), chain.visits.rows());
    let (zero, tiny) = (device.scalar(0.0), device.scalar(device.tiny()));
    let (down, up) = (RankOne::of(&chain.moves.down, &tiny), RankOne::of(&chain.moves.up, &tiny));
    let noise = device.scalar(noise(device, n));
    let uncertainty = (down.spread.max(&up.spread) - noise).max(&zero).scaled(MAGNIFICATION);
    let ready = active.min(&uncertainty.times(share).less(&device.scalar(target)));
    if !ready.any()? {
        return Ok(());
    }
    // The chances of next going down, going up and being killed, after a move down and a move up.
    let fates = &chain.visits * Mat::assemble(&[&[&down.mass, &up.mass, &chain.killing]]);
    let fallen = &down.landing * fates.row_range(chain.below.clone());
    let risen = &up.landing * fates.row_range(chain.above.clone());
    let [twice, never, coupling] = two_falls(&fallen, &risen, &tiny);
    // Where falls and rises hardly ever follow themselves or each other, underflow would decide the root.
    let ready = ready.min(&device.scalar(device.tiny().sqrt()).less(&coupling));
    let returns = risen.col(0) + risen.col(1).times(&twice);
    let stays = risen.col(2) + risen.col(1).times(&never);

    let (back, pending) = (up.mass.times(&returns), &chain.found.pending);
    kept.returned.set_where(&ready, &chain.found.returned.plus_product(&back, &down.landing));
    kept.escaped.set_where(&ready, &up.mass.times(&stays));
    // A good fit is off by a part of what it found to come back; a poor one, by the bound on that.
    let at_stake = uncertainty.less(&device.scalar(1.0)).select(&back.min(pending), pending);
    kept.pending.set_where(&ready, &at_stake.times(&(uncertainty + device.scalar(device.epsilon()))));
    active.set(&(active - ready));
    Ok(())
}

/// The chance w of falling two levels after a move up, and 1 − w, each without cancellation but for
/// that of the drift itself. With a and b the fates after a move down and up, w = (a₀ + a₁w)(b₀ + b₁w).
/// Last comes the size of that equation's coefficients.
fn two_falls(a: &Mat, b: &Mat, tiny: &Mat) -> [Mat; 3] {
    let both = a.times(b);
    let (falls, rises) = (both.col(0), both.col(1));
    let killed = a.col(2) + b.col(2).times(&(a.col(0) + a.col(1)));
    let lean = &falls - &rises + &killed;
    let root = (lean.times(&lean) + rises.times(&killed).scaled(4.0)).sqrt();
    let twice = falls.scaled(2.0).over(&(&falls + &rises + &killed + &root + tiny));
    let wide = lean.abs() + root + tiny;
    let never =
        lean.less(&a.device().scalar(0.0)).select(&wide.over(&rises.scaled(2.0)), &killed.scaled(2.0).over(&wide));
    [twice, never, falls + rises + killed]
}
