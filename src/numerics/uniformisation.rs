//! e^(Tx) on the host, for a matrix T with no negative entry off its diagonal.
//!
//! With P = I + T / rate, it is P to the power of a Poisson number of steps. That series serves
//! within one step, and squaring for whole steps. Nothing is subtracted, so small entries are as
//! accurate as large ones. The fluid kernel's `Exponential` is the twin for devices.

use std::sync::OnceLock;

use nalgebra::{DMatrix, DVector};

use crate::program::column::Column;

/// Within a step, paths longer than this weigh less than 1e-300.
const MAX_TERMS: usize = 170;

/// A row of P, from its first entry that is not 0 to its last.
#[derive(Clone, PartialEq)]
struct Band {
    first: usize,
    chances: Vec<f64>,
}

/// The chain over some span of time.
pub(crate) struct Passage {
    pub moves: DMatrix<f64>,
    /// The chance of having left, from each phase.
    lost: DVector<f64>,
    doubled: OnceLock<Box<Passage>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// A Markov chain in continuous time.
    Continuous,
    /// One in discrete time, which takes exactly one step in each unit of x.
    Lattice,
    /// Rows need not sum to 0, so no mass is kept track of.
    General,
}

/// A uniformised chain. A *state* is the mass in each phase, and last the mass that has left.
pub(crate) struct Chain {
    kind: Kind,
    rate: f64,
    bands: Vec<Band>,
    /// The chance of leaving in a step.
    exit: Vec<f64>,
    one_step: OnceLock<Passage>,
}

impl PartialEq for Chain {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, self.rate, &self.bands, &self.exit) == (other.kind, other.rate, &other.bands, &other.exit)
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Adds a term of the series. If it shows in no entry, then neither will the terms that follow.
fn shows(term: &[f64], sum: &mut [f64]) -> bool {
    sum.iter_mut().zip(term).fold(false, |shows, (sum, &term)| {
        *sum += term;
        shows | (term.abs() > f64::EPSILON / 8.0 * sum.abs())
    })
}

impl Chain {
    /// `moves` are (from, to, rate) between different phases. No phase is left faster than `rate`.
    pub fn continuous(rate: f64, moves: impl IntoIterator<Item = (usize, usize, f64)>, exit: &[f64]) -> Self {
        let mut rows: Vec<Vec<(usize, f64)>> = vec![Vec::new(); exit.len()];
        moves.into_iter().for_each(|(from, to, each)| rows[from].push((to, each / rate)));
        let exit: Vec<f64> = exit.iter().map(|exit| exit / rate).collect();
        for (phase, row) in rows.iter_mut().enumerate() {
            let leaving = row.iter().fold(exit[phase], |sum, entry| sum + entry.1);
            row.push((phase, (1.0 - leaving).max(0.0)));
        }
        Self::of_rows(Kind::Continuous, rate, rows, exit)
    }

    /// As [`continuous`](Self::continuous), with chances in a period in place of rates.
    pub fn lattice(moves: impl IntoIterator<Item = (usize, usize, f64)>, exit: &[f64]) -> Self {
        Self { kind: Kind::Lattice, ..Self::continuous(1.0, moves, exit) }
    }

    /// For a T that need not be a sub-generator. `rate` is at least the size of its diagonal entries.
    pub fn general(rate: f64, matrix: &DMatrix<f64>) -> Self {
        let n = matrix.nrows();
        let row = |i: usize| (0..n).map(|j| (j, matrix[(i, j)] / rate + f64::from(i == j))).collect();
        Self::of_rows(Kind::General, rate, (0..n).map(row).collect(), vec![0.0; n])
    }

    fn of_rows(kind: Kind, rate: f64, rows: Vec<Vec<(usize, f64)>>, exit: Vec<f64>) -> Self {
        let band = |mut row: Vec<(usize, f64)>| {
            row.retain(|entry| entry.1 != 0.0);
            let first = row.iter().map(|entry| entry.0).min().unwrap_or(0);
            let mut chances = vec![0.0; row.iter().map(|entry| entry.0 + 1 - first).max().unwrap_or(0)];
            row.iter().for_each(|&(to, chance)| chances[to - first] += chance);
            Band { first, chances }
        };
        Self { kind, rate, bands: rows.into_iter().map(band).collect(), exit, one_step: OnceLock::new() }
    }

    pub fn order(&self) -> usize {
        self.exit.len()
    }

