//! Powers by squaring.

use super::Mat;
use crate::program::column::Column;

impl Mat {
    /// Row k is `self[k] · base^e`, where e, a whole number, is `exponents` at `k * systems + s`.
    /// A single row of `self` serves all `depth` rows. The squares are shared by a system's rows.
    pub fn times_powers(&self, base: &Mat, exponents: &Column, depth: usize, systems: usize) -> Mat {
        let rows = self.broadcast(depth, self.cols()).copy_in(base.is_complex());
        let bits = u64::BITS - (exponents.largest() as u64).leading_zeros();
        let mut square = base.clone();
        for bit in 0..bits {
            if bit > 0 {
                square = &square * &square;
            }
            let odd = exponents.map(|exponent| ((exponent as u64 >> bit) & 1) as f64);
            if odd.any(|bit| bit != 0.0) {
                rows.set_where(&self.device().upload_flat(depth, 1, odd.values(), systems), &(&rows * &square));
            }
        }
        rows
    }
}
