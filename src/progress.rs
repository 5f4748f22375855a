//! How far long solves have got, for a display that would otherwise stand still until a row is done.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};

use crate::sync::lock;

/// The walks of this process that have begun, the oldest first.
static BEGUN: Mutex<Vec<Weak<Counts>>> = Mutex::new(Vec::new());

#[derive(Debug)]
struct Counts {
    done: AtomicU64,
    total: Option<u64>,
}

/// One solve's walk through its periods. It is shown from its first step, for as long as this lives.
#[derive(Clone, Debug)]
pub(crate) struct Periods(Arc<Counts>);

impl Periods {
    /// A walk that goes on until it converges has no `total`.
    pub fn new(total: Option<u64>) -> Self {
        Self(Arc::new(Counts { done: 0.into(), total }))
    }

    /// Counts more periods. Only one thread at a time takes a walk's steps.
    pub fn pass(&self, periods: u64) {
        let done = self.0.done.load(Relaxed);
        self.0.done.store(done + periods, Relaxed);
        if done == 0 && periods > 0 {
            let mut begun = lock(&BEGUN);
            if begun.len() == begun.capacity() {
                begun.retain(|walk| walk.strong_count() > 0);
            }
            begun.push(Arc::downgrade(&self.0));
        }
    }

    /// The periods that the oldest unfinished walk has done, and its total.
    pub fn oldest() -> Option<(u64, Option<u64>)> {
        let counts = |walk: Arc<Counts>| (walk.done.load(Relaxed), walk.total);
        lock(&BEGUN).iter().filter_map(Weak::upgrade).map(counts).find(|(done, total)| Some(*done) != *total)
    }
}
