//! From measures to queries, and from their readings back to estimates.

use super::penalty::allowance;
use super::terms::{Penalties, Term};
use super::{Case, FUNDS, LEVELS, Payoff, Process, Query, Share, Tally};
use crate::batch::{Batch, Outcome};
use crate::kernel::lattice::Level;
use crate::measure::penalty::Transition;
use crate::measure::quantile::{Pace, Verdict, least_passing, level_rounding};
use crate::measure::{Kind, Options};
use crate::numerics::estimate::{Estimate, Reading};
use crate::numerics::total::Total;
use crate::program::column::Column;

/// The highest moment of the dividends. Each takes rows of its own.
const MAX_MOMENT: usize = 32;

/// Where a batch's rows start.
pub(crate) struct Starts<'a> {
    pub level: Column,
    /// The dividend at time 0.
    pub excess: Column,
    pub barrier: Option<Column>,
    /// The surplus at level 0.
    pub shift: f64,
    /// The probability of ruin at any time, for a model that has it without stepping.
    pub ultimate: Option<&'a dyn Fn() -> Outcome<Estimate>>,
}

/// One estimate for each measure. All of them are read in the same passes.
pub(crate) fn estimates(
    batch: &Batch<'_>,
    process: &impl Process,
    starts: &Starts<'_>,
    measures: &[&Options<'_>],
    penalties: &Penalties,
) -> Outcome<Vec<Estimate>> {
    batch.never_compiled("it steps through time");
    let ask = |(place, &measure)| Asked { batch, starts, penalties, place, options: measure }.checked();
    let asked: Vec<Asked<'_>> = measures.iter().enumerate().map(ask).collect::<Outcome<_>>()?;
    let (mut queries, mut ends) = (Vec::new(), vec![0]);
    for each in &asked {
        for row in 0..batch.rows() {
            each.queries(row, &mut queries);
            ends.push(queries.len());
        }
        each.require_an_end(process)?;
    }
    let readings = process.read(batch, &queries)?;
    let mut rows = ends.windows(2).map(|ends| &readings[ends[0]..ends[1]]);
    asked.iter().map(|each| each.estimate(process, &rows.by_ref().take(batch.rows()).collect::<Vec<_>>())).collect()
}

/// A measure, with its place among those that are read together.
struct Asked<'a> {
    batch: &'a Batch<'a>,
    starts: &'a Starts<'a>,
    penalties: &'a Penalties,
    place: usize,
    options: &'a Options<'a>,
}

