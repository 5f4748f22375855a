//! A phase-type law: the time until a Markov chain leaves its phases.

use std::sync::OnceLock;

use super::{CLOSED_FORM_ERROR, Distribution, Fact, INF, Tables};
use crate::numerics::series;

/// Enough doublings of one step to reach any time with a tail above 1e-300.
const MAX_DOUBLINGS: usize = 200;

/// The chain over some span of time: from each phase, the chance of each phase, and last of having left.
type Passage = Vec<Vec<f64>>;

pub(in crate::law) struct PhaseType {
    lattice: bool,
    initial: Vec<f64>,
    zero: f64,
    /// (from, to, probability or rate) between different phases.
    moves: Vec<(usize, usize, f64)>,
    exit: Vec<f64>,
    /// Each phase's chance or rate of not staying.
    leaving: Vec<f64>,
    residual_means: OnceLock<Vec<f64>>,
    abscissa: OnceLock<f64>,
    /// Passages over 1, 2, 4, … steps.
    doublings: OnceLock<Vec<Passage>>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn carry(state: &[f64], passage: &Passage) -> Vec<f64> {
    let mut next = vec![0.0; state.len()];
    next[passage.len()] = state[passage.len()];
    for (&mass, row) in state.iter().zip(passage).filter(|(mass, _)| **mass != 0.0) {
        next.iter_mut().zip(row).for_each(|(sum, chance)| *sum += mass * chance);
    }
    next
}

impl PhaseType {
    pub fn new(lattice: bool, initial: Vec<f64>, zero: f64, moves: Vec<(usize, usize, f64)>, exit: Vec<f64>) -> Self {
        let mut leaving = exit.clone();
        moves.iter().for_each(|&(from, _, rate)| leaving[from] += rate);
        let (residual_means, abscissa, doublings) = Default::default();
        Self { lattice, initial, zero, moves, exit, leaving, residual_means, abscissa, doublings }
    }

    pub fn erlang(shape: usize, rate: f64) -> Self {
        let at = |phase: usize, value: f64| (0..shape).map(|i| if i == phase { value } else { 0.0 }).collect();
        Self::new(false, at(0, 1.0), 0.0, (1..shape).map(|i| (i - 1, i, rate)).collect(), at(shape - 1, rate))
    }

    fn order(&self) -> usize {
        self.initial.len()
    }

    /// The moves of two chains side by side.
    fn moves_with(&self, other: &Self) -> Vec<(usize, usize, f64)> {
        let shifted = other.moves.iter().map(|&(from, to, rate)| (from + self.order(), to + self.order(), rate));
        self.moves.iter().copied().chain(shifted).collect()
    }

    /// The sum of the two laws.
    pub fn then(&self, next: &Self) -> Self {
        let mut moves = self.moves_with(next);
        for (from, &exit) in self.exit.iter().enumerate() {
            let entries = next.initial.iter().enumerate().map(|(to, share)| (from, self.order() + to, exit * share));
            moves.extend(entries.filter(|entry| entry.2 > 0.0));
        }
        let initial = self.initial.iter().copied().chain(next.initial.iter().map(|share| share * self.zero)).collect();
        let exit = self.exit.iter().map(|exit| exit * next.zero).chain(next.exit.iter().copied()).collect();
        Self::new(self.lattice, initial, self.zero * next.zero, moves, exit)
    }

    /// This law's masses plus `weight` times the other's.
    pub fn beside(&self, weight: f64, other: &Self) -> Self {
        let initial = self.initial.iter().copied().chain(other.initial.iter().map(|share| share * weight)).collect();
        let exit = [&self.exit[..], &other.exit].concat();
        Self::new(self.lattice, initial, self.zero + weight * other.zero, self.moves_with(other), exit)
    }

    /// The fewest steps in which each phase is reached; ∞ if it never is.
    fn distances(&self) -> Vec<f64> {
        self.path_lengths(INF, |new, old| new < old).0
    }

    /// The best length of a path to each phase, and whether they settled.
    fn path_lengths(&self, unreached: f64, better: fn(f64, f64) -> bool) -> (Vec<f64>, bool) {
        let mut lengths: Vec<f64> = self.initial.iter().map(|&mass| if mass > 0.0 { 1.0 } else { unreached }).collect();
        for _ in 0..=self.order() {
            let mut settled = true;
            for &(from, to, _) in &self.moves {
                if better(lengths[from] + 1.0, lengths[to]) {
                    (lengths[to], settled) = (lengths[from] + 1.0, false);
                }
            }
            if settled {
                return (lengths, true);
            }
        }
        (lengths, false)
    }

