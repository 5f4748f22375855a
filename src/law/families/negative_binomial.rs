//! The negative binomial law: the failures before `size` successes.

use super::moments::{BY_CV, BY_SD, Spread};
use super::prelude::*;
use crate::batch::MAX_ORDER;
use crate::law::family::limit_shape;
use crate::law::single::Counting;
use crate::program::column::entrywise;

pub(super) const LAW: Named =
    Named { name: "negative_binomial", keys: &["size", "p", "mean", "sd", "cv"], time: Some(Time::Discrete), read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let (family, values) = reader.one_of(&[
        (&["size", "p"], NegativeBinomial::ByChance),
        (&["size", "mean"], NegativeBinomial::ByMean),
        (BY_SD, NegativeBinomial::ByMoments(Spread::Deviation)),
        (BY_CV, NegativeBinomial::ByMoments(Spread::Variation)),
    ])?;
    reader.spec(family, values, Vec::new())
}

/// On a batch, its values are the size, p and 1 − p.
#[derive(Clone, Copy, Debug)]
#[allow(clippy::enum_variant_names, reason = "each says how the law is given")]
enum NegativeBinomial {
    ByChance,
    ByMean,
    ByMoments(Spread),
}

impl Family for NegativeBinomial {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let (size, mean) = match self {
            Self::ByChance => {
                let values = spec.shaped(batch, &[Domain::Positive, Domain::PositiveProbability])?;
                return Ok(vec![whole_if_near(&values[0]), values[1].clone(), 1.0 - &values[1]]);
            }
            Self::ByMean => {
                let values = spec.shaped(batch, &[Domain::Positive, Domain::NonNegative])?;
                (values[0].clone(), values[1].clone())
            }
            Self::ByMoments(spread) => {
                let (mean, squared_cv) = spread.moments(spec, batch)?;
                let dispersion = squared_cv * &mean;
                let why = |row| {
                    let (key, variance) = (&spec.key, shown(dispersion.at(row) * mean.at(row)));
                    format!("{key} has the variance {variance}, but that of a negative binomial law is above its mean")
                };
                batch.require(&dispersion, |dispersion| dispersion > 1.0 + 1e-14, why)?;
                let size = &mean / (dispersion - 1.0);
                limit_shape(batch, &size, &format!("the size of {}", spec.key))?;
                (size, mean)
            }
        };
        let (size, total) = (whole_if_near(&size), &size + &mean);
        Ok(vec![size.clone(), size / &total, mean / total])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [size, p, q] = given.first();
        Ok(Arc::new(Counting::NegativeBinomial { size, p, q }))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn formula(&self, law: &Law, fact: Fact) -> Option<Column> {
        let size = law.values[0].uniform().filter(|&size| size.fract() == 0.0 && size <= MAX_ORDER as f64)?;
        let (p, q) = (&law.values[1], &law.values[2]);
        match fact {
            Fact::Zero => Some((0..size as usize).fold(Column::ONE, |power, _| power * p)),
            Fact::Mean => Some(q / p * size),
            Fact::Error => Some(entrywise!(mean = law.mean() => f64::EPSILON * (mean.sqrt() + size) + NUMERICAL_ERROR)),
            Fact::Top => Some(q.select(&INF.into(), &Column::ZERO)),
            _ => None,
        }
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
        let runs: Vec<Column> = powers[..order].iter().map(|power| power * &law.values[2]).collect();
        Ok(Phases {
            matrix: Grid::from_fn(order, order, |i, j| if j >= i { runs[j - i].clone() } else { Column::ZERO }),
            exit: Grid::from_fn(order, 1, |i, _| powers[order - i].clone()),
            initial: Grid::row_vector(runs),
            zero: powers[order].clone(),
        })
    }
}
