//! Compensated summation.

/// A sum that carries its rounding errors along (Neumaier 1974), for terms of one sign.
#[derive(Clone, Copy, Default)]
pub(crate) struct Total {
    sum: f64,
    lost: f64,
}

impl Total {
    pub fn add(&mut self, term: f64) -> f64 {
        let sum = self.sum + term;
        if sum.is_finite() {
            self.lost += if self.sum.abs() >= term.abs() { self.sum - sum + term } else { term - sum + self.sum };
        }
        self.sum = sum;
        self.value()
    }

    pub fn value(self) -> f64 {
        self.sum + self.lost
    }

    pub fn of(terms: impl IntoIterator<Item = f64>) -> f64 {
        let mut total = Self::default();
        terms.into_iter().fold(0.0, |_, term| total.add(term))
    }
}
