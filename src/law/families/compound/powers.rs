//! The tables of a compound law: the sum over n of P(N = n) times the n-fold convolution of the claim.
//!
//! Panjer's recursion is quicker, but serves few counts, and gives a tail only as 1 less the rest.
//! Here nothing is subtracted, and K terms take 2√K convolutions (Paterson and Stockmeyer 1973).

use crate::law::Tables;
use crate::law::single::{Distribution, Fact, Shared, weighted};
use crate::numerics::convolution::convolution;
use crate::numerics::total::Total;

/// Smaller values count as 0: arithmetic on those that underflow is slow.
const NEGLIGIBLE: f64 = 1e-300;
/// The most claims that are followed.
const MAX_CLAIMS: f64 = 1e7;

/// Part of a law: its masses in the table, and its tail and stop-loss at the table's last place.
#[derive(Clone)]
struct Part {
    pmf: Vec<f64>,
    tail: f64,
    stop_loss: f64,
}

impl Part {
    /// This much mass at 0.
    fn at_zero(size: usize, mass: f64) -> Self {
        Self { pmf: (0..size).map(|k| if k == 0 { mass } else { 0.0 }).collect(), tail: 0.0, stop_loss: 0.0 }
    }

    fn add(&mut self, weight: f64, other: &Self) {
        self.pmf.iter_mut().zip(&other.pmf).for_each(|(sum, mass)| *sum += weight * mass);
        self.tail += weight * other.tail;
        self.stop_loss += weighted(weight, || other.stop_loss);
    }

    /// With an independent amount added, whose law is whole.
    fn plus(&self, law: &Tables<f64>) -> Self {
        let crossing = |values: &[f64]| {
            Total::of(self.pmf.iter().zip(values.iter().rev()).map(|(&mass, &value)| weighted(mass, || value)))
        };
        let mut pmf = convolution(&self.pmf, &law.pmf);
        pmf.iter_mut().filter(|mass| **mass < NEGLIGIBLE).for_each(|mass| *mass = 0.0);
        let stop_loss = self.stop_loss + weighted(self.tail, || law.stop_loss[0]) + crossing(&law.stop_loss);
        Self { pmf, tail: self.tail + crossing(&law.tail), stop_loss }
    }

    /// With so many copies of `law` added.
    fn plus_copies(self, law: &Self, copies: u64) -> Self {
        if copies == 0 {
            return self;
        }
        let (tables, mut sum) = (law.tables(), law.clone());
        for bit in (0..copies.ilog2()).rev() {
            sum = sum.plus(&sum.tables());
            if copies >> bit & 1 == 1 {
                sum = sum.plus(&tables);
            }
        }
        self.plus(&sum.tables())
    }

    fn tables(&self) -> Tables<f64> {
        let mut tables = Tables::of_masses(self.pmf.clone());
        tables.sum_down(0..self.pmf.len(), self.tail, self.stop_loss);
        tables
    }
}

/// The tables at 0 to `size` − 1.
pub(super) fn tables(count: &Shared, claim: &dyn Distribution, size: usize) -> Tables<f64> {
    let last = (size - 1) as f64;
    let claim = Part { pmf: claim.masses(size), tail: claim.tail(last), stop_loss: claim.stop_loss(last) };
    let addends =
        Some(count.addends()).filter(|addends| !addends.is_empty()).unwrap_or_else(|| vec![(count.clone(), 1)]);
    let total = |misplaced: f64| {
        let add = |total: Part, (count, copies): &(Shared, u64)| {
            Some(total.plus_copies(&series(&**count, &claim, misplaced / *copies as f64)?, *copies))
        };
        addends.iter().try_fold(Part::at_zero(size, 1.0), add)
    };
    // The mass that is misplaced must be lost in the rounding of the tail. One claim bounds that from below.
    let least_tail = (count.tail(0.0) * claim.tail).max(1e-24);
    let found =
        total(1e-16 * least_tail).filter(|total| total.tail >= least_tail / 2.0).or_else(|| total(NEGLIGIBLE / 16.0));
    let Some(mut total) = found else {
        return Tables { pmf: vec![f64::NAN; size], tail: vec![f64::NAN; size], stop_loss: vec![f64::NAN; size] };
    };
    if total.tail < NEGLIGIBLE && total.stop_loss < 1e10 * NEGLIGIBLE {
        (total.tail, total.stop_loss) = (0.0, 0.0);
    }
    total.tables()
}

/// The compound law. The totals of very many claims count as beyond the table, and no more than
/// `misplaced` of that mass is not.
fn series(count: &dyn Distribution, claim: &Part, misplaced: f64) -> Option<Part> {
    let (size, tables) = (claim.pmf.len(), claim.tables());
    let most = most_claims(count, &claim.pmf, misplaced)?;
    let weights = count.masses(most as usize + 1);
    let fewest = weights.iter().position(|&weight| weight > NEGLIGIBLE).unwrap_or(0);
    let stride = (weights.len() - fewest).isqrt();
    let mut powers = vec![Part::at_zero(size, 1.0), claim.clone()];
    while powers.len() <= stride {
        powers.push(powers[powers.len() - 1].plus(&tables));
    }
    let (leap, mut total) = (powers[stride].tables(), Part::at_zero(size, 0.0));
    for weights in weights[fewest..].chunks(stride).rev() {
        total = total.plus(&leap);
        weights.iter().zip(&powers).for_each(|(&weight, power)| total.add(weight, power));
    }
    total = total.plus_copies(claim, fewest as u64);
    let (more, mean) = (count.tail(most), tables.stop_loss[0]);
    total.tail += more;
    total.stop_loss +=
        weighted(more, || mean * count.stop_loss(most) + more * (most * mean - (size - 1) as f64)).max(0.0);
    Some(total)
}

/// A number of claims such that more have at most this `chance` of both coming and fitting in the table.
fn most_claims(count: &dyn Distribution, pmf: &[f64], chance: f64) -> Option<f64> {
    // Chernoff's bound at a few rates: its logarithm is a line in the number of claims.
    let line = |power: u32| {
        let rate = f64::from(1 << power) / pmf.len() as f64;
        let transform: f64 = pmf.iter().zip(0..).map(|(mass, k)| mass * (-rate * f64::from(k)).exp()).sum();
        (f64::from(1 << power), (transform + NEGLIGIBLE).ln())
    };
    let lines: Vec<(f64, f64)> = (0..=12).map(line).collect();
    let fits = |claims: f64| lines.iter().map(|(start, slope)| start + claims * slope).fold(0.0, f64::min).exp();
    let tried = std::iter::successors(Some(1.0_f64), |claims| Some((1.05 * claims).ceil()));
    let most =
        tried.take_while(|&claims| claims < MAX_CLAIMS).find(|&claims| count.tail(claims) * fits(claims) <= chance)?;
    Some(most.min(count.fact(Fact::Top)))
}
