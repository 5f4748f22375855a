//! Code that needs plain numbers, in a batch that may be recorded.

use super::{Batch, Outcome};
use crate::program::column::{Column, Distinct};
use crate::program::record::{Reason, Refusal};
use crate::syntax::Formula;

/// The host works through no more cases than this before a run starts: each may take a quadrature.
const MAX_CASES: usize = 1 << 16;

impl Batch<'_> {
    /// The parameters, with NaN for those that `formula` does not use.
    fn parameters_of(&self, formula: &Formula) -> Vec<Column> {
        let own =
            |(slot, column): (usize, &Column)| if formula.expr.uses(slot) { column.clone() } else { f64::NAN.into() };
        self.by_system.iter().take(formula.first_variable).enumerate().map(own).collect()
    }

    /// What `work` makes of some `inputs` and of the parameters of `formula`. A recording runs it on the
    /// host for each distinct case of them, and sends the results as tables.
    pub fn case_by_case(
        &self,
        inputs: &[Column],
        formula: &Formula,
        work: impl Fn(&Batch<'_>, &[Column]) -> Outcome<Vec<Column>>,
    ) -> Outcome<Vec<Column>> {
        let parameters = self.parameters_of(formula);
        let Some(cases) = Distinct::of(inputs.iter().chain(&parameters)) else { return work(self, inputs) };
        if cases.len() > MAX_CASES {
            Refusal::TOO_MANY_CASES.raise();
        }
        let [inputs, parameters] =
            [inputs, &parameters].map(|columns| columns.iter().map(|each| cases.plain(each)).collect::<Vec<_>>());
        let solve = |case: usize| {
            let own = |columns: &[Column]| columns.iter().map(|column| column.at(case).into()).collect::<Vec<_>>();
            work(&Batch::new(own(&parameters), 1, 1, self.tolerance, None), &own(&inputs)).ok()
        };
        let found: Vec<Option<Vec<Column>>> = (0..cases.len()).map(solve).collect();
        let sound = found.iter().flatten().next().unwrap_or_else(|| Refusal::NOTHING_VALID.raise());
        cases.recorded(&found.iter().map(|case| f64::from(case.is_some())).collect()).symbol(0).guard(Reason::Check);
        let table = |result: usize| {
            let entry = |at: usize| found[at % found.len()].as_ref().unwrap_or(sound)[result].at(at / found.len());
            // A column may be short where all its entries are the same.
            let len = found.iter().flatten().fold(1, |len, case| case[result].len().max(len));
            cases.recorded(&Column::from_fn(len * found.len(), entry))
        };
        Ok((0..sound.len()).map(table).collect())
    }
}
