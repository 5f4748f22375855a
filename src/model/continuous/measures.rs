//! The measures of the `continuous` model, and which laws each of them can take.

use super::spec::Spec;
use super::strategy::{Active, surely_not};
use crate::batch::{Batch, Outcome};
use crate::engine::portfolio::Portfolio;
use crate::measure::{Key, Kind, Measure, Offer, Options, Refusal};
use crate::syntax::{Item, Read};

const OFFER: Offer = {
    use Key::*;
    use Kind::*;
    Offer {
        model: "continuous",
        kinds: &[
            RuinProbability,
            GerberShiu,
            RuinDensity,
            DeficitQuantile,
            RuinTimeQuantile,
            RuinTimeMean,
            SurplusTail,
            Dividends,
            Injections,
            ExitAbove,
            ExitBelow,
            Drawdown,
            RuinBeforeDrawdown,
            Loading,
            AdjustmentCoefficient,
        ],
        keys: &[
            Horizon,
            DiscountRate,
            Penalty,
            GivenRuin,
            Moment,
            Time,
            Before,
            Deficit,
            Level,
            AtLeast,
            Size,
            Overshoot,
            PeakTimeRate,
            PeakRate,
            WaitRate,
            ClaimWeight,
            ExcursionWeight,
            Phase,
        ],
        except: &[
            (DeficitQuantile, Horizon),
            (RuinTimeQuantile, Horizon),
            (RuinTimeMean, Horizon),
            (ExitAbove, Horizon),
            (ExitBelow, Horizon),
            (AdjustmentCoefficient, DiscountRate),
        ],
        ..Offer::CONTINUOUS
    }
};

/// How a portfolio is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    /// Markovian arrivals and phase-type claims, with no strategy but a barrier.
    Fluid,
    /// Phase-type claims.
    AnyWaits,
    /// Markovian arrivals.
    AnyClaims,
    /// Neither the claims nor the waits are of phase type.
    None,
}

impl Method {
    fn new(has_phase_type_claims: bool, is_markov: bool, strategy: Active) -> Self {
        match (has_phase_type_claims && strategy.key().is_none(), is_markov) {
            (true, true) => Self::Fluid,
            (true, false) => Self::AnyWaits,
            (false, true) => Self::AnyClaims,
            (false, false) => Self::None,
        }
    }

    pub fn of(batch: &Batch<'_>, portfolio: &Portfolio) -> Outcome<Self> {
        let order = portfolio.claims.laws().iter().map(|law| law.order()).sum();
        Ok(Self::new(batch.branch(&order, f64::is_finite)?, portfolio.chain.is_some(), Active::of(&portfolio.strategy)))
    }
}

/// What a row asks for that not every method can give. Before a run, only what every row asks for.
struct Demands {
    horizon: bool,
    higher_moment: bool,
    weighs_claims: bool,
    counts_excursions: bool,
    given_ruin: bool,
    volatile: bool,
    barrier: bool,
    /// Whether the arrivals are other than Poisson.
    phases: bool,
    strategy: Active,
}

/// Reads `[measures]`, and refuses what no row could give.
pub(super) fn read(measures: &Item<'_>, spec: &Spec) -> Read<Vec<Measure>> {
    let (measures, laws, strategy) = (OFFER.read(measures)?, spec.claims.laws(), spec.strategy.surely());
    let method = Method::new(laws.iter().all(|law| law.may_be_phase_type()), spec.arrivals.may_be_markov(), strategy);
    let is_heavy = laws.iter().any(|law| law.is_heavy()) && !spec.reinsurance.iter().any(|cover| cover.has_layer);
    for measure in &measures {
        if measure.kind == Kind::AdjustmentCoefficient && is_heavy {
            return Err(measure.refuse(Refusal::HeavyTail("claims")));
        }
        if measure.number(Key::Phase).is_some() && spec.arrivals.phase_count().is_none() {
            let remedy = "leave it out, or write the arrivals with `process = \"map\"`";
            return Err(measure.refuse(Refusal::Strategy { with: Some("`phase`"), key: "renewal arrivals", remedy }));
        }
        let demands = Demands {
            horizon: measure.may_set(Key::Horizon),
            higher_moment: measure.surely_sets(Key::Moment),
            weighs_claims: measure.surely_sets(Key::ClaimWeight),
            counts_excursions: measure.surely_sets(Key::ExcursionWeight),
            given_ruin: false,
            volatile: spec.volatilities.iter().flatten().any(|volatility| surely_not(volatility, 0.0)),
            barrier: spec.barrier.iter().any(|barrier| surely_not(barrier, f64::INFINITY)),
            phases: !spec.may_be_poisson,
            strategy,
        };
        if let Some(refusal) = obstacle(measure, method, &demands) {
            return Err(measure.refuse(refusal));
        }
    }
    Ok(measures)
}

