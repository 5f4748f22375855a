//! The surplus at reviews as one flow, which rises or falls by each gain in turn.
//!
//! A rise runs beside the phases of the performance level, and has passed it once these have ended.

use super::Scheme;
use super::gain::Gain;
use super::rates::Moves;
use super::rules::Rules;
use crate::batch::Outcome;
use crate::engine::policy::{ByDiscount, Ladder, Rises};
use crate::kernel::fluid::Flow;
use crate::law::Phases;
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, Mat};

/// The model with each constant replaced by an Erlang law.
pub(super) struct Flows<'a> {
    blocks: ByDiscount<'a, Blocks>,
}

/// The flow, less the start of each gain.
struct Blocks {
    ups: usize,
    /// n × n: the moves within a gain.
    within: Mat,
    /// n × m: the rates at which a gain ends, by the premium rate that follows.
    ends: Mat,
    /// m × (n + 1): the first phase of a gain, or loss.
    starts: Mat,
    falls: Vec<Phases>,
    error: Column,
}

/// A rise beside a performance level. `exit` has a column for having passed it, and one for not.
fn judged(rise: &Phases, level: Option<Phases>) -> Phases {
    let order = level.as_ref().map_or(0, Phases::order);
    let (mut start, mut moves) = (Grid::zeros(1, order + 1), Grid::zeros(order + 1, order + 1));
    start[(0, order)] = level.as_ref().map_or(Column::ONE, |level| level.zero.clone());
    if let Some(level) = level {
        start.add_block(0, 0, &level.initial);
        moves.add_block(0, 0, &level.matrix);
        moves.add_block(0, order, &level.exit);
    }
    let verdicts = Grid::from_fn(order + 1, 2, |i, j| f64::from((i == order) == (j == 0)).into());
    Phases {
        initial: rise.initial.kronecker(&start),
        matrix: rise.matrix.kronecker(&Grid::identity(order + 1)).plus(&Grid::identity(rise.order()).kronecker(&moves)),
        exit: rise.exit.kronecker(&verdicts),
        zero: Column::ZERO,
    }
}

impl Blocks {
    fn new(rules: &Rules, device: &Device, stages: usize, discount: &Column) -> Outcome<Self> {
        let (rates, n) = (rules.rates(), rules.order(stages));
        let gain = |rate: usize| Gain::of(device, &rules.business, rate, &rules.reviews[rate], stages, discount);
        let gains = (0..rates).map(gain).collect::<Outcome<Vec<_>>>()?;
        let ups = n - gains.iter().map(|gain| gain.fall.order()).sum::<usize>();
        let (within, ends, starts) = (device.zeros(n, n), device.zeros(n, rates), device.zeros(rates, n + 1));
        let mut firsts = [0, ups];
        for (rate, gain) in gains.iter().enumerate() {
            let rise = judged(&gain.rise, rules.levels[rate].as_ref().map(|level| level.phases(stages)));
            for (side, law) in [&rise, &gain.fall].into_iter().enumerate() {
                let (phases, exit) = (firsts[side]..firsts[side] + law.order(), device.upload(&law.exit));
                within.block(phases.clone(), phases.clone()).set(&device.upload(&law.matrix));
                starts.block(rate..rate + 1, phases.clone()).set(&device.upload(&law.initial));
                for (verdict, &next) in rules.next(rate)[side..].iter().enumerate() {
                    ends.block(phases.clone(), next..next + 1).increase(&exit.col(verdict));
                }
                firsts[side] = phases.end;
            }
            starts.entry(rate, n).set(&device.upload_scalar(&gain.loss));
        }
        let error = gains.iter().fold(Column::ZERO, |most, gain| most.max(&gain.error));
        Ok(Self { ups, within, ends, starts, error, falls: gains.into_iter().map(|gain| gain.fall).collect() })
    }
}

impl<'a> Flows<'a> {
    pub fn new(rules: &'a Rules, device: &'a Device, stages: usize) -> Self {
        Self { blocks: ByDiscount::new(move |discount| Blocks::new(rules, device, stages, discount)) }
    }
}

impl Scheme for Flows<'_> {
    fn moves(&self) -> Outcome<Moves> {
        let Blocks { within, ends, starts, error, .. } = &*self.blocks.at(&Column::ZERO)?;
        let matrix = starts.col_range(0..within.rows()) * (within.gth_inverse(&ends.row_sums()) * ends);
        Ok(Moves { matrix: matrix.read_grid()?, error: error.clone(), slack: Column::ZERO })
    }

    fn ladder(&self, discount: &Column, initial: &Mat) -> Outcome<Ladder> {
        let Blocks { ups, within, ends, starts, falls, error } = &*self.blocks.at(discount)?;
        let (ups, n) = (*ups, within.rows());
        let flow = Flow { rates: ends * starts, ups };
        flow.rates.col_range(0..n).increase(within);
        flow.rates.diagonal().fill(0.0);
        let returns = flow.returns()?;

        let (start, exits, psi) = (starts.col_range(0..ups), ends.row_range(ups..n), returns.psi());
        // The reviews at a level, for each time that it is crossed upwards: on that way, or on the way back.
        let reviews = ends.row_range(0..ups).plus_product(&psi, &exits);
        let generator = within.block(0..ups, 0..ups).plus_product(&reviews, &start);
        Ok(Ladder {
            initial: initial.clone(),
            falls: within.block(ups..n, ups..n),
            exits,
            returns: starts.col_range(ups..n + 1).plus_product(&start, &returns.rising().col_range(ups..n + 1)),
            error: returns.error + initial.device().upload_scalar(error),
            laws: falls.clone(),
            rises: Some(Rises { start, generator, ends: reviews, at_once: true }),
        })
    }
}
