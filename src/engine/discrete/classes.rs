//! The long run of a risk process: the closed classes of its phases, and which way each one drifts.

use crate::program::column::{Column, Grid, entrywise};

/// Phases that are never left once entered.
pub(super) struct Class {
    pub phases: Vec<usize>,
    /// The mean premium and claim per period, times the chance of ending in this class.
    pub income: Column,
    pub outgo: Column,
    /// Their difference; 0 if that is within their rounding.
    pub drift: Column,
    /// Whether some cycle of its moves loses money, so that ruin is possible from any level.
    pub falls: bool,
    /// Whether none of its moves changes the level.
    pub idle: bool,
    /// Whether some of its phases kill the process.
    pub killed: bool,
}

pub(super) struct Classes {
    /// Those that can be reached.
    pub closed: Vec<Class>,
    pub reached: Vec<bool>,
    /// The share of time in each phase, in the long run.
    pub shares: Vec<Column>,
    /// The relative error of `income` and `outgo`.
    pub rounding: Column,
    /// Whether the process can be killed.
    pub leaks: bool,
}

impl Classes {
    /// The closed class that has this phase, if any.
    pub fn of_phase(&self, phase: usize) -> Option<&Class> {
        self.closed.iter().find(|class| class.phases.binary_search(&phase).is_ok())
    }

    /// 1 where ruin is certain from every level, else 0.
    pub fn certain(&self, under_barrier: bool) -> Column {
        if self.leaks || self.closed.iter().any(|class| !class.falls) {
            return Column::ZERO;
        }
        let sinking = |all: Column, class: &Class| all.min(&entrywise!(drift = class.drift => drift.at_most(0.0)));
        if under_barrier { Column::ONE } else { self.closed.iter().fold(Column::ONE, sinking) }
    }

    /// A row with `value` of its class for each phase, and 0 for those in none.
    pub fn by_phase(&self, value: impl Fn(&Class) -> Column) -> Grid {
        let mut row = Grid::zeros(1, self.reached.len());
        for class in &self.closed {
            let value = value(class);
            class.phases.iter().for_each(|&i| row[(0, i)] = value.clone());
        }
        row
    }

    /// How much a relative error in the probabilities grows in the thinnest drift that is not 0.
    pub fn condition(&self) -> Column {
        let own = |class: &Class| entrywise!(income = class.income, drift = class.drift => drift.equals(0.0).select(0.0, income / drift.abs()));
        self.closed.iter().fold(Column::ZERO, |most, class| most.max(&own(class))) + 1.0
    }
}

impl Class {
    /// 1 where it neither sinks nor is killed, and so visits every level above its start.
    pub fn lasting(&self) -> Column {
        entrywise!(drift = self.drift => drift.at_least(0.0) & !self.killed)
    }
}
