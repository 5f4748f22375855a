//! `ruinsweep run`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{OnceLock, mpsc};
use std::time::{Duration, Instant};

use super::check::better_order;
use super::companions::Companions;
use super::destination::{Destination, is_result_file};
use super::flags::{Job, Overwrite};
use super::progress::Gauge;
use super::signals::{Deferral, INTERRUPTED};
use super::{say, verdict, words};
use crate::error::{Error, Result};
use crate::output::{Contents, Format, Grouping, Lines, Outline, ResultFile, Solved, Status, Summary, Tally};
use crate::run::Run;
use crate::sweep::Shard;

/// How often the main thread looks at the run.
const TICK: Duration = Duration::from_millis(40);

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The result file [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    job: Job,
    #[command(flatten)]
    overwrite: Overwrite,
    /// Solve only part I, from 0, of N; `ruinsweep merge` joins the parts
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Say nothing but errors and warnings
    #[arg(short, long)]
    quiet: bool,
}

pub(super) fn execute(arguments: &Arguments) -> Result<ExitCode> {
    let tell = |line: String| {
        if !arguments.quiet {
            say(line)
        }
    };
    let sweep = arguments.job.load()?;
    let run = Run::of_shard(&sweep, &arguments.job.settings(), arguments.shard.unwrap_or(Shard::WHOLE))?;
    let format = Format::new(&sweep, run.tolerance);
    let companions = companions(arguments, &run)?;
    let contents = match Summary::of_sweep(&sweep).filter(|_| !sweep.has_rows()) {
        Some(empty) => Contents::Summary { empty, is_shard: arguments.shard.is_some() },
        None => Contents::Rows { header: format.header() },
    };
    let destination = Destination::open(arguments.output.as_deref(), arguments.overwrite.existing(), &run, contents)?;
    let finish = |summary| {
        if let Some((companions, file)) = companions.as_ref().zip(destination.file()) {
            companions.write(file, summary, || run.indices())?.into_iter().for_each(tell);
        }
        Result::Ok(())
    };
    let mut counts = destination.start().counts;
    if destination.file().is_some_and(|file| file.record().complete) {
        tell(format!("nothing to do: the result is complete, with {}", words::count(counts.rows, "row")));
        return finish(None).map(|()| verdict(&counts));
    }
    companions.iter().for_each(Companions::clear);
    // A resumed run has not seen the earlier rows, so its summary is made from the file. A file
    // without rows keeps its own.
    let sums_up =
        if sweep.has_rows() { companions.is_some() && counts.rows == 0 } else { destination.file().is_none() };
    let mut summary = Summary::of_sweep(&sweep).filter(|_| sums_up);
    tell(opening(&run, counts.rows));
    if let Some(advice) = better_order(&run).filter(|_| run.layout.repeats() > 1) {
        tell(format!("advice: {advice}"));
    }
    let rows_on_screen = sweep.has_rows() && destination.file().is_none() && std::io::stdout().is_terminal();
    let gauge = Gauge::new(counts.rows, run.layout.deal.rows(), arguments.quiet, !rows_on_screen);
    let began = Instant::now();
    let sitting = Sitting {
        run: &run,
        destination: &destination,
        is_shard: arguments.shard.is_some(),
        written: 0.into(),
        trouble: OnceLock::new(),
        unanswered: OnceLock::new(),
    };
    let added = sitting.solve(&format, gauge, summary.as_mut())?;
    let seconds = began.elapsed().as_secs_f64();
    let (rows, time, rate) =
        (words::count(added.rows, "row"), words::duration(seconds), words::rate(added.rows as f64 / seconds));
    tell(format!("{rows} in {time} ({rate}): {}", words::breakdown(&added)));
    if let Some((instance, status)) = sitting.unanswered.get() {
        tell(format!("the first without an answer is instance {instance}, which is {status}"));
    }
    counts += added;
    if counts.unanswered() > added.unanswered() {
        tell(format!("with the earlier ones, {} are invalid or failed", words::count(counts.unanswered(), "row")));
    }
    finish(summary).map(|()| verdict(&counts))
}

/// None for a shard, whose summary and indices `merge` makes, and for rows that go to no file.
fn companions<'a>(arguments: &'a Arguments, run: &Run<'_>) -> Result<Option<Companions<'a>>> {
    let (outline, inputs) =
        (Outline::of(run.sweep), [&run.sweep.files[..], std::slice::from_ref(&run.sweep.path)].concat());
    let Some(result) = arguments.output.as_deref().filter(|path| is_result_file(path)) else {
        if outline.companions().next().is_some() {
            say("warning: a summary and indices are written only beside a result file; name one with -o");
        }
        return Ok(None);
    };
    let plan = || Companions::plan(result, outline, arguments.overwrite.existing(), &inputs);
    arguments.shard.is_none().then(plan).transpose()
}

