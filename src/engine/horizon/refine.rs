//! The choice of lattices for a query.
//!
//! A short horizon takes the *cone* of all that it can reach, which is exact. A long or infinite one
//! takes a [*box*](super::boxes), which grows until the paths that leave it are shown not to matter.
//! Every choice follows from the query alone, so that a row's bits do not depend on its neighbours.

use std::collections::BTreeMap;

use super::boxes::WITH_BOUNDS;
use super::pass::{self, Pass};
use super::search::{KnownBounds, LONGEST_CONE, Pending, Request, Search, Step, fading, fits};
use super::walk::Member;
use super::{Case, LEVELS, Lattice, Payoff, Process, Query, Tally};
use crate::batch::{Batch, Outcome, Plan};
use crate::numerics::estimate::Reading;

/// Refuses a finite horizon that no discount shortens and whose whole lattice would not fit.
pub(crate) fn require_room(batch: &Batch<'_>, process: &dyn Process, queries: &[Query]) -> Outcome<()> {
    let whole = |query: &&Query| query.horizon < fading(&query.case, batch.tolerance());
    for query in queries.iter().filter(whole) {
        let entries = process.size(&query.case, process.reach(&query.case, query.start, query.horizon), false).entries;
        if !fits(entries) {
            batch.backend(Plan { method: "the lattice for this horizon", order: 1, entries, flops: 0.0 })?;
        }
    }
    Ok(())
}

/// Reads each query, on lattices that take no more work than its budget.
pub(crate) fn read_within(
    batch: &Batch<'_>,
    process: &dyn Process,
    queries: &[Query],
    budgets: &[f64],
) -> Outcome<Vec<Reading>> {
    let mut known: Vec<Vec<(Request, Reading)>> = vec![Vec::new(); queries.len()];
    let (mut readings, mut known_bounds) = (vec![Reading::UNKNOWN; queries.len()], KnownBounds::default());
    let mut open: Vec<usize> = (0..queries.len()).collect();
    while !open.is_empty() {
        let mut members: BTreeMap<(Case, Lattice), Vec<Member>> = BTreeMap::new();
        for index in std::mem::take(&mut open) {
            let (query, budget) = (&queries[index], budgets[index]);
            let mut search = Search {
                process,
                query,
                outline: process.outline(&query.case),
                tolerance: batch.tolerance(),
                budget,
                known_bounds: &mut known_bounds,
                known: &known[index],
                wanted: Vec::new(),
            };
            match search.settle() {
                Ok(reading) => readings[index] = reading,
                Err(Pending::Readings) => open.push(index),
                Err(Pending::Halt(halt)) => return Err(halt),
            }
            for (lattice, query, undecided) in search.wanted {
                members.entry((query.case, lattice)).or_default().push(Member { index, query, budget, undecided });
            }
        }
        let passes = members.into_iter().map(|((case, lattice), members)| Pass::new(process, case, lattice, members));
        pass::run(batch, process, passes.collect(), &mut |lattice, member, reading| {
            known[member.index].push(((lattice, member.query, member.undecided.clone()), reading));
        })?;
    }
    Ok(readings)
}

impl Search<'_> {
    fn settle(&mut self) -> Step<Reading> {
        let Query { case, horizon, tally, .. } = *self.query;
        let paying = &self.outline.paying;
        if paying.is_empty() || paying.start > self.reach(horizon)[LEVELS] + self.outline.gain {
            return Ok(Reading::exact(0.0));
        }
        if case.payoff == Payoff::Ruin && tally == Tally::Sum && self.query.is_unlimited() && self.outline.doomed {
            return Ok(Reading::exact(1.0));
        }
        // The discount may leave nothing by the time that the payoff can be reached.
        let delay = ((paying.start - self.query.start as f64) / self.outline.gain).floor() - 2.0;
        if tally == Tally::Sum && case.discount() < 1.0 && delay > 0.0 && self.remainder(delay) == 0.0 {
            return Ok(Reading::exact(0.0));
        }
        if case.discount() == 0.0 && tally == Tally::Sum {
            return self.read_cone(horizon.min(1.0));
        }
        let faded = fading(&case, self.tolerance);
        if faded < horizon && tally == Tally::Sum && self.remainder(faded).is_finite() && self.prefers_cone(faded) {
            let early = self.read_cone(faded)?;
            if self.remainder(faded) <= 0.1 * self.tolerance * early.value {
                return Ok(Reading::within(early.value, early.absolute_error() + self.remainder(faded)));
            }
        }
        if self.prefers_cone(horizon) {
            return self.read_cone(horizon);
        }
        let quick = self.by_boxes(true)?;
        let by_fft = self.known.iter().any(|(request, _)| matches!(request.0, Lattice::Box { spectral: true, .. }));
        Ok(if by_fft && quick.relative_error > self.tolerance { quick.or(self.by_boxes(false)?) } else { quick })
    }

    /// A bound on all that is gained after so many periods.
    fn remainder(&self, periods: f64) -> f64 {
        let (discount, gain) = (self.query.case.discount(), self.outline.gain);
        let most = self.query.start as f64 + gain / (1.0 - discount);
        discount.powf(periods)
            * match self.query.case.payoff {
                Payoff::Dividends(moment) => (most + gain * periods) * moment as f64 * most.powi(moment as i32 - 1),
                Payoff::Penalty(..) => f64::INFINITY,
                _ => 1.0,
            }
    }

    fn prefers_cone(&self, periods: f64) -> bool {
        // The first box is seldom the last.
        let boxes = 2.0 * WITH_BOUNDS * self.box_size(self.first_box(), true).work;
        periods <= LONGEST_CONE && self.cone_work(periods) <= boxes
    }
}
