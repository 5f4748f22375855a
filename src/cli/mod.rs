//! The command line: flags in, messages out.

mod bench;
mod check;
mod companions;
mod completions;
mod destination;
mod devices;
mod flags;
mod init;
mod merge;
mod parquet;
mod patterns;
mod progress;
mod report;
mod run;
mod signals;
mod slurm;
mod words;

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{Error, Result};
use crate::output::Tally;

const EXIT_STATUSES: &str = "Exit status: 0 when every row was answered; 1 when there are `invalid` or `failed` rows; \
                             2 when the command could not start or go on; 130 on interrupt.";

/// A batch solver for insurance ruin and dividend models
#[derive(Parser)]
#[command(name = "ruinsweep", version, args_override_self = true, after_help = EXIT_STATUSES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a sweep file, and write a CSV row for each instance
    Run(run::Arguments),
    /// Validate a sweep file, and estimate the time, memory and disk that it needs
    Check(check::Arguments),
    /// Print a commented sweep file that runs
    Init(init::Arguments),
    /// List the CPU and the GPU adapters, and say which one `auto` takes
    Devices,
    /// Time each kernel on the CPU and on each adapter
    Bench(bench::Arguments),
    /// Join the shards of a run into one result
    Merge(merge::Arguments),
    /// Submit a sweep to Slurm, as an array of shards and a job that merges them
    Slurm(slurm::Arguments),
    /// Plot a result on one self-contained HTML page, or as one SVG figure
    Report(report::Arguments),
    /// Print a script that completes commands and flags in a shell
    Completions(completions::Arguments),
}

/// Runs the `ruinsweep` program on this process's arguments.
#[doc(hidden)]
pub fn main() -> ExitCode {
    finish(Arguments::parse().command, None)
}

/// Runs the program within an interpreter. Slurm's jobs are to call the `script` that started it.
#[doc(hidden)]
pub fn main_of_script(script: &Path, arguments: Vec<OsString>) -> ExitCode {
    let code = finish(Arguments::parse_from(["ruinsweep".into()].into_iter().chain(arguments)).command, Some(script));
    std::io::stdout().flush().unwrap_or_default();
    code
}

fn finish(command: Command, script: Option<&Path>) -> ExitCode {
    signals::install();
    match execute(command, script) {
        Ok(code) => code,
        Err(error) if error.is_closed_pipe() => ExitCode::SUCCESS,
        Err(error) => {
            say(format_args!("error: {error}"));
            ExitCode::from(2)
        }
    }
}

fn execute(command: Command, script: Option<&Path>) -> Result<ExitCode> {
    match command {
        Command::Run(arguments) => run::execute(&arguments),
        Command::Check(arguments) => check::execute(&arguments),
        Command::Init(arguments) => init::execute(&arguments),
        Command::Devices => print(&devices::listing()),
        Command::Bench(arguments) => bench::execute(&arguments),
        Command::Merge(arguments) => merge::execute(&arguments),
        Command::Slurm(arguments) => slurm::execute(&arguments, script),
        Command::Report(arguments) => report::execute(&arguments),
        Command::Completions(arguments) => completions::execute(&arguments),
    }
}

/// The exit status of a command that ended with these rows.
fn verdict(counts: &Tally) -> ExitCode {
    ExitCode::from(u8::from(counts.unanswered() > 0))
}

/// Writes a line to standard error. If nobody is listening, that is no reason to stop.
fn say(line: impl std::fmt::Display) {
    std::io::stderr().write_all(format!("{line}\n").as_bytes()).unwrap_or_default();
}

/// Writes a command's whole result to standard output.
fn print(text: &str) -> Result<ExitCode> {
    let written = std::io::stdout().write_all(text.as_bytes());
    written.map(|()| ExitCode::SUCCESS).map_err(|error| Error::file("write to", "standard output".as_ref(), &error))
}
