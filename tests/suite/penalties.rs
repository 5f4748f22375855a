//! Penalties mean the same in every model, and their features are seen however narrow they are.

use std::f64::consts::{E, PI};

use crate::support::{self, On, Row};

const POISSON: &str = "arrivals = { process = 'poisson', rate = 1 }; claims = { law = 'exponential', rate = '1/M' }";

/// The one row of a model whose claims have the mean M. Semicolons stand for new lines.
fn solve(mean: f64, model: &str, measures: &str, on: On) -> Row {
    let sweep = format!("[parameters];M = {mean:e};[model];{model};[measures];{measures}").replace(';', "\n");
    support::run_with(&sweep, on, &[]).rows.remove(0)
}

#[track_caller]
fn assert_right(row: &Row, exact: f64, slack: f64, what: &str) {
    let miss = (row.number("m") / exact - 1.0).abs();
    assert!(row.status() == "ok" && miss <= row.number("error") + slack, "{what}: {row:?} for {exact:e}");
}

fn given_ruin(penalty: &str) -> String {
    format!("m = {{ kind = 'gerber_shiu', given_ruin = true, penalty = '{penalty}' }}")
}

#[test]
fn the_given_cases_pass() {
    ["wrong-penalty-small-scale", "wrong-penalty-two-close-steps", "wrong-penalty-discrete-sigmoid"]
        .into_iter()
        .for_each(support::check_case);
}

/// From 0, the surplus before ruin and the deficit are independent and exponential.
#[test]
fn narrow_features_in_either_variable_are_seen() {
    let (m, model) = (1e4, format!("kind = 'continuous'; surplus = 0; premium = '1.25*M'; {POISSON}"));
    let (bump, logistic) = (PI.sqrt() * (0.25 / (m * m) - 1.0f64).exp() / m, PI / m / (PI / m).sin() / E);
    for (penalty, exact) in [
        ("exp(-before)", 1.0 / (1.0 + m)),
        ("1 + exp(-(before - M)^2)", 1.0 + bump),
        ("exp(-before - deficit)", (1.0 + m).powi(-2)),
        ("exp(-deficit) * exp(-(before - M)^2)", bump / (1.0 + m)),
        ("exp(deficit - M) / (1 + exp(deficit - M))", logistic),
        ("ln(1 + exp(deficit - M))", m * logistic),
        ("deficit > 1e5 * before", 1.0 / (1.0 + 1e5)),
        ("(abs(before - deficit) < 1) * (abs(before + deficit - 2*M) < 1)", 2.0 * (1.0 / m).sinh() / (m * E * E)),
        ("exp(-(before - deficit)^2 - (before + deficit - 2*M)^2)", bump * PI.sqrt() / (2.0 * m * E)),
    ] {
        assert_right(&solve(m, &model, &given_ruin(penalty), On::Cpu), exact, 1e-14, penalty);
    }
}

#[test]
fn a_penalty_that_cancels_owns_up_to_it() {
    let model = format!("kind = 'continuous'; surplus = 0; premium = '1.25*M'; {POISSON}");
    let row = solve(1.0, &model, &given_ruin("1 - exp(-1e-12 * deficit)"), On::Cpu);
    assert!(row.status() == "inexact" && (row.number("m") / 1e-12 - 1.0).abs() <= row.number("error"), "{row:?}");
}

/// A bump far narrower than the claims weighs the density at its place.
#[test]
fn policies_and_books_of_contracts_see_narrow_features() {
    let claims = "claims = { law = 'exponential', rate = '1/M' }";
    let policy = format!("surplus = '2*M'; premiums = ['1.1*M', '1.6*M']; initial = [1, 0]; {POISSON}");
    let adaptive = policy.replace("['1.1*M', '1.6*M']", "['1.6*M', '1.1*M']");
    let book = "surplus = 'M'; contracts = 1; capacity = 2; customer_rate = 2; claim_rate = 1; premium = '1.2*M'";
    for (model, before) in [
        (format!("kind = 'adaptive-premium'; thresholds = [1]; {adaptive}"), "0.7*M"),
        (format!("kind = 'experience-premium'; review = {{ law = 'exponential', rate = 1 }}; {policy}"), "0.7*M"),
        (format!("kind = 'dynamic-individual'; {book}; {claims}; year = 1; year_stages = 1"), "-0.7*M"),
    ] {
        for (variable, place) in [("deficit", "0.7*M"), ("before", before)] {
            let measures = format!(
                "m = {{ kind = 'gerber_shiu', discount_rate = 0.1, penalty = 'exp(-({variable} - {place})^2)' }}
                 density = {{ kind = 'ruin_density', discount_rate = 0.1, {variable} = '{place}' }}"
            );
            for on in On::both() {
                let row = solve(1e5, &model, &measures, on);
                assert_right(&row, PI.sqrt() * row.number("density"), 1e-9, &format!("{model} in {variable}"));
            }
        }
    }
}

