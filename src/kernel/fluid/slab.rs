//! The ways through a range of levels, and Redheffer's star product of two such ranges.
//!
//! Every entry is the weight of a set of paths, so nothing grows with the height, as scale
//! functions do, and nothing is singular at zero drift.

use super::{Flow, pace, rounding};
use crate::program::column::{Column, entrywise};
use crate::program::matrix::{Count, Fallible, Function, Mat};

/// As many as the range of doubles has room for.
const MAX_DOUBLINGS: usize = 1022;
/// The diagonal Padé approximant of degree 6 to the exponential, exact to rounding up to a norm of 1/2.
const PADE: [f64; 7] = [1.0, 0.5, 5.0 / 44.0, 1.0 / 66.0, 1.0 / 792.0, 1.0 / 15840.0, 1.0 / 665_280.0];

/// How a flow leaves a range of levels.
#[derive(Clone)]
pub(crate) struct Slab {
    /// n × (n + 1). A rising phase starts at the bottom and a falling one at the top; the columns
    /// are the phase of leaving, rising at the top or falling at the bottom, and then the loss.
    pub outcomes: Mat,
    pub ups: usize,
    /// 1 × 1: the relative error of the entries.
    pub error: Mat,
}

/// What follows from the level at which two slabs touch.
pub(crate) struct Meeting {
    /// n × (n + 1): how the pair is left, from each phase at that level.
    pub outcomes: Mat,
    /// ups × ups: the upward crossings of that level, counting the start.
    pub visits: Mat,
    pub error: Mat,
}

impl Slab {
    fn order(&self) -> usize {
        self.outcomes.rows()
    }

    /// The rows of the rising phases.
    pub fn rising(&self) -> Mat {
        self.outcomes.row_range(0..self.ups)
    }

    /// The rows of the falling phases.
    pub fn falling(&self) -> Mat {
        self.outcomes.row_range(self.ups..self.order())
    }

    /// Ψ: from a rising phase at the bottom, the falling phase of the return there.
    pub fn psi(&self) -> Mat {
        self.rising().col_range(self.ups..self.order())
    }

    /// From a falling phase at the top, the rising phase of the return there.
    pub fn psi_below(&self) -> Mat {
        self.falling().col_range(0..self.ups)
    }

    /// The two-sided exit from the level where `upper` lies on this slab.
    pub fn meet(&self, upper: &Self) -> Meeting {
        let (outcomes, visits) = meet(&self.outcomes, &upper.outcomes, self.ups);
        // The trace of killing matters once the way out is less likely than it.
        let trapped = visits.largest().scaled(visits.device().tiny());
        Meeting { outcomes, visits, error: &self.error + &upper.error + trapped }
    }

    /// This slab with `upper` on top.
    pub fn under(&self, upper: &Self) -> Self {
        let middle = self.meet(upper);
        let outcomes = join(&self.outcomes, &upper.outcomes, &middle.outcomes, self.ups);
        Self { outcomes, ups: self.ups, error: middle.error }
    }
}

fn meet(lower: &Mat, upper: &Mat, ups: usize) -> (Mat, Mat) {
    let (n, device) = (lower.rows(), lower.device());
    let (rising, falling, top, rest) = (0..ups, ups..n, 0..ups, ups..n + 1);
    let (through, back) = (upper.block(rising.clone(), top.clone()), upper.block(rising.clone(), falling.clone()));
    let (again, sinks) = (lower.block(falling.clone(), top.clone()), lower.block(falling.clone(), rest.clone()));
    // One round: up, and if it comes back, down.
    let complex = lower.is_complex() || upper.is_complex();
    let (visits, leaves) = (device.blank_in(complex, ups, ups), device.blank_in(complex, ups, rest.len()));
    visits.set_product(&back, &again);
    leaves.set_product(&back, &sinks);
    leaves.col(n - ups).increase(&upper.block(rising.clone(), n..n + 1));
    let slack = leaves.row_sums();
    slack.increase(&through.row_sums());
    // A trace of killing keeps a class that never leaves from dividing by zero.
    slack.re().increase(&device.scalar(device.tiny()));
    visits.gth_invert(&slack);

    let outcomes = device.blank_in(complex, n, n + 1);
    let (to_top, to_rest) = (outcomes.block(rising.clone(), top.clone()), outcomes.block(rising, rest.clone()));
    to_top.set_product(&visits, &through);
    to_rest.set_product(&visits, &leaves);
    outcomes.block(falling.clone(), top).set_product(&again, &to_top);
    outcomes.block(falling, rest).set_plus_product(&sinks, &again, &to_rest);
    (outcomes, visits)
}

