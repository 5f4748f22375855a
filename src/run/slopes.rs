//! Derivatives and elasticities: the model is solved again with one parameter moved.
//!
//! Every other parameter stays as it is, but for those derived from the one moved. That includes
//! the optimum of a search.

use super::extrapolation::Derivative;
use super::{Answers, Run};
use crate::output::Status;
use crate::sweep::{Points, pick};

/// A difference loses digits, so its terms are solved to this part of the tolerance.
const FINER: f64 = 1e-3;
/// No solver is asked for more than this, unless the user does.
const FINEST: f64 = 1e-13;
/// The first step, as a part of the parameter's size.
const FIRST_STEP: f64 = 1.0 / 64.0;
const MAX_HALVINGS: usize = 40;
/// Between whole numbers, and clear of the 1e-9 within which a number counts as one.
const PROBE: f64 = 1.0 / 4096.0;
/// The derivatives in hand at one time.
const PART: usize = 1 << 17;

/// A derivative with its relative error. Where there is none, NaN: with the error 0 if none exists.
type Found = (f64, f64);
const UNDEFINED: Found = (f64::NAN, 0.0);

/// The points of one window, and the parameter that is moved.
struct Shifts<'a> {
    run: &'a Run<'a>,
    points: &'a Points,
    parameter: usize,
    /// The finer solution at the points themselves.
    centre: &'a Answers,
}

impl Run<'_> {
    /// Appends the columns that `[sensitivity]` asks for.
    pub(super) fn add_slopes(&self, points: &Points, answers: &mut Answers) {
        let (slopes, measures) = (&self.sweep.sensitivity.slopes, self.sweep.measures.len());
        let blank = Answers::blank(slopes.len(), if slopes.is_empty() { 0 } else { points.len });
        answers.values.extend(blank.values);
        answers.errors.extend(blank.errors);
        let parameters: std::collections::BTreeSet<usize> = slopes.iter().map(|slope| slope.parameter).collect();
        let wanted = |&row: &usize| answers.status[row].has_values();
        let rows: Vec<usize> = (0..if slopes.is_empty() { 0 } else { points.len }).filter(wanted).collect();
        for rows in rows.chunks((PART / measures).max(1)) {
            let points = points.select(rows);
            let centre = self.evaluate_finely(&points);
            for &parameter in &parameters {
                let found = Shifts { run: self, points: &points, parameter, centre: &centre }.derivatives();
                for (index, slope) in slopes.iter().enumerate().filter(|(_, slope)| slope.parameter == parameter) {
                    for (point, &row) in rows.iter().enumerate() {
                        let (mut value, mut error) = found[point * measures + slope.measure];
                        if slope.is_elasticity {
                            let level = answers.values[slope.measure][row];
                            let elasticity = value / level * pick(&points.values[parameter], point) + 0.0;
                            (value, error) = match elasticity {
                                _ if level == 0.0 => UNDEFINED,
                                0.0 if value != 0.0 => (0.0, 0.0),
                                _ => (elasticity, error + answers.errors[slope.measure][row]),
                            };
                        }
                        (answers.values[measures + index][row], answers.errors[measures + index][row]) = (value, error);
                    }
                }
            }
        }
    }

    fn evaluate_finely(&self, points: &Points) -> Answers {
        self.evaluate_within(points, (FINER * self.tolerance).max(FINEST).min(self.tolerance))
    }
}

/// A measure at a point, and its absolute error.
fn reading(answers: &Answers, measure: usize, point: usize) -> (f64, f64) {
    let value = answers.values[measure][point];
    (value, value.abs() * (answers.errors[measure][point].abs() + f64::EPSILON))
}

