//! Finite horizons, and the `threshold` and `external-fund` models.

mod bounds;
mod counters;
pub mod discrete;
pub mod external_fund;
pub mod oracle;
pub mod threshold;
mod times;
mod ultimate;

use crate::support::{Row, assert_close};

/// A `table` law with these probabilities, the first of them at `from`.
pub fn table(from: usize, probabilities: &[f64]) -> String {
    format!("{{ law = \"table\", from = {from}, probabilities = {probabilities:?} }}")
}

/// Checks a value, and that the row's `error` covers what it is off by.
#[track_caller]
fn assert_within_error(row: &Row, column: &str, expected: f64) {
    assert_eq!(row.status(), "ok", "{row:?}");
    let (found, allowed) = (row.number(column), row.number("error") + 1e-12);
    assert!(
        found == expected || (found - expected).abs() <= allowed * expected.abs(),
        "{column} is not {expected}: {row:?}"
    );
    assert_close(found, expected, 1e-4);
}
