//! Stepping lattices on the back end, and reading queries off their records.

use super::limit::{Limit, Progress};
use super::refine::{CONE_SHARE, Lattice};
use super::{Case, Frame, LEVELS, Payoff, Process, Query, Size, Tally};
use crate::batch::{Batch, Outcome, Plan};
use crate::numerics::estimate::Reading;
use crate::program::lattice::Problem;
use crate::program::matrix::Precision;

/// The periods between a box's first checkpoints. Most short cycles divide it.
const FIRST_BLOCK: usize = 60;
/// After so many blocks, they double in length.
const BLOCKS: usize = 16;
/// Plans are timed at the pace of small matrices, which long rows beat by about this much.
const WORK_PER_FLOP: f64 = 8.0;
/// The numbers that one call may record.
const MAX_RECORD: usize = 1 << 21;
/// The roundings that a period adds to a value. Every sum is of terms of one sign.
const ROUNDINGS: f64 = 2.0;
/// The most work spent on a sum that no discount or horizon ends: some seconds.
const ENDLESS_WORK: f64 = 3e11;
/// Stands for the periods in such a sum, where its tail is bounded.
const ENDLESS_PERIODS: f64 = 1e18;
/// Terms that have not begun to fall after so many periods for each level never will.
const SETTLING: f64 = 512.0;

/// A query that a pass is to answer.
pub(super) struct Member {
    pub index: usize,
    pub query: Query,
    pub budget: f64,
}

/// A lattice and its readers, not yet written.
pub(super) struct Pass {
    case: Case,
    lattice: Lattice,
    frame: Frame,
    size: Size,
    /// By falling horizon.
    members: Vec<Member>,
}

impl Pass {
    pub fn new(process: &dyn Process, case: Case, lattice: Lattice, mut members: Vec<Member>) -> Self {
        members.sort_by(|a, b| b.query.horizon.total_cmp(&a.query.horizon));
        let mut starts: Vec<_> = members.iter().map(|member| member.query.start).collect();
        starts.sort_unstable();
        starts.dedup();
        let frame = match lattice {
            Lattice::Box { extent, spectral } => {
                Frame { starts, extent: extent.map(|size| size as f64), periods: None, spectral }
            }
            Lattice::Cone => {
                let periods = members[0].query.horizon;
                let extent = process.reach(&case, starts[starts.len() - 1], periods);
                Frame { starts, extent, periods: Some(periods as usize), spectral: false }
            }
        };
        Self { case, lattice, size: process.size(&case, frame.extent, frame.spectral), frame, members }
    }

    /// For the plan. A box runs until its value settles, which takes some crossings of it.
    fn flops(&self) -> f64 {
        let likely = self.members[0].query.horizon.min(20.0 * self.frame.extent[LEVELS]);
        self.size.work / WORK_PER_FLOP * self.frame.periods.map_or(likely, |periods| CONE_SHARE * periods as f64)
    }
}

pub(super) type Sink<'a> = dyn FnMut(Lattice, &Member, Reading) + 'a;

/// Runs the passes, as many at once as the back end holds, and gives every member's reading to `sink`.
pub(super) fn run(batch: &Batch<'_>, process: &dyn Process, passes: Vec<Pass>, sink: &mut Sink<'_>) -> Outcome<()> {
    let Some(entries) = passes.iter().map(|pass| pass.size.entries).reduce(f64::max) else { return Ok(()) };
    let flops = 1e4 + passes.iter().map(Pass::flops).sum::<f64>() / batch.systems() as f64;
    let backend = batch.backend(Plan { method: "lattice: steps in time", order: 1, entries, flops })?;
    let (together, mut passes) = (backend.capacity(1, entries).max(1), passes.into_iter().peekable());
    while passes.peek().is_some() {
        let (mut walks, mut problems) = (Vec::new(), Vec::new());
        for mut pass in passes.by_ref().take(together) {
            pass.frame.spectral &= pass.frame.extent[LEVELS] > backend.direct_up_to() as f64;
            problems.push(process.lower(&pass.case, &pass.frame)?);
            walks.push(Walk::new(pass, process, &problems[walks.len()], backend.precision(), batch.tolerance()));
        }
        let most = (MAX_RECORD / walks.iter().map(|walk| walk.sums.len()).sum::<usize>()).max(1);
        while walks.iter().any(|walk| !walk.readers.is_empty()) {
            walks.iter().zip(&mut problems).for_each(|(walk, problem)| problem.due = walk.due().min(most));
            backend.step(&mut problems)?;
            walks.iter_mut().zip(&problems).for_each(|(walk, problem)| walk.take(problem, sink));
        }
    }
    Ok(())
}

