//! The levels at which an elimination looks at a barrier.

use crate::program::column::Column;
use crate::program::matrix::{Count, Flag, Mat};
use crate::program::record::{Compare, Reason, Type};

pub(crate) struct Stops {
    /// Rising. In a recording they are evenly spaced, so that a counter can tell them.
    levels: Vec<usize>,
}

fn common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

impl Stops {
    pub fn at(barriers: &Column) -> Self {
        if !barriers.is_recorded() {
            let mut levels: Vec<usize> = barriers.values().iter().map(|&barrier| barrier as usize).collect();
            levels.sort_unstable();
            levels.dedup();
            return Self { levels };
        }
        let barrier = barriers.symbol(0);
        let [least, most] = barrier.bounds();
        let rises = barrier.samples().into_iter().chain([most]).map(|barrier| (barrier - least) as usize);
        let spacing = rises.fold(0, common_divisor).max(1);
        ((barrier - least).to(Type::Index) % spacing as f64).equals(0.0).guard(Reason::Shape);
        Self { levels: (least as usize..=most as usize).step_by(spacing).collect() }
    }

    pub fn len(&self) -> usize {
        self.levels.len()
    }

    pub fn highest(&self) -> usize {
        self.levels[self.len() - 1]
    }

    fn spacing(&self) -> usize {
        self.levels.get(1).map_or(1, |second| second - self.levels[0])
    }

    /// Whether this level is a stop, and if so, its number.
    pub(super) fn find(&self, level: Count) -> (Flag, Count) {
        let counter = match level {
            Count::Recorded(counter) => counter,
            Count::Known(level) => {
                let found = self.levels.binary_search(&level);
                return (Flag::Known(found.is_ok()), Count::Known(found.unwrap_or(0)));
            }
        };
        let (number, rest) = level.affine(1, -(self.levels[0] as isize)).divided(self.spacing());
        let is_stop = Flag::Recorded(counter.at_least(self.levels[0] as f64) & rest.symbol().equals(0.0));
        (is_stop, if self.len() == 1 { Count::Known(0) } else { number })
    }

    /// The number of each of the barriers that the stops were made of.
    pub fn numbers(&self, barriers: &Column) -> Column {
        if barriers.is_recorded() {
            return ((barriers.symbol(0) - self.levels[0] as f64).to(Type::Index) / self.spacing() as f64).into();
        }
        barriers.map(|barrier| self.levels.partition_point(|&stop| stop < barrier as usize) as f64)
    }

    /// Makes a matrix with a row for each stop one that their numbers can pick from.
    pub fn table(&self, rows: Mat) -> Mat {
        if self.len() == 1 { rows } else { rows.addressable() }
    }
}
