//! Every way to convolve, on every back end, against plain loops.

use nalgebra::{DMatrix, DVector};

use super::*;
use crate::backend::cpu::Cpu;
use crate::program::lattice::Stepper;
use crate::program::matrix::Precision;

const STEPS: usize = 6;
const GAIN: usize = 3;

fn phase_type() -> Recurrence {
    let moves = DMatrix::from_row_slice(2, 2, &[0.9, 0.05, 0.01, 0.97]);
    Recurrence { zero: 0.1, initial: vec![0.6, 0.3], moves, exit: DVector::from_vec(vec![0.05, 0.02]) }
}

fn sizes(count: usize) -> Vec<f64> {
    let law = phase_type();
    let left = std::iter::successors(Some(law.exit.clone()), |left| Some(&law.moves * left));
    [law.zero].into_iter().chain(left.map(|left| 0.6 * left[0] + 0.3 * left[1])).take(count).collect()
}

fn source(levels: usize) -> Vec<f64> {
    (0..levels).map(|level| 1.0 / (1.0 + level as f64)).collect()
}

/// x(n + 1)(u) = Σ weights[k] · x(n)(u + GAIN − k), from x(1) = source.
fn by_loops(levels: usize, weights: &[f64]) -> Vec<f64> {
    let step = |x: &Vec<f64>| {
        let term = |u: usize, k: usize| x.get(u + GAIN - k).map_or(0.0, |x| weights[k] * x);
        Some((0..levels).map(|u| (0..weights.len().min(u + GAIN + 1)).map(|k| term(u, k)).sum()).collect())
    };
    let later = std::iter::successors(Some(source(levels)), step).take(STEPS - 1).flatten();
    vec![0.0; levels].into_iter().chain(later).collect()
}

fn problem(levels: usize, probes: usize, mut sheet: Sheet, kernel: impl Fn(&mut Sheet) -> Kernel) -> Problem {
    let (state, kernel) = (sheet.state(0..levels as Level), kernel(&mut sheet));
    let claim = sheet.convolve(&kernel, &state.now(), 0..(levels + GAIN) as Level);
    let source = sheet.table(0, &source(levels));
    sheet.advance(&state, &claim.shifted(GAIN as Level).plus(1.0, &source.once()));
    sheet.finish(&state.now(), &(0..probes as Level).collect::<Vec<_>>(), STEPS)
}

/// Problems of awkward sizes, with the records that they should give.
fn problems(spectral: bool) -> (Vec<Problem>, Vec<Vec<f64>>) {
    let cases = [1, 7, 8, 9, 63, 64, 65, 130, 701].into_iter().flat_map(|levels| {
        let table = |count: usize| {
            let kernel = |sheet: &mut Sheet| sheet.kernel(&sizes(count), 0.0..count as f64 - 1.0);
            (problem(levels, levels, Sheet::new(spectral), kernel), by_loops(levels, &sizes(count)))
        };
        let phased = problem(levels, levels, Sheet::new(spectral), |sheet| sheet.recurrence(phase_type()));
        [table(3), table(21), table(1000), (phased, by_loops(levels, &sizes(1000)))]
    });
    cases.unzip()
}

/// Takes the steps in two calls, of lengths that differ from problem to problem.
fn records(stepper: &dyn Stepper, mut problems: Vec<Problem>) -> Vec<Vec<f64>> {
    problems.iter_mut().enumerate().for_each(|(index, problem)| problem.due = index % 4);
    stepper.step(&mut problems).unwrap();
    let first: Vec<_> = problems.iter().map(|problem| problem.record.clone()).collect();
    problems.iter_mut().for_each(|problem| problem.due = problem.left);
    stepper.step(&mut problems).unwrap();
    first.into_iter().zip(problems).map(|(first, problem)| [first, problem.record].concat()).collect()
}

fn assert_agree(stepper: &dyn Stepper, spectral: bool, tolerance: f64) {
    let (problems, expected) = problems(spectral);
    for (case, (found, expected)) in records(stepper, problems).iter().zip(expected).enumerate() {
        assert_eq!(found.len(), expected.len());
        for (found, expected) in found.iter().zip(expected) {
            assert!((found - expected).abs() <= tolerance * expected.max(1e-9), "case {case}: {found} for {expected}");
        }
    }
}

#[test]
fn the_cpu_agrees_with_plain_loops_and_every_instruction_set_gives_the_same_bits() {
    assert_agree(&Cpu::new(), false, 1e-13);
    let all: Vec<_> = Cpu::variants().iter().map(|cpu| records(cpu, problems(false).0)).collect();
    assert!(all.iter().all(|records| *records == all[0]));
}

#[test]
fn the_fft_agrees_with_plain_loops() {
    assert!(problems(true).0.iter().any(|problem| problem.program.stages().iter().any(|s| !s.spectral.is_empty())));
    assert_agree(&Cpu::new(), true, 1e-6);
}

#[test]
fn the_gpu_agrees_with_plain_loops() {
    for (precision, tolerance) in [(Precision::F32, 1e-5), (Precision::F64, 1e-13)] {
        crate::backend::gpu::tests::open(precision).inspect(|gpu| assert_agree(gpu, false, tolerance));
    }
}

#[test]
fn bits_depend_neither_on_the_lattice_nor_on_skipped_levels_nor_on_threads() {
    let table = |sheet: &mut Sheet| sheet.kernel(&sizes(4000), 0.0..f64::INFINITY);
    for kernel in [&table as &dyn Fn(&mut Sheet) -> Kernel, &|sheet| sheet.recurrence(phase_type())] {
        let mut limited = Sheet::new(false);
        limited.limit(199, GAIN as Level);
        let small = records(&Cpu::new(), vec![problem(200 + GAIN * STEPS, 200, limited, kernel)]);
        for threads in [1, 3] {
            let large = vec![problem(3500, 200, Sheet::new(false), kernel)];
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            assert!(pool.install(|| records(&Cpu::new(), large)) == small);
        }
    }
}
