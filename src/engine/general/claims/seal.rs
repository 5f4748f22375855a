//! A finite horizon with Poisson arrivals, a steady premium and no ceiling, by Seal's (1974) formula.
//!
//! Atoms and steps put kinks into a payoff as a function of time, which an inversion resolves only slowly.
//! Here time enters through Poisson's weights alone. The free surplus u + ct − S(t) earns the source at the
//! rate Σₙ P(n claims) E[source(u + ct − Sₙ)]. From that, the paths that have been below 0 are taken away, by
//! their last rise through 0. From there a path that ends at x has stayed above 0 with the chance x/ct.

use super::refinement::{Advice, Method, Sample};
use super::task::{Aim, Ceiling, Floor, Place, Task};
use crate::engine::general::galerkin::{
    Accrual, Assembly, DEGREES, Degree, Equation, Mesh, Profile, Series, Source, TERMS,
};
use crate::numerics::legendre::{self, Nodal, POINTS, RULE, norm, sign};
use crate::numerics::quadrature::ordered;

/// The most claims to be expected by the horizon.
const MAX_CLAIMS: f64 = 1000.0;
/// The most convolutions, times the pairs of cells in each.
const MAX_WORK: usize = 1_000_000;
/// A time at which the payoff jumps is taken to be just after the jump.
const NUDGE: f64 = 1.0 + 1e-14;

/// A function by the number of claims, and by cell.
type Powers = Vec<Vec<Series>>;

pub(super) struct Seal<'a> {
    task: &'a Task,
    place: Place,
    source: &'a Source,
    /// The rate at which the source accrues.
    accrual: f64,
    claim_rate: f64,
    premium: f64,
}

/// After n claims of total Sₙ: P(Sₙ > y), the mean of source(y − Sₙ), and that of (y − Sₙ) source(y − Sₙ).
struct Sums {
    tails: Powers,
    earned: Powers,
    weighted: Powers,
}

impl<'a> Seal<'a> {
    /// None unless the formula holds, with few enough claims.
    pub fn new(task: &'a Task, place: Place) -> Option<Self> {
        let (process, terms) = (&task.equation.process, &task.equation.payoffs[0].terms);
        let (claim_rate, premium) = (process.claim_rate(0), process.premiums[0]);
        let is_steady = process.interest == 0.0 && process.refraction.is_none() && process.diffusions[0] == 0.0;
        let is_free = matches!(task.ceiling, Ceiling::Open) && task.floor == Floor::Ruin;
        let is_timed =
            matches!(task.aim, Aim::Until | Aim::Rate) && (claim_rate + task.discount) * place.time <= MAX_CLAIMS;
        let [(accrual, source)] = &terms[..] else { return None };
        let accrual = if let Accrual::Time(rate) = *accrual { rate } else { claim_rate };
        (process.phases() == 1 && premium > 0.0 && is_steady && is_free && is_timed).then_some(Self {
            task,
            place: Place { time: place.time * NUDGE, ..place },
            source,
            accrual,
            claim_rate,
            premium,
        })
    }

    /// Whether enough paths have so few claims, atoms on a lattice aside, that a kink in time could reach `size`.
    pub fn has_kinks(&self, size: f64) -> bool {
        let law = &self.task.equation.process.laws[0];
        let has_steps =
            law.is_rough || self.source.kinks(self.end()).iter().any(|&kink| kink > 0.0 && kink.is_finite());
        let smoothing = self.claim_rate * self.place.time * (law.tail(0.0) - law.lattice_mass());
        (has_steps || !law.kinks.is_empty()) && (-smoothing).exp() > size
    }

    /// The surplus at the horizon, without claims.
    fn end(&self) -> f64 {
        self.place.start + self.premium * self.place.time
    }

    /// The greatest chance of n claims at any time up to the horizon, roughly.
    fn weights(&self) -> impl Iterator<Item = f64> {
        let mean = self.claim_rate * self.place.time;
        (0..).scan(1.0, move |weight, n| Some(std::mem::replace(weight, *weight * (mean / f64::from(n + 1)).min(1.0))))
    }

