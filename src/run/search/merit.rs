//! How good a candidate is.

use std::cmp::Ordering;

use crate::numerics::estimate::Estimate;
use crate::output::Solver;
use crate::program::column::{Column, entrywise};
use crate::program::expr::{Binary, Expr};
use crate::program::matrix::Precision;
use crate::program::record::{Reason, Symbol};
use crate::run::{Answers, Run};
use crate::sweep::{Goal, Points};

/// Objectives this close, relatively, differ by rounding alone: they tie.
pub(in crate::run) const TIE: f64 = 6e-14;

/// Of two candidates, the better is nearer to meeting the constraints, or else has the higher objective.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Merit {
    /// By how much the constraints are missed: 0 if they are met, and infinite without values.
    pub shortfall: f64,
    pub objective: f64,
}

impl Merit {
    pub const NONE: Self = Self { shortfall: f64::INFINITY, objective: f64::NEG_INFINITY };

    pub fn is_feasible(self) -> bool {
        self.shortfall == 0.0
    }

    pub fn rank(self, other: Self) -> Ordering {
        other.shortfall.total_cmp(&self.shortfall).then(self.objective.total_cmp(&other.objective))
    }

    /// Whether it is better by more than rounding.
    pub fn beats(self, other: Self) -> bool {
        let exceeds = |a: f64, b: f64| a > b && a - b > TIE * a.abs().min(b.abs());
        if self.is_feasible() && other.is_feasible() {
            return exceeds(self.objective, other.objective);
        }
        exceeds(other.shortfall, self.shortfall)
    }
}

/// The index of the first among the very best.
pub(super) fn best(merits: &[Merit]) -> usize {
    (1..merits.len()).fold(0, |best, index| if merits[index].rank(merits[best]).is_gt() { index } else { best })
}

/// The index of the first that ties with the best.
pub(super) fn first_of_ties(merits: &[Merit]) -> usize {
    let top = best(merits);
    merits[..top].iter().position(|&merit| !merits[top].beats(merit)).unwrap_or(top)
}

/// Candidates with their measures and merits.
pub(super) struct Judged {
    pub answers: Answers,
    pub merits: Vec<Merit>,
}

impl Judged {
    /// Evaluates candidates that compete in runs of `rivals`.
    pub fn of(run: &Run<'_>, goal: &Goal, points: &Points, rivals: usize) -> Self {
        Self::given(run, goal, points, run.evaluate(points), rivals)
    }

    /// The same, where the measures are known.
    pub fn given(run: &Run<'_>, goal: &Goal, points: &Points, mut answers: Answers, rivals: usize) -> Self {
        if run.precision() == Precision::F32 {
            // Values good enough to print may still be too coarse to choose between.
            let uncertain = uncertain(goal, points, &answers, rivals);
            if !uncertain.is_empty() {
                let exact = run.evaluate_on(&points.select(&uncertain), None, run.tolerance);
                uncertain.iter().enumerate().for_each(|(index, &point)| answers.copy(point, &exact, index));
            }
        }
        Self::with(goal, points, answers)
    }

    pub fn with(goal: &Goal, points: &Points, answers: Answers) -> Self {
        Self { merits: merits(goal, points, &answers, |_, values| values), answers }
    }
}

/// `adjust` gets each measure's index and values, and may change them.
fn merits(goal: &Goal, points: &Points, answers: &Answers, adjust: impl Fn(usize, Column) -> Column) -> Vec<Merit> {
    let name = |slot: usize| match slot.checked_sub(points.values.len()) {
        Some(measure) => adjust(measure, answers.values[measure].iter().copied().collect()),
        None => points.column(slot),
    };
    let [shortfall, objective] = shortfall_and_objective(goal, &name);
    let merit = |point: usize| match (shortfall.at(point), objective.at(point)) {
        (shortfall, objective) if shortfall.is_nan() || objective.is_nan() => Merit::NONE,
        _ if !answers.status[point].has_values() => Merit::NONE,
        // Adding 0 turns -0 into 0, so that the two rank alike.
        (shortfall, objective) => Merit { shortfall: shortfall.min(f64::MAX), objective: objective + 0.0 },
    };
    (0..points.len).map(merit).collect()
}

