//! Which invocation writes each column of the results.
//!
//! The first lane of a team could fetch and write every entry of G, but drivers take minutes over a
//! thousand such lines. So each lane writes the entries that it holds, and one line serves a whole tile.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::node::{Input, Node, Output, Reason, Symbol, Type};
use super::recording::{Recording, with};
use super::symbol::Compare;

/// So few entries are as quickly fetched as the team could agree that all its own are sound.
const MAX_FETCHED: usize = 8;

/// A column of the results, and the test that it must pass for its row to stand.
pub(crate) type Checked = [Symbol; 2];

/// Guards these columns, and says how they are written.
pub(crate) fn outputs(columns: &[Checked]) -> Vec<Output> {
    let lanes = with(|recording| recording.lanes);
    with(|recording| recording.columns = columns.len());
    let owned: Vec<_> = columns.iter().map(|&column| with(|recording| recording.by_owner(column))).collect();
    let is_dealt = owned.iter().flatten().count() > MAX_FETCHED;
    // For each formula, the column that each lane writes with it. Column 0 is the error, and stands for none.
    let (mut tiles, mut outputs) = (BTreeMap::<Checked, Vec<f64>>::new(), Vec::new());
    for (column, (&[value, test], owned)) in columns.iter().zip(owned).enumerate() {
        let place = owned.filter(|_| is_dealt && column > 0);
        match place.map(|(lane, own)| &mut tiles.entry(own).or_insert_with(|| vec![0.0; lanes])[lane]) {
            Some(place) if *place == 0.0 => *place = column as f64,
            _ => {
                test.guard(Reason::Accuracy);
                outputs.push(Output { column: Symbol::index(column as isize), value });
            }
        }
    }
    for ([value, test], columns) in tiles {
        let column = Symbol::input(Input::Lane).look_up(&columns).to(Type::Index);
        (test | column.equals(0.0)).guard(Reason::Accuracy);
        outputs.push(Output { column, value });
    }
    outputs
}

impl Recording {
    /// For a value that follows from one fetched entry: the lane that holds the entry, and the same
    /// value and test from that lane's own register.
    fn by_owner(&mut self, checked: Checked) -> Option<(usize, Checked)> {
        let first = *self.owners.keys().next()?;
        let fetched = self.formula(checked[0], first).into_iter().filter(|symbol| self.owners.contains_key(symbol));
        let [entry] = fetched.collect::<Vec<_>>()[..] else { return None };
        let (lane, register) = self.owners[&entry];
        let mut own = HashMap::from([(entry, register)]);
        for symbol in &self.formula(checked[0], entry) | &self.formula(checked[1], entry) {
            let value = *self.graph.value(symbol);
            if let Node::Apply(operation, operands) = value.node
                && operands.iter().any(|operand| own.contains_key(operand))
            {
                let operands = operands.map(|operand| own.get(&operand).copied().unwrap_or(operand));
                own.insert(symbol, self.graph.node(Node::Apply(operation, operands), value.of));
            }
        }
        Some((lane, checked.map(|symbol| own.get(&symbol).copied().unwrap_or(symbol))))
    }

    /// The values from `first` on that arithmetic leads from to `result`.
    fn formula(&self, result: Symbol, first: Symbol) -> BTreeSet<Symbol> {
        let (mut pending, mut found) = (vec![result], BTreeSet::new());
        while let Some(symbol) = pending.pop() {
            if symbol >= first
                && found.insert(symbol)
                && let Node::Apply(_, operands) = self.graph.value(symbol).node
            {
                pending.extend(operands);
            }
        }
        found
    }
}
