use super::*;
use crate::numerics::interval::Interval;
use crate::numerics::quadrature::Span;

fn single(text: &str) -> SinglePenalty {
    let expr = Expr::parse(text, &single::VARIABLES).unwrap();
    SinglePenalty::new(overflow::rearranged(&expr, 0), None, "penalty")
}

#[test]
fn a_factor_of_zero_switches_off_what_is_undefined() {
    let penalty = single("(deficit > 2) * sqrt(deficit - 2)");
    assert_eq!([1.0, 6.0].map(|deficit| penalty.value([0.0, deficit])), [0.0, 2.0]);
    assert!(single("(deficit > 0) * sqrt(deficit - 2)").value([0.0, 1.0]).is_nan());
}

#[test]
fn exponentials_cancel_before_they_overflow() {
    for (text, far) in [
        ("exp(deficit) / (1 + exp(deficit))", 1.0),
        ("exp(deficit) / (1 + exp(2 * deficit))", 0.0),
        ("exp(deficit) / (exp(deficit) + exp(deficit - 1))", 1.0 / (1.0 + (-1f64).exp())),
        ("(exp(deficit) - exp(-deficit)) / (exp(deficit) + exp(-deficit))", 1.0),
        ("ln(1 + exp(deficit - 5))", 99_995.0),
        ("2^deficit / (3 + 2^deficit)", 1.0),
        ("exp(deficit)^2 * exp(-2 * deficit)", 1.0),
    ] {
        let (penalty, plain) = (single(text), Expr::parse(text, &single::VARIABLES).unwrap());
        assert!((penalty.value([0.0, 1e5]) - far).abs() <= 1e-15 * far, "{text}");
        let near = plain.evaluate(&|_| 0.7.into()).at(0);
        assert!((penalty.value([0.0, 0.7]) / near - 1.0).abs() < 1e-12, "{text}");
    }
}

#[test]
fn kinks_lie_past_steps_and_smooth_turns() {
    assert_eq!(single("before^2 + exp(-deficit)").kinks(), [0.0, 0.0]);
    assert_eq!(single("(before > 100) / (1 + exp(20000 - deficit))").kinks(), [256.0, 65536.0]);
    assert_eq!(single("floor(deficit)").kinks(), [0.0, 0.0]);
}

#[test]
fn a_bound_covers_the_sum_and_is_not_far_above_it() {
    let tail = |size: f64| (-0.1 * size).exp();
    for text in ["deficit^2", "exp(0.08 * (before + deficit))", "1e9 * (deficit == 900)", "before * (deficit > 300)"] {
        let (penalty, whole) = (single(text), [Interval::new(0.0, 40.0), Interval::new(200.0, 4000.0)]);
        let points = (0..=40).flat_map(|x| (200..=4000).map(move |y| [f64::from(x), f64::from(y)]));
        let sum: f64 = points.map(|[x, y]| penalty.value([x, y]) * (tail(x + y) - tail(x + y + 1.0))).sum();
        let bound = penalty.bound(whole, &tail, 0.0);
        assert!(sum <= bound && bound < 100.0 * sum, "{text}: {bound} for {sum}");
    }
}

#[test]
fn only_a_narrow_feature_is_rough() {
    let rough = |text: &str| single(text).rough_stretches(DEFICIT, Interval::new(256.0, 1e22), 3.0);
    assert!(rough("before + sqrt(deficit) * ln(deficit)").is_empty());
    assert!(rough("exp(-(deficit - 5e7)^2)").iter().any(|&(start, size)| start > 4e7 && start <= 5e7 && size > 0.4));
}

#[test]
fn an_outline_finds_the_ends_of_a_small_patch() {
    let patch = single("(before - deficit)^2 + (before + deficit - 6)^2 < 2e-6");
    let outline = Outline::new(&patch, 650.0, &Span::graded(2.0, 650.0, true), &|y| (-y).exp());
    for end in [2.999, 3.001] {
        assert!(outline.breaks.iter().any(|place| (place - end).abs() < 1e-9), "{:?}", outline.breaks);
    }
}
