//! The measures of a risk process in discrete time: their options, and who computes each.

use super::risk::{Lower, Risk};
use super::ruin::Ultimate;
use super::transform::{Discount, Solver};
use super::{horizon, lundberg};
use crate::batch::{Batch, Domain, Outcome};
use crate::measure::{Kind, Measure, Offer, requests};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::program::matrix::Mat;
use crate::syntax::{Item, Read};

const OFFERS: &[Offer<Kind>] = &[
    ("ruin_probability", Kind::RuinProbability, &["horizon"]),
    ("gerber_shiu", Kind::GerberShiu, &["horizon", "discount", "penalty", "given_ruin"]),
    ("ruin_pmf", Kind::RuinPmf, &["time", "before", "deficit", "discount", "horizon"]),
    ("deficit_quantile", Kind::DeficitQuantile, &["level!", "given_ruin", "horizon"]),
    ("ruin_time_quantile", Kind::RuinTimeQuantile, &["level!", "horizon"]),
    ("ruin_time_mean", Kind::RuinTimeMean, &["horizon"]),
    ("surplus_tail", Kind::SurplusTail, &["time!", "at_least!"]),
    ("dividends", Kind::Dividends, &["horizon", "discount", "moment"]),
    ("exit_above", Kind::ExitAbove, &["level!", "discount", "horizon"]),
    ("exit_below", Kind::ExitBelow, &["level!", "discount", "horizon"]),
    ("loading", Kind::Loading, &[]),
    ("adjustment_coefficient", Kind::AdjustmentCoefficient, &[]),
];

/// The measures with their options, for a model that offers only some, or adds its own.
pub(crate) fn offers() -> impl Iterator<Item = Offer<Kind>> {
    OFFERS.iter().copied()
}

pub(crate) struct Measures(pub Vec<Measure<Kind>>);

impl Measures {
    /// `heavy` is the key of a claim law that surely has a heavy tail.
    pub fn read(measures: &Item<'_>, model: &str, heavy: Option<&str>) -> Read<Self> {
        let requests = requests(measures, model, OFFERS)?;
        if let (Some(key), Some(request)) = (heavy, requests.iter().find(|r| r.kind == Kind::AdjustmentCoefficient)) {
            let cause = format!("`{key}` has a heavy tail, so there is no `adjustment_coefficient`");
            return Err(request.item.fault(cause, "remove this measure, or give the law a `cap`"));
        }
        Ok(Self(requests.iter().map(Measure::read).collect::<Read<_>>()?))
    }

    pub fn names(&self) -> Vec<String> {
        self.0.iter().map(|measure| measure.name.clone()).collect()
    }

    pub fn solve(&self, batch: &Batch<'_>, source: &dyn Lower) -> Outcome<Vec<Estimate>> {
        let timed = self.0.iter().map(|measure| is_timed(batch, measure)).collect::<Outcome<Vec<_>>>()?;
        let those = |wanted| self.0.iter().zip(&timed).filter(move |(_, timed)| **timed == wanted).map(|pair| pair.0);
        let mut ultimate = Vec::new();
        if timed.contains(&false) {
            let risk = source.lower(batch, None)?;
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
fn is_timed(batch: &Batch<'_>, measure: &Measure<Kind>) -> Outcome<bool> {
    let finite = batch.branch(&batch.value(&measure.horizon, Domain::WholeOrInf(0))?, f64::is_finite)?;
    Ok(finite || measure.time.is_some() || measure.kind == Kind::RuinTimeQuantile)
}

fn over_all_time(ultimate: &Ultimate<'_>, measure: &Measure<Kind>) -> Outcome<Estimate> {
    match measure.kind {
        Kind::RuinProbability => ultimate.probability(),
        Kind::GerberShiu | Kind::RuinPmf => ultimate.gerber_shiu(measure),
        Kind::DeficitQuantile => ultimate.deficit_quantile(measure),
        Kind::RuinTimeMean => ultimate.mean_time(&measure.name),
        Kind::Dividends => ultimate.dividends(measure),
        Kind::ExitAbove | Kind::ExitBelow => ultimate.exit(measure),
        Kind::Loading => lundberg::loading(ultimate.batch, ultimate.risk),
        Kind::AdjustmentCoefficient => lundberg::adjustment_coefficient(ultimate.batch, ultimate.risk),
        Kind::RuinTimeQuantile | Kind::SurplusTail => unreachable!("these follow the process through time"),
    }
}

/// The rate matrices R₁ to R_c side by side, and the relative error of their entries. The claims must be bounded.
pub(crate) fn rate_matrices(batch: &Batch<'_>, risk: &Risk) -> Outcome<(Mat, Column)> {
    Solver::new(batch, risk, Discount::real(Column::ONE)).rate_matrices()
}