impl Asked<'_> {
    fn checked(self) -> Outcome<Self> {
        let Self { batch, options, .. } = self;
        if options.kind.is_quantile() {
            let why = |_| format!("{}.level is 1 but must be below 1", options.name);
            batch.require(&options.level, |level| level < 1.0, why)?;
        }
        options.limit_moment(batch, MAX_MOMENT)?;
        Ok(self)
    }

    /// The sum of a payoff up to the row's horizon.
    fn query(&self, row: usize, payoff: Payoff, discount: f64) -> Query {
        let barrier = self.starts.barrier.as_ref().map(|barrier| barrier.at(row) as Level);
        let case = Case { system: row % self.batch.systems(), payoff, barrier, discount_bits: discount.to_bits() };
        Query {
            case,
            start: self.starts.level.at(row) as Level,
            tally: Tally::Sum,
            horizon: self.options.horizon.at(row),
        }
    }

    /// The readings of one share that make up a row's penalty, each with its weight.
    fn penalty_queries(&self, row: usize, share: Share) -> impl Iterator<Item = (Query, f64)> {
        let terms = self.penalties.terms(self.place, row % self.batch.systems(), self.options.horizon.at(row));
        terms.into_iter().map(move |Term { place, tally, time, weight }| {
            let whole = self.query(row, Payoff::Penalty(place, share), self.options.discount_factor.at(row));
            (Query { tally, horizon: time, ..whole }, weight)
        })
    }

    fn level_of(&self, surplus: &Column, row: usize) -> Level {
        (surplus.at(row) - self.starts.shift) as Level
    }

    /// Adds a row's first queries. The last is the probability of ruin, if that is needed.
    fn queries(&self, row: usize, queries: &mut Vec<Query>) {
        let query = |payoff| self.query(row, payoff, self.options.discount_factor.at(row));
        let at = |time: &Column, query: Query| Query { tally: Tally::Last, horizon: time.at(row), ..query };
        let (ruin, level) = (self.query(row, Payoff::Ruin, 1.0), self.level_of(&self.options.level, row));
        match self.options.kind {
            Kind::GerberShiu if self.options.penalty.is_some() => {
                queries.extend(self.penalty_queries(row, Share::Gain).map(|(query, _)| query))
            }
            Kind::RuinProbability | Kind::GerberShiu => queries.push(query(Payoff::Ruin)),
            Kind::RuinPmf => {
                let before = self.options.before.as_ref().map(|before| self.level_of(before, row));
                let deficit = self.options.deficit.as_ref().map(|deficit| deficit.at(row) as Level);
                let phase = |option: &Option<Column>| option.as_ref().map(|phase| phase.at(row) as usize - 1);
                let phases = Transition { from: phase(&self.options.phase_before), to: phase(&self.options.phase) };
                let is_any = before.or(deficit).is_none() && phases == Transition::ANY;
                let whole = query(if is_any { Payoff::Ruin } else { Payoff::Point { before, deficit, phases } });
                match &self.options.time {
                    Some(time) => queries.extend((time.at(row) <= whole.horizon).then(|| at(time, whole))),
                    None => queries.push(whole),
                }
            }
            Kind::RuinTimeMean => queries.extend([Query { tally: Tally::TimedSum, ..ruin }, ruin]),
            Kind::RuinTimeQuantile if ruin.horizon.is_finite() || self.starts.ultimate.is_none() => queries.push(ruin),
            Kind::RuinTimeQuantile | Kind::DeficitQuantile => {}
            Kind::SurplusTail => {
                queries.extend(self.options.time.as_ref().map(|time| at(time, query(Payoff::AtLeast(level.max(0))))))
            }
            Kind::Dividends => {
                // A dividend at time 0 brings in all the lower moments.
                let moment = self.options.moment;
                let lowest = if self.starts.excess.at(row) > 0.0 { 1 } else { moment };
                queries.extend((lowest..=moment).rev().map(|moment| query(Payoff::Dividends(moment))));
            }
            Kind::ExitAbove | Kind::ExitBelow if ruin.start >= level => {}
            Kind::ExitAbove => queries.push(query(Payoff::ExitAbove(level))),
            Kind::ExitBelow => queries.push(query(Payoff::ExitBelow(level))),
            _ => unreachable!("no other measure is offered with a horizon"),
        }
        if self.options.given_ruin {
            queries.push(ruin);
        }
    }

    /// Rejects the rows with a sum that neither a horizon, a discount nor a finite lattice ends, unless the model can close it.
    fn require_an_end(&self, process: &impl Process) -> Outcome<()> {
        if self.options.horizon.all(f64::is_finite) {
            return Ok(());
        }
        let unbounded = |row: usize| {
            let mut queries = Vec::new();
            self.queries(row, &mut queries);
            queries
                .extend((self.options.kind == Kind::DeficitQuantile).then(|| self.query(row, Payoff::Beyond(0), 1.0)));
            let infinite = queries.iter().find(|query| query.is_unlimited());
            let Some(query) = infinite.filter(|query| !process.outline(&query.case).paying.is_empty()) else {
                return Ok(0.0);
            };
            let (reach, trend) = (process.reach(&query.case, query.start, f64::INFINITY), process.trend(&query.case)?);
            Ok(match [LEVELS, FUNDS].iter().position(|&axis| reach[axis] == f64::INFINITY) {
                Some(axis) if trend.is_none() => axis as f64 + 1.0,
                _ => 0.0,
            })
        };
        let unbounded = (0..self.batch.rows()).map(unbounded).collect::<Outcome<Column>>()?;
        let can_discount =
            !self.options.given_ruin && matches!(self.options.kind, Kind::GerberShiu | Kind::RuinPmf | Kind::Dividends);
        self.batch.require(&unbounded, |axis| axis == 0.0, |row| {
            let what = if unbounded.at(row) == 1.0 { "surplus" } else { "fund" };
            let remedy = if can_discount { " or a discount below 1" } else { "" };
            format!("{}.horizon is inf, but nothing is discounted and the {what} has no upper bound; give a finite horizon{remedy}", self.options.name)
        })
    }

    fn estimate(&self, process: &impl Process, rows: &[&[Reading]]) -> Outcome<Estimate> {
        let last = |row: usize| rows[row].last().copied();
        let mut found: Vec<Reading> = match self.options.kind {
            Kind::GerberShiu if self.options.penalty.is_some() => self.penalties(process, rows)?,
            Kind::Dividends => rows.iter().enumerate().map(|(row, moments)| self.dividends(row, moments)).collect(),
            Kind::RuinTimeQuantile => self.time_quantiles(process, rows)?,
            Kind::DeficitQuantile => {
                let wholes: Vec<_> = (0..rows.len()).map(|row| last(row).unwrap_or(Reading::exact(1.0))).collect();
                self.deficit_quantiles(process, &wholes)?
            }
            Kind::GerberShiu | Kind::RuinTimeMean => rows.iter().map(|readings| readings[0]).collect(),
            kind => {
                let at_once = Reading::exact(f64::from(kind == Kind::ExitAbove));
                let probability = |reading: Reading| Reading { value: reading.value.clamp(0.0, 1.0), ..reading };
                (0..rows.len()).map(|row| last(row).map_or(at_once, probability)).collect()
            }
        };
        if self.options.kind == Kind::RuinTimeMean || (self.options.kind == Kind::GerberShiu && self.options.given_ruin)
        {
            let ruin: Vec<_> = (0..rows.len()).filter_map(last).collect();
            self.require_ruin(&ruin)?;
            for (found, ruin) in found.iter_mut().zip(ruin) {
                *found = Reading {
                    value: found.value / ruin.value,
                    relative_error: found.relative_error + ruin.relative_error,
                };
            }
        }
        let value: Column = found.iter().map(|reading| reading.value).collect();
        let error: Column = found
            .iter()
            .map(|reading| if reading.value.is_nan() { f64::NAN } else { reading.relative_error })
            .collect();
        self.batch.fail_unless(&error, f64::is_finite, |_| {
            format!(
                "{} does not settle within the limits on work and memory; use a shorter horizon or coarser units",
                self.options.name
            )
        })?;
        Ok(Estimate { value, relative_error: error })
    }

    fn require_ruin(&self, ruin: &[Reading]) -> Outcome<()> {
        let possible: Column =
            ruin.iter().map(|ruin| f64::from(ruin.value > 0.0 || ruin.relative_error.is_infinite())).collect();
        let why =
            |_| format!("{} is conditional on ruin, which has probability 0 within its horizon", self.options.name);
        self.batch.require(&possible, |possible| possible == 1.0, why)
    }

    /// `moments` fall from the one asked for.
    fn dividends(&self, row: usize, moments: &[Reading]) -> Reading {
        let (moment, excess) = (self.options.moment as f64, self.starts.excess.at(row));
        if excess == 0.0 {
            return moments[0];
        }
        let (mut value, mut slack, mut weight) = (0.0, 0.0, 1.0);
        for (power, later) in (0..).map(f64::from).zip(moments.iter().chain([&Reading::exact(1.0)])) {
            (value, slack) = (value + weight * later.value, slack + weight * later.absolute_error());
            weight *= excess * (moment - power) / (power + 1.0);
        }
        Reading::within(value, slack)
    }

    /// Joins each gain with the other shares of its penalty, where a lattice has met any, and sums each row's.
    fn penalties(&self, process: &impl Process, rows: &[&[Reading]]) -> Outcome<Vec<Reading>> {
        let allowing = |reading: Reading| {
            Reading::within(reading.value, reading.absolute_error() + allowance(self.batch) * reading.value.abs())
        };
        let weights: Vec<Vec<f64>> =
            (0..rows.len()).map(|row| self.penalty_queries(row, Share::Gain).map(|term| term.1).collect()).collect();
        let gains = rows.iter().zip(&weights).flat_map(|(readings, weights)| &readings[..weights.len()]);
        let mut found: Vec<Reading> = gains.copied().map(allowing).collect();
        for share in Share::FURTHER {
            let all = (0..rows.len()).flat_map(|row| self.penalty_queries(row, share)).map(|(query, _)| query);
            let (met, queries): (Vec<_>, Vec<_>) =
                all.enumerate().filter(|(_, query)| process.has_met(&query.case)).unzip();
            for (term, reading) in met.into_iter().zip(process.read(self.batch, &queries)?) {
                let so_far = found[term];
                found[term] = match share {
                    _ if reading == Reading::exact(0.0) => so_far,
                    Share::Loss => Reading::within(
                        so_far.value - reading.value,
                        so_far.absolute_error() + allowing(reading).absolute_error(),
                    ),
                    Share::Uncertainty => {
                        Reading::within(so_far.value, so_far.absolute_error() + 2.0 * reading.value.abs())
                    }
                    _ if reading.value <= 0.0 => {
                        Reading { relative_error: so_far.relative_error + reading.relative_error, ..so_far }
                    }
                    Share::InfiniteGain => Reading::exact(f64::INFINITY),
                    _ => Reading::exact(so_far.value - f64::INFINITY),
                };
            }
        }
        let mut terms = found.into_iter();
        let found: Vec<Reading> =
            weights.iter().map(|weights| weighted_sum(weights.iter().copied().zip(terms.by_ref()).collect())).collect();
        let defined: Column =
            found.iter().map(|found| f64::from(!found.value.is_nan() || found.relative_error > 0.0)).collect();
        let why = |_| {
            format!(
                "{}.penalty has no mean: it is undefined at a possible ruin, or infinite in both directions",
                self.options.name
            )
        };
        self.batch.require(&defined, |defined| defined == 1.0, why)?;
        Ok(found)
    }

    fn time_quantiles(&self, process: &impl Process, rows: &[&[Reading]]) -> Outcome<Vec<Reading>> {
        let ultimate = self
            .starts
            .ultimate
            .filter(|_| rows.iter().any(|readings| readings.is_empty()))
            .map(|ultimate| ultimate())
            .transpose()?;
        let whole = |row: usize| {
            let ultimate = ultimate
                .as_ref()
                .map(|ruin| Reading { value: ruin.value.at(row), relative_error: ruin.relative_error.at(row) });
            rows[row].first().copied().or(ultimate).unwrap_or(Reading::UNKNOWN)
        };
        let wholes: Vec<Reading> = (0..rows.len()).map(whole).collect();
        self.require_ruin(&wholes)?;
        self.search(
            process,
            Pace { fan: 16.0, first: 256.0, factor: 4.0 },
            &self.options.horizon,
            |row, horizon| Query { horizon, ..self.query(row, Payoff::Ruin, 1.0) },
            |row, by_then| {
                // At level 0 this finds the first time at which ruin can come.
                let (level, whole) = (self.options.level.at(row), wholes[row]);
                let needed = Reading { value: (level * whole.value).max(f64::MIN_POSITIVE), ..whole };
                let error = by_then.absolute_error() + needed.absolute_error();
                Verdict::at_least(by_then.value, needed.value, error, level.min(1.0 - level) * whole.value)
            },
        )
    }

    fn deficit_quantiles(&self, process: &impl Process, wholes: &[Reading]) -> Outcome<Vec<Reading>> {
        self.require_ruin(wholes)?;
        self.search(
            process,
            Pace { fan: 1.0, first: 16.0, factor: 4.0 },
            &f64::INFINITY.into(),
            |row, deficit| self.query(row, Payoff::Beyond(deficit as Level), 1.0),
            |row, beyond| {
                let (level, whole) = (self.options.level.at(row), wholes[row]);
                let allowed = Reading { value: (1.0 - level) * whole.value, ..whole };
                let error = beyond.absolute_error() + allowed.absolute_error() + level_rounding(level) * whole.value;
                Verdict::at_least(allowed.value, beyond.value, error, allowed.value)
            },
        )
    }

    /// For each row, the least whole number up to `most` whose query passes the test.
    fn search(
        &self,
        process: &impl Process,
        pace: Pace,
        most: &Column,
        query: impl Fn(usize, f64) -> Query,
        test: impl Fn(usize, Reading) -> Verdict,
    ) -> Outcome<Vec<Reading>> {
        least_passing((0..self.batch.rows()).map(|row| most.at(row)), pace, |points| {
            let queries: Vec<Query> = points.iter().map(|&(row, point)| query(row, point)).collect();
            let readings = process.read(self.batch, &queries)?;
            Ok(points.iter().zip(readings).map(|(&(row, _), reading)| test(row, reading)).collect())
        })
    }
}

/// Readings with their weights. An infinite or undefined weight counts only where ruin can come.
fn weighted_sum(mut terms: Vec<(f64, Reading)>) -> Reading {
    terms.retain(|term| term.1 != Reading::exact(0.0));
    if let [(1.0, only)] = terms[..] {
        return only;
    }
    if terms.iter().any(|(_, reading)| reading.relative_error == f64::INFINITY) {
        return Reading::UNKNOWN;
    }
    let parts = || terms.iter().map(|(weight, reading)| weight * reading.value);
    let plain: f64 = parts().sum();
    if !plain.is_finite() {
        return Reading::exact(plain);
    }
    let error = |(weight, reading): &(f64, Reading)| {
        weight.abs() * (reading.absolute_error() + f64::EPSILON * reading.value.abs())
    };
    Reading::within(Total::of(parts()), terms.iter().map(error).sum())
}
