//! A law on the whole numbers, given by its masses.

use super::prelude::*;

pub(super) const LAW: Named =
    Named { name: "table", keys: &["probabilities", "from"], time: Some(Time::Discrete), read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let (from, masses) = (reader.item.number_or("from", 1.0)?, reader.item.need("probabilities")?.numbers()?);
    reader.spec(Table, [vec![from], masses].concat(), Vec::new())
}

/// Its values are `from`, then the probabilities.
#[derive(Debug)]
struct Table;

impl Family for Table {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let from = spec.each(batch, &[Domain::Whole(0)])?;
        Ok([from, batch.probabilities(&spec.values[1..], &format!("{}.probabilities", spec.key))?].concat())
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let pairs = given.values[1..].iter().enumerate().map(|(j, &mass)| (given.values[0] + j as f64, mass));
        Ok(Arc::new(Atoms::new(true, pairs.collect())))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        (fact == Fact::Zero).then(|| law.values[0].select(&Column::ZERO, &law.values[1]))
    }

    fn formula(&self, law: &Law, fact: Fact) -> Option<Column> {
        let atoms = law.values[1..].iter().zip(0..).map(|(mass, step)| (mass, &law.values[0] + f64::from(step)));
        match fact {
            Fact::Mean => Some(atoms.map(|(mass, size)| mass * size).sum()),
            Fact::Top => Some(atoms.fold(Column::ZERO, |top, (mass, size)| mass.select(&size, &top))),
            _ => None,
        }
    }

    fn masses(&self, law: &Law, n: usize) -> Option<Vec<Column>> {
        let before = std::iter::repeat_n(Column::ZERO, law.values[0].uniform()? as usize);
        Some(before.chain(law.values[1..].iter().cloned()).chain(std::iter::repeat(Column::ZERO)).take(n).collect())
    }

    fn is_elementary(&self, _: &Law) -> bool {
        true
    }
}
