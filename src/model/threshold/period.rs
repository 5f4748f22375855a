//! One period of the `threshold` model on the lattice of (surplus, counter, phase of the arrivals).
//!
//! The claims of a stream all lead to the same phases, so a period needs a convolution for each stream and value of
//! the counter, and none for each phase. The counter after a claim depends on the side of the threshold
//! on which the claim leaves the surplus: two rows are spliced there before they are convolved.

use super::chain::{Chain, Mix, Stream, total};
use super::counter::Counter;
use crate::engine::horizon::{Case, Frame, Payoff, Payout, with_edge};
use crate::kernel::lattice::{Kernel, Level, Sheet, Signal, State};
use crate::program::lattice::Problem;

/// A value for each moment of the dividends; a single one for other payoffs.
type Layers = Vec<Signal>;

pub(super) struct Period<'a> {
    pub case: Case,
    pub chain: Chain,
    pub counter: &'a Counter,
    pub premium: Level,
    pub threshold: Level,
    /// Above every surplus that a claim can meet.
    pub end: Level,
    pub claim_first: f64,
    /// For each law: its kernel, and the payoff from ruin by the surplus that the claim meets.
    pub claims: Vec<(Kernel, Signal)>,
    pub payout: Payout,
}

fn mixed(mix: &Mix, values: &[Layers]) -> Layers {
    let mut sum = vec![Signal::default(); values[0].len()];
    for &(phase, p) in mix {
        sum = sum.into_iter().zip(&values[phase]).map(|(sum, layer)| sum.plus(p, layer)).collect();
    }
    sum
}

impl Period<'_> {
    pub fn lattice(&self, mut sheet: Sheet, frame: &Frame) -> Problem {
        let Self { case, counter, threshold, end, .. } = *self;
        let states: Vec<_> = (0..=counter.due).map(|_| self.states(&mut sheet, frame)).collect();
        // A path that is held back keeps step with the true one while both are above the threshold. If that is
        // out of the lattice's reach, dividends cannot take the true one down as far as the other.
        let floor = if threshold >= end - 1 { 0 } else { threshold + 1 };
        let mut value = |layers: &Vec<State>| with_edge(&mut sheet, case.payoff, layers, frame.top() + 1..end, floor);
        let values: Vec<Vec<Layers>> = states.iter().map(|phases| phases.iter().map(&mut value).collect()).collect();
        states.iter().enumerate().for_each(|(count, states)| self.write(&mut sheet, count, states, &values));
        let start: Vec<Layers> =
            states[counter.start].iter().map(|layers| layers.iter().map(State::now).collect()).collect();
        let probe = mixed(&self.chain.initial, &start);
        sheet.finish(&probe[probe.len() - 1], &frame.starts, frame.steps())
    }

    /// The states of one count, by phase and layer.
    fn states(&self, sheet: &mut Sheet, frame: &Frame) -> Vec<Vec<State>> {
        let mut state = |top: Level| {
            let state = sheet.state(0..top.min(frame.top()) + 1);
            if let Payoff::AtLeast(level) = self.case.payoff {
                sheet.fill(&state, level..Level::MAX);
            }
            state
        };
        let tops = self.chain.phases.iter().map(|phase| match frame.periods {
            Some(_) if phase.passing => frame.highest_start() + self.premium * phase.age as Level,
            _ => Level::MAX,
        });
        tops.map(|top| (0..self.case.payoff.layers()).map(|_| state(top)).collect()).collect()
    }

    /// Advances the `states` of one count. The `values` at the end of the period go by count and phase.
    fn write(&self, sheet: &mut Sheet, count: usize, states: &[Vec<State>], values: &[Vec<Layers>]) {
        let Self { counter, premium, threshold, end, .. } = *self;
        let (lower, risen, higher) =
            (counter.staying_below(count), counter.rising(count), counter.staying_above(count));
        let by_side = |stream: &Stream| {
            let after = |count: usize| mixed(&stream.restart, &values[count]);
            let below = self.claim(sheet, stream, &after(risen), &after(lower), end.min(threshold + premium));
            let above = match count == counter.due {
                true => self.claim_and_dividend(sheet, stream, values),
                false => self.claim(sheet, stream, &after(higher), &after(counter.falling(count, false)), end),
            };
            [below, above]
        };
        let claimed: Vec<[Layers; 2]> = self.chain.streams.iter().map(by_side).collect();
        for (phase, states) in self.chain.phases.iter().zip(states) {
            sheet.not_before(phase.age);
            let [stays_below, rises, mut stays_above] =
                [lower, risen, higher].map(|count| mixed(&phase.quiet, &values[count]));
            if count == counter.due {
                stays_above = self.payout.apply(sheet, &stays_above, total(&phase.quiet));
            }
            for (layer, state) in states.iter().enumerate() {
                let (mut next, discount) = (Signal::default(), self.case.discount_of(layer));
                next.add(discount, &stays_below[layer], premium, 0..threshold - premium);
                next.add(discount, &rises[layer], premium, threshold - premium..threshold);
                next.add(discount, &stays_above[layer], premium, threshold..end);
                for &(stream, p) in &phase.claims {
                    let [below, above] = &claimed[stream];
                    next.add(discount * p, &below[layer], premium, 0..threshold);
                    next.add(discount * p, &above[layer], premium, threshold..end);
                }
                sheet.advance(state, &next);
            }
        }
        sheet.not_before(0);
    }

    /// The value just before a claim, on the levels below `end`. The claim leads to `healthy` at or
    /// above the threshold, and to `fallen` below it.
    fn claim(&self, sheet: &mut Sheet, stream: &Stream, healthy: &[Signal], fallen: &[Signal], end: Level) -> Layers {
        let (kernel, ruin) = &self.claims[stream.law];
        let layer = |(layer, (healthy, fallen)): (usize, (&Signal, &Signal))| {
            let after = fallen.within(0..self.threshold).plus(1.0, &healthy.within(self.threshold..end));
            let before = sheet.convolve(kernel, &after, 0..end).plus(f64::from(layer == 0), ruin);
            sheet.store(&before, 0..end)
        };
        healthy.iter().zip(fallen).enumerate().map(layer).collect()
    }

    /// The value of a period with both a claim and a dividend, once the premium is in.
    fn claim_and_dividend(&self, sheet: &mut Sheet, stream: &Stream, values: &[Vec<Layers>]) -> Layers {
        let (counter, mut orders) = (self.counter, [Layers::new(), Layers::new()]);
        let after = |count: usize| mixed(&stream.restart, &values[count]);
        let healthy = after(counter.staying_above(counter.due));
        if self.claim_first > 0.0 {
            let paying = self.payout.apply(sheet, &healthy, 1.0);
            orders[0] = self.claim(sheet, stream, &paying, &after(counter.falling(counter.due, false)), self.end);
        }
        if self.claim_first < 1.0 {
            let claiming = self.claim(sheet, stream, &healthy, &after(counter.falling(counter.due, true)), self.end);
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
