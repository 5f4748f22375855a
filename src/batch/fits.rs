//! Sums that are a little off, as those of a fit printed to six or seven digits are.

use std::sync::Mutex;

use super::checks::{SUM_TOLERANCE, shown};
use super::{Batch, Outcome};
use crate::program::column::Column;
use crate::sync::lock;

/// The most that a sum may be off. The last digit takes in the rounding of 3 × 0.333333.
pub(crate) const FIT_TOLERANCE: f64 = 1.000_001e-6;

/// What has been scaled to fit, so that the user hears of each thing once.
#[derive(Default)]
pub(crate) struct Misfits(Mutex<Vec<Misfit>>);

struct Misfit {
    what: String,
    by: f64,
    is_told: bool,
}

impl Misfits {
    fn add(&self, what: &str, by: f64) {
        let mut known = lock(&self.0);
        match known.iter_mut().find(|known| known.what == what) {
            Some(known) => known.by = known.by.max(by),
            None => known.push(Misfit { what: what.to_owned(), by, is_told: false }),
        }
    }

    pub fn add_those_of(&self, batch: &Batch<'_>) {
        lock(&batch.misfits.0).iter().for_each(|misfit| self.add(&misfit.what, misfit.by));
    }

    /// The warning for those that have had none.
    pub fn take_warning(&self) -> Option<String> {
        let tell = |misfit: &mut Misfit| {
            (!std::mem::replace(&mut misfit.is_told, true)).then(|| format!("{} (by {:.0e})", misfit.what, misfit.by))
        };
        let new: Vec<String> = lock(&self.0).iter_mut().filter_map(tell).collect();
        (!new.is_empty()).then(|| format!("these miss their sums, and are scaled to fit: {}", new.join(", ")))
    }
}

impl Batch<'_> {
    /// Rejects the rows where a sum of `what` is `off` by more than printing explains, for terms of this
    /// `size`. Returns whether any row is off by more than rounding, which earns a warning.
    pub fn allow_misfit(
        &self,
        off: &Column,
        size: &Column,
        what: &str,
        why: impl Fn(usize) -> String,
    ) -> Outcome<bool> {
        let off = off.abs();
        if (size * SUM_TOLERANCE - &off).all_between(0.0, f64::INFINITY) {
            return Ok(false);
        }
        // Small rates are often printed to a fixed number of decimals.
        let size = size.max(&(size * 1e3).min(&Column::ONE));
        self.require_within(&(size * FIT_TOLERANCE - &off), 0.0, f64::INFINITY, why)?;
        self.misfits.add(what, off.largest());
        Ok(true)
    }

    /// Rejects the rows where `total`, the sum of `what`, is too far from 1, and says by how much.
    pub fn require_unit_sum(&self, total: &Column, what: &str) -> Outcome<()> {
        let why = |row| {
            let (sum, side) = (total.at(row), if total.at(row) > 1.0 { "too much" } else { "too little" });
            format!("{what} must sum to 1 but the sum is {}: {:.3e} {side}", shown(sum), (sum - 1.0).abs())
        };
        self.allow_misfit(&(total - 1.0), &Column::ONE, what, why).map(drop)
    }

    /// Entries that should sum to 1, scaled so that they do. `key` names the list.
    pub fn scaled_to_unit_sum(&self, entries: Vec<Column>, key: &str) -> Outcome<Vec<Column>> {
        let total: Column = entries.iter().sum();
        self.require_unit_sum(&total, key)?;
        Ok(if !total.is_recorded() && total.all_between(1.0, 1.0) {
            entries
        } else {
            entries.iter().map(|entry| entry / &total).collect()
        })
    }
}
