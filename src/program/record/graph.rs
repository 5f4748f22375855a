//! The values of a program: each is made once, and simplified as it is made.

use std::collections::HashMap;

use super::node::{Input, Node, Operation, Origin, Statement, Symbol, Type, Value};
use crate::sort::Sort;

/// The most combinations of constants that a function of choices is worked out for.
const MAX_COMBINATIONS: usize = 16;

#[derive(Default)]
pub(crate) struct Graph {
    pub values: Vec<Value>,
    /// The statements of the open blocks, the outermost first.
    pub(super) blocks: Vec<Block>,
    made: HashMap<(Node, Type), Symbol>,
    /// The conditions that are known to hold, or to fail, at this point.
    facts: HashMap<Symbol, bool>,
    /// What has been loaded since memory could last have changed.
    loaded: HashMap<Node, Symbol>,
    /// How often a block has been opened or closed.
    pub crossings: usize,
    pub(super) row_axes: u64,
}

#[derive(Default)]
pub(super) struct Block {
    statements: Vec<Statement>,
    /// What is forgotten at its end.
    made: Vec<(Node, Type)>,
    facts: Vec<Symbol>,
}

impl Graph {
    pub fn value(&self, symbol: Symbol) -> &Value {
        &self.values[symbol.number()]
    }

    pub fn known(&self, symbol: Symbol) -> Option<f64> {
        if let Node::Constant(bits) = self.value(symbol).node { Some(f64::from_bits(bits)) } else { None }
    }

    pub fn open(&mut self) {
        self.crossings += 1;
        self.loaded.clear();
        self.blocks.push(Block::default());
    }

    pub fn close(&mut self) -> Vec<Statement> {
        self.crossings += 1;
        self.loaded.clear();
        let block = self.blocks.pop().expect("a block is open");
        block.made.iter().for_each(|key| _ = self.made.remove(key));
        block.facts.iter().for_each(|test| _ = self.facts.remove(test));
        block.statements
    }

    fn block(&mut self) -> &mut Block {
        self.blocks.last_mut().expect("a block is open")
    }

    pub fn push(&mut self, statement: Statement) {
        if matches!(statement, Statement::Store(..) | Statement::Barrier { .. }) {
            self.loaded.clear();
        }
        self.block().statements.push(statement);
    }

    /// Notes that `test` is `truth` from here to the end of the block.
    pub fn assume(&mut self, test: Symbol, truth: bool) {
        if self.known(test).is_none() && self.facts.insert(test, truth).is_none() {
            self.block().facts.push(test);
        }
        match (self.value(test).node, truth) {
            (Node::Uniform(inner), _) => self.assume(inner, truth),
            (Node::Apply(Operation::Not, [inner, ..]), _) => self.assume(inner, !truth),
            (Node::Apply(Operation::And, [a, b, _]), true) | (Node::Apply(Operation::Or, [a, b, _]), false) => {
                self.assume(a, truth);
                self.assume(b, truth);
            }
            _ => {}
        }
    }

    /// The same value, in the light of what is known here.
    pub fn resolve(&mut self, symbol: Symbol) -> Symbol {
        if let Some(&truth) = self.facts.get(&symbol) {
            return self.constant(truth.into(), Type::Bool);
        }
        match self.value(symbol).node {
            Node::Apply(Operation::Select, [test, a, b]) if self.facts.contains_key(&test) => {
                self.resolve(if self.facts[&test] { a } else { b })
            }
            _ => symbol,
        }
    }

    pub fn constant(&mut self, value: f64, of: Type) -> Symbol {
        let value = if of == Type::Index { value.rem_euclid(2f64.powi(32)) } else { value + 0.0 };
        self.node(Node::Constant(Operation::Convert.evaluate(of, [value; 3]).to_bits()), of)
    }

