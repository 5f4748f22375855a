//! One period of the `threshold` model on the lattice of (surplus, counter, phase of the wait).
//!
//! Every claim starts the wait afresh, so a period needs a convolution for each value of the
//! counter, and none for each phase. The counter after a claim depends on the side of the threshold
//! on which the claim leaves the surplus: two rows are spliced there before they are convolved.

use std::ops::Range;

use super::counter::{Above, Below, Counter};
use super::phases::{Arrivals, Chain};
use crate::batch::Outcome;
use crate::engine::horizon::{
    AGES, Case, Extent, Frame, LEVELS, Meeting, Outline, Payoff, Payout, Process, Size, Sizes, Stake, with_edge,
};
use crate::kernel::lattice::{Kernel, Level, Sheet, Signal, State};
use crate::program::column::Column;
use crate::program::lattice::Problem;
use crate::syntax::Formula;

pub(super) struct Lattices<'a> {
    pub premium: Column,
    pub threshold: Column,
    pub period: Column,
    pub counter: Column,
    pub claim_first: Column,
    pub above: Above,
    pub below: Below,
    pub claims: Sizes<'a>,
    /// None for everything above the threshold.
    pub dividend: Option<Sizes<'a>>,
    pub arrivals: Arrivals<'a>,
    pub penalties: Vec<Option<&'a Formula>>,
}

impl Lattices<'_> {
    fn meeting(&self) -> Meeting<'_> {
        Meeting { penalties: &self.penalties, ahead: 0, shift: 0 }
    }
}

