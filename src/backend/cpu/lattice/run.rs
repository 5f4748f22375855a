//! Runs in registers: up to eight vectors of outputs, with bands slid over them.

use pulp::{Arch, Simd, WithSimd};

use super::Banks;
use crate::backend::cpu::operand::{lanes, unroll};
use crate::program::lattice::{Band, Program, Run};

/// The vectors of outputs that are held at once.
const HELD: usize = 8;
/// Taps this far apart read the same vectors, a place further on. Taking them together makes each
/// load serve many multiply-adds. It is the same for every width, and so is the order of the sum.
const STRIDE: usize = 8;

/// # Safety
/// `banks` must have the program's sizes, and nothing else may write what these runs touch.
pub(super) unsafe fn all(arch: Arch, program: &Program, runs: &[Run], banks: &Banks) {
    struct Call<'a>(&'a Program, &'a [Run], &'a Banks);
    impl WithSimd for Call<'_> {
        type Output = ();
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(program, runs, banks) = self;
            for run in runs {
                // SAFETY: passed on from the caller.
                unsafe { one(simd, run, program.bands_of(run), banks) }
            }
        }
    }
    arch.dispatch(Call(program, runs, banks));
}

#[inline(always)]
unsafe fn one<S: Simd>(simd: S, run: &Run, bands: &[Band], banks: &Banks) {
    let mut first = 0;
    while first < run.len as usize {
        let len = (run.len as usize - first).min(HELD * lanes::<S>());
        let block = Block { simd, bands, banks, first, len, out: banks.at(run.out) };
        // SAFETY: the block is a part of the run, and N vectors just cover it.
        unsafe {
            match len.div_ceil(lanes::<S>()) {
                1 => block.sum::<1>(),
                2 => block.sum::<2>(),
                3 => block.sum::<3>(),
                4 => block.sum::<4>(),
                5 => block.sum::<5>(),
                6 => block.sum::<6>(),
                7 => block.sum::<7>(),
                _ => block.sum::<HELD>(),
            }
        }
        first += len;
    }
}

/// `len` outputs of a run, from its `first` on. Its unsafe methods need what [`all`] needs.
struct Block<'a, S> {
    simd: S,
    bands: &'a [Band],
    banks: &'a Banks,
    first: usize,
    len: usize,
    out: *mut f64,
}

impl<S: Simd> Block<'_, S> {
    /// `N` vectors just cover the outputs.
    #[inline(always)]
    unsafe fn sum<const N: usize>(&self) {
        let mut sums = [self.simd.splat_f64s(0.0); N];
        // SAFETY: a program's bands lie inside its banks, and only the block's `len` outputs are written.
        unsafe {
            for band in self.bands {
                let (weights, source) = (self.banks.at(band.weight), self.banks.at(band.source).add(self.first));
                if band.taps > 1 {
                    self.slide(&mut sums, weights, source, band.taps as usize);
                } else if *weights != 0.0 {
                    self.tap(&mut sums, band.scale * *weights, source);
                }
            }
            let (out, whole) = (self.out.add(self.first), (N - 1) * lanes::<S>());
            unroll!(i < (N - 1), out.cast::<S::f64s>().add(i).write_unaligned(sums[i]));
            if self.len - whole == lanes::<S>() {
                out.add(whole).cast::<S::f64s>().write_unaligned(sums[N - 1]);
            } else {
                self.simd
                    .partial_store_f64s(std::slice::from_raw_parts_mut(out.add(whole), self.len - whole), sums[N - 1]);
            }
        }
    }

    #[inline(always)]
    unsafe fn tap<const N: usize>(&self, sums: &mut [S::f64s; N], weight: f64, source: *const f64) {
        let (weight, source) = (self.simd.splat_f64s(weight), source.cast::<S::f64s>());
        // SAFETY: the N vectors pass the end of the source by less than one, which `OVERRUN` allows for.
        unsafe { unroll!(i < N, sums[i] = self.simd.mul_add_f64s(weight, source.add(i).read_unaligned(), sums[i])) }
    }

    /// The convolution's inner loop. Far taps go first, as they are mostly the small ones.
    #[inline(always)]
    unsafe fn slide<const N: usize>(
        &self,
        sums: &mut [S::f64s; N],
        weights: *const f64,
        source: *const f64,
        taps: usize,
    ) {
        for residue in (0..STRIDE.min(taps)).rev() {
            let mut left = (taps - residue).div_ceil(STRIDE);
            // SAFETY: every tap that is taken is below `taps`.
            unsafe {
                let (weights, source) = (weights.add(residue), source.sub(residue));
                while left >= 8 {
                    left -= 8;
                    self.group::<N, 8>(sums, weights.add(left * STRIDE), source.sub(left * STRIDE));
                }
                if left >= 4 {
                    left -= 4;
                    self.group::<N, 4>(sums, weights.add(left * STRIDE), source.sub(left * STRIDE));
                }
                while left >= 1 {
                    left -= 1;
                    self.group::<N, 1>(sums, weights.add(left * STRIDE), source.sub(left * STRIDE));
                }
            }
        }
    }

    /// `TAPS` taps, [`STRIDE`] apart.
    #[inline(always)]
    unsafe fn group<const N: usize, const TAPS: usize>(
        &self,
        sums: &mut [S::f64s; N],
        weights: *const f64,
        source: *const f64,
    ) {
        unroll!(j < TAPS, {
            let tap = (TAPS - 1 - j) * STRIDE;
            // SAFETY: the caller has this many taps left.
            unsafe { self.tap(sums, *weights.add(tap), source.sub(tap)) }
        });
    }
}
