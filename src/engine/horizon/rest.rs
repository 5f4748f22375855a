//! Bounds on the rest of a long sum, from the lattice's state at the ends of equal blocks of periods.
//!
//! A block takes the state x to T x, and T has no negative entry. So if a·x ≤ T x ≤ b·x holds in every
//! state, it holds again after every later block (Collatz 1942; Wielandt 1950), and the gains to come
//! lie between two geometric series. A phase that has yet to show itself at the start keeps a and b apart.

use std::collections::VecDeque;
use std::ops::Range;

/// Past this moment of the dividends, rounding leaves nothing of a [`Recurrence`].
const MAX_ORDER: usize = 6;

/// The states at the ends of the last few blocks.
pub(super) struct History {
    /// The moment of the dividends; 1 for any other payoff.
    order: usize,
    states: VecDeque<Vec<f64>>,
}

/// What is known of the last block besides its states.
#[derive(Clone, Copy)]
pub(super) struct Block {
    pub periods: f64,
    /// The discount factor over all of it.
    pub discount: f64,
    /// A bound on the sums of T's rows.
    pub norm: f64,
    /// The relative error of its probabilities, and the absolute error that FFTs have added.
    pub rounding: f64,
    pub noise: f64,
    /// Entries below this have lost digits to underflow.
    pub tiny: f64,
}

/// How the state changes over a block. Ratios are held less 1, for they are often very near it.
pub(super) struct Decay {
    block: Block,
    least: f64,
    greatest: f64,
    /// The least ratio among the states that die out slowest, and the most that the others hand on to one state.
    least_slow: f64,
    others: f64,
    recurrence: Option<Recurrence>,
}

/// The m-th moment of the dividends gains like a polynomial times a power, so its ratios meet too
/// slowly. But a polynomial p of degree m all but annihilates it: if |p(T) x| ≤ `residual`·x in
/// every state, then again that holds for ever.
struct Recurrence {
    roots: Vec<f64>,
    /// p(1).
    at_one: f64,
    residual: f64,
}

/// p(S) at the first of the `terms`, where S is the shift and p has these roots. Spoils the terms.
fn annihilate(roots: &[f64], terms: &mut [f64]) -> f64 {
    for (done, root) in roots.iter().enumerate() {
        (0..roots.len() - done).for_each(|k| terms[k] = terms[k + 1] - root * terms[k]);
    }
    terms[0]
}

impl History {
    pub fn new(order: usize) -> Self {
        Self { order: if order <= MAX_ORDER { order } else { 1 }, states: VecDeque::new() }
    }

    /// Takes the state at the end of one more block. The first says nothing yet.
    pub fn push(&mut self, state: &[f64], block: Block) -> Option<Decay> {
        let mut decay = self.states.back().map(|old| Decay::new(old, state, block));
        if let Some(decay) = decay.as_mut().filter(|_| self.order > 1 && self.states.len() == self.order) {
            decay.recurrence = self.recurrence(state, decay);
        }
        let mut kept = if self.states.len() == self.order { self.states.pop_front() } else { None }.unwrap_or_default();
        state.clone_into(&mut kept);
        self.states.push_back(kept);
        decay
    }

    /// Later blocks have another length.
    pub fn restart(&mut self) {
        self.states.drain(..self.states.len().saturating_sub(1));
    }

    fn recurrence(&self, state: &[f64], decay: &Decay) -> Option<Recurrence> {
        let Block { discount, noise, tiny, .. } = decay.block;
        if decay.least >= 0.0 || noise > 0.0 {
            return None;
        }
        // The mean falls fastest, and each further moment is discounted once more.
        let roots: Vec<f64> = (0..self.order).map(|more| (1.0 + decay.least) * discount.powi(more as i32)).collect();
        let (mut terms, mut residual) = (vec![0.0; self.order + 1], 0.0f64);
        for (at, &last) in state.iter().enumerate() {
            terms.iter_mut().zip(&self.states).for_each(|(term, state)| *term = state[at]);
            terms[self.order] = last;
            match terms[0] {
                first if first >= tiny => residual = residual.max(annihilate(&roots, &mut terms).abs() / first),
                _ if terms.iter().all(|&term| term < tiny) => {}
                _ => return None,
            }
        }
        // The sizes of p's coefficients sum to less than 2^m, and each term is rounded.
        residual += f64::EPSILON * (self.order as f64).exp2();
        let at_one = roots.iter().map(|root| 1.0 - root).product();
        (residual < at_one).then_some(Recurrence { roots, at_one, residual })
    }
}

/// (1 + `excess`)^`blocks`.
fn power(excess: f64, blocks: f64) -> f64 {
    if excess == 0.0 || blocks == 0.0 { 1.0 } else { (blocks * excess.ln_1p()).exp() }
}

