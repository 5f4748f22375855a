//! A regime: its keys, its values, and the pair of them as processes for the fluid kernel.

use std::ops::Range;

use super::WHO;
use crate::batch::{Batch, Domain, Outcome, shown};
use crate::engine::general::policies;
use crate::engine::policy::drift_sign;
use crate::engine::premium::Premium;
use crate::kernel::fluid::{Motion, Process};
use crate::law::{ContinuousArrivalsSpec, ContinuousLaw, ContinuousSpec, Phases};
use crate::program::column::{Column, Grid};
use crate::syntax::{Item, Number, Read};

pub(super) struct RegimeSpec {
    premium: Premium,
    volatility: Number,
    /// The Poisson rate, and the law.
    claims: Option<(Number, ContinuousSpec)>,
}

impl RegimeSpec {
    pub fn read(item: &Item<'_>) -> Read<Self> {
        item.only(&["premium", "volatility", "arrivals", "claims"])?;
        let premium = Premium::read(&item.need("premium")?)?;
        let claims = match (item.get("arrivals"), item.get("claims"), item.get("volatility")) {
            (None, None, Some(_)) => None,
            (None, None, None) => {
                let cause = format!("`{}` has no source of risk", item.key);
                return Err(item.fault(cause, "give it `volatility`, or `arrivals` and `claims`, or all three"));
            }
            _ => Some((
                ContinuousArrivalsSpec::read_poisson(&item.need("arrivals")?, WHO)?,
                ContinuousSpec::read(&item.need("claims")?)?,
            )),
        };
        Ok(Self { premium, volatility: item.number_or("volatility", 0.0)?, claims })
    }

    pub fn may_be_phase_type(&self) -> bool {
        self.claims.as_ref().is_none_or(|claims| claims.1.may_be_phase_type())
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Regime> {
        let claims = || match &self.claims {
            Some((rate, law)) => Ok(batch.value(rate, Domain::NonNegative)? * law.on(batch)?.mean()),
            None => Ok(Column::ZERO),
        };
        let premium = self.premium.on(batch, Domain::Finite, claims)?;
        let volatility = batch.value(&self.volatility, Domain::NonNegative)?;
        let is_brownian = batch.branch(&volatility, |volatility| volatility > 0.0)?;
        let why =
            |row| format!("{} is {} but must be above 0 without volatility", self.premium.key, shown(premium.at(row)));
        batch.require(&premium, |premium| is_brownian || premium > 0.0, why)?;
        let mut regime = Regime {
            premium,
            volatility,
            is_brownian,
            rate: Column::ZERO,
            mean: Column::ZERO,
            law: None,
            claims: None,
        };
        if let Some((rate, law)) = &self.claims {
            let (rate, law) = (batch.value(rate, Domain::NonNegative)?, law.on(batch)?);
            let claims = batch.branch(&law.order(), f64::is_finite)?.then(|| law.phases(batch)).transpose()?;
            if batch.branch(&rate, |rate| rate > 0.0)? {
                regime = Regime { rate, mean: law.mean(), law: Some(law), claims, ..regime };
            }
        }
        Ok(regime)
    }
}

/// A premium, less compound Poisson claims, plus a Brownian motion.
#[derive(Clone)]
pub(super) struct Regime {
    premium: Column,
    volatility: Column,
    pub is_brownian: bool,
    rate: Column,
    /// The mean size of a claim.
    mean: Column,
    /// None without claims; and its phases, if it has any.
    pub law: Option<ContinuousLaw>,
    pub claims: Option<Phases>,
}

impl Regime {
    pub fn can_fall(&self) -> bool {
        self.is_brownian || self.law.is_some()
    }

    /// The law of its claims, unless a flow can carry them.
    pub fn general_law(&self) -> Option<&ContinuousLaw> {
        self.law.as_ref().filter(|_| self.claims.is_none())
    }

