//! A value with its error.

use super::inversion::laplace::Values;
use crate::program::column::Column;

/// A measure over a batch's rows (or its systems, where the rows agree).
#[derive(Clone, Debug)]
pub(crate) struct Estimate {
    pub value: Column,
    /// The estimated relative error. 0 vouches that the value is exact, even a 0 found in f32.
    pub error: Column,
}

impl Estimate {
    pub fn exact(value: impl Into<Column>) -> Self {
        Self { value: value.into(), error: Column::ZERO }
    }

    /// From an absolute error. A 0 is not vouched for, since it may come from underflow.
    pub fn within(value: Column, error: &Column) -> Self {
        let relative = |value: f64, error: f64| match error / value.abs() {
            _ if error == 0.0 || value.is_infinite() => f64::EPSILON,
            // A subnormal number has fewer digits.
            relative => relative.max(5e-324 / value.abs()),
        };
        Self { error: value.zip(error, relative), value }
    }

    /// Exactly `value` where `mask` is not 0.
    pub fn except(self, mask: &Column, value: impl Into<Column>) -> Self {
        Self { value: mask.select(&value.into(), &self.value), error: mask.select(&Column::ZERO, &self.error) }
    }

    pub fn discounted(self, rate: &Column, time: &Column) -> Self {
        Self { value: product(&self.value, &(rate * time).map(|force| (-force).exp())), ..self }
    }

    /// Kept from 0 to `most`, which rounding alone can have crossed.
    pub fn at_most(self, most: f64) -> Self {
        Self { value: self.value.map(|value| value.clamp(0.0, most) + 0.0), ..self }
    }
}

/// The product, in which 0 prevails over ∞.
pub(crate) fn product(a: &Column, b: &Column) -> Column {
    match (a, b) {
        (Column::Same(0.0), _) | (_, Column::Same(0.0)) => Column::ZERO,
        _ => a.zip(b, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }),
    }
}

impl Values {
    pub fn real(re: Column, error: Column) -> Self {
        Self { re, im: Column::ZERO, error }
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self { re: &self.re + &other.re, im: &self.im + &other.im, error: &self.error + &other.error }
    }

    pub fn times(&self, other: &Self) -> Self {
        Self {
            re: product(&self.re, &other.re) - product(&self.im, &other.im),
            im: product(&self.re, &other.im) + product(&self.im, &other.re),
            error: product(&self.error, &other.size()) + product(&self.size(), &other.error),
        }
    }

    pub fn scaled(&self, factor: &Column) -> Self {
        self.times(&Self::real(factor.clone(), Column::ZERO))
    }

    pub fn size(&self) -> Column {
        self.re.zip(&self.im, |re, im| re.abs() + im.abs())
    }

    pub fn gather(&self, indices: &[usize]) -> Self {
        Self { re: self.re.gather(indices), im: self.im.gather(indices), error: self.error.gather(indices) }
    }

    pub fn estimate(self) -> Estimate {
        Estimate::within(self.re, &self.error)
    }
}
