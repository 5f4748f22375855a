//! Many integrals side by side, each of a smooth weight times a factor that may have narrow features.
//!
//! Two rules agree if both miss a feature. So the caller bounds what the factor may hide between
//! the nodes of a panel, and that counts as error until the panel is split.

use super::mesh::{Mesh, Sum};
use super::rule::NODES;
use super::{Panel, Span};
use crate::numerics::estimate::Transform;
use crate::program::column::Column;

/// The share of the whole integral that a panel's error may reach. Inversion magnifies it a thousandfold.
const TARGET: f64 = 1e-14;
const MAX_ROUNDS: usize = 100;
const MAX_SPLITS: usize = 1500;
/// Integrals that are in progress at once.
const GROUP: usize = 128;
/// The share of an open span's end at which the integrand's decay is measured.
const NEAR_END: f64 = 0.999;
/// Below this share of a span's first panel, a factor is taken to go on as a power.
const INNERMOST: f64 = 1e-30;

/// An integrand's components at some places.
pub(crate) struct Sampled {
    pub values: Vec<Transform>,
    /// Their absolute values without the factor.
    pub weights: Vec<Column>,
}

/// What the values at a panel's nodes do not show of the factor.
#[derive(Clone, Copy, Default)]
pub(crate) struct Unseen {
    /// A bound on its distance from a polynomial that the rule integrates exactly.
    pub roughness: f64,
    /// Its rounding error in the middle of the panel: absolute, and relative.
    pub rounding: [f64; 2],
}

/// The list says which integral each place belongs to.
type Integrand<'a, E> = &'a dyn Fn(&[usize], &Column) -> Result<Sampled, E>;
/// For a panel of the integral with this number.
type Factor<'a> = &'a dyn Fn(usize, Panel) -> Unseen;

/// Each component's integrals, over the `spans`. One that diverges at either end is infinite.
pub(crate) fn integrate<E>(
    spans: &[Span],
    factor: Factor<'_>,
    integrand: Integrand<'_, E>,
) -> Result<Vec<Transform>, E> {
    let mut totals: Vec<Vec<Sum>> = Vec::new();
    for first in (0..spans.len()).step_by(GROUP) {
        let group = &spans[first..spans.len().min(first + GROUP)];
        let shifted =
            |lanes: &[usize], x: &Column| integrand(&lanes.iter().map(|lane| first + lane).collect::<Vec<_>>(), x);
        let meshes = refine(group, &|lane, panel| factor(first + lane, panel), &shifted)?;
        let mut sums: Vec<Vec<Sum>> = meshes.iter().map(totals_of).collect();
        add_remainders(group, &shifted, &mut sums)?;
        totals.extend(sums);
    }
    let column = |k: usize, field: fn(&Sum) -> f64| totals.iter().map(|sums| field(&sums[k])).collect();
    let component = |k| Transform {
        re: column(k, |sum| sum.re),
        im: column(k, |sum| sum.im),
        absolute_error: column(k, |sum| sum.error + sum.noise),
    };
    Ok((0..totals[0].len()).map(component).collect())
}

fn refine<E>(spans: &[Span], factor: Factor<'_>, integrand: Integrand<'_, E>) -> Result<Vec<Mesh<Vec<Sum>>>, E> {
    let mut pending = Vec::new();
    for (lane, span) in spans.iter().enumerate() {
        pending.extend(span.edges.windows(2).map(|edge| (lane, Panel { lo: edge[0], hi: edge[1] })));
    }
    let mut meshes: Vec<_> = spans.iter().map(|span| Mesh::new(TARGET, span.edges.len() + MAX_SPLITS)).collect();
    for round in 0..=MAX_ROUNDS {
        let owners: Vec<usize> = pending.iter().flat_map(|&(lane, _)| [lane; NODES]).collect();
        let places = pending.iter().flat_map(|(_, panel)| panel.nodes().map(|node| node.0));
        let sampled = integrand(&owners, &places.collect())?;
        let mut touched: Vec<usize> = pending.iter().map(|panel| panel.0).collect();
        touched.dedup();
        for (index, (lane, panel)) in pending.drain(..).enumerate() {
            meshes[lane].add(panel, sums(&sampled, index * NODES, panel, &spans[lane], factor(lane, panel)));
        }
        for lane in touched.into_iter().filter(|_| round < MAX_ROUNDS) {
            pending.extend(meshes[lane].split().into_iter().map(|panel| (lane, panel)));
        }
        if pending.is_empty() {
            break;
        }
    }
    Ok(meshes)
}

