//! The Poisson law.

use super::prelude::*;
use crate::law::single::Counting;

pub(super) const LAW: Named = Named {
    name: "poisson",
    keys: &["mean"],
    time: Some(Time::Discrete),
    read: |reader| reader.plain(Poisson, LAW.keys),
};

#[derive(Debug)]
struct Poisson;

impl Family for Poisson {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.shaped(batch, &[Domain::NonNegative])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(Arc::new(Counting::Poisson { mean: given.values[0] }))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }
}
