//! Adaptive Gauss quadrature of many integrals side by side, so that their integrands fill batches.

use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::batch::Outcome;
use crate::numerics::estimate::Transform;
use crate::program::column::Column;

/// The points of the two rules on a panel.
const FINE: usize = 12;
const COARSE: usize = 8;
const MAX_GAUSS: usize = 20;
/// The share of the whole integral that a panel's error may reach.
const TARGET: f64 = 1e-14;
const MAX_ROUNDS: usize = 100;
const MAX_SPLITS: usize = 600;
/// Integrals that are in progress at once.
const GROUP: usize = 128;
/// The share of an open span's end at which the integrand's decay is measured.
const NEAR_END: f64 = 0.999;

/// Gauss's rule of up to 20 points on [0, 1], as (place, weight).
pub(crate) fn gauss(points: usize) -> &'static [(f64, f64)] {
    static RULES: LazyLock<Vec<Vec<(f64, f64)>>> =
        LazyLock::new(|| (0..=MAX_GAUSS).map(|n| (0..n).map(|i| gauss_point(n, i)).collect()).collect());
    &RULES[points]
}

/// Newton's method on Legendre's polynomial.
fn gauss_point(n: usize, i: usize) -> (f64, f64) {
    let (mut x, mut slope) = ((PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos(), 1.0);
    for _ in 0..8 {
        let next = |(last, now): (f64, f64), k: f64| (now, ((2.0 * k + 1.0) * x * now - k * last) / (k + 1.0));
        let (lower, value) = (1..n).map(|k| k as f64).fold((1.0, x), next);
        slope = n as f64 * (lower - x * value) / (1.0 - x * x);
        x -= value / slope;
    }
    (0.5 * (1.0 - x), 1.0 / ((1.0 - x * x) * slope * slope))
}

/// A range of integration from 0, cut wherever the integrand has a feature.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub edges: Vec<f64>,
    /// Whether the integral goes on past the last edge, where its integrand should have died away.
    pub open: bool,
}

impl Span {
    /// Panels that double in width, from `scale` on.
    pub fn graded(scale: f64, end: f64, open: bool) -> Self {
        let edges =
            std::iter::successors(Some(scale.max(1e-300)), |edge| Some(2.0 * edge)).take_while(|&edge| edge < end);
        Self { edges: [0.0].into_iter().chain(edges).chain([end]).collect(), open }
    }

    pub fn end(&self) -> f64 {
        self.edges[self.edges.len() - 1]
    }

    /// Adds those of `places` that lie inside.
    pub fn cut(&mut self, places: impl IntoIterator<Item = f64>) {
        let end = self.end();
        self.edges.pop();
        self.edges.extend(places.into_iter().filter(|&place| place > 0.0 && place < end));
        self.edges.sort_by(f64::total_cmp);
        self.edges.dedup();
        // Even an empty range keeps its one panel.
        self.edges.push(end);
    }
}

/// One component over one panel.
#[derive(Clone, Copy, Default)]
struct Sum {
    re: f64,
    im: f64,
    /// The integral of the absolute value, and of the integrand's error.
    size: f64,
    noise: f64,
    error: f64,
}

struct Panel {
    range: (f64, f64),
    sums: Vec<Sum>,
}

/// Gives each component of the integrands at some places. The list says which integral each belongs to.
type Integrand<'a> = &'a dyn Fn(&[usize], &Column) -> Outcome<Vec<Transform>>;

/// Each component's integrals, over the `spans`. One that diverges at either end is infinite.
pub(crate) fn integrate(spans: &[Span], integrand: Integrand<'_>) -> Outcome<Vec<Transform>> {
    let mut totals: Vec<Vec<Sum>> = Vec::new();
    for first in (0..spans.len()).step_by(GROUP) {
        let group = &spans[first..spans.len().min(first + GROUP)];
        let shifted =
            |lanes: &[usize], x: &Column| integrand(&lanes.iter().map(|lane| first + lane).collect::<Vec<_>>(), x);
        let mut sums: Vec<Vec<Sum>> = refine(group, &shifted)?.iter().map(|panels| total(panels)).collect();
        add_remainders(group, &shifted, &mut sums)?;
        totals.extend(sums);
    }
    let column = |k: usize, field: fn(&Sum) -> f64| totals.iter().map(|sums| field(&sums[k])).collect();
    let component = |k| Transform {
        re: column(k, |s| s.re),
        im: column(k, |s| s.im),
        absolute_error: column(k, |s| s.error + s.noise),
    };
    Ok((0..totals[0].len()).map(component).collect())
}

