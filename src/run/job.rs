//! A sweep that is solved in the background, for an interpreter that must stay free to answer its user.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::task::Poll;
use std::time::Duration;

use super::kept::{Crew, Kept};
use super::{Run, Settings, pool};
use crate::error::{Error, Result};
use crate::output::{Collector, Grouping, Rows, Status, Summary, Table, Tally, table_of};
use crate::progress::Stop;
use crate::sweep::{Shard, Sweep};
use crate::sync::lock;

/// How long dropping a job waits for its workers. A driver may crash if the process ends while it is at work.
const WINDING_DOWN: Duration = Duration::from_secs(1);

/// What a [`Job`] is to give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Output {
    /// One table, as `ruinsweep run` writes it: the rows, or the summary of a sweep with `rows = false`.
    Result,
    /// The rows, in tables of so many. Solving pauses while a table waits to be taken, so memory stays bounded.
    Chunks(usize),
    /// The table that `[summary]` asks for.
    Summary,
    /// The Sobol indices that `[sensitivity]` asks for.
    Indices,
}

/// A sweep that is being solved on other threads. Dropping the job stops them.
///
/// Threads, devices and compiled shaders are kept for the next job of the same process.
///
/// ```
/// use std::task::Poll;
/// use std::time::Duration;
///
/// use ruinsweep::{Column, Input, Job, Settings, Sweep, Output};
///
/// let premiums = Input::List(vec![Input::Number(1.25), Input::Number(2.0)]);
/// let set = vec![("c".into(), premiums), ("u".into(), Input::Number(0.0))];
/// let sweep = Sweep::from_inputs(Some("sweeps/cramer-lundberg.toml".as_ref()), Vec::new(), set)?;
/// let job = Job::start(sweep, &Settings::default(), Output::Result)?;
/// let table = loop {
///     if let Poll::Ready(table) = job.wait(Duration::from_millis(50))? {
///         break table.expect("there is one table");
///     }
/// };
/// assert_eq!(table[0], ("instance".into(), Column::Integers(vec![0, 1])));
/// # Ok::<(), ruinsweep::Error>(())
/// ```
pub struct Job {
    shared: Arc<Shared>,
    kept: &'static Kept,
}

struct Shared {
    state: Mutex<State>,
    changed: Condvar,
    stop: Arc<Stop>,
    done: AtomicU64,
    total: AtomicU64,
}

#[derive(Default)]
struct State {
    tables: VecDeque<Table>,
    end: Option<Result<()>>,
    warnings: Vec<String>,
    notes: Vec<String>,
}

impl Job {
    /// Starts the workers, and returns at once.
    pub fn start(sweep: Sweep, settings: &Settings, output: Output) -> std::result::Result<Self, Error> {
        let kept = Kept::here();
        let (output, settings) = (output.for_sweep(&sweep)?, kept.adopt(settings)?);
        let crew = kept.hire(pool::threads(&settings, kept.cores)?)?;
        let shared = Arc::new(Shared {
            state: Mutex::new(State { warnings: sweep.warnings(), notes: sweep.notes(), ..State::default() }),
            changed: Condvar::new(),
            stop: crew.stop.clone(),
            done: 0.into(),
            total: sweep.instances().into(),
        });
        let job = Self { shared: shared.clone(), kept };
        // All of it runs within the pool, so that a small sweep passes between threads only twice.
        crew.pool.clone().spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| shared.solve(&sweep, &settings, &crew, output)));
            let mut state = lock(&shared.state);
            kept.release(crew);
            state.end = Some(outcome.unwrap_or_else(|_| Err(Error::internal())).map(|last| state.tables.extend(last)));
            drop(state);
            shared.changed.notify_all();
        });
        Ok(job)
    }

    /// The next table, or `None` after the last. It is pending if neither comes within `patience`.
    pub fn wait(&self, patience: Duration) -> std::result::Result<Poll<Option<Table>>, Error> {
        if !self.kept.is_here() {
            return Err(Error::new("this sweep was started before the process was forked", "start it again here"));
        }
        let is_idle = |state: &mut State| state.tables.is_empty() && state.end.is_none();
        let waited = self.shared.changed.wait_timeout_while(lock(&self.shared.state), patience, is_idle);
        let mut state = waited.unwrap_or_else(PoisonError::into_inner).0;
        match (state.tables.pop_front(), state.end.clone()) {
            (None, None) => Ok(Poll::Pending),
            (None, Some(end)) => end.map(|()| Poll::Ready(None)),
            (table, end) => {
                if end.is_none() {
                    self.shared.changed.notify_all();
                }
                Ok(Poll::Ready(table))
            }
        }
    }

    /// The rows that are done, and all that there are. For indices it counts solves.
    pub fn progress(&self) -> (u64, u64) {
        (self.shared.done.load(Relaxed), self.shared.total.load(Relaxed))
    }

    /// What the user must hear of since the last call: the sweep's [warnings](Sweep::warnings), the loss of a
    /// device, and at the end any rows that are `inexact`, `invalid` or `failed`.
    pub fn take_warnings(&self) -> Vec<String> {
        self.take(|state| &mut state.warnings)
    }

    /// Likewise the sweep's [notes](Sweep::notes), and at the end the devices that solved it.
    pub fn take_notes(&self) -> Vec<String> {
        self.take(|state| &mut state.notes)
    }

    fn take(&self, list: fn(&mut State) -> &mut Vec<String>) -> Vec<String> {
        if self.kept.is_here() { std::mem::take(list(&mut lock(&self.shared.state))) } else { Vec::new() }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        // Once it has ended, its crew may be serving another.
        if let Some(state) = self.kept.is_here().then(|| lock(&self.shared.state)).filter(|state| state.end.is_none()) {
            self.shared.stop.raise();
            self.shared.changed.notify_all();
            drop(self.shared.changed.wait_timeout_while(state, WINDING_DOWN, |state| state.end.is_none()));
        }
    }
}

