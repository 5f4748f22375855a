//! Convolutions along the levels: term by term, by a recurrence, or by FFT.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};

use super::sheet::{length, pieces};
use super::{Level, Sheet, Signal};
use crate::program::lattice::{Address, Band, RUN, Spectral};

/// A law with no more values than this is a sum of shifted rows.
const FEW: f64 = 6.0;
/// With fewer taps than this, an FFT does not pay.
const SPECTRAL_TAPS: usize = 512;
/// The sizes that a recurrence sums term by term, before it starts to leap.
const FIRST_LEAP: usize = 32;
/// Each stage of a recurrence covers this many times the sizes of the one before.
const RADIX: usize = 4;
/// Probabilities below this are dropped: subnormal factors are slow on many processors.
const NEGLIGIBLE: f64 = 1e-300;

/// A phase-type law: P(k) = initial · moves^(k−1) · exit, and P(0) = zero.
#[derive(Clone, Debug)]
pub(crate) struct Recurrence {
    pub zero: f64,
    pub initial: Vec<f64>,
    pub moves: DMatrix<f64>,
    pub exit: DVector<f64>,
}

/// The weights of the sizes from `first` on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Taps {
    weights: Address,
    first: Level,
    count: usize,
    stage: usize,
}

impl Taps {
    /// Those for the given sizes alone.
    pub fn only(self, sizes: Range<Level>) -> Self {
        Self {
            weights: self.weights.offset(sizes.start - self.first),
            first: sizes.start,
            count: length(&sizes),
            ..self
        }
    }
}

/// A row that bands can slide over, for it has zeros before it.
#[derive(Clone, Debug)]
pub(crate) struct Padded {
    first: Address,
    levels: Range<Level>,
    stage: usize,
}

/// Weights by size, ready to be convolved with.
#[derive(Clone, Debug)]
pub(crate) enum Kernel {
    Few(Vec<(Level, f64)>),
    Table(Taps),
    /// The law, and for each phase the chance that so many units are left, up to [`FIRST_LEAP`].
    Phased(Recurrence, Vec<Taps>),
}

/// The time of a convolution on `levels` levels, in the units of [`Program::cost`](crate::program::lattice::Program::cost):
/// with a recurrence of the given order, or else with sizes that lie `width` apart.
pub(crate) fn convolution_cost(levels: f64, order: Option<usize>, width: f64, spectral: bool) -> f64 {
    let per_level = match order.map(|order| order as f64) {
        Some(order) => order * (FIRST_LEAP as f64 + 14.0 * order * (levels / FIRST_LEAP as f64).log2().max(0.0)),
        None if spectral && width.min(levels) >= SPECTRAL_TAPS as f64 => 25.0 * levels.log2(),
        None => width.min(levels / 2.0),
    };
    levels * (per_level + 40.0)
}

impl Sheet {
    /// `weights` go by size from 0. `span` runs from the whole law's least size to its greatest,
    /// however much of it is tabulated, and alone decides the method.
    pub fn kernel(&mut self, weights: &[f64], span: Range<f64>) -> Kernel {
        let first = (span.start as usize).min(weights.len());
        let kept: Vec<f64> = weights[first..].iter().map(|&p| if p < NEGLIGIBLE { 0.0 } else { p }).collect();
        if span.end - span.start < FEW {
            return Kernel::Few((first as Level..).zip(kept).filter(|&(_, p)| p > 0.0).collect());
        }
        let count = kept.iter().rposition(|&p| p > 0.0).map_or(0, |last| last + 1);
        Kernel::Table(Taps { weights: self.constants(0, &kept[..count]), first: first as Level, count, stage: 0 })
    }

    pub fn recurrence(&mut self, law: Recurrence) -> Kernel {
        let next = |left: &DVector<f64>| Some(&law.moves * left);
        let left: Vec<_> = std::iter::successors(Some(law.exit.clone()), next).take(FIRST_LEAP).collect();
        let taps = |phase: usize| {
            let weights: Vec<f64> = left.iter().map(|left| left[phase]).collect();
            Taps { weights: self.constants(0, &weights), first: 1, count: FIRST_LEAP, stage: 0 }
        };
        let taps = (0..law.initial.len()).map(taps).collect();
        Kernel::Phased(law, taps)
    }

