//! What the instructions do to single entries, in either layout.
//!
//! An entry that is 0 in every instance makes its products 0, so a sparse block costs only what it holds.

use crate::program::matrix::{Function, Reduction};
use crate::program::record::{Choose, Compare, Symbol, with};

fn is_zero(entry: Symbol) -> bool {
    entry.known() == Some(0.0)
}

pub(super) fn zero() -> Symbol {
    Symbol::from(0.0).real()
}

pub(super) fn times(a: Symbol, b: Symbol) -> Symbol {
    if is_zero(a) || is_zero(b) { zero() } else { a * b }
}

/// `sum + a b`, or `sum − a b`.
pub(super) fn accumulate(sum: Symbol, a: Symbol, b: Symbol, subtract: bool) -> Symbol {
    match subtract {
        _ if is_zero(a) || is_zero(b) => sum,
        true => sum - a * b,
        false => a.mul_add(b, sum),
    }
}

/// How many of its arguments a function reads.
pub(super) fn arity(function: Function) -> usize {
    match function {
        Function::Fill(_) => 0,
        Function::Copy | Function::Scale(_) | Function::Abs | Function::Sqrt => 1,
        Function::Select | Function::MultiplyAdd | Function::Gap => 3,
        _ => 2,
    }
}

pub(super) fn map(function: Function, x: &[Symbol]) -> Symbol {
    match function {
        Function::Fill(value) => value.into(),
        Function::Copy => x[0],
        Function::Scale(factor) => times(x[0], factor.into()),
        Function::Abs => x[0].abs(),
        Function::Sqrt => x[0].sqrt(),
        Function::Add => x[0] + x[1],
        Function::Subtract => x[0] - x[1],
        Function::Multiply => times(x[0], x[1]),
        Function::Divide if is_zero(x[0]) => x[0],
        Function::Divide => x[0] / x[1],
        Function::Max => x[0].max(x[1]),
        Function::Min => x[0].min(x[1]),
        Function::Less => x[0].below(x[1]),
        Function::Select => x[0].select(x[1], x[2]),
        Function::MultiplyAdd => accumulate(x[2], x[0], x[1], false),
        Function::Gap => (x[0] - x[1]) / (x[1].abs() + x[2]),
    }
    .real()
}

/// A reduction so far, taken one entry further. [`Reduction::PlaceOfLargest`] gives the largest itself.
pub(super) fn reduce(reduction: Reduction, so_far: Option<Symbol>, entry: Symbol) -> Symbol {
    match (reduction, so_far) {
        (Reduction::Sum | Reduction::Least, None) => entry,
        (Reduction::Sum, Some(sum)) => sum + entry,
        (Reduction::Least, Some(least)) => least.min(entry),
        (_, None) => entry.abs(),
        (_, Some(largest)) if is_zero(entry) => largest,
        (_, Some(largest)) => largest.max(entry.abs()),
    }
}

/// A row's number as an index, clamped to so many rows.
pub(super) fn place(number: Symbol, rows: usize) -> Symbol {
    number.clamp(0.0, rows as f64 - 1.0).to(crate::program::record::Type::Index)
}

/// A new buffer with so many slots in registers.
pub(super) fn allocate(slots: usize) -> usize {
    let blank = vec![zero(); slots];
    with(|recording| {
        recording.registers.push(blank);
        recording.registers.len() - 1
    })
}

pub(super) fn release(buffer: usize) {
    // Matrices are also dropped while a refusal unwinds, when nothing more may be raised.
    if !std::thread::panicking() {
        with(|recording| recording.registers[buffer] = Vec::new());
    }
}

pub(super) fn get(buffer: usize, slot: usize) -> Symbol {
    with(|recording| recording.registers[buffer][slot])
}

pub(super) fn put(buffer: usize, slot: usize, value: Symbol) {
    let value = value.real();
    with(|recording| recording.registers[buffer][slot] = value);
}
