//! `discrete`, `delayed-claims` and `gm1` over an infinite horizon.

mod awkward_laws;
mod barriers;
mod chain;
mod closed_forms;
mod fractions;
mod heavy_tails;
mod input;
mod phases;
mod random;

use crate::support::{Row, check_case};

/// A `discrete` sweep with Bernoulli arrivals of probability `p`, starting at `u`.
fn binomial(parameters: &str, model: &str, measures: &str) -> String {
    let arrivals = "arrivals = { process = \"bernoulli\", p = \"p\" }";
    format!(
        "[parameters]\n{parameters}\n[model]\nkind = \"discrete\"\nsurplus = \"u\"\n{arrivals}\n{model}\n[measures]\n{measures}"
    )
}

/// Checks that the row's `error` covers its distance from `expected`, which is itself good to `own`.
#[track_caller]
fn assert_covered(row: &Row, column: &str, expected: f64, own: f64) {
    let (found, allowed) = (row.number(column), (row.number("error") + own) * expected.abs());
    assert!(found == expected || (found - expected).abs() <= allowed, "{column} should be {expected:e} in {row:?}");
}

#[test]
fn ruin_probabilities_match_kim() {
    ["markov-binomial", "phase-premiums", "pareto-claims", "kim-table-2-5", "kim-table-3-1"]
        .into_iter()
        .for_each(check_case);
}

#[test]
fn dividends_match_kim() {
    ["barrier-dividends", "optimal-barrier"].into_iter().for_each(check_case);
}

#[test]
fn delayed_claims_match_wu_and_li() {
    let cases = ["delayed-claims", "delayed-claims-end", "delayed-claims-barriers", "delayed-claims-geometric"];
    cases.into_iter().for_each(check_case);
}

#[test]
fn a_by_claim_may_be_pending_at_the_start() {
    check_case("pending");
}
