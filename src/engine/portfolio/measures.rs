//! The measures of the `continuous` model, and which laws each of them can take.

use super::{Method, Portfolio, Spec};
use crate::batch::{Batch, Outcome};
use crate::measure::{Key, Kind, Measure, Offer, Options, Refusal};
use crate::program::expr::Expr;
use crate::syntax::{Item, Number, Read};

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

/// What a row asks for that not every method can give. Before a run, only what every row asks for.
struct Demands {
    horizon: bool,
    higher_moment: bool,
    counts_excursions: bool,
    volatile: bool,
    barrier: bool,
}

/// Reads `[measures]`, and refuses what no row could give.
pub(crate) fn read(measures: &Item<'_>, spec: &Spec) -> Read<Vec<Measure>> {
    let measures = OFFER.read(measures)?;
    let surely_not = |number: &Number, neutral: f64| matches!(number.expr, Expr::Constant(value) if value != neutral);
    for measure in &measures {
        if measure.kind == Kind::AdjustmentCoefficient && spec.claims.laws().iter().any(|law| law.is_heavy()) {
            return Err(measure.refuse(Refusal::HeavyTail("claims")));
        }
        let demands = Demands {
            horizon: measure.may_set(Key::Horizon),
            higher_moment: measure.surely_sets(Key::Moment),
            counts_excursions: measure.surely_sets(Key::ExcursionWeight),
            volatile: spec.volatilities.iter().flatten().any(|volatility| surely_not(volatility, 0.0)),
            barrier: spec.barrier.iter().any(|barrier| surely_not(barrier, f64::INFINITY)),
        };
        if let Some(refusal) = obstacle(measure, spec.method, &demands) {
            return Err(measure.refuse(refusal));
        }
    }
    Ok(measures)
}

/// A measure's options on a batch, unless the batch's laws cannot give it.
pub(crate) fn on<'a>(batch: &Batch<'_>, measure: &'a Measure, portfolio: &Portfolio) -> Outcome<Options<'a>> {
    let options = measure.on(batch)?;
    let demands = Demands {
        horizon: batch.branch(&options.horizon, f64::is_finite)?,
        higher_moment: options.moment > 1,
        counts_excursions: portfolio.is_volatile() && batch.branch(&options.excursion_weight, |weight| weight < 1.0)?,
        volatile: portfolio.is_volatile(),
        barrier: portfolio.barrier.is_some(),
    };
    obstacle(measure, portfolio.method, &demands).map_or(Ok(options), |refusal| Err(measure.reject(batch, refusal)))
}

/// Why `method` cannot give this measure.
fn obstacle(measure: &Measure, method: Method, demands: &Demands) -> Option<Refusal<'static>> {
    let kind = measure.kind;
    let needs = |with, law| Some(Refusal::NeedsPhaseType { with, law });
    // What only the fluid flow gives.
    let beyond_ladder_heights = |law| match kind {
        Kind::RuinTimeQuantile | Kind::RuinTimeMean | Kind::SurplusTail => needs(None, law),
        _ if demands.horizon => needs(Some("a finite `horizon`"), law),
        _ if demands.higher_moment => needs(Some("a `moment` above 1"), law),
        _ if measure.number(Key::Time).is_some() => needs(Some("`time`"), law),
        _ if measure.needs_before() => needs(Some("`before`"), law),
        _ => None,
    };
    match method {
        _ if kind.needs_no_solve() => None,
        _ if demands.barrier && matches!(kind, Kind::Drawdown | Kind::RuinBeforeDrawdown) => Some(Refusal::HasBarrier),
        _ if demands.volatile && demands.counts_excursions => Some(Refusal::CountsBrownianExcursions),
        Method::Markov => None,
        Method::AnyWaits if demands.volatile => needs(Some("`volatility`"), "arrivals"),
        Method::AnyWaits => beyond_ladder_heights("arrivals"),
        Method::AnyClaims if kind == Kind::RuinProbability => beyond_ladder_heights("claims"),
        Method::Neither if kind == Kind::RuinProbability => Some(Refusal::NeedsPhaseTypeOrPoisson),
        Method::AnyClaims | Method::Neither => needs(None, "claims"),
    }
}
