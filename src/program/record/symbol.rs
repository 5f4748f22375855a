//! Arithmetic on symbols, with the names that it has on plain numbers, so that one formula serves both.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Rem, Sub};

use super::node::{Input, Node, Operation, Reason, Space, Statement, Symbol, Type};
use super::recording::{Refusal, with};

/// Comparisons as methods, since an operator cannot return a symbol.
pub(crate) trait Compare: Copy {
    type Truth;
    fn below(self, other: impl Into<Self>) -> Self::Truth;
    fn at_most(self, other: impl Into<Self>) -> Self::Truth;
    fn equals(self, other: impl Into<Self>) -> Self::Truth;

    fn above(self, other: impl Into<Self>) -> Self::Truth {
        other.into().below(self)
    }

    fn at_least(self, other: impl Into<Self>) -> Self::Truth {
        other.into().at_most(self)
    }
}

/// `if` as a method, for the same reason.
pub(crate) trait Choose<T> {
    fn select(self, chosen: impl Into<T>, other: impl Into<T>) -> T;
}

impl Compare for f64 {
    type Truth = bool;

    #[inline(always)]
    fn below(self, other: impl Into<Self>) -> bool {
        self < other.into()
    }

    #[inline(always)]
    fn at_most(self, other: impl Into<Self>) -> bool {
        self <= other.into()
    }

    #[inline(always)]
    fn equals(self, other: impl Into<Self>) -> bool {
        self == other.into()
    }
}

impl Choose<f64> for bool {
    #[inline(always)]
    fn select(self, chosen: impl Into<f64>, other: impl Into<f64>) -> f64 {
        if self { chosen.into() } else { other.into() }
    }
}

impl Compare for Symbol {
    type Truth = Self;

    fn below(self, other: impl Into<Self>) -> Self {
        self.binary(Operation::Less, other)
    }

    fn at_most(self, other: impl Into<Self>) -> Self {
        self.binary(Operation::AtMost, other)
    }

    fn equals(self, other: impl Into<Self>) -> Self {
        self.binary(Operation::Equal, other)
    }
}

impl Choose<Self> for Symbol {
    fn select(self, chosen: impl Into<Self>, other: impl Into<Self>) -> Self {
        Self::apply(Operation::Select, [self, chosen.into(), other.into()])
    }
}

impl From<f64> for Symbol {
    fn from(value: f64) -> Self {
        with(|recording| recording.graph.constant(value, Type::Double))
    }
}

impl Symbol {
    pub fn apply(operation: Operation, operands: [Self; 3]) -> Self {
        with(|recording| recording.graph.apply(operation, operands))
    }

    fn binary(self, operation: Operation, other: impl Into<Self>) -> Self {
        Self::apply(operation, [self, other.into(), self])
    }

    /// An index; a negative one wraps round, and so subtracts when it is added.
    pub fn index(value: isize) -> Self {
        with(|recording| recording.graph.constant(value as f64, Type::Index))
    }

    pub fn input(input: Input) -> Self {
        Self::of(Node::Input(input), Type::Index)
    }

    pub fn of(node: Node, of: Type) -> Self {
        with(|recording| recording.graph.node(node, of))
    }

    pub fn load(space: Space, address: Self) -> Self {
        with(|recording| recording.graph.node(Node::Load(space, address), recording.real))
    }

    pub fn store(self, space: Space, address: Self) {
        let value = self.real();
        with(|recording| recording.graph.push(Statement::Store(space, address, value)));
    }

    /// Entry `self` of a table.
    pub fn look_up(self, table: &[f64]) -> Self {
        Self::of(Node::Table(with(|recording| recording.table(table)), self.to(Type::Index)), Type::Double)
    }

    pub fn to(self, of: Type) -> Self {
        with(|recording| recording.graph.convert(self, of))
    }

    /// In the type of the matrices' entries.
    pub fn real(self) -> Self {
        with(|recording| recording.graph.convert(self, recording.real))
    }

    /// Its value, if that is the same in every instance that gets this far.
    pub fn known(self) -> Option<f64> {
        with(|recording| {
            let resolved = recording.graph.resolve(self);
            recording.graph.known(resolved)
        })
    }

    pub fn guard(self, reason: Reason) {
        with(|recording| recording.guard(self, reason));
    }

    /// Whether a condition holds in every instance. If the samples say so, or only a solve could tell,
    /// that is taken to be so, and guarded. Saying no is always safe: a row's result may not depend on its batch.
    pub fn holds(self) -> bool {
        let sampled = with(|recording| recording.sampled(self));
        let holds = sampled.as_ref().is_none_or(|truths| !truths.contains(&0.0));
        if holds {
            self.guard(if sampled.is_some() { Reason::Shape } else { Reason::Course });
        }
        holds
    }

