//! Real or complex numbers, and small linear systems of them.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Neg, Sub, SubAssign};

use num_complex::Complex64;

pub(crate) trait Scalar:
    Copy
    + From<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Neg<Output = Self>
    + Mul<Output = Self>
    + Mul<f64, Output = Self>
    + AddAssign
    + SubAssign
    + Sum
{
    const ZERO: Self;
    const IS_COMPLEX: bool;

    /// The real and the imaginary part.
    fn parts(self) -> [f64; 2];

    fn of_parts(parts: [f64; 2]) -> Self;

    /// The quotient, where the divisor's square may underflow.
    fn over(self, divisor: Self) -> Self;

    #[inline]
    fn size(self) -> f64 {
        let [re, im] = self.parts();
        re.abs() + im.abs()
    }
}

impl Scalar for f64 {
    const ZERO: Self = 0.0;
    const IS_COMPLEX: bool = false;

    #[inline]
    fn parts(self) -> [f64; 2] {
        [self, 0.0]
    }

    fn of_parts(parts: [f64; 2]) -> Self {
        parts[0]
    }

    #[inline]
    fn over(self, divisor: Self) -> Self {
        self / divisor
    }
}

impl Scalar for Complex64 {
    const ZERO: Self = Self::new(0.0, 0.0);
    const IS_COMPLEX: bool = true;

    #[inline]
    fn parts(self) -> [f64; 2] {
        [self.re, self.im]
    }

    fn of_parts([re, im]: [f64; 2]) -> Self {
        Self::new(re, im)
    }

    #[inline]
    fn over(self, divisor: Self) -> Self {
        let size = divisor.size();
        self / (divisor / size) / size
    }
}

/// Gauss's elimination on `order` rows, each followed by its right sides, which become the solutions.
pub(crate) fn solve_in_place<T: Scalar>(rows: &mut [T], order: usize) {
    let width = rows.len() / order.max(1);
    for k in 0..order {
        let size = |row: &usize| rows[row * width + k].size();
        let pivot = (k..order).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(k);
        if pivot != k {
            let (upper, lower) = rows.split_at_mut(pivot * width);
            upper[k * width..][k..width].swap_with_slice(&mut lower[k..width]);
        }
        let (row, below) = rows[k * width..].split_at_mut(width);
        let inverse = T::from(1.0).over(row[k]);
        row[k + 1..].iter_mut().for_each(|entry| *entry = *entry * inverse);
        for other in below.chunks_exact_mut(width) {
            let factor = other[k];
            if factor.size() != 0.0 {
                other[k + 1..].iter_mut().zip(&row[k + 1..]).for_each(|(entry, &used)| *entry -= factor * used);
            }
        }
    }
    for k in (1..order).rev() {
        let (above, row) = rows.split_at_mut(k * width);
        for other in above.chunks_exact_mut(width) {
            let factor = other[k];
            (order..width).for_each(|j| other[j] -= factor * row[j]);
        }
    }
}