/// What one probe has gained so far.
#[derive(Clone, Copy, Default)]
struct Sums {
    last: f64,
    total: f64,
    /// What rounding has dropped from the total (Kahan 1965).
    dropped: f64,
    timed: f64,
    /// The total and what was dropped, at the last checkpoint.
    checked: [f64; 2],
}

impl Sums {
    fn add(&mut self, time: f64, gain: f64) {
        let (term, before) = (gain + self.dropped, self.total);
        self.total += term;
        self.dropped = term - (self.total - before);
        self.timed += time * gain;
        self.last = gain;
    }

    /// The gain since the last checkpoint, with all its digits however small it is beside the total.
    fn block(&self) -> f64 {
        (self.total - self.checked[0]) + (self.dropped - self.checked[1])
    }
}

struct Reader {
    member: Member,
    probe: usize,
    limit: Limit,
}

/// A pass under way.
struct Walk {
    case: Case,
    lattice: Lattice,
    /// Those still waiting, by falling horizon.
    readers: Vec<Reader>,
    sums: Vec<Sums>,
    /// The gains x(0), x(1), … taken in so far.
    taken: usize,
    /// The periods from one checkpoint to the next.
    block: usize,
    first_block: usize,
    noise: f64,
    /// The relative error that a period adds.
    drift: f64,
    work: f64,
    top: f64,
    gain: f64,
    doomed: bool,
    precision: Precision,
    tolerance: f64,
}

impl Walk {
    fn new(pass: Pass, process: &dyn Process, problem: &Problem, precision: Precision, tolerance: f64) -> Self {
        let Pass { case, lattice, frame, members, .. } = pass;
        let outline = process.outline(&case);
        let cycle = if lattice == Lattice::Cone { 1 } else { process.cycle(&case) };
        let block =
            (1..=cycle).map(|times| times * FIRST_BLOCK).find(|block| block % cycle == 0).unwrap_or(FIRST_BLOCK);
        let reader = |member: Member| Reader {
            probe: frame.starts.partition_point(|&start| start < member.query.start),
            limit: Limit::new(case.payoff.layers()),
            member,
        };
        Self {
            case,
            lattice,
            readers: members.into_iter().map(reader).collect(),
            sums: vec![Sums::default(); frame.starts.len()],
            taken: 0,
            block,
            first_block: block,
            noise: 0.0,
            drift: ROUNDINGS * precision.epsilon() + outline.error,
            work: if lattice == Lattice::Cone { 0.0 } else { problem.program.cost() },
            top: frame.extent[LEVELS],
            gain: outline.gain,
            doomed: outline.doomed,
            precision,
            tolerance,
        }
    }

    /// The steps to the next checkpoint, or to the last horizon.
    fn due(&self) -> usize {
        let Some(last) = self.readers.first() else { return 0 };
        let left = (last.member.query.horizon + 1.0 - self.taken as f64) as usize;
        if self.lattice == Lattice::Cone { left } else { left.min(self.block - self.taken % self.block) }
    }

    fn take(&mut self, problem: &Problem, sink: &mut Sink<'_>) {
        for (step, line) in problem.record.chunks(self.sums.len()).enumerate() {
            let time = self.taken as f64;
            self.sums.iter_mut().zip(line).for_each(|(sums, &gain)| sums.add(time, gain));
            self.taken += 1;
            while let Some(reader) = self.readers.pop_if(|reader| reader.member.query.horizon == time) {
                sink(self.lattice, &reader.member, self.reading(&reader, 0.0));
            }
            self.noise += problem.noise.get(step).unwrap_or(&0.0);
        }
        if self.lattice != Lattice::Cone && !self.readers.is_empty() && self.taken.is_multiple_of(self.block) {
            // `max` would pass over a NaN.
            let largest = problem.states[0]
                .iter()
                .fold(0.0, |most: f64, x| if x.abs() <= most || most.is_nan() { most } else { x.abs() });
            let mut readers = std::mem::take(&mut self.readers);
            readers.retain_mut(|reader| {
                self.check(reader, largest).map(|found| sink(self.lattice, &reader.member, found)).is_none()
            });
            self.readers = readers;
            self.sums.iter_mut().for_each(|sums| sums.checked = [sums.total, sums.dropped]);
            self.block *= if self.taken == BLOCKS * self.block { 2 } else { 1 };
        }
    }

