//! Markovian arrivals with claims of any law, and the strategies that make the motion depend on the surplus.
//!
//! A [`Book`] turns each measure into a task or two for the [Galerkin solver](super::galerkin). The work is
//! irregular, and differs from one system to the next, so it is done on the host.

mod answer;
mod book;
mod class;
mod exits;
mod grace;
mod inversion;
mod loss;
mod payouts;
mod refinement;
mod ruin;
mod seal;
mod task;
mod waves;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;

use self::book::Book;
use super::galerkin::Severity;
use crate::batch::{Batch, Outcome, Plan};
use crate::engine::portfolio::Portfolio;
use crate::law::long_run;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::{Estimate, Reading};

/// Systems with one law share its integrals, while it is among this many that were used last.
const REMEMBERED_LAWS: usize = 8;

thread_local! {
    /// The last of them outlasts its batch, since each round of a search is a batch of its own.
    static LAST_LAW: Cell<Option<Rc<Severity>>> = const { Cell::new(None) };
}

pub(crate) fn solve(batch: &Batch<'_>, portfolio: &Portfolio, measures: &[&Options<'_>]) -> Outcome<Vec<Estimate>> {
    let chain = portfolio.chain.as_ref().expect("Markovian arrivals have a chain");
    batch.require_host()?;
    batch.backend(plan(batch, chain.quiet.rows(), measures))?;
    let shares = long_run(batch, &chain.quiet.plus(&chain.claim), &chain.initial)?;
    let (mut found, mut known) =
        (vec![vec![Reading::UNKNOWN; batch.rows()]; measures.len()], Vec::from_iter(LAST_LAW.take()));
    let facts: Vec<_> = portfolio.claims.laws().iter().map(|law| (law, law.mean(), law.error())).collect();
    for system in 0..batch.systems() {
        let mut laws = Vec::new();
        for (law, mean, error) in &facts {
            let (law, error) = (law.single(system), error.at(system));
            let earlier = known.iter().position(|known| known.law.is(&law)).map(|index| known.remove(index));
            laws.push(earlier.unwrap_or_else(|| Rc::new(Severity::new(law, mean.at(system), error))));
            known.truncate(REMEMBERED_LAWS);
            known.insert(0, laws[laws.len() - 1].clone());
        }
        let mut by_threshold = BTreeMap::<_, Vec<usize>>::new();
        for row in (system..batch.rows()).step_by(batch.systems()) {
            let threshold = portfolio.strategy.refraction.as_ref().map(|paid| paid.threshold.at(row).to_bits());
            by_threshold.entry(threshold).or_default().push(row);
        }
        for rows in by_threshold.values() {
            let book = Book::new(portfolio, (system, rows), laws.clone(), &shares, batch.tolerance());
            for (options, found) in measures.iter().zip(&mut found) {
                measure(batch, &book, options)?.into_iter().zip(rows).for_each(|(reading, &row)| found[row] = reading);
            }
        }
    }
    LAST_LAW.set(known.into_iter().next());
    let estimate = |readings: Vec<Reading>| Estimate {
        value: readings.iter().map(|reading| reading.value).collect(),
        relative_error: readings.iter().map(|reading| reading.relative_error).collect(),
    };
    Ok(found.into_iter().map(estimate).collect())
}

fn plan(batch: &Batch<'_>, phases: usize, measures: &[&Options<'_>]) -> Plan {
    let solves = |options: &&Options<'_>| match options.kind {
        Kind::RuinTimeQuantile => 1e3 * batch.depth() as f64,
        Kind::DeficitQuantile | Kind::RuinBeforeDrawdown => 20.0 * batch.depth() as f64,
        _ if options.horizon.any(f64::is_finite) || options.time.is_some() => 100.0 + batch.depth() as f64,
        _ => 1.0 + 0.01 * batch.depth() as f64,
    };
    let (order, solves) = (phases as f64, measures.iter().map(solves).sum::<f64>());
    let (entries, flops) = (4.0 * batch.depth() as f64 + 1e4 * order * order, solves * (1e7 + 1e6 * order.powi(3)));
    Plan { method: "backward equation, by Galerkin's method on the CPU", order: 1, entries, flops }
}

fn measure(batch: &Batch<'_>, book: &Book<'_>, options: &Options<'_>) -> Outcome<Vec<Reading>> {
    let (readings, most) = match options.kind {
        Kind::RuinProbability | Kind::GerberShiu => {
            let readings = book.gerber_shiu(batch, options)?;
            if options.penalty.is_some() {
                return Ok(readings);
            }
            (readings, 1.0)
        }
        Kind::RuinDensity => (book.ruin_density(options), f64::INFINITY),
        Kind::DeficitQuantile => (book.deficit_quantile(batch, options)?, f64::INFINITY),
        Kind::RuinTimeMean => (book.ruin_time_mean(batch)?, f64::INFINITY),
        Kind::RuinTimeQuantile => (book.ruin_time_quantile(batch, options)?, f64::INFINITY),
        Kind::SurplusTail => (book.surplus_tail(options), 1.0),
        Kind::Dividends => (book.dividends(options), f64::INFINITY),
        Kind::Injections => (book.injections(options), f64::INFINITY),
        Kind::ExitAbove => (book.exit_above(options), 1.0),
        Kind::ExitBelow => (book.exit_below(options), 1.0),
        Kind::Drawdown => (book.drawdown(options), 1.0),
        Kind::RuinBeforeDrawdown => (book.ruin_before_drawdown(&options.level), 1.0),
        kind => unreachable!("`{}` needs no solve, or is not offered", kind.name()),
    };
    // Only errors can have taken a value out of its range.
    Ok(readings.into_iter().map(|reading| Reading { value: reading.value.clamp(0.0, most) + 0.0, ..reading }).collect())
}
