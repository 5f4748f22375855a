//! Functions of the surplus at which a payoff accrues.

use std::rc::Rc;

use super::expected::Expected;
use super::severity::Severity;
use super::table::Range;
use crate::numerics::legendre;

/// A point this little above a cell's upper end, in relative terms, is meant to lie on it.
const NUDGE: f64 = 1.0 + 8.0 * f64::EPSILON;

#[derive(Clone)]
pub(crate) enum Source {
    /// P(Y > x + shift).
    Tail(Rc<Severity>, f64),
    /// The law of Y − shift: its density, and a point for each atom.
    Law(Rc<Severity>, f64),
    /// 1 from one surplus up to another.
    Step(f64, f64),
    /// A surplus, and a mass that lies there.
    Point(f64, f64),
    Penalty(Rc<Expected>),
}

impl Source {
    /// ∫ Pₖ × the source, from `lo` to `hi`. A point at `hi` counts, and one at `lo` does not.
    pub fn moments<const K: usize>(&self, lo: f64, hi: f64) -> [f64; K] {
        let (range, mut moments) = (Range::between(lo, hi), [0.0; K]);
        let share = |x: f64| ((x - lo) / range.width).clamp(0.0, 1.0);
        match *self {
            Self::Tail(ref law, shift) => law.add_tail_moments(range.shifted(shift), &mut moments),
            Self::Law(ref law, shift) if hi + shift > 8.0 * f64::EPSILON * hi.abs() => {
                let [lo, hi] = [lo, hi].map(|end| (end + shift).max(0.0) * NUDGE);
                law.add_moments(Range { lo, hi, ..range }, &mut moments);
            }
            Self::Step(from, to) => {
                legendre::add_integrals(&mut moments, &[share(to), share(from)], &[range.width, -range.width]);
            }
            Self::Point(x, mass) if x > lo * NUDGE && x <= hi * NUDGE => {
                moments = legendre::values(share(x)).map(|value| mass * value);
            }
            Self::Penalty(ref expected) => expected.add_moments(range, &mut moments),
            Self::Law(..) | Self::Point(..) => {}
        }
        moments
    }

    /// Its integral from `lo` to `hi`, with the points at both ends.
    pub(super) fn between(&self, lo: f64, hi: f64) -> f64 {
        match *self {
            Self::Point(x, mass) => mass * f64::from(x * NUDGE >= lo && x <= hi * NUDGE),
            _ if hi > lo => self.moments::<1>(lo, hi)[0],
            _ => 0.0,
        }
    }

    /// The mass that lies on an edge.
    pub(super) fn on_edge(&self, edge: f64) -> f64 {
        match *self {
            Self::Point(x, mass) if x * NUDGE >= edge && x <= edge * NUDGE => mass,
            Self::Law(ref law, shift) if edge + shift > 0.0 => {
                let mut mass = [0.0];
                law.atoms.add_moments(Range::between((edge + shift) / NUDGE, (edge + shift) * NUDGE), &mut mass);
                mass[0]
            }
            _ => 0.0,
        }
    }

    /// The value just above `x`, without the points.
    pub fn at(&self, x: f64) -> f64 {
        match *self {
            Self::Tail(ref law, shift) => law.tail(x + shift),
            Self::Law(ref law, shift) => law.law.density(x + shift),
            Self::Step(from, to) => f64::from(x >= from && x < to),
            Self::Point(..) => 0.0,
            Self::Penalty(ref expected) => expected.at(x),
        }
    }

    /// Its integral above `x`.
    pub fn beyond(&self, x: f64) -> f64 {
        match *self {
            Self::Tail(ref law, shift) => law.law.stop_loss(x + shift),
            Self::Law(ref law, shift) => law.law.tail((x + shift) * NUDGE),
            Self::Step(from, to) => (to - from.max(x)).max(0.0),
            Self::Point(place, mass) => mass * f64::from(place > x * NUDGE),
            Self::Penalty(ref expected) => expected.beyond(x),
        }
    }

    /// Some places below `end` where it jumps or bends.
    pub fn kinks(&self, end: f64) -> Vec<f64> {
        match *self {
            Self::Tail(ref law, shift) | Self::Law(ref law, shift) => {
                [0.0].iter().chain(&law.kinks).map(|kink| kink - shift).collect()
            }
            Self::Step(from, to) => vec![from, to],
            Self::Point(x, _) => vec![x],
            Self::Penalty(ref expected) => expected.kinks(end),
        }
    }

    /// A value that has turned out infinite or undefined, with its place.
    pub fn broken(&self) -> Option<(f64, f64)> {
        if let Self::Penalty(expected) = self { expected.broken() } else { None }
    }

    /// The relative error of its integrals below `end`, beyond that of the claims' law there.
    pub fn error(&self, end: f64) -> f64 {
        match *self {
            Self::Tail(ref law, shift) | Self::Law(ref law, shift) => law.error(end + shift) - law.error(end),
            Self::Penalty(ref expected) => expected.error(end),
            Self::Step(..) | Self::Point(..) => 0.0,
        }
        .max(0.0)
    }
}
