//! The families of laws. A new one is a file that implements [`Family`](super::family::Family), and a line in [`LAWS`].

mod binomial;
mod burr;
mod capped;
mod compound;
mod constant;
mod data;
mod equilibrium;
mod formula;
mod gamma;
mod generalized_pareto;
mod geometric;
mod inverse_gamma;
mod inverse_gaussian;
mod lognormal;
mod mixture;
mod moments;
mod negative_binomial;
mod pareto;
mod pareto1;
mod phase_type;
mod poisson;
mod positive;
mod prelude;
mod residual;
mod retained;
mod rounded;
mod spliced;
mod stepped;
mod stretched;
mod sum;
mod survival;
mod table;
mod uniform;
mod weibull;

pub(super) use capped::{Cap, capped};
pub(super) use constant::Constant;
pub(super) use equilibrium::Stationary;
pub(super) use gamma::GammaFamily;
pub(super) use geometric::GeometricFamily;
pub(super) use positive::AboveZero;
pub(super) use residual::Elapsed;
pub(super) use retained::{Reinsured, ceded_mean};
pub(super) use rounded::{Method, Rounding};
pub(super) use stepped::Steps;
pub(super) use stretched::Stretch;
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
    inverse_gamma::LAW,
    inverse_gaussian::LAW,
    pareto::LAW,
    pareto1::LAW,
    generalized_pareto::LAW,
    burr::LAW,
    burr::LOGLOGISTIC,
    lognormal::LAW,
    weibull::LAW,
    survival::LAW,
    phase_type::LAW,
    mixture::LAW,
    spliced::LAW,
    sum::LAW,
    compound::LAW,
    data::LAW,
];
