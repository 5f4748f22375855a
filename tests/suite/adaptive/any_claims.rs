//! Claims that are not of phase type, in all three models.
//!
//! A cap that no claim reaches takes a phase-type law from the fluid flow to the meshes, which share no code with it.

use super::*;
use crate::support::{Table, assert_close, run_with};

const POISSON: &str = r#"arrivals = { process = "poisson", rate = 1 }"#;
const ERLANG: &str = r#"{ law = "erlang", shape = 2, rate = 2 }"#;
const PARETO: &str = r#"{ law = "pareto", shape = 2.5, scale = 1.5 }"#;
const PSI: &str = r#"psi = "ruin_probability""#;

/// A sweep with `Y` for its claims. Semicolons stand for new lines.
fn sweep(parameters: &str, model: &str, claims: &str, measures: &str) -> String {
    format!("[parameters];{parameters};[model];surplus = \"u\";{model};[measures];{measures}")
        .replace('Y', claims)
        .replace(';', "\n")
}

fn lows(keys: &str) -> String {
    format!("kind = \"adaptive-premium\";{POISSON};claims = Y;{keys}")
}

fn reviews(keys: &str) -> String {
    format!("kind = \"experience-premium\";{POISSON};claims = Y;{keys}")
}

fn regimes(drawdown: f64, [normal, distressed]: [&str; 2]) -> String {
    let claims = format!("{POISSON}, claims = Y");
    format!(
        "kind = \"drawdown-regime\";drawdown = {drawdown};normal = {{ {normal}, {claims} }};distressed = {{ {distressed}, {claims} }}"
    )
}

fn loosely(sweep: &str) -> Table {
    run_with(sweep, On::Cpu, &["--tolerance", "1e-5"]).all_ok()
}

/// Checks that each measure is within its row's error of the `exact` one, which may itself be off by its own.
#[track_caller]
fn assert_covered(found: &Table, exact: &Table) {
    assert_eq!(found.rows.len(), exact.rows.len());
    for (found_row, exact_row) in found.rows.iter().zip(&exact.rows) {
        for name in found.header.iter().filter(|name| !["error", "status"].contains(&name.as_str())) {
            assert_close(
                found_row.number(name),
                exact_row.number(name),
                found_row.number("error") + exact_row.number("error"),
            );
        }
    }
}

#[track_caller]
fn assert_like_flow(parameters: &str, model: &str, measures: &str) {
    let capped = ERLANG.replace(" }", ", cap = 512 }");
    let exact = run(&sweep(parameters, model, ERLANG, measures), On::Cpu).all_ok();
    assert_covered(&loosely(&sweep(parameters, model, &capped, measures)), &exact);
}

#[test]
fn fixed_thresholds_match_the_flow() {
    let measures = r#"psi = "ruin_probability"; var = { kind = "deficit_quantile", level = 0.9, given_ruin = true }
        at = { kind = "ruin_density", before = 2, deficit = 0.5 }"#;
    assert_like_flow("u = [0, 3]", &lows("premiums = [1.8, 0.9]; thresholds = [1.2]; initial = [0.3, 0.7]"), measures);
}

#[test]
fn random_thresholds_match_the_flow() {
    let gap = r#"{ law = "exponential", rate = 2 }"#;
    let model = lows(&format!(
        "premiums = [1.8, 1.3, 0.9]; thresholds = [{gap}, {gap}]; initial = [0, 0, 1]; moves = \"adjacent\""
    ));
    let measures = r#"cost = { kind = "gerber_shiu", discount_rate = 0.1, penalty = "before * (before < 2)" }
        income = { kind = "premium_income", discount_rate = 0.1 }"#;
    assert_like_flow("u = [0, 3]", &model, measures);
}

#[test]
fn constant_reviews_match_the_walk() {
    let measures = r#"psi = "ruin_probability"; top = { kind = "gerber_shiu", rate = 2 }; mean = "mean_premium""#;
    assert_like_flow("u = [0, 3]", &reviews("premiums = [1.2, 1.8]; review = 2; performance = 0.7"), measures);
}

