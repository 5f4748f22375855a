//! The measures of a risk process in discrete time: their options, and who computes each.

use super::discount::Discount;
use super::risk::{Lower, Risk};
use super::ruin::Ultimate;
use super::transform::Solver;
use super::{horizon, lundberg};
use crate::batch::{Batch, Outcome};
use crate::measure::{self, Key, Kind, Measure, Offer, Options, Refusal};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::program::matrix::Mat;
use crate::syntax::{Item, Read};

/// All that a [`Risk`] gives.
pub(crate) const OFFER: Offer = {
    use Key::*;
    use Kind::*;
    Offer {
        kinds: &[
            RuinProbability,
            GerberShiu,
            RuinPmf,
            DeficitQuantile,
            RuinTimeQuantile,
            RuinTimeMean,
            SurplusTail,
            Visits,
            Dividends,
            ExitAbove,
            ExitBelow,
            Loading,
            AdjustmentCoefficient,
        ],
        keys: &[
            Horizon,
            Discount,
            Penalty,
            GivenRuin,
            Moment,
            Time,
            Before,
            Deficit,
            PhaseBefore,
            Phase,
            Level,
            AtLeast,
        ],
        except: &[(ExitAbove, Phase), (ExitBelow, Phase)],
        in_penalties: &[Time, PhaseBefore, Phase],
        ..Offer::DISCRETE
    }
};

pub(crate) struct Measures(pub Vec<Measure>);

impl Measures {
    /// `heavy` is the key of a claim law that surely has a heavy tail.
    pub fn read(measures: &Item<'_>, offer: &'static Offer, heavy: Option<&str>) -> Read<Self> {
        let measures = offer.read(measures)?;
        match (heavy, measures.iter().find(|measure| measure.kind == Kind::AdjustmentCoefficient)) {
            (Some(law), Some(measure)) => Err(measure.refuse(Refusal::HeavyTail(law))),
            _ => Ok(Self(measures)),
        }
    }

    pub fn names(&self) -> Vec<String> {
        measure::names(&self.0)
    }

    /// For each measure, whether it is solved with a phase for every age of a wait that it can meet.
    pub fn with_exact_waits(&self, batch: &Batch<'_>, source: &dyn Lower) -> Outcome<Vec<bool>> {
        let measures = measure::options(batch, &self.0)?;
        let timed = measures.iter().map(|measure| is_timed(batch, measure)).collect::<Outcome<Vec<_>>>()?;
        let those: Vec<_> = measures.iter().zip(&timed).filter(|(_, timed)| **timed).map(|pair| pair.0).collect();
        let is_exact = !those.is_empty() && horizon::lower(batch, source, &those)?.1.is_some();
        Ok(timed.into_iter().map(|timed| timed && is_exact).collect())
    }

    pub fn solve(&self, batch: &Batch<'_>, source: &dyn Lower) -> Outcome<Vec<Estimate>> {
        let measures = measure::options(batch, &self.0)?;
        let timed = measures.iter().map(|measure| is_timed(batch, measure)).collect::<Outcome<Vec<_>>>()?;
        let those = |wanted| measures.iter().zip(&timed).filter(move |(_, timed)| **timed == wanted).map(|pair| pair.0);
        let mut ultimate = Vec::new();
        if timed.contains(&false) {
            let risk = source.lower(batch, None)?;
            those(false).try_for_each(|measure| measure.limit_phases(batch, risk.phases()))?;
            let solvers = Ultimate::new(batch, &risk);
            ultimate = those(false).map(|measure| over_all_time(&solvers, measure)).collect::<Outcome<_>>()?;
        }
        if !timed.contains(&true) {
            return Ok(ultimate);
        }
        let finite = horizon::solve(batch, source, &those(true).collect::<Vec<_>>())?;
        let mut lists = [ultimate.into_iter(), finite.into_iter()];
        Ok(timed.iter().filter_map(|&timed| lists[usize::from(timed)].next()).collect())
    }
}

/// Whether the measure follows the process through time.
fn is_timed(batch: &Batch<'_>, measure: &Options<'_>) -> Outcome<bool> {
    let finite = batch.branch(&measure.horizon, f64::is_finite)?;
    Ok(finite || measure.time.is_some() || measure.kind == Kind::RuinTimeQuantile)
}

fn over_all_time(ultimate: &Ultimate<'_>, measure: &Options<'_>) -> Outcome<Estimate> {
    match measure.kind {
        Kind::RuinProbability => ultimate.probability(),
        Kind::GerberShiu | Kind::RuinPmf => ultimate.gerber_shiu(measure),
        Kind::DeficitQuantile => ultimate.deficit_quantile(measure),
        Kind::RuinTimeMean => ultimate.mean_time(measure.name),
        Kind::Visits => ultimate.visits(measure),
        Kind::Dividends => ultimate.dividends(measure),
        Kind::ExitAbove | Kind::ExitBelow => ultimate.exit(measure),
        Kind::Loading => lundberg::loading(ultimate.batch, ultimate.risk),
        Kind::AdjustmentCoefficient => lundberg::adjustment_coefficient(ultimate.batch, ultimate.risk),
        _ => unreachable!("the other measures on offer follow the process through time"),
    }
}

/// The rate matrices R₁ to R_c side by side, and the relative error of their entries. The claims must be bounded.
pub(crate) fn rate_matrices(batch: &Batch<'_>, risk: &Risk, discount: &Column) -> Outcome<(Mat, Column)> {
    Solver::new(batch, risk, Discount::real(discount.clone())).rate_matrices()
}
