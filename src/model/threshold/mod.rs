//! The `threshold` model: dividends after a healthy spell (Singer 2013).

mod counter;
mod lattice;
mod phases;

use counter::{Above, Below};
use lattice::Lattices;
use phases::Arrivals;

use super::Model;
use crate::batch::{Batch, Domain, Outcome};
use crate::engine::horizon::{self, Sizes, Starts};
use crate::law::{DiscreteArrivalsSpec, DiscreteSpec};
use crate::measure::{self, Key, Kind, Measure, Offer};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::syntax::{Item, Number, Read, Value};

pub(super) const KIND: super::Kind =
    super::Kind { name: "threshold", is_discrete: true, read, example: include_str!("../../../sweeps/threshold.toml") };

const KEYS: [&str; 12] = [
    "kind",
    "surplus",
    "premium",
    "arrivals",
    "claims",
    "threshold",
    "dividend",
    "period",
    "counter",
    "claim_first",
    "above",
    "below",
];

const OFFER: Offer = {
    use Key::*;
    use Kind::*;
    Offer {
        model: "threshold",
        kinds: &[RuinProbability, GerberShiu, RuinPmf, DeficitQuantile, RuinTimeQuantile, SurplusTail, Dividends],
        keys: &[Horizon, Discount, Penalty, GivenRuin, Moment, Time, Before, Deficit, Level, AtLeast],
        ..Offer::DISCRETE
    }
};

struct Threshold {
    surplus: Number,
    premium: Number,
    arrivals: DiscreteArrivalsSpec,
    claims: DiscreteSpec,
    threshold: Number,
    /// None for everything above the threshold.
    dividend: Option<DiscreteSpec>,
    period: Number,
    counter: Number,
    claim_first: Number,
    above: Above,
    below: Below,
    measures: Vec<Measure>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&KEYS)?;
    let above = [("consecutive", Above::Consecutive), ("cyclic", Above::Cyclic)];
    let below = [("reset", Below::Reset), ("freeze", Below::Freeze), ("countdown", Below::Countdown)];
    Ok(Box::new(Threshold {
        surplus: model.need("surplus")?.row_number()?,
        premium: model.need("premium")?.number()?,
        arrivals: horizon::read_renewal(&model.need("arrivals")?, "threshold")?,
        claims: DiscreteSpec::read(&model.need("claims")?)?,
        threshold: model.need("threshold")?.number()?,
        dividend: read_dividend(&model.need("dividend")?)?,
        period: model.number_or("period", 1.0)?,
        counter: model.number_or("counter", 1.0)?,
        claim_first: model.number_or("claim_first", 1.0)?,
        above: model.optional("above", |item| item.word(&above))?.unwrap_or(Above::Consecutive),
        below: model.optional("below", |item| item.word(&below))?.unwrap_or(Below::Reset),
        measures: OFFER.read(measures)?,
    }))
}

fn read_dividend(item: &Item<'_>) -> Read<Option<DiscreteSpec>> {
    match &item.node.value {
        // A single word that names no parameter is more likely "excess", misspelt.
        Value::Text(text)
            if text == "excess"
                || (text.chars().all(char::is_alphabetic) && item.number().is_err() && !item.names_law()) =>
        {
            item.word(&[("excess", None)])
        }
        _ => DiscreteSpec::read(item).map(Some),
    }
}

impl Model for Threshold {
    fn columns(&self) -> Vec<String> {
        measure::names(&self.measures)
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let (period, counter) =
            (batch.value(&self.period, Domain::Whole(1))?, batch.value(&self.counter, Domain::Whole(1))?);
        batch.require(
            &(&period - &counter),
            |room| room >= 0.0,
            |row| format!("counter is {} but must be at most period, which is {}", counter.at(row), period.at(row)),
        )?;
        let level = batch.value(&self.surplus, Domain::Whole(0))?;
        let arrivals = self.arrivals.on(batch)?;
        let lattices = Lattices {
            premium: batch.value(&self.premium, Domain::Whole(0))?,
            threshold: batch.value(&self.threshold, Domain::WholeOrInf(0))?,
            claim_first: batch.value(&self.claim_first, Domain::Probability)?,
            period,
            counter,
            above: self.above,
            below: self.below,
            claims: Sizes::new(batch, self.claims.on(batch)?)?,
            dividend: self.dividend.as_ref().map(|law| Sizes::new(batch, law.on(batch)?)).transpose()?,
            arrivals: Arrivals::new(batch, &arrivals)?,
            penalties: self.measures.iter().map(|measure| measure.penalty.as_ref()).collect(),
        };
        let starts = Starts { level, excess: Column::ZERO, barrier: None, shift: 0.0, ultimate: None };
        horizon::estimates(
            batch,
            &lattices,
            &starts,
            &measure::options(batch, &self.measures)?.iter().collect::<Vec<_>>(),
        )
    }
}
