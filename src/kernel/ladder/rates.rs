//! Rⱼ = Aⱼ + Σ R_l D_{l−j} with D_y = A_{−y} + Σ Rⱼ D_{y+j}: the minimal solution, by Newton's method.
//!
//! With a premium of 1 that is R = Σ Rⁿ Aₙ. The unknown is only the part X of the rates that ends in
//! a claim, R = quiet + X·landings, so it has m·c·r entries and not (mc)². Newton's method from 0
//! rises to the solution, gaining a bit a step until it is within the drift, and then doubling its
//! digits. Where the surplus drifts up, πΣRⱼ = π is known; adding that equation, as in the shift of
//! He, Meini and Rhee (2001), keeps the solution well conditioned down to zero drift.

use super::factors::{Factors, Heights};
use super::occupation::{Series, responses, sums};
use super::{Tabled, Walk, blockwise, stacked_identities};
use crate::program::matrix::{Fallible, Mat};

const MAX_STEPS: usize = 80;

/// What is known of a walk's long run, and of the claims beyond its table.
pub(crate) struct Anchor {
    /// 1 × m: π where ΣRⱼ keeps it, else zeros.
    pub stationary: Mat,
    /// m × r: the probability of a claim of any size.
    pub totals: Mat,
}

pub(crate) struct Rates {
    walk: Walk,
    /// m × cm: the quiet periods, by how far they rise.
    quiet: Mat,
    /// r × m.
    landings: Mat,
    /// X, m × cr, and its absolute error.
    claimed: Mat,
    error: Mat,
    /// 1 × 1: how much a relative error in the walk can grow in X.
    pub condition: Mat,
}

/// The equation πΣXⱼ = π·totals, as a correction of low rank.
struct Shift {
    /// mcr × r: 1 where the entry of X has that landing.
    pattern: Mat,
    /// r × mcr: takes X to the left side.
    weights: Mat,
    /// r × 1: the right side, and 1 × r its reciprocals.
    totals: Mat,
    reciprocals: Mat,
}

impl Rates {
    /// `falls` is [`falls`](Self::falls) of the same table; `input` is the relative error of the walk.
    pub fn solve(walk: &Walk, claims: &Tabled, falls: &Series, anchor: &Anchor, input: &Mat) -> Fallible<Self> {
        let (device, m, c, r) = (walk.device(), walk.phases(), walk.rise(), claims.width());
        let (quiet, rising) = (walk.zeros(m, c * m), walk.zeros(m, c * r));
        for (i, &premium) in walk.premiums.iter().enumerate().filter(|(_, premium)| **premium > 0) {
            quiet.block(i..i + 1, (premium - 1) * m..premium * m).set(&walk.quiet.row(i));
            rising.strided(i * c * r, premium, r, r as isize, 1).set(&claims.run(i, premium - 1, premium, -1));
        }
        let (claimed, error, condition) = (walk.zeros(m, c * r), device.zeros(m, c * r), device.scalar(1.0));
        let rates = Self { walk: walk.clone(), quiet, landings: claims.landings.clone(), claimed, error, condition };
        let (closed, shift) = (falls.closed(falls.terms.cols() / m), rates.shift(anchor));
        let entries = (closed.cols() + m * c * r) * (3 * m * c * r + 4);
        // Between a class that rises and one that sinks X is 0, and its equation would be singular.
        let lasting = falls.lasting.broadcast(1, m);
        let apart = lasting.t() * (&lasting * anchor.totals.abs()).less(&device.scalar(device.tiny()));
        let free = (device.scalar(1.0) - apart) * stacked_identities(device, r, c).t();
        device.tiles(entries, || rates.iterate(&rising, &closed, (&shift, &free.reshape(m * c * r, 1)), input))?;
        Ok(rates)
    }