    fn top(&self) -> f64 {
        let (lengths, settled) = self.path_lengths(-INF, |new, old| new > old);
        let lingers = lengths.iter().zip(&self.leaving).any(|(&length, &leaving)| length > 0.0 && leaving < 1.0);
        if self.lattice && settled && !lingers { lengths.into_iter().fold(0.0, f64::max) } else { INF }
    }

    /// The expected `gains` until the chain leaves, when its mass also grows at the rate `tilt`; none
    /// if that diverges. Eliminates as Grassmann, Taksar and Heyman (1985) do.
    fn solve(&self, tilt: f64, mut gains: Vec<f64>) -> Option<Vec<f64>> {
        let (n, distances) = (self.order(), self.distances());
        let mut rates = vec![0.0; n * n];
        let reached = |phase: usize| distances[phase] < INF;
        self.moves.iter().filter(|step| reached(step.0)).for_each(|&(from, to, rate)| rates[from * n + to] += rate);
        let mut slack: Vec<f64> = (0..n).map(|i| if reached(i) { self.exit[i] - tilt } else { 1.0 }).collect();
        let mut pivots = vec![0.0; n];
        for k in 0..n {
            pivots[k] = slack[k] + rates[k * n..][k + 1..n].iter().sum::<f64>();
            if pivots[k] <= 0.0 {
                return None;
            }
            for i in k + 1..n {
                let share = rates[i * n + k] / pivots[k];
                if share != 0.0 {
                    (k + 1..n).for_each(|j| rates[i * n + j] += share * rates[k * n + j]);
                    slack[i] += share * slack[k];
                    gains[i] += share * gains[k];
                }
            }
        }
        for k in (0..n).rev() {
            gains[k] = (gains[k] + dot(&rates[k * n..][k + 1..n], &gains[k + 1..])) / pivots[k];
        }
        Some(gains)
    }

    fn total(&self, tilt: f64, gains: Vec<f64>) -> f64 {
        self.solve(tilt, gains).map_or(INF, |totals| dot(&self.initial, &totals))
    }

    fn residual_means(&self) -> &[f64] {
        let n = self.order();
        self.residual_means.get_or_init(|| self.solve(0.0, vec![1.0; n]).unwrap_or_else(|| vec![INF; n]))
    }

    fn abscissa(&self) -> f64 {
        if self.top() < INF {
            return INF;
        }
        // Positive numbers are ordered as their bits are.
        let (mut finite, mut infinite) = (0, (2.0 * self.pace()).to_bits());
        while infinite - finite > 1 {
            let middle = finite + (infinite - finite) / 2;
            let converges = self.solve(f64::from_bits(middle), vec![1.0; self.order()]).is_some();
            *(if converges { &mut finite } else { &mut infinite }) = middle;
        }
        let tilt = f64::from_bits(infinite);
        if self.lattice { -(-tilt.min(1.0)).ln_1p() } else { tilt }
    }

    /// Steps in a unit of time: a power of 2, so that a time splits into steps exactly.
    fn pace(&self) -> f64 {
        if self.lattice { 1.0 } else { self.leaving.iter().copied().fold(1e-300, f64::max).log2().ceil().exp2() }
    }

    /// One step of the chain, uniformised at `pace`. The last entry is the mass that has left.
    fn step(&self, state: &[f64], pace: f64) -> Vec<f64> {
        let stays = state.iter().zip(&self.leaving).map(|(mass, leaving)| mass * (1.0 - leaving / pace).max(0.0));
        let mut next: Vec<f64> = stays.chain([state[self.order()] + dot(state, &self.exit) / pace]).collect();
        self.moves.iter().for_each(|&(from, to, rate)| next[to] += state[from] * (rate / pace));
        next
    }

    /// The state after `share` ≤ 1 of a step's time.
    fn advance(&self, state: Vec<f64>, share: f64) -> Vec<f64> {
        let pace = self.pace();
        if self.lattice {
            return if share == 1.0 { self.step(&state, pace) } else { state };
        }
        let (mut term, mut weight, mut sum) = (state, (-share).exp(), vec![0.0; self.order() + 1]);
        for count in 1..self.order().min(150) + 22 {
            sum.iter_mut().zip(&term).for_each(|(sum, term)| *sum += weight * term);
            term = self.step(&term, pace);
            weight *= share / count as f64;
        }
        sum
    }

    fn unit(&self, phase: usize) -> Vec<f64> {
        (0..=self.order()).map(|other| f64::from(other == phase)).collect()
    }

