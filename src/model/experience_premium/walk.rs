//! The random walk of [`counts`](super::counts) as a QBD that moves one point at a time.
//!
//! Its phases are those of the falls, then a review under each rate, then the points that a rise has
//! yet to lay. Its visits to the starting level, from a review, give the chain of new lows.

use super::Scheme;
use super::counts::{Cuts, Period, Step};
use super::cuts::Tails;
use super::gain::Gain;
use super::rates::Moves;
use super::rules::Rules;
use crate::batch::{Batch, Outcome};
use crate::engine::policy::{ByDiscount, Ladder};
use crate::kernel::qbd;
use crate::law::Phases;
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, Mat};

/// The steps under one rate. The tables are rows.
struct Steps {
    /// Up by 0, 1, … points, to each rate of [`Rules::next`].
    rises: [Mat; 2],
    falls: Mat,
    fall_law: Phases,
    loss: Column,
    error: Column,
}

impl Steps {
    fn new(
        batch: &Batch<'_>,
        rules: &Rules,
        device: &Device,
        rate: usize,
        cuts: Cuts,
        discount: &Column,
    ) -> Outcome<Self> {
        let (business, systems, pace) = (&rules.business, batch.systems(), rules.business.pace());
        let level = rules.levels[rate].as_ref().map(|level| &level.law);
        let (steps, fall_law, loss, error): (Vec<Step>, _, _, _) = if let Some(time) = rules.reviews[rate].period() {
            let positive = 1.0 - &business.claims().zero;
            let claims =
                Phases { initial: business.claims().initial.scaled(&(1.0 / &positive)), ..business.claims().clone() };
            let step = |system: usize| {
                let period = Period {
                    premium: business.premiums[rate].at(system) * time.at(system),
                    claims: business.claim_rate.at(system) * positive.at(system) * time.at(system),
                    discount_factor: (-discount.at(system) * time.at(system)).exp(),
                };
                Step::of_period(
                    &period,
                    &claims,
                    level.map(|level| level.single(system)).as_ref(),
                    system,
                    pace.at(system),
                    cuts,
                )
            };
            let loss = (discount * &time).map(|exponent| -(-exponent).exp_m1());
            ((0..systems).map(step).collect(), in_a_row(&claims, cuts.claims), loss, Column::ZERO)
        } else {
            let gain = Gain::of(device, business, rate, &rules.reviews[rate], 1, discount)?;
            (Step::of_gain(batch, &gain, level, pace, cuts.points)?, gain.fall, gain.loss, gain.error)
        };
        let upload = |table: fn(&Step) -> &[f64]| {
            let len = table(&steps[0]).len();
            let values: Vec<f64> = (0..len).flat_map(|k| steps.iter().map(move |step| table(step)[k])).collect();
            device.upload_flat(1, len, &values, systems)
        };
        // Whatever cuts and quadrature have lost shows in the total.
        let total = |step: &Step| step.passes.iter().chain(&step.misses).chain(&step.falls).sum::<f64>();
        let error = error + (steps.iter().map(total).collect::<Column>() + &loss - 1.0).abs() + 16.0 * f64::EPSILON;
        let rises = [upload(|step| &step.passes), upload(|step| &step.misses)];
        Ok(Self { rises, falls: upload(|step| &step.falls), fall_law, loss, error })
    }
}

/// The phases of `count` claims, one after another.
fn in_a_row(claims: &Phases, count: usize) -> Phases {
    let flags = |rows, cols, is_set: &dyn Fn(usize, usize) -> bool| {
        Grid::from_fn(rows, cols, |i, j| f64::from(is_set(i, j)).into())
    };
    let onward = flags(count, count, &|i, j| j == i + 1).kronecker(&claims.exit.times(&claims.initial));
    Phases {
        initial: flags(1, count, &|_, j| j == 0).kronecker(&claims.initial),
        matrix: Grid::identity(count).kronecker(&claims.matrix).plus(&onward),
        exit: flags(count, 1, &|i, _| i + 1 == count).kronecker(&claims.exit),
        zero: Column::ZERO,
    }
}

pub(super) struct Walk<'a> {
    rules: &'a Rules,
    steps: ByDiscount<'a, (Vec<Steps>, Column)>,
}