/// The deficit is geometric, by either kernel and at any horizon.
#[test]
fn whole_deficits_are_summed_past_every_feature() {
    type Penalty = fn(f64) -> f64;
    let penalties: [(&str, Penalty); 4] = [
        ("(deficit > 2) * sqrt(deficit - 2)", |y| (y - 2.0).max(0.0).sqrt()),
        ("exp(-(deficit - 100*M)^2)", |y| (-(y - 1000.0).powi(2)).exp()),
        ("1 + (deficit / (40*M))^100", |y| 1.0 + (y / 400.0).powi(100)),
        ("exp(deficit) / (1 + exp(deficit))", |y| 1.0 / (1.0 + (-y).exp())),
    ];
    let common = "surplus = 3; premium = 1; arrivals = { process = 'bernoulli', p = 0.05 }
                  claims = { law = 'geometric', p = '1/M' }";
    for (penalty, value) in penalties {
        let exact: f64 = (1..6000).map(f64::from).map(|y| 0.1 * 0.9f64.powf(y - 1.0) * value(y)).sum();
        for (method, horizon) in [("qbd", "inf"), ("ladder", "inf"), ("auto", "20")] {
            let measure = given_ruin(penalty).replace("kind", &format!("horizon = {horizon}, kind"));
            let row = solve(10.0, &format!("kind = 'discrete'; method = '{method}'; {common}"), &measure, On::Cpu);
            assert_right(&row, exact, 1e-13, &format!("{penalty} by {method}"));
        }
    }
}

#[test]
fn a_penalty_that_straightens_out_serves_claims_in_millions() {
    let model = "kind = 'discrete'; surplus = 3; premium = 1; arrivals = { process = 'bernoulli', p = '0.5/M' }
                 claims = { law = 'geometric', p = '1/M' }";
    let beyond = (100.0 * (-1e-6f64).ln_1p()).exp();
    for (penalty, exact) in [("max(deficit - 100, 0)", 1e6 * beyond), ("min(deficit, 100)", 1e6 * (1.0 - beyond))] {
        for on in On::both() {
            assert_right(&solve(1e6, model, &given_ruin(penalty), on), exact, 1e-11, penalty);
        }
    }
}

#[test]
fn a_far_bump_under_a_heavy_tail_is_summed_or_owned_up_to() {
    let model =
        "kind = 'discrete'; surplus = 3; barrier = 9; premium = 1; arrivals = { process = 'bernoulli', p = 0.1 }
                 claims = { law = 'pareto', shape = 2, scale = 3 }";
    let measures = "m = { kind = 'gerber_shiu', penalty = '1 + M^2 * exp(-100 * (deficit - M)^2)' }
                    psi = 'ruin_probability'; mass = { kind = 'ruin_pmf', deficit = 'M' }";
    for place in [3001.0, 3e7] {
        let row = solve(place, model, measures, On::Cpu);
        let miss = (row.number("m") / (row.number("psi") + place * place * row.number("mass")) - 1.0).abs();
        assert!(miss <= 2.0 * row.number("error") && (place > 1e6 || row.status() == "ok"), "{row:?}");
    }
}

#[test]
fn a_switched_off_root_is_defined_in_continuous_time_too() {
    let model = format!("kind = 'continuous'; surplus = 1; premium = 2; {POISSON}");
    let row = solve(1.0, &model, &given_ruin("(deficit > 2) * sqrt(deficit - 2)"), On::Cpu);
    assert_right(&row, PI.sqrt() / (2.0 * E * E), 1e-15, "a root");
}
