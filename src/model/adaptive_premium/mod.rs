//! `adaptive-premium`: the premium is reset at each new low, by the time since the last (Li 2015, chapter 2).

mod asymptote;
mod bands;
mod limits;
mod thresholds;

use self::asymptote::Asymptote;
use self::bands::{FirstLow, Rate, Weight};
use self::thresholds::ThresholdsSpec;
use super::Model;
use crate::batch::{Batch, Outcome};
use crate::engine::general::policies::AtLows;
use crate::engine::policy::{self, Business, BusinessSpec, ByDiscount, Ladder, Policy, Rises, Thresholds};
use crate::engine::transform::Engine;
use crate::measure::{self, Key, Kind, Measure, Offer, Options, Refusal};
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, Mat};
use crate::syntax::{Item, Number, Read};

pub(super) const KIND: super::Kind = super::Kind {
    name: "adaptive-premium",
    is_discrete: false,
    read,
    example: include_str!("../../../sweeps/adaptive-premium.toml"),
};

const WHO: &str = "the `adaptive-premium` model";
/// A band with a larger relative error than this share of the tolerance has its effect measured by a second solve.
const UNCERTAIN: f64 = 1e-4;

const OFFER: Offer = {
    use Key::*;
    use Kind::*;
    let kinds = &[
        RuinProbability,
        GerberShiu,
        RuinDensity,
        DeficitQuantile,
        PremiumIncome,
        CramerConstant,
        AdjustmentCoefficient,
    ];
    let keys = &[DiscountRate, Penalty, GivenRuin, Before, Deficit, Level, Ruined];
    Offer { model: "adaptive-premium", kinds, keys, ..Offer::CONTINUOUS }
};

struct AdaptivePremium {
    business: BusinessSpec,
    thresholds: ThresholdsSpec,
    initial: Vec<Number>,
    /// Whether the rate moves only one place at a time.
    is_adjacent: bool,
    measures: Vec<Measure>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&["kind", "surplus", "premiums", "thresholds", "initial", "arrivals", "claims", "moves"])?;
    let business = BusinessSpec::read(model, WHO)?;
    let rates = business.premiums.len();
    let thresholds = ThresholdsSpec::read(model, rates)?;
    let initial = match model.get("initial") {
        None if rates == 1 => vec![Number::constant("initial", 1.0)],
        _ => model.need("initial")?.list_of(rates, "rate in `premiums`", Item::number)?,
    };
    let moves = model.optional("moves", |word| word.word(&[("any", false), ("adjacent", true)]))?;
    let measures = OFFER.read(measures)?;
    if let Some((measure, refusal)) = measures
        .iter()
        .find_map(|measure| Some((measure, needs_phase_type(measure)?)))
        .filter(|_| !business.claims.may_be_phase_type())
    {
        return Err(measure.refuse(refusal));
    }
    Ok(Box::new(AdaptivePremium { business, thresholds, initial, is_adjacent: moves.unwrap_or(false), measures }))
}

/// Why other claims cannot give this measure.
fn needs_phase_type(measure: &Measure) -> Option<Refusal<'static>> {
    let is_limit = matches!(measure.kind, Kind::CramerConstant | Kind::AdjustmentCoefficient);
    (is_limit || measure.ruined)
        .then_some(Refusal::NeedsPhaseType { with: measure.ruined.then_some("`ruined`"), law: "claims" })
}

