//! A heavy-tailed compound law, far beyond its hump.
//!
//! Each claim is called large with a chance that rises smoothly with its size. A total that lies far
//! out holds k ≥ 1 large claims, for some small k, and the others add up to far less than it. So its
//! law is the sum over k of the k-fold convolution of a large claim, averaged over those others.

use std::f64::consts::PI;
use std::sync::Arc;

use num_complex::Complex64;
use rustfft::FftPlanner;

use super::Quantity;
use crate::law::single::{Distribution, Fact, INF, Shared, sum, weighted};
use crate::numerics::series;
use crate::numerics::special::normal_tail;
use crate::numerics::total::Total;

/// The width, in the logarithm of the size, over which claims turn from small to large.
const BLUR: f64 = 0.2;
/// Claims so many times smaller or larger than the threshold are surely small or large.
const SURE: f64 = 5.5;
/// The most large claims that are followed, and the share of the tail that more may make up.
const MOST_LARGE: usize = 7;
const OMITTED: f64 = 1e-13;
const MOST_CLAIMS: usize = 1 << 17;
/// The nodes of the average over the small claims. What is averaged is analytic on an ellipse
/// around them whose half axes add up to more than 5, so its error falls like 5^−NODES.
const NODES: usize = 24;

/// With no terms, it is a tail that has underflowed.
#[derive(Default)]
pub(super) struct Far {
    /// For each k: the law of k large claims, and the (total of the small claims, weight) of its rule.
    terms: Vec<(Shared, Vec<(f64, f64)>)>,
}

impl Far {
    pub fn value(&self, quantity: Quantity, x: f64) -> f64 {
        let term = |(large, rule): &(Shared, Vec<(f64, f64)>)| {
            let at = |y| match quantity {
                Quantity::Mass => large.density(y),
                Quantity::Tail => large.tail(y),
                Quantity::StopLoss => large.stop_loss(y),
            };
            rule.iter().map(|(small, weight)| weight * at(x - small)).sum::<f64>()
        };
        self.terms.iter().map(term).sum::<f64>().max(0.0)
    }

    /// Forms that may hold from `size` on, with the small claims' total cut ever further out.
    pub fn candidates(count: &dyn Distribution, claim: &Shared, size: usize) -> Vec<Self> {
        let threshold = size as f64 / 16.0;
        let claims = (4..=MOST_CLAIMS.ilog2()).map(|bits| 1 << bits).find(|&claims| count.tail(claims as f64) < 1e-30);
        let (Some(claims), true) = (claims, claim.kinks().iter().all(|&kink| kink < threshold / SURE)) else {
            return Vec::new();
        };
        let mut large = Large { claim: claim.clone(), threshold, share: 1.0 };
        large.share = large.tail(0.0);
        let weights = choices(&count.masses(claims + 1), large.share);
        if weights.is_empty() || !large.share.is_normal() {
            return Vec::new();
        }
        let small =
            claim.masses(size).into_iter().zip(0..).map(|(mass, k)| mass * normal_tail(large.score(f64::from(k))));
        let totals = small_totals(small.collect(), &weights);
        let large: Shared = Arc::new(large);
        let sums = std::iter::successors(Some(large.clone()), |fewer| Some(sum(vec![fewer.clone(), large.clone()])));
        let sums: Vec<Shared> = sums.take(weights.len()).collect();
        // What wraps round in the transform lies beyond the cut too. The bound only spares a table that would fail.
        let mass_from = |start: usize| Total::of(totals[0][start..].iter().copied());
        let cuts =
            [size / 8, size / 4, size / 2].into_iter().filter(|&cut| mass_from(cut).abs() < 1e-10 * mass_from(0));
        cuts.map(|cut| Self {
            terms: sums.iter().cloned().zip(totals.iter().map(|total| rule(&total[..cut]))).collect(),
        })
        .collect()
    }
}

