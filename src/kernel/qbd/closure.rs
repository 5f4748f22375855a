//! Summing all the remaining steps at once.
//!
//! Over 2ᵏ levels a chain forgets its phase, so the reduced blocks tend to rank one. The rest of the
//! problem is then a scalar quadratic. Like the shift of He, Meini and Rhee (2001), this makes the
//! number of steps independent of the drift; unlike it, it keeps small entries accurate.

use super::reduction::{Excursions, Reduced};
use crate::program::matrix::{Device, Function, Mat};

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
}

impl RankOne {
    fn of(block: &Mat, tiny: &Mat) -> Self {
        let (mass, device) = (block.row_sums(), block.device());
        if block.cols() == 1 {
            return Self { mass, landing: device.scalar(1.0) };
        }
        let totals = block.t().row_sums().t();
        Self { mass, landing: totals.times(&device.scalar(1.0).over(&(totals.row_sums() + tiny))) }
    }

    /// The largest relative departure of an entry of the block.
    fn spread(&self, block: &Mat, tiny: &Mat) -> Mat {
        if block.cols() == 1 {
            return block.device().scalar(0.0);
        }
        let gaps = &self.mass * &self.landing;
        gaps.set_map(Function::Gap, [block, &gaps, tiny]);
        gaps.largest()
    }
}

/// A reduced chain, taken as one of rank one.
pub(super) struct Closure<'a> {
    chain: &'a Reduced,
    down: RankOne,
    up: RankOne,
    tiny: Mat,
}

impl<'a> Closure<'a> {
    pub fn of(chain: &'a Reduced) -> Self {
        let tiny = chain.visits.device().scalar(chain.visits.device().tiny());
        Self { chain, down: RankOne::of(&chain.moves.down, &tiny), up: RankOne::of(&chain.moves.up, &tiny), tiny }
    }

    /// The relative error that this brings into what the remaining steps add.
    pub fn misfit(&self) -> Mat {
        let Self { chain, down, up, tiny } = self;
        let (device, spread) =
            (tiny.device(), down.spread(&chain.moves.down, tiny).max(&up.spread(&chain.moves.up, tiny)));
        (spread - device.scalar(noise(device, chain.visits.rows()))).max(&device.scalar(0.0)).scaled(MAGNIFICATION)
    }

    /// Completes `kept`, and clears `active`, in the instances that are `ready`. The chain's `visits` must be known.
    pub fn complete(&self, misfit: &Mat, ready: &Mat, active: &Mat, kept: &Excursions) {
        let (Self { chain, down, up, tiny }, device) = (self, ready.device());
        // The chances of next going down, going up and being killed, after a move down and a move up.
        let fates = &chain.visits * Mat::assemble(&[&[&down.mass, &up.mass, &chain.killing]]);
        let fallen = &down.landing * fates.row_range(chain.below.clone());
        let risen = &up.landing * fates.row_range(chain.above.clone());
        let [twice, never, coupling] = two_falls(&fallen, &risen, tiny);
        // Where falls and rises hardly ever follow themselves or each other, underflow would decide the root.
        let ready = ready.min(&device.scalar(device.tiny().sqrt()).less(&coupling));
        let returns = risen.col(0) + risen.col(1).times(&twice);
        let stays = risen.col(2) + risen.col(1).times(&never);

        let (back, pending) = (up.mass.times(&returns), &chain.found.pending);
        kept.returned.set_where(&ready, &chain.found.returned.plus_product(&back, &down.landing));
        kept.escaped.set_where(&ready, &up.mass.times(&stays));
        // A good fit is off by a part of what it found to come back; a poor one, by the bound on that.
        let at_stake = misfit.less(&device.scalar(1.0)).select(&back.min(pending), pending);
        kept.pending.set_where(&ready, &at_stake.times(&(misfit + device.scalar(device.epsilon()))));
        active.set(&(active - ready));
    }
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
