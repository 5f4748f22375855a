//! An absorbing ceiling, and the running maximum that goes with it.

use super::{Lowered, Slab};
use crate::program::matrix::Mat;

impl Lowered {
    /// Outcomes with the top of `whole` made absorbing, and the magnitudes that bound their rounding.
    ///
    /// A Brownian phase is at the top when its falling half is, so that half's value is given there,
    /// and the rising half's follows from it. Then a rising column stands for the phase of the
    /// process on reaching the top. `whole` must have a height above 0.
    pub fn absorbed(&self, outcomes: &Mat, whole: &Slab) -> (Mat, Mat) {
        if self.brownian.is_empty() {
            return (outcomes.clone(), outcomes.abs());
        }
        let lid = self.lid(whole);
        (outcomes * &lid, outcomes.abs() * lid.abs())
    }

    /// (n + 1) × (n + 1): what each outcome of the flow is worth in outcomes of the process.
    fn lid(&self, whole: &Slab) -> Mat {
        let (n, device, count) = (self.flow.order(), whole.outcomes.device(), self.brownian.len());
        let complex = whole.outcomes.is_complex();
        let (returns, given) = (device.blank_in(complex, count, count), device.blank_in(complex, count, n + 1));
        for (row, (own, falling, _)) in self.brownian.iter().enumerate() {
            given.row(row).set(&whole.outcomes.row(*falling).scaled(-1.0));
            for (col, (rising, ..)) in self.brownian.iter().enumerate() {
                returns.entry(row, col).set(&whole.outcomes.entry(*falling, *rising));
                given.entry(row, *rising).fill(f64::from(rising == own));
            }
        }
        let (lid, solved) = (device.identity(n + 1).copy_in(complex), returns.solve(&given));
        self.brownian.iter().enumerate().for_each(|(row, (rising, ..))| lid.row(*rising).set(&solved.row(row)));
        lid
    }

    /// ups × (n + 1): the rates, per unit gained by the running maximum, at which its phase changes
    /// (the diagonal is 0), at which a drawdown through `whole` comes, by falling phase, and of loss.
    ///
    /// Excursions from a phase without Brownian motion begin at `starts`, ups × (n − ups): those of
    /// the flow, unless they are to be weighted. Loss at the maximum itself is not included.
    pub fn excursions(&self, starts: &Mat, whole: &Slab) -> Mat {
        let rates = starts * self.absorbed(&whole.falling(), whole).0;
        if !self.brownian.is_empty() {
            let lid = self.lid(whole);
            for (rising, _, fall) in &self.brownian {
                rates.row(*rising).set(&lid.row(*rising).times(&rates.device().upload_scalar(&-fall)));
            }
        }
        rates.diagonal().fill(0.0);
        rates
    }

    /// As [`excursions`](Self::excursions), with the moves and the loss at the maximum itself added.
    pub fn peak_rates(&self, starts: &Mat, whole: &Slab) -> Mat {
        let (n, ups) = (self.flow.order(), self.flow.ups);
        let direct = self.flow.rates.row_range(0..ups).copy();
        direct.col_range(ups..n).fill(0.0);
        self.brownian.iter().for_each(|(rising, ..)| direct.row(*rising).fill(0.0));
        self.excursions(starts, whole) + direct
    }
}
