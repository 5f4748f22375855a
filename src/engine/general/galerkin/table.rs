//! A function on [0, ∞) as polynomials on pieces, so that it is called once and integrated exactly.

use std::cell::{Cell, RefCell};

use crate::numerics::legendre::{self, POINTS, RULE};

/// A value this small counts as 0.
pub(super) const NEGLIGIBLE: f64 = 1e-305;
/// The most pieces that one octave may be split into.
const MAX_PIECES: usize = 2000;
/// Within a piece the function may fall by this factor. More would cost digits at its low end.
const MAX_FALL: f64 = 300.0;
/// A polynomial of so few terms is exact at its low end too.
const FEW_TERMS: usize = 8;
/// The ends of a piece are checked this far inside it, since no node would see a step beside them.
const INSET: f64 = 1e-12;

/// An interval. Its width is kept apart, since far from 0 the ends would not give it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Range {
    pub lo: f64,
    pub hi: f64,
    pub width: f64,
}

impl Range {
    pub fn new(lo: f64, width: f64) -> Self {
        Self { lo, hi: lo + width, width }
    }

    pub fn between(lo: f64, hi: f64) -> Self {
        Self { lo, hi, width: hi - lo }
    }

    pub fn shifted(self, by: f64) -> Self {
        Self { lo: self.lo + by, hi: self.hi + by, ..self }
    }
}

#[derive(Clone)]
pub(super) struct Piece {
    pub lo: f64,
    pub hi: f64,
    pub series: Vec<f64>,
    /// The relative error of its integral, beyond the function's own.
    pub flaw: f64,
}

/// Adds ∫ f Pₖ over `range`, to which Pₖ is scaled, for the f of these pieces. They are in order.
pub(super) fn add_moments(pieces: &[Piece], range: Range, moments: &mut [f64]) {
    let first = pieces.partition_point(|piece| piece.hi <= range.lo);
    let mut gathered = 0.0;
    for piece in pieces[first..].iter().take_while(|piece| piece.lo - range.lo < range.width) {
        let (from, to) = ((piece.lo - range.lo).max(0.0), (piece.hi - range.lo).min(range.width));
        let size = (to - from) * piece.series.iter().map(|term| term.abs()).sum::<f64>();
        if size <= 1e-19 * gathered {
            continue;
        }
        gathered += size;
        let (start, length) = ((range.lo - piece.lo).max(0.0), piece.hi - piece.lo);
        let values = legendre::evaluate(&piece.series, &RULE.places.map(|t| (start + t * (to - from)) / length));
        let weights: [f64; POINTS] = std::array::from_fn(|i| values[i] * RULE.weights[i] * (to - from));
        legendre::add_moments(moments, &RULE.places.map(|t| (from + t * (to - from)) / range.width), &weights);
    }
}

/// The value just above `x`.
pub(super) fn value(pieces: &[Piece], x: f64) -> f64 {
    let piece = pieces.get(pieces.partition_point(|piece| piece.hi <= x)).filter(|piece| piece.lo <= x);
    piece.map_or(0.0, |piece| legendre::value(&piece.series, (x - piece.lo) / (piece.hi - piece.lo)))
}

/// How a function is fitted.
#[derive(Clone, Copy)]
pub(super) struct Fit {
    /// A distance that matters to the problem.
    pub scale: f64,
    /// The relative error of the function's values.
    pub error: f64,
    /// No piece is narrower than this share of its upper end.
    pub narrowest: f64,
}

