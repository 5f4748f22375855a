//! An equation's integrals on a mesh: all that does not depend on the discount.

use std::rc::Rc;

use super::equation::Equation;
use super::mesh::Mesh;
use super::overlap::Block;
use super::scalar::Scalar;
use super::{Series, TERMS};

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
        Some(Self { equation, mesh, reaches, loads, offsets, law_error: worst + 8.0 * f64::EPSILON, pairs })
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

    /// E[m(x − Y)] for the first law, where m is 0 below the mesh. Both keep only so many `terms`.
    pub fn convolve(&self, series: &[Series], terms: usize) -> Vec<Series> {
        let of_cell = |(index, reach): (usize, &Reach)| {
            let mut taken = [0.0; TERMS];
            for (block, lower) in reach.blocks.iter().zip(&series[reach.first..]) {
                add_product(&mut taken, block, &lower[..terms]);
            }
            let width = self.mesh.cell(index).width;
            let term = |a: usize| series[index][a] - taken[a] * crate::numerics::legendre::norm(a) / width;
            std::array::from_fn(|a| if a < terms { term(a) } else { 0.0 })
        };
        self.reaches[0].iter().enumerate().map(of_cell).collect()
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
    if rises && unseen >= 4.0 * law.scale { rate * (law.mean - law.law.stop_loss(unseen)) } else { 0.0 }
}

#[inline]
pub(super) fn add_product<T: Scalar>(total: &mut Series<T>, block: &Block, series: &[T]) {
    let mut sums = *total;
    for (column, &term) in block.iter().zip(series) {
        for a in 0..TERMS {
            sums[a] += term * column[a];
        }
    }
    *total = sums;
}
