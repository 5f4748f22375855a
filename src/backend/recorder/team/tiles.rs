//! Which lane of a team owns which entry of a matrix.
//!
//! The lanes form a square, and a matrix is dealt over it in both directions: lane (a, b) holds entry
//! (a + i·side, b + j·side) in its slot (i, j). A single row or column is held by all rows or columns of
//! lanes alike, so that broadcasting it costs nothing.

use std::ops::Range;

use crate::program::matrix::View;
use crate::program::record::{Compare, Input, Refusal, Symbol};

pub(super) const UNSUITED: Refusal = Refusal("its matrices cannot be dealt out to a workgroup");

/// A row or column number that differs by lane: the lane's own place along one direction, plus an offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Coordinate {
    pub direction: Option<usize>,
    pub offset: isize,
}

impl Coordinate {
    pub const ZERO: Self = Self { direction: None, offset: 0 };

    pub fn symbol(self, side: usize) -> Symbol {
        let offset = Symbol::index(self.offset);
        self.direction.map_or(offset, |direction| lane(direction, side) + offset)
    }
}

/// A lane's row of the square, or its column.
pub(super) fn lane(direction: usize, side: usize) -> Symbol {
    let lane = Symbol::input(Input::Lane);
    if direction == 0 { lane / side as f64 } else { lane % side as f64 }
}

/// A view, in the rows and columns of its buffer.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tiled {
    pub buffer: usize,
    pub side: usize,
    /// Of the buffer, and of the view.
    pub shape: [usize; 2],
    pub size: [usize; 2],
    pub origin: [isize; 2],
    /// For a step down the view and for one across it, the rows and columns that it moves by.
    pub steps: [[isize; 2]; 2],
}

/// One slot of an output, as each lane sees it.
pub(super) struct Cell {
    pub slot: usize,
    /// Its row and column in the view.
    pub at: [Coordinate; 2],
    /// Whether a lane's entry lies in the view.
    pub inside: Symbol,
    /// The row and the column of lanes where it does, if that is one.
    pub only: [Option<isize>; 2],
}

impl Tiled {
    pub fn new(view: &View, shape: [usize; 2], side: usize) -> Self {
        let (width, size, first) = (shape[1].max(1) as isize, [view.rows(), view.cols()], view.at(0, 0));
        let step = |len: usize, step: isize| match step {
            _ if len <= 1 => [0, 0],
            _ if step % width == 0 => [step / width, 0],
            _ if step == width + 1 => [1, 1],
            _ => [0, step],
        };
        let steps = [step(size[0], view.row_step()), step(size[1], view.col_step())];
        let tiled = Self { buffer: view.buffer(), side, shape, size, origin: [first / width, first % width], steps };
        if view.len() > 0 && [0, 1].iter().any(|&d| tiled.span(d).start < 0 || tiled.span(d).end > shape[d] as isize) {
            UNSUITED.raise();
        }
        tiled
    }

    /// The rows or the columns of the buffer that it reaches.
    fn span(&self, direction: usize) -> Range<isize> {
        let reach = [0, 1].map(|along| self.steps[along][direction] * (self.size[along] as isize - 1));
        let first = self.origin[direction];
        first + reach[0].min(0) + reach[1].min(0)..first + reach[0].max(0) + reach[1].max(0) + 1
    }

    /// The rows or the columns of slots that it reaches.
    pub fn slots(&self, direction: usize) -> Range<usize> {
        let span = self.span(direction);
        span.start as usize / self.side..(span.end as usize).div_ceil(self.side)
    }

    pub fn slot(&self, row: usize, col: usize) -> usize {
        row * self.shape[1].div_ceil(self.side) + col
    }

    /// A lane that holds the entry at this row and column of the view, and its slot.
    pub fn owner(&self, at: [isize; 2]) -> (usize, usize) {
        let [i, j] = [0, 1].map(|d| (self.origin[d] + at[0] * self.steps[0][d] + at[1] * self.steps[1][d]) as usize);
        (i % self.side * self.side + j % self.side, self.slot(i / self.side, j / self.side))
    }

    /// The row or column of the buffer that a lane holds in a slot.
    pub fn held(&self, direction: usize, slot: usize) -> Coordinate {
        Coordinate { direction: (self.shape[direction] > 1).then_some(direction), offset: (slot * self.side) as isize }
    }

    /// The slots that it covers as an output, which is a block, a transposed block or a diagonal.
    pub fn cells(&self) -> Vec<Cell> {
        if self.size.contains(&0) {
            return Vec::new();
        }
        if self.steps.iter().flatten().any(|step| !(0..=1).contains(step)) {
            UNSUITED.raise();
        }
        let pairs = self.slots(0).flat_map(|row| self.slots(1).map(move |col| [row, col]));
        pairs.filter_map(|slots| self.cell(slots)).collect()
    }

    fn cell(&self, slots: [usize; 2]) -> Option<Cell> {
        let side = self.side as isize;
        let from_origin = [0, 1].map(|d| {
            let held = self.held(d, slots[d]);
            Coordinate { offset: held.offset - self.origin[d], ..held }
        });
        let mut inside = Symbol::from(true);
        for (d, coordinate) in from_origin.iter().enumerate() {
            let (span, first) = (self.span(d), slots[d] as isize * side);
            if span.start > first || span.end < (first + side).min(self.shape[d] as isize) {
                // What lies before the origin wraps round, and so fails this test too.
                inside = inside & coordinate.symbol(self.side).below(span.len() as f64);
            }
        }
        if self.steps.contains(&[1, 1]) {
            let in_slot = |t: isize, d: usize| (self.origin[d] + t) / side == slots[d] as isize;
            (0..self.span(0).len() as isize).find(|&t| in_slot(t, 0) && in_slot(t, 1))?;
            inside = inside & from_origin[0].symbol(self.side).equals(from_origin[1].symbol(self.side));
        }
        let at =
            self.steps.map(|step| step.iter().position(|&by| by == 1).map_or(Coordinate::ZERO, |d| from_origin[d]));
        let only = [0, 1].map(|d| (self.shape[d] > 1 && self.span(d).len() == 1).then_some(self.origin[d] % side));
        Some(Cell { slot: self.slot(slots[0], slots[1]), at, inside, only })
    }

    /// The slot in which each lane of `cell` itself holds this view's entry for that cell, if it does.
    pub fn own_slot(&self, cell: &Cell) -> Option<usize> {
        let side = self.side as isize;
        let slot = |d: usize| {
            let moving: Vec<usize> = (0..2).filter(|&along| self.steps[along][d] != 0).collect();
            let offset = self.origin[d] + moving.iter().map(|&along| cell.at[along].offset).sum::<isize>();
            let is_own = match moving[..] {
                [] => self.shape[d] == 1 || cell.only[d] == Some(offset % side),
                [along] => self.steps[along][d] == 1 && cell.at[along].direction == Some(d) && offset % side == 0,
                _ => false,
            };
            is_own.then_some((offset / side) as usize)
        };
        Some(self.slot(slot(0)?, slot(1)?))
    }
}
