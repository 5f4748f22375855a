//! Quantiles on the whole numbers: the least one that passes a test, searched for in all rows at once.

use crate::batch::Outcome;
use crate::numerics::estimate::Reading;

/// Whole numbers above this are no longer all there in floating point.
const LARGEST: f64 = (1u64 << 53) as f64;
/// Two probabilities that cannot be told apart, and are known this well, are a tie, as when both are 1/4.
const TIE: f64 = 1e-11;

/// The absolute error of a level such as 0.995, which is itself rounded.
pub(crate) fn level_rounding(level: f64) -> f64 {
    if level < 1.0 { f64::EPSILON / 2.0 } else { 0.0 }
}

/// How a search spends its tests.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    /// The points that a row tries in one round.
    pub fan: f64,
    /// The first round goes this far.
    pub first: f64,
    /// Each later one goes so many times further, until a point passes.
    pub factor: f64,
}

/// What the test of a point says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Passes {
        surely: bool,
    },
    Fails {
        surely: bool,
    },
    /// Nothing, so that there is no use in going on.
    Unknown,
}

impl Verdict {
    /// Whether `larger` is at least `smaller`, where their difference has this absolute `error`. A tie passes; it is
    /// judged beside `tail`, the probability on the less likely side of the quantile.
    pub fn at_least(larger: f64, smaller: f64, error: f64, tail: f64) -> Self {
        let (margin, size) = (larger - smaller, larger.max(smaller));
        let is_tie = margin.abs() <= error && error <= TIE * tail;
        let surely = is_tie || margin.abs() >= error;
        match margin >= 0.0 || is_tie {
            _ if margin.is_nan() || !error.is_finite() || (error > size && size > 0.0) => Self::Unknown,
            true => Self::Passes { surely },
            false => Self::Fails { surely },
        }
    }
}

/// One row's search.
#[derive(Clone, Copy)]
struct Search {
    /// The answer is above the first, and at most the second.
    likely: [f64; 2],
    /// The same, from only those tests whose errors left no doubt.
    sure: [f64; 2],
    /// How far below and above the answer the doubt has been followed.
    followed: [f64; 2],
    /// Whether a test has passed.
    is_bracketed: bool,
    is_lost: bool,
}

impl Search {
    /// The points to try next, rising; none when the search is over.
    fn points(&mut self, pace: Pace) -> Vec<f64> {
        let [low, high] = self.likely;
        let spread = |end: f64, parts: f64| {
            let point = |part: usize| low + ((end - low) * part as f64 / parts).ceil();
            let mut points: Vec<f64> = (1..=pace.fan as usize).map(point).filter(|&point| point < high).collect();
            points.dedup();
            points
        };
        let further = ((low + 1.0) * pace.factor - 1.0).max(pace.first);
        match high - low {
            _ if self.is_lost => Vec::new(),
            1.0 => self.follow_doubt().into_iter().collect(),
            _ if self.is_bracketed => spread(high, pace.fan + 1.0),
            _ => spread(further.min(high - 1.0), pace.fan),
        }
    }

    /// Where the verdicts next to the answer are in doubt, steps outwards until one is not.
    fn follow_doubt(&mut self) -> Option<f64> {
        let step = self.followed.map(|followed| (2.0 * followed).max(1.0));
        let points = [self.likely[0] - step[0], self.likely[1] + step[1]];
        // An error of more than the answer itself needs no more detail.
        let is_open = |&side: &usize| {
            points[side] > self.sure[0] && points[side] < self.sure[1] && step[side] <= self.likely[1].max(1.0)
        };
        let side = (0..2).find(is_open)?;
        self.followed[side] = step[side];
        Some(points[side])
    }

    fn learn(&mut self, point: f64, verdict: Verdict) {
        let is_inside = self.likely[0] < point && point < self.likely[1];
        let (side, surely) = match verdict {
            Verdict::Passes { surely } => (1, surely),
            Verdict::Fails { surely } => (0, surely),
            Verdict::Unknown => return self.is_lost |= is_inside,
        };
        if is_inside {
            self.likely[side] = point;
            self.is_bracketed |= side == 1;
            self.is_lost |= point >= LARGEST;
        }
        let is_outside = if side == 1 { point >= self.likely[1] } else { point <= self.likely[0] };
        if surely && is_outside && self.sure[0] < point && point < self.sure[1] {
            self.sure[side] = point;
        }
    }

