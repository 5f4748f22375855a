//! The `lattice` kernel on the CPU: the twin of shaders/lattice.wgsl.
//!
//! Vectors run along the levels. Threads share the problems of a batch, and the runs of a large stage.

mod run;
mod spectral;

use rayon::prelude::*;
use spectral::Convolver;

use super::Cpu;
use crate::program::lattice::{Address, Bank, Problem, Program, Run, Stepper};
use crate::program::matrix::Fallible;

/// The least work, in multiply-adds, that is worth handing to another thread.
const SHARE: usize = 1 << 20;

/// Where each [`Bank`] starts during one step.
#[derive(Clone, Copy)]
struct Banks([*mut f64; 4]);

// SAFETY: the runs of a stage write to separate places, and read none that the stage writes.
unsafe impl Sync for Banks {}

impl Banks {
    #[inline(always)]
    fn at(&self, address: Address) -> *mut f64 {
        self.0[address.bank()].wrapping_add(address.place())
    }
}

impl Stepper for Cpu {
    fn step(&self, problems: &mut [Problem]) -> Fallible<()> {
        if rayon::current_num_threads() > 1 {
            problems.par_iter_mut().for_each(|problem| self.advance(problem, true));
        } else {
            problems.iter_mut().for_each(|problem| self.advance(problem, false));
        }
        Ok(())
    }

    fn direct_up_to(&self) -> usize {
        0
    }
}

impl Cpu {
    fn advance(&self, problem: &mut Problem, threaded: bool) {
        let Problem { program, fixed, states, left, due, record, noise, periods, .. } = problem;
        let width = program.size(Bank::Record);
        record.clear();
        noise.clear();
        record.resize(*due * width, 0.0);
        if *due == 0 {
            return;
        }
        let sized = fixed.len() == program.size(Bank::Fixed);
        assert!(
            sized && states.iter().all(|state| state.len() == program.size(Bank::Old)),
            "the banks fit the program"
        );
        let share = |runs: &[Run]| if threaded { runs_per_share(program, runs) } else { usize::MAX };
        let mut stages: Vec<_> = (program.stages().iter())
            .map(|stage| {
                (stage, share(&stage.runs), stage.spectral.iter().map(|row| Convolver::new(row, fixed)).collect())
            })
            .collect::<Vec<(_, _, Vec<_>)>>();
        for line in record.chunks_mut(width) {
            let [old, new] = states;
            let banks = Banks([fixed.as_mut_ptr(), old.as_mut_ptr(), new.as_mut_ptr(), line.as_mut_ptr()]);
            *left -= usize::from(*left != usize::MAX);
            let mut made = 0.0;
            for (stage, share, convolvers) in &mut stages {
                // SAFETY: a program's addresses lie inside banks of the sizes checked above.
                let work = |runs: &[Run]| unsafe { run::all(self.arch, program, runs, &banks) };
                // SAFETY: the same holds for its rows, and each convolver writes a row of its own.
                let convolve = |convolver: &mut Convolver| unsafe { convolver.apply(&banks) };
                match stage.active(*left) {
                    runs if runs.len() / 2 >= *share => runs.par_chunks(*share).for_each(work),
                    runs => work(runs),
                }
                made += match convolvers.len() {
                    2.. if threaded => convolvers.par_iter_mut().map(convolve).reduce(|| 0.0, f64::max),
                    _ => convolvers.iter_mut().map(convolve).fold(0.0, f64::max),
                };
            }
            noise.push(made);
            periods.pass(1);
            states.swap(0, 1);
        }
    }
}

/// How many of these runs make a thread's share.
fn runs_per_share(program: &Program, runs: &[Run]) -> usize {
    let cost: usize = runs.iter().map(|run| program.cost_of(run)).sum();
    (runs.len() * SHARE).div_ceil(cost.max(1)).max(1)
}
