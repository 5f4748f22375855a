//! `ruinsweep report`.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::destination::{is_result_file, is_standard_output, refuse_inputs};
use super::parquet;
use crate::error::{Error, Result};
use crate::output::write_whole;
use crate::report::{Axes, OPENING, SVG_OPENING, figure, report};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A result file of `run` or `merge`
    #[arg(value_name = "FILE")]
    result: PathBuf,
    /// A page that ends in .html, or one figure that ends in .svg [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The column along the figure [default: the parameter with the most values]
    #[arg(long, value_name = "COLUMN")]
    x: Option<String>,
    /// The column that the figure shows [default: the optimum, or the first measure]
    #[arg(long, value_name = "COLUMN")]
    y: Option<String>,
    /// The column for whose values the figure has a curve each
    #[arg(long, value_name = "COLUMN")]
    by: Option<String>,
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
    parquet::refuse(&arguments.result, "`report` reads", "give it a result that was written as FILE.csv")?;
    let axes = Axes { x: arguments.x.as_deref(), y: arguments.y.as_deref(), by: arguments.by.as_deref() };
    arguments.output.iter().try_for_each(|path| refuse_inputs(path, [&arguments.result].into_iter()))?;
    let is_figure = is_figure(arguments.output.as_deref(), axes.x.or(axes.y).or(axes.by).is_some())?;
    let draw = || if is_figure { figure(&arguments.result, &axes) } else { report(&arguments.result) };
    let Some(path) = arguments.output.as_deref().filter(|path| !is_standard_output(path)) else {
        return super::print(&draw()?);
    };
    if path.is_file() && !arguments.force && !is_replaceable(path) {
        return Err(Error::new(format!("{} exists, and is no report", path.display()), "replace it with --force"));
    }
    let page = draw()?;
    if is_result_file(path) {
        write_whole(path, page.as_bytes())?;
    } else {
        std::fs::write(path, page).map_err(|error| Error::file("write", path, &error))?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Whether one figure is wanted, and not a page: by the file's extension, or else by whether columns are named.
fn is_figure(output: Option<&Path>, names_columns: bool) -> Result<bool> {
    let Some((path, extension)) = output.and_then(|path| Some((path.display(), path.extension()?))) else {
        return Ok(names_columns);
    };
    match extension.to_string_lossy().to_lowercase().as_str() {
        "svg" => Ok(true),
        "html" | "htm" if names_columns => {
            Err(Error::new("--x, --y and --by choose one figure, and not a page", "write it to FILE.svg"))
        }
        "html" | "htm" => Ok(false),
        other => Err(Error::new(
            format!("cannot write {path}: a .{other} file is no report, which is HTML or SVG"),
            "name a page FILE.html, or one figure FILE.svg, which rsvg-convert or Inkscape can turn into PNG or PDF",
        )),
    }
}

/// Whether the file is an earlier report, or empty.
fn is_replaceable(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(OPENING.len() as u64).read_to_end(&mut start));
    read.is_ok()
        && (start.is_empty() || [OPENING, SVG_OPENING].iter().any(|opening| start.starts_with(opening.as_bytes())))
}
