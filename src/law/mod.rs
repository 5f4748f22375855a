//! Laws of claims and waits, and arrival processes.
//!
//! Each file in [`families`] holds all that is known of one family of laws; [`family`] says what that
//! must be. A law's phase-type form is assembled over columns. All else is computed in plain numbers,
//! once for each distinct set of parameters, with the tools in [`single`].

mod ages;
mod arrivals;
mod chain;
mod claims;
mod continuous;
mod discrete;
mod facts;
mod families;
mod family;
mod hints;
mod instances;
mod markov;
mod named;
mod phases;
mod read;
mod renewal;
mod single;
#[cfg(test)]
mod tests;

pub(crate) use ages::{Age, NEVER, Wait};
pub(crate) use arrivals::{ContinuousArrivals, ContinuousArrivalsSpec, DiscreteArrivals, DiscreteArrivalsSpec, Waits};
pub(crate) use chain::{closed_classes, long_run, stationary};
pub(crate) use claims::Claims;
pub(crate) use continuous::{ContinuousLaw, ContinuousSpec, Single};
pub(crate) use discrete::{DiscreteLaw, DiscreteSpec};
pub(crate) use markov::Markov;
pub(crate) use named::{call, check};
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
