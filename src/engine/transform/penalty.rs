//! A penalty as a function of two numbers, and the places where it jumps or bends.
//!
//! Quadrature cannot be trusted to find a narrow step. But only comparisons, roundings, `abs`, `min`
//! and `max` make steps and kinks, so the expression itself tells where to look.

use super::{Span, integrate};
use crate::batch::{Batch, Outcome, shown};
use crate::measure::PENALTY_VARIABLES;
use crate::numerics::estimate::{Transform, product};
use crate::program::column::Column;
use crate::program::expr::{Binary, Expr, Unary};
use crate::syntax::Formula;

/// Each panel is searched for a switch in this many parts.
const SCAN: usize = 16;
const MAX_BREAKS: usize = 4096;

/// One system's penalty, in the variables 0 and 1 alone.
#[derive(Clone, PartialEq)]
pub(crate) struct Penalty {
    expr: Expr,
    /// Step functions that change where the penalty is not smooth, inner ones first.
    switches: Vec<Expr>,
    /// The system and the key, for messages.
    source: (usize, String),
}

impl Penalty {
    /// One for each system.
    pub fn of_systems(batch: &Batch<'_>, formula: &Formula) -> Vec<Self> {
        let parameters: Vec<Column> = (0..formula.first_variable)
            .map(|slot| batch.formula(&Formula { expr: Expr::Name(slot), ..formula.clone() }, &[]))
            .collect();
        let of_system = |system: usize| {
            let mut switches = Vec::new();
            let expr = bound(&formula.expr, &parameters, system, &mut switches);
            Self { expr, switches, source: (system, formula.key.clone()) }
        };
        (0..batch.systems()).map(of_system).collect()
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.expr == other.expr
    }

    /// Its values. Where one is undefined, the system's rows are invalid.
    pub fn at(&self, batch: &Batch<'_>, variables: [&Column; 2]) -> Outcome<Column> {
        let mut values = evaluate(&self.expr, variables, f64::INFINITY);
        if values.any(f64::is_nan) {
            // Far out in a tail, a ratio of exponentials is ∞/∞ though it has a limit.
            values = values.is(f64::is_nan).select(&evaluate(&self.expr, variables, 1e300), &values);
        }
        let Some(point) = values.values().iter().position(|value| value.is_nan()) else { return Ok(values) };
        let (system, key) = &self.source;
        let place = |k: usize| format!("{} = {}", PENALTY_VARIABLES[k], shown(variables[k].at(point)));
        let places: Vec<String> = (0..2).filter(|&k| self.expr.uses(k)).map(place).collect();
        let others = Column::from_fn(batch.systems(), |other| f64::from(other != *system));
        let why = |_| format!("{key} is undefined at {}", places.join(" and "));
        batch.require(&others, |other| other != 0.0, why).map(|()| values)
    }

    /// `span`, cut where the penalty switches along it. `place` gives both variables at a point of it.
    pub fn cut(&self, mut span: Span, place: &dyn Fn(&Column) -> [Column; 2]) -> Span {
        for switch in &self.switches {
            let value = |x: &Column| {
                let variables = place(x);
                switch.evaluate(&|variable| variables[variable].clone())
            };
            let parts = |edge: &[f64]| {
                std::array::from_fn::<_, SCAN, _>(|k| edge[0] + (edge[1] - edge[0]) * k as f64 / SCAN as f64)
            };
            let grid: Column = span.edges.windows(2).flat_map(parts).chain([span.end()]).collect();
            let (values, mut breaks) = (value(&grid), Vec::new());
            for k in 1..grid.len() {
                let ends = [k - 1, k].map(|k| (grid.at(k), values.at(k)));
                find_changes(&|x| value(&x.into()).at(0), ends, 0, &mut breaks);
            }
            span.cut(breaks);
        }
        span
    }

    /// ∫ w(before, y) `density`(y) dy over `span`, for each component of the density.
    pub fn over_deficit(
        &self,
        batch: &Batch<'_>,
        before: f64,
        span: Span,
        density: &dyn Fn(&Column) -> Vec<Column>,
    ) -> Outcome<Vec<Transform>> {
        let span = self.cut(span, &|y| [before.into(), y.clone()]);
        integrate(&[span], &|_, y| {
            let penalty = self.at(batch, [&before.into(), y])?;
            Ok(density(y).iter().map(|density| Transform::real(product(density, &penalty), Column::ZERO)).collect())
        })
    }
}

/// As [`Expr::evaluate`], but a factor of 0 switches off whatever it multiplies, and no exponential passes `most`.
fn evaluate(expr: &Expr, variables: [&Column; 2], most: f64) -> Column {
    let inner = |expr: &Expr| evaluate(expr, variables, most);
    match expr {
        Expr::Unary(Unary::Exp, operand) => inner(operand).map(|x| x.exp().clamp(0.0, most)),
        Expr::Unary(op, operand) => op.apply(&inner(operand)),
        Expr::Binary(Binary::Multiply, left, right) => product(&inner(left), &inner(right)),
        Expr::Binary(op, left, right) => op.apply(inner(left), inner(right)),
        leaf => leaf.evaluate(&|variable| variables[variable].clone()),
    }
}

/// `expr` with the system's parameters put in. Its switches are added to the list.
fn bound(expr: &Expr, parameters: &[Column], system: usize, switches: &mut Vec<Expr>) -> Expr {
    let mut inner = |expr: &Expr| Box::new(bound(expr, parameters, system, switches));
    let bound = match expr {
        Expr::Constant(_) => expr.clone(),
        Expr::Name(slot) => match parameters.get(*slot) {
            Some(parameter) => Expr::Constant(parameter.at(system)),
            None => Expr::Name(slot - parameters.len()),
        },
        Expr::Unary(op, operand) => Expr::Unary(*op, inner(operand)),
        Expr::Binary(op, left, right) => Expr::Binary(*op, inner(left), inner(right)),
    };
    let less = |left: &Expr, right: &Expr| Expr::Binary(Binary::Less, left.clone().into(), right.clone().into());
    switches.extend(match &bound {
        Expr::Unary(Unary::Floor | Unary::Ceil | Unary::Round, _) => Some(bound.clone()),
        Expr::Unary(Unary::Abs, operand) => Some(less(operand, &Expr::Constant(0.0))),
        Expr::Binary(Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide | Binary::Power, ..) => None,
        Expr::Binary(_, left, right) => Some(less(left, right)),
        _ => None,
    });
    bound
}

/// Bisects between two (place, value) for every change of a step function.
fn find_changes(value: &dyn Fn(f64) -> f64, [lo, hi]: [(f64, f64); 2], depth: usize, breaks: &mut Vec<f64>) {
    if lo.1 == hi.1 || lo.1.is_nan() || hi.1.is_nan() || breaks.len() >= MAX_BREAKS {
        return;
    }
    let middle = 0.5 * (lo.0 + hi.0);
    if middle <= lo.0 || middle >= hi.0 || depth > 100 {
        // A change at 0 itself is no break inside the range.
        return breaks.extend((lo.0 > 0.0).then_some(hi.0));
    }
    let middle = (middle, value(middle));
    find_changes(value, [lo, middle], depth + 1, breaks);
    find_changes(value, [middle, hi], depth + 1, breaks);
}
