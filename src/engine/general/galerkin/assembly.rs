//! An equation's integrals on a mesh: all that does not depend on the discount.

use std::cell::OnceCell;
use std::rc::Rc;

use super::deadline::{self, Overdue};
use super::equation::{Degree, Equation};
use super::mesh::Mesh;
use super::overlap::Block;
use super::source::Source;
use super::{Series, TERMS};
use crate::program::column::widened;

/// The cells that one law's claims reach from a cell: from `first` up to that cell itself.
pub(super) struct Reach {
    pub first: usize,
    pub blocks: Vec<Rc<Block>>,
}

pub(crate) struct Assembly<'a> {
    pub equation: &'a Equation,
    pub mesh: Mesh,
    /// By law and cell.
    pub(super) reaches: Vec<Vec<Reach>>,
    /// The moments of the sources, by cell, payoff and term.
    pub(super) loads: Vec<Vec<Vec<Series>>>,
    /// A deadline's source below 0, by the number of terms.
    overdue: [OnceCell<Overdue>; TERMS + 1],
    /// At the top of each cell, the part of the drift that claims take back too soon for the polynomials to see.
    pub(super) offsets: Vec<f64>,
    /// The relative error of the claims' integrals.
    pub(super) law_error: f64,
    /// The pairs of cells that a claim joins.
    pub pairs: usize,
}

impl<'a> Assembly<'a> {
    /// None if claims join more than `most` pairs of cells. The sources' moments are taken over from `earlier`.
    pub fn new(equation: &'a Equation, mesh: Mesh, earlier: Option<&Self>, most: usize) -> Option<Self> {
        let (laws, mut pairs, mut reaches) = (&equation.process.laws, 0, Vec::new());
        for law in laws {
            let mut of_law = Vec::with_capacity(mesh.len());
            for upper in 0..mesh.len() {
                let target = mesh.cell(upper).width;
                let block = |lower: usize| law.block(target, mesh.cell(lower).width, mesh.gap(lower, upper));
                let mut blocks: Vec<_> = (0..=upper).rev().map_while(block).collect();
                blocks.reverse();
                pairs += blocks.len();
                if pairs > most {
                    return None;
                }
                of_law.push(Reach { first: upper + 1 - blocks.len(), blocks });
            }
            reaches.push(of_law);
        }
        let loads = |index: usize| {
            let cell = mesh.cell(index);
            let known = earlier.and_then(|earlier| {
                let index = earlier.mesh.locate(cell.hi);
                let same = earlier.mesh.cell(index);
                (same.lo == cell.lo && same.hi == cell.hi).then(|| earlier.loads[index].clone())
            });
            known.unwrap_or_else(|| {
                let payoffs = equation.payoffs.iter();
                payoffs
                    .map(|payoff| payoff.terms.iter().map(|term| term.1.moments(cell.lo, cell.hi)).collect())
                    .collect()
            })
        };
        let loads = (0..mesh.len()).map(loads).collect();
        let worst = laws.iter().map(|law| law.error(mesh.top() - mesh.bottom())).fold(0.0, f64::max);
        let offsets = (0..mesh.len()).map(|index| offset(equation, &mesh, index)).collect();
        // An integral is a sum over 23 moments, each rounded in a recurrence; their roundings mostly cancel.
        let (overdue, law_error) = (Default::default(), worst + 8.0 * f64::EPSILON);
        Some(Self { equation, mesh, reaches, loads, overdue, offsets, law_error, pairs })
    }

    /// The relative error of the sources, which goes into a result as it is.
    pub fn source_error(&self) -> f64 {
        let terms = self.equation.payoffs.iter().flat_map(|payoff| &payoff.terms);
        terms.map(|term| term.1.error(self.mesh.top())).fold(0.0, f64::max)
    }

    /// The relative error of the claims' integrals.
    pub fn law_error(&self) -> f64 {
        self.law_error
    }

    /// The factor on every claim's rate.
    pub(super) fn claim_factor(&self, degree: Degree) -> f64 {
        1.0 + degree.push * self.law_error
    }

