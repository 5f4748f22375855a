//! The worker threads that the settings ask for.

use std::sync::Arc;

use super::fleet::chosen;
use super::kept::{Crew, cores};
use super::settings::Settings;
use crate::backend::gpu;
use crate::error::{Error, Result};

/// The most worker threads.
const MAX_THREADS: usize = 1024;

/// The worker threads that the settings ask of a machine with so many cores.
pub(super) fn threads(settings: &Settings, cores: usize) -> Result<usize> {
    // A thread that waits for a GPU uses no core, so each GPU may have its own.
    let cards = match settings.insists_on_gpu() {
        true => chosen(&gpu::adapters(), settings).map_or(0, |cards| cards.len()),
        false => 0,
    };
    match settings.threads.unwrap_or(cores.max(2 * cards).min(MAX_THREADS)) {
        threads @ 1..=MAX_THREADS => Ok(threads),
        threads => Err(Error::new(format!("cannot run on {threads} threads"), format!("give 1 to {MAX_THREADS}"))),
    }
}

/// Checks the settings, and starts threads for one run alone.
pub(super) fn start(settings: &Settings) -> Result<Arc<rayon::ThreadPool>> {
    settings.check()?;
    Ok(Crew::new(threads(settings, cores())?)?.pool)
}
