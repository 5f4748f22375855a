//! The law of a jump that is made of claims, such as the loss over a period, from its computed tail.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use super::expected::{Line, Loss};
use super::mesh::Mesh;
use super::overlap::Block;
use super::severity::{Severity, by_parts};
use super::table::{self, Fit, NEGLIGIBLE, Piece, Range, Table};
use super::transfer::onwards;
use super::{Series, TERMS};
use crate::law::Single;
use crate::numerics::legendre::{self, POINTS, RULE};
use crate::numerics::quadrature::{integral, ordered};

/// The relative error of a law's own values.
const LAW_ERROR: f64 = 1e-13;

/// The weight of the jumps of more than y. It need not start at 1.
pub(crate) struct Tail {
    claims: Rc<Severity>,
    /// In order, from 0.
    pieces: Vec<Piece>,
    far: Option<Far>,
    blocks: RefCell<HashMap<[u64; 3], Option<Rc<Block>>>>,
}

/// Past its pieces, a tail is `factor` × P(Y > y + `shift`).
struct Far {
    factor: f64,
    shift: f64,
    table: Table,
}

impl Tail {
    fn new(claims: &Rc<Severity>, pieces: impl Iterator<Item = Piece>) -> Self {
        let pieces = pieces.filter(|piece| piece.hi > piece.lo).collect();
        Self { claims: claims.clone(), pieces, far: None, blocks: RefCell::default() }
    }

    /// f(`from` + y), for an f with these series on the first cells of `mesh`.
    pub fn above(claims: &Rc<Severity>, mesh: &Mesh, series: &[Series], from: f64) -> Self {
        let piece = |(index, series): (usize, &Series)| {
            let cell = mesh.cell(index);
            let series =
                if cell.lo < from { part(series, (from - cell.lo) / cell.width, 1.0) } else { series.to_vec() };
            Piece { lo: (cell.lo - from).max(0.0), hi: cell.hi - from, series, flaw: 0.0 }
        };
        Self::new(claims, series.iter().enumerate().filter(|cell| mesh.cell(cell.0).hi > from).map(piece))
    }

    /// f(`to` − y), likewise.
    pub fn below(claims: &Rc<Severity>, mesh: &Mesh, series: &[Series], to: f64) -> Self {
        let piece = |(index, series): (usize, &Series)| {
            let cell = mesh.cell(index);
            let series = part(series, ((to - cell.lo) / cell.width).min(1.0), 0.0);
            Piece { lo: (to - cell.hi).max(0.0), hi: to - cell.lo, series, flaw: 0.0 }
        };
        Self::new(claims, series.iter().enumerate().filter(|cell| mesh.cell(cell.0).lo < to).rev().map(piece))
    }

    /// Each jump longer by `least`, and further jumps of just that length with the weight `extra`.
    pub fn after(self, least: f64, extra: f64) -> Self {
        let first = Piece { lo: 0.0, hi: least, series: vec![self.at(0.0) + extra], flaw: 0.0 };
        let rest = self.pieces.into_iter().map(|piece| Piece { lo: piece.lo + least, hi: piece.hi + least, ..piece });
        Self::new(&self.claims, [first].into_iter().chain(rest))
    }

    /// Going on as `factor` × P(Y > y + `shift`): far out, one large claim makes the whole jump.
    pub fn continued(self, factor: f64, shift: f64) -> Self {
        let (claims, features, end) = (self.claims.clone(), self.claims.features.clone(), self.end());
        let function = move |y: f64| (if y < end { 0.0 } else { factor * claims.tail(y + shift) }, 0.0);
        let features = move |_, _| features.iter().map(|feature| feature - shift).chain([end]).collect();
        let table = Table::new(Box::new(function), Box::new(features), self.claims.scale, LAW_ERROR);
        Self { far: (factor != 0.0).then_some(Far { factor, shift, table }), ..self }
    }

    fn end(&self) -> f64 {
        self.pieces.last().map_or(0.0, |last| last.hi)
    }

    /// The value just above `y`.
    pub fn at(&self, y: f64) -> f64 {
        match &self.far {
            Some(far) if y >= self.end() => far.factor * self.claims.tail(y + far.shift),
            _ => table::value(&self.pieces, y),
        }
    }

    fn add_moments(&self, range: Range, moments: &mut [f64]) {
        table::add_moments(&self.pieces, range, moments);
        self.far.iter().filter(|_| range.hi > self.end()).for_each(|far| far.table.add_moments(range, moments));
    }

    /// ∫ Pₖ × the tail, over `width` from `lo` on.
    pub fn moments(&self, lo: f64, width: f64) -> Series {
        let mut moments = [0.0; TERMS];
        self.add_moments(Range::new(lo, width), &mut moments);
        moments
    }

    /// ∫ Pₖ × the density, likewise.
    pub fn density_moments(&self, lo: f64, width: f64) -> Series {
        let (tails, ends) = (self.moments(lo, width), [self.at(lo), self.at(lo + width)]);
        std::array::from_fn(|k| by_parts(k, &tails, ends, width))
    }

