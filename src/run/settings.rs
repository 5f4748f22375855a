//! How a sweep is to be run.

use std::str::FromStr;

use crate::error::{Error, Result};
use crate::syntax::suggest;

/// Where the kernels run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Backend {
    /// A hardware GPU if it can meet the tolerance and a short trial finds it quicker, else the CPU
    #[default]
    Auto,
    /// SIMD lanes on all threads
    Cpu,
    /// The best adapter, even a software one; the CPU redoes any row that misses the tolerance
    Gpu,
}

/// The numbers that a GPU computes with. The CPU always uses f64.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Precision {
    /// f32 if the tolerance is 1e-4 or looser or the adapter has nothing else, else f64
    #[default]
    Auto,
    /// Single precision
    F32,
    /// Double precision
    F64,
}

/// The choices that `ruinsweep run` takes as flags. Start from [`Settings::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Where the kernels run.
    pub backend: Backend,
    /// The GPUs to use together, by their numbers in `ruinsweep devices` or by parts of their names.
    pub adapters: Vec<String>,
    /// The numbers that a GPU computes with.
    pub precision: Precision,
    /// The relative error up to which a row is `ok`; above 0 and below 1.
    pub tolerance: f64,
    /// The worker threads; one for each core if `None`.
    pub threads: Option<usize>,
    /// Whether GPUs stay open for later work, as those of a job do.
    pub(crate) keeps_devices: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            backend: Backend::Auto,
            adapters: Vec::new(),
            precision: Precision::Auto,
            tolerance: 1e-8,
            threads: None,
            keeps_devices: false,
        }
    }
}

impl Settings {
    pub(super) fn check(&self) -> Result<()> {
        if !(self.tolerance > 0.0 && self.tolerance < 1.0) {
            let cause = format!("the tolerance is {}", self.tolerance);
            return Err(Error::new(cause, "give one above 0 and below 1, as in 1e-8"));
        }
        if self.backend == Backend::Cpu && !self.adapters.is_empty() {
            return Err(Error::new("--adapter names a GPU, but the back end is cpu", "drop one"));
        }
        Ok(())
    }

    /// Whether a GPU is to be used, quick or not.
    pub(super) fn insists_on_gpu(&self) -> bool {
        self.backend == Backend::Gpu || !self.adapters.is_empty()
    }
}

/// The value that `word` names.
fn named<T: Copy>(what: &str, word: &str, known: &[(&str, T)]) -> Result<T> {
    let words: Vec<&str> = known.iter().map(|(word, _)| *word).collect();
    let unknown = || Error::new(format!("there is no {what} `{word}`"), suggest(word, &words));
    known.iter().find(|(known, _)| *known == word).map(|(_, value)| *value).ok_or_else(unknown)
}

impl FromStr for Backend {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        named("backend", word, &[("auto", Self::Auto), ("cpu", Self::Cpu), ("gpu", Self::Gpu)])
    }
}

impl FromStr for Precision {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        named("precision", word, &[("auto", Self::Auto), ("f32", Self::F32), ("f64", Self::F64)])
    }
}
