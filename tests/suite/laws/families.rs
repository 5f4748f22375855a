//! Each family against values from mpmath, and against the laws that it comes to in special cases.

use super::{functions, status};
use crate::support::{self, On, Table, assert_close, check_case};

#[test]
fn functions_of_laws_match_mpmath() {
    for row in Table::parse(include_str!("reference.csv"), "").rows {
        let pairs: Vec<_> = row.text("values").split("; ").filter_map(|pair| pair.split_once(" = ")).collect();
        let found = functions(row.text("law"), &pairs.iter().map(|pair| pair.0).collect::<Vec<_>>());
        for ((function, expected), found) in pairs.into_iter().zip(found) {
            let expected: f64 = expected.parse().unwrap();
            assert!((found - expected).abs() <= 1e-11 * expected, "{function} of {}: {found:e}", row.text("law"));
        }
    }
}

#[test]
fn a_law_has_the_mean_and_spread_that_it_is_given() {
    for (law, cvs) in [
        ("gamma", [0.01, 0.5, 3.0]),
        ("lognormal", [0.01, 1.0, 30.0]),
        ("weibull", [0.002, 1.0, 8.0]),
        ("pareto", [1.01, 2.0, 10.0]),
        ("inverse_gaussian", [0.01, 1.0, 10.0]),
        ("negative_binomial", [0.2, 1.0, 3.0]),
    ] {
        for (cv, key) in cvs.into_iter().zip(["cv", "sd", "cv"]) {
            let spread = if key == "sd" { 40.0 * cv } else { cv };
            let law = format!("{{ law = '{law}', mean = 40, {key} = {spread} }}");
            let found = functions(&law, &["mean(Y)", "sqrt(variance(Y))"]);
            assert_close(found[0], 40.0, 1e-12);
            assert_close(found[1], 40.0 * cv, 1e-11);
        }
    }
    for law in ["'exponential', scale = 4", "'exponential', mean = 4", "'gamma', shape = 1, scale = 4"] {
        assert_close(functions(&format!("{{ law = {law} }}"), &["tail(Y, 8)"])[0], (-2f64).exp(), 1e-14);
    }
}

#[test]
fn a_tail_written_out_gives_the_rows_of_its_family() {
    let run = |claims: &str, measures: &str| {
        let sweep = format!(
            "[parameters]\na = [2.5, 4]\nu = [0, 40]\n[model]\nkind = 'discrete'\nsurplus = 'u'\npremium = 2\n\
             claims = {{ law = {claims}, span = 0.5, method = 'mean' }}\narrivals = {{ process = 'bernoulli', p = 0.2 }}\n\
             [measures]\npsi = 'ruin_probability'\n{measures}"
        );
        support::run(&sweep, On::Cpu).all_ok()
    };
    for (tail, family, other) in [
        ("(1 + y/3)^-a", "'pareto', shape = 'a', scale = 3", "'loading'"),
        ("min(1, (1.2/y)^a)", "'pareto1', shape = 'a', min = 1.2", "'loading'"),
        ("(1 + a*y)*exp(-a*y)", "'erlang', shape = 2, rate = 'a'", "'adjustment_coefficient'"),
        (
            "(y < 7.2)*exp(-y/a)",
            "'mixture', weights = [1], of = [{ law = 'exponential', scale = 'a', cap = 7.2 }]",
            "'loading'",
        ),
    ] {
        let other = format!("other = {other}");
        let (written, named) = (run(&format!("'survival', tail = '{tail}'"), &other), run(family, &other));
        for column in ["psi", "other"] {
            written.column(column).into_iter().zip(named.column(column)).for_each(|(a, b)| assert_close(a, b, 1e-9));
        }
    }
}

#[test]
fn a_narrow_step_in_a_tail_is_found() {
    let law = "{ law = 'survival', tail = '0.999*exp(-y) + 0.001/(1 + (y/3.3)^20000)' }";
    // The second part is log-logistic, with the mean 3.3 t / sin t for t = π / 20000.
    let angle = std::f64::consts::PI / 2e4;
    assert_close(functions(law, &["mean(Y)"])[0], 0.999 + 0.0033 * angle / angle.sin(), 1e-11);
}