impl Model for AdaptivePremium {
    fn columns(&self) -> Vec<String> {
        measure::names(&self.measures)
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let (instance, measures) = (self.on(batch)?, measure::options(batch, &self.measures)?);
        let certain = 1.0 - instance.can_meet(&instance.business.loading_signs(), |sign| sign > 0.0);
        if !instance.business.is_phase_type() {
            return instance.with_any_claims(batch, &measures, &certain);
        }
        let (rates, phases) = (self.initial.len(), instance.business.claims().order());
        let method = "fluid: first lows by doubling and uniformisation, then a matrix exponential";
        let copies = 1 + usize::from(measures.iter().any(|measure| measure.ruined));
        let order = copies * rates.max(instance.thresholds.order()) * (phases + 1);
        let (engine, device) = policy::begin(batch, method, order, 1.0)?;
        let [lows, earnings] = [Weight::Discount, Weight::Premiums].map(|weight| {
            let (instance, device) = (&instance, &device);
            ByDiscount::new(move |discount| instance.first_lows(engine, device, discount, weight))
        });
        let policies = [false, true].map(|is_nudged| {
            let (instance, lows) = (&instance, &lows);
            let ladders = ByDiscount::new(move |discount| Ok(instance.ladder(&*lows.at(discount)?, is_nudged)));
            Policy { engine, surplus: &instance.business.surplus, certain: &certain, ladders }
        });
        let answer = |measure: &Options<'_>| {
            let discount = &measure.discount_rate;
            let mut used = vec![lows.at(discount)?];
            if measure.ruined {
                used.extend([earnings.at(discount)?, lows.at(&Column::ZERO)?]);
            }
            let solve = |is_nudged: bool| match &policies[usize::from(is_nudged)] {
                policy if measure.ruined => {
                    instance.ruined_income(policy, &instance.ladder(&used[1], is_nudged), discount)
                }
                policy => instance.measure(policy, &used[0], measure),
            };
            let (found, is_uncertain) = (solve(false)?, used.iter().map(|lows| &lows.is_uncertain).sum::<Column>());
            if is_uncertain.all(|uncertain| uncertain == 0.0) {
                return Ok(found);
            }
            let other = solve(true)?.value;
            let change =
                found.value.zip(&other, |value, other| if value == other { 0.0 } else { (other / value - 1.0).abs() });
            Ok(Estimate {
                relative_error: is_uncertain.select(&(&found.relative_error + change), &found.relative_error),
                ..found
            })
        };
        measures.iter().map(answer).collect()
    }
}

impl AdaptivePremium {
    fn on(&self, batch: &Batch<'_>) -> Outcome<Instance> {
        let thresholds = self.thresholds.on(batch)?;
        let initial = batch.probabilities(&self.initial, "initial")?;
        Ok(Instance { business: self.business.on(batch)?, thresholds, initial, is_adjacent: self.is_adjacent })
    }
}

/// The model's values on a batch.
struct Instance {
    business: Business,
    thresholds: Thresholds,
    initial: Vec<Column>,
    is_adjacent: bool,
}

/// The first low under each rate, at one force of interest. Each matrix has a row per rate.
struct FirstLows {
    /// By the rate that follows and the phase of the claim; then the loss.
    returns: Mat,
    /// The absolute errors of these where `is_uncertain`, taken from the loss. Elsewhere `error` holds them.
    uncertainty: Mat,
    is_uncertain: Column,
    decays: Mat,
    error: Mat,
}

impl Instance {
    /// The rate that follows `rate` after a low in this band.
    fn next(&self, rate: usize, band: usize) -> usize {
        if self.is_adjacent { band.clamp(rate.saturating_sub(1), rate + 1) } else { band }
    }

