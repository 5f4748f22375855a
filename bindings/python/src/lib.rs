//! `ruinsweep._native`: jobs, QBDs and the command line. The package around it makes data frames and shows progress.

#![warn(clippy::undocumented_unsafe_blocks)]

mod buffers;
mod inputs;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::task::Poll;
use std::time::Duration;

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use ruinsweep::kernels::solve_qbd_while;
use ruinsweep::{Column, Output, Sweep};

use crate::buffers::{Memory, numbers_of};
use crate::inputs::{entries, sweep_error};

#[pyclass(frozen, module = "ruinsweep._native")]
struct Settings(ruinsweep::Settings);

#[pymethods]
impl Settings {
    #[new]
    fn new(
        backend: &str,
        precision: &str,
        tolerance: f64,
        threads: Option<usize>,
        adapters: Vec<String>,
    ) -> PyResult<Self> {
        let mut settings = ruinsweep::Settings::default();
        settings.backend = backend.parse().map_err(sweep_error)?;
        settings.precision = precision.parse().map_err(sweep_error)?;
        (settings.tolerance, settings.threads, settings.adapters) = (tolerance, threads, adapters);
        Ok(Self(settings))
    }
}

/// A column's name, NumPy's name for its type, its entries, and the texts that these number, if they do.
type Exported = (String, &'static str, Memory, Option<Vec<String>>);

fn export((name, column): (String, Column)) -> Exported {
    match column {
        Column::Integers(values) => (name, "int64", values.into(), None),
        Column::Numbers(values) => (name, "float64", values.into(), None),
        Column::Texts { texts, codes } => (name, "uint32", codes.into(), Some(texts)),
    }
}

/// Empty once it is closed.
#[pyclass(module = "ruinsweep._native")]
struct Job(Option<ruinsweep::Job>);

#[pymethods]
impl Job {
    /// `output` is the rows of a chunk, `"summary"`, `"indices"`, or None for the result.
    #[new]
    fn new(
        file: Option<PathBuf>,
        tables: &Bound<'_, PyAny>,
        set: &Bound<'_, PyAny>,
        settings: &Settings,
        output: &Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let py = output.py();
        let output = match output.extract::<Option<&str>>() {
            Ok(None) => Output::Result,
            Ok(Some("summary")) => Output::Summary,
            Ok(Some("indices")) => Output::Indices,
            _ => Output::Chunks(output.extract()?),
        };
        let (tables, set) = (entries(tables, "")?, entries(set, "set")?);
        let start = || ruinsweep::Job::start(Sweep::from_inputs(file.as_deref(), tables, set)?, &settings.0, output);
        Ok(Self(Some(py.detach(start).map_err(sweep_error)?)))
    }

    /// The next table's columns, none after the last table, or None if it takes longer than this.
    fn wait(&self, py: Python<'_>, milliseconds: u64) -> PyResult<Option<Vec<Exported>>> {
        let Some(job) = &self.0 else { return Ok(Some(Vec::new())) };
        Ok(match py.detach(|| job.wait(Duration::from_millis(milliseconds))).map_err(sweep_error)? {
            Poll::Ready(table) => Some(table.into_iter().flatten().map(export).collect()),
            Poll::Pending => None,
        })
    }

    fn progress(&self) -> (u64, u64) {
        self.0.as_ref().map(ruinsweep::Job::progress).unwrap_or_default()
    }

    fn take_warnings(&self) -> Vec<String> {
        self.0.iter().flat_map(ruinsweep::Job::take_warnings).collect()
    }

    fn take_notes(&self) -> Vec<String> {
        self.0.iter().flat_map(ruinsweep::Job::take_notes).collect()
    }

    fn close(&mut self, py: Python<'_>) {
        py.detach(|| self.0 = None);
    }
}

/// G, R and the errors, from contiguous blocks of one shape.
#[pyfunction]
fn solve_qbd(
    py: Python<'_>,
    order: usize,
    blocks: [PyBuffer<f64>; 3],
    settings: &Settings,
) -> PyResult<(Memory, Memory, Memory)> {
    let blocks = [numbers_of(&blocks[0])?, numbers_of(&blocks[1])?, numbers_of(&blocks[2])?];
    let mut signal = Ok(());
    let go_on = || {
        signal = Python::attach(|py| py.check_signals());
        signal.is_ok()
    };
    let solved = py.detach(|| solve_qbd_while(order, blocks, &settings.0, go_on));
    let solution = signal.and_then(|()| solved.map_err(sweep_error))?;
    Ok((solution.g.into(), solution.r.into(), solution.error.into()))
}

/// Runs the command line, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, script: PathBuf, arguments: Vec<OsString>) -> u8 {
    let code = py.detach(|| ruinsweep::main_of_script(&script, arguments));
    (0..u8::MAX).find(|&number| ExitCode::from(number) == code).unwrap_or(u8::MAX)
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{Job, Memory, Settings, main, solve_qbd};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
