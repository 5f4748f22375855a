//! Cutting a program into what a system needs once and what each of its rows does, and into stages
//! that each stay within a dispatch's limits.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Add;

use super::super::submit::MAX_PASSES;
use crate::program::record::{Node, Operation, Origin, Program, Refusal, Space, Statement, Symbol, Type, Variable};

/// The passes that a loop is expected to make before it converges, at most.
const USUAL_PASSES: usize = 16;
/// The passes of an emulated division or root, and the integer operations of any other emulated step.
const EMULATED_PASSES: f64 = 57.0;
const EMULATED_WORK: f64 = 60.0;
const TOO_LONG: Refusal = Refusal("one step of its solve is too long for a dispatch");

/// What one invocation does.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Effort {
    /// Loop passes, which some drivers limit.
    pub passes: f64,
    pub operations: f64,
    /// Those of them that are arithmetic on the matrices' entries; a multiply-add counts twice.
    pub flops: f64,
}

impl Add for Effort {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self {
            passes: self.passes + other.passes,
            operations: self.operations + other.operations,
            flops: self.flops + other.flops,
        }
    }
}

impl Effort {
    pub fn times(self, count: f64) -> Self {
        Self { passes: self.passes * count, operations: self.operations * count, flops: self.flops * count }
    }

    pub(super) fn of_value(program: &Program, symbol: Symbol) -> Self {
        let value = program.value(symbol);
        let Node::Apply(operation, _) = value.node else { return Self { operations: 1.0, ..Self::default() } };
        let is_emulated = value.of == Type::Double && program.real == Type::Single;
        let (passes, operations) = match operation {
            Operation::Divide | Operation::Sqrt if is_emulated => (EMULATED_PASSES, 12.0 * EMULATED_PASSES),
            _ => (0.0, if is_emulated { EMULATED_WORK } else { 1.0 }),
        };
        let flops = match operation {
            Operation::MultiplyAdd => 2.0,
            Operation::Add | Operation::Subtract | Operation::Multiply | Operation::Divide | Operation::Sqrt => 1.0,
            _ => 0.0,
        };
        Self { passes, operations, flops: if value.of == program.real { flops } else { 0.0 } }
    }

    fn of(program: &Program, statements: &[Statement]) -> Self {
        let own = |statement: &Statement| match statement {
            Statement::Let(symbol) => Self::of_value(program, *symbol),
            Statement::If { then, .. } => Self::of(program, then),
            Statement::Loop(repeated) => {
                let count = repeated.range.len().min(if repeated.converges { USUAL_PASSES } else { usize::MAX });
                Self::of_pass(program, &repeated.body).times(count as f64)
            }
            _ => Self { operations: 1.0, ..Self::default() },
        };
        statements.iter().map(own).fold(Self::default(), Add::add)
    }

    fn of_pass(program: &Program, body: &[Statement]) -> Self {
        Self::of(program, body) + Self { passes: 1.0, operations: 2.0, flops: 0.0 }
    }
}

/// One shader.
#[derive(Default)]
pub(super) struct Stage {
    /// What is done once for a system.
    pub system: Vec<Statement>,
    /// What follows for each row, in the last stage.
    pub rows: Option<Vec<Statement>>,
    /// If `system` is one long loop: the passes of it that a dispatch makes. `effort` is then one pass's.
    pub passes: Option<usize>,
    pub effort: [Effort; 2],
}

/// What passes from stage to stage, with its place in memory. Place 0 says whether a guard has failed.
#[derive(Default)]
pub(super) struct Kept {
    pub values: BTreeMap<Symbol, usize>,
    pub variables: BTreeMap<Variable, usize>,
}

impl Kept {
    pub fn len(&self) -> usize {
        1 + self.values.len() + self.variables.len()
    }
}

/// Why a program cannot be staged as it is.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Obstacle {
    /// Rows cannot share a solve along the axes with these bits.
    Unshared(u64),
    Refused(Refusal),
}

/// `free` is the effort of the values that follow from the parameters: for a system, and for a row.
pub(super) fn stages(program: &Program, free: [Effort; 2]) -> Result<Vec<Stage>, Obstacle> {
    let (system, rows) = by_rows(program)?;
    let [once, each] = [Effort::of(program, &system) + free[0], Effort::of(program, &rows) + free[1]];
    let limit = MAX_PASSES as f64 - free[0].passes;
    if each.passes > limit / 2.0 || (program.lanes > 1 && once.passes + each.passes > limit) {
        return Err(Obstacle::Refused(TOO_LONG));
    }
    // Tasks that share a system's rows each repeat the rest of their stage, which they may not do to its memory.
    if program.lanes > 1 || (program.room[0] == 0 && once.passes <= limit / 2.0) {
        return Ok(vec![Stage { system, rows: Some(rows), passes: None, effort: [once, each] }]);
    }
    let mut stages: Vec<Stage> = Vec::new();
    for statement in system {
        let effort = Effort::of(program, std::slice::from_ref(&statement));
        let fits = |stage: &&mut Stage| stage.passes.is_none() && stage.effort[0].passes + effort.passes <= limit;
        if let Some(stage) = stages.last_mut().filter(fits) {
            stage.effort[0] = stage.effort[0] + effort;
            stage.system.push(statement);
            continue;
        }
        let (passes, effort) = match &statement {
            _ if effort.passes <= limit => (None, effort + free[0]),
            Statement::Loop(repeated)
                if !repeated.converges
                    && repeated.first.is_none()
                    && effort.passes <= limit * repeated.range.len() as f64 =>
            {
                let pass = Effort::of_pass(program, &repeated.body);
                (Some((limit / pass.passes) as usize), pass)
            }
            _ => return Err(Obstacle::Refused(TOO_LONG)),
        };
        stages.push(Stage { system: vec![statement], rows: None, passes, effort: [effort, Effort::default()] });
    }
    stages.push(Stage { rows: Some(rows), effort: [free[0], each], ..Stage::default() });
    Ok(stages)
}

