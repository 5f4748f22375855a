//! The sum of independent laws.

use super::prelude::*;
use crate::law::single::sum;

/// The deepest nesting of integrals that a sum may need: each costs a factor of some hundreds.
const MAX_NESTING: f64 = 2.0;

pub(super) const LAW: Named =
    Named { name: "sum", keys: &["of"], time: None, read: |reader| reader.spec(Sum, Vec::new(), reader.parts("of")?) };

#[derive(Debug)]
pub(in crate::law) struct Sum;

impl Family for Sum {
    fn check(&self, _: &Spec, _: &Batch<'_>) -> Outcome<Vec<Column>> {
        Ok(Vec::new())
    }

    fn verify(&self, law: &Law, batch: &Batch<'_>) -> Outcome<()> {
        if law.time == Time::Discrete || law.order().all(f64::is_finite) {
            return Ok(());
        }
        let why = |_| format!("{} adds up more than three laws that are not of phase type", law.key);
        batch.fail_unless(&law.fact(Fact::Nesting), |nesting| nesting <= MAX_NESTING, why)
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(sum(given.parts))
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.parts.iter().any(Spec::is_heavy)
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        let parts = law.parts.iter().map(|part| part.fact(fact));
        match fact {
            Fact::Zero => Some(parts.fold(Column::ONE, |product, zero| product * zero)),
            Fact::Mean | Fact::Top => Some(parts.sum()),
            _ => None,
        }
    }

    fn is_elementary(&self, _: &Law) -> bool {
        true
    }
}

impl PhaseForm for Sum {
    fn is_possible(&self, spec: &Spec) -> bool {
        spec.parts.iter().all(Spec::may_be_phase_type)
    }

    fn order(&self, law: &Law) -> Column {
        law.parts.iter().map(Law::order).sum()
    }

    fn phases(&self, law: &Law, _: usize, batch: &Batch<'_>) -> Outcome<Phases> {
        let nothing = Phases { zero: Column::ONE, ..Phases::empty(0) };
        law.parts.iter().try_fold(nothing, |total, part| Ok(total.then(&part.phases(batch)?)))
    }
}
