//! Long solves, seen from outside: how far they have got before a row is done, and whether they are to go on.

use std::cell::OnceCell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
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
        checkpoint();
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

/// The stops that are raised in this process. While there are none, a checkpoint costs one load.
static RAISED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static STOP: OnceCell<Arc<Stop>> = const { OnceCell::new() };
}

/// Tells some threads to give up their work at the next [`checkpoint`].
#[derive(Default)]
pub(crate) struct Stop(AtomicBool);

impl Stop {
    pub fn bind_this_thread(self: Arc<Self>) {
        STOP.with(|stop| drop(stop.set(self)));
    }

    pub fn raise(&self) {
        RAISED.fetch_add(usize::from(!self.0.swap(true, Relaxed)), Relaxed);
    }

    pub fn lower(&self) {
        RAISED.fetch_sub(usize::from(self.0.swap(false, Relaxed)), Relaxed);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// Unwinds this thread, without a message, if it has been told to stop. Call it in any loop that may take seconds.
#[inline]
pub(crate) fn checkpoint() {
    #[cold]
    fn look() {
        if STOP.with(|stop| stop.get().is_some_and(|stop| stop.is_raised())) && !std::thread::panicking() {
            std::panic::resume_unwind(Box::new(()));
        }
    }
    if RAISED.load(Relaxed) > 0 {
        look();
    }
}
