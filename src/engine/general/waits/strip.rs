//! A strip of levels, by the depth y below its top: m(y) = g(y) + E[e^(−δT) v(y − cT); cT < y].
//!
//! m is a value just after a claim and v just before one, so v(y) is the mean of m(y + Y), or the
//! bottom's payoff if the claim passes it. The source g is what a wait that reaches the top pays.
//! Both are polynomials on panels, which are split until they are smooth, and the equations at all
//! nodes are solved at once. Shooting from one end would be unstable, as scale functions are.

use std::collections::HashMap;

use nalgebra::{DMatrix, DVector};

use crate::engine::general::renewal::{Basis, Measure, breaks};
use crate::engine::transform::Decay;
use crate::law::Single;
use crate::numerics::quadrature::{Span, gauss};
use crate::numerics::uniformisation::Curve;
use crate::sort::Sort;

/// The degrees of the solution that guides the panels, and of the one that is reported.
const DEGREES: [usize; 2] = [11, 14];
const MAX_PANELS: usize = 100;
const MAX_BREAKS: usize = 80;
const MAX_ROUNDS: usize = 10;
/// A depth this close to an atom of the waits, in relative terms, is read on one side of it.
const NUDGE: f64 = 1e-12;

/// One system.
pub(super) struct Setting<'a> {
    pub decay: &'a Decay,
    /// A claim's first stage, and its chance of being 0.
    pub initial: DVector<f64>,
    pub zero: f64,
    pub premium: f64,
    pub wait: Single,
    pub first: Option<Single>,
    /// The distance over which values change fastest.
    pub scale: f64,
    pub discount: f64,
    pub claim_weight: f64,
    pub height: f64,
    pub tolerance: f64,
}

impl Setting<'_> {
    /// The law of the premium earned in a wait, up to `depth`.
    fn measure<'a>(&self, wait: &'a Single, depth: f64) -> Measure<'a> {
        let mut measure = Measure::of_wait(wait, self.premium, self.discount, self.scale.min(depth)).finely();
        measure.extend(depth * (1.0 + 2.0 * NUDGE));
        measure
    }
}

/// g for a wait of some law, given the time that it takes to reach the top.
pub(super) type Source<'a> = Box<dyn Fn(&Single, f64) -> f64 + 'a>;

/// One value to solve for.
#[derive(Default)]
pub(super) struct Quantity<'a> {
    /// By the stage of the claim that passes the bottom.
    pub bottom: Option<DVector<f64>>,
    pub source: Option<Source<'a>>,
}

pub(super) struct Strip<'a> {
    setting: &'a Setting<'a>,
    quantities: Vec<Quantity<'a>>,
    later: Measure<'a>,
    first: Option<Measure<'a>>,
    /// The sources by the bits of the time, since most panels outlast a round.
    sources: HashMap<u64, Vec<f64>>,
}

/// Each quantity is a column, and each node of each panel a row.
pub(super) struct Solution {
    basis: Basis,
    edges: Vec<f64>,
    after: DMatrix<f64>,
    before: DMatrix<f64>,
    /// The relative error from rounding.
    pub noise: f64,
}

impl Solution {
    /// v(0) for each quantity: its value when a claim is made from the top.
    pub fn at_top(&self) -> Vec<f64> {
        self.before.row(0).iter().copied().take(self.before.ncols() - 1).collect()
    }
}

impl<'a> Strip<'a> {
    pub fn new(setting: &'a Setting<'a>, quantities: Vec<Quantity<'a>>) -> Self {
        let measure = |wait| setting.measure(wait, setting.height);
        Self {
            setting,
            quantities,
            later: measure(&setting.wait),
            first: setting.first.as_ref().map(measure),
            sources: HashMap::new(),
        }
    }

