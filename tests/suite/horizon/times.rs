//! The time of ruin in a penalty.

use super::assert_within_error;
use super::external_fund::Fund;
use super::oracle::Exact;
use super::threshold::Threshold;
use crate::support::{On, Row, assert_close, check_case, refusal, run};

type Penalty = fn(f64, f64, f64) -> f64;

/// Some come apart into factors, and some do not.
const PENALTIES: [(&str, Penalty); 6] = [
    ("time^2", |time, _, _| time * time),
    ("(time - 6) * deficit / (1 + before) - 2 * time", |time, before, deficit| {
        (time - 6.0) * deficit / (1.0 + before) - 2.0 * time
    }),
    ("(time > 3) * sqrt(time - 3) * (deficit + time)", |time, _, deficit| {
        (time - 3.0).max(0.0).sqrt() * (deficit + time)
    }),
    ("deficit / (time + before)", |time, before, deficit| deficit / (time + before)),
    ("before > time", |time, before, _| f64::from(before > time)),
    ("exp(-time * deficit / 20)", |time, _, deficit| (-time * deficit / 20.0).exp()),
];

fn measures() -> String {
    let line = |(index, (penalty, _)): (usize, &(&str, Penalty))| {
        format!("w{index} = {{ kind = 'gerber_shiu', horizon = 12, discount = 0.9, penalty = '{penalty}' }}\n")
    };
    PENALTIES.iter().enumerate().map(line).collect()
}

#[track_caller]
fn assert_all<S>(row: &Row, exact: &Exact<S>) {
    for (index, (_, penalty)) in PENALTIES.iter().enumerate() {
        let expected = exact.at_ruin(|time, before, deficit| 0.9f64.powf(time) * penalty(time, before, deficit));
        assert_within_error(row, &format!("w{index}"), expected);
    }
}

#[test]
fn the_given_case_holds() {
    check_case("formula-sd");
}

#[test]
fn it_agrees_with_all_paths() {
    let model = Threshold::all(false).last().unwrap();
    for on in On::both() {
        assert_all(&run(&model.sweep(&measures()), on).rows[0], &Exact::of(&model, 12, 0.9));
    }
    let fund = Fund::usual();
    assert_all(&run(&fund.sweep(&measures()), On::Cpu).rows[0], &Exact::of(&fund, 12, 0.9));
}

fn binomial(parameters: &str, measures: &str) -> String {
    format!(
        "[parameters]\n{parameters}\n[model]\nkind = 'discrete'\nsurplus = 2\npremium = 'c'
        arrivals = {{ process = 'bernoulli', p = 0.3 }}\nclaims = {{ law = 'geometric', p = 0.4 }}\n[measures]\n{measures}"
    )
}

#[test]
fn a_power_of_it_is_a_discount_and_it_alone_is_the_mean_time() {
    let measures = "a = { kind = 'gerber_shiu', horizon = 'n', penalty = 'v^time * deficit' }
        b = { kind = 'gerber_shiu', horizon = 'n', penalty = 'deficit', discount = 'v' }
        x = { kind = 'gerber_shiu', horizon = 'n', penalty = 'time', given_ruin = true }
        y = { kind = 'ruin_time_mean', horizon = 'n' }";
    for row in &run(&binomial("c = [1, 1.5]\nv = [0.9, 0.999]\nn = [1, 40, 700]", measures), On::Cpu).all_ok().rows {
        assert_close(row.number("a"), row.number("b"), 2.0 * row.number("error"));
        assert_close(row.number("x"), row.number("y"), 2.0 * row.number("error"));
    }
}

#[test]
fn it_needs_a_horizon_that_is_finite_and_not_too_long() {
    let sweep = |n: &str, options: &str| {
        binomial(&format!("c = 1\nn = {n}"), &format!("w = {{ kind = 'gerber_shiu', {options} }}"))
    };
    assert!(refusal(&sweep("5", "penalty = 'time'")).contains("needs a finite `horizon`"));
    assert!(refusal(&sweep("5000", "horizon = 'n', penalty = 'deficit^time'")).contains("sum of products"));
    assert!(refusal(&sweep("1e9", "horizon = 'n', penalty = 'time'")).contains("shorten it"));
    let table = run(&sweep("[0, inf]", "horizon = 'n', penalty = 'time'"), On::Cpu);
    assert_eq!((table.rows[0].status(), table.rows[0].number("w")), ("ok", 0.0));
    assert!(table.rows[1].status().contains("must be finite"), "{:?}", table.rows[1]);
}
