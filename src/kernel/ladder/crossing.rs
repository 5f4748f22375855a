//! H_u H_{u+1} ⋯ H_{b−1}: the passage from a start to a barrier, for any number of pairs at once.
//!
//! The products over 1, 2, 4, … groups of c levels are kept in a tree, so a pair takes about
//! 2 log₂ b steps and memory stays linear in b. Which products a pair uses depends on it alone.

use crate::program::column::Column;
use crate::program::matrix::Mat;

/// Past this order the tree costs more than it saves, and the levels are crossed one by one.
const MAX_TREE_ORDER: usize = 128;

/// H_x for each level. A *state* is a row with the law of (level, phase) over the next c levels,
/// followed by the extras collected so far.
pub(crate) struct Passages {
    /// A row for each level, with its m states side by side.
    levels: Mat,
    phases: usize,
    rise: usize,
}

impl Passages {
    pub(super) fn new(stacked: Mat, phases: usize, rise: usize) -> Self {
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
    pub fn cross(&self, initial: &Mat, from: &Column, to: &Column, depth: usize, systems: usize) -> Mat {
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
