//! Reading queries off the record of a lattice as it is stepped, and ending each as soon as its rest is bounded.

use std::ops::Range;

use super::rest::{Block, Decay, History, Remaining};
use super::{Case, Frame, LEVELS, Lattice, Process, Query, Tally};
use crate::numerics::estimate::Reading;
use crate::numerics::total::Total;
use crate::program::lattice::Problem;
use crate::program::matrix::Precision;

/// The periods between a box's first checkpoints. Most short cycles divide it.
const FIRST_BLOCK: usize = 60;
/// After so many blocks, they double in length.
const BLOCKS: usize = 16;
/// The roundings that a period adds to a value. Every sum is of terms of one sign, whose errors
/// average rather than add: one rounding is the probability's own, and one is the sum's.
pub(super) const ROUNDINGS: f64 = 2.0;
/// The most work spent on a sum that no discount or horizon ends: some seconds.
const UNLIMITED_SUM_WORK: f64 = 3e11;
/// The time that even the smallest lattice takes for a step, in multiply-adds.
const STEP_WORK: f64 = 1e4;
/// A rest within this share of the tolerance is not worth more periods. It leaves room for derivatives.
const CLOSE: f64 = 1e-3;

/// An upper bound that is within this factor of the lower one is as good as the value.
const ROUGHLY: f64 = 2.0;

/// A query that a pass is to answer.
pub(super) struct Member {
    pub index: usize,
    pub query: Query,
    pub budget: f64,
    /// If given, only an upper bound is wanted, and it is enough to know that the value is below or above
    /// this range. The reading is then that bound, with the part of it that is rounding as its error.
    pub undecided: Option<Range<f64>>,
}

pub(super) type Sink<'a> = dyn FnMut(Lattice, &Member, Reading) + 'a;

/// What one probe has gained so far.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// Up to the last checkpoint, and since. Apart, the second keeps its digits however small it is.
    earlier: Total,
    block: Total,
    last: f64,
    /// Each gain times its time: in all, and since the last checkpoint.
    timed: f64,
    timed_block: f64,
}

impl Sums {
    fn add(&mut self, time: f64, gain: f64) {
        self.block.add(gain);
        self.timed += time * gain;
        self.timed_block += time * gain;
        self.last = gain;
    }
}

struct Reader {
    member: Member,
    probe: usize,
    /// The period of this block that lies whole blocks before the horizon, and the sums at that time.
    echo: (f64, Sums),
    /// The gains of the last blocks, all of one length.
    gains: Vec<f64>,
}

/// A value lies up to `open` above `low`, apart from `rounding`. All three are absolute.
#[derive(Clone, Copy)]
struct Bounds {
    low: f64,
    open: f64,
    rounding: f64,
}

impl Bounds {
    fn high(self) -> f64 {
        self.low + self.open + self.rounding
    }
}

/// A pass under way.
pub(super) struct Walk {
    case: Case,
    lattice: Lattice,
    /// Those still waiting, by falling horizon.
    readers: Vec<Reader>,
    /// The readers whose echo is still to come in this block, the last first.
    echoes: Vec<(f64, usize)>,
    sums: Vec<Sums>,
    history: History,
    /// The gains x(0), x(1), … taken in so far.
    taken: usize,
    /// The periods from one checkpoint to the next.
    block: usize,
    /// The absolute error that FFTs have put into the state: in all, and since the last checkpoint.
    noise: [f64; 2],
    /// The relative error that a period adds.
    drift: f64,
    work: f64,
    top: f64,
    gain: f64,
    precision: Precision,
    tolerance: f64,
}

impl Walk {
    /// The `members` have one case, and come by falling horizon.
    pub fn new(
        lattice: Lattice,
        frame: &Frame,
        members: Vec<Member>,
        process: &dyn Process,
        problem: &Problem,
        precision: Precision,
        tolerance: f64,
    ) -> Self {
        let case = members[0].query.case;
        let outline = process.outline(&case);
        let cycle = if lattice == Lattice::Cone { 1 } else { process.cycle(&case) };
        let block =
            (1..=cycle).map(|times| times * FIRST_BLOCK).find(|block| block % cycle == 0).unwrap_or(FIRST_BLOCK);
        let reader = |member: Member| Reader {
            probe: frame.starts.partition_point(|&start| start < member.query.start),
            echo: Default::default(),
            gains: Vec::new(),
            member,
        };
        Self {
            case,
            lattice,
            readers: members.into_iter().map(reader).collect(),
            echoes: Vec::new(),
            sums: vec![Sums::default(); frame.starts.len()],
            history: History::new(case.payoff.moment()),
            taken: 0,
            block,
            noise: [0.0; 2],
            drift: ROUNDINGS * precision.epsilon() + outline.error,
            work: if lattice == Lattice::Cone { 0.0 } else { problem.program.cost() },
            top: frame.extent[LEVELS],
            gain: outline.gain,
            precision,
            tolerance,
        }
    }

    pub fn probes(&self) -> usize {
        self.sums.len()
    }