    /// Σ weight(k) · signal(x − k), at each level x of `levels`.
    pub fn convolve(&mut self, kernel: &Kernel, signal: &Signal, levels: Range<Level>) -> Signal {
        let signal = signal.within(Level::MIN..levels.end);
        let mut sum = Signal::default();
        match kernel {
            _ if signal.0.is_empty() => {}
            Kernel::Few(weights) => weights.iter().for_each(|&(size, p)| sum.add(p, &signal, -size, levels.clone())),
            Kernel::Table(taps) => {
                let source = self.pad(&signal, levels.end);
                sum = if self.spectral && taps.count.min(length(&source.levels)) >= SPECTRAL_TAPS {
                    self.by_fft(*taps, &source).within(levels)
                } else {
                    self.slide(*taps, &source, 0, levels)
                };
            }
            Kernel::Phased(law, taps) => {
                let source = self.pad(&signal, levels.end);
                sum.add(law.zero, &signal, 0, levels.clone());
                for (left, &p) in self.recur(law, taps, &source).iter().zip(&law.initial) {
                    sum.add(p, left, 0, levels.clone());
                }
            }
        }
        sum
    }

    /// A signal's values at the sizes `0..count`, to be used as weights.
    pub fn taps(&mut self, signal: &Signal, count: usize) -> Taps {
        // Sizes are no levels of the surplus, so they are written below 0, where no limit skips them.
        let (weights, len) = (self.room(0, count), count as Level);
        self.write(weights, &signal.shifted(len), -len..0);
        Taps { weights, first: 0, count, stage: signal.stage() + 1 }
    }

    /// A constant row from level 0.
    pub fn padded_table(&mut self, values: &[f64]) -> Padded {
        Padded { first: self.constants(RUN, values), levels: 0..values.len() as Level, stage: 0 }
    }

    /// Σ weight(k) · source(x + `shift` − k) term by term, at each level x of `levels`.
    pub fn slide(&mut self, taps: Taps, source: &Padded, shift: Level, levels: Range<Level>) -> Signal {
        // The level whose first tap meets the source's first entry.
        let lowest = source.levels.start + taps.first - shift;
        let levels = levels.start.max(lowest)..levels.end;
        if levels.is_empty() || taps.count == 0 {
            return Signal::default();
        }
        assert!(levels.end - lowest <= length(&source.levels) as Level, "the source covers the outputs");
        let (out, stage) = (self.room(0, length(&levels)), source.stage.max(taps.stage));
        for piece in pieces(levels.clone()) {
            let count = taps.count.min((piece.end - lowest) as usize) as u32;
            let source = source.first.offset(piece.start - lowest);
            self.bands.push(Band { scale: 1.0, weight: taps.weights, source, taps: count });
            self.run(stage, out.offset(piece.start - levels.start), piece, self.bands.len() - 1);
        }
        Signal::row(out, levels, stage + 1)
    }

    fn pad(&mut self, signal: &Signal, end: Level) -> Padded {
        let levels = signal.support().start..end;
        let first = self.room(RUN, length(&levels));
        self.write(first, signal, signal.support());
        Padded { first, levels, stage: signal.stage() + 1 }
    }

    fn by_fft(&mut self, taps: Taps, source: &Padded) -> Signal {
        let len = length(&source.levels);
        let band = Band { scale: 1.0, weight: taps.weights, source: source.first, taps: taps.count.min(len) as u32 };
        let out = self.room(0, len);
        self.stage(source.stage).spectral.push(Spectral { out, len, band });
        Signal::row(out, source.levels.clone(), source.stage + 1).shifted(-taps.first)
    }

    /// Solves S(x) = exit · source(x − 1) + moves · S(x − 1), a row for each phase.
    ///
    /// Level by level that would be serial. As a prefix sum it takes a few stages of whole rows:
    /// one that covers the sizes up to B gives those up to 4B as Σ moves^(jB) · S(x − jB), j < 4.
    fn recur(&mut self, law: &Recurrence, taps: &[Taps], source: &Padded) -> Vec<Signal> {
        let levels = source.levels.clone();
        let mut left: Vec<Signal> = taps.iter().map(|&taps| self.slide(taps, source, 0, levels.clone())).collect();
        let mut leap = FIRST_LEAP;
        let mut power = (0..FIRST_LEAP.ilog2()).fold(law.moves.clone(), |power, _| &power * &power);
        while leap < length(&levels) && power.max() >= NEGLIGIBLE {
            let (mut sums, mut further) = (left.clone(), power.clone());
            for j in 1..RADIX {
                for (from, sum) in sums.iter_mut().enumerate() {
                    for (to, row) in left.iter().enumerate().filter(|&(to, _)| further[(from, to)] >= NEGLIGIBLE) {
                        sum.add(further[(from, to)], row, -((j * leap) as Level), levels.clone());
                    }
                }
                further *= &power;
            }
            left = sums.iter().map(|sum| self.store(sum, levels.clone())).collect();
            (leap, power) = (leap * RADIX, further);
        }
        left
    }
}
