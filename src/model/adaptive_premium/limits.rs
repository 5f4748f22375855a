//! What else the chain of new lows gives: the premium income, and the limit of e^(Ru) × a measure.

use super::asymptote::Asymptote;
use crate::batch::{Batch, Outcome};
use crate::engine::policy::Ladder;
use crate::engine::transform::{Exposure, Points, read_values};
use crate::measure::BEFORE;
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::Column;
use crate::program::matrix::Mat;
use crate::syntax::Formula;

/// E[the sum of `earned` over the start and all new lows above 0], for a column `earned` by rate.
///
/// Each low lets a trace of its earnings into a phase that falls for ever, so the exponential adds them up.
pub(super) fn income(batch: &Batch<'_>, ladder: &Ladder, earned: &Mat, surplus: &Column) -> Outcome<Estimate> {
    let (device, (phases, rates)) = (earned.device(), (ladder.exits.rows(), ladder.exits.cols()));
    let unit = (earned.largest() + device.scalar(device.tiny())).scaled(device.epsilon().powi(-2));
    let mut extended = Ladder { falls: device.zeros(phases + 1, phases + 1), ..ladder.clone() };
    extended.falls.block(0..phases, 0..phases).set(&ladder.falls);
    extended.exits = Mat::assemble(&[&[&ladder.exits], &[&device.zeros(1, rates)]]);
    extended.returns =
        Mat::assemble(&[&[&ladder.returns.col_range(0..phases), &earned.over(&unit), &ladder.returns.col(phases)]]);
    let rows = extended.descent()?.rows(&extended.entry(), surplus, batch.depth())?;
    let error = ladder.descent()?.error(surplus) * 2.0;
    Ok(Estimate { value: rows.col(phases).times(&unit).read()?, relative_error: error })
}

/// E[the discounted premiums until ruin; ruin] (Li 2015, §2.3).
///
/// Up to some low the chain is `discounted`, the way to the next `earns`, and the `plain` chain leads on to ruin.
/// A trace of the earnings takes the first chain to the last, so the exponential sums over that low.
pub(super) fn ruined_income(
    batch: &Batch<'_>,
    [discounted, earns, plain]: [&Ladder; 3],
    surplus: &Column,
) -> Outcome<Estimate> {
    let (device, phases) = (plain.falls.device(), plain.falls.rows());
    let (earned, tiny) = (earns.returns.col_range(0..phases), device.scalar(device.tiny()));
    let unit = (earned.largest() + &tiny).scaled(device.epsilon().powi(-2));
    let twice = |block: &Mat| {
        let none = device.zeros(block.rows(), block.cols());
        Mat::assemble(&[&[block, &none], &[&none, block]])
    };
    let none = device.zeros(earned.rows(), phases);
    let both = Ladder {
        initial: Mat::assemble(&[&[&plain.initial, &device.zeros(1, earned.rows())]]),
        falls: twice(&plain.falls),
        exits: twice(&plain.exits),
        returns: Mat::assemble(&[
            &[&discounted.returns.col_range(0..phases), &earned.over(&unit), &discounted.returns.col(phases)],
            &[&none, &plain.returns.col_range(0..phases), &plain.returns.col(phases)],
        ]),
        ..plain.clone()
    };
    let marked = both.descent()?.rows(&both.entry(), surplus, batch.depth())?.col_range(phases..2 * phases).row_sums();
    let error = discounted.descent()?.error(surplus) + plain.descent()?.error(surplus) + earns.error.read()?;
    let found = read_values(&marked, &error)?[0].plus(&Transform::real(Column::ZERO, device.tiny().into()));
    Ok(found.scaled(&unit.read()?).estimate())
}

/// The limit of e^(Ru) × the Gerber–Shiu function (Li 2015, §2.4). `decays` holds each rate's ρ.
pub(super) fn cramer_constant(
    batch: &Batch<'_>,
    asymptote: &Asymptote,
    ladder: &Ladder,
    decays: &Mat,
    penalty: Option<&Formula>,
) -> Outcome<Estimate> {
    let (stages, points) = (ladder.stages(), Points::all(batch));
    let crossing = ladder.by_stage(&asymptote.row, &asymptote.error)?;
    let Some(formula) = penalty else { return Ok(crossing.total().estimate()) };
    let Some(rises) = ladder.rises.as_ref().filter(|_| formula.uses_variable(BEFORE)) else {
        return Ok(crossing.worth(&points, &stages.penalty(batch, formula, false)?).estimate());
    };
    // Lows lie at the level z with a density in proportion to e^(Rz).
    let weights = (&asymptote.row * &ladder.exits).t().times(&rises.ends).read_grid()?;
    let (decays, exponent) = (decays.read_grid()?, &asymptote.exponent.value);
    let falls = |points: &Points, x: &Column| {
        let from_rate = |(weight, decay): (&Column, &Column)| {
            let columns = [weight, exponent, &(exponent + decay)].map(|column| points.each(column));
            Column::combine([&columns[0], &columns[1], &columns[2], x], |[weight, exponent, both, x]| {
                weight * (exponent * x).exp() * if both > 0.0 { -(-both * x).exp_m1() / both } else { x }
            })
        };
        let density: Column = weights.entries().iter().zip(decays.entries()).map(from_rate).sum();
        Ok(vec![Transform::real(density.clone(), density * points.each(&asymptote.error))])
    };
    let layer = 1.0 / decays.entries().iter().fold(exponent.clone(), |most, decay| most.max(decay));
    let ends = [&Column::ZERO, &f64::INFINITY.into(), &layer];
    Ok(Exposure::of_stages(batch, formula, &stages).integral(&points, ends, &falls)?.estimate())
}
