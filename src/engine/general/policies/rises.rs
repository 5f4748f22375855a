//! E[e^(−δτ); τ ≤ a threshold], for the time τ in which the surplus first rises by x.

use super::grain::{Advice, Grain, MAX_CELLS, MAX_PAIRS, settle};
use super::levy::{Clock, Levy};
use super::payoff::Obstacle;
use crate::engine::general::galerkin::{Assembly, DEGREES, Degree, Mesh, Rates, Series, Solution, TERMS, projected};
use crate::numerics::legendre;
use crate::numerics::quadrature::gauss;
use crate::numerics::special::poisson;
use crate::progress::checkpoint;

/// The most claims that may be expected before a fixed threshold. The work grows as their number to the 3/2.
const MAX_CLAIMS: f64 = 1000.0;
const TOO_FAR: Obstacle = Obstacle::Unable(
    "a threshold is more than 1000 claims away, which needs claims of phase type; lower it, or make it `inf`",
);
pub(super) const TOO_FINE: Obstacle =
    Obstacle::Unable("the claims and the times differ too much in scale; use claims of phase type");

/// That function times λ/c, by degree: the claims that are made x above a low. On the mesh, x is the top less z.
pub(super) struct Rises {
    pub mesh: Mesh,
    pub claims: [Vec<Series>; 3],
}

/// Splits the cells on which `series` is not resolved, against the most that it can be.
fn advice(levy: &Levy, grain: Grain, mesh: &Mesh, series: &[Vec<Series>]) -> Advice {
    let (mut advice, grain) = (Advice::none(mesh), grain.integrated(levy, mesh.top()));
    series
        .iter()
        .for_each(|series| grain.mark(levy, (mesh, series), |_, _| levy.claim_rate / levy.premium, &mut advice.splits));
    advice
}

/// Halves the cells beside `x` until they are no wider than `width`.
pub(super) fn narrow(mesh: &mut Mesh, x: f64, width: f64) {
    loop {
        let is_wide = |cell: usize| {
            mesh.cell(cell).width > width.max(1.01 * (mesh.cell(cell).lo - x).max(x - mesh.cell(cell).hi))
        };
        let marks: Vec<bool> = (0..mesh.len()).map(is_wide).collect();
        if !mesh.split(|cell| marks[cell]) {
            return;
        }
    }
}

/// By each of the thresholds that a clock passes: the chance of reaching the top of the mesh in each of its phases.
pub(super) fn by_clock(
    levy: &Levy,
    discount: f64,
    (clock, passed): (&Clock, &[usize]),
    grain: Grain,
) -> Result<Vec<Rises>, Obstacle> {
    let (equation, phases) = (levy.equation(clock, Vec::new()), passed.len());
    // No path climbs further before the clock rings.
    let farthest = levy.premium * clock.longest();
    let mut mesh = levy.mesh(farthest, farthest);
    let top = mesh.top();
    narrow(&mut mesh, top, levy.length(discount).min(farthest / 32.0));
    let solve = |assembly: &Assembly<'_>, degree: Degree| {
        let solution = Solution::new(assembly, Rates { discount, lapse: None }, degree);
        let by_end = |end: usize| {
            let of_cell = |cell: usize| {
                let mut total = [0.0; TERMS];
                for slot in (0..phases * phases).filter(|slot| passed[slot / phases] <= end) {
                    let weight = clock.initial[slot % phases] * levy.pushed_rate(degree) / levy.premium;
                    total.iter_mut().zip(solution.series(cell, slot)).for_each(|(total, term)| *total += weight * term);
                }
                total
            };
            (0..assembly.mesh.len()).map(of_cell).collect::<Vec<_>>()
        };
        (0..=passed[phases - 1]).map(by_end).collect::<Vec<_>>()
    };
    let survey = |mesh: &Mesh| {
        let assembly = Assembly::new(&equation, mesh.clone(), None, MAX_PAIRS).ok_or(TOO_FINE)?;
        let found = solve(&assembly, DEGREES[0]);
        let advice = advice(levy, grain, mesh, &found);
        Ok(((assembly, found), advice))
    };
    let (mesh, (assembly, finest)) = settle(mesh, MAX_CELLS / 2, survey)?;
    let checks = solve(&assembly, DEGREES[1]).into_iter().zip(solve(&assembly, DEGREES[2]));
    Ok(finest
        .into_iter()
        .zip(checks)
        .map(|(finest, checks)| Rises { mesh: mesh.clone(), claims: [finest, checks.0, checks.1] })
        .collect())
}

