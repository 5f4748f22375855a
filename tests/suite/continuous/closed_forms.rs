//! Exponential claims and Brownian motion, for which all is known.

use super::{EXPONENTIAL, POISSON, assert_covered, classical, sweep};
use crate::support::{self, On, Row};

/// The roots ρ ≥ 0 and −R ≤ 0 of Lundberg's equation, for claims of mean 1 at rate 1.
fn roots(premium: f64, discount: f64) -> (f64, f64) {
    let half = (premium - 1.0 - discount) / (2.0 * premium);
    let large = half.abs() + (half * half + discount / premium).sqrt();
    let small = if discount > 0.0 { discount / premium / large } else { 0.0 };
    if half > 0.0 { (small, large) } else { (large, small) }
}

/// The scale function at `x`, or its slope.
fn scale(premium: f64, discount: f64, x: f64, slope: bool) -> f64 {
    match (roots(premium, discount), slope) {
        ((0.0, 0.0), _) => {
            if slope {
                1.0
            } else {
                1.0 + x
            }
        }
        ((rho, r), false) => ((1.0 + rho) * (rho * x).exp() - (1.0 - r) * (-r * x).exp()) / (premium * (rho + r)),
        ((rho, r), true) => {
            ((1.0 + rho) * rho * (rho * x).exp() + (1.0 - r) * r * (-r * x).exp()) / (premium * (rho + r))
        }
    }
}

/// The density of the time of ruin, by its series of Bessel functions.
fn density(premium: f64, surplus: f64, time: f64) -> f64 {
    let (reach, mut term, mut total) = (surplus + premium * time, (-surplus - (1.0 + premium) * time).exp(), 0.0);
    for k in (0..2000).map(f64::from) {
        total += term * (1.0 - premium * time * time / ((k + 1.0) * (k + 2.0)));
        term *= time * reach / ((k + 1.0) * (k + 1.0));
    }
    total
}

/// Boole's rule.
fn integral(end: f64, f: impl Fn(f64) -> f64) -> f64 {
    const PANELS: u32 = 150;
    let step = end / f64::from(4 * PANELS);
    let panel = |k: u32| {
        [7.0, 32.0, 12.0, 32.0, 7.0].iter().zip(0..).map(|(w, i)| w * f(f64::from(4 * k + i) * step)).sum::<f64>()
    };
    (0..PANELS).map(panel).sum::<f64>() * step * 2.0 / 45.0
}

fn numbers<const N: usize>(row: &Row, names: [&str; N]) -> [f64; N] {
    names.map(|name| row.number(name))
}