    /// Its system, and the relative error that rounding has by now put into some value for good: all
    /// that is still to be gained comes later, and so with more.
    pub fn least_rounding(&self) -> (usize, f64) {
        let mean_time = |reader: &Reader| match self.sums[reader.probe] {
            Sums { timed: 0.0, .. } => 0.0,
            Sums { earlier, block, timed, .. } => timed / (earlier.value() + block.value()),
        };
        let wanted = self.readers.iter().filter(|reader| reader.member.undecided.is_none());
        (self.case.system, self.drift * wanted.map(mean_time).fold(0.0, f64::max))
    }

    /// The steps to the next checkpoint, or to the last horizon; 0 once all have been read.
    pub fn due(&self) -> usize {
        let Some(last) = self.readers.first() else { return 0 };
        let left = (last.member.query.horizon + 1.0 - self.taken as f64) as usize;
        if self.lattice == Lattice::Cone { left } else { left.min(self.block - self.taken % self.block) }
    }

    pub fn take(&mut self, problem: &Problem, sink: &mut Sink<'_>) {
        for (step, line) in problem.record.chunks(self.sums.len()).enumerate() {
            let time = self.taken as f64;
            self.sums.iter_mut().zip(line).for_each(|(sums, &gain)| sums.add(time, gain));
            self.taken += 1;
            while let Some(reader) = self.readers.pop_if(|reader| reader.member.query.horizon == time) {
                sink(self.lattice, &reader.member, self.reading(&reader, self.bounds(&reader, 0.0..0.0, 0.0)));
            }
            while let Some((_, index)) = self.echoes.pop_if(|echo| echo.0 == time) {
                let reader = &mut self.readers[index];
                reader.echo = (time, self.sums[reader.probe]);
            }
            self.noise = self.noise.map(|noise| noise + problem.noise.get(step).unwrap_or(&0.0));
        }
        if self.lattice != Lattice::Cone && !self.readers.is_empty() && self.taken.is_multiple_of(self.block) {
            self.checkpoint(&problem.states[0], sink);
        }
    }

    fn checkpoint(&mut self, state: &[f64], sink: &mut Sink<'_>) {
        // `max` would pass over a NaN.
        let largest =
            state.iter().fold(0.0, |most: f64, x| if x.abs() <= most || most.is_nan() { most } else { x.abs() });
        let periods = self.block as f64;
        let block = Block {
            periods,
            discount: self.case.discount().powf(periods),
            norm: self.norm(periods),
            rounding: self.drift * periods,
            noise: std::mem::take(&mut self.noise[1]),
            tiny: self.vanishing(),
        };
        let decay = largest.is_finite().then(|| self.history.push(state, block)).flatten();
        let mut readers = std::mem::take(&mut self.readers);
        readers.retain_mut(|reader| {
            reader.gains.push(self.sums[reader.probe].block.value());
            let found = self.check(reader, largest, decay.as_ref());
            found.map(|found| sink(self.lattice, &reader.member, found)).is_none()
        });
        self.readers = readers;
        for sums in &mut self.sums {
            sums.earlier.add(std::mem::take(&mut sums.block).value());
            sums.timed_block = 0.0;
        }
        if self.taken == BLOCKS * self.block {
            self.block *= 2;
            self.history.restart();
            self.readers.iter_mut().for_each(|reader| reader.gains.clear());
        }
        let (now, block) = (self.taken as f64, self.block as f64);
        let horizons = self.readers.iter().map(|reader| reader.member.query.horizon).zip(0..);
        let beyond = horizons.filter(|&(horizon, _)| horizon.is_finite() && horizon >= now + block);
        self.echoes = beyond.map(|(horizon, index)| (now + (horizon % block - now).rem_euclid(block), index)).collect();
        self.echoes.sort_by(|a, b| b.0.total_cmp(&a.0));
    }

    /// An entry of the state below this counts as 0.
    fn vanishing(&self) -> f64 {
        1e-10 * self.precision.tiny()
    }

    /// A bound on the sums of the rows of A to this power. Each moment of the dividends feeds the higher ones.
    fn norm(&self, periods: f64) -> f64 {
        let moment = self.case.payoff.moment();
        moment as f64 * (1.0 + self.top + self.gain * periods).powi(moment as i32 - 1)
    }

    /// The value, given the `rest` that is still to come, whose lower end takes so many more periods on average.
    fn bounds(&self, reader: &Reader, rest: Range<f64>, lifetime: f64) -> Bounds {
        let (sums, query, now) = (&self.sums[reader.probe], &reader.member.query, self.taken as f64);
        let later = if rest.start > 0.0 { now + lifetime } else { now };
        // An FFT's error stays in the state, and so is added up in every later period.
        let lasting = later.min(1.0 / (1.0 - self.case.discount()));
        let (low, periods, weight) = match query.tally {
            Tally::Sum => {
                let low = sums.earlier.value() + sums.block.value() + rest.start;
                (low, ((sums.timed + later * rest.start) / low).clamp(0.0, later), lasting)
            }
            Tally::TimedSum => (sums.timed + rest.start, later + (later - now), lasting * later),
            Tally::Last if now > query.horizon => (sums.last, now, 1.0),
            Tally::Last => (rest.start, query.horizon, 1.0),
        };
        let relative = self.drift * (periods + 2.0) + f64::EPSILON * query.start as f64;
        let underflow = 1e-25 * self.precision.tiny() * now;
        let rounding = self.noise[0] * weight + if low == 0.0 { 0.0 } else { relative * low.abs() + underflow };
        Bounds { low, open: (rest.end - rest.start).abs(), rounding }
    }

