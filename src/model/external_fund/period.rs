//! One period of the `external-fund` model, with a row of surpluses for each [`Node`].
//!
//! A claim takes the surplus down to the minimum capital, then the fund down to the credit limit,
//! and then the surplus again. The first leg is a convolution for each whole fund. The other two
//! form a *spine* that all funds share, and on which only the sum of surplus and fund matters.

use std::collections::{BTreeMap, BTreeSet};

use super::paths::{Bounds, Node};
use super::ruin::Ruin;
use crate::batch::Outcome;
use crate::engine::horizon::{Case, FUNDS, LEVELS, Payoff};
use crate::kernel::lattice::{Level, Sheet, Signal, State};
use crate::law::Age;

/// The funds that share one sum over the far part of the spine.
pub(super) const SPINE_BLOCK: Level = 32;

/// The nodes of the first wait, or of all later ones.
pub(super) struct Tree {
    pub nodes: Vec<Node>,
    /// By layer, which is the moment of the dividends less 1, and by node.
    pub states: Vec<Vec<State>>,
    pub ages: Vec<Age>,
}

/// One way in which the premium may be shared.
struct Share {
    gain: Level,
    dividend: f64,
    chance: f64,
}

pub(super) struct Period<'a> {
    case: &'a Case,
    bounds: &'a Bounds<'a>,
    /// For each of the three bands of surplus. Dividends count only if they are the payoff.
    shares: [Vec<Share>; 3],
    /// 1 on the surpluses above the lattice, if that is the payoff.
    escape: Signal,
    /// By layer and room, the value just before a claim.
    claimed: Vec<Vec<Signal>>,
    /// For a payoff at ruin, by what the fund calls for: the value with a claim, and the payoff without one.
    called: BTreeMap<Level, [Signal; 2]>,
}

impl<'a> Period<'a> {
    pub fn new(case: &'a Case, bounds: &'a Bounds<'a>, retained: &[f64]) -> Self {
        let (premium, deposit) = (bounds.rules.premium as Level, bounds.rules.deposit as Level);
        let counted = f64::from(matches!(case.payoff, Payoff::Dividends(_)));
        let share = |(kept, &chance): (Level, &f64)| Share {
            gain: kept - deposit,
            dividend: counted * (premium - kept) as f64,
            chance,
        };
        let whole = |gain| vec![Share { gain, dividend: 0.0, chance: 1.0 }];
        let paying = (0..).zip(retained).map(share).filter(|share| share.chance > 0.0).collect();
        Self {
            case,
            bounds,
            shares: [whole(premium), whole(premium - deposit), paying],
            escape: Signal::ones(bounds.end..bounds.end + premium)
                .once()
                .scaled(f64::from(case.payoff == Payoff::Escape(LEVELS))),
            claimed: Vec::new(),
            called: BTreeMap::new(),
        }
    }

    /// What the fund calls for in a period from `node`. A call past any surplus ruins them all alike.
    fn call(&self, node: &Node, deposits: bool) -> Level {
        self.bounds.balance(node.fund, deposits).call.min(f64::from(i32::MAX)) as Level
    }

    pub fn meet_claims(&mut self, sheet: &mut Sheet, ruin: &Ruin<'_>, trees: [&Tree; 2]) -> Outcome<()> {
        let (system, rules, running) = (self.case.system, self.bounds.rules, trees[1]);
        let (minimum, rooms) = (rules.minimum as Level, self.bounds.most_room as Level + 1);
        let end = self.bounds.end + rules.premium as Level;
        let len = (end + rooms + SPINE_BLOCK) as usize;
        let (sizes, kernel) =
            (sheet.padded_table(&ruin.claims.pmf(system, len)), ruin.claims.kernel(sheet, system, end));
        let payoffs = ruin.by_room(sheet, self.case, end, rooms)?;
        for after in running.states.iter().map(|states| &states[..rooms as usize]) {
            sheet.not_before(0);
            let mut spine = after[0].now().within(0..minimum);
            (0..)
                .zip(after)
                .for_each(|(room, state)| spine.add(1.0, &state.now(), -room, minimum + room..minimum + room + 1));
            let spine = sheet.taps(&spine, (minimum + rooms) as usize);
            let (mut far, mut claimed) = (Signal::default(), Vec::new());
            for ((room, state), node) in (0..).zip(after).zip(&running.nodes) {
                sheet.not_before(node.time);
                let (block, past) = (room - room % SPINE_BLOCK, room % SPINE_BLOCK);
                if past == 0 {
                    // Written a block lower, so that no limit on the surplus skips what later rooms need.
                    let below =
                        sheet.slide(spine.only(0..minimum + block), &sizes, block + SPINE_BLOCK, -SPINE_BLOCK..end);
                    far = below.shifted(-SPINE_BLOCK);
                }
                let near = sheet.slide(spine.only(minimum + block..minimum + room + 1), &sizes, room, 0..end);
                let healthy = state.now().within(minimum + 1..end).plus(1.0, &self.escape);
                let mut value = sheet.convolve(&kernel, &healthy, 0..end).plus(1.0, &near);
                value.add(1.0, &far, past, 0..end);
                if room == 0 && self.case.payoff.is_at_ruin() {
                    self.meet_calls(sheet, ruin, trees, &value)?;
                }
                claimed.push(sheet.store(&value.plus(1.0, &payoffs[room as usize]), 0..end));
            }
            self.claimed.push(claimed);
        }
        Ok(())
    }

