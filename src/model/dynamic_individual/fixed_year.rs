//! A year of fixed length, as the limit of Erlang years with ever more stages.

use super::book::{Book, Spec};
use super::measures;
use super::years::Years;
use crate::batch::{Batch, MAX_ORDER, Outcome};
use crate::engine::erlang_limit;
use crate::engine::transform::Engine;
use crate::measure::{BEFORE, DEFICIT, Kind, Options};
use crate::numerics::estimate::Estimate;

/// No further stages are taken once a solve would need more operations than this: some ten seconds.
const MAX_FLOPS: f64 = 2e11;
/// The nodes that an integral over the depth of the fall, or over the deficit, takes as a rule.
const NODES: f64 = 400.0;
/// The stages that the default tolerance takes as a rule.
const USUAL_STAGES: usize = 48;

/// `book` has one stage.
pub(super) fn solve(batch: &Batch<'_>, spec: &Spec, book: &Book, options: &Options<'_>) -> Outcome<Estimate> {
    if options.kind == Kind::Loading {
        return Ok(book.loading());
    }
    if options.time.is_some() {
        let remedy = "ask for `ruin_probability` with a `horizon`";
        return Err(
            batch.invalid(format!("{}: with a fixed year the time of ruin has no density; {remedy}", options.name))
        );
    }
    let years = Years::within(batch, &options.horizon, &book.year)?;
    if years.as_ref().is_some_and(|years| years.count == 0) {
        let why = format!("{} is conditional on ruin, which cannot come before the year's end", options.name);
        return if options.given_ruin { Err(batch.invalid(why)) } else { Ok(Estimate::exact(0.0)) };
    }
    // A penalty solves a flow for each number of contracts at each node.
    let integrals = options
        .penalty
        .map_or(0, |_| 1 + i32::from(options.measure.penalty_uses(BEFORE) && options.measure.penalty_uses(DEFICIT)));
    let solves =
        (1.0 + NODES.powi(integrals) / (book.capacity() as f64).powi(2)) * years.as_ref().map_or(1.0, Years::solves);
    let too_many = |stages: usize| {
        stages * book.capacity() * book.law().order() > MAX_ORDER
            || 30.0 * solves * ((stages * book.order()) as f64).powi(3) > MAX_FLOPS
    };
    let usual = (1..=USUAL_STAGES).rfind(|&stages| !too_many(stages)).unwrap_or(1);
    Engine::begin(
        batch,
        "two fluid flows, extrapolated over the stages of the year",
        usual * book.order(),
        2.0 * solves,
    )?;
    batch.never_compiled("it extrapolates over the stages of the year");

    let with_stages = |stages: usize| {
        let book = spec.on(batch, stages)?;
        let found = measures::solve(batch, &book, std::slice::from_ref(options), years.as_ref())?;
        Ok([found, vec![Estimate::exact(book.misleads())]].concat())
    };
    let judge = |last: &[Estimate], mut limits: Vec<Estimate>| {
        limits.truncate(1);
        limits[0].relative_error = &limits[0].relative_error + &last[1].value;
        limits
    };
    let found = erlang_limit::limits(batch, 1, too_many, with_stages, judge)?.remove(0);
    let most = if options.kind == Kind::RuinDensity { f64::INFINITY } else { 1.0 };
    Ok(if options.penalty.is_none() { found.at_most(most) } else { found })
}
