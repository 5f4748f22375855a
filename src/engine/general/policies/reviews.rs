//! The steps from one review to the next (Li 2015, chapter 3).

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use super::gains::{self, Aggregate, Gain};
use super::grain::Grain;
use super::levy::{Clock, Levy};
use super::payoff::{Earnings, Obstacle, Steps, Worth};
use super::shortfall::{self, Course};
use super::walk::{Jumps, Walk};
use crate::engine::general::galerkin::DEGREES;
use crate::law::Single;
use crate::numerics::estimate::Reading;

/// When the next review comes.
pub(crate) enum Schedule {
    Period(f64),
    Timed(Clock),
    /// With this probability at each claim.
    AtClaims(f64),
}

/// What goes with one premium rate, in one system.
pub(crate) struct Terms {
    pub schedule: Schedule,
    /// The mean time to the review.
    pub mean: f64,
    /// The performance level; none for 0.
    pub level: Option<Single>,
    /// The rates that follow a gain above it, and any other result.
    pub next: [usize; 2],
}

pub(super) struct Reviews {
    pub levies: Vec<Levy>,
    pub terms: Vec<Terms>,
    /// None for the stationary law.
    pub initial: Option<Vec<f64>>,
    pub largest_claim: f64,
    pub tolerance: f64,
    /// By period, reach and round; and the stationary laws by round.
    pub aggregates: RefCell<HashMap<[u64; 3], Rc<Aggregate>>>,
    pub shares: RefCell<HashMap<usize, [Vec<f64>; 3]>>,
}

/// The stationary law of an undiscounted walk's rate. That moves one place at a time, so a share is in proportion
/// to the product of the moves that lead towards it.
fn stationary(walk: &Walk) -> Vec<f64> {
    let towards =
        |to: usize, from: usize| walk.moves[(from, if from < to { from + 1 } else { from - 1 })].max(0.0).ln();
    let log = |to: usize| (0..walk.rates()).filter(|&from| from != to).map(|from| towards(to, from)).sum::<f64>();
    let logs: Vec<f64> = (0..walk.rates()).map(log).collect();
    let most = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let total: f64 = logs.iter().map(|log| (log - most).exp()).sum();
    logs.iter().map(|log| (log - most).exp() / total).collect()
}

impl Reviews {
    fn gains(&self, rate: usize, discount: f64, grain: Grain) -> Result<[Gain; 3], Obstacle> {
        let levy = &self.levies[rate];
        let period = match self.terms[rate].schedule {
            Schedule::Period(period) => period,
            Schedule::Timed(ref clock) => return gains::by_clock(levy, clock, false, discount, grain),
            Schedule::AtClaims(share) => {
                let between = Levy { claim_rate: (1.0 - share) * levy.claim_rate, ..levy.clone() };
                return gains::by_clock(&between, &Clock::exponential(share * levy.claim_rate), true, discount, grain);
            }
        };
        let key = [period, grain.reach, grain.round as f64].map(f64::to_bits);
        if !self.aggregates.borrow().contains_key(&key) {
            let highest =
                self.terms.iter().rposition(|terms| matches!(terms.schedule, Schedule::Period(own) if own == period));
            let aggregate = Aggregate::new(&self.levies[highest.unwrap_or(rate)], period, grain)?;
            self.aggregates.borrow_mut().insert(key, Rc::new(aggregate));
        }
        Ok(self.aggregates.borrow()[&key].gains(levy, discount))
    }

    /// The walks, but for the rate that they start with.
    fn steps(&self, discount: f64, grain: Grain) -> Result<[Walk; 3], Obstacle> {
        let mut walks = DEGREES.map(|degree| Walk::new(vec![0.0; self.terms.len()], discount, degree));
        for (from, Terms { level, next, schedule, .. }) in self.terms.iter().enumerate() {
            let claims = &self.levies[from].claims;
            for (walk, Gain { rise, fall, loss }) in walks.iter_mut().zip(self.gains(from, discount, grain)?) {
                // Claims that come to just the period's premium leave the surplus where it was, and miss any level.
                let even = 1.0 - loss - rise.at(0.0) - fall.at(0.0);
                let can_be_even =
                    matches!(schedule, Schedule::Period(_)) && !claims.law.atoms().is_empty() && even > 1e-9;
                walk.moves[(from, next[1])] += if can_be_even { even } else { 0.0 };
                walk.losses[from] = loss;
                walk.add(Jumps { from, to: next[1], tail: fall }, false);
                let rises = if let Some(level) = level { rise.against(level).into() } else { vec![rise] };
                rises
                    .into_iter()
                    .zip(next)
                    .for_each(|(tail, &to)| walk.add(Jumps { from, to, tail: Rc::new(tail) }, true));
            }
        }
        walks[0].kinks = self.kinks();
        Ok(walks)
    }