fn shortfall_and_objective(goal: &Goal, name: &dyn Fn(usize) -> Column) -> [Column; 2] {
    [goal.constraints.iter().map(|constraint| shortfall(constraint, name)).sum(), goal.objective.evaluate(name)]
}

/// For shaders/search.wgsl: a recorded candidate's shortfall and objective; and in f32, the same at their
/// best and at their worst, as [`uncertain`] finds them.
pub(in crate::run) fn recorded_merits(
    goal: &Goal,
    parameters: &[Column],
    estimates: &[Estimate],
    precision: Precision,
) -> Vec<Symbol> {
    let merit = |moved: usize, sign: f64| {
        let name = |slot: usize| match slot.checked_sub(parameters.len()) {
            Some(measure) if measure == moved => {
                let Estimate { value, relative_error } = &estimates[measure];
                value * (relative_error * (sign * estimates.len() as f64) + 1.0)
            }
            Some(measure) => estimates[measure].value.clone(),
            None => parameters[slot].clone(),
        };
        let merit = shortfall_and_objective(goal, &name).map(|column| column.symbol(0));
        merit.iter().for_each(|part| part.is_finite().guard(Reason::Check));
        merit
    };
    let found = merit(estimates.len(), 0.0);
    if precision == Precision::F64 {
        return found.to_vec();
    }
    let (mut best, mut worst) = (found, found);
    for [shortfall, objective] in (0..estimates.len()).flat_map(|measure| [merit(measure, -1.0), merit(measure, 1.0)]) {
        (best, worst) =
            ([best[0].min(shortfall), best[1].max(objective)], [worst[0].max(shortfall), worst[1].min(objective)]);
    }
    [found, best, worst].concat()
}

/// The gap between the sides of a comparison where it fails, which leads a search towards where it holds.
fn shortfall(constraint: &Expr, name: &dyn Fn(usize) -> Column) -> Column {
    let Expr::Binary(comparison, left, right) = constraint else { return Column::Same(f64::NAN) };
    let (left, right) = (left.evaluate(name), right.evaluate(name));
    let gap = entrywise!(left, right => (left - right).abs().max(f64::MIN_POSITIVE));
    entrywise!(holds = Binary::apply(*comparison, left, right), gap => holds.equals(1.0).select(0.0, gap * (1.0 - holds)))
}

/// The candidates from a GPU that might win or lose if their measures were off by their errors.
fn uncertain(goal: &Goal, points: &Points, answers: &Answers, rivals: usize) -> Vec<usize> {
    let measures = answers.values.len();
    let mut highest = merits(goal, points, answers, |_, values| values);
    let mut lowest = highest.clone();
    for (moved, sign) in (0..measures).flat_map(|measure| [(measure, -1.0), (measure, 1.0)]) {
        // Moving one measure by the errors of all covers their sum.
        let factor: Column = answers.errors[moved].iter().map(|error| 1.0 + sign * measures as f64 * error).collect();
        let shifted =
            merits(goal, points, answers, |measure, values| if measure == moved { values * &factor } else { values });
        for ((high, low), merit) in highest.iter_mut().zip(&mut lowest).zip(shifted) {
            *high = Merit {
                shortfall: high.shortfall.min(merit.shortfall),
                objective: high.objective.max(merit.objective),
            };
            *low =
                Merit { shortfall: low.shortfall.max(merit.shortfall), objective: low.objective.min(merit.objective) };
        }
    }
    let mut uncertain = Vec::new();
    for start in (0..points.len).step_by(rivals) {
        let sure = lowest[start + best(&lowest[start..start + rivals])];
        let open: Vec<usize> = (start..start + rivals).filter(|&point| !sure.beats(highest[point])).collect();
        if open.len() > 1 || highest[open[0]].is_feasible() != sure.is_feasible() {
            uncertain.extend(open.into_iter().filter(|&point| answers.solver[point] == Solver::Gpu));
        }
    }
    uncertain
}