/// Each component over a panel of `span`, whose nodes are sampled from `first` on.
fn sums(sampled: &Sampled, first: usize, panel: Panel, span: &Span, unseen: Unseen) -> Vec<Sum> {
    let is_last_resort = panel.is_narrowest() || panel.hi < INNERMOST * span.edges[1];
    // A step lies within a rounding of the edge that was put there.
    let is_edge = panel.hi > panel.lo && span.edges.binary_search_by(|edge| edge.total_cmp(&panel.hi)).is_ok();
    let misplaced = if is_edge { f64::EPSILON * panel.hi / (panel.hi - panel.lo) } else { 0.0 };
    let sum = |(values, weights): (&Transform, &Column)| {
        let parts = [&values.re, &values.im, &values.absolute_error];
        let mut sum = Sum::of(panel, |node, _| parts.map(|part| part.at(first + node)));
        let mass: f64 = panel.nodes().enumerate().map(|(node, (_, weight, _))| weight * weights.at(first + node)).sum();
        if mass > 0.0 && sum.size.is_finite() {
            // Once in the integral, and once in the rule.
            let hidden = 2.0 * unseen.roughness * mass;
            // Beside a pole there is no bound, so all that was found there counts as error.
            sum.error += if is_last_resort { hidden.min(sum.size) } else { hidden };
            sum.noise += (unseen.rounding[0] * mass).min(unseen.rounding[1] * sum.size) + misplaced * sum.size;
        }
        sum
    };
    sampled.values.iter().zip(&sampled.weights).map(sum).collect()
}

/// An integral diverges at 0 if a hundredth of it still lies below 1e-70.
fn totals_of(mesh: &Mesh<Vec<Sum>>) -> Vec<Sum> {
    let component = |k: usize| {
        let total = mesh.total(k);
        match mesh.first(k) {
            Some((panel, pole)) if (1e-300..1e-70).contains(&panel.hi) && pole.size > 1e-2 * total.size => {
                Sum { re: f64::INFINITY.copysign(pole.re), ..total }
            }
            _ => total,
        }
    };
    (0..mesh.components()).map(component).collect()
}

/// Past an open end the integrand is taken to go on as an exponential, which counts as error.
fn add_remainders<E>(spans: &[Span], integrand: Integrand<'_, E>, totals: &mut [Vec<Sum>]) -> Result<(), E> {
    let open: Vec<usize> = (0..spans.len()).filter(|&lane| spans[lane].open).collect();
    if open.is_empty() {
        return Ok(());
    }
    let places = [NEAR_END, 1.0].iter().flat_map(|share| open.iter().map(move |&lane| share * spans[lane].end()));
    for (k, values) in integrand(&open.repeat(2), &places.collect())?.values.iter().enumerate() {
        let sizes = values.size();
        for (index, &lane) in open.iter().enumerate() {
            let (near, last, total) = (sizes.at(index), sizes.at(open.len() + index), &mut totals[lane][k]);
            let (decay, step) = ((near / last).ln(), (1.0 - NEAR_END) * spans[lane].end());
            if last * step <= 1e-22 * total.size {
                continue;
            } else if decay > 1e-10 {
                total.error += last * step / decay;
            } else {
                total.re = f64::INFINITY.copysign(values.re.at(open.len() + index));
            }
        }
    }
    Ok(())
}
