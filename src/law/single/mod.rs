//! One law with known parameters, in plain numbers.
//!
//! Probabilities keep their relative accuracy far into the tail: nothing here takes 1 − cdf, or a
//! difference of tails that cancels.

mod atoms;
mod counting;
mod formula;
mod memo;
mod mixed_poisson;
mod phase_type;
mod sum;

use std::sync::Arc;

pub(super) use atoms::{Atoms, merged};
pub(super) use counting::Counting;
pub(super) use formula::{Pmf, from_formula};
pub(super) use phase_type::PhaseType;
pub(super) use sum::sum;

use super::Tables;
pub(super) use crate::numerics::quadrature::Function;
use crate::numerics::quadrature::{self, ordered};
use crate::numerics::series;
use crate::numerics::total::Total;

pub(super) type Shared = Arc<dyn Distribution>;

pub(super) const INF: f64 = f64::INFINITY;
/// A lower limit that takes in the mass at 0.
pub(super) const BELOW_ZERO: f64 = -1.0;
/// The relative error of a closed form.
pub(super) const CLOSED_FORM_ERROR: f64 = 4.0 * f64::EPSILON;
/// The relative error of special functions, quadrature and summed series.
pub(super) const NUMERICAL_ERROR: f64 = 5e-14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fact {
    /// P(Y = 0).
    Zero,
    Mean,
    /// E[Y²].
    Square,
    Bottom,
    Top,
    /// Moments of a lower order exist.
    TailIndex,
    /// The supremum of r with E[exp(rY)] finite.
    Abscissa,
    /// The relative error of the law's probabilities and mean.
    Error,
    /// How many integrals nest in one value of the tail.
    Nesting,
}

/// A law on [0, ∞). One on the whole numbers extends its functions smoothly between them where it
/// can, so that long sums over it can be taken as integrals.
pub(super) trait Distribution: Send + Sync {
    fn fact(&self, fact: Fact) -> f64;

    /// Whether it lives on the whole numbers, with [`density`](Self::density) as its pmf.
    fn is_lattice(&self) -> bool {
        false
    }

    /// The pmf on a lattice; else the density of the part without atoms.
    fn density(&self, x: f64) -> f64;

    /// P(Y > x).
    fn tail(&self, x: f64) -> f64;

    /// E[(Y − x)⁺].
    fn stop_loss(&self, x: f64) -> f64 {
        self.expect(x, INF, &[], &|y| y - x)
    }

    /// E[exp(rY)] − 1, for r below the abscissa.
    fn mgf_m1(&self, r: f64) -> f64 {
        self.expect(0.0, INF, &[1.0 / r.abs()], &|y| (r * y).exp_m1())
    }

    /// The atoms of a law that is not on a lattice, as (place, mass), in order.
    fn atoms(&self) -> Vec<(f64, f64)> {
        Vec::new()
    }

    /// Its atoms, if it is not on a lattice and has finitely many values.
    fn values(&self) -> Option<Vec<(f64, f64)>> {
        let is_whole = |atoms: &Vec<(f64, f64)>| Total::of(atoms.iter().map(|atom| atom.1)) > 1.0 - 1e-14;
        (self.fact(Fact::Top) < INF).then(|| self.atoms()).filter(is_whole)
    }

    /// Where the law is not smooth.
    fn kinks(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The kinks, and places between which the law has no narrow feature.
    fn breakpoints(&self) -> Vec<f64> {
        self.kinks()
    }

    /// E[f(Y); lo < Y ≤ hi], for f smooth between its `breakpoints`.
    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        expect_from_density(self, lo, hi, breakpoints, f)
    }

    /// P(start < Y ≤ start + width), where a closed form has no cancellation.
    fn between(&self, _start: f64, _width: f64) -> Option<f64> {
        None
    }

    /// The pmf at 0 to n − 1, on a lattice.
    fn masses(&self, n: usize) -> Vec<f64> {
        (0..n).map(|k| self.density(k as f64)).collect()
    }

    /// The tables at 0 to n − 1, on a lattice. They are summed downwards from fixed places, so
    /// that an entry's bits do not depend on n.
    fn tables(&self, n: usize) -> Tables<f64> {
        const FIRST_BLOCK: usize = 32;
        let size = n.max(FIRST_BLOCK).next_power_of_two();
        let mut tables = Tables::of_masses(self.masses(size));
        let (mut start, mut end) = (0, FIRST_BLOCK);
        while end <= size {
            let last = (end - 1) as f64;
            tables.sum_down(start..end, self.tail(last), self.stop_loss(last));
            (start, end) = (end, 2 * end);
        }
        tables.cut(n)
    }

