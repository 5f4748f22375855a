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

    fn formula(&self, law: &Law, fact: Fact) -> Option<Column> {
        let (trials, p) = (&law.values[0], &law.values[1]);
        match fact {
            Fact::Zero => self.masses(law, 1)?.pop(),
            Fact::Mean => Some(trials * p),
            Fact::Top => Some(p.select(trials, &Column::ZERO)),
            Fact::TailIndex => Some(INF.into()),
            Fact::Error => Some(trials * f64::EPSILON + NUMERICAL_ERROR),
            _ => None,
        }
    }

    fn masses(&self, law: &Law, n: usize) -> Option<Vec<Column>> {
        /// No shader holds a law of a higher order.
        const MAX_TRIALS: f64 = 32.0;
        let (trials, p) = (law.values[0].uniform().filter(|&trials| trials <= MAX_TRIALS)?, &law.values[1]);
        let (q, mut masses) = (1.0 - p, vec![Column::ZERO; n]);
        *masses.first_mut()? = Column::ONE;
        for _ in 0..trials as usize {
            (1..n).rev().for_each(|k| masses[k] = &masses[k] * &q + &masses[k - 1] * p);
            masses[0] = &masses[0] * &q;
        }
        Some(masses)
    }
}
