//! The subtraction-free inverse of a small M-matrix.

use pulp::Simd;

use super::operand::{Loop, Machine, Operand};
use super::small::{Square, load_column, with_order};

/// The largest order done here. Larger ones are split into products of blocks.
pub(super) const BASE_ORDER: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Invert {
    pub moves: Operand,
    pub slack: Operand,
    pub groups: usize,
}

impl Invert {
    /// # Safety
    /// The operands must cover matrices of this order.
    pub unsafe fn of_order(&self, machine: Machine, order: usize) {
        if order > 0 {
            // SAFETY: N is the order of the operands.
            unsafe { with_order!(N = order, [1 2 3 4 5 6 7 8], machine.run(&Order::<N>(self))) }
        }
    }
}

struct Order<'a, const N: usize>(&'a Invert);

impl<const N: usize> Loop for Order<'_, N> {
    #[inline(always)]
    unsafe fn run<S: Simd>(&self, simd: S) {
        let Invert { moves, slack, groups } = *self.0;
        for g in 0..groups {
            let mut square = Square::<S, N>::zeros(simd);
            // SAFETY: in each group, `moves` is N × N and `slack` N × 1.
            unsafe {
                square.load(moves.from(g, 0, 0), 0..N);
                square.invert(simd, load_column(slack.from(g, 0, 0)));
                square.store(moves.from(g, 0, 0), N);
            }
        }
    }
}
