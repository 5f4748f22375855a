//! How a model's measures can oscillate in time.
//!
//! Waits or claims of nearly fixed length make ruin come in waves. A wave is a pole of the transform
//! close to the line of inversion, and the terms before it give no sign of it. So the inversion is
//! told of the waves beforehand, from the eigenvalues of the chains that make them.

use std::cell::OnceCell;
use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector, Schur};

use crate::law::Phases;
use crate::program::column::{Column, Grid};

/// A chain of order n turns by at most cot(π/n) radians while it decays by e (Dmitriev and Dynkin 1945).
/// Up to this order, its waves have died out before the first nodes of any inversion end.
const HARMLESS_ORDER: usize = 6;
/// On the way to ruin, waits are shorter and claims larger than usual. The waves may then be this
/// much faster, and last this much longer.
const TILT: f64 = 1.25;
/// A pair of eigenvalues moves a density by twice its decay factor, where the chain is a plain cycle.
/// Twice that again covers the harmonics, which decay four times as fast or more.
const AMPLITUDE: f64 = 4.0;

/// A Markov chain that the model runs through again and again.
struct Cycle {
    /// Its rates. The diagonal is not read.
    rates: Grid,
    /// The least and the greatest speed at which it is run.
    speeds: [Column; 2],
    /// By system: the rate of decay and the angular frequency of each wave.
    waves: OnceCell<Vec<Vec<(f64, f64)>>>,
}

#[derive(Default)]
pub(crate) struct Rhythm(Vec<Cycle>);

impl Rhythm {
    /// Adds a chain in time, of `order` phases.
    pub fn add_chain(&mut self, order: usize, rates: impl FnOnce() -> Grid) {
        self.add(order, &[Column::ONE], rates);
    }

    /// Adds claims that follow one another as fast as these `premiums` pay for them.
    pub fn add_claims(&mut self, law: &Phases, premiums: &[Column]) {
        self.add(law.order(), premiums, || law.matrix.plus(&law.exit.times(&law.initial)));
    }

    fn add(&mut self, order: usize, speeds: &[Column], rates: impl FnOnce() -> Grid) {
        if order > HARMLESS_ORDER {
            let speeds =
                [Column::min, Column::max].map(|pick| speeds.iter().fold(speeds[0].clone(), |a, b| pick(&a, b)));
            self.0.push(Cycle { rates: rates(), speeds, waves: OnceCell::new() });
        }
    }

    /// The relative size, at `time`, of the system's waves of a higher angular `frequency`.
    pub fn faster_than(&self, system: usize, frequency: f64, time: f64) -> f64 {
        let mut largest = 0.0_f64;
        for Cycle { rates, speeds, waves } in &self.0 {
            let systems = || rates.entries().iter().map(Column::len).max().unwrap_or(1);
            let waves = waves.get_or_init(|| (0..systems()).map(|system| waves_of(rates, system)).collect());
            for &(decay, own) in &waves[system % waves.len()] {
                // The slowest speed that takes it past the frequency also lets it last longest.
                let speed = (frequency / (TILT * own)).max(speeds[0].at(system));
                if speed <= speeds[1].at(system) {
                    largest = largest.max(AMPLITUDE * (-decay * speed * time / TILT).exp());
                }
            }
        }
        largest
    }
}

fn waves_of(rates: &Grid, system: usize) -> Vec<(f64, f64)> {
    let n = rates.rows();
    let mut generator = DMatrix::from_fn(n, n, |i, j| if i == j { 0.0 } else { rates[(i, j)].at(system) });
    let leaving = generator.column_sum();
    generator.set_diagonal(&-&leaving);
    let fastest = leaving.max().max(f64::MIN_POSITIVE);
    // The QR algorithm stalls on a plain cycle, but not on its mirror image in an odd plane.
    let normal = DVector::from_fn(n, |i, _| ((i * i + 1) as f64).sin()).normalize();
    let mirror = DMatrix::identity(n, n) - &normal * normal.transpose() * 2.0;
    let shifted = &mirror * (generator / fastest + DMatrix::identity(n, n) * 3.0) * &mirror;
    match Schur::try_new(shifted, 1e-13, 100 * n) {
        Some(schur) => {
            let values = schur.complex_eigenvalues();
            values.iter().filter(|z| z.im > 0.0).map(|z| (fastest * (3.0 - z.re).max(0.0), fastest * z.im)).collect()
        }
        // The worst that any chain of this order can do, at frequencies a tenth apart.
        None => {
            (0..200).map(|k| fastest * 0.9f64.powi(k)).map(|own| (0.9 * own * (PI / n as f64).tan(), own)).collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_cycle_has_the_waves_of_its_roots_of_unity() {
        for n in [7, 16, 41] {
            let waves = waves_of(&Grid::from_fn(n, n, |i, j| (5.0 * f64::from(j == (i + 1) % n)).into()), 0);
            let slowest = waves.iter().copied().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
            let angle = 2.0 * PI / n as f64;
            assert!((slowest.0 - 5.0 * (1.0 - angle.cos())).abs() + (slowest.1 - 5.0 * angle.sin()).abs() < 1e-9);
        }
    }
}