    fn with_any_claims(&self, batch: &Batch<'_>, measures: &[Options<'_>], certain: &Column) -> Outcome<Vec<Estimate>> {
        if let Some((options, refusal)) =
            measures.iter().find_map(|options| Some((options, needs_phase_type(options.measure)?)))
        {
            return Err(options.measure.reject(batch, refusal));
        }
        let policy = AtLows {
            thresholds: &self.thresholds,
            initial: &self.initial,
            next: &|rate, band| self.next(rate, band),
            certain,
        };
        let found = policy.solve(batch, &self.business, &measures.iter().collect::<Vec<_>>())?;
        let finish = |(found, options): (Estimate, &Options<'_>)| match options.kind {
            Kind::PremiumIncome => found.except(
                &self.can_meet(&self.endless_income(&options.discount_rate), |endless| endless != 0.0),
                f64::INFINITY,
            ),
            _ => found,
        };
        Ok(found.into_iter().zip(measures).map(finish).collect())
    }

    /// For each rate, 1 where its premiums until the next low have no mean.
    fn endless_income(&self, discount: &Column) -> Vec<Column> {
        let is_endless = |sign: &Column| sign.zip(discount, |sign, discount| f64::from(sign >= 0.0 && discount == 0.0));
        self.business.loading_signs().iter().map(is_endless).collect()
    }

    /// 1 where a new low can lead to a rate whose entry in `values` passes the test.
    fn can_move_to(&self, values: &[Column], test: fn(f64) -> bool) -> Column {
        let of_rate = |(rate, value): (usize, &Column)| self.thresholds.is_open(rate) * value.is(test);
        (values.iter().enumerate().map(of_rate).sum::<Column>() * &self.business.claim_rate).is(|any| any > 0.0)
    }

    /// 1 where such a rate can be in force before ruin. From a surplus of 0 the first low is ruin.
    fn can_meet(&self, values: &[Column], test: fn(f64) -> bool) -> Column {
        let at_first: Column = self.initial.iter().zip(values).map(|(mass, value)| mass * value.is(test)).sum();
        (at_first + self.can_move_to(values, test) * &self.business.surplus).is(|any| any > 0.0)
    }

    /// For each rate, 1 where the undiscounted wait for a new low has no mean, even given that one comes.
    fn endless_lows(&self, discount: &Column) -> Vec<Column> {
        let is_endless = |sign: &Column| sign.zip(discount, |sign, discount| f64::from(sign == 0.0 && discount == 0.0));
        self.business.loading_signs().iter().map(is_endless).collect()
    }

    fn first_lows(&self, engine: Engine<'_>, device: &Device, discount: &Column, weight: Weight) -> Outcome<FirstLows> {
        let (Business { premiums, claim_rate, .. }, claims) = (&self.business, self.business.claims());
        let (rates, phases, fastest) = (premiums.len(), claims.order(), self.business.pace());
        let [returns, uncertainty] = [0; 2].map(|_| device.zeros(rates, rates * phases + 1));
        let (decays, mut error) = (device.blank(rates, 1), device.scalar(0.0));
        for (from, (premium, is_endless)) in premiums.iter().zip(self.endless_lows(discount)).enumerate() {
            let FirstLow { bands, uncertainty: band_uncertainty, loss, decay, error: own } =
                Rate { premium, claim_rate, claims, fastest, discount, weight }.first_low(
                    engine,
                    device,
                    &self.thresholds,
                )?;
            if weight == Weight::Premiums {
                // Such a rate makes the income infinite if it can be met, and else does not count.
                let (is_endless, none) = (device.upload_scalar(&is_endless), device.scalar(0.0));
                [&bands, &band_uncertainty, &own].iter().for_each(|part| part.set(&is_endless.select(&none, part)));
            }
            for band in 0..rates {
                let to = self.next(from, band);
                returns.block(from..from + 1, to * phases..(to + 1) * phases).increase(&bands.row(band));
                uncertainty.block(from..from + 1, to * phases..(to + 1) * phases).increase(&band_uncertainty.row(band));
            }
            returns.entry(from, rates * phases).set(&loss);
            decays.row(from).set(&decay);
            error = error.max(&own);
        }
        let worst = uncertainty.over(&(&returns + device.scalar(device.tiny()))).largest();
        let is_uncertain = device.scalar(UNCERTAIN * engine.batch.tolerance()).less(&worst);
        uncertainty.col(rates * phases).set(&uncertainty.row_sums().scaled(-1.0));
        Ok(FirstLows {
            returns,
            uncertainty,
            is_uncertain: is_uncertain.read()?,
            decays,
            error: is_uncertain.select(&error, &worst.max(&error)),
        })
    }

    /// The chain of new lows. If `is_nudged`, each band is raised by its error, to measure what that does.
    fn ladder(&self, lows: &FirstLows, is_nudged: bool) -> Ladder {
        let (Business { premiums, claim_rate, .. }, claims) = (&self.business, self.business.claims());
        let (device, each) = (lows.returns.device(), Grid::identity(premiums.len()));
        let generator = device.zeros(premiums.len(), premiums.len());
        generator.diagonal().set(&lows.decays.scaled(-1.0));
        let ends = Grid::column_vector(premiums.iter().map(|premium| claim_rate / premium).collect());
        Ladder {
            initial: device.upload(&Grid::row_vector(self.initial.clone())),
            falls: device.upload(&each.kronecker(&claims.matrix)),
            exits: device.upload(&each.kronecker(&claims.exit)),
            returns: if is_nudged { &lows.returns + &lows.uncertainty } else { lows.returns.clone() },
            error: lows.error.clone(),
            laws: vec![claims.clone()],
            rises: Some(Rises { start: device.upload(&each), generator, ends: device.upload(&ends), at_once: false }),
        }
    }

    fn measure(&self, policy: &Policy<'_>, lows: &FirstLows, measure: &Options<'_>) -> Outcome<Estimate> {
        let batch = policy.engine.batch;
        let discount = &measure.discount_rate;
        let asymptote = |ladder: &Ladder| {
            let why = |_| format!("arrivals.rate is 0, so there is no ruin and `{}` is not defined", measure.name);
            batch.require(&self.business.claim_rate, |rate| rate > 0.0, why)?;
            Outcome::Ok(Asymptote::of(ladder, &self.business.law.mean())?)
        };
        let can_escape = || self.can_move_to(&self.business.loading_signs(), |sign| sign > 0.0);
        let is_flat = || (can_escape() + discount).is(|either| either == 0.0);
        match measure.kind {
            Kind::PremiumIncome => self.income(policy, lows, discount),
            Kind::AdjustmentCoefficient => {
                Ok(asymptote(&*policy.ladders.at(discount)?)?.exponent.except(&is_flat(), 0.0))
            }
            Kind::CramerConstant => {
                let ladder = policy.ladders.at(discount)?;
                limits::cramer_constant(batch, &asymptote(&ladder)?, &ladder, &lows.decays, measure.penalty)
            }
            _ => policy.measure(measure),
        }
    }

    fn ruined_income(&self, policy: &Policy<'_>, earns: &Ladder, discount: &Column) -> Outcome<Estimate> {
        let (discounted, plain) = (policy.ladders.at(discount)?, policy.ladders.at(&Column::ZERO)?);
        let found = limits::ruined_income(policy.engine.batch, [&discounted, earns, &plain], &self.business.surplus)?;
        Ok(found
            .except(&self.business.claim_rate.is_zero(), 0.0)
            .except(&self.can_meet(&self.endless_lows(discount), |endless| endless != 0.0), f64::INFINITY))
    }

    /// From one low to the next, a rate earns c × ∫ e^(−ρx)/c dx = 1/ρ.
    fn income(&self, policy: &Policy<'_>, lows: &FirstLows, discount: &Column) -> Outcome<Estimate> {
        let Business { premiums, claim_rate, surplus, .. } = &self.business;
        let (device, decays) = (lows.decays.device(), lows.decays.read_grid()?);
        let infinite = self.endless_income(discount);
        let earned = |(infinite, decay): (&Column, &Column)| infinite.select(&Column::ZERO, &(1.0 / decay));
        let earned: Vec<Column> = infinite.iter().zip(decays.entries()).map(earned).collect();
        // ρ has an absolute error of about λ/c times that of Ψ.
        let lost = earned
            .iter()
            .zip(premiums)
            .fold(Column::ONE, |most, (earned, premium)| most.max(&(earned * claim_rate / premium)));
        let ladder = policy.ladders.at(discount)?;
        let income =
            limits::income(policy.engine.batch, &ladder, &device.upload(&Grid::column_vector(earned)), surplus)?;
        let error = income.relative_error + lost * (8.0 * device.epsilon());
        Ok(Estimate { relative_error: error, ..income }
            .except(&self.can_meet(&infinite, |infinite| infinite != 0.0), f64::INFINITY))
    }
}