#[test]
fn a_spliced_law_on_the_whole_numbers() {
    let law = "{ law = 'spliced', body = { law = 'table', probabilities = [0.1, 0.3, 0.6] }, \
               tail = { law = 'geometric', p = 0.2 }, at = 2, weight = 0.8 }";
    let found = functions(law, &["mean(Y)", "tail(Y, 1)", "tail(Y, 12)", "quantile(Y, 0.8)"]);
    for (found, expected) in found.into_iter().zip([0.8 * 1.75 + 0.2 * 7.0, 0.8, 0.2 * 0.8f64.powi(10), 2.0]) {
        assert_close(found, expected, 1e-13);
    }
}

#[test]
fn what_is_no_law_says_why() {
    let exponentials = "of = [{ law = 'exponential', rate = 1 }, { law = 'exponential', rate = 2 }";
    for (law, why) in [
        (format!("'mixture', weights = [3, -2], {exponentials}]"), "claims.weights give the density -1 at 0"),
        (format!("'mixture', weights = [-1, 2], {exponentials}]"), "claims.weights give the density -"),
        // With x = exp(−y), the density is a multiple of x ((x − ½)² − 1e-6), which dips only between nodes.
        (
            format!(
                "'mixture', weights = ['0.249999/0.08333233333333333', '-0.5/0.08333233333333333', \
                 '1/3/0.08333233333333333'], {exponentials}, {{ law = 'exponential', rate = 3 }}]"
            ),
            "claims.weights give the density -",
        ),
        ("'survival', tail = '1 - exp(-y)'".into(), "claims.tail rises"),
        ("'survival', tail = '1 - y/10'".into(), "must be between 0 and 1"),
        ("'survival', tail = '0.5 + 0.5*exp(-y)'".into(), "must fall to 0 but is still 0.5"),
        ("'survival', tail = '1 - 0.3*y/(1 + y) - 0.7*y/(2 + y)'".into(), "claims.tail"),
        ("'pareto', mean = 2, cv = 0.5".into(), "that of a pareto law is above 1"),
        ("'spliced', body = 5, tail = 9, at = 3, weight = 0.5".into(), "no mass in its `body` at or below 3"),
    ] {
        let found = status(&format!("{{ law = {law} }}"));
        assert!(found.starts_with("invalid") && found.contains(why), "{law}: {found}");
    }
}

#[test]
fn negative_weights_keep_a_phase_type_form() {
    // This law's chain needs more than three phases. Written as a tail, it is solved without any.
    let psi = |claims: &str, measure: &str| {
        let sweep = format!(
            "[model]\nkind = 'continuous'\nsurplus = 2\npremium = 1\narrivals = {{ process = 'poisson', rate = 1 }}\n\
             claims = {claims}\n[measures]\npsi = {measure}"
        );
        support::run(&sweep, On::Cpu).all_ok().column("psi")[0]
    };
    let parts = [2, 4, 6].map(|rate| format!("{{ law = 'exponential', rate = {rate} }}")).join(", ");
    let mixture = format!("{{ law = 'mixture', weights = [1.25, -1.5, 1.25], of = [{parts}] }}");
    let written = "{ law = 'survival', tail = '1.25*exp(-2*y) - 1.5*exp(-4*y) + 1.25*exp(-6*y)' }";
    assert_close(psi(&mixture, "'ruin_probability'"), psi(written, "'ruin_probability'"), 1e-7);
    check_case("user-negative-weights");
}

#[test]
fn the_users_cases_pass() {
    ["user-gamma-scale-key", "user-printed-weights", "user-annual-losses-with-zero", "user-binomial-mass-at-zero"]
        .into_iter()
        .for_each(check_case);
}

#[test]
fn the_cases_of_new_families_pass() {
    check_case("user-inverse-gamma-waits");
    support::check_case_with_cpu_rows("user-burr-claims");
}
