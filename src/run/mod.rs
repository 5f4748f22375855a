//! Runs a sweep: cuts it into windows, solves them on the back ends, and streams the rows.

mod answers;
mod arrays;
mod attempt;
mod compiled;
mod evaluate;
mod extrapolation;
mod fleet;
mod group;
mod indices;
mod job;
mod kept;
mod layout;
mod pool;
mod search;
mod settings;
mod slopes;
mod stream;
mod survey;
mod trial;
pub mod workloads;

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};

pub(crate) use answers::Answers;
pub use arrays::{QbdSolution, solve_qbd, solve_qbd_while};
pub(crate) use evaluate::is_trusted;
pub(crate) use fleet::best as best_adapter;
use fleet::{Card, Fleet};
pub use job::{Job, Output};
use layout::Layout;
pub use settings::{Backend, Precision, Settings};
pub(crate) use survey::Survey;
pub(crate) use trial::Forecast;

use crate::backend::Backend as _;
use crate::error::{Error, Result};
use crate::output::{FORMAT, Fingerprint, Format, Grouping, Outline, Progress, Record, Row, Rows, Status, Summary};
use crate::sort::Sort;
use crate::sweep::{Over, Points, Shard, Sweep};
use crate::sync::lock;

/// A sweep with its threads and devices, ready to be solved.
#[non_exhaustive]
pub struct Run<'a> {
    pub(crate) sweep: &'a Sweep,
    pub(crate) survey: Survey,
    pub(crate) layout: Layout,
    pub(crate) tolerance: f64,
    /// Why `auto` took the CPU.
    pub(crate) reason: Option<&'static str>,
    fleet: Fleet,
    pool: Arc<rayon::ThreadPool>,
    /// Counts the batches, so that GPUs take turns.
    turn: AtomicUsize,
    /// The points evaluated so far.
    evaluated: AtomicU64,
    notes: Mutex<Vec<String>>,
    /// Why GPUs have left solves to the CPU, and how many.
    left: Mutex<BTreeMap<String, u64>>,
}

impl<'a> Run<'a> {
    /// Checks the sweep against the limits on size, and opens the devices.
    pub fn new(sweep: &'a Sweep, settings: &Settings) -> std::result::Result<Self, Error> {
        Self::of_shard(sweep, settings, Shard::WHOLE)
    }

