//! G for many small blocks, from R of the chain run backwards in time (Ramaswami 1990).
//!
//! With θ the stationary law of the phases, the blocks θⱼ Aₖ(j, i) / θᵢ make a G/M/1-type chain, and
//! G(i, j) = θⱼ R(j, i) / θᵢ. Newton's method finds that R in a time that is linear in the number of blocks.

use crate::batch::{Batch, MAX_ORDER, Outcome};
use crate::engine::discrete::{Risk, Start, Stream, rate_matrices};
use crate::law::{DiscreteLaw, long_run};
use crate::program::column::{Column, Grid};
use crate::program::matrix::Mat;

/// G and the relative error of its entries. None if there are too many phases, or if one is left for good or never
/// left.
pub(super) fn g(batch: &Batch<'_>, blocks: &[Grid], (slack, error): &(Grid, Column)) -> Outcome<Option<(Mat, Column)>> {
    let n = blocks[0].rows();
    if n * n > MAX_ORDER {
        return Ok(None);
    }
    // G is also that of the chain watched at its jumps, which has probabilities in either time scale.
    let mut blocks = blocks.to_vec();
    (0..n).for_each(|i| blocks[1][(i, i)] = Column::ZERO);
    let all = blocks[1..].iter().fold(blocks[0].clone(), |sum, block| sum.plus(block));
    let leaving: Vec<Column> = all.row_sums().iter().zip(slack.entries()).map(|(moves, lack)| moves + lack).collect();
    let all_positive =
        |entries: &[Column]| Outcome::Ok(!batch.pattern(&Grid::row_vector(entries.to_vec()))?.contains(&false));
    if !all_positive(&leaving)? {
        return Ok(None);
    }
    // What is killed goes to one more phase, and from there starts afresh in any other.
    let moves = Grid::from_fn(n + 1, n + 1, |i, j| match (i < n, j < n) {
        (true, true) => &all[(i, j)] / &leaving[i],
        (true, false) => &slack[(i, 0)] / &leaving[i],
        (false, goes_on) => (f64::from(goes_on) / n as f64).into(),
    });
    let anywhere = moves.select(&[n], &(0..=n).collect::<Vec<_>>());
    let law = long_run(batch, &moves, &anywhere)?;
    let (shares, afresh) = (&law.entries()[..n], &law[(0, n)] / n as f64);
    if !all_positive(shares)? {
        return Ok(None);
    }

    let reversed = |block: &Grid, i: usize, j: usize| match &block[(j, i)] {
        Column::Same(0.0) => Column::ZERO,
        entry => entry / &leaving[j] * &shares[j] / &shares[i],
    };
    let start = Start { surplus: Column::ZERO, given: Column::ZERO, excess: Column::ZERO, barrier: None };
    let (quiet, initial) =
        (Grid::from_fn(n, n, |i, j| reversed(&blocks[0], i, j)), anywhere.select(&[0], &(0..n).collect::<Vec<_>>()));
    let mut risk = Risk::new(vec![1; n], quiet, Grid::identity(n), initial, start);
    risk.killing = shares.iter().map(|share| &afresh / share).collect();
    // Four roundings in each entry, and about √n in each of the two shares.
    risk.error = error + f64::EPSILON * (2.0 + (n as f64).sqrt());
    for (law, block) in blocks.iter().enumerate().skip(1) {
        let size = DiscreteLaw::constant(law);
        for landing in 0..n {
            let from = (0..n).map(|i| reversed(block, i, landing)).collect();
            risk.add(batch, Stream { from, size: size.clone(), law, landing })?;
        }
    }
    let (r, error) = rate_matrices(batch, &risk, &Column::ONE)?;
    let shares = r.device().upload(&Grid::row_vector(shares.to_vec()));
    Ok(Some((r.t().times(&shares).over(&shares.t()), error + &risk.error)))
}