    /// Adds a node as it is, unless the same one is at hand.
    pub fn node(&mut self, node: Node, of: Type) -> Symbol {
        let is_event = matches!(node, Node::Read(_) | Node::Load(..) | Node::Uniform(_));
        if let Some(&symbol) = self.made.get(&(node, of)).or_else(|| self.loaded.get(&node)) {
            return symbol;
        }
        let operands = || node.operands().iter().map(|&operand| self.value(operand));
        let axes = operands().fold(0, |axes, operand| axes | operand.axes);
        let (origin, axes) = match node {
            Node::Position(axis, _) => (Origin::Parameters, 1 << axis),
            Node::Input(Input::Row) => (Origin::Inputs, self.row_axes),
            Node::Input(Input::Lane) | Node::Entry(..) => (Origin::Solve, 0),
            Node::Input(_) => (Origin::Inputs, 0),
            _ if is_event => (Origin::Solve, axes),
            _ => (operands().map(|operand| operand.origin).max().unwrap_or(Origin::Parameters), axes),
        };
        let choices = match node {
            Node::Constant(_) => 1,
            Node::Apply(Operation::Select, [_, a, b]) => match [a, b].map(|branch| self.value(branch).choices) {
                [a @ 1..=3, b @ 1..=3] => a + b,
                _ => 0,
            },
            _ => 0,
        };
        let symbol = Symbol(self.values.len() as u32);
        self.values.push(Value { node, of, origin, axes, choices });
        if origin == Origin::Solve {
            self.push(Statement::Let(symbol));
            self.block().made.push((node, of));
        }
        if !is_event {
            self.made.insert((node, of), symbol);
        } else if matches!(node, Node::Load(..)) {
            self.loaded.insert(node, symbol);
        }
        symbol
    }

    /// To a truth value, a number counts as true unless it is 0.
    pub fn convert(&mut self, symbol: Symbol, to: Type) -> Symbol {
        let symbol = self.resolve(symbol);
        let Value { node, of, .. } = *self.value(symbol);
        if of == to {
            return symbol;
        }
        let cast = |values: &[f64]| if to == Type::Bool { f64::from(values[0] != 0.0) } else { values[0] };
        if let Some(result) = self.by_choice(&[symbol], to, &cast) {
            return result;
        }
        match (node, of, to) {
            (_, Type::Bool, _) => {
                let [one, zero] = [1.0, 0.0].map(|value| self.constant(value, to));
                self.select(symbol, one, zero)
            }
            (.., Type::Bool) => {
                let zero = self.constant(0.0, of);
                let is_zero = self.apply(Operation::Equal, [symbol, zero, symbol]);
                self.not(is_zero)
            }
            (Node::Apply(Operation::Convert, [narrow, ..]), Type::Double, _) => self.convert(narrow, to),
            _ => self.node(Node::Apply(Operation::Convert, [symbol; 3]), to),
        }
    }

    /// Any function of values that each choose among a few constants.
    pub fn by_choice(&mut self, operands: &[Symbol], of: Type, function: &dyn Fn(&[f64]) -> f64) -> Option<Symbol> {
        let counts = operands.iter().enumerate().filter(|(at, operand)| !operands[..*at].contains(operand));
        let combinations: usize = counts.map(|(_, &operand)| usize::from(self.value(operand).choices)).product();
        if !(1..=MAX_COMBINATIONS).contains(&combinations) {
            return None;
        }
        let Some((test, ..)) = operands.iter().find_map(|&operand| self.as_select(operand)) else {
            let values: Vec<f64> = operands.iter().filter_map(|&operand| self.known(operand)).collect();
            return Some(self.constant(function(&values), of));
        };
        let [a, b] = [true, false].map(|truth| {
            let side = |&operand: &Symbol| match self.as_select(operand) {
                Some((own, a, b)) if own == test => {
                    if truth {
                        a
                    } else {
                        b
                    }
                }
                _ => operand,
            };
            let sides: Vec<Symbol> = operands.iter().map(side).collect();
            self.by_choice(&sides, of, function)
        });
        Some(self.select(test, a?, b?))
    }

    fn as_select(&self, symbol: Symbol) -> Option<(Symbol, Symbol, Symbol)> {
        if let Node::Apply(Operation::Select, [test, a, b]) = self.value(symbol).node {
            Some((test, a, b))
        } else {
            None
        }
    }

    pub fn apply(&mut self, operation: Operation, operands: [Symbol; 3]) -> Symbol {
        let [x, y, z] = operands.map(|operand| self.resolve(operand));
        match operation {
            Operation::Not | Operation::And | Operation::Or => {
                let [x, y] = [x, y].map(|operand| self.convert(operand, Type::Bool));
                self.logic(operation, x, y)
            }
            Operation::Select => {
                let (test, of) = (self.convert(x, Type::Bool), self.value(y).of.min(self.value(z).of));
                let [y, z] = [y, z].map(|branch| self.convert(branch, of));
                self.select(test, y, z)
            }
            _ => {
                let of = [x, y, z].iter().fold(Type::Double, |of, &operand| of.min(self.value(operand).of));
                let operands = [x, y, z].map(|operand| self.convert(operand, of));
                let result = self.arithmetic(operation, operands, of);
                self.resolve(result)
            }
        }
    }

