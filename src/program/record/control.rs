//! Branches and loops. Their bodies are recorded like any code, and the registers that they change
//! pass through variables.

use std::collections::BTreeMap;
use std::ops::Range;

use super::node::{Assignments, Loop, Node, Reason, Statement, Symbol, Type, Variable};
use super::recording::{OpenLoop, Recording, Register, with};

impl Recording {
    fn variable(&mut self, of: Type) -> Variable {
        self.variables.push(of);
        self.variables.len() - 1
    }

    fn read(&mut self, variable: Variable) -> Symbol {
        self.graph.node(Node::Read(variable), self.variables[variable])
    }

    /// The registers that no longer hold what they did, but for those that have been released.
    fn changed_since(&mut self, before: &[Vec<Symbol>]) -> Vec<Register> {
        let mut changed = Vec::new();
        for (buffer, old) in before.iter().enumerate() {
            for (slot, &old) in old.iter().enumerate().take(self.registers[buffer].len()) {
                let now = self.registers[buffer][slot];
                if now != old && self.graph.resolve(now) != self.graph.resolve(old) {
                    changed.push((buffer, slot));
                }
            }
        }
        changed
    }

    fn current(&mut self, variables: &BTreeMap<Register, Variable>) -> Assignments {
        let mut value = |(buffer, slot): Register| self.graph.resolve(self.registers[buffer][slot]);
        variables.iter().map(|(&register, &variable)| (variable, value(register))).collect()
    }

    fn read_into(&mut self, variables: &BTreeMap<Register, Variable>) {
        for (&(buffer, slot), &variable) in variables {
            self.registers[buffer][slot] = self.read(variable);
        }
    }

    /// Puts the registers back as they were. Buffers made since then are gone.
    fn restore(&mut self, before: &[Vec<Symbol>]) {
        self.registers.iter_mut().zip(before).for_each(|(now, old)| now.clone_from(old));
    }
}

/// Records `body` as what is done where `test` holds.
pub(crate) fn when<E>(test: Symbol, body: impl FnOnce() -> Result<(), E>) -> Result<(), E> {
    let test = test.to(Type::Bool);
    if let Some(truth) = test.known() {
        return if truth != 0.0 { body() } else { Ok(()) };
    }
    let before = with(|recording| {
        recording.graph.open();
        recording.graph.assume(test, true);
        recording.registers.clone()
    });
    body()?;
    with(|recording| {
        let changed = recording.changed_since(&before);
        let variables = changed.into_iter().map(|register| (register, recording.variable(recording.real))).collect();
        let results = recording.current(&variables);
        recording.graph.push(Statement::Assign(results));
        let then = recording.graph.close();
        recording.restore(&before);
        let otherwise = recording.current(&variables);
        recording.graph.push(Statement::If { test, then, otherwise });
        recording.read_into(&variables);
    });
    Ok(())
}

/// Records a loop whose counter runs over `range`, or the part from `first` on. One that `converges` must end by [`leave_if`], or its
/// instance goes to the CPU.
///
/// `body` is called until no further register is seen to change, so that the others stay constants.
/// It must leave the host's own state as it found it.
pub(crate) fn repeat<E>(
    range: Range<usize>,
    first: Option<Symbol>,
    converges: bool,
    mut body: impl FnMut(Symbol) -> Result<(), E>,
) -> Result<(), E> {
    let mut carried = BTreeMap::new();
    let (before, room, counter) = with(|recording| {
        let (before, ended) = (recording.registers.clone(), recording.variable(Type::Bool));
        if converges {
            recording.loops.push(OpenLoop { before: before.clone(), exits: BTreeMap::new(), grew: false, ended });
        }
        (before, recording.room[0], recording.variable(Type::Index))
    });
    let statements = loop {
        let (count, at_top) = with(|recording| {
            recording.room[0] = room;
            recording.graph.open();
            recording.read_into(&carried);
            (recording.read(counter), recording.registers.clone())
        });
        body(count)?;
        let settled = with(|recording| {
            let known = carried.len();
            for register in recording.changed_since(&at_top) {
                carried.entry(register).or_insert_with(|| recording.variable(recording.real));
            }
            let next = recording.current(&carried);
            recording.graph.push(Statement::Assign(next));
            let statements = recording.graph.close();
            recording.restore(&before);
            let grew = converges && recording.loops.last_mut().is_some_and(|open| std::mem::take(&mut open.grew));
            (carried.len() == known && !grew).then_some(statements)
        });
        if let Some(statements) = settled {
            break statements;
        }
    };
    with(|recording| {
        let mut start = recording.current(&carried);
        let open = converges.then(|| recording.loops.pop()).flatten();
        for variable in open.iter().flat_map(|open| open.exits.values().chain([&open.ended])) {
            start.push((*variable, recording.graph.constant(0.0, recording.variables[*variable])));
        }
        recording.graph.push(Statement::Loop(Loop { counter, range, first, converges, start, body: statements }));
        recording.read_into(open.as_ref().map_or(&carried, |open| &open.exits));
        if let Some(open) = open {
            let ended = recording.read(open.ended);
            recording.guard(ended, Reason::Course);
        }
    });
    Ok(())
}

/// Ends the innermost loop, which must be one that converges, where `test` holds.
pub(crate) fn leave_if(test: Symbol) {
    with(|recording| {
        let test = recording.graph.convert(test, Type::Bool);
        if recording.graph.known(test) == Some(0.0) {
            return;
        }
        let mut open = recording.loops.pop().expect("only a loop that converges is left");
        recording.graph.open();
        recording.graph.assume(test, true);
        for register in recording.changed_since(&open.before) {
            open.exits.entry(register).or_insert_with(|| {
                open.grew = true;
                recording.variable(recording.real)
            });
        }
        let mut results = recording.current(&open.exits);
        results.push((open.ended, recording.graph.constant(1.0, Type::Bool)));
        recording.graph.push(Statement::Assign(results));
        recording.graph.push(Statement::Break);
        let then = recording.graph.close();
        recording.graph.push(Statement::If { test, then, otherwise: Vec::new() });
        recording.graph.assume(test, false);
        recording.loops.push(open);
    });
}

/// Folds `step` over `range` in a loop, for a `step` that changes no register.
pub(crate) fn fold(
    range: Range<usize>,
    first: &[Symbol],
    step: impl FnOnce(Symbol, &[Symbol]) -> Vec<Symbol>,
) -> Vec<Symbol> {
    let (counter, variables, count, values) = with(|recording| {
        let counter = recording.variable(Type::Index);
        let variables: Vec<Variable> = first.iter().map(|_| recording.variable(recording.real)).collect();
        recording.graph.open();
        let values: Vec<Symbol> = variables.iter().map(|&variable| recording.read(variable)).collect();
        (counter, variables, recording.read(counter), values)
    });
    let assign = |values: &[Symbol]| variables.iter().copied().zip(values.iter().map(|value| value.real())).collect();
    let next = assign(&step(count, &values));
    let body = with(|recording| {
        recording.graph.push(Statement::Assign(next));
        recording.graph.close()
    });
    let start = assign(first);
    with(|recording| {
        recording.graph.push(Statement::Loop(Loop { counter, range, first: None, converges: false, start, body }));
        variables.iter().map(|&variable| recording.read(variable)).collect()
    })
}
