//! The surplus from one change of premium to the next: a random walk whose steps depend on the rate in force.
//!
//! Under rate i its expected payoff obeys mᵢ(x) = Σⱼ ∫ mⱼ(x + z) Gᵢⱼ(dz) + (what the next step earns), and is 0
//! below 0 and above the mesh. The cells are eliminated from the bottom up, each for the cells that a rise reaches.

use std::rc::Rc;

use nalgebra::{DMatrix, DVector};

use crate::engine::general::galerkin::{Degree, Mesh, Series, TERMS, Tail};
use crate::numerics::legendre::{norm, sign};

/// The steps one way that lead from one rate to another.
pub(super) struct Jumps {
    pub from: usize,
    pub to: usize,
    pub tail: Rc<Tail>,
}

/// All weights are discounted.
pub(super) struct Walk {
    pub degree: Degree,
    pub discount: f64,
    pub initial: Vec<f64>,
    /// The weight of all steps from each rate to each, and what those from a rate lack to 1.
    pub moves: DMatrix<f64>,
    pub losses: Vec<f64>,
    pub falls: Vec<Jumps>,
    pub rises: Vec<Jumps>,
    /// Surpluses at which the payoff may jump or bend, besides the sums of the claims' kinks.
    pub kinks: Vec<f64>,
}

/// One cell's equations, once the cells below are eliminated.
struct Row {
    /// The lowest cell that a fall reaches, and the weights of the cells from there up to this one.
    first: usize,
    lower: DMatrix<f64>,
    inverse: DMatrix<f64>,
    /// This cell's terms by those of the cells above it, with their sign turned.
    upper: DMatrix<f64>,
}

/// A walk's equations on a mesh, ready for any payoff. Functions run by cell, and then by rate.
pub(super) struct Factors {
    rows: Vec<Row>,
    terms: usize,
}

impl Walk {
    pub fn new(initial: Vec<f64>, discount: f64, degree: Degree) -> Self {
        let (moves, losses) = (DMatrix::zeros(initial.len(), initial.len()), vec![0.0; initial.len()]);
        Self { degree, discount, initial, moves, losses, falls: Vec::new(), rises: Vec::new(), kinks: Vec::new() }
    }

    pub fn rates(&self) -> usize {
        self.initial.len()
    }

    pub fn add(&mut self, jumps: Jumps, is_rise: bool) {
        self.moves[(jumps.from, jumps.to)] += jumps.tail.at(0.0);
        if is_rise { &mut self.rises } else { &mut self.falls }.push(jumps);
    }

    /// The moments of the chance that the next step leaves the mesh at its top.
    pub fn escapes(&self, mesh: &Mesh) -> Vec<Series> {
        let mut loads = vec![[0.0; TERMS]; mesh.len() * self.rates()];
        for (index, jumps) in (0..mesh.len()).flat_map(|index| self.rises.iter().map(move |jumps| (index, jumps))) {
            let (cell, load) = (mesh.cell(index), &mut loads[index * self.rates() + jumps.from]);
            let moments = jumps.tail.moments(mesh.top() - cell.hi, cell.width);
            (0..TERMS).for_each(|a| load[a] += sign(a) * moments[a]);
        }
        loads
    }

