//! Constant reviews and levels, as [limits of Erlang laws](erlang_limit).

use super::Answers;
use super::rules::Rules;
use crate::batch::{Batch, Outcome};
use crate::engine::erlang_limit;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::Estimate;

/// No flow of a larger order is solved, once there are enough values.
const MAX_ORDER: usize = 640;

/// Calls `solve` with ever more stages, until each row's limit meets the tolerance or stops improving.
pub(super) fn run(
    batch: &Batch<'_>,
    rules: &Rules,
    measures: &[&Options<'_>],
    solve: impl Fn(usize) -> Outcome<Answers>,
) -> Outcome<Vec<Estimate>> {
    let with_drift = |stages| solve(stages).map(|answers| [answers.estimates, vec![answers.drift]].concat());
    let judge = |last: &[Estimate], limits: Vec<Estimate>| judged(last, &limits, measures);
    erlang_limit::limits(batch, measures.len(), |stages| rules.order(stages) > MAX_ORDER, with_drift, judge)
}

/// The ruin probability follows the measures, and the drift comes last. A value that is the same at every order, such
/// as certain ruin or a quantile of 0, is not trusted if the limit of either would change it.
fn judged(last: &[Estimate], limits: &[Estimate], measures: &[&Options<'_>]) -> Vec<Estimate> {
    let (ruin, drift) = (&limits[measures.len()], limits.len() - 1);
    let turns = limits[drift].value.zip(&last[drift].value, |limit, last| f64::from((limit > 0.0) != (last > 0.0)));
    let limit = |(found, measure): (&Estimate, &&Options<'_>)| {
        let mut found = found.clone();
        found.relative_error = found.relative_error + &turns;
        if measure.kind == Kind::DeficitQuantile {
            let is_due = (&ruin.value * (&ruin.relative_error + 1.0) + &measure.level).is(|total| total > 1.0);
            found.relative_error = found.relative_error + is_due * found.value.is(|quantile| quantile == 0.0);
        }
        let is_probability = measure.penalty.is_none()
            && matches!(measure.kind, Kind::RuinProbability | Kind::GerberShiu | Kind::RateProbability);
        if is_probability { found.at_most(1.0) } else { found }
    };
    limits.iter().zip(measures).map(limit).collect()
}
