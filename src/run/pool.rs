//! The worker threads of a run.

use super::fleet::chosen;
use super::settings::Settings;
use crate::error::{Error, Result};

const MAX_THREADS: usize = 1024;

impl Settings {
    pub(super) fn pool(&self) -> Result<rayon::ThreadPool> {
        // A thread that waits for a GPU uses no core, so each GPU may have its own.
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let cards = match self.insists_on_gpu() {
            true => chosen(&crate::backend::gpu::adapters(), self).map_or(0, |cards| cards.len()),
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
