//! The phase-type form of a law, assembled over columns.

use super::Time;
use super::chain::long_run;
use crate::batch::{Batch, Outcome};
use crate::numerics::uniformisation::Chain;
use crate::program::column::{Column, Grid};

pub(super) const PHASE_TYPE_LAWS: &str =
    "exponential, erlang, gamma of whole shape, phase_type, and mixtures and sums of these, with no cap";

/// In discrete time P(k) = initial · matrix^(k − 1) · exit; in continuous time the density is
/// initial · exp(matrix y) · exit.
#[derive(Clone, Debug)]
pub(crate) struct Phases {
    /// A row that sums to 1 − `zero`.
    pub initial: Grid,
    /// Sub-stochastic, or a sub-generator with its diagonal.
    pub matrix: Grid,
    /// A column.
    pub exit: Grid,
    /// P(Y = 0).
    pub zero: Column,
}

impl Phases {
    pub fn order(&self) -> usize {
        self.matrix.rows()
    }

    pub(super) fn empty(order: usize) -> Self {
        let (initial, exit) = (Grid::zeros(1, order), Grid::zeros(order, 1));
        Self { initial, matrix: Grid::zeros(order, order), exit, zero: Column::ZERO }
    }

    pub(super) fn single(initial: Column, stay: Column, exit: Column, zero: Column) -> Self {
        let [initial, matrix, exit] = [initial, stay, exit].map(|entry| Grid::row_vector(vec![entry]));
        Self { initial, matrix, exit, zero }
    }

    pub(super) fn erlang(order: usize, rate: &Column) -> Self {
        let (mut phases, leave) = (Self::empty(order), -rate);
        (0..order).for_each(|i| phases.matrix[(i, i)] = leave.clone());
        (1..order).for_each(|i| phases.matrix[(i - 1, i)] = rate.clone());
        (phases.initial[(0, 0)], phases.exit[(order - 1, 0)]) = (Column::ONE, rate.clone());
        phases
    }

    /// A bounded law from its pmf. Phase i has i + 1 steps to go.
    pub(super) fn countdown(pmf: &[Column]) -> Self {
        let mut phases = Self::empty(pmf.len() - 1);
        (1..phases.order()).for_each(|i| phases.matrix[(i, i - 1)] = Column::ONE);
        phases.exit[(0, 0)] = Column::ONE;
        Self { initial: Grid::row_vector(pmf[1..].to_vec()), zero: pmf[0].clone(), ..phases }
    }

    /// The two chains side by side, started as the first is and ended as the second is.
    fn beside(&self, other: &Self) -> Self {
        let mut both = Self::empty(self.order() + other.order());
        both.initial.add_block(0, 0, &self.initial);
        both.matrix.add_block(0, 0, &self.matrix);
        both.matrix.add_block(self.order(), self.order(), &other.matrix);
        both.exit.add_block(self.order(), 0, &other.exit);
        both
    }

    pub(super) fn plus(self, weight: &Column, other: &Self) -> Self {
        let mut both = self.beside(other);
        both.initial.add_block(0, self.order(), &other.initial.scaled(weight));
        both.exit.add_block(0, 0, &self.exit);
        Self { zero: self.zero + weight * &other.zero, ..both }
    }

    pub(super) fn then(self, next: &Self) -> Self {
        let mut both = self.beside(next);
        both.initial.add_block(0, self.order(), &next.initial.scaled(&self.zero));
        both.matrix.add_block(0, self.order(), &self.exit.times(&next.initial));
        both.exit.add_block(0, 0, &self.exit.scaled(&next.zero));
        Self { zero: self.zero * &next.zero, ..both }
    }

    /// Given Y > 0. A law that is surely 0 starts in the first phase: it stands for claims that never come.
    pub(super) fn positive(self) -> Self {
        let share: Column = self.initial.entries().iter().sum();
        let start = |_, j: usize| {
            let given = share.select(&(&self.initial[(0, j)] / &share), &f64::from(j == 0).into());
            self.zero.select(&given, &self.initial[(0, j)])
        };
        Self { initial: Grid::from_fn(1, self.order(), start), zero: Column::ZERO, ..self }
    }

    /// Started in the phase that it is in after `elapsed`, given that it has not ended by then.
    pub(super) fn after(self, elapsed: &Column, time: Time) -> Self {
        let (order, grids) = (self.order(), [&self.initial, &self.matrix, &self.exit]);
        let systems = grids.iter().flat_map(|grid| grid.entries()).map(Column::len).fold(elapsed.len(), usize::max);
        let law_of = |system: usize| {
            let numbers = |grid: &Grid| grid.entries().iter().map(|entry| entry.at(system)).collect::<Vec<_>>();
            let pairs = (0..order * order).map(|at| (at / order, at % order)).filter(|(from, to)| from != to);
            let moves = pairs.map(|(from, to)| (from, to, self.matrix[(from, to)].at(system)));
            let fastest = (0..order).map(|phase| -self.matrix[(phase, phase)].at(system)).fold(0.0, f64::max);
            let chain = match time {
                Time::Discrete => Chain::lattice(moves, &numbers(&self.exit)),
                Time::Continuous => Chain::continuous(fastest, moves, &numbers(&self.exit)),
            };
            let state = chain.evolve([numbers(&self.initial), vec![0.0]].concat(), elapsed.at(system));
            let share: f64 = state[..order].iter().sum();
            state[..order].iter().map(|mass| mass / share).collect()
        };
        let laws: Vec<Vec<f64>> = (0..systems).map(law_of).collect();
        let initial = Grid::from_fn(1, order, |_, phase| laws.iter().map(|law| law[phase]).collect());
        Self { initial, zero: Column::ZERO, ..self }
    }

    /// Started as a renewal process with these waits stands in the long run.
    pub(super) fn in_equilibrium(self, batch: &Batch<'_>) -> Outcome<Self> {
        let law = self.positive();
        let initial = long_run(batch, &law.matrix.plus(&law.exit.times(&law.initial)), &law.initial)?;
        Ok(Self { initial, ..law })
    }
}
