//! Dropping all that no output and no guard depends on.

use crate::program::record::{Node, Origin, Program, Statement, Symbol, Variable};

/// Returns, for each value, whether it is still needed.
pub(super) fn prune(program: &mut Program) -> Vec<bool> {
    // A branch that has been emptied needs its test no longer, which may free more.
    loop {
        let (values, variables) = needed(program);
        if !sweep(&mut program.body, &values, &variables) {
            return values;
        }
    }
}

fn needed(program: &Program) -> (Vec<bool>, Vec<bool>) {
    let mut pending: Vec<Symbol> = program.conditions.iter().map(|pair| pair.0).chain(program.results()).collect();
    let mut assigned = vec![Vec::new(); program.variables.len()];
    for statement in &program.body {
        statement.walk(&mut |inner| {
            pending.extend(inner.demands());
            inner.assignments().iter().for_each(|&(variable, value)| assigned[variable].push(value));
        });
    }
    let (mut values, mut variables) = (vec![false; program.values.len()], vec![false; program.variables.len()]);
    while let Some(symbol) = pending.pop() {
        if std::mem::replace(&mut values[symbol.number()], true) {
            continue;
        }
        match program.value(symbol).node {
            Node::Read(variable) => {
                variables[variable] = true;
                pending.append(&mut assigned[variable]);
            }
            Node::Entry(list) => pending.extend(&program.handed[list]),
            ref node => pending.extend(node.operands()),
        }
    }
    (values, variables)
}

/// Returns whether a branch or a loop went.
fn sweep(statements: &mut Vec<Statement>, values: &[bool], variables: &[bool]) -> bool {
    let (is_read, mut emptied) = (|&(variable, _): &(Variable, Symbol)| variables[variable], false);
    statements.retain_mut(|statement| {
        let (own, inner) = match statement {
            Statement::Let(symbol) => return values[symbol.number()],
            Statement::Assign(list) => {
                list.retain(is_read);
                return !list.is_empty();
            }
            Statement::If { then, otherwise, .. } => (otherwise, then),
            Statement::Loop(repeated) => (&mut repeated.start, &mut repeated.body),
            _ => return true,
        };
        own.retain(is_read);
        emptied |= sweep(inner, values, variables);
        let is_empty = own.is_empty() && inner.is_empty();
        emptied |= is_empty;
        !is_empty
    });
    emptied
}

/// The values that can be computed anywhere and lie behind `roots`, operands first. Those that are
/// `at_hand` are left out, with all that only they need.
pub(super) fn free_ancestors(program: &Program, roots: Vec<Symbol>, at_hand: impl Fn(Symbol) -> bool) -> Vec<Symbol> {
    let (mut pending, mut found) = (roots, std::collections::BTreeSet::new());
    while let Some(symbol) = pending.pop() {
        let value = program.value(symbol);
        if value.origin != Origin::Solve && !at_hand(symbol) && found.insert(symbol) {
            pending.extend(value.node.operands());
        }
    }
    found.into_iter().collect()
}
