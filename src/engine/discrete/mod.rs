//! Risk processes in discrete time with Markovian arrivals, which `discrete`, `delayed-claims` and `gm1` lower to.

mod barrier;
mod classes;
mod horizon;
mod lundberg;
mod measures;
mod mixing;
mod overshoot;
mod payoff;
mod penalty;
mod planner;
mod quantile;
mod residues;
mod risk;
mod ruin;
mod sources;
mod transform;
mod ultimate;
mod upload;

pub(crate) use measures::{Measures, OFFER, rate_matrices};
pub(crate) use planner::Method;
pub(crate) use residues::MeanPenalties;
pub(crate) use risk::{Lower, Risk, Start, Stream};

pub(crate) use crate::measure::penalty::Penalty;