    /// The value so far, with `tail` as a bound on what is still to come.
    fn reading(&self, reader: &Reader, tail: f64) -> Reading {
        let (sums, query, now) = (&self.sums[reader.probe], &reader.member.query, self.taken as f64);
        // An FFT's error stays in the state, and so is added up in every later period.
        let lasting = now.min(1.0 / (1.0 - self.case.discount()));
        let (value, periods, weight) = match query.tally {
            Tally::Sum => (sums.total, (sums.timed / sums.total).clamp(0.0, now), lasting),
            Tally::TimedSum => (sums.timed, now, lasting * now),
            Tally::Last => (if now > query.horizon { sums.last } else { 0.0 }, now, 1.0),
        };
        let slack = self.noise * weight + tail;
        if value == 0.0 && slack == 0.0 {
            // In f32 it may just have underflowed.
            return Reading {
                value,
                relative_error: if self.precision == Precision::F64 || now == 1.0 { 0.0 } else { self.drift },
            };
        }
        let underflow = 1e-25 * self.precision.tiny() * now;
        let rounding = self.drift * (periods + 2.0) + f64::EPSILON * query.start as f64;
        Reading { value, relative_error: rounding + (slack + underflow) / value.abs() }
    }

    /// The whole sum, if its terms have settled into their decline, and the part of its error that is rounding.
    fn extrapolate(&self, reader: &mut Reader, so_far: Reading, largest: f64) -> Option<(Reading, f64)> {
        let (query, now, block) = (reader.member.query, self.taken as f64, self.block as f64);
        if query.tally != Tally::Sum {
            return None;
        }
        let (sums, doubles) = (&self.sums[reader.probe], self.taken == BLOCKS * self.block);
        let (gain, left) = (sums.block(), query.horizon + 1.0 - now);
        let rest =
            reader.limit.push(&Progress { sum: so_far.value, gain, last: sums.last, block, left, doubles, largest })?;
        // What is to come takes about as long as it would at the present rate, and is rounded all that time.
        // The terms of a higher moment are still growing, and get there sooner.
        let moment = self.case.payoff.layers() as f64;
        let periods = now + (moment * now * (block * rest.value / (gain * now)).powf(moment.recip())).min(left);
        let (value, rounding) =
            (so_far.value + rest.value, so_far.absolute_error() + self.drift * periods * rest.value);
        Some((Reading::within(value, rounding + rest.absolute_error()), rounding / value))
    }

    /// Ends a reader before its horizon, if it can or must. `largest` is the largest entry of the state.
    fn check(&self, reader: &mut Reader, largest: f64) -> Option<Reading> {
        let (query, now, discount) = (reader.member.query, self.taken as f64, self.case.discount());
        if !largest.is_finite() {
            return Some(Reading::UNKNOWN);
        }
        if largest < 1e-10 * self.precision.tiny() {
            return Some(self.reading(reader, 0.0));
        }
        // A's rows sum to the discount at most, so the state bounds all later gains.
        let periods = (query.horizon + 1.0 - now).min(1.0 / (1.0 - discount)).min(ENDLESS_PERIODS);
        let layers = self.case.payoff.layers();
        let feeding = layers as f64 * (1.0 + self.top + self.gain * periods).powi(layers as i32 - 1);
        let weight = match query.tally {
            Tally::Sum => periods * feeding,
            Tally::TimedSum => periods * query.horizon,
            Tally::Last => 1.0,
        };
        // More periods would not help once the error is all but rounding.
        let is_final = |found: Reading, rounding: f64| {
            found.relative_error.is_finite() && found.relative_error <= rounding + rounding.max(1e-3 * self.tolerance)
        };
        let (so_far, mut found) = (self.reading(reader, 0.0), self.reading(reader, largest * weight));
        let (mut enough, mut budget) = (is_final(found, so_far.relative_error), reader.member.budget);
        if let Some((limit, rounding)) = self.extrapolate(reader, so_far, largest) {
            (found, enough) = (found.or(limit), enough || is_final(limit, rounding));
        }
        if query.horizon == f64::INFINITY && discount == 1.0 {
            let may_be_infinite = matches!(self.case.payoff, Payoff::Dividends(_)) && !self.doomed;
            if may_be_infinite && now >= SETTLING * (self.first_block as f64 + self.top) && reader.limit.is_infinite() {
                return Some(Reading::exact(f64::INFINITY));
            }
            budget = budget.min(ENDLESS_WORK);
        }
        // A step of the smallest lattice still takes time.
        (enough || now * (self.work + 1e4) > budget).then_some(found)
    }
}