    /// P.
    pub fn jumps(&self) -> DMatrix<f64> {
        let entry = |i: usize, j: usize| self.bands[i].chances.get(j.wrapping_sub(self.bands[i].first));
        DMatrix::from_fn(self.order(), self.order(), |i, j| entry(i, j).copied().unwrap_or(0.0))
    }

    /// The state one step on.
    pub fn step(&self, state: &[f64]) -> Vec<f64> {
        let mut next = vec![0.0; self.order() + 1];
        self.step_into(&mut next, state, 1.0);
        next
    }

    fn step_into(&self, next: &mut [f64], state: &[f64], factor: f64) {
        crate::progress::checkpoint();
        next.fill(0.0);
        next[self.order()] = factor * (state[self.order()] + dot(state, &self.exit));
        for (band, mass) in self.bands.iter().zip(state).filter(|(_, mass)| **mass != 0.0) {
            let mass = factor * mass;
            next[band.first..].iter_mut().zip(&band.chances).for_each(|(sum, chance)| *sum += mass * chance);
        }
    }

    /// The state after `share` ≤ 1 of a step's time.
    fn within_step(&self, mut state: Vec<f64>, share: f64) -> Vec<f64> {
        if self.kind == Kind::Lattice {
            return if share == 1.0 { self.step(&state) } else { state };
        }
        let (mut term, mut next) = (state.clone(), state.clone());
        for count in 1..=MAX_TERMS {
            self.step_into(&mut next, &term, share / count as f64);
            std::mem::swap(&mut term, &mut next);
            if !shows(&term, &mut state) {
                break;
            }
        }
        let none = (-share).exp();
        state.iter_mut().for_each(|mass| *mass *= none);
        state
    }

    /// The state with all its mass in one phase.
    pub fn unit(&self, phase: usize) -> Vec<f64> {
        (0..=self.order()).map(|other| f64::from(other == phase)).collect()
    }

    fn passage(&self, mut moves: DMatrix<f64>, mut lost: DVector<f64>) -> Passage {
        if self.kind != Kind::General {
            // Squaring doubles the error in a row's sum, which would swamp a slow phase beside a fast one.
            let totals = moves.column_sum() + &lost;
            moves.column_iter_mut().for_each(|mut column| column.component_div_assign(&totals));
            lost.component_div_assign(&totals);
        }
        Passage { moves, lost, doubled: OnceLock::new() }
    }

    /// The chain over 1, 2, 4, … steps, without end. Each is worked out when it is first reached.
    pub fn passages(&self) -> impl Iterator<Item = &Passage> {
        let first = || {
            let n = self.order();
            let rows: Vec<Vec<f64>> = (0..n).map(|phase| self.within_step(self.unit(phase), 1.0)).collect();
            self.passage(DMatrix::from_fn(n, n, |i, j| rows[i][j]), DVector::from_fn(n, |i, _| rows[i][n]))
        };
        let double = |half: &Passage| self.passage(&half.moves * &half.moves, &half.moves * &half.lost + &half.lost);
        let mut last: Option<&Passage> = None;
        std::iter::from_fn(move || {
            last = Some(match last {
                Some(half) => half.doubled.get_or_init(|| Box::new(double(half))),
                None => self.one_step.get_or_init(first),
            });
            last
        })
    }

    /// The whole steps in `x` as binary digits, the lowest first; and the share of a step that is left.
    pub fn split(&self, x: f64) -> (impl Iterator<Item = bool> + use<>, f64) {
        let steps = (self.rate * x).min(1e300);
        let halves = std::iter::successors(Some(steps.floor()), |whole| Some((0.5 * whole).floor()));
        (halves.take_while(|&whole| whole > 0.0).map(|whole| whole > 2.0 * (0.5 * whole).floor()), steps.fract())
    }

    /// `state` · e^(Tx).
    pub fn evolve(&self, state: Vec<f64>, x: f64) -> Vec<f64> {
        let (n, (digits, share)) = (self.order(), self.split(x));
        let mut state = self.within_step(state, share);
        let mut next = state.clone();
        for (place, (is_set, passage)) in digits.zip(self.passages()).enumerate() {
            // A passage that nothing survives stands for all the longer ones.
            let is_last = place % 8 == 7 && passage.moves.iter().all(|&chance| chance == 0.0);
            if is_set || is_last {
                let columns = passage.moves.as_slice().chunks(n.max(1));
                next.iter_mut().zip(columns).for_each(|(mass, column)| *mass = dot(&state, column));
                next[n] = state[n] + dot(&state, passage.lost.as_slice());
                std::mem::swap(&mut state, &mut next);
            }
            if is_last {
                break;
            }
        }
        state
    }

