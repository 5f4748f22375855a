//! A first wait that has already lasted some time, against the same law written out.

use crate::support::{self, On, assert_close, check_case, refusal};

/// Checks that `elapsed` gives what `first` does. `model` lacks only the arrivals.
#[track_caller]
fn assert_same(model: &str, wait: &str, elapsed: f64, first: &str, measures: &str) {
    let solve = |start: String| {
        let arrivals = format!("arrivals = {{ process = 'renewal', wait = {wait}, {start} }}");
        support::run(&format!("[model]\nsurplus = 2\n{model}\n{arrivals}\n[measures]\n{measures}"), On::Cpu).all_ok()
    };
    let (found, expected) = (solve(format!("elapsed = {elapsed}")), solve(format!("first = {first}")));
    for column in &found.header[1..found.header.len() - 2] {
        let [found, expected] = [&found.rows[0], &expected.rows[0]];
        assert_close(found.number(column), expected.number(column), found.number("error") + expected.number("error"));
    }
}

#[test]
fn the_given_case_holds() {
    check_case("elapsed");
}

#[test]
fn every_model_in_discrete_time_takes_it() {
    let fund = "'external-fund'\ndividend_threshold = 4\nretained_premium = 1";
    for kind in ["'discrete'", "'threshold'\nthreshold = 4\ndividend = 1", fund] {
        let model = format!("kind = {kind}\npremium = 2\nclaims = {{ law = 'geometric', p = 0.25 }}");
        let measures =
            "psi = { kind = 'ruin_probability', horizon = 30 }\nphi = { kind = 'gerber_shiu', discount = 0.8 }";
        let same = |wait, elapsed, first| assert_same(&model, wait, elapsed, first, measures);
        same("{ law = 'uniform', from = 2, to = 7 }", 4.0, "{ law = 'uniform', from = 1, to = 3 }");
        same("{ law = 'geometric', p = 0.3 }", 500.0, "'ordinary'");
        same("{ law = 'weibull', shape = 2, scale = 4 }", 0.0, "'ordinary'");
        let rest = "{ law = 'survival', tail = 'exp((3/4)^2 - ((y + 3)/4)^2)' }";
        same("{ law = 'weibull', shape = 2, scale = 4 }", 3.0, rest);
    }
}

#[test]
fn so_does_continuous_time() {
    let model = "kind = 'continuous'\npremium = 1.5\nclaims = { law = 'exponential', rate = 1 }";
    let measures = "psi = 'ruin_probability'\nphi = { kind = 'gerber_shiu', discount_rate = 0.1, penalty = 'deficit' }";
    let same = |wait, elapsed, first| assert_same(model, wait, elapsed, first, measures);
    // By time 1.5 the first stage has ended at odds of 3 to 1.
    let stages = "{ law = 'phase_type', initial = [0.25, 0.75], matrix = [[-2, 2], [0, -2]] }";
    same("{ law = 'erlang', shape = 2, rate = 2 }", 1.5, stages);
    same("{ law = 'pareto', shape = 3, scale = 2 }", 5.0, "{ law = 'pareto', shape = 3, scale = 7 }");
    same("{ law = 'uniform', from = 0, to = 2 }", 0.5, "{ law = 'uniform', from = 0, to = 1.5 }");
    same("1", 0.75, "0.25");
}

#[test]
fn a_wait_that_cannot_have_lasted_so_long_is_named() {
    let sweep = |start: &str| {
        format!(
            "[parameters]\nm = [2, 3]\n[model]\nkind = 'discrete'\nsurplus = 1\npremium = 1\nclaims = 2
            arrivals = {{ process = 'renewal', wait = 3, {start} }}\n[measures]\npsi = 'ruin_probability'"
        )
    };
    let table = support::run(&sweep("elapsed = 'm'"), On::Cpu);
    assert_eq!(table.rows[0].status(), "ok");
    assert!(table.rows[1].status().starts_with("invalid: arrivals.elapsed is 3, but"), "{:?}", table.rows[1]);
    assert!(refusal(&sweep("elapsed = 'm', first = 1")).contains("both `first` and `elapsed`"));
}
