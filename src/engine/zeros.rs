//! The entries of G and R that the blocks' own zeros make 0.
//!
//! A 0 from a GPU may be an underflow, so its row would go to the CPU. These are known to be exact.

use crate::program::column::Grid;

/// A row's entries are the bits of one number.
const MAX_ORDER: usize = u128::BITS as usize;

/// The minimal solution of one of these.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Equation {
    /// G = Σ Aₖ Gᵏ.
    G,
    /// R = Σ Rᵏ Aₖ.
    R,
}

type Pattern = Vec<u128>;

fn product(a: &Pattern, b: &Pattern) -> Pattern {
    a.iter().map(|row| (0..b.len()).filter(|k| row >> k & 1 == 1).fold(0, |all, k| all | b[k])).collect()
}

/// A test of whether an entry is 0 in every instance. `blocks` are A₀, A₁, ….
pub(super) fn zeros(equation: Equation, blocks: &[&Grid]) -> impl Fn(usize, usize) -> bool + use<> {
    let n = Some(blocks[0].rows()).filter(|&n| n <= MAX_ORDER).unwrap_or(0);
    // R's equation is G's, transposed.
    let turned = move |i, j| if equation == Equation::G { (i, j) } else { (j, i) };
    let pattern = |block: &&Grid| -> Pattern {
        let row = |i| (0..n).filter(|&j| block[turned(i, j)].uniform() != Some(0.0)).fold(0, |row, j| row | 1 << j);
        (0..n).map(row).collect()
    };
    let (blocks, mut solution): (Vec<Pattern>, _) = (blocks.iter().map(pattern).collect(), vec![0; n]);
    loop {
        let horner = |sum, block: &Pattern| product(&sum, &solution).iter().zip(block).map(|(a, b)| a | b).collect();
        let next: Pattern = blocks.iter().rev().fold(vec![0; n], horner);
        if next == solution {
            break;
        }
        solution = next;
    }
    move |i, j| {
        let (i, j) = turned(i, j);
        solution.get(i).is_some_and(|row| row >> j & 1 == 0)
    }
}