/// For k = 1, 2, …: the weights P(N = n + k) C(n + k, k) shareᵏ of k large claims and n others. None if
/// too many large claims matter.
fn choices(counts: &[f64], share: f64) -> Vec<Vec<f64>> {
    let (mut found, mut weights) = (Vec::<Vec<f64>>::new(), counts.to_vec());
    for k in 1..=MOST_LARGE + 1 {
        weights = (1..weights.len()).map(|n| weights[n] * n as f64 * share / k as f64).collect();
        if found.first().is_some_and(|one| k as f64 * weights.iter().sum::<f64>() <= OMITTED * one.iter().sum::<f64>())
        {
            return found;
        }
        found.push(weights.clone());
    }
    Vec::new()
}

/// The masses of the small claims' total under each list of weights. They are averaged over, so
/// absolute accuracy is enough, and the Fourier transform will do.
fn small_totals(masses: Vec<f64>, weights: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let (size, mut planner) = (masses.len(), FftPlanner::new());
    let mut transform: Vec<Complex64> = masses.into_iter().map(Complex64::from).collect();
    planner.plan_fft_forward(size).process(&mut transform);
    let total = |weights: &Vec<f64>| {
        let weights = &weights[..weights.iter().rposition(|&weight| weight > 1e-100).map_or(0, |last| last + 1)];
        let generating = |z: &Complex64| {
            // Further powers are below 1e-26.
            let terms = ((60.0 / z.norm().ln().abs()) as usize).saturating_add(1).min(weights.len());
            weights[..terms].iter().rev().fold(Complex64::ZERO, |sum, weight| sum * z + weight)
        };
        let mut values: Vec<Complex64> = transform.iter().map(generating).collect();
        planner.plan_fft_inverse(size).process(&mut values);
        values.iter().map(|value| value.re / size as f64).collect()
    };
    weights.iter().map(total).collect()
}

/// Chebyshev's nodes, with the weights that give every polynomial of a lower degree the same sum as the masses do.
fn rule(masses: &[f64]) -> Vec<(f64, f64)> {
    let (half, mut moments) = (masses.len() as f64 / 2.0, [Total::default(); NODES]);
    for (&mass, k) in masses.iter().zip(0..) {
        let u = f64::from(k) / half - 1.0;
        moments.iter_mut().fold((u, 1.0), |(before, now), moment| {
            moment.add(mass * now);
            (now, 2.0 * u * now - before)
        });
    }
    let node = |index: usize| {
        let angle = PI * (index as f64 + 0.5) / NODES as f64;
        let series: f64 =
            moments.iter().zip(0..).map(|(moment, j)| moment.value() * (angle * f64::from(j)).cos()).sum();
        (half * (1.0 + angle.cos()), (2.0 * series - moments[0].value()) / NODES as f64)
    };
    (0..NODES).map(node).collect()
}

/// A claim, given that it is called large.
struct Large {
    claim: Shared,
    threshold: f64,
    /// The chance of that.
    share: f64,
}

impl Large {
    fn score(&self, x: f64) -> f64 {
        (x / self.threshold).ln() / BLUR
    }

    /// E[(Y − x)^order; Y > x], for an order of 0 or 1.
    fn excess(&self, x: f64, order: i32) -> f64 {
        // From `last` on it is the claim's own law. The steps up to there are whole.
        let steps = (SURE * self.threshold - x).ceil().max(0.0);
        let (first, last) = (x + 1.0 + (self.threshold / (2.0 * SURE) - x).max(0.0).floor(), x + steps);
        let beyond = self.claim.tail(last) * steps.powi(order) + weighted(order.into(), || self.claim.stop_loss(last));
        let term = |k: f64| self.density(k) * (k - x).powi(order);
        beyond / self.share + if steps > 0.0 { series::sum(&term, first, last, &[]) } else { 0.0 }
    }
}

impl Distribution for Large {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero | Fact::Bottom => 0.0,
            Fact::Mean => self.stop_loss(0.0),
            Fact::Square if self.fact(Fact::TailIndex) <= 2.0 => INF,
            Fact::Square => self.expect(0.0, INF, &[], &|y| y * y),
            _ => self.claim.fact(fact),
        }
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        weighted(normal_tail(-self.score(x)), || self.claim.density(x) / self.share)
    }

    fn tail(&self, x: f64) -> f64 {
        self.excess(x, 0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.excess(x, 1)
    }

    fn breakpoints(&self) -> Vec<f64> {
        vec![self.threshold]
    }
}
