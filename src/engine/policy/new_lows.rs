//! The chain of new lows: D = S + s·X, in the depth below the starting level.
//!
//! A fall runs through the phases of S and ends, at the rates s, with some premium rate in force.
//! X gives the phase in which the level so reached is next passed. Then X e^(Du) is the phase at ruin.

use crate::batch::Outcome;
use crate::engine::transform::{ClaimStages, Crossing, read_values};
use crate::kernel::fluid::{Exponential, Flow, Slab};
use crate::law::Phases;
use crate::program::column::Column;
use crate::program::matrix::{Fallible, Mat};

/// A premium policy at one force of interest, with m premium rates and d phases of falling.
#[derive(Clone)]
pub(crate) struct Ladder {
    /// 1 × m: the rate in force at the start.
    pub initial: Mat,
    /// d × d: S. Its diagonal is not read.
    pub falls: Mat,
    /// d × m: s.
    pub exits: Mat,
    /// m × (d + 1): X, and then the loss.
    pub returns: Mat,
    /// 1 × 1: the relative error of X.
    pub error: Mat,
    /// The laws of the falls. The d phases are those of the laws in order, once or several times over.
    pub laws: Vec<Phases>,
    /// None if the surplus before ruin cannot be told.
    pub rises: Option<Rises>,
}

/// From a low with premium rate i, a fall of law j begins x higher, before the next low, with the
/// density (start · e^(Kx) · ends)ᵢⱼ.
#[derive(Clone)]
pub(crate) struct Rises {
    pub start: Mat,
    /// K, with its diagonal.
    pub generator: Mat,
    pub ends: Mat,
    /// Whether a fall of law i may also begin at the low itself.
    pub at_once: bool,
}

impl Ladder {
    /// 1 × (d + 1): the phase in which the starting level is first passed, or loss.
    pub fn entry(&self) -> Mat {
        &self.initial * &self.returns
    }

    /// d × (d + 1): D, but for its diagonal, and the rates of loss.
    pub fn generator(&self) -> Mat {
        let rates = &self.exits * &self.returns;
        rates.col_range(0..self.falls.cols()).increase(&self.falls);
        rates
    }

    /// e^(Dx), as the descent of a flow whose rising phases are the premium rates.
    pub fn descent(&self) -> Fallible<Exponential> {
        let (device, ups) = (self.falls.device(), self.exits.cols());
        let n = ups + self.falls.rows();
        let (rates, outcomes) = (device.zeros(n, n + 1), device.zeros(n, n + 1));
        rates.block(ups..n, 0..ups).set(&self.exits);
        rates.block(ups..n, ups..n).set(&self.falls);
        rates.diagonal().fill(0.0);
        outcomes.block(0..ups, ups..n + 1).set(&self.returns);
        Flow { rates, ups }.descent(&Slab { outcomes, ups, error: self.error.clone() })
    }

    pub fn stages(&self) -> ClaimStages {
        ClaimStages::new(self.laws.clone(), (0..self.laws.len()).collect())
    }

    /// The stage of the fall that passes 0, from the `surplus` of each row.
    pub fn crossing(&self, surplus: &Column, depth: usize) -> Outcome<Crossing> {
        let descent = self.descent()?;
        self.by_stage(&descent.rows(&self.entry(), surplus, depth)?, &descent.error(surplus))
    }

    /// Adds up the phases of `rows` that are the same stage of the same law.
    pub fn by_stage(&self, rows: &Mat, error: &Column) -> Outcome<Crossing> {
        let (phases, stages) = (self.falls.rows(), self.laws.iter().map(Phases::order).sum());
        let total = rows.col_range(0..stages).copy();
        (stages..phases).step_by(stages).for_each(|first| total.increase(&rows.col_range(first..first + stages)));
        Ok(Crossing { stages: read_values(&total, error)?, creeping: None })
    }
}
