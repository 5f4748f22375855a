//! The gain between reviews, counted in the points of a Poisson process on the surplus.
//!
//! Uniformised at θ, a claim is a whole number of exponential stages. Lay Poisson points of rate θ
//! on the surplus: premium brings fresh points, a claim takes one for each stage, and ruin is
//! running out. So the count is a random walk on the whole numbers, exactly, for any law of the
//! review time and of the performance level.

use super::gain::Gain;
use crate::batch::{Batch, Outcome};
use crate::engine::policy::fastest_stage;
use crate::law::{ContinuousLaw, Phases, Single};
use crate::numerics::uniformisation::Chain;
use crate::program::column::Column;

/// What is left out of a sum of probabilities.
const NEGLIGIBLE: f64 = 1e-18;
/// The most stages of a rise that are followed.
const MAX_STAGES: usize = 20_000;

/// One step of the walk, in one system.
pub(super) struct Step {
    /// Up by 0, 1, … points, with a gain above the performance level, and with one that is not.
    pub passes: Vec<f64>,
    pub misses: Vec<f64>,
    /// Down, by the phase in which the fall begins.
    pub falls: Vec<f64>,
}

/// Where the steps are cut: at so many points up, and at so many claims left unpaid by a period's premium.
#[derive(Clone, Copy)]
pub(super) struct Cuts {
    pub points: usize,
    pub claims: usize,
}

/// A phase-type law in one system, taken one exponential stage at a time.
struct Stages {
    initial: Vec<f64>,
    chain: Chain,
}

impl Stages {
    fn new(law: &Phases, system: usize, rate: f64) -> Self {
        let order = law.order();
        let pairs = (0..order * order).map(|k| (k / order, k % order)).filter(|(i, j)| i != j);
        let moves = pairs.map(|(i, j)| (i, j, law.matrix[(i, j)].at(system)));
        let [initial, exit] = [&law.initial, &law.exit].map(|grid| grid.entries().iter().map(|x| x.at(system)));
        Self { initial: initial.collect(), chain: Chain::continuous(rate, moves, &exit.collect::<Vec<_>>()) }
    }

    /// The probabilities of 1, 2, … stages.
    fn lengths(&self) -> Vec<f64> {
        let (mut state, mut lengths) = (self.initial.clone(), Vec::new());
        while lengths.len() < MAX_STAGES && state.iter().sum::<f64>() > NEGLIGIBLE {
            lengths.push(self.advance(&mut state));
        }
        lengths
    }

    /// Moves `state` on by a stage, and returns the mass that ends.
    fn advance(&self, state: &mut Vec<f64>) -> f64 {
        state.push(0.0);
        *state = self.chain.step(state);
        state.pop().unwrap_or(0.0)
    }
}

/// The Poisson probabilities of 0 to `most`, times `factor`.
fn poisson(mean: f64, most: usize, factor: f64) -> Vec<f64> {
    let mut masses = vec![factor * (-mean).exp(); most + 1];
    (1..=most).for_each(|n| masses[n] = masses[n - 1] * mean / n as f64);
    masses
}

/// The parameters of a constant review period, in one system.
pub(super) struct Period {
    /// The premium that it brings, and the mean number of claims.
    pub premium: f64,
    pub claims: f64,
    pub discount_factor: f64,
}

impl Period {
    /// Pays claims with the points `brought`. Gives the law of the stages that all claims take, as far
    /// as those reach; and that of what is left unpaid, by its claims (`unpaid` down to 1) and first phase.
    fn settle(&self, claims: &Stages, brought: &[f64], unpaid: usize) -> (Vec<f64>, Vec<f64>) {
        let (order, counts) = (claims.initial.len(), poisson(self.claims, brought.len() + unpaid, 1.0));
        // After n stages, by the claims paid so far: the phase of the next.
        let mut states = vec![claims.initial.clone()];
        let (mut taken, mut stopped) = (vec![counts[0]], vec![vec![0.0; order]; brought.len()]);
        for chance in brought {
            for (stopped, state) in stopped.iter_mut().zip(&states) {
                stopped.iter_mut().zip(state).for_each(|(total, mass)| *total += chance * mass);
            }
            let ended: Vec<f64> = states.iter_mut().map(|state| claims.advance(state)).collect();
            taken.push(ended.iter().zip(&counts[1..]).map(|(ended, count)| ended * count).sum());
            states.push(vec![0.0; order]);
            for (state, ended) in states[1..].iter_mut().zip(ended) {
                state.iter_mut().zip(&claims.initial).for_each(|(mass, first)| *mass += ended * first);
            }
        }
        let left =
            |k: usize| stopped.iter().zip(&counts[unpaid - k / order..]).map(|(by, count)| by[k % order] * count).sum();
        (taken, (0..unpaid * order).map(left).collect())
    }
}

