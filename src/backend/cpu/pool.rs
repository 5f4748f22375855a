//! Aligned memory that is used again, so that hot loops never reach the allocator.

use std::alloc::{Layout, alloc_zeroed, dealloc, handle_alloc_error};
use std::cell::RefCell;

/// Blocks of up to 2 to this power numbers are kept.
const LARGEST_CLASS: usize = 19;
/// The most numbers that an idle pool keeps.
const IDLE_LIMIT: usize = 4 << 20;

/// Initialised numbers, aligned to a cache line.
pub(super) struct Block {
    pub start: *mut f64,
    layout: Layout,
}

impl Block {
    fn new(len: usize) -> Self {
        let layout = Layout::array::<f64>(len).and_then(|layout| layout.align_to(64)).expect("plans bound the memory");
        // SAFETY: `len` is at least 1.
        let start = unsafe { alloc_zeroed(layout) }.cast::<f64>();
        if start.is_null() {
            handle_alloc_error(layout);
        }
        Self { start, layout }
    }

    fn len(&self) -> usize {
        self.layout.size() / size_of::<f64>()
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: `new` allocated it with this layout.
        unsafe { dealloc(self.start.cast(), self.layout) }
    }
}

/// Free blocks by size. The last one given back is the first taken, for it is still in cache.
#[derive(Default)]
pub(super) struct Pool {
    free: [Vec<Block>; LARGEST_CLASS + 1],
    idle: usize,
}

thread_local! {
    static RESTING: RefCell<Pool> = RefCell::default();
}

impl Pool {
    /// The pool that this thread's last batch left.
    pub fn resume() -> Self {
        RESTING.take()
    }

    pub fn rest(&mut self) {
        // The thread may be ending, in which case the memory simply goes.
        let _ = RESTING.try_with(|resting| resting.replace(std::mem::take(self)));
    }

    pub fn take(&mut self, len: usize) -> Block {
        let rounded = len.max(8).next_power_of_two();
        match self.free.get_mut(rounded.ilog2() as usize).map(Vec::pop) {
            Some(Some(block)) => {
                self.idle -= rounded;
                block
            }
            Some(None) => Block::new(rounded),
            None => Block::new(len),
        }
    }

    pub fn give(&mut self, block: Block) {
        if block.len() <= 1 << LARGEST_CLASS && self.idle < IDLE_LIMIT {
            self.idle += block.len();
            self.free[block.len().ilog2() as usize].push(block);
        }
    }
}
