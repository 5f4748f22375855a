//! Ordering arithmetic so that few values are held at a time.
//!
//! An instruction on matrices is recorded whole before the next, so a temporary matrix would take a
//! register for every entry, and drivers keep the order that they are given. Going backwards, a value is
//! moved down to its first use wherever that holds no more of its operands than it saves.

use std::collections::{HashMap, HashSet};

use crate::program::record::{Node, Origin, Program, Statement, Symbol};

pub(super) fn schedule(program: &mut Program) {
    let mut body = std::mem::take(&mut program.body);
    reorder(program, &mut body, &mut program.results().collect());
    program.body = body;
}

/// `later` are the values that what follows reads.
fn reorder(program: &Program, statements: &mut [Statement], later: &mut HashSet<Symbol>) {
    let arithmetic = |statement: &Statement| match statement {
        Statement::Let(symbol) if matches!(program.value(*symbol).node, Node::Apply(..)) => Some(*symbol),
        _ => None,
    };
    for run in statements.chunk_by_mut(|a, b| arithmetic(a).is_some() && arithmetic(b).is_some()).rev() {
        if let Some(symbols) = run.iter().map(arithmetic).collect::<Option<Vec<Symbol>>>() {
            run.iter_mut()
                .rev()
                .zip(backwards(program, &symbols, later))
                .for_each(|(place, symbol)| *place = Statement::Let(symbol));
            continue;
        }
        match &mut run[0] {
            Statement::If { then: inner, .. } => reorder(program, inner, later),
            Statement::Loop(repeated) => reorder(program, &mut repeated.body, later),
            _ => {}
        }
        program.reads(&run[0], &mut |symbol| _ = later.insert(symbol));
    }
}

/// The values of a run, from the last to be computed to the first.
fn backwards(program: &Program, run: &[Symbol], later: &mut HashSet<Symbol>) -> Vec<Symbol> {
    let operands = |symbol: Symbol| {
        let all = program.value(symbol).node.operands();
        all.iter().enumerate().filter(|(at, operand)| !all[..*at].contains(operand)).map(|(_, &operand)| operand)
    };
    // For each value that is not yet placed, its users that are not either.
    let mut users: HashMap<Symbol, usize> = run.iter().map(|&symbol| (symbol, 0)).collect();
    run.iter()
        .flat_map(|&symbol| operands(symbol))
        .for_each(|operand| _ = users.entry(operand).and_modify(|count| *count += 1));
    let mut order = Vec::with_capacity(run.len());
    for &next in run.iter().rev() {
        let mut pending = vec![next];
        while let Some(symbol) = pending.pop() {
            let is_new = |operand: &Symbol| program.value(*operand).origin == Origin::Solve && !later.contains(operand);
            if users.get(&symbol) != Some(&0) || (symbol != next && operands(symbol).filter(is_new).count() > 1) {
                continue;
            }
            users.remove(&symbol);
            order.push(symbol);
            for operand in operands(symbol) {
                later.insert(operand);
                users.entry(operand).and_modify(|count| *count -= 1);
                pending.push(operand);
            }
        }
    }
    order
}
