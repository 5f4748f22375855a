//! One invocation solves an instance. Small matrices are in registers, and instructions on them are
//! written out entry by entry. Long tables are in the system's scratch memory, and get loops.

use std::cell::RefCell;
use std::collections::HashMap;

use super::entries::{self, accumulate, times};
use crate::program::matrix::{Arena, Count, Fallible, Op, Precision, Recording, Reduction, View};
use crate::program::record::{self, Choose, Compare, Node, Refusal, Space, Symbol, Type, with};

/// A matrix with a longer side than this is a table.
const MAX_SIDE: usize = 32;
/// A longer run of entries in memory gets a loop.
const MAX_UNROLLED: usize = 16;

/// Where a buffer lies that is not in registers: a place, and its first address there.
#[derive(Clone, Copy)]
enum Memory {
    Scratch(Space, Symbol),
    /// What the host has worked out, for reading only.
    Table(usize, Symbol),
}

pub(super) struct Solo {
    precision: Precision,
    memory: RefCell<HashMap<usize, Memory>>,
}

type Cell = (Count, Count);
const FIRST: Count = Count::Known(0);

impl Solo {
    pub fn new(precision: Precision) -> Self {
        Self { precision, memory: RefCell::default() }
    }

    fn memory(&self, view: &View) -> Option<Memory> {
        self.memory.borrow().get(&view.buffer()).copied()
    }

    fn reserve(&self, buffer: usize, entries: usize) -> (Space, Symbol) {
        let first = with(|recording| {
            recording.room[0] += entries;
            recording.room[0] - entries
        });
        let (space, first) = (Space::Scratch(first), Symbol::index(first as isize));
        self.memory.borrow_mut().insert(buffer, Memory::Scratch(space, first));
        (space, first)
    }

    /// The place of an entry in its buffer: a fixed part, and a part that counters move.
    fn place(view: &View, (i, j): Cell) -> (isize, Option<Symbol>) {
        let along = |(fixed, moving): (isize, Option<Symbol>), (count, step): (Count, isize)| match count {
            Count::Recorded(count) if step != 0 => {
                let shift = count * Symbol::index(step);
                (fixed, Some(moving.map_or(shift, |moving| moving + shift)))
            }
            Count::Recorded(_) => (fixed, moving),
            Count::Known(count) => (fixed + count as isize * step, moving),
        };
        [(i, view.row_step()), (j, view.col_step())].into_iter().fold((view.at(0, 0), None), along)
    }

    fn address(first: Symbol, (fixed, moving): (isize, Option<Symbol>)) -> Symbol {
        moving.map_or(first, |moving| first + moving) + Symbol::index(fixed)
    }

    fn get(&self, view: &View, cell: Cell) -> Symbol {
        let place = Self::place(view, cell);
        match self.memory(view) {
            None => entries::get(view.buffer(), place.0 as usize),
            Some(Memory::Scratch(space, first)) => Symbol::load(space, Self::address(first, place)),
            Some(Memory::Table(table, first)) => {
                Symbol::of(Node::Table(table, Self::address(first, place)), Type::Double).real()
            }
        }
    }

    fn put(&self, view: &View, cell: Cell, value: Symbol) {
        let place = Self::place(view, cell);
        match self.memory(view) {
            None => entries::put(view.buffer(), place.0 as usize, value),
            Some(Memory::Scratch(space, first)) => value.store(space, Self::address(first, place)),
            Some(Memory::Table(..)) => Refusal::READ.raise(),
        }
    }

    /// Whether a counter can move along so many entries of these views, each given with its step.
    fn can_loop(&self, len: usize, steps: &[(&View, isize)]) -> bool {
        len > MAX_UNROLLED && steps.iter().all(|(view, step)| *step == 0 || self.memory(view).is_some())
    }

    /// Fills `out` with what `work` makes of some cells at a time. `down` and `across` are the views
    /// that move with its rows and with its columns.
    fn fill(&self, out: &View, down: &[&View], across: &[&View], work: &dyn Fn(&[Cell]) -> Vec<Symbol>) {
        let down: Vec<_> = down.iter().chain([&out]).map(|&view| (view, view.row_step())).collect();
        let across: Vec<_> = across.iter().chain([&out]).map(|&view| (view, view.col_step())).collect();
        counts(out.rows(), self.can_loop(out.rows(), &down), &|rows| {
            counts(out.cols(), self.can_loop(out.cols(), &across), &|cols| {
                let cells: Vec<Cell> = rows.iter().flat_map(|&i| cols.iter().map(move |&j| (i, j))).collect();
                cells.iter().zip(work(&cells)).for_each(|(&cell, value)| self.put(out, cell, value));
            });
        });
    }

