//! A batch's programs as one, over banks that hold all of theirs.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};

use super::TILE;
use crate::backend::gpu::submit::MAX_PASSES;
use crate::program::lattice::{Address, Problem, RUN};
use crate::program::matrix::{DeviceFault, Fallible};

/// The loop passes of a run, of each of its lone taps and of each tile of a convolution. Some drivers make
/// one pass of each loop that they skip.
const RUN_PASSES: usize = 8;
const BAND_PASSES: usize = 2;
const TILE_PASSES: usize = TILE / 16 + 2;

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(in crate::backend::gpu) struct Band {
    pub weight: u32,
    pub source: u32,
    pub taps: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(in crate::backend::gpu) struct Run {
    pub out: u32,
    pub len: u32,
    pub first_band: u32,
    pub end_band: u32,
    pub steps: u32,
    pub closes_stage: u32,
    pub width: u32,
}

/// A run, with where it belongs and its loop passes.
#[derive(Clone, Copy)]
pub(super) struct Task {
    pub run: Run,
    pub problem: usize,
    pub stage: usize,
    pub passes: usize,
}

#[derive(Default)]
pub(super) struct Merged {
    pub bands: Vec<Band>,
    pub scales: Vec<f64>,
    /// By problem, and then by stage.
    pub tasks: Vec<Task>,
    /// The runs inside packs.
    pub members: Vec<Run>,
    /// The lengths of the banks.
    pub sizes: [usize; 4],
}

impl Merged {
    /// Each run is to be made in every step in which it matters, however many that may be.
    pub fn new(problems: &[&mut Problem]) -> Fallible<Self> {
        let mut merged = Self::default();
        problems.iter().enumerate().try_for_each(|(index, problem)| merged.append(index, problem))?;
        Ok(merged)
    }

    fn append(&mut self, index: usize, problem: &Problem) -> Fallible<()> {
        let too_long = || DeviceFault::Unable("a convolution is too long to sum term by term".into());
        let (program, starts, first_band) = (&problem.program, self.sizes, self.bands.len() as u32);
        let moved = |address: Address| address.offset(starts[address.bank()] as i64).0;
        for band in program.bands() {
            self.bands.push(Band { weight: moved(band.weight), source: moved(band.source), taps: band.taps });
            self.scales.push(band.scale);
        }
        for (number, stage) in program.stages().iter().enumerate() {
            if !stage.spectral.is_empty() {
                return Err(too_long());
            }
            let (first_task, mut short) = (self.tasks.len(), BTreeMap::<u32, Vec<Task>>::new());
            for run in &stage.runs {
                let passes = RUN_PASSES
                    + match program.bands_of(run) {
                        [band] if band.taps > 1 => TILE_PASSES * (band.taps as usize).div_ceil(TILE),
                        bands => {
                            assert!(bands.iter().all(|band| band.taps == 1), "a convolution is a run's only band");
                            BAND_PASSES * bands.len()
                        }
                    };
                if passes > MAX_PASSES {
                    return Err(too_long());
                }
                let is_short = 2 * run.len as usize <= RUN && program.bands_of(run).iter().all(|band| band.taps == 1);
                let run = Run {
                    out: moved(run.out),
                    len: run.len,
                    first_band: first_band + run.bands.start,
                    end_band: first_band + run.bands.end,
                    steps: problem.left.saturating_sub(run.depth as usize).min(u32::MAX as usize) as u32,
                    ..Run::zeroed()
                };
                let list =
                    if is_short { short.entry(run.len.next_power_of_two()).or_default() } else { &mut self.tasks };
                list.push(Task { run, problem: index, stage: number, passes });
            }
            for (width, tasks) in short {
                tasks.chunks(RUN / width as usize).for_each(|tasks| self.pack(tasks, width));
            }
            if let [.., last] = &mut self.tasks[first_task..] {
                last.run.closes_stage = 1;
            }
        }
        self.sizes.iter_mut().zip(program.sizes()).for_each(|(size, own)| *size += own);
        Ok(())
    }

    /// Under a low barrier a row has a few levels, and a long wait has a row for each age. One at a time
    /// they would leave most of a workgroup idle. A pack goes on for as long as its first run, the shallowest.
    fn pack(&mut self, tasks: &[Task], width: u32) {
        let first_band = self.members.len() as u32;
        self.members.extend(tasks.iter().map(|task| task.run));
        let run = Run { first_band, end_band: self.members.len() as u32, width, ..tasks[0].run };
        self.tasks.push(Task { run, passes: tasks.iter().fold(0, |most, task| task.passes.max(most)), ..tasks[0] });
    }

    /// Ends each problem after so many `steps`.
    pub fn stop_after(&mut self, steps: &[usize]) {
        self.tasks.iter_mut().for_each(|task| task.run.steps = task.run.steps.min(steps[task.problem] as u32));
    }
}

/// The shader's `runs`: those of the tasks, and then the members of their packs.
pub(super) fn runs(tasks: &[Task], members: &[Run]) -> Vec<Run> {
    let placed = |&Task { run, .. }: &Task| {
        let offset = if run.width == 0 { 0 } else { tasks.len() as u32 };
        Run { first_band: run.first_band + offset, end_band: run.end_band + offset, ..run }
    };
    tasks.iter().map(placed).chain(members.iter().copied()).collect()
}
