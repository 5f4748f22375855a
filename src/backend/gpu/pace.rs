//! How fast a device works, and how much it has done.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// The time that a submission aims at. Windows resets a device after 2 s.
const SUBMISSION_SECONDS: f64 = 0.1;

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
    /// A drill for the recovery from a lost device: it is destroyed after so many submissions.
    pub lose_after: Option<u64>,
}

impl Pace {
    pub fn new() -> Self {
        let lose_after = std::env::var("RUINSWEEP_LOSE_DEVICE_AFTER").ok().and_then(|text| text.parse().ok());
        Self { work: AtomicU64::new(50_000_000), usage: Mutex::default(), lose_after }
    }

    pub fn limit(&self) -> f64 {
        self.work.load(Relaxed) as f64
    }

    pub fn learn(&self, work: f64, seconds: f64) {
        let limit = self.limit();
        // A small submission's time is all latency, and says nothing.
        if work > limit / 4.0 {
            let next = (work / seconds * SUBMISSION_SECONDS).clamp(limit / 4.0, limit * 2.0);
            self.work.store(next.clamp(1e7, 1e11) as u64, Relaxed);
        }
    }
}
