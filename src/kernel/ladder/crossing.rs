//! H_u H_{u+1} ⋯ H_{b−1}: the passage from a start to a barrier, for any number of pairs at once.
//!
//! The products over 1, 2, 4, … groups of c levels are kept in a tree, so a pair takes about
//! 2 log₂ b steps and memory stays linear in b. Which products a pair uses depends on it alone.
//!
//! A shader has no room for the tree. It takes one start along as the levels are eliminated, and notes
//! where that is at each stop.

use super::{Stops, Walk};
use crate::program::column::Column;
use crate::program::matrix::{Count, Mat};

/// Past this order the tree costs more than it saves, and the levels are crossed one by one.
const MAX_TREE_ORDER: usize = 128;

/// For each of `depth` rows of so many `systems`: from a level, with a law of the phase, up to another.
///
/// A journey ends in a *state*: a row with the law of (level, phase) over the next c levels, followed by
/// the extras collected so far.
pub(crate) struct Journeys {
    pub initial: Mat,
    /// At or below `to`, except in a recording.
    pub from: Column,
    pub to: Column,
    pub depth: usize,
    pub systems: usize,
}

/// What is kept of the H_x.
pub(super) struct Crossing<'a> {
    journeys: &'a Journeys,
    stops: &'a Stops,
    rise: usize,
    /// All of them, one above another; or in a recording, the last.
    stacked: Mat,
    /// In a recording: the start, the state so far, and the state at each stop.
    carried: Option<[Mat; 3]>,
}

impl<'a> Crossing<'a> {
    /// For states of so many entries.
    pub fn new(walk: &Walk, width: usize, stops: &'a Stops, journeys: &'a Journeys) -> Self {
        let (device, m) = (walk.device(), walk.phases());
        let carried = device.is_recording().then(|| {
            let (state, arrivals) =
                (walk.zeros(1, width), device.blank_in(walk.quiet.is_complex(), stops.len(), width));
            state.col_range(0..m).set(&journeys.initial);
            [device.upload_scalar(&journeys.from), state, stops.table(arrivals)]
        });
        let stacked = walk.zeros(m * if carried.is_some() { 1 } else { stops.highest() }, width);
        Self { journeys, stops, rise: walk.rise(), stacked, carried }
    }

    /// Where H_x is to be written, for m phases.
    pub fn passage(&self, level: Count, m: usize) -> Mat {
        self.stacked.rows_at(if self.carried.is_some() { Count::Known(0) } else { level.affine(m, 0) }, m)
    }

    pub fn reach_stop(&self, number: Count) {
        if let Some([_, state, arrivals]) = &self.carried {
            arrivals.rows_at(number, 1).set(state);
        }
    }

    /// Once H_x has been written.
    pub fn leave_level(&self, level: Count) {
        if let Some([start, state, _]) = &self.carried {
            let has_begun = level.scalar(state.device()).less(start).less(&state.device().scalar(0.5));
            state.set_where(&has_begun, &advance(state, &self.stacked, self.rise * self.stacked.rows()));
        }
    }

    /// The state in which each journey ends.
    pub fn states(&self) -> Mat {
        let Journeys { initial, from, to, depth, systems } = self.journeys;
        match &self.carried {
            Some([.., arrivals]) => arrivals.gather(&initial.device().upload_scalar(&self.stops.numbers(to))),
            None => Passages::new(&self.stacked, initial.cols(), self.rise).cross(initial, from, to, *depth, *systems),
        }
    }
}

/// Takes states one level up, through its H. Their first `window` entries are (level, phase).
pub(super) fn advance(states: &Mat, passage: &Mat, window: usize) -> Mat {
    let (m, out) = (passage.rows(), states.copy());
    out.col_range(0..window - m).set(&states.col_range(m..window));
    out.col_range(window - m..window).fill(0.0);
    out.add_product(&states.col_range(0..m), passage);
    out
}

struct Passages {
    /// A row for each level, with its m states side by side.
    levels: Mat,
    phases: usize,
    rise: usize,
}

impl Passages {
    fn new(stacked: &Mat, phases: usize, rise: usize) -> Self {
        Self { levels: stacked.reshape(stacked.rows() / phases, phases * stacked.cols()), phases, rise }
    }

