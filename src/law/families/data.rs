//! The empirical law of a column in a file.

use super::prelude::*;

pub(super) const LAW: Named = Named { name: "data", keys: crate::data::CLAIM_KEYS, time: Some(Time::Continuous), read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let pairs = crate::data::read_claims(reader.item)?;
    reader.spec(Data(Arc::new(Atoms::new(false, pairs))), Vec::new(), Vec::new())
}

#[derive(Debug)]
struct Data(Arc<Atoms>);

impl Family for Data {
    fn check(&self, _: &Spec, _: &Batch<'_>) -> Outcome<Vec<Column>> {
        Ok(Vec::new())
    }

    fn distribution(&self, _: Given<'_>) -> Result<Shared, String> {
        Ok(self.0.clone())
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }
}