fn refine(spans: &[Span], integrand: Integrand<'_>) -> Outcome<Vec<Vec<Panel>>> {
    let ranges =
        |(lane, span): (usize, &Span)| span.edges.windows(2).map(|edge| (lane, (edge[0], edge[1]))).collect::<Vec<_>>();
    let mut pending: Vec<(usize, (f64, f64))> = spans.iter().enumerate().flat_map(ranges).collect();
    let mut lanes: Vec<Vec<Panel>> = spans.iter().map(|_| Vec::new()).collect();
    for round in 0..=MAX_ROUNDS {
        let places = |&(_, (lo, hi)): &(usize, (f64, f64))| {
            gauss(FINE).iter().chain(gauss(COARSE)).map(move |(place, _)| lo + place * (hi - lo))
        };
        let owners: Vec<usize> = pending.iter().flat_map(|&(lane, _)| [lane; FINE + COARSE]).collect();
        let values = integrand(&owners, &pending.iter().flat_map(places).collect())?;
        let mut touched: Vec<usize> = pending.iter().map(|panel| panel.0).collect();
        touched.dedup();
        for (index, (lane, range)) in pending.drain(..).enumerate() {
            let sums = values.iter().map(|values| sum(values, index * (FINE + COARSE), range.1 - range.0)).collect();
            lanes[lane].push(Panel { range, sums });
        }
        for lane in touched {
            if round < MAX_ROUNDS && lanes[lane].len() < spans[lane].edges.len() + MAX_SPLITS {
                pending.extend(split(&mut lanes[lane]).into_iter().map(|range| (lane, range)));
            }
        }
        if pending.is_empty() {
            break;
        }
    }
    Ok(lanes)
}

fn sum(values: &Transform, first: usize, width: f64) -> Sum {
    let mut sum = Sum::default();
    for (k, (_, weight)) in gauss(FINE).iter().enumerate() {
        let (re, im, weight) = (values.re.at(first + k), values.im.at(first + k), weight * width);
        (sum.re, sum.im) = (sum.re + weight * re, sum.im + weight * im);
        sum.size += weight * (re.abs() + im.abs());
        sum.noise += weight * values.absolute_error.at(first + k);
    }
    let coarse = |part: &Column| {
        width * gauss(COARSE).iter().enumerate().map(|(k, (_, weight))| weight * part.at(first + FINE + k)).sum::<f64>()
    };
    let gap = (coarse(&values.re) - sum.re).abs() + (coarse(&values.im) - sum.im).abs();
    // The gap is the coarse rule's error. Where that is small, the fine rule's is far smaller.
    sum.error = if gap > 0.0 { gap * (25.0 * (gap / sum.size).powf(0.4)).min(8.0) } else { 0.0 };
    sum.noise += 2.0 * f64::EPSILON * sum.size;
    sum
}

/// Takes out the panels that are too coarse, and returns their parts.
fn split(panels: &mut Vec<Panel>) -> Vec<(f64, f64)> {
    let sizes: Vec<f64> =
        (0..panels[0].sums.len()).map(|k| panels.iter().map(|panel| panel.sums[k].size).sum()).collect();
    let mut parts = Vec::new();
    panels.retain(|Panel { range: (lo, hi), sums }| {
        let coarse = sums.iter().zip(&sizes).any(|(sum, size)| sum.error > TARGET * size + sum.noise + 1e-305);
        let settled = !coarse || hi - lo < 64.0 * f64::EPSILON * hi;
        // Trouble at 0 is most likely a power, which wants a graded mesh.
        let middle = if *lo == 0.0 { hi / 8.0 } else { 0.5 * (lo + hi) };
        if !settled {
            parts.extend([(*lo, middle), (middle, *hi)]);
        }
        settled
    });
    parts
}

fn total(panels: &[Panel]) -> Vec<Sum> {
    let add = |a: Sum, b: Sum| Sum {
        re: a.re + b.re,
        im: a.im + b.im,
        size: a.size + b.size,
        noise: a.noise + b.noise,
        error: a.error + b.error,
    };
    let pole = panels.iter().find(|panel| panel.range.0 == 0.0 && (1e-300..1e-70).contains(&panel.range.1));
    let component = |k: usize| {
        let mut total = panels.iter().fold(Sum::default(), |total, panel| add(total, panel.sums[k]));
        if let Some(pole) = pole.filter(|pole| pole.sums[k].size > 1e-2 * total.size) {
            total.re = f64::INFINITY.copysign(pole.sums[k].re);
        }
        total
    };
    (0..panels[0].sums.len()).map(component).collect()
}

/// Past an open end the integrand is taken to go on as an exponential, which counts as error.
fn add_remainders(spans: &[Span], integrand: Integrand<'_>, totals: &mut [Vec<Sum>]) -> Outcome<()> {
    let open: Vec<usize> = (0..spans.len()).filter(|&lane| spans[lane].open).collect();
    if open.is_empty() {
        return Ok(());
    }
    let places = [NEAR_END, 1.0].iter().flat_map(|share| open.iter().map(move |&lane| share * spans[lane].end()));
    for (k, values) in integrand(&open.repeat(2), &places.collect())?.iter().enumerate() {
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
