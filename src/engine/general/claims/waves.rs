//! How a task can oscillate in time, faster than an inversion's nodes would show.
//!
//! If most claims are nearly multiples of one size, ruin comes in waves, one for each time that the premium has
//! earned that size. A harmonic of angular frequency cω decays at the rate λ(1 − E[cos ωY]) + σ²ω²/2.

use std::f64::consts::TAU;

use super::task::{Aim, Task};
use crate::engine::general::galerkin::Severity;
use crate::engine::transform::Rhythm;
use crate::numerics::root::least_where;
use crate::program::column::Grid;

/// With less than this E[cos ωY], a wave decays nearly as fast as all paths without a claim, and shows in the nodes.
const COHERENT: f64 = 0.3;
/// On the way to ruin claims are larger than usual, and a wave may last this much longer.
const TILT: f64 = 1.25;
/// A wave moves a density by up to twice its size. Twice that again covers the harmonics above it.
const AMPLITUDE: f64 = 4.0;
/// A sum over time is mostly earned in its last part, which is taken as no shorter than this share.
const LAST_PART: f64 = 0.25;

/// A share of the claims that lies about the multiples of one size.
struct Pulse {
    size: f64,
    share: f64,
    /// Its variance about them, over the size squared.
    spread: f64,
    /// The size over the mean claim, if that is less than 1: a fine lattice makes small steps.
    step: f64,
}

impl Pulse {
    /// Of the atoms, and of the claims about the median.
    fn all(severity: &Severity) -> impl Iterator<Item = Self> {
        let (law, whole) = (&severity.law, severity.law.tail(0.0));
        let atoms = severity.span.map(|size| (size, severity.lattice_mass() / whole, 0.0));
        let median = least_where(severity.scale, |x| law.tail(x) <= 0.5 * whole);
        let moment = |power: i32| law.expect(0.6 * median, 1.4 * median, &[], &|y| (y / median - 1.0).powi(power));
        let [mass, first, second] = [0, 1, 2].map(moment);
        let middle = (median * (1.0 + first / mass), mass / whole, (second / mass - (first / mass).powi(2)).max(0.0));
        let mean = severity.mean / whole;
        let pulse = move |(size, share, spread)| Self { size, share, spread, step: f64::min(size / mean, 1.0) };
        atoms.into_iter().chain([middle]).map(pulse).filter(|pulse| pulse.coherence(1.0) > COHERENT)
    }

    /// E[cos ωY] at a harmonic, as if the spread were normal.
    fn coherence(&self, harmonic: f64) -> f64 {
        self.share * (-0.5 * (TAU * harmonic).powi(2) * self.spread).exp()
    }
}

pub(super) struct Waves<'a> {
    task: &'a Task,
    pulses: Vec<Pulse>,
    /// Those of the arrivals' phases.
    rhythm: Rhythm,
}

impl<'a> Waves<'a> {
    pub fn of(task: &'a Task) -> Self {
        let (process, mut rhythm) = (&task.equation.process, Rhythm::default());
        let phases = process.phases();
        rhythm.add_chain(phases, || Grid::from_fn(phases, phases, |i, j| process.moves[i * phases + j].into()));
        Self { task, pulses: process.laws.iter().flat_map(|law| Pulse::all(law)).collect(), rhythm }
    }

    /// The relative size, at `time`, of the waves of a higher angular `frequency`.
    pub fn faster_than(&self, frequency: f64, time: f64) -> f64 {
        let (process, mut largest) = (&self.task.equation.process, self.rhythm.faster_than(0, frequency, time));
        let least = |of: &dyn Fn(usize) -> f64| (0..process.phases()).map(of).fold(f64::INFINITY, f64::min);
        let (rate, diffusion) = (least(&|i| process.claim_rate(i)), least(&|i| process.diffusions[i]));
        for (pulse, &premium) in self.pulses.iter().flat_map(|pulse| process.premiums.iter().map(move |c| (pulse, c))) {
            let first = TAU * premium / pulse.size;
            if first > 0.0 {
                let harmonic = (frequency / first).ceil().max(1.0);
                let coherence = pulse.coherence(harmonic);
                let decay = rate * (1.0 - coherence) + diffusion * (TAU * harmonic / pulse.size).powi(2);
                let summed = if self.task.aim == Aim::Rate { 1.0 } else { LAST_PART * harmonic * first * time };
                let size = AMPLITUDE * pulse.step * coherence / (harmonic * summed.max(1.0));
                largest = largest.max(size * (-decay * time / TILT).exp());
            }
        }
        largest
    }
}
