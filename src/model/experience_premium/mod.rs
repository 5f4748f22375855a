//! `experience-premium`: the premium moves at each review, by the gain since the last (Li 2015, chapter 3).
//!
//! With phase-type reviews and performance levels the surplus at reviews is a [`flow`]. Other laws
//! make it a [`walk`]. Where that is too wide, or the surplus before ruin is wanted, one kind of constant is
//! reached by [`extrapolation`] from flows. All else, and claims of any law, is solved on [`meshes`].

mod counts;
mod cuts;
mod extrapolation;
mod flow;
mod gain;
mod meshes;
mod rates;
mod rules;
mod walk;

use self::cuts::{Tails, can_count};
use self::flow::Flows;
use self::rates::Moves;
use self::rules::{Form, Rules, RulesSpec};
use self::walk::Walk;
use super::Model;
use crate::batch::{Batch, Outcome};
use crate::engine::policy::{self, ByDiscount, Ladder, Policy};
use crate::engine::transform::Engine;
use crate::measure::{self, Key, Kind, Measure, Offer, Options, Refusal};
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, Mat};
use crate::syntax::{Item, Number, Read};

pub(super) const KIND: super::Kind = super::Kind {
    name: "experience-premium",
    is_discrete: false,
    read,
    example: include_str!("../../../sweeps/experience-premium.toml"),
};

const WHO: &str = "the `experience-premium` model";
const OFFER: Offer = {
    use Key::*;
    use Kind::*;
    Offer {
        model: "experience-premium",
        kinds: &[RuinProbability, GerberShiu, RuinDensity, DeficitQuantile, RateProbability, MeanPremium],
        keys: &[DiscountRate, Penalty, GivenRuin, Before, Deficit, Level, Rate],
        ..Offer::CONTINUOUS
    }
};
/// Past this order a walk costs more than extrapolating in the performance level, so that is tried first.
const CHEAP_WALK: f64 = 200.0;
/// Past the first order it takes seconds, so with both kinds of constant meshes are tried first. The second is its limit.
const SLOW_WALK: f64 = 512.0;
const MAX_WALK: f64 = 1024.0;

struct ExperiencePremium {
    rules: RulesSpec,
    /// None for the stationary law.
    initial: Option<Vec<Number>>,
    measures: Vec<Measure>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&[
        "kind",
        "surplus",
        "premiums",
        "initial",
        "arrivals",
        "claims",
        "review",
        "review_at_claims",
        "performance",
    ])?;
    let rules = RulesSpec::read(model)?;
    let initial = model.optional("initial", |initial| match initial.text() {
        Ok(_) => initial.word(&[("stationary", None)]),
        Err(_) => initial.list_of(rules.rates(), "rate in `premiums`", Item::number).map(Some),
    })?;
    let measures = OFFER.read(measures)?;
    if let Some(measure) =
        measures.iter().find(|measure| measure.number(Key::Before).is_some() && !rules.may_give_before())
    {
        return Err(measure.refuse(Refusal::NeedsPlainPerformance));
    }
    Ok(Box::new(ExperiencePremium { rules, initial: initial.flatten(), measures }))
}

/// A way to solve the model.
trait Scheme {
    fn moves(&self) -> Outcome<Moves>;

    fn ladder(&self, discount: &Column, initial: &Mat) -> Outcome<Ladder>;
}

