//! The values that the fund passes through between two claims.
//!
//! It compounds unrounded then, so it is on no lattice. But it starts from a whole number, and all
//! that varies is the time from which deposits are made. So the values at each age of the wait are few.

use std::collections::HashMap;
use std::ops::Range;

use super::rules::{Balance, Rules};
use crate::kernel::lattice::Level;

/// An age of the wait with one value of the fund, and the surpluses that can go with them.
pub(super) struct Node {
    pub fund: f64,
    pub age: usize,
    pub levels: Range<Level>,
    /// The first time at which it can be met.
    pub time: usize,
    /// The node after a period without a claim: with no deposit, and with one.
    pub next: [Option<usize>; 2],
}

/// The rules on one lattice.
pub(super) struct Bounds<'a> {
    pub rules: &'a Rules,
    /// Above every surplus held.
    pub end: Level,
    pub most_room: f64,
    /// Nodes met only from this time on are left out.
    pub horizon: usize,
}

impl Bounds<'_> {
    /// The levels on which a period makes no deposit, a deposit alone, and a dividend too.
    pub fn bands(&self) -> [Range<Level>; 3] {
        let [investing, paying] =
            [self.rules.investing, self.rules.paying].map(|level| level.min(self.end as f64) as Level);
        [0..investing, investing..paying, paying..self.end]
    }

    /// Whether a period takes the fund beyond the lattice.
    pub fn holds_back(&self, fund: f64, deposits: bool) -> bool {
        self.rules.balance(fund, deposits).room > self.most_room
    }

    /// The fund after a period, held back at the top of the lattice.
    pub fn balance(&self, fund: f64, deposits: bool) -> Balance {
        match self.rules.balance(fund, deposits) {
            balance if balance.room <= self.most_room => balance,
            _ => Balance { fund: self.most_room - self.rules.limit, room: self.most_room, call: 0.0 },
        }
    }

    /// The nodes that follow from `roots`, of age 0, in a wait of up to so many `ages`.
    pub fn grow(&self, roots: Vec<Node>, ages: usize) -> Vec<Node> {
        let Rules { premium, deposit, retained, .. } = self.rules;
        let gains = [[*premium; 2], [premium - deposit; 2], [retained.start - deposit, retained.end - deposit]];
        let (mut nodes, mut parents) = (roots, 0..0);
        for age in 1..ages {
            parents = parents.end..nodes.len();
            let mut places: HashMap<u64, usize> = HashMap::with_capacity(2 * parents.len());
            for parent in parents.clone() {
                for (band, (levels, [least, most])) in self.bands().into_iter().zip(gains).enumerate() {
                    let (from, time) = (&nodes[parent], nodes[parent].time + 1);
                    let (low, high) = (from.levels.start.max(levels.start), from.levels.end.min(levels.end));
                    let Balance { fund, call, .. } = self.balance(from.fund, band > 0);
                    let levels = (low + (least - call) as Level).max(0)..self.end.min(high + (most - call) as Level);
                    if low >= high || levels.is_empty() || time >= self.horizon {
                        continue;
                    }
                    let place = *places.entry(fund.to_bits()).or_insert(nodes.len());
                    match nodes.get_mut(place) {
                        Some(node) => {
                            node.levels = node.levels.start.min(levels.start)..node.levels.end.max(levels.end);
                            node.time = node.time.min(time);
                        }
                        None => nodes.push(Node { fund, age, levels, time, next: [None; 2] }),
                    }
                    nodes[parent].next[band.min(1)] = Some(place);
                }
            }
        }
        nodes
    }
}
