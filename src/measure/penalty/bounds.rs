//! Bounds on what a sum of penalties over whole levels and overshoots leaves out.

use super::single::{BEFORE, DEFICIT, SinglePenalty};
use crate::numerics::interval::{Enclosure, Interval, Switch};
use crate::program::expr::{Binary, Expr, Unary};

/// The octaves in which steps and kinks are looked for. Further ones count in the error.
const KINK_OCTAVES: i32 = 20;
/// The most boxes that are halved to tighten one bound.
const MAX_HALVINGS: usize = 128;
/// The narrowest stretch over which a penalty must be smooth, as a ratio of its ends: a quarter of an
/// octave. A feature so wide cannot pass between the nodes of a smooth sum, which lie a sixth apart.
const NARROWEST: f64 = 1.2;

impl SinglePenalty {
    /// Powers of 2 well past its last step, kink or turn in each variable; 0 if it has none.
    pub(super) fn kinks(&self) -> [f64; 2] {
        let mut found = [0.0_f64; 2];
        for Switch { step, .. } in &self.switches {
            // `None` stands for the diagonal.
            for moving in [Some(BEFORE), Some(DEFICIT), None] {
                let changes_within = |lo: f64, hi: f64| match (moving, Interval::new(lo, hi)) {
                    (Some(variable), part) => Enclosure::of(step, variable, part, &|_| 1.0).range.radius() > 0.0,
                    (None, part) => {
                        step.uses(BEFORE) && step.uses(DEFICIT) && Interval::of(step, &|_| part).radius() > 0.0
                    }
                };
                let mut ends = (1..=KINK_OCTAVES + 1).rev().map(|octave| 2f64.powi(octave));
                if !changes_within(1.0, 2f64.powi(KINK_OCTAVES)) {
                    continue;
                }
                // Steps that never end, like those of `floor`, cannot be summed past.
                let last =
                    ends.find(|&end| changes_within(end / 2.0, end)).filter(|&end| end <= 2f64.powi(KINK_OCTAVES));
                for variable in [BEFORE, DEFICIT].into_iter().filter(|&k| moving.is_none_or(|moving| moving == k)) {
                    found[variable] =
                        found[variable].max(last.map_or(0.0, |end| (2.0 * end).min(2f64.powi(KINK_OCTAVES))));
                }
            }
        }
        found
    }

    /// Whether it can grow faster than any power.
    pub fn may_grow_exponentially(&self) -> bool {
        fn search(expr: &Expr) -> bool {
            match expr {
                Expr::Unary(op, operand) => *op == Unary::Exp || search(operand),
                Expr::Binary(Binary::Power, _, power) if !matches!(**power, Expr::Constant(_)) => true,
                Expr::Binary(_, left, right) => search(left) || search(right),
                _ => false,
            }
        }
        search(&self.expr)
    }

    /// A bound on Σ |w(x, y)| P(S = x + y) over the whole x and y in a box, where `tail(s)` ≥ P(S ≥ s).
    /// It is tightened no further once it is below `goal`.
    pub fn bound(&self, whole: [Interval; 2], tail: &dyn Fn(f64) -> f64, goal: f64) -> f64 {
        let of_box = |sides @ [x, y]: [Interval; 2]| {
            // One value of S lies on no more points of a box than its shorter side has.
            let mass = tail(x.lo + y.lo) * (1.0 + (x.hi - x.lo).min(y.hi - y.lo));
            (if mass > 0.0 { mass * self.range(sides).magnitude() } else { 0.0 }, sides)
        };
        let first = of_box(whole);
        if first.0 <= goal {
            return first.0;
        }
        let (mut open, mut settled) = (vec![first], 0.0);
        let total = |open: &[(f64, [Interval; 2])]| open.iter().map(|part| part.0).sum::<f64>();
        for _ in 0..MAX_HALVINGS {
            let Some(worst) = (0..open.len()).max_by(|&a, &b| open[a].0.total_cmp(&open[b].0)) else { break };
            if total(&open) <= goal.max(settled) {
                break;
            }
            let (value, sides) = open.swap_remove(worst);
            let longer = usize::from(sides[1].radius() >= sides[0].radius());
            let Interval { lo, hi } = sides[longer];
            if hi - lo < 1.0 {
                settled += value;
                continue;
            }
            let middle = lo.midpoint(hi).floor();
            for half in [Interval::new(lo, middle), Interval::new(middle + 1.0, hi)] {
                open.push(of_box(std::array::from_fn(|k| if k == longer { half } else { sides[k] })));
            }
        }
        settled + total(&open)
    }

    /// Over `deficits` it lies between two lines from its value at the first: that value, and their
    /// slopes. None if it may jump.
    pub fn trend(&self, before: f64, deficits: Interval) -> Option<(f64, Interval)> {
        let (start, slope) = (self.value([before, deficits.lo]), self.along(DEFICIT, deficits, before).slope);
        (start.is_finite() && slope.magnitude().is_finite()).then_some((start, slope))
    }

    /// The stretches of `variable` on which it is not smooth, each as its start and its roughness.
    pub fn rough_stretches(&self, variable: usize, whole: Interval, other: f64) -> Vec<(f64, f64)> {
        let (mut pending, mut found) = (vec![whole], Vec::new());
        while let Some(part @ Interval { lo, hi }) = pending.pop() {
            let enclosure = self.along(variable, part, other);
            let is_smooth = hi <= 2.0 * lo && enclosure.roughness() <= 1e-13 * enclosure.centre.abs();
            if is_smooth || enclosure.slope.point().is_some() || enclosure.range.is_undefined() {
                continue;
            } else if hi <= NARROWEST * lo {
                found.push((lo, enclosure.roughness()));
            } else {
                // Whole octaves first, so that what is left can be quartered.
                let middle = if hi > 2.0 * lo {
                    lo * ((hi / lo).log2().ceil() / 2.0).floor().max(1.0).exp2()
                } else {
                    (lo * hi).sqrt()
                };
                pending.extend([Interval::new(middle, hi), Interval::new(lo, middle)]);
            }
        }
        found
    }
}