    /// The claims that end 0, 1, … levels down, as r sequences of `levels` m-vectors.
    pub fn falls(walk: &Walk, claims: &Tabled, levels: usize) -> Mat {
        let (m, r) = (walk.phases(), claims.width());
        let out = walk.zeros(r, levels * m);
        for (i, &premium) in walk.premiums.iter().enumerate() {
            out.strided(i, levels, r, m as isize, (levels * m) as isize).set(&claims.run(i, premium, levels, 1));
        }
        out
    }

    /// R₁ to R_c side by side, and their absolute error.
    pub fn matrix(&self) -> (Mat, Mat) {
        // The sum with the quiet periods is rounded, and a claim of size k meets that k times.
        let rates = self.of(&self.claimed);
        let error = blockwise(&self.error, &self.landings) + rates.abs().scaled(rates.device().epsilon());
        (rates, error)
    }

    fn of(&self, claimed: &Mat) -> Mat {
        blockwise(claimed, &self.landings) + &self.quiet
    }

    /// The factors, from `falls` over at least as many levels, and the same pushed up by their error.
    pub fn factors(&self, falls: &Series, margin: usize, input: &Mat) -> [Factors; 2] {
        let (device, m, r) = (self.walk.device(), self.walk.phases(), self.landings.rows());
        let build = |rates: Mat, weak: Mat| {
            let level = weak.col_range(0..m).t() * &self.landings;
            let slack = device.scalar(1.0) - level.row_sums();
            if !slack.is_complex() {
                slack.set(&slack.max(&device.scalar(device.tiny())));
            }
            let heights = Heights::Tabled { weak, landings: self.landings.clone() };
            Factors { rates, visits: level.gth_inverse(&slack), heights }
        };
        let (closed, (rates, error)) = (falls.closed(margin), self.matrix());
        let (weak, pushed) = (sums(&rates, &closed), &rates + error);
        let magnification = device.scalar(1.0 + self.rounding(margin)) + input;
        let pushed_weak = sums(&pushed, &closed.row_range(0..r)).times(&magnification) + weak.row_range(r..2 * r).abs();
        [build(rates, weak.row_range(0..r)), build(pushed, pushed_weak)]
    }

    /// The relative error of a sum over so many levels.
    fn rounding(&self, levels: usize) -> f64 {
        self.walk.device().epsilon() * (3.0 + 0.125 * (levels as f64).sqrt())
    }

    fn shift(&self, anchor: &Anchor) -> Shift {
        let (device, m, c, r) = (self.walk.device(), self.walk.phases(), self.walk.rise(), self.landings.rows());
        let pattern = stacked_identities(device, r, m * c);
        let weights = pattern.times(&anchor.stationary.t().broadcast(m, c * r).reshape(m * c * r, 1)).t();
        let (totals, tiny) = (&anchor.stationary * anchor.totals.re(), device.scalar(device.tiny()));
        let reciprocals = tiny.less(&totals).over(&totals.max(&tiny));
        Shift { pattern, weights, totals: totals.t(), reciprocals }
    }

