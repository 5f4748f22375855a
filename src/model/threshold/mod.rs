//! The `threshold` model: dividends after a healthy spell (Singer 2013).

mod chain;
mod counter;
mod lattice;
mod period;
mod phases;
mod upper;

use std::cell::OnceCell;

use counter::CounterSpec;
use lattice::Lattices;
use phases::Arrivals;
use upper::Laws;

use super::Model;
use crate::batch::{Batch, Domain, Outcome};
use crate::engine::horizon::{self, Penalties, Sizes, Starts};
use crate::law::{Claims, DiscreteArrivalsSpec, DiscreteSpec};
use crate::measure::{self, Key, Kind, Measure, Offer};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::syntax::{Item, Number, Read, Value};

pub(super) const KIND: super::Kind =
    super::Kind { name: "threshold", is_discrete: true, read, example: include_str!("../../../sweeps/threshold.toml") };

const KEYS: [&str; 15] = [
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
    "rising",
    "falling",
    "falling_paid",
];

const OFFER: Offer = {
    use Key::*;
    use Kind::*;
    Offer {
        model: "threshold",
        kinds: &[
            RuinProbability,
            GerberShiu,
            RuinPmf,
            DeficitQuantile,
            RuinTimeQuantile,
            RuinTimeMean,
            SurplusTail,
            Dividends,
        ],
        keys: &[Horizon, Discount, Penalty, GivenRuin, Moment, Time, Before, Deficit, Level, AtLeast],
        in_penalties: &[Time],
        ..Offer::DISCRETE
    }
};

struct Threshold {
    surplus: Number,
    premium: Number,
    laws: Laws,
    threshold: Number,
    counter: CounterSpec,
    claim_first: Number,
    measures: Vec<Measure>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&KEYS)?;
    let arrivals = DiscreteArrivalsSpec::read(&model.need("arrivals")?)?;
    let claims = Claims::read(&model.need("claims")?, arrivals.phase_count(), DiscreteSpec::read)?;
    Ok(Box::new(Threshold {
        surplus: model.need("surplus")?.row_number()?,
        premium: model.need("premium")?.number()?,
        threshold: model.need("threshold")?.number()?,
        laws: Laws { arrivals, claims, dividend: read_dividend(&model.need("dividend")?)? },
        counter: CounterSpec::read(model)?,
        claim_first: model.number_or("claim_first", 1.0)?,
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
        let (counters, level) = (self.counter.on(batch)?, batch.value(&self.surplus, Domain::Whole(0))?);
        let (laws, measures) = (&self.laws, measure::options(batch, &self.measures)?);
        let (arrivals, measures) = (laws.arrivals.on(batch)?, measures.iter().collect::<Vec<_>>());
        let (sizes, penalties) =
            (|law: &DiscreteSpec| Sizes::new(batch, law.on(batch)?), Penalties::new(batch, &measures)?);
        let lattices = Lattices {
            batch,
            laws,
            premium: batch.value(&self.premium, Domain::Whole(0))?,
            threshold: batch.value(&self.threshold, Domain::WholeOrInf(0))?,
            claim_first: batch.value(&self.claim_first, Domain::Probability)?,
            counters,
            claims: laws.claims.try_map(sizes)?,
            dividend: laws.dividend.as_ref().map(sizes).transpose()?,
            arrivals: Arrivals::new(batch, &arrivals)?,
            penalties: &penalties,
            fates: vec![OnceCell::new(); batch.systems()],
        };
        let starts = Starts { level, excess: Column::ZERO, barrier: None, shift: 0.0, ultimate: None };
        horizon::estimates(batch, &lattices, &starts, &measures, &penalties)
    }
}
