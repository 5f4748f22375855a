//! One system's penalty, and its integrals over a continuous deficit.

use crate::batch::{Batch, Outcome, shown};
use crate::numerics::estimate::{Transform, product};
use crate::numerics::interval::{Enclosure, Interval, Switch, switches};
use crate::numerics::quadrature::{Panel, Sampled, Span, Unseen, integrate};
use crate::program::column::Column;
use crate::program::expr::{Binary, Expr, Unary};

/// The variables of a penalty, in the order that [`Batch::formula`] takes them.
pub(super) const VARIABLES: [&str; 2] = ["before", "deficit"];
pub(crate) const BEFORE: usize = 0;
pub(crate) const DEFICIT: usize = 1;
/// The most steps of one kind that a span is cut at. The effect of any others counts as error.
pub(super) const MAX_CUTS: usize = 4096;

/// A penalty in its two variables alone.
#[derive(Clone)]
pub(crate) struct SinglePenalty {
    pub(super) expr: Expr,
    pub(super) switches: Vec<Switch>,
    /// For messages: its system, unless it is that of all; its key; and −1 if `before` was negated.
    system: Option<usize>,
    key: String,
    sign: f64,
}

/// From just above 0, since a step at 0 itself is no feature of an integrand.
pub(super) fn up_to(end: f64) -> Interval {
    Interval::new(1e-40 * end, end)
}

/// A panel without its very ends, where steps have been put.
pub(super) fn inside(panel: Panel) -> Interval {
    let hi = panel.hi * (1.0 - 16.0 * f64::EPSILON);
    Interval::new((panel.lo * (1.0 + 16.0 * f64::EPSILON)).clamp(up_to(hi).lo, hi), hi)
}

impl SinglePenalty {
    pub(super) fn new(expr: Expr, system: Option<usize>, key: &str) -> Self {
        Self { switches: switches(&expr), expr, system, key: key.to_owned(), sign: 1.0 }
    }

    /// The same as a function of −`before`, for a model in which ruin comes from below 0.
    pub fn of_depth(&self) -> Self {
        let negated =
            |slot| if slot == BEFORE { Expr::Unary(Unary::Negate, Expr::Name(slot).into()) } else { Expr::Name(slot) };
        Self { sign: -self.sign, ..Self::new(self.expr.substituted(&negated), self.system, &self.key) }
    }

    /// The same as a function of `before` alone, for ruin by a claim of this size.
    pub fn of_claim(&self, claim: f64) -> Self {
        let rest = || Expr::Binary(Binary::Subtract, Expr::Constant(claim).into(), Expr::Name(BEFORE).into());
        let expr = self.expr.substituted(&|slot| if slot == DEFICIT { rest() } else { Expr::Name(slot) });
        Self::new(expr, self.system, &self.key)
    }

    /// Whether it uses [`BEFORE`] or [`DEFICIT`].
    pub fn depends_on(&self, variable: usize) -> bool {
        self.expr.uses(variable)
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.expr == other.expr
    }

    /// Its values for all `before` and `deficit` in these intervals.
    pub fn range(&self, variables: [Interval; 2]) -> Interval {
        Interval::of(&self.expr, &|variable| variables[variable])
    }

    /// One value, or NaN.
    pub fn value(&self, variables: [f64; 2]) -> f64 {
        self.range(variables.map(Interval::from)).point().unwrap_or(f64::NAN)
    }

    /// It as `variable` runs over `interval`, with the `other` one fixed.
    pub fn along(&self, variable: usize, interval: Interval, other: f64) -> Enclosure {
        Enclosure::of(&self.expr, variable, interval, &|_| other)
    }

    /// Its values. Where one is undefined, the system's rows are invalid.
    pub fn at(&self, batch: &Batch<'_>, variables: [&Column; 2]) -> Outcome<Column> {
        let mut values = self.expr.evaluate(&|variable| variables[variable].clone());
        if values.any(f64::is_nan) {
            let [before, deficit] = variables;
            values = Column::combine([&values, before, deficit], |[value, before, deficit]| match value.is_nan() {
                true => self.value([before, deficit]),
                false => value,
            });
        }
        let Some(point) = values.values().iter().position(|value| value.is_nan()) else { return Ok(values) };
        let place = |k: usize| format!("{} = {}", VARIABLES[k], shown([self.sign, 1.0][k] * variables[k].at(point)));
        let places: Vec<String> = [BEFORE, DEFICIT].into_iter().filter(|&k| self.expr.uses(k)).map(place).collect();
        let why = |_| match places.is_empty() {
            true => format!("{} is undefined", self.key),
            false => format!("{} is undefined at {}", self.key, places.join(" and ")),
        };
        let others = Column::from_fn(batch.systems(), |other| f64::from(self.system.is_some_and(|own| own != other)));
        batch.require(&others, |other| other != 0.0, why).map(|()| values)
    }

    /// `span` of `variable`, cut where the penalty jumps, bends or turns along it.
    pub fn cut(&self, mut span: Span, variable: usize, other: f64) -> Span {
        let (switches, whole) = (self.switches.iter().filter(|switch| switch.step.uses(variable)), up_to(span.end()));
        span.cut(switches.flat_map(|switch| switch.changes(variable, whole, &|_| other, MAX_CUTS)));
        span
    }

    /// What a rule of quadrature on a `panel` of `variable` may miss of it.
    pub fn unseen(&self, variable: usize, panel: Panel, other: f64) -> Unseen {
        let found = self.along(variable, inside(panel), other);
        // A range is widened by the rounding on each side of a comparison or a quotient. No finer panel would narrow that.
        let roughness = if found.range.radius() <= 4.0 * found.rounding { 0.0 } else { found.roughness() };
        Unseen { roughness, rounding: [found.rounding, found.rounding / found.centre.abs()] }
    }

    /// ∫ w(`before`, y) `density`(y) dy over `span`, for each component of the density, which must be
    /// smooth on the span's panels.
    pub fn over_deficit(
        &self,
        batch: &Batch<'_>,
        before: f64,
        span: Span,
        density: &dyn Fn(&Column) -> Vec<Column>,
    ) -> Outcome<Vec<Transform>> {
        integrate(&[self.cut(span, DEFICIT, before)], &|_, panel| self.unseen(DEFICIT, panel, before), &|_, y| {
            let (penalty, weights) = (self.at(batch, [&before.into(), y])?, density(y));
            let values = weights.iter().map(|density| Transform::exact(product(density, &penalty))).collect();
            Ok(Sampled { values, weights })
        })
    }
}
