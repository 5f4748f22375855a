//! The `dynamic-individual` model: customers join, claim, and leave at the year's end (Kim 2019, §4.5).
//!
//! Ruin is a surplus below 0 at a year's end. The surplus is one fluid flow [`above`] 0, and
//! [`below`] it one for each number of contracts, since nobody joins there. With Ψ⁺ and Ψ⁻ for the
//! returns to 0 and G(u) for the first descent, the falls below 0 have the weights
//! Ψ⁺ G(u) (I − Ψ⁻Ψ⁺)⁻¹, and each measure is a payoff for the last of them.

mod above;
mod below;
mod book;
mod fixed_year;
mod measures;
mod payoff;
mod years;

use book::Spec;

use super::Model;
use crate::batch::{Batch, Outcome};
use crate::measure::{self, BEFORE, DEFICIT, Key, Kind, Measure, Offer, Refusal};
use crate::numerics::estimate::Estimate;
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
        let Some(seasons) = self.spec.seasons(batch)? else {
            let book = self.spec.on(batch, 1)?;
            let measures = measure::options(batch, &self.measures)?;
            return measures.iter().map(|options| fixed_year::solve(batch, &self.spec, &book, options)).collect();
        };
        let book = self.spec.on(batch, seasons)?;
        measures::solve(batch, &book, &measure::options(batch, &self.measures)?, None)
    }
}
