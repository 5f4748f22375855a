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
use crate::batch::{Batch, Outcome};
use crate::engine::transform::{Crossing, Engine, Points, Ruin, Timing};
use crate::measure::{self, BEFORE, DEFICIT, Key, Kind, Measure, Offer, Options, Refusal};
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::Column;
use crate::syntax::{Item, Read};

pub(super) const KIND: super::Kind = super::Kind {
    name: "dynamic-individual",
    is_discrete: false,
    read,
    example: include_str!("../../../sweeps/dynamic-individual.toml"),
};

const OFFER: Offer = {
    use Key::*;
    use Kind::*;
    Offer {
        model: "dynamic-individual",
        kinds: &[RuinProbability, GerberShiu, RuinDensity, Loading],
        keys: &[Horizon, DiscountRate, Penalty, GivenRuin, Time, Before, Deficit, Contracts],
        delays_ruin: true,
        ..Offer::CONTINUOUS
    }
};

struct DynamicIndividual {
    spec: Spec,
    measures: Vec<Measure>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    let (spec, measures) = (Spec::read(model)?, OFFER.read(measures)?);
    let is_joint = |measure: &Measure| measure.penalty_uses(BEFORE) && measure.penalty_uses(DEFICIT);
    if let Some(measure) = measures.iter().find(|measure| is_joint(measure) && measure.may_set(Key::Horizon)) {
        return Err(measure.refuse(Refusal::JointPenaltyWithHorizon));
    }
    Ok(Box::new(DynamicIndividual { spec, measures }))
}

impl Model for DynamicIndividual {
    fn columns(&self) -> Vec<String> {
        measure::names(&self.measures)
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let book = self.spec.on(batch)?;
        let measures = measure::options(batch, &self.measures)?;
        let solves = |options: &Options<'_>| {
            if options.time.is_some() || options.horizon.any(f64::is_finite) { 500.0 } else { 1.0 }
        };
        let engine =
            Engine::begin(batch, "two fluid flows, by doubling", book.order(), measures.iter().map(solves).sum())?;
        let rhythm = book.rhythm();
        let engine = engine.with_rhythm(&rhythm);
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
            _ if options.given_ruin => ruin.given_ruin(&options.discount_rate, &options.horizon, &|ruin| {
                gerber_shiu(&above, &below, ruin, options)
            }),
            _ => gerber_shiu(&above, &below, &ruin, options),
        };
        measures.iter().map(measure).collect()
    }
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
