//! The choice of lattices for a query.
//!
//! A short horizon takes the *cone* of all that it can reach, which is exact. A long or infinite
//! one takes a *box*, which is doubled along each axis until a smaller one gives the same value.
//! Every choice follows from the query alone, so that a row's bits do not depend on its neighbours.

use std::collections::BTreeMap;

use super::pass::{self, Member, Pass};
use super::{AGES, Case, Extent, LEVELS, Outline, Payoff, Process, Query, Tally};
use crate::batch::{Batch, MAX_SYSTEM_BYTES, Outcome, Plan};
use crate::numerics::estimate::Reading;

/// Past this horizon a box may stop early, where a cone cannot.
const LONGEST_CONE: f64 = 4096.0;
/// A cone's work, as a share of what its widest step would take all the way.
pub(super) const CONE_SHARE: f64 = 0.4;
/// The least size along the levels and the fund that is compared with a larger one.
const LEAST: f64 = 64.0;
/// Over a long horizon, a bound within so many first boxes is taken whole.
const NEAR_BOUND: f64 = 32.0;
/// With a larger error than this, a box says little of what each axis will need.
const ROUGH: f64 = 1e-3;
/// Turns the gap between two boxes into an error for the larger.
const SAFETY: f64 = 4.0;
/// On fewer levels than this, an FFT gains too little to make up for its noise.
const SPECTRAL_LEVELS: f64 = 1024.0;
/// A penalty that has paid nothing on so many levels is taken never to pay.
const SILENT_LEVELS: f64 = 16384.0;

/// A lattice to read a query on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Lattice {
    Cone,
    Box { extent: [usize; 3], spectral: bool },
}

/// A lattice, and the horizon to which it is read.
type Trial = (Lattice, f64);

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

fn fits(entries: f64) -> bool {
    8.0 * entries <= MAX_SYSTEM_BYTES
}

/// The periods after which the discount as a rule leaves nothing of note.
fn fading(case: &Case, tolerance: f64) -> f64 {
    if case.discount() < 1.0 { ((1e-6 * tolerance).ln() / case.discount().ln()).ceil().max(1.0) } else { f64::INFINITY }
}

/// Reads each query, on lattices that take no more work than its budget.
pub(crate) fn read_within(
    batch: &Batch<'_>,
    process: &dyn Process,
    queries: &[Query],
    budgets: &[f64],
) -> Outcome<Vec<Reading>> {
    let mut known: Vec<Vec<(Trial, Reading)>> = vec![Vec::new(); queries.len()];
    let mut readings = vec![Reading::UNKNOWN; queries.len()];
    let mut open: Vec<usize> = (0..queries.len()).collect();
    while !open.is_empty() {
        let mut members: BTreeMap<(Case, Lattice), Vec<Member>> = BTreeMap::new();
        open.retain(|&index| {
            let (query, tolerance, known) = (&queries[index], batch.tolerance(), &known[index]);
            let (outline, budget) = (process.outline(&query.case), budgets[index]);
            let mut search = Search { process, query, outline, tolerance, budget, known, wanted: Vec::new() };
            let found = search.settle().inspect(|&reading| readings[index] = reading);
            for (lattice, horizon) in search.wanted {
                let member = Member { index, query: Query { horizon, ..*query }, budget };
                members.entry((query.case, lattice)).or_default().push(member);
            }
            found.is_none()
        });
        let passes = members.into_iter().map(|((case, lattice), members)| Pass::new(process, case, lattice, members));
        pass::run(batch, process, passes.collect(), &mut |lattice, member, reading| {
            known[member.index].push(((lattice, member.query.horizon), reading));
        })?;
    }
    Ok(readings)
}

/// One query's decisions. They are replayed in each round, and go as far as the known readings allow.
struct Search<'a> {
    process: &'a dyn Process,
    query: &'a Query,
    outline: Outline,
    tolerance: f64,
    budget: f64,
    known: &'a [(Trial, Reading)],
    wanted: Vec<Trial>,
}

