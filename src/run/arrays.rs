//! G and R for a batch of QBDs held in plain arrays.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc;
use std::time::Duration;

use rayon::prelude::*;

use super::fleet::Fleet;
use super::kept::Kept;
use super::{Settings, is_trusted, pool};
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::batch::{Batch, Halt, MAX_ORDER, Outcome, Verdict};
use crate::engine::qbd::Solved;
use crate::error::Error;
use crate::program::column::{Column, Grid};
use crate::progress::checkpoint;

/// How often [`solve_qbd_while`] asks whether to go on.
const TICK: Duration = Duration::from_millis(50);

/// The matrices of [`solve_qbd`], laid out as its blocks are.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QbdSolution {
    /// The minimal non-negative solutions of G = down + local·G + up·G².
    pub g: Vec<f64>,
    /// The minimal non-negative solutions of R = up + R·local + R²·down.
    pub r: Vec<f64>,
    /// For each instance, the estimated relative error of its entries.
    pub error: Vec<f64>,
}

/// Solves quasi-birth-death processes in discrete time by logarithmic reduction.
///
/// Each block holds `order` × `order` probabilities for one instance after another, row after row.
/// Rows may sum to less than 1. A GPU is used if the settings ask for one by [`Backend::Gpu`](crate::Backend::Gpu)
/// or by name, and the CPU then solves again what it cannot vouch for.
///
/// ```
/// // Two random walks, which step down with probability 0.6 and 0.2.
/// let solution = ruinsweep::kernels::solve_qbd(1, &[0.6, 0.2], &[0.0, 0.0], &[0.4, 0.8], &Default::default())?;
/// assert!((solution.g[0] - 1.0).abs() < 1e-12 && (solution.g[1] - 0.25).abs() < 1e-12);
/// # Ok::<(), ruinsweep::Error>(())
/// ```
///
/// # Errors
///
/// If the lengths do not match, if an instance is no QBD (the first is named), or if a GPU that was
/// asked for is not there.
pub fn solve_qbd(
    order: usize,
    down: &[f64],
    local: &[f64],
    up: &[f64],
    settings: &Settings,
) -> Result<QbdSolution, Error> {
    pool::start(settings)?.install(|| solve(order, [down, local, up], settings))
}

/// As [`solve_qbd`] with the blocks `[down, local, up]`, on the threads and devices that are kept for
/// [jobs](crate::Job). The calling thread asks `go_on` twenty times a second, and the first no makes it an error.
pub fn solve_qbd_while(
    order: usize,
    blocks: [&[f64]; 3],
    settings: &Settings,
    mut go_on: impl FnMut() -> bool,
) -> Result<QbdSolution, Error> {
    let kept = Kept::here();
    let settings = &kept.adopt(settings)?;
    let (crew, (sender, receiver)) = (kept.hire(pool::threads(settings, kept.cores)?)?, mpsc::channel());
    let outcome = crew.pool.in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(catch_unwind(AssertUnwindSafe(|| solve(order, blocks, settings))))));
        loop {
            match receiver.recv_timeout(TICK) {
                Ok(Ok(outcome)) => return outcome,
                Err(mpsc::RecvTimeoutError::Timeout) if go_on() => {}
                Err(mpsc::RecvTimeoutError::Timeout) => break,
                _ => return Err(Error::internal()),
            }
        }
        crew.stop.raise();
        Err(Error::stopped())
    });
    kept.release(crew);
    outcome
}