    /// A coarse solution and a fine one.
    pub fn solve(&mut self) -> [Solution; 2] {
        let mut coarse = self.collocate(self.first_edges(), DEGREES[0]);
        for _ in 0..MAX_ROUNDS {
            let edges = self.refined(&coarse);
            if edges.len() == coarse.edges.len() {
                break;
            }
            coarse = self.collocate(edges, DEGREES[0]);
        }
        let fine = self.collocate(coarse.edges.clone(), DEGREES[1]);
        [coarse, fine]
    }

    /// m for each quantity, at the start of the first wait.
    pub fn at_start(&self, solution: &Solution, depth: f64) -> Vec<f64> {
        let wait = self.setting.first.as_ref().unwrap_or(&self.setting.wait);
        let depth = if wait.atoms().is_empty() { depth } else { depth * (1.0 + NUDGE / 100.0) };
        // No wait may start below the last panel: however short the gap, it can hold much of their mass.
        let mut edges = solution.edges.clone();
        edges.last_mut().into_iter().for_each(|bottom| *bottom = bottom.max(depth));
        let shallow = (depth > 0.0 && depth < 1e-3 * self.setting.scale.min(self.setting.height))
            .then(|| self.setting.measure(wait, depth));
        let measure = shallow.as_ref().or(self.first.as_ref()).unwrap_or(&self.later);
        let inside = waiting(measure, &solution.basis, &edges, depth);
        let value = |(k, source): (usize, f64)| source + solution.before.column(k).dot(&inside);
        self.sources_of(wait, depth).into_iter().enumerate().map(value).collect()
    }

