//! The adjustment coefficient R, in discrete and in continuous time.
//!
//! E[e^(−r (U(t) − u))], as a matrix over the phases, shrinks with t for each r below R, and for no r
//! above. An engine states the M-matrix that this takes; its last pivot changes sign at R.

use crate::batch::{Batch, Outcome};
use crate::numerics::estimate::{Estimate, Transform};
use crate::numerics::gth::Equations;
use crate::numerics::root::solve_increasing;
use crate::program::column::Column;

/// Rejects the rows where the law under `key` has no moment generating function beyond 0.
pub(crate) fn require_light_tail(batch: &Batch<'_>, key: &str, abscissa: &Column) -> Outcome<()> {
    let why = |_| format!("there is no adjustment_coefficient, since {key} has a heavy tail");
    batch.require(abscissa, |abscissa| abscissa > 0.0, why)
}

/// R in each system: 0 where `has_loading` is 0, and ∞ where the surplus can never fall far.
///
/// `tilted` gets each system's r, and gives a function that fills in one system's `order` equations:
/// the M-matrix, and as b the size of the terms in each row's slack, which have the relative `error`.
pub(crate) fn adjustment_coefficient<Fill: Fn(usize, &mut Equations)>(
    batch: &Batch<'_>,
    order: usize,
    [has_loading, guess, error]: [&Column; 3],
    tilted: impl Fn(Column) -> Fill,
) -> Outcome<Estimate> {
    let mut equations = Equations::new(order);
    let excess = |r: &Column| {
        let fill = tilted(r.map(|r| if r.is_nan() { 0.0 } else { r }));
        let of_system = |system: usize| {
            if r.at(system).is_nan() {
                return [0.0; 2];
            }
            equations.clear();
            fill(system, &mut equations);
            match equations.reduce() {
                // Dividing by r removes the root at 0.
                Some((pivot, size)) if !pivot.is_nan() => [-pivot, size * error.at(system)].map(|x| x / r.at(system)),
                _ => [f64::INFINITY, 0.0],
            }
        };
        let found: Vec<[f64; 2]> = (0..batch.systems()).map(of_system).collect();
        let [value, error] = [0, 1].map(|part| found.iter().map(|found| found[part]).collect());
        Outcome::Ok(Transform::real(value, error))
    };
    let found = solve_increasing(batch.systems(), &has_loading.select(guess, &f64::NAN.into()), excess)?;
    Ok(found.except(&(1.0 - has_loading), 0.0))
}
