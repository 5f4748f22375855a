//! The surplus watched only at its peak: a Markov chain that runs in the peak's height z.
//!
//! Excursions that reach the depth a come at constant rates, which the normal regime sets. Each
//! goes on as a two-sided exit of the distressed regime from [0, z], begun at z − a. The rates of the
//! chain are the product of the two (Li 2015, equations 4.10 and 4.11), found here from slabs.

use super::regime::{Pair, Timing};
use crate::batch::{Batch, Outcome, Plan};
use crate::kernel::fluid::{Discount, Lowered, Process, Slab};
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, Fallible, Mat};

/// The event whose probability is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    /// The peak reaches the level.
    Level,
    /// Ruin comes before the peak reaches the level.
    Ruin,
    /// As `Ruin`, without discounting.
    PlainRuin,
    /// All the clocks of [`Timing::Clocks`] ring before ruin, which gives a moment of the occupation time.
    Done,
}

/// A probability to find: of `goal`, for one pair of regimes.
pub(super) struct Question<'a> {
    pub pair: &'a Pair,
    pub timing: Timing,
    pub goal: Goal,
    pub surplus: &'a Column,
    pub drawdown: &'a Column,
    /// Above the surplus; may be ∞.
    pub level: Column,
}

/// The columns that follow those of the stages, in a table of outcomes or rates.
pub(super) const GOAL: usize = 0;
pub(super) const LOSS: usize = 1;

/// A slab on the host, on its way to another device.
struct Stored {
    outcomes: Grid,
    error: Column,
}

impl Stored {
    fn read(slab: &Slab) -> Fallible<Self> {
        Ok(Self { outcomes: slab.outcomes.read_grid()?, error: slab.error.read()? })
    }

    fn upload(&self, device: &Device, ups: usize) -> Slab {
        Slab { outcomes: device.upload(&self.outcomes), ups, error: device.upload_scalar(&self.error) }
    }
}

/// The parts of the chain's rates that do not depend on the height z of the peak.
pub(super) struct Chain {
    distressed: Process,
    /// The stage in which the peak first reaches max(u, a), or the goal, or loss; and their relative errors.
    pub start: Grid,
    pub start_error: Grid,
    /// A rise of the peak over which the rates change little.
    pub scale: Column,
    pub epsilon: f64,
    pub tiny: f64,
    /// By stage: the rates of entering distress, by phase of its flow; and of all else.
    entering: Grid,
    staying: Grid,
    error: Column,
    sorter: Grid,
    /// The distressed regime over the a below the peak, and over the max(u − a, 0) above 0.
    top: Stored,
    floor: Stored,
}