    fn sources_of(&self, wait: &Single, depth: f64) -> Vec<f64> {
        let source = |quantity: &Quantity<'_>| {
            quantity.source.as_ref().map_or(0.0, |source| source(wait, depth / self.setting.premium))
        };
        self.quantities.iter().map(source).collect()
    }

    /// Panels that widen from both ends, and break where the waits' law does.
    fn first_edges(&self) -> Vec<f64> {
        let Setting { height, premium, scale, .. } = *self.setting;
        let mut kinks: Vec<f64> =
            self.setting.wait.kinks().iter().map(|kink| premium * kink).filter(|&kink| kink < height).collect();
        kinks = kinks.iter().copied().step_by(kinks.len().div_ceil(MAX_BREAKS).max(1)).collect();
        let (mut span, breaks) = (Span { edges: vec![0.0, height], open: false }, breaks(&kinks, height, MAX_BREAKS));
        span.cut(breaks.iter().copied().filter(|&place| place < height * (1.0 - 1e3 * NUDGE)));
        let widths = std::iter::successors(Some(scale.max(1e-9 * height)), |width| Some(3.0 * width))
            .take_while(|&width| width < 0.45 * height);
        // An edge that is within a quarter of its distance from an end does that place's work.
        for place in widths.flat_map(|width| [width, height - width]) {
            if span.edges.iter().all(|edge| (edge - place).abs() > 0.25 * place.min(height - place)) {
                span.cut([place]);
            }
        }
        span.edges
    }

    /// The edges with the roughest panels split, as far as the budget goes. The coarse solution's error is
    /// what a row reports, and some dozens of panels add to it, so each gets a thirtieth of the tolerance.
    fn refined(&self, solution: &Solution) -> Vec<f64> {
        let (size, target) =
            (solution.basis.len(), (0.03 * self.setting.tolerance).clamp(1e-13, 1e-7) + solution.noise);
        let mut rough: Vec<(f64, usize)> = Vec::new();
        for (panel, edge) in solution.edges.windows(2).enumerate() {
            let share = ((edge[1] - edge[0]) / self.setting.scale).min(1.0);
            let on_panel =
                |k: usize| [&solution.after, &solution.before].map(|values| values.view((panel * size, k), (size, 1)));
            let sizes: Vec<f64> = (0..self.quantities.len())
                .map(|k| on_panel(k).iter().fold(0.0, |most, values| values.amax().max(most)))
                .collect();
            // The stages at the bottom are used together, so a rare one need not be exact by itself: to a tenth of
            // the commonest leaves room for weights that differ tenfold.
            let is_stage = |k: &usize| self.quantities[*k].source.is_none();
            let commonest = (0..sizes.len()).filter(is_stage).map(|k| sizes[k]).fold(0.0, f64::max);
            let excess = |k: usize| {
                let series =
                    on_panel(k).map(|values| solution.basis.series(&values.iter().copied().collect::<Vec<_>>()));
                let roughness = Basis::roughness(&series[0]).max(Basis::roughness(&series[1])) * share;
                let size = if is_stage(&k) { sizes[k].max(0.1 * commonest) } else { sizes[k] };
                if roughness > target * size + 1e-290 { roughness / solution.before.column(k).amax() } else { 0.0 }
            };
            let worst = (0..self.quantities.len()).map(excess).fold(0.0, f64::max);
            rough.extend((worst > 0.0 && edge[1] - edge[0] > 1e-9 * edge[1]).then_some((worst, panel)));
        }
        rough.order_by(|a, b| b.0.total_cmp(&a.0));
        let mut span = Span { edges: solution.edges.clone(), open: false };
        for &(_, panel) in rough.iter().take((MAX_PANELS + 1).saturating_sub(solution.edges.len())) {
            let (lo, hi) = (solution.edges[panel], solution.edges[panel + 1]);
            // At the top, a density that starts as a power of the time makes m a power of the depth.
            span.cut(if lo == 0.0 && hi <= self.setting.scale {
                vec![hi / 27.0, hi / 9.0, hi / 3.0]
            } else {
                vec![0.5 * (lo + hi)]
            });
        }
        span.edges
    }

    fn collocate(&mut self, edges: Vec<f64>, degree: usize) -> Solution {
        let (basis, width) = (Basis::closed(degree), self.quantities.len());
        let count = (edges.len() - 1) * basis.len();
        // A last column counts the claims, each of which brings its rounding error.
        let (mut waits, mut right) = (DMatrix::zeros(count, count), DMatrix::repeat(count, width + 1, 1.0));
        for node in 0..count {
            let (panel, i) = (node / basis.len(), node % basis.len());
            let inwards = if i == degree { -NUDGE } else { NUDGE * f64::from(i == 0) };
            let depth = (edges[panel] + basis.nodes[i] * (edges[panel + 1] - edges[panel])) * (1.0 + inwards);
            waits.set_row(node, &waiting(&self.later, &basis, &edges, depth).transpose());
            if !self.sources.contains_key(&depth.to_bits()) {
                self.sources.insert(depth.to_bits(), self.sources_of(&self.setting.wait, depth));
            }
            self.sources[&depth.to_bits()].iter().enumerate().for_each(|(k, &source)| right[(node, k)] = source);
        }
        let claims = self.claiming(&basis, &edges);
        let (through, bottom) = (claims.columns(0, count), claims.columns(count, width + 1));
        right += &waits * bottom;
        let after = solve(DMatrix::identity(count, count) - waits * through, right);
        // A wait and a claim each round a sum over a panel's nodes. The reading adds four such steps to the path's own.
        let noise = (8.0 * f64::EPSILON + self.later.error) * (4.0 + after.column(width).amax());
        Solution { before: through * &after + bottom, after, basis, edges, noise }
    }

    /// v at the nodes, from m at the nodes and then from 1 for each quantity. The value in each
    /// stage of a claim is carried up from the bottom, node by node.
    fn claiming(&self, basis: &Basis, edges: &[f64]) -> DMatrix<f64> {
        let Setting { decay, initial, zero, claim_weight, .. } = self.setting;
        let (n, count) = (decay.order(), (edges.len() - 1) * basis.len());
        let mut stages = DMatrix::zeros(n, count + self.quantities.len() + 1);
        for (k, quantity) in self.quantities.iter().enumerate() {
            quantity.bottom.iter().for_each(|payoff| stages.set_column(count + k, payoff));
        }
        let (density, units, reach) = (decay.density(), decay.unit_curves(), decay.span().end());
        let mut claims = DMatrix::zeros(count, stages.ncols());
        for node in (0..count).rev() {
            let (panel, i) = (node / basis.len(), node % basis.len());
            let width = edges[panel + 1] - edges[panel];
            if let Some(next) = basis.nodes.get(i + 1) {
                let gap = (next - basis.nodes[i]) * width;
                stages = DMatrix::from_columns(&units.iter().map(|unit| unit.at(gap)).collect::<Vec<_>>()) * stages;
                let span = Span::graded(2.0 / decay.rate, gap.min(reach), false);
                let mut own = stages.columns_mut(panel * basis.len(), basis.len());
                own += ending(&density, &span, &|z| basis.interpolation(basis.nodes[i] + z / width));
            }
            claims.set_row(node, &(initial.tr_mul(&stages) * *claim_weight));
            claims[(node, node)] += claim_weight * zero;
        }
        claims
    }
}

