//! Finer and finer meshes, until each row's error is within the tolerance.
//!
//! The meshes depend on the task and on a class of places alone, and a row stops at the first that is
//! good enough for it. So its bits do not depend on the other rows.

use crate::engine::general::galerkin::{Assembly, Equation, Mesh};
use crate::numerics::estimate::Reading;

/// The answer's error is taken as this many times its larger gap from the two checks. Where the law is smooth
/// the gap alone is far too large. At a kink, errors fall only as the square of the degree, and the gap is 1.25 errors.
const MARGIN: f64 = 3.0;
/// With more kinks than a mesh follows, the errors are as good as random, and both gaps may be small by chance.
/// That chance falls as the square of the margin, or as its fourth power where a second place is read too.
const ROUGH_MARGIN: f64 = 16.0;
/// Each mesh leaves this many times less unresolved than the one before.
const STEP: f64 = 12.0;
/// Below this, what is unresolved is rounding.
const FINEST: f64 = 1e-14;
/// A row gives up after so many meshes in a row that do not halve its error.
const PATIENCE: usize = 3;
/// The rounds of refinement for one mesh. A function that decays to underflow takes about sixty.
const MAX_ROUNDS: usize = 400;
/// With a kink in every cell, a few cells are always just past the threshold. A round that adds less than this factor
/// is the last, since another would cost a whole solve and change little.
const SETTLED: f64 = 1.1;
/// A value below this is written as 0.
const UNDERFLOW: f64 = 1e-300;

/// A value as each degree gives it, and an absolute error that no finer mesh would mend.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub values: [f64; 3],
    pub floor: f64,
    /// The gap is taken to be at least this.
    least_gap: f64,
}

/// Whether the laws have more kinks, and sums of kinks, than a mesh follows.
pub(super) fn is_erratic(equation: &Equation) -> bool {
    equation.process.laws.iter().any(|law| law.is_rough || law.kinks.len() > 1)
}

impl Sample {
    pub fn new(values: [f64; 3], floor: f64) -> Self {
        Self { values, floor, least_gap: 0.0 }
    }

    /// With the relative gap of a place nearby, if that is larger. At one place alone, the error of one row in 2,000
    /// on random files was past its estimate, by up to three times.
    pub fn or_as(self, nearby: Self) -> Self {
        let gap = nearby.gap() * (self.values[0] / nearby.values[0]).abs();
        Self { least_gap: if gap.is_finite() { gap } else { 0.0 }, ..self }
    }

    fn gap(self) -> f64 {
        let gaps = [1, 2].map(|check| (self.values[check] - self.values[0]).abs());
        if gaps.iter().any(|gap| gap.is_nan()) { f64::INFINITY } else { gaps[0].max(gaps[1]).max(self.least_gap) }
    }

    fn reading(self, margin: f64, source_error: f64) -> Reading {
        let value = self.values[0];
        if self.values.iter().all(|value| value.abs() < UNDERFLOW) && self.floor < UNDERFLOW {
            return Reading { value: 0.0, relative_error: f64::EPSILON };
        } else if !value.is_finite() || self.floor.is_nan() {
            return Reading::UNKNOWN;
        }
        Reading::within(value, margin * self.gap() + self.floor + value.abs() * (source_error + 8.0 * f64::EPSILON))
    }
}

/// How a mesh should change.
pub(super) struct Advice {
    pub splits: Vec<bool>,
    pub is_too_low: bool,
}

pub(super) trait Method {
    fn equation(&self) -> &Equation;

    fn first_mesh(&self) -> Mesh;

    /// The most pairs of cells that claims may join.
    fn budget(&self) -> usize;

    /// Where more than the share `threshold` of a function is unresolved. None if the mesh is too dear.
    fn survey(&self, assembly: &Assembly<'_>, threshold: f64) -> Option<Advice>;

    /// The values of these rows.
    fn sample(&self, assembly: &Assembly<'_>, rows: &[usize]) -> Vec<Sample>;
}

/// A reading for each of so many `rows`.
pub(super) fn climb(method: &dyn Method, rows: usize, tolerance: f64) -> Vec<Reading> {
    let (mut best, mut stalls) = (vec![Reading::UNKNOWN; rows], vec![0; rows]);
    let Some(mut assembly) = Assembly::new(method.equation(), method.first_mesh(), None, method.budget()) else {
        return best;
    };
    let is_rough = method.equation().process.laws.iter().any(|law| law.is_rough);
    // A narrow law rounds off the kinks of an atom, but no edge of the mesh follows them.
    let is_narrow = method.equation().process.laws.iter().any(|law| law.is_narrow());
    let margin = if is_narrow || is_erratic(method.equation()) { ROUGH_MARGIN } else { MARGIN };
    // The first mesh is the coarsest that tends to pass; it only saves time. A reading is an integral, and has a few
    // times less error than the polynomials. What many small kinks leave unresolved averages out further.
    let mut threshold = (tolerance * if is_rough { 8.0 } else { 2.0 }).clamp(FINEST, 1e-3);
    let (mut pending, mut sampled_cells): (Vec<usize>, _) = ((0..rows).collect(), 0);
    loop {
        let is_last = !refine(method, &mut assembly, threshold, is_rough) || threshold <= FINEST;
        if assembly.mesh.len() > sampled_cells {
            sampled_cells = assembly.mesh.len();
            let samples = method.sample(&assembly, &pending);
            let goes_on = |&(row, sample): &(usize, Sample)| {
                let (reading, earlier) = (sample.reading(margin, assembly.source_error()), best[row].relative_error);
                stalls[row] = if reading.relative_error < 0.5 * earlier { 0 } else { stalls[row] + 1 };
                best[row] = reading.or(best[row]);
                // Half the tolerance is left for the measures that combine two of these. Once the mesh's part is
                // under a third of the floor, no finer one could take a quarter off the error.
                best[row].relative_error > 0.5 * tolerance
                    && stalls[row] < PATIENCE
                    && margin * sample.gap() > 0.3 * sample.floor
            };
            pending = pending.iter().copied().zip(samples).filter(goes_on).map(|going| going.0).collect();
        }
        if pending.is_empty() || is_last {
            return best;
        }
        threshold /= STEP;
    }
}

/// Follows the method's advice until there is none. Says whether the budget allowed that.
fn refine<'a>(method: &'a dyn Method, assembly: &mut Assembly<'a>, threshold: f64, is_rough: bool) -> bool {
    let mut doublings = 1;
    for _ in 0..MAX_ROUNDS {
        let Some(advice) = method.survey(assembly, threshold) else { return false };
        let mut mesh = assembly.mesh.clone();
        let (has_split, extends) = (mesh.split(|cell| advice.splits[cell]), advice.is_too_low && mesh.top() < 1e250);
        if extends {
            mesh.extend(doublings);
            doublings = (doublings + 1).min(16);
        } else if !has_split {
            return true;
        }
        let is_settled = !extends && is_rough && (mesh.len() as f64) < SETTLED * assembly.mesh.len() as f64;
        match Assembly::new(method.equation(), mesh, Some(assembly), method.budget()) {
            Some(finer) => *assembly = finer,
            None => return false,
        }
        if is_settled {
            return true;
        }
    }
    false
}
