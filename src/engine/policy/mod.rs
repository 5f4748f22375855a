//! What the premium policies have in common: their claims, and the measures of a chain of new lows.

mod before;
mod new_lows;
mod thresholds;

use std::cell::RefCell;
use std::rc::Rc;

pub(crate) use new_lows::{Ladder, Rises};
pub(crate) use thresholds::{Thresholds, Timer};

use self::before::Origins;
use super::premium::Premium;
use super::transform::{Engine, Payoff, Points, Ruin};
use crate::batch::{Batch, Domain, Outcome, Plan};
use crate::law::{ContinuousArrivalsSpec, ContinuousLaw, ContinuousSpec, Phases};
use crate::measure::{Kind, Options};
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::Column;
use crate::program::matrix::Device;
use crate::syntax::{Item, Number, Read};

/// 1, 0 or −1 as the income is above the outgo, equal to it but for rounding, or below it.
pub(crate) fn drift_sign(income: f64, outgo: f64) -> f64 {
    if outgo.is_finite() && (income - outgo).abs() <= 4.0 * f64::EPSILON * outgo {
        0.0
    } else {
        (income - outgo).signum()
    }
}

/// The keys that both policies have.
pub(crate) struct BusinessSpec {
    surplus: Number,
    pub premiums: Vec<Premium>,
    claim_rate: Number,
    pub claims: ContinuousSpec,
}

pub(crate) struct Business {
    /// Over the rows.
    pub surplus: Column,
    pub premiums: Vec<Column>,
    pub claim_rate: Column,
    pub law: ContinuousLaw,
    /// The claims' phases and their [`fastest_stage`], if they are of phase type.
    stages: Option<(Phases, Column)>,
}

impl BusinessSpec {
    pub fn read(model: &Item<'_>, who: &str) -> Read<Self> {
        Ok(Self {
            surplus: model.need("surplus")?.row_number()?,
            premiums: model.need("premiums")?.list()?.iter().map(Premium::read).collect::<Read<_>>()?,
            claim_rate: ContinuousArrivalsSpec::read_poisson(&model.need("arrivals")?, who)?,
            claims: ContinuousSpec::read(&model.need("claims")?)?,
        })
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Business> {
        let law = self.claims.on(batch)?;
        let claims = batch.branch(&law.order(), f64::is_finite)?.then(|| law.phases(batch)).transpose()?;
        let claim_rate = batch.value(&self.claim_rate, Domain::NonNegative)?;
        let rate = |premium: &Premium| premium.on(batch, Domain::Positive, || Ok(&claim_rate * law.mean()));
        Ok(Business {
            surplus: batch.value(&self.surplus, Domain::NonNegative)?,
            premiums: self.premiums.iter().map(rate).collect::<Outcome<_>>()?,
            claim_rate,
            stages: claims.map(|claims| {
                let pace = fastest_stage(&claims);
                (claims, pace)
            }),
            law,
        })
    }
}

/// The highest rate at which a phase is left.
pub(crate) fn fastest_stage(law: &Phases) -> Column {
    (0..law.order()).fold(Column::ZERO, |most, k| most.max(&-&law.matrix[(k, k)]))
}

impl Business {
    pub fn is_phase_type(&self) -> bool {
        self.stages.is_some()
    }

    fn stages(&self) -> &(Phases, Column) {
        self.stages.as_ref().expect("flows and walks in stages get claims of phase type")
    }

    pub fn claims(&self) -> &Phases {
        &self.stages().0
    }

    /// θ: the [`fastest_stage`] of the claims.
    pub fn pace(&self) -> &Column {
        &self.stages().1
    }

    /// The [`drift_sign`] under each premium rate.
    pub fn loading_signs(&self) -> Vec<Column> {
        let outgo = &self.claim_rate * self.law.mean();
        self.premiums.iter().map(|premium| premium.zip(&outgo, drift_sign)).collect()
    }
}

/// Declares the work for matrices of `order`, which takes about `solves` Riccati equations.
pub(crate) fn begin<'a>(
    batch: &'a Batch<'a>,
    method: &'static str,
    order: usize,
    solves: f64,
) -> Outcome<(Engine<'a>, Device)> {
    batch.never_compiled("a premium policy makes a shader that takes minutes to compile");
    let engine = Engine::begin(batch, method, batch.limit_order(order as f64, "the model")?, solves)?;
    let entries = (16 * order * order + 3 * batch.depth() * (order + 2)) as f64;
    Ok((engine, batch.begin(Plan { method, order: order.div_ceil(2), entries, flops: 0.0 })?))
}

type Solver<'a, T> = Box<dyn Fn(&Column) -> Outcome<T> + 'a>;

