//! What a claim made from the surplus x costs under a penalty: E[w(x, Y − x); Y > x].

use std::rc::Rc;

use super::severity::Severity;
use super::table::{self, Fit, Piece, Range, Table};
use crate::numerics::legendre::{self, Nodal, POINTS, RULE};
use crate::numerics::quadrature::{integral, ordered};

/// The relative error of a value that is itself an integral: the target of each of the quadrature's panels.
const QUADRATURE_ERROR: f64 = 1e-13;

/// A line along which a penalty is followed.
#[derive(Clone, Copy)]
pub(crate) enum Line {
    /// The deficit varies.
    Deficit { before: f64 },
    /// The surplus before ruin varies, without a deficit.
    Before,
    /// The surplus before ruin varies, and the deficit is the rest of this claim.
    Claim(f64),
}

/// A penalty w(before, deficit).
pub(crate) trait Loss {
    fn at(&self, before: f64, deficit: f64) -> f64;

    /// Where it jumps or bends along a line, between two values of what varies there.
    fn breaks(&self, line: Line, between: (f64, f64)) -> Vec<f64>;

    /// Whether it depends on `before`, and on `deficit`.
    fn uses(&self) -> [bool; 2];
}

pub(crate) struct Expected {
    /// The part of claims without atoms.
    smooth: Option<Table>,
    /// The part of the atoms.
    steps: Vec<Piece>,
    steps_flaw: f64,
    features: Rc<[f64]>,
    loss: Rc<dyn Loss>,
    kinks: Vec<f64>,
}

impl Expected {
    pub fn new(severity: &Rc<Severity>, loss: Rc<dyn Loss>) -> Self {
        let (atoms, mut pieces) = (&severity.atoms, Vec::new());
        // Each of many atoms matters little, and all of them must fit in memory.
        let narrowest = if severity.is_rough { 1e-8 * atoms.places.len() as f64 } else { 1e-13 };
        let (fit, mut steps_flaw) = (Fit { scale: severity.scale, error: 0.0, narrowest }, 0.0);
        for (&claim, &mass) in atoms.places.iter().zip(&atoms.masses) {
            let (cost, first) = (|x: f64| (mass * loss.at(x, claim - x), 0.0), pieces.len());
            let edges = ordered([vec![0.0, claim], loss.breaks(Line::Claim(claim), (0.0, claim))].concat());
            edges.windows(2).for_each(|edge| fit.tabulate(&cost, (edge[0], edge[1]), &mut pieces));
            steps_flaw += mass * pieces[first..].iter().map(|piece| piece.flaw).sum::<f64>();
        }
        let mut steps = Vec::new();
        if let Some(&largest) = atoms.places.last() {
            add_up((0.0, largest), [0.0; POINTS], pieces.iter().collect(), &mut steps);
        }
        let smooth = severity.smooth.is_some().then(|| tabulate(severity.clone(), loss.clone()));
        Self { smooth, steps, steps_flaw, features: severity.features.clone(), loss, kinks: severity.kinks.clone() }
    }

    pub(super) fn at(&self, x: f64) -> f64 {
        table::value(&self.steps, x) + self.smooth.as_ref().map_or(0.0, |table| table.at(x))
    }

    pub(super) fn add_moments(&self, range: Range, moments: &mut [f64]) {
        table::add_moments(&self.steps, range, moments);
        self.smooth.iter().for_each(|table| table.add_moments(range, moments));
    }

    /// The integral from `x` on.
    pub(super) fn beyond(&self, x: f64) -> f64 {
        let mut total = [0.0];
        if let Some(last) = self.steps.last().filter(|last| last.hi > x) {
            table::add_moments(&self.steps, Range::between(x, last.hi), &mut total);
        }
        let Some(table) = &self.smooth else { return total[0] };
        let breaks = self.loss.breaks(Line::Before, (x, FAR * x)).into_iter();
        let breaks = ordered(breaks.chain(self.features.iter().copied()).collect());
        total[0] + integral(&|x| table.exactly(x), x, f64::INFINITY, &breaks)
    }

    /// Some places below `end` where it jumps or bends.
    pub(super) fn kinks(&self, end: f64) -> Vec<f64> {
        let mut kinks = self.loss.breaks(Line::Before, (0.0, end));
        kinks.extend(self.kinks.iter().flat_map(|&claim| self.loss.breaks(Line::Claim(claim), (0.0, claim))));
        kinks.extend(self.kinks.iter().filter(|&&claim| claim < end).flat_map(|&claim| self.layer_below(claim)));
        kinks
    }

    /// Where the claims' density jumps, a narrow penalty makes the cost change within a thin layer. A wide cell
    /// would miss that with every degree alike, so the layer gets cells as thin as the table's own pieces there.
    fn layer_below(&self, claim: f64) -> Vec<f64> {
        let last =
            |table: &Table| table.up_to(claim).iter().rfind(|piece| piece.lo < claim).map(|piece| claim - piece.lo);
        let width = self.smooth.as_ref().and_then(last).filter(|width| (1e-10..1.0 / 64.0).contains(&(width / claim)));
        width.map_or_else(Vec::new, |width| vec![claim - width, claim - 8.0 * width])
    }

