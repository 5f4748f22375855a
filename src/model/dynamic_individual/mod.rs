//! The `dynamic-individual` model: customers join, claim, and leave at the year's end (Kim 2019, §4.5).
//!
//! Ruin is a surplus below 0 at a year's end. The surplus is one fluid flow [`above`] 0, and
//! [`below`] it one for each number of contracts, since nobody joins there. With Ψ⁺ and Ψ⁻ for the
//! returns to 0 and G(u) for the first descent, the falls below 0 have the weights
//! Ψ⁺ G(u) (I − Ψ⁻Ψ⁺)⁻¹, and each measure is a payoff for the last of them.

mod above;
mod below;
mod book;
mod payoff;

use above::Above;
use below::Below;
use book::Spec;

use super::Model;
use crate::batch::{Batch, Domain, Outcome, shown};
use crate::engine::transform::{BEFORE, Crossing, DEFICIT, Engine, Points, Ruin, Timing, Values};
use crate::measure::{Measure, Offer, given, requests};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::program::expr::Expr;
use crate::syntax::{Formula, Item, Number, Read};

pub(super) const KIND: super::Kind =
    super::Kind { name: "dynamic-individual", read, example: include_str!("../../../sweeps/dynamic-individual.toml") };

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    RuinProbability,
    GerberShiu,
    RuinDensity,
    Loading,
}

const OFFERS: &[Offer<Kind>] = &[
    ("ruin_probability", Kind::RuinProbability, &["horizon"]),
    ("gerber_shiu", Kind::GerberShiu, &["horizon", "discount_rate", "penalty", "given_ruin"]),
    ("ruin_density", Kind::RuinDensity, &["time", "before", "deficit", "contracts", "discount_rate"]),
    ("loading", Kind::Loading, &[]),
];

struct DynamicIndividual {
    spec: Spec,
    /// Each with its option `contracts`.
    measures: Vec<(Measure<Kind>, Option<Number>)>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    let spec = Spec::read(model)?;
    let mut read = Vec::new();
    for request in requests(measures, "the `dynamic-individual` model", OFFERS)? {
        let measure = Measure::read(&request)?;
        let joint = measure
            .penalty
            .as_ref()
            .is_some_and(|penalty| penalty.uses_variable(BEFORE) && penalty.uses_variable(DEFICIT));
        if joint && measure.horizon.expr != Expr::Constant(f64::INFINITY) {
            let cause = "with a `horizon`, this model takes a penalty in `before` or in `deficit`, but not in both";
            return Err(request.item.fault(cause, "leave the horizon out, or ask for `ruin_density` with `time`"));
        }
        read.push((measure, request.item.optional("contracts", Item::row_number)?));
    }
    Ok(Box::new(DynamicIndividual { spec, measures: read }))
}

/// A measure's options on a batch. The discount runs over the systems, and the rest over the rows.
struct Options<'a> {
    kind: Kind,
    penalty: Option<&'a Formula>,
    given_ruin: bool,
    discount: Column,
    horizon: Column,
    time: Option<Column>,
    /// How far below 0 the last fall ends: minus `before`.
    depth: Option<Column>,
    deficit: Option<Column>,
    contracts: Option<Column>,
}

impl<'a> Options<'a> {
    fn new(batch: &Batch<'_>, (measure, contracts): &'a (Measure<Kind>, Option<Number>)) -> Outcome<Self> {
        let before = given(batch, &measure.before, Domain::Finite)?;
        if let (Some(before), Some(number)) = (&before, &measure.before) {
            let why = |row| {
                format!(
                    "{} is {} but must be at most 0: it is the surplus just after its last fall below 0",
                    number.key,
                    shown(before.at(row))
                )
            };
            batch.require(before, |before| before <= 0.0, why)?;
        }
        Ok(Self {
            kind: measure.kind,
            penalty: measure.penalty.as_ref(),
            given_ruin: measure.given_ruin,
            discount: batch.value(&measure.discount_rate, Domain::NonNegative)?,
            horizon: batch.value(&measure.horizon, Domain::NonNegativeOrInf)?,
            time: given(batch, &measure.time, Domain::NonNegative)?,
            depth: before.map(|before| before.abs()),
            deficit: given(batch, &measure.deficit, Domain::NonNegative)?,
            contracts: given(batch, contracts, Domain::Whole(0))?,
        })
    }
}