    /// The equations of a cell, over the cells from the first that is returned. They reach to `last` at least.
    fn equations(&self, mesh: &Mesh, index: usize, last: usize) -> (usize, DMatrix<f64>) {
        let (terms, order) = (self.degree.terms, self.rates() * self.degree.terms);
        let down = |jumps: &Jumps| (0..=index).rev().map_while(|lower| jumps.tail.block(mesh, lower, index)).collect();
        let up = |jumps: &Jumps| (index..mesh.len()).map_while(|upper| jumps.tail.block(mesh, index, upper)).collect();
        let (falls, rises): (Vec<Vec<_>>, Vec<Vec<_>>) =
            (self.falls.iter().map(down).collect(), self.rises.iter().map(up).collect());
        let [below, above] = [&falls, &rises].map(|blocks| blocks.iter().map(Vec::len).fold(1, usize::max) - 1);
        let mut strip = DMatrix::zeros(order, (below + 1 + above.max(last.saturating_sub(index))) * order);
        let pairs = || (0..terms).flat_map(|b| (0..terms).map(move |a| (a, b)));
        // The lower degrees' falls are pushed by their rounding, to show how far a thin loading magnifies it.
        let push = 1.0 + 16.0 * f64::EPSILON * self.degree.push;
        for (jumps, blocks) in self.falls.iter().zip(&falls) {
            for (distance, block) in blocks.iter().enumerate() {
                let (row, column) = (jumps.from * terms, (below - distance) * order + jumps.to * terms);
                pairs().for_each(|(a, b)| strip[(row + a, column + b)] += push * block[b][a]);
            }
        }
        for (jumps, blocks) in self.rises.iter().zip(&rises) {
            for (distance, block) in blocks.iter().enumerate() {
                let (row, column) = (jumps.from * terms, (below + distance) * order + jumps.to * terms);
                pairs().for_each(|(a, b)| strip[(row + a, column + b)] += block[a][b]);
            }
        }
        for (from, a) in (0..order).map(|row| (row / terms, row % terms)) {
            let (weight, mut leaving) = (mesh.cell(index).width / norm(a), self.losses[from]);
            for to in (0..self.rates()).filter(|&to| to != from) {
                strip[(from * terms + a, below * order + to * terms + a)] -= weight * self.moves[(from, to)];
                leaving += self.moves[(from, to)];
            }
            strip[(from * terms + a, below * order + from * terms + a)] +=
                weight * leaving * (1.0 + f64::EPSILON * self.degree.push);
        }
        (index - below, strip)
    }

    pub fn factors(&self, mesh: &Mesh) -> Factors {
        let (order, mut rows) = (self.rates() * self.degree.terms, Vec::<Row>::new());
        for index in 0..mesh.len() {
            let last = rows.last().map_or(0, |row| index - 1 + row.upper.ncols() / order);
            let (first, mut strip) = self.equations(mesh, index, last);
            for (place, row) in rows[first..].iter().enumerate().filter(|row| row.1.upper.ncols() > 0) {
                let weights = strip.columns(place * order, order).into_owned();
                strip.columns_mut((place + 1) * order, row.upper.ncols()).gemm(-1.0, &weights, &row.upper, 1.0);
            }
            let own = (index - first) * order;
            let inverse = strip.columns(own, order).into_owned().try_inverse();
            let inverse = inverse.unwrap_or_else(|| DMatrix::repeat(order, order, f64::NAN));
            let upper = &inverse * strip.columns(own + order, strip.ncols() - own - order);
            rows.push(Row { first, lower: strip.columns(0, own).into_owned(), inverse, upper });
        }
        Factors { rows, terms: self.degree.terms }
    }
}

impl Factors {
    /// The expected payoff, from the moments of what a step earns.
    pub fn solve(&self, loads: &[Series]) -> Vec<Series> {
        let (terms, order) = (self.terms, self.rows[0].inverse.nrows());
        let mut values =
            DVector::from_iterator(loads.len() * terms, loads.iter().flat_map(|load| load[..terms].iter().copied()));
        for (index, row) in self.rows.iter().enumerate() {
            let rest =
                values.rows(index * order, order) - &row.lower * values.rows(row.first * order, row.lower.ncols());
            values.rows_mut(index * order, order).copy_from(&(&row.inverse * rest));
        }
        for (index, row) in self.rows.iter().enumerate().rev().filter(|row| row.1.upper.ncols() > 0) {
            let rest =
                values.rows(index * order, order) - &row.upper * values.rows((index + 1) * order, row.upper.ncols());
            values.rows_mut(index * order, order).copy_from(&rest);
        }
        values
            .as_slice()
            .chunks(terms)
            .map(|series| std::array::from_fn(|k| series.get(k).copied().unwrap_or(0.0)))
            .collect()
    }
}
