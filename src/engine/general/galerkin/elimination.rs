//! Solves an assembly, from the bottom cell up.
//!
//! Whatever happens below an edge, the surplus can pass it only by rising through it. So below the
//! edge, m = (what is earned before that) + (the discounted chance of passing it in each phase) ×
//! (m there). Each new cell moves the edge up. The chances are at most 1, so nothing grows.

use std::sync::LazyLock;

use super::assembly::{Assembly, sum_products};
use super::equation::{Accrual, Degree, Rates};
use super::mesh::Cell;
use super::overlap::Block;
use super::scalar::{Scalar, solve_in_place};
use super::{Series, TERMS};
use crate::numerics::legendre::{against_slope, norm, sign};
use crate::program::column::widened;

/// Several functions of the surplus and the phase, the *columns*. The first are the discounted chances of
/// reaching the top of the mesh in each phase: the scale function, over its value there. Then come the
/// payoffs, each up to that time.
pub(crate) struct Solution<'a, T> {
    pub assembly: &'a Assembly<'a>,
    pub rates: Rates<T>,
    pub degree: Degree,
    /// By cell, column and phase.
    series: Vec<Series<T>>,
    /// The values just above each cell, likewise.
    above: Vec<T>,
    /// The greatest discounted chance of crossing each cell upwards.
    pub crossings: Vec<f64>,
}

/// ∫ m″ Pₐ over a cell of width 1, for each number of terms, less what comes from the cell below. Entry (b, a) is
/// for m = P_b, and the series beside it for a value of 1 just above the cell.
static CURVATURES: LazyLock<Vec<(Block, Series)>> = LazyLock::new(|| {
    let of_terms = |terms: usize| {
        let tested = |a: usize, slope: &dyn Fn(usize) -> f64| {
            (0..terms).map(|e| (against_slope(a, e) + sign(a + e)) * norm(e) * slope(e)).sum::<f64>()
        };
        let inside = std::array::from_fn(|b| std::array::from_fn(|a| tested(a, &|e| against_slope(e, b) - 1.0)));
        (inside, std::array::from_fn(|a| tested(a, &|_| 1.0)))
    };
    (0..=TERMS).map(of_terms).collect()
});

/// Entry (a, b) is ∫ P_b′ Pₐ, and ∫ t P_b′ Pₐ for the part of a drift that grows along the cell.
static SLOPES: LazyLock<[[[f64; 2]; TERMS]; TERMS]> = LazyLock::new(|| {
    let growing = |a: usize, b: usize| if a == b { b as f64 / norm(b) } else { f64::from(a < b) };
    std::array::from_fn(|a| std::array::from_fn(|b| [against_slope(a, b), growing(a, b)]))
});

/// The series of m′ on a cell, which takes in the step from its end to the value `above`.
pub(super) fn derivative<T: Scalar>(series: &[T], above: T, width: f64) -> Series<T> {
    let step = above - series.iter().copied().sum::<T>();
    let term = |e: usize| series.iter().skip(e + 1).step_by(2).copied().sum::<T>() * 2.0 + step;
    std::array::from_fn(|e| if e < series.len() { term(e) * (norm(e) / width) } else { T::ZERO })
}

fn at_start<T: Scalar>(series: &[T]) -> T {
    series.iter().enumerate().map(|(b, &term)| term * sign(b)).sum()
}

