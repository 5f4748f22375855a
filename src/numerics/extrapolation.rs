//! Richardson's extrapolation: the polynomial through some values, read at a step of 0.

/// The most values that one polynomial goes through.
pub(crate) const MAX_POINTS: usize = 9;

/// One extrapolated value.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limit {
    pub value: f64,
    /// The most that the errors of the values can move it.
    pub noise: f64,
}

/// The last row of Neville's table.
#[derive(Clone, Copy, Default)]
pub(crate) struct Table {
    /// The latest first.
    steps: [f64; MAX_POINTS],
    row: [Limit; MAX_POINTS],
    len: usize,
}

impl Table {
    /// Adds a value whose error is a power series in `step`, which must be less than the last one.
    pub fn push(&mut self, step: f64, value: f64, absolute_error: f64) {
        let old = *self;
        self.len = (self.len + 1).min(MAX_POINTS);
        (self.steps[0], self.row[0]) = (step, Limit { value, noise: absolute_error });
        for degree in 1..self.len {
            let (fine, coarse) = (self.row[degree - 1], old.row[degree - 1]);
            self.steps[degree] = old.steps[degree - 1];
            let weight = step / (self.steps[degree] - step);
            self.row[degree] = Limit {
                value: fine.value + weight * (fine.value - coarse.value),
                noise: fine.noise + weight * (fine.noise + coarse.noise),
            };
        }
    }

    /// Entry k comes from the last k + 1 values.
    pub fn limits(&self) -> &[Limit] {
        &self.row[..self.len]
    }
}

/// How much each value weighs in the limit through all of these `steps`.
pub(crate) fn weights(steps: &[f64]) -> Vec<f64> {
    let weight = |own: usize| {
        let mut table = Table::default();
        steps.iter().enumerate().for_each(|(k, &step)| table.push(step, f64::from(k == own), 0.0));
        table.limits()[steps.len() - 1].value
    };
    (0..steps.len()).map(weight).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_polynomial_is_exact_from_its_degree_on_and_old_values_drop_out() {
        let mut table = Table::default();
        table.push(1.0, 1e9, 0.0);
        for step in (2..2 + MAX_POINTS).map(|n| 1.0 / n as f64) {
            table.push(step, 5.0 + step * (2.0 - step * step), 0.0);
        }
        let gaps: Vec<f64> = table.limits().iter().map(|limit| (limit.value - 5.0).abs()).collect();
        assert!(gaps.len() == MAX_POINTS && gaps[2] > 1e-4 && gaps[3..].iter().all(|&gap| gap < 1e-10), "{gaps:?}");
    }

    #[test]
    fn the_weights_are_rombergs_and_the_noise_is_their_worst_case() {
        let (steps, mut table) = ([1.0, 0.25, 0.0625], Table::default());
        for (found, exact) in weights(&steps).into_iter().zip([1.0, -20.0, 64.0]) {
            assert!((45.0 * found - exact).abs() < 1e-13);
        }
        steps.iter().for_each(|&step| table.push(step, 0.0, 1.0));
        assert!((45.0 * table.limits()[2].noise - 85.0).abs() < 1e-13);
    }
}
