//! When reviews come, and what gain they ask for.

use super::WHO;
use crate::batch::{Batch, Domain, Outcome, shown};
use crate::engine::policy::{Business, BusinessSpec};
use crate::law::{ContinuousLaw, ContinuousSpec, Phases};
use crate::program::column::{Column, Grid};
use crate::syntax::{Item, Number, Read};

enum ReviewSpec {
    /// The time between reviews, by rate.
    Timed(Vec<ContinuousSpec>),
    /// The probability that a claim brings a review.
    AtClaims(Number),
}

pub(super) struct RulesSpec {
    business: BusinessSpec,
    reviews: ReviewSpec,
    performance: Option<Vec<ContinuousSpec>>,
}

impl RulesSpec {
    pub fn read(model: &Item<'_>) -> Read<Self> {
        let business = BusinessSpec::read(model, WHO)?;
        let by_rate = |item: &Item<'_>, read: fn(&Item<'_>) -> Read<ContinuousSpec>| {
            item.one_or_each(business.premiums.len(), "rate in `premiums`", read)
        };
        let period = |item: &Item<'_>| match item.is_table() || item.names_law() {
            true => ContinuousSpec::read_phase_type(item, "a review time that is not a constant"),
            false => ContinuousSpec::read(item),
        };
        let reviews = match (model.get("review"), model.get("review_at_claims")) {
            (Some(review), None) => ReviewSpec::Timed(by_rate(&review, period)?),
            (None, Some(share)) => ReviewSpec::AtClaims(share.number()?),
            (Some(_), Some(share)) => {
                return Err(share.fault("`review` and `review_at_claims` are both given", "keep one of them"));
            }
            (None, None) => {
                let remedy = "add `review = …`, the time between reviews, or `review_at_claims = …`, a probability";
                return Err(model.fault(format!("{WHO} lacks the key `review`"), remedy));
            }
        };
        let performance = model.optional("performance", |item| by_rate(item, ContinuousSpec::read))?;
        Ok(Self { business, reviews, performance })
    }

    pub fn rates(&self) -> usize {
        self.business.premiums.len()
    }

    /// Whether there may be a density in `before`. Constant periods need Erlang stages for it.
    pub fn may_give_before(&self) -> bool {
        let is_plain = |level: &ContinuousSpec| level.constant().is_some() || level.may_be_phase_type();
        let has_period =
            matches!(&self.reviews, ReviewSpec::Timed(times) if times.iter().any(|time| time.constant().is_some()));
        !has_period || self.business.claims.may_be_phase_type() && self.performance.iter().flatten().all(is_plain)
    }

    pub fn on(&self, batch: &Batch<'_>, tells_rates: bool) -> Outcome<Rules> {
        let business = self.business.on(batch)?;
        for (keys, rates) in self.business.premiums.windows(2).zip(business.premiums.windows(2)) {
            let why = |row| {
                let [first, second] = [0, 1].map(|k| format!("{} is {}", keys[k].key, shown(rates[k].at(row))));
                format!("premiums must not fall, but {first} and {second}")
            };
            batch.require(&(&rates[1] / &rates[0]), |ratio| ratio >= 1.0 - 4.0 * f64::EPSILON, why)?;
        }
        let reviews = match &self.reviews {
            ReviewSpec::Timed(periods) => periods.iter().map(|period| Review::timed(batch, period)).collect(),
            ReviewSpec::AtClaims(share) => {
                let why = |_| "arrivals.rate is 0, so `review_at_claims` brings no reviews".into();
                batch.require(&business.claim_rate, |rate| rate > 0.0, why)?;
                Ok(vec![Review::AtClaims(batch.value(share, Domain::PositiveProbability)?); self.rates()])
            }
        };
        let level = |rate: usize| match &self.performance {
            Some(levels) => Amount::unless_zero(batch, &levels[rate]),
            None => Ok(None),
        };
        Ok(Rules {
            reviews: reviews?,
            levels: (0..self.rates()).map(level).collect::<Outcome<_>>()?,
            business,
            tells_rates,
        })
    }
}

/// A review time or a performance level.
#[derive(Clone)]
pub(super) struct Amount {
    pub law: ContinuousLaw,
    pub form: Form,
}

#[derive(Clone)]
pub(super) enum Form {
    PhaseType(Phases),
    Constant,
    /// Neither a constant nor of phase type, which only a performance level may be.
    Other,
}

impl Amount {
    fn unless_zero(batch: &Batch<'_>, spec: &ContinuousSpec) -> Outcome<Option<Self>> {
        if let Some(value) = spec.constant() {
            let is_zero = batch.branch(&batch.value(value, Domain::NonNegative)?, |value| value == 0.0)?;
            return if is_zero { Ok(None) } else { Ok(Some(Self { law: spec.on(batch)?, form: Form::Constant })) };
        }
        let law = spec.on(batch)?;
        let form =
            if batch.branch(&law.order(), f64::is_finite)? { Form::PhaseType(law.phases(batch)?) } else { Form::Other };
        Ok(Some(Self { law, form }))
    }

