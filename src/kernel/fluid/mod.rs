//! Markov-modulated flows: A₊₋ + A₊₊Ψ + ΨA₋₋ + ΨA₋₊Ψ = 0, the minimal non-negative solution.
//!
//! A [`Process`] moves a level up, down, not at all or as a Brownian motion, by phase. It is lowered
//! to a [`Flow`], which only rises and falls at unit speed. All else is built from [`Slab`]s, the
//! ways through a range of levels, and from stacking one on another without a subtraction.
//!
//! Phases are listed rising ones first. A matrix of outcomes has one more column than there are
//! phases, for what is *lost* to killing, discounting or escape. So its rows sum to 1, in complex
//! numbers too, and no complement is ever found by subtraction.

mod band;
mod exponential;
mod peak;
mod process;
mod returns;
mod slab;
#[cfg(test)]
mod tests;

pub(crate) use band::{Band, follow};
pub(crate) use exponential::Exponential;
pub(crate) use process::{Discount, Lowered, Motion, Process};
pub(crate) use slab::Slab;

use crate::program::matrix::{Device, Mat};

/// A level that rises at unit speed in the first `ups` phases, and falls at unit speed in the rest.
#[derive(Clone)]
pub(crate) struct Flow {
    /// n × (n + 1): the rates between phases per unit of level, with a zero diagonal; then of killing.
    pub rates: Mat,
    /// At least 1, and less than n.
    pub ups: usize,
}

impl Flow {
    pub fn order(&self) -> usize {
        self.rates.rows()
    }
}

/// The relative error of one stage of algebra on matrices of this order.
fn rounding(device: &Device, order: usize) -> f64 {
    device.epsilon() * (2.0 + (order as f64).sqrt())
}

/// How often per unit of level, in the long run, a chain with these `rates` (killing last) meets
/// events that come at `turnover` by phase. Each event adds a rounding error to a path's weight.
/// A fast phase that is soon left counts for little, which a plain maximum would not see.
fn pace(rates: &Mat, turnover: &Mat) -> Mat {
    let (n, device, rates) = (rates.rows(), rates.device(), rates.abs());
    let floor = turnover.largest().scaled(device.epsilon()) + device.scalar(device.tiny().sqrt());
    let time = rates.col_range(0..n).gth_inverse(&(rates.col(n) + floor));
    (&time * turnover).over(&time.row_sums()).largest()
}
