//! The rate of one core at nothing but fused multiply-adds.

use std::hint::black_box;
use std::time::Instant;

use pulp::Simd;

use super::Cpu;
use super::operand::{Loop, Machine, unroll};

const ROUNDS: usize = 200_000;
/// Independent sums: enough to hide the latency, and few enough for AVX2's registers.
const ROWS: usize = 3;
const COLS: usize = 4;

struct Spin;

impl Loop for Spin {
    #[inline(always)]
    unsafe fn run<S: Simd>(&self, simd: S) {
        let (a, b) = black_box((simd.splat_f64s(0.5), simd.splat_f64s(1e-9)));
        let mut sums = black_box([[a; 4]; 4]);
        for _ in 0..ROUNDS {
            unroll!(i < ROWS of 4, unroll!(j < COLS of 4, sums[i][j] = simd.mul_add_f64s(a, b, sums[i][j])));
        }
        black_box(sums);
    }
}

impl Cpu {
    /// Floating-point operations a second, at the best of some trials.
    pub fn peak(&self) -> f64 {
        let trial = |_| {
            let start = Instant::now();
            // SAFETY: the loop has no operands.
            unsafe { Machine { arch: self.arch, wide: true }.run(&Spin) };
            (2 * ROUNDS * ROWS * COLS * self.lanes) as f64 / start.elapsed().as_secs_f64()
        };
        (0..200).map(trial).fold(0.0, f64::max)
    }
}
