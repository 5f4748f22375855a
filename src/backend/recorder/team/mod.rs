//! A workgroup solves an instance. Each invocation keeps a tile of every matrix in its registers, and
//! only what another needs, such as the factors of a product, passes through workgroup memory.

mod invert;
mod staging;
mod tiles;

use std::cell::RefCell;
use std::collections::HashMap;

pub(crate) use self::staging::MAX_ROOM;
use self::staging::{Staged, Staging};
use self::tiles::{Cell, Tiled, UNSUITED};
use super::entries::{self, accumulate};
use crate::program::matrix::{Arena, Fallible, Function, Op, Precision, Recording, Reduction, View};
use crate::program::record::{self, Choose, Compare, Node, Refusal, Symbol, Type, with};

/// The most entries of one matrix that a lane may hold.
const MAX_SLOTS: usize = 48;
/// A longer sum gets a loop.
const MAX_UNROLLED: usize = 2;

pub(super) struct Team {
    precision: Precision,
    side: usize,
    shapes: RefCell<HashMap<usize, [usize; 2]>>,
    staging: RefCell<Staging>,
}

impl Team {
    pub fn new(precision: Precision, side: usize) -> Self {
        Self { precision, side, shapes: RefCell::default(), staging: RefCell::default() }
    }

    fn tiled(&self, view: &View) -> Tiled {
        Tiled::new(view, self.shapes.borrow()[&view.buffer()], self.side)
    }

    fn whole(&self, buffer: usize) -> Tiled {
        let shape = self.shapes.borrow()[&buffer];
        let steps = [[isize::from(shape[0] > 1), 0], [0, isize::from(shape[1] > 1)]];
        Tiled { buffer, side: self.side, shape, size: shape, origin: [0, 0], steps }
    }

    fn stage(&self, views: &[Tiled]) -> Vec<Staged> {
        self.staging.borrow_mut().stage(views)
    }

    fn place(&self, cell: &Cell) -> [Symbol; 2] {
        cell.at.map(|coordinate| coordinate.symbol(self.side))
    }

    /// For each cell, the entry of each view there: from the lane's own registers where it is the owner.
    fn fetch(&self, views: &[Tiled], cells: &[Cell]) -> Vec<Vec<Symbol>> {
        let own = |view: &Tiled| -> Option<Vec<Symbol>> {
            cells.iter().map(|cell| Some(entries::get(view.buffer, view.own_slot(cell)?))).collect()
        };
        let mut found: Vec<Option<Vec<Symbol>>> = views.iter().map(own).collect();
        let foreign: Vec<usize> = (0..views.len()).filter(|&index| found[index].is_none()).collect();
        for (&index, staged) in foreign.iter().zip(self.stage(&foreign.iter().map(|&at| views[at]).collect::<Vec<_>>()))
        {
            found[index] = Some(cells.iter().map(|cell| self.place(cell)).map(|[i, j]| staged.get(i, j)).collect());
        }
        (0..cells.len()).map(|cell| found.iter().flatten().map(|values| values[cell]).collect()).collect()
    }

    fn put(&self, out: &Tiled, cells: &[Cell], values: Vec<Symbol>) {
        for (cell, value) in cells.iter().zip(values) {
            entries::put(out.buffer, cell.slot, cell.inside.select(value, entries::get(out.buffer, cell.slot)));
        }
    }

    /// Takes `values` through `step` for each number in `range`, in a loop unless they are few.
    fn fold(
        &self,
        range: std::ops::Range<usize>,
        values: Vec<Symbol>,
        step: impl Fn(Symbol, &[Symbol]) -> Vec<Symbol>,
    ) -> Vec<Symbol> {
        if range.len() <= MAX_UNROLLED {
            return range.fold(values, |values, k| step(Symbol::index(k as isize), &values));
        }
        let values = record::fold(range, &values, step);
        self.staging.borrow_mut().still_valid();
        values
    }

