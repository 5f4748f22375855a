//! The mean penalty from one claim on each level, split into shares that can be stepped.

use crate::batch::{Batch, Outcome};
use crate::engine::discrete::MeanPenalties;
use crate::kernel::lattice::Level;
use crate::law::DiscreteLaw;
use crate::measure::penalty::Penalty;

/// Each attempt at the sums over the claim's size takes more terms.
const ATTEMPTS: u32 = 3;
/// Stands for an error that is not known.
const UNKNOWN: f64 = 1e25;

/// A part of a penalty that may change sign or be infinite. Each is stepped as a finite payoff of
/// at least 0, so that cancellation shows in the error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Share {
    Gain,
    Loss,
    /// The error of the means, where it is more than the [`allowance`].
    Uncertainty,
    /// 1 where the mean is ∞ or undefined.
    InfiniteGain,
    /// 1 where it is −∞ or undefined.
    InfiniteLoss,
}

impl Share {
    /// Those that most penalties lack.
    pub const FURTHER: [Self; 4] = [Self::Loss, Self::Uncertainty, Self::InfiniteGain, Self::InfiniteLoss];
}

/// The relative error that is charged to every mean, so that smaller ones need no pass.
pub(super) fn allowance(batch: &Batch<'_>) -> f64 {
    (1e-2 * batch.tolerance()).max(1e-14)
}

#[derive(Default)]
pub(super) struct Means {
    pub levels: usize,
    /// 1, or the number of systems.
    width: usize,
    /// The mean and its uncertainty, with the systems fastest.
    entries: Vec<(f64, f64)>,
}

impl Means {
    pub fn new(penalty: Penalty<'_>, law: &DiscreteLaw, ahead: Level, levels: usize) -> Outcome<Self> {
        let (mut means, allowance) = (Self { levels, ..Self::default() }, allowance(penalty.batch));
        for attempt in 0..ATTEMPTS {
            let MeanPenalties { width, on_levels: sums, .. } =
                MeanPenalties::new(penalty, law, ahead as usize, attempt, levels, false)?;
            means.width = width;
            means.entries.resize(sums.values.len(), (0.0, f64::INFINITY));
            for (entry, (mean, uncertainty)) in
                means.entries.iter_mut().zip(sums.values.into_iter().zip(sums.uncertainties))
            {
                let settled = !mean.is_finite() || uncertainty <= (allowance * mean.abs()).max(1e-290);
                let uncertainty = if settled { 0.0 } else { uncertainty.min(UNKNOWN) };
                if uncertainty < entry.1 {
                    *entry = (mean, uncertainty);
                }
            }
            if means.entries.iter().all(|&(_, uncertainty)| uncertainty == 0.0) {
                break;
            }
        }
        Ok(means)
    }

    pub fn share(&self, share: Share, level: usize, system: usize) -> f64 {
        let (mean, uncertainty) = self.entries[level * self.width + system % self.width];
        match share {
            Share::InfiniteGain => f64::from(mean == f64::INFINITY || mean.is_nan()),
            Share::InfiniteLoss => f64::from(mean == f64::NEG_INFINITY || mean.is_nan()),
            _ if !mean.is_finite() => 0.0,
            Share::Gain => mean.max(0.0),
            Share::Loss => (-mean).max(0.0),
            Share::Uncertainty => uncertainty,
        }
    }
}
