//! The atoms of a law. Runs of them are summed in advance, so that a range costs the logarithm of their number.

use super::table::Range;
use crate::numerics::legendre::{self, Nodal, POINTS, RULE};
use crate::numerics::total::Total;

/// The atoms in the shortest run.
const RUN: usize = 2 * POINTS;

/// Weights that stand for a run of atoms, exactly so against any polynomial of [`POINTS`] terms.
struct Run {
    lo: f64,
    width: f64,
    weights: Nodal,
}

pub(super) struct Atoms {
    pub places: Vec<f64>,
    pub masses: Vec<f64>,
    /// The mass of each atom and all later ones; and a last 0.
    onwards: Vec<f64>,
    /// Level l has the runs of `RUN` × 2ˡ atoms.
    levels: Vec<Vec<Run>>,
}

impl Atoms {
    /// From (place, mass), in order. An atom at 0 is no claim, and is left out.
    pub fn new(atoms: Vec<(f64, f64)>) -> Self {
        let (places, masses): (Vec<f64>, Vec<f64>) = atoms.into_iter().filter(|atom| atom.0 > 0.0).unzip();
        let mut total = Total::default();
        let mut onwards: Vec<f64> = [0.0].iter().chain(masses.iter().rev()).map(|&mass| total.add(mass)).collect();
        onwards.reverse();
        let mut atoms = Self { places, masses, onwards, levels: Vec::new() };
        while RUN << atoms.levels.len() <= atoms.places.len() {
            let length = RUN << atoms.levels.len();
            let runs =
                (0..atoms.places.len() / length).map(|run| atoms.run(run * length, (run + 1) * length)).collect();
            atoms.levels.push(runs);
        }
        atoms
    }

    fn run(&self, first: usize, end: usize) -> Run {
        let (range, mut moments) = (Range::between(self.places[first], self.places[end - 1]), [0.0; POINTS]);
        self.visit((first, end), range, |places, weights| legendre::add_moments(&mut moments, places, weights));
        Run { lo: range.lo, width: range.width, weights: legendre::weights(&moments) }
    }

    fn first_above(&self, x: f64) -> usize {
        self.places.partition_point(|&place| place <= x)
    }

    /// The mass above `x`.
    pub fn tail(&self, x: f64) -> f64 {
        self.onwards[self.first_above(x)]
    }

    /// Hands over the atoms from `first` to `end`, or what stands for them, with places scaled to `range`.
    fn visit(&self, (mut first, end): (usize, usize), range: Range, mut take: impl FnMut(&[f64], &[f64])) {
        let scaled = |offset: f64| (offset / range.width).clamp(0.0, 1.0);
        while first < end {
            let fits = |level: &usize| first % (RUN << level) == 0 && first + (RUN << level) <= end;
            if let Some(level) = (0..self.levels.len()).take_while(fits).last() {
                let run = &self.levels[level][first / (RUN << level)];
                take(&RULE.places.map(|t| scaled(run.lo - range.lo + t * run.width)), &run.weights);
                first += RUN << level;
            } else {
                let (stop, mut places) = (end.min((first / POINTS + 1) * POINTS), [0.0; POINTS]);
                (first..stop).for_each(|atom| places[atom - first] = scaled(self.places[atom] - range.lo));
                take(&places[..stop - first], &self.masses[first..stop]);
                first = stop;
            }
        }
    }

    /// Adds ∫ Pₖ × the mass above, over `range`. By parts, that is a sum over the atoms.
    pub fn add_tail_moments(&self, range: Range, moments: &mut [f64]) {
        let (first, end) = (self.first_above(range.lo), self.first_above(range.hi));
        let mut sums = [0.0; POINTS];
        let sums = &mut sums[..if first < end { moments.len() } else { 1 }];
        self.visit((first, end), range, |places, weights| legendre::add_integrals(sums, places, weights));
        sums[0] += self.onwards[end];
        moments.iter_mut().zip(sums).for_each(|(moment, sum)| *moment += range.width * *sum);
    }

    /// Adds Σ mass × Pₖ over the atoms in `range`, which includes its upper end only.
    pub fn add_moments(&self, range: Range, moments: &mut [f64]) {
        let inside = (self.first_above(range.lo), self.first_above(range.hi));
        self.visit(inside, range, |places, weights| legendre::add_moments(moments, places, weights));
    }
}
