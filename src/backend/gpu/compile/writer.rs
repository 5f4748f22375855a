//! Statements in WGSL.

use std::collections::HashMap;
use std::fmt::Write;

use super::expression::Doubles;
use super::prune::free_ancestors;
use super::tables::Tables;
use crate::program::record::{Input, Loop, Node, Program, Reason, Space, Statement, Symbol, Variable};

pub(super) struct Writer<'a> {
    pub program: &'a Program,
    pub doubles: Doubles,
    pub text: String,
    tables: &'a mut Tables,
    /// The values that can be computed anywhere and have been, with the epoch in which they were.
    free: HashMap<Symbol, usize>,
    epoch: usize,
}

impl<'a> Writer<'a> {
    pub fn new(program: &'a Program, doubles: Doubles, tables: &'a mut Tables) -> Self {
        Self { program, doubles, text: String::new(), tables, free: HashMap::new(), epoch: 0 }
    }

    pub fn line(&mut self, line: impl std::fmt::Display) {
        writeln!(self.text, "{line}").expect("a string takes any text");
    }

    pub fn name(&self, symbol: Symbol) -> String {
        let value = self.program.value(symbol);
        match (value.node, self.free.get(&symbol)) {
            (Node::Constant(bits), _) => self.doubles.constant(f64::from_bits(bits), value.of),
            (_, Some(epoch @ 1..)) => format!("v{}_{epoch}", symbol.number()),
            _ => format!("v{}", symbol.number()),
        }
    }

    /// Gives a value its name, from an expression that the caller has for it.
    pub fn define(&mut self, symbol: Symbol, expression: &str) {
        self.free.insert(symbol, self.epoch);
        self.line(format_args!("let {} = {expression};", self.name(symbol)));
    }

    /// Computes what `wanted` need that can be computed anywhere, as far as `allowed`.
    pub fn provide(&mut self, wanted: Vec<Symbol>, allowed: impl Fn(Symbol) -> bool) {
        for symbol in free_ancestors(self.program, wanted, |symbol| self.free.contains_key(&symbol)) {
            if allowed(symbol) && !matches!(self.program.value(symbol).node, Node::Constant(_)) {
                let expression = self.expression(symbol);
                self.define(symbol, &expression);
            }
        }
    }

    /// The values that can be computed anywhere and are at hand.
    pub fn provided(&self) -> usize {
        self.free.len()
    }

    /// From here on they are computed afresh, and so need no registers during the loop that has just ended.
    /// A 0 made from its counter keeps the driver from seeing that they are the same.
    pub fn forget(&mut self, counter: Variable) {
        self.free.clear();
        self.epoch += 1;
        self.line(format_args!("system = task.system + (x{counter} >> 31u);"));
    }

    fn expression(&mut self, symbol: Symbol) -> String {
        let value = *self.program.value(symbol);
        match value.node {
            Node::Input(Input::System) => "system".into(),
            Node::Input(Input::LowHalf) => "parameters.low_half".into(),
            Node::Input(Input::HighHalf) => "parameters.high_half".into(),
            Node::Input(Input::Row) => "row".into(),
            Node::Input(Input::Lane) => "lane".into(),
            Node::Position(_, found) => self.name(found),
            Node::Table(table, at) => {
                format!("numbers[{}u + {}]", self.tables.start(self.program, table), self.name(at))
            }
            Node::Apply(operation, operands) => {
                let [x, y, z] = operands.map(|operand| self.name(operand));
                self.doubles.apply(operation, [&x, &y, &z], self.program.value(operands[0]).of, value.of)
            }
            Node::Read(variable) => format!("x{variable}"),
            Node::Load(Space::Team, address) if self.doubles == Doubles::Emulated => {
                format!("bitcast<f32>({}.x)", self.place(Space::Team, address))
            }
            Node::Load(space, address) => self.place(space, address),
            Node::Uniform(test) => format!("agreed(lane, {})", self.name(test)),
            Node::Entry(list) => format!("entry{list}"),
            Node::Constant(_) => self.name(symbol),
        }
    }

    fn place(&self, space: Space, address: Symbol) -> String {
        match space {
            Space::Scratch(_) => format!("scratch[{} * parameters.systems + task.place]", self.name(address)),
            Space::Team => format!("team[{}]", self.name(address)),
        }
    }

    pub fn assign(&mut self, assignments: &[(Variable, Symbol)]) {
        for &(variable, value) in assignments {
            self.line(format_args!("x{variable} = {};", self.name(value)));
        }
    }

    /// The first reason stands.
    pub fn guard(&mut self, test: Symbol, reason: Reason) {
        self.line(format_args!(
            "trouble = select({}u, trouble, {} | (trouble != 0u));",
            reason as u32,
            self.name(test)
        ));
    }

    /// A loop, but for what it starts from, between two bounds.
    pub fn passes(&mut self, Loop { counter, body, .. }: &Loop, first: &str, end: &str) {
        self.line(format_args!("for (x{counter} = {first}; x{counter} < {end}; x{counter}++) {{"));
        body.iter().for_each(|inner| self.statement(inner));
        self.line("}");
    }

    pub fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Let(symbol) => {
                let expression = self.expression(*symbol);
                self.line(format_args!("let {} = {expression};", self.name(*symbol)));
            }
            Statement::Assign(assignments) => self.assign(assignments),
            Statement::Store(Space::Team, address, value) if self.doubles == Doubles::Emulated => {
                self.line(format_args!(
                    "{}.x = bitcast<u32>({});",
                    self.place(Space::Team, *address),
                    self.name(*value)
                ));
            }
            Statement::Store(space, address, value) => {
                self.line(format_args!("{} = {};", self.place(*space, *address), self.name(*value)));
            }
            Statement::Guard(test, reason) => self.guard(*test, *reason),
            Statement::If { test, then, otherwise } => {
                self.line(format_args!("if {} {{", self.name(*test)));
                then.iter().for_each(|inner| self.statement(inner));
                if !otherwise.is_empty() {
                    self.line("} else {");
                    self.assign(otherwise);
                }
                self.line("}");
            }
            Statement::Loop(repeated) => {
                self.assign(&repeated.start);
                let first = repeated.first.map_or(format!("{}u", repeated.range.start), |first| self.name(first));
                self.passes(repeated, &first, &format!("{}u + parameters.zero", repeated.range.end));
            }
            Statement::Break => self.line("break;"),
            Statement::Barrier { .. } => self.line("workgroupBarrier();"),
        }
    }
}