    /// The relative error of its integrals below `end`.
    pub(super) fn error(&self, end: f64) -> f64 {
        self.steps_flaw + self.smooth.as_ref().map_or(0.0, |table| QUADRATURE_ERROR + table.flaw(end))
    }

    /// A value that has turned out infinite or undefined, with its place.
    pub(super) fn broken(&self) -> Option<(f64, f64)> {
        let find = |pieces: &[Piece]| {
            let piece = pieces.iter().find(|piece| !piece.series[0].is_finite())?;
            Some((piece.series[0], 0.5 * (piece.lo + piece.hi)))
        };
        find(&self.steps).or_else(|| find(&self.smooth.as_ref()?.up_to(0.0)))
    }
}

/// A penalty's steps are looked for up to this many times the scale of the claims, or of the surplus.
const FAR: f64 = 1e12;

fn tabulate(severity: Rc<Severity>, loss: Rc<dyn Loss>) -> Table {
    let (scale, error, [uses_before, uses_deficit]) = (severity.scale, severity.error + QUADRATURE_ERROR, loss.uses());
    let features = {
        let (features, loss) = (severity.features.clone(), loss.clone());
        move |lo: f64, hi: f64| {
            loss.breaks(Line::Before, (lo, hi)).into_iter().chain(features.iter().copied()).collect()
        }
    };
    let far = (0.0, FAR * scale);
    let fixed_breaks = loss.breaks(Line::Deficit { before: 0.0 }, far);
    let cost = move |x: f64| {
        let tail = severity.smooth.as_ref().map_or(0.0, |table| table.at(x));
        if tail == 0.0 || !uses_deficit {
            return (if tail == 0.0 { 0.0 } else { tail * loss.at(x, 0.0) }, 0.0);
        }
        let breaks = if uses_before { loss.breaks(Line::Deficit { before: x }, far) } else { fixed_breaks.clone() };
        let features = severity.features.iter().map(|feature| feature - x).chain([x, scale]);
        let breaks = ordered(features.chain(breaks).collect());
        // A penalty of both signs may cancel, and then the noise is that of its size.
        let is_signed = std::cell::Cell::new([false; 2]);
        let term = |deficit: f64| match severity.law.density(x + deficit) {
            0.0 => 0.0,
            density => {
                let (loss, [low, high]) = (loss.at(x, deficit), is_signed.get());
                is_signed.set([low || loss < 0.0, high || loss > 0.0]);
                density * loss
            }
        };
        let value = integral(&term, 0.0, f64::INFINITY, &breaks);
        let size = |deficit: f64| term(deficit).abs();
        (value, if is_signed.get() == [true; 2] { integral(&size, 0.0, f64::INFINITY, &breaks) } else { 0.0 })
    };
    Table::new(Box::new(cost), Box::new(features), scale, error)
}

/// Sums overlapping pieces into ones that do not overlap. `covering` is the sum of those that span all of
/// `lo` to `hi`, at its nodes; each piece is added at a few of the halvings only.
fn add_up((lo, hi): (f64, f64), mut covering: Nodal, mut pieces: Vec<&Piece>, sums: &mut Vec<Piece>) {
    let within = |series: &[f64], (outer_lo, outer_hi): (f64, f64), (lo, hi): (f64, f64)| {
        legendre::evaluate(series, &RULE.places.map(|t| (lo - outer_lo + t * (hi - lo)) / (outer_hi - outer_lo)))
    };
    pieces.retain(|piece| {
        let covers = piece.lo <= lo && piece.hi >= hi;
        if covers {
            let values = within(&piece.series, (piece.lo, piece.hi), (lo, hi));
            covering.iter_mut().zip(values).for_each(|(total, value)| *total += value);
        }
        !covers && piece.lo < hi && piece.hi > lo
    });
    let mut series = match covering.iter().find(|value| !value.is_finite()) {
        Some(&broken) => vec![broken],
        None => legendre::series(&covering).to_vec(),
    };
    let noise = 4.0 * f64::EPSILON * series.iter().map(|term| term.abs()).sum::<f64>();
    series.truncate(series.iter().rposition(|term| term.abs() > noise).map_or(1, |last| last + 1));
    let mut ends: Vec<f64> =
        pieces.iter().flat_map(|piece| [piece.lo, piece.hi]).filter(|&end| end > lo && end < hi).collect();
    if ends.is_empty() {
        return sums.push(Piece { lo, hi, series, flaw: 0.0 });
    }
    let half = ends.len() / 2;
    let middle = *ends.select_nth_unstable_by(half, f64::total_cmp).1;
    add_up((lo, middle), within(&series, (lo, hi), (lo, middle)), pieces.clone(), sums);
    add_up((middle, hi), within(&series, (lo, hi), (middle, hi)), pieces, sums);
}