/// Values that depend on the force of interest, each found once.
pub(crate) struct ByDiscount<'a, T> {
    solve: Solver<'a, T>,
    solved: RefCell<Vec<(Column, Rc<T>)>>,
}

impl<'a, T> ByDiscount<'a, T> {
    pub fn new(solve: impl Fn(&Column) -> Outcome<T> + 'a) -> Self {
        Self { solve: Box::new(solve), solved: RefCell::default() }
    }

    pub fn at(&self, discount: &Column) -> Outcome<Rc<T>> {
        if let Some((_, known)) = self.solved.borrow().iter().find(|known| known.0.values() == discount.values()) {
            return Ok(known.clone());
        }
        let found = Rc::new((self.solve)(discount)?);
        self.solved.borrow_mut().push((discount.clone(), found.clone()));
        Ok(found)
    }
}

/// For each law of the falls, 1 over the rows where its ruin counts. Given a `rate`, there is a law for each.
fn counted(options: &Options<'_>, laws: &[Phases]) -> Vec<Column> {
    let counts =
        |law: usize| options.rate.as_ref().map_or(Column::ONE, |rate| rate.is(|rate| rate == (law + 1) as f64));
    (0..laws.len()).map(counts).collect()
}

/// A premium policy on a batch, as its measures see it.
pub(crate) struct Policy<'a> {
    pub engine: Engine<'a>,
    pub surplus: &'a Column,
    /// 1 where ruin is certain.
    pub certain: &'a Column,
    pub ladders: ByDiscount<'a, Ladder>,
}

impl Policy<'_> {
    /// Calls `read` with the ruin of this policy. Its deficits are those at this force of interest.
    fn with_ruin<T>(&self, discount: &Column, read: impl FnOnce(&Ruin<'_>) -> Outcome<T>) -> Outcome<T> {
        let stages = self.ladders.at(discount)?.stages();
        let solver = |points: &Points, discount: &Column, surplus: &Column| {
            self.ladders.at(discount)?.crossing(surplus, points.depth)
        };
        read(&Ruin::new(self.engine, &stages, &solver, [self.surplus.clone(), Column::ZERO, self.certain.clone()]))
    }

    /// E[e^(−δτ); τ < ∞].
    pub fn transform(&self, discount: &Column) -> Outcome<Estimate> {
        let surely = self.certain * discount.is(|discount| discount == 0.0);
        if surely.all(|surely| surely != 0.0) {
            return Ok(Estimate::exact(1.0));
        }
        self.with_ruin(discount, |ruin| ruin.probability(discount, &f64::INFINITY.into()))
    }

    pub fn measure(&self, options: &Options<'_>) -> Outcome<Estimate> {
        let (batch, no_horizon) = (self.engine.batch, Column::Same(f64::INFINITY));
        let Options { discount_rate: discount, before, deficit, .. } = options;
        let origins = || Origins::read(&*self.ladders.at(discount)?, batch.systems());
        let expected = |ruin: &Ruin<'_>, payoff: Payoff| {
            let counts = counted(options, &ruin.stages.laws);
            let by_stage = ruin.stages.laws.iter().zip(&counts).flat_map(|(law, counts)| vec![counts; law.order()]);
            let stages: Vec<Transform> =
                payoff.stages.iter().zip(by_stage).map(|(pay, counts)| pay.scaled(counts)).collect();
            ruin.expected(&Payoff { stages, ..payoff }, discount, &no_horizon)
        };
        let plain = |ruin: &Ruin<'_>| match (options.penalty, before, deficit) {
            (Some(penalty), ..) if options.measure.needs_before() => {
                origins()?.penalty(batch, ruin, penalty, &counted(options, &ruin.stages.laws))
            }
            (Some(penalty), ..) => expected(ruin, ruin.stages.penalty(batch, penalty, false)?),
            (_, Some(before), _) => {
                Ok(origins()?.density(batch, ruin, (before, deficit.as_ref()), &counted(options, &ruin.stages.laws)))
            }
            (.., Some(deficit)) => expected(ruin, ruin.stages.density(deficit)),
            _ if options.rate.is_some() => expected(ruin, ruin.stages.beyond(None)),
            _ => ruin.probability(discount, &no_horizon),
        };
        match options.kind {
            Kind::RuinProbability => self.transform(discount),
            Kind::DeficitQuantile => {
                self.with_ruin(discount, |ruin| ruin.deficit_quantile(&options.level, options.given_ruin))
            }
            _ if options.given_ruin => self.with_ruin(discount, |ruin| ruin.given_ruin(discount, &no_horizon, &plain)),
            _ => self.with_ruin(discount, plain),
        }
    }
}
