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
use crate::numerics::uniformisation::Chain;
use crate::program::column::{Column, Grid};
use crate::program::matrix::Mat;
use crate::syntax::Formula;

/// Terms of the series over one step, in which D and K together make 2 jumps on average.
const TERMS: usize = 26;

type Row = RowDVector<f64>;

/// Where falls begin, in one system.
struct Origin {
    initial: Row,
    entry: Row,
    exits: DMatrix<f64>,
    start: DMatrix<f64>,
    ends: DMatrix<f64>,
    at_once: bool,
    /// The steps per unit of level, and D and K uniformised at that rate.
    rate: f64,
    chains: [Chain; 2],
    /// J over a share f of a step is Σ P(Poisson(2f) > n) × term n.
    terms: Vec<DMatrix<f64>>,
    /// J(x) over 1, 2, 4, … steps, as far as needed so far.
    doubled: RefCell<Vec<DMatrix<f64>>>,
}

impl Origin {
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

    /// `row · e^(Dx)` for `which` = 0, and `row · e^(Kx)` for 1.
    fn advance(&self, which: usize, row: &Row, x: f64) -> Row {
        let state = self.chains[which].evolve(row.iter().copied().chain([0.0]).collect(), x);
        Row::from_row_slice(&state[..row.len()])
    }

    /// `row · J(x)`.
    fn joined(&self, mut row: Row, x: f64) -> Row {
        let ([descent, rise], doubled) = (&self.chains, &mut *self.doubled.borrow_mut());
        let (digits, share) = descent.split(x);
        let mut parts = Vec::new();
        let mut halves: Option<(&DMatrix<f64>, &DMatrix<f64>)> = None;
        for (place, (is_set, (down, up))) in digits.zip(descent.passages().zip(rise.passages())).enumerate() {
            if doubled.len() == place {
                doubled.push(match doubled.last().zip(halves) {
                    Some((half, (down, up))) => half + down * half * up,
                    None => self.joined_within_step(1.0),
                });
            }
            halves = Some((&down.moves, &up.moves));
            if is_set {
                parts.push((&row * &doubled[place], &up.moves));
                row *= &down.moves;
            }
        }
        parts.into_iter().rev().fold(row * self.joined_within_step(share), |total, (part, up)| total * up + part)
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

/// Where falls begin, in each system of a batch.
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
            let chains = [descent, rise].map(|rates| Chain::general(rate, &rates));
            let jumps = chains.each_ref().map(Chain::jumps);
            let next = |term: &DMatrix<f64>| Some((&jumps[0] * term + term * &jumps[1]) * 0.5);
            let terms = std::iter::successors(Some(&exits * &start * (0.5 / rate)), next).take(TERMS).collect();
            let (initial, entry) = (initial.row(0).into_owned(), entry.row(0).into_owned());
            let (at_once, doubled) = (rises.at_once, RefCell::default());
            Origin { initial, entry, exits, start, ends, at_once, rate, chains, terms, doubled }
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

    /// The density of the surplus before ruin, jointly with the deficit if that is given. Each law's falls are
    /// weighted by `counts`.
    pub fn density(
        &self,
        batch: &Batch<'_>,
        ruin: &Ruin<'_>,
        (before, deficit): (&Column, Option<&Column>),
        counts: &[Column],
    ) -> Estimate {
        let (points, stages) = (Points::all(batch), ruin.stages);
        let ruinous =
            deficit.map_or_else(|| stages.beyond(Some(before)), |deficit| stages.density(&(before + deficit)));
        let falls = self.falls(&points, &ruin.surplus, before);
        let falls: Vec<Transform> = falls.iter().zip(counts).map(|(falls, counts)| falls.scaled(counts)).collect();
        let begun = |(falls, law): (&Transform, &Phases)| {
            law.initial.row(0).iter().map(|share| falls.scaled(share)).collect::<Vec<_>>()
        };
        let crossing = Crossing { stages: falls.iter().zip(&stages.laws).flat_map(begun).collect(), creeping: None };
        crossing.worth(&points, &ruinous).estimate()
    }

    /// The mean of a penalty that depends on the surplus before ruin. Each law's falls are weighted by `counts`.
    pub fn penalty(
        &self,
        batch: &Batch<'_>,
        ruin: &Ruin<'_>,
        formula: &Formula,
        counts: &[Column],
    ) -> Outcome<Estimate> {
        let (points, exposure) = (Points::all(batch), Exposure::of_stages(batch, formula, ruin.stages));
        let layer: Column = self.systems.iter().map(|origin| 1.0 / origin.rate).collect();
        let falls = |points: &Points, x: &Column| {
            let falls = self.falls(points, &ruin.surplus, x);
            Ok(falls.iter().zip(counts).map(|(falls, counts)| falls.scaled(&points.each(counts))).collect())
        };
        let mut total = exposure.integral(&points, [&ruin.surplus, &f64::INFINITY.into(), &layer], &falls)?;
        if self.systems[0].at_once {
            let first = |law: usize| {
                let share: Column = self.systems.iter().map(|origin| origin.initial[law]).collect();
                Transform::real(share.clone(), share * self.descent.error(&Column::ZERO)).scaled(&counts[law])
            };
            let firsts: Vec<Transform> = (0..ruin.stages.laws.len()).map(first).collect();
            total = total.plus(&exposure.of(&points, &ruin.surplus, &firsts)?);
        }
        Ok(total.estimate())
    }
}
