//! The binomial law.

use super::prelude::*;
use crate::law::single::Counting;

pub(super) const LAW: Named = Named {
    name: "binomial",
    keys: &["n", "p"],
    time: Some(Time::Discrete),
    read: |reader| reader.plain(Binomial, LAW.keys),
};

#[derive(Debug)]
struct Binomial;

impl Family for Binomial {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.shaped(batch, &[Domain::Whole(0), Domain::Probability])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [n, p] = given.first();
        Ok(if p == 1.0 { Arc::new(Atoms::constant(true, n)) } else { Arc::new(Counting::Binomial { n, p }) })
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }
}
