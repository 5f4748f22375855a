//! The back ends, which run the instructions of [`program`](crate::program).

pub(crate) mod cpu;
pub(crate) mod gpu;
pub(crate) mod recorder;

use crate::program::lattice;
use crate::program::matrix::{Device, Precision};

/// The CPU, or one GPU adapter at one precision.
pub(crate) trait Backend: lattice::Stepper + Send + Sync {
    /// The device and its precision, for messages.
    fn describe(&self) -> String;

    fn precision(&self) -> Precision;

    /// Whether this is the CPU.
    fn is_host(&self) -> bool {
        false
    }

    /// Whether it records a model for a shader, and computes nothing.
    fn is_recording(&self) -> bool {
        false
    }

    /// How many systems of this order, each of `entries` numbers, make a good batch. 0 if one does not fit.
    fn capacity(&self, order: usize, entries: f64) -> usize;

    /// Memory for `count` instances whose matrices are mostly of this order.
    fn device(&self, count: usize, order: usize) -> Device;
}