impl Step {
    /// The premium brings n points and the claims, none of size 0, take N of them. The gain is the
    /// height of the N-th from the top, so it passes the level if at most n − N lie below that.
    pub fn of_period(
        period: &Period,
        claims: &Phases,
        level: Option<&Single>,
        system: usize,
        rate: f64,
        cuts: Cuts,
    ) -> Self {
        let (mean, width) = (rate * period.premium, cuts.points);
        let most = (mean + 9.0 * mean.sqrt() + 24.0) as usize;
        let brought = poisson(mean, most, period.discount_factor);
        let (taken, falls) = period.settle(&Stages::new(claims, system, rate), &brought, cuts.claims);
        let mut step = Self { passes: vec![0.0; width + 1], misses: vec![0.0; width + 1], falls };
        let (mut below, out_of_reach) = points_below(level, period.premium, most);
        for n in (0..=most).rev() {
            let mut more = vec![out_of_reach; n + 1];
            (0..n).rev().for_each(|left| more[left] = more[left + 1] + below[left + 1]);
            let mut at_most = 0.0;
            for left in 0..=n.min(width) {
                at_most += below[left];
                step.passes[left] += brought[n] * taken[n - left] * at_most;
                step.misses[left] += brought[n] * taken[n - left] * more[left];
            }
            // One of the points, chosen at random, is taken away.
            (0..n).for_each(|k| below[k] = ((n - k) as f64 * below[k] + (k + 1) as f64 * below[k + 1]) / n as f64);
        }
        step
    }

    /// A rise of i stages that holds j points ends at event i + j of both Poisson processes
    /// together, so it passes the level if that holds fewer.
    pub fn of_gain(
        batch: &Batch<'_>,
        gain: &Gain,
        level: Option<&ContinuousLaw>,
        rate: &Column,
        width: usize,
    ) -> Outcome<Vec<Self>> {
        let pace = fastest_stage(&gain.rise);
        let lengths: Vec<_> =
            (0..batch.systems()).map(|system| Stages::new(&gain.rise, system, pace.at(system)).lengths()).collect();
        let events: Column = lengths.iter().map(|lengths| (lengths.len() + width).next_power_of_two() as f64).collect();
        let events = batch.uniform(&events)? as usize;
        let (mut at_most, more) = match level.map(|level| level.mixed_poisson(&(rate + &pace), events)) {
            Some(tables) => (tables.pmf, tables.tail),
            None => ((0..events).map(|n| f64::from(n == 0).into()).collect(), vec![Column::ZERO; events]),
        };
        (1..events).for_each(|n| at_most[n] = &at_most[n] + &at_most[n - 1]);

        let step = |(system, lengths): (usize, &Vec<f64>)| {
            let [to_point, to_stage] = [rate, &pace].map(|own| own.at(system) / (rate.at(system) + pace.at(system)));
            let falls = gain.fall.initial.entries().iter().map(|mass| mass.at(system)).collect();
            let mut step = Self { passes: vec![0.0; width + 1], misses: vec![0.0; width + 1], falls };
            let mut points: Vec<f64> = (0..=width).map(|j| f64::from(j == 0)).collect();
            for (earlier, mass) in lengths.iter().enumerate() {
                for j in 0..=width {
                    points[j] = to_stage * points[j] + if j > 0 { to_point * points[j - 1] } else { 0.0 };
                    step.passes[j] += mass * points[j] * at_most[earlier + j].at(system);
                    step.misses[j] += mass * points[j] * more[earlier + j].at(system);
                }
            }
            step
        };
        Ok(lengths.iter().enumerate().map(step).collect())
    }
}

/// The probabilities that a level is below `top` and has 0, 1, … of `count` uniform points under
/// it; and that it is not below `top`.
fn points_below(level: Option<&Single>, top: f64, count: usize) -> (Vec<f64>, f64) {
    let Some(level) = level else { return ((0..=count).map(|k| f64::from(k == 0)).collect(), 0.0) };
    let mut log_ways = 0.0;
    let binomial = |k: usize| {
        let (under, over, ways) = (k as f64, (count - k) as f64, log_ways);
        log_ways += (over / (under + 1.0)).ln();
        let power = |exponent: f64, log: f64| if exponent == 0.0 { 0.0 } else { exponent * log };
        let chance = |y: f64| (ways + power(under, (y / top).ln()) + power(over, (-y / top).ln_1p())).exp();
        level.expect(-1.0, top.next_down(), &[top * under / count as f64], &chance)
    };
    ((0..=count).map(binomial).collect(), level.tail(top.next_down()))
}