    fn map(&self, out: &Tiled, function: Function, args: &[Tiled]) {
        let cells = out.cells();
        let values = self.fetch(args, &cells).iter().map(|args| entries::map(function, args)).collect();
        self.put(out, &cells, values);
    }

    fn product(&self, out: &Tiled, start: Option<Tiled>, [a, b]: [Tiled; 2], subtract: bool) {
        let cells = out.cells();
        let first = |start: &Vec<Symbol>| start.first().copied().unwrap_or_else(entries::zero);
        let sums: Vec<Symbol> = self.fetch(start.as_slice(), &cells).iter().map(first).collect();
        let values = match a.size[1] {
            0 => sums,
            // A column times a row is entrywise, and often needs nothing from another lane.
            1 => {
                let factors = self.fetch(&[a, b], &cells);
                sums.iter()
                    .zip(factors)
                    .map(|(&sum, factors)| accumulate(sum, factors[0], factors[1], subtract))
                    .collect()
            }
            inner => {
                let staged = self.stage(&[a, b]);
                let places: Vec<[Symbol; 2]> = cells.iter().map(|cell| self.place(cell)).collect();
                self.fold(0..inner, sums, |k, sums| {
                    let term = |(&sum, &[i, j]): (&Symbol, &[Symbol; 2])| {
                        accumulate(sum, staged[0].get(i, k), staged[1].get(k, j), subtract)
                    };
                    sums.iter().zip(&places).map(term).collect()
                })
            }
        };
        self.put(out, &cells, values);
    }

    fn reduce(&self, out: &Tiled, reduction: Reduction, a: Tiled) {
        let cells = out.cells();
        let values = match a.size[1] {
            _ if reduction == Reduction::PlaceOfLargest => UNSUITED.raise(),
            0 => vec![entries::zero(); cells.len()],
            1 => self.fetch(&[a], &cells).iter().map(|entry| entries::reduce(reduction, None, entry[0])).collect(),
            cols => {
                let (staged, rows) =
                    (self.stage(&[a])[0], cells.iter().map(|cell| self.place(cell)[0]).collect::<Vec<_>>());
                let neutral =
                    Symbol::from(if reduction == Reduction::Least { self.precision.largest() } else { 0.0 }).real();
                self.fold(0..cols, vec![neutral; cells.len()], |j, so_far| {
                    let next = |(&so_far, &i)| entries::reduce(reduction, Some(so_far), staged.get(i, j));
                    so_far.iter().zip(&rows).map(next).collect()
                })
            }
        };
        self.put(out, &cells, values);
    }

    fn invert(&self, moves: &Tiled, slack: &Tiled) {
        let n = moves.size[0];
        let [square, column] = [n, 1].map(|cols| self.whole(self.allocate_shaped(n, cols, n * cols)));
        self.map(&column, Function::Copy, &[*slack]);
        if n == 1 {
            entries::put(square.buffer, 0, 1.0 / entries::get(column.buffer, 0));
        } else {
            self.map(&square, Function::Copy, &[*moves]);
            invert::invert(&mut self.staging.borrow_mut(), &square, &column);
        }
        self.map(moves, Function::Copy, &[square]);
        [square, column].iter().for_each(|temporary| entries::release(temporary.buffer));
    }

    fn gather(&self, out: &Tiled, a: Tiled, places: Tiled) {
        let cells = out.cells();
        let (rows, staged) = (self.fetch(&[places], &cells), self.stage(&[a])[0]);
        let entry =
            |(cell, row): (&Cell, Vec<Symbol>)| staged.get(entries::place(row[0], a.size[0]), self.place(cell)[1]);
        self.put(out, &cells, cells.iter().zip(rows).map(entry).collect());
    }

