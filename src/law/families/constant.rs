//! A law with one value.

use super::prelude::*;

pub(super) const LAW: Named =
    Named { name: "constant", keys: &["value"], time: None, read: |reader| reader.plain(Constant, LAW.keys) };

#[derive(Debug)]
pub(in crate::law) struct Constant;

impl Family for Constant {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[spec.amount()])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(Arc::new(Atoms::constant(given.lattice, given.values[0])))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        match fact {
            Fact::Zero => Some(law.values[0].select(&Column::ZERO, &Column::ONE)),
            Fact::Mean | Fact::Bottom | Fact::Top => Some(law.values[0].clone()),
            _ => None,
        }
    }

    fn is_elementary(&self, _: &Law) -> bool {
        true
    }
}
