//! Any arrival process, in the form of a Markovian one.

use super::{Claims, DiscreteLaw};
use crate::program::column::{Column, Grid};

/// The moves between phases without and with a claim: probabilities, or rates with the diagonal in `quiet`.
#[derive(Clone, Debug)]
pub(crate) struct Markov {
    pub quiet: Grid,
    pub claim: Grid,
    /// A row.
    pub initial: Grid,
    /// The share of the time in which a wait that had to be cut is not followed exactly.
    pub error: Column,
}

impl Markov {
    /// Makes claims of size 0 into no claims.
    pub fn thin(&self, claims: &Claims<DiscreteLaw>) -> (Self, Claims<DiscreteLaw>) {
        let (mut thinned, order) = (self.clone(), self.quiet.rows());
        let zeros: Vec<Column> = claims.laws().iter().map(|law| law.zero()).collect();
        if zeros.iter().all(|zero| zero.all_zero()) {
            return (thinned, claims.clone());
        }
        let above = |(law, zero): (&DiscreteLaw, &Column)| zero.select(&law.above_zero(), &Column::ONE);
        let shares: Vec<Column> = claims.laws().iter().zip(&zeros).map(above).collect();
        for (i, j) in (0..order * order).map(|at| (at / order, at % order)) {
            if !self.claim[(i, j)].all_zero() {
                thinned.quiet.add_at(i, j, &(&self.claim[(i, j)] * &zeros[claims.index(i, j)]));
                thinned.claim[(i, j)] = &self.claim[(i, j)] * &shares[claims.index(i, j)];
            }
        }
        (thinned, claims.map(DiscreteLaw::positive))
    }
}
