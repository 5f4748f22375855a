//! Cells that cover a range of surpluses.
//!
//! Edges are kept in a unit of the claims' own, and most are made by halving. So they fall on the
//! sums of a law's atoms, and many pairs of cells lie alike and share their integrals.

use std::rc::Rc;

use super::severity::Severity;
use crate::engine::general::renewal::breaks;

/// The most edges that are put at kinks. Each costs new integrals, and halving finds the rest.
const MAX_KINKS: usize = 16;
/// The most points of a lattice that get an edge below 0.
const MAX_LATTICE: f64 = 2048.0;
/// No cell is narrower than this share of its distance from 0.
const NARROWEST: f64 = 1e-12;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub lo: f64,
    pub hi: f64,
    pub width: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Mesh {
    unit: f64,
    edges: Vec<f64>,
    /// The edges that must stay where they are.
    fixed: Vec<f64>,
    /// Where the sums of claims start, for the cells below 0.
    start: f64,
}

impl Mesh {
    /// Cells that double in width from 0 both ways, the first about `finest` wide, until they cover `depth` below and
    /// `height` above.
    pub fn graded(laws: &[Rc<Severity>], finest: f64, depth: f64, height: f64) -> Self {
        let unit = laws.iter().find_map(|law| law.span).unwrap_or(1.0);
        let side = |end: f64| {
            let first = (finest.min(end) / unit).log2().floor().exp2();
            std::iter::successors((end > 0.0).then_some(first), move |&edge| (edge * unit < end).then_some(2.0 * edge))
        };
        let mut edges: Vec<f64> = side(depth).map(|edge| -edge).chain([0.0]).chain(side(height)).collect();
        edges.sort_by(f64::total_cmp);
        Self { unit, edges, fixed: vec![0.0], start: 0.0 }
    }

    /// Where the first few claims carry a surplus of −`depth`, from 0 up.
    pub fn sums_from(laws: &[Rc<Severity>], depth: f64) -> Vec<f64> {
        let own: Vec<f64> = laws.iter().flat_map(|law| law.kinks.clone()).collect();
        let mut sums = breaks(&own, f64::INFINITY, 4 * MAX_KINKS);
        sums.retain(|&sum| sum > depth);
        // Deeper down, only the multiples of one size keep their kinks.
        if let Some(span) = laws[0].span.filter(|_| sums.is_empty()) {
            sums = (1..=MAX_KINKS).map(|step| ((depth / span).floor() + step as f64) * span).collect();
        }
        sums.into_iter().map(|sum| sum - depth).take(MAX_KINKS / 2).collect()
    }

    /// Puts cells below a mesh that starts at 0, down to exactly `depth`. They are those of a mesh from there up,
    /// since that is where the sums of claims start; and they narrow again towards 0. If a sum of claims
    /// `keeps_kinks`, each point of a coarse lattice gets an edge, which refinement would give them one at a time.
    pub fn deepen(&mut self, laws: &[Rc<Severity>], finest: f64, depth: f64, keeps_kinks: bool) {
        let mut lower = Self::graded(laws, finest, 0.0, depth);
        lower.cut(depth);
        lower.follow(laws, Vec::new());
        let is_coarse =
            |span: &f64| laws[0].kinks.iter().all(|kink| kink / span <= MAX_KINKS as f64) && !laws[0].is_rough;
        if let Some(span) = laws[0].span.filter(is_coarse).filter(|span| keeps_kinks && depth / span <= MAX_LATTICE) {
            (1..=(depth / span) as usize).for_each(|point| lower.insert(point as f64 * span));
        }
        self.start = -lower.edges[lower.len()];
        for _ in 0..(depth / finest).log2().max(0.0) as usize {
            let last = lower.len() - 1;
            if lower.cell(last).width > 2.0 * finest {
                lower.split(|cell| cell == last);
            }
        }
        self.edges.splice(..1, lower.edges.iter().map(|edge| edge + self.start));
    }

    /// The depth of a mesh that reaches at least this far below 0.
    pub fn depth(laws: &[Rc<Severity>], least: f64) -> f64 {
        -Self::graded(laws, least, least, least).bottom()
    }

    pub fn len(&self) -> usize {
        self.edges.len() - 1
    }

    pub fn cell(&self, index: usize) -> Cell {
        let (lo, hi) = (self.edges[index], self.edges[index + 1]);
        Cell { lo: lo * self.unit, hi: hi * self.unit, width: (hi - lo) * self.unit }
    }

    /// From the top of the cell `lower` to the bottom of the cell `upper`.
    pub(super) fn gap(&self, lower: usize, upper: usize) -> f64 {
        (self.edges[upper] - self.edges[lower + 1]) * self.unit
    }

    pub fn bottom(&self) -> f64 {
        self.edges[0] * self.unit
    }

    pub fn top(&self) -> f64 {
        self.edges[self.len()] * self.unit
    }

    /// The cell that starts at 0.
    pub fn origin(&self) -> usize {
        self.edges.partition_point(|&edge| edge < 0.0)
    }

