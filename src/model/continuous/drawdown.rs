//! A drawdown that is under way at time 0, from a `peak` above the surplus (Li 2015, remark 5.4.1).

use crate::batch::{Batch, Domain, Outcome, shown};
use crate::engine::portfolio::Portfolio;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::syntax::Number;

/// The peak, if it is above the `surplus`.
pub(super) fn peak(batch: &Batch<'_>, number: &Number, surplus: &Column) -> Outcome<Option<Column>> {
    let peak = batch.value(number, Domain::NonNegative)?;
    let why =
        |row| format!("peak is {} but must be at least the surplus, {}", shown(peak.at(row)), shown(surplus.at(row)));
    batch.require_within(&(&peak - surplus), 0.0, f64::MAX, why)?;
    Ok(batch.holds(&(&peak - surplus).is_positive())?.then_some(peak))
}

/// Finishes what an engine has `found`. Those count the peak's gain from the first peak, and take a start that is
/// too far down as one at the drawdown's very edge.
pub(super) fn from_peak(portfolio: &Portfolio, options: &Options<'_>, found: Estimate) -> Estimate {
    let is_drawdown = matches!(options.kind, Kind::Drawdown | Kind::RuinBeforeDrawdown);
    let Some(peak) = portfolio.peak.as_ref().filter(|_| is_drawdown) else { return found };
    let depth = peak - &portfolio.surplus;
    // A depth that is the size but for rounding is not yet more than it.
    let excess = &depth - &options.level - peak * (2.0 * f64::EPSILON);
    if options.kind == Kind::RuinBeforeDrawdown {
        // Only a Brownian term at 0 brings ruin as early as time 0.
        let initial = portfolio.chain.iter().flat_map(|chain| chain.initial.entries());
        let volatile: Column =
            initial.zip(&portfolio.volatilities).filter(|phase| phase.1.is_some()).map(|phase| phase.0).sum();
        return found.except(&excess.is_positive(), volatile * portfolio.surplus.is_zero());
    }
    let at_once = options.overshoot.as_ref().map_or(Column::ONE, |overshoot| (&excess - overshoot).is_positive());
    let found = found.except(&excess.is_positive(), at_once).discounted(&options.peak_rate, &depth);
    Estimate {
        relative_error: found.relative_error + (&options.peak_rate * depth).min(&1e3.into()) * (2.0 * f64::EPSILON),
        ..found
    }
}