impl Shifts<'_> {
    fn value(&self, point: usize) -> f64 {
        pick(&self.points.values[self.parameter], point)
    }

    fn measures(&self) -> usize {
        self.centre.values.len()
    }

    /// The measures at some of the points, each moved by its own step.
    fn moved(&self, points: &[usize], step: impl Fn(usize) -> f64) -> Answers {
        if points.is_empty() {
            return Answers::blank(self.measures(), 0);
        }
        let mut moved = self.points.select(points);
        let values = points.iter().map(|&point| self.value(point) + step(point)).collect();
        self.run.sweep.space.assign(&mut moved, self.parameter, values);
        self.run.evaluate_finely(&moved)
    }

    /// For each point, for each measure.
    fn derivatives(&self) -> Vec<Found> {
        let measures = self.measures();
        let mut found = vec![UNDEFINED; self.points.len * measures];
        let finite: Vec<usize> = (0..self.points.len).filter(|&point| self.value(point).is_finite()).collect();
        let whole = self.whole_numbers(&finite);
        self.difference(&whole, &mut found);
        let mut smooth: Vec<usize> = finite.into_iter().filter(|point| whole.binary_search(point).is_err()).collect();
        let size = |point: usize| Some(self.value(point).abs()).filter(|size| *size > 1e-200).unwrap_or(1.0);
        for (&point, slopes) in smooth.iter().zip(self.extrapolate(&smooth, size).chunks(measures)) {
            found[point * measures..][..measures].copy_from_slice(slopes);
        }
        // A parameter with little effect drowns in the solver's error, unless the steps are long.
        smooth.retain(|&point| found[point * measures..][..measures].iter().any(|slope| slope.1 > self.run.tolerance));
        let again = self.extrapolate(&smooth, |point| (16.0 * size(point)).max(4.0));
        for (&point, slopes) in smooth.iter().zip(again.chunks(measures)) {
            for (first, &second) in found[point * measures..].iter_mut().zip(slopes) {
                let agree = (first.0 - second.0).abs() <= first.1 * first.0.abs() + second.1 * second.0.abs();
                if second.1 < first.1 && first.1 > self.run.tolerance && (agree || first.0 == 0.0) {
                    *first = second;
                }
            }
        }
        found
    }

    /// The points at which the model takes only whole numbers for the parameter.
    fn whole_numbers(&self, points: &[usize]) -> Vec<usize> {
        let is_whole = |&point: &usize| (self.value(point) - self.value(point).round()).abs() <= 1e-9;
        let mut points: Vec<usize> = points.iter().copied().filter(is_whole).collect();
        for step in [PROBE, -PROBE] {
            let mut statuses = self.moved(&points, |_| step).status.into_iter();
            points.retain(|_| matches!(statuses.next(), Some(Status::Invalid(_))));
        }
        points
    }

    /// f(x + 1) − f(x); or f(x) − f(x − 1), where x is the last whole number that makes a model.
    fn difference(&self, points: &[usize], found: &mut [Found]) {
        let mut points = points.to_vec();
        for step in [1.0, -1.0] {
            let next = self.moved(&points, |_| step);
            for (index, &point) in points.iter().enumerate() {
                for measure in 0..self.measures() {
                    let ((here, uncertainty), (there, more)) =
                        (reading(self.centre, measure, point), reading(&next, measure, index));
                    found[point * self.measures() + measure] = match (there - here) * step {
                        _ if here.is_infinite() => UNDEFINED,
                        change if change.is_nan() => (change, f64::INFINITY),
                        change if change == 0.0 || change.is_infinite() => (change + 0.0, 0.0),
                        change => (change, (uncertainty + more) / change.abs()),
                    };
                }
            }
            let mut statuses = next.status.iter();
            points.retain(|_| matches!(statuses.next(), Some(Status::Invalid(_))));
        }
    }

    /// Halves each point's step until its derivatives are settled.
    fn extrapolate(&self, points: &[usize], size: impl Fn(usize) -> f64) -> Vec<Found> {
        let measures = self.measures();
        let start =
            |&point: &usize| (0..measures).map(move |measure| Derivative::new(reading(self.centre, measure, point)));
        let mut slopes: Vec<Derivative> = points.iter().flat_map(start).collect();
        let mut open: Vec<usize> = (0..points.len()).collect();
        for halving in 0..MAX_HALVINGS {
            open.retain(|&index| slopes[index * measures..][..measures].iter().any(|slope| !slope.is_settled()));
            // A power of 2, so that the parameter moves by just this much.
            let step = |point: usize| (size(point).log2().floor() - halving as f64).exp2() * FIRST_STEP;
            let moving: Vec<usize> = open.iter().map(|&index| points[index]).collect();
            let [up, down] = [1.0, -1.0].map(|sign| self.moved(&moving, |point| sign * step(point)));
            for (place, &index) in open.iter().enumerate() {
                for (measure, slope) in slopes[index * measures..][..measures].iter_mut().enumerate() {
                    let sides = [&up, &down].map(|side| reading(side, measure, place));
                    slope.add(step(points[index]), sides, self.run.tolerance);
                }
            }
        }
        slopes.iter().map(Derivative::result).collect()
    }
}
