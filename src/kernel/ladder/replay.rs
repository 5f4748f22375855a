//! What becomes of a claim from a table, as a shader works it out.
//!
//! [`Memory`](super::memory::Memory) brings all the levels below up to date in large products, which
//! suits a batch. One invocation is better off writing nothing: it keeps each H_x, and takes the claims
//! up through them afresh for every level, by Horner's rule.

use super::crossing::advance;
use super::memory::PANEL;
use super::{Tabled, Walk};
use crate::program::matrix::{Count, Mat};

pub(super) struct Replay<'a> {
    walk: &'a Walk,
    claims: &'a Tabled,
    /// For each kind of period, its moves below its own level, from the longest to the shortest.
    falls: Vec<Mat>,
    /// The H_x so far, one above another.
    passages: Mat,
}

impl<'a> Replay<'a> {
    /// For periods with so many columns, and a pass over so many `levels`.
    pub fn new(walk: &'a Walk, claims: &'a Tabled, falls: &[&Mat], columns: usize, levels: usize) -> Self {
        let passages = walk.zeros(levels.max(1) * walk.phases(), columns - walk.phases()).addressable();
        Self { walk, claims, falls: falls.iter().map(|&falls| falls.clone().addressable()).collect(), passages }
    }

    /// `start`, plus the outcome of the claims that take this kind of period from `level` to below it.
    pub fn censor(&self, start: &Mat, kind: usize, level: Count) -> Mat {
        let (falls, m, r) = (&self.falls[kind], self.walk.phases(), self.claims.width());
        let (window, reach) = (self.walk.rise() * m, falls.cols() / r - PANEL);
        let mut states = self.walk.zeros(m, self.passages.cols());
        // Entry k of the falls ends `reach − k` levels down, so the first few may end below 0.
        start.device().repeat_last(level, reach, |k| {
            states.col_range(0..m).add_product(&falls.cols_at(k.affine(r, 0), r), &self.claims.landings);
            let passage = self.passages.rows_at(level.plus(k).affine(m, -((reach * m) as isize)), m);
            states.carry(advance(&states, &passage, window));
        });
        let row = start.copy_in(states.is_complex());
        row.col_range(0..window).increase(&states.col_range(0..window));
        row.col_range(window + m..row.cols()).increase(&states.col_range(window..states.cols()));
        row
    }

    /// Moves on from `level`, given its H.
    pub fn rise(&self, level: Count, passage: &Mat) {
        self.passages.rows_at(level.affine(passage.rows(), 0), passage.rows()).set(passage);
    }

    /// All that it holds of the extras.
    pub fn extras(&self) -> Mat {
        self.passages.col_range(self.walk.rise() * self.walk.phases()..self.passages.cols())
    }
}
