//! Mixtures with negative weights: whether they are laws, and whether they are of phase type.

use crate::batch::shown;
use crate::law::single::{Distribution, INF, PhaseType, Shared, merged};
use crate::numerics::quadrature::{ordered, panels};
use crate::sort::Sort;

/// The share of the terms' size by which a density may be below 0 through rounding.
const NOISE: f64 = 1e-12;
/// The most phases that are added to a chain to rid it of negative weights.
const MOST_ADDED: usize = 32;
/// The most that the terms of a chain's weights may exceed their sum, which is 1.
const MOST_CANCELLATION: f64 = 1e3;

/// The sum of the weighted values, and of their sizes.
fn weigh(parts: &[(f64, Shared)], value: impl Fn(&dyn Distribution) -> f64) -> (f64, f64) {
    parts
        .iter()
        .map(|(weight, law)| weight * value(&**law))
        .fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()))
}

/// How much the weights magnify the errors of the parts' tails; or where the mixture is no law.
pub(super) fn magnification(parts: &[(f64, Shared)]) -> Result<f64, String> {
    let lattice = parts[0].1.is_lattice();
    let refuse = |what: &str, value: f64, place: f64| {
        Err(format!("give {what} {} at {}, but it must be at least 0", shown(value), shown(place)))
    };
    let atoms = |(weight, law): &(f64, Shared)| {
        law.atoms().into_iter().map(|(at, mass)| (at, weight * mass)).collect::<Vec<_>>()
    };
    let atoms = if lattice { Vec::new() } else { merged(parts.iter().flat_map(atoms).collect()) };
    if let Some(&(place, mass)) = atoms.iter().find(|atom| atom.1 < -f64::EPSILON) {
        return refuse("the mass", mass, place);
    }
    let breakpoints = ordered(parts.iter().flat_map(|(_, law)| law.breakpoints()).collect());
    let pieces = panels(0.0, INF, &breakpoints).into_iter().flat_map(|panel| panel.pieces(4));
    let nodes = pieces.flat_map(|piece| piece.nodes().map(|node| node.0)).chain(breakpoints.iter().copied());
    let snapped = |place: f64| if lattice { place.round() } else { place };
    let places = ordered(nodes.map(snapped).chain((0..if lattice { 1024 } else { 1 }).map(f64::from)).collect());
    // The density as a share of its terms, where these have their digits.
    let share = |place: f64| match weigh(parts, |law| law.density(snapped(place))) {
        (sum, size) if (1e-280..INF).contains(&size) => sum / size,
        _ => 1.0,
    };
    let shares: Vec<f64> = places.iter().map(|&place| share(place)).collect();
    for (i, &place) in places.iter().enumerate() {
        let [before, after] = [i.saturating_sub(1), (i + 1).min(places.len() - 1)];
        let is_dip = (-NOISE..shares[before].min(shares[after]) - NOISE).contains(&shares[i]);
        let place = if is_dip { lowest(&share, places[before], places[after]) } else { place };
        if shares[i] < -NOISE || is_dip && share(place) < -NOISE {
            let density = weigh(parts, |law| law.density(snapped(place))).0;
            return refuse(if lattice { "the mass" } else { "the density" }, density, snapped(place));
        }
    }
    // Where nothing is left but rounding, the mixture has ended before its parts.
    let tails = places.iter().step_by(8).map(|&place| weigh(parts, |law| law.tail(place)));
    Ok(tails
        .filter(|&(sum, size)| size > 1e-280 && sum > NOISE * size)
        .map(|(sum, size)| size / sum)
        .fold(1.0, f64::max))
}

/// The bottom of a dip between two places.
fn lowest(value: &dyn Fn(f64) -> f64, mut lo: f64, mut hi: f64) -> f64 {
    for _ in 0..40 {
        let [left, right] = [0.4, 0.6].map(|share| lo + share * (hi - lo));
        if value(left) < value(right) { hi = right } else { lo = left }
    }
    lo.midpoint(hi)
}

/// A chain with some negative initial weights, as one with none: a line of phases with rising rates,
/// entered anywhere (Cumani 1982). More phases at its fast end serve wherever the density stays above 0.
pub(super) fn canonical(chain: &PhaseType) -> Option<PhaseType> {
    if chain.lattice || chain.zero < 0.0 || chain.moves.iter().any(|&(from, to, _)| to < from) {
        return None;
    }
    let mut own = chain.leaving.clone();
    own.order_by(|a, b| b.total_cmp(a));
    let longer = (1..=MOST_ADDED).flat_map(|added| [1.0, 2.0, 4.0, 8.0].map(|speed| vec![speed * own[0]; added]));
    [Vec::new()].into_iter().chain(longer).find_map(|added| in_line(chain, &[added, own.clone()].concat()))
}

/// The same law as a line with these rates, the last phase first, if no weight is then negative.
fn in_line(chain: &PhaseType, rates: &[f64]) -> Option<PhaseType> {
    // Taking off a last phase of rate μ leaves the weights α (I + T/μ). Their terms' sizes go along.
    let mut state = [chain.initial.clone(), chain.initial.iter().map(|weight| weight.abs()).collect()];
    let (mut line, mut cancellation) = (Vec::new(), 0.0);
    for &rate in rates {
        let [weight, size] =
            state.each_ref().map(|row| row.iter().zip(&chain.exit).map(|(a, b)| a * b).sum::<f64>() / rate);
        let weight = if weight.abs() <= 16.0 * f64::EPSILON * size { 0.0 } else { weight };
        cancellation += size;
        if weight < 0.0 || cancellation > MOST_CANCELLATION {
            return None;
        }
        line.push((rate, weight));
        for (row, is_size) in state.iter_mut().zip([false, true]) {
            let stays = row.iter().zip(&chain.leaving).map(|(weight, leaving)| weight * ((rate - leaving) / rate));
            let mut next: Vec<f64> = stays.map(|weight| if is_size { weight.abs() } else { weight }).collect();
            chain.moves.iter().for_each(|&(from, to, speed)| next[to] += row[from] * speed / rate);
            *row = next;
        }
    }
    line.truncate(line.iter().rposition(|phase| phase.1 > 0.0)? + 1);
    line.reverse();
    let (last, scale) = (line.len() - 1, (1.0 - chain.zero) / line.iter().map(|phase| phase.1).sum::<f64>());
    let moves = (0..last).map(|i| (i, i + 1, line[i].0)).collect();
    let exit = (0..=last).map(|i| if i == last { line[i].0 } else { 0.0 }).collect();
    Some(PhaseType::new(false, line.iter().map(|phase| phase.1 * scale).collect(), chain.zero, moves, exit))
}
