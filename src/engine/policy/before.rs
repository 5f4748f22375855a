//! The surplus before ruin: the discounted density of the level x at which a fall begins.
//!
//! New lows lie w below the start u with the density X e^(Dw) s, and falls begin above each as
//! [`Rises`](super::Rises) says. Both are joined by J(x) = ∫₀ˣ e^(Dw) s·start e^(Kw) dw, which doubles
//! as J(2x) = J(x) + e^(Dx) J(x) e^(Kx). Nothing is subtracted, and zero drift needs no care.

use std::cell::RefCell;

use nalgebra::{DMatrix, RowDVector};

use super::Ladder;
use crate::batch::{Batch, Outcome};
use crate::engine::transform::{Crossing, Exposure, Points, Ruin};
use crate::kernel::fluid::Exponential;
use crate::law::Phases;
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::{Column, Grid};
use crate::program::matrix::Mat;
use crate::syntax::Formula;

/// Terms of the series over one step, in which D and K together make 2 jumps on average.
const TERMS: usize = 26;

type Row = RowDVector<f64>;

fn identity(like: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::identity(like.nrows(), like.ncols())
}

/// Where falls begin, in one system.
struct Origin {
    initial: Row,
    entry: Row,
    exits: DMatrix<f64>,
    start: DMatrix<f64>,
    ends: DMatrix<f64>,
    at_once: bool,
    /// The steps per unit of level, and one step of D and of K, uniformised.
    rate: f64,
    jumps: [DMatrix<f64>; 2],
    /// J over a share f of a step is Σ P(Poisson(2f) > n) × term n.
    terms: Vec<DMatrix<f64>>,
    /// e^(Dx), e^(Kx) and J(x) over 1, 2, 4, … steps, as far as needed so far.
    doubled: RefCell<Vec<[DMatrix<f64>; 3]>>,
}

impl Origin {
    /// `rows · e^(Mx)` for the uniformised `jumps` of M, with x a `share` of a step.
    fn within_step(rows: DMatrix<f64>, jumps: &DMatrix<f64>, share: f64) -> DMatrix<f64> {
        let (mut total, mut next) = (rows.clone(), rows.clone());
        for n in (1..TERMS - 6).rev() {
            next.copy_from(&rows);
            next.gemm(share / n as f64, &total, jumps, 1.0);
            std::mem::swap(&mut total, &mut next);
        }
        total * (-share).exp()
    }

    fn joined_within_step(&self, share: f64) -> DMatrix<f64> {
        let mut masses = [(-2.0 * share).exp(); TERMS + 1];
        (1..=TERMS).for_each(|n| masses[n] = masses[n - 1] * 2.0 * share / n as f64);
        let (mut total, mut tail) = (&self.terms[0] * 0.0, 0.0);
        for (term, mass) in self.terms.iter().zip(&masses[1..]).rev() {
            tail += mass;
            total.zip_apply(term, |total, term| *total += tail * term);
        }
        total
    }

    /// The doublings that make up the whole steps in x, and the share of a step that is left.
    fn split(&self, x: f64) -> (Vec<usize>, f64) {
        let steps = (self.rate * x).min(1e300);
        let wholes = std::iter::successors(Some(steps.floor()), |whole| Some((0.5 * whole).floor()));
        let odd = wholes.take_while(|&whole| whole > 0.0).enumerate().filter(|(_, whole)| whole % 2.0 == 1.0);
        let bits: Vec<usize> = odd.map(|(bit, _)| bit).collect();
        let doubled = &mut *self.doubled.borrow_mut();
        while bits.last().is_some_and(|&last| doubled.len() <= last) {
            let whole_step = |jumps: &DMatrix<f64>| Self::within_step(identity(jumps), jumps, 1.0);
            doubled.push(match doubled.last() {
                Some([down, up, joined]) => [down * down, up * up, joined + down * joined * up],
                None => [whole_step(&self.jumps[0]), whole_step(&self.jumps[1]), self.joined_within_step(1.0)],
            });
        }
        (bits, steps.fract())
    }

    /// `row · e^(Dx)` for `which` = 0, and `row · e^(Kx)` for 1.
    fn advance(&self, which: usize, row: &Row, x: f64) -> Row {
        let (bits, share) = self.split(x);
        let row = bits.iter().fold(row.clone(), |row, &bit| row * &self.doubled.borrow()[bit][which]);
        let rows = DMatrix::from_row_slice(1, row.len(), row.as_slice());
        Self::within_step(rows, &self.jumps[which], share).row(0).into_owned()
    }

    /// `row · J(x)`.
    fn joined(&self, mut row: Row, x: f64) -> Row {
        let (bits, share) = self.split(x);
        let (doubled, mut parts) = (self.doubled.borrow(), Vec::new());
        for &bit in &bits {
            parts.push(&row * &doubled[bit][2]);
            row *= &doubled[bit][0];
        }
        let deepest = row * self.joined_within_step(share);
        bits.iter().zip(parts).rev().fold(deepest, |total, (&bit, part)| total * &doubled[bit][1] + part)
    }

