//! Many infinite sums on common nodes, with an estimate of their errors.
//!
//! The first terms are added one by one. The rest, if it is wanted,
//! is an integral with Gregory's end correction, taken by the trapezoidal rule on a logarithmic
//! scale. There a power of the size is a geometric series, which shows whether it diverges.

use super::gregory::end_weights;

/// The integral's step and first node in t, where the size past the start is `SCALE · exp(t − exp(−t))`.
const STEP: f64 = 1.0 / 3.0;
const FIRST_NODE: f64 = -3.5;
const SCALE: f64 = 32.0;
/// A ratio of terms from here up is taken to be 1 or more.
const DIVERGENT: f64 = 1.0 - 1e-7;
/// How many times the difference between two rules is taken as the error. Their nodes interleave, so
/// their leading errors are opposite and half the difference would do; the rest is for the next order.
const SAFETY: f64 = 4.0;

/// Many sums at once. A value may be infinite or NaN.
#[derive(Clone)]
pub(crate) struct Sums {
    pub values: Vec<f64>,
    /// Absolute errors.
    pub uncertainties: Vec<f64>,
}

/// How the terms go on after those that are summed one by one.
pub(crate) enum Tail {
    /// The caller accounts for them.
    LeftOut,
    /// Smoothly, as far as `limit`. `power_law` says which sums have terms that end as a power; it repeats.
    Smooth { limit: f64, power_law: Vec<bool> },
}

/// The terms at one place; empty if all are 0.
type Terms<'a> = &'a dyn Fn(f64) -> Vec<f64>;

impl Sums {
    pub fn zeros(len: usize) -> Self {
        Self { values: vec![0.0; len], uncertainties: vec![0.0; len] }
    }

    /// `len` sums over the whole numbers from `first` on, of which `count` are taken one by one. The
    /// last `overlap` of those also serve to estimate the error.
    pub fn of(len: usize, first: f64, count: usize, overlap: usize, tail: &Tail, terms: Terms<'_>) -> Self {
        let (mut sums, mut last, mut sizes) = (Self::zeros(len), vec![0.0; len], vec![0.0; len]);
        // From the far end, so that the small terms are added first.
        for k in (0..count).rev() {
            if k + overlap + 1 == count {
                last.clone_from(&sums.values);
            }
            for ((sum, size), term) in sums.values.iter_mut().zip(&mut sizes).zip(terms(first + k as f64)) {
                *sum += term;
                *size += term.abs();
            }
        }
        // What terms of both signs have cancelled. A term is good to a few ε, and so is a sum begun at its small end.
        let cancelled: Vec<f64> = sizes.iter().zip(&sums.values).map(|(size, sum)| (size - sum.abs()).abs()).collect();
        add(&mut sums.uncertainties, 16.0 * f64::EPSILON, &cancelled);
        if let Tail::Smooth { limit, power_law } = tail {
            let end = first + count as f64;
            let rest = Self::smooth(len, end, 0.0, *limit, power_law, terms);
            let check = Self::smooth(len, end - overlap as f64, 0.5, *limit, power_law, terms);
            for (i, last) in last.iter().enumerate() {
                sums.values[i] += rest.values[i];
                sums.uncertainties[i] +=
                    rest.uncertainties[i] + SAFETY * (last + rest.values[i] - check.values[i]).abs();
            }
        }
        sums
    }

    /// The sum of smooth terms from `start` on. `phase` moves the nodes by that share of a step.
    fn smooth(len: usize, start: f64, phase: f64, limit: f64, power_law: &[bool], terms: Terms<'_>) -> Self {
        let mut sums = Self::zeros(len);
        for (k, weight) in end_weights().into_iter().enumerate() {
            let mut edge = terms(start + k as f64);
            // Weights of both signs would make NaN of an infinite term; the integral will meet it too.
            edge.iter_mut().filter(|term| term.is_infinite()).for_each(|term| *term = 0.0);
            add(&mut sums.values, weight, &edge);
        }
        let mut last = [(); 3].map(|()| vec![0.0; len]);
        for node in 0..=(((limit / SCALE).ln() - FIRST_NODE) / STEP) as usize {
            let t = FIRST_NODE + (node as f64 + phase) * STEP;
            let offset = SCALE * (t - (-t).exp()).exp();
            last.rotate_left(1);
            last[2].fill(0.0);
            add(&mut last[2], STEP * offset * (1.0 + (-t).exp()), &terms(start + offset));
            add(&mut sums.values, 1.0, &last[2]);
        }
        for i in 0..len {
            let [third, second, term] = [last[0][i], last[1][i], last[2][i]];
            let ratio = term / second;
            if term == 0.0 || !term.is_finite() {
                continue;
            } else if (0.0..DIVERGENT).contains(&ratio) {
                let rest = term * ratio / (1.0 - ratio);
                sums.values[i] += rest;
                sums.uncertainties[i] = (SAFETY * rest * (ratio - second / third) / (1.0 - ratio).powi(2)).abs();
            } else if ratio > 0.0 && power_law[i % power_law.len()] {
                sums.values[i] = f64::INFINITY.copysign(term);
            } else {
                sums.uncertainties[i] = f64::INFINITY;
            }
        }
        sums
    }
}

fn add(sums: &mut [f64], weight: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
}

#[cfg(test)]
mod tests {
    use super::*;

    fn power_sum(exponent: f64) -> Sums {
        let tail = Tail::Smooth { limit: 1e22, power_law: vec![true] };
        Sums::of(1, 1.0, 256, 64, &tail, &|k| vec![k.powf(-exponent)])
    }

    #[test]
    fn slow_series_are_summed_within_their_uncertainty() {
        for (exponent, zeta) in [(2.0, std::f64::consts::PI.powi(2) / 6.0), (1.1, 10.584_448_464_950_81)] {
            let sum = power_sum(exponent);
            assert!((sum.values[0] - zeta).abs() <= sum.uncertainties[0] + 1e-14 * zeta, "{}", sum.values[0]);
            assert!(sum.uncertainties[0] < 1e-11 * zeta);
        }
    }

    #[test]
    fn the_harmonic_series_diverges() {
        assert_eq!(power_sum(1.0).values, [f64::INFINITY]);
    }
}
