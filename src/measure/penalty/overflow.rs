//! Exponentials that would overflow, though what is made of them does not.
//!
//! In real money exp(deficit)/(1 + exp(deficit)) is ∞/∞ nearly everywhere, and ln(1 + exp(deficit))
//! is ∞. So each part of such an expression is written as m × exp(s), and the exponents are combined first.

use crate::program::expr::{Binary, Expr, Unary};

/// A sum copies its terms' exponents, so an expression with more exponentials than this is left alone.
const MAX_EXPONENTIALS: usize = 8;

fn unary(op: Unary, operand: Expr) -> Expr {
    Expr::Unary(op, operand.into())
}

/// It leaves out what would only cancel.
fn binary(op: Binary, left: Expr, right: Expr) -> Expr {
    match (op, left, right) {
        (Binary::Multiply, Expr::Constant(1.0), other) | (Binary::Multiply, other, Expr::Constant(1.0)) => other,
        (Binary::Add, Expr::Constant(0.0), other) | (Binary::Add | Binary::Subtract, other, Expr::Constant(0.0)) => {
            other
        }
        (Binary::Subtract, left, right) if left == right => Expr::Constant(0.0),
        (Binary::Subtract, left, Expr::Binary(Binary::Max, a, b)) if left == *a || left == *b => {
            let other = if left == *a { *b } else { *a };
            binary(Binary::Min, Expr::Constant(0.0), binary(Binary::Subtract, left, other))
        }
        (op, left, right) => Expr::Binary(op, left.into(), right.into()),
    }
}

/// An expression as it is to be evaluated, and its (m, s) if it has an exponential in the variables.
struct Part {
    whole: Expr,
    split: Option<(Expr, Expr)>,
}

impl Part {
    fn factors(self) -> (Expr, Expr) {
        self.split.unwrap_or((self.whole, Expr::Constant(0.0)))
    }
}

/// The same function. Its variables are the names from `first` on.
pub(super) fn rearranged(expr: &Expr, first: usize) -> Expr {
    let mut count = 0;
    part(expr, first, &mut count).filter(|_| count > 0).map_or_else(|| expr.clone(), |part| part.whole)
}

/// None once the `count` of exponentials is too high.
fn part(expr: &Expr, first: usize, count: &mut usize) -> Option<Part> {
    let varies = |expr: &Expr| {
        let mut varies = false;
        expr.visit_names(&mut |slot| varies |= slot >= first);
        varies
    };
    let found = match expr {
        Expr::Unary(op, operand) if varies(operand) => {
            *count += usize::from(*op == Unary::Exp);
            of_unary(*op, part(operand, first, count)?)
        }
        Expr::Binary(Binary::Power, base, power) if varies(power) && matches!(**base, Expr::Constant(1e-300..)) => {
            *count += 1;
            let power = part(power, first, count)?.whole;
            let exponent = binary(Binary::Multiply, unary(Unary::Ln, (**base).clone()), power.clone());
            Part { whole: binary(Binary::Power, (**base).clone(), power), split: Some((Expr::Constant(1.0), exponent)) }
        }
        Expr::Binary(op, left, right) => of_binary(*op, part(left, first, count)?, part(right, first, count)?),
        _ => Part { whole: expr.clone(), split: None },
    };
    (*count <= MAX_EXPONENTIALS).then_some(found)
}

fn of_unary(op: Unary, Part { whole, split }: Part) -> Part {
    let split = match (op, split) {
        (Unary::Exp, _) => Some((Expr::Constant(1.0), whole.clone())),
        (Unary::Negate | Unary::Abs, Some((m, s))) => Some((unary(op, m), s)),
        (Unary::Sqrt, Some((m, s))) => Some((unary(op, m), binary(Binary::Multiply, Expr::Constant(0.5), s))),
        (Unary::Ln, Some((m, s))) => return Part { whole: binary(Binary::Add, unary(op, m), s), split: None },
        _ => None,
    };
    Part { whole: unary(op, whole), split }
}

fn of_binary(op: Binary, left: Part, right: Part) -> Part {
    let (either, both) = (left.split.is_some() || right.split.is_some(), left.split.is_some() && right.split.is_some());
    let whole = Expr::Binary(op, left.whole.clone().into(), right.whole.clone().into());
    let is_plain_power = right.split.is_none();
    let ((a, s), (b, t)) = (left.factors(), right.factors());
    let times_exp = |m: Expr, s: Expr| binary(Binary::Multiply, m, unary(Unary::Exp, s));
    let split = match op {
        _ if !either => None,
        Binary::Multiply => Some((binary(op, a, b), binary(Binary::Add, s, t))),
        Binary::Divide => Some((binary(op, a, b), binary(Binary::Subtract, s, t))),
        Binary::Power if is_plain_power => Some((binary(op, a, b.clone()), binary(Binary::Multiply, b, s))),
        Binary::Add | Binary::Subtract => {
            let largest = binary(Binary::Max, s.clone(), t.clone());
            let [a, b] = [(a, s), (b, t)].map(|(m, s)| times_exp(m, binary(Binary::Subtract, s, largest.clone())));
            Some((binary(op, a, b), largest))
        }
        _ => None,
    };
    // Only where two exponentials meet can an overflow be undone.
    match split.clone().filter(|_| both && matches!(op, Binary::Multiply | Binary::Divide)) {
        Some((m, s)) => Part { whole: times_exp(m, s), split },
        None => Part { whole, split },
    }
}