impl Question<'_> {
    /// The work for one point of a quadrature, if `points` are then used at once.
    fn plan(&self, batch: &Batch<'_>, points: usize) -> Outcome<Plan> {
        let order = batch.limit_order((self.pair.order(&self.timing) + self.timing.stages()) as f64, "the model")?;
        let square = (points * order * (order + 3)) as f64;
        let method = "fluid: two-sided exits by doubling, and quadrature over the peak";
        Ok(Plan { method, order, entries: 16.0 * square, flops: 100.0 * square * order as f64 })
    }

    /// Sorts the outcomes of a regime's flow into stages, the goal and loss.
    fn sorter(&self, process: &Process) -> Grid {
        let (phases, stages) = process.flow_phases();
        let place = |outcome: usize| match self.goal {
            _ if outcome < stages => Some(outcome),
            Goal::Ruin | Goal::PlainRuin if outcome < phases.len() => Some(stages + GOAL),
            Goal::Done if outcome + 1 == phases.len() => Some(stages + GOAL),
            Goal::PlainRuin => None,
            _ => Some(stages + LOSS),
        };
        Grid::from_fn(phases.len() + 1, stages + 2, |i, j| f64::from(place(i) == Some(j)).into())
    }

    /// `points` is the size of the quadrature that will follow.
    pub fn chain(&self, batch: &Batch<'_>, points: usize) -> Outcome<Chain> {
        let starts_low = batch.branch(&(self.surplus - self.drawdown), |room| room < 0.0)?;
        let device = batch.begin(self.plan(batch, points)?)?;
        let [normal, distressed] = [0, 1].map(|which| self.pair.process(which, &self.timing));
        let [calm, troubled] = [&normal, &distressed].map(|process| process.lower(&device, &Discount::real(0.0)));
        let (stages, sorter) = (self.timing.stages(), device.upload(&self.sorter(&normal)));
        let (start, start_error) = match starts_low {
            true => self.first_rise(&normal, &calm, &sorter)?,
            false => (Grid::from_fn(1, stages + 2, |_, j| f64::from(j == 0).into()), Grid::zeros(1, stages + 2)),
        };

        let (rates, error) = peak_rates(&calm, self.drawdown)?;
        let (phases, _) = normal.flow_phases();
        let handover = Grid::from_fn(phases.len() - stages, normal.motions.len(), |i, j| {
            f64::from(phases[stages + i] == Some(j)).into()
        });
        let entering = rates.col_range(stages..phases.len()) * troubled.start(&handover);
        let turnover = troubled.flow.rates.row_sums().largest() + rates.row_sums().largest();
        rates.col_range(stages..phases.len()).fill(0.0);

        // A Brownian motion is ruined at once at 0, so the rates have a pole there.
        let peak = self.surplus.max(self.drawdown);
        let pole = if self.pair.regimes[1].is_brownian { 1.0 / &peak } else { Column::ZERO };
        Ok(Chain {
            start,
            start_error,
            scale: 1.0 / (turnover.read()? + pole + device.tiny().sqrt()),
            epsilon: device.epsilon(),
            tiny: device.tiny(),
            entering: entering.col_range(0..troubled.flow.order()).read_grid()?,
            staying: (rates * sorter).read_grid()?,
            error: error.read()?,
            sorter: self.sorter(&distressed),
            top: Stored::read(&troubled.flow.slab(self.drawdown)?)?,
            floor: Stored::read(&troubled.flow.slab(&(peak - self.drawdown))?)?,
            distressed,
        })
    }

    /// While the peak is below a, ruin comes before any drawdown of that size.
    fn first_rise(&self, normal: &Process, calm: &Lowered, sorter: &Mat) -> Fallible<(Grid, Grid)> {
        let lower = calm.flow.slab(self.surplus)?;
        let upper = calm.flow.slab(&(self.level.min(self.drawdown) - self.surplus))?;
        let first = Grid::from_fn(1, normal.motions.len(), |_, j| f64::from(j == 0).into());
        let start = calm.start(&first).col_range(0..calm.flow.order());
        let (outcomes, error) = exit(calm, self.pair.regimes[0].is_brownian, &start, [&lower, &upper], sorter);
        Ok((outcomes.read_grid()?, error.copy().read_grid()?))
    }

    /// κ: where distress has no drift, the peak passes z before ruin with a probability of order z^−κ.
    /// It is the depth that the drawdowns reach, in all, per unit that the peak gains.
    pub fn tail_exponent(&self, batch: &Batch<'_>) -> Outcome<Column> {
        let device = batch.begin(self.plan(batch, 1)?)?;
        let normal = self.pair.process(0, &Timing::Discount([Column::ZERO, Column::ZERO]));
        let calm = normal.lower(&device, &Discount::real(0.0));
        let drawdowns = peak_rates(&calm, self.drawdown)?.0.col_range(1..calm.flow.order());
        let mut depth = drawdowns.row_sums().times(&device.upload_scalar(self.drawdown));
        if let Some(claims) = &self.pair.regimes[0].claims {
            let rest = device.upload(&claims.matrix).gth_inverse(&device.upload(&claims.exit)).row_sums();
            let first = usize::from(self.pair.regimes[0].is_brownian);
            depth = depth.plus_product(&drawdowns.col_range(first..first + claims.order()), &rest);
        }
        Ok(depth.read()?)
    }

    /// Gets ready to read the rates at `shares` of each panel, the first of which is `width` wide.
    pub fn panels(&self, batch: &Batch<'_>, chain: &Chain, shares: &[f64], width: &Column) -> Outcome<Panels> {
        let device = batch.begin_copies(self.plan(batch, 1)?, shares.len())?;
        let (systems, stages) = (batch.systems(), self.timing.stages());
        Ok(Panels {
            troubled: chain.distressed.lower(&device, &Discount::real(0.0)),
            is_brownian: self.pair.regimes[1].is_brownian,
            entering: device.upload(&chain.entering),
            staying: device.upload(&chain.staying),
            error: device.upload_scalar(&chain.error),
            sorter: device.upload(&chain.sorter),
            top: chain.top.upload(&device, stages),
            floor: chain.floor.upload(&device, stages),
            offsets: Column::from_fn(device.count(), |i| shares[i / systems] * width.at(i % systems)),
            width: width.clone(),
            rise: None,
        })
    }
}