impl Process for Lattices<'_> {
    fn outline(&self, &case: &Case) -> Outline {
        let (system, gain) = (case.system, self.premium.at(case.system));
        let never_pays = self.dividend.as_ref().is_some_and(|law| law.span(system).end == 0.0);
        let waits = &self.arrivals.waits;
        Outline {
            gain,
            paying: match case.payoff {
                Payoff::Dividends(_) if never_pays => 0.0..0.0,
                Payoff::Dividends(_) => self.threshold.at(system)..f64::INFINITY,
                Payoff::AtLeast(level) => level as f64..f64::INFINITY,
                _ => self.claims.ruinous(&case, 0.0),
            },
            doomed: waits.outpaces(system, self.claims.span(system).end, gain),
            error: self.claims.error(system)
                + waits.error(system)
                + self.dividend.as_ref().map_or(0.0, |law| law.error(system)),
        }
    }

    fn reach(&self, &Case { system, .. }: &Case, start: Level, periods: f64) -> Extent {
        let (start, premium, period) = (start as f64, self.premium.at(system), self.period.at(system));
        let earned = premium * if self.above == Above::Cyclic { period } else { 1.0 };
        // If every dividend takes what was earned since the last, the surplus rises only until the first.
        let bound = match &self.dividend {
            Some(law) if law.span(system).start < earned => f64::INFINITY,
            _ => start.max(self.threshold.at(system) + premium - 1.0) + (period - 1.0) * premium,
        };
        let top = if premium == 0.0 { start } else { bound.min(start + premium * periods) };
        [top, self.arrivals.ages(system, periods), 0.0]
    }

    fn wait_tail(&self, case: &Case, ages: usize) -> f64 {
        self.arrivals.waits.tail(case.system, ages)
    }

    fn stake(&self, case: &Case, levels: Range<usize>) -> Outcome<Stake> {
        self.claims.stake(case, levels, self.meeting())
    }

    fn cycle(&self, case: &Case) -> usize {
        self.arrivals.waits.cycle(case.system)
    }

    fn size(&self, case: &Case, extent: Extent, spectral: bool) -> Size {
        let (levels, layers) = (extent[LEVELS] + self.premium.at(case.system) + 16.0, case.payoff.layers() as f64);
        let (phases, counts) = (self.arrivals.count(extent[AGES]), self.period.at(case.system));
        let paying =
            self.dividend.as_ref().map_or(0.0, |law| phases * layers * law.cost(case.system, levels, spectral));
        Size {
            entries: levels * layers * counts * (3.0 * phases + 12.0),
            work: layers
                * (counts * (self.claims.cost(case.system, levels, spectral) + 30.0 * phases * levels) + paying),
        }
    }

    fn lower(&self, case: &Case, frame: &Frame) -> Outcome<Problem> {
        let (system, premium) = (case.system, self.premium.at(case.system) as Level);
        let (mut sheet, end) = (frame.sheet(premium), frame.top() + premium + 1);
        let threshold = self.threshold.at(system).min(end as f64) as Level;
        let chain = self.arrivals.chain(system, frame.extent[AGES] as usize);
        let counter = Counter { above: self.above, below: self.below, due: self.period.at(system) as usize - 1 };
        // No claim meets less than the premium, unless a dividend has gone ahead of it.
        let lowest = premium.min(threshold);
        let ruin = self.claims.ruin(case, end as usize, self.meeting())?;
        let states: Vec<_> = (0..=counter.due).map(|_| states(&mut sheet, case, frame, &chain, premium)).collect();
        // A path that is held back keeps step with the true one while both are above the threshold. If that is
        // out of the lattice's reach, dividends cannot take the true one down as far as the other.
        let floor = if threshold >= end - 1 { 0 } else { threshold + 1 };
        let mut value = |layers: &Vec<State>| with_edge(&mut sheet, case.payoff, layers, frame.top() + 1..end, floor);
        let period = Period {
            values: states.iter().map(|phases| phases.iter().map(&mut value).collect()).collect(),
            states,
            ruin: sheet.table(0, &ruin).within(lowest..end).once(),
            claims: self.claims.kernel(&mut sheet, system, end),
            payout: Payout::new(
                &mut sheet,
                case.payoff,
                threshold,
                end,
                self.dividend.as_ref().map(|law| (law, system)),
            ),
            claim_first: self.claim_first.at(system),
            case: *case,
            chain,
            counter,
            premium,
            threshold,
            end,
        };
        period.write(&mut sheet);
        let start = &period.states[self.counter.at(system) as usize - 1];
        let probe = mixed(&period.chain.initial, |phase| start[phase].iter().map(State::now).collect());
        Ok(sheet.finish(&probe[probe.len() - 1], &frame.starts, frame.steps()))
    }

    fn has_met(&self, case: &Case) -> bool {
        self.claims.has_met(case)
    }
}

/// A value for each moment of the dividends; a single one for other payoffs.
type Layers = Vec<Signal>;

/// The states of one count, by phase and layer.
fn states(sheet: &mut Sheet, case: &Case, frame: &Frame, chain: &Chain, premium: Level) -> Vec<Vec<State>> {
    let mut state = |top: Level| {
        let state = sheet.state(0..top.min(frame.top()) + 1);
        if let Payoff::AtLeast(level) = case.payoff {
            sheet.fill(&state, level..Level::MAX);
        }
        state
    };
    let tops = chain.phases.iter().map(|phase| match frame.periods {
        Some(_) if phase.passing => frame.highest_start() + premium * phase.age as Level,
        _ => Level::MAX,
    });
    tops.map(|top| (0..case.payoff.layers()).map(|_| state(top)).collect()).collect()
}

fn mixed(mix: &[(usize, f64)], value: impl Fn(usize) -> Layers) -> Layers {
    let mut sum = vec![Signal::default(); value(0).len()];
    for &(phase, p) in mix {
        sum = sum.into_iter().zip(value(phase)).map(|(sum, layer)| sum.plus(p, &layer)).collect();
    }
    sum
}

struct Period {
    case: Case,
    chain: Chain,
    counter: Counter,
    premium: Level,
    threshold: Level,
    /// Above every surplus that a claim can meet.
    end: Level,
    claim_first: f64,
    claims: Kernel,
    payout: Payout,
    /// The payoff from ruin, by the surplus that the claim meets.
    ruin: Signal,
    /// By count, phase and layer.
    states: Vec<Vec<Vec<State>>>,
    /// Their values at the end of a period.
    values: Vec<Vec<Layers>>,
}

