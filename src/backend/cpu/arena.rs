//! A batch's buffers on the CPU, and the running of instructions on them.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use pulp::Arch;

use super::entrywise::{Map, Reduce, move_rows};
use super::invert::{BASE_ORDER, Invert};
use super::operand::{Machine, Operand, Shape};
use super::pool::{Block, Pool};
use super::product::Product;
use super::qbd::Quick;
use crate::program::matrix::{Arena, Fallible, Op, Precision, QuickQbd, View};

/// Numbers in a tile: half a second-level cache. Smaller tiles lose more to overhead than they gain.
const TILE_NUMBERS: usize = 64 << 10;

/// The entries that are uploaded together.
const SCATTERED: usize = 8;

/// A buffer: `entries` vectors for each of some groups, group after group.
struct Slot {
    block: Block,
    entries: usize,
    groups: Range<usize>,
}

#[derive(Default)]
struct Memory {
    slots: Vec<Option<Slot>>,
    vacant: Vec<usize>,
    pool: Pool,
}

pub(super) struct CpuArena {
    machine: Machine,
    /// Instances in a group: 1 in the dense layout.
    lanes: usize,
    /// Numbers in a vector.
    vector: usize,
    count: usize,
    /// The first group and the number of groups that instructions now apply to.
    tile: Cell<(usize, usize)>,
    memory: RefCell<Memory>,
}

impl CpuArena {
    pub fn new(arch: Arch, vector: usize, interleaved: bool, count: usize) -> Self {
        let lanes = if interleaved { vector } else { 1 };
        let memory = RefCell::new(Memory { pool: Pool::resume(), ..Memory::default() });
        let tile = Cell::new((0, count.div_ceil(lanes)));
        Self { machine: Machine { arch, wide: lanes > 1 }, lanes, vector, count, tile, memory }
    }

    /// The current tile of a view. A [`View`] stays inside its extent, and this checks that extent and
    /// the groups against the buffer. So the operand covers the view's shape in each group of the tile.
    #[inline(always)]
    fn operand(&self, memory: &Memory, view: &View) -> Operand {
        let slot = memory.slots[view.buffer()].as_ref().expect("a view keeps its buffer alive");
        assert!(view.extent() <= slot.entries, "a view belongs to its buffer");
        let (first, groups) = self.tile.get();
        assert!(slot.groups.start <= first && first + groups <= slot.groups.end, "a matrix stays in its tile");
        let lanes = self.lanes as isize;
        let offset = ((first - slot.groups.start) * slot.entries) as isize + view.offset();
        Operand {
            start: slot.block.start.wrapping_offset(offset * lanes),
            group: slot.entries as isize * lanes,
            row: view.row_step() * lanes,
            col: view.col_step() * lanes,
        }
    }

    fn instances(&self) -> Range<usize> {
        let (first, groups) = self.tile.get();
        first * self.lanes..self.count.min((first + groups) * self.lanes)
    }

    /// The numbers of entry (i, j), a group at a time; the last group's spare lanes are left out.
    ///
    /// # Safety
    /// The operand must cover that entry in each group of the tile.
    unsafe fn visit(&self, operand: Operand, i: usize, j: usize, mut group: impl FnMut(&[f64])) {
        let count = self.instances().len();
        for g in 0..self.tile.get().1 {
            // SAFETY: the caller vouches for the entry, which holds `lanes` numbers.
            group(unsafe {
                std::slice::from_raw_parts(operand.from(g, i, j).start, self.lanes.min(count - g * self.lanes))
            });
        }
    }

    /// Fills a column of entries in every group. Each entry's values repeat over the instances.
    ///
    /// # Safety
    /// `column` must cover that many entries of `LANES` numbers, in each group of the tile.
    unsafe fn scatter<const LANES: usize>(&self, column: Operand, entries: &[&[f64]]) {
        let (first, groups) = self.tile.get();
        for g in 0..groups {
            let instance = (first + g) * LANES;
            for (e, &values) in entries.iter().enumerate() {
                let start = match values.len() {
                    1 => 0,
                    len if instance < len => instance,
                    len => instance % len,
                };
                let vector: [f64; LANES] = match (values, values[start..].first_chunk()) {
                    (_, Some(&own)) => own,
                    (&[value], _) => [value; LANES],
                    // Spare lanes wrap round to real instances, so they converge like them.
                    _ => std::array::from_fn(|lane| values[(start + lane) % values.len()]),
                };
                // SAFETY: the caller vouches for entry e.
                unsafe { column.from(g, 0, 0).put(e, 0, vector) }
            }
        }
    }
}

impl Drop for CpuArena {
    fn drop(&mut self) {
        self.memory.get_mut().pool.rest();
    }
}

impl Arena for CpuArena {
    fn precision(&self) -> Precision {
        Precision::F64
    }

    fn count(&self) -> usize {
        self.count
    }

    fn base_order(&self) -> usize {
        BASE_ORDER
    }

    fn allocate(&self, entries: usize) -> usize {
        let (memory, (first, groups)) = (&mut *self.memory.borrow_mut(), self.tile.get());
        let slot =
            Slot { block: memory.pool.take(entries * groups * self.lanes), entries, groups: first..first + groups };
        let buffer = memory.vacant.pop().unwrap_or_else(|| {
            memory.slots.push(None);
            memory.slots.len() - 1
        });
        memory.slots[buffer] = Some(slot);
        buffer
    }

