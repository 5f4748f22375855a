//! Integrals that turn one function on a mesh into another.

use super::mesh::Mesh;
use super::scalar::solve_in_place;
use super::severity::Severity;
use super::source::Source;
use super::table::Range;
use super::{Series, TERMS};
use crate::numerics::legendre::{self, POINTS, RULE, against_slope, norm};

/// The series with these moments on a cell of this width, cut to so many `terms`.
pub(crate) fn projected(moments: Series, width: f64, terms: usize) -> Series {
    std::array::from_fn(|k| if k < terms { moments[k] * norm(k) / width } else { 0.0 })
}

/// The integral of a series from each place of its cell up to the end, plus `later`.
pub(super) fn onwards<const K: usize>(series: &[f64], width: f64, later: f64) -> [f64; K] {
    let term = |k: usize| series.get(k).map_or(0.0, |term| 0.5 * width * term / norm(k));
    std::array::from_fn(|k| term(k + 1) + if k == 0 { term(0) + later } else { -term(k - 1) })
}

/// ∫₀^∞ e^(−`decay` × z) × the source at x + z, as a function of x. An error is a mean that is not finite.
pub(crate) fn ahead(mesh: &Mesh, source: &Source, decay: f64, terms: usize) -> Result<Vec<Series>, f64> {
    /// Above the mesh, the weight falls by e⁸ on each of so many steps: a rule of 24 points is exact for that.
    const STEPS: i32 = 10;
    let (top, weight) = (mesh.top(), legendre::series(&RULE.places.map(|t| (-8.0 * t).exp())));
    let step = |index: i32| {
        let [lo, hi] = [index, index + 1].map(|index| top + 8.0 * f64::from(index) / decay);
        (-8.0 * f64::from(index)).exp() * legendre::dot(&source.moments::<POINTS>(lo, hi), &weight)
    };
    let mut above = if decay == 0.0 { source.beyond(top) } else { (0..STEPS).map(step).sum() };
    let mut found = vec![[0.0; TERMS]; mesh.len()];
    for (index, series) in found.iter_mut().enumerate().rev() {
        let cell = mesh.cell(index);
        let load = source.moments::<TERMS>(cell.lo, cell.hi);
        if !(above + load[0]).is_finite() {
            return Err(source.broken().map_or(above + load[0], |broken| broken.0));
        }
        let row = |a: usize| {
            let entry = move |b: usize| 1.0 - against_slope(a, b) + f64::from(a == b) * decay * cell.width / norm(a);
            (0..terms).map(entry).chain([load[a] + above])
        };
        let mut rows: Vec<f64> = (0..terms).flat_map(row).collect();
        solve_in_place(&mut rows, terms);
        rows.chunks(terms + 1).zip(series.iter_mut()).for_each(|(row, term)| *term = row[terms]);
        above = legendre::value(series, 0.0);
    }
    Ok(found)
}

/// The claims that pass a line by more than y, as a function of y on `mesh`. They are made at the top of `origins`
/// less z from the line: at the rate `density` for each unit of z, and at the rate `atom` from z = 0.
pub(crate) fn passing(
    claims: &Severity,
    (origins, density, atom): (&Mesh, &[Series], f64),
    mesh: &Mesh,
    terms: usize,
) -> Vec<Series> {
    // By parts, a claim counts for the rate of all that are made nearer to the line than it reaches.
    let (mut nearer, mut total) = (vec![[0.0; TERMS]; density.len()], 0.0);
    for (index, (nearer, density)) in nearer.iter_mut().zip(density).enumerate().rev() {
        let width = origins.cell(index).width;
        *nearer = onwards(density, width, total);
        total += width * density[0];
    }
    let top = if density.is_empty() { 0.0 } else { origins.top() };
    let of_cell = |index: usize| {
        let (cell, mut moments) = (mesh.cell(index), [0.0; TERMS]);
        claims.add_tail_moments(Range::new(cell.lo + top, cell.width), &mut moments);
        moments = moments.map(|moment| moment * (total + atom));
        for (origin, nearer) in nearer.iter().enumerate().rev() {
            let origin = origins.cell(origin);
            let Some(block) = claims.block(cell.width, origin.width, cell.lo + (top - origin.hi)) else { break };
            for (column, term) in block.iter().zip(nearer) {
                moments.iter_mut().zip(column).for_each(|(moment, entry)| *moment -= term * entry);
            }
        }
        projected(moments, cell.width, terms)
    };
    (0..mesh.len()).map(of_cell).collect()
}
