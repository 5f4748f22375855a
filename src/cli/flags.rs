//! Flags that several commands take.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueEnum;

use super::say;
use crate::data::read_input;
use crate::error::{Error, Result};
use crate::output::Existing;
use crate::run::{Backend, Precision, Settings};
use crate::sweep::Sweep;

/// A sweep, and how it is to be solved.
#[derive(clap::Args)]
pub(super) struct Job {
    /// The sweep file, or - for standard input
    pub sweep: PathBuf,
    /// Replace a parameter, as in p=0.3 or 'p=[0.2, 0.3]', or any other key, as in model.premium=2
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// Where the kernels run
    #[arg(long, value_enum, default_value_t)]
    backend: Backend,
    /// A GPU, by its number in `ruinsweep devices` or a part of its name; repeat it to use several
    #[arg(long, value_name = "NAME")]
    adapter: Vec<String>,
    /// The numbers that a GPU computes with; the CPU always uses f64
    #[arg(long, value_enum, default_value_t)]
    precision: Precision,
    /// The relative error up to which a row is `ok`
    #[arg(long, value_name = "T", default_value = "1e-8", allow_negative_numbers = true)]
    tolerance: f64,
    /// Worker threads [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
}

impl Job {
    /// Reads the sweep, and gives its warnings.
    pub fn load(&self) -> Result<Sweep> {
        let overrides: Vec<&str> = self.set.iter().map(String::as_str).collect();
        let sweep = match self.is_piped() {
            true => Sweep::from_file(&read_input().map_err(Error::plain)?, Path::new("standard input"), &overrides)?,
            false => Sweep::load(&self.sweep, &overrides)?,
        };
        sweep.warnings().iter().for_each(|warning| say(format_args!("warning: {warning}")));
        Ok(sweep)
    }

    pub fn is_piped(&self) -> bool {
        self.sweep == Path::new("-")
    }

    pub fn settings(&self) -> Settings {
        let Self { backend, precision, tolerance, threads, .. } = *self;
        Settings { backend, adapters: self.adapter.clone(), precision, tolerance, threads, ..Settings::default() }
    }

    /// The settings, without opening any GPU.
    pub fn cpu_settings(&self) -> Settings {
        Settings { backend: Backend::Cpu, adapters: Vec::new(), ..self.settings() }
    }

    /// The flags that ask another process for the same.
    pub fn flags(&self) -> Vec<String> {
        fn word(value: &impl ValueEnum) -> String {
            value.to_possible_value().map(|word| word.get_name().to_owned()).unwrap_or_default()
        }
        let mut flags = vec![
            format!("--backend={}", word(&self.backend)),
            format!("--precision={}", word(&self.precision)),
            format!("--tolerance={:e}", self.tolerance),
        ];
        flags.extend(self.threads.map(|threads| format!("--threads={threads}")));
        flags.extend(self.adapter.iter().map(|name| format!("--adapter={name}")));
        flags.extend(self.set.iter().map(|setting| format!("--set={setting}")));
        flags
    }
}

/// What to do about a result file that exists.
#[derive(clap::Args)]
pub(super) struct Overwrite {
    /// Go on with an interrupted result; a finished one is left as it is
    #[arg(long, requires = "output", conflicts_with = "force")]
    resume: bool,
    /// Replace the result file if it exists
    #[arg(long)]
    force: bool,
}

impl Overwrite {
    pub fn existing(&self) -> Existing {
        match (self.resume, self.force) {
            (true, _) => Existing::Resume,
            (_, true) => Existing::Replace,
            _ => Existing::Refuse,
        }
    }
}

/// The value of a flag that gives a time.
pub(super) fn seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| *seconds > 0.0 && *seconds <= 1e9);
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds above 0, as in 0.5 or 30")
}
