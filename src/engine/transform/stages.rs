//! What is left of a phase-type claim, from each of its stages: e^(By), on the host.

use nalgebra::DVector;

use crate::batch::{Batch, Outcome};
use crate::law::Phases;
use crate::measure::penalty::{Penalty, SinglePenalty};
use crate::numerics::estimate::{Estimate, Transform};
use crate::numerics::quadrature::Span;
use crate::numerics::root::{bracketed, solve_increasing};
use crate::numerics::uniformisation::{Chain, Curve};
use crate::program::column::{Column, Grid};
use crate::syntax::Formula;

/// e^(By) for one small sub-generator B.
pub(crate) struct Decay {
    chain: Chain,
    /// The highest rate at which a stage is left.
    pub rate: f64,
    pub exit: DVector<f64>,
}

impl Decay {
    /// `rate(i, j)` is B off its diagonal, and for j = n the rate of absorption.
    pub fn new(n: usize, rate: impl Fn(usize, usize) -> f64) -> Self {
        let rate = &rate;
        let moves = |i: usize| (0..n).filter(move |&j| j != i).map(move |j| (i, j, rate(i, j)));
        let exit = DVector::from_fn(n, |i, _| rate(i, n));
        let fastest = (0..n).map(|i| moves(i).fold(exit[i], |sum, each| sum + each.2)).fold(1e-150, f64::max);
        Self { chain: Chain::continuous(fastest, (0..n).flat_map(moves), exit.as_slice()), rate: fastest, exit }
    }

    pub fn of(law: &Phases, system: usize) -> Self {
        let n = law.order();
        Self::new(n, |i, j| if j < n { &law.matrix[(i, j)] } else { &law.exit[(i, 0)] }.at(system))
    }

    pub fn order(&self) -> usize {
        self.exit.len()
    }

    pub fn curve(&self, end: &DVector<f64>) -> Curve<'_> {
        self.chain.curve(end.as_slice())
    }

    /// The chance, from each stage, that more than y is left.
    pub fn tail(&self) -> Curve<'_> {
        self.curve(&DVector::repeat(self.order(), 1.0))
    }

    pub fn density(&self) -> Curve<'_> {
        self.curve(&self.exit)
    }

    /// The columns of e^(By).
    pub fn unit_curves(&self) -> Vec<Curve<'_>> {
        (0..self.order())
            .map(|stage| self.curve(&DVector::from_fn(self.order(), |j, _| f64::from(j == stage))))
            .collect()
    }

    /// The values of y over which anything is left in floating point.
    pub fn span(&self) -> Span {
        let (tail, mut end) = (self.tail(), 512.0 / self.rate);
        let is_left = |y: f64| y < 1e300 && tail.at(y).max() > 1e-285;
        while is_left(2.0 * end) {
            end *= 2.0;
        }
        let end = (1..8)
            .map(|bit| 1.0 + 0.5f64.powi(bit))
            .fold(end, |end, step| if is_left(end * step) { end * step } else { end });
        Span::graded(2.0 / self.rate, end, true)
    }
}

/// What ruin is worth by the stage of the claim as it passes 0, and without a claim, over the systems or the rows.
pub(crate) struct Payoff {
    pub stages: Vec<Transform>,
    pub creeping: Column,
}

/// The stages of a model's claims: blocks, each a copy of one law's.
pub(crate) struct ClaimStages {
    pub laws: Vec<Phases>,
    /// The law of each block.
    pub blocks: Vec<usize>,
    decays: std::cell::OnceCell<Vec<Vec<Decay>>>,
}

impl ClaimStages {
    pub fn new(laws: Vec<Phases>, blocks: Vec<usize>) -> Self {
        Self { laws, blocks, decays: Default::default() }
    }

    pub fn len(&self) -> usize {
        self.blocks.iter().map(|&law| self.laws[law].order()).sum()
    }

    /// One law's decay in each system, or just one if they all agree.
    fn decays(&self, law: usize) -> &[Decay] {
        let each = |law: &Phases| {
            let systems = law.matrix.entries().iter().chain(law.exit.entries()).map(Column::len).max().unwrap_or(1);
            (0..systems).map(|system| Decay::of(law, system)).collect()
        };
        &self.decays.get_or_init(|| self.laws.iter().map(each).collect())[law]
    }

    /// `system` may be a row.
    pub fn decay(&self, law: usize, system: usize) -> &Decay {
        let decays = self.decays(law);
        &decays[system % decays.len()]
    }

    /// From each law's values by stage, those of all blocks.
    fn spread(&self, by_law: &[Vec<Transform>], creeping: Column) -> Payoff {
        let stages = self.blocks.iter().flat_map(|&law| &by_law[law]).cloned();
        Payoff { stages: stages.collect(), creeping }
    }

    /// A curve of each law, at `y` over the systems or rows.
    fn read(&self, y: &Column, curve: fn(&Decay) -> Curve<'_>) -> Payoff {
        let of_law = |law: usize| {
            let curves: Vec<Curve<'_>> = self.decays(law).iter().map(curve).collect();
            let at = |point: usize| curves[point % curves.len()].at(y.at(point).max(0.0));
            let values: Vec<DVector<f64>> = (0..y.len().max(curves.len())).map(at).collect();
            let stage = |stage: usize| {
                let value: Column = values.iter().map(|value| value[stage]).collect();
                let error = value.map(|value| 4.0 * f64::EPSILON * value * (2.0 + value.max(1e-300).ln().abs()));
                Transform::real(value, error)
            };
            (0..self.laws[law].order()).map(stage).collect()
        };
        self.spread(&(0..self.laws.len()).map(of_law).collect::<Vec<_>>(), Column::ZERO)
    }

