//! Writing a program: rows are laid out in memory, cut into runs, and sorted into stages.

use std::ops::Range;

use super::{Level, Signal};
use crate::program::lattice::{Address, Band, Bank, OVERRUN, Problem, Program, RUN, Run, Stage};
use crate::sort::Sort;

/// A row of the vector that is stepped.
#[derive(Clone, Debug)]
pub(crate) struct State {
    place: usize,
    levels: Range<Level>,
}

impl State {
    /// Its value before the step.
    pub fn now(&self) -> Signal {
        Signal::row(Address::new(Bank::Old, self.place), self.levels.clone(), 0)
    }

    pub fn levels(&self) -> Range<Level> {
        self.levels.clone()
    }
}

/// A program being written.
///
/// The order in which an output's terms are added never depends on the lengths of the rows. So a
/// level's bits are the same on every lattice that is large enough for it.
pub(crate) struct Sheet {
    pub(super) spectral: bool,
    pub(super) fixed: Vec<f64>,
    state: Vec<f64>,
    pub(super) bands: Vec<Band>,
    stages: Vec<Stage>,
    /// Lines (level, gain): the surplus at time t is at most level + gain · t.
    limits: Vec<(Level, Level)>,
    not_before: usize,
    cuts: Vec<Level>,
}

/// Room for a row, which starts on a vector's boundary.
fn allot(bank: &mut Vec<f64>, len: usize) -> usize {
    let place = bank.len();
    bank.resize(place + (len + OVERRUN).next_multiple_of(8), 0.0);
    place
}

pub(super) fn length(levels: &Range<Level>) -> usize {
    (levels.end - levels.start).max(0) as usize
}

impl Sheet {
    /// With `spectral`, long convolutions go by FFT, and small values lose their relative accuracy.
    pub fn new(spectral: bool) -> Self {
        let (fixed, state, bands, stages, limits, cuts) = Default::default();
        let mut sheet = Self { spectral, fixed, state, bands, stages, limits, not_before: 0, cuts };
        sheet.table(0, &[1.0; RUN]);
        let pulse = sheet.state(0..1);
        sheet.fill(&pulse, 0..1);
        sheet.advance(&pulse, &Signal::default());
        sheet
    }

    /// Promises that no level above `level + gain * t` is met by time t. Each step then skips the
    /// levels that can no longer reach a probe in the steps that are left.
    pub fn limit(&mut self, level: Level, gain: Level) {
        self.limits.push((level, gain));
    }

    /// Promises that the rows written from now on are not met before `time`.
    pub fn not_before(&mut self, time: usize) {
        self.not_before = time;
    }

    /// The first time at which `level` may be met.
    fn depth(&self, level: Level) -> u32 {
        let time = |&(start, gain): &(Level, Level)| match level - start {
            ..=0 => 0,
            rise => (rise as usize).div_ceil(gain.max(1) as usize),
        };
        self.limits.iter().map(time).fold(self.not_before, usize::max).min(u32::MAX as usize) as u32
    }

    /// A new row of the stepped vector, at first all 0.
    pub fn state(&mut self, levels: Range<Level>) -> State {
        State { place: allot(&mut self.state, length(&levels)), levels }
    }

    /// Starts a state at 1 on `levels`.
    pub fn fill(&mut self, state: &State, levels: Range<Level>) {
        for level in levels.start.max(state.levels.start)..levels.end.min(state.levels.end) {
            self.state[state.place + (level - state.levels.start) as usize] = 1.0;
        }
    }

    /// Gives a state its value after the step. Every state needs this, once.
    pub fn advance(&mut self, state: &State, next: &Signal) {
        self.write(Address::new(Bank::New, state.place), next, state.levels());
    }

    /// A constant row that starts at level `first`.
    pub fn table(&mut self, first: Level, values: &[f64]) -> Signal {
        let used = values.iter().rposition(|&value| value != 0.0).map_or(0, |last| last + 1);
        let skipped = values[..used].iter().position(|&value| value != 0.0).unwrap_or(0);
        let address = self.constants(0, &values[skipped..used]);
        Signal::row(address, first + skipped as Level..first + used as Level, 0).scaled(1.0)
    }

    /// Works a signal out on `levels`, so that it is cheap to use more than once.
    pub fn store(&mut self, signal: &Signal, levels: Range<Level>) -> Signal {
        let signal = signal.within(levels);
        let (levels, stage) = (signal.support(), signal.stage());
        let first = self.room(0, length(&levels));
        self.write(first, &signal, levels.clone());
        Signal::row(first, levels, stage + 1).scaled(1.0)
    }

