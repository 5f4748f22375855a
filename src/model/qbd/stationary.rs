//! The stationary law: π₀ from the chain watched on level 0, and πₖ = π₁ Rᵏ⁻¹ above it (Neuts 1981).
//!
//! Nothing is subtracted. So the relative error of πₖ is that of π₁, plus k − 1 times that of R.

use super::boundary::Moves;
use crate::batch::{Batch, Outcome, Plan, shown};
use crate::engine::blocks;
use crate::engine::qbd::Solved;
use crate::law::closed_classes;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid, entrywise};
use crate::program::matrix::{Fallible, Mat};

/// A drift that is more than rounding leaves nothing beyond 2⁶⁴ levels.
const MAX_SQUARINGS: usize = 64;

pub(super) struct Stationary {
    /// π₀ and π₁, as rows.
    bottom: Mat,
    first: Mat,
    r: Mat,
    /// The columns Σ Rᵏ 1 and Σ k Rᵏ 1.
    beyond: Mat,
    /// The first two moments of the level.
    mean: Column,
    square: Column,
    /// The relative error of π₁ but for its normalisation, and what each further level adds.
    start_error: Column,
    level_error: Column,
}

impl Stationary {
    /// For n phases above level 0 and m on it, with G and R, and so many rows to a system.
    pub fn plan(n: usize, m: usize, depth: usize) -> Plan {
        let (blocks, order, [n, m, depth]) = (Solved::plan(n), n.max(m), [n, m, depth].map(|size| size as f64));
        Plan {
            method: "qbd kernel: logarithmic reduction, then the stationary law",
            order,
            entries: blocks.entries + 6.0 * m * (m + n) + 4.0 * depth * (m + n),
            flops: blocks.flops + 16.0 * n.powi(3) + 2.0 * m * (m + n).powi(2) + 16.0 * depth * n * n,
        }
    }

    pub fn solve(batch: &Batch<'_>, grids: &[Grid; 3], boundary: &Moves, solved: &Solved) -> Outcome<Self> {
        require_positive_recurrence(batch, grids, solved)?;
        let (device, m, n) = (solved.g.device(), boundary.local.rows(), solved.g.rows());
        let entering = device.upload(&boundary.up) * &solved.visits;
        let watched = device.upload(&boundary.local).plus_product(&entering, &device.upload(&boundary.down));
        let (bottom, r) = (unique_law(batch, &watched)?, solved.r());
        let (first, (sums, is_summed)) = (&bottom * &entering, power_sums(&r)?);
        batch.fail_unless(
            &is_summed.read()?,
            |is_summed| is_summed != 0.0,
            |_| "the levels of the stationary law cannot be summed: its drift is too close to 0".into(),
        )?;

        // Level k + 1 has the weight π₁ Rᵏ 1.
        let weights = &first * &sums;
        let total = bottom.row_sums() + weights.col(0);
        let moments = weights.over(&total).read_columns()?;
        let mean = &moments[0] + &moments[1];
        let square = &mean + &moments[1] + &moments[2];
        // Each entry of R meets one more product for each level.
        let level_error = &solved.error + device.epsilon() * (2.0 + (n as f64).sqrt());
        // A relative error in the moves of m phases changes their law by at most 2(m − 1) times as much
        // (O'Cinneide 1993). The step to level 1 counts once in a weight, and once in the total.
        let start_error = &level_error * (2 * m) as f64;
        let (bottom, first) = (bottom.over(&total), first.over(&total));
        Ok(Self { bottom, first, r, beyond: sums.col_range(0..2), mean, square, start_error, level_error })
    }

    pub fn measure(&self, batch: &Batch<'_>, options: &Options<'_>) -> Outcome<Estimate> {
        let Self { mean, square, .. } = self;
        // The error, for a value whose own weights lie at so many levels on average. The total's lie at the mean.
        let error = |levels: &Column| &self.start_error + &self.level_error * (levels + mean);
        let ratio =
            |above: &Column, below: &Column| entrywise!(above, below => below.above(0.0).select(above / below, 0.0));
        if options.kind == Kind::MeanLevel {
            return Ok(Estimate { value: mean.clone(), relative_error: error(&ratio(square, mean)) });
        }
        let (level, (depth, systems)) = (&options.level, (batch.depth(), batch.systems()));
        let rows = self.first.times_powers(&self.r, &(level - 1.0).max(&Column::ZERO), depth, systems);
        let is_above = level.is_positive();
        let (value, levels) = match (options.kind, &options.phase) {
            (Kind::LevelTail, _) => {
                let sums = (&rows * &self.beyond).read_columns()?;
                (is_above.select(&sums[0], &Column::ONE), level + ratio(&sums[1], &sums[0]))
            }
            (_, None) => (is_above.select(&rows.row_sums().read()?, &self.bottom.row_sums().read()?), level.clone()),
            (_, Some(phase)) => {
                let count = is_above.select(&(rows.cols() as f64).into(), &(self.bottom.cols() as f64).into());
                batch.require_within(&(&count - phase), 0.0, f64::INFINITY, |row| {
                    let [phase, count, level] = [phase, &count, level].map(|column| shown(column.at(row)));
                    format!(
                        "{}.phase is {phase} but must be at most {count}, the phases of level {level}",
                        options.name
                    )
                })?;
                (
                    is_above.select(&in_phase(batch, &rows, phase)?, &in_phase(batch, &self.bottom, phase)?),
                    level.clone(),
                )
            }
        };
        // A level that is so high that its chance has underflowed is 0, whatever the error of R.
        Ok(Estimate { relative_error: error(&(levels * value.is_positive())), value: value.min(&Column::ONE) })
    }
}

