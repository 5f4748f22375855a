//! Premium policies and drawdowns, against simulations of their rules, closed forms and print.

mod any_claims;
mod drawdowns;
mod lows;
mod reviews;

use fastrand::Rng;

use crate::support::{On, Row, run};

/// Erlang(2, 4) or, one time in four, exponential with rate 0.8. The mean is 11/16.
const CLAIMS: &str = r#"{ law = "mixture", weights = [0.75, 0.25], of = [{ law = "erlang", shape = 2, rate = 4 }, { law = "exponential", rate = 0.8 }] }"#;

fn claim(rng: &mut Rng) -> f64 {
    if rng.f64() < 0.75 { exponential(rng, 4.0) + exponential(rng, 4.0) } else { exponential(rng, 0.8) }
}

fn exponential(rng: &mut Rng, rate: f64) -> f64 {
    -(1.0 - rng.f64()).ln() / rate
}

/// An index with these probabilities.
fn choose(rng: &mut Rng, probabilities: &[f64]) -> usize {
    let mut left = rng.f64();
    let reaches = |probability: &f64| {
        left -= probability;
        left < 0.0
    };
    probabilities.iter().position(reaches).unwrap_or(probabilities.len() - 1)
}

fn simulate<T>(seed: u64, paths: usize, path: impl Fn(&mut Rng) -> T) -> Vec<T> {
    let mut rng = Rng::with_seed(seed);
    (0..paths).map(|_| path(&mut rng)).collect()
}

/// Checks that `exact` is within four standard errors of a sample's mean, which must be sharp enough to tell.
#[track_caller]
fn assert_mean(what: &str, exact: f64, sample: impl Iterator<Item = f64>) {
    let sample: Vec<f64> = sample.collect();
    let count = sample.len() as f64;
    let mean = sample.iter().sum::<f64>() / count;
    let error = sample.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count;
    assert!((exact - mean).abs() <= 4.0 * error && error <= 0.07 * mean, "{what}: {exact}, simulated {mean} ± {error}");
}

/// The one row of a sweep, which both back ends must give alike.
#[track_caller]
fn solved(sweep: &str) -> Row {
    let mut tables: Vec<_> = On::both().into_iter().map(|on| run(sweep, on).all_ok()).collect();
    for name in tables[0].header.iter().filter(|name| !["error", "status"].contains(&name.as_str())) {
        crate::support::assert_close(tables[tables.len() - 1].column(name)[0], tables[0].column(name)[0], 1e-8);
    }
    tables.swap_remove(0).rows.swap_remove(0)
}

/// The one row of a sweep on the CPU.
#[track_caller]
fn row(sweep: &str) -> Row {
    run(sweep, On::Cpu).rows.swap_remove(0)
}

#[track_caller]
fn assert_invalid(sweep: &str, words: &str) {
    let row = row(sweep);
    assert!(row.status().starts_with("invalid") && row.status().contains(words), "{row:?}");
}

#[track_caller]
fn assert_refused(sweep: &str, words: &str) {
    let message = crate::support::refusal(sweep);
    assert!(message.contains(words), "{message}");
}

/// How a simulated path was ruined.
#[derive(Clone, Copy)]
struct Ruin {
    time: f64,
    before: f64,
    deficit: f64,
}

/// What both premium policies offer. The densities are read at the middle of a small box.
const RUIN_MEASURES: &str = r#"
psi = "ruin_probability"
transform = { kind = "gerber_shiu", discount_rate = 0.1 }
cost = { kind = "gerber_shiu", discount_rate = 0.1, penalty = "deficit", given_ruin = true }
at_deficit = { kind = "ruin_density", deficit = 0.5 }
var = { kind = "deficit_quantile", level = 0.95 }
var_given = { kind = "deficit_quantile", level = 0.7, given_ruin = true }
"#;
const BEFORE_MEASURES: &str = r#"
mixed = { kind = "gerber_shiu", discount_rate = 0.1, penalty = "before * exp(-deficit)" }
low = { kind = "gerber_shiu", penalty = "before < 0.75" }
at_before = { kind = "ruin_density", before = 1.4 }
joint = { kind = "ruin_density", before = 0.5, deficit = 0.5, discount_rate = 0.1 }
"#;

fn near(x: f64, middle: f64, reach: f64) -> f64 {
    f64::from((x - middle).abs() < reach) / (2.0 * reach)
}

#[track_caller]
fn assert_ruin_measures(row: &Row, paths: &[Option<Ruin>]) {
    let check = |name: &str, exact: f64, worth: &dyn Fn(Ruin) -> f64| {
        assert_mean(name, exact, paths.iter().map(|path| path.map_or(0.0, worth)));
    };
    let (psi, discount) = (row.number("psi"), |ruin: Ruin| (-0.1 * ruin.time).exp());
    check("psi", psi, &|_| 1.0);
    check("transform", row.number("transform"), &discount);
    check("cost", row.number("cost") * psi, &|ruin| discount(ruin) * ruin.deficit);
    check("at_deficit", row.number("at_deficit"), &|ruin| near(ruin.deficit, 0.5, 0.1));
    let (var, var_given) = (row.number("var"), row.number("var_given"));
    check("var", 0.05, &|ruin| f64::from(ruin.deficit > var));
    check("var_given", 0.3 * psi, &|ruin| f64::from(ruin.deficit > var_given));
}

#[track_caller]
fn assert_before_measures(row: &Row, paths: &[Option<Ruin>]) {
    let check = |name: &str, worth: &dyn Fn(Ruin) -> f64| {
        assert_mean(name, row.number(name), paths.iter().map(|path| path.map_or(0.0, worth)));
    };
    check("mixed", &|ruin| ruin.before * (-0.1 * ruin.time - ruin.deficit).exp());
    check("low", &|ruin| f64::from(ruin.before < 0.75));
    check("at_before", &|ruin| near(ruin.before, 1.4, 0.1));
    check("joint", &|ruin| (-0.1 * ruin.time).exp() * near(ruin.before, 0.5, 0.15) * near(ruin.deficit, 0.5, 0.15));
}