    fn arithmetic(&mut self, operation: Operation, [x, y, z]: [Symbol; 3], of: Type) -> Symbol {
        use Operation::{Add, Divide, Max, Min, Multiply, MultiplyAdd, Remainder, Subtract};
        let result = if operation.is_test() { Type::Bool } else { of };
        if let Some(chosen) = self.by_choice(&[x, y, z], result, &|v| operation.evaluate(of, [v[0], v[1], v[2]])) {
            return chosen;
        }
        match (operation, self.known(x), self.known(y)) {
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) => y,
            (Min, Some(f64::INFINITY), _) | (Max, Some(f64::NEG_INFINITY), _) => y,
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide, _, Some(1.0)) => x,
            (Min, _, Some(f64::INFINITY)) | (Max, _, Some(f64::NEG_INFINITY)) => x,
            (Min | Max, ..) if x == y => x,
            (Remainder, _, Some(1.0)) => self.constant(0.0, of),
            (Multiply, _, Some(0.0)) if of == Type::Index => y,
            (MultiplyAdd, Some(1.0), _) => self.arithmetic(Add, [y, z, y], of),
            (MultiplyAdd, _, Some(1.0)) => self.arithmetic(Add, [x, z, x], of),
            (MultiplyAdd, ..) if self.known(z) == Some(0.0) => self.arithmetic(Multiply, [x, y, x], of),
            (Add | Multiply, ..) => self.node(Node::Apply(operation, in_order(x, y)), result),
            _ => self.node(Node::Apply(operation, [x, y, z]), result),
        }
    }

    pub fn not(&mut self, test: Symbol) -> Symbol {
        self.logic(Operation::Not, test, test)
    }

    fn logic(&mut self, operation: Operation, x: Symbol, y: Symbol) -> Symbol {
        let decisive = f64::from(operation == Operation::Or);
        let result = match (operation, self.value(x).node, self.known(x), self.known(y)) {
            (Operation::Not, _, Some(truth), _) => self.constant(1.0 - truth, Type::Bool),
            (Operation::Not, Node::Apply(Operation::Not, [inner, ..]), ..) => inner,
            (Operation::Not, ..) => self.node(Node::Apply(operation, [x; 3]), Type::Bool),
            (_, _, Some(truth), _) => {
                if truth == decisive {
                    x
                } else {
                    y
                }
            }
            (_, _, _, Some(truth)) => {
                if truth == decisive {
                    y
                } else {
                    x
                }
            }
            _ if x == y => x,
            _ => self.node(Node::Apply(operation, in_order(x, y)), Type::Bool),
        };
        self.resolve(result)
    }

    fn select(&mut self, test: Symbol, a: Symbol, b: Symbol) -> Symbol {
        let (test, of) = (self.resolve(test), self.value(a).of);
        if let Some(truth) = self.known(test).or((a == b).then_some(1.0)) {
            return if truth != 0.0 { a } else { b };
        }
        if of == Type::Bool {
            let fails = self.not(test);
            let (one, other) = (self.logic(Operation::And, test, a), self.logic(Operation::And, fails, b));
            return match (self.known(a), self.known(b)) {
                (Some(1.0), _) => self.logic(Operation::Or, test, b),
                (_, Some(1.0)) => self.logic(Operation::Or, fails, a),
                _ => self.logic(Operation::Or, one, other),
            };
        }
        // A mask made of masks stays a choice between two constants, so that any function of it folds.
        let mut constants: Vec<Symbol> =
            [a, b].iter().flat_map(|&side| self.as_select(side).map_or([side; 2], |(_, x, y)| [x, y])).collect();
        constants.order_by(Ord::cmp);
        constants.dedup();
        if let [first, second] = constants[..]
            && let (Some(wanted), Some(_)) = (self.known(first), self.known(second))
        {
            let is_first = |values: &[f64]| f64::from(values[0].to_bits() == wanted.to_bits());
            if let [Some(a), Some(b)] = [a, b].map(|side| self.by_choice(&[side], Type::Bool, &is_first)) {
                let test = self.select(test, a, b);
                return self.plain_select(test, first, second);
            }
        }
        self.plain_select(test, a, b)
    }

    fn plain_select(&mut self, test: Symbol, a: Symbol, b: Symbol) -> Symbol {
        match (self.value(test).node, self.known(test)) {
            (_, Some(truth)) => {
                if truth != 0.0 {
                    a
                } else {
                    b
                }
            }
            (Node::Apply(Operation::Not, [inner, ..]), _) => self.plain_select(inner, b, a),
            _ => self.node(Node::Apply(Operation::Select, [test, a, b]), self.value(a).of),
        }
    }
}

/// The operands of a commutative operation, in the one order in which it is looked up.
fn in_order(x: Symbol, y: Symbol) -> [Symbol; 3] {
    if x < y { [x, y, x] } else { [y, x, y] }
}