    /// The density at x, by the law of the fall. It jumps at the surplus, where it is taken from the right.
    fn density(&self, surplus: f64, x: f64) -> Row {
        if x >= surplus {
            let rising = &self.initial * &self.start + self.joined(self.entry.clone(), surplus);
            return self.advance(1, &rising, x - surplus) * &self.ends;
        }
        let falling = self.advance(0, &self.entry, surplus - x);
        let direct = self.at_once.then(|| &falling * &self.exits);
        let risen = self.joined(falling, x) * &self.ends;
        direct.map_or_else(|| risen.clone(), |direct| direct + &risen)
    }
}

/// The same for a batch.
pub(super) struct Origins {
    systems: Vec<Origin>,
    descent: Exponential,
}

impl Origins {
    pub fn read(ladder: &Ladder, systems: usize) -> Outcome<Self> {
        let rises = ladder.rises.as_ref().expect("a measure of the surplus before ruin gets a ladder with rises");
        let (phases, descent) = (ladder.falls.rows(), ladder.generator());
        descent.diagonal().fill(0.0);
        descent.diagonal().set(&descent.row_sums().scaled(-1.0));
        let (entry, descent) = (ladder.entry().col_range(0..phases), descent.col_range(0..phases));
        let parts = [&ladder.initial, &entry, &ladder.exits, &rises.start, &rises.ends, &descent, &rises.generator];
        let grids = parts.into_iter().map(Mat::read_grid).collect::<Result<Vec<Grid>, _>>()?;
        let origin = |system: usize| {
            let [initial, entry, exits, start, ends, descent, rise] = std::array::from_fn(|k| {
                DMatrix::from_fn(grids[k].rows(), grids[k].cols(), |i, j| grids[k][(i, j)].at(system))
            });
            let rate = descent.diagonal().amax().max(rise.diagonal().amax()).max(1e-150);
            let jumps = [descent, rise].map(|rates| &rates / rate + identity(&rates));
            let next = |term: &DMatrix<f64>| Some((&jumps[0] * term + term * &jumps[1]) * 0.5);
            let terms = std::iter::successors(Some(&exits * &start * (0.5 / rate)), next).take(TERMS).collect();
            let (initial, entry) = (initial.row(0).into_owned(), entry.row(0).into_owned());
            let (at_once, doubled) = (rises.at_once, RefCell::default());
            Origin { initial, entry, exits, start, ends, at_once, rate, jumps, terms, doubled }
        };
        Ok(Self { systems: (0..systems).map(origin).collect(), descent: ladder.descent()? })
    }

    /// The falls of each law that begin at `x`, over the points.
    fn falls(&self, points: &Points, surplus: &Column, x: &Column) -> Vec<Transform> {
        let origin = |row: usize| &self.systems[row % self.systems.len()];
        let at = |(point, &row): (usize, &usize)| origin(row).density(surplus.at(row), x.at(point));
        let densities: Vec<Row> = points.rows.iter().enumerate().map(at).collect();
        let reach = points.each(surplus).max(x);
        let steps = points.rows.iter().map(|&row| origin(row).rate).collect::<Column>() * &reach;
        let [at_zero, at_one] = [0.0, 1.0].map(|x| points.each(&self.descent.error(&x.into())));
        let error = (at_one - &at_zero) * reach + at_zero + (steps + 16.0) * f64::EPSILON;
        let law = |law: usize| {
            let density: Column = densities.iter().map(|density| density[law]).collect();
            Transform::real(density.clone(), density * &error)
        };
        (0..densities[0].len()).map(law).collect()
    }

    /// The density of the surplus before ruin, jointly with the deficit if that is given.
    pub fn density(&self, batch: &Batch<'_>, ruin: &Ruin<'_>, before: &Column, deficit: Option<&Column>) -> Estimate {
        let (points, stages) = (Points::all(batch), ruin.stages);
        let ruinous =
            deficit.map_or_else(|| stages.beyond(Some(before)), |deficit| stages.density(&(before + deficit)));
        let falls = self.falls(&points, &ruin.surplus, before);
        let begun = |(falls, law): (&Transform, &Phases)| {
            law.initial.row(0).iter().map(|share| falls.scaled(share)).collect::<Vec<_>>()
        };
        let crossing = Crossing { stages: falls.iter().zip(&stages.laws).flat_map(begun).collect(), creeping: None };
        crossing.worth(&points, &ruinous).estimate()
    }

    /// The mean of a penalty that depends on the surplus before ruin.
    pub fn penalty(&self, batch: &Batch<'_>, ruin: &Ruin<'_>, formula: &Formula) -> Outcome<Estimate> {
        let (points, exposure) = (Points::all(batch), Exposure::of_stages(batch, formula, ruin.stages));
        let layer: Column = self.systems.iter().map(|origin| 1.0 / origin.rate).collect();
        let falls = |points: &Points, x: &Column| Ok(self.falls(points, &ruin.surplus, x));
        let mut total = exposure.integral(&points, [&ruin.surplus, &f64::INFINITY.into(), &layer], &falls)?;
        if self.systems[0].at_once {
            let first = |law: usize| {
                let share: Column = self.systems.iter().map(|origin| origin.initial[law]).collect();
                Transform::real(share.clone(), share * self.descent.error(&Column::ZERO))
            };
            let firsts: Vec<Transform> = (0..ruin.stages.laws.len()).map(first).collect();
            total = total.plus(&exposure.of(&points, &ruin.surplus, &firsts)?);
        }
        Ok(total.estimate())
    }
}
