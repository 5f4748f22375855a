//! The `threshold` model as the stepping sees it: how far the surplus goes, what becomes of it, and its lattices.

use std::cell::OnceCell;
use std::ops::Range;

use super::counter::Counter;
use super::period::Period;
use super::phases::Arrivals;
use super::upper::Laws;
use crate::batch::{Batch, Halt, Outcome};
use crate::engine::discrete::{Risk, worst_probability};
use crate::engine::horizon::{
    AGES, Case, Extent, Frame, LEVELS, Meeting, Outline, Payoff, Payout, Penalties, Process, Size, Sizes, Stake, Trend,
};
use crate::kernel::lattice::Level;
use crate::law::Claims;
use crate::program::column::Column;
use crate::program::lattice::Problem;

pub(super) struct Lattices<'a> {
    pub batch: &'a Batch<'a>,
    pub laws: &'a Laws,
    pub premium: Column,
    pub threshold: Column,
    pub claim_first: Column,
    pub counters: Vec<Counter>,
    pub claims: Claims<Sizes<'a>>,
    /// None for everything above the threshold.
    pub dividend: Option<Sizes<'a>>,
    pub arrivals: Arrivals<'a>,
    pub penalties: &'a Penalties,
    /// For each system, once a sum over all time has asked.
    pub fates: Vec<OnceCell<Fate>>,
}

#[derive(Clone)]
pub(super) struct Fate {
    /// Whether runs of claims can ruin any surplus, whatever the phase.
    is_exposed: bool,
    /// For a surplus without a bound, its trend and its [walk](super::upper).
    upper: Option<(Trend, Risk)>,
}

impl Lattices<'_> {
    fn never_pays(&self, system: usize) -> bool {
        let is_zero = self.dividend.as_ref().is_some_and(|law| law.span(system).end == 0.0);
        is_zero || self.threshold.at(system) == f64::INFINITY
    }

    /// The most that the surplus can ever be; it may be ∞.
    fn bound(&self, system: usize, start: f64) -> f64 {
        let (premium, counter) = (self.premium.at(system), &self.counters[system]);
        let least = self.dividend.as_ref().map_or(f64::INFINITY, |law| law.span(system).start);
        match counter.spacing {
            _ if premium == 0.0 => start,
            // If every dividend takes what was earned since the last, the surplus rises only until the first.
            Some(spacing) if least >= premium * spacing as f64 => {
                start.max(self.threshold.at(system) + premium - 1.0) + counter.due as f64 * premium
            }
            _ => f64::INFINITY,
        }
    }

    fn fate(&self, system: usize) -> Outcome<&Fate> {
        if let Some(known) = self.fates[system].get() {
            return Ok(known);
        }
        let (alone, premium) = (self.batch.alone(system, 1), self.premium.at(system));
        let is_exposed = match self.arrivals.waits() {
            Some(waits) => waits.outpaces(system, self.claims.laws()[0].span(system).end, premium),
            None => self.laws.walk(&alone, premium as usize, None)?.is_doomed(&alone, true)?.at(0) != 0.0,
        };
        let counter = (!self.never_pays(system)).then(|| &self.counters[system]);
        let mut upper = None;
        // Where the excess is paid at some values of the counter and never at others, no walk stands for the surplus.
        if self.bound(system, 0.0) == f64::INFINITY && (counter.is_none() || self.dividend.is_some()) {
            let walk = self.laws.walk(&alone, premium as usize, counter)?;
            let keeps_paying = counter.is_some_and(|counter| counter.spacing.is_some());
            let trend = match [walk.is_lasting(&alone)?, walk.is_doomed(&alone, false)?].map(|holds| holds.at(0) != 0.0)
            {
                [true, true] if keeps_paying => Trend::Hovers,
                [true, false] if keeps_paying => Trend::Rises,
                [_, true] => Trend::Sinks,
                _ => Trend::Other,
            };
            upper = Some((trend, walk));
        }
        Ok(self.fates[system].get_or_init(|| Fate { is_exposed, upper }))
    }

    fn is_doomed(&self, system: usize) -> bool {
        self.fates[system].get().is_some_and(|fate| {
            fate.is_exposed
                && fate.upper.as_ref().is_none_or(|(trend, _)| matches!(trend, Trend::Sinks | Trend::Hovers))
        })
    }
}