/// The sum of (1 + `excess`)^k for k from 1 to `blocks`, which may be ∞.
fn geometric(excess: f64, blocks: f64) -> f64 {
    if excess == 0.0 || blocks == 0.0 { blocks } else { (1.0 + excess) * (blocks * excess.ln_1p()).exp_m1() / excess }
}

/// What a sum has still to take in, as copies of the last block.
#[derive(Clone, Copy)]
pub(super) struct Remaining {
    /// The gain of the last block, if whole blocks count.
    pub gain: f64,
    /// The horizon falls in the block so many further on, which may be ∞.
    pub blocks: f64,
    /// The last block's gain on those of its periods that count in that one.
    pub partial: f64,
}

impl Remaining {
    /// With every gain moved by `shift`, and each block 1 + `excess` times the one before.
    fn sum(self, shift: f64, excess: f64) -> f64 {
        let term = |gain: f64, factor: f64| if gain + shift > 0.0 { (gain + shift) * factor } else { 0.0 };
        let partial = if self.blocks.is_finite() { term(self.partial, power(excess, self.blocks)) } else { 0.0 };
        term(self.gain, geometric(excess, self.blocks - 1.0)) + partial
    }
}

impl Decay {
    fn new(old: &[f64], new: &[f64], block: Block) -> Self {
        let Block { noise, tiny, .. } = block;
        let pairs = || old.iter().zip(new).map(|(&old, &new)| (old, new));
        let (mut least, mut greatest) = (f64::INFINITY, -1.0f64);
        for (old, new) in pairs().filter(|(old, new)| old.abs().max(new.abs()) >= tiny) {
            if old >= tiny {
                least = least.min((new - old - noise) / old);
                greatest = greatest.max((new - old + noise) / old);
            } else {
                greatest = f64::INFINITY;
                least = if old < 0.0 { -1.0 } else { least };
            }
        }
        let least = least.clamp(-1.0, greatest);
        // States that die out faster, such as another closed class, would hold the least ratio down
        // for ever. Once they are negligible they lose over half as much again in a block, and are left out.
        let (mut least_slow, mut others, half) = (least, 0.0, 0.5 * (1.0 + greatest));
        if 1.0 + least < half && half.is_finite() {
            let is_slow = |&(old, new): &(f64, f64)| old >= tiny && new >= half * old;
            others = block.norm * pairs().filter(|pair| !is_slow(pair)).map(|(old, _)| old).fold(0.0, f64::max);
            let ratios = pairs().filter(is_slow).map(|(old, new)| (new - old - noise - others) / old);
            least_slow = ratios.reduce(f64::min).unwrap_or(-1.0).max(-1.0);
        }
        Self { block, least, greatest, least_slow, others, recurrence: None }
    }

    /// With `for_certain`, the upper end allows for rounding too. Otherwise that is left to the caller.
    pub fn rest(&self, ahead: Remaining, for_certain: bool) -> Range<f64> {
        let Block { periods, rounding, noise, tiny, .. } = self.block;
        let (noise, others) = (noise * periods, self.others * periods);
        let low = ahead.sum(-noise, self.least).max(ahead.sum(-noise - others, self.least_slow));
        if self.greatest == f64::INFINITY {
            return low..f64::INFINITY;
        }
        // While some state grows, so may those that are still lost to underflow.
        let lost = if self.greatest > rounding { tiny * periods * ahead.blocks } else { 0.0 };
        low..ahead.sum(noise + lost, self.greatest + if for_certain { rounding } else { 0.0 })
    }

    /// For a sum without end of each gain times its time. The last block, which ended at `now`, gained `gain`, and
    /// `timed` with those weights. In the k-th block to come, the times are k blocks later.
    pub fn rest_with_times(&self, gain: f64, timed: f64, now: f64) -> Range<f64> {
        let Block { periods, noise, .. } = self.block;
        let sum = |shift: f64, excess: f64| match (gain + shift).max(0.0) {
            _ if excess >= 0.0 => f64::INFINITY,
            gain => geometric(excess, f64::INFINITY) * ((timed + shift * now).max(0.0) - periods * gain / excess),
        };
        let (noise, others) = (noise * periods, self.others * periods);
        let lows = [sum(-noise, self.least), sum(-noise - others, self.least_slow)];
        lows.into_iter().filter(|low| low.is_finite()).fold(0.0, f64::max)..sum(noise, self.greatest)
    }

