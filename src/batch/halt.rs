//! Why a model stopped short of answering its batch.

use crate::program::column::Column;
use crate::program::matrix::DeviceFault;

pub(crate) type Outcome<T> = Result<T, Halt>;

/// What is said of a row that gets no values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// The parameters make no model.
    Invalid(String),
    /// The solver gave up.
    Failed(String),
}

#[derive(Debug)]
pub(crate) enum Halt {
    /// These rows, at least one, are settled without values. The rest are to be tried again.
    Reject(Vec<(usize, Verdict)>),
    /// Rows with different bits in this column need separate batches.
    Split(Column),
    /// The back end takes only so many systems at once; 0 if even one is too large for it.
    Cut(usize),
    /// The system is past a documented limit.
    TooLarge(String),
    /// Only the plan was wanted, and the batch now holds it.
    Planned,
    Device(DeviceFault),
}

impl From<DeviceFault> for Halt {
    fn from(fault: DeviceFault) -> Self {
        Self::Device(fault)
    }
}
