//! A law that is given by its mean, with its standard deviation or its coefficient of variation.

use crate::batch::{Batch, Domain, Outcome};
use crate::law::family::Spec;
use crate::program::column::Column;

/// Which of the two stands after the mean in a law's values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Spread {
    Deviation,
    Variation,
}

/// A family's two ways to be given so.
pub(super) const BY_SD: &[&str] = &["mean", "sd"];
pub(super) const BY_CV: &[&str] = &["mean", "cv"];

impl Spread {
    /// The mean, and the square of the coefficient of variation.
    pub fn moments(self, spec: &Spec, batch: &Batch<'_>) -> Outcome<(Column, Column)> {
        let values = spec.each(batch, &[Domain::Positive; 2])?;
        let cv = if self == Self::Deviation { &values[1] / &values[0] } else { values[1].clone() };
        let why = |_| format!("{} is too large or too small beside the mean", spec.values[1].key);
        batch.require(&cv, |cv| (1e-100..1e100).contains(&cv), why)?;
        Ok((values[0].clone(), &cv * &cv))
    }

    /// The coefficient of variation, if no parameter touches it.
    pub fn fixed_cv(self, spec: &Spec) -> Option<f64> {
        Some(spec.fixed(1)? / if self == Self::Deviation { spec.fixed(0)? } else { 1.0 })
    }
}
