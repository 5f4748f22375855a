//! The levels from a floor at 0 up to a reflecting barrier, or without end.

use super::{Lowered, Slab, rounding};
use crate::program::column::Column;
use crate::program::matrix::{Fallible, Mat};

/// A flow that is stopped at 0. Levels are columns over the instances, and do not pass the barrier.
/// Each reading comes with its relative error, 1 × 1.
pub(crate) struct Band<'a> {
    process: &'a Lowered,
    /// What comes of rising at the barrier, or at any level if there is none.
    ceiling: Slab,
    /// The barrier, and the level paid out there by phase, from each rising phase.
    barrier: Option<(Column, Mat)>,
}

impl<'a> Band<'a> {
    pub fn new(process: &'a Lowered, barrier: Option<Column>) -> Fallible<Self> {
        let flow = &process.flow;
        let Some(barrier) = barrier else { return Ok(Self { process, ceiling: flow.returns()?, barrier: None }) };
        let (n, ups, device) = (flow.order(), flow.ups, flow.rates.device());
        let rates = flow.rates.row_range(0..ups).copy();
        // Reflection: a Brownian phase starts afresh, having gained the mean depth of its fall.
        for (rising, falling, fall) in &process.brownian {
            rates.row(*rising).fill(0.0);
            rates.entry(*rising, *falling).set(&device.upload_scalar(fall));
        }
        let leaves = rates.col_range(ups..n + 1);
        leaves.col(n - ups).increase(&device.scalar(device.tiny()));
        let paid = rates.col_range(0..ups).gth_inverse(&leaves.row_sums());
        let outcomes = device.zeros(n, n + 1).copy_in(rates.is_complex());
        outcomes.block(0..ups, ups..n + 1).set_product(&paid, &leaves);
        let ceiling = Slab { outcomes, ups, error: device.scalar(rounding(device, n)) };
        Ok(Self { process, ceiling, barrier: Some((barrier, paid)) })
    }

    /// Everything above `level`. Only its rising rows have a meaning.
    fn above(&self, level: &Column) -> Fallible<Slab> {
        match &self.barrier {
            Some((barrier, _)) => Ok(self.process.flow.slab(&(barrier - level))?.under(&self.ceiling)),
            None => Ok(self.ceiling.clone()),
        }
    }

    /// The outcomes of `start` at `level`: the falling phase at the floor, or loss.
    pub fn floor(&self, start: &Mat, level: &Column) -> Fallible<(Mat, Mat)> {
        let meeting = self.process.flow.slab(level)?.meet(&self.above(level)?);
        Ok((follow(start, &meeting.outcomes), meeting.error))
    }

    /// How often the level `to` is crossed in each phase, from each row of `start` at `from`. Either
    /// `from ≤ to` in every instance, and `upward` is set, or `from ≥ to`.
    pub fn crossings(&self, start: &Mat, from: &Column, to: &Column, upward: bool) -> Fallible<(Mat, Mat)> {
        self.passage(start, from, to, upward).map(|passage| (passage.crossings, passage.error))
    }

    /// 1 × 1: the loss at or above the level `to`; otherwise as [`crossings`](Self::crossings).
    pub fn loss_above(&self, start: &Mat, from: &Column, to: &Column, upward: bool) -> Fallible<(Mat, Mat)> {
        self.passage(start, from, to, upward).map(|passage| (passage.loss_above, passage.error))
    }

    fn passage(&self, start: &Mat, from: &Column, to: &Column, upward: bool) -> Fallible<Passage> {
        let flow = &self.process.flow;
        let (n, ups, device) = (flow.order(), flow.ups, flow.rates.device());
        let (low, high) = if upward { (from, to) } else { (to, from) };
        let (lower, middle, upper) = (flow.slab(low)?, flow.slab(&(high - low))?, self.above(high)?);
        let (first, below, above) = match upward {
            true => (lower.meet(&middle), lower.under(&middle), upper),
            false => (middle.meet(&upper), lower, middle.under(&upper)),
        };
        let (arrival, there) = (follow(start, &first.outcomes), below.meet(&above));
        let (rises, fall, loss) = match upward {
            true => (arrival.col_range(0..ups), device.zeros(start.rows(), n - ups), device.scalar(0.0)),
            false => (arrival.col_range(ups..n) * below.psi_below(), arrival.col_range(ups..n), arrival.col(n)),
        };
        let rises = rises * there.visits;
        Ok(Passage {
            crossings: Mat::assemble(&[&[&rises, &fall.plus_product(&rises, &above.psi())]]),
            loss_above: loss.plus_product(&rises, &above.rising().col(n)),
            error: first.error + there.error,
        })
    }

    /// What the barrier pays out, if there is one.
    pub fn payouts(&self, start: &Mat, level: &Column) -> Fallible<Option<Payouts>> {
        let Some((barrier, paid)) = &self.barrier else { return Ok(None) };
        let (flow, ups) = (&self.process.flow, self.process.flow.ups);
        let (lower, upper) = (flow.slab(level)?, flow.slab(&(barrier - level))?);
        let (first, whole) = (lower.meet(&upper), lower.under(&upper));
        let there = whole.meet(&self.ceiling);
        let from_rising = there.visits * paid;
        let from_barrier = from_rising.copy();
        for (rising, falling, _) in &self.process.brownian {
            from_barrier.row(*rising).set_product(&whole.psi_below().row(falling - ups), &from_rising);
        }
        let from_start = follow(start, &first.outcomes).col_range(0..ups) * from_rising;
        Ok(Some(Payouts { from_start, from_barrier, error: there.error }))
    }
}

/// The discounted level paid out at a barrier until the floor is reached, by rising phase.
pub(crate) struct Payouts {
    /// 1 × ups.
    pub from_start: Mat,
    /// ups × ups: from the barrier itself, in the phase of the process behind each rising phase.
    pub from_barrier: Mat,
    pub error: Mat,
}

struct Passage {
    crossings: Mat,
    loss_above: Mat,
    error: Mat,
}

/// Rows of outcomes, followed by `next`: what was lost stays lost.
pub(crate) fn follow(rows: &Mat, next: &Mat) -> Mat {
    let n = next.rows();
    let outcomes = rows.col_range(0..n) * next;
    outcomes.col(next.cols() - 1).increase(&rows.col(n));
    outcomes
}
