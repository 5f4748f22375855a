//! The `continuous` and `dynamic-individual` models.

mod any_claims;
mod any_law;
mod awkward;
mod bad_input;
mod closed_forms;
mod dynamic;
mod paths;
mod peaks_and_phases;
mod simulation;
mod strategies;

use fastrand::Rng;

use crate::support::{self, On, Row, Table, assert_close};

const POISSON: &str = r#"arrivals = { process = "poisson", rate = 1 }"#;
const EXPONENTIAL: &str = r#"claims = { law = "exponential", rate = 1 }"#;

/// A sweep of the `continuous` model. Semicolons stand for new lines.
fn sweep(parameters: &str, model: &str, measures: &str) -> String {
    format!("[parameters];{parameters};[model];kind = \"continuous\";{model};[measures];{measures}").replace(';', "\n")
}

/// Claims of mean 1 at rate 1, with the surplus u and the premium c.
fn classical(parameters: &str, more: &str, measures: &str) -> String {
    sweep(parameters, &format!("surplus = \"u\"; premium = \"c\"; {POISSON}; {EXPONENTIAL}; {more}"), measures)
}

/// Checks that every row's error covers its distance from `exact`, which may itself be off by `slack`.
#[track_caller]
fn assert_covered(table: &Table, column: &str, slack: f64, exact: impl Fn(&Row) -> f64) {
    for (index, row) in table.rows.iter().enumerate() {
        let (found, exact, error) = (row.number(column), exact(row), row.number("error"));
        let agrees = found == exact || (found - exact).abs() <= (error + slack) * exact.abs() + 1e-300;
        assert!(agrees, "{column} in row {index} is {found:e} ± {error:e}, not {exact:e}");
    }
}

/// Checks `value` against the mean of seeded samples, to 4.5 standard errors.
#[track_caller]
fn assert_simulated(what: &str, value: f64, count: usize, mut sample: impl FnMut(&mut Rng) -> f64) {
    let rng = &mut Rng::with_seed(2019);
    let samples: Vec<f64> = (0..count).map(|_| sample(rng)).collect();
    let mean = samples.iter().sum::<f64>() / count as f64;
    let spread = samples.iter().map(|sample| (sample - mean).powi(2)).sum::<f64>().sqrt() / count as f64;
    assert!(spread < 0.04 * mean.abs(), "the simulation of {what} is too rough to tell: {mean} ± {spread}");
    assert!((value - mean).abs() <= 4.5 * spread, "{what} is {value}, and its simulation {mean} ± {spread}");
}

fn exponential(rng: &mut Rng, rate: f64) -> f64 {
    -(1.0 - rng.f64()).ln() / rate
}

#[test]
fn the_given_cases_pass() {
    ["continuous-barrier", "continuous-map", "sparre-andersen", "dynamic-individual"]
        .into_iter()
        .for_each(support::check_case);
}

#[test]
fn the_search_for_a_barrier_is_global() {
    let model = r#"surplus = 0; premium = 21.4; barrier = "b"; arrivals = { process = "poisson", rate = 10 }
                   claims = { law = "erlang", shape = 2, rate = 1 }"#;
    let measures = r#"V = { kind = "dividends", discount_rate = 0.1 }; [optimize]; over = "b"; maximize = "V""#;
    for on in On::both() {
        let best = |from: u32| {
            support::run(&sweep(&format!("b = {{ from = {from}, to = 30 }}"), model, measures), on).all_ok().column("b")
                [0]
        };
        assert_eq!(best(0), 0.0);
        assert!((best(2) - 10.342_297).abs() < 1e-4);
    }
}

#[test]
fn a_row_does_not_depend_on_its_neighbours() {
    let measures = r#"psi = "ruin_probability"; soon = { kind = "ruin_probability", horizon = "t" }
                      up = { kind = "exit_above", level = "40 + t" }; late = { kind = "ruin_time_quantile", level = 0.9 }"#;
    let all =
        support::run(&classical("c = [0.9, 1.001, 3]; t = [0.01, 3, 500]; u = [0, 7, 40]", "", measures), On::Cpu)
            .all_ok();
    let one = support::run(&classical("c = 3; t = 3; u = 7", "", measures), On::Cpu);
    for column in ["psi", "soon", "up", "late", "error"] {
        assert_eq!(all.find("c=3 t=3 u=7").text(column), one.rows[0].text(column));
    }
}

#[test]
fn single_precision_serves_a_loose_tolerance() {
    if On::GpuF32.is_available() {
        let measures = r#"psi = "ruin_probability"; up = { kind = "exit_above", level = 8, discount_rate = 0.1 }"#;
        let text = classical("c = [1.2, 2]; u = [0, 5]", "", measures);
        let (rough, exact) = (support::run(&text, On::GpuF32).all_ok(), support::run(&text, On::Cpu));
        for (rough, exact) in rough.rows.iter().zip(&exact.rows) {
            for column in ["psi", "up"] {
                assert_close(rough.number(column), exact.number(column), rough.number("error"));
            }
        }
    }
}
