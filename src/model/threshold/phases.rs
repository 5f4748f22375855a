//! The phases of the arrivals: a MAP's own, those of a wait's phase-type form if it has few, or else its ages.

use super::chain::Chain;
use crate::batch::{Batch, Outcome};
use crate::engine::horizon::Waits;
use crate::law::{Claims, DiscreteArrivals, Markov};
use crate::program::column::Column;

/// The largest phase-type form that is preferred to the ages of an unbounded wait.
const MAX_ORDER: f64 = 24.0;

pub(super) enum Arrivals<'a> {
    Renewal { waits: Box<Waits<'a>>, markov: Option<Markov>, has_first: bool },
    Map(Markov),
}

impl<'a> Arrivals<'a> {
    pub fn new(batch: &Batch<'_>, arrivals: &'a DiscreteArrivals) -> Outcome<Self> {
        if arrivals.wait().is_none() {
            return Ok(Self::Map(arrivals.markov(batch)?));
        }
        let waits = Box::new(Waits::new(arrivals, Column::ZERO, batch.systems()));
        let few = arrivals.order().zip(waits.top(), |order, top| f64::from(order <= MAX_ORDER && order < top));
        let markov = batch.branch(&few, |few| few == 1.0)?.then(|| arrivals.markov(batch)).transpose()?;
        Ok(Self::Renewal { waits, markov, has_first: arrivals.first().is_some() })
    }

    pub fn waits(&self) -> Option<&Waits<'a>> {
        if let Self::Renewal { waits, .. } = self { Some(waits) } else { None }
    }

    /// The ages that so many periods can reach, from 0 to the one in which a quiet last period ends.
    pub fn ages(&self, system: usize, periods: f64) -> f64 {
        match self {
            Self::Renewal { waits, markov: None, .. } => waits.longest(system).min(periods + 1.0),
            _ => 0.0,
        }
    }

    /// The most phases, with so many ages.
    pub fn count(&self, ages: f64) -> f64 {
        match self {
            Self::Renewal { markov: None, has_first, .. } => ages * (1.0 + f64::from(*has_first)),
            Self::Renewal { markov: Some(markov), .. } | Self::Map(markov) => markov.quiet.rows() as f64,
        }
    }

    pub fn chain<L>(&self, laws: &Claims<L>, system: usize, ages: usize) -> Chain {
        match self {
            Self::Renewal { waits, markov: None, has_first } => {
                let [first, later] = waits.ages(system, ages);
                Chain::by_age(&later, has_first.then_some(&first[..]))
            }
            Self::Renewal { markov: Some(markov), .. } => Chain::by_phase(markov, laws, true, system),
            Self::Map(markov) => Chain::by_phase(markov, laws, false, system),
        }
    }
}
