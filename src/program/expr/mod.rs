//! Expressions: their tree, and its evaluation over a column of instances.

pub(crate) mod matrix;
mod parse;
mod recorded;

use std::sync::Arc;

pub(crate) use parse::{FUNCTIONS, LAW_FUNCTIONS, OfLaw, ParseError};

use super::column::{Arithmetic, Column};

/// A parsed expression. Names are resolved to their places in the list given to the parser.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Constant(f64),
    Name(usize),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<Expr>, Box<Expr>),
    /// A function of a named law. Its arguments use only parameters, never the variables of a formula.
    Call(Callee, Vec<Expr>),
}

/// A function that only the host can compute.
pub(crate) trait Function: std::fmt::Debug + Send + Sync {
    fn apply(&self, arguments: &[Column]) -> Column;
}

#[derive(Clone, Debug)]
pub(crate) struct Callee(pub Arc<dyn Function>);

impl PartialEq for Callee {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Callee {
    pub fn apply(&self, arguments: &[Column]) -> Column {
        self.0.apply(arguments)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unary {
    Negate,
    Exp,
    Ln,
    Sqrt,
    Abs,
    Floor,
    Ceil,
    Round,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
}

impl Expr {
    /// Evaluates a whole column per node, so that walking the tree costs next to nothing.
    pub fn evaluate(&self, name: &dyn Fn(usize) -> Column) -> Column {
        match self {
            Self::Constant(value) => Column::Same(*value),
            Self::Name(slot) => name(*slot),
            Self::Unary(op, operand) => op.apply(&operand.evaluate(name)),
            Self::Binary(op, left, right) => op.apply(left.evaluate(name), right.evaluate(name)),
            Self::Call(callee, arguments) => {
                let arguments: Vec<Column> = arguments.iter().map(|argument| argument.evaluate(name)).collect();
                if arguments.iter().any(Column::is_recorded) {
                    recorded::call(callee, &arguments)
                } else {
                    callee.apply(&arguments)
                }
            }
        }
    }

    /// Calls `visit` with the place of each name used.
    pub fn visit_names(&self, visit: &mut dyn FnMut(usize)) {
        match self {
            Self::Constant(_) => {}
            Self::Name(slot) => visit(*slot),
            Self::Unary(_, operand) => operand.visit_names(visit),
            Self::Binary(_, left, right) => {
                left.visit_names(visit);
                right.visit_names(visit);
            }
            Self::Call(_, arguments) => arguments.iter().for_each(|argument| argument.visit_names(visit)),
        }
    }

    /// The expression with each name replaced.
    pub fn substituted(&self, name: &dyn Fn(usize) -> Self) -> Self {
        let inner = |operand: &Self| Box::new(operand.substituted(name));
        match self {
            Self::Constant(_) => self.clone(),
            Self::Name(slot) => name(*slot),
            Self::Unary(op, operand) => Self::Unary(*op, inner(operand)),
            Self::Binary(op, left, right) => Self::Binary(*op, inner(left), inner(right)),
            Self::Call(callee, arguments) => {
                Self::Call(callee.clone(), arguments.iter().map(|argument| argument.substituted(name)).collect())
            }
        }
    }

    /// Its value, if it uses no name.
    pub fn constant(&self) -> Option<f64> {
        let mut is_fixed = true;
        self.visit_names(&mut |_| is_fixed = false);
        is_fixed.then(|| self.evaluate(&|_| f64::NAN.into()).at(0))
    }

    pub fn uses(&self, slot: usize) -> bool {
        let mut used = false;
        self.visit_names(&mut |name| used |= name == slot);
        used
    }
}

impl Unary {
    pub fn apply(self, x: &Column) -> Column {
        match self {
            _ if x.is_recorded() => recorded::unary(self, x),
            Self::Negate => 0.0 - x,
            Self::Exp => x.map(f64::exp),
            Self::Ln => x.map(f64::ln),
            Self::Sqrt => x.map(f64::sqrt),
            Self::Abs => x.map(f64::abs),
            Self::Floor => x.map(f64::floor),
            Self::Ceil => x.map(f64::ceil),
            Self::Round => x.map(f64::round),
        }
    }
}

impl Binary {
    pub fn apply(self, a: Column, b: Column) -> Column {
        // An undefined operand must reach the model's checks, not vanish in a comparison.
        fn defined(a: Column, b: Column, f: impl Fn(f64, f64) -> f64) -> Column {
            a.zip(&b, |a, b| if a.is_nan() || b.is_nan() { f64::NAN } else { f(a, b) })
        }
        match self {
            _ if a.is_recorded() || b.is_recorded() => recorded::binary(self, &a, &b),
            Self::Add => a.merge(Arithmetic::Add, b),
            Self::Subtract => a.merge(Arithmetic::Sub, b),
            Self::Multiply => a.merge(Arithmetic::Mul, b),
            Self::Divide => a.merge(Arithmetic::Div, b),
            Self::Power => defined(a, b, |a, b| if b == 2.0 { a * a } else { a.powf(b) }),
            Self::Min => defined(a, b, f64::min),
            Self::Max => defined(a, b, f64::max),
            Self::Less => defined(a, b, |a, b| f64::from(a < b)),
            Self::AtMost => defined(a, b, |a, b| f64::from(a <= b)),
            Self::Greater => defined(a, b, |a, b| f64::from(a > b)),
            Self::AtLeast => defined(a, b, |a, b| f64::from(a >= b)),
            Self::Equal => defined(a, b, |a, b| f64::from(a == b)),
            Self::Unequal => defined(a, b, |a, b| f64::from(a != b)),
        }
    }
}
