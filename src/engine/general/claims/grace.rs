//! A grace of constant length.
//!
//! Each value is made of four parts that are linear in the law of the grace. So an exponential grace gives their
//! transforms in its length, which can be inverted. But atoms put kinks into them, and without a Brownian term the
//! deadline can be written into the equation itself.

use num_complex::Complex64;

use super::inversion::{Moment, invert};
use super::refinement::Sample;
use super::task::{Floor, Probes, Task};
use super::waves::Waves;
use crate::engine::general::galerkin::{Accrual, Assembly, DEGREES, Equation, Payoff, Scalar, Source};

/// The most claims to be expected within the grace, each of which costs the deadline a convolution.
const MAX_CLAIMS: f64 = 1000.0;
/// After so many claims that are on no lattice, a kink has a weight of e to minus this: less than rounding.
const SMOOTHING: f64 = 36.0;

/// What is earned until the first spell below 0 is over, and then the discounted chance of a fresh start times its
/// worth.
fn whole(parts: [f64; 4]) -> f64 {
    parts[0] + parts[1] * parts[2] / parts[3]
}

impl Task {
    /// The task with the deadline of its constant grace in the equation, if that can be done.
    pub(super) fn with_deadline(&self) -> Option<Self> {
        let (Floor::ConstantGrace(length), process) = (self.floor, &self.equation.process) else { return None };
        let depth = process.premiums[0] * length;
        if process.diffusions[0] > 0.0 || depth == 0.0 || process.claim_rate(0) * length > MAX_CLAIMS {
            return None;
        }
        let lapsed = (-self.discount * length).exp();
        let moved = |(index, payoff): (usize, &Payoff)| {
            let (mut payoff, column) = (payoff.clone(), Some(1 + index));
            for (_, source) in &mut payoff.terms {
                if let Source::Tail(_, shift) = source {
                    *shift = depth;
                }
            }
            if column == self.restarted() {
                payoff.overdue = -lapsed;
            } else if column != self.ended() && payoff.terms.iter().any(|term| term.0 == Accrual::Lapse) {
                payoff.terms.retain(|term| term.0 != Accrual::Lapse);
                payoff.overdue = lapsed;
            }
            payoff
        };
        let payoffs = self.equation.payoffs.iter().enumerate().map(moved).collect();
        Some(Self {
            equation: Equation { process: process.clone(), payoffs, deadline: Some(length) },
            ceiling: self.ceiling.clone(),
            shares: self.shares.clone(),
            depth,
            beyond: Default::default(),
            ..*self
        })
    }

    /// Whether the sum of the claims within a constant grace may still have the kinks of one.
    pub(super) fn has_kinks_in_grace(&self) -> bool {
        let (Floor::ConstantGrace(length), process) = (self.floor, &self.equation.process) else { return false };
        process.claim_rate(0) * length * (process.laws[0].tail(0.0) - process.laws[0].lattice_mass()) < SMOOTHING
    }

    /// With a deadline: what is added to the discount below 0, for the payoff and for a fresh start. The discount to
    /// the end of a grace that runs out is known from its start, so none is taken on the way.
    pub(super) fn shifts_below_zero(&self) -> [f64; 2] {
        let is_overdue = self.equation.payoffs[0].overdue != 0.0;
        [if is_overdue { -self.discount } else { 0.0 }, 0.0]
    }

    pub(super) fn by_deadline(&self, assembly: &Assembly<'_>, probes: &Probes<'_>) -> [Vec<f64>; 3] {
        let shifts = self.shifts_below_zero();
        DEGREES.map(|degree| {
            let main = self.values(assembly, probes, shifts[0], degree);
            let fresh =
                if shifts[0] == shifts[1] { main.clone() } else { self.values(assembly, probes, shifts[1], degree) };
            main.chunks(4)
                .zip(fresh.chunks(4))
                .map(|(main, fresh)| whole([main[0], fresh[1], main[2], fresh[3]]))
                .collect()
        })
    }

    /// For so many places. Exponential grace at the rate s gives s times the transform of each part.
    pub(super) fn invert_in_grace(
        &self,
        (assembly, probes): (&Assembly<'_>, &Probes<'_>),
        count: usize,
        length: f64,
        tolerance: f64,
    ) -> Vec<Sample> {
        let moments: Vec<_> = (0..4 * count).map(|transform| Moment { transform, time: length, delay: 0.0 }).collect();
        let transforms = |node: Complex64, degree| {
            self.values(assembly, probes, node, degree).into_iter().map(|value| value.over(node)).collect()
        };
        let sample = |parts: &[Sample]| {
            let part = |k: usize| parts[k].values[0].abs();
            let values = std::array::from_fn(|degree| whole(std::array::from_fn(|k| parts[k].values[degree])));
            let fresh = part(2) / part(3);
            let of_fresh = (parts[2].floor + fresh * parts[3].floor) / part(3);
            Sample::new(values, parts[0].floor + fresh * parts[1].floor + part(1) * of_fresh)
        };
        // An inversion in time gets a tenth of the tolerance. Here four add up, and the last may be a small difference.
        invert(&moments, &transforms, &Waves::of(self), 0.01 * tolerance).chunks(4).map(sample).collect()
    }
}