    fn window(&self) -> usize {
        self.phases * self.rise
    }

    fn width(&self) -> usize {
        self.levels.cols() / self.phases
    }

    /// The state on first being at `to` or above, from `from` (which is not above it) with the
    /// phase law `initial`. Both run over `depth` rows of so many `systems`.
    fn cross(&self, initial: &Mat, from: &Column, to: &Column, depth: usize, systems: usize) -> Mat {
        let (device, c) = (self.levels.device(), self.rise);
        let states = device.zeros(depth, self.width()).copy_in(self.levels.is_complex());
        states.col_range(0..self.phases).set(initial);
        let count = from.len().max(to.len());
        let mut legs: Vec<_> = (0..count).map(|row| from.at(row) as usize..to.at(row) as usize).collect();
        // Takes the rows that `fits` (by their level and the distance left) over `span` levels.
        let mut advance = |table: &Mat, span: usize, fits: &dyn Fn(usize, usize) -> bool| {
            let (mut mask, mut places) = (vec![0.0; count], vec![0.0; count]);
            for (row, leg) in legs.iter_mut().enumerate().filter(|(_, leg)| fits(leg.start, leg.len())) {
                (mask[row], places[row]) = (1.0, (leg.start / span) as f64);
                leg.start += span;
            }
            let any = mask.contains(&1.0);
            if any {
                let upload = |values: &[f64]| device.upload_flat(depth, 1, values, systems);
                states.set_where(&upload(&mask), &self.apply(&states, table, &upload(&places)));
            }
            any
        };
        if self.window() <= MAX_TREE_ORDER {
            let tree = self.tree((to - from).largest() as usize);
            while advance(&self.levels, 1, &|level, left| left > 0 && level % c != 0) {}
            for (height, nodes) in tree.iter().enumerate() {
                let span = c << height;
                advance(nodes, span, &|level, left| left >= span && level % (2 * span) == span);
            }
            for (height, nodes) in tree.iter().enumerate().rev() {
                advance(nodes, c << height, &|_, left| left >= c << height);
            }
        }
        while advance(&self.levels, 1, &|_, left| left > 0) {}
        states
    }

    /// Moves each state on by row `places` of `table`, whose states stand for its first entries.
    fn apply(&self, states: &Mat, table: &Mat, places: &Mat) -> Mat {
        let (window, width) = (self.window(), self.width());
        let taken = table.cols() / width;
        let out = states.copy();
        out.col_range(0..window - taken).set(&states.col_range(taken..window));
        out.col_range(window - taken..window).fill(0.0);
        for i in 0..taken {
            out.increase(&table.col_range(i * width..(i + 1) * width).gather(places).times(&states.col(i)));
        }
        out
    }

    /// For each height, a row per node with its cm states side by side; no node is longer than `longest`.
    fn tree(&self, longest: usize) -> Vec<Mat> {
        let (device, c, window, width) = (self.levels.device(), self.rise, self.window(), self.width());
        // Node k's states each take row `stride * k + offset`.
        let places = |nodes: usize, stride: usize, offset: usize| {
            let values: Vec<f64> = (0..nodes * window).map(|row| (row / window * stride + offset) as f64).collect();
            device.upload_flat(values.len(), 1, &values, 1)
        };
        let mut nodes = self.levels.rows() / c;
        if longest < c {
            return Vec::new();
        }
        let unit = device.zeros(window, width).copy_in(self.levels.is_complex());
        unit.diagonal().fill(1.0);
        let start = unit.reshape(1, window * width).broadcast(nodes, window * width).reshape(nodes * window, width);
        let leaves = (0..c).fold(start, |states, level| self.apply(&states, &self.levels, &places(nodes, c, level)));
        let mut tree = vec![leaves.reshape(nodes, window * width)];
        while c << tree.len() <= longest {
            let (below, size) = (&tree[tree.len() - 1], window * width);
            nodes /= 2;
            let first = below.strided(0, nodes, size, 2 * size as isize, 1).reshape(nodes * window, width);
            tree.push(self.apply(&first, below, &places(nodes, 2, 1)).reshape(nodes, size));
        }
        tree
    }
}
