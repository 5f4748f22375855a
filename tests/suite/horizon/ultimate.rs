//! The `threshold` model over all time, without a discount and without a bound on the surplus.

use super::assert_within_error;
use super::oracle::Exact;
use super::threshold::Threshold;
use crate::support::{On, assert_close, check_case, run};

#[test]
fn the_given_case_holds() {
    check_case("threshold-ultimate");
}

#[test]
fn a_rising_surplus_and_a_sinking_one_agree_with_a_long_horizon() {
    let measures = "psi = 'ruin_probability'\nV = 'dividends'\nwhen = 'ruin_time_mean'
        phi = { kind = 'gerber_shiu', penalty = 'before * deficit', given_ruin = true }
        worst = { kind = 'deficit_quantile', level = 0.9, given_ruin = true }";
    let rising = Threshold::all(false).map(|model| Threshold { premium: 4, dividend: Some(vec![0.6, 0.4]), ..model });
    let sinking = Threshold::all(false).map(|model| Threshold { premium: 1, ..model });
    for (model, horizon) in
        rising.step_by(4).map(|model| (model, 90)).chain(sinking.step_by(5).map(|model| (model, 500)))
    {
        let (exact, table) = (Exact::of(&model, horizon, 1.0), run(&model.sweep(measures), On::Cpu));
        println!("{model:?}");
        let expected = [
            ("psi", exact.ruin()),
            ("V", if model.premium == 1 { exact.dividends[1] } else { f64::INFINITY }),
            ("when", exact.at_ruin(|time, _, _| time) / exact.ruin()),
            ("phi", exact.at_ruin(|_, before, deficit| before * deficit) / exact.ruin()),
            ("worst", exact.quantile(2, 0.9)),
        ];
        expected.iter().for_each(|&(column, value)| assert_within_error(&table.rows[0], column, value));
    }
}

/// The same arrivals and claims in a model of this `kind`.
fn sweep(kind: &str, claims: &str, measures: &str) -> String {
    format!(
        "[parameters]\nu = [0, 25]\n[model]\nkind = {kind}\nsurplus = 'u'\nclaims = {claims}
        arrivals = {{ process = 'renewal', wait = {{ law = 'uniform', from = 1, to = 3 }}, first = 1 }}\n[measures]\n{measures}"
    )
}

#[test]
fn a_dividend_that_is_always_due_only_lowers_the_premium() {
    // With a threshold of 0 it goes ahead of the claim, and is never cut.
    let threshold = "'threshold'\npremium = 4\nthreshold = 0\ndividend = 1\nclaim_first = 0";
    let measures = "psi = 'ruin_probability'\nphi = { kind = 'gerber_shiu', penalty = 'deficit' }";
    for claims in ["{ law = 'geometric', p = 0.25 }", "{ law = 'pareto', shape = 30, scale = 60 }"] {
        let expected = run(&sweep("'discrete'\npremium = 3", claims, measures), On::Cpu).all_ok();
        for (found, expected) in
            run(&sweep(threshold, claims, measures), On::Cpu).all_ok().rows.iter().zip(&expected.rows)
        {
            for column in ["psi", "phi"] {
                assert_close(
                    found.number(column),
                    expected.number(column),
                    found.number("error") + expected.number("error"),
                );
            }
        }
    }
}

#[test]
fn without_a_drift_ruin_is_certain_and_the_dividends_have_no_mean() {
    let model = "'threshold'\npremium = 3\nthreshold = 5\ndividend = { law = 'uniform', from = 0, to = 2 }";
    let table =
        run(&sweep(model, "{ law = 'geometric', p = 0.25 }", "psi = 'ruin_probability'\nV = 'dividends'"), On::Cpu)
            .all_ok();
    assert_eq!([table.column("psi"), table.column("V")], [[1.0; 2], [f64::INFINITY; 2]]);
}