/// The line that names the device and the precision.
fn opening(run: &Run<'_>, done: u64) -> String {
    let deal = &run.layout.deal;
    let shard = if deal.shard == Shard::WHOLE { String::new() } else { format!(" of shard {}", deal.shard) };
    let task = match done {
        0 => format!("solving {}{shard}", words::count(deal.rows(), "row")),
        _ => format!("resuming after {done} of {} rows{shard}", deal.rows()),
    };
    let reason = run.reason.map(|reason| format!(" ({reason})")).unwrap_or_default();
    format!("{task} on {}, with {}{reason}", run.devices().join(" and "), words::count(run.threads() as u64, "thread"))
}

/// One process's share of a run. The workers solve and write; the main thread watches over them.
struct Sitting<'a> {
    run: &'a Run<'a>,
    destination: &'a Destination,
    is_shard: bool,
    /// The rows written so far.
    written: AtomicU64,
    /// Why the record could not be kept, which stops the workers.
    trouble: OnceLock<Error>,
    /// The first instance that is invalid or failed, where no row will say why.
    unanswered: OnceLock<(u64, Status)>,
}

impl Sitting<'_> {
    /// Returns the counts of the rows that it added.
    fn solve(&self, format: &Format<'_>, mut gauge: Gauge, summary: Option<&mut Summary>) -> Result<Tally> {
        let (deferral, start) = (Deferral::begin(), self.destination.start().next);
        let (alive, ended) = mpsc::channel::<()>();
        let outcome = std::thread::scope(|scope| {
            let workers = scope.spawn(move || {
                let _alive = alive;
                self.write_rows(format, start, summary)
            });
            while ended.recv_timeout(TICK) == Err(mpsc::RecvTimeoutError::Timeout) {
                self.watch(&mut gauge, &deferral);
            }
            workers.join().unwrap_or_else(|_| Err(Error::new("an internal error ended the run", "please report it")))
        });
        gauge.clear();
        self.run.take_notes().iter().for_each(|note| gauge.warn(note));
        let closed = self.destination.file().map(|file| file.close(outcome.is_ok())).transpose();
        outcome.and_then(|counts| closed.map(|_| counts))
    }

    fn write_rows(&self, format: &Format<'_>, start: u64, mut summary: Option<&mut Summary>) -> Result<Tally> {
        let (mut counts, sweep) = (Tally::default(), self.run.sweep);
        match Grouping::new(sweep).filter(|_| summary.is_some() || !sweep.has_rows()) {
            Some(grouping) if !sweep.has_rows() => {
                let sink = |solved: Solved| {
                    self.count(&mut counts, solved.counts)?;
                    self.sum_up(solved, &grouping, summary.as_deref_mut())
                };
                self.run.stream_solved(start, &grouping, sink)?;
                summary.iter().try_for_each(|summary| self.destination.write(summary.body()?))?;
            }
            grouping => {
                let digest = |rows| (format.lines(&rows), grouping.as_ref().map(|grouping| grouping.reduce(rows)));
                let sink = |(lines, solved): (Lines, Option<Solved>)| {
                    self.count(&mut counts, lines.counts)?;
                    if let (Some(summary), Some(solved), Some(grouping)) = (&mut summary, &solved, &grouping) {
                        summary.add(solved, grouping);
                    }
                    self.destination.append(&lines)
                };
                self.run.stream(start, digest, sink)?;
            }
        }
        if let Some(file) = self.destination.file().filter(|_| self.is_shard) {
            let indices = self.run.indices();
            file.amend(|record| record.indices = indices);
        }
        Ok(counts)
    }

    /// Adds a window's counts to those of the sitting, unless it must stop.
    fn count(&self, counts: &mut Tally, window: Tally) -> Result<()> {
        self.trouble.get().cloned().map_or(Ok(()), Err)?;
        if let Some(file) = self.destination.file().filter(|_| counts.cpu() == 0 && window.cpu() > 0) {
            file.amend(|record| record.add_devices(&[self.run.cpu_device()]));
        }
        *counts += window;
        self.written.store(counts.rows, Relaxed);
        Ok(())
    }

    /// Adds a window of a run without rows to the file's sums, or to `summary` if there is no file.
    fn sum_up(&self, solved: Solved, grouping: &Grouping<'_>, summary: Option<&mut Summary>) -> Result<()> {
        if let Some(first) = &solved.unanswered {
            self.unanswered.get_or_init(|| first.clone());
        }
        if let Some(summary) = summary {
            summary.add(&solved, grouping);
            return summary.check_size();
        }
        self.destination.file().into_iter().try_for_each(|file| {
            file.sum_up(|sums, progress| {
                sums.add(&solved, grouping);
                progress.next = solved.next;
                progress.counts += solved.counts;
            })
        })
    }

    fn watch(&self, gauge: &mut Gauge, deferral: &Deferral) {
        self.run.take_notes().iter().for_each(|note| gauge.warn(note));
        if deferral.is_interrupted() {
            // A solve may have minutes to go, so the workers are not waited for.
            gauge.clear();
            say(self.destination.interrupt());
            signal_hook::low_level::exit(INTERRUPTED);
        }
        if let Some(Err(error)) = self.destination.file().map(ResultFile::keep_record) {
            self.trouble.get_or_init(|| error);
        }
        gauge.show(self.written.load(Relaxed).max(self.run.rows_solved()));
    }
}
