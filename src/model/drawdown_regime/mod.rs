//! `drawdown-regime`: a surplus that changes course from a drawdown until it regains its peak
//! (Li 2015, chapter 4).

mod climb;
mod peak;
mod regime;

use self::peak::{Goal, Question};
use self::regime::{Pair, RegimeSpec, Timing};
use super::Model;
use crate::batch::{Batch, Domain, Outcome};
use crate::engine::general::policies::{self, Aim};
use crate::law::ContinuousLaw;
use crate::measure::{self, Key, Kind, Measure, Offer, Options, Refusal};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::syntax::{Item, Number, Read};

pub(super) const KIND: super::Kind = super::Kind {
    name: "drawdown-regime",
    is_discrete: false,
    read,
    example: include_str!("../../../sweeps/drawdown-regime.toml"),
};

const WHO: &str = "the `drawdown-regime` model";
/// Past this the probability that stands for a moment underflows.
const MAX_MOMENT: usize = 16;

const ONLY_MEANS: Refusal<'_> = Refusal::NeedsPhaseType { with: Some("a `moment` above 1"), law: "claims" };

const OFFER: Offer = {
    use Key::*;
    use Kind::*;
    Offer {
        model: "drawdown-regime",
        kinds: &[RuinProbability, ExitAbove, ExitBelow, Occupation],
        keys: &[Level, DiscountRate, DistressedDiscountRate, Regime, Moment],
        solves_each_level: true,
        ..Offer::CONTINUOUS
    }
};

struct DrawdownRegime {
    /// Each surplus and each level takes a solve of its own, since the quadrature runs from one to the other.
    surplus: Number,
    drawdown: Number,
    regimes: [RegimeSpec; 2],
    measures: Vec<Measure>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&["kind", "surplus", "drawdown", "normal", "distressed"])?;
    let (surplus, drawdown) = (model.need("surplus")?.number()?, model.need("drawdown")?.number()?);
    let regimes = [RegimeSpec::read(&model.need("normal")?)?, RegimeSpec::read(&model.need("distressed")?)?];
    let (measures, may_flow) = (OFFER.read(measures)?, regimes.iter().all(RegimeSpec::may_be_phase_type));
    if let Some(measure) = measures.iter().find(|measure| !may_flow && measure.surely_sets(Key::Moment)) {
        return Err(measure.refuse(ONLY_MEANS));
    }
    Ok(Box::new(DrawdownRegime { surplus, drawdown, regimes, measures }))
}

impl Model for DrawdownRegime {
    fn columns(&self) -> Vec<String> {
        measure::names(&self.measures)
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let instance = self.on(batch)?;
        let answer = |options: Options<'_>| {
            let discount = options.discount_rate.clone();
            if options.kind == Kind::Occupation {
                options.limit_moment(batch, MAX_MOMENT)?;
                if options.moment > 1 && instance.general_law().is_some() {
                    return Err(options.measure.reject(batch, ONLY_MEANS));
                }
                return instance.occupation(batch, usize::from(options.in_distress), discount, options.moment);
            }
            // The ruin probability is an exit below a level of ∞.
            let level = if options.kind == Kind::RuinProbability { f64::INFINITY.into() } else { options.level };
            let in_distress = options.distressed_discount_rate.unwrap_or(options.discount_rate);
            instance.exit(batch, options.kind == Kind::ExitAbove, level, [discount, in_distress])
        };
        measure::options(batch, &self.measures)?.into_iter().map(answer).collect()
    }
}

impl DrawdownRegime {
    fn on(&self, batch: &Batch<'_>) -> Outcome<Instance> {
        let surplus = batch.value(&self.surplus, Domain::NonNegative)?;
        let drawdown = batch.value(&self.drawdown, Domain::NonNegativeOrInf)?;
        let (normal, distressed) = (self.regimes[0].on(batch)?, self.regimes[1].on(batch)?);
        let allowed = drawdown.is(|size| size > 0.0).max(&normal.has_risk_of(&distressed));
        let why = |_| "drawdown is 0, which needs `normal` and `distressed` to differ only in premium".into();
        batch.require(&allowed, |allowed| allowed != 0.0, why)?;
        let stays_normal = !normal.can_fall()
            || batch.branch(&drawdown, |size| size.is_infinite() || (size == 0.0 && normal.is_brownian))?;
        if !stays_normal {
            return Ok(Instance { pair: Pair::new(batch, normal, distressed)?, surplus, drawdown, stays_normal });
        }
        // Between two equal regimes any drawdown will do, and a deep one rounds best.
        let drawdown = (&surplus * 2.0 + normal.scale()).map(|size| if size > 0.0 { size.min(f64::MAX) } else { 1.0 });
        Ok(Instance { pair: Pair::new(batch, normal.clone(), normal)?, surplus, drawdown, stays_normal })
    }
}

/// The model's values on a batch.
struct Instance {
    pair: Pair,
    surplus: Column,
    drawdown: Column,
    /// There is never any distress, and the pair holds the normal regime twice.
    stays_normal: bool,
}

