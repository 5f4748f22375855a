//! How well a mesh resolves a function, cell by cell.

use super::assembly::Assembly;
use super::elimination::Solution;
use super::equation::DEGREES;
use super::scalar::Scalar;
use super::{Series, TERMS};

/// Values below this are written as 0, and need not be resolved.
const UNDERFLOW: f64 = 1e-302;
/// Beside a much larger neighbour, a cell may hold nothing but its rounding.
const NEIGHBOUR_NOISE: f64 = 1e-9;

#[derive(Clone)]
pub(crate) struct Profile {
    /// The size that each cell's error is measured against: at first, the function's own.
    pub sizes: Vec<f64>,
    /// The size of the terms that the coarsest check lacks.
    pub tails: Vec<f64>,
}

impl Profile {
    pub fn new(cells: usize) -> Self {
        Self { sizes: vec![0.0; cells], tails: vec![0.0; cells] }
    }

    /// Takes in a series on a cell, from the sizes of its terms.
    pub fn take(&mut self, cell: usize, terms: Series) {
        self.sizes[cell] = self.sizes[cell].max(terms.iter().sum());
        self.tails[cell] = self.tails[cell].max(terms[DEGREES[2].terms..].iter().sum());
    }

    /// Of the columns of a solution, weighted by `mix`. `size` measures a term.
    pub fn of<T: Scalar>(solution: &Solution<'_, T>, mix: &[T], size: fn(T) -> f64) -> Self {
        let (cells, phases) = (solution.assembly.mesh.len(), solution.phases());
        let mut profile = Self::new(cells);
        for (cell, phase) in (0..cells * phases).map(|at| (at / phases, at % phases)) {
            let mut terms = [T::ZERO; TERMS];
            for (column, &weight) in mix.iter().enumerate().filter(|weight| weight.1.size() != 0.0) {
                let series = solution.series(cell, column * phases + phase);
                terms.iter_mut().zip(series).for_each(|(total, &term)| *total += weight * term);
            }
            profile.take(cell, terms.map(size));
        }
        profile
    }

    /// Of the sums of claims that make up a deadline's source, if there is one.
    pub fn of_deadline(assembly: &Assembly<'_>) -> Option<Self> {
        let (overdue, mut profile) = (assembly.overdue(DEGREES[0])?, Self::new(assembly.mesh.len()));
        overdue.on_the_way.iter().enumerate().for_each(|(cell, &terms)| profile.take(cell, terms));
        Some(profile)
    }

    /// The sizes that matter if only the cells from `first` to `last` are read. Below them, values smaller
    /// than theirs do not; above them, a value counts as far as a path can rise to it.
    pub fn references(&self, (first, last): (usize, usize), crossings: &[f64]) -> Vec<f64> {
        let (mut references, mut floor) = (self.sizes.clone(), self.sizes[last]);
        references[..first].iter_mut().for_each(|size| *size = size.max(self.sizes[first]));
        for cell in last + 1..references.len() {
            references[cell] = references[cell].max(floor);
            floor /= crossings[cell].clamp(1e-300, 1.0);
        }
        references
    }

    /// Whether a cell holds nothing but the error of this neighbour, which at its end may be twice the terms that it
    /// lacks.
    pub fn is_swamped_by(&self, cell: usize, neighbour: usize) -> bool {
        self.sizes[cell] < (2.0 * self.tails[neighbour]).min(self.sizes[neighbour])
    }

    /// Marks the cells whose tails, times their `weights`, exceed `threshold` times the `references`.
    pub fn mark(&self, references: &[f64], weights: &[f64], threshold: f64, splits: &mut [bool]) {
        let cells = self.sizes.len();
        let neighbours = |cell: usize| [cell.saturating_sub(1), (cell + 1).min(cells - 1)];
        let is_rough = |cell: usize| {
            let beside = neighbours(cell).map(|other| self.sizes[other]).into_iter().fold(0.0, f64::max);
            // A cell's elimination magnifies rounding by about TERMS², and four terms make up the tail.
            let noise = 256.0 * f64::EPSILON * self.sizes[cell].max(NEIGHBOUR_NOISE * beside) + UNDERFLOW;
            self.tails[cell] > noise && self.tails[cell] * weights[cell] > threshold * references[cell]
        };
        // A swamped cell waits its turn.
        let is_swamped =
            |cell: usize| neighbours(cell).into_iter().any(|other| self.is_swamped_by(cell, other) && is_rough(other));
        (0..cells).for_each(|cell| splits[cell] |= is_rough(cell) && !is_swamped(cell));
    }
}
