//! Giving up early on what single precision cannot reach.
//!
//! The CPU solves again every row that a GPU leaves inexact. A method that refines until it meets the
//! tolerance would first spend its whole budget on such a row, so it asks here whether that can succeed.

use super::{Batch, Outcome};
use crate::program::column::Column;
use crate::program::matrix::{DeviceFault, Precision};

impl Batch<'_> {
    /// On a device in f32, hands the CPU the rows whose `rounding` is past the `target`. It is the part of
    /// their relative error that no further work would lessen.
    pub fn require_reach(&self, rounding: &Column, target: f64) -> Outcome<()> {
        let is_coarse = self.backend.is_some_and(|backend| backend.precision() == Precision::F32);
        if is_coarse && self.branch(rounding, |rounding| rounding > target)? {
            return Err(DeviceFault::Unable("f32 cannot reach the tolerance".into()).into());
        }
        Ok(())
    }
}