/// The weights of v at the nodes, for a wait that starts at `depth`.
fn waiting(measure: &Measure<'_>, basis: &Basis, edges: &[f64], depth: f64) -> DVector<f64> {
    let (mut weights, mut moments) = (DVector::zeros((edges.len() - 1) * basis.len()), vec![0.0; basis.len()]);
    for (panel, edge) in edges.windows(2).enumerate().take_while(|(_, edge)| edge[0] < depth) {
        measure.moments(depth, (edge[0], edge[1]), &mut moments);
        weights.rows_mut(panel * basis.len(), basis.len()).copy_from_slice(&basis.weights(&moments));
    }
    weights
}

/// ∫ (the density of a claim's end at z, by stage) × (a row of `weights` at z) dz over `span`.
fn ending(density: &Curve<'_>, span: &Span, weights: &dyn Fn(f64) -> Vec<f64>) -> DMatrix<f64> {
    let nodes = span.edges.windows(2).flat_map(|edge| {
        gauss(16).iter().map(|(node, weight)| (edge[0] + node * (edge[1] - edge[0]), weight * (edge[1] - edge[0])))
    });
    nodes.map(|(z, weight)| density.at(z) * weight * DVector::from_vec(weights(z)).transpose()).sum()
}

/// Gaussian elimination in blocks, so that most of it is matrix products. The matrix is close to an
/// M-matrix, so pivots are sought only within the smallest blocks.
fn solve(matrix: DMatrix<f64>, right: DMatrix<f64>) -> DMatrix<f64> {
    const BLOCK: usize = 60;
    let (n, width) = right.shape();
    let mut work = matrix.resize_horizontally(n + width, 0.0);
    work.columns_mut(n, width).copy_from(&right);
    let blocks: Vec<(usize, usize)> = (0..n).step_by(BLOCK).map(|first| (first, BLOCK.min(n - first))).collect();
    for &(first, size) in &blocks {
        let (end, rest) = (first + size, n + width - first - size);
        let inverse = work.view((first, first), (size, size)).into_owned().try_inverse();
        let row =
            inverse.unwrap_or_else(|| DMatrix::repeat(size, size, f64::NAN)) * work.view((first, end), (size, rest));
        let column = work.view((end, first), (n - end, size)).into_owned();
        work.view_mut((end, end), (n - end, rest)).gemm(-1.0, &column, &row, 1.0);
        work.view_mut((first, end), (size, rest)).copy_from(&row);
    }
    let mut values = work.columns(n, width).into_owned();
    for &(first, size) in blocks.iter().rev() {
        let known = work.view((0, first), (first, size)) * values.rows(first, size);
        values.rows_mut(0, first).zip_apply(&known, |value, known| *value -= known);
    }
    values
}