impl Process for Lattices<'_> {
    fn outline(&self, &case: &Case) -> Outline {
        let (system, laws) = (case.system, self.claims.laws());
        let ruinous = laws.iter().map(|law| law.ruinous(&case, 0.0)).reduce(|a, b| a.start..a.end.max(b.end));
        Outline {
            gain: self.premium.at(system),
            paying: match case.payoff {
                Payoff::Dividends(_) if self.never_pays(system) => 0.0..0.0,
                Payoff::Dividends(_) => self.threshold.at(system)..f64::INFINITY,
                Payoff::AtLeast(level) => level as f64..f64::INFINITY,
                _ => ruinous.unwrap_or(0.0..0.0),
            },
            doomed: self.is_doomed(system),
            error: laws.iter().map(|law| law.error(system)).fold(0.0, f64::max)
                + self.arrivals.waits().map_or(0.0, |waits| waits.error(system))
                + self.dividend.as_ref().map_or(0.0, |law| law.error(system)),
        }
    }

    fn reach(&self, &Case { system, .. }: &Case, start: Level, periods: f64) -> Extent {
        // Without a premium the product is undefined over all time, and `min` passes over it.
        let top = self.bound(system, start as f64).min(start as f64 + self.premium.at(system) * periods);
        [top, self.arrivals.ages(system, periods), 0.0]
    }

    fn wait_tail(&self, case: &Case, ages: usize) -> f64 {
        self.arrivals.waits().map_or(0.0, |waits| waits.tail(case.system, ages))
    }

    fn stake(&self, case: &Case, levels: Range<usize>) -> Outcome<Stake> {
        let stakes =
            self.claims.laws().iter().map(|law| law.stake(case, levels.clone(), Meeting::plain(self.penalties)));
        Ok(stakes.collect::<Outcome<Vec<_>>>()?.into_iter().reduce(Stake::or).unwrap_or(Stake::at_most(0.0)))
    }

    fn trend(&self, case: &Case) -> Outcome<Option<Trend>> {
        Ok(self.fate(case.system)?.upper.as_ref().map(|(trend, _)| *trend))
    }

    fn fall(&self, case: &Case, _: usize, size: f64, horizon: f64) -> Outcome<f64> {
        let system = case.system;
        let depth = size + 1.0 - if self.never_pays(system) { 0.0 } else { self.threshold.at(system) };
        // A horizon or a discount ends a path that is held back, and that gives a bound without a solve.
        if horizon.is_finite() || case.discount() < 1.0 || !case.payoff.is_at_ruin() || depth < 0.0 {
            return Ok(1.0);
        }
        let Some((_, walk)) = &self.fate(system)?.upper else { return Ok(1.0) };
        match worst_probability(&self.batch.alone(system, 1), walk, depth) {
            Err(Halt::Reject(_)) => Ok(1.0),
            bound => Ok(bound?.at(0)),
        }
    }

    fn cycle(&self, &Case { system, .. }: &Case) -> usize {
        self.arrivals
            .waits()
            .map_or_else(|| self.arrivals.chain(&self.claims, system, 0).cycle(), |waits| waits.cycle(system))
    }

    fn size(&self, case: &Case, extent: Extent, spectral: bool) -> Size {
        let (levels, layers) = (extent[LEVELS] + self.premium.at(case.system) + 16.0, case.payoff.layers() as f64);
        let (phases, counts) = (self.arrivals.count(extent[AGES]), self.counters[case.system].due as f64 + 1.0);
        let paying =
            self.dividend.as_ref().map_or(0.0, |law| phases * layers * law.cost(case.system, levels, spectral));
        // A MAP has a stream for each phase, for each law that may lead there.
        let laws = self.claims.laws();
        let (streams, moves) = match self.arrivals {
            Arrivals::Map(_) => (phases * phases.min(laws.len() as f64), phases * phases),
            Arrivals::Renewal { .. } => (1.0, phases),
        };
        let claim = laws.iter().map(|law| law.cost(case.system, levels, spectral)).fold(0.0, f64::max);
        Size {
            entries: levels * layers * counts * (3.0 * phases + 12.0 * streams),
            work: layers * (counts * (streams * claim + 30.0 * moves * levels) + paying),
        }
    }

    fn lower(&self, case: &Case, frame: &Frame) -> Outcome<Problem> {
        let (system, premium) = (case.system, self.premium.at(case.system) as Level);
        let (mut sheet, end) = (frame.sheet(premium), frame.top() + premium + 1);
        let threshold = self.threshold.at(system).min(end as f64) as Level;
        let claim = |law: &Sizes<'_>| {
            let ruin = law.ruin(case, end as usize, Meeting::plain(self.penalties))?;
            // No claim meets less than the premium, unless a dividend has gone ahead of it.
            let ruin = sheet.table(0, &ruin).within(premium.min(threshold)..end).once();
            Ok((law.kernel(&mut sheet, system, end), ruin))
        };
        let claims = self.claims.laws().iter().map(claim).collect::<Outcome<_>>()?;
        let payout =
            Payout::new(&mut sheet, case.payoff, threshold, end, self.dividend.as_ref().map(|law| (law, system)));
        let period = Period {
            case: *case,
            chain: self.arrivals.chain(&self.claims, system, frame.extent[AGES] as usize),
            counter: &self.counters[system],
            claim_first: self.claim_first.at(system),
            premium,
            threshold,
            end,
            claims,
            payout,
        };
        Ok(period.lattice(sheet, frame))
    }

    fn has_met(&self, case: &Case) -> bool {
        self.claims.laws().iter().any(|law| law.has_met(case))
    }
}