    fn product(&self, out: &View, start: Option<&View>, a: &View, b: &View, subtract: bool) {
        let (down, across) = ([a, start.unwrap_or(a)], [b, start.unwrap_or(b)]);
        let looped = self.can_loop(a.cols(), &[(a, a.col_step()), (b, b.row_step())]);
        self.fill(out, &down, &across, &|cells| {
            let first = |&cell: &Cell| start.map_or_else(entries::zero, |start| self.get(start, cell));
            let term =
                |k: Count, sum, &(i, j): &Cell| accumulate(sum, self.get(a, (i, k)), self.get(b, (k, j)), subtract);
            if looped {
                let sums: Vec<Symbol> = cells.iter().map(first).collect();
                return record::fold(0..a.cols(), &sums, |k, sums| {
                    sums.iter().zip(cells).map(|(&sum, cell)| term(Count::Recorded(k), sum, cell)).collect()
                });
            }
            // Entry by entry, so that a row of the left factor is soon done with.
            cells
                .iter()
                .map(|cell| (0..a.cols()).fold(first(cell), |sum, k| term(Count::Known(k), sum, cell)))
                .collect()
        });
    }

    fn reduce_row(&self, reduction: Reduction, a: &View, i: Count) -> Symbol {
        let entry = |j: usize| self.get(a, (i, Count::Known(j)));
        if a.cols() == 0 {
            return entries::zero();
        }
        let first = entries::reduce(reduction, None, entry(0));
        if reduction == Reduction::PlaceOfLargest {
            let better = |(largest, place): (Symbol, Symbol), j: usize| {
                (largest.max(entry(j).abs()), entry(j).abs().above(largest).select(j as f64, place))
            };
            return (1..a.cols()).fold((first, entries::zero()), better).1;
        }
        if self.can_loop(a.cols(), &[(a, a.col_step())]) {
            return record::fold(1..a.cols(), &[first], |j, so_far| {
                vec![entries::reduce(reduction, Some(so_far[0]), self.get(a, (i, Count::Recorded(j))))]
            })[0];
        }
        (1..a.cols()).fold(first, |so_far, j| entries::reduce(reduction, Some(so_far), entry(j)))
    }

    fn rows(&self, view: &View) -> Vec<Vec<Symbol>> {
        let row = |i| (0..view.cols()).map(|j| self.get(view, (Count::Known(i), Count::Known(j)))).collect();
        (0..view.rows()).map(row).collect()
    }

    fn set_rows(&self, view: &View, rows: &[Vec<Symbol>]) {
        for (i, row) in rows.iter().enumerate() {
            row.iter().enumerate().for_each(|(j, &value)| self.put(view, (Count::Known(i), Count::Known(j)), value));
        }
    }

    /// Gauss–Jordan steps whose pivots are sums (Grassmann, Taksar and Heyman 1985).
    fn invert(&self, moves: &View, slack: &View) {
        let (mut a, n) = (self.rows(moves), moves.rows());
        a.iter_mut().zip(self.rows(slack)).for_each(|(row, slack)| row.extend(slack));
        for k in 0..n {
            let scale = 1.0 / a[k][k + 1..n].iter().fold(a[k][n], |pivot, &entry| pivot + entry);
            a[k][k] = 1.0.into();
            let row: Vec<Symbol> = a[k].iter().map(|&entry| times(entry, scale)).collect();
            for other in a.iter_mut().enumerate().filter(|(i, _)| *i != k).map(|(_, other)| other) {
                let factor = std::mem::replace(&mut other[k], entries::zero());
                other
                    .iter_mut()
                    .zip(&row)
                    .for_each(|(entry, &pivoted)| *entry = accumulate(*entry, factor, pivoted, false));
            }
            a[k] = row;
        }
        a.iter_mut().for_each(|row| row.truncate(n));
        self.set_rows(moves, &a);
    }

    fn swap(&self, a: &View, place: Symbol) {
        let mut rows = self.rows(a);
        let (first, others) = rows.split_at_mut(1);
        for (index, row) in others.iter_mut().enumerate() {
            let here = place.equals((index + 1) as f64);
            for (top, own) in first[0].iter_mut().zip(row) {
                (*top, *own) = (here.select(*own, *top), here.select(*top, *own));
            }
        }
        self.set_rows(a, &rows);
    }

    fn gathered(&self, a: &View, row: Symbol, j: Count) -> Symbol {
        let row = entries::place(row, a.rows());
        if self.memory(a).is_some() {
            return self.get(a, (Count::Recorded(row), j));
        }
        let entry = |i: usize| self.get(a, (Count::Known(i), j));
        (1..a.rows()).fold(entry(0), |so_far, i| row.equals(i as f64).select(entry(i), so_far))
    }
}

