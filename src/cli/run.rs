//! `ruinsweep run`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use super::check::better_order;
use super::companions::Companions;
use super::destination::{Destination, is_result_file};
use super::flags::{Job, Overwrite};
use super::parquet::{self, Parquet};
use super::progress::{Gauge, watching};
use super::signals::{Deferral, INTERRUPTED};
use super::{say, verdict, words};
use crate::error::{Error, Result};
use crate::output::{Contents, Format, Grouping, Indices, Lines, Outline, ResultFile, Solved, Status, Summary, Tally};
use crate::run::Run;
use crate::sweep::Shard;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The result file: CSV, or Parquet if it ends in .parquet [default: standard output]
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
    sweep.notes().into_iter().for_each(tell);
    let run = Run::of_shard(&sweep, &arguments.job.settings(), arguments.shard.unwrap_or(Shard::WHOLE))?;
    let format = Format::new(&sweep, run.tolerance);
    let companions = companions(arguments, &run)?;
    let (existing, parquet) = (arguments.overwrite.existing(), arguments.output.as_deref().and_then(Parquet::of));
    if let Some(path) = arguments.output.as_ref().filter(|_| arguments.shard.is_some()) {
        parquet::refuse(path, "a shard must be", "name it FILE.csv, and give `merge` the name that ends in .parquet")?;
    }
    let complete =
        |counts: &Tally| format!("nothing to do: the result is complete, with {}", words::count(counts.rows, "row"));
    if let Some(parquet) = &parquet
        && let Some(record) = parquet.finished(existing, &run.record()?, &inputs(&run))?
    {
        tell(complete(&record.progress.counts));
        return Ok(verdict(&record.progress.counts));
    }
    let contents = match Summary::of_sweep(&sweep).filter(|_| !sweep.has_rows()) {
        Some(empty) => Contents::Summary { empty, is_shard: arguments.shard.is_some() },
        None => Contents::Rows { header: format.header() },
    };
    let path = parquet.as_ref().map(|parquet| parquet.draft.as_path()).or(arguments.output.as_deref());
    let destination = Destination::open(path, existing, &run, contents)?;
    parquet.iter().for_each(Parquet::clear);
    let finish = |destination: Destination, summary| {
        let Some(file) = destination.into_file() else { return Ok(()) };
        if let Some(companions) = &companions {
            companions.write(&file, summary, || indices(&run, arguments.quiet, || {}))?.into_iter().for_each(tell);
        }
        parquet.as_ref().map_or(Ok(()), |parquet| parquet.finish(file))
    };
    let (mut counts, record) = (destination.start().counts, destination.file().map(ResultFile::record));
    if record.as_ref().is_some_and(|record| record.complete) {
        tell(complete(&counts));
        return finish(destination, None).map(|()| verdict(&counts));
    }
    companions.iter().for_each(Companions::clear);
    // A resumed run has not seen the earlier rows, so its summary is made from the file. A file
    // without rows keeps its own.
    let sums_up =
        if sweep.has_rows() { companions.is_some() && counts.rows == 0 } else { destination.file().is_none() };
    let mut summary = Summary::of_sweep(&sweep).filter(|_| sums_up);
    tell(opening(&run, counts.rows));
    if let Some(versions) = record.map(|record| record.other_programs.join(" and ")).filter(|list| !list.is_empty()) {
        tell(format!("the earlier rows are from version {versions}, and the record will say so"));
    }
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
        is_quiet: arguments.quiet,
        written: 0.into(),
        trouble: OnceLock::new(),
        unanswered: OnceLock::new(),
    };
    let added = sitting.solve(&format, gauge, summary.as_mut())?;
    let seconds = began.elapsed().as_secs_f64();
    let (rows, time, rate) =
        (words::count(added.rows, "row"), words::duration(seconds), words::rate(added.rows as f64 / seconds, "rows"));
    tell(format!("{rows} in {time} ({rate}): {}{}", words::breakdown(&added), words::on_gpu(&run)));
    if let Some((instance, status)) = sitting.unanswered.get() {
        tell(format!("the first without an answer is instance {instance}, which is {status}"));
    }
    counts += added;
    if counts.unanswered() > added.unanswered() {
        tell(format!("with the earlier ones, {} are invalid or failed", words::count(counts.unanswered(), "row")));
    }
    finish(destination, summary).map(|()| verdict(&counts))
}

fn inputs(run: &Run<'_>) -> Vec<PathBuf> {
    [&run.sweep.files[..], std::slice::from_ref(&run.sweep.path)].concat()
}

/// The sums for the Sobol indices, if they are wanted, with a gauge of their own. `look` is called often meanwhile.
fn indices(run: &Run<'_>, is_quiet: bool, look: impl Fn()) -> Result<Option<Indices>> {
    let Some(total) = run.solves_for_indices() else { return Ok(None) };
    if !is_quiet {
        say(format_args!("the Sobol indices take {}", words::count(total, "more solve")));
    }
    let (done, mut gauge) = (AtomicU64::new(0), Gauge::new(0, total, is_quiet, true).of("solves"));
    let show = || {
        look();
        gauge.show(done.load(Relaxed));
    };
    let found = watching(|| run.indices(&done), show);
    gauge.clear();
    found
}

/// None for a shard, whose summary and indices `merge` makes, and for rows that go to no file.
fn companions<'a>(arguments: &'a Arguments, run: &Run<'_>) -> Result<Option<Companions<'a>>> {
    let (outline, inputs) = (Outline::of(run.sweep), inputs(run));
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
    is_quiet: bool,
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
        let solved = watching(|| self.write_rows(format, start, summary), || self.watch(&mut gauge, &deferral));
        gauge.clear();
        let outcome = solved.flatten().and_then(|counts| self.store_indices(&deferral).map(|()| counts));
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

    /// A shard keeps its share of the sums for the Sobol indices in its record.
    fn store_indices(&self, deferral: &Deferral) -> Result<()> {
        let Some(file) = self.destination.file().filter(|_| self.is_shard) else { return Ok(()) };
        let indices = indices(self.run, self.is_quiet, || self.look_after(deferral, || {}))?;
        file.amend(|record| record.indices = indices);
        Ok(())
    }

    fn watch(&self, gauge: &mut Gauge, deferral: &Deferral) {
        self.run.take_notes().iter().for_each(|note| gauge.warn(note));
        self.look_after(deferral, || gauge.clear());
        gauge.show(self.written.load(Relaxed).max(self.run.rows_solved()));
    }

    /// Keeps the record, and ends the program if it is told to, after `clearing` the screen.
    fn look_after(&self, deferral: &Deferral, clearing: impl FnOnce()) {
        if deferral.is_interrupted() {
            // A solve may have minutes to go, so the workers are not waited for.
            clearing();
            say(self.destination.interrupt());
            signal_hook::low_level::exit(INTERRUPTED);
        }
        if let Some(Err(error)) = self.destination.file().map(ResultFile::keep_record) {
            self.trouble.get_or_init(|| error);
        }
    }
}