/// The rates per unit of the peak in the normal regime, and their error.
fn peak_rates(calm: &Lowered, drawdown: &Column) -> Fallible<(Mat, Mat)> {
    let (flow, slab) = (&calm.flow, calm.flow.slab(drawdown)?);
    Ok((calm.peak_rates(&flow.rates.block(0..flow.ups, flow.ups..flow.order()), &slab), slab.error))
}

/// The sorted ways out of two slabs from `start`, where they touch, and the relative error of each.
fn exit(regime: &Lowered, is_brownian: bool, start: &Mat, [lower, upper]: [&Slab; 2], sorter: &Mat) -> (Mat, Mat) {
    let meeting = lower.meet(upper);
    let outcomes = start * &meeting.outcomes;
    if !is_brownian {
        return (outcomes * sorter, meeting.error.broadcast(start.rows(), sorter.cols()));
    }
    let (outcomes, magnitudes) = regime.absorbed(&outcomes, &lower.under(upper));
    // The error of the lower slab is the same in the terms that cancel.
    let noise = (magnitudes * sorter).times(&upper.error);
    let outcomes = (outcomes * sorter).max(&noise);
    let error = noise.over(&outcomes.max(&start.device().scalar(start.device().tiny()))) + &lower.error;
    (outcomes, error)
}

/// The rates on the panels [0, h], [h, 2h], [2h, 4h], … above max(u, a). Each point is an instance.
pub(super) struct Panels {
    troubled: Lowered,
    is_brownian: bool,
    entering: Mat,
    staying: Mat,
    error: Mat,
    sorter: Mat,
    top: Slab,
    floor: Slab,
    offsets: Column,
    width: Column,
    /// The slabs up to the points of the last panel.
    rise: Option<Slab>,
}

impl Panels {
    /// The rates on panel `index`, which must be the next: stages × (stages + 2) with a zero diagonal,
    /// and then a column with the relative error of each row.
    pub fn rates(&mut self, index: usize) -> Fallible<Column> {
        let rise = match (index, &self.rise) {
            (2.., Some(rise)) => rise.under(rise),
            (1, _) => self.troubled.flow.slab(&(&self.offsets + &self.width))?,
            _ => self.troubled.flow.slab(&self.offsets)?,
        };
        let lower = self.floor.under(&rise);
        self.rise = Some(rise);
        let (outcomes, error) =
            exit(&self.troubled, self.is_brownian, &self.entering, [&lower, &self.top], &self.sorter);
        let rates = &outcomes + &self.staying;
        rates.diagonal().fill(0.0);
        // Loss counts only as a part of the rate of leaving a stage.
        let (device, loss) = (rates.device(), rates.cols() - 1);
        let error = error.copy();
        let leaving = rates.row_sums() + device.scalar(device.tiny());
        error.col(loss).set(&error.col(loss).times(&outcomes.col(loss)).over(&leaving));
        Mat::assemble(&[&[&rates, &(error.row_largest() + &self.error)]]).read()
    }
}
