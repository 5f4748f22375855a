//! The discount factor at which a risk process is solved.

use crate::program::column::Column;
use crate::program::matrix::Device;

/// The factor per period, for each of so many copies of each system.
#[derive(Clone)]
pub(super) struct Discount {
    pub re: Column,
    pub im: Option<Column>,
    pub copies: usize,
    /// Whether the imaginary parts of the results are to hold their slopes in the factor.
    pub slope: bool,
}

impl Discount {
    pub fn real(factor: Column) -> Self {
        Self { re: factor, im: None, copies: 1, slope: false }
    }

    /// Inside the unit circle. Copy c of system s is at `c * systems + s`.
    pub fn complex(re: Column, im: Column, copies: usize) -> Self {
        Self { re, im: Some(im), copies, slope: false }
    }

    /// 1, with a step along the imaginary axis that gives the slope without a subtraction (Squire and Trapp 1998).
    pub fn slope() -> Self {
        Self { slope: true, ..Self::real(Column::ONE) }
    }
}

/// The imaginary step whose effect is the slope in the discount factor.
pub(super) fn slope_step(device: &Device) -> f64 {
    device.epsilon() * device.epsilon()
}
