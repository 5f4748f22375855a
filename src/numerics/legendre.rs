//! Legendre's polynomials on [0, 1]: Pₖ(1) = 1, Pₖ(0) = (−1)ᵏ and ∫Pₖ² = 1/(2k + 1).
//!
//! A function is held as a *series* in them or by its values at Gauss's nodes, and a measure by its
//! *moments* ∫Pₖ or by weights at those nodes.

use std::sync::LazyLock;

use super::quadrature::gauss;

/// The nodes of the rule, and the most terms in a series.
pub(crate) const POINTS: usize = 24;
pub(crate) type Nodal = [f64; POINTS];

pub(crate) struct Rule {
    pub places: Nodal,
    pub weights: Nodal,
    /// Row k holds (2k + 1) Pₖ times the weight, at each node.
    duals: [Nodal; POINTS],
}

pub(crate) static RULE: LazyLock<Rule> = LazyLock::new(|| {
    let (places, weights): (Nodal, Nodal) =
        (std::array::from_fn(|i| gauss(POINTS)[i].0), std::array::from_fn(|i| gauss(POINTS)[i].1));
    let at_nodes = places.map(values::<POINTS>);
    let duals = std::array::from_fn(|k| std::array::from_fn(|i| norm(k) * at_nodes[i][k] * weights[i]));
    Rule { places, weights, duals }
});

/// Pₖ₊₁ = a (2t − 1) Pₖ − b Pₖ₋₁.
const STEPS: [(f64, f64); POINTS] = {
    let (mut steps, mut k) = ([(0.0, 0.0); POINTS], 0);
    while k < POINTS {
        steps[k] = ((2 * k + 1) as f64 / (k + 1) as f64, k as f64 / (k + 1) as f64);
        k += 1;
    }
    steps
};

/// 1/∫Pₖ².
pub(crate) fn norm(k: usize) -> f64 {
    (2 * k + 1) as f64
}

/// Pₖ(0).
pub(crate) fn sign(k: usize) -> f64 {
    if k.is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// ∫ Pⱼ Pₖ′.
pub(crate) fn against_slope(j: usize, k: usize) -> f64 {
    if k > j && (k - j) % 2 == 1 { 2.0 } else { 0.0 }
}

pub(crate) fn values<const K: usize>(t: f64) -> [f64; K] {
    let (mut values, mut last, mut now) = ([0.0; K], 0.0, 1.0);
    for k in 0..K {
        values[k] = now;
        (last, now) = (now, STEPS[k].0 * (2.0 * t - 1.0) * now - STEPS[k].1 * last);
    }
    values
}

/// Each Pₖ′(t).
pub(crate) fn slopes<const K: usize>(t: f64) -> [f64; K] {
    let (values, mut slopes) = (values::<K>(t), [0.0; K]);
    for k in 1..K {
        slopes[k] = 2.0 * norm(k - 1) * values[k - 1] + if k > 1 { slopes[k - 2] } else { 0.0 };
    }
    slopes
}

/// Each ∫₀ᵗ Pₖ, with all its digits however small t is.
pub(crate) fn integrals<const K: usize>(t: f64) -> [f64; K] {
    let mut integrals = [0.0; K];
    add_integrals(&mut integrals, &[t], &[1.0]);
    integrals
}

#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (mut sums, len) = ([0.0; 4], a.len().min(b.len()));
    let mut i = 0;
    while i + 4 <= len {
        sums = [
            sums[0] + a[i] * b[i],
            sums[1] + a[i + 1] * b[i + 1],
            sums[2] + a[i + 2] * b[i + 2],
            sums[3] + a[i + 3] * b[i + 3],
        ];
        i += 4;
    }
    (i..len).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, i| sum + a[i] * b[i])
}

/// The series of the polynomial with these values at the nodes.
pub(crate) fn series(values: &Nodal) -> Nodal {
    // With the mean taken out, the other terms' rounding is that of the variation alone.
    let mean = dot(&RULE.weights, values);
    let rest = values.map(|value| value - mean);
    std::array::from_fn(|k| dot(&RULE.duals[k], &rest) + if k == 0 { mean } else { 0.0 })
}

/// Weights at the nodes that have these moments.
pub(crate) fn weights(moments: &[f64]) -> Nodal {
    let mut weights = [0.0; POINTS];
    for (moment, dual) in moments.iter().zip(&RULE.duals) {
        (0..POINTS).for_each(|i| weights[i] += moment * dual[i]);
    }
    weights
}

pub(crate) fn value(series: &[f64], t: f64) -> f64 {
    dot(series, &values::<POINTS>(t))
}

/// A series at many places.
pub(crate) fn evaluate(series: &[f64], places: &Nodal) -> Nodal {
    let (mut total, mut last, mut now) = ([0.0; POINTS], [0.0; POINTS], [1.0; POINTS]);
    for (term, &(a, b)) in series.iter().zip(&STEPS) {
        for i in 0..POINTS {
            total[i] += term * now[i];
            (last[i], now[i]) = (now[i], a * (2.0 * places[i] - 1.0) * now[i] - b * last[i]);
        }
    }
    total
}

/// Adds Σᵢ weightᵢ Pₖ(placeᵢ) to each moment k, for up to [`POINTS`] places.
pub(crate) fn add_moments(moments: &mut [f64], places: &[f64], weights: &[f64]) {
    recur(moments, places, |i| weights[i], |k| STEPS[k]);
}

/// Adds Σᵢ weightᵢ ∫₀^placeᵢ Pₖ to each moment k, for up to [`POINTS`] places.
pub(crate) fn add_integrals(moments: &mut [f64], places: &[f64], weights: &[f64]) {
    moments[0] += dot(places, weights);
    // (k + 2) ∫Pₖ₊₁ = (2k + 1)(2t − 1) ∫Pₖ − (k − 1) ∫Pₖ₋₁, from ∫P₁ = −t(1 − t).
    let step = |j: usize| (norm(j + 1) / (j + 3) as f64, j as f64 / (j + 3) as f64);
    recur(&mut moments[1..], places, |i| -weights[i] * places[i] * (1.0 - places[i]), step);
}

/// Sums a three-term recurrence over the places.
#[inline]
fn recur(sums: &mut [f64], places: &[f64], first: impl Fn(usize) -> f64, step: impl Fn(usize) -> (f64, f64)) {
    let (mut centred, mut last, mut now) = ([0.0; POINTS], [0.0; POINTS], [0.0; POINTS]);
    for (i, place) in places.iter().enumerate() {
        (centred[i], now[i]) = (2.0 * place - 1.0, first(i));
    }
    let groups = places.len().div_ceil(4).min(POINTS / 4);
    for (k, sum) in sums.iter_mut().enumerate() {
        let ((a, b), mut lanes) = (step(k), [0.0; 4]);
        for group in 0..groups {
            for (lane, total) in lanes.iter_mut().enumerate() {
                let i = 4 * group + lane;
                *total += now[i];
                (last[i], now[i]) = (now[i], a * centred[i] * now[i] - b * last[i]);
            }
        }
        *sum += (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn series_integrals_and_slopes_agree_with_calculus() {
        let series = series(&RULE.places.map(f64::exp));
        for t in [1e-200, 1e-9, 0.3, 1.0] {
            assert!((value(&series, t) - t.exp()).abs() < 1e-13);
            assert!((dot(&series, &slopes::<12>(t)) - t.exp()).abs() < 1e-11);
            assert!((dot(&series, &integrals::<POINTS>(t)) / t.exp_m1() - 1.0).abs() < 1e-13);
        }
    }
}