impl Model for ExperiencePremium {
    fn columns(&self) -> Vec<String> {
        measure::names(&self.measures)
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let by_rate = |measure: &Measure| measure.kind != Kind::RateProbability && measure.number(Key::Rate).is_some();
        let rules = self.rules.on(batch, self.measures.iter().any(by_rate))?;
        let initial = self.initial.as_ref().map(|initial| batch.probabilities(initial, "initial")).transpose()?;
        let instance = Instance { batch, rules: &rules, initial: initial.map(Grid::row_vector) };
        let is_plain = !rules.has_level(|form| matches!(form, Form::Other));
        let measures = measure::options(batch, &self.measures)?;
        measures.iter().try_for_each(|options| options.limit_index(batch, Key::Rate, rules.rates(), "`premiums`"))?;
        let can_stage = is_plain && rules.business.is_phase_type();
        if let Some(options) =
            measures.iter().find(|options| options.before.is_some() && !can_stage && rules.has_constant_review())
        {
            return Err(options.measure.reject(batch, Refusal::NeedsPlainPerformance));
        }
        if !rules.business.is_phase_type() {
            return instance.by_meshes(&measures.iter().collect::<Vec<_>>());
        } else if is_plain && !rules.has_constant() {
            return instance.by_flows(&measures.iter().collect::<Vec<_>>());
        }
        // A measure without `before`, one with a penalty in it, or a density in it.
        let class =
            |options: &Options<'_>| usize::from(options.measure.needs_before()) + usize::from(options.before.is_some());
        let solve =
            |which: usize| match &measures.iter().filter(|options| class(options) == which).collect::<Vec<_>>()[..] {
                [] => Ok(Vec::new()),
                these if which == 0 => instance.by_best_scheme(these, is_plain),
                these if which == 2 && is_plain && rules.has_constant_review() => instance.by_flows(these),
                these => instance.without_walk(these, is_plain),
            };
        let mut found = [solve(0)?, solve(1)?, solve(2)?].map(Vec::into_iter);
        Ok(measures.iter().filter_map(|options| found[class(options)].next()).collect())
    }
}

struct Instance<'a> {
    batch: &'a Batch<'a>,
    rules: &'a Rules,
    initial: Option<Grid>,
}

/// What one scheme gives.
struct Answers {
    estimates: Vec<Estimate>,
    /// The long-run gain, over the sum of the sizes of each rate's part in it.
    drift: Estimate,
}

