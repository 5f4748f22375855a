//! The sum of a long or infinite series whose terms come to fall geometrically, as they do on a finite lattice.
//!
//! Where ruin is rare that takes millions of periods, but the rate is plain long before. The gains
//! of equal blocks go through Wynn's (1956) epsilon algorithm, or for a finite horizon through the
//! formula for a geometric series.

use crate::numerics::estimate::Reading;
/// The estimates in a row that must agree. They span a good part of the time so far.
const AGREEING: usize = 7;
/// The highest order that rounding allows, and that the blocks kept are enough for.
const MAX_ORDER: usize = 3;
/// A state so much larger than a block's gain has more to give than the probe has yet seen.
const UNSEEN: f64 = 1e3;

/// A series at the end of a block.
pub(super) struct Progress {
    pub sum: f64,
    /// The block's part of the sum, and its last term.
    pub gain: f64,
    pub last: f64,
    /// The terms in the block, and those still to come, which may be ∞.
    pub block: f64,
    pub left: f64,
    /// Whether later blocks are twice as long.
    pub doubles: bool,
    /// The largest entry of the lattice's state.
    pub largest: f64,
}

pub(super) struct Limit {
    /// The terms fall like a polynomial of a degree below this, times a power.
    order: usize,
    gains: Vec<f64>,
    estimates: Vec<f64>,
}

impl Limit {
    pub fn new(order: usize) -> Self {
        Self { order: order.min(MAX_ORDER), gains: Vec::new(), estimates: Vec::new() }
    }

    /// Takes one more block, and gives the sum of the terms still to come if there is a sign of it.
    pub fn push(&mut self, progress: &Progress) -> Option<Reading> {
        self.gains.push(progress.gain);
        let usable = |rest: &Reading| rest.value.is_finite() && rest.value > 0.0;
        let rest = self.rest(progress).filter(usable).filter(|_| progress.largest <= UNSEEN * progress.gain);
        match rest {
            Some(rest) => self.estimates.push(progress.sum + rest.value),
            None => self.estimates.clear(),
        }
        if progress.doubles {
            self.gains = self.gains.chunks(2).map(|pair| pair.iter().sum()).collect();
        }
        let (rest, recent) = (rest?, self.estimates.last_chunk::<AGREEING>()?);
        let spread = recent.iter().map(|other| (other - recent[AGREEING - 1]).abs()).fold(0.0, f64::max);
        Some(Reading::within(rest.value, rest.absolute_error() + 2.0 * spread))
    }

    fn rest(&self, progress: &Progress) -> Option<Reading> {
        let gains = &self.gains[self.gains.len().checked_sub(2 * self.order)?..];
        if progress.left == f64::INFINITY {
            return Some(Reading::exact(epsilon(gains)));
        }
        let &[earlier, later] = gains else { return None };
        // The logarithm of the ratio of one term to the last; and the sum of so many terms, over the one before them.
        let rate = ((later - earlier) / earlier).ln_1p() / progress.block;
        let run = |terms: f64| if rate == 0.0 { terms } else { (rate * terms).exp_m1() / -(-rate).exp_m1() };
        let last = later * (rate * progress.block).exp() / run(progress.block);
        // Terms that go in a cycle make the sum depend on where in it the horizon falls.
        let uneven = (last - progress.last).abs() * progress.block * (rate * progress.left).exp();
        Some(Reading::within(last * run(progress.left), uneven))
    }

    /// Whether the terms do not fall at all.
    pub fn is_infinite(&self) -> bool {
        self.gains.last_chunk().is_some_and(|&[earlier, later]| later > 0.0 && later >= (1.0 - 1e-10) * earlier)
    }
}

/// What follows an even number of terms, by the Shanks transform of their partial sums.
fn epsilon(terms: &[f64]) -> f64 {
    let mut before: Vec<f64> = (0..=terms.len()).map(|first| -terms[first..].iter().sum::<f64>()).collect();
    let mut column: Vec<f64> = terms.iter().map(|term| term.recip()).collect();
    while column.len() > 1 {
        let next =
            column.windows(2).zip(&before[1..]).map(|(pair, before)| before + 1.0 / (pair[1] - pair[0])).collect();
        before = std::mem::replace(&mut column, next);
    }
    column[0]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_series_with_a_linear_factor_is_summed_from_its_start() {
        let (mut limit, mut sum, mut rest) = (Limit::new(2), 0.0, None);
        for n in 1..=12 {
            let gain = f64::from(n) * 0.95f64.powi(n);
            sum += gain;
            rest = limit.push(&Progress {
                sum,
                gain,
                last: gain,
                block: 1.0,
                left: f64::INFINITY,
                doubles: false,
                largest: 1.0,
            });
        }
        let rest = rest.unwrap();
        assert!(((sum + rest.value) / 380.0 - 1.0).abs() < 1e-8 && rest.relative_error < 1e-7, "{rest:?}");
    }
}