    /// The premium of each constant period.
    fn premiums(&self) -> Vec<f64> {
        let premium = |(terms, levy): (&Terms, &Levy)| match terms.schedule {
            Schedule::Period(period) => Some(levy.premium * period),
            _ => None,
        };
        self.terms.iter().zip(&self.levies).filter_map(premium).collect()
    }

    /// Where one or two periods' premiums lead to a kink of one or two claims.
    fn kinks(&self) -> Vec<f64> {
        let (own, premiums) = (&self.levies[0].claims.kinks, self.premiums());
        let back = |places: &[f64]| {
            let earlier = places.iter().flat_map(|place| premiums.iter().map(move |premium| place - premium));
            earlier.filter(|&place| place > 0.0).collect::<Vec<_>>()
        };
        let first = back(own);
        let (second, doubled) = (back(&first), back(&own.iter().map(|kink| 2.0 * kink).collect::<Vec<_>>()));
        [first, second, doubled].concat()
    }

    /// The long-run shares of the rates at reviews, as each degree gives them.
    fn shares(&self, round: usize) -> Result<[Vec<f64>; 3], Obstacle> {
        if let Some(known) = self.shares.borrow().get(&round) {
            return Ok(known.clone());
        }
        let walks = self.steps(0.0, Grain::all(&self.levies, self.tolerance, self.least_reach())[round])?;
        Ok(self.shares.borrow_mut().entry(round).or_insert(walks.each_ref().map(stationary)).clone())
    }

    /// A function of those shares.
    pub fn long_run(&self, value: impl Fn(&[f64]) -> f64) -> Result<Reading, Obstacle> {
        let mut best = Reading::UNKNOWN;
        for grain in Grain::all(&self.levies, self.tolerance, self.least_reach()) {
            let found = grain.reading(self.shares(grain.round)?.each_ref().map(|shares| value(shares)));
            if !grain.goes_on(&mut best, found, self.tolerance) {
                break;
            }
        }
        Ok(best)
    }

    /// The premium rate, averaged over time.
    pub fn mean_premium(&self, shares: &[f64]) -> f64 {
        let times = || shares.iter().zip(&self.terms).map(|(share, terms)| share * terms.mean);
        times().zip(&self.levies).map(|(time, levy)| time * levy.premium).sum::<f64>() / times().sum::<f64>()
    }
}

impl Steps for Reviews {
    fn levies(&self) -> &[Levy] {
        &self.levies
    }

    /// Some standard deviations of the longest period's claims.
    fn least_reach(&self) -> f64 {
        let claims = self.terms.iter().map(|terms| terms.mean).fold(0.0, f64::max) * self.levies[0].claim_rate;
        8.0 * self.levies[0].claims.scale * (0.5 * claims.max(1.0).log2()).floor().exp2()
    }

    fn largest_deficit(&self) -> f64 {
        match self.terms[0].schedule {
            Schedule::AtClaims(1.0) => self.largest_claim,
            _ => f64::INFINITY,
        }
    }

    fn falls_from_zero(&self) -> bool {
        true
    }

    fn walks(&self, discount: f64, grain: Grain) -> Result<[Walk; 3], Obstacle> {
        let mut walks = self.steps(discount, grain)?;
        let initial = match &self.initial {
            Some(initial) => [0; 3].map(|_| initial.clone()),
            None if discount == 0.0 => walks.each_ref().map(stationary),
            None => self.shares(grain.round)?,
        };
        walks.iter_mut().zip(initial).for_each(|(walk, initial)| walk.initial = initial);
        Ok(walks)
    }

    fn earnings(&self, worth: &Worth, rate: Option<usize>) -> Earnings<'_> {
        let periods = self
            .terms
            .iter()
            .map(|terms| if let Schedule::Period(period) = terms.schedule { Some(period) } else { None });
        let levels = self.terms.iter().map(|terms| (terms.level.clone(), terms.next));
        let by_rate = self.levies.iter().zip(periods).zip(levels).map(|((levy, period), (level, next))| Course {
            levy,
            period,
            level,
            next,
        });
        shortfall::earnings(by_rate.collect(), worth, rate, self.kinks())
    }
}
