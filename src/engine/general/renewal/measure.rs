//! The measure κ of a renewal equation, tabulated once so that its law is not called again and again.

use std::sync::LazyLock;

use super::basis::{AT_ONCE, Basis, add_moments, evaluate};
use crate::law::Single;
use crate::numerics::quadrature::gauss;

static TABLE: LazyLock<Basis> = LazyLock::new(|| Basis::open(19));
const MAX_PIECES: usize = 4000;

type Density<'a> = Box<dyn Fn(f64) -> f64 + 'a>;
/// The mass of a narrow range, as (place, mass).
type Lump<'a> = Box<dyn Fn(f64, f64) -> (f64, f64) + 'a>;

/// The density on a range, as a series.
struct Piece {
    lo: f64,
    hi: f64,
    series: Vec<f64>,
}

pub(crate) struct Measure<'a> {
    /// (place, mass), in order.
    atoms: Vec<(f64, f64)>,
    pieces: Vec<Piece>,
    source: Option<(Density<'a>, Lump<'a>)>,
    /// Where the density may have features, in order; and a typical distance.
    breakpoints: Vec<f64>,
    scale: f64,
    /// A piece near 0 with less mass than this need not be accurate, and a pole at 0 is lumped within `finest` of it.
    faint: f64,
    finest: f64,
    /// The table reaches this far.
    reach: f64,
    /// The mass that the table may have wrong, beyond rounding.
    pub error: f64,
}

impl<'a> Measure<'a> {
    fn empty(breakpoints: Vec<f64>, scale: f64) -> Self {
        Self {
            atoms: Vec::new(),
            pieces: Vec::new(),
            source: None,
            breakpoints,
            scale,
            faint: 1e-25,
            finest: 1e-9 * scale,
            reach: 0.0,
            error: 0.0,
        }
    }

    /// The law of the premium earned in a wait, discounted over that wait.
    pub fn of_wait(wait: &'a Single, premium: f64, discount: f64, scale: f64) -> Self {
        let weight = move |time: f64| (-discount * time).exp();
        let mut measure =
            Self::empty(wait.breakpoints().iter().map(|breakpoint| premium * breakpoint).collect(), scale);
        let atoms = wait.atoms();
        if !is_atomic(&atoms) {
            let lump = move |lo: f64, hi: f64| {
                let moment = |f: &dyn Fn(f64) -> f64| wait.expect(lo / premium, hi / premium, &[], f);
                let atoms = wait.atoms().into_iter().filter(|atom| atom.0 > lo / premium && atom.0 <= hi / premium);
                let mass = moment(&weight) - atoms.map(|(time, mass)| mass * weight(time)).sum::<f64>();
                ((premium * moment(&|time| time * weight(time)) / mass).max(lo).min(hi), mass)
            };
            let density = move |x: f64| wait.density(x / premium) * weight(x / premium) / premium;
            measure.source = Some((Box::new(density), Box::new(lump)));
            // Short waits may be very rare, and yet the only way to a result.
            measure.faint *= wait.expect(0.0, scale / premium, &[], &|_| 1.0);
        }
        measure.atoms = atoms.into_iter().map(|(time, mass)| (premium * time, mass * weight(time))).collect();
        measure
    }

    /// For use beside a source that has the exact tail. A lump at 0 leaves the two at odds over its
    /// width, so that is made as small as a rounding error.
    pub fn finely(self) -> Self {
        Self { finest: 1e-14 * self.scale, ..self }
    }

    /// Tabulates up to `end` at least. The pieces do not depend on how far that is.
    pub fn extend(&mut self, end: f64) {
        while self.source.is_some() && self.reach < end {
            let (lo, hi) = (self.reach, (2.0 * self.reach).max(self.scale));
            let inside = self.breakpoints.iter().copied().filter(|&breakpoint| breakpoint > lo && breakpoint < hi);
            let edges: Vec<f64> = [lo].into_iter().chain(inside).chain([hi]).collect();
            edges.windows(2).for_each(|edge| self.tabulate(edge[0], edge[1]));
            self.reach = hi;
        }
    }

