//! The native part of the R package, which has checked the types of all that it passes here.
//!
//! A user's mistake is returned as text, for R to raise as a condition of its own class.

#![warn(clippy::undocumented_unsafe_blocks)]

mod values;

use std::path::Path;
use std::task::Poll;
use std::time::Duration;

use ruinsweep::kernels::solve_qbd_while;
use ruinsweep::{Column, Error, Job, Output, Settings, Sweep};
use savvy::{FunctionArgs, FunctionSexp, ListSexp, RealSexp, Result, Sexp, StringSexp, savvy, savvy_err};

use crate::values::{entries, named_list};

/// How long R is away at a time. An interrupt is seen in between.
const TICK: Duration = Duration::from_millis(50);

/// Why a call has no result.
enum Failure {
    Mistake(Error),
    /// An interrupt, or an error in R.
    Jump(savvy::Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Mistake(error)
    }
}

impl From<savvy::Error> for Failure {
    fn from(error: savvy::Error) -> Self {
        Self::Jump(error)
    }
}

type Outcome<T> = std::result::Result<T, Failure>;

fn for_r(work: impl FnOnce() -> Outcome<Sexp>) -> Result<Sexp> {
    // savvy's hook prints through R, which the worker threads must never call.
    drop(std::panic::take_hook());
    work().or_else(|failure| match failure {
        Failure::Mistake(error) => error.to_string().try_into(),
        Failure::Jump(jump) => Err(jump),
    })
}

fn check_interrupt() -> Result<()> {
    unsafe extern "C" {
        fn R_CheckUserInterrupt();
    }
    // SAFETY: this is R's thread, and the jump of an interrupt is caught before it passes a frame that owns anything.
    unsafe {
        savvy::unwind_protect(|| {
            R_CheckUserInterrupt();
            savvy::sexp::null::null()
        })
    }
    .map(drop)
}

fn read_settings(list: &ListSexp) -> Outcome<Settings> {
    let field = |name: &str| list.get(name).ok_or_else(|| savvy_err!("the settings lack `{name}`"));
    let mut settings = Settings::default();
    settings.backend = <&str>::try_from(field("backend")?)?.parse()?;
    settings.precision = <&str>::try_from(field("precision")?)?.parse()?;
    settings.tolerance = field("tolerance")?.try_into()?;
    settings.threads = RealSexp::try_from(field("threads")?)?.iter().next().map(|&threads| threads as usize);
    settings.adapters = StringSexp::try_from(field("adapter")?)?.iter().map(str::to_owned).collect();
    Ok(settings)
}

/// The columns of a sweep's result. Meanwhile `report` gets the progress, the warnings and the notes.
#[savvy]
fn solve_sweep(
    file: StringSexp,
    tables: ListSexp,
    set: ListSexp,
    settings: ListSexp,
    table: &str,
    report: FunctionSexp,
) -> savvy::Result<Sexp> {
    for_r(|| {
        let output = match table {
            "summary" => Output::Summary,
            "indices" => Output::Indices,
            _ => Output::Result,
        };
        let settings = read_settings(&settings)?;
        let sweep = Sweep::from_inputs(file.iter().next().map(Path::new), entries(&tables)?, entries(&set)?)?;
        let job = Job::start(sweep, &settings, output)?;
        loop {
            let (table, (done, total), mut news) = (job.wait(TICK)?, job.progress(), FunctionArgs::new());
            news.add("done", done as f64)?;
            news.add("total", total as f64)?;
            news.add("warnings", job.take_warnings())?;
            news.add("notes", job.take_notes())?;
            report.call(news)?;
            match table {
                Poll::Ready(table) => return Ok(named_list(table.unwrap_or_default())?),
                Poll::Pending => check_interrupt()?,
            }
        }
    })
}

/// G, R and the errors, from blocks that run along their rows.
#[savvy]
fn solve_blocks(order: i32, down: RealSexp, local: RealSexp, up: RealSexp, settings: ListSexp) -> savvy::Result<Sexp> {
    for_r(|| {
        let (blocks, mut interrupt) = ([&down, &local, &up].map(RealSexp::as_slice), Ok(()));
        let solved = solve_qbd_while(order as usize, blocks, &read_settings(&settings)?, || {
            interrupt = check_interrupt();
            interrupt.is_ok()
        });
        interrupt?;
        let solution = solved?;
        let parts = [("g", solution.g), ("r", solution.r), ("error", solution.error)];
        Ok(named_list(parts.map(|(name, values)| (name.to_owned(), Column::Numbers(values))).into())?)
    })
}