#[test]
fn ruin_keeps_its_digits_at_every_loading_and_surplus() {
    let text = classical("c = [0.5, 1, 1.000001, 1.2, 1e8]; u = [0, 1e-9, 50, 1e6]", "", r#"psi = "ruin_probability""#);
    let table = support::run(&text, On::Cpu).all_ok();
    assert_covered(&table, "psi", 1e-14, |row| match numbers(row, ["c", "u"]) {
        [..=1.0, _] => 1.0,
        [c, u] => (-(c - 1.0) / c * u).exp() / c,
    });
    assert_eq!(table.find("c=1 u=50").text("psi"), "1");
}

#[test]
fn the_measures_of_the_deficit_and_the_time_hold() {
    let measures = r#"gs = { kind = "gerber_shiu", discount_rate = 0.05, penalty = "deficit^2" }; mean = "ruin_time_mean"
        both = { kind = "ruin_density", before = 2, deficit = 0.5, discount_rate = 0.05 }; R = "adjustment_coefficient"
        var = { kind = "deficit_quantile", level = 0.999 }; theta = "loading""#;
    for on in On::both() {
        let table = support::run(&classical("c = [1.2, 2]; u = [0, 5]", "", measures), on).all_ok();
        let check = |column, exact: &dyn Fn(f64, f64) -> f64| {
            assert_covered(&table, column, 1e-14, |row| exact(row.number("c"), row.number("u")))
        };
        check("gs", &|c, u| 2.0 * (1.0 - roots(c, 0.05).1) * (-roots(c, 0.05).1 * u).exp());
        check("mean", &|c, u| (c + u) / (c * (c - 1.0)));
        check("R", &|c, _| 1.0 - 1.0 / c);
        check("theta", &|c, _| c - 1.0);
        check("var", &|c, u| (1000.0 / c).ln() - (1.0 - 1.0 / c) * u);
        check("both", &|c, u| {
            let below = if u > 2.0 { scale(c, 0.05, u - 2.0, false) } else { 0.0 };
            ((-2.0 * roots(c, 0.05).0).exp() * scale(c, 0.05, u, false) - below) * (-2.5f64).exp()
        });
    }
}

#[test]
fn penalties_may_jump_have_poles_or_diverge() {
    let (e, euler) = (std::f64::consts::E, 0.577_215_664_901_532_9);
    let penalties = [
        ("(deficit > 1) * (deficit < 1.001)", -(-0.001f64).exp_m1() / e),
        ("floor(deficit)", 1.0 / (e - 1.0)),
        ("1 / sqrt(deficit)", std::f64::consts::PI.sqrt()),
        ("ln(deficit)", -euler),
        ("exp(0.9 * deficit)", 10.0),
        ("exp(deficit)", f64::INFINITY),
        ("1 / deficit", f64::INFINITY),
    ];
    for (penalty, mean) in penalties {
        let measure = format!(r#"v = {{ kind = "gerber_shiu", given_ruin = true, penalty = "{penalty}" }}"#);
        let table = support::run(&classical("c = 1.2; u = [3, 1e6]", "", &measure), On::Cpu).all_ok();
        assert_covered(&table, "v", 1e-12, |_| mean);
    }
    // From 0 the surplus before ruin and the deficit have the joint density e^(−x − y).
    let measure = r#"v = { kind = "gerber_shiu", given_ruin = true, penalty = "before + deficit > 3" }"#;
    for on in On::both() {
        assert_covered(&support::run(&classical("c = [1, 1.5]; u = 0", "", measure), on).all_ok(), "v", 1e-15, |_| {
            4.0 / e.powi(3)
        });
    }
}

#[test]
fn finite_horizons_hold_for_small_probabilities_too() {
    let measures = r#"psi = { kind = "ruin_probability", horizon = "t" }; f = { kind = "ruin_density", time = "t" }"#;
    let table =
        support::run(&classical("c = [0.8, 1.5]; u = [0, 10, 150]; t = [0, 1e-6, 2, 10]", "", measures), On::Cpu)
            .all_ok();
    assert_covered(&table, "f", 1e-12, |row| density(row.number("c"), row.number("u"), row.number("t")));
    assert_covered(&table, "psi", 1e-9, |row| {
        integral(row.number("t"), |t| density(row.number("c"), row.number("u"), t))
    });

    let measure = r#"t = { kind = "ruin_time_quantile", level = "level" }"#;
    for on in On::both() {
        for row in &support::run(&classical("c = 2; u = 3; level = [0.01, 0.999]", "", measure), on).all_ok().rows {
            let late = 1.0 - integral(row.number("t"), |t| density(2.0, 3.0, t)) / (0.5 * (-1.5f64).exp());
            support::assert_close(late, 1.0 - row.number("level"), 1e-5);
        }
    }
}

#[test]
fn exits_and_dividends_hold_at_zero_drift_and_high_levels() {
    let measures = r#"up = { kind = "exit_above", level = "b", discount_rate = "d" }; V = { kind = "dividends", discount_rate = "d" }
                      V2 = { kind = "dividends", discount_rate = "d", moment = 2 }"#;
    for on in On::both() {
        let text =
            classical("c = [0.8, 1, 1.25]; d = [0, 0.05]; u = [0, 5]; b = [5, 300]", r#"barrier = "b""#, measures);
        let table = support::run(&text, on).all_ok();
        let check = |column, exact: &dyn Fn([f64; 4]) -> f64| {
            assert_covered(&table, column, 1e-13, |row| exact(numbers(row, ["c", "d", "u", "b"])))
        };
        let dividends = |c, d, u, b| scale(c, d, u, false) / scale(c, d, b, true);
        check("up", &|[c, d, u, b]| scale(c, d, u, false) / scale(c, d, b, false));
        check("V", &|[c, d, u, b]| dividends(c, d, u, b));
        check("V2", &|[c, d, u, b]| 2.0 * dividends(c, 2.0 * d, u, b) * dividends(c, d, b, b));
    }
}

#[test]
fn brownian_motion_has_its_formulas() {
    let model =
        format!(r#"surplus = "u"; premium = 0.3; volatility = 1.5; {}; {EXPONENTIAL}"#, POISSON.replace('1', "0"));
    let measures = r#"psi = { kind = "ruin_probability", horizon = 4 }; tail = { kind = "surplus_tail", time = 4, at_least = 2 }
        down = { kind = "exit_below", level = 6, discount_rate = 0.1 }; fall = { kind = "drawdown", size = 6, discount_rate = 0.1 }"#;
    let normal = |x: f64| 0.5 * libm::erfc(-x / (3.0 * std::f64::consts::SQRT_2));
    let (pull, spread) = (0.3 / 2.25, (0.09f64 + 0.45).sqrt() / 2.25);
    for on in On::both() {
        let table = support::run(&sweep("u = [0.5, 5]", &model, measures), on).all_ok();
        let check =
            |column, exact: &dyn Fn(f64) -> f64| assert_covered(&table, column, 1e-14, |row| exact(row.number("u")));
        check("psi", &|u| normal(-u - 1.2) + (-2.0 * pull * u).exp() * normal(1.2 - u));
        check("tail", &|u| normal(u - 0.8) - (-2.0 * pull * u).exp() * normal(-u - 0.8));
        check("down", &|u| (-pull * u).exp() * (spread * (6.0 - u)).sinh() / (spread * 6.0).sinh());
        // Taylor (1975).
        check("fall", &|_| {
            spread * (-6.0 * pull).exp() / (spread * (6.0 * spread).cosh() - pull * (6.0 * spread).sinh())
        });
    }
}

#[test]
fn a_perturbed_model_holds_with_rates_far_apart() {
    let measures = r#"psi = "ruin_probability"; creeps = { kind = "gerber_shiu", penalty = "before + deficit == 0" }"#;
    let table =
        support::run(&classical("c = 1.5; s = [1e-4, 1]; u = [1e-8, 4]", r#"volatility = "s""#, measures), On::Cpu)
            .all_ok();
    // The rates of decay solve (c − σ²r/2)(1 − r) = 1 (Dufresne and Gerber 1991).
    let exact = |row: &Row, by_claim: f64| {
        let (half, u) = (0.5 * row.number("s").powi(2), row.number("u"));
        let fast = (1.5 + half + ((1.5 + half).powi(2) - 2.0 * half).sqrt()) / (2.0 * half);
        let slow = 0.5 / (half * fast);
        let weight = (1.0 - slow) * (by_claim * (fast - 1.0) + 1.0) / (fast - slow);
        weight * (-slow * u).exp() + (1.0 - weight) * (-fast * u).exp()
    };
    assert_covered(&table, "psi", 1e-14, |row| exact(row, 1.0));
    assert_covered(&table, "creeps", 1e-14, |row| exact(row, 0.0));

    // A faint Brownian term changes a value by a multiple of its variance, through slabs and complex numbers too.
    let measures = r#"up = { kind = "exit_above", level = 6, discount_rate = 0.1 }; psi = { kind = "ruin_probability", horizon = 4 }"#;
    let table =
        support::run(&classical("c = 1.2; u = 3; v = [0, 1e-8, 2e-8]", r#"volatility = "sqrt(v)""#, measures), On::Cpu)
            .all_ok();
    for values in ["up", "psi"].map(|column| table.column(column)) {
        support::assert_close(0.5 * (values[0] + values[2]), values[1], 1e-11);
    }
}

#[test]
fn a_phase_in_which_nothing_happens_sets_no_adjustment_coefficient() {
    // A Brownian motion until an exponential time, and then nothing: σ²R²/2 is the rate of that time.
    let model = format!(
        r#"surplus = 0; premium = 0; volatility = [0.5, 0]; {EXPONENTIAL}
        arrivals = {{ process = "map", d0 = [[-2, 2], [0, 0]], d1 = [[0, 0], [0, 0]], initial = [1, 0] }}"#
    );
    let table = support::run(&sweep("", &model, r#"R = "adjustment_coefficient""#), On::Cpu);
    support::assert_close(table.rows[0].number("R"), 4.0, 1e-12);
}
