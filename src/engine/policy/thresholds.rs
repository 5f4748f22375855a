//! The times since a low at which a premium policy changes its verdict.

use crate::law::Phases;
use crate::program::column::{Column, Grid};

pub(crate) enum Thresholds {
    Times(Vec<Column>),
    Random(Timer),
}

impl Thresholds {
    /// 1 where a new low can fall in this band.
    pub fn is_open(&self, band: usize) -> Column {
        let Self::Times(times) = self else { return Column::ONE };
        let from = times.get(band.wrapping_sub(1)).unwrap_or(&Column::ZERO);
        times.get(band).map_or_else(|| from.is(f64::is_finite), |to| to.is(|to| to > 0.0))
    }

    /// The phases that keep track of the band.
    pub fn order(&self) -> usize {
        if let Self::Random(timer) = self { timer.order() } else { 1 }
    }
}

/// Phase-type times, one after another, as a chain. Its last phase is never left: all the times are over.
pub(crate) struct Timer {
    pub initial: Grid,
    /// The rates between phases, with their diagonal.
    pub moves: Grid,
    /// By phase: the times that are over.
    pub passed: Vec<usize>,
}

impl Timer {
    pub fn of_gaps(gaps: &[Phases]) -> Self {
        let own = gaps.iter().enumerate().flat_map(|(index, gap)| vec![index; gap.order()]);
        let passed: Vec<usize> = own.chain([gaps.len()]).collect();
        let (order, mut first) = (passed.len(), passed.len() - 1);
        // From the last gap back. One that is 0 begins the next at once.
        let mut initial = Grid::from_fn(1, order, |_, j| f64::from(j == first).into());
        let mut moves = Grid::zeros(order, order);
        for gap in gaps.iter().rev() {
            first -= gap.order();
            moves.add_block(first, first, &gap.matrix);
            moves.add_block(first, 0, &gap.exit.times(&initial));
            initial = initial.scaled(&gap.zero);
            initial.add_block(0, first, &gap.initial);
        }
        Self { initial, moves, passed }
    }

    pub fn order(&self) -> usize {
        self.passed.len()
    }

    /// A row for each number of times that are over, with 1 in its phases.
    pub fn sorter(&self) -> Grid {
        let counts = self.passed[self.order() - 1] + 1;
        Grid::from_fn(counts, self.order(), |count, phase| Column::from(f64::from(self.passed[phase] == count)))
    }
}