    /// 1 for any deficit, or only for one of more than `least`.
    pub fn beyond(&self, least: Option<&Column>) -> Payoff {
        match least {
            Some(least) => self.read(least, Decay::tail),
            None => {
                Payoff { stages: vec![Transform::real(Column::ONE, Column::ZERO); self.len()], creeping: Column::ONE }
            }
        }
    }

    /// The density of the deficit.
    pub fn density(&self, deficit: &Column) -> Payoff {
        self.read(deficit, Decay::density)
    }

    /// The mean of a penalty in the deficit alone. It is read at 0 only if the model `creeps`.
    pub fn penalty(&self, batch: &Batch<'_>, formula: &Formula, creeps: bool) -> Outcome<Payoff> {
        if !batch.is_recording() {
            return self.means(batch, formula, creeps);
        }
        let rates = self.laws.iter().flat_map(|law| law.matrix.entries().iter().chain(law.exit.entries()));
        let found = batch.case_by_case(&rates.cloned().collect::<Vec<_>>(), formula, |batch, rates| {
            let mut rates = rates.iter();
            let mut next = |like: &Grid| {
                Grid::from_fn(like.rows(), like.cols(), |_, _| rates.next().cloned().unwrap_or(Column::ZERO))
            };
            let laws =
                self.laws.iter().map(|law| Phases { matrix: next(&law.matrix), exit: next(&law.exit), ..law.clone() });
            let Payoff { stages, creeping } =
                Self::new(laws.collect(), self.blocks.clone()).means(batch, formula, creeps)?;
            Ok(stages.into_iter().flat_map(|mean| [mean.re, mean.absolute_error]).chain([creeping]).collect())
        })?;
        let stages = found.chunks_exact(2).map(|mean| Transform::real(mean[0].clone(), mean[1].clone()));
        Ok(Payoff { stages: stages.collect(), creeping: found[found.len() - 1].clone() })
    }

    fn means(&self, batch: &Batch<'_>, formula: &Formula, creeps: bool) -> Outcome<Payoff> {
        let penalties = Penalty::new(batch, formula).singles();
        let of_system = |system: usize| &penalties[system % penalties.len()];
        let of_law = |law: usize| {
            let mut means: Vec<Vec<Transform>> = Vec::new();
            for system in 0..penalties.len().max(self.decays(law).len()) {
                let penalty = of_system(system);
                let decay = self.decay(law, system);
                let again = system > 0
                    && penalty.is_like(of_system(system - 1))
                    && self.decay(law, system - 1).chain == decay.chain;
                let density = decay.density();
                means.push(match again {
                    true => means[system - 1].clone(),
                    false => penalty.over_deficit(batch, 0.0, decay.span(), &|y| density.columns(y))?,
                });
            }
            let stage = |stage: usize| {
                let column =
                    |field: fn(&Transform) -> &Column| means.iter().map(|mean| field(&mean[stage]).at(0)).collect();
                Transform::real(column(|mean| &mean.re), column(|mean| &mean.absolute_error))
            };
            Ok((0..self.laws[law].order()).map(stage).collect())
        };
        let by_law = (0..self.laws.len()).map(of_law).collect::<Outcome<Vec<_>>>()?;
        let at_zero = |penalty: &SinglePenalty| Ok(penalty.at(batch, [&Column::ZERO; 2])?.at(0));
        let creeping = if creeps { penalties.iter().map(at_zero).collect::<Outcome<Column>>()? } else { Column::ZERO };
        Ok(self.spread(&by_law, creeping))
    }

    /// The least y at which `beyond`, given the payoff of a deficit above y, is at most `amount`.
    pub fn quantile(
        &self,
        rows: usize,
        amount: &Transform,
        beyond: impl Fn(&Payoff) -> Transform,
    ) -> Outcome<Estimate> {
        let excess = |y: &Column| {
            let beyond = beyond(&self.beyond(Some(y)));
            let error =
                &beyond.absolute_error / beyond.re.max(&f64::MIN_POSITIVE.into()) + &amount.absolute_error / &amount.re;
            Transform::real((&amount.re / beyond.re).map(f64::ln), error)
        };
        // Also where both sides are 0.
        let none = excess(&Column::ZERO).re.is(|excess| excess >= -4.0 * f64::EPSILON || excess.is_nan());
        let infinite = amount.re.is(|amount| amount == 0.0);
        let scale = Column::from_fn(rows, |row| self.laws[0].order() as f64 / self.decay(0, row).rate);
        let guess = none.max(&infinite).select(&f64::NAN.into(), &scale);
        let excess = |y: &Column| Outcome::Ok(excess(y));
        Ok(bracketed(rows, solve_increasing(rows, &guess, excess)?, excess)?
            .except(&infinite, f64::INFINITY)
            .except(&none, 0.0))
    }
}