    /// The value that most samples have; instances with another are left to another program.
    pub fn settle(self) -> f64 {
        let Some(mut values) = with(|recording| recording.sampled(self)) else {
            // What only a solve can tell is asked as a question whose usual answer is no.
            if with(|recording| recording.graph.value(self).choices) != 2 {
                Refusal::READ.raise();
            }
            self.equals(0.0).guard(Reason::Course);
            return 0.0;
        };
        values.sort_by(f64::total_cmp);
        let commonest = values.chunk_by(|a, b| a == b).max_by_key(|equal| equal.len()).map_or(0.0, |equal| equal[0]);
        self.equals(commonest).guard(Reason::Shape);
        commonest
    }

    /// Its values in the samples.
    pub fn samples(self) -> Vec<f64> {
        with(|recording| recording.sampled(self)).unwrap_or_else(|| Refusal::READ.raise())
    }

    /// The least and the greatest value that it is allowed from here on.
    pub fn bounds(self) -> [f64; 2] {
        let values = with(|recording| {
            let cases = recording.has_few_cases(&[self]).then(|| recording.cases_of(&[self]).ok()).flatten();
            cases.map(|cases| recording.tabulate(&cases, self)).or_else(|| recording.sampled(self))
        });
        let values = values.unwrap_or_else(|| Refusal::READ.raise());
        let [least, most] = [f64::min, f64::max].map(|pick| values.iter().copied().reduce(pick).unwrap_or(0.0));
        self.within(least, most).guard(Reason::Shape);
        [least, most]
    }

    pub fn within(self, least: impl Into<Self>, most: impl Into<Self>) -> Self {
        Self::apply(Operation::Within, [self, least.into(), most.into()])
    }

    pub fn mul_add(self, factor: impl Into<Self>, term: impl Into<Self>) -> Self {
        Self::apply(Operation::MultiplyAdd, [self, factor.into(), term.into()])
    }

    pub fn min(self, other: impl Into<Self>) -> Self {
        self.binary(Operation::Min, other)
    }

    pub fn max(self, other: impl Into<Self>) -> Self {
        self.binary(Operation::Max, other)
    }

    /// Like that of f64, it leaves NaN as it is.
    pub fn clamp(self, least: f64, most: f64) -> Self {
        self.below(least).select(least, self.above(most).select(most, self))
    }

    pub fn abs(self) -> Self {
        Self::apply(Operation::Abs, [self; 3])
    }

    pub fn sqrt(self) -> Self {
        Self::apply(Operation::Sqrt, [self; 3])
    }

    pub fn floor(self) -> Self {
        Self::apply(Operation::Floor, [self; 3])
    }

    pub fn round(self) -> Self {
        let whole = self.abs().floor();
        let size = (self.abs() - whole).below(0.5).select(whole, whole + 1.0);
        self.below(0.0).select(-size, size)
    }

    pub fn is_nan(self) -> Self {
        Self::apply(Operation::IsNan, [self; 3])
    }

    pub fn is_finite(self) -> Self {
        self.within(f64::MIN, f64::MAX)
    }

    pub fn is_infinite(self) -> Self {
        self.abs().above(f64::MAX)
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $operation:ident),*) => {$(
        impl<T: Into<Symbol>> $name<T> for Symbol {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                self.binary(Operation::$operation, other)
            }
        }
    )*};
}
operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide, Rem rem Remainder, BitAnd bitand And, BitOr bitor Or);

macro_rules! from_the_left {
    ($($name:ident $method:ident),*) => {$(
        impl $name<Symbol> for f64 {
            type Output = Symbol;
            fn $method(self, other: Symbol) -> Symbol {
                Symbol::from(self).$method(other)
            }
        }
    )*};
}
from_the_left!(Add add, Sub sub, Mul mul, Div div);

/// So that a formula can combine its tests with what is known beforehand.
impl From<bool> for Symbol {
    fn from(truth: bool) -> Self {
        with(|recording| recording.graph.constant(truth.into(), Type::Bool))
    }
}

impl Neg for Symbol {
    type Output = Self;
    fn neg(self) -> Self {
        0.0 - self
    }
}

impl Not for Symbol {
    type Output = Self;
    fn not(self) -> Self {
        Self::apply(Operation::Not, [self; 3])
    }
}
