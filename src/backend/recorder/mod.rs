//! The back end that computes nothing, and records what a shader is to do.

mod entries;
mod solo;
mod team;

pub(crate) use team::MAX_ROOM as MAX_TEAM_ROOM;

use super::Backend;
use crate::program::lattice::{Problem, Stepper};
use crate::program::matrix::{Device, Fallible, Precision};
use crate::program::record::{Refusal, Type};

/// Up to this order the matrices of an instance fit in the registers of one invocation, or nearly.
const MAX_SOLO_ORDER: usize = 6;
/// Beyond this order two factors no longer fit in workgroup memory.
pub(crate) const MAX_TEAM_ORDER: usize = 32;

/// Who solves an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    /// One invocation.
    Solo,
    /// A square of invocations with this side, each of which owns a tile of every matrix.
    Team(usize),
}

impl Layout {
    /// The layouts worth trying for matrices of this order, the better first.
    pub fn for_order(order: usize) -> Vec<Self> {
        match order {
            ..=MAX_SOLO_ORDER => vec![Self::Solo, Self::Team(8)],
            7..=16 => vec![Self::Team(8), Self::Solo],
            17..=MAX_TEAM_ORDER => vec![Self::Team(16)],
            _ => Vec::new(),
        }
    }

    pub fn lanes(self) -> usize {
        if let Self::Team(side) = self { side * side } else { 1 }
    }
}

pub(crate) struct Recorder {
    pub precision: Precision,
    /// None while only the model's plan is wanted: it then has room for no instance.
    pub layout: Option<Layout>,
}

impl Recorder {
    pub fn real(&self) -> Type {
        if self.precision == Precision::F64 { Type::Double } else { Type::Single }
    }
}

impl Stepper for Recorder {
    fn step(&self, _: &mut [Problem]) -> Fallible<()> {
        Refusal("it steps through time").raise()
    }

    fn direct_up_to(&self) -> usize {
        usize::MAX
    }
}

impl Backend for Recorder {
    fn describe(&self) -> String {
        format!("a recording in {}", self.precision.name())
    }

    fn precision(&self) -> Precision {
        self.precision
    }

    fn is_recording(&self) -> bool {
        true
    }

    fn capacity(&self, _: usize, _: f64) -> usize {
        if self.layout.is_some() { usize::MAX } else { 0 }
    }

    fn device(&self, count: usize, _: usize) -> Device {
        match self.layout {
            _ if count > 1 => Refusal("it solves each instance at many points of a transform").raise(),
            None | Some(Layout::Solo) => Device::new(solo::Solo::new(self.precision)),
            Some(Layout::Team(side)) => Device::new(team::Team::new(self.precision, side)),
        }
    }
}
