//! A vector of instances with arithmetic operators, for formulas that stay in registers.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Vector<S: Simd>(pub S::f64s, std::marker::PhantomData<S>);

impl<S: Simd> Vector<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        const { assert!(size_of::<S>() == 0) };
        Self::wrap(simd.splat_f64s(value))
    }

    #[inline(always)]
    fn wrap(lanes: S::f64s) -> Self {
        Self(lanes, std::marker::PhantomData)
    }

    #[inline(always)]
    fn simd() -> S {
        // SAFETY: the token has no size, and vectors exist only in loops that were handed one.
        unsafe { std::mem::zeroed() }
    }

    /// `self + a b`, rounded once.
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self::wrap(Self::simd().mul_add_f64s(a.0, b.0, self.0))
    }

    /// `chosen` where `self < bound`, else `other`.
    #[inline(always)]
    pub fn if_below(self, bound: Self, chosen: Self, other: Self) -> Self {
        Self::wrap(Self::simd().select_f64s(Self::simd().less_than_f64s(self.0, bound.0), chosen.0, other.0))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self::wrap(max(Self::simd(), self.0, other.0))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self::wrap(min(Self::simd(), self.0, other.0))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self::wrap(Self::simd().abs_f64s(self.0))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self::wrap(Self::simd().sqrt_f64s(self.0))
    }

    /// Whether any lane is above 0.
    #[inline(always)]
    pub fn any(self) -> bool {
        Self::simd().reduce_max_f64s(self.0) > 0.0
    }
}

// The native minimum and maximum treat NaN and signed zeros differently on each instruction set.
#[inline(always)]
pub(super) fn max<S: Simd>(simd: S, x: S::f64s, y: S::f64s) -> S::f64s {
    simd.select_f64s(simd.less_than_f64s(x, y), y, x)
}

#[inline(always)]
pub(super) fn min<S: Simd>(simd: S, x: S::f64s, y: S::f64s) -> S::f64s {
    simd.select_f64s(simd.less_than_f64s(y, x), y, x)
}

macro_rules! operators {
    ($($name:ident $method:ident $simd:ident),*) => {$(
        impl<S: Simd> $name for Vector<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::wrap(Self::simd().$simd(self.0, other.0))
            }
        }
    )*};
}
operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);
