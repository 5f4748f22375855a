//! What a recorded program is made of: nodes, which are values, and statements, which have effects.

use std::ops::Range;
use std::sync::Arc;

/// One value of the program being recorded. Operands always have lower numbers than their results.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Symbol(pub(super) u32);

impl Symbol {
    pub fn numbered(number: usize) -> Self {
        Self(number as u32)
    }

    pub fn number(self) -> usize {
        self.0 as usize
    }
}

/// Of two numeric types, a constant takes the earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Type {
    /// A u32, which wraps round.
    Index,
    Single,
    /// Columns are doubles on every device, as they are on the host: `1 - p - q` must keep its digits.
    Double,
    Bool,
}

/// What the shader is told, from which it works out its instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Input {
    /// The system's number is `System` plus a multiple of the fast axes' extent, given in two halves.
    System,
    LowHalf,
    HighHalf,
    /// The row, among those that share a solve.
    Row,
    /// The invocation, within the team that solves one instance.
    Lane,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Min,
    Max,
    Abs,
    Sqrt,
    Floor,
    Less,
    AtMost,
    Equal,
    /// y ≤ x ≤ z, and x is a number, whatever liberties a shader compiler takes with NaN.
    Within,
    IsNan,
    And,
    Or,
    Not,
    /// y if x holds, else z.
    Select,
    /// x y + z.
    MultiplyAdd,
    Remainder,
    ShiftRight,
    /// To the node's own type.
    Convert,
}

impl Operation {
    pub fn is_test(self) -> bool {
        matches!(self, Self::Less | Self::AtMost | Self::Equal | Self::Within | Self::IsNan)
    }

    /// Its value on the host, where truth is 1. `of` is the type that it computes in.
    pub fn evaluate(self, of: Type, [x, y, z]: [f64; 3]) -> f64 {
        let (i, j) = (x as u32, y as u32);
        let value = match (self, of) {
            (Self::Add, Type::Index) => i.wrapping_add(j).into(),
            (Self::Subtract, Type::Index) => i.wrapping_sub(j).into(),
            (Self::Multiply, Type::Index) => i.wrapping_mul(j).into(),
            (Self::Divide, Type::Index) => (i / j.max(1)).into(),
            (Self::Remainder, _) => (i % j.max(1)).into(),
            (Self::ShiftRight, _) => i.wrapping_shr(j).into(),
            (Self::Convert, Type::Index) => i.into(),
            (Self::Convert, _) => x,
            (Self::Add, _) => x + y,
            (Self::Subtract, _) => x - y,
            (Self::Multiply, _) => x * y,
            (Self::Divide, _) => x / y,
            (Self::MultiplyAdd, _) => x.mul_add(y, z),
            (Self::Min | Self::And, _) => x.min(y),
            (Self::Max | Self::Or, _) => x.max(y),
            (Self::Abs, _) => x.abs(),
            (Self::Sqrt, _) => x.sqrt(),
            (Self::Floor, _) => x.floor(),
            (Self::Less, _) => (x < y).into(),
            (Self::AtMost, _) => (x <= y).into(),
            (Self::Equal, _) => (x == y).into(),
            (Self::Within, _) => (y..=z).contains(&x).into(),
            (Self::IsNan, _) => x.is_nan().into(),
            (Self::Not, _) => 1.0 - x,
            (Self::Select, _) if x != 0.0 => y,
            (Self::Select, _) => z,
        };
        if of == Type::Single { f64::from(value as f32) } else { value }
    }
}

/// Memory that a program addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Space {
    /// A system's own part of the device's memory; and there, the matrix that starts at this address.
    Scratch(usize),
    /// Workgroup memory, which a team shares.
    Team,
}

/// A mutable place, by its number. Values pass through one only to leave a loop or a branch.
pub(crate) type Variable = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of an f64, whatever its type.
    Constant(u64),
    Input(Input),
    /// The position along an axis, and how a shader finds it.
    Position(usize, Symbol),
    /// An entry of one of the tables that the host has worked out.
    Table(usize, Symbol),
    /// Unused operands repeat the first.
    Apply(Operation, [Symbol; 3]),
    Read(Variable),
    Load(Space, Symbol),
    /// Each lane's own entry of one of the lists that a team is handed.
    Entry(usize),
    /// A condition on which a team agrees, in the form that lets it branch round barriers.
    Uniform(Symbol),
}

impl Node {
    pub fn operands(&self) -> &[Symbol] {
        match self {
            Self::Constant(_) | Self::Input(_) | Self::Read(_) | Self::Entry(_) => &[],
            Self::Apply(_, operands) => operands,
            Self::Position(_, one) | Self::Table(_, one) | Self::Load(_, one) | Self::Uniform(one) => {
                std::slice::from_ref(one)
            }
        }
    }
}