impl Search<'_> {
    fn settle(&mut self) -> Option<Reading> {
        let Query { case, horizon, tally, .. } = *self.query;
        let paying = &self.outline.paying;
        if paying.is_empty() || paying.start > self.reach(horizon)[LEVELS] + self.outline.gain {
            return Some(Reading::exact(0.0));
        }
        if case.payoff == Payoff::Ruin && horizon == f64::INFINITY && case.discount() == 1.0 && self.outline.doomed {
            return Some(Reading::exact(1.0));
        }
        // The discount may leave nothing by the time that the payoff can be reached.
        let delay = ((paying.start - self.query.start as f64) / self.outline.gain).floor() - 2.0;
        if tally == Tally::Sum && case.discount() < 1.0 && delay > 0.0 && self.remainder(delay) == 0.0 {
            return Some(Reading::exact(0.0));
        }
        if case.discount() == 0.0 && tally == Tally::Sum {
            return self.read(Lattice::Cone, horizon.min(1.0));
        }
        let faded = fading(&case, self.tolerance);
        if faded < horizon && tally == Tally::Sum && self.remainder(faded).is_finite() && self.prefers_cone(faded) {
            let early = self.read(Lattice::Cone, faded)?;
            if self.remainder(faded) <= 0.1 * self.tolerance * early.value {
                return Some(Reading::within(early.value, early.absolute_error() + self.remainder(faded)));
            }
        }
        if self.prefers_cone(horizon) {
            return self.read(Lattice::Cone, horizon);
        }
        let quick = self.by_boxes(true)?;
        let by_fft = self.known.iter().any(|(trial, _)| matches!(trial.0, Lattice::Box { spectral: true, .. }));
        Some(if by_fft && quick.relative_error > self.tolerance { quick.or(self.by_boxes(false)?) } else { quick })
    }

    fn read(&mut self, lattice: Lattice, horizon: f64) -> Option<Reading> {
        let found = self.known.iter().find(|(trial, _)| *trial == (lattice, horizon));
        if found.is_none() {
            self.wanted.push((lattice, horizon));
        }
        found.map(|&(_, reading)| reading)
    }

    fn reach(&self, periods: f64) -> Extent {
        self.process.reach(&self.query.case, self.query.start, periods)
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

    /// A cone's work for each period; ∞ if it is out of bounds.
    fn cone_work(&self, periods: f64) -> f64 {
        let size = self.process.size(&self.query.case, self.reach(periods), false);
        let work = CONE_SHARE * size.work;
        if fits(size.entries) && work * periods <= self.budget { work } else { f64::INFINITY }
    }

    fn prefers_cone(&self, periods: f64) -> bool {
        // Boxes come in pairs at least, and the first pair is seldom the last.
        periods <= LONGEST_CONE && self.cone_work(periods) <= 4.0 * self.box_size(self.first_box(), true).work
    }

    fn first_box(&self) -> Extent {
        let Query { case, start, horizon, .. } = self.query;
        let periods = horizon.min(fading(case, self.tolerance));
        let (mut least, reach, bound) = (self.process.least(case), self.reach(periods), self.reach(f64::INFINITY));
        least[LEVELS] = least[LEVELS].max(*start as f64).max(self.outline.paying.start) + self.outline.gain;
        self.bounded(std::array::from_fn(|axis| {
            let first = 2.0 * least[axis].min(reach[axis]).max(LEAST).log2().ceil().exp2();
            // Given long enough, a path that is held under a bound comes back, which no smaller box shows.
            let returns = periods == f64::INFINITY || (periods > LONGEST_CONE && bound[axis] <= NEAR_BOUND * first);
            match axis {
                AGES => 4.0 * (least[AGES] / 3.0).ceil(),
                _ if returns => bound[axis],
                _ => first,
            }
        }))
    }

    fn bounded(&self, extent: Extent) -> Extent {
        let bound = self.reach(f64::INFINITY);
        std::array::from_fn(|axis| extent[axis].min(bound[axis]))
    }

    /// Whether a box takes the FFT, if it may.
    fn is_spectral(&self, extent: Extent, may: bool) -> bool {
        let work = |spectral| self.process.size(&self.query.case, extent, spectral).work;
        may && extent[LEVELS] >= SPECTRAL_LEVELS && work(true) < work(false)
    }

    fn box_size(&self, extent: Extent, may: bool) -> super::Size {
        self.process.size(&self.query.case, extent, self.is_spectral(extent, may))
    }

    fn read_box(&mut self, extent: Extent, may: bool) -> Option<Reading> {
        let lattice =
            Lattice::Box { extent: extent.map(|size| size as usize), spectral: self.is_spectral(extent, may) };
        self.read(lattice, self.query.horizon)
    }

    fn by_boxes(&mut self, spectral: bool) -> Option<Reading> {
        let Query { case, horizon, .. } = *self.query;
        let (reach, mut extent, mut best) = (self.reach(horizon), self.first_box(), None::<Reading>);
        // The gaps of axes that are settled, and need no more trials while the others grow.
        let mut settled = [None; 3];
        loop {
            let size = self.box_size(extent, spectral);
            if (best.is_some() || horizon <= LONGEST_CONE) && self.cone_work(horizon) <= size.work {
                return self.read(Lattice::Cone, horizon);
            }
            // It takes at least the time to cross the box. A first box that cannot fit is refused by the plan.
            let periods = horizon.min(fading(&case, self.tolerance)).min(extent[LEVELS]);
            let beyond = if fits(size.entries) { size.work * periods > self.budget } else { best.is_some() };
            if beyond {
                return Some(best.unwrap_or(Reading::UNKNOWN));
            }
            let whole = self.read_box(extent, spectral);
            let gaps: [Option<f64>; 3] = std::array::from_fn(|axis| {
                if extent[axis] >= reach[axis] || settled[axis].is_some() {
                    return settled[axis].or(Some(0.0));
                }
                let mut smaller = extent;
                smaller[axis] = (extent[axis] * if axis == AGES { 0.75 } else { 0.5 }).floor();
                let part = self.read_box(smaller, spectral);
                Some(self.gap(whole?, part?, axis, smaller[axis]))
            });
            let (whole, gaps) = (whole?, [gaps[0]?, gaps[1]?, gaps[2]?]);
            let found = Reading { value: whole.value, relative_error: whole.relative_error + gaps.iter().sum::<f64>() };
            let allowed = (self.tolerance / 4.0).max(2.0 * SAFETY * whole.relative_error);
            if !gaps.iter().any(|&gap| gap > allowed) {
                return Some(best.map_or(found, |best| found.or(best)));
            }
            extent =
                self.bounded(std::array::from_fn(|axis| extent[axis] * if gaps[axis] > allowed { 2.0 } else { 1.0 }));
            settled = gaps.map(|gap| (gap <= allowed && found.relative_error < ROUGH).then_some(gap));
            best = Some(found);
        }
    }

    /// The relative error that a box owes to one axis, from a box cut to `size` along it.
    fn gap(&self, whole: Reading, part: Reading, axis: usize, size: f64) -> f64 {
        if whole.value != part.value {
            return SAFETY * (whole.value - part.value).abs() / whole.value.abs();
        }
        // Two zeros say nothing while the payoff may lie further up.
        let settled = match self.query.case.payoff {
            Payoff::Ruin | Payoff::Beyond(_) | Payoff::ExitBelow(_) | Payoff::Point { before: None, .. } => true,
            Payoff::Penalty(..) if size >= SILENT_LEVELS => true,
            _ => size >= self.outline.paying.end,
        };
        if whole.value != 0.0 || settled || axis != LEVELS { 0.0 } else { f64::INFINITY }
    }
}
