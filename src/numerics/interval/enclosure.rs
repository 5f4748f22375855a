//! An expression along one variable: its range, its slope, and how nearly it is a polynomial.
//!
//! If f is analytic on a disc of the complex plane around an interval, and stays within M of its
//! central value there, then on the interval it is within 2M ρ⁻ⁿ/(ρ − 1) of a polynomial of degree n,
//! where ρ is the sum of the half axes of the largest ellipse in the disc whose foci are the
//! interval's ends, in units of half the interval (Bernstein's theorem). M is found node by node.

use super::{INF, Interval};
use crate::program::expr::{Binary, Expr, Unary};

/// The highest degree that Kronrod's rule of 15 points integrates exactly.
const DEGREE: i32 = 23;
/// The radii of the discs, in half intervals. The first keeps clear of 0 on an interval from a to
/// 2a, so that powers pass. The second gives a far smaller bound where the expression allows it.
const DISCS: [f64; 2] = [2.5, 10.0];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Enclosure {
    pub range: Interval,
    /// It holds every difference quotient; it is all numbers where there may be a jump.
    pub slope: Interval,
    /// The value in the middle, and a first-order bound on its rounding error.
    pub centre: f64,
    pub rounding: f64,
    discs: [Disc; DISCS.len()],
}

/// Bounds on |f − f(centre)| and on |ln f − ln f(centre)| over a disc. Sums need the first, and
/// quotients and powers the second. Both are infinite unless f is known to be analytic there.
#[derive(Clone, Copy, Debug)]
struct Disc {
    change: f64,
    log_change: f64,
}

impl Disc {
    const CONSTANT: Self = Self { change: 0.0, log_change: 0.0 };
    const ROUGH: Self = Self { change: INF, log_change: INF };

    fn by_change(change: f64) -> Self {
        Self { change, log_change: INF }
    }

    fn by_ratio(log_change: f64) -> Self {
        Self { change: INF, log_change }
    }

    /// With each bound improved by the other.
    fn around(self, centre: f64) -> Self {
        if !centre.is_finite() {
            return Self::ROUGH;
        }
        // A centre that has underflowed may still have large neighbours.
        let (size, change) = (centre.abs(), self.change.min(INF));
        let implied = if change < size { -(-change / size).ln_1p() } else { INF };
        match self.log_change {
            own if own < implied => {
                Self { change: change.min(size.max(f64::MIN_POSITIVE) * own.exp_m1()), log_change: own }
            }
            _ => Self { change, log_change: implied },
        }
    }
}

impl Enclosure {
    /// `expr` as the name in `slot` runs over `interval`, which is finite. `others` gives the other names.
    pub fn of(expr: &Expr, slot: usize, interval: Interval, others: &dyn Fn(usize) -> f64) -> Self {
        let (centre, half) = (interval.middle(), interval.radius());
        let discs = DISCS.map(|radius| Disc::by_change(radius * half).around(centre));
        // A rule's nodes are themselves rounded.
        let variable =
            Self { range: interval, slope: 1.0.into(), centre, rounding: f64::EPSILON * centre.abs(), discs };
        Self::walk(expr, half, &|name| if name == slot { variable } else { Self::constant(others(name)) })
    }

    /// A bound on its distance from some polynomial that Kronrod's rule integrates exactly. Only
    /// within that distance can it have a feature that the rule's nodes do not show.
    pub fn roughness(&self) -> f64 {
        let bound = |(disc, radius): (&Disc, f64)| {
            let rho = radius + (radius * radius - 1.0).sqrt();
            2.0 * disc.change * rho.powi(-DEGREE) / (rho - 1.0)
        };
        self.discs.iter().zip(DISCS).map(bound).fold(self.range.radius(), f64::min)
    }

    fn constant(value: f64) -> Self {
        let discs = [Disc::CONSTANT; DISCS.len()];
        Self { range: value.into(), slope: Interval::ZERO, centre: value, rounding: 0.0, discs }
    }

    fn walk(expr: &Expr, half: f64, name: &dyn Fn(usize) -> Self) -> Self {
        match expr {
            Expr::Constant(value) => Self::constant(*value),
            Expr::Name(slot) => name(*slot),
            Expr::Call(..) => Self::step(Interval::ALL, f64::NAN),
            Expr::Unary(op, operand) => Self::walk(operand, half, name).unary(*op).tightened(half),
            Expr::Binary(op, left, right) => {
                Self::walk(left, half, name).binary(*op, Self::walk(right, half, name), half).tightened(half)
            }
        }
    }

    /// The mean value theorem narrows the range where the variable occurs twice, as in x − x/2.
    fn tightened(mut self, half: f64) -> Self {
        if self.slope.is_undefined() {
            self.slope = Interval::ALL;
        }
        let change = self.slope.magnitude() * half;
        let reach = change + self.rounding + 4.0 * f64::EPSILON * (change + self.centre.abs());
        if reach.is_finite() && self.range.lo <= self.centre && self.centre <= self.range.hi {
            self.range = Interval::new(self.range.lo.max(self.centre - reach), self.range.hi.min(self.centre + reach));
        }
        match self.range.point() {
            Some(value) => Self { rounding: self.rounding, ..Self::constant(value) },
            None => self,
        }
    }

