//! Two-sided exits, and drawdowns: exits from a range that moves up with the peak (Li 2015, chapter 5).

use super::Fluid;
use crate::batch::Outcome;
use crate::engine::transform::{Payoff, Points, read_values};
use crate::kernel::fluid::{Flow, Lowered, Slab, follow};
use crate::measure::{Kind, Options};
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::{Column, Grid, entrywise};
use crate::program::matrix::{Device, Fallible, Mat};

/// How a start leaves a range whose top is absorbing.
struct Exit {
    /// 1 × (n + 1).
    outcomes: Mat,
    /// Their absolute errors.
    errors: Mat,
    whole: Slab,
}

impl Exit {
    fn new(lowered: &Lowered, start: &Mat, level: &Column, top: &Column) -> Fallible<Self> {
        let (lower, upper) = (lowered.flow.slab(level)?, lowered.flow.slab(&(top - level))?);
        let whole = lower.under(&upper);
        let (outcomes, sizes) = lowered.absorbed(&follow(start, &lower.meet(&upper).outcomes), &whole);
        Ok(Self { outcomes, errors: sizes.times(&whole.error), whole })
    }

    /// The worth of `pay`, a column over the outcomes from `first` on.
    fn worth(&self, first: usize, pay: &Mat) -> Fallible<Transform> {
        let [value, error] = [&self.outcomes, &self.errors].map(|row| row.col_range(first..first + pay.rows()) * pay);
        Ok(read_values(&value, &Column::ZERO)?[0].plus(&Transform::real(Column::ZERO, error.read()?)))
    }
}

