//! Li's premium policies and drawdown regimes, with claims of any law.
//!
//! A policy is a random [`walk`] whose steps are made of claims: from low to low ([`lows`]), or from review to
//! review ([`reviews`]). The law of a step is found on one mesh, and the walk's payoff on another. All of it is
//! done on the host, one system at a time.

mod gains;
mod grain;
mod levy;
mod lows;
mod measures;
mod payoff;
mod peaks;
mod reviews;
mod rises;
mod shortfall;
mod walk;

pub(crate) use gains::MAX_CLAIMS;
pub(crate) use levy::Clock;
pub(crate) use peaks::Aim;
pub(crate) use reviews::{Schedule, Terms};

use self::levy::{Levy, Severities};
use self::lows::{Ends, Lows};
use self::measures::Rows;
use self::payoff::{Obstacle, Solver, Steps};
use self::peaks::Peaks;
use self::reviews::Reviews;
use crate::batch::{Batch, Halt, Outcome, Plan};
use crate::engine::policy::{Business, Thresholds};
use crate::law::ContinuousLaw;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::{Estimate, Reading};
use crate::program::column::{Column, Grid};

/// Declares the work of so many meshes.
fn begin(batch: &Batch<'_>, meshes: usize) -> Outcome<()> {
    batch.require_host()?;
    let method = "laws of steps and their walk, by Galerkin's method on the CPU";
    batch
        .backend(Plan { method, order: 1, entries: 4.0 * batch.depth() as f64 + 1e4, flops: 1e8 * meshes as f64 })
        .map(|_| ())
}

/// Marks the rows of a system that has met an obstacle in the measure `name`.
fn reject(batch: &Batch<'_>, system: usize, name: &str, obstacle: Obstacle) -> Halt {
    let others = Column::from_fn(batch.systems(), |other| f64::from(other != system));
    let rejected = match obstacle {
        Obstacle::Broken(_) => {
            batch.require(&others, |other| other != 0.0, |_| format!("{name}.penalty is undefined for some claims"))
        }
        Obstacle::Unable(why) => batch.fail_unless(&others, |other| other != 0.0, |_| why.into()),
    };
    rejected.expect_err("the system is one of the batch")
}

fn estimate(readings: &[Reading]) -> Estimate {
    Estimate {
        value: readings.iter().map(|reading| reading.value).collect(),
        relative_error: readings.iter().map(|reading| reading.relative_error).collect(),
    }
}

/// The measures of a policy. `work` is given a system, the surplus under each rate, and the system's rows.
fn by_system(
    batch: &Batch<'_>,
    business: &Business,
    measures: &[&Options<'_>],
    work: impl Fn(usize, Vec<Levy>, &[usize]) -> Vec<Result<Vec<Reading>, Obstacle>>,
) -> Outcome<Vec<Estimate>> {
    if measures.iter().any(|options| options.given_ruin) {
        batch.require(
            &business.claim_rate,
            |rate| rate > 0.0,
            |_| "ruin cannot happen, so nothing is defined given ruin".into(),
        )?;
    }
    begin(batch, business.premiums.len() * (2 + measures.len()))?;
    let (mut severities, mut found) =
        (Severities::new(&business.law), vec![vec![Reading::UNKNOWN; batch.rows()]; measures.len()]);
    for system in 0..batch.systems() {
        let levy = |premium: &Column| severities.levy(system, premium.at(system), business.claim_rate.at(system));
        let rows: Vec<usize> = (system..batch.rows()).step_by(batch.systems()).collect();
        for ((readings, options), found) in
            work(system, business.premiums.iter().map(levy).collect(), &rows).into_iter().zip(measures).zip(&mut found)
        {
            let readings = readings.map_err(|obstacle| reject(batch, system, options.name, obstacle))?;
            rows.iter().zip(readings).for_each(|(&row, reading)| found[row] = reading);
        }
    }
    Ok(found.iter().map(|readings| estimate(readings)).collect())
}

/// A premium that is reset at each new low.
pub(crate) struct AtLows<'a> {
    pub thresholds: &'a Thresholds,
    pub initial: &'a [Column],
    /// The rate that follows one, by the band of the low.
    pub next: &'a dyn Fn(usize, usize) -> usize,
    /// 1 over the rows where ruin is certain.
    pub certain: &'a Column,
}

