//! What the models in continuous time have in common.
//!
//! A model supplies transforms: functions from [`Points`] to values of a transform. The rest is done here:
//! inversion in time, integrals of penalties, and quantiles.

mod exposure;
mod horizon;
mod points;
mod rhythm;
mod ruin;
mod stages;

pub(crate) use exposure::Exposure;
pub(crate) use horizon::Timing;
pub(crate) use points::{Engine, Points, read_values};
pub(crate) use rhythm::Rhythm;
pub(crate) use ruin::{Crossing, Ruin};
pub(crate) use stages::{ClaimStages, Decay, Payoff};
