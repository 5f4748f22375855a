//! Adaptive Gauss–Kronrod quadrature over any part of [0, ∞), to full relative accuracy.
//!
//! [`integral`] takes one function of a number. [`integrate`] takes many side by side, so that their
//! integrands fill batches, and gives their errors too. Both refine a [`Mesh`].

mod batched;
mod mesh;
mod rule;
mod span;
#[cfg(test)]
mod tests;

pub(crate) use batched::{Sampled, Unseen, integrate};
pub(crate) use rule::{Panel, gauss};
pub(crate) use span::Span;

use mesh::{Mesh, Sum};

pub(crate) type Function<'a> = &'a dyn Fn(f64) -> f64;

/// The share of an integral that one panel's estimated error may reach. The estimate is generous,
/// so this leaves the value exact to rounding.
const TARGET: f64 = 1e-13;
/// Integrals of laws nest, so one that cannot settle must give up soon.
const MAX_SPLITS: usize = 300;
/// How far, as a logarithm, the panels reach towards 0 and ∞. A power law stands in beyond.
const REACH: [f64; 6] = [0.01, 0.25, 2.0, 8.0, 32.0, 128.0];

/// Panels that cover `lo` to `hi`, but for the far ends of an interval that reaches 0 or ∞.
pub(crate) fn panels(lo: f64, hi: f64, breakpoints: &[f64]) -> Vec<Panel> {
    let inside = breakpoints.iter().copied().filter(|&breakpoint| breakpoint > lo && breakpoint < hi);
    let mut edges = ordered(inside.chain([lo, hi]).filter(|&edge| edge > 0.0).collect());
    if edges.is_empty() {
        edges.push(1.0);
    }
    let (first, last) = (edges[0], edges[edges.len() - 1]);
    if lo == 0.0 {
        edges.extend(REACH[2..].iter().map(|reach| first * (-reach).exp()).filter(|edge| edge.is_normal()));
    }
    if hi > 1e3 * last || hi > 1e3 * lo && lo > 0.0 {
        let start = if hi.is_finite() { lo } else { last };
        edges.extend(REACH.iter().map(|reach| start * reach.exp()).filter(|&edge| edge > lo && edge < hi));
    }
    ordered(edges).windows(2).map(|edge| Panel { lo: edge[0], hi: edge[1] }).collect()
}

/// The integral of `f` over the panels, which are split until the total is settled.
pub(crate) fn refine(f: Function<'_>, panels: impl Iterator<Item = Panel>) -> f64 {
    crate::progress::checkpoint();
    let mut pending: Vec<Panel> = panels.collect();
    let mut mesh = Mesh::new(TARGET, pending.len() + MAX_SPLITS);
    while !pending.is_empty() {
        pending.iter().for_each(|&panel| mesh.add(panel, [Sum::of(panel, |_, x| [f(x), 0.0, 0.0])]));
        pending = mesh.split();
    }
    mesh.total(0).re
}

/// The integral of `f` from `lo` ≥ 0 to `hi` ≤ ∞. Between the `breakpoints`, f is smooth.
pub(crate) fn integral(f: Function<'_>, lo: f64, hi: f64, breakpoints: &[f64]) -> f64 {
    if lo >= hi {
        return 0.0;
    }
    let panels = panels(lo, hi, breakpoints);
    let (Some(first), Some(last)) = (panels.first(), panels.last()) else { return 0.0 };
    let near = if lo == 0.0 { power_remainder(f, first.lo, 16.0) } else { 0.0 };
    let far = if hi.is_infinite() { power_remainder(f, last.hi, -16.0) } else { 0.0 };
    refine(f, panels.iter().copied()) + near + far
}

/// The integral beyond `end`, of the power law through f there and at `end` × exp(`inwards`).
fn power_remainder(f: Function<'_>, end: f64, inwards: f64) -> f64 {
    let inner = end * inwards.exp();
    let at_end = end * f(end);
    if at_end == 0.0 {
        return 0.0;
    }
    let decay = (inner * f(inner) / at_end).ln() / inwards.abs();
    if decay > 0.0 { at_end / decay } else { at_end * f64::INFINITY }
}

/// The finite places, in order and without repeats.
pub(crate) fn ordered(mut places: Vec<f64>) -> Vec<f64> {
    places.retain(|place| place.is_finite());
    places.sort_by(f64::total_cmp);
    places.dedup();
    places
}