/// Calls `work` with a loop's counter, or else with all the counts at once.
fn counts(len: usize, looped: bool, work: &dyn Fn(&[Count])) {
    if !looped {
        return work(&(0..len).map(Count::Known).collect::<Vec<_>>());
    }
    record::fold(0..len, &[], |count, _| {
        work(&[Count::Recorded(count)]);
        Vec::new()
    });
}

impl Arena for Solo {
    fn precision(&self) -> Precision {
        self.precision
    }

    fn count(&self) -> usize {
        1
    }

    fn base_order(&self) -> usize {
        MAX_SIDE
    }

    fn allocate(&self, entries: usize) -> usize {
        entries::allocate(entries)
    }

    fn release(&self, buffer: usize) {
        entries::release(buffer);
    }

    fn run(&self, op: &Op) {
        match op {
            Op::Product { out, start, a, b, subtract } => self.product(out, start.as_ref(), a, b, *subtract),
            Op::Map { out, function, args } => {
                let used: Vec<&View> = args[..entries::arity(*function)].iter().collect();
                let entry = |&cell: &Cell| {
                    entries::map(*function, &used.iter().map(|view| self.get(view, cell)).collect::<Vec<_>>())
                };
                self.fill(out, &used, &used, &|cells| cells.iter().map(entry).collect());
            }
            Op::Reduce { out, reduction, a } => {
                self.fill(out, &[a], &[], &|cells| {
                    cells.iter().map(|cell| self.reduce_row(*reduction, a, cell.0)).collect()
                });
            }
            Op::Invert { moves, slack } => self.invert(moves, slack),
            Op::Swap { a, place } => self.swap(a, self.get(place, (FIRST, FIRST))),
            Op::Gather { out, a, places } => {
                let entry = |&(i, j): &Cell| self.gathered(a, self.get(places, (i, FIRST)), j);
                self.fill(out, &[places], &[a], &|cells| cells.iter().map(entry).collect());
            }
        }
    }

    fn write<'a>(&self, buffer: usize, entries: usize, entry: &dyn Fn(usize) -> &'a [f64]) {
        self.hand(buffer, &(0..entries).map(|at| entry(at)[0].into()).collect::<Vec<_>>());
    }

    fn read(&self, _: View) -> Fallible<Vec<f64>> {
        Refusal::READ.raise()
    }

    fn recorder(&self) -> Option<&dyn Recording> {
        Some(self)
    }
}

impl Recording for Solo {
    fn allocate_shaped(&self, rows: usize, cols: usize, entries: usize) -> usize {
        let is_table = rows.max(cols) > MAX_SIDE;
        let buffer = entries::allocate(if is_table { 0 } else { entries });
        if is_table {
            self.reserve(buffer, entries);
        }
        buffer
    }

    fn hand(&self, buffer: usize, values: &[Symbol]) {
        let Some(Memory::Scratch(space, _)) = self.memory.borrow().get(&buffer).copied() else {
            return values.iter().enumerate().for_each(|(slot, &value)| entries::put(buffer, slot, value));
        };
        // Instances with the same law share one table, which is sent once.
        let (table, case) = with(|recording| {
            let cases = recording.cases_of(values).unwrap_or_else(|refusal| refusal.raise());
            let by_entry: Vec<Vec<f64>> = values.iter().map(|&value| recording.tabulate(&cases, value)).collect();
            let by_case: Vec<f64> =
                (0..cases.len()).flat_map(|case| by_entry.iter().map(move |entry| entry[case])).collect();
            if space == Space::Scratch(recording.room[0] - values.len()) {
                recording.room[0] -= values.len();
            }
            (recording.table(&by_case), recording.case_number(&cases))
        });
        self.memory.borrow_mut().insert(buffer, Memory::Table(table, case * values.len() as f64));
    }

    fn symbols(&self, view: View) -> Vec<Symbol> {
        self.rows(&view).concat()
    }

    fn keep_in_memory(&self, view: View) {
        if self.memory(&view).is_none() {
            let values = with(|recording| std::mem::take(&mut recording.registers[view.buffer()]));
            let (space, first) = self.reserve(view.buffer(), values.len());
            if values.len() > MAX_UNROLLED && values.iter().all(|&value| value == values[0]) {
                return counts(values.len(), true, &|at| values[0].store(space, first + at[0].symbol()));
            }
            values.iter().zip(0..).for_each(|(value, at)| value.store(space, first + Symbol::index(at)));
        }
    }

    fn shift(&self, view: View, by: Symbol) -> usize {
        let moved = match self.memory(&view).expect("a matrix is made addressable before a counter picks from it") {
            Memory::Scratch(space, first) => Memory::Scratch(space, first + by),
            Memory::Table(table, first) => Memory::Table(table, first + by),
        };
        let buffer = entries::allocate(0);
        self.memory.borrow_mut().insert(buffer, moved);
        buffer
    }

    fn agree(&self, test: Symbol) -> Symbol {
        test
    }
}
