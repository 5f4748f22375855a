//! A team's expressions and checks as data, for `run_tape` in shaders/team.wgsl.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, HashMap};

use super::tables::Tables;
use crate::backend::recorder::MAX_TEAM_ROOM;
use crate::program::record::{Node, Operation, Origin, Program, Reason, Refusal, Symbol, Type};

/// Marks an operand that is one of the numbers, and not a cell.
const NUMBER: u32 = 1 << 31;
const LOOK_UP: u32 = 10;

/// The case of `result_of` for an operation.
fn code(operation: Operation) -> Option<u32> {
    Some(match operation {
        Operation::Add => 0,
        Operation::Subtract => 1,
        Operation::Multiply => 2,
        Operation::Divide => 3,
        Operation::Min | Operation::And => 4,
        Operation::Max | Operation::Or => 5,
        Operation::Abs => 6,
        Operation::Sqrt => 7,
        Operation::Floor => 8,
        Operation::Select => 9,
        Operation::Less => 11,
        Operation::AtMost => 12,
        Operation::Equal => 13,
        Operation::Within => 14,
        Operation::IsNan => 15,
        Operation::Not => 16,
        Operation::MultiplyAdd | Operation::Remainder | Operation::ShiftRight | Operation::Convert => return None,
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Constant,
    /// Computed before the tape: a position, or a table's index.
    Input,
    Step(u32),
    /// Computed after it, as any other value is.
    Later,
}

#[derive(Default)]
pub(super) struct Tape {
    pub rounds: usize,
    /// The cells that it needs.
    pub room: usize,
    /// The values that are written before it runs, and those that are read after, with their cells.
    pub inputs: BTreeMap<Symbol, u32>,
    pub outputs: BTreeMap<Symbol, u32>,
    /// For each of the lists that the lanes are handed, where its operands start among the words.
    pub lists: BTreeMap<usize, usize>,
    pub steps: usize,
}

fn roles(program: &Program, needed: &[bool]) -> Vec<Role> {
    let mut roles: Vec<Role> = Vec::with_capacity(needed.len());
    for (value, &needed) in program.values.iter().zip(needed) {
        let all = |test: fn(Role) -> bool| value.node.operands().iter().all(|operand| test(roles[operand.number()]));
        roles.push(match value.node {
            Node::Constant(_) => Role::Constant,
            _ if !needed || value.origin != Origin::Parameters || value.axes & program.row_axes != 0 => Role::Later,
            Node::Position(..) => Role::Input,
            _ if value.of == Type::Single || !all(|role| role != Role::Later) => Role::Later,
            Node::Table(..) => Role::Step(LOOK_UP),
            Node::Apply(operation, _) => match code(operation).filter(|_| value.of != Type::Index) {
                Some(code) => Role::Step(code),
                None if all(|role| !matches!(role, Role::Step(_))) => Role::Input,
                None => Role::Later,
            },
            _ => Role::Later,
        });
    }
    roles
}

impl Tape {
    /// Takes the conditions that it checks out of the program.
    pub fn of(program: &mut Program, needed: &[bool], tables: &mut Tables) -> Result<Self, Refusal> {
        let roles = roles(program, needed);
        let is_step = |symbol: Symbol| matches!(roles[symbol.number()], Role::Step(_));
        let mut reasons: HashMap<Symbol, Reason> = HashMap::new();
        program
            .conditions
            .retain(|&(test, reason)| !(is_step(test) && *reasons.entry(test).or_insert(reason) == reason));

        let program = &*program;
        let live = || (0..needed.len()).filter(|&number| needed[number]).map(Symbol::numbered);
        let (mut read, mut lists) = (program.results().collect::<Vec<_>>(), Vec::new());
        read.extend(program.conditions.iter().map(|pair| pair.0));
        program.body.iter().for_each(|statement| program.reads(statement, &mut |symbol| read.push(symbol)));
        for symbol in live().filter(|&symbol| !is_step(symbol)) {
            match program.value(symbol).node {
                Node::Entry(list) => lists.push(list),
                ref node => read.extend(node.operands()),
            }
        }
        let handed = || lists.iter().flat_map(|&list| &program.handed[list]);
        if handed().any(|entry| roles[entry.number()] == Role::Later) {
            return Err(Refusal::TOO_MANY_CASES);
        }
        // A value's cell is free once this many steps have read it; never, if it is read after the tape.
        let mut readers = vec![0usize; needed.len()];
        let steps: Vec<Symbol> = live().filter(|&symbol| is_step(symbol)).collect();
        let operands = steps.iter().flat_map(|&step| program.value(step).node.operands());
        let after = read.iter().filter(|&&symbol| is_step(symbol)).chain(handed());
        operands.chain(after).for_each(|symbol| readers[symbol.number()] += 1);

        let mut cells = Cells { of: HashMap::new(), free: Vec::new(), room: 1 };
        let inputs = live().filter(|input| roles[input.number()] == Role::Input && readers[input.number()] > 0);
        let inputs = inputs.map(|input| (input, cells.take(input))).collect();
        let rounds = rounds(program, &steps, is_step);
        let mut words = vec![0; rounds.len() + 1];
        for (index, round) in rounds.iter().enumerate() {
            words[index] = words.len() as u32;
            for &step in round {
                let (node, Role::Step(code)) = (program.value(step).node, roles[step.number()]) else { continue };
                let cell = if readers[step.number()] > 0 { cells.take(step) } else { 0 };
                words.push(code | reasons.get(&step).map_or(0, |&reason| reason as u32) << 8 | cell << 16);
                let mut operands =
                    [0, 1, 2].map(|at| cells.address(program, tables, node.operands()[at % node.operands().len()]));
                if let Node::Table(table, _) = node {
                    let start = tables.start(program, table);
                    operands[1] = NUMBER | tables.constant(start as f64) as u32;
                }
                words.extend(operands);
            }
            for operand in round.iter().flat_map(|&step| program.value(step).node.operands()) {
                readers[operand.number()] -= 1;
                cells.free.extend(cells.of.get(operand).filter(|_| readers[operand.number()] == 0));
            }
        }
        words[rounds.len()] = words.len() as u32;
        if cells.room > MAX_TEAM_ROOM {
            return Err(Refusal("its expressions do not fit in workgroup memory"));
        }
        let list = |&list: &usize| {
            words.extend(program.handed[list].iter().map(|&entry| cells.address(program, tables, entry)));
            (list, words.len() - program.lanes)
        };
        let lists = lists.iter().map(list).collect();
        tables.words = words;
        let outputs = read.into_iter().filter(|&symbol| is_step(symbol)).map(|step| (step, cells.of[&step])).collect();
        Ok(Self { rounds: rounds.len(), room: cells.room, inputs, outputs, lists, steps: steps.len() })
    }
}

/// The earliest steps that are ready go first, so that few values are held at a time.
fn rounds(program: &Program, steps: &[Symbol], is_step: impl Fn(Symbol) -> bool) -> Vec<Vec<Symbol>> {
    let (mut waits, mut users) = (HashMap::new(), HashMap::<Symbol, Vec<Symbol>>::new());
    for &step in steps {
        let awaited = program.value(step).node.operands().iter().filter(|&&operand| is_step(operand));
        waits.insert(step, awaited.map(|&operand| users.entry(operand).or_default().push(step)).count());
    }
    let mut ready: BinaryHeap<_> = steps.iter().filter(|step| waits[step] == 0).map(|&step| Reverse(step)).collect();
    let mut rounds = Vec::new();
    while !ready.is_empty() {
        let round: Vec<Symbol> = std::iter::from_fn(|| ready.pop()).take(program.lanes).map(|step| step.0).collect();
        for user in round.iter().filter_map(|step| users.remove(step)).flatten() {
            waits.entry(user).and_modify(|waits| *waits -= 1);
            ready.extend((waits[&user] == 0).then_some(Reverse(user)));
        }
        rounds.push(round);
    }
    rounds
}

struct Cells {
    of: HashMap<Symbol, u32>,
    free: Vec<u32>,
    room: usize,
}

impl Cells {
    fn take(&mut self, symbol: Symbol) -> u32 {
        let cell = self.free.pop().unwrap_or(self.room as u32);
        self.room = self.room.max(cell as usize + 1);
        self.of.insert(symbol, cell);
        cell
    }

    fn address(&self, program: &Program, tables: &mut Tables, symbol: Symbol) -> u32 {
        match program.value(symbol).node {
            Node::Constant(bits) => NUMBER | tables.constant(f64::from_bits(bits)) as u32,
            _ => self.of[&symbol],
        }
    }
}
