//! H_x: where the walk first rises above level x, and what it collects on the way.
//!
//! The levels are eliminated from 0 upwards (Kim 2019, §2.4.4). H_x does not depend on any barrier
//! above x, so one pass serves them all, and it holds only probabilities, so nothing overflows.
//! Every pivot is found as a sum. A level costs the same as the last for phase-type or bounded
//! claims, and in proportion to its height for the rest.

use std::ops::Range;

use super::crossing::Crossing;
use super::memory::{Memory, PANEL};
use super::replay::Replay;
use super::{Claims, Journeys, Stops, Walk};
use crate::program::matrix::{Count, Mat};

/// Levels between two looks at whether the chance of ruin is about to underflow.
const LIFT_INTERVAL: usize = 4;

/// One period from level x. Its columns are levels x to x + c by phase, and then the extras: what
/// is lost to ruin, discounting and killing together; ruin alone; and the rewards.
pub(crate) struct Period {
    /// The moves that do not end below x, and the slack.
    base: Mat,
    /// The moves that do, as the [`Memory`] takes them.
    into: Mat,
    /// The extras of the period itself, as a row each, with the levels side by side; 0 beyond them.
    direct: Mat,
}

impl Period {
    /// The sizes that a table needs, for claims that end up to `reach` levels below their start.
    pub fn table_len(reach: usize, rise: usize) -> usize {
        reach + PANEL + rise + 1
    }

    /// `rewards` has a sequence of m-vectors in each row. For tabled claims the first must be the
    /// probability of ruin in the period; phase-type claims need none. The premiums are at most `rise`.
    pub fn new(walk: &Walk, claims: &Claims, rise: usize, rewards: &Mat) -> Self {
        let m = walk.phases();
        let (blocks, into, direct) = match claims {
            Claims::Phased(claims) => {
                let (stages, into) = (claims.stages(rise + 1), walk.zeros(m, claims.moves.rows()));
                walk.premiums.iter().enumerate().for_each(|(i, &premium)| into.row(i).set(&stages[premium].row(i)));
                (claims.blocks(rise), into, Mat::assemble(&[&[&walk.zeros(2, rewards.cols())], &[rewards]]))
            }
            Claims::Tabled(claims) => {
                let (reach, r) = (claims.len() - 1 - rise, claims.width());
                let into = walk.zeros(m, (reach + PANEL) * r);
                for (i, premium) in walk.premiums.iter().enumerate() {
                    into.block(i..i + 1, 0..reach * r).reshape(reach, r).set(&claims.run(
                        i,
                        premium + reach,
                        reach,
                        -1,
                    ));
                }
                (claims.blocks(rise), into, Mat::assemble(&[&[&rewards.row(0)], &[rewards]]))
            }
        };
        let rest = walk.zeros(m, direct.rows() - 1);
        Self {
            base: Mat::assemble(&[&[&walk.rising(&blocks, rise), &walk.slack, &rest]]),
            into,
            direct: direct.addressable(),
        }
    }

    /// Calls `work` with the extras of a period from `level`, unless it is past them.
    fn with_direct(&self, level: Count, work: impl FnOnce(Mat)) {
        let m = self.base.rows();
        level.below(self.direct.cols() / m).then(|| work(self.direct.cols_at(level.affine(m, 0), m).t()));
    }
}

/// Without discounting, ruin from a high barrier is certain but so slow that its chance underflows.
/// Only its ratios to the rewards matter then, so all the extras are lifted by a common factor.
struct Lift {
    /// 1 where that is allowed.
    wanted: Mat,
    gain: Mat,
    /// The share of the direct terms as they neared underflow themselves: the relative error.
    uncertainty: Mat,
}

impl Lift {
    fn check(&self, lost: &Mat, direct: &Mat, extras: &Mat) {
        let (device, lost, direct) = (lost.device(), lost.largest(), direct.largest());
        let power = |exponent: f64| device.scalar(device.tiny().powf(exponent));
        let fading = power(1.0).less(&direct).times(&direct.less(&power(0.8))).times(&self.wanted);
        self.uncertainty.set_where(&fading, &direct.times(&self.gain).over(&lost));
        let is_due = lost.less(&power(0.5)).times(&self.wanted);
        let factor = is_due.select(&power(-0.125), &power(0.0));
        is_due.perhaps().then(|| extras.set(&extras.times(&factor)));
        self.gain.set(&self.gain.min(&power(-0.875)).times(&factor));
    }
}

