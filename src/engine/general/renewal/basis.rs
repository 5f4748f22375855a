//! Polynomials on [0, 1], by their values at some nodes or as Chebyshev series.

use std::f64::consts::PI;

use nalgebra::DMatrix;

/// The most places that [`add_moments`] takes at once.
pub(super) const AT_ONCE: usize = 20;

pub(crate) struct Basis {
    /// Rising.
    pub nodes: Vec<f64>,
    /// From values at the nodes to a series.
    pub to_series: DMatrix<f64>,
}

impl Basis {
    /// With both ends among its nodes.
    pub fn closed(degree: usize) -> Self {
        Self::at_angles((0..=degree).map(|i| PI * i as f64 / degree as f64).collect())
    }

    /// With neither.
    pub fn open(degree: usize) -> Self {
        Self::at_angles((0..=degree).map(|i| PI * (i as f64 + 0.5) / (degree + 1) as f64).collect())
    }

    fn at_angles(angles: Vec<f64>) -> Self {
        let values = DMatrix::from_fn(angles.len(), angles.len(), |i, k| (k as f64 * (PI - angles[i])).cos());
        Self {
            nodes: angles.iter().map(|angle| (0.5 * angle).sin().powi(2)).collect(),
            to_series: values.try_inverse().expect("Chebyshev nodes are distinct"),
        }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn series(&self, values: &[f64]) -> Vec<f64> {
        self.to_series
            .row_iter()
            .map(|row| row.iter().zip(values).map(|(weight, value)| weight * value).sum())
            .collect()
    }

    /// The weights of the values at the nodes that do what `moments` do to a series.
    pub fn weights(&self, moments: &[f64]) -> Vec<f64> {
        self.to_series.column_iter().map(|column| column.iter().zip(moments).map(|(a, b)| a * b).sum()).collect()
    }

    /// The weights that give the value at `place`.
    pub fn interpolation(&self, place: f64) -> Vec<f64> {
        let mut moments = vec![0.0; self.len()];
        add_moments(&mut moments, &[place], &[1.0]);
        self.weights(&moments)
    }

    /// The size of a series' last terms: what its polynomial probably misses.
    pub fn roughness(series: &[f64]) -> f64 {
        series.iter().rev().take(2).map(|term| term.abs()).sum()
    }
}

/// Adds Σᵢ weightᵢ Tₖ(placeᵢ) to each moment k.
pub(super) fn add_moments(moments: &mut [f64], places: &[f64], weights: &[f64]) {
    let (mut twice, mut last, mut now) = ([0.0; AT_ONCE], [0.0; AT_ONCE], [0.0; AT_ONCE]);
    for (i, (place, weight)) in places.iter().zip(weights).enumerate() {
        (twice[i], last[i], now[i]) = (4.0 * place - 2.0, weight * (2.0 * place - 1.0), *weight);
    }
    for moment in moments {
        let mut sums = [0.0; 4];
        for i in 0..places.len().next_multiple_of(4).min(AT_ONCE) {
            sums[i % 4] += now[i];
            (last[i], now[i]) = (now[i], twice[i] * now[i] - last[i]);
        }
        *moment += sums.iter().sum::<f64>();
    }
}

/// A series at some places, by Clenshaw's recurrence.
pub(super) fn evaluate(series: &[f64], places: &[f64; AT_ONCE]) -> [f64; AT_ONCE] {
    let (mut next, mut after) = ([0.0; AT_ONCE], [0.0; AT_ONCE]);
    for term in series[1..].iter().rev() {
        for i in 0..AT_ONCE {
            (next[i], after[i]) = (term + (4.0 * places[i] - 2.0) * next[i] - after[i], next[i]);
        }
    }
    std::array::from_fn(|i| series[0] + (2.0 * places[i] - 1.0) * next[i] - after[i])
}
