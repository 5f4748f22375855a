//! A stage as a whole shader: the building blocks of `shaders/`, and a generated `solve`.

use std::collections::BTreeSet;

use super::expression::{Doubles, type_name};
use super::stages::{Kept, Stage};
use super::tables::Tables;
use super::tape::Tape;
use super::writer::Writer;
use crate::program::record::{Node, Output, Program, Reason, Statement, Symbol, Type, Variable};

/// The invocations of a workgroup, where each has an instance of its own.
pub(super) const SOLO_GROUP: usize = 64;
/// With fewer values than this at hand, it is not worth computing them again after a loop.
const MAX_HELD: usize = 40;

impl Doubles {
    pub fn source(self) -> &'static str {
        match self {
            Self::Native => include_str!("../../../../shaders/wide_native.wgsl"),
            Self::Emulated => include_str!("../../../../shaders/wide_emulated.wgsl"),
        }
    }
}

/// What the stages of a program have in common.
pub(super) struct Setting<'a> {
    pub program: &'a Program,
    pub doubles: Doubles,
    pub depth: u64,
    pub kept: &'a Kept,
    pub tape: Option<&'a Tape>,
    /// Whether there is more than one stage.
    pub is_staged: bool,
}

impl Setting<'_> {
    pub fn source(&self, stage: &Stage, is_first: bool, tables: &mut Tables) -> String {
        let mut out = Writer::new(self.program, self.doubles, tables);
        let (lanes, depth) = (self.program.lanes, self.depth);
        out.line(self.doubles.source());
        out.line(include_str!("../../../../shaders/instances.wgsl"));
        out.line(format_args!(
            "const DEPTH = {depth}u;\nconst LANES = {lanes}u;\nconst GROUP_SIZE = {}u;",
            lanes.max(SOLO_GROUP)
        ));
        if let Some(tape) = self.tape {
            out.line(include_str!("../../../../shaders/team.wgsl"));
            out.line(format_args!(
                "const ROOM = {}u;\nconst ROUNDS = {}u;",
                tape.room.max(self.program.room[1]),
                tape.rounds
            ));
        }
        out.line("fn solve(task: Task, lane: u32) {\nvar system = task.system;\nvar trouble = 0u;");
        let (inherited, variables) = stage.inherited(self.program);
        let assigned = assigned(stage);
        for &variable in assigned.union(&variables) {
            out.line(format_args!("var x{variable}: {};", type_name(self.program.variables[variable])));
        }
        self.tape.inspect(|tape| self.run_tape(&mut out, tape));
        if stage.rows.is_some() {
            self.check_system(&mut out);
        }
        if !is_first || stage.passes.is_some() {
            self.inherit(&mut out, &inherited, &variables, is_first.then_some(stage));
        }
        self.solve_system(&mut out, stage);
        match &stage.rows {
            Some(rows) => self.solve_rows(&mut out, rows),
            None => self.bequeath(&mut out, stage, &assigned),
        }
        out.line("}");
        out.text
    }

    fn is_by_row(&self, symbol: Symbol) -> bool {
        self.program.value(symbol).axes & self.program.row_axes != 0
    }

    fn conditions(&self, by_row: bool) -> impl Iterator<Item = (Symbol, Reason)> {
        self.program.conditions.iter().copied().filter(move |&(test, _)| self.is_by_row(test) == by_row)
    }

    fn check(&self, out: &mut Writer<'_>, by_row: bool) {
        for (test, reason) in self.conditions(by_row) {
            out.provide(vec![test], |_| true);
            out.guard(test, reason);
        }
    }

    /// `test`, in the form in which a team may branch on it.
    fn agreed(&self, test: &str) -> String {
        if self.tape.is_some() { format!("agreed(lane, {test})") } else { test.into() }
    }

    fn for_rows(&self) -> &'static str {
        if self.depth > 1 {
            "for (var row = task.first_row; row < task.end_row; row += parameters.shares) {"
        } else {
            "{ let row = 0u;"
        }
    }

    fn run_tape(&self, out: &mut Writer<'_>, tape: &Tape) {
        out.provide(tape.inputs.keys().copied().collect(), |_| true);
        out.line("if lane == 0u {");
        for (&input, cell) in &tape.inputs {
            let wide = self.doubles.convert(&out.name(input), self.program.value(input).of, Type::Double);
            out.line(format_args!("team[{cell}] = {wide};"));
        }
        out.line("}\ntrouble = run_tape(lane);");
        for (&output, cell) in &tape.outputs {
            out.define(
                output,
                &self.doubles.convert(&format!("team[{cell}]"), Type::Double, self.program.value(output).of),
            );
        }
        for (list, start) in &tape.lists {
            out.line(format_args!("let entry{list} = operand(words[{start}u + lane]);"));
        }
    }

    fn check_system(&self, out: &mut Writer<'_>) {
        self.check(out, false);
        out.line(format_args!(
            "if {} {{\nif (parameters.follows == 0u) & (lane == 0u) {{",
            self.agreed("trouble != 0u")
        ));
        out.line(format_args!("{}\nleave_to_host(task.origin + row, trouble);\n}}\n}}\nreturn;\n}}", self.for_rows()));
    }

    /// `opening` is the stage if nothing comes before it, so that only its own earlier dispatches have left anything.
    fn inherit(
        &self,
        out: &mut Writer<'_>,
        values: &BTreeSet<Symbol>,
        variables: &BTreeSet<Variable>,
        opening: Option<&Stage>,
    ) {
        let load = |place: usize, of: Type| self.doubles.convert(&kept(place), Type::Double, of);
        for &value in values {
            out.line(format_args!(
                "let {} = {};",
                out.name(value),
                load(self.kept.values[&value], self.program.value(value).of)
            ));
        }
        for &variable in variables {
            out.line(format_args!(
                "x{variable} = {};",
                load(self.kept.variables[&variable], self.program.variables[variable])
            ));
        }
        out.line(format_args!("trouble = {};", load(0, Type::Index)));
        if let Some(Statement::Loop(repeated)) = opening.map(|stage| &stage.system[0]) {
            out.line(format_args!(
                "trouble = select(trouble, 0u, parameters.first_pass == {}u);",
                repeated.range.start
            ));
        }
    }

    fn bequeath(&self, out: &mut Writer<'_>, stage: &Stage, assigned: &BTreeSet<Variable>) {
        let mut stores = vec![(0, "trouble".to_owned(), Type::Index)];
        for statement in &stage.system {
            if let Statement::Let(value) = statement {
                stores.extend(
                    self.kept.values.get(value).map(|&place| (place, out.name(*value), self.program.value(*value).of)),
                );
            }
        }
        let variables = self.kept.variables.iter().filter(|(variable, _)| assigned.contains(variable));
        stores.extend(
            variables.map(|(&variable, &place)| (place, format!("x{variable}"), self.program.variables[variable])),
        );
        for (place, name, of) in stores {
            out.line(format_args!("{} = {};", kept(place), self.doubles.convert(&name, of, Type::Double)));
        }
    }

    fn provide_for(&self, out: &mut Writer<'_>, statement: &Statement) {
        let mut read = Vec::new();
        self.program.reads(statement, &mut |symbol| read.push(symbol));
        out.provide(read, |_| true);
    }

    fn solve_system(&self, out: &mut Writer<'_>, stage: &Stage) {
        for statement in &stage.system {
            self.provide_for(out, statement);
            match statement {
                Statement::Loop(repeated) if stage.passes.is_some() => {
                    out.line(format_args!("if parameters.first_pass == {}u {{", repeated.range.start));
                    out.assign(&repeated.start);
                    out.line("}");
                    out.passes(repeated, "parameters.first_pass", "parameters.end_pass");
                }
                _ => out.statement(statement),
            }
            // Doubles take two registers each, and blocks of order 4 leave none to spare.
            if let Statement::Loop(repeated) = statement
                && repeated.converges
                && self.doubles == Doubles::Native
                && self.tape.is_none()
                && !self.is_staged
                && out.provided() > MAX_HELD
            {
                out.forget(repeated.counter);
            }
        }
    }

    fn solve_rows(&self, out: &mut Writer<'_>, rows: &[Statement]) {
        let mut read = Vec::new();
        rows.iter().for_each(|statement| self.program.reads(statement, &mut |symbol| read.push(symbol)));
        read.extend(self.conditions(true).map(|pair| pair.0).chain(self.program.results()));
        out.provide(read, |symbol| !self.is_by_row(symbol));
        out.line(format_args!(
            "let trouble_before = trouble;\n{}\nlet slot = task.origin + row;\ntrouble = 0u;",
            self.for_rows()
        ));
        self.check(out, true);
        out.line("let fits = trouble == 0u;\ntrouble = select(trouble, trouble_before, fits);");
        let test = if self.conditions(true).next().is_some() { self.agreed("fits") } else { "true".into() };
        out.line(format_args!("if {test} {{"));
        for statement in rows {
            self.provide_for(out, statement);
            out.statement(statement);
        }
        self.write_results(out);
        out.line("}\nif (trouble != 0u) & (lane == 0u) & (fits | (parameters.follows == 0u)) {\nleave_to_host(slot, trouble);\n}\n}");
    }

    fn write_results(&self, out: &mut Writer<'_>) {
        out.provide(self.program.results().collect(), |_| true);
        let (first_lane, dealt): (Vec<Output>, Vec<Output>) = self
            .program
            .outputs
            .iter()
            .partition(|output| matches!(self.program.value(output.column).node, Node::Constant(_)));
        let store = |out: &Writer<'_>, Output { column, value }: Output| {
            format!("results[{} * parameters.rows + slot] = {};", out.name(column), out.name(value))
        };
        if !dealt.is_empty() {
            out.line("trouble = any_trouble(lane, trouble);");
        }
        for output in dealt {
            out.line(format!(
                "if (trouble == 0u) & ({} != 0u) {{\n{}\n}}",
                out.name(output.column),
                store(out, output)
            ));
        }
        out.line("if (trouble == 0u) & (lane == 0u) {");
        first_lane.into_iter().for_each(|output| out.line(store(out, output)));
        out.line("}");
    }
}

fn kept(place: usize) -> String {
    format!("kept[{place}u * parameters.systems + task.place]")
}

fn assigned(stage: &Stage) -> BTreeSet<Variable> {
    let mut variables = BTreeSet::new();
    for statement in stage.statements() {
        statement.walk(&mut |inner| {
            variables.extend(inner.assignments().iter().map(|pair| pair.0));
            variables.extend(if let Statement::Loop(repeated) = inner { Some(repeated.counter) } else { None });
        });
    }
    variables
}