    /// None if that takes too much work.
    fn sums(&self, assembly: &Assembly<'_>, degree: Degree) -> Option<Sums> {
        let (mesh, law, terms) = (&assembly.mesh, &self.task.equation.process.laws[0], degree.terms);
        let project = |source: &Source| -> [Vec<Series>; 2] {
            let of_cell = |index: usize| -> (Series, Series) {
                let cell = mesh.cell(index);
                let moments = source.moments::<{ TERMS + 1 }>(cell.lo, cell.hi);
                // (2t − 1) Pₖ is a mean of its neighbours.
                let tilted = |k: usize| ((k + 1) as f64 * moments[k + 1] + k as f64 * moments[k.max(1) - 1]) / norm(k);
                let weighted = |k: usize| cell.lo * moments[k] + 0.5 * cell.width * (moments[k] + tilted(k));
                let term = |k: usize, moment: f64| if k < terms { moment * norm(k) / cell.width } else { 0.0 };
                (std::array::from_fn(|k| term(k, moments[k])), std::array::from_fn(|k| term(k, weighted(k))))
            };
            let (plain, weighted) = (0..mesh.len()).map(of_cell).unzip();
            [plain, weighted]
        };
        let scaled =
            |series: &[Series], factor: f64| series.iter().map(|cell| cell.map(|term| term * factor)).collect();
        let (zero, [tail, _]) = (vec![[0.0; TERMS]; mesh.len()], project(&Source::Tail(law.clone(), 0.0)));
        let (earned, weighted): (Powers, Powers) = match *self.source {
            // A point has no series, but it has one after the first claim.
            Source::Point(x, mass) => {
                let [after, _] = project(&Source::Law(law.clone(), -x));
                (vec![zero.clone(), scaled(&after, mass)], vec![zero.clone(), scaled(&after, mass * x)])
            }
            _ => project(self.source).map(|series| vec![series]).into(),
        };
        let (mut sums, last) = (Sums { tails: vec![zero], earned, weighted }, mesh.locate(self.end()));
        let (mut gathered, size) = (0.0, |series: &Series| series.iter().map(|term| term.abs()).sum::<f64>());
        for (n, weight) in self.weights().enumerate().skip(1) {
            let mut tails = assembly.convolve(&sums.tails[n - 1], terms);
            tails.as_flattened_mut().iter_mut().zip(tail.as_flattened()).for_each(|(total, term)| *total += term);
            sums.tails.push(tails);
            for powers in [&mut sums.earned, &mut sums.weighted].into_iter().filter(|powers| powers.len() == n) {
                let mut next = assembly.convolve(&powers[n - 1], terms);
                if let Source::Point(..) = self.source {
                    // Claims of 0 leave it a point.
                    let chance = (1.0 - law.tail(0.0)).max(0.0).powi(n as i32 - 1);
                    let pairs = next.as_flattened_mut().iter_mut().zip(powers[1].as_flattened());
                    pairs.for_each(|(total, first)| *total += chance * first);
                }
                powers.push(next);
            }
            gathered += weight * size(&sums.earned[n][last]);
            let largest = sums.earned[n][..=last].iter().map(size).fold(0.0, f64::max);
            // The weights now fall faster than by halves, so all later terms are below a hundredth of a rounding.
            if weight < 1e-18 && (weight * largest <= 1e-18 * gathered || weight < 1e-305) {
                return Some(sums);
            } else if n * assembly.pairs > MAX_WORK {
                break;
            }
        }
        None
    }

    /// Σₙ P(n claims by `time`) × the series on `cell`, from n = `first`, taken with these `weights`.
    fn mean(&self, powers: &[Vec<Series>], first: usize, (cell, weights): (usize, Series), time: f64) -> f64 {
        let mean = self.claim_rate * time;
        let (mode, mut sum, mut total) = ((mean as usize).min(powers.len() - 1), 0.0, 0.0);
        let mut take = |n: usize, chance: f64| {
            total += chance;
            sum += if n >= first { chance * legendre::dot(&powers[n][cell], &weights) } else { 0.0 };
        };
        let mut chance = 1.0;
        for n in mode..powers.len() {
            take(n, chance);
            chance *= mean / (n + 1) as f64;
        }
        chance = 1.0;
        for n in (0..mode).rev() {
            chance *= (n + 1) as f64 / mean;
            take(n, chance);
        }
        sum / total
    }

