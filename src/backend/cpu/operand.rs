//! A view resolved to addresses, and the dispatch of loops over it.

use pulp::{Arch, Scalar, Simd, WithSimd};

pub(super) const fn lanes<S: Simd>() -> usize {
    size_of::<S::f64s>() / size_of::<f64>()
}

/// Where a matrix's entries lie, with steps counted in numbers. A *group* is the instances that
/// share a vector; in the dense layout, one instance.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub start: *mut f64,
    pub group: isize,
    pub row: isize,
    pub col: isize,
}

impl Operand {
    /// The same matrix from entry (i, j) of group g on.
    #[inline(always)]
    pub fn from(self, g: usize, i: usize, j: usize) -> Self {
        let offset = g as isize * self.group + i as isize * self.row + j as isize * self.col;
        Self { start: self.start.wrapping_offset(offset), ..self }
    }

    pub fn transposed(self) -> Self {
        Self { row: self.col, col: self.row, ..self }
    }

    /// # Safety
    /// A whole `V` at entry (i, j) must lie in the buffer.
    #[inline(always)]
    pub unsafe fn get<V: Copy>(self, i: usize, j: usize) -> V {
        unsafe { self.from(0, i, j).start.cast::<V>().read_unaligned() }
    }

    /// # Safety
    /// As for [`get`](Self::get).
    #[inline(always)]
    pub unsafe fn put<V: Copy>(self, i: usize, j: usize, value: V) {
        unsafe { self.from(0, i, j).start.cast::<V>().write_unaligned(value) }
    }
}

/// The extent of a loop.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub groups: usize,
    pub rows: usize,
    pub cols: usize,
}

/// A loop that is written once for vectors of any width.
pub(super) trait Loop {
    /// # Safety
    /// The loop's operands must cover its shape, with entries as wide as `S`'s vectors.
    unsafe fn run<S: Simd>(&self, simd: S);
}

/// The instruction set, and whether entries are vectors or single numbers.
#[derive(Clone, Copy)]
pub(super) struct Machine {
    pub arch: Arch,
    pub wide: bool,
}

impl Machine {
    pub fn with_width(self, wide: bool) -> Self {
        Self { wide, ..self }
    }

    /// # Safety
    /// See [`Loop::run`].
    #[inline(always)]
    pub unsafe fn run<L: Loop>(self, body: &L) {
        struct Call<'a, L, const WIDE: bool>(&'a L);
        impl<L: Loop, const WIDE: bool> WithSimd for Call<'_, L, WIDE> {
            type Output = ();
            #[inline(always)]
            fn with_simd<S: Simd>(self, simd: S) {
                // SAFETY: passed on from the caller.
                unsafe { if WIDE { self.0.run(simd) } else { self.0.run(Scalar::new()) } }
            }
        }
        #[inline(never)]
        unsafe fn portable<L: Loop>(body: &L) {
            unsafe { body.run(Scalar::new()) }
        }
        // Spelled out, so that no loop is compiled more often than it must be. On x86 narrow loops
        // are dispatched too: that is what gives them the fused multiply-add.
        match (self.arch, self.wide) {
            #[cfg(target_arch = "x86_64")]
            (Arch::V4(simd), true) => Simd::vectorize(simd, Call::<L, true>(body)),
            #[cfg(target_arch = "x86_64")]
            (Arch::V3(simd), true) => Simd::vectorize(simd, Call::<L, true>(body)),
            #[cfg(target_arch = "x86_64")]
            (Arch::V4(simd), false) => Simd::vectorize(*simd, Call::<L, false>(body)),
            #[cfg(target_arch = "x86_64")]
            (Arch::V3(simd), false) => Simd::vectorize(simd, Call::<L, false>(body)),
            #[cfg(not(target_arch = "x86_64"))]
            (arch, true) => arch.dispatch(Call::<L, true>(body)),
            _ => unsafe { portable(body) },
        }
    }
}

/// Repeats a statement for each index below a constant of at most 8. Spelled out, so that small
/// matrices stay in registers at every level of optimisation.
macro_rules! unroll {
    ($index:ident < $count:ident of 4, $body:expr) => {
        unroll!(@each $index, $count, $body, 0 1 2 3)
    };
    ($index:ident < $count:ident, $body:expr) => {
        unroll!(@each $index, $count, $body, 0 1 2 3 4 5 6 7)
    };
    (@each $index:ident, $count:ident, $body:expr, $($value:literal)*) => {{
        $(if $value < $count {
            let $index: usize = $value;
            $body;
        })*
    }};
}
pub(super) use unroll;
