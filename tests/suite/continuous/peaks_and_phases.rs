//! Drawdowns that start below the peak, and exits by phase.

use fastrand::Rng;

use super::{EXPONENTIAL, POISSON, assert_simulated, exponential, sweep};
use crate::support::{self, On, assert_close};

const ERLANG: &str = r#"claims = { law = "erlang", shape = 2, rate = 2 }"#;
const DRAWDOWNS: &str = r#"fall = { kind = "drawdown", size = 2.5, discount_rate = 0.1, peak_time_rate = 0.2, peak_rate = 0.15, claim_weight = 0.9, excursion_weight = 0.7, overshoot = 0.2 }
    deep = { kind = "ruin_before_drawdown", size = 3.5 }; shallow = { kind = "ruin_before_drawdown", size = 2.2 }"#;

type Draw = fn(&mut Rng) -> f64;

/// From a surplus of 1 below a peak of 2.5, at a premium of 1.2: the weight that `fall` gives, and whether ruin came.
fn path(rng: &mut Rng, [wait, claim]: [Draw; 2], size: f64) -> (f64, bool) {
    let (mut surplus, mut peak, mut time, mut peak_time, mut weight) = (1.0, 2.5, 0.0, 0.0, 1.0);
    loop {
        let wait = wait(rng);
        (time, surplus) = (time + wait, surplus + 1.2 * wait);
        if surplus >= peak {
            (peak, peak_time, weight) = (surplus, time, 0.7 * weight);
        }
        (surplus, weight) = (surplus - claim(rng), 0.9 * weight);
        if peak - surplus > size {
            let discount = f64::exp(-0.1 * time - 0.2 * peak_time - 0.15 * (peak - 1.0));
            return (weight * discount * f64::from(peak - surplus > size + 0.2), surplus < 0.0);
        } else if surplus < 0.0 && size > 2.5 {
            return (0.0, true);
        }
    }
}

#[test]
fn a_start_below_the_peak_agrees_with_a_simulation_by_each_method() {
    let (poisson, erlang): (Draw, Draw) =
        (|rng| exponential(rng, 1.0), |rng| exponential(rng, 2.0) + exponential(rng, 2.0));
    let models: [(String, [Draw; 2], Vec<On>); 3] = [
        (format!("{POISSON}; {ERLANG}"), [poisson, erlang], On::both()),
        (
            format!(r#"{POISSON}; claims = {{ law = "uniform", from = 0, to = 2 }}"#),
            [poisson, |rng| 2.0 * rng.f64()],
            vec![On::Cpu],
        ),
        (format!(r#"arrivals = {{ process = "renewal", wait = 1 }}; {ERLANG}"#), [|_| 1.0, erlang], vec![On::Cpu]),
    ];
    for (model, draws, backends) in models {
        for on in backends {
            let table =
                support::run(&sweep("", &format!("surplus = 1; peak = 2.5; premium = 1.2; {model}"), DRAWDOWNS), on)
                    .all_ok();
            assert_simulated("fall", table.column("fall")[0], 40_000, |rng| path(rng, draws, 2.5).0);
            assert_simulated("deep", table.column("deep")[0], 40_000, |rng| path(rng, draws, 3.5).1.into());
            assert_simulated("shallow", table.column("shallow")[0], 40_000, |rng| path(rng, draws, 2.2).1.into());
        }
    }
}

/// A cap that no claim reaches takes the same model from the fluid flow to the backward equation.
#[test]
fn both_methods_agree_with_volatility() {
    let measures = DRAWDOWNS.replace("excursion_weight = 0.7, ", "")
        + r#"; any = { kind = "drawdown", size = 2.5, discount_rate = 0.1 }"#;
    let map = r#"arrivals = { process = "map", d0 = [[-1.3, 0.2], [0.5, -2.3]], d1 = [[0.7, 0.4], [0.6, 1.2]], initial = [0.3, 0.7] }"#;
    let exits = r#"up = { kind = "exit_above", level = 4, phase = "j", wait_rate = 0.3 }
        down = { kind = "exit_below", level = 4, phase = "j", discount_rate = 0.1 }"#;
    for (parameters, model, measures) in [
        (
            "M = [1, 2.2, 2.5, 3.4]",
            format!(r#"surplus = 1; peak = "M"; premium = 1.2; volatility = 0.6; {POISSON}"#),
            &*measures,
        ),
        (
            "b = [3, inf]; u = [1, 4]; j = [1, 2]",
            format!(r#"surplus = "u"; barrier = "b"; premium = [1.3, 2.8]; volatility = [0, 0.8]; {map}"#),
            exits,
        ),
    ] {
        let [fluid, general] = [ERLANG, &ERLANG.replace(" }", ", cap = 60 }")]
            .map(|claims| support::run(&sweep(parameters, &format!("{model}; {claims}"), measures), On::Cpu).all_ok());
        for (name, _) in measures.split([';', '\n']).filter_map(|line| line.trim().split_once(" = ")) {
            general
                .column(name)
                .into_iter()
                .zip(fluid.column(name))
                .for_each(|(general, fluid)| assert_close(general, fluid, 1e-8));
        }
    }
}

#[test]
fn a_start_deeper_than_the_drawdown_ends_it_at_once() {
    let measures = r#"fall = { kind = "drawdown", size = 2, discount_rate = 1, peak_rate = 0.1, overshoot = 0.5 }
        ruin = { kind = "ruin_before_drawdown", size = 2 }"#;
    let model = format!(r#"surplus = 1; peak = "M"; premium = 1.2; {POISSON}; {EXPONENTIAL}"#);
    let table = support::run_with(&sweep("M = [3.2, 4, 0.5]", &model, measures), On::Cpu, &[]);
    assert_eq!([table.rows[0].number("fall"), table.rows[0].number("ruin"), table.rows[1].number("ruin")], [0.0; 3]);
    assert_close(table.rows[1].number("fall"), (-0.3f64).exp(), 1e-15);
    assert!(table.rows[2].status().contains("peak is 0.5 but must be at least the surplus"), "{:?}", table.rows[2]);
}

#[test]
fn exits_by_phase_match_the_given_case() {
    support::check_case("seed-exit-phase");
}

#[test]
fn a_phase_that_does_not_exist_is_named() {
    let (model, measure) =
        (format!("surplus = 1; premium = 1.2; {EXPONENTIAL}"), r#"x = { kind = "exit_above", level = 3, phase = 2 }"#);
    let table = support::run_with(&sweep("", &format!("{model}; {POISSON}"), measure), On::Cpu, &[]);
    assert!(table.rows[0].status().contains("x.phase is 2 but must be at most 1"), "{:?}", table.rows[0]);
    let renewal = format!(r#"{model}; arrivals = {{ process = "renewal", wait = 1 }}"#);
    assert!(support::refusal(&sweep("", &renewal, measure)).contains("without renewal arrivals"));
}
