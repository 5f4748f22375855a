//! What becomes of a claim that ends below the level that the elimination has reached.
//!
//! For phase-type claims that is one column for each phase of a claim on its way down. For a table it
//! is one for each level below and each landing. To keep the work on those in large products, the
//! levels are taken in panels: within one, all that lies below it is seen through the few columns
//! that it had at the panel's start, and is brought up to date at its end.

use std::ops::Range;

use super::{Claims, Walk};
use crate::program::matrix::Mat;

pub(super) const PANEL: usize = 32;

/// Its rows are the columns of a [`Period`](super::Period).
pub(super) struct Memory<'a> {
    claims: &'a Claims,
    /// For a table: first what has become of each row since the panel's start, then the panel's levels.
    known: Mat,
    spare: Mat,
    /// For a table: the levels below the panel, as they were at its start.
    below: Mat,
    /// For each kind of period, its moves below its own level; and for a table, those of the panel's
    /// periods into the columns of `known`, transposed, by phase and then from the top level down.
    falls: Vec<(&'a Mat, Mat)>,
    /// The first rows, which are levels below the highest that a period can reach.
    window: usize,
}

impl<'a> Memory<'a> {
    /// At level 0, for a pass over so many `levels`. A table's `falls` run from the longest to the
    /// shortest, and end with a panel of zeros.
    pub fn new(walk: &Walk, claims: &'a Claims, falls: &[&'a Mat], rows: usize, levels: usize) -> Self {
        let (m, window) = (walk.phases(), walk.rise() * walk.phases());
        let (cols, below, panel) = match claims {
            Claims::Phased(claims) => (claims.moves.rows(), 0, 0),
            Claims::Tabled(claims) => (rows + PANEL * claims.width(), levels * claims.width(), PANEL),
        };
        let [known, spare, below] = [cols, cols, below].map(|cols| walk.zeros(rows, cols));
        let falls: Vec<_> = falls.iter().map(|&falls| (falls, walk.zeros(cols, m * panel))).collect();
        let memory = Self { claims, known, spare, below, falls, window };
        match claims {
            // A claim that passes level 0 is lost, and ruins.
            Claims::Phased(_) => memory.known.row_range(window + m..window + m + 2).fill(1.0),
            Claims::Tabled(claims) => {
                for (falls, panel) in &memory.falls {
                    for i in 0..m {
                        let own = panel.block(rows..cols, i * PANEL..(i + 1) * PANEL);
                        own.set(&toeplitz(falls, i, claims.width(), 0, own.rows()));
                    }
                }
                memory.open_panel(0, claims.width());
            }
        }
        memory
    }

    /// The columns that a period from `level` can fall into.
    pub fn columns(&self, level: usize) -> Mat {
        match self.claims {
            Claims::Phased(_) => self.known.clone(),
            Claims::Tabled(claims) => self.known.col_range(0..self.known.rows() + level % PANEL * claims.width()),
        }
    }

    /// `start`, plus the outcome of the claims that take this kind of period from `level` to below it.
    pub fn censor(&self, start: &Mat, kind: usize, level: usize) -> Mat {
        let ((falls, panel), known) = (&self.falls[kind], self.columns(level));
        if let Claims::Phased(_) = self.claims {
            return start.plus_product(falls, &known.t());
        }
        let (m, place) = (falls.rows(), PANEL - 1 - level % PANEL);
        start.plus_product(&panel.strided(place, m, known.cols(), PANEL as isize, (m * PANEL) as isize), &known.t())
    }

    /// Moves on from `level`, given its H.
    pub fn rise(&mut self, level: usize, passage: &Mat) {
        let (m, rows, window) = (passage.rows(), self.known.rows(), self.window);
        let mut used = self.columns(level).cols();
        match self.claims {
            Claims::Phased(claims) => {
                self.spare.set_product(&self.known, &claims.moves.t());
                self.spare.row_range(0..m).increase(&claims.exit.t());
            }
            Claims::Tabled(claims) => {
                self.known.block(0..m, used..used + claims.width()).set(&claims.landings.t());
                used += claims.width();
                std::mem::swap(&mut self.known, &mut self.spare);
            }
        }
        let leaving = self.spare.block(0..m, 0..used);
        for (to, from) in [(0..window, 0..window), (window + m..rows, window..rows - m)] {
            let part = self.known.block(to, 0..used);
            part.set(&self.spare.block(from.start + m..from.end + m, 0..used));
            part.add_product(&passage.col_range(from).t(), &leaving);
        }
        if let (Claims::Tabled(claims), 0) = (self.claims, (level + 1) % PANEL) {
            self.close_panel(level + 1, claims.width());
            self.open_panel(level + 1, claims.width());
        }
    }

    /// The columns of `below` that claims from the panel at `level` can reach, with r landings.
    fn reached(&self, level: usize, r: usize) -> Range<usize> {
        (level * r).saturating_sub(self.falls[0].0.cols() - 2 * PANEL * r)..level * r
    }

    fn close_panel(&self, end: usize, r: usize) {
        let (rows, start) = (self.known.rows(), (end - PANEL) * r);
        let older = self.below.col_range(self.reached(end, r).start.min(start)..start);
        older.set(&(self.known.col_range(0..rows) * &older));
        self.below.col_range(start..end * r).set(&self.known.col_range(rows..self.known.cols()));
    }

    fn open_panel(&self, level: usize, r: usize) {
        let (rows, below) = (self.known.rows(), self.below.col_range(self.reached(level, r)));
        self.spare.fill(0.0);
        self.known.fill(0.0);
        let (unit, m) = (self.known.diagonal(), self.falls[0].0.rows());
        unit.row_range(0..self.window).fill(1.0);
        unit.row_range(self.window + m..rows).fill(1.0);
        for (falls, panel) in self.falls.iter().filter(|_| level > 0) {
            for i in 0..m {
                let sizes = toeplitz(falls, i, r, below.cols(), below.cols());
                panel.block(0..rows, i * PANEL..(i + 1) * PANEL).set_product(&below, &sizes);
            }
        }
    }
}

/// Phase i's moves from each level of a panel (a column each, from the top down) into `count`
/// columns of the memory, the first of which is `back` columns below the panel.
fn toeplitz(falls: &Mat, i: usize, r: usize, back: usize, count: usize) -> Mat {
    falls.strided((i + 1) * falls.cols() - (2 * PANEL - 1) * r - back, count, PANEL, 1, r as isize)
}
