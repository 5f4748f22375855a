//! A phase-type law: the time until a Markov chain leaves its phases.

use std::sync::OnceLock;

use super::{CLOSED_FORM_ERROR, Distribution, Fact, INF, Tables};
use crate::numerics::gth::Equations;
use crate::numerics::root::least_where;
use crate::numerics::series;
use crate::numerics::uniformisation::Chain;

/// Enough doublings of one step to reach any time with a tail above 1e-300.
const MAX_DOUBLINGS: usize = 200;

pub(in crate::law) struct PhaseType {
    pub lattice: bool,
    pub initial: Vec<f64>,
    pub zero: f64,
    /// (from, to, probability or rate) between different phases.
    pub moves: Vec<(usize, usize, f64)>,
    pub exit: Vec<f64>,
    /// Each phase's chance or rate of not staying.
    pub leaving: Vec<f64>,
    residual_means: OnceLock<Vec<f64>>,
    abscissa: OnceLock<f64>,
    chain: OnceLock<Chain>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl PhaseType {
    pub fn new(lattice: bool, initial: Vec<f64>, zero: f64, moves: Vec<(usize, usize, f64)>, exit: Vec<f64>) -> Self {
        let mut leaving = exit.clone();
        moves.iter().for_each(|&(from, _, rate)| leaving[from] += rate);
        let (residual_means, abscissa, chain) = Default::default();
        Self { lattice, initial, zero, moves, exit, leaving, residual_means, abscissa, chain }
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
    /// if that diverges.
    fn solve(&self, tilt: f64, gains: Vec<f64>) -> Option<Vec<f64>> {
        let (mut equations, distances) = (Equations::new(self.order()), self.distances());
        let reached = |phase: usize| distances[phase] < INF;
        self.moves
            .iter()
            .filter(|step| reached(step.0))
            .for_each(|&(from, to, rate)| equations.add_move(from, to, rate));
        for (phase, gain) in gains.into_iter().enumerate() {
            equations.set_row(phase, if reached(phase) { self.exit[phase] - tilt } else { 1.0 }, gain);
        }
        equations.solve()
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
        let tilt = least_where(2.0 * self.pace(), |tilt| self.solve(tilt, vec![1.0; self.order()]).is_none());
        if self.lattice { -(-tilt.min(1.0)).ln_1p() } else { tilt }
    }

    /// Steps in a unit of time: a power of 2, so that a time splits into steps exactly.
    fn pace(&self) -> f64 {
        if self.lattice { 1.0 } else { self.leaving.iter().copied().fold(1e-300, f64::max).log2().ceil().exp2() }
    }

    fn chain(&self) -> &Chain {
        self.chain.get_or_init(|| match self.lattice {
            true => Chain::lattice(self.moves.iter().copied(), &self.exit),
            false => Chain::continuous(self.pace(), self.moves.iter().copied(), &self.exit),
        })
    }

    fn start(&self) -> Vec<f64> {
        self.initial.iter().copied().chain([self.zero]).collect()
    }

    /// The chance of each phase at time `x`, and last of having left.
    pub fn state_at(&self, x: f64) -> Vec<f64> {
        self.chain().evolve(self.start(), x)
    }

    /// The same from each phase.
    pub fn passage(&self, x: f64) -> Vec<Vec<f64>> {
        (0..self.order()).map(|phase| self.chain().evolve(self.chain().unit(phase), x)).collect()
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
            state = if k % 1024 == 1023 { self.state_at((k + 1) as f64) } else { self.chain().step(&state) };
        }
        tables
    }

    fn phase_type(&self) -> Option<PhaseType> {
        Some(Self::new(self.lattice, self.initial.clone(), self.zero, self.moves.clone(), self.exit.clone()))
    }
}