    /// A table times the value of `signal` at `level`.
    pub fn times(&mut self, table: &Signal, signal: &Signal, level: Level) -> Signal {
        let mut value = signal.within(level..level + 1);
        if value.0.len() > 1 || value.0.iter().any(|part| part.weight != Address::ONE) {
            value = self.store(&value, level..level + 1);
        }
        value
            .0
            .first()
            .map_or_else(Signal::default, |part| table.weighted(part.at(level), part.stage).scaled(part.scale))
    }

    /// Ends the program. Each of its `steps` records `probe` at the rising `levels`.
    pub fn finish(mut self, probe: &Signal, levels: &[Level], steps: usize) -> Problem {
        (self.limits, self.not_before) = (Vec::new(), 0);
        let mut place = 0;
        for stretch in levels.chunk_by(|a, b| a + 1 == *b) {
            self.write(Address::new(Bank::Record, place), probe, stretch[0]..stretch[0] + stretch.len() as Level);
            place += stretch.len();
        }
        self.stages.iter_mut().for_each(|stage| stage.runs.order_by_key(|run| run.depth));
        let sizes = [self.fixed.len(), self.state.len(), self.state.len(), levels.len()];
        let program = Program::new(self.bands, self.stages, sizes);
        assert!(is_inside(&program), "a program stays inside its memory");
        let states = [self.state, vec![0.0; sizes[1]]];
        let (record, noise, ahead) = Default::default();
        let periods = crate::progress::Periods::new((steps != usize::MAX).then_some(steps as u64));
        Problem { program, fixed: self.fixed, states, left: steps, due: 0, record, noise, ahead, periods }
    }

    /// Room for `len` numbers behind `zeros` zeros.
    pub(super) fn room(&mut self, zeros: usize, len: usize) -> Address {
        Address::new(Bank::Fixed, allot(&mut self.fixed, zeros + len) + zeros)
    }

    pub(super) fn constants(&mut self, zeros: usize, values: &[f64]) -> Address {
        let first = self.room(zeros, values.len());
        self.fixed[first.place()..][..values.len()].copy_from_slice(values);
        first
    }

    pub(super) fn stage(&mut self, stage: usize) -> &mut Stage {
        if self.stages.len() <= stage {
            self.stages.resize_with(stage + 1, Stage::default);
        }
        &mut self.stages[stage]
    }

    /// Ends a run on `levels` with the bands from `first_band` on.
    pub(super) fn run(&mut self, stage: usize, out: Address, levels: Range<Level>, first_band: usize) {
        let (bands, depth) = (first_band as u32..self.bands.len() as u32, self.depth(levels.start));
        self.stage(stage).runs.push(Run { out, len: length(&levels) as u32, bands, depth });
    }

    /// Writes `signal` on `levels` to the row that starts at `first`.
    pub(super) fn write(&mut self, first: Address, signal: &Signal, levels: Range<Level>) {
        let mut cuts = std::mem::take(&mut self.cuts);
        cuts.clear();
        cuts.extend(signal.0.iter().flat_map(|part| [part.from, part.to]).filter(|cut| levels.contains(cut)));
        cuts.extend([levels.start, levels.end.max(levels.start)]);
        cuts.sort_unstable();
        cuts.dedup();
        let stage = signal.stage();
        for piece in cuts.windows(2).flat_map(|ends| pieces(ends[0]..ends[1])) {
            let first_band = self.bands.len();
            let parts = signal.0.iter().filter(|part| (part.from..part.to).contains(&piece.start));
            self.bands.extend(parts.map(|part| Band {
                scale: part.scale,
                weight: part.weight,
                source: part.at(piece.start),
                taps: 1,
            }));
            self.run(stage, first.offset(piece.start - levels.start), piece, first_band);
        }
        self.cuts = cuts;
    }
}

/// Cuts `levels` to the length of runs.
pub(super) fn pieces(levels: Range<Level>) -> impl Iterator<Item = Range<Level>> {
    levels.clone().step_by(RUN).map(move |start| start..levels.end.min(start + RUN as Level))
}

/// The CPU back end relies on this.
fn is_inside(program: &Program) -> bool {
    let fits = |address: Address, len: usize| address.place() + len <= program.sizes()[address.bank()];
    let reads = |band: &Band, behind: usize, len: usize| {
        fits(band.weight, band.taps as usize) && band.source.place() >= behind && fits(band.source, len)
    };
    let run = |run: &Run| {
        let len = run.len as usize;
        let reads = |band: &Band| reads(band, band.taps as usize - 1, len + OVERRUN);
        fits(run.out, len) && program.bands_of(run).iter().all(reads)
    };
    program.sizes().iter().all(|&size| size < 1 << Address::PLACE_BITS)
        && program.stages().iter().all(|stage| {
            stage.runs.iter().all(run)
                && stage.spectral.iter().all(|row| fits(row.out, row.len) && reads(&row.band, 0, row.len))
        })
}
