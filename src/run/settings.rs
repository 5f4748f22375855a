//! How a sweep is to be run.

use crate::error::{Error, Result};

/// The most worker threads.
const MAX_THREADS: usize = 1024;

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
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            backend: Backend::Auto,
            adapters: Vec::new(),
            precision: Precision::Auto,
            tolerance: 1e-8,
            threads: None,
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

    pub(super) fn pool(&self) -> Result<rayon::ThreadPool> {
        // A thread that waits for a GPU uses no core, so each GPU may have its own.
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let cards = match self.insists_on_gpu() {
            true => super::fleet::chosen(&crate::backend::gpu::adapters(), self).map_or(0, |cards| cards.len()),
            false => 0,
        };
        let threads = self.threads.unwrap_or(cores.max(2 * cards).min(MAX_THREADS));
        if !(1..=MAX_THREADS).contains(&threads) {
            return Err(Error::new(format!("cannot run on {threads} threads"), format!("give 1 to {MAX_THREADS}")));
        }
        let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(16 << 20);
        builder.build().map_err(|why| Error::new(format!("cannot start {threads} threads: {why}"), "lower --threads"))
    }
}
