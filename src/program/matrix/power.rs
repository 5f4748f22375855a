//! Powers by squaring.

use super::Mat;
use crate::program::column::Column;
use crate::program::record::{Compare, Operation, Reason, Symbol, Type};

impl Mat {
    /// Row k is `self[k] · base^e`, where e, a whole number, is `exponents` at `k * systems + s`.
    /// A single row of `self` serves all `depth` rows. The squares are shared by a system's rows.
    pub fn times_powers(&self, base: &Mat, exponents: &Column, depth: usize, systems: usize) -> Mat {
        let rows = self.broadcast(depth, self.cols()).copy_in(base.is_complex());
        if self.device().is_recording() {
            rows.multiply_by_power(base, exponents, |square| square);
            return rows;
        }
        let bits = u64::BITS - (exponents.largest() as u64).leading_zeros();
        let mut square = base.clone();
        for bit in 0..bits {
            if bit > 0 {
                square = &square * &square;
            }
            let odd = exponents.map(|exponent| ((exponent as u64 >> bit) & 1) as f64);
            if odd.any(|bit| bit != 0.0) {
                rows.set_where(&self.device().upload_rows(&odd, depth, systems), &(&rows * &square));
            }
        }
        rows
    }

    /// While recording: multiplies by `base` to a whole power, in a loop over that instance's own binary
    /// digits. Each square passes through `mend`.
    pub fn multiply_by_power(&self, base: &Mat, exponent: &Column, mend: impl Fn(Mat) -> Mat) {
        const BITS: usize = 31;
        let (device, exponent) = (self.device(), exponent.symbol(0));
        exponent.within(0.0, 2f64.powi(BITS as i32) - 1.0).guard(Reason::Course);
        let (exponent, mut square) = (exponent.to(Type::Index), base.copy());
        let outcome = device.converge(0..BITS, |bit| {
            let left = Symbol::apply(Operation::ShiftRight, [exponent, bit.symbol(), exponent]);
            self.set_where(&device.symbol(left % 2.0), &(self * &square));
            (!device.symbol(left.above(1.0)).somewhere()?).leave()?;
            square.carry(mend(&square * &square));
            Ok(())
        });
        outcome.expect("a recording has no faults");
    }
}
