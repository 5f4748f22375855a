//! The measures that need only the time of ruin and the deficit.

use crate::batch::Outcome;
use crate::engine::transform::Ruin;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;

/// `creeps` says whether ruin can come without a claim.
pub(crate) fn measure(ruin: &Ruin<'_>, options: &Options<'_>, creeps: bool) -> Outcome<Estimate> {
    let Options { discount_rate: discount, horizon, .. } = options;
    match (options.kind, options.penalty) {
        (Kind::DeficitQuantile, _) => ruin.deficit_quantile(&options.level, options.given_ruin),
        (Kind::RuinDensity, _) if options.time.is_some() || options.deficit.is_some() => {
            let payoff = options.deficit.as_ref().map(|deficit| ruin.stages.density(deficit));
            let key = options.deficit.as_ref().unwrap_or(&Column::ZERO);
            // At a known time the discount is a mere factor, and inside the transform it would cost digits.
            let density = match &options.time {
                Some(time) => ruin
                    .timed(&Column::ZERO, payoff.as_ref(), key, |timing| timing.density(time))?
                    .discounted(discount, time),
                None => ruin.timed(discount, payoff.as_ref(), key, |timing| timing.until(horizon))?,
            };
            Ok(density.at_most(f64::INFINITY))
        }
        (_, Some(formula)) => {
            let payoff = ruin.stages.penalty(ruin.engine.batch, formula, creeps)?;
            conditioned(ruin, options, &|ruin| ruin.expected(&payoff, discount, horizon))
        }
        _ => Ok(conditioned(ruin, options, &|ruin| ruin.probability(discount, horizon))?.at_most(1.0)),
    }
}

/// `measure`, given ruin if the options say so.
pub(crate) fn conditioned(
    ruin: &Ruin<'_>,
    options: &Options<'_>,
    measure: &dyn Fn(&Ruin<'_>) -> Outcome<Estimate>,
) -> Outcome<Estimate> {
    if options.given_ruin { ruin.given_ruin(&options.discount_rate, &options.horizon, measure) } else { measure(ruin) }
}
