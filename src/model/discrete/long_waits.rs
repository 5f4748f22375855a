//! Measures that thrive on long waits, where a wait has no phase-type form.
//!
//! Such a wait gets a phase for each age up to a cut, and one more for all later ages. The share of the
//! time spent in that one is a fair relative error for ruin, which short waits bring about. But a high level
//! may be reached by long waits alone, so for these measures the share is an *absolute* error. Where that is
//! too much, the model is solved again with more ages.

use super::Lattice;
use crate::batch::{Batch, MAX_ORDER, Outcome};
use crate::engine::discrete::{Lower, Measures, Risk};
use crate::law::{DiscreteArrivals, DiscreteLaw};
use crate::measure::{self, BEFORE, Kind, Options};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;

/// The ages of the further solves.
const AGES: [usize; 2] = [64, 256];
/// Stands for the periods spent near the start. Each level to be climbed counts as one more.
const PERIODS: f64 = 16.0;

/// The share of the time that the waits spend past so many ages.
fn share_past(arrivals: &DiscreteArrivals, ages: usize) -> Column {
    let share = |law: &DiscreteLaw| {
        let share = (law.stop_loss_at(&(ages as f64).into()) / law.mean()).min(&Column::ONE);
        law.order().is(|order| order > ages as f64).select(&share, &Column::ZERO)
    };
    [arrivals.wait(), arrivals.first()].into_iter().flatten().map(share).sum()
}

/// A model whose waits are cut at so many ages.
struct Aged<'a>(&'a Lattice<'a>, usize);

impl Lower for Aged<'_> {
    fn lower(&self, batch: &Batch<'_>, until: Option<usize>) -> Outcome<Risk> {
        let Self(lattice, ages) = *self;
        let mut risk = lattice.lower(batch, until.or(Some(ages)))?;
        if until.is_none() {
            risk.error = &risk.error + share_past(&lattice.model.arrivals.on(batch)?, ages);
        }
        Ok(risk)
    }
}

/// The relative error of a measure for each unit of the share; none if long waits do nothing for it.
/// `is_sinking` is 1 where the surplus climbs only against the odds.
fn exposure(measure: &Options<'_>, found: &Estimate, risk: &Risk, is_sinking: &Column) -> Option<Column> {
    let (premium, ages) = (risk.rise() as f64, risk.phases() as f64);
    let barrier = risk.barrier.clone().unwrap_or(Column::ZERO);
    let in_before = measure.before.is_some() || measure.penalty.is_some_and(|penalty| penalty.uses_variable(BEFORE));
    let most = match measure.kind {
        Kind::ExitAbove => &measure.level + PERIODS,
        Kind::Visits => (&measure.level + PERIODS) * (&found.value + 1.0),
        Kind::SurplusTail => measure.time.as_ref()? + PERIODS,
        // The share counts each period of a long wait, and each pays a premium.
        Kind::Dividends => (barrier + PERIODS) * (premium * (premium * ages).powi(measure.moment as i32 - 1)),
        _ if in_before => (barrier + PERIODS) * is_sinking,
        _ => return None,
    };
    // The last phase allows waits of any length, so what is impossible with it is impossible.
    Some(most.zip(&found.value, |most, value| if value == 0.0 { 0.0 } else { most / value.abs() }))
}

impl Lattice<'_> {
    /// Improves what was `found` for renewal arrivals, and widens its errors by what is left.
    pub(super) fn allow_for_long_waits(
        &self,
        batch: &Batch<'_>,
        measures: &Measures,
        mut found: Vec<Estimate>,
    ) -> Outcome<Vec<Estimate>> {
        let arrivals = self.model.arrivals.on(batch)?;
        if batch.branch(&arrivals.order(), |order| order <= MAX_ORDER as f64)? {
            return Ok(found);
        }
        let (risk, is_exact) = (self.lower(batch, None)?, measures.with_exact_waits(batch, self)?);
        let outgo = arrivals.rate() * self.model.claims.laws()[0].on(batch)?.mean() * self.parts as f64;
        let is_sinking = outgo.is(|outgo| risk.barrier.is_some() || outgo >= risk.premiums[0] as f64);
        // With a first wait of its own, the phases do not tell where each was cut.
        let first_share =
            if arrivals.first().is_some() { risk.error.clone() } else { share_past(&arrivals, risk.phases() - 1) };
        for ((measure, found), is_exact) in measure::options(batch, &measures.0)?.iter().zip(&mut found).zip(is_exact) {
            let error = |found: &Estimate, share: &Column| Some(exposure(measure, found, &risk, &is_sinking)? * share);
            let Some(mut cut) = error(found, &first_share).filter(|_| !is_exact) else { continue };
            let mut share = first_share.clone();
            for ages in AGES {
                let less = share_past(&arrivals, ages);
                let helps = less.zip(&share, |less, share| f64::from(less < 0.5 * share));
                if batch.branch(&(helps * &cut), |cut| cut > 0.25 * batch.tolerance())? {
                    *found = Measures(vec![measure.measure.clone()]).solve(batch, &Aged(self, ages))?.remove(0);
                    (cut, share) = (error(found, &less).unwrap_or(cut), less);
                }
            }
            found.relative_error = &found.relative_error + cut;
        }
        Ok(found)
    }
}
