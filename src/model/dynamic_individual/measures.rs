//! The measures when the year passes in stages.

use super::above::Above;
use super::below::Below;
use super::book::Book;
use super::years::Years;
use crate::batch::{Batch, Outcome};
use crate::engine::transform::{Crossing, Engine, Points, Ruin, Timing};
use crate::measure::{Kind, Options};
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::Column;
use crate::syntax::Formula;

/// With `years`, the stages stand in for a fixed year, and so many of those take the place of the horizon.
pub(super) fn solve(
    batch: &Batch<'_>,
    book: &Book,
    measures: &[Options<'_>],
    years: Option<&Years>,
) -> Outcome<Vec<Estimate>> {
    let solves = |options: &Options<'_>| {
        if options.time.is_some() || options.horizon.any(f64::is_finite) { 500.0 } else { 1.0 }
    };
    let engine = Engine::begin(batch, "two fluid flows, by doubling", book.order(), measures.iter().map(solves).sum())?;
    let rhythm = book.rhythm();
    let engine = engine.with_rhythm(&rhythm);
    let below = Below::new(engine, book);
    let above = Above::new(engine, book, &below, years.is_none_or(|years| years.count > 1));
    let solver = |points: &Points, discount: &Column, surplus: &Column| {
        let (falls, ruin) = above.falls(points, discount, surplus)?;
        Ok(Crossing { stages: vec![worth(&falls, &ruin)], creeping: None })
    };
    let ruin = Ruin::new(engine, &book.stages, &solver, [book.surplus.clone(), Column::ZERO, book.certain()]);
    let measure = |options: &Options<'_>| match (options.kind, years) {
        (Kind::Loading, _) => Ok(book.loading()),
        (Kind::RuinDensity, _) => density(&above, &below, options),
        (_, Some(years)) => by_years(&above, &below, options, years),
        _ if options.given_ruin => ruin
            .given_ruin(&options.discount_rate, &options.horizon, &|ruin| gerber_shiu(&above, &below, ruin, options)),
        _ => gerber_shiu(&above, &below, &ruin, options),
    };
    measures.iter().map(measure).collect()
}

/// Σ weight × payoff, over the phases in which the surplus falls below 0.
fn worth(falls: &[Transform], payoffs: &[Transform]) -> Transform {
    falls
        .iter()
        .zip(payoffs)
        .fold(Transform::real(Column::ZERO, Column::ZERO), |total, (fall, payoff)| total.plus(&fall.times(payoff)))
}

fn gerber_shiu(above: &Above<'_>, below: &Below<'_>, ruin: &Ruin<'_>, options: &Options<'_>) -> Outcome<Estimate> {
    let Options { discount_rate: discount, horizon, .. } = options;
    let Some(formula) = options.penalty else { return ruin.probability(discount, horizon) };
    let transform = |points: &Points| {
        Ok(worth(&above.falls(points, discount, &ruin.surplus)?.0, &below.penalties(points, discount, formula)?))
    };
    Timing { dear: true, ..Timing::new(ruin.engine, &[&ruin.surplus], &transform) }.until(horizon)
}

fn by_years(above: &Above<'_>, below: &Below<'_>, options: &Options<'_>, years: &Years) -> Outcome<Estimate> {
    let total = |discount: &Column, penalty: Option<&Formula>| {
        years.total(above.engine.batch, &below.book.year, |points| {
            let (falls, ruin) = above.falls(points, discount, &below.book.surplus)?;
            Ok(worth(&falls, &penalty.map_or(Ok(ruin), |formula| below.penalties(points, discount, formula))?))
        })
    };
    let part = total(&options.discount_rate, options.penalty)?;
    if !options.given_ruin {
        return Ok(part);
    }
    let whole = total(&Column::ZERO, None)?;
    Ok(Estimate { value: part.value / whole.value, relative_error: part.relative_error + whole.relative_error })
}

fn density(above: &Above<'_>, below: &Below<'_>, options: &Options<'_>) -> Outcome<Estimate> {
    let (book, discount) = (below.book, if options.time.is_some() { &Column::ZERO } else { &options.discount_rate });
    // How far below 0 the last fall ends.
    let depth = options.before.as_ref().map(Column::abs);
    let transform = |points: &Points| {
        let (falls, ruin) = above.falls(points, discount, &book.surplus)?;
        let mut payoffs = match (&depth, &options.deficit) {
            (None, None) => ruin,
            (depth, deficit) => below.densities(points, discount, depth.as_ref(), deficit.as_ref())?,
        };
        if let Some(contracts) = options.contracts.as_ref().map(|contracts| points.each(contracts)) {
            for (phase, payoff) in payoffs.iter_mut().enumerate() {
                *payoff = payoff
                    .scaled(&contracts.is(|contracts| contracts == (1 + phase / book.stages_per_contract()) as f64));
            }
        }
        Ok(worth(&falls, &payoffs))
    };
    let keys: Vec<&Column> =
        [&depth, &options.deficit, &options.contracts].into_iter().flatten().chain([&book.surplus]).collect();
    // Only premiums can make the deficit less than the depth of the fall.
    let climb = depth
        .as_ref()
        .zip(options.deficit.as_ref())
        .map_or(Column::ZERO, |(depth, deficit)| (depth - deficit).max(&Column::ZERO));
    let timing = Timing {
        delay: climb / book.fastest(options.contracts.as_ref()),
        ..Timing::new(above.engine, &keys, &transform)
    };
    let found = match &options.time {
        Some(time) => timing.density(time)?.discounted(&options.discount_rate, time),
        None => timing.until(&options.horizon)?,
    };
    let impossible = options
        .contracts
        .as_ref()
        .map_or(Column::ZERO, |count| count.is(|count| count == 0.0 || count > book.capacity() as f64));
    Ok(found.at_most(f64::INFINITY).except(&impossible, 0.0))
}