    /// x ↦ e^(Tx) `end`, for reading at many x. The chain must be in continuous time.
    pub fn curve(&self, end: &[f64]) -> Curve<'_> {
        assert!(self.kind != Kind::Lattice && end.len() == self.order());
        let (mut terms, mut sum) = (end.to_vec(), end.to_vec());
        for count in 1..=MAX_TERMS {
            let last = &terms[terms.len() - end.len()..];
            let term: Vec<f64> =
                self.bands.iter().map(|band| dot(&band.chances, &last[band.first..]) / count as f64).collect();
            terms.extend(&term);
            if !shows(&term, &mut sum) {
                break;
            }
        }
        Curve { chain: self, terms }
    }
}

/// See [`Chain::curve`].
pub(crate) struct Curve<'a> {
    chain: &'a Chain,
    /// Pᵏ `end` / k!, one after another.
    terms: Vec<f64>,
}

impl Curve<'_> {
    pub fn at(&self, x: f64) -> DVector<f64> {
        let (n, (digits, share)) = (self.chain.order(), self.chain.split(x));
        let mut value = DVector::zeros(n);
        for term in self.terms.chunks(n).rev() {
            value.as_mut_slice().iter_mut().zip(term).for_each(|(value, term)| *value = *value * share + term);
        }
        value *= (-share).exp();
        let mut next = value.clone();
        for (_, passage) in digits.zip(self.chain.passages()).filter(|(is_set, _)| *is_set) {
            next.gemv(1.0, &passage.moves, &value, 0.0);
            std::mem::swap(&mut next, &mut value);
        }
        value
    }

    /// Each phase's value, over the points `x`.
    pub fn columns(&self, x: &Column) -> Vec<Column> {
        let values: Vec<DVector<f64>> = x.values().iter().map(|&x| self.at(x)).collect();
        (0..self.chain.order()).map(|phase| values.iter().map(|value| value[phase]).collect()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::special::poisson;

    #[track_caller]
    fn assert_close(found: f64, exact: f64) {
        assert!((found - exact).abs() <= 1e-12 * exact, "{found} for {exact}");
    }

    #[test]
    fn a_row_of_stages_gives_poisson_probabilities_however_small() {
        let exit: Vec<f64> = (0..40).map(|stage| 3.0 * f64::from(stage == 39)).collect();
        let chain = Chain::continuous(4.0, (1..40).map(|stage| (stage - 1, stage, 3.0)), &exit);
        let last = chain.curve(&chain.unit(39)[..40]);
        for x in [1e-5, 0.2, 0.25, 7.3, 150.0] {
            let (state, column) = (chain.evolve(chain.unit(0), x), last.at(x));
            for stage in 0..40 {
                assert_close(state[stage], poisson(stage as f64, 3.0 * x));
                assert_close(column[39 - stage], poisson(stage as f64, 3.0 * x));
            }
            assert_close(state[40], (40..2000).map(|count| poisson(count.into(), 3.0 * x)).sum());
        }
        let end = chain.evolve(chain.unit(0), f64::INFINITY);
        assert!(end[..40].iter().all(|&mass| mass == 0.0) && (end[40] - 1.0).abs() < 1e-15);
    }

    #[test]
    fn a_slow_phase_keeps_its_digits_beside_a_fast_one() {
        let chain = Chain::continuous(1.0, [(0, 1, 1.0)], &[0.0, 1e-12]);
        assert_close(chain.evolve(chain.unit(1), 3e12)[1], (-3.0f64).exp());
        assert_close(chain.evolve(chain.unit(1), 5.5)[2], -(-5.5e-12f64).exp_m1());
    }

    #[test]
    fn a_lattice_takes_whole_steps() {
        let chain = Chain::lattice([], &[0.25]);
        assert_close(chain.evolve(chain.unit(0), 37.9)[0], 0.75f64.powi(37));
    }

    #[test]
    fn a_matrix_that_gains_mass_agrees_with_pade() {
        let matrix = DMatrix::from_row_slice(3, 3, &[-2.0, 3.0, 0.0, 0.1, -1.0, 0.2, 0.0, 4.0, -0.5]);
        let (chain, exact) = (Chain::general(2.0, &matrix), (&matrix * 4.7).exp());
        for (i, j) in (0..9).map(|entry| (entry / 3, entry % 3)) {
            assert_close(chain.evolve(chain.unit(i), 4.7)[j], exact[(i, j)]);
        }
    }
}
