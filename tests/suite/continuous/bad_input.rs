//! Mistakes are named, and extreme models give probabilities or own up.

use super::{EXPONENTIAL, POISSON, classical, sweep};
use crate::support::{self, Folder, On};

const PSI: &str = r#"psi = "ruin_probability""#;

/// Checks that the run is refused, or its row is invalid, with these words.
#[track_caller]
pub fn assert_named(text: &str, words: &str) {
    let ended = Folder::new().write("sweep.toml", text).ruinsweep(&["run", "sweep.toml", "--backend", "cpu"]);
    assert!(
        matches!(ended.code, Some(1 | 2)) && (ended.stdout.contains(words) || ended.stderr.contains(words)),
        "{ended:?}"
    );
}

#[test]
fn values_that_make_no_model_are_named() {
    assert_named(&classical("c = -1; u = 0", "", PSI), "premium is -1");
    assert_named(&classical("c = 1; u = -1", "", PSI), "surplus is -1");
    assert_named(&classical("c = 1; u = 1", "volatility = -2", PSI), "volatility is -2");
    assert_named(
        &classical("c = 2; u = 1", "", r#"v = { kind = "gerber_shiu", penalty = "ln(deficit - 1)" }"#),
        "penalty is undefined at deficit",
    );
    assert_named(
        &classical("c = 2; u = 1", "", r#"v = { kind = "exit_above", level = 3, claim_weight = 2 }"#),
        "claim_weight is 2",
    );
    let map = r#"arrivals = { process = "map", d0 = [[-1, 0.5], [1, -2]], d1 = [[0.4, 0], [0, 1]] }"#;
    assert_named(
        &sweep("", &format!("surplus = 1; premium = 2; {map}; {EXPONENTIAL}"), PSI),
        "row 1 of arrivals.d0 + arrivals.d1 must sum to 0",
    );
}

#[test]
fn a_law_that_a_measure_cannot_take_is_refused_with_those_that_it_can() {
    let (pareto, constant) =
        (r#"claims = { law = "pareto", shape = 3, scale = 1 }"#, r#"arrivals = { process = "renewal", wait = 1 }"#);
    let refusal = |arrivals: &str, claims: &str, measure: &str| {
        support::refusal(&sweep("", &format!("surplus = 1; premium = 2; {arrivals}; {claims}"), measure))
    };
    assert!(refusal(constant, pareto, PSI).contains("use Poisson arrivals or a `map`"));
    assert!(refusal(POISSON, pareto, r#"R = "adjustment_coefficient""#).contains("heavy tail"));
    let erlang = r#"arrivals = { process = "renewal", wait = { law = "erlang", shape = 2, rate = 2 } }"#;
    assert!(
        refusal(erlang, pareto, r#"d = { kind = "drawdown", size = 1 }"#).contains("unless the arrivals are Poisson")
    );
    assert!(
        refusal(constant, EXPONENTIAL, r#"psi = { kind = "ruin_probability", horizon = 3 }"#)
            .contains("a finite `horizon`")
    );
    // Whether a gamma law is of phase type shows only row by row.
    let model = format!(r#"surplus = 1; premium = 3; {constant}; claims = {{ law = "gamma", shape = "k", rate = 1 }}"#);
    let table = support::run_with(&sweep("k = [2, 2.5]", &model, PSI), On::Cpu, &[]);
    assert!(table.rows[0].status() == "ok" && table.rows[1].status().contains("needs a phase-type law in `claims`"));
}

#[test]
fn what_floating_point_cannot_hold_is_inexact() {
    let measures = r#"mean = "ruin_time_mean"; median = { kind = "ruin_time_quantile", level = 0.5 }
        before = { kind = "gerber_shiu", penalty = "before" }"#;
    let table = support::run_with(
        &classical("c = 2; b = [0, 5000, inf]; u = [0, 5000]", r#"barrier = "b""#, measures),
        On::Cpu,
        &[],
    );
    let statuses: Vec<&str> = table.rows.iter().map(|row| row.status()).collect();
    assert_eq!(statuses, ["ok", "ok", "inexact", "inexact", "ok", "inexact"]);
    support::assert_close(table.find("b=inf u=5000").number("mean"), 2501.0, 1e-9);
}

#[test]
fn extreme_models_give_probabilities() {
    let model = r#"surplus = "u"; premium = ["c", 1]; volatility = ["s", 0]; barrier = "b"
        arrivals = { process = "map", d0 = [["-r - 1", 1], [1, "-1 - l"]], d1 = [["r", 0], [0, "l"]] }
        claims = [{ law = "exponential", rate = "r" }, { law = "erlang", shape = 2, rate = 4 }]"#;
    let measures = r#"psi = "ruin_probability"; tau = { kind = "gerber_shiu", discount_rate = 0.01 }
        up = { kind = "exit_above", level = 3 }; down = { kind = "exit_below", level = 3 }"#;
    let parameters = "r = [1e-8, 1e8]; l = [0, 1]; c = [0, 2]; s = [0, 1e-4]; b = [0, 5, inf]; u = [0, 2, 1e6]";
    for row in &support::run_with(&sweep(parameters, model, measures), On::Cpu, &[]).rows {
        assert!(["ok", "inexact"].contains(&row.status()), "instance {}: {}", row.text("instance"), row.status());
        let [psi, tau, up, down] = ["psi", "tau", "up", "down"].map(|column| row.number(column));
        let slack = 2.0 * row.number("error") + 1e-15;
        assert!([psi, tau, up, down].iter().all(|value| (0.0..=1.0).contains(value)));
        assert!(
            tau.max(down) <= psi * (1.0 + slack) && (up + down - 1.0).abs() <= slack,
            "instance {}",
            row.text("instance")
        );
    }
}