/// By a fixed `time`, from Kendall's identity: τ is s with x/(cs) times the chance that the gain at s is x.
pub(super) fn by_time(levy: &Levy, discount: f64, time: f64, grain: Grain) -> Result<Rises, Obstacle> {
    // The discount leaves nothing of later rises.
    let time = time.min(45.0 / discount);
    let (top, events) = (levy.premium * time, (levy.claim_rate + discount) / levy.premium);
    if levy.claim_rate * time > MAX_CLAIMS {
        return Err(TOO_FAR);
    } else if top == 0.0 {
        return Ok(Rises { mesh: levy.mesh(1.0, 1.0), claims: Default::default() });
    }
    let mut mesh = levy.mesh_up_to(0.5 * levy.length(discount), top, Vec::new());
    narrow(&mut mesh, top, 2.0 / events);
    // A cell spans at most three standard deviations of the Poisson weights, so one rule integrates them.
    let is_wide =
        |mesh: &Mesh, cell: usize| events * mesh.cell(cell).width > 3.0 * (1.0 + events * mesh.cell(cell).lo).sqrt();
    while let Some(wide) = (0..mesh.len()).find(|&cell| is_wide(&mesh, cell)) {
        mesh.split(|cell| cell == wide);
    }
    let equation = levy.equation(&Clock::exponential(0.0), Vec::new());
    let survey = |mesh: &Mesh| {
        let assembly = Assembly::new(&equation, mesh.clone(), None, MAX_PAIRS).ok_or(TOO_FINE)?;
        let found = kendall(levy, &assembly, discount, DEGREES[0]);
        let advice = advice(levy, grain, mesh, std::slice::from_ref(&found));
        Ok(((assembly, found), advice))
    };
    let (mesh, (assembly, finest)) = settle(mesh, MAX_CELLS / 4, survey)?;
    let [second, third] = [1, 2].map(|which| kendall(levy, &assembly, discount, DEGREES[which]));
    Ok(Rises { mesh, claims: [finest, second, third] })
}

/// Σₖ P(Poisson(`mean`) = k) × `terms[k]`, from the mode outwards.
fn mixed(terms: &[f64], mean: f64) -> f64 {
    let (mode, mut total) = (mean as usize, 0.0);
    let peak = poisson(mode as f64, mean);
    let (mut k, mut mass) = (mode, peak);
    while k < terms.len() && mass > 1e-18 {
        total += mass * terms[k];
        k += 1;
        mass *= mean / k as f64;
    }
    (k, mass) = (mode, peak);
    while k > 0 && mass > 1e-18 {
        mass *= k as f64 / mean;
        k -= 1;
        total += mass * terms[k];
    }
    total
}

/// With k + 1 claims that sum to z, the rise comes at s = (x + z)/c, with the weight
/// e^(−δs) P(Poisson(λs) = k) λx/(c(k + 1)). That is integrated by parts against the law of their sum.
fn kendall(levy: &Levy, assembly: &Assembly<'_>, discount: f64, degree: Degree) -> Vec<Series> {
    let (mesh, rate, discount) = (&assembly.mesh, levy.pushed_rate(degree) / levy.premium, discount / levy.premium);
    let (top, cells) = (mesh.top(), mesh.len());
    let count = (rate * top + 10.0 * (rate * top).sqrt()) as usize + 26;
    // By cell and k: the distribution function of k + 1 claims, over their number.
    let (mut sums, mut power) =
        (vec![Vec::<Series>::new(); cells], vec![std::array::from_fn(|k| f64::from(k == 0)); cells]);
    for claims in 1..=count + 1 {
        power = assembly.convolve(&power, degree.terms);
        sums.iter_mut().zip(&power).for_each(|(sums, power)| sums.push(power.map(|term| term / claims as f64)));
    }
    let slope = |pair: &[Series]| std::array::from_fn(|b| (rate + discount) * pair[0][b] - rate * pair[1][b]);
    let slopes: Vec<Vec<Series>> = sums.iter().map(|sums| sums.windows(2).map(slope).collect()).collect();
    let values = |terms: &[Series], share: f64| {
        let polynomials = legendre::values::<TERMS>(share);
        terms.iter().map(|series| legendre::dot(series, &polynomials)).collect::<Vec<_>>()
    };
    // A rule for a cell, up to the share `end` of it: each z, its weight, and the slopes there.
    let rule = |index: usize, end: f64| {
        let (cell, slopes) = (mesh.cell(index), &slopes[index]);
        gauss(16).iter().map(move |(t, weight)| {
            (cell.lo + t * end * cell.width, weight * end * cell.width, values(slopes, t * end))
        })
    };
    let nodes: Vec<_> = (0..cells).flat_map(|index| rule(index, 1.0)).collect();
    let weighted = |terms: &[f64], gain: f64| (-discount * gain).exp() * mixed(terms, rate * gain);
    let at = |index: usize, share: f64| {
        checkpoint();
        let (x, own) = (
            top - mesh.cell(index).hi + (1.0 - share) * mesh.cell(index).width,
            rule(index, share).collect::<Vec<_>>(),
        );
        let inside: f64 =
            nodes[..16 * index].iter().chain(&own).map(|(z, weight, slopes)| weight * weighted(slopes, x + z)).sum();
        rate * ((-(rate + discount) * x).exp() + rate * x * (weighted(&values(&sums[index], share), top) + inside))
    };
    let of_cell = |index: usize| {
        let mut moments = [0.0; TERMS];
        gauss(14).iter().for_each(|&(t, weight)| legendre::add_moments(&mut moments, &[t], &[weight * at(index, t)]));
        projected(moments, 1.0, degree.terms)
    };
    (0..cells).map(of_cell).collect()
}
