//! The CPU back end: f64, with SIMD chosen at run time.
//!
//! Small matrices are interleaved, one instance to a lane. Large or lone ones are stored densely,
//! and vectorised along their rows. Both layouts do the same operations in the same order, on every
//! instruction set, so an instance's bits depend on neither.

mod arena;
mod entrywise;
mod invert;
pub(crate) mod lattice;
mod operand;
mod peak;
mod pool;
mod product;
mod qbd;
mod small;
mod vector;

use pulp::{Arch, Simd, WithSimd};

use super::Backend;
use crate::program::matrix::{Device, Precision};

/// Above this order, a vector's worth of interleaved instances no longer fits in cache.
const MAX_INTERLEAVED_ORDER: usize = 48;

#[derive(Clone, Copy)]
pub(crate) struct Cpu {
    arch: Arch,
    lanes: usize,
}

impl Cpu {
    pub fn new() -> Self {
        Self::with_arch(Arch::new())
    }

    fn with_arch(arch: Arch) -> Self {
        struct Lanes;
        impl WithSimd for Lanes {
            type Output = usize;
            fn with_simd<S: Simd>(self, _: S) -> usize {
                operand::lanes::<S>()
            }
        }
        Self { arch, lanes: arch.dispatch(Lanes) }
    }

    /// Every instruction set that this machine has.
    #[cfg(test)]
    pub fn variants() -> Vec<Self> {
        let mut arches = vec![Arch::new(), Arch::Scalar];
        #[cfg(target_arch = "x86_64")]
        arches.extend(pulp::x86::V3::try_new().map(Arch::V3));
        arches.into_iter().map(Self::with_arch).collect()
    }
}

impl Backend for Cpu {
    fn describe(&self) -> String {
        let simd = match self.lanes {
            8 => "AVX-512",
            4 => "AVX2",
            2 => "NEON",
            _ => "scalar",
        };
        format!("CPU ({simd}), f64")
    }

    fn precision(&self) -> Precision {
        Precision::F64
    }

    fn is_host(&self) -> bool {
        true
    }

    fn capacity(&self, order: usize, entries: f64) -> usize {
        /// Numbers in a batch that stays in the second-level cache.
        const CACHED: f64 = 1e5;
        /// Numbers that one thread may hold, unless a single system needs more.
        const BUDGET: f64 = 3e6;
        // Lowering has a fixed cost per batch, which takes a hundred systems or more to spread.
        let wanted = match CACHED / entries {
            _ if order > MAX_INTERLEAVED_ORDER => 16.0,
            cached if cached >= 128.0 => cached.min(1024.0),
            _ => 256.0,
        };
        match wanted.min(BUDGET / entries) as usize {
            systems @ 8.. => systems / 8 * 8,
            systems => systems.max(1),
        }
    }

    fn device(&self, count: usize, order: usize) -> Device {
        let filled = if order < self.lanes { 2 * count >= self.lanes } else { 4 * count >= 3 * self.lanes };
        Device::new(arena::CpuArena::new(self.arch, self.lanes, filled && order <= MAX_INTERLEAVED_ORDER, count))
    }
}
