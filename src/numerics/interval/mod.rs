//! Interval arithmetic over expressions: what values they can take, where they jump, and where they are smooth.
//!
//! The ends are not rounded outwards. Rounding keeps order, so an interval holds every value that
//! floating point gives inside it, which is what a search for features needs.

mod enclosure;
mod switches;
#[cfg(test)]
mod tests;

pub(crate) use enclosure::Enclosure;
pub(crate) use switches::{Switch, switches};

use crate::program::expr::{Binary, Expr, Unary};

const INF: f64 = f64::INFINITY;

/// The numbers from `lo` to `hi`. Places where an expression is undefined add nothing to its interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub lo: f64,
    pub hi: f64,
}

impl From<f64> for Interval {
    fn from(value: f64) -> Self {
        Self { lo: value, hi: value }
    }
}

impl Interval {
    pub const ZERO: Self = Self { lo: 0.0, hi: 0.0 };
    pub const ALL: Self = Self { lo: -INF, hi: INF };
    const UNDEFINED: Self = Self { lo: f64::NAN, hi: f64::NAN };

    /// An end that is NaN, as from ∞ − ∞, could be anything.
    pub fn new(lo: f64, hi: f64) -> Self {
        Self { lo: lo.max(-INF), hi: hi.min(INF) }
    }

    /// The values of `expr` as its names range over their intervals. A factor of 0 switches off
    /// whatever it multiplies, even if that is infinite or undefined.
    pub fn of(expr: &Expr, name: &dyn Fn(usize) -> Self) -> Self {
        match expr {
            Expr::Constant(value) => (*value).into(),
            Expr::Name(slot) => name(*slot),
            Expr::Unary(op, operand) => Self::of(operand, name).unary(*op),
            Expr::Binary(op, left, right) => Self::of(left, name).binary(*op, Self::of(right, name)),
            Expr::Call(..) => Self::ALL,
        }
    }

    pub fn is_undefined(self) -> bool {
        self.lo.is_nan()
    }

    /// The value, if there is only one.
    pub fn point(self) -> Option<f64> {
        (self.lo == self.hi).then_some(self.lo)
    }

    pub fn middle(self) -> f64 {
        0.5 * self.lo + 0.5 * self.hi
    }

    /// Half the width.
    pub fn radius(self) -> f64 {
        if self.hi > self.lo { 0.5 * self.hi - 0.5 * self.lo } else { 0.0 }
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> f64 {
        self.lo.abs().max(self.hi.abs()).max(0.0)
    }

    fn holds_zero(self) -> bool {
        self.lo <= 0.0 && self.hi >= 0.0
    }

    fn hull(self, other: Self) -> Self {
        Self { lo: self.lo.min(other.lo), hi: self.hi.max(other.hi) }
    }

    /// Under a function that never falls.
    fn rising(self, f: impl Fn(f64) -> f64) -> Self {
        Self { lo: f(self.lo), hi: f(self.hi) }
    }

    /// Under a function that is monotone in each argument. Corners where it is NaN are passed over.
    fn corners(self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        let values = [f(self.lo, other.lo), f(self.lo, other.hi), f(self.hi, other.lo), f(self.hi, other.hi)];
        values.into_iter().map(Self::from).fold(Self::UNDEFINED, Self::hull)
    }

    fn not_negative(self) -> Self {
        if self.hi >= 0.0 { Self { lo: if self.lo > 0.0 { self.lo } else { 0.0 }, ..self } } else { Self::UNDEFINED }
    }

    fn unary(self, op: Unary) -> Self {
        match op {
            Unary::Negate => Self { lo: 0.0 - self.hi, hi: 0.0 - self.lo },
            Unary::Exp => self.rising(f64::exp),
            Unary::Ln => self.not_negative().rising(f64::ln),
            Unary::Sqrt => self.not_negative().rising(f64::sqrt),
            Unary::Abs => self.hull(self.unary(Unary::Negate)).clipped_below(self.lo.max(-self.hi).max(0.0)),
            Unary::Floor => self.rising(f64::floor),
            Unary::Ceil => self.rising(f64::ceil),
            Unary::Round => self.rising(f64::round),
        }
    }

    fn clipped_below(self, lo: f64) -> Self {
        if self.is_undefined() { self } else { Self { lo, ..self } }
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        let (a, b) = (self, other);
        if a.is_undefined() || b.is_undefined() {
            let switched_off = op == Binary::Multiply && (a.holds_zero() || b.holds_zero());
            return if switched_off { Self::ZERO } else { Self::UNDEFINED };
        }
        let truth = |surely: bool, possibly: bool| Self { lo: surely.into(), hi: possibly.into() };
        let (same, apart) = (a.point().is_some() && a == b, a.hi < b.lo || b.hi < a.lo);
        match op {
            Binary::Add => Self::new(a.lo + b.lo, a.hi + b.hi),
            Binary::Subtract => Self::new(a.lo - b.hi, a.hi - b.lo),
            Binary::Multiply => a.corners(b, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }),
            Binary::Divide => a.over(b),
            Binary::Power => a.power(b),
            Binary::Min => Self { lo: a.lo.min(b.lo), hi: a.hi.min(b.hi) },
            Binary::Max => Self { lo: a.lo.max(b.lo), hi: a.hi.max(b.hi) },
            Binary::Less => truth(a.hi < b.lo, a.lo < b.hi),
            Binary::AtMost => truth(a.hi <= b.lo, a.lo <= b.hi),
            Binary::Greater => truth(a.lo > b.hi, a.hi > b.lo),
            Binary::AtLeast => truth(a.lo >= b.hi, a.hi >= b.lo),
            Binary::Equal => truth(same, !apart),
            Binary::Unequal => truth(apart, !same),
        }
    }

    fn over(self, divisor: Self) -> Self {
        if divisor.lo < 0.0 && divisor.hi > 0.0 {
            return if self == Self::ZERO { self } else { Self::ALL };
        }
        // A divisor that ends at 0 is taken to near it from inside.
        let inside = |end: f64| if end == 0.0 { end.copysign(divisor.lo + divisor.hi) } else { end };
        let quotient = self.corners(divisor.rising(inside), |a, b| a / b);
        // ∞/∞ comes from overflow, and stands for some number.
        if quotient.is_undefined() && self != Self::ZERO { Self::ALL } else { quotient }
    }

    fn power(self, exponent: Self) -> Self {
        let raised = |base: Self| match exponent.point() {
            _ if base.is_undefined() => base,
            Some(2.0) => base.rising(|base| base * base),
            Some(power) => Self::from(base.lo.powf(power)).hull(base.hi.powf(power).into()),
            None => base.corners(exponent, f64::powf),
        };
        let positive = raised(self.not_negative());
        if self.lo >= 0.0 {
            return positive;
        }
        // A negative base has only whole powers.
        let mirrored = raised(self.unary(Unary::Negate).not_negative());
        match exponent.point().map(|power| (power % 2.0).abs()) {
            Some(0.0) => positive.hull(mirrored),
            Some(1.0) => positive.hull(mirrored.unary(Unary::Negate)),
            Some(_) => positive,
            None => positive.hull(mirrored).hull(mirrored.unary(Unary::Negate)),
        }
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident $op:ident),*) => {$(
        impl std::ops::$name for Interval {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$op, other)
            }
        }
    )*};
}
arithmetic!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);