    /// Its phases, with an Erlang law of so many `stages` for a constant.
    pub fn phases(&self, stages: usize) -> Phases {
        match &self.form {
            Form::PhaseType(phases) => phases.clone(),
            _ => erlang(stages, &(stages as f64 / self.law.mean())),
        }
    }

    fn order(&self, stages: usize) -> usize {
        if let Form::PhaseType(phases) = &self.form { phases.order() } else { stages }
    }
}

#[derive(Clone)]
pub(super) enum Review {
    Timed(Amount),
    AtClaims(Column),
}

impl Review {
    fn timed(batch: &Batch<'_>, spec: &ContinuousSpec) -> Outcome<Self> {
        if let Some(period) = spec.constant() {
            batch.value(period, Domain::Positive)?;
            return Ok(Self::Timed(Amount { law: spec.on(batch)?, form: Form::Constant }));
        }
        let law = spec.on(batch)?;
        let why =
            |row| format!("{} is 0 with probability {}, but must be above 0", law.key(), shown(law.zero().at(row)));
        batch.require(&law.zero(), |zero| zero == 0.0, why)?;
        Ok(Self::Timed(Amount { form: Form::PhaseType(law.phases(batch)?), law }))
    }

    /// The time between reviews, if it is a constant.
    pub fn period(&self) -> Option<Column> {
        match self {
            Self::Timed(Amount { law, form: Form::Constant }) => Some(law.mean()),
            _ => None,
        }
    }

    /// The phases of the time to it, if a constant has so many `stages`.
    pub fn order(&self, stages: usize) -> usize {
        if let Self::Timed(time) = self { time.order(stages) } else { 1 }
    }

    pub fn mean(&self, claim_rate: &Column) -> Column {
        match self {
            Self::Timed(time) => time.law.mean(),
            Self::AtClaims(share) => 1.0 / (share * claim_rate),
        }
    }
}

/// The model's values on a batch. The lists run over the premium rates.
pub(super) struct Rules {
    pub business: Business,
    pub reviews: Vec<Review>,
    /// The performance levels; none where the level is 0.
    pub levels: Vec<Option<Amount>>,
    /// Whether a measure asks under which rate ruin came.
    tells_rates: bool,
}

impl Rules {
    pub fn rates(&self) -> usize {
        self.reviews.len()
    }

    /// The rates that follow `rate` after a gain above the performance level, and after any other result.
    pub fn next(&self, rate: usize) -> [usize; 2] {
        [rate.saturating_sub(1), (rate + 1).min(self.rates() - 1)]
    }

    /// Whether this rate's falls can use the phases of the rate below: those of constant periods
    /// are all alike, and the two highest rates lead to the same one.
    pub fn shares_falls(&self, rate: usize) -> bool {
        let is_last = rate > 0 && rate + 1 == self.rates();
        is_last && !self.tells_rates && self.reviews[rate - 1..].iter().all(|review| review.period().is_some())
    }

    /// 1 where the gain under this rate can be above the performance level.
    pub fn can_pass(&self, rate: usize) -> Column {
        let (Some(period), Some(level)) = (self.reviews[rate].period(), &self.levels[rate]) else { return Column::ONE };
        (period * &self.business.premiums[rate] - level.law.bottom()).is(|room| room > 0.0)
    }

    /// 1 where it can fail to be.
    pub fn can_miss(&self, rate: usize) -> Column {
        let least = self.reviews[rate].period().map_or(Column::ZERO, |period| period * &self.business.premiums[rate]);
        let by_level =
            self.levels[rate].as_ref().map_or(Column::ZERO, |level| (level.law.top() - least).is(|room| room >= 0.0));
        by_level.max(&self.business.claim_rate.is_positive())
    }

    pub fn has_constant_review(&self) -> bool {
        self.reviews.iter().any(|review| review.period().is_some())
    }

    pub fn has_constant(&self) -> bool {
        self.has_constant_review() || self.has_level(|form| matches!(form, Form::Constant))
    }

    pub fn has_both_constants(&self) -> bool {
        self.has_constant_review() && self.has_level(|form| matches!(form, Form::Constant))
    }

    pub fn has_level(&self, test: fn(&Form) -> bool) -> bool {
        self.levels.iter().flatten().any(|level| test(&level.form))
    }

    /// The phases of the flow of all reviews, if each constant has so many `stages`.
    pub fn order(&self, stages: usize) -> usize {
        let of_rate = |(review, level): (&Review, &Option<Amount>)| {
            review.order(stages)
                * (self.business.claims().order() + 1 + level.as_ref().map_or(0, |level| level.order(stages)))
        };
        self.reviews.iter().zip(&self.levels).map(of_rate).sum()
    }
}

/// The Erlang law that starts in the first of `order` stages.
fn erlang(order: usize, rate: &Column) -> Phases {
    let leave = -rate;
    Phases {
        initial: Grid::from_fn(1, order, |_, j| f64::from(j == 0).into()),
        matrix: Grid::from_fn(order, order, |i, j| match j.wrapping_sub(i) {
            0 => leave.clone(),
            1 => rate.clone(),
            _ => Column::ZERO,
        }),
        exit: Grid::from_fn(order, 1, |i, _| if i + 1 == order { rate.clone() } else { Column::ZERO }),
        zero: Column::ZERO,
    }
}
