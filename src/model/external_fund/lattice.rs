//! One period of the `external-fund` model, with a row of surpluses for each [`Node`].
//!
//! A claim takes the surplus down to the minimum capital, then the fund down to the credit limit,
//! and then the surplus again. The first leg is a convolution for each whole fund. The other two
//! form a *spine* that all funds share, and on which only the sum of surplus and fund matters.

use super::fall::Walk;
use super::paths::{Bounds, Node};
use super::rules::Rules;
use crate::batch::{Batch, Outcome};
use crate::engine::horizon::{AGES, Case, Extent, FUNDS, Frame, LEVELS, Outline, Payoff, Process, Size, Sizes, Waits};
use crate::kernel::lattice::{Level, Sheet, Signal, State};
use crate::law::{Age, DiscreteLaw};
use crate::program::lattice::Problem;

/// The funds that share one sum over the far part of the spine.
const SPINE_BLOCK: Level = 32;

pub(super) struct Lattices<'a> {
    rules: Vec<Rules>,
    waits: Waits<'a>,
    claims: Sizes<'a>,
    retained: Sizes<'a>,
}

impl<'a> Lattices<'a> {
    pub fn new(
        batch: &'a Batch<'a>,
        rules: Vec<Rules>,
        waits: Waits<'a>,
        claims: DiscreteLaw,
        retained: Sizes<'a>,
    ) -> Outcome<Self> {
        Ok(Self { rules, waits, claims: Sizes::new(batch, claims)?, retained })
    }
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
            doomed: self.waits.outpaces(system, self.claims.span(system).end, rules.premium),
            error: self.claims.error(system) + self.waits.error(system) + self.retained.error(system),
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

    fn leaving(&self, _: &Case, axis: usize) -> Payoff {
        Payoff::Escape(axis)
    }

    fn fall(&self, case: &Case, axis: usize, size: f64, horizon: f64) -> Outcome<f64> {
        let (system, rules) = (case.system, &self.rules[case.system]);
        let (depth, gain) = match axis {
            // A fund that is held back serves as well as the true one until it is spent, and that takes a fall in
            // the sum of surplus and fund.
            FUNDS => (size - rules.limit - rules.minimum, rules.retained.start),
            _ if case.payoff == Payoff::Ruin => (size, rules.retained.start - rules.deposit - rules.largest_call()),
            _ => return Ok(1.0),
        };
        if depth < 1.0 || gain < 0.0 {
            return Ok(1.0);
        }
        let claims = [Sizes::pmf, Sizes::tail].map(|table| table(&self.claims, system, depth as usize + 1));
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
            self.claims.cost(case.system, levels, false) + levels * (rules.minimum + funds) / SPINE_BLOCK as f64;
        Size {
            entries: funds * (2.5 * ages * row + 8.0 * levels),
            work: funds * (claim + 30.0 * (1.0 + spread / 2.0) * ages * row),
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
            Tree { states: nodes.iter().map(|node| sheet.state(node.levels.clone())).collect(), nodes, ages }
        });
        let mut period = Period::new(case, &bounds, &self.retained.pmf(system, rules.retained.end as usize + 1));
        period.meet_claims(&mut sheet, &self.claims, &running);
        period.advance(&mut sheet, &opening);
        period.advance(&mut sheet, &running);
        Ok(sheet.finish(&opening.states[0].now(), &frame.starts, frame.steps()))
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

/// The nodes of the first wait, or of all later ones.
struct Tree {
    nodes: Vec<Node>,
    states: Vec<State>,
    ages: Vec<Age>,
}

struct Period<'a> {
    case: &'a Case,
    bounds: &'a Bounds<'a>,
    /// For each of the three bands of surplus, the gains that a period can bring, with their chances.
    gains: [Vec<(Level, f64)>; 3],
    /// The mean dividend, by the surplus at the start of the period, if that is the payoff.
    dividend: Signal,
    /// 1 on the surpluses above the lattice, if that is the payoff.
    escape: Signal,
    /// For each room, the value just before a claim.
    claimed: Vec<Signal>,
}

