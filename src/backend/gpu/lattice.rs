//! The host side of shaders/lattice.wgsl: a batch's problems laid side by side, a dispatch a stage.

use bytemuck::{Pod, Zeroable};

use super::Gpu;
use super::submit::{Dispatch, MAX_GROUPS, MAX_PASSES};
use crate::program::lattice::{Address, Bank, Problem, RUN, Stepper};
use crate::program::matrix::{DeviceFault, Fallible};

pub(super) const SOURCE: &str = include_str!("../../../shaders/lattice.wgsl");

/// The dispatches that are listed before they are sent.
const MAX_LISTED: usize = 1 << 14;
const BANKS: [Bank; 4] = [Bank::Fixed, Bank::Old, Bank::New, Bank::Record];

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct Band {
    pub weight: u32,
    pub source: u32,
    pub taps: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Pod, Zeroable)]
pub(super) struct Run {
    pub out: u32,
    pub len: u32,
    pub first_band: u32,
    pub end_band: u32,
}

/// A run, with the number of steps in which it matters and its loop passes.
struct Task {
    run: Run,
    steps: usize,
    passes: usize,
}

/// The problems' programs as one, over banks that hold all of theirs.
#[derive(Default)]
struct Merged {
    bands: Vec<Band>,
    scales: Vec<f64>,
    /// Those that matter longest come first.
    stages: Vec<Vec<Task>>,
    sizes: [usize; 4],
}

impl Merged {
    fn new(problems: &[&mut Problem]) -> Fallible<Self> {
        let mut merged = Self::default();
        problems.iter().try_for_each(|problem| merged.append(problem))?;
        merged.stages.iter_mut().for_each(|tasks| tasks.sort_by_key(|task| std::cmp::Reverse(task.steps)));
        Ok(merged)
    }

    fn append(&mut self, problem: &Problem) -> Fallible<()> {
        let (program, starts, first_band) = (&problem.program, self.sizes, self.bands.len() as u32);
        let moved = |address: Address| address.offset(starts[address.bank()] as i64).0;
        let bands = program.bands().iter();
        self.bands.extend(bands.map(|band| Band {
            weight: moved(band.weight),
            source: moved(band.source),
            taps: band.taps,
        }));
        self.scales.extend(program.bands().iter().map(|band| band.scale));
        self.stages.resize_with(self.stages.len().max(program.stages().len()), Vec::new);
        for (stage, tasks) in program.stages().iter().zip(&mut self.stages) {
            for run in &stage.runs {
                let (first_band, end_band) = (first_band + run.bands.start, first_band + run.bands.end);
                tasks.push(Task {
                    run: Run { out: moved(run.out), len: run.len, first_band, end_band },
                    steps: problem.due.min(problem.left.saturating_sub(run.depth as usize)),
                    passes: program.bands_of(run).iter().map(|band| 2 + band.taps as usize / 4).sum(),
                });
            }
            if !stage.spectral.is_empty()
                || tasks.iter().rev().take(stage.runs.len()).any(|task| task.passes > MAX_PASSES)
            {
                return Err(DeviceFault::Unable("a convolution is too long to sum term by term".into()));
            }
        }
        BANKS.iter().for_each(|&bank| self.sizes[bank as usize] += program.size(bank));
        Ok(())
    }

    /// Each stage's runs in groups that make a bounded dispatch: the first run, the tasks and their work.
    fn groups(&self, work_limit: f64) -> Vec<(usize, &[Task], f64)> {
        let (mut groups, mut first) = (Vec::new(), 0);
        for stage in &self.stages {
            let mut rest = &stage[..];
            while !rest.is_empty() {
                let (mut count, mut work) = (0, 0.0);
                while count < rest.len().min(MAX_GROUPS) && work < work_limit / 2.0 {
                    work += (RUN * (rest[count].passes + 4)) as f64;
                    count += 1;
                }
                groups.push((first, &rest[..count], work));
                (first, rest) = (first + count, &rest[count..]);
            }
        }
        groups
    }
}

impl Stepper for Gpu {
    fn step(&self, problems: &mut [Problem]) -> Fallible<()> {
        problems.iter_mut().for_each(|problem| problem.record.clear());
        let mut problems: Vec<&mut Problem> = problems.iter_mut().filter(|problem| problem.due > 0).collect();
        let Some(steps) = problems.iter().map(|problem| problem.due).max() else { return Ok(()) };
        let merged = Merged::new(&problems)?;
        let [_, states, _, width] = merged.sizes;
        // The record and the states lie first, so that one copy reads them back.
        let recorded = steps * width;
        let mut memory = vec![0.0; recorded];
        (0..2).for_each(|side| problems.iter().for_each(|problem| memory.extend(&problem.states[side])));
        problems.iter().for_each(|problem| memory.extend(&problem.fixed));
        let goes_on = problems.iter().any(|problem| problem.left > problem.due);
        let found = self.run_steps(&merged, &memory, steps, recorded + if goes_on { 2 * states } else { 0 })?;

        let (mut probe, mut state) = (0, recorded);
        for problem in &mut problems {
            let (probes, len) = (problem.program.size(Bank::Record), problem.program.size(Bank::Old));
            problem.record =
                (0..problem.due).flat_map(|step| &found[step * width + probe..][..probes]).copied().collect();
            if goes_on {
                problem.states[0].copy_from_slice(&found[state + problem.due % 2 * states..][..len]);
            }
            problem.left -= if problem.left == usize::MAX { 0 } else { problem.due };
            (probe, state) = (probe + probes, state + len);
        }
        Ok(())
    }

    /// The shader has no FFT, so past this length a lattice goes to the CPU.
    fn direct_up_to(&self) -> usize {
        if self.adapter().is_software() { 1 << 13 } else { 1 << 16 }
    }
}

impl Gpu {
    /// Takes the steps, and returns the first `wanted` numbers of the memory.
    fn run_steps(&self, merged: &Merged, memory: &[f64], steps: usize, wanted: usize) -> Fallible<Vec<f64>> {
        let pipeline = self.pipeline("lattice", &[false, false, false, true], || SOURCE.into())?;
        let runs: Vec<Run> = merged.stages.iter().flatten().map(|task| task.run).collect();
        let (runs, bands) = (self.upload(&runs)?, self.upload(&merged.bands)?);
        let (scales, memory) = (self.upload_reals(&merged.scales)?, self.upload_reals(memory)?);
        let send =
            |listed: &[Dispatch], len| self.run(&pipeline, &[&runs, &bands, &scales, &memory], listed, (&memory, len));
        let ([_, states, _, width], groups) = (merged.sizes, merged.groups(self.work_limit()));
        let mut listed = Vec::new();
        for step in 0..steps {
            let side = |side: usize| steps * width + side * states;
            for &(first, tasks, work) in groups.iter().filter(|group| group.1[0].steps > step) {
                let words = [side(2), side(step % 2), side(1 - step % 2), step * width, first];
                let active = tasks.partition_point(|task| task.steps > step);
                listed.push(Dispatch::in_line(&words, active, work * active as f64 / tasks.len() as f64, RUN * active));
            }
            if listed.len() >= MAX_LISTED {
                send(&std::mem::take(&mut listed), 0)?;
            }
        }
        send(&listed, wanted)
    }
}
