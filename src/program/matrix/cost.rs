//! Counting what a kernel does, for rates and roofline estimates.

use std::cell::Cell;
use std::rc::Rc;

use super::{Arena, Device, Fallible, Op, Precision, View};

/// The cost of one instance.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    /// The operations of products and inverses. Checks and copies are not counted as useful.
    pub flops: f64,
    /// Numbers that instructions read or write, each operand counted once: an upper bound on the
    /// traffic to a device's memory, since caches save some.
    pub moved: f64,
}

struct Counter {
    inner: Device,
    cost: Rc<Cell<Cost>>,
}

impl Device {
    /// Runs `work` on this device, and adds up the cost of its instructions.
    pub fn count_cost(self, work: impl FnOnce(&Device) -> Fallible<()>) -> Fallible<Cost> {
        let cost = Rc::new(Cell::default());
        work(&Device::new(Counter { inner: self, cost: cost.clone() }))?;
        Ok(cost.get())
    }
}

impl Arena for Counter {
    fn precision(&self) -> Precision {
        self.inner.0.precision()
    }

    fn count(&self) -> usize {
        self.inner.count()
    }

    fn base_order(&self) -> usize {
        self.inner.0.base_order()
    }

    fn allocate(&self, entries: usize) -> usize {
        self.inner.0.allocate(entries)
    }

    fn release(&self, buffer: usize) {
        self.inner.0.release(buffer);
    }

    fn run(&self, op: &Op) {
        // Broadcast and Toeplitz views hold fewer numbers than they show.
        let size = |view: &View| {
            view.len().min(
                1 + view.at(view.rows().max(1) - 1, 0).abs_diff(view.at(0, 0))
                    + view.at(0, view.cols().max(1) - 1).abs_diff(view.at(0, 0)),
            )
        };
        let (flops, moved) = match op {
            Op::Product { out, start, a, b, .. } => {
                (2 * out.len() * a.cols(), size(out) + start.as_ref().map_or(0, size) + size(a) + size(b))
            }
            Op::Invert { moves, slack } => (2 * moves.len() * moves.rows(), 2 * size(moves) + size(slack)),
            Op::Map { out, args: [x, y, z], .. } => {
                (0, size(out) + size(x) + if y == x { 0 } else { size(y) } + if z == y { 0 } else { size(z) })
            }
            Op::Reduce { out, a, .. } => (0, size(out) + size(a)),
            Op::Swap { a, .. } => (0, 4 * a.cols()),
            Op::Gather { out, places, .. } => (0, 2 * size(out) + size(places)),
        };
        let cost = self.cost.get();
        self.cost.set(Cost { flops: cost.flops + flops as f64, moved: cost.moved + moved as f64 });
        self.inner.run(op);
    }

    fn write<'a>(&self, buffer: usize, entries: usize, entry: &dyn Fn(usize) -> &'a [f64]) {
        self.inner.0.write(buffer, entries, entry);
    }

    fn read(&self, view: View) -> Fallible<Vec<f64>> {
        self.inner.0.read(view)
    }
}