    fn reading(&self, reader: &Reader, bounds: Bounds) -> Reading {
        let Bounds { low, open, rounding } = bounds;
        match reader.member.undecided {
            Some(_) => Reading::within(bounds.high(), rounding),
            // In f32 it may just have underflowed.
            None if low == 0.0 && open + rounding == 0.0 => Reading {
                value: low,
                relative_error: if self.precision == Precision::F64 || self.taken == 1 { 0.0 } else { self.drift },
            },
            None => Reading { value: low, relative_error: (open + rounding) / low.abs() },
        }
    }

    /// Bounds on what a reader has still to take in. `largest` is the largest entry of the state.
    fn rest(&self, reader: &Reader, largest: f64, decay: Option<&Decay>) -> Range<f64> {
        let (query, (time, echo), is_bound) = (reader.member.query, reader.echo, reader.member.undecided.is_some());
        // A's rows sum to the discount at most, so the state bounds all later gains.
        let periods = (query.horizon + 1.0 - self.taken as f64).min(1.0 / (1.0 - self.case.discount()));
        let plain = largest
            * match query.tally {
                Tally::Sum => periods * self.norm(periods),
                Tally::TimedSum => periods * query.horizon,
                Tally::Last => 1.0,
            };
        let Some(decay) = decay else { return 0.0..plain };
        let (gain, blocks) = (self.sums[reader.probe].block.value(), (query.horizon - time) / self.block as f64);
        let rest = match query.tally {
            Tally::Sum => decay.rest(Remaining { gain, blocks, partial: echo.block.value() }, is_bound),
            Tally::TimedSum if query.is_unlimited() => {
                decay.rest_with_times(gain, self.sums[reader.probe].timed_block, self.taken as f64)
            }
            Tally::TimedSum => 0.0..plain,
            Tally::Last => decay.rest(Remaining { gain: 0.0, blocks, partial: echo.last }, is_bound),
        };
        let (low, high) = match decay.rest_of_moment(&reader.gains) {
            Some(whole) if blocks == f64::INFINITY => (whole.start, whole.end),
            Some(whole) => (0.0, whole.end),
            None => (0.0, plain),
        };
        let high = rest.end.min(plain).min(high);
        rest.start.max(low).min(high)..high
    }

    /// Ends a reader before its horizon, if it can or must.
    fn check(&self, reader: &Reader, largest: f64, decay: Option<&Decay>) -> Option<Reading> {
        let (query, now) = (reader.member.query, self.taken as f64);
        if !largest.is_finite() {
            return Some(Reading::UNKNOWN);
        }
        if query.is_unlimited() && decay.is_some_and(|decay| decay.is_level(self.sums[reader.probe].block.value())) {
            return Some(Reading { value: f64::INFINITY, relative_error: f64::INFINITY });
        }
        // An upper bound has the rounding of the periods to come in it already.
        let lifetime = decay
            .filter(|_| reader.member.undecided.is_none())
            .map_or(0.0, |decay| self.case.payoff.moment() as f64 * decay.lifetime());
        let rest = if largest < self.vanishing() { 0.0..0.0 } else { self.rest(reader, largest, decay) };
        let mut bounds = self.bounds(reader, rest, lifetime.min(query.horizon - now));
        if bounds.low != 0.0 && reader.member.undecided.is_none() {
            // The entries that have vanished took no longer than this to do so.
            bounds.rounding += self.vanishing() * now;
        }
        let Bounds { low, open, rounding } = bounds;
        if !low.is_finite() {
            return Some(Reading::UNKNOWN);
        }
        // More periods would not help once the error is all but rounding.
        let is_close = open <= rounding.max(CLOSE * self.tolerance * low.abs()) && (low != 0.0 || open == 0.0);
        let is_settled =
            (query.tally != Tally::TimedSum || query.is_unlimited()) && decay.is_some_and(Decay::is_settled);
        let is_decided =
            |range: &Range<f64>| bounds.high() <= range.start.max(ROUGHLY * low) || low - rounding > range.end;
        let budget = reader.member.budget.min(if query.is_unlimited() { UNLIMITED_SUM_WORK } else { f64::INFINITY });
        let is_over = now * (self.work + STEP_WORK) > budget;
        (is_close || is_settled || is_over || reader.member.undecided.as_ref().is_some_and(is_decided))
            .then(|| self.reading(reader, bounds))
    }
}
