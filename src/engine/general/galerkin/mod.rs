//! The backward equation of a surplus with claims of any law, by the discontinuous Galerkin method.
//!
//! The unknown is a polynomial on each cell of a [`Mesh`]. A claim's law enters only through exact
//! integrals of its tail, so atoms and poles need no care, and neither do cells a trillion claims
//! wide. Those integrals do not depend on the discount, so one [`Assembly`] serves a whole inversion
//! in time. The surplus rises only into the next cell, so the cells are eliminated from the bottom
//! up, each for a chance of reaching the next, which is stable at any height and any discount.

mod assembly;
mod atoms;
mod deadline;
mod elimination;
mod equation;
mod expected;
mod mesh;
mod overlap;
mod probe;
mod profile;
mod scalar;
mod severity;
mod source;
mod table;
mod tail;
mod transfer;

pub(crate) use assembly::Assembly;
pub(crate) use elimination::Solution;
pub(crate) use equation::{Accrual, DEGREES, Degree, Equation, Payoff, Process, Rates, Stream};
pub(crate) use expected::{Expected, Line, Loss};
pub(crate) use mesh::{Cell, Mesh};
pub(crate) use probe::Probe;
pub(crate) use profile::Profile;
pub(crate) use scalar::{Scalar, solve_in_place};
pub(crate) use severity::Severity;
pub(crate) use source::Source;
pub(crate) use tail::Tail;
pub(crate) use transfer::{ahead, passing, projected};

/// The terms of the polynomial on a cell.
pub(crate) const TERMS: usize = 12;
pub(crate) type Series<T = f64> = [T; TERMS];
