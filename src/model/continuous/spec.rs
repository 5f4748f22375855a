//! The keys of `[model]`, and their values on a batch.

use super::drawdown;
use super::reinsurance::Reinsurance;
use super::strategy::StrategySpec;
use crate::batch::{Batch, Domain, Outcome};
use crate::engine::portfolio::drift::{Drift, long_run_cost};
use crate::engine::portfolio::{Portfolio, Strategy};
use crate::engine::premium::Premium;
use crate::law::{Claims, ContinuousArrivalsSpec, ContinuousSpec};
use crate::syntax::{Item, Number, Read};

const KEYS: [&str; 13] = [
    "kind",
    "surplus",
    "peak",
    "premium",
    "arrivals",
    "claims",
    "barrier",
    "volatility",
    "reinsurance",
    "interest",
    "dividend_rate",
    "injections",
    "grace",
];

pub(super) struct Spec {
    surplus: Number,
    peak: Option<Number>,
    /// One per phase that the user can name, or one.
    premiums: Vec<Premium>,
    pub volatilities: Option<Vec<Number>>,
    pub barrier: Option<Number>,
    pub arrivals: ContinuousArrivalsSpec,
    /// Gross.
    pub claims: Claims<ContinuousSpec>,
    pub reinsurance: Option<Reinsurance>,
    pub strategy: StrategySpec,
    /// Whether the arrivals are Poisson for some values of the parameters.
    pub may_be_poisson: bool,
}

/// One value for all phases, or a list with one for each.
fn by_phase<T: Clone>(item: &Item<'_>, phases: Option<usize>, read: impl Fn(&Item<'_>) -> Read<T>) -> Read<Vec<T>> {
    match phases {
        None if item.is_list() => Err(item.fault(
            format!("`{}` is a list, but renewal arrivals have no phases to give a value each", item.key),
            "give one value, or write the arrivals with `process = \"map\"`",
        )),
        phases => item.one_or_each(phases.unwrap_or(1), "phase of the arrivals", read),
    }
}

impl Spec {
    pub fn read(model: &Item<'_>) -> Read<Self> {
        model.only(&KEYS)?;
        let arrivals_item = model.need("arrivals")?;
        let arrivals = ContinuousArrivalsSpec::read(&arrivals_item)?;
        let phases = arrivals.phase_count();
        let claims = Claims::read(&model.need("claims")?, phases, ContinuousSpec::read)?;
        let wait = arrivals_item.get("wait").and_then(|wait| wait.get("law")?.text().ok());
        let may_be_poisson = phases == Some(1) || wait == Some("exponential");
        Ok(Self {
            surplus: model.need("surplus")?.row_number()?,
            peak: model.optional("peak", Item::row_number)?,
            premiums: by_phase(&model.need("premium")?, phases, Premium::read)?,
            volatilities: model.optional("volatility", |item| by_phase(item, phases, |item| item.number()))?,
            barrier: model.optional("barrier", Item::row_number)?,
            reinsurance: model.optional("reinsurance", Reinsurance::read)?,
            strategy: StrategySpec::read(model, arrivals.may_be_markov(), may_be_poisson)?,
            arrivals,
            claims,
            may_be_poisson,
        })
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Portfolio> {
        let surplus = batch.value(&self.surplus, Domain::NonNegative)?;
        let peak = self.peak.as_ref().map(|peak| drawdown::peak(batch, peak, &surplus)).transpose()?.flatten();
        let barrier =
            match self.barrier.as_ref().map(|barrier| batch.value(barrier, Domain::NonNegativeOrInf)).transpose()? {
                Some(barrier) if batch.holds(&barrier.is_finite())? => Some(barrier),
                _ => None,
            };
        let mut volatilities = vec![None; self.premiums.len()];
        for (number, slot) in self.volatilities.iter().flatten().zip(&mut volatilities) {
            let volatility = batch.value(number, Domain::NonNegative)?;
            *slot = batch.holds(&volatility.is_positive())?.then_some(volatility);
        }
        let (arrivals, claims) = (self.arrivals.on(batch)?, self.claims.try_map(|spec| spec.on(batch))?);
        let chain = batch.branch(&arrivals.order(), f64::is_finite)?.then(|| arrivals.markov(batch)).transpose()?;
        let phases = chain.as_ref().map_or(1, |chain| chain.quiet.rows());
        volatilities.resize(phases, volatilities[0].clone());
        let (premiums, strategy, drift) = (Vec::new(), Strategy::default(), Drift::default());
        let mut portfolio =
            Portfolio { surplus, peak, barrier, premiums, volatilities, arrivals, chain, claims, strategy, drift };

        let gross = || long_run_cost(batch, &portfolio, &portfolio.claims.map(|law| law.mean()));
        let premiums = self.premiums.iter().map(|premium| premium.on(batch, Domain::NonNegative, gross));
        portfolio.premiums = premiums.collect::<Outcome<_>>()?;
        portfolio.premiums.resize(phases, portfolio.premiums[0].clone());
        if let Some(reinsurance) = &self.reinsurance {
            reinsurance.apply(batch, &mut portfolio)?;
        }
        portfolio.drift = Drift::of(batch, &portfolio)?;
        self.strategy.apply(batch, &mut portfolio)?;
        Ok(portfolio)
    }
}
