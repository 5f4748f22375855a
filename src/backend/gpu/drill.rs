//! Drills: making a sound device misbehave, to rehearse the recovery.

use std::sync::{Mutex, RwLock};

use crate::sync::lock;

/// What is still to go wrong. Commands are uploads, dispatches, copies back and whole submissions.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Mishaps {
    /// The submissions after which the device is destroyed.
    pub lose_after: Option<u64>,
    /// The command, counted from 1, that is left out.
    pub drop: Option<u64>,
    /// The command of which only the first half is carried out.
    pub halve: Option<u64>,
}

impl Mishaps {
    pub fn from_environment() -> Self {
        let number = |name| std::env::var(name).ok().and_then(|text| text.parse().ok());
        Self {
            lose_after: number("RUINSWEEP_LOSE_DEVICE_AFTER"),
            drop: number("RUINSWEEP_DROP_COMMAND"),
            halve: number("RUINSWEEP_HALVE_COMMAND"),
        }
    }
}

#[derive(Default)]
pub(super) struct Drill {
    pub mishaps: Mutex<Mishaps>,
    reading: RwLock<()>,
}

/// Counts one off, and says whether that was the one at which `left` stood at `last`.
fn strikes(left: &mut Option<u64>, last: u64) -> bool {
    let now = *left == Some(last);
    *left = left.filter(|&left| left > last).map(|left| left - 1);
    now
}

impl Drill {
    pub fn arm(&self, mishaps: Mishaps) {
        *lock(&self.mishaps) = mishaps;
    }

    /// Destroys the device, if its time has come with this submission.
    pub fn may_destroy(&self, device: &wgpu::Device) {
        if strikes(&mut lock(&self.mishaps).lose_after, 0) {
            let _alone = self.reading.write();
            device.destroy();
        }
    }

    /// Keeps the device whole while mapped memory is read, for wgpu would panic.
    pub fn spare<T>(&self, read: impl FnOnce() -> T) -> T {
        let _shared = self.reading.read();
        read()
    }

    /// How many of the next command's `parts` are carried out.
    pub fn carried_out(&self, parts: usize) -> usize {
        let mishaps = &mut *lock(&self.mishaps);
        match (strikes(&mut mishaps.drop, 1), strikes(&mut mishaps.halve, 1)) {
            (true, _) => 0,
            (_, true) => parts / 2,
            _ => parts,
        }
    }
}