impl<'a, T: Scalar> Solution<'a, T> {
    pub fn new(assembly: &'a Assembly<'a>, rates: Rates<T>, degree: Degree) -> Self {
        let mut solution =
            Self { assembly, rates, degree, series: Vec::new(), above: Vec::new(), crossings: Vec::new() };
        let (phases, stride, cells) = (solution.phases(), solution.stride(), assembly.mesh.len());
        solution.series.reserve(cells * stride);
        // The cells so far in terms of the newest edge; `series` has each in terms of its own top.
        let mut history: Vec<Series<T>> = Vec::with_capacity(cells * stride);
        let (mut slopes, mut rows) = (vec![T::ZERO; stride], Vec::new());
        for index in 0..cells {
            let forces = solution.forces(index, &history, &slopes);
            solution.solve_cell(index, &forces, &mut rows);
            let own = &solution.series[index * stride..];
            let starts: Vec<T> = own.iter().map(|series| at_start(series)).collect();
            let crossing = |phase: usize| (0..phases).map(|to| starts[to * phases + phase].size()).sum::<f64>();
            solution.crossings.push((0..phases).map(crossing).fold(0.0, f64::max));
            let oldest = assembly.reaches.iter().map(|law| law[index].first).min().unwrap_or(index);
            substitute(&mut history[oldest * stride..], &starts, phases);
            history.extend_from_slice(own);
            for slot in (0..stride).filter(|slot| assembly.equation.process.diffusions[slot % phases] > 0.0) {
                let (series, width) = (&own[slot][..degree.terms], assembly.mesh.cell(index).width);
                slopes[slot] = derivative(series, solution.own_above(index, slot), width).into_iter().sum();
            }
        }
        solution.above = vec![T::ZERO; cells * stride];
        for index in (0..cells).rev() {
            let above: Vec<T> = match index + 1 {
                next if next == cells || next == assembly.mesh.origin() => {
                    (0..stride).map(|slot| solution.own_above(index, slot)).collect()
                }
                next => solution.series[next * stride..][..stride].iter().map(|series| at_start(series)).collect(),
            };
            substitute(&mut solution.series[index * stride..][..stride], &above, phases);
            solution.above[index * stride..][..stride].copy_from_slice(&above);
        }
        solution
    }

    pub fn phases(&self) -> usize {
        self.assembly.equation.process.phases()
    }

    pub fn columns(&self) -> usize {
        self.phases() + self.assembly.equation.payoffs.len()
    }

    /// The functions on a cell. Slot `column * phases + phase` is one of them.
    pub(super) fn stride(&self) -> usize {
        self.columns() * self.phases()
    }

    pub fn series(&self, cell: usize, slot: usize) -> &[T] {
        &self.series[cell * self.stride() + slot][..self.degree.terms]
    }

    pub(super) fn above(&self, cell: usize, slot: usize) -> T {
        self.above[cell * self.stride() + slot]
    }

    /// A function just above a cell, while that cell is the last.
    fn own_above(&self, index: usize, slot: usize) -> T {
        let (phases, is_below_zero) = (self.phases(), index + 1 == self.assembly.mesh.origin());
        T::from(match (slot / phases).checked_sub(phases) {
            None => f64::from(slot / phases == slot % phases && !is_below_zero),
            Some(payoff) if is_below_zero => self.assembly.equation.payoffs[payoff].recovery,
            Some(_) => 0.0,
        })
    }

    /// A function at the start of a cell, if the equation fixes it there: where a Brownian path ends.
    pub(super) fn fixed_start(&self, index: usize, slot: usize) -> Option<T> {
        let (phases, equation) = (self.phases(), self.assembly.equation);
        let is_floor = index == 0 || index == self.assembly.mesh.origin();
        (is_floor && equation.process.diffusions[slot % phases] > 0.0).then(|| {
            match (slot / phases).checked_sub(phases).map(|payoff| &equation.payoffs[payoff]) {
                None => T::ZERO,
                Some(payoff) if index == 0 => {
                    payoff.below(self.rates) * (payoff.creeping * f64::from(payoff.counts(slot % phases)))
                }
                Some(payoff) => T::from(payoff.recovery),
            }
        })
    }

    /// The factor on every claim's rate.
    pub(super) fn claim_factor(&self) -> f64 {
        self.assembly.claim_factor(self.degree)
    }

    /// The rate at which a path is lost from a phase: to other phases, to the discount, and to a lapse.
    pub(super) fn loss(&self, phase: usize, cell: Cell) -> T {
        let process = &self.assembly.equation.process;
        let leaving = process.leaving(phase) * (1.0 + self.degree.push * f64::EPSILON);
        let lapse = self.rates.lapse.filter(|_| cell.hi <= 0.0).unwrap_or(T::ZERO);
        self.rates.discount + lapse + T::from(leaving + process.killing[phase])
    }