/// What a node's value follows from. A result has the latest origin of its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    /// The positions along the axes, so that the host can work it out too.
    Parameters,
    /// The shader's inputs. Like the former, it can be computed anywhere.
    Inputs,
    /// The course of the solve. It is computed where its [`Statement::Let`] stands.
    Solve,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Value {
    pub node: Node,
    pub of: Type,
    pub origin: Origin,
    /// A bit for each axis that it is seen to depend on.
    pub axes: u64,
    /// The constants that it chooses among: 1 for a constant, and 0 if it is no such choice.
    pub choices: u8,
}

/// Why an instance is left to the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Reason {
    Check = 1,
    Shape,
    Course,
    Accuracy,
}

impl Reason {
    pub const ALL: [Self; 4] = [Self::Check, Self::Shape, Self::Course, Self::Accuracy];

    /// From the number that a shader writes.
    pub fn numbered(number: usize) -> Self {
        Self::ALL[number.clamp(1, Self::ALL.len()) - 1]
    }
}

pub(crate) type Assignments = Vec<(Variable, Symbol)>;

#[derive(Clone, Debug)]
pub(crate) enum Statement {
    Let(Symbol),
    Assign(Assignments),
    Store(Space, Symbol, Symbol),
    /// An instance for which it does not hold is left to the CPU.
    Guard(Symbol, Reason),
    If {
        test: Symbol,
        then: Vec<Statement>,
        otherwise: Assignments,
    },
    Loop(Loop),
    Break,
    /// A team waits for all its lanes. After a `fresh` one it reads nothing that it wrote before.
    Barrier {
        fresh: bool,
    },
}

impl Statement {
    /// Calls `visit` with it, and with all the statements inside it.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Self)) {
        visit(self);
        if let Self::If { then: inner, .. } | Self::Loop(Loop { body: inner, .. }) = self {
            inner.iter().for_each(|statement| statement.walk(visit));
        }
    }

    /// What it assigns itself, apart from the statements inside it.
    pub fn assignments(&self) -> &[(Variable, Symbol)] {
        match self {
            Self::Assign(list) | Self::If { otherwise: list, .. } | Self::Loop(Loop { start: list, .. }) => list,
            _ => &[],
        }
    }

    /// The values that decide its effect, apart from what it assigns.
    pub fn demands(&self) -> Vec<Symbol> {
        match *self {
            Self::Store(_, address, value) => vec![address, value],
            Self::Guard(test, _) | Self::If { test, .. } => vec![test],
            Self::Loop(Loop { first: Some(first), .. }) => vec![first],
            _ => Vec::new(),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Loop {
    pub counter: Variable,
    pub range: Range<usize>,
    /// Where the counter starts, if that is later than the range and differs by instance.
    pub first: Option<Symbol>,
    /// Whether it is meant to end by a `Break`.
    pub converges: bool,
    pub start: Assignments,
    pub body: Vec<Statement>,
}

/// A value for a column of the results. A constant column is written by a team's first lane. Otherwise
/// each lane has its own, or 0 if it writes none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Output {
    pub column: Symbol,
    pub value: Symbol,
}

/// The whole solve of one instance, from its number to its answers.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub values: Vec<Value>,
    pub tables: Vec<Arc<[f64]>>,
    /// Lists with a value for each lane of a team. They follow from the parameters.
    pub handed: Vec<Vec<Symbol>>,
    pub variables: Vec<Type>,
    /// The guards that follow from the parameters, and so can come first.
    pub conditions: Vec<(Symbol, Reason)>,
    pub body: Vec<Statement>,
    pub outputs: Vec<Output>,
    /// Of the results.
    pub columns: usize,
    /// The type of the matrices' entries.
    pub real: Type,
    /// The invocations that solve one instance together.
    pub lanes: usize,
    /// The numbers that it needs in each [`Space`].
    pub room: [usize; 2],
    /// A bit for each axis along which rows share a solve.
    pub row_axes: u64,
}

impl Program {
    pub fn value(&self, symbol: Symbol) -> &Value {
        &self.values[symbol.number()]
    }

    /// The values that its outputs read.
    pub fn results(&self) -> impl Iterator<Item = Symbol> {
        self.outputs.iter().flat_map(|output| [output.column, output.value])
    }

    /// Calls `visit` with each value that a statement reads, at any depth.
    pub fn reads(&self, statement: &Statement, visit: &mut dyn FnMut(Symbol)) {
        statement.walk(&mut |inner| {
            if let Statement::Let(symbol) = inner {
                self.value(*symbol).node.operands().iter().copied().for_each(&mut *visit);
            }
            inner.demands().into_iter().chain(inner.assignments().iter().map(|pair| pair.1)).for_each(&mut *visit);
        });
    }
}
