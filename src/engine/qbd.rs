//! G and R for bare blocks, from the checks on their entries to the kernel.

use super::blocks;
use crate::batch::{Batch, Domain, Outcome, Plan};
use crate::kernel::qbd::{self, Blocks};
use crate::program::column::{Column, Grid, entrywise};
use crate::program::matrix::Mat;
use crate::syntax::{Item, Matrix, Read};

/// Whether `time_scale` says that the blocks hold rates.
pub(crate) fn is_continuous(model: &Item<'_>) -> Read<bool> {
    Ok(model.optional("time_scale", |word| word.word(&[("discrete", false), ("continuous", true)]))?.unwrap_or(false))
}

/// A block of probabilities, or in `continuous` time of rates. The diagonal of a `local` one is then negative.
pub(crate) fn block(batch: &Batch<'_>, matrix: &Matrix, continuous: bool, local: bool) -> Outcome<Grid> {
    Grid::try_from_fn(matrix.rows(), matrix.cols(), |i, j| {
        let (domain, surely) = match continuous {
            false => (Domain::Probability, 0.0..=1.0),
            true if local && i == j => (Domain::Finite, f64::MIN..=f64::MAX),
            true => (Domain::NonNegative, 0.0..=f64::MAX),
        };
        match matrix.fixed(i, j) {
            Some(value) if surely.contains(&value) => Ok(value.into()),
            _ => batch.value(&matrix.number(i, j), domain),
        }
    })
}

/// The error to stop at: well inside the tolerance, so that differences of results keep their digits too.
pub(crate) fn target(batch: &Batch<'_>) -> f64 {
    1e-4 * batch.tolerance()
}

/// A batch of blocks, solved.
pub(crate) struct Solved {
    pub g: Mat,
    /// Of G and R alike.
    pub error: Column,
    pub up: Mat,
    /// The time on a level before the one below is reached. R is `up` times this.
    pub visits: Mat,
    /// What each row of the blocks lacks.
    pub slack: Grid,
}

impl Solved {
    pub fn plan(order: usize) -> Plan {
        let (n, flops) = (order as f64, qbd::flops(order, order, order));
        Plan { method: "qbd kernel: logarithmic reduction", order, entries: 10.0 * n * n + 16.0 * n, flops }
    }

    /// Checks the row sums of `[down, local, up]`, and solves.
    pub fn new(batch: &Batch<'_>, blocks: &[Grid; 3], continuous: bool) -> Outcome<Self> {
        Self::to(batch, blocks, continuous, target(batch), Self::plan(blocks[1].rows()))
    }

    /// The same, to another `target`, as part of a larger `plan`. `down` may have fewer columns: it lands in the
    /// first phases.
    pub fn to(
        batch: &Batch<'_>,
        [down, local, up]: &[Grid; 3],
        continuous: bool,
        target: f64,
        plan: Plan,
    ) -> Outcome<Self> {
        let (lacks, uncertainty) = blocks::slack(batch, local, &[down, up], continuous, "down + local + up")?;
        let device = batch.begin(plan)?;
        let [down, local, up, slack] = [down, local, up, &lacks].map(|grid| device.upload(grid));
        let mut blocks = Blocks { down, local, up, slack };
        let qbd::Solution { g, visits, error } = qbd::solve_to(&blocks, target)?;
        // A faint killing has few correct digits, but shows only in a chain that lives long. So measure it.
        let faint = entrywise!(uncertainty => uncertainty.above(batch.tolerance() / 8.0));
        let mut input_error = uncertainty;
        if faint.any(|faint| faint != 0.0) {
            let scale = if continuous { blocks.local.diagonal().abs() } else { device.scalar(1.0) };
            let killed = device.scalar(0.0).less(&blocks.slack);
            blocks.slack = killed.times(&scale).scaled(blocks::SLACK_ROUNDING) + &blocks.slack;
            let other = qbd::solve_to(&blocks, target)?;
            let change = |a: &Mat, b: &Mat| (a - b).over(&(a + device.scalar(device.tiny()))).largest();
            input_error =
                faint.select(&change(&g, &other.g).max(&change(&visits, &other.visits)).read()?, &input_error);
        }
        Ok(Self { g, error: error.read()? + input_error, up: blocks.up, visits, slack: lacks })
    }

    pub fn r(&self) -> Mat {
        &self.up * &self.visits
    }
}
