//! Long horizons from the infinite-horizon solvers, at complex discount factors.

use std::collections::BTreeMap;

use num_complex::Complex64;

use crate::batch::{Batch, Halt, Outcome, Plan};
use crate::engine::discrete::Method;
use crate::engine::discrete::discount::Discount;
use crate::engine::discrete::risk::{Lower, Risk};
use crate::engine::discrete::transform::{self, Target};
use crate::engine::horizon::{Case, MAX_WORK, Payoff, Penalties, Process, Query, Share, Tally, read_within};
use crate::kernel::lattice::Level;
use crate::numerics::estimate::Reading;
use crate::numerics::inversion::generating::{Circle, Coefficient};
use crate::program::column::Column;

/// Shorter horizons are stepped, for one pass then serves them all.
const SHORTEST: f64 = 2048.0;
/// Longer ones would take more points than can be solved.
const LONGEST: f64 = 1e10;
/// The relative error for each period below which neither method gets over a very long horizon.
const ROUNDING: f64 = 4e-15;
/// The points that are solved at once, unless they do not fit.
const POINTS_AT_ONCE: u64 = 256;
/// The starts that share one solve.
const STARTS_AT_ONCE: usize = 512;
/// The time of a complex solve for each flop of a real one, and besides, in multiply-adds of a lattice.
const WORK_PER_FLOP: f64 = 8.0;
const WORK_PER_POINT: f64 = 2e4;

pub(super) struct Inverter<'a> {
    pub batch: &'a Batch<'a>,
    pub lattices: &'a dyn Process,
    pub source: &'a dyn Lower,
    pub until: Option<usize>,
    pub method: Method,
    pub penalties: &'a Penalties,
}

