//! Phase-type claims: Ψ, the claim's phase when the walk first falls below its starting level.
//!
//! A claim is stretched into unit steps that take no time, and the levels are grouped by the largest
//! premium. That makes a QBD whose moves down land in the d claim phases only (Kim 2019, §3.2–3.3).
//! From then on one level down is the d × d matrix G = moves + exit·Ψ.

use super::factors::{Factors, Heights};
use super::{Phased, Walk, blockwise, place};
use crate::kernel::qbd::{self, Blocks};
use crate::program::column::Column;
use crate::program::matrix::{Fallible, Mat};
use crate::program::record::Refusal;

pub(crate) struct Descent {
    walk: Walk,
    pub claims: Phased,
    /// Ψ, m × d.
    first: Mat,
    /// m × m: the visits to the starting level until then.
    visits: Mat,
    /// 1 × 1: the relative error of both.
    pub error: Mat,
}

impl Descent {
    pub fn solve(walk: Walk, claims: Phased) -> Fallible<Self> {
        let solution = qbd::solve(&grouped(&walk, &claims))?;
        let (d, m) = (claims.moves.rows(), walk.phases());
        let (first, visits) = (solution.g.row_range(d..d + m), solution.visits.block(d..d + m, d..d + m));
        Ok(Self { walk, claims, first, visits, error: solution.error })
    }

    fn level_down(&self) -> Mat {
        self.claims.moves.plus_product(&self.claims.exit, &self.first)
    }

    /// 1 × 1: a bound, over the phases, on the chance of ever falling by more than so many levels.
    pub fn chance_of_falling(&self, levels: usize) -> Mat {
        self.first
            .times_powers(&self.level_down(), &(levels as f64).into(), self.first.rows(), 1)
            .abs()
            .row_sums()
            .largest()
    }

    /// `initial · Ψ Gᵘ`: the claim's phase as it takes the surplus below 0, a row for each u.
    pub fn at_ruin(&self, initial: &Mat, surplus: &Column, depth: usize, systems: usize) -> Mat {
        (initial * &self.first).times_powers(&self.level_down(), surplus, depth, systems)
    }

    /// As [`at_ruin`](Self::at_ruin), but each row has a real factor of its own that keeps it from
    /// underflowing. It serves whatever is conditional on ruin.
    pub fn given_ruin(&self, initial: &Mat, surplus: &Column, depth: usize, systems: usize) -> Mat {
        let device = self.walk.device();
        let tiny = device.scalar(device.tiny());
        if device.is_recording() {
            Refusal("ruin is too rare in it to condition on").raise();
        }
        let rows = (initial * &self.first).broadcast(depth, self.first.cols()).copy();
        let mut square = self.level_down();
        for bit in 0..u64::BITS - (surplus.largest() as u64).leading_zeros() {
            let odd = surplus.map(|u| ((u as u64 >> bit) & 1) as f64);
            let next = &rows * &square;
            let mask = device.upload_flat(depth, 1, odd.values(), systems);
            rows.set_where(&mask, &next.over(&next.re().row_largest().max(&tiny)));
            square = &square * &square;
            square = square.over(&square.re().largest().max(&tiny));
        }
        rows
    }

    /// R₁ to R_c side by side. Rⱼ is a step to level j or above, a descent to j exactly, and the visits there.
    pub fn rates(&self) -> Mat {
        let (m, c) = (self.walk.phases(), self.walk.rise());
        let (steps, down) = (self.walk.rising(&self.claims.blocks(c), c), self.level_down());
        let descents = self.walk.zeros(c * m, m);
        descents.diagonal().fill(1.0);
        let mut falling = self.first.clone();
        for levels in 1..c {
            descents.row_range(levels * m..(levels + 1) * m).set_product(&falling, &self.claims.exit);
            falling = falling * &down;
        }
        let reached = self.walk.zeros(m, c * m);
        for j in 0..c {
            let from = steps.col_range((j + 1) * m..(c + 1) * m);
            reached.col_range(j * m..(j + 1) * m).set_product(&from, &descents.row_range(0..from.cols()));
        }
        blockwise(&reached, &self.visits)
    }

    /// The factors, and the same pushed up by their error. `input` is the relative error of the walk.
    pub fn factors(&self, input: &Mat) -> [Factors; 2] {
        let (device, rates) = (self.walk.device(), self.rates());
        let build = |found: &Mat, given: &Mat| {
            let first = self.first.times(found);
            let down = self.claims.moves.times(given).plus_product(&self.claims.exit, &first);
            let heights = Heights::Phased { first, down, exit: self.claims.exit.clone() };
            Factors { rates: rates.times(found), visits: self.visits.times(found), heights }
        };
        let (one, rounded) = (device.scalar(1.0), device.scalar(1.0 + 2.0 * device.epsilon()));
        [build(&one, &one), build(&(&rounded + &self.error + input), &rounded)]
    }
}

/// The QBD. Its phases are the claim's, on entering a group from above, and then (level, phase).
fn grouped(walk: &Walk, claims: &Phased) -> Blocks {
    let (m, d, c) = (walk.phases(), claims.moves.rows(), walk.rise());
    let (n, stages) = (d + c * m, claims.stages(2 * c));
    let strip = walk.strip(&stages[..2 * c - 1].iter().map(|stage| stage * &claims.exit).collect::<Vec<_>>());
    // The columns are down, local, up and the slack.
    let all = walk.zeros(n, d + n + c * m + 1);
    let (down, levels, slack) = (all.col_range(0..d), all.col_range(2 * d..d + n + c * m), all.col(d + n + c * m));
    let mut falling = claims.moves.clone();
    levels.block(0..d, (c - 1) * m..c * m).set(&claims.exit);
    for level in (0..c - 1).rev() {
        levels.block(0..d, level * m..(level + 1) * m).set_product(&falling, &claims.exit);
        falling = falling * &claims.moves;
    }
    down.row_range(0..d).set(&falling);
    for level in 0..c {
        slack.row_range(d + level * m..d + (level + 1) * m).set(&walk.slack);
        for (i, premium) in walk.premiums.iter().enumerate() {
            let row = d + level * m + i;
            down.row(row).set(&stages[level + premium].row(i));
            place(&strip.row(i), (level + premium + 1) * m, &levels.row(row));
        }
    }
    Blocks { down, local: all.col_range(d..d + n), up: all.col_range(d + n..d + n + c * m), slack }
}
