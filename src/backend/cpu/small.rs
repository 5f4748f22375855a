//! Square matrices of an order known at compile time, over vectors of instances.

use std::ops::Range;

use pulp::Simd;

use super::operand::{Operand, apart, lanes, unroll};
use super::vector::Vector;

/// The pivots of an inverse that are applied to the other rows in one pass.
const PANEL: usize = 4;

/// Up to this order an operation is too short to pay for a call.
pub(super) const MAX_INLINED_ORDER: usize = 5;

/// An operation that the fused QBD does in several places. Written out in each, for every order and
/// instruction set, they would be a third of all that the program takes to compile.
macro_rules! shared {
    ($simd:expr, $body:expr) => {
        if const { N <= MAX_INLINED_ORDER && lanes::<S>() > 1 } {
            $body
        } else {
            apart(
                $simd,
                #[inline(always)]
                || $body,
            )
        }
    };
}

pub(super) use shared;

/// Runs `$body` with the constant `$name` set to `$order`, which is one of the listed orders.
macro_rules! with_order {
    ($name:ident = $order:expr, [$($value:literal)*], $body:expr) => {
        match $order {
            $($value => {
                const $name: usize = $value;
                $body
            })*
            _ => unreachable!("only small orders have code of their own"),
        }
    };
}
pub(super) use with_order;

/// A loop over phases, on one line.
macro_rules! each {
    ($index:ident < $count:ident, $body:expr) => {
        for $index in 0..$count {
            $body;
        }
    };
}
pub(super) use each;

pub(super) type Row<S, const N: usize> = [Vector<S>; N];

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Square<S: Simd, const N: usize>(pub [Row<S, N>; N]);

#[inline(always)]
pub(super) fn sum<S: Simd, const N: usize>(row: &Row<S, N>) -> Vector<S> {
    let mut total = row[0];
    each!(
        j < N,
        if j > 0 {
            total = total + row[j]
        }
    );
    total
}

#[inline(always)]
pub(super) fn dot<S: Simd, const N: usize>(a: &Row<S, N>, b: &Row<S, N>) -> Vector<S> {
    let mut total = a[0] * b[0];
    each!(
        j < N,
        if j > 0 {
            total = total.plus_product(a[j], b[j])
        }
    );
    total
}

/// # Safety
/// The operand must cover a column of N vectors.
#[inline(always)]
pub(super) unsafe fn load_column<S: Simd, const N: usize>(from: Operand) -> Row<S, N> {
    // SAFETY: N is at least 1.
    let mut column = [unsafe { from.get(0, 0) }; N];
    // SAFETY: i is below N.
    unsafe { each!(i < N, column[i] = from.get(i, 0)) }
    column
}

impl<S: Simd, const N: usize> Square<S, N> {
    #[inline(always)]
    pub fn zeros(simd: S) -> Self {
        Self([[Vector::splat(simd, 0.0); N]; N])
    }

    /// Reads the given columns, and leaves the others as they are.
    ///
    /// # Safety
    /// The operand must cover N rows of that many vectors.
    #[inline(always)]
    pub unsafe fn load(&mut self, from: Operand, columns: Range<usize>) {
        for j in columns.clone() {
            // SAFETY: the entry is among those that the caller vouches for.
            unsafe { each!(i < N, self.0[i][j] = from.get(i, j - columns.start)) }
        }
    }

    /// Writes the first `columns` columns.
    ///
    /// # Safety
    /// As for [`load`](Self::load).
    #[inline(always)]
    pub unsafe fn store(&self, to: Operand, columns: usize) {
        for j in 0..columns {
            // SAFETY: the entry is among those that the caller vouches for.
            unsafe { each!(i < N, to.put(i, j, self.0[i][j])) }
        }
    }

    #[inline(always)]
    pub fn row_sums(&self, simd: S) -> Row<S, N> {
        shared!(simd, {
            let mut sums = self.0[0];
            each!(i < N, sums[i] = sum(&self.0[i]));
            sums
        })
    }

    #[inline(always)]
    pub fn apply(&self, simd: S, column: &Row<S, N>) -> Row<S, N> {
        shared!(simd, {
            let mut result = *column;
            each!(i < N, result[i] = dot(&self.0[i], column));
            result
        })
    }

    #[inline(always)]
    pub fn set_sum(&mut self, a: &Self, b: &Self) {
        for i in 0..N {
            each!(j < N, self.0[i][j] = a.0[i][j] + b.0[i][j]);
        }
    }

    /// `self = a b`.
    #[inline(always)]
    pub fn set_product(&mut self, simd: S, a: &Self, b: &Self) {
        self.product(simd, Some(a), b, false);
    }

