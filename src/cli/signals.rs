//! Ctrl-C and SIGTERM. They end the program at once, unless a run has asked to save its work first.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// The exit status after an interrupt.
pub(super) const INTERRUPTED: i32 = 130;

/// Whether the next signal ends the program. Every signal sets it, so a second one always does.
static FATAL: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));

/// Where a handler cannot be set, the signal kills the program, which a result file survives too.
pub(super) fn install() {
    for signal in [SIGINT, SIGTERM] {
        let handlers = flag::register_conditional_shutdown(signal, INTERRUPTED, FATAL.clone());
        drop(handlers.and_then(|_| flag::register(signal, FATAL.clone())));
    }
    // A limit on the size of files should be an error to report, as a full disk is.
    #[cfg(unix)]
    drop(flag::register(signal_hook::consts::SIGXFSZ, Arc::default()));
}

/// While this lives, one signal is only noted.
pub(super) struct Deferral(());

impl Deferral {
    pub fn begin() -> Self {
        FATAL.store(false, SeqCst);
        Self(())
    }

    pub fn is_interrupted(&self) -> bool {
        FATAL.load(SeqCst)
    }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        FATAL.store(true, SeqCst);
    }
}