impl Period {
    fn write(&self, sheet: &mut Sheet) {
        let Self { counter, premium, threshold, end, .. } = *self;
        for count in 0..=counter.due {
            let (lower, higher) = (counter.staying_below(count), counter.staying_above(count));
            let below = self.claim(sheet, &self.restarted(count), lower, end.min(threshold + premium));
            let above = match count == counter.due {
                true => self.claim_and_dividend(sheet),
                false => self.claim(sheet, &self.restarted(higher), counter.falling(count, false), end),
            };
            for (phase, states) in self.chain.phases.iter().zip(&self.states[count]) {
                sheet.not_before(phase.age);
                let quiet = |count: usize| mixed(&phase.quiet, |phase| self.values[count][phase].clone());
                let (stays_below, rises, mut stays_above) = (quiet(lower), quiet(count), quiet(higher));
                if count == counter.due {
                    let chance = phase.quiet.iter().map(|&(_, p)| p).sum();
                    stays_above = self.payout.apply(sheet, &stays_above, chance);
                }
                for (layer, state) in states.iter().enumerate() {
                    let (mut next, discount) = (Signal::default(), self.case.discount_of(layer));
                    next.add(discount, &stays_below[layer], premium, 0..threshold - premium);
                    next.add(discount, &rises[layer], premium, threshold - premium..threshold);
                    next.add(discount * phase.claim, &below[layer], premium, 0..threshold);
                    next.add(discount, &stays_above[layer], premium, threshold..end);
                    next.add(discount * phase.claim, &above[layer], premium, threshold..end);
                    sheet.advance(state, &next);
                }
            }
            sheet.not_before(0);
        }
    }

    /// The value just after a claim.
    fn restarted(&self, count: usize) -> Layers {
        mixed(&self.chain.restart, |phase| self.values[count][phase].clone())
    }

    /// The value just before a claim, on the levels below `end`. The claim leads to `healthy` at or
    /// above the threshold, and to the count `fallen` below it.
    fn claim(&self, sheet: &mut Sheet, healthy: &[Signal], fallen: usize, end: Level) -> Layers {
        let layer = |(layer, (healthy, fallen)): (usize, (&Signal, Signal))| {
            let after = fallen.within(0..self.threshold).plus(1.0, &healthy.within(self.threshold..end));
            let before = sheet.convolve(&self.claims, &after, 0..end).plus(f64::from(layer == 0), &self.ruin);
            sheet.store(&before, 0..end)
        };
        healthy.iter().zip(self.restarted(fallen)).enumerate().map(layer).collect()
    }

    /// The value of a period with both a claim and a dividend, once the premium is in.
    fn claim_and_dividend(&self, sheet: &mut Sheet) -> Layers {
        let (counter, mut orders) = (self.counter, [Layers::new(), Layers::new()]);
        let healthy = self.restarted(counter.staying_above(counter.due));
        if self.claim_first > 0.0 {
            let paying = self.payout.apply(sheet, &healthy, 1.0);
            orders[0] = self.claim(sheet, &paying, counter.falling(counter.due, false), self.end);
        }
        if self.claim_first < 1.0 {
            let claiming = self.claim(sheet, &healthy, counter.falling(counter.due, true), self.end);
            orders[1] = self.payout.apply(sheet, &claiming, 1.0);
        }
        let layer = |layer: usize| {
            let chances =
                orders.iter().zip([self.claim_first, 1.0 - self.claim_first]).filter(|(order, _)| !order.is_empty());
            let either = chances.fold(Signal::default(), |sum, (order, chance)| sum.plus(chance, &order[layer]));
            sheet.store(&either, self.threshold..self.end)
        };
        (0..healthy.len()).map(layer).collect()
    }
}