impl Instance {
    fn question(&self, timing: Timing, goal: Goal, level: Column) -> Question<'_> {
        Question { pair: &self.pair, timing, goal, surplus: &self.surplus, drawdown: &self.drawdown, level }
    }

    /// The law of some regime's claims, if it is not of phase type.
    fn general_law(&self) -> Option<&ContinuousLaw> {
        self.pair.regimes.iter().find_map(|regime| regime.general_law())
    }

    fn with_any_claims(
        &self,
        batch: &Batch<'_>,
        law: &ContinuousLaw,
        aim: Aim,
        level: &Column,
        discounts: &[Column; 2],
    ) -> Outcome<Estimate> {
        let regimes = [0, 1].map(|which| self.pair.regimes[which].general(law, &discounts[which]));
        // Between two equal regimes any drawdown will do, and this one is finite whatever the claims' mean.
        let drawdown = if self.stays_normal { &self.surplus } else { &self.drawdown };
        policies::at_peaks(batch, regimes, aim, [&self.surplus, drawdown, level])
    }

    fn is_ruined_at_once(&self, batch: &Batch<'_>) -> Outcome<bool> {
        Ok(self.pair.regimes[0].is_brownian && batch.branch(&self.surplus, |surplus| surplus == 0.0)?)
    }

    /// Ruin is certain unless this is above 0 (Theorem 4.4.1).
    fn loading_sign(&self, batch: &Batch<'_>) -> Outcome<f64> {
        batch.uniform(&self.pair.regimes[1].loading_sign())
    }

    fn exit(&self, batch: &Batch<'_>, above: bool, level: Column, mut discounts: [Column; 2]) -> Outcome<Estimate> {
        if batch.branch(&(&level - &self.surplus), |rise| rise <= 0.0)? {
            return Ok(Estimate::exact(f64::from(above)));
        }
        if self.is_ruined_at_once(batch)? {
            return Ok(Estimate::exact(f64::from(!above)));
        }
        if !above && !self.pair.regimes[0].can_fall() {
            return Ok(Estimate::exact(0.0));
        }
        if self.stays_normal {
            discounts[1] = discounts[0].clone();
        }
        let goal = match above {
            true => Goal::Level,
            false if batch.branch(&discounts[0].max(&discounts[1]), |rate| rate > 0.0)? => Goal::Ruin,
            false if batch.branch(&level, f64::is_infinite)? && self.loading_sign(batch)? <= 0.0 => {
                return Ok(Estimate::exact(1.0));
            }
            false => Goal::PlainRuin,
        };
        if let Some(law) = self.general_law() {
            return self.with_any_claims(batch, law, if above { Aim::Level } else { Aim::Ruin }, &level, &discounts);
        }
        climb::probability(batch, &self.question(Timing::Discount(discounts), goal, level))
    }

    /// A moment of the discounted time in a regime, from the probability that so many clocks ring there.
    fn occupation(&self, batch: &Batch<'_>, regime: usize, discount: Column, moment: usize) -> Outcome<Estimate> {
        if (self.stays_normal && regime == 1) || self.is_ruined_at_once(batch)? {
            return Ok(Estimate::exact(0.0));
        }
        let counted = [regime == 0, regime == 1 || self.stays_normal];
        let order = moment as f64;
        // Without a discount the clocks are made so slow that their own discounting cannot be seen.
        let rate = discount.max(&1e-240f64.powf(1.0 / order).max(1e-40).into());
        let is_undiscounted = batch.branch(&discount, |rate| rate == 0.0)?;
        if let Some(law) = self.general_law() {
            return match is_undiscounted && self.loading_sign(batch)? > 0.0 {
                true => Ok(Estimate::exact(f64::INFINITY)),
                false => self.with_any_claims(
                    batch,
                    law,
                    Aim::Time(counted),
                    &f64::INFINITY.into(),
                    &[discount.clone(), discount],
                ),
            };
        }
        let timing = Timing::Clocks { count: moment, rate: rate.clone(), discount: discount.clone(), counted };
        let question = self.question(timing, Goal::Done, f64::INFINITY.into());
        if is_undiscounted {
            // At zero drift the time in distress grows as the square of the peak.
            let needed = order * if counted[1] { 2.0 } else { 1.0 };
            let is_infinite = match self.loading_sign(batch)? {
                0.0 => batch.branch(&question.tail_exponent(batch)?, |exponent| exponent <= needed * (1.0 + 1e-12))?,
                sign => sign > 0.0,
            };
            if is_infinite {
                return Ok(Estimate::exact(f64::INFINITY));
            }
        }
        let done = climb::probability(batch, &question)?;
        let value = (0..moment).fold(done.value.clone(), |value, _| value / &rate);
        let slowing = (1.0 - discount / rate) * done.value.map(|done| 1e3 * order * done.powf(1.0 / order));
        Ok(Estimate { value, relative_error: done.relative_error + slowing })
    }
}