    /// Times from 0 to the horizon: the `edges` that lie there, and steps on which Poisson's weights are smooth.
    /// The steps differ between the degrees, so that the checks cover the quadrature too.
    fn panels(&self, edges: impl Iterator<Item = f64>, degree: Degree) -> Vec<f64> {
        let (end, rate) = (self.place.time, self.claim_rate + self.task.discount);
        let step = |time: f64| (2.0 * (rate * time).sqrt().max(1.0) / rate).min(end / 8.0) * 12.0 / degree.terms as f64;
        let steps = std::iter::successors(Some(0.0), |&time| Some(time + step(time))).take_while(|&time| time < end);
        ordered(edges.filter(|&time| time > 0.0 && time < end).chain(steps).chain([end]).collect())
    }

    /// The payoff, and the size of the two parts whose difference it is.
    fn value(&self, assembly: &Assembly<'_>, degree: Degree) -> Option<(f64, f64)> {
        let (mesh, sums, Place { start, time: end, .. }) = (&assembly.mesh, self.sums(assembly, degree)?, self.place);
        let (premium, discounted) = (self.premium, |time: f64| (-self.task.discount * time).exp());
        let edges = || (1..mesh.len()).map(|cell| mesh.cell(cell).lo);
        let read = |y: f64, polynomials: fn(f64) -> Series| {
            let (index, cell) = (mesh.locate(y), mesh.cell(mesh.locate(y)));
            (index, polynomials(((y - cell.lo) / cell.width).clamp(0.0, 1.0)))
        };
        let free =
            |first, time: f64| self.mean(&sums.earned, first, read(start + premium * time, legendre::values), time);
        let from_zero = |time: f64| {
            let (cell, weights) = read(premium * time, legendre::values);
            let no_claim = (-self.claim_rate * time).exp() * legendre::dot(&sums.earned[0][cell], &weights);
            no_claim
                + if time > 0.0 { self.mean(&sums.weighted, 1, (cell, weights), time) / (premium * time) } else { 0.0 }
        };
        let rises = |time: f64| {
            let (cell, weights) = read(start + premium * time, legendre::slopes);
            -premium * self.mean(&sums.tails, 1, (cell, weights), time) / mesh.cell(cell).width
        };
        let is_summed = self.task.aim == Aim::Until;
        let summed = is_summed.then(|| {
            Running::new(self.panels(edges().map(|y| y / premium), degree), &|time| discounted(time) * from_zero(time))
        });
        let after = |time: f64| match &summed {
            Some(summed) => discounted(time) * summed.up_to(end - time),
            None => from_zero(end - time),
        };
        let panels = self.panels(edges().flat_map(|y| [(y - start) / premium, end - y / premium]), degree);
        let mut below = Running::new(panels.clone(), &|time| rises(time) * after(time)).up_to(end);
        // Where the tails step, paths rise through 0 at one time.
        for cell in (1..mesh.len()).filter(|&cell| mesh.cell(cell).lo > start && mesh.cell(cell).lo <= self.end()) {
            let time = ((mesh.cell(cell).lo - start) / premium).min(end);
            let sides = [(cell - 1, [1.0; TERMS]), (cell, std::array::from_fn(sign))];
            let [before, behind] = sides.map(|side| self.mean(&sums.tails, 1, side, time));
            below += (before - behind) * after(time);
        }
        if let Source::Point(x, mass) = *self.source {
            let (time, rate) = (x / premium, self.claim_rate * self.task.equation.process.laws[0].tail(0.0));
            below += if time < end { rises(end - time) * (-rate * time).exp() * mass / premium } else { 0.0 };
        }
        let all = match is_summed {
            true => Running::new(panels, &|time| discounted(time) * free(0, time)).up_to(end),
            false => (-self.claim_rate * end).exp() * self.source.at(self.end()) + free(1, end),
        };
        Some((self.accrual * (all - below), self.accrual * (all.abs() + below.abs())))
    }
}