    fn answer(&self) -> Reading {
        let value = self.likely[1];
        if self.is_lost {
            return Reading { value: f64::INFINITY, ..Reading::UNKNOWN };
        }
        let steps = (self.sure[1] - value).max(value - self.sure[0] - 1.0);
        Reading { value, relative_error: (steps / value.max(1.0)).min(1.0) }
    }
}

/// For each row, the least whole number that passes, and a bound on its relative error; both are ∞ if it
/// cannot be found. A row's `most` is known to pass, and may be ∞. `test` takes pairs of a row and a point.
pub(crate) fn least_passing(
    most: impl Iterator<Item = f64>,
    pace: Pace,
    mut test: impl FnMut(&[(usize, f64)]) -> Outcome<Vec<Verdict>>,
) -> Outcome<Vec<Reading>> {
    let start = |most: f64| Search {
        likely: [-1.0, most],
        sure: [-1.0, most],
        followed: [0.0; 2],
        is_bracketed: false,
        is_lost: false,
    };
    let mut searches: Vec<Search> = most.map(start).collect();
    loop {
        let of_row =
            |(row, search): (usize, &mut Search)| search.points(pace).into_iter().map(move |point| (row, point));
        let points: Vec<(usize, f64)> = searches.iter_mut().enumerate().flat_map(of_row).collect();
        if points.is_empty() {
            return Ok(searches.iter().map(Search::answer).collect());
        }
        points.iter().zip(test(&points)?).for_each(|(&(row, point), verdict)| searches[row].learn(point, verdict));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PACES: [Pace; 2] =
        [Pace { fan: 1.0, first: 0.0, factor: 2.0 }, Pace { fan: 16.0, first: 256.0, factor: 4.0 }];

    fn search(most: f64, pace: Pace, test: impl Fn(f64) -> Verdict) -> (f64, f64) {
        let all = |points: &[(usize, f64)]| Ok(points.iter().map(|&(_, point)| test(point)).collect());
        let found = least_passing([most].into_iter(), pace, all).unwrap()[0];
        (found.value, found.relative_error)
    }

    #[test]
    fn every_answer_is_found_exactly_at_any_pace() {
        for (pace, answer) in
            PACES.into_iter().flat_map(|pace| (0..600).chain([1 << 40]).map(move |n: u64| (pace, n as f64)))
        {
            for most in [answer, answer + 1.0, 3.0 * answer + 7.0, f64::INFINITY] {
                assert_eq!(
                    search(most, pace, |point| Verdict::at_least(point + 1.5, answer + 1.0, 0.1, 1.0)),
                    (answer, 0.0)
                );
            }
        }
    }

    #[test]
    fn the_error_covers_every_point_in_doubt_and_little_more() {
        for pace in PACES {
            let (value, error) = search(f64::INFINITY, pace, |point| Verdict::at_least(point, 1023.0, 5.5, 1.0));
            assert!(value == 1023.0 && (6.0..=12.0).contains(&(error * value).round()), "{value} ± {error}");
        }
    }

    #[test]
    fn a_tie_passes_only_where_it_is_known_well() {
        assert_eq!(Verdict::at_least(0.25 - 1e-16, 0.25, 1e-15, 0.25), Verdict::Passes { surely: true });
        assert_eq!(Verdict::at_least(1.0 - 2e-15, 1.0 - 1e-15, 1e-14, 1e-15), Verdict::Fails { surely: false });
    }

    #[test]
    fn a_search_that_learns_nothing_or_never_passes_ends() {
        for verdict in [Verdict::Unknown, Verdict::Fails { surely: true }] {
            assert_eq!(search(f64::INFINITY, PACES[0], |_| verdict).1, f64::INFINITY);
        }
    }
}
