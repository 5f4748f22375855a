//! A value with its error: real with a relative error, or complex with an absolute one.

use crate::program::column::{Column, entrywise};

/// A real result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WithError<T> {
    pub value: T,
    /// 0 vouches that the value is exact, even a 0 found in f32. ∞ says that nothing is known.
    pub relative_error: T,
}

/// A measure over a batch's rows (or its systems, where the rows agree).
pub(crate) type Estimate = WithError<Column>;
/// A measure in one row.
pub(crate) type Reading = WithError<f64>;

/// Values of a Laplace transform, a generating function or another integral, on the way to an
/// [`Estimate`]. They may cancel in a sum, so their error is absolute.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transform<T = Column> {
    pub re: T,
    pub im: T,
    pub absolute_error: T,
}

impl Reading {
    pub const UNKNOWN: Self = Self { value: 0.0, relative_error: f64::INFINITY };

    pub fn exact(value: f64) -> Self {
        Self { value, relative_error: 0.0 }
    }

    pub fn within(value: f64, absolute_error: f64) -> Self {
        // A 0 that may be wrong has no right digit.
        let is_zero = value == 0.0 && absolute_error.is_finite();
        Self {
            value,
            relative_error: if is_zero { absolute_error.ceil().min(1.0) } else { absolute_error / value.abs() },
        }
    }

    pub fn absolute_error(self) -> f64 {
        if self.relative_error == f64::INFINITY { f64::INFINITY } else { self.relative_error * self.value.abs() }
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { value: self.value * factor, ..self }
    }

    pub fn plus(self, other: Self) -> Self {
        Self::within(self.value + other.value, self.absolute_error() + other.absolute_error())
    }

    pub fn times(self, other: Self) -> Self {
        Self { value: self.value * other.value, relative_error: self.relative_error + other.relative_error }
    }

    pub fn over(self, other: Self) -> Self {
        match self.value / other.value {
            value if value.is_nan() || other.value == 0.0 => Self::UNKNOWN,
            value => Self { value, relative_error: self.relative_error + other.relative_error },
        }
    }

    /// The more accurate of the two.
    pub fn or(self, other: Self) -> Self {
        if other.relative_error < self.relative_error { other } else { self }
    }
}

impl Estimate {
    pub fn exact(value: impl Into<Column>) -> Self {
        Self { value: value.into(), relative_error: Column::ZERO }
    }

    /// From an absolute error. A 0 is not vouched for, since it may come from underflow.
    pub fn within(value: Column, error: &Column) -> Self {
        // A subnormal number has fewer digits.
        let relative_error = entrywise!(value, error => {
            (error.equals(0.0) | value.is_infinite()).select(f64::EPSILON, error.below(5e-324).select(5e-324, error) / value.abs())
        });
        Self { relative_error, value }
    }

    /// Exactly `value` where `mask` is not 0.
    pub fn except(self, mask: &Column, value: impl Into<Column>) -> Self {
        Self {
            value: mask.select(&value.into(), &self.value),
            relative_error: mask.select(&Column::ZERO, &self.relative_error),
        }
    }

    pub fn discounted(self, rate: &Column, time: &Column) -> Self {
        Self { value: product(&self.value, &(rate * time).map(|force| (-force).exp())), ..self }
    }

    /// Kept from 0 to `most`, which rounding alone can have crossed.
    pub fn at_most(self, most: f64) -> Self {
        Self { value: entrywise!(value = self.value => value.clamp(0.0, most) + 0.0), ..self }
    }
}

/// The product, in which 0 prevails over ∞.
pub(crate) fn product(a: &Column, b: &Column) -> Column {
    match (a, b) {
        (Column::Same(0.0), _) | (_, Column::Same(0.0)) => Column::ZERO,
        (Column::Same(1.0), other) | (other, Column::Same(1.0)) if other.is_recorded() => other.clone(),
        _ => entrywise!(a, b => (a.equals(0.0) | b.equals(0.0)).select(0.0, a * b)),
    }
}

impl Transform {
    pub fn real(re: Column, absolute_error: Column) -> Self {
        Self { re, im: Column::ZERO, absolute_error }
    }

    pub fn exact(value: Column) -> Self {
        Self::real(value, Column::ZERO)
    }

    /// This where `mask` is not 0, else `other`.
    pub fn chosen(&self, mask: &Column, other: &Self) -> Self {
        let (re, im) = (mask.select(&self.re, &other.re), mask.select(&self.im, &other.im));
        Self { re, im, absolute_error: mask.select(&self.absolute_error, &other.absolute_error) }
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self {
            re: &self.re + &other.re,
            im: &self.im + &other.im,
            absolute_error: &self.absolute_error + &other.absolute_error,
        }
    }

    pub fn times(&self, other: &Self) -> Self {
        Self {
            re: product(&self.re, &other.re) - product(&self.im, &other.im),
            im: product(&self.re, &other.im) + product(&self.im, &other.re),
            absolute_error: product(&self.absolute_error, &other.size()) + product(&self.size(), &other.absolute_error),
        }
    }

    pub fn scaled(&self, factor: &Column) -> Self {
        self.times(&Self::real(factor.clone(), Column::ZERO))
    }

    pub fn size(&self) -> Column {
        entrywise!(re = self.re, im = self.im => re.abs() + im.abs())
    }

    pub fn gather(&self, indices: &[usize]) -> Self {
        Self {
            re: self.re.gather(indices),
            im: self.im.gather(indices),
            absolute_error: self.absolute_error.gather(indices),
        }
    }

    pub fn estimate(self) -> Estimate {
        Estimate::within(self.re, &self.absolute_error)
    }
}
