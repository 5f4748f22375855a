//! The expected payoff of a [`Walk`], on a mesh that adapts to it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use super::grain::{Advice, Grain, cell_above, settle, size};
use super::levy::Levy;
use super::walk::{Factors, Walk};
use crate::engine::general::galerkin::{Loss, Mesh, Series, TERMS};
use crate::numerics::estimate::Reading;
use crate::numerics::legendre;
use crate::numerics::root::least_where;

/// The most cells, times the rates; but there may always be the second number of cells.
const BUDGET: (usize, usize) = (300, 40);
/// On a cell of more steps than this, rounding hides the drift behind the changes of rate.
const MAX_HEIGHT: f64 = 1e12;

/// What ruin is worth.
#[derive(Clone)]
pub(super) enum Worth {
    /// 1 for a deficit above this.
    Beyond(f64),
    /// The density of the surplus before ruin and of the deficit. One of them may be left out.
    Density([Option<f64>; 2]),
    Penalty(Rc<dyn Loss>),
    /// Not ruin, but the premiums until then.
    Premiums,
}

/// Why there is no value.
#[derive(Clone, Copy)]
pub(super) enum Obstacle {
    /// The mean of a penalty is infinite, or undefined.
    Broken(f64),
    /// The cause, and the remedy.
    Unable(&'static str),
}

type Loads<'a> = Box<dyn Fn(&Walk, &Mesh) -> Result<Vec<Series>, Obstacle> + 'a>;
pub(super) type Atoms<'a> = Box<dyn Fn(&Walk, f64) -> Vec<f64> + 'a>;

/// What the next step earns, as a function of the surplus.
pub(super) struct Earnings<'a> {
    /// Its moments, by cell and rate.
    pub loads: Loads<'a>,
    /// Where it jumps or bends.
    pub kinks: Vec<f64>,
    /// What a start earns more than one just above it, by rate, if the surplus before ruin has atoms.
    pub atoms: Option<Atoms<'a>>,
    /// If given, only steps under this rate earn.
    pub rate: Option<usize>,
}

impl Earnings<'_> {
    fn counts(&self, rate: usize) -> bool {
        self.rate.is_none_or(|wanted| wanted == rate)
    }

    fn on(&self, walk: &Walk, mesh: &Mesh) -> Result<Vec<Series>, Obstacle> {
        let counted =
            |(slot, load): (usize, Series)| if self.counts(slot % walk.rates()) { load } else { [0.0; TERMS] };
        Ok((self.loads)(walk, mesh)?.into_iter().enumerate().map(counted).collect())
    }

    fn at_atoms(&self, walk: &Walk, surplus: f64) -> f64 {
        let by_rate = self.atoms.iter().flat_map(|atoms| atoms(walk, surplus)).enumerate();
        by_rate.filter(|earned| self.counts(earned.0)).map(|earned| earned.1).sum()
    }
}

/// A premium policy in one system.
pub(super) trait Steps {
    /// The surplus under each rate.
    fn levies(&self) -> &[Levy];

    /// The least reach that is worth a walk of its own.
    fn least_reach(&self) -> f64;

    fn largest_deficit(&self) -> f64;

    /// Whether a fall can begin at 0 after the start.
    fn falls_from_zero(&self) -> bool;

    /// The walk as each degree gives it.
    fn walks(&self, discount: f64, grain: Grain) -> Result<[Walk; 3], Obstacle>;

    /// Of ruin under any rate, or under the given one.
    fn earnings(&self, worth: &Worth, rate: Option<usize>) -> Earnings<'_>;
}

/// A policy, with the walks that have been found for it.
pub(super) struct Solver<'a> {
    pub steps: &'a dyn Steps,
    pub tolerance: f64,
    known: RefCell<HashMap<[u64; 3], Rc<[Walk; 3]>>>,
}

/// One degree's equations, and the chance of leaving the mesh at its top, if the walk can.
struct System {
    factors: Factors,
    escapes: Option<Vec<Series>>,
}

