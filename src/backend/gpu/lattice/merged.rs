//! A batch's programs as one, over banks that hold all of theirs.

use bytemuck::{Pod, Zeroable};

use super::TILE;
use crate::backend::gpu::submit::MAX_PASSES;
use crate::program::lattice::{Address, Problem};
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
            for (place, run) in stage.runs.iter().enumerate() {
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
                let run = Run {
                    out: moved(run.out),
                    len: run.len,
                    first_band: first_band + run.bands.start,
                    end_band: first_band + run.bands.end,
                    steps: problem.left.saturating_sub(run.depth as usize).min(u32::MAX as usize) as u32,
                    closes_stage: (place + 1 == stage.runs.len()).into(),
                };
                self.tasks.push(Task { run, problem: index, stage: number, passes });
            }
        }
        self.sizes.iter_mut().zip(program.sizes()).for_each(|(size, own)| *size += own);
        Ok(())
    }

    /// Ends each problem after so many `steps`.
    pub fn stop_after(&mut self, steps: &[usize]) {
        self.tasks.iter_mut().for_each(|task| task.run.steps = task.run.steps.min(steps[task.problem] as u32));
    }
}
