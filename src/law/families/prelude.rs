//! What nearly every family needs.

pub(super) use std::sync::Arc;

pub(super) use crate::batch::{Batch, Domain, Outcome, shown};
pub(super) use crate::law::family::{Family, Given, Law, Named, PhaseForm, Reader, Spec};
pub(super) use crate::law::phases::Phases;
pub(super) use crate::law::single::{
    Atoms, BELOW_ZERO, CLOSED_FORM_ERROR, Distribution, Fact, Function, INF, NUMERICAL_ERROR, PhaseType, Shared,
    log_breakpoints, merged, mgf_m1, usual, weighted,
};
pub(super) use crate::law::{Tables, Time};
pub(super) use crate::numerics::quadrature::ordered;
pub(super) use crate::program::column::{Column, Grid};
pub(super) use crate::syntax::{Item, Number, Read};

/// The closed forms of a law with a density on all of (0, ∞).
pub(super) fn on_half_line(fact: Fact) -> Option<Column> {
    matches!(fact, Fact::Zero | Fact::Bottom | Fact::Top).then(|| usual(fact).into())
}

/// A shape within rounding of a whole number is one, and so gives a phase-type law.
pub(super) fn whole_if_near(shape: &Column) -> Column {
    shape.map(|x| if (x - x.round()).abs() <= 1e-14 * x { x.round() } else { x })
}

/// The order of a chain with as many phases as the law's shape.
pub(super) fn order_if_whole(shape: &Column) -> Column {
    shape.map(|x| if x.fract() == 0.0 { x } else { INF })
}