/// Solves on the threads of the current pool.
fn solve(order: usize, [down, local, up]: [&[f64]; 3], settings: &Settings) -> Result<QbdSolution, Error> {
    if !(1..=MAX_ORDER).contains(&order) {
        return Err(Error::new(format!("the order is {order}"), format!("give one from 1 to {MAX_ORDER}")));
    }
    let (size, lengths) = (order * order, [down.len(), local.len(), up.len()]);
    if lengths != [down.len() / size * size; 3] {
        return Err(Error::new(
            format!("the blocks hold {lengths:?} numbers"),
            format!("give each {size} for every instance"),
        ));
    }
    // There is no sweep to make a trial of, so `auto` means the CPU.
    let cards = if settings.insists_on_gpu() { Fleet::open(settings)?.cards } else { Vec::new() };
    let gpus: Vec<_> = cards.into_iter().map(|card| card.backend).collect();
    let (cpu, entries) = (Cpu::new(), Solved::plan(order).entries);
    let fitting = gpus.iter().map(|gpu| gpu.capacity(order, entries)).min().unwrap_or(0);
    let step = if fitting > 0 { fitting } else { cpu.capacity(order, entries) };
    let part = |index: usize| {
        checkpoint();
        let range = index * step * size..down.len().min((index + 1) * step * size);
        let chunk = Chunk {
            order,
            blocks: [down, local, up].map(|block| &block[range.clone()]),
            first: index * step,
            tolerance: settings.tolerance,
        };
        match gpus.get(index % gpus.len().max(1)).and_then(|gpu| chunk.on_gpu(gpu.as_ref())) {
            Some(solution) => Ok(solution),
            None => chunk.on_cpu(&cpu),
        }
    };
    let parts: Vec<_> = (0..down.len().div_ceil(step * size)).into_par_iter().map(part).collect();
    parts.into_iter().try_fold(QbdSolution::default(), |all, part| Ok(all.followed_by(part?)))
}

impl QbdSolution {
    fn followed_by(mut self, next: Self) -> Self {
        self.g.extend(next.g);
        self.r.extend(next.r);
        self.error.extend(next.error);
        self
    }
}

/// Consecutive instances, from the one numbered `first`.
#[derive(Clone, Copy)]
struct Chunk<'a> {
    order: usize,
    blocks: [&'a [f64]; 3],
    first: usize,
    tolerance: f64,
}

impl Chunk<'_> {
    fn count(&self) -> usize {
        self.blocks[0].len() / self.order.pow(2)
    }

    fn on_gpu(&self, gpu: &dyn Backend) -> Option<QbdSolution> {
        let solution = self.solve(gpu).ok()?;
        let trusted = |(entry, &value): (usize, &f64)| {
            is_trusted(value, solution.error[entry / self.order.pow(2)], self.tolerance, gpu.precision())
        };
        [&solution.g, &solution.r].iter().all(|matrices| matrices.iter().enumerate().all(trusted)).then_some(solution)
    }

    fn on_cpu(&self, cpu: &Cpu) -> Result<QbdSolution, Error> {
        let (size, step) = (self.order.pow(2), cpu.capacity(self.order, Solved::plan(self.order).entries));
        (0..self.count()).step_by(step).try_fold(QbdSolution::default(), |all, done| {
            let blocks = self.blocks.map(|block| &block[done * size..block.len().min((done + step) * size)]);
            let solution = Self { blocks, ..*self }.solve(cpu).map_err(|halt| match halt {
                Halt::Reject(rows) => {
                    let (row, Verdict::Invalid(why) | Verdict::Failed(why)) = &rows[0];
                    Error::new(
                        format!("instance {}: {why}", self.first + done + row),
                        "give probabilities whose rows sum to 1 at most",
                    )
                }
                halt => Error::plain(format!("the solver gave up: {halt:?}")),
            });
            Ok(all.followed_by(solution?))
        })
    }

    fn solve(&self, backend: &dyn Backend) -> Outcome<QbdSolution> {
        let (n, count) = (self.order, self.count());
        let batch = Batch::new(Vec::new(), count, 1, self.tolerance, Some(backend));
        let grid = |name: &str, block: &[f64]| {
            Grid::try_from_fn(n, n, |i, j| {
                let entry = Column::from_fn(count, |instance| block[(instance * n + i) * n + j]);
                let why = |row| format!("{name}[{}][{}] is {}", i + 1, j + 1, entry.at(row));
                batch.require(&entry, |p| (0.0..=1.0).contains(&p), why).map(|()| entry.clone())
            })
        };
        let grids = [grid("down", self.blocks[0])?, grid("local", self.blocks[1])?, grid("up", self.blocks[2])?];
        let solved = Solved::new(&batch, &grids, false)?;
        let by_instance =
            |flat: Column| (0..count * n * n).map(|at| flat.at(at % (n * n) * count + at / (n * n))).collect();
        let error = (0..count).map(|instance| solved.error.at(instance)).collect();
        Ok(QbdSolution { g: by_instance(solved.g.read()?), r: by_instance(solved.r().read()?), error })
    }
}
