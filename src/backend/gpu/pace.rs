//! How fast a device works, and how much it has done.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// The time that a submission aims at. Windows resets a device after 2 s.
const SUBMISSION_SECONDS: f64 = 0.1;
const LEAST_WORK: f64 = 1e7;
/// Failures in a row at which a device is given up. One abort can take all the submissions in flight with it.
const MAX_FAILURES: u64 = 8;

/// What has been asked of a device so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub dispatches: u64,
    pub submissions: u64,
    /// Sent and read back.
    pub bytes: u64,
    /// From submitting until the results were there.
    pub waited: Duration,
}

/// How much work the device does in one submission, learnt as it goes.
pub(super) struct Pace {
    work: AtomicU64,
    pub usage: Mutex<Usage>,
    /// The submissions in a row that were not carried out.
    failures: AtomicU64,
}

impl Pace {
    pub fn new() -> Self {
        Self { work: AtomicU64::new(50_000_000), usage: Mutex::default(), failures: AtomicU64::new(0) }
    }

    pub fn succeed(&self) {
        self.failures.store(0, Relaxed);
    }

    /// Asks less of the next submission, since a watchdog may have ended this one. Returns whether the
    /// device is beyond hope.
    pub fn fail(&self) -> bool {
        self.work.store((self.limit() / 4.0).max(LEAST_WORK) as u64, Relaxed);
        self.failures.fetch_add(1, Relaxed) + 1 >= MAX_FAILURES
    }

    pub fn limit(&self) -> f64 {
        self.work.load(Relaxed) as f64
    }

    pub fn learn(&self, work: f64, seconds: f64) {
        let limit = self.limit();
        // A small submission's time is all latency, and says nothing.
        if work > limit / 4.0 {
            let next = (work / seconds * SUBMISSION_SECONDS).clamp(limit / 4.0, limit * 2.0);
            self.work.store(next.clamp(LEAST_WORK, 1e11) as u64, Relaxed);
        }
    }
}
