//! Values that follow from the parameters, worked out on the host: at the sample instances, which
//! decide the branches that a recording takes, or at every position of a few axes, to make a table.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use super::graph::Graph;
use super::node::{Node, Symbol};

/// Some points of the grid, and the values that have been worked out there.
pub(super) struct Domain {
    pub len: usize,
    /// For each axis, its position at each point; empty for one that takes no part.
    positions: Vec<Rc<[f64]>>,
    known: HashMap<Symbol, Rc<[f64]>>,
}

impl Domain {
    pub fn of_samples(samples: &[Vec<usize>], axes: usize) -> Self {
        let positions = (0..axes).map(|axis| samples.iter().map(|sample| sample[axis] as f64).collect()).collect();
        Self { len: samples.len(), positions, known: HashMap::new() }
    }

    /// Every combination of positions on the axes whose bits are set, the last varying fastest.
    pub fn of_axes(axes: u64, extents: &[usize]) -> Self {
        let len = cases(axes, extents) as usize;
        let mut stride = len;
        let positions = extents.iter().enumerate().map(|(axis, &extent)| {
            if axes >> axis & 1 == 0 {
                return Rc::from([]);
            }
            stride /= extent;
            (0..len).map(|case| (case / stride % extent) as f64).collect()
        });
        Self { len, positions: positions.collect(), known: HashMap::new() }
    }

    /// The numbers that it holds.
    pub fn size(&self) -> usize {
        self.known.len() * self.len
    }

    pub fn evaluate(&mut self, graph: &Graph, tables: &[Arc<[f64]>], symbol: Symbol) -> Rc<[f64]> {
        // A sum over many phases is too deep for recursion.
        let mut pending = vec![symbol];
        while let Some(&next) = pending.last() {
            let value = graph.value(next);
            let operands = if matches!(value.node, Node::Position(..)) { &[] } else { value.node.operands() };
            if let Some(&operand) = operands.iter().find(|operand| !self.known.contains_key(operand)) {
                pending.push(operand);
                continue;
            }
            pending.pop();
            if self.known.contains_key(&next) {
                continue;
            }
            let values = match value.node {
                Node::Constant(bits) => vec![f64::from_bits(bits); self.len].into(),
                Node::Position(axis, _) => self.positions[axis].clone(),
                Node::Table(table, at) => {
                    let table = &tables[table];
                    self.known[&at].iter().map(|&at| table[(at as usize).min(table.len() - 1)]).collect()
                }
                Node::Apply(operation, operands) => {
                    let [x, y, z] = operands.map(|operand| &self.known[&operand]);
                    (0..self.len).map(|at| operation.evaluate(value.of, [x[at], y[at], z[at]])).collect()
                }
                _ => unreachable!("only what follows from the parameters is evaluated"),
            };
            self.known.insert(next, values);
        }
        self.known[&symbol].clone()
    }
}

/// The combinations of positions on the axes whose bits are set.
pub(super) fn cases(axes: u64, extents: &[usize]) -> f64 {
    extents.iter().enumerate().filter(|(axis, _)| axes >> axis & 1 == 1).map(|(_, &extent)| extent as f64).product()
}