    /// The deadline's source, if there is one.
    pub(super) fn overdue(&self, degree: Degree) -> Option<&Overdue> {
        let (length, process) = (self.equation.deadline?, &self.equation.process);
        Some(self.overdue[degree.terms].get_or_init(|| {
            let claims = process.claim_rate(0) * self.claim_factor(degree) * length;
            let one_claim = Source::Tail(process.laws[0].clone(), -self.mesh.bottom());
            let after_claim = |series: &[Series]| self.convolve(series, degree.terms);
            deadline::overdue(&self.mesh, (length, claims), &one_claim, (degree.terms, after_claim))
        }))
    }

    /// E[m(x − Y)] for the first law, on as many cells as m has. It is 0 below the mesh. Both keep only so many
    /// `terms`.
    pub fn convolve(&self, series: &[Series], terms: usize) -> Vec<Series> {
        self.convolve_within(series, terms, None)
    }

    /// The same, where claims of more than `largest` may be left out. That needs a mesh from 0.
    pub fn convolve_within(&self, series: &[Series], terms: usize, largest: Option<f64>) -> Vec<Series> {
        let begun = series.iter().take_while(|series| **series == [0.0; TERMS]).count();
        let of_cell = |(index, reach): (usize, &Reach)| {
            let nearest = largest.map_or(0, |largest| self.mesh.locate(self.mesh.cell(index).lo - largest));
            let first = begun.max(nearest).clamp(reach.first, index);
            let [taken] = sum_products(&reach.blocks[first - reach.first..], terms, |block| {
                let lower = &series[first + block];
                move |b| [lower[b]]
            });
            let width = self.mesh.cell(index).width;
            let term = |a: usize| series[index][a] - taken[a] * crate::numerics::legendre::norm(a) / width;
            std::array::from_fn(|a| if a < terms { term(a) } else { 0.0 })
        };
        self.reaches[0][..series.len()].iter().enumerate().map(of_cell).collect()
    }
}

/// Between cells that are many claims wide, the premium carries the value above the edge and the claims the one
/// below it. An error would then pass on from cell to cell, shrinking only by the claims over the premium, and swamp a
/// heavy tail that falls faster. So the two are netted, which changes nothing where the values agree.
fn offset(equation: &Equation, mesh: &Mesh, index: usize) -> f64 {
    let process = &equation.process;
    if process.phases() > 1 || index + 1 == mesh.len() || index < mesh.origin() {
        return 0.0;
    }
    let (law, cell, rate) = (&process.laws[0], mesh.cell(index), process.claim_rate(0));
    let unseen = cell.width.min(mesh.cell(index + 1).width) / (TERMS * TERMS) as f64;
    let rises = process.drift(0, mesh.cell(index + 1), cell.hi) > rate * law.mean;
    // A polynomial resolves 1/TERMS² of its cell at an end. From four claims on, most of the mean claim lies within
    // that.
    if rises && unseen >= 4.0 * law.scale { rate * (law.mean - law.law.stop_loss(unseen)) } else { 0.0 }
}

/// The sum of each block times its own coefficients, for N real functions at once: the blocks outgrow the caches, and
/// are read only once. `coefficients` gives those of so many `terms` for the block with a number.
#[inline(always)]
pub(super) fn sum_products<const N: usize, C: Fn(usize) -> [f64; N]>(
    blocks: &[Rc<Block>],
    terms: usize,
    coefficients: impl Fn(usize) -> C,
) -> [Series; N] {
    widened(
        #[inline(always)]
        || {
            let mut sums = [[0.0; TERMS]; N];
            for (index, block) in blocks.iter().enumerate() {
                let of_term = coefficients(index);
                for (b, column) in block[..terms.min(TERMS)].iter().enumerate() {
                    let factors = of_term(b);
                    for n in 0..N {
                        for a in 0..TERMS {
                            sums[n][a] += factors[n] * column[a];
                        }
                    }
                }
            }
            sums
        },
    )
}
