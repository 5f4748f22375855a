//! Reads solutions at one surplus.
//!
//! A polynomial smooths over the kinks that atoms make. The equation itself restores them: it is
//! integrated down from the top of the cell, where the value is far more accurate than inside it.

use std::cell::OnceCell;

use super::assembly::Assembly;
use super::elimination::{Solution, derivative};
use super::mesh::Cell;
use super::scalar::Scalar;
use super::severity::Severity;
use super::table::Range;
use super::{Series, TERMS};
use crate::numerics::legendre::{self, RULE, sign};

/// By law, the weights of the series from the first cell that its claims reach.
type Weights = Vec<Vec<Series>>;

pub(crate) struct Probe<'a> {
    assembly: &'a Assembly<'a>,
    index: usize,
    cell: Cell,
    x: f64,
    /// Whether `x` is the top of the cell.
    is_top: bool,
    /// The largest rate of discount at which it will be used, roughly.
    discount: f64,
    /// Of ∫ m(y − z) P(Y > z) dz, at `x` and at the top of the cell.
    tails: [OnceCell<Weights>; 2],
    /// Of E[m(x − Y); Y > 0].
    landings: OnceCell<Weights>,
    /// The sources' integrals from `x` to the top of the cell, by payoff and term.
    loads: OnceCell<Vec<Vec<f64>>>,
}

/// A sum, and the size of its terms.
#[derive(Clone, Copy)]
struct Tally<T>(T, f64);

impl<T: Scalar> Tally<T> {
    fn add(&mut self, term: T) {
        *self = Self(self.0 + term, self.1 + term.size());
    }
}

fn landing_moments(severity: &Severity, range: Range) -> Series {
    let mut moments = [0.0; TERMS];
    severity.add_moments(range, &mut moments);
    moments
}

fn dot<T: Scalar>(series: &[T], weights: &Series) -> T {
    series.iter().zip(weights).map(|(&term, &weight)| term * weight).sum()
}

impl<'a> Probe<'a> {
    /// At a surplus from 0 on.
    pub fn new(assembly: &'a Assembly<'a>, x: f64, discount: f64) -> Self {
        Self::in_cell(assembly, assembly.mesh.locate(x), x, discount)
    }

    /// Just below 0, on a mesh that reaches there.
    pub fn below_zero(assembly: &'a Assembly<'a>) -> Self {
        Self::in_cell(assembly, assembly.mesh.origin() - 1, 0.0, 0.0)
    }

    fn in_cell(assembly: &'a Assembly<'a>, index: usize, x: f64, discount: f64) -> Self {
        crate::progress::checkpoint();
        let cell = assembly.mesh.cell(index);
        let is_top = x >= cell.hi - 4.0 * f64::EPSILON * cell.hi.abs();
        let (tails, landings, loads) = Default::default();
        Self { assembly, index, cell, x, is_top, discount, tails, landings, loads }
    }

    /// The share of the cell below `x`.
    fn share(&self, x: f64) -> f64 {
        ((x - self.cell.lo) / self.cell.width).clamp(0.0, 1.0)
    }

    /// The weights of ∫ m(x − z) κ(dz), from the moments of κ.
    fn weights(&self, x: f64, moments: fn(&Severity, Range) -> Series) -> Weights {
        let of_law = |(law, severity): (usize, &std::rc::Rc<Severity>)| {
            let of_cell = |index: usize| {
                let cell = self.assembly.mesh.cell(index);
                if index < self.index {
                    let range = Range { lo: (x - cell.hi).max(0.0), hi: x - cell.lo, width: cell.width };
                    let moments = moments(severity, range);
                    return std::array::from_fn(|b| moments[b] * sign(b));
                }
                let mut weights = [0.0; TERMS];
                if x > cell.lo {
                    let moments = moments(severity, Range::between(0.0, x - cell.lo));
                    let places = RULE.places.map(|t| self.share(x) * (1.0 - t));
                    legendre::add_moments(&mut weights, &places, &legendre::weights(&moments));
                }
                weights
            };
            (self.assembly.reaches[law][self.index].first..=self.index).map(of_cell).collect()
        };
        self.assembly.equation.process.laws.iter().enumerate().map(of_law).collect()
    }