impl Fluid<'_> {
    /// A payoff as a column over the falling phases.
    fn falling_payoff(&self, flow: &Flow, points: &Points, payoff: &Payoff) -> Mat {
        let mut column = vec![points.each(&payoff.creeping); flow.order() - flow.ups - payoff.stages.len()];
        column.extend(payoff.stages.iter().map(|pay| points.each(&pay.re)));
        flow.rates.device().upload(&Grid::column_vector(column))
    }

    /// By phase of the arrivals, 1 over the rows where an exit in it counts.
    fn counted(&self, phase: &Column) -> Vec<Column> {
        (1..=self.phases()).map(|own| (phase - own as f64).is_zero()).collect()
    }

    /// By falling phase, the chance that the arrivals are in `phase` once the fall is over.
    fn landings(&self, phase: &Column) -> Vec<Column> {
        let counted = self.counted(phase);
        let creeping = counted.iter().zip(&self.portfolio.volatilities).filter(|phase| phase.1.is_some());
        let claims = self.blocks.iter().flat_map(|block| {
            let chance: Column = block.next.iter().zip(&counted).map(|(next, counts)| next * counts).sum();
            vec![chance; self.stages.laws[block.law].order()]
        });
        let mut landings: Vec<Column> = creeping.map(|phase| phase.0.clone()).chain(claims).collect();
        landings.resize(landings.len().max(1), Column::ZERO);
        landings
    }

    pub(super) fn exit(&self, options: &Options<'_>) -> Outcome<Estimate> {
        let (batch, level, above) = (self.engine.batch, &options.level, options.kind == Kind::ExitAbove);
        let (process, payoff) = (self.weighted(&options.claim_weight), self.stages.beyond(options.overshoot.as_ref()));
        let (points, surplus) = (Points::all(batch), self.portfolio.start());
        let there = entrywise!(surplus = self.portfolio.surplus, level => surplus.at_least(level));
        let out_of_reach = entrywise!(level, top = self.portfolio.top() => level.above(top)) * (1.0 - &there);
        let counts = options.phase.as_ref().map(|phase| if above { self.counted(phase) } else { self.landings(phase) });
        if batch.branch(&out_of_reach, |out| out != 0.0)? {
            if above {
                return Ok(Estimate::exact(0.0));
            }
            let mut falls = self.falls(&process, &points, &options.discount_rate, &surplus)?;
            falls.iter_mut().zip(counts.iter().flatten()).for_each(|(fall, counts)| *fall = fall.scaled(counts));
            return Ok(self.sorted(falls).worth(&points, &payoff).estimate().at_most(1.0));
        }
        let found = self.engine.value(&points.flat(), |device, part| {
            let (lowered, start) = self.lower(device, part, &process, &options.discount_rate);
            let exit = Exit::new(&lowered, &start, &part.each(&surplus.min(level)), &part.each(level))?;
            let counted = |pay: Mat| match &counts {
                Some(counts) => pay.times(
                    &device.upload(&Grid::column_vector(counts.iter().map(|counts| part.each(counts)).collect())),
                ),
                None => pay,
            };
            if !above {
                return Ok(exit.worth(lowered.flow.ups, &counted(self.falling_payoff(&lowered.flow, part, &payoff)))?);
            }
            let (waits, (phases, ups)) = (counted(self.waits(device, part, &options.wait_rate)), process.flow_phases());
            let places: Vec<f64> = phases[..ups].iter().map(|phase| phase.unwrap_or(0) as f64).collect();
            let climbed = exit.worth(0, &waits.gather(&device.upload_flat(ups, 1, &places, 1)))?;
            let at_once = &read_values(
                &(device.upload(&part.grid(&self.chain.initial)) * waits),
                &(8.0 * device.epsilon()).into(),
            )?[0];
            let there = part.each(&there);
            Ok(Transform::real(
                there.select(&at_once.re, &climbed.re),
                there.select(&at_once.absolute_error, &climbed.absolute_error),
            ))
        })?;
        let found = found.estimate().at_most(1.0);
        Ok(match above {
            true => found
                .except(&(self.ruined_at_once() * (1.0 - &there)), 0.0)
                .except(&(options.wait_rate.is_zero() * there * f64::from(counts.is_none())), 1.0),
            false => found.except(&there, 0.0),
        })
    }

    /// E[e^(−rate × the time to the next claim)], as a column over the arrivals' phases.
    fn waits(&self, device: &Device, points: &Points, rate: &Column) -> Mat {
        let claims = device.upload(&points.grid(&self.chain.claim)).row_sums();
        let rate = device.upload_scalar(&points.instances(rate));
        let time = device.upload(&points.grid(&self.chain.quiet)).gth_inverse(&(&claims + &rate));
        rate.select(&(time * claims), &device.scalar(1.0))
    }

    /// Theorem 5.4.1. Up to the last peak the force of interest is δ + q, and after it δ.
    pub(super) fn drawdown(&self, options: &Options<'_>) -> Outcome<Estimate> {
        let (process, payoff) = (self.weighted(&options.claim_weight), self.stages.beyond(options.overshoot.as_ref()));
        let found = self.engine.value(&Points::all(self.engine.batch).flat(), |device, part| {
            let (rise, start) = self.lower(device, part, &process, &(&options.discount_rate + &options.peak_time_rate));
            let (fall, size) = (part.lower(device, &process, &options.discount_rate), part.each(&options.level));
            let (n, ups) = (rise.flow.order(), rise.flow.ups);
            let (completed, last) = (rise.flow.slab(&size)?, fall.flow.slab(&size)?);
            let weight = part.instances(&options.excursion_weight);
            let [weight, rest] = [&weight, &(1.0 - &weight)].map(|weight| device.upload_scalar(weight));
            let (begins, pay) = (rise.flow.rates.block(0..ups, ups..n), self.falling_payoff(&fall.flow, part, &payoff));

            let peak = rise.peak_rates(&begins.times(&weight), &completed);
            let leaving = peak.col_range(ups..n + 1).row_sums()
                + begins.row_sums().times(&rest)
                + device.upload_scalar(&part.instances(&options.peak_rate));
            let gain = peak.col_range(0..ups).gth_inverse(&(leaving + device.scalar(device.tiny())));
            let from_peak = &gain * (fall.excursions(&begins.times(&weight), &last).col_range(ups..n) * &pay);
            let error = (&completed.error + &last.error).scaled(2.0) + gain.largest().scaled(device.tiny());
            if self.portfolio.peak.is_some() {
                let room = part.each(&self.portfolio.room(&options.level));
                let regained = Exit::new(&rise, &start, &room, &size)?.worth(0, &from_peak)?;
                let fallen =
                    Exit::new(&fall, &fall.start(&part.grid(&self.chain.initial)), &room, &size)?.worth(ups, &pay)?;
                let found = regained.plus(&fallen);
                return Ok(found.plus(&Transform::real(Column::ZERO, &found.re * error.read()?)));
            }
            // A start in a falling phase is an excursion under way.
            let under_way = (rise.absorbed(&completed.falling(), &completed).0.col_range(0..ups) * &from_peak)
                .plus_product(&fall.absorbed(&last.falling(), &last).0.col_range(ups..n), &pay);
            let value =
                (start.col_range(0..ups) * from_peak).plus_product(&start.col_range(ups..n).times(&weight), &under_way);
            Ok(read_values(&value, &error.read()?)?.swap_remove(0))
        })?;
        Ok(found.estimate().at_most(1.0).except(&(options.is_neutral() * &self.portfolio.drift.risky), 1.0))
    }

    /// Theorem 5.4.2. Once the peak is at `size` + z, the claim that ends the drawdown ruins if more
    /// than z of it is left. That is the return of a flow which rises with the peak and falls with that claim.
    pub(super) fn ruin_before_drawdown(&self, size: &Column) -> Outcome<Estimate> {
        let (surplus, stages) = (&self.portfolio.surplus, self.stages.len());
        let margin = self.portfolio.first_peak() - size;
        let payoff = Payoff { creeping: margin.is(|margin| margin <= 0.0), ..self.stages.beyond(Some(&margin)) };
        let (all, phases) = (self.process.motions.len(), self.phases());
        let rest = |i: usize, j: usize| match j.checked_sub(stages) {
            None if i != j => self.process.moves[(phases + i, phases + j)].clone(),
            None => Column::ZERO,
            Some(_) => self.process.moves.row(phases + i)[..phases].iter().sum(),
        };
        let claims = Grid::from_fn(all - phases, stages + 1, rest);
        let found = self.engine.value(&Points::all(self.engine.batch).flat(), |device, part| {
            let (lowered, start) = self.lower(device, part, &self.process, &Column::ZERO);
            let (n, ups) = (lowered.flow.order(), lowered.flow.ups);
            let exit =
                Exit::new(&lowered, &start, &part.each(&surplus.min(&self.portfolio.room(size))), &part.each(size))?;
            let pay = self.falling_payoff(&lowered.flow, part, &payoff);
            if stages == 0 {
                return Ok(exit.worth(ups, &pay)?);
            }
            let peak = lowered.peak_rates(&lowered.flow.rates.block(0..ups, ups..n), &exit.whole);
            let lost = peak.col_range(ups..n - stages).row_sums() + peak.col(n);
            let rates = Mat::assemble(&[
                &[&peak.col_range(0..ups), &peak.col_range(n - stages..n), &lost],
                &[&device.zeros(stages, ups), &device.upload(&part.grid(&claims))],
            ]);
            let returns = Flow { rates, ups }.returns()?;
            let from_peak = returns.psi() * pay.row_range(n - ups - stages..n - ups);
            let found = exit.worth(0, &Mat::assemble(&[&[&from_peak], &[&pay]]))?;
            let error = returns.error.read()? * (found.re.map(|value| value.max(1e-300).ln().abs()) + 2.0);
            Ok(Transform::real(found.re.clone(), found.re * error + found.absolute_error * 2.0))
        })?;
        Ok(found.estimate().at_most(1.0))
    }
}
