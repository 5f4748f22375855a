//! Long and infinite sums of smooth terms, as integrals with Gregory's correction at their ends.
//!
//! [`sum`] takes one series, and adapts to it. [`Sums`] takes many on common nodes, with their errors.

mod batched;
mod gregory;

pub(crate) use batched::{Sums, Tail};

use gregory::{TERMS, end_correction};

use super::quadrature::{self, Function};
use super::total::Total;

/// A range this short is cheaper to add up than to integrate.
const SHORT: f64 = 128.0;
/// The most terms added one by one at an end of a range, while waiting for them to turn smooth.
const MAX_PEELED: usize = 1 << 14;
/// Beyond this, whole numbers lie too close for a sum to differ from an integral.
const DENSE: f64 = 1e15;

/// f(first) + f(first + 1) + … up to `last`, which may be ∞. Between the `breakpoints`, which are in
/// order, f is smooth.
pub(crate) fn sum(f: Function<'_>, first: f64, last: f64, breakpoints: &[f64]) -> f64 {
    sum_with(f, &|lo, hi| quadrature::integral(f, lo, hi, &[]), first, last, breakpoints)
}

/// As [`sum`], for terms whose integral is known.
pub(crate) fn sum_with(
    f: Function<'_>,
    integral: &dyn Fn(f64, f64) -> f64,
    first: f64,
    last: f64,
    breakpoints: &[f64],
) -> f64 {
    let (mut total, mut start) = (Total::default(), first);
    for &breakpoint in breakpoints.iter().filter(|&&breakpoint| breakpoint < last).chain(&[last]) {
        if breakpoint >= start {
            let end = start + (breakpoint - start).floor();
            add_range(&mut total, f, integral, start, end);
            start = end + 1.0;
        }
    }
    total.value()
}

fn add_range(total: &mut Total, f: Function<'_>, integral: &dyn Fn(f64, f64) -> f64, first: f64, last: f64) {
    let mut ends = [first, last];
    let mut corrections = [0.0; 2];
    for (side, step) in [(0, 1.0), (1, -1.0)] {
        for _ in 0..MAX_PEELED / TERMS {
            if ends[side] > DENSE || ends[1] - ends[0] < SHORT {
                break;
            }
            let terms: [f64; TERMS] = std::array::from_fn(|j| f(ends[side] + step * j as f64));
            let (correction, uncertainty) = end_correction(terms);
            if uncertainty <= 1e-14 * terms[0].abs() + 1e-17 * total.value().abs() + 1e-305 || !uncertainty.is_finite()
            {
                corrections[side] = correction;
                break;
            }
            total.add(terms.iter().sum());
            ends[side] += step * terms.len() as f64;
            corrections[side] = f(ends[side]) / 2.0;
        }
    }
    if ends[1] - ends[0] < SHORT && ends[0] <= DENSE {
        let count = (ends[1] - ends[0] + 1.5) as usize;
        total.add(Total::of((0..count).map(|j| f(ends[0] + j as f64))));
    } else {
        total.add(corrections[0] + corrections[1] + integral(ends[0], ends[1]));
    }
}

/// A smooth function at `x` from its values at the nearest eight whole numbers; near 0, where
/// there are not so many, its value at the one below.
pub(crate) fn interpolate(f: Function<'_>, x: f64) -> f64 {
    let below = x.floor();
    if x == below || x < 4.0 {
        return f(below);
    }
    let offsets = || (-3..=4).map(f64::from);
    let basis = |i: f64| offsets().filter(|&j| j != i).map(|j| (x - below - j) / (i - j)).product::<f64>();
    let value: f64 = offsets().map(|i| basis(i) * f(below + i)).sum();
    if value.is_nan() { f(below) } else { value.max(0.0) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sums_agree_with_their_closed_forms() {
        let zeta = std::f64::consts::PI.powi(2) / 6.0;
        for (found, exact) in [
            (sum(&|k| 1.0 / (k * k), 1.0, f64::INFINITY, &[]), zeta),
            (sum(&|k| (-1e-5 * k).exp(), 0.0, f64::INFINITY, &[]), -1.0 / (-1e-5f64).exp_m1()),
            (sum(&|k| (k - 5000.0).abs(), 0.0, 1e4, &[5000.0]), 5000.0 * 5001.0),
        ] {
            assert!((found / exact - 1.0).abs() < 1e-13, "{found} for {exact}");
        }
    }
}
