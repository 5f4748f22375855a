//! An expression in one variable and its slope, in arithmetic that keeps the digits of 1 − F(y).
//!
//! A tail is often written as 1 less a distribution function, which plain arithmetic rounds to 0
//! from 1e-16 on. Here a number is the exact sum of two, so that 1 − 1e-200 can be told from 1.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::numerics::interval::Interval;
use crate::program::expr::{Binary, Expr, Unary};

/// A number rounded, and what the rounding left out.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Pair(f64, f64);

const ZERO: Pair = Pair(0.0, 0.0);
const ONE: Pair = Pair(1.0, 0.0);

impl Pair {
    fn sum(a: f64, b: f64) -> Self {
        let sum = a + b;
        let from_b = sum - a;
        Self(sum, if sum.is_finite() { (a - (sum - from_b)) + (b - from_b) } else { 0.0 })
    }

    /// `value` plus a correction, unless it has overflowed.
    fn corrected(value: f64, correction: f64) -> Self {
        Self::sum(value, if correction.is_finite() { correction } else { 0.0 })
    }

    fn times(self, other: Self) -> Self {
        if self.0 == 0.0 || other.0 == 0.0 {
            return ZERO;
        }
        let product = self.0 * other.0;
        Self::corrected(product, self.0.mul_add(other.0, -product) + self.0 * other.1 + self.1 * other.0)
    }

    /// A large product is rounded, which leaves its second part free for the 1 in 1 + y/3.
    fn trimmed(self) -> Self {
        if self.0.abs() > 16.0 { Self(self.0, 0.0) } else { self }
    }

    fn exp(self) -> Self {
        if self.0.abs() < 0.5 {
            Self::sum(1.0, self.0.exp_m1())
        } else {
            Self::corrected(self.0.exp(), self.0.exp() * self.1).trimmed()
        }
    }

    fn ln(self) -> Self {
        Self(if (0.5..2.0).contains(&self.0) { (self.0 - 1.0 + self.1).ln_1p() } else { self.0.ln() }, 0.0)
    }

    fn power(self, exponent: Self) -> Self {
        match exponent * self.ln() {
            log if log.0.abs() < 0.5 || (0.5..2.0).contains(&self.0) => log.exp(),
            _ => Self::corrected(self.0.powf(exponent.0), 0.0),
        }
    }
}

impl Neg for Pair {
    type Output = Self;
    fn neg(self) -> Self {
        Self(0.0 - self.0, 0.0 - self.1)
    }
}

impl Add for Pair {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        let Self(sum, lost) = Self::sum(self.0, other.0);
        Self::sum(sum, lost + self.1 + other.1)
    }
}

impl Sub for Pair {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

/// A factor of 0 switches off the other, even if that is infinite or undefined.
impl Mul for Pair {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        self.times(other).trimmed()
    }
}

impl Div for Pair {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let quotient = self.0 / other.0;
        Self::corrected(quotient, (self - other.times(Self(quotient, 0.0))).0 / other.0).trimmed()
    }
}

/// The value and the slope at `y` of an expression whose only name is y.
pub(super) fn at(expr: &Expr, y: f64) -> (f64, f64) {
    let (value, slope) = walk(expr, y);
    (value.0, slope.0)
}

fn walk(expr: &Expr, y: f64) -> (Pair, Pair) {
    // A step is taken at the very number at which interval arithmetic finds it.
    let step = || (Pair(Interval::of(expr, &|_| y.into()).lo, 0.0), ZERO);
    match expr {
        Expr::Constant(value) => (Pair(*value, 0.0), ZERO),
        Expr::Name(_) => (Pair(y, 0.0), ONE),
        Expr::Call(..) | Expr::Unary(Unary::Floor | Unary::Ceil | Unary::Round, _) => step(),
        Expr::Unary(op, operand) => match (op, walk(operand, y)) {
            (Unary::Exp, (x, slope)) => (x.exp(), x.exp() * slope),
            (Unary::Ln, (x, slope)) => (x.ln(), slope * (ONE / x)),
            (Unary::Sqrt, base) => raised(base, (Pair(0.5, 0.0), ZERO)),
            (Unary::Abs, (x, slope)) if x >= ZERO => (x, slope),
            (_, (x, slope)) => (-x, -slope),
        },
        Expr::Binary(op, left, right) => {
            let (first @ (a, da), second @ (b, db)) = (walk(left, y), walk(right, y));
            match op {
                Binary::Add => (a + b, da + db),
                Binary::Subtract => (a - b, da - db),
                Binary::Multiply => (a * b, da * b + a * db),
                Binary::Divide => match a / b {
                    ratio @ Pair(0.5..2.0, _) => (ratio, (da - db + (ONE - ratio) * db) / b),
                    ratio => (ratio, (da - ratio * db) / b),
                },
                Binary::Power => raised(first, second),
                Binary::Min | Binary::Max if a.0.is_nan() || b.0.is_nan() => (a + b, ZERO),
                Binary::Min | Binary::Max if ((a, da) < (b, db)) == (*op == Binary::Min) => first,
                Binary::Min | Binary::Max => second,
                _ => step(),
            }
        }
    }
}

fn raised((base, base_slope): (Pair, Pair), (exponent, exponent_slope): (Pair, Pair)) -> (Pair, Pair) {
    let value = base.power(exponent);
    (value, exponent * base.power(exponent - ONE) * base_slope + value * base.ln() * exponent_slope)
}
