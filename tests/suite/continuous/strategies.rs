//! Interest, dividends at a rate, injections and grace, against closed forms and simulations.

use std::f64::consts::{PI, SQRT_2};

use fastrand::Rng;

use super::bad_input::assert_named;
use super::{POISSON, assert_covered, assert_simulated, classical, exponential, sweep};
use crate::support::{self, On};

const PSI: &str = r#"psi = "ruin_probability""#;
/// A Brownian motion with the drift 0.4 and σ = 0.8.
const BROWNIAN: &str =
    r#"surplus = "u"; premium = 0.4; volatility = 0.8; claims = 1; arrivals = { process = "poisson", rate = 0 }"#;

#[test]
fn constant_grace_meets_the_busy_period_of_a_queue() {
    let table = support::run(&classical("c = 1.5; r = 3; u = [0, 4]", r#"grace = "r""#, PSI), On::Cpu).all_ok();
    assert_covered(&table, "psi", 1e-12, |row| {
        // A spell below 0 has the density Σₖ c (ct)ᵏ tᵏ e^(−(1 + c)t) / k!(k + 1)! (Dassios and Wu 2008).
        let (rate, mut outlasts, mut catalan) = (2.5_f64, 1.0, 1.5 / 2.5);
        let (mut chance, mut more) = ((-rate * row.number("r")).exp(), 1.0);
        for events in 0..200 {
            more -= chance;
            chance *= rate * row.number("r") / f64::from(events + 1);
            if events % 2 == 0 {
                outlasts -= catalan * more;
                catalan *= 1.5 / (rate * rate) * 4.0 * f64::from(events + 1) / f64::from(events + 4);
            }
        }
        (-row.number("u") / 3.0).exp() / 1.5 * outlasts / (1.0 - (1.0 - outlasts) / 1.5)
    });
}

/// Claims of 1 keep their kinks however long the grace is. From 0, the chance of ruin is E[X⁻]/E[X⁺], where X is the
/// premium less the claims within the grace (Loeffen, Czarna and Palmowski 2013).
#[test]
fn constant_grace_with_claims_of_one_size_has_its_closed_form() {
    let model = format!(r#"surplus = 0; premium = 1.3; grace = "r"; claims = 1; {POISSON}"#);
    let table = support::run(&sweep("r = [1e-3, 0.9, 7.3, 10, 61]", &model, PSI), On::Cpu).all_ok();
    assert_covered(&table, "psi", 1e-13, |row| {
        let (length, mut shortfall) = (row.number("r"), 0.0);
        (1..400).map(f64::from).fold((-length).exp(), |chance, claims| {
            shortfall += chance * length / claims * (claims - 1.3 * length).max(0.0);
            chance * length / claims
        });
        shortfall / (shortfall + 0.3 * length)
    });
}

/// A faint Brownian term changes next to nothing, but has the grace inverted instead of written into the equation.
#[test]
fn both_methods_for_a_constant_grace_agree_under_a_barrier_and_a_discount() {
    let measures =
        r#"phi = { kind = "gerber_shiu", discount_rate = 0.1 }; V = { kind = "dividends", discount_rate = 0.1 }"#;
    let model = r#"grace = 0.7; barrier = 3; volatility = "s""#;
    let table = support::run_with(
        &classical("c = 1.5; u = 1; s = [0, 1e-3]", model, measures),
        On::Cpu,
        &["--tolerance", "1e-5"],
    );
    for column in ["phi", "V"] {
        support::assert_close(table.column(column)[0], table.column(column)[1], 1e-5);
    }
}

#[test]
fn a_brownian_motion_has_its_closed_forms() {
    let run = |keys: &str, measures: &str| {
        support::run(&sweep("u = [0, 1.5]", &format!("{BROWNIAN}; {keys}"), measures), On::Cpu).all_ok()
    };
    let classical = |u: f64| (-1.25 * u).exp();
    // The rates θ at which e^(θx) solves the equation with the discount δ.
    let roots = |discount: f64| [1.0, -1.0].map(|sign| (sign * (0.16 + 1.28 * discount).sqrt() - 0.4) / 0.64);
    assert_covered(&run(r#"grace = { law = "exponential", rate = 2 }"#, PSI), "psi", 1e-14, |row| {
        classical(row.number("u")) * (1.0 - 0.4 * roots(2.0)[0] / 2.0)
    });
    // Loeffen, Czarna and Palmowski (2013), for a grace of 2.
    let shortfall = (-0.25_f64).exp() - 0.5 * PI.sqrt() * libm::erfc(0.5);
    assert_covered(&run("grace = 2", PSI), "psi", 1e-14, |row| {
        classical(row.number("u")) * shortfall / (shortfall + PI.sqrt())
    });
    assert_covered(
        &run("injections = true", r#"K = { kind = "injections", discount_rate = 0.1 }"#),
        "K",
        1e-14,
        |row| -(roots(0.1)[1] * row.number("u")).exp() / roots(0.1)[1],
    );
    let tail = |u: f64| libm::erfc((0.4 + 0.05 * u) / (0.8 * 0.025_f64.sqrt()) / SQRT_2);
    assert_covered(&run("interest = 0.05", PSI), "psi", 1e-14, |row| tail(row.number("u")) / tail(0.0));
}

/// The strategies of a simulated path.
#[derive(Clone, Copy, Default)]
struct Rules {
    interest: f64,
    /// The threshold, and the rate above it.
    refraction: (f64, f64),
    injects: bool,
    grace: f64,
}

/// The discounted ruin, dividends and injections up to `horizon`, from 1, with claims uniform from 0.5 to 2 and
/// capped at 1.5, a premium of 1.5, and a force of 0.1.
fn simulate(rng: &mut Rng, rules: Rules, horizon: f64) -> [f64; 3] {
    let discounted = |time: f64| (-0.1 * time).exp();
    let (mut now, mut surplus, mut deadline, mut found) = (0.0, 1.0_f64, f64::INFINITY, [0.0; 3]);
    let ((threshold, rate), force) = (rules.refraction, rules.interest.max(1e-9));
    let grown =
        |surplus: f64, premium: f64, time: f64| surplus + (surplus * force + premium) * (force * time).exp_m1() / force;
    while now < horizon {
        let next = (now + exponential(rng, 1.0)).min(horizon);
        if deadline < next.min(now - surplus / 1.5) {
            return [discounted(deadline), found[1], found[2]];
        }
        let climb = ((threshold - surplus).max(0.0) * force / (surplus * force + 1.5)).ln_1p() / force;
        let paying = (now + climb).min(next);
        surplus = grown(grown(surplus, 1.5, paying - now), 1.5 - rate, next - paying);
        found[1] += rate * (discounted(paying) - discounted(next)) / 0.1;
        (now, deadline) = (next, if surplus >= 0.0 { next + rules.grace } else { deadline });
        surplus -= if now < horizon { (0.5 + 1.5 * rng.f64()).min(1.5) } else { 0.0 };
        if rules.injects && surplus < 0.0 {
            found[2] -= std::mem::take(&mut surplus) * discounted(now);
        }
    }
    found
}

#[test]
fn strategies_together_match_their_simulation() {
    let base = Rules { refraction: (2.2, 0.6), ..Rules::default() };
    assert_match_simulation(&[
        ("interest = 0.08", Rules { interest: 0.08, ..base }, 30.0),
        ("injections = true; interest = 0.03", Rules { injects: true, interest: 0.03, ..base }, f64::INFINITY),
    ]);
}

#[test]
fn constant_grace_with_a_dividend_rate_matches_its_simulation() {
    let rules = Rules { refraction: (2.2, 0.6), grace: 0.9, ..Rules::default() };
    assert_match_simulation(&[("grace = 0.9", rules, f64::INFINITY)]);
}

fn assert_match_simulation(cases: &[(&str, Rules, f64)]) {
    for &(keys, rules, horizon) in cases {
        let model = format!(
            r#"surplus = 1; premium = 1.5; {POISSON}; barrier = 2.2; dividend_rate = 0.6; {keys}
            claims = {{ law = "uniform", from = 0.5, to = 2, cap = 1.5 }}"#
        );
        let kinds = ["gerber_shiu", "dividends", "injections"];
        let measures =
            kinds.map(|kind| format!(r#"{kind} = {{ kind = "{kind}", discount_rate = 0.1, horizon = {horizon} }}"#));
        let table =
            support::run_with(&sweep("", &model, &measures.join(";")), On::Cpu, &["--tolerance", "1e-4"]).all_ok();
        for (index, kind) in kinds.into_iter().enumerate() {
            let value = table.column(kind)[0];
            if index == if rules.injects { 0 } else { 2 } {
                assert_eq!(value, 0.0);
            } else {
                assert_simulated(kind, value, 20_000, |rng| simulate(rng, rules, horizon.min(80.0))[index]);
            }
        }
    }
}

#[test]
fn what_a_strategy_rules_out_is_named_with_a_route() {
    let named =
        |keys: &str, measure: &str, words: &str| assert_named(&classical("c = 1.5; u = 1", keys, measure), words);
    named("dividend_rate = 1", PSI, "add `barrier`");
    named("dividend_rate = 2; barrier = 3", PSI, "at most the net premium, 1.5");
    named("grace = 1; injections = true", PSI, "leave one of them out");
    named(r#"grace = { law = "erlang", shape = 2, rate = 1 }"#, PSI, "constant or exponential");
    named("grace = 1", r#"psi = { kind = "ruin_probability", horizon = 2 }"#, r#"{ law = "exponential""#);
    named("injections = true", r#"t = "ruin_time_mean""#, "ask for the measure `injections`");
    named("interest = 0.1", r#"d = { kind = "drawdown", size = 1 }"#, "without `interest`");
    named("reinsurance = { limit = 2 }", PSI, "add `retention`");
    named("reinsurance = { share = 0.1, loading = 1 }", PSI, "more than the premium, 1.5");
    let pareto = r#"claims = { law = "pareto", shape = 1, scale = 1 }"#;
    assert_named(
        &sweep("", &format!("surplus = 1; premium = {{ loading = 0.1 }}; {POISSON}; {pareto}"), PSI),
        "as a rate",
    );
}

#[test]
fn a_loading_stands_for_its_rate_in_the_other_models() {
    let claims = r#"claims = { law = "exponential", rate = 0.5 }"#;
    let dynamic = "contracts = 1; capacity = 3; customer_rate = 2; claim_rate = 1; year_stages = 2";
    let normal = format!("[model.normal]; premium = 3; {POISSON}; {claims}");
    for (kind, keys) in [
        ("adaptive-premium", format!("premiums = [RATE]; {POISSON}; {claims}")),
        ("dynamic-individual", format!("{dynamic}; premium = RATE; {claims}")),
        ("drawdown-regime", format!("drawdown = 1; {normal}; [model.distressed]; premium = RATE; {POISSON}; {claims}")),
    ] {
        let [given, loaded] = ["2.5", "{ loading = 0.25 }"].map(|rate| {
            let text =
                sweep("", &format!("surplus = 2; {}", keys.replace("RATE", rate)), PSI).replace("continuous", kind);
            support::run(&text, On::Cpu).all_ok().column("psi")[0]
        });
        assert_eq!(given, loaded, "{kind}");
    }
}
