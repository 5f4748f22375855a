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
        // SAFETY: the caller vouches for the place, and buffers are always initialised.
        unsafe { self.from(0, i, j).start.cast::<V>().read_unaligned() }
    }

    /// # Safety
    /// As for [`get`](Self::get).
    #[inline(always)]
    pub unsafe fn put<V: Copy>(self, i: usize, j: usize, value: V) {
        // SAFETY: the caller vouches for the place, and no reference to a buffer is held.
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
        // SAFETY: the caller's promise is the one that these need.
        unsafe {
            match self.arch {
                _ if self.wide => self.run_wide(body),
                // Narrow loops are dispatched too: that is what gives them the fused multiply-add.
                #[cfg(target_arch = "x86_64")]
                Arch::V4(simd) => Simd::vectorize(*simd, Call::<L, false>(body)),
                #[cfg(target_arch = "x86_64")]
                Arch::V3(simd) => Simd::vectorize(simd, Call::<L, false>(body)),
                _ => portable(body),
            }
        }
    }

    /// As [`run`](Self::run) with entries that are vectors. A loop that is only ever run this way is
    /// compiled once less.
    ///
    /// # Safety
    /// See [`Loop::run`].
    #[inline(always)]
    pub unsafe fn run_wide<L: Loop>(self, body: &L) {
        match self.arch {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(simd) => Simd::vectorize(simd, Call::<L, true>(body)),
            #[cfg(target_arch = "x86_64")]
            Arch::V3(simd) => Simd::vectorize(simd, Call::<L, true>(body)),
            #[cfg(target_arch = "x86_64")]
            // SAFETY: without SIMD a vector is one number, so the caller's promise holds.
            _ => unsafe { portable(body) },
            #[cfg(not(target_arch = "x86_64"))]
            arch => arch.dispatch(Call::<L, true>(body)),
        }
    }
}

/// Made only by [`Machine`], whose callers vouch for the loop's operands.
struct Call<'a, L, const WIDE: bool>(&'a L);

impl<L: Loop, const WIDE: bool> WithSimd for Call<'_, L, WIDE> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // SAFETY: the operands have entries of the width that `WIDE` says.
        unsafe { if WIDE { self.0.run(simd) } else { self.0.run(Scalar::new()) } }
    }
}

/// # Safety
/// See [`Loop::run`]; the entries are single numbers.
#[inline(never)]
unsafe fn portable<L: Loop>(body: &L) {
    // SAFETY: passed on from the caller.
    unsafe { body.run(Scalar::new()) }
}

/// Runs `work` as a function of its own, so that it is compiled once for all its callers. Single numbers
/// lose the fused multiply-add by it.
#[inline(never)]
pub(super) fn apart<S: Simd, T>(simd: S, work: impl FnOnce() -> T) -> T {
    simd.vectorize(work)
}

/// Repeats a statement for each index below a constant of at most 8. Spelled out, so that small
/// matrices stay in registers at every level of optimisation.
macro_rules! unroll {
    ($index:ident < $count:tt of 4, $body:expr) => {
        unroll!(@each $index, $count, $body, 0 1 2 3)
    };
    ($index:ident < $count:tt, $body:expr) => {
        unroll!(@each $index, $count, $body, 0 1 2 3 4 5 6 7)
    };
    (@each $index:ident, $count:tt, $body:expr, $($value:literal)*) => {{
        // A constant test keeps the cases that cannot occur from being compiled at all.
        $(if const { $value < $count } {
            #[allow(non_upper_case_globals, reason = "it stands for a loop's index")]
            const $index: usize = $value;
            $body;
        })*
    }};
}
pub(super) use unroll;