impl Model for DynamicIndividual {
    fn columns(&self) -> Vec<String> {
        self.measures.iter().map(|measure| measure.0.name.clone()).collect()
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let book = self.spec.on(batch)?;
        let measures = self.measures.iter().map(|measure| Options::new(batch, measure)).collect::<Outcome<Vec<_>>>()?;
        let solves = |options: &Options<'_>| {
            if options.time.is_some() || options.horizon.any(f64::is_finite) { 500.0 } else { 1.0 }
        };
        let engine =
            Engine::begin(batch, "two fluid flows, by doubling", book.order(), measures.iter().map(solves).sum())?;
        let below = Below::new(engine, &book);
        let above = Above::new(engine, &book, &below);
        let solver = |points: &Points, discount: &Column, surplus: &Column| {
            let (falls, ruin) = above.falls(points, discount, surplus)?;
            Ok(Crossing { stages: vec![worth(&falls, &ruin)], creeping: None })
        };
        let ruin = Ruin::new(engine, &book.stages, &solver, [book.surplus.clone(), Column::ZERO, book.certain()]);
        let measure = |options: &Options<'_>| match options.kind {
            Kind::Loading => Ok(book.loading()),
            Kind::RuinDensity => density(&above, &below, options),
            _ if options.given_ruin => {
                ruin.given_ruin(&options.discount, &options.horizon, &|ruin| gerber_shiu(&above, &below, ruin, options))
            }
            _ => gerber_shiu(&above, &below, &ruin, options),
        };
        measures.iter().map(measure).collect()
    }
}

/// Σ weight × payoff, over the phases in which the surplus falls below 0.
fn worth(falls: &[Values], payoffs: &[Values]) -> Values {
    falls
        .iter()
        .zip(payoffs)
        .fold(Values::real(Column::ZERO, Column::ZERO), |total, (fall, payoff)| total.plus(&fall.times(payoff)))
}

fn gerber_shiu(above: &Above<'_>, below: &Below<'_>, ruin: &Ruin<'_>, options: &Options<'_>) -> Outcome<Estimate> {
    let Options { discount, horizon, .. } = options;
    let Some(formula) = options.penalty else { return ruin.probability(discount, horizon) };
    let transform = |points: &Points| {
        Ok(worth(&above.falls(points, discount, &ruin.surplus)?.0, &below.penalties(points, discount, formula)?))
    };
    Timing { dear: true, ..Timing::new(ruin.engine, &[&ruin.surplus], &transform) }.until(horizon)
}

fn density(above: &Above<'_>, below: &Below<'_>, options: &Options<'_>) -> Outcome<Estimate> {
    let (book, discount) = (below.book, if options.time.is_some() { &Column::ZERO } else { &options.discount });
    let transform = |points: &Points| {
        let (falls, ruin) = above.falls(points, discount, &book.surplus)?;
        let mut payoffs = match (&options.depth, &options.deficit) {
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
        [&options.depth, &options.deficit, &options.contracts].into_iter().flatten().chain([&book.surplus]).collect();
    // Only premiums can make the deficit less than the depth of the fall.
    let climb = options
        .depth
        .as_ref()
        .zip(options.deficit.as_ref())
        .map_or(Column::ZERO, |(depth, deficit)| (depth - deficit).max(&Column::ZERO));
    let timing = Timing {
        delay: climb / book.fastest(options.contracts.as_ref()),
        ..Timing::new(above.engine, &keys, &transform)
    };
    let found = match &options.time {
        Some(time) => timing.density(time)?.discounted(&options.discount, time),
        None => timing.until(&options.horizon)?,
    };
    let impossible = options
        .contracts
        .as_ref()
        .map_or(Column::ZERO, |count| count.is(|count| count == 0.0 || count > book.capacity() as f64));
    Ok(found.at_most(f64::INFINITY).except(&impossible, 0.0))
}