fn join(lower: &Mat, upper: &Mat, middle: &Mat, ups: usize) -> Mat {
    let n = lower.rows();
    let outcomes = lower.device().blank_in(middle.is_complex(), n, n + 1);
    let quarters =
        |mat: &Mat| [0..ups, ups..n].map(|rows| [0..ups, ups..n + 1].map(|cols| mat.block(rows.clone(), cols)));
    let ([rising, falling], [then_rising, then_falling]) = (quarters(&outcomes), quarters(middle));
    let (climbs, sinks) = (lower.block(0..ups, 0..ups), upper.block(ups..n, ups..n));
    rising[0].set_product(&climbs, &then_rising[0]);
    rising[1].set_plus_product(&lower.block(0..ups, ups..n + 1), &climbs, &then_rising[1]);
    falling[0].set_plus_product(&upper.block(ups..n, 0..ups), &sinks, &then_falling[0]);
    falling[1].set_product(&sinks, &then_falling[1]);
    falling[1].col(n - ups).increase(&upper.block(ups..n, n..n + 1));
    outcomes
}

/// The outcomes of a slab twice as high, which has been doubled `done` times before.
pub(super) fn doubled(outcomes: &Mat, ups: usize, done: Count) -> Mat {
    let doubled = join(outcomes, outcomes, &meet(outcomes, outcomes, ups).0, ups);
    // The inverse keeps the rising rows' sums at 1. Those of the falling rows would double their
    // error at every step, which a slow phase beside a fast one cannot afford.
    (!done.is_multiple_of(2)).then(|| {
        let falling = doubled.row_range(ups..doubled.rows());
        let mend = doubled.device().scalar(2.0) - falling.row_sums();
        if mend.is_complex() {
            falling.set(&falling.times(&mend));
        } else {
            falling.set_map(Function::Multiply, [&falling, &mend, &mend]);
        }
    });
    doubled
}

impl Flow {
    /// The slab of a finite `height`, a column over the instances.
    pub fn slab(&self, height: &Column) -> Fallible<Slab> {
        let (n, device) = (self.order(), self.rates.device());
        let turnover = self.rates.abs().row_sums();
        // Each thin slab gets a quarter of an event, and half a jump of the longest chain of phases. Such
        // a chain may be the only way through a low range, and Padé's form is exact up to 12 jumps only.
        let chain = 2.0 * (n - 2) as f64;
        // Scaled down, the product overflows only past the most doublings.
        let scale = 2f64.powi(-80);
        let doublings = entrywise!(rate = turnover.largest().read()?, height => {
            let slabs = (4.0 * rate * (height * scale) + chain * scale).log2_ceil() + 80.0;
            height.above(0.0).select(slabs.max(0.0).min(MAX_DOUBLINGS as f64), 0.0)
        });
        let thin = device.upload_scalar(&entrywise!(height, doublings => height * (-doublings).exp2_whole()));
        let wanted = device.upload_scalar(&doublings);
        let outcomes = device.blank_in(self.rates.is_complex(), n, n + 1);
        device.tiles(8 * n * n, || {
            outcomes.set(&self.thin_slab(&thin));
            device.converge(0..MAX_DOUBLINGS + 1, |done| {
                let goes_on = done.scalar(device).less(&wanted);
                (!goes_on.somewhere()?).leave()?;
                outcomes.set_where(&goes_on, &doubled(&outcomes, self.ups, done));
                Ok(())
            })?;
            Ok(())
        })?;
        // A thin slab's rounding acts as a drift, and there are several thin slabs to an event.
        let events = pace(&self.rates, &turnover).times(&device.upload_scalar(height)).scaled(4.0);
        let error = (events + wanted.scaled(0.25) + device.scalar(1.0)).scaled(rounding(device, n));
        Ok(Slab { outcomes, ups: self.ups, error })
    }

    /// Values by level obey f′ = Z f, so q(−hZ) f(h) = q(hZ) f(0) with Padé's q. That is solved for
    /// the values of the phases that enter the slab.
    fn thin_slab(&self, height: &Mat) -> Mat {
        let (n, device) = (self.order(), self.rates.device());
        let sign = device.filled(n, 1, 1.0);
        sign.row_range(self.ups..n).fill(-1.0);
        let scaled = self.rates.times(&sign.times(height).scaled(-1.0));
        let (z, z_sums) = (scaled.col_range(0..n).copy(), scaled.col(n).scaled(-1.0));
        z.diagonal().set(&scaled.row_sums().scaled(-1.0));

        let square = &z * &z;
        let fourth = &square * &square;
        let series = |first: usize| {
            let sum = square.scaled(PADE[first + 2]) + fourth.scaled(PADE[first + 4]);
            sum.diagonal().increase(&device.scalar(PADE[first]));
            sum
        };
        let even = series(0).plus_product(&fourth, &square.scaled(PADE[6])).times(&sign).times(&sign.t());
        let odd_factor = series(1).times(&sign);
        let odd = &odd_factor * &z;
        let left = &even + &odd;
        let right = Mat::assemble(&[&[&(even - odd), &(odd_factor * z_sums).scaled(2.0)]]);
        left.scaled(-1.0).gth_inverse(&left.row_sums()) * right
    }
}