    /// All that follows these `gains` of the last blocks, for a higher moment of the dividends.
    pub fn rest_of_moment(&self, gains: &[f64]) -> Option<Range<f64>> {
        let Recurrence { roots, at_one, residual } = self.recurrence.as_ref()?;
        let gains = &gains[gains.len().checked_sub(roots.len())?..];
        // Summed over all blocks, |p(S) gain| ≤ residual·gain leaves the rest as the one unknown.
        let mut sums: Vec<f64> = (0..=gains.len()).map(|first| gains[first..].iter().sum()).collect();
        let slack = residual * sums[0];
        let known = -annihilate(roots, &mut sums);
        Some(((known - slack) / (at_one + residual)).max(0.0)..(known + slack) / (at_one - residual))
    }

    /// The mean number of periods that the lower of the two series takes.
    pub fn lifetime(&self) -> f64 {
        self.block.periods / (-self.least.max(self.least_slow)).max(0.0)
    }

    /// Whether the two series differ by rounding alone, so that more blocks would tell nothing more.
    pub fn is_settled(&self) -> bool {
        self.greatest - self.least <= 0.5 * self.block.rounding
    }

    /// Whether blocks that gain so much now will never gain less, as far as rounding lets one tell.
    pub fn is_level(&self, gain: f64) -> bool {
        let Block { periods, rounding, .. } = self.block;
        (gain > 0.0 && self.least >= -rounding) || (gain > self.others * periods && self.least_slow >= -rounding)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BLOCK: Block = Block { periods: 1.0, discount: 1.0, norm: 1.0, rounding: 1e-15, noise: 0.0, tiny: 1e-290 };

    /// Steps `state` by `matrix`, and gives each step's decay with the gains of state 0 so far.
    fn steps(matrix: &[&[f64]], mut state: Vec<f64>, order: usize, count: usize) -> Vec<(Decay, Vec<f64>)> {
        let (mut history, mut gains, mut found) = (History::new(order), Vec::new(), Vec::new());
        for _ in 0..=count {
            found.extend(history.push(&state, BLOCK).map(|decay| (decay, gains.clone())));
            gains.push(state[0]);
            state = matrix.iter().map(|row| row.iter().zip(&state).map(|(p, x)| p * x).sum()).collect();
        }
        found
    }

    fn for_ever(gains: &[f64]) -> Remaining {
        Remaining { gain: gains[gains.len() - 1], blocks: f64::INFINITY, partial: 0.0 }
    }

    #[test]
    fn a_slow_phase_that_has_not_shown_itself_is_inside_the_bounds() {
        // State 0 seems to halve for a long time. The whole sum is 2 + 2e-12 · 1e9.
        let found = steps(&[&[0.5, 1e-12], &[0.0, 1.0 - 1e-9]], vec![1.0, 1.0], 1, 100);
        let whole = 2.0 + 2e-12 / (1.0 - (1.0 - 1e-9));
        for (decay, gains) in &found {
            let (rest, truth) = (decay.rest(for_ever(gains), false), whole - gains.iter().sum::<f64>());
            assert!(rest.start <= truth * (1.0 + 1e-6) && truth <= rest.end * (1.0 + 1e-6), "{truth} in {rest:?}");
        }
        assert!(!found[20].0.is_settled() && found[99].0.is_settled());
    }

    #[test]
    fn a_class_that_has_died_out_does_not_hold_the_lower_bound_down() {
        let found = steps(&[&[0.999, 0.0], &[0.0, 0.25]], vec![1.0, 1.0], 1, 30);
        let (decay, gains) = &found[29];
        let rest = decay.rest(Remaining { blocks: 500.0, partial: gains[29], ..for_ever(gains) }, false);
        let truth: f64 = (30..530).map(|n| 0.999f64.powi(n)).sum();
        assert!([rest.start, rest.end].iter().all(|end| (end / truth - 1.0).abs() < 1e-12), "{truth} in {rest:?}");
    }

    #[test]
    fn a_gain_that_is_all_noise_bounds_nothing() {
        let (mut history, noisy) = (History::new(1), Block { noise: 1e-17, ..BLOCK });
        history.push(&[-1e-18, 0.5], noisy);
        let decay = history.push(&[-1e-18, 0.25], noisy).unwrap();
        assert_eq!(decay.rest(for_ever(&[-1e-16]), false), 0.0..f64::INFINITY);
    }

    #[test]
    fn a_series_with_a_linear_factor_is_summed_from_its_start() {
        // State 0 is (n + 1) · 0.95^n.
        let found = steps(&[&[0.95, 0.95], &[0.0, 0.95]], vec![1.0, 1.0], 2, 4);
        let (decay, gains) = &found[3];
        let (rest, truth) = (decay.rest_of_moment(gains).unwrap(), 400.0 - gains.iter().sum::<f64>());
        assert!(rest.contains(&truth) && rest.end - rest.start < 1e-9, "{truth} in {rest:?}");
        assert_eq!(decay.rest(for_ever(gains), false).end, f64::INFINITY);
    }
}