    /// Adds Σⱼ λᵢⱼ × `factor` × the weighted sum of phase j, for the column and the phase i of `slot`.
    fn add_claims<T: Scalar>(
        &self,
        tally: &mut Tally<T>,
        (solution, slot): (&Solution<'_, T>, usize),
        weights: &Weights,
        factor: f64,
    ) {
        let phase = slot % solution.phases();
        for stream in self.assembly.equation.process.streams.iter().filter(|stream| stream.rates[phase] > 0.0) {
            let cells = weights[stream.law].iter().rev().zip((0..=self.index).rev());
            let sum: T =
                cells.map(|(weights, cell)| dot(solution.series(cell, slot - phase + stream.to), weights)).sum();
            tally.add(sum * (factor * stream.rates[phase] * solution.claim_factor()));
        }
    }

    /// Adds what accrues, given each term's source.
    fn add_sources<T: Scalar>(
        tally: &mut Tally<T>,
        (solution, slot): (&Solution<'_, T>, usize),
        source: impl Fn(usize, usize) -> f64,
    ) {
        let phases = solution.phases();
        let Some(payoff) = (slot / phases).checked_sub(phases) else { return };
        for term in 0..solution.assembly.equation.payoffs[payoff].terms.len() {
            tally.add(solution.accrual(payoff, term, slot % phases) * source(payoff, term));
        }
    }

    /// The sum with its rounding pushed, by an amount that differs between functions and places, lest it cancel.
    fn pushed<T: Scalar>(&self, solution: &Solution<'_, T>, slot: usize, Tally(sum, size): Tally<T>) -> T {
        let seed = self.x.to_bits() ^ (slot * TERMS + solution.degree.terms) as u64;
        let bits = (seed ^ seed >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56;
        let jitter = (1.0 + (bits / 2) as f64 / 128.0) * sign(bits as usize);
        sum + T::from(solution.degree.push * jitter * 2.0 * f64::EPSILON * size)
    }

    /// Every function's value, by column and phase.
    pub fn values<T: Scalar>(&self, solution: &Solution<'_, T>) -> Vec<T> {
        (0..solution.stride()).map(|slot| self.value(solution, slot)).collect()
    }

    fn value<T: Scalar>(&self, solution: &Solution<'_, T>, slot: usize) -> T {
        let (process, cell, phases) = (&self.assembly.equation.process, self.cell, solution.phases());
        let (phase, series) = (slot % phases, solution.series(self.index, slot));
        let drift = process.drift(phase, cell, self.x);
        if let Some(fixed) = solution.fixed_start(self.index, slot).filter(|_| self.x == cell.lo) {
            return fixed;
        } else if process.diffusions[phase] > 0.0 && self.is_top {
            return solution.above(self.index, slot);
        }
        // Where a path seldom crosses the cell, the top says little, and the integral would magnify errors.
        let losses = self.discount + process.interest + process.leaving(phase) + process.killing[phase];
        let is_crossed = drift > 0.0 && (self.is_top || losses * cell.width <= TERMS as f64 * drift);
        if process.diffusions[phase] > 0.0 || !is_crossed {
            let tally =
                Tally(dot(series, &legendre::values(self.share(self.x))), series.iter().map(|t| t.size()).sum());
            return self.pushed(solution, slot, tally);
        }
        let mut tally = Tally(T::ZERO, 0.0);
        tally.add(solution.above(self.index, slot) * process.drift(phase, cell, cell.hi));
        let loads = self.loads.get_or_init(|| {
            let (payoffs, from) = (self.assembly.equation.payoffs.iter(), if self.is_top { cell.hi } else { self.x });
            payoffs.map(|payoff| payoff.terms.iter().map(|term| term.1.between(from, cell.hi)).collect()).collect()
        });
        Self::add_sources(&mut tally, (solution, slot), |payoff, term| loads[payoff][term]);
        if !self.is_top {
            let step = solution.above(self.index, slot) - series.iter().copied().sum::<T>();
            tally.add(-step * self.assembly.offsets[self.index]);
            self.add_claims(&mut tally, (solution, slot), self.tails(0), 1.0);
            self.add_claims(&mut tally, (solution, slot), self.tails(1), -1.0);
            let parts = legendre::integrals::<TERMS>((cell.hi - self.x) / cell.width);
            let parts = std::array::from_fn(|b| parts[b] * sign(b) * cell.width);
            tally.add(-(solution.loss(phase, cell) + T::from(process.interest)) * dot(series, &parts));
            for (to, &rate) in process.moves[phase * phases..][..phases].iter().enumerate() {
                tally.add(dot(solution.series(self.index, slot - phase + to), &parts) * rate);
            }
        }
        self.pushed(solution, slot, tally) * (1.0 / drift)
    }

    fn tails(&self, end: usize) -> &Weights {
        self.tails[end].get_or_init(|| self.weights([self.x, self.cell.hi][end], Severity::tail_moments))
    }

    /// Whether the surplus can rise through `x` in this phase.
    pub fn rises(&self, phase: usize) -> bool {
        self.assembly.equation.process.rises(phase, self.cell)
    }

    /// (σ²/2) m′ + c m − Σⱼ λᵢⱼ ∫ mⱼ(x − z) P(Y > z) dz, for each function m. Over the phases' long-run shares and
    /// without a discount, the slope of this flow is minus what accrues.
    pub fn flows<T: Scalar>(&self, solution: &Solution<'_, T>) -> Vec<T> {
        let process = &self.assembly.equation.process;
        let flow = |slot: usize| {
            let (phase, mut tally) = (slot % solution.phases(), Tally(T::ZERO, 0.0));
            tally.add(self.value(solution, slot) * process.drift(phase, self.cell, self.x));
            if process.diffusions[phase] > 0.0 {
                tally.add(self.polynomial_slope(solution, slot) * process.diffusions[phase]);
            }
            self.add_claims(&mut tally, (solution, slot), self.tails(0), -1.0);
            self.pushed(solution, slot, tally)
        };
        (0..solution.stride()).map(flow).collect()
    }

    fn polynomial_slope<T: Scalar>(&self, solution: &Solution<'_, T>, slot: usize) -> T {
        let series = solution.series(self.index, slot);
        let slopes = derivative(series, solution.above(self.index, slot), self.cell.width);
        let size = series.iter().map(|term| term.size()).sum::<f64>() * (TERMS * TERMS) as f64 / self.cell.width;
        let diffusion = self.assembly.equation.process.diffusions[slot % solution.phases()];
        let bend = if self.is_top { solution.on_edge(self.cell.hi, slot) * (1.0 / diffusion) } else { T::ZERO };
        self.pushed(solution, slot, Tally(dot(&slopes, &legendre::values(self.share(self.x))) - bend, size))
    }

    /// Every function's slope, in the phases where the surplus rises; else 0.
    pub fn slopes<T: Scalar>(&self, solution: &Solution<'_, T>) -> Vec<T> {
        let (process, cell, phases) = (&self.assembly.equation.process, self.cell, solution.phases());
        let (polynomials, is_last) = (legendre::values(self.share(self.x)), self.index + 1 == self.assembly.mesh.len());
        // On a cell many claims wide, m and its mean after a claim nearly cancel, so both must be the polynomial's.
        let is_narrow =
            |phase| process.claim_rate(phase) * cell.width <= TERMS as f64 * process.drift(phase, cell, self.x);
        let value = |slot: usize| match self.is_top && is_last || is_narrow(slot % phases) {
            true => self.value(solution, slot),
            false => dot(solution.series(self.index, slot), &polynomials),
        };
        let values: Vec<T> = (0..solution.stride()).map(value).collect();
        let slope = |slot: usize| {
            let phase = slot % phases;
            let (drift, mut tally) = (process.drift(phase, cell, self.x), Tally(T::ZERO, 0.0));
            if process.diffusions[phase] > 0.0 {
                return self.polynomial_slope(solution, slot);
            } else if drift == 0.0 {
                return T::ZERO;
            }
            let values = &values[slot - phase..][..phases];
            tally.add(solution.loss(phase, cell) * values[phase]);
            (0..phases).for_each(|to| tally.add(-values[to] * process.moves[phase * phases + to]));
            for stream in &process.streams {
                let rate = stream.rates[phase] * solution.claim_factor() * process.laws[stream.law].tail(0.0);
                tally.add(values[stream.to] * rate);
            }
            let landings = self.landings.get_or_init(|| self.weights(self.x, landing_moments));
            self.add_claims(&mut tally, (solution, slot), landings, -1.0);
            let payoffs = &self.assembly.equation.payoffs;
            Self::add_sources(&mut tally, (solution, slot), |payoff, term| -payoffs[payoff].terms[term].1.at(self.x));
            self.pushed(solution, slot, tally) * (1.0 / drift)
        };
        (0..solution.stride()).map(slope).collect()
    }
}
