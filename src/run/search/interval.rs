//! The global search of intervals.
//!
//! A scan of the whole interval, ends included, finds every peak that is not narrower than its
//! steps. Each peak that might win is then bracketed ever more closely. No derivative is used, so
//! kinks, jumps and the edge of a constraint are located like any smooth maximum.
//!
//! Several intervals are nested: a candidate for the outer is worth the best that the inner make of it.
//! That takes more solves than moving them all at once, but does not stall on a ridge or a constraint.

use std::ops::Range;

use super::bracket::{Bracket, peaks, scan};
use super::merit::{Judged, Merit, best};
use super::{Leaders, repeated};
use crate::batch::shown;
use crate::output::Status;
use crate::run::layout::MAX_POINTS;
use crate::run::{Answers, Run};
use crate::sort::Sort;
use crate::sweep::{Goal, MAX_INTERVALS, Over, Points, Sweep, asks_for_whole, pick};

/// Each round narrows a bracket at least fourfold, so this many reach any resolution.
const MAX_ROUNDS: usize = 30;
/// The relative width at which a bracket is closed.
const RESOLUTION: f64 = 1e-9;
/// The same where the optimum is an end itself, and nothing is gained by looking closer.
const END_RESOLUTION: f64 = 1e-6;
/// The largest relative gain that is ever put down to the solver's error.
const MAX_NOISE: f64 = 1e-9;
/// The part of the interval's width below which a position counts as 0.
const NEAR_ZERO: f64 = 1e-4;
/// The even steps of a scan, by the number of intervals. Their product is what costs.
const SCAN_STEPS: [usize; MAX_INTERVALS] = [128, 64, 16];
/// What every feasible candidate beats.
const NO_BAR: Merit = Merit { shortfall: 0.0, objective: f64::NEG_INFINITY };

/// A value for each interval, the outermost first.
pub(super) type Place = [f64; MAX_INTERVALS];
pub(super) const NOWHERE: Place = [f64::NAN; MAX_INTERVALS];

pub(super) struct Interval {
    parameter: usize,
    ends: [f64; 2],
    /// Whether its candidates share a solve. They are then cheap, and rounds are not.
    pub shares: bool,
    scan_steps: usize,
}

impl Interval {
    /// Those that are searched, the outermost first. Those that share a solve go inside, where most candidates are.
    pub fn all(sweep: &Sweep) -> Vec<Self> {
        let count = sweep.over().iter().filter(|over| matches!(over, Over::Interval { .. })).count();
        let interval = |over: &Over| {
            let Over::Interval { parameter, from, to } = *over else { return None };
            let shares = !sweep.changes_solve(|moved| moved == parameter);
            Some(Self { parameter, ends: [from, to], shares, scan_steps: SCAN_STEPS[count - 1] << usize::from(shares) })
        };
        let mut all: Vec<Self> = sweep.over().iter().filter_map(interval).collect();
        all.order_by_key(|interval| interval.shares);
        all
    }

    /// The most candidates that one search evaluates at once.
    pub fn scan_len(&self) -> usize {
        self.scan_steps * 3 / 2 + 1
    }
}

pub(super) struct Intervals<'a> {
    run: &'a Run<'a>,
    goal: &'a Goal,
    all: Vec<Interval>,
}

impl<'a> Intervals<'a> {
    pub fn new(run: &'a Run<'a>, goal: &'a Goal) -> Self {
        Self { run, goal, all: Interval::all(run.sweep) }
    }

    pub fn is_top(&self, place: Place) -> bool {
        self.all.iter().zip(place).any(|(interval, value)| value == interval.ends[1])
    }

    pub fn place_of(&self, points: &Points, point: usize) -> Place {
        let value = |interval: &Interval| pick(&points.values[interval.parameter], point);
        std::array::from_fn(|level| self.all.get(level).map_or(f64::NAN, value))
    }

    /// Moves the points to their places, in the intervals from `level` inwards.
    pub fn assign(&self, level: usize, points: &mut Points, places: &[Place]) {
        for (level, interval) in self.all.iter().enumerate().skip(level) {
            self.run.sweep.space.assign(points, interval.parameter, places.iter().map(|place| place[level]).collect());
        }
    }

