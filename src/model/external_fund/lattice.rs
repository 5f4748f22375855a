//! The `external-fund` model as the stepping sees it: how far it goes, and its lattices.

use std::ops::Range;

use super::fall::Walk;
use super::paths::{Bounds, Node};
use super::period::{Period, SPINE_BLOCK, Tree};
use super::ruin::Ruin;
use super::rules::Rules;
use crate::batch::Outcome;
use crate::engine::horizon::{
    AGES, Case, Extent, FUNDS, Frame, LEVELS, Outline, Payoff, Process, Size, Sizes, Stake, Waits,
};
use crate::kernel::lattice::{Level, Sheet};
use crate::program::lattice::Problem;

pub(super) struct Lattices<'a> {
    pub rules: Vec<Rules>,
    pub waits: Waits<'a>,
    pub ruin: Ruin<'a>,
    pub retained: Sizes<'a>,
}

impl Process for Lattices<'_> {
    fn outline(&self, &Case { system, payoff, .. }: &Case) -> Outline {
        let rules = &self.rules[system];
        Outline {
            gain: rules.premium,
            paying: match payoff {
                Payoff::Dividends(_) if rules.retained.start == rules.premium => 0.0..0.0,
                Payoff::Dividends(_) => rules.paying..f64::INFINITY,
                _ => 0.0..f64::INFINITY,
            },
            doomed: self.waits.outpaces(system, self.ruin.claims.span(system).end, rules.premium),
            error: self.ruin.claims.error(system) + self.waits.error(system) + self.retained.error(system),
        }
    }

    fn reach(&self, &Case { system, .. }: &Case, start: Level, periods: f64) -> Extent {
        let rules = &self.rules[system];
        [
            rules.highest_surplus(start as f64, periods),
            self.waits.longest(system).min(periods),
            rules.most_room(periods),
        ]
    }

    fn least(&self, case: &Case) -> Extent {
        let rules = &self.rules[case.system];
        [rules.minimum, 0.0, rules.most_room(1.0)]
    }

    fn wait_tail(&self, case: &Case, ages: usize) -> f64 {
        self.waits.tail(case.system, ages)
    }

    fn stake(&self, case: &Case, levels: Range<usize>) -> Outcome<Stake> {
        self.ruin.stake(case, levels, self.rules[case.system].largest_call() as Level)
    }

    fn has_met(&self, case: &Case) -> bool {
        self.ruin.has_met(case)
    }

    fn leaving(&self, _: &Case, axis: usize) -> Payoff {
        Payoff::Escape(axis)
    }

    fn fall(&self, case: &Case, axis: usize, size: f64, horizon: f64) -> Outcome<f64> {
        let (system, rules) = (case.system, &self.rules[case.system]);
        let (depth, gain) = match axis {
            // A fund that is held back serves as well as the true one until it is spent, and that takes a fall in
            // the sum of surplus and fund.
            FUNDS => (size - rules.limit - rules.minimum, rules.retained.start),
            _ if case.payoff.is_at_ruin() => (size, rules.retained.start - rules.deposit - rules.largest_call()),
            _ => return Ok(1.0),
        };
        if depth < 1.0 || gain < 0.0 {
            return Ok(1.0);
        }
        let claims = [Sizes::pmf, Sizes::tail].map(|table| table(&self.ruin.claims, system, depth as usize + 1));
        Ok(Walk { gain, claims, waits: self.waits.shortened(system) }.fall(case.discount(), horizon))
    }

    fn cycle(&self, case: &Case) -> usize {
        self.waits.cycle(case.system)
    }

    fn size(&self, case: &Case, extent: Extent, _: bool) -> Size {
        let rules = &self.rules[case.system];
        let (levels, ages, funds) = (extent[LEVELS] + rules.premium + 16.0, extent[AGES], extent[FUNDS] + 2.0);
        // Each period of delay before the first deposit makes a short row of its own.
        let delays =
            if rules.deposit == 0.0 { 0.0 } else { (rules.investing.min(levels) / rules.premium).min(ages / 2.0) };
        let spread = (rules.retained.end - rules.retained.start).min(levels);
        let row = levels + delays * (24.0 + levels.min(spread * ages / 2.0));
        let claim =
            self.ruin.claims.cost(case.system, levels, false) + levels * (rules.minimum + funds) / SPINE_BLOCK as f64;
        let layers = case.payoff.layers() as f64;
        Size {
            entries: layers * funds * (2.5 * ages * row + 8.0 * levels),
            work: layers * funds * (claim + 30.0 * (1.0 + spread / 2.0) * ages * row),
        }
    }

    fn lower(&self, case: &Case, frame: &Frame) -> Outcome<Problem> {
        let (system, rules) = (case.system, &self.rules[case.system]);
        let (start, most_room) = (frame.highest_start().max(rules.minimum as Level), frame.extent[FUNDS]);
        let mut sheet = Sheet::new(false);
        if frame.periods.is_some() {
            sheet.limit(start, rules.premium as Level);
            sheet.limit(rules.knee(start as f64).min(frame.extent[LEVELS]) as Level, rules.slow_gain() as Level);
        }
        let bounds = Bounds { rules, end: frame.top() + 1, most_room, horizon: frame.periods.unwrap_or(usize::MAX) };
        let [first, later] = self.waits.ages(system, frame.extent[AGES] as usize);
        let starts = frame.periods.map_or(0..bounds.end, |_| frame.starts[0]..frame.highest_start() + 1);
        let root = Node { fund: rules.fund, age: 0, levels: starts, time: 0, next: [None; 2] };
        let [opening, running] = [(vec![root], first), (whole_funds(&bounds), later)].map(|(roots, ages)| {
            let nodes = bounds.grow(roots, ages.len());
            let mut layer = |_| nodes.iter().map(|node| sheet.state(node.levels.clone())).collect();
            Tree { states: (0..case.payoff.layers()).map(&mut layer).collect(), nodes, ages }
        });
        let mut period = Period::new(case, &bounds, &self.retained.pmf(system, rules.retained.end as usize + 1));
        period.meet_claims(&mut sheet, &self.ruin, [&opening, &running])?;
        period.advance(&mut sheet, &opening);
        period.advance(&mut sheet, &running);
        Ok(sheet.finish(&opening.states[case.payoff.layers() - 1][0].now(), &frame.starts, frame.steps()))
    }
}

/// The nodes just after a claim, by their room. Only one without room can be below the minimum capital.
fn whole_funds(bounds: &Bounds<'_>) -> Vec<Node> {
    let (rules, mut time) = (bounds.rules, 0);
    let node = |room: usize| {
        while bounds.horizon != usize::MAX && time < bounds.horizon && rules.most_room(time as f64) < room as f64 {
            time += 1;
        }
        let levels = if room == 0 { 0 } else { rules.minimum as Level }..bounds.end;
        Node { fund: room as f64 - rules.limit, age: 0, levels, time, next: [None; 2] }
    };
    (0..=bounds.most_room as usize).map(node).collect()
}