    /// Solves the sweep, and shows `visit` each row in instance order until it breaks off.
    pub fn for_each(&self, mut visit: impl FnMut(Row<'_>) -> ControlFlow<()> + Send) {
        let sink =
            |rows: Rows| if rows.iter(self.sweep).try_for_each(&mut visit).is_break() { Err(()) } else { Ok(()) };
        // The only failure is that `visit` has seen enough.
        self.stream(0, |rows| rows, sink).unwrap_or_default();
    }

    /// Solves the sweep, and writes the CSV that `ruinsweep run` would.
    pub fn write_csv(&self, mut out: impl std::io::Write + Send) -> std::io::Result<()> {
        let alone = (!self.sweep.has_rows()).then(|| Summary::of_sweep(self.sweep).zip(Grouping::new(self.sweep)));
        if let Some((mut summary, grouping)) = alone.flatten() {
            let summed = self.stream_solved(0, &grouping, |solved| {
                summary.add(&solved, &grouping);
                summary.check_size()
            });
            let body = summed.and_then(|()| summary.body()).map_err(std::io::Error::other)?;
            return out.write_all(&[summary.header(), body].concat()).and_then(|()| out.flush());
        }
        let format = Format::new(self.sweep, self.tolerance);
        out.write_all(format.header())?;
        self.stream(0, |rows| format.lines(&rows), |lines| lines.write_to(&mut out))?;
        out.flush()
    }

    /// The devices in use, each with its precision.
    pub fn devices(&self) -> Vec<String> {
        let cards: Vec<String> = self.fleet.working().map(|card| card.backend.describe()).collect();
        if cards.is_empty() { vec![self.cpu_device()] } else { cards }
    }

    pub(crate) fn of_shard(sweep: &'a Sweep, settings: &Settings, shard: Shard) -> Result<Self> {
        Self::on(pool::start(settings)?, sweep, settings, shard)
    }

    /// The settings have been checked.
    fn on(pool: Arc<rayon::ThreadPool>, sweep: &'a Sweep, settings: &Settings, shard: Shard) -> Result<Self> {
        let tolerance = settings.tolerance;
        let survey = pool.install(|| Survey::of(sweep, tolerance))?;
        let mut run = Self {
            layout: Layout::new(sweep, &survey, shard, search::fan(sweep)),
            fleet: Fleet::cpu_only(),
            reason: None,
            turn: 0.into(),
            evaluated: 0.into(),
            notes: Mutex::default(),
            left: Mutex::default(),
            sweep,
            survey,
            tolerance,
            pool,
        };
        if settings.insists_on_gpu() {
            run.fleet = Fleet::open(settings)?;
            run.pool.install(|| run.compile());
        } else if settings.backend == Backend::Auto {
            run.reason = run.choose(settings)?;
        }
        (run.evaluated, run.left) = Default::default();
        Ok(run)
    }

    /// The record of this run before it has begun.
    pub(crate) fn record(&self) -> Result<Record> {
        Ok(Record {
            format: FORMAT,
            program: env!("CARGO_PKG_VERSION").into(),
            other_programs: Vec::new(),
            sweep: Fingerprint::of(self.sweep)?,
            tolerance: self.tolerance,
            devices: self.devices(),
            shard: self.layout.deal.shard,
            instances: self.sweep.instances(),
            progress: Progress::default(),
            seconds: 0.0,
            complete: false,
            outline: Outline::of(self.sweep),
            indices: None,
        })
    }

    pub(crate) fn cpu_device(&self) -> String {
        self.fleet.cpu.describe()
    }

    pub(crate) fn threads(&self) -> usize {
        self.pool.current_num_threads()
    }

    /// The precision of the first device.
    pub(crate) fn precision(&self) -> crate::program::matrix::Precision {
        self.fleet.cards.first().map_or(crate::program::matrix::Precision::F64, |card| card.backend.precision())
    }

    /// At least this many rows are solved, though they may wait for others to be written.
    pub(crate) fn rows_solved(&self) -> u64 {
        match self.sweep.over() {
            over if over.iter().any(|over| matches!(over, Over::Interval { .. })) => 0,
            _ if self.sweep.sensitivity.indices || !self.sweep.sensitivity.slopes.is_empty() => 0,
            _ => self.evaluated.load(Relaxed) / self.layout.fan,
        }
    }

    fn note(&self, news: String) {
        lock(&self.notes).push(news);
    }

    /// What the user should hear of since the last call, such as the loss of a device.
    pub(crate) fn take_notes(&self) -> Vec<String> {
        self.sweep.misfits.take_warning().into_iter().chain(std::mem::take(&mut *lock(&self.notes))).collect()
    }

    /// Why GPUs have left solves to the CPU, the commonest reason first.
    pub(crate) fn left_to_cpu(&self) -> Vec<(String, u64)> {
        let mut reasons: Vec<_> = lock(&self.left).clone().into_iter().collect();
        reasons.order_by_key(|(_, count)| std::cmp::Reverse(*count));
        reasons
    }

    /// How a GPU that has f64 would take the sweep.
    pub(crate) fn likely_path(&self, settings: &Settings) -> String {
        let shaders =
            self.pool.install(|| compiled::translate(self.sweep, self.tolerance, fleet::precision(settings, true)));
        compiled::path(shaders.as_deref().map_err(|refusal| *refusal))
    }

    /// The measures at these points, or at their optima, to which a search moves them.
    pub(crate) fn answer(&self, points: &mut Points) -> Answers {
        match &self.sweep.goal {
            Some(goal) => search::optimize(self, goal, points),
            None => self.evaluate(points),
        }
    }

    /// The finished rows of one window.
    fn rows(&self, instances: Vec<Range<u64>>) -> Rows {
        let mut points = self.sweep.space.points(&instances);
        let mut answers = match self.free_card().and_then(|card| Some((card, card.loaded()?))) {
            Some((card, loaded)) => self.answer_compiled(card, loaded, &instances, &mut points),
            None => self.answer(&mut points),
        };
        self.add_slopes(&points, &mut answers);
        self.finish(instances, points, answers)
    }

    fn free_card(&self) -> Option<&Card> {
        self.fleet.free_card(self.turn.fetch_add(1, Relaxed))
    }

    fn finish(&self, instances: Vec<Range<u64>>, points: Points, answers: Answers) -> Rows {
        let error = answers.largest_errors();
        let Answers { values, mut status, solver, .. } = answers;
        for (status, _) in status.iter_mut().zip(&error).filter(|(_, error)| **error > self.tolerance) {
            *status = Status::Inexact;
        }
        Rows { instances, points, values, error, status, solver }
    }
}

impl std::fmt::Debug for Run<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Run").field("sweep", self.sweep).field("devices", &self.devices()).finish()
    }
}
