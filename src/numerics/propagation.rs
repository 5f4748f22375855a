//! An expression in values that carry errors, with a bound on the error that it inherits.
//!
//! The bounds are not linearised, so they hold where an operand is no larger than its error. They are
//! made of column arithmetic alone, so that a shader can compute them.

use super::estimate::{Estimate, product};
use crate::program::column::{Column, entrywise};
use crate::program::expr::{Binary, Expr, Unary};

const UNKNOWN: f64 = f64::INFINITY;
/// A result below this may have been written as 0.
const UNDERFLOW: f64 = 1e-300;
/// Whole numbers above this are no longer all there in floating point.
const MAX_WHOLE: f64 = (1u64 << 53) as f64;

/// A value with a bound on its absolute error. For an infinite value that is 0, or ∞ if it is in doubt.
#[derive(Clone)]
pub(crate) struct Bounded {
    value: Column,
    error: Column,
}

impl From<&Estimate> for Bounded {
    fn from(estimate: &Estimate) -> Self {
        let error = entrywise!(value = estimate.value, relative = estimate.relative_error => {
            let at_zero = relative.equals(0.0).select(0.0, UNDERFLOW);
            let known = value.equals(0.0).select(at_zero, value.is_infinite().select(0.0, relative * value.abs()));
            // A relative error says nothing of a 0 or an ∞ without a right digit.
            (relative.at_least(1.0) & (value.equals(0.0) | value.is_infinite())).select(UNKNOWN, known)
        });
        Self { value: estimate.value.clone(), error }
    }
}

impl Bounded {
    pub fn exact(value: Column) -> Self {
        Self { value, error: Column::ZERO }
    }

    /// `known` gives the names, and any other part of the expression that needs no working out.
    pub fn of(expr: &Expr, known: &dyn Fn(&Expr) -> Option<Self>) -> Self {
        known(expr).unwrap_or_else(|| match expr {
            Expr::Constant(value) => Self::exact((*value).into()),
            Expr::Unary(op, operand) => Self::of(operand, known).unary(*op),
            Expr::Binary(op, left, right) => Self::of(left, known).binary(*op, Self::of(right, known)),
            Expr::Name(_) | Expr::Call(..) => Self::exact(f64::NAN.into()),
        })
    }

    pub fn estimate(self) -> Estimate {
        let Self { value, error } = self;
        let relative_error = entrywise!(value, error => {
            let at_zero = error.at_most(16.0 * UNDERFLOW).select(f64::EPSILON, 1.0);
            // As everywhere, 1 says that no digit is right.
            let relative = value.equals(0.0).select(at_zero, value.is_infinite().select(1.0, error / value.abs()));
            error.equals(0.0).select(0.0, relative.min(1.0))
        });
        Estimate { value: value + 0.0, relative_error }
    }

    /// A result whose operands' errors have grown to `carried`, with its own rounding. An infinite one stands only if
    /// an operand `is_infinite`: else it comes from overflow, or from a 0 that may have underflowed.
    fn rounded(value: Column, carried: &Column, is_infinite: &Column) -> Self {
        let error = entrywise!(value, carried, is_infinite => {
            let of_infinite = is_infinite.equals(0.0).select(UNKNOWN, 0.0);
            let of_finite = carried + f64::EPSILON * value.abs();
            value.is_infinite().select(of_infinite, of_finite.is_nan().select(UNKNOWN, of_finite))
        });
        Self { value, error }
    }

    /// 1 where it is infinite beyond doubt.
    fn is_infinite(&self) -> Column {
        entrywise!(x = self.value, error = self.error => x.is_infinite() & error.equals(0.0))
    }

    /// 1 where it is 0 beyond doubt.
    fn is_zero(&self) -> Column {
        entrywise!(x = self.value, error = self.error => x.equals(0.0) & error.equals(0.0))
    }

    /// 1 where its sign is beyond doubt.
    fn has_sign(&self) -> Column {
        entrywise!(x = self.value, error = self.error => error.below(x.abs()))
    }

    fn is_whole(&self) -> Column {
        entrywise!(x = self.value => x.floor().equals(x) & x.abs().below(MAX_WHOLE))
    }

    /// A bound on the change in ln |x|.
    fn log_error(&self) -> Column {
        entrywise!(x = self.value, error = self.error => {
            error.equals(0.0).select(0.0, error.below(x.abs()).select(error / (x.abs() - error), UNKNOWN))
        })
    }

    fn unary(self, op: Unary) -> Self {
        let Self { value: x, error } = &self;
        match op {
            Unary::Negate | Unary::Abs => Self { value: op.apply(x), error: error.clone() },
            Unary::Exp => {
                let value = op.apply(x);
                Self::rounded(value.clone(), &product(&value, &expm1_bound(error)), &self.is_infinite())
            }
            Unary::Ln => Self::rounded(op.apply(x), &self.log_error(), &self.is_infinite()),
            Unary::Sqrt => {
                // A variance of 0 may come out a rounding below it.
                let x = entrywise!(x, error => (x.below(0.0) & (x + error).at_least(0.0)).select(0.0, x));
                let value = op.apply(&x);
                let carried = entrywise!(x, error, value => {
                    error.below(x).select(error / (value + (x - error).abs().sqrt()), (2.0 * error).sqrt())
                });
                Self::rounded(value, &carried, &self.is_infinite())
            }
            Unary::Floor | Unary::Ceil | Unary::Round => {
                let offset = if op == Unary::Round { 0.5 } else { 0.0 };
                let error = entrywise!(x, error => {
                    let to_step = (x + offset - (x + offset).round()).abs();
                    (error.equals(0.0) | error.below(to_step)).select(0.0, error + 1.0)
                });
                Self { value: op.apply(x), error }
            }
        }
    }

