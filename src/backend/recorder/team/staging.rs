//! Passing entries between lanes, through workgroup memory.
//!
//! Copies are laid down one after another and stay valid until the room runs out or a block of the
//! program begins or ends. So a factor that serves two products is written once.

use super::super::entries;
use super::tiles::{Tiled, UNSUITED, lane};
use crate::program::record::{self, Compare, Space, Statement, Symbol, with};

/// The numbers that fit in 32 KiB, which every adapter of note offers, with some to spare.
pub(crate) const MAX_ROOM: usize = 4064;

/// A copy of some slots.
#[derive(Clone, PartialEq)]
struct Copied {
    values: Vec<Symbol>,
    /// Its rows and columns of numbers.
    extent: [usize; 2],
}

impl Copied {
    fn of(view: &Tiled) -> Self {
        let slots = view.slots(0).flat_map(|row| view.slots(1).map(move |col| view.slot(row, col)));
        Self {
            values: slots.map(|slot| entries::get(view.buffer, slot)).collect(),
            extent: [0, 1].map(|d| if view.shape[d] == 1 { 1 } else { view.slots(d).len() * view.side }),
        }
    }

    /// An odd pitch spreads a column over the memory's banks.
    fn pitch(&self) -> usize {
        self.extent[1] | 1
    }

    fn size(&self) -> usize {
        self.extent[0] * self.pitch()
    }
}

/// A view whose entries any lane can read.
#[derive(Clone, Copy)]
pub(super) struct Staged {
    first: isize,
    steps: [isize; 2],
}

impl Staged {
    pub fn get(&self, i: Symbol, j: Symbol) -> Symbol {
        let [down, across] = self.steps.map(Symbol::index);
        Symbol::load(Space::Team, i * down + j * across + Symbol::index(self.first))
    }
}

#[derive(Default)]
pub(super) struct Staging {
    copies: Vec<(Copied, usize)>,
    used: usize,
    /// The recording's count of block boundaries when the copies were last known to be valid.
    crossings: Option<usize>,
}

pub(super) fn barrier(fresh: bool) {
    with(|recording| recording.graph.push(Statement::Barrier { fresh }));
}

impl Staging {
    /// Notes that the blocks recorded since the last copy only read workgroup memory.
    pub fn still_valid(&mut self) {
        self.crossings = Some(with(|recording| recording.graph.crossings));
    }

    fn is_valid(&self) -> bool {
        self.crossings == Some(with(|recording| recording.graph.crossings))
    }

    /// Starts afresh, once every lane has done reading.
    fn clear(&mut self) {
        barrier(true);
        (self.copies, self.used) = (Vec::new(), 0);
    }

    /// The first address of room for so many numbers, which the caller writes itself.
    pub fn reserve(&mut self, size: usize, side: usize) -> usize {
        if !self.is_valid() || self.used + size > usual_room(side) {
            self.clear();
        }
        self.take(size)
    }

    fn take(&mut self, size: usize) -> usize {
        self.used += size;
        if self.used > MAX_ROOM {
            UNSUITED.raise();
        }
        with(|recording| recording.room[1] = recording.room[1].max(self.used));
        self.used - size
    }

    pub fn stage(&mut self, views: &[Tiled]) -> Vec<Staged> {
        let Some(side) = views.first().map(|view| view.side) else { return Vec::new() };
        let wanted: Vec<Copied> = views.iter().map(Copied::of).collect();
        let missing = wanted.iter().filter(|copy| self.copies.iter().all(|(known, _)| known != *copy));
        let needed: usize = missing.map(Copied::size).sum();
        if !self.is_valid() || (needed > 0 && self.used + needed > usual_room(side)) {
            self.clear();
        }
        let before = self.copies.len();
        let staged = views.iter().zip(wanted).map(|(view, copy)| self.place(view, copy)).collect();
        if self.copies.len() > before {
            barrier(false);
        }
        self.still_valid();
        staged
    }

    fn place(&mut self, view: &Tiled, copy: Copied) -> Staged {
        let (pitch, known) = (copy.pitch() as isize, self.copies.iter().find(|(known, _)| *known == copy));
        let first = known.map(|known| known.1).unwrap_or_else(|| {
            let first = self.take(copy.size());
            write(view, &copy, first);
            self.copies.push((copy, first));
            first
        });
        let [row, col] = [0, 1].map(|d| view.origin[d] - (view.slots(d).start * view.side) as isize);
        Staged {
            first: first as isize + row * pitch + col,
            steps: view.steps.map(|[down, across]| down * pitch + across),
        }
    }
}

/// More room saves barriers, but leaves a compute unit fewer teams to switch between.
fn usual_room(side: usize) -> usize {
    14 * side * side
}

fn write(view: &Tiled, copy: &Copied, first: usize) {
    let (side, pitch) = (view.side, copy.pitch());
    let (mut corner, mut writes) = (Symbol::index(first as isize), Symbol::from(true));
    for (d, step) in [pitch, 1].into_iter().enumerate() {
        match view.shape[d] {
            1 => writes = writes & lane(d, side).equals(0.0),
            _ => corner = lane(d, side) * step as f64 + corner,
        }
    }
    let Ok(()) = record::when::<std::convert::Infallible>(writes, || {
        for (index, value) in copy.values.iter().enumerate() {
            let (row, col) = (index / view.slots(1).len(), index % view.slots(1).len());
            value.store(Space::Team, corner + ((row * pitch + col) * side) as f64);
        }
        Ok(())
    });
}