#[test]
fn random_reviews_match_the_flow() {
    let model = reviews(r#"premiums = [1.2, 1.8]; review = { law = "erlang", shape = 2, rate = 3 }"#);
    assert_like_flow(
        "u = [0, 3]",
        &model,
        r#"at = { kind = "ruin_density", before = 2, rate = 2 }; low = { kind = "gerber_shiu", penalty = "before <= 3" }"#,
    );
}

#[test]
fn reviews_at_claims_match_the_flow() {
    let model = reviews(
        r#"premiums = [1.2, 1.8]; initial = [1, 0]; review_at_claims = 0.6; performance = { law = "exponential", rate = 1 }"#,
    );
    assert_like_flow(
        "u = [0, 3]",
        &model,
        r#"at = { kind = "ruin_density", deficit = 1, discount_rate = 0.1, rate = 1 }"#,
    );
}

#[test]
fn regimes_match_the_flow() {
    let measures = r#"psi = "ruin_probability"; time = { kind = "occupation", regime = "distressed", discount_rate = 0.1 }
        above = { kind = "exit_above", level = 6, discount_rate = 0.05, distressed_discount_rate = 0.3 }"#;
    assert_like_flow("u = [1, 3]", &regimes(2.0, ["premium = 1.1", "premium = 1.6"]), measures);
    assert_like_flow(
        "u = 1",
        &regimes(2.0, ["premium = 1.1, volatility = 0.7", "premium = 1.6, volatility = 0.4"]),
        measures,
    );
}

/// Reviews at every claim see all ruin.
#[test]
fn heavy_tails_at_one_rate_give_the_plain_model() {
    let plain = run(
        &sweep("u = [0, 10]", &format!("kind = \"continuous\";{POISSON};claims = Y;premium = 1.5"), PARETO, PSI),
        On::Cpu,
    );
    for model in [
        lows("premiums = [1.5, 1.5]; thresholds = [1]; initial = [1, 0]"),
        reviews("premiums = [1.5]; review_at_claims = 1"),
        regimes(2.0, ["premium = 1.5"; 2]),
    ] {
        assert_covered(&loosely(&sweep("u = [0, 10]", &model, PARETO, PSI)), &plain);
    }
}

/// With tax at the rate γ, survival is the plain model's to the power 1/(1 − γ) (Li 2015, equation 4.41).
#[test]
fn the_tax_identity_holds_for_lognormal_claims() {
    let claims = r#"{ law = "lognormal", meanlog = -0.5, sdlog = 1 }"#;
    let plain = row(&sweep("u = 5", &format!("kind = \"continuous\";{POISSON};claims = Y;premium = 1.5"), claims, PSI));
    let taxed = &loosely(&sweep("u = 5", &regimes(0.0, ["premium = 1.2", "premium = 1.5"]), claims, PSI)).rows[0];
    assert_close(
        taxed.number("psi"),
        1.0 - (1.0 - plain.number("psi")).powf(1.25),
        taxed.number("error") + plain.number("error"),
    );
}

#[test]
fn yearly_reviews_of_pareto_claims_agree_with_a_simulation() {
    let measures = r#"cost = { kind = "gerber_shiu", discount_rate = 0.2, penalty = "before < 3.5" }"#;
    let model = reviews("premiums = [1.25, 2]; initial = [1, 0]; review = 2; performance = 1");
    let found = loosely(&sweep("u = 1", &model, PARETO, measures)).column("cost")[0];
    // A first period without a claim ends on the penalty's step.
    let path = |rng: &mut Rng| {
        let (mut surplus, mut premium) = (1.0, 1.25);
        for period in 1..30 {
            let (mut gain, mut time) = (2.0 * premium, exponential(rng, 1.0));
            while time < 2.0 {
                (gain, time) = (gain - 1.5 * exponential(rng, 2.5).exp_m1(), time + exponential(rng, 1.0));
            }
            if surplus + gain < 0.0 {
                return (-0.4 * f64::from(period)).exp() * f64::from(surplus < 3.5);
            }
            (surplus, premium) = (surplus + gain, if gain > 1.0 { 1.25 } else { 2.0 });
        }
        0.0
    };
    assert_mean("cost", found, simulate(9, 60_000, path).into_iter());
}

/// A fast stage makes the walk too wide for three rates, but not for one, where the level changes nothing.
#[test]
fn a_constant_review_and_level_are_exact_past_the_walk() {
    let claims = r#"{ law = "mixture", weights = [0.9, 0.1], of = [{ law = "exponential", rate = 1 }, { law = "exponential", rate = 40 }] }"#;
    let model = sweep("u = [0, 3]", &reviews("premiums = [1.5, 1.5, 1.5]; review = 2; performance = 1"), claims, PSI);
    let plan = crate::support::Folder::new().write("sweep.toml", &model).ruinsweep(&["check", "sweep.toml"]).stdout;
    assert!(plan.contains("Galerkin"), "{plan}");
    let walked = run(&sweep("u = [0, 3]", &reviews("premiums = [1.5]; review = 2"), claims, PSI), On::Cpu);
    assert_covered(&run(&model, On::Cpu).all_ok(), &walked);
}

/// With claims of 1 and a whole premium, the surplus at reviews is a walk in discrete time.
#[test]
fn claims_of_one_size_give_the_discrete_model() {
    let discrete = r#"kind = "discrete"; premium = 2; arrivals = { process = "bernoulli", p = 1 }; claims = Y"#;
    let exact = run(&sweep("u = [0, 1, 4]", discrete, r#"{ law = "poisson", mean = 1 }"#, PSI), On::Cpu);
    assert_covered(&loosely(&sweep("u = [0, 1, 4]", &reviews("premiums = [2]; review = 1"), "1", PSI)), &exact);
}

#[test]
fn a_row_does_not_depend_on_its_neighbours() {
    let model = lows(r#"premiums = [1.8, "c"]; thresholds = [0.5]; initial = [0, 1]"#);
    let [all, alone] =
        ["c = [1.1, 1.3]; u = [0, 2, 30]", "c = 1.3; u = 2"].map(|grid| loosely(&sweep(grid, &model, PARETO, PSI)));
    assert_eq!(all.find("c=1.3 u=2").text("psi"), alone.rows[0].text("psi"));
}

#[test]
fn what_needs_phase_type_claims_is_named() {
    let policy = lows("premiums = [1.5]");
    assert_refused(&sweep("u = 1", &policy, PARETO, r#"x = "cramer_constant""#), "phase-type law in `claims`");
    assert_refused(
        &sweep("u = 1", &policy, PARETO, r#"x = { kind = "premium_income", ruined = true }"#),
        "with `ruined`",
    );
    let yearly = reviews("premiums = [1.5]; review = 1");
    assert_refused(
        &sweep("u = 1", &yearly, PARETO, r#"x = { kind = "ruin_density", before = 1 }"#),
        "density in `before`",
    );
    let moment = r#"x = { kind = "occupation", regime = "normal", moment = 2 }"#;
    assert_refused(&sweep("u = 1", &regimes(1.0, ["premium = 1.5"; 2]), PARETO, moment), "`moment` above 1");
    let far = lows("premiums = [2, 1.5]; thresholds = [5000]; initial = [1, 0]");
    assert!(row(&sweep("u = 1", &far, PARETO, PSI)).status().contains("more than 1000 claims away"));
}