    fn binary(self, op: Binary, other: Self) -> Self {
        let (a, b) = (&self, &other);
        if op == Binary::Power && b.value.uniform() == Some(2.0) && b.error.uniform() == Some(0.0) {
            return self.clone().binary(Binary::Multiply, self);
        }
        let (value, both) = (op.apply(a.value.clone(), b.value.clone()), &a.error + &b.error);
        let is_infinite = a.is_infinite().max(&b.is_infinite());
        // 1 where their order is beyond doubt.
        let are_apart = || entrywise!(a = a.value, b = b.value, both => both.equals(0.0) | both.below((a - b).abs()));
        let found = match op {
            Binary::Add | Binary::Subtract => Self::rounded(value, &both, &is_infinite),
            Binary::Multiply => {
                let carried = product(&a.value.abs(), &b.error) + product(&(b.value.abs() + &b.error), &a.error);
                let found = Self::rounded(value, &carried, &(is_infinite * a.has_sign() * b.has_sign()));
                // As in a penalty, a factor of 0 switches off whatever it multiplies.
                found.or_zero(&a.is_zero().max(&b.is_zero()))
            }
            Binary::Divide => {
                let spread = &a.error + product(&value.abs(), &b.error);
                let carried = b.has_sign().select(&(spread / (b.value.abs() - &b.error)), &UNKNOWN.into());
                Self::rounded(value, &carried, &(a.is_infinite() * b.has_sign()))
            }
            Binary::Power => {
                let mut log_change = product(&(b.value.abs() + &b.error), &a.log_error());
                if b.error.uniform() != Some(0.0) {
                    log_change = log_change + product(&b.error, &Unary::Ln.apply(&a.value.abs()).abs());
                }
                Self::rounded(
                    value.clone(),
                    &product(&value.abs(), &expm1_bound(&log_change)),
                    &(is_infinite * b.has_sign()),
                )
                .unknown_unless(&log_change.is_finite())
            }
            Binary::Min | Binary::Max => {
                let own = entrywise!(value, a = a.value => value.equals(a)).select(&a.error, &b.error);
                return Self { error: are_apart().select(&own, &a.error.max(&b.error)), value };
            }
            _ => return Self { value, error: 1.0 - are_apart() },
        };
        // Whole numbers, such as quantiles and the results of comparisons, stay exact.
        let is_exact = both.is_zero() * a.is_whole() * b.is_whole() * found.is_whole();
        Self { error: is_exact.select(&Column::ZERO, &found.error), ..found }
    }

    fn or_zero(self, mask: &Column) -> Self {
        Self { value: mask.select(&Column::ZERO, &self.value), error: mask.select(&Column::ZERO, &self.error) }
    }

    fn unknown_unless(self, mask: &Column) -> Self {
        Self { error: mask.select(&self.error, &UNKNOWN.into()), ..self }
    }
}

/// A bound on exp(`change`) − 1.
fn expm1_bound(change: &Column) -> Column {
    entrywise!(change => change.below(1.0).select(change / (1.0 - change), UNKNOWN))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(text: &str, operands: [(f64, f64); 2]) -> (f64, f64) {
        let name = |expr: &Expr| {
            let Expr::Name(slot) = expr else { return None };
            Some(Bounded { value: operands[*slot].0.into(), error: operands[*slot].1.into() })
        };
        let found = Bounded::of(&Expr::parse(text, &["x", "y"]).unwrap(), &name);
        (found.value.at(0), found.error.at(0))
    }

    #[test]
    fn the_bound_covers_every_corner_of_the_operands_and_little_more() {
        let texts = ["x - y", "x * y", "x / y", "x ^ y", "y ^ 2", "exp(x)", "ln(y)", "sqrt(x)", "min(x, y)", "abs(-x)"];
        for (text, size) in texts.into_iter().flat_map(|text| [1e-9, 1e-3, 0.1].map(|size| (text, size))) {
            let (value, error) = found(text, [(3.0, size), (1.5, size)]);
            let corners = [[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]];
            let moved = corners.map(|[x, y]| found(text, [(3.0 + x * size, 0.0), (1.5 + y * size, 0.0)]).0);
            let worst = moved.iter().map(|moved| (moved - value).abs()).fold(0.0, f64::max);
            assert!(worst <= error * (1.0 + 1e-6) && error <= 1.5 * worst, "{text}: {worst} against {error}");
        }
    }

    #[test]
    fn a_step_or_a_pole_within_the_error_is_not_vouched_for() {
        for text in ["x < y", "floor(x)", "round(x + 0.5)", "1 / (x - y)", "ln(x - y + 1e-12)", "(x - y) ^ 3"] {
            assert!(found(text, [(2.0, 1e-9), (2.0, 0.0)]).1 >= 1.0, "{text}");
        }
        for text in ["x < 3", "ceil(x + 0.5)", "y + 1 >= 3", "(y < 1) * ln(-x)"] {
            assert_eq!(found(text, [(2.0, 1e-9), (2.0, 0.0)]).1, 0.0, "{text}");
        }
    }
}