    /// `self += a b`.
    #[inline(always)]
    pub fn add_product(&mut self, simd: S, a: &Self, b: &Self) {
        self.product(simd, Some(a), b, true);
    }

    /// `self = self b`.
    #[inline(always)]
    pub fn multiply_by(&mut self, simd: S, b: &Self) {
        self.product(simd, None, b, false);
    }

    #[inline(always)]
    fn product(&mut self, simd: S, a: Option<&Self>, b: &Self, add: bool) {
        shared!(simd, self.banded_product(simd, a, b, add));
    }

    /// The rows of a product that the registers hold.
    const HEIGHT: usize = match (if lanes::<S>() == 4 { 12 } else { 20 }) / N {
        0 => 1,
        held => N.div_ceil(N.div_ceil(held)),
    };

    /// Works in bands of rows. With no `a`, the left factor is `self`.
    #[inline(always)]
    fn banded_product(&mut self, simd: S, a: Option<&Self>, b: &Self, add: bool) {
        for band in 0..N.div_ceil(Self::HEIGHT) {
            let mut sums = [[Vector::splat(simd, 0.0); N]; 4];
            // The last band may reach past the matrix: it then finds the last row twice.
            let top = band * Self::HEIGHT;
            let rows = [top, (top + 1).min(N - 1), (top + 2).min(N - 1), (top + 3).min(N - 1)];
            let left = match a {
                Some(a) => a,
                None => &*self,
            };
            unroll!(i < (Self::HEIGHT) of 4, if add { sums[i] = self.0[rows[i]] });
            for k in 0..N {
                unroll!(i < (Self::HEIGHT) of 4, each!(j < N, sums[i][j] = sums[i][j].plus_product(left.0[rows[i]][k], b.0[k][j])));
            }
            unroll!(i < (Self::HEIGHT) of 4, self.0[rows[i]] = sums[i]);
        }
    }

    /// See [`Op::Invert`](crate::program::matrix::Op::Invert): Gauss–Jordan elimination, a panel of rows at a
    /// time. With the signs of an M-matrix left out, it only ever adds.
    #[inline(always)]
    pub fn invert(&mut self, simd: S, mut slack: Row<S, N>) {
        const { assert!(N <= 4 * PANEL) };
        unroll!(panel < (N.div_ceil(PANEL)) of 4, {
            let (top, rows) = (panel * PANEL, PANEL.min(N - panel * PANEL));
            unroll!(k < (N.saturating_sub(panel * PANEL)) of 4, self.eliminate(simd, &mut slack, top + k, top..top + rows));
            for i in (0..N).filter(|i| !(top..top + rows).contains(i)) {
                let (factors, mut row) = (self.0[i], self.0[i]);
                unroll!(k < (N.saturating_sub(panel * PANEL)) of 4, row[top + k] = Vector::splat(simd, 0.0));
                unroll!(k < (N.saturating_sub(panel * PANEL)) of 4, {
                    each!(j < N, row[j] = row[j].plus_product(factors[top + k], self.0[top + k][j]));
                    slack[i] = slack[i].plus_product(factors[top + k], slack[top + k]);
                });
                self.0[i] = row;
            }
        });
    }

    /// The orders that only the fused QBD has come in single numbers only on a processor without SIMD.
    #[inline(always)]
    fn eliminate(&mut self, simd: S, slack: &mut Row<S, N>, k: usize, panel: Range<usize>) {
        if const { lanes::<S>() == 1 && N > 8 } {
            apart(simd, || self.pivot(simd, slack, k, panel));
        } else {
            self.pivot(simd, slack, k, panel);
        }
    }

    /// One pivot, within its panel.
    #[inline(always)]
    fn pivot(&mut self, simd: S, slack: &mut Row<S, N>, k: usize, panel: Range<usize>) {
        let (a, mut pivot, one) = (&mut self.0, slack[k], Vector::splat(simd, 1.0));
        for &entry in &a[k][k + 1..] {
            pivot = pivot + entry;
        }
        a[k][k] = one;
        let (scale, mut row) = (one / pivot, a[k]);
        each!(j < N, row[j] = row[j] * scale);
        (a[k], slack[k]) = (row, slack[k] * scale);
        for i in panel {
            if i != k {
                let factor = std::mem::replace(&mut a[i][k], Vector::splat(simd, 0.0));
                each!(j < N, a[i][j] = a[i][j].plus_product(factor, row[j]));
                slack[i] = slack[i].plus_product(factor, slack[k]);
            }
        }
    }
}
