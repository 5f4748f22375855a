//! The solves without a barrier that a system's measures share.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use crate::kernel::ladder::{Descent, Factors};
use crate::program::matrix::{Device, Mat};

#[derive(Default)]
pub(super) struct Solved {
    pub at_ruin: OnceCell<AtRuin>,
    pub factored: RefCell<Vec<Rc<Factored>>>,
}

pub(super) struct AtRuin {
    pub descent: Descent,
    /// For each row, the claim's phase on the first level below 0.
    pub phases: Mat,
    /// For each row, their relative error.
    pub error: Mat,
}

pub(super) struct Factored {
    pub margin: usize,
    pub levels: usize,
    pub device: Device,
    pub pair: [Factors; 2],
    /// 1 × 1: the relative error that the second of the pair does not show.
    pub error: Mat,
}