/// The equations on a mesh that resolves some payoff.
pub(super) struct Solved {
    mesh: Mesh,
    walks: Rc<[Walk; 3]>,
    systems: [System; 3],
    grain: Grain,
}

impl System {
    fn new(walk: &Walk, mesh: &Mesh) -> Self {
        let factors = walk.factors(mesh);
        Self { escapes: (!walk.rises.is_empty()).then(|| factors.solve(&walk.escapes(mesh))), factors }
    }
}

/// A function of cell and rate at `x` in `cell`, with the rates weighted by `initial`.
fn at(mesh: &Mesh, series: &[Series], initial: &[f64], (cell, x): (usize, f64)) -> f64 {
    let share = ((x - mesh.cell(cell).lo) / mesh.cell(cell).width).clamp(0.0, 1.0);
    series[cell * initial.len()..]
        .iter()
        .zip(initial)
        .map(|(series, chance)| chance * legendre::value(series, share))
        .sum()
}

/// What a path that leaves the mesh at its top is worth, and the absolute error of that.
///
/// If the payoff falls as a power, as under a heavy tail, its drops over the last octaves go on geometrically.
/// Otherwise it is taken as 0, within a hundred times the upper cells: a value that falls as slowly as x^−0.01
/// keeps a seventieth of itself two octaves below the end.
fn above(mesh: &Mesh, walk: &Walk, values: &[Series], escapes: &[Series]) -> (f64, f64) {
    let read = |series: &[Series], octaves: i32| {
        let x = mesh.top() / 2f64.powi(octaves);
        at(mesh, series, &walk.initial, (mesh.locate(x), x))
    };
    let upper = &values[mesh.locate(mesh.top() / 4.0) * walk.rates()..];
    let most = 100.0 * upper.iter().map(|series| series[0].abs()).fold(0.0, f64::max);
    let [near, far] = [1, 2].map(|octaves| {
        let [first, second] = [octaves + 1, octaves].map(|octaves| read(values, octaves + 1) - read(values, octaves));
        let ratio = second / first;
        if ratio > 0.0 && ratio < 0.99 { second * ratio.powi(octaves + 1) / (1.0 - ratio) } else { f64::NAN }
    });
    // The two guesses converge at least as fast as x^−0.15, and hold only if paths get to the top.
    let error = 10.0 * ((near - far).abs() + (near * (1.0 - read(escapes, 4))).abs());
    if error < most { (near, error) } else { (0.0, most) }
}

impl<'a> Solver<'a> {
    pub fn new(steps: &'a dyn Steps, tolerance: f64) -> Self {
        Self { steps, tolerance, known: RefCell::default() }
    }

    /// Surpluses share a mesh with those within a factor of two, so a value depends on no other row.
    pub fn reach(&self, surplus: f64) -> f64 {
        let reaches = std::iter::successors(Some(self.steps.least_reach()), |reach| Some(2.0 * reach));
        reaches.take(2000).find(|&reach| reach >= surplus).unwrap_or(surplus)
    }

    pub fn grains(&self, reach: f64) -> [Grain; 3] {
        Grain::all(self.steps.levies(), self.tolerance, reach)
    }

    fn walks(&self, discount: f64, grain: Grain) -> Result<Rc<[Walk; 3]>, Obstacle> {
        let key = [discount, grain.reach, grain.round as f64].map(f64::to_bits);
        if let Some(known) = self.known.borrow().get(&key) {
            return Ok(known.clone());
        }
        let walks = Rc::new(self.steps.walks(discount, grain)?);
        Ok(self.known.borrow_mut().entry(key).or_insert(walks).clone())
    }