    /// The tables of a Poisson count whose mean is `rate` times this law.
    fn mixed_poisson(&self, rate: f64, n: usize) -> Tables<f64> {
        mixed_poisson::tables(self, rate, n)
    }

    /// Smaller counts, each with a number of independent copies, that add up to this one; if it has any.
    fn addends(&self) -> Vec<(Shared, u64)> {
        Vec::new()
    }

    /// Its rate, if it is an exponential law.
    fn exponential_rate(&self) -> Option<f64> {
        None
    }

    /// The law as a time to absorption, if it is one of modest order.
    fn phase_type(&self) -> Option<PhaseType> {
        None
    }
}

pub(super) fn expect_from_density<D: Distribution + ?Sized>(
    law: &D,
    lo: f64,
    hi: f64,
    breakpoints: &[f64],
    f: Function<'_>,
) -> f64 {
    let breakpoints = ordered([&law.breakpoints(), breakpoints].concat());
    let term = |y| weighted(law.density(y), || f(y));
    let (bottom, top) = (law.fact(Fact::Bottom), law.fact(Fact::Top));
    if law.is_lattice() {
        series::sum(&term, (lo.floor() + 1.0).max(bottom), hi.floor().min(top), &breakpoints)
    } else {
        quadrature::integral(&term, lo.max(bottom), hi.min(top), &breakpoints)
    }
}

/// E[exp(rY)] − 1 for any r.
pub(super) fn mgf_m1(law: &dyn Distribution, r: f64) -> f64 {
    if r == 0.0 {
        0.0
    } else if r > 0.0 && r >= law.fact(Fact::Abscissa) {
        INF
    } else {
        law.mgf_m1(r)
    }
}

/// `weight` times a value, which may be infinite where the weight is 0.
pub(super) fn weighted(weight: f64, value: impl FnOnce() -> f64) -> f64 {
    if weight == 0.0 { 0.0 } else { weight * value() }
}

/// Offsets from the middle of a law with one mode, in units of its width.
pub(super) fn spread() -> impl Iterator<Item = f64> {
    [-32.0, -16.0, -8.0, -4.0, -2.0, -1.0, 0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0].into_iter()
}

/// Breakpoints for a law whose logarithm has one mode, of this width, at ln `middle`.
pub(super) fn log_breakpoints(middle: f64, width: f64) -> Vec<f64> {
    spread()
        .map(|offset| middle * (offset * width).exp())
        .filter(|breakpoint| (1e-200..1e200).contains(breakpoint))
        .collect()
}

/// The facts that the laws on all of (0, ∞) share, unless they say otherwise.
pub(super) fn usual(fact: Fact) -> f64 {
    match fact {
        Fact::Zero | Fact::Bottom | Fact::Abscissa | Fact::Nesting => 0.0,
        Fact::Mean | Fact::Square | Fact::Top | Fact::TailIndex => INF,
        Fact::Error => NUMERICAL_ERROR / 4.0,
    }
}

impl Tables<f64> {
    pub(super) fn of_masses(pmf: Vec<f64>) -> Self {
        Self { tail: vec![0.0; pmf.len()], stop_loss: vec![0.0; pmf.len()], pmf }
    }

    /// Fills in a block from the tail and the stop-loss at its last place.
    pub(super) fn sum_down(&mut self, block: std::ops::Range<usize>, tail: f64, stop_loss: f64) {
        let (mut tails, mut losses) = (Total::default(), Total::default());
        for k in block.clone().rev() {
            let last = k + 1 == block.end;
            self.tail[k] = tails.add(if last { tail } else { self.pmf[k + 1] }).min(1.0);
            self.stop_loss[k] = losses.add(if last { stop_loss } else { self.tail[k] });
        }
    }

    fn cut(mut self, n: usize) -> Self {
        self.lists().into_iter().for_each(|list| list.truncate(n));
        self
    }

    fn lists(&mut self) -> [&mut Vec<f64>; 3] {
        [&mut self.pmf, &mut self.tail, &mut self.stop_loss]
    }

    /// The tables of a mixture, from its parts' weights and tables.
    pub(super) fn mixed(n: usize, parts: impl Iterator<Item = (f64, Self)>) -> Self {
        let mut total = Self::of_masses(vec![0.0; n]);
        for (weight, mut part) in parts {
            for (sums, terms) in total.lists().into_iter().zip(part.lists()) {
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * *term);
            }
        }
        // Negative weights and rounding may leave an entry below 0.
        total.lists().into_iter().flatten().filter(|entry| **entry < 0.0).for_each(|entry| *entry = 0.0);
        total
    }
}
