//! The chain of the premium rate from review to review, and its long run (Li 2015, equations 3.35 and 3.36).

use super::rules::Rules;
use crate::batch::{Batch, Outcome};
use crate::law;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid};

pub(super) struct Moves {
    pub matrix: Grid,
    /// The relative error of its entries, and an absolute one that a rare move may have besides.
    pub error: Column,
    pub slack: Column,
}

/// The share of the reviews that find each rate in force, from the law `initial` if one is given.
pub(super) fn long_run(batch: &Batch<'_>, moves: &Grid, initial: Option<&Grid>) -> Outcome<Grid> {
    match initial {
        Some(initial) => law::long_run(batch, moves, initial),
        None => law::stationary(batch, moves, "initial"),
    }
}

/// Whether the measure is one of the rates alone.
pub(super) fn is_of_rates(options: &Options<'_>) -> bool {
    matches!(options.kind, Kind::RateProbability | Kind::MeanPremium)
}

/// Such a measure, from the `shares` of the rates.
pub(super) fn value(rules: &Rules, shares: &Grid, options: &Options<'_>) -> Column {
    let shares = shares.entries().iter().enumerate();
    if let Some(wanted) = &options.rate {
        return shares.map(|(rate, share)| share * wanted.is(|wanted| wanted == (rate + 1) as f64)).sum();
    }
    let times: Vec<Column> =
        shares.map(|(rate, share)| share * rules.reviews[rate].mean(&rules.business.claim_rate)).collect();
    let earned: Column = times.iter().zip(&rules.business.premiums).map(|(time, premium)| time * premium).sum();
    earned / times.iter().sum::<Column>()
}

impl Moves {
    pub fn measure(
        &self,
        batch: &Batch<'_>,
        rules: &Rules,
        initial: Option<&Grid>,
        options: &Options<'_>,
    ) -> Outcome<Estimate> {
        let found = value(rules, &long_run(batch, &self.matrix, initial)?, options);
        // A share is a product of a move from each rate, over a sum of such products.
        let mut error = (&self.error + 4.0 * f64::EPSILON) * (2 * rules.rates()) as f64 * &found;
        for side in (0..2).filter(|_| !self.slack.all_zero()) {
            let mut nudged = self.matrix.clone();
            for rate in 0..rules.rates() {
                let is_possible = if side == 0 { rules.can_pass(rate) } else { rules.can_miss(rate) };
                nudged.add_at(rate, rules.next(rate)[side], &(&self.slack * is_possible));
            }
            error = error + (value(rules, &long_run(batch, &nudged, initial)?, options) - &found).abs() * 2.0;
        }
        Ok(Estimate::within(found, &error))
    }
}
