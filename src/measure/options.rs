//! A measure's options on a batch, each checked against the values that it may take.

use super::catalogue::{Key, Kind};
use super::penalty::TIME;
use super::read::Measure;
use crate::batch::{Batch, Domain, Outcome, shown};
use crate::program::column::Column;
use crate::syntax::Formula;

/// The highest moment that any model gives.
const MAX_MOMENT: usize = 64;

/// A measure on a batch. The options that were left out hold their defaults.
#[derive(Clone)]
pub(crate) struct Options<'a> {
    pub measure: &'a Measure,
    pub name: &'a str,
    pub kind: Kind,
    pub penalty: Option<&'a Formula>,
    pub given_ruin: bool,
    /// Whether `regime` is the distressed one.
    pub in_distress: bool,
    /// Whether only the paths that end in ruin count.
    pub ruined: bool,
    pub moment: usize,
    /// `discount`, per period. This and the next seven run over the systems.
    pub discount_factor: Column,
    /// The force of interest.
    pub discount_rate: Column,
    pub distressed_discount_rate: Option<Column>,
    pub peak_time_rate: Column,
    pub peak_rate: Column,
    pub wait_rate: Column,
    pub claim_weight: Column,
    pub excursion_weight: Column,
    /// This and the rest run over the rows.
    pub horizon: Column,
    /// `level`, `size` or `at_least`: no kind has two of them.
    pub level: Column,
    pub time: Option<Column>,
    pub before: Option<Column>,
    pub deficit: Option<Column>,
    pub contracts: Option<Column>,
    pub overshoot: Option<Column>,
    /// A phase, and a premium rate, each counted from 1.
    pub phase: Option<Column>,
    pub rate: Option<Column>,
    pub phase_before: Option<Column>,
}

/// Each of `measures` on a batch.
pub(crate) fn options<'a>(batch: &Batch<'_>, measures: &'a [Measure]) -> Outcome<Vec<Options<'a>>> {
    measures.iter().map(|measure| measure.on(batch)).collect()
}

impl Measure {
    /// The values that a numeric option may take.
    fn domain(&self, key: Key) -> Domain {
        let on_scale = |discrete, continuous| if self.offer.is_discrete { discrete } else { continuous };
        match key {
            Key::Horizon => on_scale(Domain::WholeOrInf(0), Domain::NonNegativeOrInf),
            Key::Discount | Key::ClaimWeight | Key::ExcursionWeight => Domain::Probability,
            Key::Moment | Key::PhaseBefore | Key::Phase | Key::Rate => Domain::Whole(1),
            Key::Contracts => Domain::Whole(0),
            Key::Size => Domain::Positive,
            Key::AtLeast => on_scale(Domain::Whole(i32::MIN), Domain::Finite),
            Key::Level if self.kind.is_quantile() => Domain::Probability,
            Key::Level if self.kind == Kind::ExitBelow && self.offer.solves_each_level => Domain::NonNegativeOrInf,
            Key::Before if self.offer.delays_ruin => Domain::Finite,
            Key::Level | Key::Time | Key::Before | Key::Deficit => on_scale(Domain::Whole(0), Domain::NonNegative),
            _ => Domain::NonNegative,
        }
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Options<'_>> {
        let given = |key| self.number(key).map(|number| batch.value(number, self.domain(key))).transpose();
        let value = |key: Key| Outcome::Ok(given(key)?.unwrap_or(key.default().unwrap_or(0.0).into()));
        let level = [Key::Size, Key::AtLeast].into_iter().find(|&key| self.number(key).is_some());
        let options = Options {
            measure: self,
            name: &self.name,
            kind: self.kind,
            penalty: self.penalty.as_ref(),
            given_ruin: self.given_ruin,
            in_distress: self.in_distress,
            ruined: self.ruined,
            moment: batch.uniform(&value(Key::Moment)?)? as usize,
            discount_factor: value(Key::Discount)?,
            discount_rate: value(Key::DiscountRate)?,
            distressed_discount_rate: given(Key::DistressedDiscountRate)?,
            peak_time_rate: value(Key::PeakTimeRate)?,
            peak_rate: value(Key::PeakRate)?,
            wait_rate: value(Key::WaitRate)?,
            claim_weight: value(Key::ClaimWeight)?,
            excursion_weight: value(Key::ExcursionWeight)?,
            horizon: value(Key::Horizon)?,
            level: value(level.unwrap_or(Key::Level))?,
            time: given(Key::Time)?,
            before: given(Key::Before)?,
            deficit: given(Key::Deficit)?,
            contracts: given(Key::Contracts)?,
            overshoot: given(Key::Overshoot)?,
            phase: given(Key::Phase)?,
            rate: given(Key::Rate)?,
            phase_before: given(Key::PhaseBefore)?,
        };
        if let Some(before) = options.before.as_ref().filter(|_| self.offer.delays_ruin) {
            let meaning = "it is the surplus just after its last fall below 0";
            let why =
                |row| format!("{}.before is {} but must be at most 0: {meaning}", self.name, shown(before.at(row)));
            batch.require(before, |before| before <= 0.0, why)?;
        }
        if self.penalty_uses(TIME) {
            let why = |_| format!("{}.horizon is inf but must be finite, since the penalty uses `time`", self.name);
            batch.require_within(&options.horizon, 0.0, f64::MAX, why)?;
        }
        options.limit_moment(batch, MAX_MOMENT)?;
        Ok(options)
    }
}

impl Options<'_> {
    /// Rejects a moment above `most`, for a method with a limit of its own.
    pub fn limit_moment(&self, batch: &Batch<'_>, most: usize) -> Outcome<()> {
        if self.moment <= most {
            return Ok(());
        }
        Err(batch.invalid(format!("{}.moment is {} but must be at most {most}", self.name, self.moment)))
    }

    /// Rejects the rows whose `phase`, `phase_before` or `rate`, as `key` says, is past the last of `count`. `what` names those.
    pub fn limit_index(&self, batch: &Batch<'_>, key: Key, count: usize, what: &str) -> Outcome<()> {
        let index = match key {
            Key::Rate => &self.rate,
            Key::PhaseBefore => &self.phase_before,
            _ => &self.phase,
        };
        let Some(index) = index else { return Ok(()) };
        let why = |row| {
            let (name, key, index) = (self.name, key.name(), shown(index.at(row)));
            format!("{name}.{key} is {index} but must be at most {count}, the number of {what}")
        };
        batch.require_within(index, 1.0, count as f64, why)
    }

    /// Rejects the rows that name a phase past the last of `count`.
    pub fn limit_phases(&self, batch: &Batch<'_>, count: usize) -> Outcome<()> {
        [Key::PhaseBefore, Key::Phase].into_iter().try_for_each(|key| self.limit_index(batch, key, count, "phases"))
    }

    /// 1 where no option of a drawdown changes its weight from 1.
    pub fn is_neutral(&self) -> Column {
        let rates = &self.discount_rate + &self.peak_time_rate + &self.peak_rate;
        let weights = &self.claim_weight * &self.excursion_weight;
        rates.zip(&weights, |rates, weights| f64::from(rates == 0.0 && weights == 1.0 && self.overshoot.is_none()))
    }
}
