//! Premiums that are fractions. Counted in a smaller unit, they are whole numbers, and so is all else.

use crate::batch::{Batch, Domain, Outcome, SUM_TOLERANCE, shown};
use crate::syntax::Number;

const MAX_DENOMINATOR: usize = 100;

/// The least denominator of `x`; 0 if it is too large.
fn denominator(x: f64) -> usize {
    let is_whole = |x: f64| (x - x.round()).abs() <= SUM_TOLERANCE;
    (1..=MAX_DENOMINATOR).find(|&parts| is_whole(x * parts as f64)).unwrap_or(0)
}

/// The least common denominator of the premiums. It splits the batch until there is only one.
pub(super) fn common_denominator(batch: &Batch<'_>, premiums: &[Number]) -> Outcome<usize> {
    let mut common = 1;
    for number in premiums {
        let premium = batch.value(number, Domain::NonNegative)?;
        let denominators = premium.map(|premium| denominator(premium) as f64);
        let why = |row| {
            let fraction = format!("a fraction with a denominator of up to {MAX_DENOMINATOR}, such as 2.35 or \"7/3\"");
            format!("{} is {} but must be a whole number or {fraction}", number.key, shown(premium.at(row)))
        };
        batch.require(&denominators, |denominator| denominator > 0.0, why)?;
        let own = batch.uniform(&denominators)? as usize;
        common *= (1..own).find(|times| (common * times).is_multiple_of(own)).unwrap_or(own);
        if common > MAX_DENOMINATOR * MAX_DENOMINATOR {
            return Err(
                batch.invalid(format!("the premiums have a common denominator of {common} or more; round them"))
            );
        }
    }
    Ok(common)
}
