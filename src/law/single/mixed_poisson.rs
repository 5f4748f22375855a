//! The number of Poisson events within a random time, by quadrature over that time.

use super::{Distribution, Fact, Tables};
use crate::numerics::quadrature::panels;
use crate::numerics::special;

/// (place, weight) for the law up to `hi`: its atoms, and a rule on each third of each panel.
fn nodes_below<D: Distribution + ?Sized>(law: &D, hi: f64, breakpoints: &[f64]) -> Vec<(f64, f64)> {
    let (lo, end) = (law.fact(Fact::Bottom), hi.min(law.fact(Fact::Top)));
    let mut nodes = law.atoms();
    nodes.retain(|atom| atom.0 <= hi);
    if lo >= end
        || nodes.iter().map(|atom| atom.1).sum::<f64>() + law.tail(hi.min(f64::MAX)) > 1.0 - 1e-15 && !nodes.is_empty()
    {
        return nodes;
    }
    let panels = panels(lo, end, &[&law.breakpoints(), breakpoints].concat());
    for panel in panels.iter().flat_map(|panel| panel.pieces(3)) {
        nodes.extend(panel.nodes().map(|(y, weight, _)| (y, weight * law.density(y))));
    }
    if let Some(first) = panels.first().filter(|_| lo == 0.0) {
        nodes.push((first.lo, law.expect(0.0, first.lo, &[], &|_| 1.0)));
    }
    nodes.retain(|node| node.1 > 0.0 && node.1.is_finite());
    nodes
}

/// The tables of a Poisson count whose mean is `rate` times the law.
pub(super) fn tables<D: Distribution + ?Sized>(law: &D, rate: f64, n: usize) -> Tables<f64> {
    let mut tables = Tables::of_masses(vec![0.0; n.max(1)]);
    let last = tables.pmf.len() - 1;
    if rate == 0.0 {
        tables.pmf[0] = 1.0;
        return tables.cut(n);
    }
    // In the root of its mean a Poisson law has the width ½. Past the last breakpoint it is surely above n.
    let reach = (n as f64).sqrt() as usize + 8;
    let small = [-32.0, -16.0, -8.0, -4.0, -2.0, -1.0].map(f64::exp);
    let breakpoints: Vec<f64> =
        small.into_iter().chain((1..=reach).map(|j| (j * j) as f64)).map(|x| x / rate).collect();
    let end = breakpoints[breakpoints.len() - 1];
    let mut tail = law.tail(end);
    let mut stop_loss = rate * law.stop_loss(end) + (rate * end - last as f64) * tail;
    let mut add = |k: usize, mass: f64| match tables.pmf.get_mut(k) {
        Some(sum) => *sum += mass,
        None => (tail, stop_loss) = (tail + mass, stop_loss + mass * (k - last) as f64),
    };
    for (place, weight) in nodes_below(law, end, &breakpoints) {
        let mean = rate * place;
        let mode = mean as usize;
        let peak = weight * special::poisson(mode as f64, mean);
        let (mut k, mut mass) = (mode, peak);
        while mass > 1e-300 && k < 4 * (reach * reach) {
            add(k, mass);
            k += 1;
            mass *= mean / k as f64;
        }
        (k, mass) = (mode, peak);
        while k > 0 && mass > 1e-300 {
            mass *= k as f64 / mean;
            k -= 1;
            add(k, mass);
        }
    }
    tables.sum_down(0..last + 1, tail, stop_loss);
    tables.cut(n)
}
