//! Measures on a lattice whose unit is a fraction of the user's unit of money.

use super::catalogue::{Key, Kind};
use super::penalty::{BEFORE, DEFICIT};
use super::read::Measure;
use crate::batch::{Batch, Outcome};
use crate::numerics::estimate::Estimate;
use crate::program::expr::{Binary, Expr};
use crate::syntax::Formula;

impl Measure {
    fn is_amount(&self, key: Key) -> bool {
        matches!(key, Key::Before | Key::Deficit | Key::AtLeast) || key == Key::Level && !self.kind.is_quantile()
    }

    /// The same measure where money is counted in so many `parts` of a unit.
    pub fn in_parts(&self, batch: &Batch<'_>, parts: usize) -> Outcome<Self> {
        let mut measure = self.clone();
        for (_, number) in measure.numbers.iter_mut().filter(|(key, _)| self.is_amount(*key)) {
            *number = batch.in_parts(number, parts)?;
        }
        measure.penalty = self.penalty.as_ref().map(|penalty| {
            let in_units = |slot: usize| match slot.checked_sub(penalty.first_variable) {
                Some(BEFORE | DEFICIT) => {
                    Expr::Binary(Binary::Divide, Expr::Name(slot).into(), Expr::Constant(parts as f64).into())
                }
                _ => Expr::Name(slot),
            };
            Formula { expr: penalty.expr.substituted(&in_units), ..penalty.clone() }
        });
        Ok(measure)
    }

    /// The result of that measure, in the user's units again.
    pub fn in_units(&self, batch: &Batch<'_>, parts: usize, found: Estimate) -> Outcome<Estimate> {
        let parts = parts as f64;
        let value = match self.kind {
            Kind::DeficitQuantile => found.value / parts,
            Kind::Dividends => {
                let moment = self.number(Key::Moment).map_or(Ok(1), |moment| batch.size(moment, 1))?;
                found.value / parts.powi(moment as i32)
            }
            Kind::AdjustmentCoefficient => found.value * parts,
            _ => found.value,
        };
        Ok(Estimate { value, ..found })
    }
}
