//! A surplus in continuous time on a batch, as the engines take it.

pub(crate) mod drift;
pub(crate) mod ruin;

use self::drift::Drift;
use crate::law::{Claims, ContinuousArrivals, ContinuousLaw, Markov};
use crate::program::column::Column;

/// All but the surplus, the peak, the barrier and the threshold run over the systems.
pub(crate) struct Portfolio {
    /// Over the rows, as given.
    pub surplus: Column,
    /// Over the rows: the running peak at time 0, if it is above the surplus.
    pub peak: Option<Column>,
    /// Over the rows, and finite. The surplus cannot pass it.
    pub barrier: Option<Column>,
    /// One per phase of `chain`, or one; net of reinsurance, like the claims.
    pub premiums: Vec<Column>,
    /// None for a phase without a Brownian term.
    pub volatilities: Vec<Option<Column>>,
    pub arrivals: ContinuousArrivals,
    /// The arrivals' Markovian form, if they have one.
    pub chain: Option<Markov>,
    pub claims: Claims<ContinuousLaw>,
    pub strategy: Strategy,
    /// But for the loading, that of a high surplus.
    pub drift: Drift,
}

/// What makes the surplus move differently at different levels, besides a barrier.
#[derive(Default)]
pub(crate) struct Strategy {
    /// A force of interest on the surplus, above 0.
    pub interest: Option<Column>,
    pub refraction: Option<Refraction>,
    /// The owners make up every deficit at once.
    pub has_injections: bool,
    pub grace: Option<Grace>,
}

/// Dividends at a `rate` while the surplus is above a `threshold`, which runs over the rows.
pub(crate) struct Refraction {
    pub threshold: Column,
    pub rate: Column,
}

/// How long a spell below 0 may last before it is ruin.
pub(crate) enum Grace {
    Constant(Column),
    /// With this rate.
    Exponential(Column),
}

impl Portfolio {
    pub fn is_volatile(&self) -> bool {
        self.volatilities.iter().any(Option::is_some)
    }

    /// The surplus once any excess over the barrier is paid out.
    pub fn start(&self) -> Column {
        self.surplus.min(&self.top())
    }

    /// The running peak at time 0.
    pub fn first_peak(&self) -> &Column {
        self.peak.as_ref().unwrap_or(&self.surplus)
    }

    /// How far the surplus may fall from its start before a drawdown of `size`, if the peak does not move.
    pub fn room(&self, size: &Column) -> Column {
        self.peak.as_ref().map_or_else(|| size.clone(), |peak| (size - (peak - &self.surplus)).max(&Column::ZERO))
    }

    /// The barrier, or ∞.
    pub fn top(&self) -> Column {
        self.barrier.clone().unwrap_or(f64::INFINITY.into())
    }

    /// 1 where ruin is certain.
    pub fn certain(&self) -> Column {
        match &self.barrier {
            _ if self.strategy.has_injections => Column::ZERO,
            Some(_) => self.drift.risky.clone(),
            None => self.drift.doomed.clone(),
        }
    }
}
