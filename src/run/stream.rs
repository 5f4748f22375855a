//! Solves windows on all threads, and hands them on in order.
//!
//! There is no writing thread: whichever worker finishes the oldest window passes it on, with any
//! that were waiting behind it, and starts as many new ones.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard};

use rayon::ScopeFifo;

use super::Run;
use crate::output::{Grouping, Rows, Solved};
use crate::sync::lock;

/// The points that may be in flight beyond a window for each thread.
const SPARE_POINTS: u64 = 1 << 18;
/// The windows in flight for each GPU: one being lowered, one computed and one written.
const WINDOWS_PER_GPU: usize = 3;

struct Stream<'a, T, E> {
    run: &'a Run<'a>,
    solve: &'a (dyn Fn(Vec<Range<u64>>) -> T + Sync),
    /// Whether a GPU may return sums in place of rows, which allows far larger windows.
    is_summed: bool,
    queue: Mutex<Queue<'a, T, E>>,
}

type Sink<'a, T, E> = &'a mut (dyn FnMut(T) -> Result<(), E> + Send);

struct Queue<'a, T, E> {
    /// The first instance that no window has yet.
    next: u64,
    /// The windows started, and those handed on.
    started: usize,
    delivered: usize,
    waiting: BTreeMap<usize, T>,
    /// Gone while a worker is using it, and after it has failed.
    sink: Option<Sink<'a, T, E>>,
    failure: Option<E>,
}

impl Run<'_> {
    /// Solves the shard from the instance `start` on. `digest` sees each window on a worker, and
    /// `sink` gets what it makes of them in order, until it fails.
    pub(crate) fn stream<T: Send, E: Send>(
        &self,
        start: u64,
        digest: impl Fn(Rows) -> T + Sync,
        sink: impl FnMut(T) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        self.stream_windows(start, false, &|window| digest(self.rows(window)), sink)
    }

    fn stream_windows<T: Send, E: Send>(
        &self,
        start: u64,
        is_summed: bool,
        solve: &(dyn Fn(Vec<Range<u64>>) -> T + Sync),
        mut sink: impl FnMut(T) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let sink: Option<Sink<'_, T, E>> = Some(&mut sink);
        let queue = Queue { next: start, started: 0, delivered: 0, waiting: BTreeMap::new(), sink, failure: None };
        let stream = Stream { run: self, solve, is_summed, queue: Mutex::new(queue) };
        self.pool.scope_fifo(|scope| stream.start_windows(scope, &mut stream.lock()));
        stream.lock().failure.take().map_or(Ok(()), Err)
    }

    /// As [`stream`](Self::stream), for a run that writes only its summary.
    pub(crate) fn stream_solved<E: Send>(
        &self,
        start: u64,
        grouping: &Grouping<'_>,
        mut sink: impl FnMut(Solved) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let sink = |pieces: Vec<Solved>| pieces.into_iter().try_for_each(&mut sink);
        self.stream_windows(start, true, &|window| self.summed(window, grouping), sink)
    }

    /// The rows of a window, and how many windows may be in flight.
    pub(super) fn pace(&self) -> (u64, usize) {
        let (layout, threads) = (&self.layout, self.pool.current_num_threads());
        if let Some(rows) = self.compiled_rows() {
            // Writing the rows takes longer than solving them, so every thread gets a window.
            return (rows, threads.max(WINDOWS_PER_GPU * self.fleet.working().count()));
        }
        let capacities = self.fleet.working().map(|card| card.backend.capacity(layout.plan.order, layout.plan.entries));
        match capacities.max().filter(|&systems| systems > 0) {
            Some(systems) => {
                let cards = self.fleet.working().count();
                let systems = layout.gpu_batch(systems as u64, cards as u64);
                (layout.window_of(systems), WINDOWS_PER_GPU * cards)
            }
            None => {
                let spare = (SPARE_POINTS / (layout.window() * layout.fan)) as usize;
                (layout.window(), threads + spare.min(8 * threads))
            }
        }
    }
}

impl<'a, T: Send, E: Send> Stream<'a, T, E> {
    fn lock(&self) -> MutexGuard<'_, Queue<'a, T, E>> {
        lock(&self.queue)
    }

    fn start_windows<'s>(&'s self, scope: &ScopeFifo<'s>, queue: &mut Queue<'a, T, E>) {
        let (rows, in_flight) = self.run.pace();
        let rows = self.is_summed.then(|| self.run.summed_window()).flatten().unwrap_or(rows);
        while queue.started < queue.delivered + in_flight {
            let Some(window) = self.run.layout.next(queue.next, rows) else {
                queue.next = u64::MAX;
                return;
            };
            let number = queue.started;
            (queue.next, queue.started) = (window[window.len() - 1].end, number + 1);
            scope.spawn_fifo(move |scope| {
                if self.lock().failure.is_none() {
                    self.deliver(scope, number, (self.solve)(window));
                }
            });
        }
    }

    fn deliver<'s>(&'s self, scope: &ScopeFifo<'s>, number: usize, made: T) {
        let mut queue = self.lock();
        queue.waiting.insert(number, made);
        let Some(sink) = queue.sink.take() else { return };
        loop {
            let oldest = queue.delivered;
            let Some(made) = queue.waiting.remove(&oldest) else { break };
            drop(queue);
            let outcome = sink(made);
            queue = self.lock();
            if let Err(failure) = outcome {
                queue.failure = Some(failure);
                return;
            }
            queue.delivered += 1;
            self.start_windows(scope, &mut queue);
        }
        queue.sink = Some(sink);
    }
}