    fn iterate(&self, rising: &Mat, falls: &Mat, (shift, free): (&Shift, &Mat), input: &Mat) -> Fallible<()> {
        let (device, r, count) = (self.walk.device(), self.landings.rows(), rising.rows() * rising.cols());
        let (x, error) = (self.claimed.reshape(count, 1), self.error.reshape(count, 1));
        let rounding = self.rounding(falls.cols() / self.walk.phases());
        let (one, tiny) = (device.scalar(1.0), device.scalar(device.tiny()));
        let (active, settled, near) = (device.scalar(1.0), device.scalar(0.0), device.scalar(0.0));
        let mut last_misfit = one.clone();
        for _ in 0..MAX_STEPS {
            let rates = self.of(&self.claimed);
            let weak = sums(&rates, falls);
            let image = (self.returns(&rates, &weak.row_range(0..r)) + rising).reshape(count, 1);
            let cut = self.returns(&rates, &weak.row_range(r..2 * r)).reshape(count, 1).abs();
            let (residual, slopes) = (&image - &x, self.jacobian(&rates, &weak.row_range(0..r)).times(free));

            // Complex entries may cancel to nothing, so they are judged by the largest.
            let scale = if x.is_complex() { image.largest() } else { image.abs() } + &tiny;
            let misfit = residual.abs().over(&scale).largest();
            near.set(&near.max(&misfit.less(&device.scalar(device.epsilon().cbrt()))));
            let lever = shift.pattern.times(&x).times(&shift.reciprocals).times(&near);
            residual.add_product(&lever, &(&shift.totals - &shift.weights * &x));
            slopes.subtract_product(&lever, &shift.weights);
            let inverse = slopes.gth_inverse(&(&one - slopes.row_sums()));
            let step = &inverse * &residual;

            let (size, magnification) = (image.abs(), inverse.abs());
            let spread = &magnification * &size;
            let uncertainty = spread.times(&(device.scalar(rounding) + input)).plus_product(&magnification, &cut);
            error.set_where(&active, &(uncertainty + step.abs()));
            self.condition.set_where(&active, &spread.largest().over(&(size.largest() + &tiny)));
            x.set_where(&active, &(&x + &step));
            // One more step after the residual is lost in rounding: its size is then the error.
            // Large claims magnify the rounding of R, so a small residual that no longer halves is lost too.
            let stalled =
                last_misfit.less(&misfit.scaled(2.0)).min(&misfit.less(&device.scalar(device.epsilon().powf(0.6))));
            let small = misfit.less(&device.scalar(16.0 * rounding)).max(&stalled);
            last_misfit = misfit;
            active.set(&active.min(&(&one - small.times(&settled))));
            settled.set(&small);
            if !active.any()? {
                return Ok(());
            }
        }
        error.set_where(&active, &(x.abs() + &error));
        Ok(())
    }

    /// Σ R_l D_{l−j} for j from 1 to c, side by side.
    fn returns(&self, rates: &Mat, weak: &Mat) -> Mat {
        let (m, c, r) = (self.walk.phases(), self.walk.rise(), weak.rows());
        let out = self.walk.zeros(m, c * r);
        for j in 0..c {
            let heights = weak.col_range(0..(c - j) * m).t();
            out.col_range(j * r..(j + 1) * r).set_product(&rates.col_range(j * m..c * m), &heights);
        }
        out
    }

    /// The derivative of [`returns`](Self::returns) by X, both flattened. A change in Rᵢ on level t
    /// adds its product with D_{t+i} there, and the rates of the levels below carry that down.
    fn jacobian(&self, rates: &Mat, weak: &Mat) -> Mat {
        let (m, c, r) = (self.walk.phases(), self.walk.rise(), weak.rows());
        let (n, count, span) = (c * m, m * c * r, weak.cols() / m + c);
        // Here the first rate of a product is special, and in a response the last: so transpose them.
        let turned = self.walk.zeros(m, n);
        (0..n).step_by(m).for_each(|j| turned.col_range(j..j + m).set(&rates.col_range(j..j + m).t()));
        let carried = Mat::assemble(&[&[&responses(&turned, span - c), &self.walk.device().identity(n)]]);
        let heights = self.walk.zeros(r, (span + c) * r);
        heights.col_range(c * r..span * r).set(&blockwise(weak, &self.landings.t()));
        let (out, left) = (self.walk.zeros(count, count), self.walk.zeros(n, span));
        for a in 0..m {
            for j in (0..n).step_by(m) {
                left.row_range(j..j + m).set(&carried.strided(((j + a + 1) * span - 1) * m, m, span, 1, -(m as isize)));
            }
            for b in 0..r {
                let right = heights.strided((b * (span + c) + 1) * r, span, c * r, r as isize, 1);
                let rows = out.strided((a * c * r + b) * count, c, count, (r * count) as isize, 1);
                rows.set(&(&left * right).reshape(c, count));
            }
        }
        out
    }
}
