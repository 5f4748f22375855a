//! The penalties of some measures, in terms that do not depend on the time of ruin.
//!
//! A pass gives what a payoff gains in each period, so a factor in `time` only weighs its record. A penalty
//! in which `time` is bound up with the rest is another one in each period, and takes a pass for each.

use super::Tally;
use crate::batch::{Batch, Halt, Outcome, shown};
use crate::measure::Options;
use crate::measure::penalty::{BEFORE, Penalty, TIME, separated, with};
use crate::program::column::Column;
use crate::program::expr::Expr;
use crate::syntax::Formula;

/// The most periods that a batch reads one by one, over all its rows and terms: some 100 MB of queries.
const MAX_READINGS: f64 = (1 << 18) as f64;
/// The longest horizon for a penalty that takes a pass for each period.
const MAX_PASSES: f64 = 1024.0;

enum Weights {
    /// 1 in every period.
    Even,
    /// From period 1 on, with the systems fastest.
    ByPeriod(Column),
    /// 1 in this period alone.
    At(usize),
}

/// A reading of the penalty in `place`, up to or at `time`, and what it counts for.
pub(super) struct Term {
    pub place: usize,
    pub tally: Tally,
    pub time: f64,
    pub weight: f64,
}

pub(crate) struct Penalties {
    /// By their places.
    formulas: Vec<Formula>,
    /// For each measure.
    terms: Vec<Vec<(usize, Weights)>>,
    systems: usize,
}

impl Penalties {
    pub fn new(batch: &Batch<'_>, measures: &[&Options<'_>]) -> Outcome<Self> {
        let mut all = Self { formulas: Vec::new(), terms: Vec::new(), systems: batch.systems() };
        for measure in measures {
            let parts = match measure.penalty {
                Some(penalty) if penalty.uses_variable(TIME) => by_time(batch, penalty, measure.horizon.largest())?,
                penalty => penalty.map(|penalty| (penalty.clone(), Weights::Even)).into_iter().collect(),
            };
            let (formulas, weights): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
            all.terms.push((all.formulas.len()..).zip(weights).collect());
            all.formulas.extend(formulas);
        }
        Ok(all)
    }

    pub fn formula(&self, place: usize) -> &Formula {
        &self.formulas[place]
    }

    /// What makes up the penalty of the measure with this number, in one system.
    pub(super) fn terms(&self, measure: usize, system: usize, horizon: f64) -> Vec<Term> {
        let mut terms = Vec::new();
        for &(place, ref weights) in &self.terms[measure] {
            let at = |time: usize, weight| Term { place, tally: Tally::Last, time: time as f64, weight };
            match weights {
                Weights::Even => terms.push(Term { place, tally: Tally::Sum, time: horizon, weight: 1.0 }),
                Weights::At(time) => terms.extend((*time as f64 <= horizon).then(|| at(*time, 1.0))),
                Weights::ByPeriod(weights) => terms.extend(
                    (1..=horizon as usize).map(|time| at(time, weights.at((time - 1) * self.systems + system))),
                ),
            }
        }
        terms.retain(|term| term.weight != 0.0);
        terms
    }
}

fn by_time(batch: &Batch<'_>, penalty: &Formula, horizon: f64) -> Outcome<Vec<(Formula, Weights)>> {
    batch.never_compiled("it steps through time");
    let (key, terms) = (&penalty.key, separated(penalty));
    let too_long = |most: f64, remedy: &str| {
        let (most, horizon) = (shown(most.floor()), shown(horizon));
        Err(Halt::TooLarge(format!("{key} uses `time`, which allows a horizon of {most} but not {horizon}; {remedy}")))
    };
    if terms.is_none() && horizon > MAX_PASSES {
        return too_long(MAX_PASSES, "write it as a sum of products, each with `time` in a factor of its own");
    }
    let per_period = (terms.as_ref().map_or(1, Vec::len) * batch.rows()) as f64;
    if horizon * per_period > MAX_READINGS {
        return too_long(MAX_READINGS / per_period, "shorten it, or use `discount` or `ruin_time_mean`");
    }
    let Some(terms) = terms else {
        let at = |time: usize| (with(penalty, TIME, &Expr::Constant(time as f64)), Weights::At(time));
        return Ok((1..=horizon as usize).map(at).collect());
    };
    let times = Column::from_fn(horizon.max(1.0) as usize * batch.systems(), |at| (1 + at / batch.systems()) as f64);
    let term = |[timed, rest]: [Formula; 2]| {
        // As a penalty in `before`, it has the same rules for a factor of 0.
        let timed = with(&timed, TIME, &Expr::Name(timed.first_variable + BEFORE));
        (rest, Weights::ByPeriod(Penalty::new(batch, &timed).at(&times, &Column::ONE)))
    };
    Ok(terms.into_iter().map(term).collect())
}
