//! Inputs on which two coarse answers would agree: thin ranges, a surplus of 0, and ruin that comes in waves.

use statrs::function::gamma::ln_gamma;

use super::{EXPONENTIAL, assert_covered, sweep};
use crate::support::{self, On};

fn renewal(parameters: &str, wait: &str, measures: &str) -> String {
    let arrivals =
        format!("arrivals = {{ process = 'renewal', wait = {{ law = '{wait}', shape = 'a', rate = 'a' }} }}");
    sweep(parameters, &format!("surplus = 'u'; premium = 1.2; {arrivals}; {EXPONENTIAL}"), measures)
}

/// E[e^(−1.2 T); 1.2 T < h] for a gamma wait of mean 1: the chance that the first claim ruins from 0, below h.
fn first_claim_ruins(shape: f64, height: f64) -> f64 {
    let x = (shape + 1.2) * height / 1.2;
    let series = (1..60).rev().fold(1.0, |sum, n| 1.0 + sum * x / (shape + f64::from(n)));
    (shape * (shape * height / 1.2).ln() - x - ln_gamma(shape + 1.0)).exp() * series
}

#[test]
fn the_given_cases_pass() {
    support::check_case("wrong-exit-below-tiny");
    support::check_case_with_cpu_rows("wrong-exit-below-from-zero");
}

#[test]
fn a_thin_range_is_left_by_the_first_claim() {
    for (wait, parameters) in [
        ("erlang", "a = [6, 11, 13, 24]; h = [1e-3, 1e-5]"),
        ("gamma", "a = [6.5, 40.5]; h = [1e-3, 1e-5]"),
        ("gamma", "a = [0.05, 0.5]; h = [1e-14]"),
    ] {
        let text = renewal(&format!("u = 0; {parameters}"), wait, "m = { kind = 'exit_below', level = 'h' }");
        let table = support::run(&text, On::Cpu).all_ok();
        assert_covered(&table, "m", 5e-13, |row| first_claim_ruins(row.number("a"), row.number("h")));
    }
}

#[test]
fn exits_sum_to_one_when_most_waits_are_very_short() {
    let measures = "below = { kind = 'exit_below', level = 2 }; above = { kind = 'exit_above', level = 2 }";
    let table =
        support::run(&renewal("a = [0.1]; u = [0, 1e-13, 1, 1.999999999999]", "gamma", measures), On::Cpu).all_ok();
    for row in &table.rows {
        assert!((row.number("below") + row.number("above") - 1.0).abs() <= row.number("error"), "{row:?}");
    }
}

#[test]
fn a_drawdown_of_any_size_comes_after_ruin_from_zero() {
    let measures = "psi = 'ruin_probability'; first = { kind = 'ruin_before_drawdown', size = 400 }";
    let table = support::run(&renewal("a = [0.2]; u = 0", "gamma", measures), On::Cpu).all_ok();
    assert_covered(&table, "first", 1e-9, |row| row.number("psi"));
}

/// Against the series of Borovkov and Dickson (2008) for exponential claims.
#[test]
fn waves_of_ruin_are_not_smoothed_away() {
    let text = renewal("a = 24; u = 0; t = [24]", "erlang", "m = { kind = 'ruin_density', time = 't' }");
    assert_covered(&support::run(&text, On::Cpu).all_ok(), "m", 1e-12, |row| {
        let t = row.number("t");
        let claims = |n: f64| n * (1.2 * t).ln() - 1.2 * t - ln_gamma(n + 2.0);
        let waits = |n: f64| 24.0 * n * (24.0 * t).ln() - 24.0 * t - ln_gamma(24.0 * n);
        (0..100).map(f64::from).map(|n| (claims(n) + waits(n + 1.0)).exp() / t).sum()
    });
}

/// A coarse mesh is blind to a thin layer under the top claim, and to the rounded kinks of a narrow law.
#[test]
fn a_loose_tolerance_still_gets_an_error_that_covers_narrow_features() {
    let layer = "claims = { law = 'uniform', from = 0, to = 2 }\nsurplus = 2\nvolatility = 0.01\nbarrier = 8
        arrivals = { process = 'poisson', rate = 0.25 }\n[measures]
        m = { kind = 'gerber_shiu', discount_rate = 0.03, penalty = 'exp(-1e4 * deficit)' }";
    let narrow = "claims = { law = 'inverse_gaussian', mean = 1, cv = 0.03 }\nsurplus = 0
        arrivals = { process = 'poisson', rate = 1 }\n[measures]\nm = { kind = 'ruin_probability', horizon = 300 }";
    for keys in [layer, narrow] {
        let sweep = format!("[model]\nkind = 'continuous'\npremium = 1.02\n{keys}");
        let [loose, tight] = ["1e-4", "1e-7"]
            .map(|tolerance| support::run_with(&sweep, On::Cpu, &["--tolerance", tolerance]).all_ok().rows.remove(0));
        support::assert_close(loose.number("m"), tight.number("m"), loose.number("error") + tight.number("error"));
    }
}
