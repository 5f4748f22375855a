//! Claims beyond the table, where the phases are slow to forget where they began.
//!
//! The ladder kernel lumps those claims on its last level, and takes its error from moving the lump a
//! little. That shows nothing of a phase that the process has hardly entered by the time it is so high.
//! Until the table is long enough for the phases to mix, the lump's whole share counts as error.

use nalgebra::DMatrix;

use super::planner::NEGLIGIBLE;
use super::risk::Risk;
use super::transform::{Places, Solver};
use crate::batch::Outcome;
use crate::law::DiscreteLaw;
use crate::program::column::Column;
use crate::program::matrix::{Device, Mat};

/// With more phases, only the time spent in each is looked at.
const FEW_PHASES: usize = 16;
/// After so many squarings, a chain has mixed as far as it ever will.
const SQUARINGS: u32 = 60;
/// Phases this near to their long run have made most of their way, so that moving the lump shows the rest.
const MIXED: f64 = 0.25;
/// The later phases may pass each level more often than the first, as when their loading is thinner.
const SAFETY: f64 = 8.0;

/// Whether the phases, which move by this matrix, are near their long run after so many periods.
fn has_mixed(moves: &DMatrix<f64>, periods: usize) -> bool {
    // Staying put half of the time removes cycles, and halves the speed.
    let square = |power: DMatrix<f64>, _| {
        let mut power = &power * &power;
        power.row_iter_mut().for_each(|mut row| row /= row.sum());
        power
    };
    let lazy = (moves + DMatrix::identity(moves.nrows(), moves.ncols())) / 2.0;
    let then = (0..=periods.max(1).ilog2()).fold(lazy, square);
    let at_last = (0..SQUARINGS).fold(then.clone(), square);
    (then - at_last).abs().row_iter().all(|row| row.sum() <= 2.0 * MIXED)
}

/// The chance of a move between two phases of a system, with or without a claim.
fn chance(risk: &Risk, system: usize, from: usize, to: usize) -> f64 {
    let claims =
        risk.streams.iter().map(|stream| stream.from[from].at(system) * risk.landings[(stream.landing, to)].at(system));
    risk.quiet[(from, to)].at(system) + claims.sum::<f64>()
}

impl Solver<'_> {
    /// For each of the `places`, the relative error from a table of so many `levels` that is too short.
    /// It reaches `margin` levels past the highest start.
    pub fn unmixed(&self, device: &Device, places: &Places, levels: usize, margin: usize) -> Outcome<Mat> {
        let (risk, phases) = (self.risk, self.risk.phases());
        let beyond = |law: &DiscreteLaw| law.stop_loss_at(&(levels as f64).into());
        if phases == 1 || risk.laws().iter().all(|stream| beyond(&stream.size).all(|beyond| beyond < NEGLIGIBLE)) {
            return Ok(device.scalar(0.0));
        }
        // To climb half of the margin takes at least so long.
        let (periods, classes) = (margin / (2 * risk.rise()), &*risk.classes(self.batch)?);
        let is_mixed = |system: usize| {
            if phases <= FEW_PHASES {
                return has_mixed(
                    &DMatrix::from_fn(phases, phases, |from, to| chance(risk, system, from, to)),
                    periods,
                );
            }
            // The phases that are left for good may come one after another, as the ages of a first wait do.
            let stay =
                |phase: usize| Some(1.0 / (1.0 - chance(risk, system, phase, phase))).filter(|stay| stay.is_finite());
            let stays = |passing: bool| {
                (0..phases).filter(move |&phase| classes.of_phase(phase).is_none() == passing).filter_map(stay)
            };
            stays(true).sum::<f64>() + stays(false).fold(0.0, f64::max) <= periods as f64
        };
        let weight = Column::from_fn(self.batch.systems(), |system| if is_mixed(system) { 0.0 } else { SAFETY });
        if weight.all(|weight| weight == 0.0) {
            return Ok(device.scalar(0.0));
        }
        let share = risk.laws().iter().fold(Column::ZERO, |most, stream| {
            let share = |beyond: f64, all: f64| if beyond < NEGLIGIBLE { 0.0 } else { (beyond / all).min(1.0) };
            most.max(&beyond(&stream.size).zip(&stream.size.stop_loss_at(&places.surplus), share))
        });
        let size = self.discount.re.zip(self.discount.im.as_ref().unwrap_or(&Column::ZERO), f64::hypot);
        let discount = device.upload_scalar(&size.map(|size| size.powf(2.0 * periods as f64)));
        Ok(self.upload_rows(device, &(share * weight), places.depth).times(&discount))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cycles_and_separate_classes_mix_at_once_but_a_rare_switch_takes_its_time() {
        let two = |entries: [f64; 4]| DMatrix::from_row_slice(2, 2, &entries);
        assert!(has_mixed(&two([0.0, 1.0, 1.0, 0.0]), 4) && has_mixed(&two([1.0, 0.0, 0.0, 1.0]), 4));
        let slow = two([1.0 - 1e-6, 1e-6, 0.0, 1.0]);
        assert!(!has_mixed(&slow, 100_000) && has_mixed(&slow, 4_000_000));
    }
}