    /// Moves candidates that compete in runs of `rivals` to their optima, and judges them there. Those
    /// that cannot win their run may be left short of it.
    pub fn judge_for_best(&self, candidates: &mut Points, rivals: usize) -> Judged {
        self.judge(0, candidates, rivals, rivals)
    }

    /// Searches the intervals from `level` inwards, for the best of each run of `together` candidates.
    fn judge(&self, level: usize, candidates: &mut Points, rivals: usize, together: usize) -> Judged {
        if level == self.all.len() {
            return Judged::of(self.run, self.goal, candidates, rivals);
        }
        let (places, answers) = self.search(level, candidates, together).nominees();
        self.assign(level, candidates, &places);
        Judged::given(self.run, self.goal, candidates, answers, rivals)
    }

    /// The best of the intervals from `level` inwards, for each point. A peak is dropped once it cannot beat
    /// the best of its run of `together` points.
    pub fn search(&self, level: usize, points: &Points, together: usize) -> Leaders<Place> {
        let (interval, mut rows) = (&self.all[level], Leaders::new(self.run, points.len, NOWHERE));
        let search = Search { intervals: self, level, interval, points, together };
        let (places, part) = (scan(interval.ends, interval.scan_steps), MAX_POINTS as usize / interval.scan_len());
        let mut bars = vec![NO_BAR; points.len.div_ceil(together)];
        for first in (0..points.len).step_by(part) {
            let (mut brackets, mut leaders) = search.scan(first..points.len.min(first + part), &places, &mut rows);
            for _ in 0..MAX_ROUNDS {
                if !search.narrow(&mut brackets, &mut leaders, &bars) {
                    break;
                }
            }
            bars = search.raised(&bars, &brackets, &leaders);
            let finalists = Judged { answers: leaders.answers, merits: leaders.merits };
            for (index, bracket) in brackets.iter().enumerate() {
                if finalists.merits[index].beats(rows.merits[bracket.row]) {
                    rows.crown(bracket.row, leaders.places[index], &finalists, index);
                }
            }
        }
        rows
    }

    /// Why a scan is worthless, if most of it is refused for not being whole: the few candidates that
    /// happen to be would pass for the whole interval.
    fn needs_step(&self, statuses: &[Status]) -> Option<Status> {
        let mut fractions =
            statuses.iter().filter(|status| matches!(status, Status::Invalid(why) if asks_for_whole(why)));
        let Some(Status::Invalid(why)) = fractions.next() else { return None };
        let name = |interval: &Interval| self.run.sweep.space.parameters[interval.parameter].name.as_str();
        let names = self.all.iter().map(name).collect::<Vec<_>>().join(" or ");
        (2 * (1 + fractions.count()) > statuses.len())
            .then(|| Status::Invalid(format!("{why}; give {names} a step").into()))
    }
}

/// The searches of one interval.
struct Search<'a> {
    intervals: &'a Intervals<'a>,
    level: usize,
    interval: &'a Interval,
    points: &'a Points,
    together: usize,
}

