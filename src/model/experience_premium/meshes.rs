//! The rules as the engine for claims of any law takes them.

use super::rules::{Amount, Form, Review, Rules};
use crate::batch::{Batch, Outcome};
use crate::engine::general::policies::{AtReviews, Clock, MAX_CLAIMS, Schedule, Terms};
use crate::measure::Options;
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid};

/// 1 where no constant period holds too many claims for that engine.
pub(super) fn fit(rules: &Rules) -> Column {
    let longest = rules.reviews.iter().filter_map(Review::period).fold(Column::ZERO, |most, period| most.max(&period));
    (longest * &rules.business.claim_rate).is(|claims| claims <= MAX_CLAIMS)
}

pub(super) fn solve(
    batch: &Batch<'_>,
    rules: &Rules,
    initial: Option<&Grid>,
    measures: &[&Options<'_>],
) -> Outcome<Vec<Estimate>> {
    let means: Vec<Column> = rules.reviews.iter().map(|review| review.mean(&rules.business.claim_rate)).collect();
    let of_rate = |system: usize, rate: usize| {
        let mean = means[rate].at(system);
        let schedule = match &rules.reviews[rate] {
            Review::Timed(Amount { form: Form::PhaseType(time), .. }) => {
                Schedule::Timed(Clock::new([&time.initial, &time.matrix, &time.exit], system))
            }
            Review::Timed(_) => Schedule::Period(mean),
            Review::AtClaims(share) => Schedule::AtClaims(share.at(system)),
        };
        Terms {
            schedule,
            mean,
            level: rules.levels[rate].as_ref().map(|level| level.law.single(system)),
            next: rules.next(rate),
        }
    };
    let terms = |system: usize| (0..rules.rates()).map(|rate| of_rate(system, rate)).collect();
    AtReviews { terms: &terms, initial }.solve(batch, &rules.business, measures)
}
