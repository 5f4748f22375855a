//! The phases of the wait for a claim: those of its phase-type form if it has few, else its ages.

use crate::batch::{Batch, Outcome};
use crate::engine::horizon::Waits;
use crate::law::{Age, DiscreteArrivals, Markov};
use crate::program::column::Column;

/// The largest phase-type form that is preferred to the ages of an unbounded wait.
const MAX_ORDER: f64 = 24.0;

/// Phases, each with its probability.
type Mix = Vec<(usize, f64)>;

pub(super) struct Phase {
    /// The chance of a claim in the next period.
    pub claim: f64,
    pub quiet: Mix,
    /// The first time at which it can be met.
    pub age: usize,
    /// Whether it is met at no other time.
    pub passing: bool,
}

/// One system's phases.
pub(super) struct Chain {
    pub phases: Vec<Phase>,
    pub initial: Mix,
    /// Where a claim leads.
    pub restart: Mix,
}

pub(super) struct Arrivals<'a> {
    markov: Option<Markov>,
    pub waits: Waits<'a>,
    has_first: bool,
}

fn mix(row: &[Column], system: usize) -> Mix {
    row.iter().map(|p| p.at(system)).enumerate().filter(|&(_, p)| p > 0.0).collect()
}

impl<'a> Arrivals<'a> {
    pub fn new(batch: &Batch<'_>, arrivals: &'a DiscreteArrivals) -> Outcome<Self> {
        let waits = Waits::new(arrivals, Column::ZERO, batch.systems());
        let few = arrivals.order().zip(waits.top(), |order, top| f64::from(order <= MAX_ORDER && order < top));
        let markov = batch.branch(&few, |few| few == 1.0)?.then(|| arrivals.markov(batch)).transpose()?;
        Ok(Self { markov, waits, has_first: arrivals.first().is_some() })
    }

    /// The ages that so many periods can reach, from 0 to the one in which a quiet last period ends.
    pub fn ages(&self, system: usize, periods: f64) -> f64 {
        if self.markov.is_some() { 0.0 } else { self.waits.longest(system).min(periods + 1.0) }
    }

    /// The most phases, with so many ages.
    pub fn count(&self, ages: f64) -> f64 {
        self.markov.as_ref().map_or(ages * (1.0 + f64::from(self.has_first)), |markov| markov.quiet.rows() as f64)
    }

    pub fn chain(&self, system: usize, ages: usize) -> Chain {
        self.markov.as_ref().map_or_else(|| self.by_age(system, ages), |markov| by_phase(markov, system))
    }

    fn by_age(&self, system: usize, ages: usize) -> Chain {
        let [first, later] = self.waits.ages(system, ages);
        let phases = |ages: &[Age], start: usize, passing: bool| -> Vec<Phase> {
            let phase = |(age, step): (usize, &Age)| {
                let quiet = (age + 1 < ages.len()).then_some((start + age + 1, step.quiet));
                Phase { claim: step.claim, quiet: quiet.into_iter().collect(), age, passing }
            };
            ages.iter().enumerate().map(phase).collect()
        };
        let mut chain = Chain { phases: phases(&later, 0, false), initial: vec![(0, 1.0)], restart: vec![(0, 1.0)] };
        if self.has_first {
            chain.phases.extend(phases(&first, later.len(), true));
            chain.initial = vec![(later.len(), 1.0)];
        }
        chain
    }
}

fn by_phase(markov: &Markov, system: usize) -> Chain {
    let total = |mix: &Mix| mix.iter().map(|&(_, p)| p).sum::<f64>();
    let claims: Vec<Mix> = (0..markov.claim.rows()).map(|phase| mix(markov.claim.row(phase), system)).collect();
    let phase = |(phase, claim)| Phase {
        claim: total(claim),
        quiet: mix(markov.quiet.row(phase), system),
        age: 0,
        passing: false,
    };
    // In a renewal process all the rows are alike but for a factor.
    let likeliest = claims.iter().max_by(|a, b| total(a).total_cmp(&total(b)));
    Chain {
        phases: claims.iter().enumerate().map(phase).collect(),
        initial: mix(markov.initial.row(0), system),
        restart: likeliest.map_or_else(Vec::new, |row| row.iter().map(|&(to, p)| (to, p / total(row))).collect()),
    }
}
