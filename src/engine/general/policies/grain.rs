//! How finely a function is resolved, and how its error is read.
//!
//! Each value is found three times, from the law of a step to the last sum, with polynomials of three degrees.

use super::levy::Levy;
use crate::engine::general::galerkin::{Degree, Mesh, Profile, Series, Source, Tail};
use crate::numerics::estimate::Reading;
use crate::progress::checkpoint;

/// The passes of refinement for one mesh.
const MAX_PASSES: usize = 200;
/// The most cells of a mesh for one function.
pub(super) const MAX_CELLS: usize = 260;
/// The most pairs of cells that claims may join: all of them.
pub(super) const MAX_PAIRS: usize = MAX_CELLS * MAX_CELLS;
/// The gaps between the degrees are the errors of the lower two, and many times that of the answer. With kinks
/// the errors are as good as random, and a wider margin keeps both gaps from being small by chance.
const MARGINS: [f64; 2] = [4.0, 16.0];

/// The share of the tolerance that a first mesh leaves unresolved: the margin, and several meshes in a row, take the rest.
const FIRST: f64 = 0.03;

/// One attempt at a value.
#[derive(Clone, Copy)]
pub(super) struct Grain {
    pub round: usize,
    /// The share of a function that a cell may leave unresolved.
    pub threshold: f64,
    /// The largest surplus that is read.
    pub reach: f64,
    /// A light tail is resolved down to this share of its start.
    pub depth: f64,
    margin: f64,
    /// A cell that is narrower than this share of a claim counts for less, even beside 0.
    finest: f64,
}

impl Grain {
    /// Ever finer ones, for these surpluses.
    pub fn all(levies: &[Levy], tolerance: f64, reach: f64) -> [Self; 3] {
        let is_rough = levies.iter().any(|levy| levy.claims.is_rough);
        let has_kinks = is_rough || levies.iter().any(|levy| !levy.claims.kinks.is_empty());
        // No mesh follows the kinks of a file of claims, but what they leave mostly averages out.
        let first = if is_rough { 1e-4 } else { (FIRST * tolerance).min(1e-4) };
        std::array::from_fn(|round| Self {
            round,
            threshold: (first / 30f64.powi(round as i32)).max(1e-13),
            reach,
            depth: [1e-8, 1e-30, 1e-280][round],
            margin: MARGINS[usize::from(has_kinks)],
            finest: 1e-6,
        })
    }

    /// For a function that is only ever integrated over the range up to `top`.
    pub fn integrated(self, levy: &Levy, top: f64) -> Self {
        Self { finest: (top / levy.claims.scale).min(1.0), ..self }
    }

    /// A value as the three degrees give it. A 0 may come from a tail that was cut too soon, unless none was.
    pub fn reading(&self, values: [f64; 3]) -> Reading {
        if values.iter().any(|value| !value.is_finite()) {
            return Reading::UNKNOWN;
        } else if values.iter().all(|value| value.abs() < 1e-300) {
            return Reading { value: 0.0, relative_error: if self.round == 2 { f64::EPSILON } else { 1.0 } };
        }
        let gap = (values[1] - values[0]).abs().max((values[2] - values[0]).abs());
        // The laws' own integrals are good to about 1e-13, and are the same for all degrees.
        Reading::within(values[0], self.margin * gap + 2e-13 * values[0].abs())
    }

    /// Takes `found` as the `best` if it is better, and says whether a finer grain is worth trying. Half the
    /// tolerance is left for the measures that combine two values.
    pub fn goes_on(&self, best: &mut Reading, found: Reading, tolerance: f64) -> bool {
        let is_gaining = found.relative_error < 0.5 * best.relative_error || found.relative_error > 0.1;
        *best = found.or(*best);
        best.relative_error > 0.5 * tolerance && is_gaining
    }

    /// Marks the cells on which a function is not resolved, against a `reference` for each cell and size there.
    pub fn mark(
        &self,
        levy: &Levy,
        (mesh, series): (&Mesh, &[Series]),
        reference: impl Fn(usize, f64) -> f64,
        marks: &mut [bool],
    ) {
        let (mut profile, scale) = (Profile::new(mesh.len()), levy.claims.scale);
        series.iter().enumerate().for_each(|(cell, series)| profile.take(cell, series.map(f64::abs)));
        let references: Vec<f64> =
            profile.sizes.iter().enumerate().map(|(cell, &size)| reference(cell, size)).collect();
        // A narrow cell counts for little, except beside 0, where values are read.
        let weight =
            |index: usize| (mesh.cell(index).width / mesh.cell(index).hi.clamp(self.finest * scale, scale)).min(1.0);
        profile.mark(&references, &(0..mesh.len()).map(weight).collect::<Vec<_>>(), self.threshold, marks);
    }
}

/// The most that a series can be on its cell.
pub(super) fn size(series: &Series) -> f64 {
    series.iter().map(|term| term.abs()).sum()
}

/// The cell that holds the surpluses just above `x`.
pub(super) fn cell_above(mesh: &Mesh, x: f64) -> usize {
    mesh.locate(x * (1.0 + 16.0 * f64::EPSILON))
}

/// How a mesh should change.
pub(super) struct Advice {
    pub splits: Vec<bool>,
    pub is_too_low: bool,
}