/// What becomes of a claim that ends below the level that has been reached.
enum Below<'a> {
    Updated(Memory<'a>),
    Replayed(Replay<'a>),
}

/// A recording has a [`Memory`] only for phase-type claims, and that is the same on every level.
fn known(level: Count) -> usize {
    if let Count::Known(level) = level { level } else { 0 }
}

impl Below<'_> {
    fn censor(&self, start: &Mat, kind: usize, level: Count) -> Mat {
        match self {
            Self::Updated(memory) => memory.censor(start, kind, known(level)),
            Self::Replayed(replay) => replay.censor(start, kind, level),
        }
    }

    fn rise(&mut self, level: Count, passage: &Mat) {
        match self {
            Self::Updated(memory) => memory.rise(known(level), passage),
            Self::Replayed(replay) => replay.rise(level, passage),
        }
    }

    /// What it holds of these columns of a period, once it has risen from `level`.
    fn extras(&self, level: Count, columns: Range<usize>) -> Mat {
        match self {
            Self::Updated(memory) => memory.columns(known(level) + 1).row_range(columns),
            Self::Replayed(replay) => replay.extras(),
        }
    }
}

pub(crate) struct Elimination<'a> {
    pub walk: &'a Walk,
    pub claims: &'a Claims,
    pub period: &'a Period,
    /// A period that starts at the barrier, if that is different.
    pub top: Option<&'a Period>,
    /// 1 × 1: 1 where the extras may be scaled up once they are negligible.
    pub lift: Option<Mat>,
}

impl Elimination<'_> {
    /// Finds H_x below the last of the `stops`, and returns how the `journeys` end. On reaching each stop, it hands `at_stop` its number,
    /// the period from there with all lower levels censored, and that period's relative error from lifting.
    pub fn run(&self, stops: &Stops, journeys: &Journeys, mut at_stop: impl FnMut(Count, &Mat, &Mat)) -> Mat {
        let (walk, device, m) = (self.walk, self.walk.device(), self.walk.phases());
        let (window, width) = (walk.rise() * m, self.period.base.cols());
        let (levels, extras) = (stops.highest(), window + m..width);
        let periods: Vec<&Period> = [self.period].into_iter().chain(self.top).collect();
        let falls: Vec<&Mat> = periods.iter().map(|period| &period.into).collect();
        let mut memory = match self.claims {
            Claims::Tabled(claims) if device.is_recording() => {
                Below::Replayed(Replay::new(walk, claims, &falls, width, levels))
            }
            claims => Below::Updated(Memory::new(walk, claims, &falls, width, levels)),
        };
        let (crossing, sound) = (Crossing::new(walk, width - m, stops, journeys), device.scalar(0.0));
        let lift =
            self.lift.clone().map(|wanted| Lift { wanted, gain: device.scalar(1.0), uncertainty: device.scalar(0.0) });
        // A trace of killing keeps a phase that never leaves its level from dividing by zero.
        let bases: Vec<Mat> = periods.iter().map(|period| period.base.copy()).collect();
        bases.iter().for_each(|base| base.col(extras.start).increase(&device.scalar(device.tiny())));
        let censored = |kind: usize, level: Count, memory: &Below<'_>| {
            let row = memory.censor(&bases[kind], kind, level);
            periods[kind].with_direct(level, |direct| {
                let lifted = lift.as_ref().map_or(direct.clone(), |lift| direct.times(&lift.gain));
                row.col_range(extras.clone()).increase(&lifted);
            });
            row
        };
        let eliminate = |level: Count, memory: &mut Below<'_>| {
            let (row, passage) = (censored(0, level, memory), crossing.passage(level, m));
            let visits = row.col_range(0..m);
            visits.gth_invert(&row.col_range(m..extras.start + 1).row_sums());
            passage.set_product(&visits, &row.col_range(m..width));
            crossing.leave_level(level);
            memory.rise(level, &passage);
            let Some(lift) = &lift else { return };
            level.is_multiple_of(LIFT_INTERVAL).then(|| {
                let direct = sound.copy();
                self.period.with_direct(level, |own| direct.set(&own.largest()));
                lift.check(&row.col(extras.start), &direct, &memory.extras(level, extras.clone()));
            });
        };
        device.repeat(0..levels + 1, |level| {
            let (is_stop, number) = stops.find(level);
            is_stop.then(|| {
                let uncertainty = lift.as_ref().map_or(&sound, |lift| &lift.uncertainty);
                at_stop(number, &censored(periods.len() - 1, level, &memory), uncertainty);
                crossing.reach_stop(number);
            });
            level.below(levels).then(|| eliminate(level, &mut memory));
        });
        crossing.states()
    }
}
