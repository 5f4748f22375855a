//! Constants as limits of Erlang laws: Richardson's extrapolation in the reciprocal of their order.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use crate::batch::{Batch, Outcome};
use crate::numerics::estimate::Estimate;
use crate::numerics::extrapolation::{MAX_POINTS, weights};
use crate::program::column::Column;

/// Bulirsch's sequence, which keeps the weights of the extrapolation small.
const STAGES: [usize; 13] = [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128];
/// The fewest and the most values that one polynomial goes through.
const POINTS: RangeInclusive<usize> = 4..=MAX_POINTS;
/// The least weight of the last value in such a polynomial, by which its rounding is multiplied.
const LEAST_WEIGHT: f64 = 9.0;
/// With fewer stages, a limit that does not improve may yet begin to.
const SETTLED: usize = 48;
/// Near a jump the values do not follow a polynomial, and changes above this say little of the error.
const CONVERGED: f64 = 1e-5;

/// The best limit so far of one measure.
#[derive(Clone)]
struct Best {
    estimate: Estimate,
    /// The solves since its error last fell.
    idle: Column,
    /// How far the limits since, and the best before it, lay from it.
    spread: Column,
}

impl Best {
    fn is_open(&self, target: f64) -> Column {
        self.estimate.relative_error.zip(&self.idle, |error, idle| f64::from(error > target && idle < 2.0))
    }

    fn update(&mut self, found: &Estimate, stages: usize, target: f64) {
        let (is_open, best) = (self.is_open(target), &self.estimate);
        let improves = &is_open
            * best
                .relative_error
                .zip(&found.relative_error, |best, found| f64::from(found < best || best.is_infinite()));
        let apart =
            best.value.zip(&found.value, |best, found| if best == found { 0.0 } else { (best / found - 1.0).abs() });
        self.spread = improves.select(&apart, &is_open.select(&self.spread.max(&apart), &self.spread));
        self.idle = improves.select(&Column::ZERO, &(&self.idle + is_open * f64::from(stages >= SETTLED)));
        self.estimate = Estimate {
            value: improves.select(&found.value, &best.value),
            relative_error: improves.select(&found.relative_error, &best.relative_error),
        };
    }

    /// The least of many errors may be small by luck, so one that missed the target is widened.
    fn finish(self, target: f64) -> Estimate {
        let widened = |error: f64, spread: f64| match error {
            _ if error <= target => error,
            _ if error <= CONVERGED => error.max(spread),
            _ => 6.0 * error.max(spread),
        };
        Estimate { relative_error: self.estimate.relative_error.zip(&self.spread, widened), ..self.estimate }
    }
}

/// Calls `solve` with ever more stages, until the limits of its first `count` results meet the tolerance in each row,
/// stop improving, or would take `too_many` stages. `judge` gets the last results and the limits of all of them, and
/// gives those of the first `count`, with any doubts in their errors.
pub(crate) fn limits(
    batch: &Batch<'_>,
    count: usize,
    too_many: impl Fn(usize) -> bool,
    solve: impl Fn(usize) -> Outcome<Vec<Estimate>>,
    judge: impl Fn(&[Estimate], Vec<Estimate>) -> Vec<Estimate>,
) -> Outcome<Vec<Estimate>> {
    let (mut solved, target) = (Vec::<Vec<Estimate>>::new(), batch.tolerance().min(CONVERGED));
    let unknown = Estimate { value: Column::ZERO, relative_error: f64::INFINITY.into() };
    let mut best = vec![Best { estimate: unknown, idle: Column::ZERO, spread: Column::ZERO }; count];
    for stages in STAGES {
        let is_over = best.iter().all(|best| best.is_open(target).all(|open| open == 0.0));
        if solved.len() >= *POINTS.start() && (is_over || too_many(stages)) {
            break;
        }
        let last = solve(stages)?;
        for (best, found) in best.iter().zip(&last) {
            let rounding = best.is_open(target).select(&(&found.relative_error * LEAST_WEIGHT), &Column::ZERO);
            batch.require_reach(&rounding, target)?;
        }
        solved.push(last.clone());
        if solved.len() >= *POINTS.start() {
            let limit = |index| extrapolate(&solved.iter().map(|each| &each[index]).collect::<Vec<_>>(), batch.rows());
            let found = judge(&last, (0..last.len()).map(limit).collect());
            best.iter_mut().zip(found).for_each(|(best, found)| best.update(&found, stages, target));
        }
    }
    Ok(best.into_iter().map(|best| best.finish(target)).collect())
}

/// The polynomial through the last `points` of `values`, at 0; and how far their `errors`, which
/// come from separate solves and so add in squares, are likely to move it.
fn through(values: &[f64], errors: &[f64], points: usize) -> (f64, f64) {
    /// By the number of values, and then of points.
    static WEIGHTS: LazyLock<Vec<Vec<Vec<f64>>>> = LazyLock::new(|| {
        let steps = STAGES.map(|stages| 1.0 / stages as f64);
        let of_count = |count: usize| (0..=count.min(MAX_POINTS)).map(|n| weights(&steps[count - n..count])).collect();
        (0..=STAGES.len()).map(of_count).collect()
    });
    let (count, last) = (values.len(), values[values.len() - 1]);
    let weights = &WEIGHTS[count][points.min(count)];
    (count - weights.len()..).zip(weights).fold((last, 0.0), |(total, noise), (i, weight)| {
        (total + weight * (values[i] - last), f64::hypot(noise, weight * errors[i]))
    })
}

/// The limit of some values with absolute errors, and its error: the last two changes of the limit.
fn limit(values: &[f64], errors: &[f64]) -> (f64, f64) {
    let count = values.len();
    let with_points = |points: usize| {
        let (value, noise) = through(values, errors, points);
        let [before, earlier] =
            [1, 2].map(|fewer| through(&values[..count - fewer], errors, points.min(count) - fewer).0);
        (value, noise + (3.0 * (value - before).abs()).max(0.05 * (before - earlier).abs()))
    };
    // The first orders may lie too far out to help.
    POINTS
        .filter(|&points| points <= count)
        .map(with_points)
        .fold((values[count - 1], f64::INFINITY), |best, next| if next.1 < best.1 { next } else { best })
}

/// From the estimates at the first of [`STAGES`], at least four of them. Positive values are
/// extrapolated as logarithms, since a small probability changes by factors.
fn extrapolate(estimates: &[&Estimate], rows: usize) -> Estimate {
    let of_row = |row: usize| {
        let values: Vec<f64> = estimates.iter().map(|estimate| estimate.value.at(row)).collect();
        let errors: Vec<f64> = estimates.iter().map(|estimate| estimate.relative_error.at(row)).collect();
        let last = values.len() - 1;
        if values[last - 2..].iter().all(|&value| value == values[last]) {
            return (values[last], errors[last]);
        }
        if values.iter().all(|&value| value.is_normal() && value > 0.0) {
            let (log, error) =
                limit(&values.iter().map(|value| (value / values[last]).ln()).collect::<Vec<_>>(), &errors);
            return (values[last] * log.exp(), error.exp_m1());
        }
        let (value, error) =
            limit(&values, &values.iter().zip(errors).map(|(value, error)| value.abs() * error).collect::<Vec<_>>());
        let value = if values.iter().all(|&value| value >= 0.0) { value.max(0.0) } else { value };
        (value, error / value.abs())
    };
    let limits: Vec<(f64, f64)> = (0..rows).map(of_row).collect();
    Estimate {
        value: Column::from_fn(rows, |row| limits[row].0),
        relative_error: Column::from_fn(rows, |row| limits[row].1),
    }
}