    /// As the engine for claims of any law takes it. `other` stands in for claims that it does not have.
    pub fn general<'a>(&'a self, other: &'a ContinuousLaw, discount: &'a Column) -> policies::Regime<'a> {
        let Self { premium, volatility, rate: claim_rate, .. } = self;
        policies::Regime { premium, volatility, claim_rate, law: self.law.as_ref().unwrap_or(other), discount }
    }

    /// The size of an ordinary fall, roughly.
    pub fn scale(&self) -> Column {
        let wander = |sigma: f64, drift: f64| if sigma > 0.0 { sigma * sigma / (sigma + drift.abs()) } else { 0.0 };
        self.volatility.zip(&self.premium, wander) + &self.mean
    }

    /// 1 with a loading, −1 with a negative one, and 0 where the premium matches the claims to rounding.
    pub fn loading_sign(&self) -> Column {
        self.premium.zip(&(&self.rate * &self.mean), drift_sign)
    }

    /// 1 where the two differ in nothing but the premium.
    pub fn has_risk_of(&self, other: &Self) -> Column {
        let same_scale =
            equal(&[self.volatility.clone(), self.rate.clone()], &[other.volatility.clone(), other.rate.clone()]);
        same_scale * self.has_claims_of(other)
    }

    fn has_claims_of(&self, other: &Self) -> Column {
        match (&self.claims, &other.claims) {
            (Some(ours), Some(theirs)) if ours.order() == theirs.order() => {
                equal(ours.initial.entries(), theirs.initial.entries())
                    * equal(ours.matrix.entries(), theirs.matrix.entries())
            }
            (None, None) => {
                // Other laws are told apart by their means, and by their tails over many scales.
                let marks = |regime: &Self| {
                    let tails = |law: &ContinuousLaw| {
                        (-8..8).map(|octave| law.tail(&2f64.powi(3 * octave).into())).collect::<Vec<_>>()
                    };
                    [vec![regime.mean.clone()], regime.law.as_ref().map_or(Vec::new(), tails)].concat()
                };
                equal(&marks(self), &marks(other))
            }
            _ => Column::ZERO,
        }
    }

    fn claim_order(&self) -> usize {
        self.claims.as_ref().map_or(0, Phases::order)
    }

    fn motion(&self) -> Motion {
        match self.is_brownian {
            true => Motion::Brownian { drift: self.premium.clone(), volatility: self.volatility.clone() },
            false => Motion::Up(self.premium.clone()),
        }
    }
}

fn equal(these: &[Column], those: &[Column]) -> Column {
    these.iter().zip(those).fold(Column::ONE, |all, (this, that)| all * this.zip(that, |a, b| f64::from(a == b)))
}

/// How time enters a measure. Discounting is modelled as killing the path at the force of interest.
#[derive(Clone)]
pub(super) enum Timing {
    /// The force of interest in the normal regime, and in the distressed one.
    Discount([Column; 2]),
    /// `count` exponential clocks run, each at `rate`. If all ring in a `counted` regime before ruin,
    /// the path is *done*: that has probability E[(rate × discounted occupation time)^count].
    /// Elsewhere each kills the path at the `discount` rate.
    Clocks { count: usize, rate: Column, discount: Column, counted: [bool; 2] },
}

impl Timing {
    /// A stage for each number of clocks still to ring.
    pub fn stages(&self) -> usize {
        match self {
            Self::Discount(_) => 1,
            Self::Clocks { count, .. } => *count,
        }
    }
}

/// The normal and the distressed regime, on one set of phases, since a claim may begin in the one
/// and end in the other. Each stage has a phase between claims, and then the phases of the claims.
pub(super) struct Pair {
    pub regimes: [Regime; 2],
    /// Where each regime's claims lie within a stage.
    claim_phases: [Range<usize>; 2],
}

impl Pair {
    pub fn new(batch: &Batch<'_>, normal: Regime, distressed: Regime) -> Outcome<Self> {
        let first = 1..1 + normal.claim_order();
        let second = match batch.branch(&normal.has_claims_of(&distressed), |same| same != 0.0)? {
            true => first.clone(),
            false => first.end..first.end + distressed.claim_order(),
        };
        Ok(Self { regimes: [normal, distressed], claim_phases: [first, second] })
    }

    /// The number of phases. With clocks the last is that of a path that is done.
    pub fn order(&self, timing: &Timing) -> usize {
        timing.stages() * self.claim_phases[1].end + usize::from(matches!(timing, Timing::Clocks { .. }))
    }

    /// Regime `which` alone. A path that is done falls for ever, and so is told apart at the floor.
    pub fn process(&self, which: usize, timing: &Timing) -> Process {
        let (regime, width, order) = (&self.regimes[which], self.claim_phases[1].end, self.order(timing));
        let mut process = Process {
            motions: vec![Motion::Jump; order],
            moves: Grid::zeros(order, order),
            killing: vec![Column::ZERO; order],
        };
        for stage in 0..timing.stages() {
            let (free, left) = (stage * width, (timing.stages() - stage) as f64);
            process.motions[free] = regime.motion();
            match timing {
                Timing::Discount(rates) => process.killing[free] = rates[which].clone(),
                Timing::Clocks { rate, counted, .. } if counted[which] => {
                    process.moves[(free, free + width)] = rate * left;
                }
                Timing::Clocks { discount, .. } => process.killing[free] = discount * left,
            }
            let owners = if self.claim_phases[0] == self.claim_phases[1] { 0..1 } else { 0..2 };
            for owner in owners {
                let Some(claims) = &self.regimes[owner].claims else { continue };
                let first = free + self.claim_phases[owner].start;
                process.moves.add_block(first, first, &claims.matrix);
                process.moves.add_block(first, free, &claims.exit);
            }
            if let Some(claims) = &regime.claims {
                let first = free + self.claim_phases[which].start;
                process.moves.add_block(free, first, &claims.initial.scaled(&regime.rate));
            }
        }
        process
    }
}
