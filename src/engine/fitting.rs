//! Bare blocks whose rows are a little off their sums, as printed ones are.

use crate::batch::{Batch, Halt, Outcome, SUM_TOLERANCE, shown};
use crate::program::column::{Column, Grid};
use crate::syntax::{Item, Read};

/// What the rows of the blocks' sum must come to.
#[derive(Clone, Copy)]
pub(crate) struct RowSums {
    /// The sum, in messages.
    pub what: &'static str,
    /// In continuous time: the block that has the diagonal.
    pub diagonal: Option<usize>,
    /// Whether what a row lacks is a misprint too, rather than killing.
    pub conservative: bool,
}

impl RowSums {
    pub fn read(model: &Item<'_>, what: &'static str, diagonal: Option<usize>) -> Read<Self> {
        Ok(Self { what, diagonal, conservative: model.optional("conservative", Item::flag)?.unwrap_or(false) })
    }

    /// Does `work`, which rejects rows with an excess, on blocks that are scaled to fit. As a rule they
    /// do already, so they are looked at only once it has objected.
    pub fn fitted<B: AsMut<[Grid]>, T>(
        self,
        batch: &Batch<'_>,
        blocks: &mut B,
        work: impl Fn(&B) -> Outcome<T>,
    ) -> Outcome<T> {
        if !self.conservative {
            match work(blocks) {
                Err(Halt::Reject(_)) => {}
                outcome => return outcome,
            }
        }
        (0..blocks.as_mut()[0].rows()).try_for_each(|row| self.fit_row(batch, blocks.as_mut(), row))?;
        work(blocks)
    }

    /// The blocks stand side by side, and need not be square.
    pub fn fit_row(self, batch: &Batch<'_>, blocks: &mut [Grid], i: usize) -> Outcome<()> {
        let Self { what, diagonal, conservative } = self;
        let places = || (0..blocks.len()).flat_map(|block| (0..blocks[block].cols()).map(move |j| (block, j)));
        let moves = places().filter(|&(block, j)| (Some(block), j) != (diagonal, i));
        let moves: Column = moves.map(|(block, j)| &blocks[block][(i, j)]).sum();
        let (full, sum, size) = match diagonal.map(|block| &blocks[block][(i, i)]) {
            Some(stay) => (0.0, &moves + stay, moves.max(&stay.abs())),
            None => (1.0, moves.clone(), Column::ONE),
        };
        let off = if conservative { &sum - full } else { (&sum - full).max(&Column::ZERO) };
        let rule = if conservative { "must sum to" } else { "must not exceed" };
        let why = |row| format!("row {} of {what} sums to {} but {rule} {full}", i + 1, shown(sum.at(row)));
        batch.allow_misfit(&off, &size, &format!("the rows of {what}"), why)?;
        let is_off = if conservative { Column::ONE } else { (off - size * SUM_TOLERANCE).max(&Column::ZERO) };
        match diagonal {
            Some(block) => blocks[block][(i, i)] = is_off.select(&(0.0 - moves), &blocks[block][(i, i)]),
            None => {
                let sum = is_off.select(&sum, &Column::ONE);
                blocks
                    .iter_mut()
                    .for_each(|block| (0..block.cols()).for_each(|j| block[(i, j)] = &block[(i, j)] / &sum));
            }
        }
        Ok(())
    }
}