    pub fn solve(&self, earnings: &Earnings<'_>, discount: f64, grain: Grain) -> Result<Solved, Obstacle> {
        let (walks, levy) = (self.walks(discount, grain)?, &self.steps.levies()[0]);
        let (walk, rates, reach) = (&walks[0], walks[0].rates(), grain.reach);
        // The size that three falls in four do not pass.
        let weight = |y: f64| walk.falls.iter().map(|falls| falls.tail.at(y)).sum::<f64>();
        let step = least_where(1e12 * reach, |y| weight(y) <= 0.25 * weight(0.0)).max(0.25 * levy.claims.scale);
        let mut mesh =
            levy.mesh(0.5 * step, if walk.rises.is_empty() { reach } else { (4.0 * reach).max(16.0 * step) });
        mesh.follow(std::slice::from_ref(&levy.claims), [&earnings.kinks[..], &walk.kinks].concat());

        let lowest = if reach > self.steps.least_reach() { 0.5 * reach } else { 0.0 };
        let survey = |mesh: &Mesh| {
            let (system, mut advice) = (System::new(walk, mesh), Advice::none(mesh));
            let values = system.factors.solve(&earnings.on(walk, mesh)?);
            let largest = |cell: usize| values[cell * rates..][..rates].iter().map(size).fold(0.0, f64::max);
            let (first, last) = (mesh.locate(lowest), mesh.locate(reach));
            // Above the rows, what is unresolved counts a hundredfold in the worth of the top.
            let reference = |cell: usize, own: f64| match cell {
                _ if cell < first => own.max(largest(first)),
                _ if cell > last => largest(cell).max(1e-4 * largest(last)),
                _ => own.max(1e-3 * largest(cell)),
            };
            for rate in 0..rates {
                let own: Vec<Series> = values.iter().skip(rate).step_by(rates).copied().collect();
                grain.mark(levy, (mesh, &own), reference, &mut advice.splits);
            }
            if let Some(escapes) = &system.escapes {
                let [value, chance] = [&values, escapes].map(|series| at(mesh, series, &walk.initial, (last, reach)));
                let (worth, error) = above(mesh, walk, &values, escapes);
                // Where the surplus drifts down, a layer at the top must be resolved before its reach can be told.
                let is_waiting = chance.abs() < 0.01 && advice.splits[mesh.len() - 1];
                advice.is_too_low = (chance * error).abs() > grain.threshold * (value + chance * worth).abs() + 1e-305
                    && mesh.top() < MAX_HEIGHT * step
                    && !is_waiting;
            }
            Ok((system, advice))
        };
        let (mesh, finest) = settle(mesh, (BUDGET.0 / rates).max(BUDGET.1), survey)?;
        let systems = [finest, System::new(&walks[1], &mesh), System::new(&walks[2], &mesh)];
        Ok(Solved { mesh, walks, systems, grain })
    }
}

impl Solved {
    /// The payoff from each of some surpluses. Where it jumps it is read just above, unless `from_below`.
    pub fn read(&self, earnings: &Earnings<'_>, surpluses: &[f64], from_below: bool) -> Result<Vec<Reading>, Obstacle> {
        let (mesh, mut found, mut error) = (&self.mesh, vec![[0.0; 3]; surpluses.len()], None);
        for (degree, (walk, system)) in self.walks.iter().zip(&self.systems).enumerate() {
            let mut values = system.factors.solve(&earnings.on(walk, mesh)?);
            if let Some(escapes) = &system.escapes {
                let (worth, error) = *error.get_or_insert_with(|| above(mesh, walk, &values, escapes));
                for (value, chance) in values.iter_mut().zip(escapes) {
                    (0..TERMS).for_each(|k| value[k] += chance[k] * (worth + walk.degree.push * error));
                }
            }
            for (found, &x) in found.iter_mut().zip(surpluses) {
                found[degree] = at(
                    mesh,
                    &values,
                    &walk.initial,
                    (if from_below { mesh.locate(x) } else { cell_above(mesh, x) }, x),
                ) + earnings.at_atoms(walk, x);
            }
        }
        Ok(found.into_iter().map(|values| self.grain.reading(values)).collect())
    }
}
