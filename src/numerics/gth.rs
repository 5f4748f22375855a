//! Gaussian elimination on the host without a subtraction (Grassmann, Taksar and Heyman 1985).
//!
//! An M-matrix is held as the moves between its phases, and what each row has to spare, its slack.
//! A pivot is then a sum, and every result keeps a small relative error.

use std::ops::IndexMut;

use nalgebra::DMatrix;

use crate::program::column::Column;

/// A number, or one for each instance.
pub(crate) trait Entry {
    fn is_used(&self) -> bool;

    fn over(&self, pivot: &Self) -> Self;

    fn plus_product(&self, a: &Self, b: &Self) -> Self;
}

impl Entry for f64 {
    fn is_used(&self) -> bool {
        *self != 0.0
    }

    fn over(&self, pivot: &Self) -> Self {
        self / pivot
    }

    fn plus_product(&self, a: &Self, b: &Self) -> Self {
        self + a * b
    }
}

impl Entry for Column {
    fn is_used(&self) -> bool {
        !self.all_zero()
    }

    fn over(&self, pivot: &Self) -> Self {
        self / pivot
    }

    fn plus_product(&self, a: &Self, b: &Self) -> Self {
        self + a * b
    }
}

/// Censors phase `k`: the moves of `rows` into it go straight on to its `targets`. Column `k` is left
/// holding those moves over `pivot`. The diagonal is neither read nor written.
pub(crate) fn censor<T: Entry>(
    moves: &mut impl IndexMut<(usize, usize), Output = T>,
    k: usize,
    pivot: &T,
    rows: impl IntoIterator<Item = usize>,
    targets: &[usize],
) {
    crate::progress::checkpoint();
    for i in rows {
        if moves[(i, k)].is_used() {
            moves[(i, k)] = moves[(i, k)].over(pivot);
            for &j in targets.iter().filter(|&&j| j != i) {
                moves[(i, j)] = moves[(i, j)].plus_product(&moves[(i, k)], &moves[(k, j)]);
            }
        }
    }
}

/// The equations A x = b, where A has the off-diagonal entries −`moves` and the row sums `slack`.
/// The slack may be negative, so A need not be a regular M-matrix: it is one if every pivot is above 0.
pub(crate) struct Equations {
    /// The moves, the slack, and b.
    work: DMatrix<f64>,
    /// Whether A's own diagonal gives the pivots, in place of the sums.
    has_diagonal: bool,
    targets: Vec<usize>,
}

impl Equations {
    pub fn new(order: usize) -> Self {
        Self { work: DMatrix::zeros(order, order + 2), has_diagonal: false, targets: Vec::new() }
    }

    pub fn order(&self) -> usize {
        self.work.nrows()
    }

    pub fn clear(&mut self) {
        self.work.fill(0.0);
        self.has_diagonal = false;
    }

    /// A move from a phase to itself counts only after [`use_diagonal`](Self::use_diagonal).
    pub fn add_move(&mut self, from: usize, to: usize, rate: f64) {
        self.work[(from, to)] += rate;
    }

    pub fn set_row(&mut self, row: usize, slack: f64, b: f64) {
        let n = self.order();
        (self.work[(row, n)], self.work[(row, n + 1)]) = (slack, b);
    }

    /// Takes A as I less the moves. That is the more accurate where large moves and slack cancel.
    pub fn use_diagonal(&mut self) {
        self.has_diagonal = true;
    }

    /// Eliminates, and gives the last equation: its pivot and its b. None if an earlier pivot is not above 0.
    pub fn reduce(&mut self) -> Option<(f64, f64)> {
        let (n, mut pivot) = (self.order(), 1.0);
        let Self { work, has_diagonal, targets } = self;
        for k in 0..n {
            if pivot <= 0.0 || f64::is_nan(pivot) {
                return None;
            }
            pivot = if *has_diagonal { 1.0 - work[(k, k)] } else { (k + 1..=n).map(|j| work[(k, j)]).sum() };
            if pivot == 0.0 && work[(k, n + 1)] == 0.0 && !*has_diagonal {
                // 0 x = 0 has the least solution 0, as if the phase were left for good.
                (pivot, work[(k, n)]) = (1.0, work[(k, n)] + 1.0);
            }
            work[(k, k)] = pivot;
            targets.clear();
            targets.extend((k + 1..n + 2).filter(|&j| work[(k, j)].is_used()));
            censor(work, k, &pivot, k + 1..n, targets);
            for &i in targets.iter().filter(|&&i| *has_diagonal && i < n) {
                work[(i, i)] += work[(i, k)] * work[(k, i)];
            }
        }
        Some((pivot, if n == 0 { 0.0 } else { work[(n - 1, n + 1)] }))
    }

    /// x, if A is a regular M-matrix.
    pub fn solve(mut self) -> Option<Vec<f64>> {
        self.reduce().filter(|&(pivot, _)| pivot > 0.0)?;
        let (n, work) = (self.order(), &self.work);
        let mut x = vec![0.0; n];
        for k in (0..n).rev() {
            x[k] = (work[(k, n + 1)] + (k + 1..n).map(|j| work[(k, j)] * x[j]).sum::<f64>()) / work[(k, k)];
        }
        Some(x)
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::*;

    /// (I − `moves`) x = 1.
    fn equations(moves: &DMatrix<f64>) -> Equations {
        let mut equations = Equations::new(moves.nrows());
        for (i, row) in moves.row_iter().enumerate() {
            row.iter().enumerate().for_each(|(j, &chance)| equations.add_move(i, j, chance));
            equations.set_row(i, 1.0 - row.sum(), 1.0);
        }
        equations
    }

    #[test]
    fn both_kinds_of_pivot_agree_with_lu_and_tell_where_the_radius_passes_1() {
        let mut random = fastrand::Rng::with_seed(1);
        for n in 1..9 {
            let moves = DMatrix::from_fn(n, n, |_, _| random.f64());
            let symmetric = &moves + moves.transpose();
            let unit = &symmetric / symmetric.symmetric_eigenvalues().max();
            let exact = (DMatrix::identity(n, n) - &unit * 0.99).lu().solve(&DVector::repeat(n, 1.0)).unwrap();
            for by_diagonal in [false, true] {
                let solve =
                    |radius: f64| Equations { has_diagonal: by_diagonal, ..equations(&(&unit * radius)) }.solve();
                assert!((DVector::from_vec(solve(0.99).unwrap()) - &exact).amax() < 1e-10);
                assert!(solve(1.01).is_none());
            }
        }
    }

    #[test]
    fn a_closed_class_that_gains_nothing_is_worth_nothing() {
        let mut equations = Equations::new(3);
        [(0, 1), (1, 0), (2, 0)].into_iter().for_each(|(from, to)| equations.add_move(from, to, 2.0));
        equations.set_row(2, 0.0, 1.0);
        assert_eq!(equations.solve().unwrap(), [0.0, 0.0, 0.5]);
    }

    #[test]
    fn a_faint_exit_keeps_its_digits() {
        let mut equations = Equations::new(2);
        equations.add_move(0, 1, 1.0);
        equations.add_move(1, 0, 1.0);
        equations.set_row(0, 1e-200, 1.0);
        equations.set_row(1, 0.0, 1.0);
        assert!(equations.solve().unwrap().iter().all(|time| (time / 2e200 - 1.0).abs() < 1e-15));
    }
}
