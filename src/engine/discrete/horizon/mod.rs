//! Finite horizons and the time of ruin, for every model that lowers to a [`Risk`].
//!
//! Stepping comes first, for it is exact in relative terms and may end early. It gets as much work
//! as inverting the generating function would take (Kim 2019, section 2.5). If that is not enough
//! the row is inverted, and if inversion misses the tolerance, as it does for a very small value,
//! it is stepped to the end.

mod inversion;
mod lattice;
mod passing;

use lattice::Lattices;

use super::risk::{Lower, Risk};
use crate::batch::{Batch, Outcome};
use crate::engine::horizon::{self, Penalties, Starts};
use crate::measure::Options;
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;

/// Arrivals with fewer phases than this are exact for any horizon.
const FEW_PHASES: usize = 128;
/// The longest horizon over which a wait gets a phase for each age.
const MOST_AGES: usize = 1024;

pub(super) fn solve(batch: &Batch<'_>, source: &dyn Lower, measures: &[&Options<'_>]) -> Outcome<Vec<Estimate>> {
    let (risk, until) = lower(batch, source, measures)?;
    let ultimate = || super::ruin::probability(batch, &source.lower(batch, None)?);
    let starts = Starts {
        level: risk.surplus.clone(),
        excess: risk.excess.clone(),
        barrier: risk.barrier.clone(),
        shift: risk.shift as f64,
        ultimate: Some(&ultimate),
    };
    measures.iter().try_for_each(|measure| measure.limit_phases(batch, risk.phases()))?;
    let penalties = Penalties::new(batch, measures)?;
    horizon::estimates(batch, &Lattices::new(batch, source, &risk, until, &penalties)?, &starts, measures, &penalties)
}

/// The process, and the time up to which its waits are exact, if that is limited.
pub(super) fn lower(
    batch: &Batch<'_>,
    source: &dyn Lower,
    measures: &[&Options<'_>],
) -> Outcome<(Risk, Option<usize>)> {
    let risk = source.lower(batch, Some(FEW_PHASES))?;
    if risk.phases() < FEW_PHASES {
        return Ok((risk, Some(FEW_PHASES)));
    }
    let mut longest = Column::ZERO;
    for measure in measures {
        longest = longest.max(measure.time.as_ref().unwrap_or(&measure.horizon));
    }
    // A phase for each age is exact but dear. Past some length, the waits are cut where they are negligible.
    let class =
        |time: f64| if time <= 512.0 { time.max(FEW_PHASES as f64).log2().ceil().exp2() } else { f64::INFINITY };
    let until = Some(batch.uniform(&longest.map(class))?).filter(|until| until.is_finite()).map(|until| until as usize);
    let risk = if until == Some(FEW_PHASES) { risk } else { source.lower(batch, until)? };
    let cut_matters = |time, error| f64::from(time <= MOST_AGES as f64 && error * time > 0.1 * batch.tolerance());
    if until.is_none() && batch.branch(&longest.zip(&risk.error, cut_matters), |matters| matters == 1.0)? {
        return Ok((source.lower(batch, Some(MOST_AGES))?, Some(MOST_AGES)));
    }
    Ok((risk, until))
}
