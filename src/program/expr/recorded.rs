//! The functions of an expression, on recorded columns.
//!
//! Where the host can make a short table of a function, the device has the very numbers that the CPU has.
//! Elsewhere the device computes it, and leaves an instance to the CPU if rounding could decide a jump.

use super::{Binary, Callee, Unary};
use crate::program::column::Column;
use crate::program::record::{Compare, Reason, Symbol};

/// Two devices may differ by a few roundings in an expression, and more where it cancels.
const MARGIN: f64 = 1e-12;

fn require_apart(a: Symbol, b: Symbol) {
    (a - b).abs().above(a.abs().min(b.abs()) * MARGIN).guard(Reason::Accuracy);
}

/// An undefined operand must reach the model's checks, not vanish in a comparison.
fn require_defined(operands: &[Symbol]) {
    operands.iter().for_each(|operand| (!operand.is_nan()).guard(Reason::Check));
}

pub(super) fn unary(op: Unary, x: &Column) -> Column {
    let formula = |x: &[Symbol]| match (op, x[0]) {
        (Unary::Negate, x) => -x,
        (Unary::Abs, x) => x.abs(),
        (Unary::Sqrt, x) => x.sqrt(),
        (Unary::Exp, x) => x.exp(),
        (Unary::Ln, x) => x.ln(),
        (Unary::Floor | Unary::Ceil, x) => {
            require_apart(x, x.round());
            x.floor() + f64::from(op == Unary::Ceil)
        }
        (Unary::Round, x) => {
            require_apart(x, x.floor() + 0.5);
            x.round()
        }
    };
    match op {
        Unary::Negate | Unary::Abs | Unary::Sqrt => Column::symbolic(&[x], &formula),
        _ => Column::tabulated_or(&[x], &|x| op.apply(&x[0].into()).at(0), &formula),
    }
}

pub(super) fn binary(op: Binary, a: &Column, b: &Column) -> Column {
    let formula = |operands: &[Symbol]| {
        let (a, b) = (operands[0], operands[1]);
        match op {
            Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide => {}
            Binary::Power | Binary::Min | Binary::Max => require_defined(operands),
            _ => {
                require_defined(operands);
                require_apart(a, b);
            }
        }
        match op {
            Binary::Add => a + b,
            Binary::Subtract => a - b,
            Binary::Multiply => a * b,
            Binary::Divide => a / b,
            Binary::Power => a.powf(b),
            Binary::Min => a.min(b),
            Binary::Max => a.max(b),
            Binary::Less | Binary::AtMost => a.below(b),
            Binary::Greater | Binary::AtLeast => a.above(b),
            Binary::Equal | Binary::Unequal => (op == Binary::Unequal).into(),
        }
    };
    match op {
        Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide | Binary::Min | Binary::Max => {
            Column::symbolic(&[a, b], &formula)
        }
        Binary::Power if b.uniform() == Some(2.0) => a * a,
        _ => Column::tabulated_or(&[a, b], &|x| op.apply(x[0].into(), x[1].into()).at(0), &formula),
    }
}

pub(super) fn call(callee: &Callee, arguments: &[Column]) -> Column {
    let function = |values: &[f64]| callee.apply(&values.iter().map(|&value| value.into()).collect::<Vec<_>>()).at(0);
    Column::opaque(&arguments.iter().collect::<Vec<_>>(), &function)
}
