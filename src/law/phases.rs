//! The phase-type form of a law, assembled over columns.

use super::instances::Law;
use super::read::Kind;
use super::single::{Method, weighted};
use super::{Time, long_run};
use crate::batch::{Batch, Outcome};
use crate::program::column::{Column, Grid};

pub(super) const PHASE_TYPE_LAWS: &str =
    "exponential, erlang, gamma of whole shape, phase_type, and mixtures and sums of these, with no cap";
const INF: f64 = f64::INFINITY;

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

    fn single(initial: Column, stay: Column, exit: Column, zero: Column) -> Self {
        let [initial, matrix, exit] = [initial, stay, exit].map(|entry| Grid::row_vector(vec![entry]));
        Self { initial, matrix, exit, zero }
    }

    fn erlang(order: usize, rate: &Column) -> Self {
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

    /// The failures before `order` successes. The phase counts the successes so far.
    fn negative_binomial(order: usize, p: &Column) -> Self {
        let powers: Vec<Column> = (0..=order).map(|j| p.map(|p| p.powi(j as i32))).collect();
        let runs: Vec<Column> = powers[..order].iter().map(|power| power * (1.0 - p)).collect();
        Self {
            matrix: Grid::from_fn(order, order, |i, j| if j >= i { runs[j - i].clone() } else { Column::ZERO }),
            exit: Grid::from_fn(order, 1, |i, _| powers[order - i].clone()),
            initial: Grid::row_vector(runs),
            zero: powers[order].clone(),
        }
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

    fn plus(self, weight: &Column, other: &Self) -> Self {
        let mut both = self.beside(other);
        both.initial.add_block(0, self.order(), &other.initial.scaled(weight));
        both.exit.add_block(0, 0, &self.exit);
        Self { zero: self.zero + weight * &other.zero, ..both }
    }

    fn then(self, next: &Self) -> Self {
        let mut both = self.beside(next);
        both.initial.add_block(0, self.order(), &next.initial.scaled(&self.zero));
        both.matrix.add_block(0, self.order(), &self.exit.times(&next.initial));
        both.exit.add_block(0, 0, &self.exit.scaled(&next.zero));
        Self { zero: self.zero * &next.zero, ..both }
    }

    /// Given Y > 0. A law that is surely 0 starts in the first phase: it stands for claims that never come.
    fn positive(self) -> Self {
        let share: Column = self.initial.entries().iter().sum();
        let start = |_, j: usize| {
            let given = share.select(&(&self.initial[(0, j)] / &share), &f64::from(j == 0).into());
            self.zero.select(&given, &self.initial[(0, j)])
        };
        Self { initial: Grid::from_fn(1, self.order(), start), zero: Column::ZERO, ..self }
    }

    /// Started as a renewal process with these waits stands in the long run.
    pub(super) fn in_equilibrium(self, batch: &Batch<'_>) -> Outcome<Self> {
        let law = self.positive();
        let initial = long_run(batch, &law.matrix.plus(&law.exit.times(&law.initial)), &law.initial)?;
        Ok(Self { initial, ..law })
    }
}

impl Law {
    /// The order of its phase-type form; ∞ if it has none.
    pub fn order(&self) -> Column {
        match self.time {
            Time::Discrete => self.built_order().min(&self.top().max(&Column::ONE)),
            Time::Continuous => self.built_order(),
        }
    }

    /// The order of the form that follows the law's structure, rather than its pmf.
    fn built_order(&self) -> Column {
        let whole = |x: f64| if x.fract() == 0.0 { x } else { INF };
        match self.kind {
            Kind::Geometric => Column::ONE,
            Kind::Erlang | Kind::Gamma | Kind::NegativeBinomial => self.values[0].map(whole),
            Kind::Weibull => self.values[0].map(|shape| if shape == 1.0 { 1.0 } else { INF }),
            Kind::PhaseType(order) => (order as f64).into(),
            Kind::Mixture | Kind::Sum => self.parts.iter().map(Self::order).sum(),
            Kind::Positive | Kind::Equilibrium => self.parts[0].order(),
            Kind::Capped => self.values[0].is(f64::is_infinite).select(&self.parts[0].order(), &INF.into()),
            Kind::Rounded(method) => {
                // A longer chain's matrix exponential costs more than the law's tables would.
                let most = if method == Method::Mean { 1.0 } else { 64.0 };
                self.parts[0].order().map(|order| if order <= most { order } else { INF })
            }
            _ => INF.into(),
        }
    }

    /// Its phase-type form. Rows where it has none are invalid.
    pub fn phases(&self, batch: &Batch<'_>) -> Outcome<Phases> {
        let orders = self.order();
        batch.require(&orders, f64::is_finite, |_| match self.time {
            Time::Discrete => format!("{} must be of phase type here: give it a `cap`", self.key),
            Time::Continuous => format!("{} must be of phase type here: {PHASE_TYPE_LAWS}", self.key),
        })?;
        let order = batch.limit_order(batch.uniform(&orders)?, &self.key)?;
        if batch.branch(&self.built_order(), |built| built > order as f64)? {
            return Ok(Phases::countdown(&self.masses(order + 1)));
        }
        let parts = || self.parts.iter().map(|part| part.phases(batch));
        Ok(match self.kind {
            Kind::Geometric => Phases::single(Column::ONE, 1.0 - &self.values[0], self.values[0].clone(), Column::ZERO),
            Kind::NegativeBinomial => Phases::negative_binomial(order, &self.values[1]),
            Kind::Erlang | Kind::Gamma => Phases::erlang(order, &self.values[1]),
            Kind::Weibull => Phases::erlang(1, &(1.0 / &self.values[1])),
            Kind::PhaseType(n) => Phases {
                initial: Grid::row_vector(self.values[..n].to_vec()),
                matrix: Grid::from_fn(n, n, |i, j| self.values[n + i * n + j].clone()),
                exit: Grid::column_vector(self.values[n + n * n..][..n].to_vec()),
                zero: self.zero(),
            },
            Kind::Mixture => {
                let add = |total: Phases, (part, weight): (Outcome<Phases>, _)| Outcome::Ok(total.plus(weight, &part?));
                parts().zip(&self.values).try_fold(Phases::empty(0), add)?
            }
            Kind::Sum => {
                let nothing = Phases { zero: Column::ONE, ..Phases::empty(0) };
                parts().try_fold(nothing, |total, part| Outcome::Ok(total.then(&part?)))?
            }
            Kind::Positive => self.parts[0].phases(batch)?.positive(),
            Kind::Equilibrium => self.parts[0].phases(batch)?.in_equilibrium(batch)?,
            Kind::Rounded(method) if order == 1 => {
                rounded_exponential(&self.parts[0].phases(batch)?, &self.values[0], method)
            }
            Kind::Rounded(method) => self.rounded_chain(order, method),
            _ => self.parts[0].phases(batch)?,
        })
    }

    /// The continuous chain, watched at the end of each span.
    fn rounded_chain(&self, order: usize, method: Method) -> Phases {
        let (law, span) = (&self.parts[0], &self.values[0]);
        let watch = |system: usize| {
            let chain = law.instance(system).phase_type().expect("a short phase-type law has a chain");
            let start = chain.state_at(method.offset().unwrap_or(0.0) * span.at(system));
            [vec![start], chain.passage(span.at(system))].concat()
        };
        let rows: Vec<Vec<Vec<f64>>> = (0..law.period().max(span.len())).map(watch).collect();
        // A part of weight 0 is not in a system's own chain, whose last entry is the mass that has left.
        let entry = |i: usize, j: usize| -> Column {
            let of_system = |rows: &Vec<Vec<f64>>| match rows.get(i) {
                Some(row) if j == order => row[row.len() - 1],
                Some(row) if j + 1 < row.len() => row[j],
                Some(_) => 0.0,
                None => f64::from(j == order),
            };
            rows.iter().map(of_system).collect()
        };
        Phases {
            initial: Grid::from_fn(1, order, |_, j| entry(0, j)),
            matrix: Grid::from_fn(order, order, |i, j| entry(i + 1, j)),
            exit: Grid::from_fn(order, 1, |i, _| entry(i + 1, order)),
            zero: entry(0, order),
        }
    }

    /// The pmf at 0 to n − 1, in discrete time.
    pub(super) fn masses(&self, n: usize) -> Vec<Column> {
        let masses = self.distinct(|law| law.masses(n));
        (0..n).map(|k| self.spread(&masses, |masses| masses[k])).collect()
    }
}

fn rounded_exponential(law: &Phases, span: &Column, method: Method) -> Phases {
    let (rate, share) = (&law.exit[(0, 0)] * span, &law.initial[(0, 0)]);
    let initial = share.zip(&rate, |share, rate| share * method.split_exponential(rate).1);
    let zero = &law.zero + share.zip(&rate, |share, rate| weighted(share, || method.split_exponential(rate).0));
    Phases::single(initial, rate.map(|rate| (-rate).exp()), rate.map(|rate| -(-rate).exp_m1()), zero)
}