impl Fit {
    /// Appends pieces from `lo` to `hi`. `f` gives a value, and the size of the terms that made it.
    pub fn tabulate(self, f: &dyn Fn(f64) -> (f64, f64), (lo, hi): (f64, f64), pieces: &mut Vec<Piece>) {
        let (mut pending, most_pieces) = (vec![(lo, hi)], pieces.len() + MAX_PIECES);
        while let Some((lo, hi)) = pending.pop() {
            let width = hi - lo;
            let samples = RULE.places.map(|t| f(lo + t * width));
            let values = samples.map(|sample| sample.0);
            if let Some(&broken) = values.iter().find(|value| !value.is_finite()) {
                pieces.push(Piece { lo, hi, series: vec![broken], flaw: 0.0 });
                continue;
            }
            let inset = (INSET * width).max(4.0 * f64::EPSILON * hi).min(0.25 * width) / width;
            let ends = [inset, 1.0 - inset].map(|t| (t, f(lo + t * width).0));
            let sizes = || values.iter().chain(ends.iter().map(|end| &end.1)).map(|value| value.abs());
            let (least, most) = (sizes().fold(f64::INFINITY, f64::min), sizes().fold(0.0, f64::max));
            if most < NEGLIGIBLE {
                continue;
            }
            // A value far out in a tail is itself less exact, and so is one whose argument is rounded.
            let terms = samples.iter().fold(most, |terms, sample| terms.max(sample.1));
            // 16 ε is a special function's usual error, and a place is rounded four times on its way to the function.
            let noise = terms * (self.error + f64::EPSILON * (16.0 + terms.ln().abs()))
                + 4.0 * f64::EPSILON * (most - least) * hi / width
                + NEGLIGIBLE;
            let mut series = legendre::series(&values).to_vec();
            let miss = ends.iter().map(|&(t, end)| (legendre::value(&series, t) - end).abs()).fold(0.0, f64::max);
            // The polynomial magnifies the noise of its nodes at the ends, some sixteen times.
            let roughness = (series[POINTS - 1].abs() + series[POINTS - 2].abs()).max(miss / 16.0);
            // A term is a mean over 24 nodes, so noise leaves it about a fifth of its size; an eighth keeps all that
            // is not noise. Two terms of the highest degree can gather four times the noise, and that is no
            // roughness.
            series.truncate(series.iter().rposition(|term| term.abs() > 0.125 * noise).map_or(1, |last| last + 1));
            let is_steep = series.len() > FEW_TERMS && most > MAX_FALL * least.max(noise) && width > 1e-4 * hi;
            let is_last = width <= self.narrowest * hi || hi <= 1e-17 * self.scale || pieces.len() >= most_pieces;
            if is_last || roughness <= 4.0 * noise && !(is_steep && lo > 0.0) {
                let flaw = (roughness - 4.0 * noise).max(0.0) / most * (width / self.scale).min(1.0);
                pieces.push(Piece { lo, hi, series, flaw: if flaw.is_nan() { 0.0 } else { flaw } });
            } else {
                let middle = if lo == 0.0 { hi / 4.0 } else { lo + 0.5 * width };
                pending.extend([(middle, hi), (lo, middle)]);
            }
        }
    }
}

type Function = Box<dyn Fn(f64) -> (f64, f64)>;
/// The places between two others where a function may have features.
type Features = Box<dyn Fn(f64, f64) -> Vec<f64>>;

/// A function that is tabulated an octave at a time, so its pieces do not depend on how far it is used.
pub(super) struct Table {
    function: Function,
    features: Features,
    fit: Fit,
    pieces: RefCell<Vec<Piece>>,
    reach: Cell<f64>,
}

impl Table {
    pub fn new(function: Function, features: Features, scale: f64, error: f64) -> Self {
        let fit = Fit { scale, error, narrowest: 1e-13 };
        Self { function, features, fit, pieces: RefCell::default(), reach: Cell::new(0.0) }
    }

    /// The pieces up to `end` at least.
    pub fn up_to(&self, end: f64) -> std::cell::Ref<'_, Vec<Piece>> {
        while self.reach.get() <= end.min(f64::MAX / 4.0) {
            let (lo, hi) = (self.reach.get(), (2.0 * self.reach.get()).max(self.fit.scale));
            let mut edges = (self.features)(lo, hi);
            edges.retain(|&edge| edge > lo && edge < hi);
            edges.extend([lo, hi]);
            for edge in crate::numerics::quadrature::ordered(edges).windows(2) {
                self.fit.tabulate(&self.function, (edge[0], edge[1]), &mut self.pieces.borrow_mut());
            }
            self.reach.set(hi);
        }
        self.pieces.borrow()
    }

    /// The function itself, without the table.
    pub fn exactly(&self, x: f64) -> f64 {
        (self.function)(x).0
    }

    pub fn at(&self, x: f64) -> f64 {
        value(&self.up_to(x), x)
    }

    pub fn add_moments(&self, range: Range, moments: &mut [f64]) {
        add_moments(&self.up_to(range.hi), range, moments);
    }

    /// The relative error of integrals below `end`, beyond the function's own.
    pub fn flaw(&self, end: f64) -> f64 {
        self.up_to(end).iter().take_while(|piece| piece.lo < end).map(|piece| piece.flaw).sum()
    }
}
