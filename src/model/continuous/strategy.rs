//! The keys that make the surplus move differently at different levels.

use crate::batch::{Batch, Domain, Outcome, shown};
use crate::engine::portfolio::drift::Drift;
use crate::engine::portfolio::{Grace, Portfolio, Refraction, Strategy};
use crate::law::ContinuousSpec;
use crate::program::column::Column;
use crate::program::expr::Expr;
use crate::syntax::{Item, Number, Read};

const GRACE_LAWS: &str = "give its length, such as `grace = 0.25`, or { law = \"exponential\", mean = 0.25 }";

pub(super) struct StrategySpec {
    interest: Option<Number>,
    dividend_rate: Option<Number>,
    has_injections: bool,
    grace: Option<ContinuousSpec>,
}

/// Which of the keys are in force.
#[derive(Clone, Copy)]
pub(super) struct Active {
    pub interest: bool,
    pub dividend_rate: bool,
    pub injections: bool,
    pub grace: bool,
    pub constant_grace: bool,
}

/// Whether a number is a constant other than the one at which it has no effect.
pub(super) fn surely_not(number: &Number, neutral: f64) -> bool {
    matches!(number.expr, Expr::Constant(value) if value != neutral)
}

impl Active {
    pub fn of(strategy: &Strategy) -> Self {
        Self {
            interest: strategy.interest.is_some(),
            dividend_rate: strategy.refraction.is_some(),
            injections: strategy.has_injections,
            grace: strategy.grace.is_some(),
            constant_grace: matches!(strategy.grace, Some(Grace::Constant(_))),
        }
    }

    /// One of them.
    pub fn key(self) -> Option<&'static str> {
        let keys = ["injections", "grace", "interest", "dividend_rate"];
        keys.into_iter()
            .zip([self.injections, self.grace, self.interest, self.dividend_rate])
            .find(|key| key.1)
            .map(|key| key.0)
    }

    /// Why they cannot be had with these arrivals, or together: the key at fault, the cause and the remedy.
    fn conflict(self, is_markov: bool, is_poisson: bool) -> Option<(&'static str, String, &'static str)> {
        let key = self.key()?;
        let (cause, remedy) = if self.grace && self.injections {
            ("`injections` leave no spell below 0 for `grace` to apply to".into(), "leave one of them out")
        } else if self.grace && self.interest {
            ("`interest` is earned on a surplus, and with `grace` that may be a debt".into(), "leave one of them out")
        } else if (self.grace || self.injections) && !is_poisson {
            (format!("`{key}` needs Poisson arrivals"), "write them like { process = \"poisson\", rate = 1 }")
        } else if !is_markov {
            (
                format!("`{key}` needs a phase-type law in `arrivals`"),
                "use Poisson arrivals, a `map`, or waits such as erlang",
            )
        } else {
            return None;
        };
        Some((key, cause, remedy))
    }
}

impl StrategySpec {
    pub fn read(model: &Item<'_>, may_be_markov: bool, may_be_poisson: bool) -> Read<Self> {
        let spec = Self {
            interest: model.optional("interest", Item::number)?,
            dividend_rate: model.optional("dividend_rate", Item::number)?,
            has_injections: model.optional("injections", Item::flag)?.unwrap_or(false),
            grace: model.optional("grace", ContinuousSpec::read)?,
        };
        if spec.dividend_rate.is_some() && model.get("barrier").is_none() {
            let remedy = "add `barrier`, the surplus above which dividends are paid; it may be 0";
            return Err(model.need("dividend_rate")?.fault("`dividend_rate` needs a `barrier`", remedy));
        }
        if spec.grace.as_ref().is_some_and(|grace| grace.constant().is_none() && !grace.may_be_phase_type()) {
            return Err(model.need("grace")?.fault("`grace` must be constant or exponential", GRACE_LAWS));
        }
        match spec.surely().conflict(may_be_markov, may_be_poisson) {
            Some((key, cause, remedy)) => Err(model.need(key)?.fault(cause, remedy)),
            None => Ok(spec),
        }
    }

    /// The keys that are in force whatever the parameters are.
    pub fn surely(&self) -> Active {
        let length = self.grace.as_ref().map(|grace| grace.constant().map(|length| surely_not(length, 0.0)));
        Active {
            interest: self.interest.iter().any(|interest| surely_not(interest, 0.0)),
            dividend_rate: self.dividend_rate.iter().any(|rate| surely_not(rate, f64::INFINITY)),
            injections: self.has_injections,
            grace: length.is_some_and(|length| length != Some(false)),
            constant_grace: length == Some(Some(true)),
        }
    }

    fn grace(&self, batch: &Batch<'_>) -> Outcome<Option<Grace>> {
        let Some(grace) = &self.grace else { return Ok(None) };
        if let Some(length) = grace.constant() {
            let length = batch.value(length, Domain::NonNegative)?;
            return Ok(batch.branch(&length, |length| length > 0.0)?.then_some(Grace::Constant(length)));
        }
        let law = grace.on(batch)?;
        let why = |_| format!("grace must be constant or exponential: {GRACE_LAWS}");
        batch.require(&(law.order() + law.zero()), |order| order == 1.0, why)?;
        Ok(Some(Grace::Exponential(1.0 / law.mean())))
    }

    /// Sets the portfolio's strategy, and what that changes of its barrier and its drift.
    pub fn apply(&self, batch: &Batch<'_>, portfolio: &mut Portfolio) -> Outcome<()> {
        let given = |number: &Option<Number>, domain, is_active: fn(f64) -> bool| match number {
            Some(number) => {
                let value = batch.value(number, domain)?;
                Outcome::Ok(batch.branch(&value, is_active)?.then_some(value))
            }
            None => Ok(None),
        };
        let interest = given(&self.interest, Domain::NonNegative, |interest| interest > 0.0)?;
        let rate = given(&self.dividend_rate, Domain::NonNegativeOrInf, f64::is_finite)?;
        let refraction = rate.and_then(|rate| Some(Refraction { threshold: portfolio.barrier.take()?, rate }));
        let strategy =
            Strategy { interest, refraction, has_injections: self.has_injections, grace: self.grace(batch)? };
        let phases = portfolio.chain.as_ref().map(|chain| chain.quiet.rows());
        if let Some((_, cause, remedy)) = Active::of(&strategy).conflict(phases.is_some(), phases == Some(1)) {
            return Err(batch.invalid(format!("{cause}: {remedy}")));
        }
        if let Some(Refraction { rate, .. }) = &strategy.refraction {
            for premium in &portfolio.premiums {
                let why = |row| {
                    let (rate, premium) = (shown(rate.at(row)), shown(premium.at(row)));
                    format!(
                        "dividend_rate is {rate} but must be at most the net premium, {premium}; leave it out to pay all"
                    )
                };
                batch.require(&(premium - rate), |left| left >= 0.0, why)?;
            }
            let reduced = portfolio.premiums.iter().map(|premium| premium - rate).collect();
            let premiums = std::mem::replace(&mut portfolio.premiums, reduced);
            portfolio.drift = Drift { loading: portfolio.drift.loading.clone(), ..Drift::of(batch, portfolio)? };
            portfolio.premiums = premiums;
        }
        if strategy.interest.is_some() {
            portfolio.drift.doomed = Column::ZERO;
        }
        portfolio.strategy = strategy;
        Ok(())
    }
}