    fn release(&self, buffer: usize) {
        let memory = &mut *self.memory.borrow_mut();
        if let Some(slot) = memory.slots[buffer].take() {
            memory.pool.give(slot.block);
            memory.vacant.push(buffer);
        }
    }

    fn run(&self, op: &Op) {
        let (memory, machine, groups) = (self.memory.borrow(), self.machine, self.tile.get().1);
        let at = |view: &View| self.operand(&memory, view);
        let shape = |view: &View| Shape { groups, rows: view.rows(), cols: view.cols() };
        assert!(op.fits(), "the shapes of {op:?} fit together");
        // SAFETY: each operand covers its view, and the views fit the instruction.
        unsafe {
            match op {
                Op::Product { out, start, a, b, subtract } => {
                    let (shape, inner, start) = (shape(out), a.cols(), start.as_ref().map(at));
                    let product =
                        Product { out: at(out), start, a: at(a), b: at(b), shape, inner, subtract: *subtract };
                    if machine.wide {
                        product.interleaved(machine, self.vector)
                    } else {
                        product.dense(machine, self.vector)
                    }
                }
                Op::Map { out, function, args: [x, y, z] } => {
                    let mut map =
                        Map { function: *function, operands: [at(out), at(x), at(y), at(z)], shape: shape(out) };
                    map.flatten();
                    if machine.wide { machine.run(&map) } else { map.dense(machine, self.vector) }
                }
                Op::Reduce { out, reduction, a } => {
                    machine.run(&Reduce { reduction: *reduction, out: at(out), a: at(a), shape: shape(a) });
                }
                Op::Invert { moves, slack } => {
                    Invert { moves: at(moves), slack: at(slack), groups }.of_order(machine, moves.rows());
                }
                Op::Swap { a, place } => {
                    move_rows([at(a), at(a), at(place)], Shape { rows: 1, ..shape(a) }, a.rows(), self.lanes, true);
                }
                Op::Gather { out, a, places } => {
                    move_rows([at(out), at(a), at(places)], shape(out), a.rows(), self.lanes, false);
                }
            }
        }
    }

    fn quick_qbd(&self, task: &QuickQbd) -> bool {
        if !Quick::suits(task) {
            return false;
        }
        let memory = self.memory.borrow();
        let at = |view: View| self.operand(&memory, &view);
        let quick =
            Quick { task, blocks: task.blocks.map(at), results: task.results.map(at), groups: self.tile.get().1 };
        assert!(task.fits(), "the blocks of a QBD fit together");
        // SAFETY: each operand covers its view, and the views fit the task.
        unsafe { quick.solve(self.machine, self.vector) };
        true
    }

    fn write<'a>(&self, buffer: usize, entries: usize, entry: &dyn Fn(usize) -> &'a [f64]) {
        let whole = View::dense(buffer, entries, entries, 1);
        let operand = self.operand(&self.memory.borrow(), &whole);
        // A few entries at a time: the stores then run on in memory, and the sources stay in cache.
        for done in (0..entries).step_by(SCATTERED) {
            let mut sources: [&[f64]; SCATTERED] = [&[]; SCATTERED];
            let values = &mut sources[..SCATTERED.min(entries - done)];
            values.iter_mut().zip(done..).for_each(|(source, e)| *source = entry(e));
            let place = operand.from(0, done, 0);
            // SAFETY: the operand covers `entries`, and these end no later.
            unsafe {
                match self.lanes {
                    8 => self.scatter::<8>(place, values),
                    4 => self.scatter::<4>(place, values),
                    2 => self.scatter::<2>(place, values),
                    _ => self.scatter::<1>(place, values),
                }
            }
        }
    }

    fn read(&self, view: View) -> Fallible<Vec<f64>> {
        let operand = self.operand(&self.memory.borrow(), &view);
        let mut values = Vec::with_capacity(view.len() * self.instances().len());
        for i in 0..view.rows() {
            for j in 0..view.cols() {
                // SAFETY: (i, j) lies in the view.
                unsafe {
                    self.visit(operand, i, j, |group| match <&[f64; 8]>::try_from(group) {
                        Ok(vector) => values.extend_from_slice(vector),
                        Err(_) => group.iter().for_each(|&value| values.push(value)),
                    });
                }
            }
        }
        Ok(values)
    }

    fn any(&self, view: View) -> Fallible<bool> {
        assert_eq!(view.shape(), (1, 1), "a loop tests one number per instance");
        let (operand, mut any) = (self.operand(&self.memory.borrow(), &view), false);
        // SAFETY: the view has that one entry.
        unsafe { self.visit(operand, 0, 0, |group| any = any || group.iter().any(|&value| value > 0.0)) };
        Ok(any)
    }

    fn tiles(&self, entries: usize, work: &mut dyn FnMut() -> Fallible<()>) -> Fallible<()> {
        let (first, groups) = self.tile.get();
        let step = (TILE_NUMBERS / (entries.max(1) * self.lanes)).max(1);
        let outcome = (0..groups).step_by(step).try_for_each(|done| {
            self.tile.set((first + done, step.min(groups - done)));
            work()
        });
        self.tile.set((first, groups));
        outcome
    }
}