    /// The rate at which a term of a payoff accrues in a phase.
    pub fn accrual(&self, payoff: usize, term: usize, phase: usize) -> T {
        let (process, payoff) = (&self.assembly.equation.process, &self.assembly.equation.payoffs[payoff]);
        match payoff.terms[term].0 {
            Accrual::Claims(law) => {
                let streams = process.streams.iter().filter(|stream| stream.law == law && payoff.counts(stream.to));
                payoff.below(self.rates)
                    * (self.claim_factor() * streams.map(|stream| stream.rates[phase]).sum::<f64>())
            }
            Accrual::Time(rate) => T::from(rate),
            Accrual::InPhase(own, rate) => T::from(rate * f64::from(own == phase)),
            Accrual::Killing => self.rates.discount + T::from(process.killing[phase]),
            Accrual::Lapse => self.rates.lapse.unwrap_or(T::ZERO),
        }
    }

    /// What accrues to a function from points on an edge.
    pub(super) fn on_edge(&self, edge: f64, slot: usize) -> T {
        let Some(payoff) = (slot / self.phases()).checked_sub(self.phases()) else { return T::ZERO };
        let terms = self.assembly.equation.payoffs[payoff].terms.iter().enumerate();
        terms.map(|(term, source)| self.accrual(payoff, term, slot % self.phases()) * source.1.on_edge(edge)).sum()
    }

    /// What the sources and the cells below add to each function's equations on a cell.
    fn forces(&self, index: usize, history: &[Series<T>], slopes: &[T]) -> Vec<Series<T>> {
        let (process, phases, stride) = (&self.assembly.equation.process, self.phases(), self.stride());
        let mut forces = vec![[T::ZERO; TERMS]; stride];
        for stream in &process.streams {
            let reach = &self.assembly.reaches[stream.law][index];
            let below = &reach.blocks[..index - reach.first];
            // Two real columns go together, or the two parts of a complex one.
            for column in (0..self.columns()).step_by(if T::IS_COMPLEX { 1 } else { 2 }) {
                let next = (column + 1).min(self.columns() - 1);
                let sums = sum_products(below, self.degree.terms, |block| {
                    let cell = &history[(reach.first + block) * stride + stream.to..];
                    let (own, other) = (&cell[column * phases], &cell[next * phases]);
                    move |b| if T::IS_COMPLEX { own[b].parts() } else { [own[b].parts()[0], other[b].parts()[0]] }
                });
                for (part, column) in (column..=if T::IS_COMPLEX { column } else { next }).enumerate() {
                    for (force, rate) in forces[column * phases..].iter_mut().zip(&stream.rates) {
                        let factor = rate * self.claim_factor();
                        (0..TERMS).for_each(|a| force[a] -= T::of_parts([sums[part][a], sums[1][a]]) * factor);
                    }
                }
            }
        }
        for (slot, force) in forces.iter_mut().enumerate() {
            let phase = slot % phases;
            (0..TERMS).for_each(|a| force[a] -= slopes[slot] * (process.diffusions[phase] * sign(a)));
            if index > 0 && self.assembly.offsets[index - 1] > 0.0 {
                let below: T = history[(index - 1) * stride + slot].iter().copied().sum();
                let step = (self.own_above(index - 1, slot) - below) * self.assembly.offsets[index - 1];
                (0..TERMS).for_each(|a| force[a] += step * sign(a));
            }
            let Some(payoff) = (slot / phases).checked_sub(phases) else { continue };
            for (term, load) in self.assembly.loads[index][payoff].iter().enumerate() {
                let rate = self.accrual(payoff, term, phase);
                (0..TERMS).for_each(|a| force[a] += rate * load[a]);
            }
            if let Some(load) = self.assembly.overdue(self.degree).and_then(|overdue| overdue.moments.get(index)) {
                (0..TERMS).for_each(|a| force[a] += T::from(self.assembly.equation.payoffs[payoff].overdue * load[a]));
            }
            if process.diffusions[phase] > 0.0 {
                // A slope is handed on from below, so a point on an edge bends it in the cell above.
                let cell = self.assembly.mesh.cell(index);
                let [entering, leaving] = [cell.lo, cell.hi].map(|edge| self.on_edge(edge, slot));
                (0..TERMS).for_each(|a| force[a] += entering * sign(a) - leaving);
            }
        }
        forces
    }

