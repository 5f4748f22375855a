//! Inversion of a generating function G(z) = Σ q(n) zⁿ by the trapezoidal rule on a circle
//! (Abate and Whitt 1992):
//!
//! q(n) + Σ q(n + jN) r^(jN) = Σ G(r ω^k) ω^(−kn) / (N rⁿ), with ω = exp(2πi / N), j ≥ 1, k < N.
//!
//! The terms with j ≥ 1 are the error, which a small radius keeps down; but rounding grows as r^(−n).
//! Several times n points leave room for both. Each point is added as it comes, in constant memory.

use std::f64::consts::TAU;

use num_complex::Complex64;

/// The points for reading coefficients up to some index.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Circle {
    /// N, an even number.
    size: u64,
    /// ln r.
    log_radius: f64,
}

impl Circle {
    /// Indices come in a few classes per octave, so that a sweep over them shares its points.
    pub fn new(index: u64, tolerance: f64) -> Self {
        let grain = (index.next_power_of_two() / 16).max(1);
        let size = index.max(1).next_multiple_of(grain) * if tolerance < 1e-9 { 8 } else { 4 };
        Self { size, log_radius: (1e-3 * tolerance).max(1e-15).ln() / size as f64 }
    }

    /// The number of points. G is real on the real axis, so half the circle serves. One more point,
    /// on that axis and nearer to 1, bounds the later coefficients.
    pub fn points(&self) -> u64 {
        self.size / 2 + 2
    }

    pub fn point(&self, k: u64) -> Complex64 {
        if k > self.size / 2 {
            return (-1.0 / self.size as f64).exp().into();
        }
        self.log_radius.exp() * self.root(k)
    }

    /// ω^k.
    fn root(&self, k: u64) -> Complex64 {
        Complex64::cis(TAU * ((k % self.size) as f64 / self.size as f64))
    }
}

/// One coefficient, as it is summed. The coefficients must not be negative.
#[derive(Clone, Debug)]
pub(crate) struct Coefficient {
    circle: Circle,
    index: u64,
    /// Whether the sum of all coefficients up to the index is wanted.
    cumulative: bool,
    sum: f64,
    /// The sum of the terms' absolute errors.
    slack: f64,
    /// A bound on the coefficient N places on.
    later: f64,
}

impl Coefficient {
    pub fn new(circle: Circle, index: u64, cumulative: bool) -> Self {
        Self { circle, index, cumulative, sum: 0.0, slack: 0.0, later: 0.0 }
    }

    /// Takes G, with its absolute error, at the `points` of the circle from number `first` on.
    pub fn add(&mut self, first: u64, points: &[Complex64], values: impl Iterator<Item = (Complex64, f64)>) {
        /// Powers of ω are multiplied up for so many points, and then found afresh.
        const FRESH: u64 = 8;
        let (circle, half) = (self.circle, self.circle.size / 2);
        let (step, mut turn, mut sum) = (circle.root(self.index).conj(), Complex64::ONE, 0.0);
        for ((k, z), (value, error)) in (first..).zip(points).zip(values) {
            let place = (u128::from(k) * u128::from(self.index) % u128::from(circle.size)) as u64;
            turn = if (k - first).is_multiple_of(FRESH) { circle.root(place).conj() } else { turn * step };
            let near = (1.0 - z).inv();
            let factor = if self.cumulative { near } else { Complex64::ONE };
            let term = value * factor;
            if k > half {
                // At ρ = exp(−1 / N), q(m) ρ^m is at most G(ρ), or (1 − ρ) G(ρ) if q rises.
                self.later = 4.0 * (value.l1_norm() + error);
                continue;
            }
            let weight = if k == 0 || k == half { 1.0 } else { 2.0 };
            sum += weight * (term * turn).re;
            // The point itself is rounded, which tells the more the nearer it is to 1.
            self.slack += weight * (error * factor.l1_norm() + f64::EPSILON * (8.0 + near.l1_norm()) * term.l1_norm());
        }
        self.sum += sum;
    }

    /// The value and its absolute error, once every point is in.
    pub fn finish(&self) -> (f64, f64) {
        let (size, log_radius) = (self.circle.size as f64, self.circle.log_radius);
        // The radius as the points have it, after rounding.
        let scale = log_radius.exp().powf(-(self.index as f64)) / size;
        (scale * self.sum, scale * self.slack + self.later * (log_radius * size).exp())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn invert(index: u64, cumulative: bool, function: impl Fn(Complex64) -> Complex64) -> (f64, f64) {
        let circle = Circle::new(index, 1e-8);
        let mut coefficient = Coefficient::new(circle, index, cumulative);
        let points: Vec<_> = (0..circle.points()).map(|k| circle.point(k)).collect();
        for (first, points) in (0..).step_by(100).zip(points.chunks(100)) {
            coefficient.add(first, points, points.iter().map(|&z| (function(z), 0.0)));
        }
        coefficient.finish()
    }

    #[test]
    fn a_periodic_series_is_recovered_within_its_error() {
        // 0.999^n at the even n, and 0 at the odd ones.
        let function = |z: Complex64| (1.0 - (0.999 * z).powi(2)).inv();
        for index in [0, 1, 2, 7, 1000, 1001, 3000] {
            let term = |n: u64| if n.is_multiple_of(2) { 0.999f64.powi(n as i32) } else { 0.0 };
            for (cumulative, exact) in [(false, term(index)), (true, (0..=index).map(term).sum())] {
                let (value, error) = invert(index, cumulative, function);
                assert!((value - exact).abs() <= error && error < 1e-8 * exact.max(3.0), "{index}: {value} ± {error}");
            }
        }
    }
}
