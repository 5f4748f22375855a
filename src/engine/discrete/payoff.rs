//! What ruin pays.

use std::collections::HashMap;

use crate::batch::Batch;
use crate::measure::penalty::Transition;
use crate::program::column::Column;
use crate::syntax::Formula;

/// Its columns run over the rows.
#[derive(Clone)]
pub(super) enum Payoff<'a> {
    One,
    Penalty(&'a Formula),
    /// 1 if the deficit is above this.
    Beyond(Column),
    /// 1 if those that are given have these values.
    Point {
        before: Option<Column>,
        deficit: Option<Column>,
        phases: Transition,
    },
    /// Not at ruin, but 1 for each time before it with this surplus, in this phase or any.
    Visits {
        surplus: Column,
        phase: Option<usize>,
    },
}

impl Payoff<'_> {
    /// The distinct payoffs over the systems, each with the rows of a system that have it.
    pub fn by_slot(&self, batch: &Batch<'_>) -> Vec<(Self, Vec<usize>)> {
        let systems = batch.systems();
        let (mut groups, mut known) = (Vec::<(Self, Vec<usize>)>::new(), HashMap::new());
        if matches!(self, Self::One | Self::Penalty(_)) || batch.rows() == 1 {
            return vec![(self.clone(), (0..batch.depth()).collect())];
        }
        for k in 0..batch.depth() {
            let mut key = Vec::new();
            let mut slot = |column: &Column| {
                let own = Column::from_fn(systems, |s| column.at(k * systems + s));
                key.extend(own.values().iter().map(|value| value.to_bits()));
                own.uniform().map_or(own, Column::Same)
            };
            let payoff = match self {
                Self::Beyond(deficit) => Self::Beyond(slot(deficit)),
                Self::Point { before, deficit, phases } => Self::Point {
                    before: before.as_ref().map(&mut slot),
                    deficit: deficit.as_ref().map(&mut slot),
                    phases: *phases,
                },
                Self::Visits { surplus, phase } => Self::Visits { surplus: slot(surplus), phase: *phase },
                _ => self.clone(),
            };
            let group = *known.entry(key).or_insert(groups.len());
            if group == groups.len() {
                groups.push((payoff, Vec::new()));
            }
            groups[group].1.push(k);
        }
        groups
    }
}