/// A measure's options on a batch, unless the batch's laws or strategy cannot give it.
pub(super) fn on<'a>(
    batch: &Batch<'_>,
    measure: &'a Measure,
    portfolio: &Portfolio,
    method: Method,
) -> Outcome<Options<'a>> {
    let (options, strategy) = (measure.on(batch)?, Active::of(&portfolio.strategy));
    options.limit_index(batch, Key::Phase, portfolio.premiums.len(), "phases of the arrivals")?;
    let demands = Demands {
        horizon: batch.branch(&options.horizon, f64::is_finite)?,
        higher_moment: options.moment > 1,
        weighs_claims: strategy.grace && batch.branch(&options.claim_weight, |weight| weight < 1.0)?,
        counts_excursions: portfolio.is_volatile() && batch.branch(&options.excursion_weight, |weight| weight < 1.0)?,
        given_ruin: options.given_ruin,
        volatile: portfolio.is_volatile(),
        barrier: portfolio.barrier.is_some(),
        phases: portfolio.premiums.len() > 1,
        strategy,
    };
    obstacle(measure, method, &demands).map_or(Ok(options), |refusal| Err(measure.reject(batch, refusal)))
}

/// Why `method` cannot give this measure.
fn obstacle(measure: &Measure, method: Method, demands: &Demands) -> Option<Refusal<'static>> {
    let (kind, is_drawdown) = (measure.kind, matches!(measure.kind, Kind::Drawdown | Kind::RuinBeforeDrawdown));
    let needs = |with| Some(Refusal::NeedsPhaseType { with, law: "arrivals" });
    if let refusal @ Some(_) = strategy_obstacle(measure, demands) {
        return refusal;
    }
    match method {
        _ if kind.needs_no_solve() || kind == Kind::Injections => None,
        _ if demands.barrier && is_drawdown => Some(Refusal::HasBarrier),
        _ if demands.volatile && demands.counts_excursions => Some(Refusal::CountsBrownianExcursions),
        Method::AnyClaims if is_drawdown && demands.phases => Some(Refusal::NeedsPhaseTypeOrPoisson),
        Method::Fluid | Method::AnyClaims => None,
        Method::None => Some(Refusal::NeedsOnePhaseType),
        Method::AnyWaits => match kind {
            _ if demands.volatile => needs(Some("`volatility`")),
            Kind::RuinTimeQuantile | Kind::RuinTimeMean | Kind::SurplusTail => needs(None),
            _ if demands.horizon => needs(Some("a finite `horizon`")),
            _ if demands.higher_moment => needs(Some("a `moment` above 1")),
            _ if measure.number(Key::Time).is_some() => needs(Some("`time`")),
            _ if measure.needs_before() => needs(Some("`before`")),
            _ => None,
        },
    }
}

/// Why the strategy leaves this measure undefined, or out of reach.
fn strategy_obstacle(measure: &Measure, demands: &Demands) -> Option<Refusal<'static>> {
    const NO_RUIN: &str = "there is no ruin then; ask for the measure `injections`, or leave the key out";
    const PARISIAN: &str =
        "ask for `ruin_probability`, `gerber_shiu` with only a `discount_rate`, exits or `dividends`";
    const EXPONENTIAL: &str = "give `grace` as { law = \"exponential\", mean = … }";
    let Active { interest, dividend_rate, injections, grace, constant_grace } = demands.strategy;
    let refuse = |with, key, remedy| Some(Refusal::Strategy { with, key, remedy });
    let has = |key| measure.number(key).is_some();
    let is_of_time = matches!(measure.kind, Kind::RuinTimeMean | Kind::RuinTimeQuantile | Kind::RuinDensity);
    match measure.kind {
        Kind::Drawdown | Kind::RuinBeforeDrawdown => refuse(None, demands.strategy.key()?, "leave that key out"),
        Kind::AdjustmentCoefficient if interest || dividend_rate || injections => {
            refuse(None, demands.strategy.key()?, "leave that key out, or ask for `ruin_probability` at two surpluses")
        }
        Kind::Dividends if dividend_rate && demands.higher_moment => {
            refuse(Some("a `moment` above 1"), "dividend_rate", "ask for the mean, or pay all above the barrier")
        }
        kind if injections && (is_of_time || kind == Kind::DeficitQuantile) => refuse(None, "injections", NO_RUIN),
        _ if injections && demands.given_ruin => refuse(Some("`given_ruin`"), "injections", NO_RUIN),
        _ if !grace => None,
        Kind::DeficitQuantile | Kind::SurplusTail => refuse(None, "grace", PARISIAN),
        _ if measure.penalty.is_some() => refuse(Some("a `penalty`"), "grace", PARISIAN),
        _ if has(Key::Before) || has(Key::Deficit) => refuse(Some("`before` or `deficit`"), "grace", PARISIAN),
        _ if has(Key::Overshoot) || demands.weighs_claims => {
            refuse(Some("`overshoot` or `claim_weight`"), "grace", "leave that option out")
        }
        _ if !constant_grace => None,
        _ if is_of_time => refuse(None, "a constant grace", EXPONENTIAL),
        _ if demands.horizon => refuse(Some("a finite `horizon`"), "a constant grace", EXPONENTIAL),
        _ if demands.higher_moment => refuse(Some("a `moment` above 1"), "a constant grace", EXPONENTIAL),
        _ => None,
    }
}