    fn double(&self) -> Vec<Passage> {
        let n = self.order();
        let mut passages: Vec<Passage> = vec![(0..n).map(|phase| self.advance(self.unit(phase), 1.0)).collect()];
        while let Some(last) = passages.last().filter(|last| last.iter().any(|row| row[..n].iter().any(|&p| p > 0.0)))
            && passages.len() < MAX_DOUBLINGS
        {
            let mut next: Passage = last.iter().map(|row| carry(row, last)).collect();
            // Squaring doubles the error in a row's sum, which would swamp a slow phase beside a fast one.
            for row in &mut next {
                let total: f64 = row.iter().sum();
                row.iter_mut().for_each(|chance| *chance /= total);
            }
            passages.push(next);
        }
        passages
    }

    /// The chance of each phase after time `x`, and last of having left, from the given start.
    fn evolve(&self, start: Vec<f64>, x: f64) -> Vec<f64> {
        let steps = (x * self.pace()).min(f64::MAX);
        let (mut state, mut whole) = (self.advance(start, steps.fract()), steps.floor());
        let passages = if whole > 0.0 { &self.doublings.get_or_init(|| self.double())[..] } else { &[] };
        for passage in passages {
            if whole % 2.0 == 1.0 {
                state = carry(&state, passage);
            }
            whole = (whole / 2.0).floor();
        }
        if whole > 0.0 { self.unit(self.order()) } else { state }
    }

    fn start(&self) -> Vec<f64> {
        self.initial.iter().copied().chain([self.zero]).collect()
    }

    pub fn state_at(&self, x: f64) -> Vec<f64> {
        self.evolve(self.start(), x)
    }

    pub fn passage(&self, x: f64) -> Passage {
        (0..self.order()).map(|phase| self.evolve(self.unit(phase), x)).collect()
    }

    /// The expected value of the phase at time `x`; 0 once the chain has left.
    fn read(&self, x: f64, values: &[f64]) -> f64 {
        let at = |x| dot(&self.state_at(x), values);
        if self.lattice { series::interpolate(&at, x) } else { at(x) }
    }
}

impl Distribution for PhaseType {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero => self.zero,
            Fact::Mean => dot(&self.initial, self.residual_means()),
            Fact::Square => {
                2.0 * self.total(0.0, self.residual_means().to_vec()) - f64::from(self.lattice) * self.fact(Fact::Mean)
            }
            Fact::Bottom if self.lattice && self.zero == 0.0 => {
                let exits = self.distances().into_iter().zip(&self.exit).filter(|(_, exit)| **exit > 0.0);
                exits.fold(INF, |least, (distance, _)| least.min(distance))
            }
            Fact::Bottom | Fact::Nesting => 0.0,
            Fact::Top => self.top(),
            Fact::TailIndex => INF,
            Fact::Abscissa => *self.abscissa.get_or_init(|| self.abscissa()),
            Fact::Error => CLOSED_FORM_ERROR * (4.0 + self.order() as f64),
        }
    }

    fn is_lattice(&self) -> bool {
        self.lattice
    }

    fn density(&self, x: f64) -> f64 {
        if self.lattice && x < 1.0 { self.zero } else { self.read(x - f64::from(self.lattice), &self.exit) }
    }

    fn tail(&self, x: f64) -> f64 {
        self.read(x, &vec![1.0; self.order()]).min(1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.read(x, self.residual_means())
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        let tilt = if self.lattice { -(-r).exp_m1() } else { r };
        if tilt == -INF { self.zero - 1.0 } else { tilt * self.total(tilt, vec![1.0; self.order()]) }
    }

    fn breakpoints(&self) -> Vec<f64> {
        let longest = 64.0 * self.residual_means().iter().copied().fold(0.0, f64::max);
        let breakpoints = std::iter::successors(Some(1.0 / self.pace()), |breakpoint| Some(2.0 * breakpoint));
        breakpoints.take_while(|&breakpoint| breakpoint < longest).take(MAX_DOUBLINGS).collect()
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        self.tables(n).pmf
    }

    fn tables(&self, n: usize) -> Tables<f64> {
        let (mut tables, mut state, mut mass) = (Tables::of_masses(vec![0.0; n]), self.start(), self.zero);
        for k in 0..n {
            tables.pmf[k] = mass;
            tables.tail[k] = state[..self.order()].iter().sum::<f64>().min(1.0);
            tables.stop_loss[k] = dot(&state, self.residual_means());
            mass = dot(&state, &self.exit);
            // A fresh start now and then keeps rounding errors from piling up.
            state = if k % 1024 == 1023 { self.state_at((k + 1) as f64) } else { self.step(&state, 1.0) };
        }
        tables
    }

    fn phase_type(&self) -> Option<PhaseType> {
        Some(Self::new(self.lattice, self.initial.clone(), self.zero, self.moves.clone(), self.exit.clone()))
    }
}