impl std::fmt::Debug for Job {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Job").field("progress", &self.progress()).finish()
    }
}

impl Output {
    fn for_sweep(self, sweep: &Sweep) -> Result<Self> {
        match self {
            Self::Result if !sweep.has_rows() => Ok(Self::Summary),
            Self::Chunks(0) => Err(Error::new("a chunk cannot have 0 rows", "give 1 or more")),
            _ => Ok(self),
        }
    }
}

/// The rows so far, by their status.
#[derive(Default)]
struct Account {
    counts: Tally,
    /// The first instance that is invalid or failed.
    unanswered: Option<(u64, Status)>,
}

impl Account {
    fn warning(&self) -> Option<String> {
        let Tally { rows, inexact, invalid, failed, .. } = self.counts;
        let kinds = [("inexact", inexact), ("invalid", invalid), ("failed", failed)];
        let kinds = kinds.iter().filter(|kind| kind.1 > 0).map(|(word, count)| format!("{count} {word}"));
        let kinds = Some(kinds.collect::<Vec<_>>().join(", ")).filter(|kinds| !kinds.is_empty())?;
        let first = self.unanswered.as_ref().map(|(instance, status)| format!("; instance {instance} is {status}"));
        Some(format!("not every row is ok: {kinds} of {rows}{}", first.unwrap_or_default()))
    }
}

impl Shared {
    /// Returns the last table.
    fn solve(&self, sweep: &Sweep, settings: &Settings, crew: &Crew, output: Output) -> Result<Option<Table>> {
        let (run, mut account) = (Run::on(crew.pool.clone(), sweep, settings, Shard::WHOLE)?, Account::default());
        let last = match output {
            Output::Result => self.rows(&run, u64::MAX, &mut account)?,
            Output::Chunks(rows) => self.rows(&run, rows as u64, &mut account)?,
            Output::Summary => self.summary(&run, &mut account)?,
            Output::Indices => self.indices(&run)?,
        };
        let mut state = lock(&self.state);
        state.warnings.extend(run.take_notes().into_iter().chain(account.warning()));
        let (left, devices) = (account.counts.cpu(), run.devices().join(" and "));
        state.notes.push(match run.fleet.working().next() {
            Some(_) if left > 0 => format!("solved on {devices}, but for {left} rows on the CPU"),
            _ => format!("solved on {devices}"),
        });
        Ok(Some(last))
    }

    /// Takes note of a window, unless the job is to stop.
    fn count(&self, run: &Run<'_>, account: &mut Account, counts: Tally, first: Option<(u64, Status)>) -> Result<()> {
        account.counts += counts;
        account.unanswered = account.unanswered.take().or(first);
        self.done.store(account.counts.rows, Relaxed);
        lock(&self.state).warnings.extend(run.take_notes());
        self.go_on()
    }

    fn go_on(&self) -> Result<()> {
        if self.stop.is_raised() { Err(Error::stopped()) } else { Ok(()) }
    }

    /// Hands on tables of `chunk` rows, and returns the last.
    fn rows(&self, run: &Run<'_>, chunk: u64, account: &mut Account) -> Result<Table> {
        let (mut collector, mut left) = (Collector::new(run.sweep, run.tolerance), run.sweep.instances());
        collector.reserve(chunk.min(left))?;
        let digest = |rows: Rows| (rows.tally(), rows.first_unanswered(), rows);
        run.stream(0, digest, |(counts, unanswered, rows)| {
            self.count(run, account, counts, unanswered)?;
            let mut start = 0;
            while start < rows.len() {
                let len = ((rows.len() - start) as u64).min(chunk - collector.rows() as u64);
                collector.add(&rows, start..start + len as usize);
                (start, left) = (start + len as usize, left - len);
                if collector.rows() as u64 == chunk && left > 0 {
                    self.hand_on(collector.take())?;
                    collector.reserve(chunk.min(left))?;
                }
            }
            Ok::<(), Error>(())
        })?;
        Ok(collector.take())
    }

    fn hand_on(&self, table: Table) -> Result<()> {
        let is_full = |state: &mut State| !state.tables.is_empty() && !self.stop.is_raised();
        let waited = self.changed.wait_while(lock(&self.state), is_full);
        waited.unwrap_or_else(PoisonError::into_inner).tables.push_back(table);
        self.changed.notify_all();
        self.go_on()
    }

    fn summary(&self, run: &Run<'_>, account: &mut Account) -> Result<Table> {
        let lacking = || Error::new("the sweep asks for no summary", "add a [summary] table, which may be empty");
        let (mut summary, grouping) = Summary::of_sweep(run.sweep).zip(Grouping::new(run.sweep)).ok_or_else(lacking)?;
        run.stream_solved(0, &grouping, |solved| {
            self.count(run, account, solved.counts, solved.unanswered.clone())?;
            summary.add(&solved, &grouping);
            summary.check_size()
        })?;
        Ok(table_of(&[summary.header(), summary.body()?].concat()))
    }

    fn indices(&self, run: &Run<'_>) -> Result<Table> {
        self.total.store(run.solves_for_indices().unwrap_or_default(), Relaxed);
        let lacking = || Error::new("the sweep asks for no indices", "add `indices = true` to [sensitivity]");
        Ok(table_of(&run.indices(&self.done).ok_or_else(lacking)?.csv()))
    }
}