impl Search<'_> {
    fn is_innermost(&self) -> bool {
        self.level + 1 == self.intervals.all.len()
    }

    /// Evaluates `places`, which hold equally many for each of `rows`. Returns the candidates too.
    fn judge(&self, rows: impl ExactSizeIterator<Item = usize>, places: &[f64]) -> (Judged, Points) {
        let rivals = places.len() / rows.len();
        let mut candidates = repeated(self.points, rows, rivals);
        self.intervals.run.sweep.space.assign(&mut candidates, self.interval.parameter, places.to_vec());
        (self.intervals.judge(self.level + 1, &mut candidates, rivals, 1), candidates)
    }

    /// Scans the interval for a `part` of the rows. Returns the brackets, by row and then by place, and the best of each.
    fn scan(&self, part: Range<usize>, places: &[f64], rows: &mut Leaders<Place>) -> (Vec<Bracket>, Leaders<Place>) {
        let name = &self.intervals.run.sweep.space.parameters[self.interval.parameter].name;
        let (judged, candidates) = self.judge(part.clone(), &places.repeat(part.len()));
        let (mut brackets, mut seeds) = (Vec::new(), Vec::new());
        for (row, first) in part.zip((0..).step_by(places.len())) {
            let (merits, statuses) =
                (&judged.merits[first..][..places.len()], &judged.answers.status[first..][..places.len()]);
            rows.note_trouble(row, statuses, |at| format!("{name} = {}", shown(places[at])));
            rows.vetoes[row] = self.intervals.needs_step(statuses).or(rows.vetoes[row].take());
            for peak in peaks(merits).into_iter().filter(|_| rows.vetoes[row].is_none()) {
                brackets.push(Bracket::around(row, places, merits, peak));
                seeds.push(first + peak);
            }
        }
        let mut leaders = Leaders::new(self.intervals.run, brackets.len(), NOWHERE);
        for (index, seed) in seeds.into_iter().enumerate() {
            leaders.crown(index, self.intervals.place_of(&candidates, seed), &judged, seed);
        }
        (brackets, leaders)
    }

    /// What there is to beat in each run of points, with the brackets' best so far.
    fn raised(&self, bars: &[Merit], brackets: &[Bracket], leaders: &Leaders<Place>) -> Vec<Merit> {
        let mut bars = bars.to_vec();
        for (bracket, &merit) in brackets.iter().zip(&leaders.merits) {
            let bar = &mut bars[bracket.row / self.together];
            *bar = std::cmp::max_by(*bar, merit, |a, b| a.rank(*b));
        }
        bars
    }

    /// Narrows the open brackets once. Returns whether there were any.
    fn narrow(&self, brackets: &mut [Bracket], leaders: &mut Leaders<Place>, bars: &[Merit]) -> bool {
        let bars = self.raised(bars, brackets, leaders);
        let is_open = |bracket: &Bracket| bracket.open && !bars[bracket.row / self.together].beats(bracket.hope);
        let open: Vec<usize> = (0..brackets.len()).filter(|&index| is_open(&brackets[index])).collect();
        if open.is_empty() {
            return false;
        }
        let ([from, to], steps) =
            (self.interval.ends, if self.interval.shares && self.is_innermost() { 16 } else { 4 });
        let places: Vec<f64> = open.iter().flat_map(|&index| brackets[index].candidates(steps)).collect();
        let (judged, candidates) = self.judge(open.iter().map(|&index| brackets[index].row), &places);
        let rivals = 2 * steps + 1;
        for (turn, &index) in open.iter().enumerate() {
            let (places, merits) = (&places[turn * rivals..][..rivals], &judged.merits[turn * rivals..][..rivals]);
            // At an end of the interval half the candidates coincide: take the one next to the rest.
            let mut peak = Some(best(merits)).filter(|&peak| places[peak] != places[steps]).unwrap_or(steps);
            let at_end = merits[steps].is_feasible() && [places[0], places[rivals - 1]].contains(&places[steps]);
            // The error of the solver, or of an inner search, may not pull the optimum off an end.
            let error = judged.answers.errors.iter().map(|errors| errors[turn * rivals + steps]).fold(0.0, f64::max);
            let noise = if self.is_innermost() { error.min(MAX_NOISE) } else { MAX_NOISE };
            let gain = merits[peak].objective - merits[steps].objective;
            if at_end && gain <= noise * merits[steps].objective.abs() && gain != 0.0 {
                peak = steps;
            }
            let point = turn * rivals + peak;
            leaders.crown(index, self.intervals.place_of(&candidates, point), &judged, point);
            let next = Bracket::around(brackets[index].row, places, merits, peak);
            let [low, centre, high] = next.places;
            let is_flat = merits.iter().all(|&merit| !merits[peak].beats(merit));
            let resolution = if at_end && peak == steps { END_RESOLUTION } else { RESOLUTION };
            let is_fine = high - low <= resolution * if centre == 0.0 { NEAR_ZERO * (to - from) } else { centre.abs() };
            brackets[index] = Bracket { open: !is_flat && !is_fine, ..next };
        }
        true
    }
}

impl Leaders<Place> {
    /// The best of each inner search, feasible or not, to be judged by an outer one.
    fn nominees(mut self) -> (Vec<Place>, Answers) {
        for (row, merit) in self.merits.into_iter().enumerate() {
            let status = match self.vetoes[row].take() {
                // An invalid candidate would be passed over, though this one might have won.
                Some(Status::Invalid(why)) => Status::Failed(why),
                Some(veto) => veto,
                None if merit == Merit::NONE => self.excuses[row].take().unwrap_or_else(super::undefined),
                None => continue,
            };
            self.answers.withhold(row, status);
        }
        (self.places, self.answers)
    }
}
