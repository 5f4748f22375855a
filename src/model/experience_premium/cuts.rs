//! Where the steps of the walk may be cut, by Chernoff's bound.
//!
//! Falls are weighted as they are on the way to ruin from afar, so that small probabilities keep their digits.

use super::counts::Cuts;
use super::rules::{Review, Rules};
use crate::batch::{Batch, Outcome};
use crate::program::column::Column;

/// The steps that are cut have a probability of at most e to minus this.
const DIGITS: f64 = 35.0;
/// Beyond this many stages or claims in a period, the chance of none underflows.
const MAX_MEAN: f64 = 650.0;

/// Bounds e^(`log` − `decay` × n) on the steps past n. Each rate has a list, of which the least holds.
struct Bounds(Vec<Vec<(Column, Column)>>);

impl Bounds {
    fn worst(&self, value: impl Fn(f64, f64) -> f64) -> Column {
        let least = |bounds: &Vec<(Column, Column)>| {
            bounds.iter().fold(f64::INFINITY.into(), |least: Column, (log, decay)| least.min(&log.zip(decay, &value)))
        };
        self.0.iter().fold(f64::NEG_INFINITY.into(), |most: Column, bounds| most.max(&least(bounds)))
    }

    /// The cut that is needed, on a coarse scale so that systems share it.
    fn needed(&self) -> Column {
        self.worst(|log, decay| (log + DIGITS) / decay)
            .map(|cut| ((cut.max(4.0).log2() * 5.0).ceil() / 5.0).exp2().ceil())
    }

    /// The mass past `cut`.
    fn beyond(&self, cut: usize) -> Column {
        self.worst(|log, decay| log - decay * cut as f64).map(|log| log.min(0.0).exp())
    }
}

/// The tails of the steps at one force of interest.
pub(super) struct Tails {
    points: Bounds,
    claims: Bounds,
}

impl Tails {
    pub fn new(rules: &Rules, discount: &Column) -> Self {
        let (business, pace) = (&rules.business, rules.business.pace());
        // ln E[e^(−δ − r × the gain in a unit of time)].
        let exponent = |rate: usize, r: &Column, mgf_m1: &Column| {
            &business.claim_rate * mgf_m1 - &business.premiums[rate] * r - discount
        };
        // The adjustment coefficient is at most that of the highest premium.
        let (mut low, mut tilt) = (Column::ZERO, business.law.abscissa());
        for _ in 0..20 {
            let middle = (&low + &tilt) * 0.5;
            let is_past = exponent(rules.rates() - 1, &middle, &business.law.mgf_m1(&middle)).is(|x| x > 0.0);
            (low, tilt) = (is_past.select(&low, &middle), is_past.select(&middle, &tilt));
        }
        let bounds = |rates: &mut dyn Iterator<Item = usize>,
                      arguments: Vec<Column>,
                      decay: &dyn Fn(&Column, &Column) -> Column| {
            let mgfs_m1: Vec<Column> = arguments.iter().map(|r| business.law.mgf_m1(r)).collect();
            let of_rate = |rate: usize| {
                let bound =
                    |(r, mgf_m1)| (log_transform(rules, rate, &exponent(rate, r, mgf_m1), mgf_m1), decay(r, mgf_m1));
                arguments.iter().zip(&mgfs_m1).map(bound).collect()
            };
            Bounds(rates.map(of_rate).collect())
        };
        let below = (-24..16).map(|j| pace * -2f64.powf(0.5 * f64::from(j))).collect();
        let shares = (1..24).map(|j| 0.5f64.powf(0.5 * f64::from(j))).chain((2..12).map(|j| 1.0 - 0.5f64.powi(j)));
        let above = shares.map(|share| &tilt + (business.law.abscissa() - &tilt) * share).collect();
        let per_claim = |mgf_m1: &Column| (mgf_m1 / (1.0 - &business.claims().zero)).map(f64::ln_1p);
        let tilted = per_claim(&business.law.mgf_m1(&tilt));
        let mut constant = (0..rules.rates()).filter(|&rate| rules.reviews[rate].period().is_some());
        Self {
            points: bounds(&mut (0..rules.rates()), below, &|r, _| (-r / pace).map(f64::ln_1p)),
            claims: bounds(&mut constant, above, &|_, mgf_m1| per_claim(mgf_m1) - &tilted),
        }
    }

    /// The order of a walk whose cuts lose only a negligible probability.
    pub fn order(&self, rules: &Rules) -> Column {
        self.points.needed().zip(&self.claims.needed(), |points, claims| order(rules, points, claims))
    }

    /// The cuts, the order of the walk, and the share of the steps that it lacks.
    pub fn cuts(&self, batch: &Batch<'_>, rules: &Rules) -> Outcome<(Cuts, usize, Column)> {
        let [points, claims] = [&self.points, &self.claims].map(|bounds| batch.uniform(&bounds.needed()));
        let (points, claims) = (points?, claims?);
        let cuts = Cuts { points: points as usize, claims: claims as usize };
        let lacking = self.points.beyond(cuts.points) + self.claims.beyond(cuts.claims);
        Ok((cuts, order(rules, points, claims) as usize, lacking))
    }
}

/// ln E[e^(−δT − rZ)] for the gain Z under a rate; raised where most reviews find no claim.
fn log_transform(rules: &Rules, rate: usize, exponent: &Column, mgf_m1: &Column) -> Column {
    let (claim_rate, review) = (&rules.business.claim_rate, &rules.reviews[rate]);
    let log = match (review, review.period()) {
        (_, Some(period)) => exponent * period,
        (Review::Timed(time), _) => time.law.mgf_m1(exponent).map(f64::ln_1p),
        (Review::AtClaims(share), _) => (share * claim_rate * (mgf_m1 + 1.0)).zip(exponent, |reviews, exponent| {
            if exponent < reviews { (reviews / (reviews - exponent)).ln() } else { f64::INFINITY }
        }),
    };
    log - (review.mean(claim_rate) * claim_rate).map(|claims| claims.clamp(1e-30, 1.0).ln())
}

fn order(rules: &Rules, points: f64, claims: f64) -> f64 {
    let falls = |rate: usize| match rules.reviews[rate].period() {
        _ if rules.shares_falls(rate) => 0.0,
        Some(_) => claims,
        None => rules.reviews[rate].order(1) as f64,
    };
    (0..rules.rates()).map(|rate| 1.0 + points + falls(rate) * rules.business.claims().order() as f64).sum()
}

/// 1 where the probabilities of each constant period can be tabulated.
pub(super) fn can_count(rules: &Rules) -> Column {
    let (business, pace) = (&rules.business, rules.business.pace());
    let mean =
        |(review, premium): (&Review, &Column)| Some(review.period()? * (premium * pace).max(&business.claim_rate));
    let means = rules.reviews.iter().zip(&business.premiums).filter_map(mean);
    means.fold(Column::ONE, |all, mean| all * mean.is(|mean| mean <= MAX_MEAN))
}
