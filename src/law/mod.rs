//! Laws of claims and waits, and arrival processes.
//!
//! A `Spec` is what the sweep file says. On a batch it becomes a `Law`, whose parameters are
//! columns. Its phase-type form is assembled from these directly; all else is computed by
//! [`single`], once for each distinct set of parameters.

mod arrivals;
mod chain;
mod check;
mod claims;
mod continuous;
mod discrete;
mod instances;
mod phases;
mod read;
mod renewal;
mod single;
#[cfg(test)]
mod tests;

pub(crate) use arrivals::{
    ContinuousArrivals, ContinuousArrivalsSpec, DiscreteArrivals, DiscreteArrivalsSpec, Markov, Waits,
};
pub(crate) use chain::{closed_classes, long_run, stationary};
pub(crate) use claims::Claims;
pub(crate) use continuous::{ContinuousLaw, ContinuousSpec, Single};
pub(crate) use discrete::{DiscreteLaw, DiscreteSpec, Role};
pub(crate) use phases::Phases;

use crate::program::column::Column;

/// A law on the whole numbers, at k = 0, 1, ….
#[derive(Clone, Debug)]
pub(crate) struct Tables<T = Column> {
    /// P(Y = k).
    pub pmf: Vec<T>,
    /// P(Y > k).
    pub tail: Vec<T>,
    /// E[(Y − k)⁺].
    pub stop_loss: Vec<T>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Time {
    Discrete,
    Continuous,
}
