//! Quantiles, as a search for the least whole number that passes a test, in all rows at once.

use crate::numerics::estimate::Reading;
/// The search stops here, and the quantile is unknown.
const FURTHEST: f64 = 1e15;

/// How a search spends its readings.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// The points tried in one round.
    pub fan: f64,
    /// The first round goes this far.
    pub first: f64,
    /// Each later one goes so many times further, until a point passes.
    pub growth: f64,
}

/// What a point's reading says.
#[derive(Clone, Copy)]
pub(super) struct Verdict {
    /// It passes if this is at least 0.
    margin: f64,
    /// The margin's absolute error.
    slack: f64,
    known: bool,
}

impl Verdict {
    const CERTAIN: Self = Self { margin: 0.0, slack: 0.0, known: true };

    /// Whether `larger` is at least `smaller`. Values that differ by a few roundings count as equal.
    pub fn at_least(larger: Reading, smaller: Reading) -> Self {
        let (margin, slack) = (larger.value - smaller.value, larger.absolute_error() + smaller.absolute_error());
        if margin.abs() <= 4.0 * f64::EPSILON * smaller.value && slack <= 1e-12 * smaller.value {
            return Self::CERTAIN;
        }
        Self { margin, slack, known: slack <= larger.value.max(smaller.value) }
    }
}

/// One row's search: the answer lies above `failed` and at or below `passed`.
pub(super) struct Bracket {
    failed: f64,
    passed: Option<f64>,
    most: f64,
    /// At the two ends.
    verdicts: [Verdict; 2],
    lost: bool,
}

impl Bracket {
    /// The answer is at most `most`, which may be ∞.
    pub fn new(most: f64) -> Self {
        Self { failed: -1.0, passed: None, most, verdicts: [Verdict::CERTAIN; 2], lost: false }
    }

    /// The points to try next, rising; none when the search is over.
    pub fn points(&self, pace: Pace) -> Vec<f64> {
        let (end, parts) = match self.passed {
            _ if self.lost => return Vec::new(),
            Some(passed) => (passed, pace.fan + 1.0),
            None => ((self.failed * pace.growth).max(pace.first).min(self.most), pace.fan),
        };
        let point = |part: usize| self.failed + ((end - self.failed) * part as f64 / parts).ceil();
        let mut points: Vec<f64> =
            (1..=pace.fan as usize).map(point).filter(|&point| Some(point) != self.passed).collect();
        points.dedup();
        points
    }

    pub fn learn(&mut self, point: f64, verdict: Verdict) {
        if self.passed.is_some_and(|passed| passed <= point) {
            return;
        }
        self.lost |= !verdict.known || point > FURTHEST;
        if point == self.most {
            (self.passed, self.verdicts[1]) =
                (Some(point), Verdict { margin: verdict.margin.max(0.0), slack: 0.0, ..verdict });
        } else if verdict.margin >= 0.0 {
            (self.passed, self.verdicts[1]) = (Some(point), verdict);
        } else {
            (self.failed, self.verdicts[0]) = (point, verdict);
        }
    }

    /// It is exact unless the errors allow another verdict at an end. Then they move it by so many steps.
    pub fn reading(&self) -> Reading {
        let Some(value) = self.passed.filter(|_| !self.lost) else { return Reading::UNKNOWN };
        let [below, above] = self.verdicts;
        if self.verdicts.iter().all(|end| end.margin.abs() >= end.slack) {
            return Reading::exact(value);
        }
        let steps = 1.0 + 2.0 * below.slack.max(above.slack) / (above.margin - below.margin);
        Reading { value, relative_error: (steps / value.max(1.0)).min(1.0) }
    }
}