    /// A fund that calls has no room. `surviving` is the value before a claim then, on the paths that it does not ruin.
    fn meet_calls(&mut self, sheet: &mut Sheet, ruin: &Ruin<'_>, trees: [&Tree; 2], surviving: &Signal) -> Outcome<()> {
        let (nodes, end) =
            (trees.iter().flat_map(|tree| &tree.nodes), self.bounds.end + self.bounds.rules.premium as Level);
        let calls: BTreeSet<Level> =
            nodes.flat_map(|node| [false, true].map(|deposits| self.call(node, deposits))).collect();
        for call in calls.into_iter().filter(|&call| call > 0) {
            let [with_claim, without] = ruin.by_call(sheet, self.case, end, call)?;
            self.called
                .insert(call, [sheet.store(&surviving.clone().plus(1.0, &with_claim), -call..end - call), without]);
        }
        Ok(())
    }

    /// The value of a layer by the surplus at the end of a period from `node`, once any call is paid.
    fn after(&self, tree: &Tree, node: &Node, deposits: bool, layer: usize) -> Signal {
        let (age, room) = (tree.ages[node.age], self.bounds.balance(node.fund, deposits).room as usize);
        let after = match self.called.get(&self.call(node, deposits)) {
            Some([with_claim, without]) => with_claim.scaled(age.claim).plus(age.quiet, without),
            None => self.claimed[layer][room].scaled(age.claim).plus(age.quiet, &self.escape),
        };
        match node.next[usize::from(deposits)] {
            Some(quiet) => after.plus(age.quiet, &tree.states[layer][quiet].now()),
            None => after,
        }
    }

    /// With Z paid now and D later, E[(Z + νD)^m] = Σ C(m, j) · E[Z^j · (νD)^(m−j)].
    pub fn advance(&self, sheet: &mut Sheet, tree: &Tree) {
        for (place, node) in tree.nodes.iter().enumerate() {
            let mut next = vec![Signal::default(); tree.states.len()];
            for (band, (levels, shares)) in self.bounds.bands().into_iter().zip(&self.shares).enumerate() {
                let levels = levels.start.max(node.levels.start)..levels.end.min(node.levels.end);
                if levels.is_empty() {
                    continue;
                }
                let at_once = Signal::ones(levels.clone()).once();
                if self.case.payoff == Payoff::Escape(FUNDS) && self.bounds.holds_back(node.fund, band > 0) {
                    next[0].add(self.case.discount(), &at_once, 0, levels);
                    continue;
                }
                let after: Vec<Signal> = (0..next.len()).map(|layer| self.after(tree, node, band > 0, layer)).collect();
                let call = self.call(node, band > 0);
                for (layer, next) in next.iter_mut().enumerate() {
                    let paid = shares.iter().map(|share| share.chance * share.dividend.powi(layer as i32 + 1)).sum();
                    next.add(paid, &at_once, 0, levels.clone());
                    let mut binomial = 1.0;
                    for power in 0..=layer {
                        let factor = binomial * self.case.discount_of(layer - power);
                        for Share { gain, dividend, chance } in shares {
                            let weight = factor * chance * dividend.powi(power as i32);
                            next.add(weight, &after[layer - power], gain - call, levels.clone());
                        }
                        binomial *= (layer + 1 - power) as f64 / (power + 1) as f64;
                    }
                }
            }
            sheet.not_before(node.time);
            tree.states.iter().zip(&next).for_each(|(states, next)| sheet.advance(&states[place], next));
        }
    }
}
