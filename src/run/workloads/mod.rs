//! Timing the kernels and whole sweeps, for `ruinsweep bench` and the criterion benchmarks. Not a stable interface.

mod sweeps;
mod workload;

use std::time::{Duration, Instant};

pub(crate) use sweeps::WholeSweep;
pub use workload::{Inputs, Workload};

use crate::backend::cpu::Cpu;
use crate::backend::gpu::Gpu;
use crate::program::matrix::{DeviceFault, Fallible};

/// How one device did on one workload.
#[derive(Clone, Debug, Default)]
pub(crate) struct Timing {
    /// Instances a second, at the best batch size tried.
    pub rate: f64,
    /// Of a sweep: the same with a summary in place of its rows.
    pub summed_rate: Option<f64>,
    pub batch: usize,
    /// On the CPU: the rate of one thread alone.
    pub single_rate: Option<f64>,
    pub gpu: Option<GpuTiming>,
}

#[derive(Clone, Debug)]
pub(crate) struct GpuTiming {
    /// The largest relative difference from the CPU.
    pub difference: f64,
    /// The least batch tried that the GPU finished sooner than the CPU would have; of a sweep, the
    /// instances that repay its compiling.
    pub wins_from: Option<usize>,
    /// For a batch of the best size.
    pub dispatches: u64,
    pub round_trips: u64,
    /// Per instance: the bytes over the bus, and for a kernel one host thread's time, apart from waiting.
    pub transferred: f64,
    pub host_seconds: Option<f64>,
    /// Of a sweep: from opening the device to the first rows.
    pub compile_seconds: Option<f64>,
}

fn worst_difference(found: &[f64], expected: &[f64]) -> f64 {
    let differences = found.iter().zip(expected).map(|(found, expected)| (found - expected).abs() / expected.abs());
    differences.max_by(f64::total_cmp).unwrap_or(f64::NAN)
}

/// The least time that `work` takes, over as many runs as `budget` allows.
fn best_time(budget: Duration, mut work: impl FnMut() -> Fallible<()>) -> Fallible<f64> {
    let (start, mut best) = (Instant::now(), f64::INFINITY);
    loop {
        let run = Instant::now();
        work()?;
        best = best.min(run.elapsed().as_secs_f64());
        if start.elapsed() + run.elapsed() > budget {
            return Ok(best);
        }
    }
}

impl Workload {
    /// Times one thread alone, and then `threads` at once, each with a batch of its own.
    pub(crate) fn time_cpu(self, threads: usize, budget: Duration) -> Fallible<Timing> {
        let (cpu, batch) = (Cpu::new(), self.capacity(&Cpu::new()));
        let inputs = self.inputs(batch);
        let rate = |threads: usize| -> Fallible<f64> {
            let one = || {
                // A pool of one, so that a kernel that would share out its work does not.
                let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
                let pool = pool.map_err(|error| DeviceFault::Unable(error.to_string()))?;
                pool.install(|| best_time(budget / 2, || inputs.solve(&cpu).map(drop)))
            };
            std::thread::scope(|scope| {
                let workers: Vec<_> = (0..threads).map(|_| scope.spawn(one)).collect();
                let lost = || Err(DeviceFault::Unable("a thread failed".into()));
                workers.into_iter().map(|worker| Ok(batch as f64 / worker.join().unwrap_or_else(|_| lost())?)).sum()
            })
        };
        let single = rate(1)?;
        Ok(Timing {
            rate: if threads > 1 { rate(threads)? } else { single },
            batch,
            single_rate: Some(single),
            ..Timing::default()
        })
    }

    /// Times ever larger batches, up to the device's capacity or the budget. `cpu_rate` is to be beaten.
    pub(crate) fn time_gpu(self, gpu: &Gpu, cpu_rate: f64, budget: Duration) -> Fallible<Timing> {
        // This also compiles the shader, outside the timing.
        let sample = self.inputs(if self.size > 32 { 1 } else { 9 });
        let difference = worst_difference(&sample.solve(gpu)?, &sample.solve(&Cpu::new())?);

        let (start, capacity) = (Instant::now(), self.capacity(gpu).max(1));
        let (mut best, mut wins_from, mut batch) = (Timing::default(), None, 1);
        loop {
            let (inputs, before, began, mut runs) = (self.inputs(batch), gpu.usage(), Instant::now(), 0);
            let seconds = best_time(budget / 32, || inputs.solve(gpu).map(|_| runs += 1))?;
            let (rate, after, instances) = (batch as f64 / seconds, gpu.usage(), (runs * batch as u64) as f64);
            wins_from = wins_from.or((rate > cpu_rate).then_some(batch));
            if rate > best.rate {
                let detail = GpuTiming {
                    difference,
                    wins_from,
                    dispatches: (after.dispatches - before.dispatches) / runs,
                    round_trips: (after.submissions - before.submissions) / runs,
                    host_seconds: Some(
                        began.elapsed().saturating_sub(after.waited - before.waited).as_secs_f64() / instances,
                    ),
                    compile_seconds: None,
                    transferred: (after.bytes - before.bytes) as f64 / instances,
                };
                best = Timing { rate, batch, gpu: Some(detail), ..Timing::default() };
            }
            if batch == capacity || start.elapsed().as_secs_f64() + 2.0 * seconds > budget.as_secs_f64() {
                return Ok(best);
            }
            batch = capacity.min(2 * batch);
        }
    }
}
