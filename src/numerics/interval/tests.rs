use super::*;
use crate::numerics::quadrature::Panel;

fn parse(text: &str) -> Expr {
    Expr::parse(text, &["x"]).unwrap()
}

fn value(expr: &Expr, x: f64) -> f64 {
    expr.evaluate(&|_| x.into()).at(0)
}

fn enclose(text: &str, lo: f64, hi: f64) -> Enclosure {
    Enclosure::of(&parse(text), 0, Interval::new(lo, hi), &|_| f64::NAN)
}

fn random_text(rng: &mut fastrand::Rng, depth: usize) -> String {
    if depth == 0 {
        return ["x", "x", "x", "2", "3", "0.5", "(-1)", "1.7"][rng.usize(..8)].to_owned();
    }
    let (left, right) = (rng.usize(..depth), rng.usize(..depth));
    let (a, b) = (random_text(rng, left), random_text(rng, right));
    match rng.usize(..8) {
        0 | 1 => format!("{}({a})", ["exp", "ln", "sqrt", "abs", "floor", "ceil", "round", "-"][rng.usize(..8)]),
        2 => format!("{}({a}, {b})", ["min", "max"][rng.usize(..2)]),
        3 => format!("({a} {} {b})", ["<", "<=", ">", ">=", "==", "!="][rng.usize(..6)]),
        _ => format!("({a} {} {b})", ["+", "-", "*", "/", "^"][rng.usize(..5)]),
    }
}

#[test]
fn random_expressions_stay_within_their_bounds() {
    let rng = &mut fastrand::Rng::with_seed(14);
    let mut smooth = 0;
    for _ in 0..4000 {
        let (text, lo) = (random_text(rng, 4), 6.0 * rng.f64() - 3.0);
        let (expr, hi) = (parse(&text), lo + 10f64.powf(-2.0 * rng.f64()));
        let (plain, found) = (Interval::of(&expr, &|_| Interval::new(lo, hi)), enclose(&text, lo, hi));
        let values: Vec<f64> = (0..=20).map(|k| value(&expr, (lo + (hi - lo) * f64::from(k) / 20.0).min(hi))).collect();
        for &value in values.iter().filter(|value| value.is_finite()) {
            let slack = 1e-11 * (1.0 + value.abs());
            assert!(plain.lo <= value && value <= plain.hi, "{text} on {lo}..{hi}: {value} outside {plain:?}");
            let Interval { lo: least, hi: most } = found.range;
            assert!(least - slack <= value && value <= most + slack, "{text} on {lo}..{hi}: {value} outside {found:?}");
        }
        if values.iter().all(|value| value.abs() < 1e6) {
            let rule = |panel: Panel| panel.nodes().map(|(x, weight, _)| weight * value(&expr, x)).sum::<f64>();
            let pieces = (0..16).map(f64::from).map(|k| [k, k + 1.0].map(|k| lo + (hi - lo) * k / 16.0));
            let fine: f64 = pieces.map(|[lo, hi]| rule(Panel { lo, hi })).sum();
            let miss = (rule(Panel { lo, hi }) - fine).abs() / (hi - lo);
            let slack = 1e-11 * values.iter().fold(1.0, |most, value| value.abs().max(most));
            // A panel that is wide for its place is integrated in the logarithm, where no polynomial is exact.
            let is_linear = lo <= 0.0 || hi <= 2.0 * lo;
            assert!(!is_linear || miss <= 2.0 * found.roughness() + slack, "{text} on {lo}..{hi}: {miss} {found:?}");
            smooth += usize::from(found.roughness() < 1e-12 && found.range.radius() > 1e-3);
        }
    }
    assert!(smooth > 500, "only {smooth} were shown to be smooth");
}

#[test]
fn a_narrow_feature_is_rough_and_a_power_is_not() {
    assert!(enclose("exp(-1e12 * (x - 1.3)^2)", 1.0, 2.0).roughness() >= 0.5);
    assert!(enclose("1 / (1 + exp(-1e6 * (x - 1.3)))", 1.0, 2.0).roughness() >= 0.5);
    assert_eq!(enclose("1 / (1 + exp(-1e6 * (x - 1.3)))", 1.4, 2.0).roughness(), 0.0);
    for text in ["x^2", "sqrt(x)", "ln(x)", "1 / x", "exp(-x)", "min(x, x + 1e-9)", "x / (1 + x)"] {
        assert!(enclose(text, 1.0, 2.0).roughness() < 1e-14, "{text}");
    }
}

#[test]
fn cancellation_shows_in_the_rounding() {
    let found = enclose("1 - exp(-1e-9 * x)", 1.0, 2.0);
    let miss = (found.centre + (-1.5e-9f64).exp_m1()).abs();
    assert!(miss <= found.rounding && found.rounding < 1e-15);
}

#[test]
fn changes_are_found_however_close() {
    let found = |text: &str| {
        Switch { step: parse(text), breaks: true }.changes(0, Interval::new(1e-40, 1e9), &|_| f64::NAN, 100)
    };
    assert_eq!(found("x < 2"), [2.0]);
    assert_eq!(found("floor(min(x, 3.5))"), [1.0, 2.0, 3.0]);
    assert_eq!(found("x < 2 * x"), [0.0; 0]);
    for (text, middle, half) in [("(x - 2.3)^2 < 1e-20", 2.3, 1e-10), ("x*x - 4*x + 4 < 1e-4", 2.0, 0.01)] {
        let found = found(text);
        let ends = [found[0] - (middle - half), found[found.len() - 1] - (middle + half)];
        assert!(ends.iter().all(|miss| miss.abs() < 1e-4 * half), "{text}: {found:?}");
    }
}
