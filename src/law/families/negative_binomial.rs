//! The negative binomial law: the failures before `size` successes.

use super::prelude::*;
use crate::law::single::Counting;

pub(super) const LAW: Named = Named {
    name: "negative_binomial",
    keys: &["size", "p"],
    time: Some(Time::Discrete),
    read: |reader| reader.plain(NegativeBinomial, LAW.keys),
};

#[derive(Debug)]
struct NegativeBinomial;

impl Family for NegativeBinomial {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let values = spec.shaped(batch, &[Domain::Positive, Domain::PositiveProbability])?;
        Ok(vec![whole_if_near(&values[0]), values[1].clone()])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [size, p] = given.first();
        Ok(Arc::new(Counting::NegativeBinomial { size, p, q: 1.0 - p }))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }
}

impl PhaseForm for NegativeBinomial {
    fn is_possible(&self, _: &Spec) -> bool {
        false
    }

    fn order(&self, law: &Law) -> Column {
        order_if_whole(&law.values[0])
    }

    fn phases(&self, law: &Law, order: usize, _: &Batch<'_>) -> Outcome<Phases> {
        // The phase counts the successes so far.
        let p = &law.values[1];
        let powers: Vec<Column> =
            std::iter::successors(Some(Column::ONE), |power| Some(power * p)).take(order + 1).collect();
        let runs: Vec<Column> = powers[..order].iter().map(|power| power * (1.0 - p)).collect();
        Ok(Phases {
            matrix: Grid::from_fn(order, order, |i, j| if j >= i { runs[j - i].clone() } else { Column::ZERO }),
            exit: Grid::from_fn(order, 1, |i, _| powers[order - i].clone()),
            initial: Grid::row_vector(runs),
            zero: powers[order].clone(),
        })
    }
}
