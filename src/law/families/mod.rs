//! The families of laws. A new one is a file that implements [`Family`](super::family::Family), and a line in [`LAWS`].

mod binomial;
mod capped;
mod constant;
mod data;
mod equilibrium;
mod formula;
mod gamma;
mod geometric;
mod lognormal;
mod mixture;
mod negative_binomial;
mod pareto;
mod phase_type;
mod poisson;
mod positive;
mod prelude;
mod retained;
mod rounded;
mod stepped;
mod sum;
mod table;
mod uniform;
mod weibull;

pub(super) use capped::Cap;
pub(super) use constant::Constant;
pub(super) use equilibrium::Stationary;
pub(super) use gamma::GammaFamily;
pub(super) use geometric::GeometricFamily;
pub(super) use positive::AboveZero;
pub(super) use retained::{Reinsured, ceded_mean};
pub(super) use rounded::{Method, Rounding};
pub(super) use stepped::Steps;
pub(super) use sum::Sum;

use super::family::Named;

/// The laws that a sweep file can name.
pub(super) const LAWS: &[Named] = &[
    constant::LAW,
    geometric::LAW,
    uniform::LAW,
    binomial::LAW,
    poisson::LAW,
    negative_binomial::LAW,
    table::LAW,
    formula::LAW,
    gamma::EXPONENTIAL,
    gamma::ERLANG,
    gamma::LAW,
    pareto::LAW,
    lognormal::LAW,
    weibull::LAW,
    phase_type::LAW,
    mixture::LAW,
    sum::LAW,
    data::LAW,
];