impl Instance<'_> {
    /// With `extra`, the ruin probability follows the measures.
    fn answers(
        &self,
        engine: Engine<'_>,
        device: &Device,
        scheme: &dyn Scheme,
        measures: &[&Options<'_>],
        extra: bool,
    ) -> Outcome<Answers> {
        let (business, moves) = (&self.rules.business, scheme.moves()?);
        let long_run = rates::long_run(self.batch, &moves.matrix, self.initial.as_ref())?;
        let (outgo, signs) = (&business.claim_rate * business.law.mean(), business.loading_signs());
        let gain = |rate: usize| {
            let time = &long_run[(0, rate)] * self.rules.reviews[rate].mean(&business.claim_rate);
            time * (&business.premiums[rate] - &outgo).abs() * &signs[rate]
        };
        let gains: Vec<Column> = (0..self.rules.rates()).map(gain).collect();
        let size = gains.iter().map(Column::abs).sum::<Column>().max(&f64::MIN_POSITIVE.into());
        let (drift, error) = (gains.iter().sum::<Column>() / size, &moves.error * self.rules.rates() as f64);
        // In f32 the sign must be certain. In f64 a drift of rounding's size is none.
        let margin = if device.epsilon() > f64::EPSILON { -&error } else { (4.0 * f64::EPSILON).into() };
        let certain = drift.zip(&margin, |drift, margin| f64::from(drift <= margin || drift == 0.0));
        let drift =
            Estimate { relative_error: &error / drift.abs().max(&error).max(&f64::MIN_POSITIVE.into()), value: drift };

        let initial = device.upload(self.initial.as_ref().unwrap_or(&long_run));
        let ladders = ByDiscount::new(|discount| scheme.ladder(discount, &initial));
        let policy = Policy { engine, surplus: &business.surplus, certain: &certain, ladders };
        let estimates = measures.iter().map(|measure| match rates::is_of_rates(measure) {
            true => moves.measure(self.batch, self.rules, self.initial.as_ref(), measure),
            false => policy.measure(measure),
        });
        let estimates = estimates.chain(extra.then(|| policy.transform(&Column::ZERO))).collect::<Outcome<_>>()?;
        Ok(Answers { estimates, drift })
    }

    /// By the walk, unless it is too wide. Flows can do the work only where `is_plain`.
    fn by_best_scheme(&self, measures: &[&Options<'_>], is_plain: bool) -> Outcome<Vec<Estimate>> {
        let (batch, rules) = (self.batch, self.rules);
        let tails = ByDiscount::new(|discount| Ok(Tails::new(rules, discount)));
        let discounts = measures.iter().map(|measure| &measure.discount_rate);
        let zero = Column::ZERO;
        let all = discounts.chain([&zero]).map(|discount| tails.at(discount));
        let all = all.collect::<Outcome<Vec<_>>>()?;
        let needed = all.iter().fold(Column::ZERO, |most, tails| most.max(&tails.order(rules)));
        let needed = can_count(rules).select(&needed, &f64::INFINITY.into());
        if batch.branch(&needed, |order| order > MAX_WALK)? {
            return self.without_walk(measures, is_plain);
        }
        if rules.has_both_constants() && batch.branch(&needed, |order| order > SLOW_WALK)? {
            let found = self.by_meshes(measures)?;
            if self.is_accurate(&found)? {
                return Ok(found);
            }
        }
        if is_plain && !rules.has_constant_review() && batch.branch(&needed, |order| order > CHEAP_WALK)? {
            let found = self.by_flows(measures)?;
            if self.is_accurate(&found)? {
                return Ok(found);
            }
        }
        let order = all.iter().try_fold(0, |most, tails| Outcome::Ok(tails.cuts(batch, rules)?.1.max(most)))?;
        let method = "qbd: a random walk in claim stages, then a matrix exponential";
        let (engine, device) = policy::begin(batch, method, order, 2.0)?;
        Ok(self.answers(engine, &device, &Walk::new(batch, rules, &tails, &device), measures, false)?.estimates)
    }

    fn is_accurate(&self, found: &[Estimate]) -> Outcome<bool> {
        let worst = found.iter().fold(Column::ZERO, |worst, found| worst.max(&found.relative_error));
        self.batch.branch(&worst, |error| error <= self.batch.tolerance())
    }

    /// By extrapolation where that may converge, as it does not with both kinds of constant; or else on meshes.
    fn without_walk(&self, measures: &[&Options<'_>], is_plain: bool) -> Outcome<Vec<Estimate>> {
        let fits = self.batch.holds(&meshes::fit(self.rules))?;
        if is_plain && !(self.rules.has_both_constants() && fits) {
            let found = self.by_flows(measures)?;
            if !fits || self.is_accurate(&found)? {
                return Ok(found);
            }
        }
        self.by_meshes(measures)
    }

    fn by_meshes(&self, measures: &[&Options<'_>]) -> Outcome<Vec<Estimate>> {
        meshes::solve(self.batch, self.rules, self.initial.as_ref(), measures)
    }

    fn by_flow(&self, stages: usize, measures: &[&Options<'_>], is_one_of_many: bool) -> Outcome<Answers> {
        let method = match is_one_of_many {
            true => "fluid: flows with ever more Erlang stages, extrapolated",
            false => "fluid: the gain between reviews and the first low by doubling, then a matrix exponential",
        };
        let solves = if is_one_of_many { 1000.0 } else { 1.5 };
        let (engine, device) = policy::begin(self.batch, method, self.rules.order(stages), solves)?;
        self.answers(engine, &device, &Flows::new(self.rules, &device, stages), measures, is_one_of_many)
    }

    fn by_flows(&self, measures: &[&Options<'_>]) -> Outcome<Vec<Estimate>> {
        if !self.rules.has_constant() {
            return Ok(self.by_flow(1, measures, false)?.estimates);
        }
        extrapolation::run(self.batch, self.rules, measures, |stages| self.by_flow(stages, measures, true))
    }
}