    /// Appends a cell's series, in terms of the values just above it.
    fn solve_cell(&mut self, index: usize, forces: &[Series<T>], rows: &mut Vec<T>) {
        let (process, cell) = (&self.assembly.equation.process, self.assembly.mesh.cell(index));
        let (phases, columns, terms) = (self.phases(), self.columns(), self.degree.terms);
        let (order, (curvature, curvature_above)) = (phases * terms, &CURVATURES[terms]);
        let (width, slopes) = (order + columns, &*SLOPES);
        rows.clear();
        rows.resize(order * width, T::ZERO);
        for (phase, rows) in rows.chunks_exact_mut(terms * width).enumerate() {
            let [start, end] = [cell.lo, cell.hi].map(|x| process.drift(phase, cell, x));
            let end = end - self.assembly.offsets[index];
            let (spread, gain) = (process.diffusions[phase] / cell.width, process.interest * cell.width);
            for (a, row) in rows.chunks_exact_mut(width).enumerate() {
                for (b, entry) in row[phase * terms..][..terms].iter_mut().enumerate() {
                    let [slope, growing] = slopes[a][b];
                    *entry = T::from(end - start * slope - gain * growing - spread * curvature[b][a]);
                }
                row[phase * terms + a] += self.loss(phase, cell) * (cell.width / norm(a));
                for to in 0..phases {
                    row[to * terms + a] -= T::from(process.moves[phase * phases + to] * (cell.width / norm(a)));
                    // The cells below depend on this one's start.
                    let force = forces[to * phases + phase][a];
                    row[to * terms..][..terms].iter_mut().enumerate().for_each(|(b, entry)| *entry -= force * sign(b));
                }
                for stream in process.streams.iter().filter(|stream| stream.rates[phase] > 0.0) {
                    let (rate, blocks) =
                        (stream.rates[phase] * self.claim_factor(), &self.assembly.reaches[stream.law][index].blocks);
                    let own = row[stream.to * terms..][..terms].iter_mut().zip(&*blocks[blocks.len() - 1]);
                    own.for_each(|(entry, column)| *entry += T::from(rate * column[a]));
                }
                for column in 0..columns {
                    let slot = column * phases + phase;
                    let earned = if column < phases { T::ZERO } else { forces[slot][a] };
                    row[order + column] = earned + self.own_above(index, slot) * (end + spread * curvature_above[a]);
                }
            }
            if self.fixed_start(index, phase).is_some() {
                // The slope at the start is unknown, so only tests that vanish there are kept.
                let (first, rest) = rows.split_at_mut(width);
                for (a, row) in rest.chunks_exact_mut(width).enumerate() {
                    row.iter_mut().zip(&*first).for_each(|(entry, &used)| *entry += used * sign(a));
                }
                let weight = first[..order].iter().map(|entry| entry.size()).sum::<f64>();
                first.fill(T::ZERO);
                (0..terms).for_each(|b| first[phase * terms + b] = T::from(weight * sign(b)));
                for column in 0..columns {
                    first[order + column] =
                        self.fixed_start(index, column * phases + phase).unwrap_or(T::ZERO) * weight;
                }
            }
        }
        solve_in_place(rows, order);
        for (column, phase) in (0..columns * phases).map(|slot| (slot / phases, slot % phases)) {
            let term = |b: usize| if b < terms { rows[(phase * terms + b) * width + order + column] } else { T::ZERO };
            self.series.push(std::array::from_fn(term));
        }
    }
}

/// Rewrites cells that are in terms of an edge, given the `values` there in terms of a higher one.
fn substitute<T: Scalar>(cells: &mut [Series<T>], values: &[T], phases: usize) {
    if phases == 1 {
        return widened(
            #[inline(always)]
            || {
                for cell in cells.chunks_exact_mut(values.len()) {
                    let chance = std::mem::replace(&mut cell[0], [T::ZERO; TERMS]);
                    for (series, &value) in cell.iter_mut().zip(values) {
                        (0..TERMS).for_each(|b| series[b] += chance[b] * value);
                    }
                }
            },
        );
    }
    let mut chances = vec![[T::ZERO; TERMS]; phases * phases];
    for cell in cells.chunks_exact_mut(values.len()) {
        chances.copy_from_slice(&cell[..phases * phases]);
        cell[..phases * phases].fill([T::ZERO; TERMS]);
        for (column, values) in cell.chunks_exact_mut(phases).zip(values.chunks_exact(phases)) {
            for (chances, &value) in chances.chunks_exact(phases).zip(values) {
                for (series, chance) in column.iter_mut().zip(chances) {
                    (0..TERMS).for_each(|b| series[b] += chance[b] * value);
                }
            }
        }
    }
}