impl AtLows<'_> {
    /// A premium income leaves out the rates that earn for ever.
    pub fn solve(&self, batch: &Batch<'_>, business: &Business, measures: &[&Options<'_>]) -> Outcome<Vec<Estimate>> {
        let top = business.law.top();
        by_system(batch, business, measures, |system, levies, rows| {
            let each = |columns: &[Column]| columns.iter().map(|column| column.at(system)).collect();
            let ends = match self.thresholds {
                Thresholds::Times(times) => Ends::Times(each(times)),
                Thresholds::Random(timer) => {
                    let last = timer.order() - 1;
                    let exit = Grid::from_fn(last, 1, |phase, _| timer.moves[(phase, last)].clone());
                    Ends::Random(
                        Clock::new([&timer.initial, &timer.moves, &exit], system),
                        timer.passed[..last].to_vec(),
                    )
                }
            };
            let (decays, rises) = Default::default();
            let lows = Lows {
                levies,
                ends,
                initial: each(self.initial),
                next: self.next,
                largest_claim: top.at(system),
                decays,
                rises,
            };
            let (solver, is_certain) =
                (Solver::new(&lows, batch.tolerance()), |row: usize| self.certain.at(row) != 0.0);
            let rows = Rows { solver: &solver, system, rows, surplus: &business.surplus, is_certain: &is_certain };
            measures.iter().map(|options| rows.measure(batch, options)).collect()
        })
    }
}

/// A premium that moves at each review.
pub(crate) struct AtReviews<'a> {
    /// Of each rate, in a system.
    pub terms: &'a dyn Fn(usize) -> Vec<Terms>,
    /// None for the stationary law.
    pub initial: Option<&'a Grid>,
}

impl AtReviews<'_> {
    pub fn solve(&self, batch: &Batch<'_>, business: &Business, measures: &[&Options<'_>]) -> Outcome<Vec<Estimate>> {
        let (top, tolerance, signs) = (business.law.top(), batch.tolerance(), business.loading_signs());
        by_system(batch, business, measures, |system, levies, rows| {
            let initial =
                self.initial.map(|initial| initial.entries().iter().map(|chance| chance.at(system)).collect());
            let (outgo, (aggregates, shares)) = (levies[0].claim_rate * levies[0].claims.mean, Default::default());
            let terms = (self.terms)(system);
            let reviews =
                Reviews { levies, terms, initial, largest_claim: top.at(system), tolerance, aggregates, shares };
            let mean_premium = || reviews.long_run(|shares| reviews.mean_premium(shares));
            // Near the balance the sign is not known, and then the walk itself must tell.
            let is_certain = signs[signs.len() - 1].at(system) <= 0.0
                || signs[0].at(system) <= 0.0
                    && mean_premium().is_ok_and(|mean| mean.value + mean.absolute_error() <= outgo);
            let solver = Solver::new(&reviews as &dyn Steps, tolerance);
            let all = Rows { solver: &solver, system, rows, surplus: &business.surplus, is_certain: &|_| is_certain };
            let measure = |options: &&Options<'_>| match (options.kind, &options.rate) {
                (Kind::MeanPremium, _) => Ok(vec![mean_premium()?; rows.len()]),
                (Kind::RateProbability, Some(rate)) => {
                    rows.iter().map(|&row| reviews.long_run(|shares| shares[rate.at(row) as usize - 1])).collect()
                }
                _ => all.measure(batch, options),
            };
            measures.iter().map(measure).collect()
        })
    }
}

/// A regime of a drawdown model, over the systems.
pub(crate) struct Regime<'a> {
    pub premium: &'a Column,
    pub volatility: &'a Column,
    pub claim_rate: &'a Column,
    /// A regime without claims borrows the other's law.
    pub law: &'a ContinuousLaw,
    pub discount: &'a Column,
}

/// The `aim` of a surplus that is distressed from a drawdown until it regains its peak. The three columns are the
/// surplus, the drawdown's size, which is finite, and a level above the surplus.
pub(crate) fn at_peaks(
    batch: &Batch<'_>,
    regimes: [Regime<'_>; 2],
    aim: Aim,
    places: [&Column; 3],
) -> Outcome<Estimate> {
    begin(batch, 2)?;
    let mut severities = regimes.each_ref().map(|regime| Severities::new(regime.law));
    let solve = |system: usize| {
        let levies = [0, 1].map(|which| {
            let Regime { premium, volatility, claim_rate, .. } = regimes[which];
            Levy {
                diffusion: 0.5 * volatility.at(system).powi(2),
                ..severities[which].levy(system, premium.at(system), claim_rate.at(system))
            }
        });
        let ([surplus, drawdown, level], discounts) =
            (places.map(|place| place.at(system)), regimes.each_ref().map(|regime| regime.discount.at(system)));
        let peaks = Peaks { levies, discounts, aim, surplus, drawdown, level };
        peaks.solve(batch.tolerance()).map_err(|obstacle| reject(batch, system, "", obstacle))
    };
    Ok(estimate(&(0..batch.systems()).map(solve).collect::<Outcome<Vec<_>>>()?))
}