impl Advice {
    pub fn none(mesh: &Mesh) -> Self {
        Self { splits: vec![false; mesh.len()], is_too_low: false }
    }
}

/// Follows the advice of `survey` until there is none, or the mesh would have more than `most` cells. Gives
/// the last mesh, and what the survey found on it.
pub(super) fn settle<T, E>(
    mut mesh: Mesh,
    most: usize,
    survey: impl Fn(&Mesh) -> Result<(T, Advice), E>,
) -> Result<(Mesh, T), E> {
    let (mut doublings, mut passes) = (2, 0);
    loop {
        checkpoint();
        let (found, Advice { splits, is_too_low }) = survey(&mesh)?;
        let mut next = mesh.clone();
        if next.split(|cell| splits[cell]) && next.len() > most {
            next = mesh.clone();
        }
        // The height matters more than the splits, so it may overdraw the budget by half.
        if is_too_low && next.len() + doublings <= most + most / 2 && mesh.top() < 1e250 {
            next.extend(doublings);
            doublings = (doublings + 2).min(12);
        }
        passes += 1;
        if next.len() == mesh.len() || passes == MAX_PASSES {
            return Ok((mesh, found));
        }
        mesh = next;
    }
}

/// The tail of a fall, while it is being found as a function f(`from` + y) on a mesh.
pub(super) struct Fall<'a> {
    pub levy: &'a Levy,
    pub grain: Grain,
    pub from: f64,
    /// Far out, f(x) is a multiple of P(Y > x + `shift`). None if it is wanted only as far as the mesh goes.
    pub shift: Option<f64>,
}

impl Fall<'_> {
    /// The least value that must keep its digits.
    pub fn floor(&self, mesh: &Mesh, series: &[Series]) -> f64 {
        let [first, last] = [0.0, self.grain.reach].map(|y| series[cell_above(mesh, self.from + y)][0].abs());
        if self.levy.is_heavy { last } else { last.max(first * self.grain.depth) }
    }

    /// f over the claims' tail on a cell; 0 where that has ended.
    fn factor(&self, mesh: &Mesh, series: &[Series], index: usize) -> f64 {
        let (Some(shift), cell) = (self.shift, mesh.cell(index)) else { return 0.0 };
        let claims = Source::Tail(self.levy.claims.clone(), shift).moments::<1>(cell.lo, cell.hi)[0];
        if claims > 1e-290 && self.levy.claims.tail(cell.hi + shift) > 0.0 {
            series[index][0] * cell.width / claims
        } else {
            0.0
        }
    }

    /// The last cell that is kept, and the share of the tail from there on that is in doubt. The top cell is never
    /// that one, since it feels the end of the mesh.
    fn ending(&self, mesh: &Mesh, series: &[Series]) -> Option<(usize, f64)> {
        // A penalty may weigh the far tail heavily, so it is followed a million times further than ruin needs.
        let negligible = 1e-6 * self.grain.threshold * self.floor(mesh, series);
        (cell_above(mesh, self.from) + 1..mesh.len() - 1).find_map(|index| {
            let hi = mesh.cell(index).hi;
            let [near, far] =
                [mesh.locate(0.5 * hi).min(index - 1), index].map(|index| self.factor(mesh, series, index));
            // The factor settles at least as fast as 1/√x, so what is still to come is under four times its last change.
            let doubt = if self.levy.is_heavy && far > 0.0 { (4.0 * (1.0 - near / far).abs()).min(1.0) } else { 1.0 };
            (doubt * size(&series[index]) * (hi / self.grain.reach).max(1.0) <= negligible).then_some((index, doubt))
        })
    }

    /// The size that errors in f, or in a part of it, count against on each cell.
    pub fn references(&self, mesh: &Mesh, series: &[Series]) -> Vec<f64> {
        let (floor, last) = (self.floor(mesh, series), self.ending(mesh, series).map_or(mesh.len(), |ending| ending.0));
        let reference = |(index, series): (usize, &Series)| match index <= last {
            true => size(series).max(floor * (self.grain.reach / (mesh.cell(index).hi - self.from).max(0.0)).min(1.0)),
            false => f64::INFINITY,
        };
        series.iter().enumerate().map(reference).collect()
    }

    pub fn advice(&self, mesh: &Mesh, series: &[Series]) -> Advice {
        let (references, mut advice) = (self.references(mesh, series), Advice::none(mesh));
        self.grain.mark(self.levy, (mesh, series), |cell, _| references[cell], &mut advice.splits);
        advice.is_too_low = self.shift.is_some() && self.ending(mesh, series).is_none();
        advice
    }

    /// The tail of `part`, from `from` on, which ends where the finest `whole` does. What is in doubt is pushed.
    /// With it comes the multiple of the claims' tail that continues it.
    pub fn tail(&self, mesh: &Mesh, [whole, part]: [&[Series]; 2], from: f64, degree: Degree) -> (Tail, f64) {
        let (last, doubt) = self.ending(mesh, whole).unwrap_or((mesh.len() - 1, f64::from(self.shift.is_some())));
        let mut kept = part[..=last].to_vec();
        kept[last] = kept[last].map(|term| term * (1.0 + degree.push * doubt));
        (Tail::above(&self.levy.claims, mesh, &kept, from), self.factor(mesh, &kept, last))
    }
}
