//! The convolution of long sequences of one sign, term by term.
//!
//! Unlike a Fourier transform, this keeps the relative accuracy of the smallest entries.

use nalgebra::{DMatrix, DMatrixView, DMatrixViewMut};

/// The sequences are cut into blocks of this length, so that the work becomes matrix products.
pub(crate) const BLOCK: usize = 128;

/// The first terms of the convolution: as many as `a` and `b` each have, which is a multiple of [`BLOCK`].
pub(crate) fn convolution(a: &[f64], b: &[f64]) -> Vec<f64> {
    crate::progress::checkpoint();
    let (blocks, mut sums) = (a.len() / BLOCK, vec![0.0; a.len()]);
    let used = |terms: &[f64]| {
        let ends = [terms.iter().position(|&term| term != 0.0)?, terms.iter().rposition(|&term| term != 0.0)?];
        Some(ends.map(|end| end / BLOCK))
    };
    let (Some([first_shift, last_shift]), Some([first, last])) = (used(a), used(b)) else { return sums };
    let columns = DMatrixView::from_slice(b, BLOCK, blocks);
    let (mut out, mut toeplitz) = (DMatrixViewMut::from_slice(&mut sums, BLOCK, blocks), DMatrix::zeros(BLOCK, BLOCK));
    let padded = [&[0.0; BLOCK][..], a].concat();
    for shift in first_shift..(last_shift + 2).min(blocks - first) {
        for (j, column) in toeplitz.as_mut_slice().chunks_mut(BLOCK).enumerate() {
            column.copy_from_slice(&padded[(shift + 1) * BLOCK - j..][..BLOCK]);
        }
        let count = (last + 1).min(blocks - shift) - first;
        out.columns_mut(first + shift, count).gemm(1.0, &toeplitz, &columns.columns(first, count), 1.0);
    }
    sums
}