/// For a halt that says only that inversion is out of reach, none.
fn unless_too_large<T>(outcome: Outcome<T>) -> Outcome<Option<T>> {
    match outcome {
        Err(Halt::Reject(_) | Halt::Split(_) | Halt::Cut(_) | Halt::TooLarge(_)) => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl Inverter<'_> {
    /// Answers each query by the cheaper method that meets the tolerance.
    pub fn or_step(&self, queries: &[Query]) -> Outcome<Vec<Reading>> {
        let (batch, mut known) = (self.batch, BTreeMap::new());
        let mut budgets = vec![MAX_WORK; queries.len()];
        for (query, budget) in queries.iter().zip(&mut budgets).filter(|(query, _)| self.can_invert(query)) {
            let key = (query.case.system, query.case.barrier, Self::start_class(query.start));
            let flops = *known.entry(key).or_insert_with(|| self.flops(&query.case, key.2).unwrap_or(f64::INFINITY));
            let work = self.circle(query).points() as f64 * (WORK_PER_POINT + WORK_PER_FLOP * flops);
            *budget = if self.method == Method::Inversion && work < MAX_WORK { 0.0 } else { work.min(MAX_WORK) };
        }
        let mut readings = read_within(batch, self.lattices, queries, &budgets)?;
        let open = |readings: &[Reading], index: usize| {
            let reachable = batch.tolerance().max(ROUNDING * queries[index].horizon);
            budgets[index] < MAX_WORK && readings[index].relative_error > reachable
        };

        let mut circles: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for (index, query) in queries.iter().enumerate().filter(|&(index, _)| open(&readings, index)) {
            if self.can_invert(query) {
                circles
                    .entry((query.case, self.circle(query).points(), Self::start_class(query.start)))
                    .or_default()
                    .push(index);
            }
        }
        for indices in circles.values() {
            self.invert_all(queries, indices, &mut readings)?;
        }

        let rest: Vec<usize> = (0..queries.len()).filter(|&index| open(&readings, index)).collect();
        let again: Vec<Query> = rest.iter().map(|&index| queries[index]).collect();
        for (&index, reading) in
            rest.iter().zip(read_within(batch, self.lattices, &again, &vec![MAX_WORK; rest.len()])?)
        {
            readings[index] = reading.or(readings[index]);
        }
        Ok(readings)
    }

    fn can_invert(&self, query: &Query) -> bool {
        // A penalty is inverted whole, which is its gain only while it has no other share.
        let is_whole = |place| {
            let share = |share| Case { payoff: Payoff::Penalty(place, share), ..query.case };
            [Share::Loss, Share::InfiniteGain, Share::InfiniteLoss]
                .iter()
                .all(|&other| !self.lattices.has_met(&share(other)))
        };
        let shortest = match self.method {
            Method::Stepping => LONGEST,
            Method::Inversion => 1.0,
            _ => SHORTEST,
        };
        (shortest..LONGEST).contains(&query.horizon)
            && query.tally != Tally::TimedSum
            && match query.case.payoff {
                Payoff::Penalty(place, share) => share == Share::Gain && is_whole(place),
                Payoff::Dividends(moment) => moment == 1,
                payoff => !matches!(payoff, Payoff::AtLeast(_)),
            }
    }

    fn circle(&self, query: &Query) -> Circle {
        Circle::new(query.horizon as u64, self.batch.tolerance())
    }

    /// The highest of the starts that cost about the same.
    fn start_class(start: Level) -> Level {
        (start.max(63) as u64 + 1).next_power_of_two() as Level - 1
    }

    /// The case's system alone, with a row for each start.
    fn alone(&self, case: &Case, starts: &[Level]) -> Outcome<(Batch<'_>, Risk)> {
        let batch = self.batch.alone(case.system, starts.len());
        let mut risk = self.source.lower(&batch, self.until)?;
        risk.barrier = case.barrier.map(|barrier| (barrier as f64).into());
        risk.surplus = starts.iter().map(|&start| start.min(case.barrier.unwrap_or(start)) as f64).collect();
        risk.excess = Column::ZERO;
        Ok((batch, risk))
    }

    fn flops(&self, case: &Case, start: Level) -> Outcome<f64> {
        let (batch, mut risk) = self.alone(case, &[start])?;
        // A heavy tail needs the more levels the nearer a point is to 1, and then stepping is quicker.
        if self.method != Method::Inversion && risk.streams.iter().any(|stream| stream.size.abscissa().at(0) == 0.0) {
            return Ok(f64::INFINITY);
        }
        if let Payoff::ExitAbove(level) | Payoff::ExitBelow(level) = case.payoff {
            risk.barrier = Some((level as f64).into());
        }
        transform::flops(&batch, &risk)
    }

    /// Inverts the queries at `indices`, which have one case and one circle.
    fn invert_all(&self, queries: &[Query], indices: &[usize], readings: &mut [Reading]) -> Outcome<()> {
        let mut by_start: BTreeMap<Level, Vec<usize>> = BTreeMap::new();
        indices.iter().for_each(|&index| by_start.entry(queries[index].start).or_default().push(index));
        let starts: Vec<Level> = by_start.keys().copied().collect();
        let mut pending: Vec<&[Level]> = starts.chunks(STARTS_AT_ONCE).collect();
        while let Some(starts) = pending.pop() {
            let indices: Vec<usize> = starts.iter().flat_map(|start| &by_start[start]).copied().collect();
            let asked: Vec<Query> = indices.iter().map(|&index| queries[index]).collect();
            match unless_too_large(self.invert(starts, &asked))? {
                Some(found) => {
                    indices.iter().zip(found).for_each(|(&index, found)| readings[index] = found.or(readings[index]))
                }
                None if starts.len() > 1 => pending.extend(starts.chunks(starts.len().div_ceil(2))),
                None => {}
            }
        }
        Ok(())
    }

    fn invert(&self, starts: &[Level], queries: &[Query]) -> Outcome<Vec<Reading>> {
        let (case, circle) = (queries[0].case, self.circle(&queries[0]));
        let (batch, risk) = self.alone(&case, starts)?;
        let target = self.target(case.payoff, risk.shift as Level);
        // An early dividend falls a period before the end of the period that pays it.
        let early = u64::from(risk.early && matches!(case.payoff, Payoff::Dividends(_)));
        let coefficient =
            |query: &Query| Coefficient::new(circle, query.horizon as u64 - early, query.tally == Tally::Sum);
        let mut coefficients: Vec<Coefficient> = queries.iter().map(coefficient).collect();
        let (mut first, mut at_once) = (0, POINTS_AT_ONCE);
        while first < circle.points() {
            let points: Vec<Complex64> =
                (first..circle.points().min(first + at_once)).map(|k| circle.point(k)).collect();
            let part = |part: fn(&Complex64) -> f64| points.iter().map(|z| case.discount() * part(z)).collect();
            let found = match transform::transform(
                &batch,
                &risk,
                &target,
                &Discount::complex(part(|z| z.re), part(|z| z.im), points.len()),
            ) {
                Err(Halt::Cut(_) | Halt::TooLarge(_)) if at_once > 1 => {
                    at_once /= 4;
                    continue;
                }
                Err(Halt::Planned) => return Err(self.plan(&batch, circle, points.len())),
                found => found?,
            };
            for (coefficient, query) in coefficients.iter_mut().zip(queries) {
                let row = starts.partition_point(|&start| start < query.start) * points.len();
                let value = |at: usize| (Complex64::new(found.re.at(at), found.im.at(at)), found.absolute_error.at(at));
                coefficient.add(first, &points, (row..row + points.len()).map(value));
            }
            first += points.len() as u64;
        }
        let reading =
            |(value, slack): (f64, f64)| if value > slack { Reading::within(value, slack) } else { Reading::UNKNOWN };
        Ok(coefficients.iter().map(|coefficient| reading(coefficient.finish())).collect())
    }

    /// Hands the plan for some points, made on the system alone, to the whole batch.
    fn plan(&self, alone: &Batch<'_>, circle: Circle, points: usize) -> Halt {
        let whole = |plan: Plan| {
            let flops = plan.flops * circle.points() as f64 / points as f64;
            Plan { method: "lattice inversion of the infinite-horizon transform", flops, ..plan }
        };
        alone.plan().and_then(|plan| self.batch.backend(whole(plan)).err()).unwrap_or(Halt::Planned)
    }

    fn target(&self, payoff: Payoff, shift: Level) -> Target<'_> {
        let column = |level: Level| Column::from(level as f64);
        Target::Ruin(match payoff {
            Payoff::Dividends(moment) => return Target::Dividends(moment),
            Payoff::ExitAbove(level) => return Target::ExitAbove(column(level)),
            Payoff::ExitBelow(level) => return Target::ExitBelow(column(level)),
            Payoff::Beyond(deficit) => transform::Payoff::Beyond(column(deficit)),
            Payoff::Point { before, deficit, phases } => transform::Payoff::Point {
                before: before.map(|level| column(level + shift)),
                deficit: deficit.map(column),
                phases,
            },
            Payoff::Penalty(place, _) => transform::Payoff::Penalty(self.penalties.formula(place)),
            Payoff::Ruin | Payoff::AtLeast(_) | Payoff::Escape(_) | Payoff::Return => transform::Payoff::One,
        })
    }
}
