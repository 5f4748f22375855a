//! One step of the reduction: censoring every other level.

use std::ops::Range;

use super::Blocks;
use crate::program::matrix::{Device, Function, Mat, Reduction};

/// What the excursions above the first level have been found to do so far.
pub(super) struct Excursions {
    pub all: Mat,
    /// n × d: they come back, in this phase.
    pub returned: Mat,
    /// n × 1: they are killed.
    pub killed: Mat,
    /// n × 1: they climb past the levels accounted for.
    pub escaped: Mat,
    /// n × 1, real: a bound on the part of `escaped` that would yet come back.
    pub pending: Mat,
}

impl Excursions {
    pub fn new(device: &Device, complex: bool, n: usize, d: usize) -> Self {
        let all = device.blank_in(complex, n, d + 3);
        let (returned, killed) = (all.col_range(0..d), all.col(d));
        Self { returned, killed, escaped: all.col(d + 1), pending: all.col(d + 2).re(), all }
    }
}

/// The blocks down and up, side by side so that one product serves both.
pub(super) struct Moves {
    both: Mat,
    pub down: Mat,
    pub up: Mat,
}

/// The chain watched on every 2ᵏ-th level only.
pub(super) struct Reduced {
    pub moves: Moves,
    /// `local`, but for the excursions from above, which the first level shares.
    local: Mat,
    pub killing: Mat,
    killed: bool,
    pub found: Excursions,
    /// The time on a level before it is left.
    pub visits: Mat,
    /// Where it is left for.
    exits: Moves,
    /// The phases that moves down and up land in.
    pub below: Range<usize>,
    pub above: Range<usize>,
    next: Moves,
    leaving: Mat,
}

impl Reduced {
    /// Without `killed`, the slack must be 0, and the chain must have no trap.
    pub fn new(blocks: &Blocks, complex: bool, killed: bool) -> Self {
        let Blocks { down, local, up, slack } = blocks;
        let (device, n, d, e) = (local.device(), local.rows(), down.cols(), up.cols());
        let [moves, exits, next] = [(); 3].map(|()| {
            let both = device.blank_in(complex, n, d + e);
            Moves { down: both.col_range(0..d), up: both.col_range(d..d + e), both }
        });
        moves.down.set(down);
        moves.up.set(up);
        let found = Excursions::new(device, complex, n, d);
        found.all.fill(0.0);
        let [visits, killing, leaving] = [n, 1, 1].map(|cols| device.blank_in(complex, n, cols));
        // A trace of killing keeps a chain that is trapped among a few levels from dividing by zero.
        killing.set_plus(slack, &device.scalar(device.tiny()));
        let local = local.copy_in(complex);
        Self { moves, local, killing, killed, found, visits, exits, below: 0..d, above: n - e..n, next, leaving }
    }

    /// Finds `visits`.
    pub fn invert(&self) {
        self.leaving.set_reduced(Reduction::Sum, &self.moves.both);
        self.leaving.increase(&self.killing);
        set_with_returns(&self.visits, &self.local, &self.found.returned);
        self.visits.gth_invert(&self.leaving);
    }

    /// Censors every other level, once `visits` is known. Returns the gain in `found.returned`, if asked.
    pub fn censor(&mut self, with_gain: bool) -> Option<Mat> {
        let Self { moves: Moves { both, down, up }, local, killing, found, visits, exits, next, .. } = &*self;
        let (below, above) = (|| self.below.clone(), || self.above.clone());
        // In this order a block is done with as its successor is made, which a shader's registers need.
        if self.killed {
            let dies = visits * killing;
            let lost = up * dies.row_range(above());
            found.killed.increase(&lost);
            killing.increase(&lost.plus_product(down, &dies.row_range(below())));
        }
        exits.both.set_product(visits, both);
        local.col_range(above()).add_product(down, &exits.up.row_range(below()));
        next.down.set_product(down, &exits.down.row_range(below()));
        let falls = exits.down.row_range(above());
        let gain = with_gain.then(|| up * &falls);
        match &gain {
            Some(gain) => found.returned.increase(gain),
            None => found.returned.add_product(up, &falls),
        }
        next.up.set_product(up, &exits.up.row_range(above()));
        self.local.device().exchange(&mut self.moves, &mut self.next, |moves| &moves.both);
        gain
    }

    /// By phase, 1 where the last step went up and down alike, and 0 where it went one way.
    pub fn balance(&self) -> Mat {
        self.exits.down.abs().row_sums().min(&self.exits.up.abs().row_sums()).scaled(2.0)
    }

    /// 1 × 1: a bound on the chance that a path which has escaped comes back, after a step.
    ///
    /// If the last step's chain went down with probability at most l ≤ 1/4, then it reaches the level
    /// below with probability at most 2l; and an escaped path has two of its levels to fall.
    pub fn chance_back(&self) -> Mat {
        let down = &self.exits.down;
        let falls = if down.is_complex() { down.abs().row_sums() } else { down.row_sums() };
        let back = falls.largest().scaled(4.0).min(&down.device().scalar(1.0));
        back.times(&back)
    }

    /// Brings `found.escaped` and `found.pending` up to date, given [`chance_back`](Self::chance_back).
    pub fn bound_pending(&self, back: Option<&Mat>) {
        let Self { found, moves, .. } = self;
        found.escaped.set_reduced(Reduction::Sum, &moves.up);
        let Some(back) = back else { return found.pending.set(&found.escaped) };
        let escaped = if found.all.is_complex() { moves.up.abs().row_sums() } else { found.escaped.clone() };
        found.pending.set_map(Function::Multiply, [&escaped, back, back]);
    }
}

/// `out = local`, plus `returned` in its first columns.
pub(super) fn set_with_returns(out: &Mat, local: &Mat, returned: &Mat) {
    let (n, d) = (local.cols(), returned.cols());
    out.col_range(0..d).set_plus(&local.col_range(0..d), returned);
    if d < n {
        out.col_range(d..n).set(&local.col_range(d..n));
    }
}
