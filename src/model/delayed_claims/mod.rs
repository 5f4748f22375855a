//! `delayed-claims`: by-claims that may come a period late (Wu and Li 2006).
//!
//! It is a chain on (surplus, by-claim pending), and so a [`Risk`] with two phases. Ruin is a
//! surplus of 0 or less, so the level is the surplus less 1.

use super::Model;
use crate::batch::{Batch, Domain, Outcome};
use crate::engine::discrete::{self, Lower, Measures, Method, Risk, Start, Stream};
use crate::law::{DiscreteLaw, DiscreteSpec};
use crate::measure::penalty::{Penalty, TIME, with};
use crate::measure::{Key, Kind, Measure, Offer};
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid};
use crate::program::expr::Expr;
use crate::syntax::{Item, Number, Read};

pub(super) const KIND: super::Kind = super::Kind {
    name: "delayed-claims",
    is_discrete: true,
    read,
    example: include_str!("../../../sweeps/delayed-claims.toml"),
};

const OFFER: Offer = {
    use Key::*;
    Offer {
        model: "delayed-claims",
        keys: &[Horizon, Discount, Penalty, GivenRuin, Moment, Time, Before, Deficit, Level, AtLeast],
        in_penalties: &[Time],
        ..discrete::OFFER
    }
};

struct DelayedClaims {
    surplus: Number,
    barrier: Option<Number>,
    probability: Number,
    simultaneous: Number,
    claims: DiscreteSpec,
    by_claims: DiscreteSpec,
    /// Whether dividends are paid at the start of a period.
    early: bool,
    /// Whether a by-claim is due at the end of period 1.
    pending: bool,
    method: Method,
    measures: Measures,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&[
        "kind",
        "surplus",
        "claim_probability",
        "claims",
        "by_claims",
        "simultaneous",
        "pending",
        "barrier",
        "dividend_timing",
        "method",
    ])?;
    let law = |key| DiscreteSpec::read(&model.need(key)?);
    let (claims, by_claims) = (law("claims")?, law("by_claims")?);
    let heavy = [&claims, &by_claims].into_iter().find(|law| law.is_heavy()).map(DiscreteSpec::key);
    let timing = model.optional("dividend_timing", |word| word.word(&[("start", true), ("end", false)]))?;
    Ok(Box::new(DelayedClaims {
        surplus: model.need("surplus")?.row_number()?,
        barrier: model.optional("barrier", Item::row_number)?,
        probability: model.need("claim_probability")?.number()?,
        simultaneous: model.need("simultaneous")?.number()?,
        early: timing.unwrap_or(true),
        pending: model.optional("pending", Item::flag)?.unwrap_or(false),
        method: Method::read(model)?,
        measures: Measures::read(measures, &OFFER, heavy)?,
        claims,
        by_claims,
    }))
}

impl Model for DelayedClaims {
    fn columns(&self) -> Vec<String> {
        self.measures.names()
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let start = Start::read(batch, &self.surplus, self.barrier.as_ref())?;
        if batch.holds(&start.surplus.is_positive())? {
            return self.measures.solve(batch, self);
        }
        self.measures.0.iter().map(|measure| self.ruined_at_once(batch, measure, &start.excess)).collect()
    }
}

impl DelayedClaims {
    /// A measure when the surplus is 0 at time 0, after paying `excess`: `before` and `deficit` are 0 too.
    fn ruined_at_once(&self, batch: &Batch<'_>, measure: &Measure, excess: &Column) -> Outcome<Estimate> {
        if measure.kind.needs_no_solve() {
            return Ok(Measures(vec![measure.clone()]).solve(batch, self)?.remove(0));
        }
        self.lower(batch, None)?;
        let measure = measure.on(batch)?;
        let is_zero = |option: &Option<Column>| option.as_ref().map_or(Column::ONE, |option| option.is(|x| x == 0.0));
        Ok(Estimate::exact(match (measure.kind, measure.penalty) {
            (Kind::GerberShiu, Some(penalty)) => {
                Penalty::new(batch, &with(penalty, TIME, &Expr::Constant(0.0))).at(&Column::ZERO, &Column::ZERO)
            }
            (Kind::RuinProbability | Kind::GerberShiu | Kind::ExitBelow, _) => Column::ONE,
            (Kind::RuinPmf, _) => is_zero(&measure.time) * is_zero(&measure.before) * is_zero(&measure.deficit),
            (Kind::Dividends, _) => excess.map(|excess| excess.powf(measure.moment as f64)),
            _ => Column::ZERO,
        }))
    }
}

impl Lower for DelayedClaims {
    fn lower(&self, batch: &Batch<'_>, _: Option<usize>) -> Outcome<Risk> {
        let Start { surplus, given, excess, barrier } = Start::read(batch, &self.surplus, self.barrier.as_ref())?;
        let start =
            Start { surplus: surplus - 1.0, given: given - 1.0, excess, barrier: barrier.map(|barrier| barrier - 1.0) };
        let p = batch.value(&self.probability, Domain::Probability)?;
        let together = batch.value(&self.simultaneous, Domain::Probability)?;
        let (main, by) = (self.claims.on(batch)?, self.by_claims.on(batch)?);
        let (none, both, late) = (1.0 - &p, &p * &together, &p * (1.0 - &together));
        let pair = DiscreteLaw::sum(&[main.clone(), by.clone()]);
        let laws = [DiscreteLaw::sum(&[pair.clone(), by.clone()]), pair, main, by];
        // Phase 1 has a by-claim pending. Each move is (from, to, its law, its probability).
        let moves = [(1, 0, 0, &both), (0, 0, 1, &both), (1, 1, 1, &late), (0, 1, 2, &late), (1, 0, 3, &none)];

        let mut quiet = Grid::zeros(2, 2);
        let initial = Grid::from_fn(1, 2, |_, phase| f64::from(phase == usize::from(self.pending)).into());
        quiet[(0, 0)] = none.clone();
        let mut risk = Risk::new(vec![1, 1], quiet, Grid::identity(2), initial, start);
        (risk.shift, risk.early, risk.method) = (1, self.early && risk.barrier.is_some(), self.method);
        for (phase, landing, law, chance) in moves {
            // A law that is rounded down may bring no claim after all.
            let zero = laws[law].zero();
            risk.quiet.add_at(phase, landing, &(chance * &zero));
            let mut from = vec![Column::ZERO; 2];
            from[phase] = if zero.all_zero() {
                chance.clone()
            } else {
                chance * zero.select(&laws[law].tail_at(&Column::ZERO), &Column::ONE)
            };
            risk.add(batch, Stream { from, size: laws[law].positive(), law, landing })?;
        }
        Ok(risk)
    }
}