    /// As a law's own blocks, for the jumps down from the cell `upper` to the cell `lower`, or within one.
    pub fn block(&self, mesh: &Mesh, lower: usize, upper: usize) -> Option<Rc<[Series; TERMS]>> {
        let (target, source, gap) = (mesh.cell(upper).width, mesh.cell(lower).width, mesh.gap(lower, upper));
        let integrate = || {
            let tail = |range: Range, moments: &mut [f64]| self.add_moments(range, moments);
            (gap < self.end() || self.at(gap).abs() > NEGLIGIBLE)
                .then(|| Rc::new(self.claims.integrate(target, source, gap, &tail)))
        };
        self.blocks.borrow_mut().entry([target, source, gap].map(f64::to_bits)).or_insert_with(integrate).clone()
    }

    /// The jumps that are longer than an independent `level`, and the rest.
    pub fn against(&self, level: &Single) -> [Self; 2] {
        let breakpoints = level.breakpoints();
        let sides: [&dyn Fn(f64) -> f64; 2] = [&|y| 1.0 - level.tail(y.next_down()), &|y| level.tail(y.next_down())];
        sides.map(|chance| self.weighted(chance, &breakpoints))
    }

    /// Each jump counted with a `chance` that depends on its length, and is smooth between the `breakpoints`.
    fn weighted(&self, chance: &dyn Fn(f64) -> f64, breakpoints: &[f64]) -> Self {
        let fit = Fit { scale: self.claims.scale, error: LAW_ERROR, narrowest: 1e-9 };
        // A chance may be off by a rounding of 1, which is a thousandth of the fit's error.
        let density = |y: f64| (self.density(y) * chance(y), 2e-3 * self.density(y).abs());
        let (mut pieces, mut total) = (Vec::new(), 0.0);
        for whole in self.pieces.iter().rev() {
            total += self.atom(whole) * chance(whole.hi);
            let inside = breakpoints.iter().copied().filter(|&y| y > whole.lo && y < whole.hi);
            let (edges, mut parts) = (ordered(inside.chain([whole.lo, whole.hi]).collect()), Vec::new());
            edges.windows(2).for_each(|edge| fit.tabulate(&density, (edge[0], edge[1]), &mut parts));
            // Where the density is 0 the fit has no part, and the tail is flat.
            let mut upper = whole.hi;
            for Piece { lo, hi, series, .. } in parts.into_iter().rev() {
                let tail = onwards::<POINTS>(&series, hi - lo, total)[..POINTS.min(series.len() + 1)].to_vec();
                pieces.push(Piece { lo: hi, hi: upper, series: vec![total], flaw: 0.0 });
                pieces.push(Piece { lo, hi, series: tail, flaw: 0.0 });
                (upper, total) = (lo, total + (hi - lo) * series[0]);
            }
            pieces.push(Piece { lo: whole.lo, hi: upper, series: vec![total], flaw: 0.0 });
        }
        let past_the_last = pieces.iter().take_while(|piece| piece.series == [0.0]).count();
        Self::new(&self.claims, pieces.into_iter().skip(past_the_last).rev())
    }

    /// The step at the end of a piece.
    fn atom(&self, piece: &Piece) -> f64 {
        piece.series.iter().sum::<f64>() - self.at(piece.hi)
    }

    /// Of the part without atoms.
    pub fn density(&self, y: f64) -> f64 {
        let Some(piece) = self.pieces.get(self.pieces.partition_point(|piece| piece.hi <= y)) else {
            return self.far.as_ref().map_or(0.0, |far| far.factor * self.claims.law.density(y + far.shift));
        };
        let width = piece.hi - piece.lo;
        let share = (y - piece.lo) / width;
        let slope = match piece.series.len() {
            ..=TERMS => legendre::dot(&piece.series, &legendre::slopes::<TERMS>(share)),
            _ => legendre::dot(&piece.series, &legendre::slopes::<POINTS>(share)),
        };
        -slope / width
    }

    /// What a fall from the surplus `x` costs under a penalty. The steps between pieces count as atoms.
    pub fn cost(&self, loss: &dyn Loss, x: f64) -> f64 {
        let weighted = |weight: f64, deficit: f64| if weight == 0.0 { 0.0 } else { weight * loss.at(x, deficit) };
        if !loss.uses()[1] || x >= self.end() && self.at(x) == 0.0 {
            return weighted(self.at(x), 0.0);
        }
        let pieces = &self.pieces[self.pieces.partition_point(|piece| piece.hi <= x)..];
        let atom = |piece: &Piece| weighted(self.atom(piece), piece.hi - x);
        let top = if self.far.is_some() { f64::INFINITY } else { self.end() - x };
        let breaks = loss.breaks(Line::Deficit { before: x }, (0.0, 1e12 * self.claims.scale));
        let breaks: Vec<f64> = pieces.iter().map(|piece| piece.hi - x).chain([x]).chain(breaks).collect();
        pieces.iter().map(atom).sum::<f64>()
            + integral(&|deficit| weighted(self.density(x + deficit), deficit), 0.0, top, &breaks)
    }
}

/// The series of a polynomial from the share `from` of its cell to the share `to`.
fn part(series: &Series, from: f64, to: f64) -> Vec<f64> {
    legendre::series(&legendre::evaluate(series, &RULE.places.map(|t| from + t * (to - from))))[..TERMS].to_vec()
}
