//! The `lattice` kernel: steps in time, x(n + 1) = A x(n), over rows of surplus levels.
//!
//! A model describes A on a [`Sheet`], as sums, shifts and convolutions of rows.

mod convolve;
mod sheet;
mod signal;

pub(crate) use convolve::{Kernel, Recurrence, convolution_cost};
pub(crate) use sheet::{Sheet, State};
pub(crate) use signal::Signal;

pub(crate) use crate::program::lattice::Level;
use crate::program::lattice::Problem;

impl Problem {
    /// A chain with two phases and claims of any size on `levels` levels, and the useful
    /// floating-point operations in its `steps` steps. Nearly all of them are the convolution.
    pub fn sample(levels: usize, steps: usize) -> (Self, f64) {
        let (all, mut sheet) = (0..levels as Level, Sheet::new(false));
        let sizes: Vec<f64> = (0..=levels).map(|k| (k as f64 + 1.0).powi(-2) - (k as f64 + 2.0).powi(-2)).collect();
        let kernel = sheet.kernel(&sizes, 0.0..f64::INFINITY);
        let (calm, stormy) = (sheet.state(all.clone()), sheet.state(all.clone()));
        sheet.fill(&calm, all.clone());
        let claim = sheet.convolve(&kernel, &calm.now(), 0..all.end + 1);
        sheet.advance(&calm, &claim.scaled(0.1).plus(0.9, &stormy.now()).shifted(1));
        sheet.advance(&stormy, &claim.scaled(0.5).plus(0.5, &calm.now()).shifted(1));
        let problem = Self { due: steps, ..sheet.finish(&calm.now(), &[0], usize::MAX) };
        (problem, (steps * ((levels + 1) * (levels + 2) + 8 * levels)) as f64)
    }
}

#[cfg(test)]
mod tests;
