//! A long real convolution by one complex FFT of half the length, and its inverse.

use std::sync::{Arc, LazyLock, Mutex};

use num_complex::Complex64;
use rustfft::{Fft, FftPlanner};

use super::Banks;
use crate::program::lattice::Spectral;
use crate::sync::lock;

/// An output's error, in roundings of the root mean square of the sources.
const ROUNDINGS: f64 = 8.0;

static PLANNER: LazyLock<Mutex<FftPlanner<f64>>> = LazyLock::new(|| Mutex::new(FftPlanner::new()));

/// Even entries are packed as real parts and odd ones as imaginary parts. With Z the packed
/// spectrum, the product's is `direct[k] Z[k] + mirrored[k] conj(Z[−k])`.
pub(super) struct Convolver {
    row: Spectral,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
    factors: Vec<[Complex64; 2]>,
    /// The sum of the weights.
    mass: f64,
    packed: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

/// The least length from `least` on that has only small factors.
fn smooth(least: usize) -> usize {
    [1, 3, 5, 9, 15].map(|odd| odd * least.div_ceil(odd).next_power_of_two()).into_iter().min().unwrap_or(least)
}

fn pack(packed: &mut [Complex64], values: &[f64]) {
    packed.fill(Complex64::ZERO);
    packed
        .iter_mut()
        .zip(values.chunks(2))
        .for_each(|(z, pair)| *z = Complex64::new(pair[0], *pair.get(1).unwrap_or(&0.0)));
}

impl Convolver {
    pub fn new(row: &Spectral, fixed: &[f64]) -> Self {
        let weights = &fixed[row.band.weight.place()..][..row.band.taps as usize];
        let size = smooth((row.len + weights.len()).div_ceil(2));
        let (forward, inverse) = {
            let mut planner = lock(&PLANNER);
            (planner.plan_fft_forward(size), planner.plan_fft_inverse(size))
        };
        let mut scratch =
            vec![Complex64::ZERO; forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len())];
        let mut packed = vec![Complex64::ZERO; size];
        pack(&mut packed, weights);
        forward.process_with_scratch(&mut packed, &mut scratch);
        let factors = |k: usize| {
            let (z, mirror, i) = (packed[k], packed[(size - k) % size].conj(), Complex64::I);
            let (even, odd) = ((z + mirror) / 2.0, (z - mirror) / (2.0 * i));
            // Two odd entries meet one pair further on.
            let delay = Complex64::cis(-std::f64::consts::TAU * k as f64 / size as f64);
            let of_odd = even - i * delay * odd;
            [z + of_odd, z - of_odd].map(|factor| factor / (2.0 * size as f64))
        };
        let factors = (0..size).map(factors).collect();
        Self { row: *row, forward, inverse, factors, mass: weights.iter().sum(), packed, scratch }
    }

    /// Writes the outputs, and returns their absolute error.
    ///
    /// # Safety
    /// The row must lie inside `banks`, and nothing else may write what it touches.
    pub unsafe fn apply(&mut self, banks: &Banks) -> f64 {
        let Self { row, packed, factors, .. } = self;
        // SAFETY: the caller vouches for the row.
        let source = unsafe { std::slice::from_raw_parts(banks.at(row.band.source), row.len) };
        // SAFETY: likewise; and a stage writes nothing that it reads, so this does not overlap `source`.
        let out = unsafe { std::slice::from_raw_parts_mut(banks.at(row.out), row.len) };
        pack(packed, source);
        self.forward.process_with_scratch(packed, &mut self.scratch);
        let (size, mut energy) = (packed.len(), 0.0);
        for k in 0..=size / 2 {
            let opposite = if k == 0 { 0 } else { size - k };
            let (z, mirror) = (packed[k], packed[opposite]);
            energy += z.norm_sqr() + mirror.norm_sqr();
            packed[k] = factors[k][0] * z + factors[k][1] * mirror.conj();
            packed[opposite] = factors[opposite][0] * mirror + factors[opposite][1] * z.conj();
        }
        self.inverse.process_with_scratch(packed, &mut self.scratch);
        out.iter_mut().zip(packed.iter().flat_map(|z| [z.re, z.im])).for_each(|(out, value)| *out = value);
        // The squares of very small sources vanish, but their errors do not.
        let least = if source.iter().any(|&value| value != 0.0) { 1e-150 } else { 0.0 };
        let typical = (energy / (size * row.len) as f64).sqrt().max(least);
        ROUNDINGS * f64::EPSILON * self.mass * typical
    }
}