    /// The cell of a surplus from 0 on. An edge belongs to the cell below it.
    pub fn locate(&self, x: f64) -> usize {
        let x = x / self.unit * (1.0 - 4.0 * f64::EPSILON);
        self.edges.partition_point(|&edge| edge < x).saturating_sub(1).clamp(self.origin(), self.len() - 1)
    }

    /// Puts an edge at `x`, if that is inside.
    pub fn insert(&mut self, x: f64) {
        let x = x / self.unit;
        let x = if (x - x.round()).abs() <= 1e-14 * x.abs() { x.round() } else { x };
        let above = self.edges.partition_point(|&edge| edge < x);
        if above == 0 || above == self.edges.len() {
            return;
        }
        let (lo, hi) = (self.edges[above - 1], self.edges[above]);
        let nearest = if x - lo < hi - x { above - 1 } else { above };
        let (edge, is_end) = (self.edges[nearest], nearest == 0 || nearest == self.len());
        let is_free = !is_end && !self.fixed.contains(&edge);
        if is_free && (x - edge).abs() < (hi - lo) / 8.0 {
            self.edges[nearest] = x;
        } else if (x - edge).abs() > NARROWEST * x.abs() {
            self.edges.insert(above, x);
        }
        self.fixed.push(x);
    }

    /// Puts edges at these kinks of a source, and where the first few claims carry them and 0.
    pub fn follow(&mut self, laws: &[Rc<Severity>], mut kinks: Vec<f64>) {
        let (own, top): (Vec<f64>, _) = (laws.iter().flat_map(|law| law.kinks.clone()).collect(), self.top());
        kinks.retain(|&kink| kink > 0.0 && kink < top && !own.contains(&kink));
        kinks.truncate(MAX_KINKS);
        let mut sums = breaks(&own, top, MAX_KINKS);
        sums.sort_by(f64::total_cmp);
        sums.truncate(MAX_KINKS);
        let carried = sums.iter().flat_map(|sum| kinks.iter().map(move |kink| kink + sum)).take(MAX_KINKS / 2);
        kinks.iter().chain(&sums).copied().chain(carried).for_each(|kink| self.insert(kink));
    }

    /// Splits the cells between two surpluses until a heavy tail falls only moderately across each. Solutions fall
    /// with it there, which refinement would find out only an octave at a time.
    pub fn follow_heavy_tail(&mut self, law: &Severity, (from, to): (f64, f64)) {
        let fall = |lo: f64, hi: f64| (law.law.tail(lo) / law.law.tail(hi)).ln();
        let is_steep = |Cell { lo, hi, .. }| lo >= from && hi <= to && fall(lo, 2.0 * lo) < 100.0 && fall(lo, hi) > 4.0;
        for _ in 0..5 {
            let splits: Vec<bool> = (0..self.len()).map(|cell| is_steep(self.cell(cell))).collect();
            self.split(|cell| splits[cell]);
        }
    }

    /// Ends the mesh at `x`.
    pub fn cut(&mut self, x: f64) {
        self.insert(x);
        self.edges.truncate(self.locate(x * (1.0 - NARROWEST)) + 2);
        let last = self.len();
        self.edges[last] = x / self.unit;
    }

    /// Drops all but the lowest `cells`.
    pub fn keep(&mut self, cells: usize) {
        self.edges.truncate(cells + 1);
    }

    /// Doubles the height so many times.
    pub fn extend(&mut self, doublings: usize) {
        (0..doublings).for_each(|_| self.edges.push(2.0 * self.edges[self.len()]));
    }

    /// Splits the cells that are `marked`, but for the narrowest. Says whether there were any.
    pub fn split(&mut self, marked: impl Fn(usize) -> bool) -> bool {
        let (count, mut added) = (self.edges.len(), Vec::new());
        for (_, edge) in self.edges.windows(2).enumerate().filter(|cell| marked(cell.0)) {
            let start = if edge[0] < 0.0 { self.start } else { 0.0 };
            let (lo, hi) = (edge[0] - start, edge[1] - start);
            match hi - lo {
                width if width <= NARROWEST * hi.abs().max(edge[1].abs()) || width < 1e-200 => {}
                // What is not smooth at the start takes many halvings.
                _ if lo == 0.0 => added.extend([start + hi / 4.0, start + hi / 2.0]),
                width if start < 0.0 || width > 1.0 && self.unit != 1.0 || lo.fract() == 0.0 && hi.fract() == 0.0 => {
                    added.push(start + roundest(lo + width / 4.0, hi - width / 4.0));
                }
                width => added.push(start + lo + width / 2.0),
            }
        }
        self.edges.extend(added);
        self.edges.sort_by(f64::total_cmp);
        self.edges.len() > count
    }
}

/// The multiple of the largest power of two from `lo` to `hi`.
fn roundest(lo: f64, hi: f64) -> f64 {
    let step = (hi - lo).log2().ceil().exp2();
    let multiples = [2.0 * step, step, step / 2.0].map(|step| (lo / step).ceil() * step);
    multiples.into_iter().find(|&multiple| multiple <= hi).unwrap_or(0.5 * (lo + hi))
}