impl<'a> Period<'a> {
    fn new(case: &'a Case, bounds: &'a Bounds<'a>, retained: &[f64]) -> Self {
        let (premium, deposit) = (bounds.rules.premium as Level, bounds.rules.deposit as Level);
        let kept: Vec<(Level, f64)> = (-deposit..).zip(retained.iter().copied()).filter(|&(_, p)| p > 0.0).collect();
        let mean: f64 = kept.iter().map(|&(gain, p)| p * (premium - deposit - gain) as f64).sum();
        let [.., paying] = bounds.bands();
        let dividend = Signal::ones(paying).once().scaled(if case.payoff == Payoff::Dividends(1) { mean } else { 0.0 });
        Self {
            case,
            bounds,
            gains: [vec![(premium, 1.0)], vec![(premium - deposit, 1.0)], kept],
            dividend,
            escape: Signal::ones(bounds.end..bounds.end + premium)
                .once()
                .scaled(f64::from(case.payoff == Payoff::Escape(LEVELS))),
            claimed: Vec::new(),
        }
    }

    fn meet_claims(&mut self, sheet: &mut Sheet, claims: &Sizes<'_>, running: &Tree) {
        let (system, rules) = (self.case.system, self.bounds.rules);
        let (minimum, rooms) = (rules.minimum as Level, self.bounds.most_room as Level + 1);
        let (end, after) = (self.bounds.end + rules.premium as Level, &running.states[..rooms as usize]);
        let mut spine = after[0].now().within(0..minimum);
        (0..)
            .zip(after)
            .for_each(|(room, state)| spine.add(1.0, &state.now(), -room, minimum + room..minimum + room + 1));
        let spine = sheet.taps(&spine, (minimum + rooms) as usize);
        let len = (end + rooms + SPINE_BLOCK) as usize;
        let (sizes, kernel) = (sheet.padded_table(&claims.pmf(system, len)), claims.kernel(sheet, system, end));
        let ruin = if self.case.payoff == Payoff::Ruin {
            sheet.table(0, &claims.tail(system, len)).once()
        } else {
            Signal::default()
        };
        let mut far = Signal::default();
        for ((room, state), node) in (0..).zip(after).zip(&running.nodes) {
            sheet.not_before(node.time);
            let (block, past) = (room - room % SPINE_BLOCK, room % SPINE_BLOCK);
            if past == 0 {
                // Written a block lower, so that no limit on the surplus skips what later rooms need.
                let below = sheet.slide(spine.only(0..minimum + block), &sizes, block + SPINE_BLOCK, -SPINE_BLOCK..end);
                far = below.shifted(-SPINE_BLOCK);
            }
            let near = sheet.slide(spine.only(minimum + block..minimum + room + 1), &sizes, room, 0..end);
            let healthy = state.now().within(minimum + 1..end).plus(1.0, &self.escape);
            let mut value = sheet.convolve(&kernel, &healthy, 0..end).plus(1.0, &near);
            value.add(1.0, &far, past, 0..end);
            value.add(1.0, &ruin, room, 0..end);
            self.claimed.push(sheet.store(&value, 0..end));
        }
    }

    fn advance(&self, sheet: &mut Sheet, tree: &Tree) {
        for (node, state) in tree.nodes.iter().zip(&tree.states) {
            let (mut next, age) = (self.dividend.within(node.levels.clone()), tree.ages[node.age]);
            for (band, (levels, gains)) in self.bounds.bands().into_iter().zip(&self.gains).enumerate() {
                let levels = levels.start.max(node.levels.start)..levels.end.min(node.levels.end);
                if levels.is_empty() {
                    continue;
                }
                if self.case.payoff == Payoff::Escape(FUNDS) && self.bounds.holds_back(node.fund, band > 0) {
                    next = next.plus(self.case.discount(), &Signal::ones(levels).once());
                    continue;
                }
                let balance = self.bounds.balance(node.fund, band > 0);
                // The value by the surplus at the end of the period, once any call is paid.
                let mut after = self.claimed[balance.room as usize].scaled(age.claim).plus(age.quiet, &self.escape);
                if let Some(quiet) = node.next[band.min(1)] {
                    after = after.plus(age.quiet, &tree.states[quiet].now());
                }
                let call = balance.call.min(Level::from(i32::MAX) as f64) as Level;
                if call > 0 && self.case.payoff == Payoff::Ruin {
                    after = after.plus(1.0, &Signal::ones(-call..0).once());
                }
                gains
                    .iter()
                    .for_each(|&(gain, p)| next.add(self.case.discount() * p, &after, gain - call, levels.clone()));
            }
            sheet.not_before(node.time);
            sheet.advance(state, &next);
        }
    }
}
