//! The one instruction of the `lattice` kernel, the [`Run`]: up to 64 neighbouring outputs, each a sum
//! of bands Σ weight[t] · source[i − t]. Runs of one [`Stage`] are independent, so any number of threads
//! or workgroups may share them without changing a bit.

use std::collections::VecDeque;
use std::ops::Range;

use super::matrix::Fallible;

/// A surplus, in steps of the lattice.
pub(crate) type Level = i64;

/// The most outputs of a run.
pub(crate) const RUN: usize = 64;
/// Unused numbers after every row, so that a vector load may pass the row's end.
pub(crate) const OVERRUN: usize = 7;

/// A back end's twin of the kernel.
pub(crate) trait Stepper {
    /// Takes each problem's `due` steps, and fills its `record`.
    fn step(&self, problems: &mut [Problem]) -> Fallible<()>;

    /// The levels up to which it sums term by term even where an FFT is allowed.
    fn direct_up_to(&self) -> usize;
}

/// A part of a problem's memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bank {
    /// Tables, and what a step works out on its way.
    Fixed,
    /// x(n).
    Old,
    /// x(n + 1).
    New,
    /// This step's line of the record.
    Record,
}

/// A bank, in the top two bits, and a place in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Address(pub u32);

impl Address {
    pub const PLACE_BITS: u32 = 30;
    /// Holds [`RUN`] ones.
    pub const ONE: Self = Self::new(Bank::Fixed, 0);
    /// Holds 1 in the first step, and then 0.
    pub const PULSE: Self = Self::new(Bank::Old, 0);

    pub const fn new(bank: Bank, place: usize) -> Self {
        Self((bank as u32) << Self::PLACE_BITS | place as u32)
    }

    pub fn bank(self) -> usize {
        (self.0 >> Self::PLACE_BITS) as usize
    }

    pub fn place(self) -> usize {
        (self.0 & ((1 << Self::PLACE_BITS) - 1)) as usize
    }

    /// Wraps round, so that the address of level 0 can stand for a row that starts elsewhere.
    pub fn offset(self, by: Level) -> Self {
        Self(self.0.wrapping_add(by as u32))
    }
}

/// Adds Σ weight[t] · source[i − t], over t < `taps`, to output i. Only a lone tap is scaled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Band {
    pub scale: f64,
    pub weight: Address,
    pub source: Address,
    pub taps: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub out: Address,
    pub len: u32,
    pub bands: Range<u32>,
    /// The run matters only while at least this many steps are to follow.
    pub depth: u32,
}

/// A whole row's convolution, to be done by FFT: `len` outputs from `len` sources.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spectral {
    pub out: Address,
    pub len: usize,
    pub band: Band,
}

/// Work that reads only what earlier stages wrote.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stage {
    /// By rising depth.
    pub runs: Vec<Run>,
    pub spectral: Vec<Spectral>,
}

impl Stage {
    /// The runs that matter with `remaining` steps to follow.
    pub fn active(&self, remaining: usize) -> &[Run] {
        &self.runs[..self.runs.partition_point(|run| run.depth as usize <= remaining)]
    }
}

/// The operator A. A [`Sheet`](crate::kernel::lattice::Sheet) makes one, and checks every address.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    bands: Vec<Band>,
    stages: Vec<Stage>,
    /// The lengths of the banks.
    sizes: [usize; 4],
}

impl Program {
    pub fn new(bands: Vec<Band>, stages: Vec<Stage>, sizes: [usize; 4]) -> Self {
        Self { bands, stages, sizes }
    }

    pub fn bands(&self) -> &[Band] {
        &self.bands
    }

    pub fn bands_of(&self, run: &Run) -> &[Band] {
        &self.bands[run.bands.start as usize..run.bands.end as usize]
    }

    pub fn stages(&self) -> &[Stage] {
        &self.stages
    }

    pub fn sizes(&self) -> [usize; 4] {
        self.sizes
    }

    pub fn size(&self, bank: Bank) -> usize {
        self.sizes[bank as usize]
    }

    /// The time of a run, in multiply-adds of a long band. Lone taps are bound by memory instead.
    pub fn cost_of(&self, run: &Run) -> usize {
        let taps: usize = self.bands_of(run).iter().map(|band| band.taps as usize + 8).sum();
        (run.len as usize + 16) * (taps + 8)
    }

    /// The time of a step with every run active, in the units of [`cost_of`](Self::cost_of).
    pub fn cost(&self) -> f64 {
        let cost = |stage: &Stage| {
            let spectral = stage.spectral.iter().map(|row| 25 * row.len * (row.len.ilog2() as usize + 1));
            stage.runs.iter().map(|run| self.cost_of(run)).chain(spectral).sum::<usize>()
        };
        self.stages.iter().map(cost).sum::<usize>() as f64
    }
}

/// One lattice, part of the way through its steps.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub program: Program,
    pub fixed: Vec<f64>,
    /// x(n), and room for x(n + 1).
    pub states: [Vec<f64>; 2],
    /// The steps still to come, or `usize::MAX` if that is not known.
    pub left: usize,
    /// The steps to take in the next call.
    pub due: usize,
    /// The probes of x(n) for each step of the last call.
    pub record: Vec<f64>,
    /// The absolute error that FFTs put into x(n + 1), for each of those steps; or nothing.
    pub noise: Vec<f64>,
    pub ahead: Ahead,
    /// The steps taken, for the user to watch.
    pub periods: crate::progress::Periods,
}

/// Steps that a GPU has taken before they were due, to save round trips. They follow from the state and
/// the fixed bank, so whoever changes those must drop them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ahead {
    /// The steps that have been handed out so far.
    pub taken: usize,
    pub legs: VecDeque<Leg>,
}

#[derive(Clone, Debug)]
pub(crate) struct Leg {
    pub steps: usize,
    pub record: Vec<f64>,
    /// The state after them, unless nothing is to follow.
    pub state: Option<Vec<f64>>,
}

impl Ahead {
    /// Whether the first legs come to just so many steps.
    pub fn covers(&self, steps: usize) -> bool {
        let mut sum = 0;
        steps == 0
            || self.legs.iter().any(|leg| {
                sum += leg.steps;
                sum == steps
            })
    }
}

impl Problem {
    /// Hands out the steps that are due, which the legs must [cover](Ahead::covers).
    pub fn catch_up(&mut self) {
        self.record.clear();
        let end = self.ahead.taken + self.due;
        while self.ahead.taken < end
            && let Some(Leg { steps, record, state }) = self.ahead.legs.pop_front()
        {
            self.record.extend(record);
            self.states[0] = state.unwrap_or_else(|| std::mem::take(&mut self.states[0]));
            self.ahead.taken += steps;
        }
        self.periods.pass(self.due as u64);
        self.left -= if self.left == usize::MAX { 0 } else { self.due };
    }
}