    /// The value that gives each lane its own of `values`.
    fn deal(&self, values: Vec<Symbol>) -> Symbol {
        if values.iter().all(|&value| value == values[0]) {
            return values[0];
        }
        let is_given = |value: &Symbol| with(|recording| recording.is_given_by_system(*value));
        let given =
            values.iter().map(|value| if is_given(value) { value.to(Type::Double) } else { 0.0.into() }).collect();
        let dealt = with(|recording| {
            recording.handed.push(given);
            recording.graph.node(Node::Entry(recording.handed.len() - 1), Type::Double)
        });
        let lane = Symbol::input(record::Input::Lane);
        let others = values.iter().enumerate().filter(|(_, value)| !is_given(value));
        others.fold(dealt.real(), |dealt, (owner, value)| lane.equals(owner as f64).select(value.real(), dealt))
    }
}

impl Arena for Team {
    fn precision(&self) -> Precision {
        self.precision
    }

    fn count(&self) -> usize {
        1
    }

    fn base_order(&self) -> usize {
        usize::MAX
    }

    fn allocate(&self, entries: usize) -> usize {
        self.allocate_shaped(1, entries, entries)
    }

    fn release(&self, buffer: usize) {
        entries::release(buffer);
    }

    fn run(&self, op: &Op) {
        let tiled = |view| self.tiled(view);
        match op {
            Op::Product { out, start, a, b, subtract } => {
                self.product(&tiled(out), start.as_ref().map(tiled), [a, b].map(tiled), *subtract);
            }
            Op::Map { out, function, args } => {
                self.map(
                    &tiled(out),
                    *function,
                    &args[..entries::arity(*function)].iter().map(tiled).collect::<Vec<_>>(),
                );
            }
            Op::Reduce { out, reduction, a } => self.reduce(&tiled(out), *reduction, tiled(a)),
            Op::Invert { moves, slack } if moves.len() > 0 => self.invert(&tiled(moves), &tiled(slack)),
            Op::Invert { .. } => {}
            Op::Gather { out, a, places } => self.gather(&tiled(out), tiled(a), tiled(places)),
            Op::Swap { .. } => UNSUITED.raise(),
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

impl Recording for Team {
    fn allocate_shaped(&self, rows: usize, cols: usize, entries: usize) -> usize {
        let slots = rows.div_ceil(self.side) * cols.div_ceil(self.side);
        if slots > MAX_SLOTS || entries > (rows * cols).max(1) {
            UNSUITED.raise();
        }
        let buffer = entries::allocate(slots);
        self.shapes.borrow_mut().insert(buffer, [rows, cols]);
        buffer
    }

    fn hand(&self, buffer: usize, values: &[Symbol]) {
        let (whole, side) = (self.whole(buffer), self.side);
        for cell in whole.cells() {
            // A lane past the matrix's edge repeats the last row or column; nothing reads it.
            let entry = |lane: usize| {
                let [i, j] = [(0, lane / side), (1, lane % side)]
                    .map(|(d, own)| (cell.at[d].offset as usize + own).min(whole.shape[d] - 1));
                values[i * whole.shape[1] + j]
            };
            entries::put(buffer, cell.slot, self.deal((0..side * side).map(entry).collect()));
        }
    }

    fn symbols(&self, view: View) -> Vec<Symbol> {
        let tiled = self.tiled(&view);
        if tiled.shape == [1, 1] || view.len() == 0 {
            return (0..view.len()).map(|_| entries::get(tiled.buffer, 0)).collect();
        }
        let (staged, cols) = (self.stage(&[tiled])[0], view.cols() as isize);
        let fetch = |at: isize| {
            let (entry, (lane, slot)) =
                (staged.get(Symbol::index(at / cols), Symbol::index(at % cols)), tiled.owner([at / cols, at % cols]));
            let register = entries::get(tiled.buffer, slot);
            with(|recording| recording.owners.insert(entry, (lane, register)));
            entry
        };
        (0..view.len() as isize).map(fetch).collect()
    }

    fn keep_in_memory(&self, _: View) {
        UNSUITED.raise()
    }

    fn shift(&self, _: View, _: Symbol) -> usize {
        UNSUITED.raise()
    }

    fn agree(&self, test: Symbol) -> Symbol {
        if test.known().is_some() { test } else { Symbol::of(Node::Uniform(test), Type::Bool) }
    }
}