    /// The result of an operation, whose operands' errors have grown to `carried`.
    fn result(range: Interval, slope: Interval, centre: f64, carried: f64, disc: impl Fn(usize) -> Disc) -> Self {
        // `max` drops the NaN that an overflow leaves.
        let rounding = if centre.is_finite() { (carried + f64::EPSILON * centre.abs()).max(0.0) } else { 0.0 };
        Self { range, slope, centre, rounding, discs: std::array::from_fn(|k| disc(k).around(centre)) }
    }

    fn step(range: Interval, centre: f64) -> Self {
        Self { range, slope: Interval::ALL, centre, rounding: 0.0, discs: [Disc::ROUGH; DISCS.len()] }
    }

    fn unary(self, op: Unary) -> Self {
        let Self { slope, centre, rounding, discs, .. } = self;
        let range = self.range.unary(op);
        match op {
            Unary::Negate => Self { range, slope: slope.unary(op), centre: 0.0 - centre, ..self },
            Unary::Exp => {
                let value = centre.exp();
                Self::result(range, range * slope, value, value * rounding, |k| Disc::by_ratio(discs[k].change))
            }
            Unary::Ln => Self::result(range, slope / self.range, centre.ln(), rounding / centre, |k| {
                Disc::by_change(discs[k].log_change)
            }),
            Unary::Sqrt => self.raised(0.5, range),
            Unary::Abs if self.range.lo >= 0.0 => self,
            Unary::Abs if self.range.hi <= 0.0 => self.unary(Unary::Negate),
            Unary::Abs => {
                Self { slope: slope.hull(slope.unary(Unary::Negate)), rounding, ..Self::step(range, centre.abs()) }
            }
            Unary::Floor | Unary::Ceil | Unary::Round => Self::step(range, Interval::from(centre).unary(op).lo),
        }
    }

    fn binary(self, op: Binary, other: Self, half: f64) -> Self {
        let (a, b) = (self, other);
        let range = a.range.binary(op, b.range);
        let centre = Interval::from(a.centre).binary(op, b.centre.into()).point().unwrap_or(f64::NAN);
        // Which of the two is the larger. Their difference knows better than their ranges do.
        let gap = || a.binary(Binary::Subtract, b, half).tightened(half).range;
        match op {
            Binary::Add | Binary::Subtract => {
                let slope = a.slope.binary(op, b.slope);
                Self::result(range, slope, centre, a.rounding + b.rounding, |k| Disc {
                    change: a.discs[k].change + b.discs[k].change,
                    log_change: a.dominating(&b, k).min(b.dominating(&a, k)),
                })
            }
            Binary::Multiply => {
                let (slope, sizes) = (a.slope * b.range + a.range * b.slope, [a.centre.abs(), b.centre.abs()]);
                Self::result(range, slope, centre, a.rounding * sizes[1] + sizes[0] * b.rounding, |k| {
                    let (a, b) = (a.discs[k], b.discs[k]);
                    let change = a.change * sizes[1] + sizes[0] * b.change + a.change * b.change;
                    Disc { change, log_change: a.log_change + b.log_change }
                })
            }
            Binary::Divide => {
                let (slope, size) = ((a.slope - range * b.slope) / b.range, b.centre.abs());
                Self::result(range, slope, centre, (a.rounding + centre.abs() * b.rounding) / size, |k| {
                    let (top, bottom) = (a.discs[k], b.discs[k].log_change);
                    let change = (top.change * bottom.exp() + a.centre.abs() * bottom.exp_m1()) / size;
                    Disc { change, log_change: top.log_change + bottom }
                })
            }
            Binary::Power => match b.range.point() {
                Some(power) => a.raised(power, range),
                None if a.range.lo > 0.0 => {
                    Self { range, centre, ..a.unary(Unary::Ln).binary(Binary::Multiply, b, half).unary(Unary::Exp) }
                }
                None => Self::step(range, centre),
            },
            Binary::Min | Binary::Max => match (gap(), op == Binary::Min) {
                (gap, least) if gap.hi <= 0.0 => [b, a][usize::from(least)],
                (gap, least) if gap.lo >= 0.0 => [a, b][usize::from(least)],
                _ => {
                    let (slope, rounding) = (a.slope.hull(b.slope), a.rounding.max(b.rounding));
                    Self { slope, rounding, ..Self::step(range, centre) }
                }
            },
            _ if range.point().is_some() => Self::step(range, centre),
            _ => Self::step(gap().binary(op, Interval::ZERO), centre),
        }
    }

    /// The bound on the logarithm of a sum, if `other` stays the smaller term all over disc `k`.
    fn dominating(&self, other: &Self, k: usize) -> f64 {
        let own = self.discs[k].log_change;
        let share = (other.centre.abs() + other.discs[k].change) * own.exp() / self.centre.abs();
        if share < 1.0 { own - 2.0 * (-share).ln_1p() } else { INF }
    }

    fn raised(self, power: f64, range: Interval) -> Self {
        let (size, value) = (self.centre.abs(), self.centre.powf(power));
        let slope = Interval::from(power) * self.range.power((power - 1.0).into()) * self.slope;
        Self::result(range, slope, value, (power * value / size).abs() * self.rounding, |k| {
            let Disc { change, log_change } = self.discs[k];
            let is_polynomial = power > 0.0 && power.fract() == 0.0;
            let change = if is_polynomial { power * change * (size + change).powf(power - 1.0) } else { INF };
            Disc { change, log_change: power.abs() * log_change }
        })
    }
}
