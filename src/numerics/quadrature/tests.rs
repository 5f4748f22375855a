use std::f64::consts::PI;

use super::*;
use crate::numerics::estimate::Transform;
use crate::numerics::interval::{Enclosure, Interval};
use crate::program::column::Column;
use crate::program::expr::Expr;

#[test]
fn gauss_rules_are_exact_to_their_degree() {
    for points in [1, 2, 7, 20] {
        let degree = 2 * points as i32 - 1;
        let found: f64 = gauss(points).iter().map(|(x, weight)| weight * x.powi(degree)).sum();
        assert!((found * f64::from(degree + 1) - 1.0).abs() < 1e-14, "{points} points");
    }
}

#[test]
fn poles_tails_and_kinks_keep_their_digits() {
    for (found, exact) in [
        (integral(&|x| (-x).exp() / x.sqrt(), 0.0, f64::INFINITY, &[]), PI.sqrt()),
        (integral(&|x| x.powf(-1.01), 1.0, f64::INFINITY, &[]), 100.0),
        (integral(&|x| (-x).exp(), 500.0, f64::INFINITY, &[]), (-500f64).exp()),
        (integral(&|x| (x - 1.3).abs(), 1.0, 2.0, &[1.3]), 0.29),
    ] {
        assert!((found / exact - 1.0).abs() < 1e-13, "{found} for {exact}");
    }
}

/// ∫ `factor` × e^(−x) dx, with its error.
fn mean(factor: &str) -> (f64, f64) {
    let expr = Expr::parse(factor, &["x"]).unwrap();
    let unseen = |_, panel: Panel| {
        let roughness = Enclosure::of(&expr, 0, Interval::new(panel.lo, panel.hi), &|_| f64::NAN).roughness();
        Unseen { roughness, ..Unseen::default() }
    };
    let integrand = |_: &[usize], x: &Column| {
        let weight = x.map(|x| (-x).exp());
        let values = vec![Transform::real(expr.evaluate(&|_| x.clone()) * &weight, Column::ZERO)];
        Ok::<_, ()>(Sampled { values, weights: vec![weight] })
    };
    let found = integrate(&[Span::graded(2.0, 650.0, true)], &unseen, &integrand).unwrap().remove(0);
    (found.re.at(0), found.absolute_error.at(0))
}

#[test]
fn a_feature_that_no_first_node_meets_is_found() {
    let bump = 1e-4 * PI.sqrt() * (0.25e-8f64 - 0.7).exp();
    for (factor, exact) in [("exp(-1e9 * x)", 1.0 / (1.0 + 1e9)), ("1 + exp(-1e8 * (x - 0.7)^2)", 1.0 + bump)] {
        let (found, error) = mean(factor);
        assert!((found - exact).abs() <= error && error < 1e-12 * exact, "{factor}: {found} ± {error} for {exact}");
    }
}

#[test]
fn a_divergent_integral_is_infinite() {
    assert_eq!([mean("1 / x").0, mean("-exp(x)").0], [f64::INFINITY, f64::NEG_INFINITY]);
}