/// Each row's entry in its own `phase`, counted from 1.
fn in_phase(batch: &Batch<'_>, rows: &Mat, phase: &Column) -> Fallible<Column> {
    let device = rows.device();
    let numbers = device.upload(&Grid::from_fn(1, rows.cols(), |_, j| ((j + 1) as f64).into()));
    let apart = (device.upload_rows(phase, batch.depth(), batch.systems()) - numbers).abs();
    rows.times(&apart.less(&device.scalar(0.5))).row_sums().read()
}

/// Nothing may be killed, and every closed class of phases must drift down.
fn require_positive_recurrence(batch: &Batch<'_>, [down, local, up]: &[Grid; 3], solved: &Solved) -> Outcome<()> {
    for (i, lack) in solved.slack.entries().iter().enumerate() {
        batch.require_within(lack, 0.0, 0.0, |row| {
            format!(
                "the chain is not positive recurrent: row {} of down + local + up lacks {:.3e}, which kills it; \
                 if that is rounding, set conservative = true",
                i + 1,
                lack.at(row)
            )
        })?;
    }
    for (drift, _) in blocks::drifts(batch, solved.g.device(), &[(1.0, up), (0.0, local), (-1.0, down)])? {
        if batch.holds(&entrywise!(error = drift.relative_error => error.above(0.5)))? {
            leave_to_f64(batch)?;
        }
        batch.require_within(&drift.value, f64::NEG_INFINITY, -f64::from(f32::MIN_POSITIVE), |row| {
            format!(
                "the chain is not positive recurrent: its drift is {} but must be below 0",
                shown(drift.value.at(row))
            )
        })?;
    }
    Ok(())
}

/// The stationary law of the chain with these moves, some of whose phases may be left for good.
fn unique_law(batch: &Batch<'_>, moves: &Mat) -> Outcome<Mat> {
    let (device, order) = (moves.device(), moves.rows());
    if order == 1 {
        return Ok(device.scalar(1.0));
    }
    let grid = moves.read_grid()?;
    let between = Grid::from_fn(order, order, |i, j| if i == j { Column::ZERO } else { grid[(i, j)].clone() });
    match &closed_classes(&batch.pattern(&between)?, order)[..] {
        [class] if class.len() == order => Ok(moves.stationary()),
        [class] => {
            let pick = device.upload(&Grid::from_fn(class.len(), order, |i, j| f64::from(class[i] == j).into()));
            Ok((&pick * moves * pick.t()).stationary() * pick)
        }
        classes => {
            leave_to_f64(batch)?;
            let (one, another) = (classes[0][0] + 1, classes[1][0] + 1);
            Err(batch.invalid(format!(
                "phases {one} and {another} of level 0 cannot reach each other, so there are several stationary laws"
            )))
        }
    }
}

/// A verdict that rounding or underflow may have brought about is not for single precision to give.
fn leave_to_f64(batch: &Batch<'_>) -> Outcome<()> {
    batch.require_reach(&Column::ONE, 0.0)
}

/// The columns Σ Rᵏ 1, Σ k Rᵏ 1 and Σ k² Rᵏ 1, by doubling the range of k; and 1 where that came to an end.
fn power_sums(r: &Mat) -> Fallible<(Mat, Mat)> {
    let (device, n) = (r.device(), r.rows());
    let (sums, active) = (device.zeros(n, 3), device.scalar(1.0));
    sums.col(0).fill(1.0);
    let (mut power, mut span) = (r.copy(), device.scalar(1.0));
    device.converge(0..MAX_SQUARINGS, |_| {
        let [plain, linear, square] = [0, 1, 2].map(|j| sums.col(j));
        let shifted = &linear + plain.times(&span);
        let gain = &power * Mat::assemble(&[&[&plain, &shifted, &((&linear + &shifted).times(&span) + square)]]);
        // If the next `span` levels hold at most q times what those before do, from every phase, so do all
        // later ones. What is then left out of the three sums is of the order of q² span².
        let share = gain.col(0).over(&plain).largest();
        sums.set_where(&active, &(&sums + gain));
        active.set_where(&share.times(&span).less(&device.scalar(0.25 * device.epsilon().sqrt())), &device.scalar(0.0));
        (!active.somewhere()?).leave()?;
        power.carry(&power * &power);
        span.carry(span.scaled(2.0));
        Ok(())
    })?;
    Ok((sums, active.less(&device.scalar(0.5))))
}