    fn tabulate(&mut self, lo: f64, hi: f64) {
        let Some((density, lump)) = &self.source else { return };
        let (width, values): (f64, Vec<f64>) =
            (hi - lo, TABLE.nodes.iter().map(|node| density(lo + node * (hi - lo))).collect());
        let (least, most) =
            values.iter().fold((f64::INFINITY, 0.0f64), |(least, most), &value| (least.min(value), most.max(value)));
        if most < 1e-300 {
            return;
        }
        let mut series = TABLE.series(&values);
        // A value far out in a tail, or beside a pole, is itself less exact.
        let noise = f64::EPSILON * (most * (16.0 + (most * width).ln().abs()) + 4.0 * (most - least) * hi / width);
        // The last two terms can gather four times that noise, and a term under a quarter of it is nothing else.
        let negligible = hi <= self.scale && most * width < self.faint;
        if most.is_finite()
            && (Basis::roughness(&series) <= 4.0 * noise || negligible || self.pieces.len() >= MAX_PIECES)
        {
            self.error += (Basis::roughness(&series) - 4.0 * noise).max(0.0) * width;
            series.truncate(series.iter().rposition(|term| term.abs() > 0.25 * noise).map_or(1, |last| last + 1));
            self.pieces.push(Piece { lo, hi, series });
        } else if width < self.finest.max(1e-9 * hi) {
            let atom = lump(lo, hi);
            self.atoms.insert(self.atoms.partition_point(|other| other.0 < atom.0), atom);
        } else {
            let middle = if lo == 0.0 { hi / 3.0 } else { 0.5 * (lo + hi) };
            self.tabulate(lo, middle);
            self.tabulate(middle, hi);
        }
    }

    /// The measure as (place, weight), with Gauss's rule of so many `points` on so many `parts` of each piece.
    pub fn nodes(&self, points: usize, parts: usize) -> Vec<(f64, f64)> {
        let mut nodes = self.atoms.clone();
        for (piece, part) in self.pieces.iter().flat_map(|piece| (0..parts).map(move |part| (piece, part as f64))) {
            let (rule, width) = (gauss(points), piece.hi - piece.lo);
            let inside = std::array::from_fn(|i| rule.get(i).map_or(0.0, |node| (part + node.0) / parts as f64));
            let density = evaluate(&piece.series, &inside);
            let node = |(i, node): (usize, &(f64, f64))| {
                (piece.lo + inside[i] * width, density[i] * node.1 * width / parts as f64)
            };
            nodes.extend(rule.iter().enumerate().map(node));
        }
        nodes
    }

    /// Sets moment k to ∫ Tₖ(y − x) κ(dx) over the x > 0 that put y − x in the panel, to which Tₖ is scaled.
    pub fn moments(&self, y: f64, (lo, hi): (f64, f64), moments: &mut [f64]) {
        moments.fill(0.0);
        let (near, far) = ((y - hi).max(0.0), y - lo);
        let place = |x: f64| ((far - x) / (hi - lo)).clamp(0.0, 1.0);
        let atoms = &self.atoms[self.atoms.partition_point(|atom| atom.0 <= near)..];
        add_points(moments, atoms.iter().take_while(|atom| atom.0 <= far).map(|&(x, mass)| (place(x), mass)));

        let pieces = &self.pieces[self.pieces.partition_point(|piece| piece.hi <= near)..];
        for piece in pieces.iter().take_while(|piece| piece.lo < far) {
            let (from, to) = (piece.lo.max(near), piece.hi.min(far));
            let rule = gauss((piece.series.len() + moments.len()).div_ceil(2).min(AT_ONCE));
            let (mut inside, mut places) = ([0.0; AT_ONCE], [0.0; AT_ONCE]);
            for (i, (node, _)) in rule.iter().enumerate() {
                let x = from + node * (to - from);
                (inside[i], places[i]) = ((x - piece.lo) / (piece.hi - piece.lo), place(x));
            }
            let mut weights = evaluate(&piece.series, &inside);
            weights.iter_mut().zip(rule).for_each(|(value, (_, weight))| *value *= weight * (to - from));
            add_moments(moments, &places[..rule.len()], &weights);
        }
    }
}

fn is_atomic(atoms: &[(f64, f64)]) -> bool {
    atoms.iter().map(|atom| atom.1).sum::<f64>() > 1.0 - 1e-13
}

/// Adds the moments of any number of (place, weight).
fn add_points(moments: &mut [f64], points: impl Iterator<Item = (f64, f64)>) {
    let (mut places, mut weights, mut count) = ([0.0; AT_ONCE], [0.0; AT_ONCE], 0);
    for point in points {
        (places[count], weights[count]) = point;
        count = (count + 1) % AT_ONCE;
        if count == 0 {
            add_moments(moments, &places, &weights);
        }
    }
    if count > 0 {
        add_moments(moments, &places[..count], &weights);
    }
}
