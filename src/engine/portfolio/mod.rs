//! The keys of `[model]`, and their values on a batch.

pub(crate) mod drift;
pub(crate) mod measures;
pub(crate) mod ruin;

use self::drift::Drift;
use crate::batch::{Batch, Domain, Outcome};
use crate::law::{Claims, ContinuousArrivals, ContinuousArrivalsSpec, ContinuousLaw, ContinuousSpec, Markov};
use crate::program::column::Column;
use crate::syntax::{Item, Number, Read};

/// Which of the laws are not of phase type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Markov,
    AnyWaits,
    /// With Poisson arrivals.
    AnyClaims,
    /// Claims of any law with other arrivals.
    Neither,
}

impl Method {
    fn of(phase_type_claims: bool, markov: bool, poisson: bool) -> Self {
        match (phase_type_claims, markov) {
            (true, true) => Self::Markov,
            (true, false) => Self::AnyWaits,
            (false, true) if poisson => Self::AnyClaims,
            (false, _) => Self::Neither,
        }
    }
}

pub(crate) struct Spec {
    surplus: Number,
    /// One per phase that the user can name, or one.
    premiums: Vec<Number>,
    pub volatilities: Option<Vec<Number>>,
    pub barrier: Option<Number>,
    arrivals: ContinuousArrivalsSpec,
    pub claims: Claims<ContinuousSpec>,
    /// The best that any values of the parameters allow.
    pub method: Method,
}

pub(crate) struct Portfolio {
    /// Over the rows, as given.
    pub surplus: Column,
    /// Over the rows, and finite.
    pub barrier: Option<Column>,
    /// One per phase of `chain`, or one.
    pub premiums: Vec<Column>,
    /// None for a phase without a Brownian term.
    pub volatilities: Vec<Option<Column>>,
    pub arrivals: ContinuousArrivals,
    /// The arrivals' Markovian form, if they have one.
    pub chain: Option<Markov>,
    pub claims: Claims<ContinuousLaw>,
    pub method: Method,
    pub drift: Drift,
}

impl Spec {
    pub fn read(model: &Item<'_>) -> Read<Self> {
        model.only(&["kind", "surplus", "premium", "arrivals", "claims", "barrier", "volatility"])?;
        let arrivals_item = model.need("arrivals")?;
        let arrivals = ContinuousArrivalsSpec::read(&arrivals_item)?;
        let by_phase = |item: &Item<'_>| match arrivals.phase_count() {
            None if item.is_list() => Err(item.fault(
                format!("`{}` is a list, but renewal arrivals have no phases to give a value each", item.key),
                "give one value, or write the arrivals with `process = \"map\"`",
            )),
            phases => item.one_or_each(phases.unwrap_or(1), "phase of the arrivals", Item::number),
        };
        let claims = Claims::read(&model.need("claims")?, arrivals.phase_count(), ContinuousSpec::read)?;
        let wait = arrivals_item.get("wait").and_then(|wait| wait.get("law")?.text().ok());
        let poisson = arrivals.phase_count() == Some(1) || wait == Some("exponential");
        Ok(Self {
            surplus: model.need("surplus")?.row_number()?,
            premiums: by_phase(&model.need("premium")?)?,
            volatilities: model.optional("volatility", by_phase)?,
            barrier: model.optional("barrier", Item::row_number)?,
            method: Method::of(
                claims.laws().iter().all(ContinuousSpec::may_be_phase_type),
                arrivals.may_be_markov(),
                poisson,
            ),
            arrivals,
            claims,
        })
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Portfolio> {
        let surplus = batch.value(&self.surplus, Domain::NonNegative)?;
        let barrier =
            match self.barrier.as_ref().map(|barrier| batch.value(barrier, Domain::NonNegativeOrInf)).transpose()? {
                Some(barrier) if batch.holds(&barrier.is_finite())? => Some(barrier),
                _ => None,
            };
        let mut premiums = batch.vector(&self.premiums, Domain::NonNegative)?;
        let mut volatilities = vec![None; premiums.len()];
        for (number, slot) in self.volatilities.iter().flatten().zip(&mut volatilities) {
            let volatility = batch.value(number, Domain::NonNegative)?;
            *slot = batch.holds(&volatility.is_positive())?.then_some(volatility);
        }
        let (arrivals, claims) = (self.arrivals.on(batch)?, self.claims.try_map(|spec| spec.on(batch))?);
        let chain = batch.branch(&arrivals.order(), f64::is_finite)?.then(|| arrivals.markov(batch)).transpose()?;
        let phases = chain.as_ref().map_or(1, |chain| chain.quiet.rows());
        premiums.resize(phases, premiums[0].clone());
        volatilities.resize(phases, volatilities[0].clone());

        let phase_type = batch.branch(&claims.laws().iter().map(|law| law.order()).sum(), f64::is_finite)?;
        let method = Method::of(phase_type, chain.is_some(), phases == 1);
        let mut portfolio = Portfolio {
            surplus,
            barrier,
            premiums,
            volatilities,
            arrivals,
            chain,
            claims,
            method,
            drift: Drift::default(),
        };
        portfolio.drift = Drift::of(batch, &portfolio)?;
        Ok(portfolio)
    }
}

impl Portfolio {
    pub fn is_volatile(&self) -> bool {
        self.volatilities.iter().any(Option::is_some)
    }

    /// The surplus once any excess over the barrier is paid out.
    pub fn start(&self) -> Column {
        self.surplus.min(&self.top())
    }

    /// The barrier, or ∞.
    pub fn top(&self) -> Column {
        self.barrier.clone().unwrap_or(f64::INFINITY.into())
    }

    /// 1 where ruin is certain.
    pub fn certain(&self) -> Column {
        if self.barrier.is_some() { &self.drift.risky } else { &self.drift.doomed }.clone()
    }
}
