//! Risk processes in discrete time with Markovian arrivals, which `discrete`, `delayed-claims` and `gm1` lower to.

mod barrier;
mod classes;
mod discount;
mod horizon;
mod long_run;
mod lundberg;
mod measures;
mod method;
mod mixing;
mod overshoot;
mod payoff;
mod penalty;
mod planner;
mod quantile;
mod residues;
mod risk;
mod ruin;
mod solved;
mod sources;
mod transform;
mod ultimate;
mod upload;

pub(crate) use measures::{Measures, OFFER, rate_matrices};
pub(crate) use method::Method;
pub(crate) use residues::MeanPenalties;
pub(crate) use risk::{Lower, Risk, Start, Stream};
pub(crate) use ruin::worst_probability;