/// The integral of a function from 0 to any time in some panels.
struct Running {
    edges: Vec<f64>,
    /// On each panel: the integral before it, and the function's series.
    panels: Vec<(f64, Nodal)>,
}

impl Running {
    fn new(edges: Vec<f64>, f: &dyn Fn(f64) -> f64) -> Self {
        let mut total = 0.0;
        let panel = |edge: &[f64]| {
            let series = legendre::series(&RULE.places.map(|t| f(edge[0] + t * (edge[1] - edge[0]))));
            let after = total + series[0] * (edge[1] - edge[0]);
            (std::mem::replace(&mut total, after), series)
        };
        Self { panels: edges.windows(2).map(panel).collect(), edges }
    }

    fn up_to(&self, time: f64) -> f64 {
        let index = self.edges.partition_point(|&edge| edge < time).clamp(1, self.panels.len()) - 1;
        let (width, (before, series)) = (self.edges[index + 1] - self.edges[index], &self.panels[index]);
        before + width * legendre::dot(series, &legendre::integrals::<POINTS>((time - self.edges[index]) / width))
    }
}

impl Method for Seal<'_> {
    fn equation(&self) -> &Equation {
        &self.task.equation
    }

    fn first_mesh(&self) -> Mesh {
        let laws = &self.task.equation.process.laws;
        let finest = (self.task.length() / 2.0).min(self.premium * self.place.time).max(1e-9 * self.task.length());
        let mut mesh = Mesh::graded(laws, finest, 0.0, self.end() * NUDGE);
        mesh.follow(laws, self.source.kinks(self.end()));
        if laws[0].is_rough && self.task.aim == Aim::Until {
            // What a polynomial misses of many steps cancels over a whole cell only.
            [self.place.start, self.end()].into_iter().for_each(|edge| mesh.insert(edge));
        }
        mesh
    }

    fn budget(&self) -> usize {
        MAX_WORK / self.weights().take_while(|&weight| weight >= 1e-18).count().max(8)
    }

    fn survey(&self, assembly: &Assembly<'_>, threshold: f64) -> Option<Advice> {
        let (mesh, sums) = (&assembly.mesh, self.sums(assembly, DEGREES[0])?);
        let (last, mut splits) = (mesh.locate(self.end()), vec![false; mesh.len()]);
        let length = self.task.length().min(self.premium * self.place.time);
        let weight = |cell: usize| match cell == last && self.task.aim == Aim::Rate {
            // A rate is read off this cell's polynomial, not integrated, so it counts in full until it is very narrow.
            true => (1e3 * mesh.cell(cell).width / length).min(1.0),
            false => (mesh.cell(cell).width / length).min(f64::from(cell <= last)),
        };
        let (weights, chances): (Vec<f64>, Vec<f64>) =
            ((0..mesh.len()).map(weight).collect(), self.weights().take(sums.tails.len()).collect());
        for powers in [&sums.tails, &sums.earned, &sums.weighted] {
            let mut profile = Profile::new(mesh.len());
            for cell in 0..mesh.len() {
                let term =
                    |k: usize| powers.iter().zip(&chances).map(|(power, chance)| chance * power[cell][k].abs()).sum();
                profile.take(cell, std::array::from_fn(term));
            }
            let references: Vec<f64> = profile.sizes.iter().map(|size| size.max(profile.sizes[last])).collect();
            profile.mark(&references, &weights, threshold, &mut splits);
        }
        Some(Advice { splits, is_too_low: false })
    }

    fn sample(&self, assembly: &Assembly<'_>, _: &[usize]) -> Vec<Sample> {
        let found = DEGREES.map(|degree| self.value(assembly, degree).unwrap_or((f64::NAN, 0.0)));
        // Each claim on a path brings the law's error once. A small payoff takes more claims than are expected.
        let claims = 2.0 + self.claim_rate * self.place.time + found[0].1.max(1e-300).ln().abs();
        vec![Sample::new(found.map(|found| found.0), found[0].1 * claims * assembly.law_error())]
    }
}
