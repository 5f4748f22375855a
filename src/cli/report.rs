//! `ruinsweep report`.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::destination::{is_result_file, is_standard_output, refuse_inputs};
use crate::error::{Error, Result};
use crate::output::write_whole;
use crate::report::{OPENING, report};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A result file of `run` or `merge`
    #[arg(value_name = "FILE")]
    result: PathBuf,
    /// The page [default: standard output]
    #[arg(short, long, value_name = "PAGE.html")]
    output: Option<PathBuf>,
    /// Replace a file that is not an earlier report
    #[arg(long)]
    force: bool,
}

pub(super) fn execute(arguments: &Arguments) -> Result<ExitCode> {
    if !is_result_file(&arguments.result) {
        let cause =
            format!("{} is not a regular file, and a report reads its rows more than once", arguments.result.display());
        return Err(Error::new(cause, "name the file that `run -o` wrote"));
    }
    let Some(path) = arguments.output.as_deref().filter(|path| !is_standard_output(path)) else {
        return super::print(&report(&arguments.result)?);
    };
    refuse_inputs(path, [&arguments.result].into_iter())?;
    if path.is_file() && !arguments.force && !is_replaceable(path) {
        return Err(Error::new(format!("{} exists, and is no report", path.display()), "replace it with --force"));
    }
    let page = report(&arguments.result)?;
    if is_result_file(path) {
        write_whole(path, page.as_bytes())?;
    } else {
        std::fs::write(path, page).map_err(|error| Error::file("write", path, &error))?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Whether the file is an earlier report, or empty.
fn is_replaceable(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(OPENING.len() as u64).read_to_end(&mut start));
    read.is_ok() && (start.is_empty() || start == OPENING.as_bytes())
}