impl<'a> Walk<'a> {
    pub fn new(batch: &'a Batch<'a>, rules: &'a Rules, tails: &'a ByDiscount<'a, Tails>, device: &'a Device) -> Self {
        let steps = move |discount: &Column| {
            let (cuts, _, lacking) = tails.at(discount)?.cuts(batch, rules)?;
            let steps = (0..rules.rates()).map(|rate| Steps::new(batch, rules, device, rate, cuts, discount));
            let steps = steps.collect::<Outcome<Vec<_>>>()?;
            let error = steps.iter().fold(Column::ZERO, |most, steps| most.max(&steps.error)) + lacking;
            Ok((steps, error))
        };
        Self { rules, steps: ByDiscount::new(steps) }
    }
}

impl Scheme for Walk<'_> {
    fn moves(&self) -> Outcome<Moves> {
        let (all, error) = &*self.steps.at(&Column::ZERO)?;
        let mut matrix = Grid::zeros(all.len(), all.len());
        for (rate, steps) in all.iter().enumerate() {
            let [down, up] = self.rules.next(rate);
            matrix.add_at(rate, down, &steps.rises[0].row_sums().read()?);
            matrix.add_at(rate, up, &(steps.rises[1].row_sums() + steps.falls.row_sums()).read()?);
        }
        // What the cuts lose is a share of all steps, and may be all of a rare kind.
        Ok(Moves { matrix, error: error.clone(), slack: error.clone() })
    }

    fn ladder(&self, discount: &Column, initial: &Mat) -> Outcome<Ladder> {
        let (rules, device) = (self.rules, initial.device());
        let (all, error) = &*self.steps.at(discount)?;
        let own = || all.iter().enumerate().filter(|&(rate, _)| !rules.shares_falls(rate));
        let laws: Vec<Phases> = own().map(|(_, steps)| steps.fall_law.clone()).collect();
        let (rates, points, d) = (all.len(), all[0].rises[0].cols() - 1, laws.iter().map(Phases::order).sum::<usize>());
        let (n, rising) =
            (d + rates * (1 + points), |rate: usize| d + rates + rate * points..d + rates + (rate + 1) * points);
        let (falls, exits) = (device.zeros(d, d), device.zeros(d, rates));
        let (local, up, slack) = (device.zeros(n, n), device.zeros(n, n), device.zeros(n, 1));
        let mut falling = 0..0;
        for (rate, steps) in all.iter().enumerate() {
            let (review, next) = (local.row(d + rate), rules.next(rate));
            if !rules.shares_falls(rate) {
                falling = falling.end..falling.end + steps.fall_law.order();
                falls.block(falling.clone(), falling.clone()).set(&device.upload(&steps.fall_law.matrix));
                exits.col(next[1]).row_range(falling.clone()).set(&device.upload(&steps.fall_law.exit));
            }
            review.col_range(falling.clone()).set(&steps.falls);
            for (next, rises) in next.into_iter().zip(&steps.rises) {
                review.col(d + next).increase(&rises.col(0));
                review.col_range(rising(next)).increase(&rises.col_range(1..points + 1));
            }
            slack.row(d + rate).set(&device.upload_scalar(&steps.loss));
            let first = rising(rate).start;
            up.entry(first, d + rate).fill(1.0);
            up.block(first + 1..first + points, first..first + points - 1).diagonal().fill(1.0);
        }
        let (down, pace) = (device.zeros(n, d + rates), device.upload_scalar(rules.business.pace()));
        let stage = (falls.over(&pace) + device.identity(d)).max(&device.scalar(0.0));
        down.row_range(0..d).set(&Mat::assemble(&[&[&stage, &exits.over(&pace)]]));
        let solution = qbd::solve(&qbd::Blocks { down, local, up: up.col_range(d..n), slack })?;

        let passes = solution.visits.block(d..d + rates, 0..d);
        let loss = (device.scalar(1.0) - passes.row_sums()).max(&device.scalar(0.0));
        let (returns, error) = (Mat::assemble(&[&[&passes, &loss]]), solution.error + device.upload_scalar(error));
        Ok(Ladder { initial: initial.clone(), falls, exits, returns, error, laws, rises: None })
    }
}