/// The statements that are the same in all the rows of a system, and the others.
fn by_rows(program: &Program) -> Result<(Vec<Statement>, Vec<Statement>), Obstacle> {
    let mut axes: Vec<u64> = program.values.iter().map(|value| value.axes & program.row_axes).collect();
    let (mut of_variable, mut of_readers) = (vec![0; program.variables.len()], HashMap::<Space, u64>::new());
    let (mut by_row, mut unshared) = (Vec::new(), 0);
    for statement in &program.body {
        let mut own = 0;
        program.reads(statement, &mut |symbol| own |= axes[symbol.number()]);
        for_each_node(program, statement, &mut |node| {
            own |= if let Node::Read(variable) = node { of_variable[variable] } else { 0 }
        });
        for_each_node(program, statement, &mut |node| {
            if let Node::Load(space, _) = node {
                *of_readers.entry(space).or_default() |= own;
            }
        });
        statement.walk(&mut |inner| {
            inner.assignments().iter().for_each(|&(variable, _)| of_variable[variable] |= own);
            // Rows may only read a system's memory, and only once it is complete.
            if let Statement::Store(space @ Space::Scratch(_), ..) = inner {
                unshared |= own | of_readers.get(space).unwrap_or(&0);
            }
        });
        if let Statement::Let(symbol) = statement {
            axes[symbol.number()] = own;
        }
        by_row.push(own != 0);
    }
    if unshared != 0 {
        return Err(Obstacle::Unshared(unshared));
    }
    if program.lanes > 1 {
        // A team's workgroup memory is used over and over, so its statements keep their order.
        let is_fresh = |statement: &Statement| matches!(statement, Statement::Barrier { fresh: true });
        let first = by_row.iter().position(|&by_row| by_row);
        let cut = first.map_or(by_row.len(), |first| program.body[..first].iter().rposition(is_fresh).unwrap_or(0));
        by_row[cut..].fill(true);
    }
    let those =
        |wanted| program.body.iter().zip(&by_row).filter(move |pair| *pair.1 == wanted).map(|pair| pair.0.clone());
    Ok((those(false).collect(), those(true).collect()))
}

fn for_each_node(program: &Program, statement: &Statement, visit: &mut dyn FnMut(Node)) {
    statement.walk(&mut |inner| {
        if let Statement::Let(symbol) = inner {
            visit(program.value(*symbol).node);
        }
    });
}

impl Stage {
    pub fn statements(&self) -> impl Iterator<Item = &Statement> {
        self.system.iter().chain(self.rows.iter().flatten())
    }

    /// The values and the variables that it reads, and that an earlier dispatch has left.
    pub fn inherited(&self, program: &Program) -> (BTreeSet<Symbol>, BTreeSet<Variable>) {
        let mut values: BTreeSet<Symbol> = self.rows.iter().flat_map(|_| program.results()).collect();
        let mut variables = BTreeSet::new();
        for statement in self.statements() {
            program.reads(statement, &mut |symbol| _ = values.insert(symbol));
            for_each_node(program, statement, &mut |node| {
                variables.extend(if let Node::Read(own) = node { Some(own) } else { None })
            });
        }
        values.retain(|&symbol| program.value(symbol).origin == Origin::Solve);
        for statement in self.statements() {
            statement.walk(&mut |inner| {
                match inner {
                    Statement::Let(symbol) => _ = values.remove(symbol),
                    Statement::Loop(repeated) => _ = variables.remove(&repeated.counter),
                    _ => {}
                }
                inner.assignments().iter().for_each(|(variable, _)| _ = variables.remove(variable));
            });
        }
        if self.passes.is_some() {
            variables.extend(self.system[0].assignments().iter().map(|pair| pair.0));
        }
        (values, variables)
    }
}

pub(super) fn kept(program: &Program, stages: &[Stage]) -> Kept {
    let mut kept = Kept::default();
    for (values, variables) in stages.iter().map(|stage| stage.inherited(program)) {
        for value in values {
            let place = kept.len();
            kept.values.entry(value).or_insert(place);
        }
        for variable in variables {
            let place = kept.len();
            kept.variables.entry(variable).or_insert(place);
        }
    }
    kept
}
