//! A law on the whole numbers, given by an expression for its masses.

use super::prelude::*;
use crate::law::single::{Pmf, from_formula};
use crate::program::expr::Expr;

pub(super) const LAW: Named = Named { name: "formula", keys: &["pmf", "from"], time: Some(Time::Discrete), read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let from = reader.item.number_or("from", 1.0)?;
    let (expr, parameters) = reader.item.need("pmf")?.formula(&["k"])?.detached();
    reader.spec(Formula(Arc::new(expr)), [vec![from], parameters].concat(), Vec::new())
}

/// Its values are `from`, then the parameters that the expression uses; k is in the slot after them.
#[derive(Debug)]
struct Formula(Arc<Expr>);

impl Family for Formula {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let parameters = spec.values[1..].iter().map(|number| batch.column(number));
        Ok(spec.each(batch, &[Domain::Whole(0)])?.into_iter().chain(parameters).collect())
    }

    fn verify(&self, law: &Law, batch: &Batch<'_>) -> Outcome<()> {
        law.require_sound(batch, ".pmf")
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        from_formula(Pmf { expr: self.0.clone(), parameters: given.values[1..].to_vec() }, given.values[0])
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        // Only its terms can tell, row by row.
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }
}
