//! Measures under a barrier, and exits through a level: one upward elimination for all rows.
//!
//! A row's value is what it collects on the way from its start to its barrier, plus the value at the
//! barrier. That comes from the chain of the phases in which the surplus returns there.

use super::planner::{self, Reach};
use super::sources::{Extent, Role, Source, sources};
use super::transform::{Payoff, Places, Solver};
use super::upload::Uploader;
use crate::batch::Outcome;
use crate::kernel::ladder::{Claims, Elimination, Journeys, Period, Stops, Walk, stacked_identities};
use crate::numerics::estimate::Transform;
use crate::program::column::{Column, Grid, entrywise};
use crate::program::matrix::{Count, Mat};

/// A period's own rewards, as a row each, from its premiums.
type Rewards<'a> = &'a dyn Fn(&[usize]) -> Mat;
/// What one return to a barrier earns, from the barrier's number and the period there.
type Gains<'a> = &'a dyn Fn(Count, &Mat) -> Mat;

/// A risk process on a device, for passes up to one level.
struct Pass<'a> {
    solver: &'a Solver<'a>,
    uploader: Uploader<'a>,
    stops: Stops,
    /// The order of the claims' phase-type form, if it is used, and else the sizes that their table needs.
    order: Option<usize>,
    support: usize,
}

/// What one elimination has found for each row.
struct Crossed {
    /// The law of (level, phase) on reaching the barrier or passing it.
    arrival: Mat,
    /// What was collected on the way: ruin, and the rewards.
    collected: Mat,
    /// For each barrier and phase, the values there.
    tops: Mat,
    /// The same for each row, weighted by `arrival`.
    values: Mat,
    /// The relative error, and a number above 0 where the barrier is visited without end.
    error: Mat,
    infinite: Mat,
}

impl<'a> Pass<'a> {
    fn new(solver: &'a Solver<'a>, barriers: &Column, depth: usize, extras: usize) -> Outcome<Self> {
        let (batch, risk) = (solver.batch, solver.risk);
        let order = planner::barrier_order(batch, risk)?;
        let support = if order.is_some() && extras == 0 { 0 } else { Reach::of(batch, risk)?.support };
        let mut plan = planner::barrier_plan(risk, order, support, barriers.largest(), extras);
        plan.entries += (4 * depth * (risk.phases() * (risk.rise() + 1) + extras + 4)) as f64;
        let uploader = Uploader::new(risk, &solver.begin(plan)?, &solver.discount);
        Ok(Self { solver, uploader, stops: Stops::at(barriers), order, support })
    }

    /// The levels from which a period starts.
    fn levels(&self) -> usize {
        self.stops.highest() + 1
    }

    /// The levels from which a claim can bring ruin.
    fn extent(&self, attempt: u32) -> Extent {
        Extent { levels: self.levels().min(self.support), beyond: false, moment: false, attempt }
    }

    /// Eliminates the levels, and returns each row's state on first being at its level `to` or above.
    fn run(
        &self,
        uploader: &Uploader<'_>,
        (places, to): (&Places, &Column),
        rewards: Rewards<'_>,
        lift: Option<Mat>,
        at_stop: impl FnMut(Count, &Mat, &Mat),
    ) -> Outcome<Mat> {
        let (risk, walk, extent) = (uploader.risk, uploader.walk(), self.extent(0));
        let (claims, ruin) = match self.order {
            Some(_) => (Claims::Phased(uploader.phased(self.solver.batch)?), None),
            None => {
                let table = uploader.tabled(Period::table_len(extent.levels, risk.rise()));
                (Claims::Tabled(table), Some([Source::plain(risk, &Payoff::One, extent)]))
            }
        };
        let period = |walk: &Walk| {
            let (premiums, mut rewards) = (&walk.premiums, rewards(&walk.premiums));
            if let Some(ruin) = &ruin {
                let ruin = Source::terms(ruin, uploader, premiums, extent.levels.max(rewards.cols() / premiums.len()));
                rewards = if rewards.rows() == 0 { ruin } else { Mat::assemble(&[&[&ruin], &[&rewards]]) };
            }
            Period::new(walk, &claims, risk.rise(), &rewards)
        };
        let below = period(&walk);
        let early = risk.early.then(|| period(&Walk { premiums: vec![0; risk.phases()], ..walk.clone() }));
        let top = early.as_ref();
        let (initial, depth, systems) = (uploader.initial(), places.depth, self.solver.batch.systems());
        // The surplus as given does not depend on the barrier, and so lets a shader's rows share the pass.
        let from = if uploader.device.is_recording() { risk.given.clone() } else { places.surplus.min(to) };
        let journeys = Journeys { initial, from, to: to.clone(), depth, systems };
        Ok(Elimination { walk: &walk, claims: &claims, period: &below, top, lift }.run(&self.stops, &journeys, at_stop))
    }

    fn no_rewards(&self, _: &[usize]) -> Mat {
        self.uploader.device.blank(0, 0)
    }

    /// For each row, the relative error from rounding on the levels up to its barrier.
    fn rounding(&self, barriers: &Column, depth: usize) -> Mat {
        let device = &self.uploader.device;
        let unit = self.uploader.error()
            + device.scalar(device.epsilon() * (1.0 + 0.25 * (self.solver.risk.phases() as f64).sqrt()));
        self.solver.upload_rows(device, &(barriers + 16.0), depth).times(&unit)
    }

    /// For each row, the number of its barrier.
    fn numbers(&self, places: &Places) -> Mat {
        self.solver.upload_rows(&self.uploader.device, &self.stops.numbers(barriers(places)), places.depth)
    }

    /// Solves for `count` values at each barrier.
    fn cross(
        &self,
        uploader: &Uploader<'_>,
        places: &Places,
        (rewards, lift): (Rewards<'_>, Option<Mat>),
        (count, gains): (usize, Gains<'_>),
    ) -> Outcome<Crossed> {
        let (solver, device, risk) = (self.solver, &uploader.device, uploader.risk);
        let (m, window, width) = (risk.phases(), risk.phases() * risk.rise(), count + 3);
        let fold = stacked_identities(device, m, risk.rise() + 1);
        // The visits in classes that can fall, and in those that cannot and keep rising.
        let classes = risk.classes(solver.batch)?;
        let rising = classes.by_phase(|class| if class.falls { Column::ZERO } else { class.drift.is_positive() });
        let counted = [classes.by_phase(|class| f64::from(class.falls).into()), rising];
        let counted = device.upload(&Grid::from_fn(m, 2, |i, j| counted[j][(0, i)].clone()));
        let tops = self.stops.table(device.blank_in(uploader.walk().quiet.is_complex(), self.stops.len(), m * width));
        let states = self.run(uploader, (places, barriers(places)), rewards, lift, |stop, period, uncertainty| {
            let visits = period.col_range(0..window + m) * &fold;
            visits.gth_invert(&period.col(window + m).copy());
            let top = tops.rows_at(stop, 1).reshape(m, width);
            top.col_range(0..count).set_product(&visits, &gains(stop, period));
            top.col_range(count..count + 2).set_product(&visits, &counted);
            top.col(count + 2).set(uncertainty);
        })?;
        let infinite = tops.strided(count + 1, self.stops.len() * m, 1, width as isize, 1);
        infinite.set(&device.scalar(1e-6 / device.tiny()).less(&infinite.re()));

        let (arrival, numbers) = (states.col_range(0..window), self.numbers(places));
        let phases = &arrival * fold.row_range(0..window);
        let at_phase = |i: usize| tops.col_range(i * width..(i + 1) * width).gather(&numbers).times(&phases.col(i));
        let values = (1..m).fold(at_phase(0), |sum, i| sum + at_phase(i));
        // The trace of killing in the kernel acts on every visit to the barrier, and on the excursions between.
        let trace = solver.upload_rows(
            device,
            &entrywise!(b = barriers(places) => (b + 4.0).powi(2) * device.tiny()),
            places.depth,
        );
        let error = self.rounding(barriers(places), places.depth)
            + values.col(count).abs().times(&trace)
            + values.col(count + 2).abs();
        let (collected, infinite) = (states.col_range(window + 1..states.cols()), values.col(count + 1).re());
        Ok(Crossed { arrival, collected, tops, values: values.col_range(0..count), error, infinite })
    }

    /// The expected totals until ruin: of ruin itself, and of each of `count` rewards.
    fn totals(
        &self,
        places: &Places,
        count: usize,
        rewards: Rewards<'_>,
        lift: Option<Mat>,
    ) -> Outcome<Vec<Transform>> {
        let gains = |_, period: &Mat| period.col_range(period.cols() - count - 1..period.cols());
        let crossed = self.cross(&self.uploader, places, (rewards, lift), (count + 1, &gains))?;
        let totals = crossed.collected + crossed.values;
        // Ruin that the trace of killing has taken is missing from the value, so it is not a share of it.
        let lost = self.uploader.device.scalar(0.01).less(&crossed.error).scaled(1.0 / self.uploader.device.epsilon());
        self.solver.read(&totals, &(totals.abs() + lost).times(&crossed.error))
    }
}

fn barriers(places: &Places) -> &Column {
    places.barrier.as_ref().expect("these rows have a barrier")
}

/// The binomial coefficients of order n.
fn binomials(n: usize) -> Vec<f64> {
    (1..=n).fold(vec![1.0], |mut row, k| {
        row.push((row[k - 1] * (n + 1 - k) as f64 / k as f64).round());
        row
    })
}

impl Solver<'_> {
    /// The payoffs, whose columns run over the systems.
    pub fn under_barrier(
        &self,
        payoffs: &[&Payoff<'_>],
        places: &Places,
        attempt: u32,
    ) -> Outcome<Option<Vec<Transform>>> {
        let truncated = matches!(payoffs[0], Payoff::Penalty(formula) if formula.uses_variable(1));
        if attempt > if truncated { 2 } else { 0 } {
            return Ok(None);
        }
        let plain = matches!(payoffs[0], Payoff::One);
        let pass = Pass::new(self, barriers(places), places.depth, if plain { 0 } else { payoffs.len() + 2 })?;
        let (mut extent, mut found) = (pass.extent(attempt), Vec::new());
        let is_at_ruin = !matches!(payoffs[0], Payoff::Visits { .. });
        if !is_at_ruin {
            extent.levels = pass.levels();
        }
        for payoff in payoffs.iter().filter(|_| !plain) {
            found.extend(sources(self.batch, self.risk, payoff, extent)?);
        }
        let (roles, found): (Vec<Role>, Vec<Source>) = found.into_iter().unzip();
        let undiscounted = entrywise!(factor = self.discount.re => factor.equals(1.0) & !self.discount.slope);
        let lift = undiscounted * self.risk.classes(self.batch)?.certain(true);
        let lift = (is_at_ruin && lift.any(|lift| lift != 0.0)).then(|| pass.uploader.device.upload_scalar(&lift));
        let rewards = |premiums: &[usize]| Source::terms(&found, &pass.uploader, premiums, extent.levels);
        let mut totals = pass.totals(places, found.len(), &rewards, lift)?;
        if !is_at_ruin {
            totals = totals.into_iter().map(Transform::or_overflow).collect();
        }
        Ok(Some(if plain { totals } else { Transform::of_sources(&roles, totals.split_off(1)) }))
    }

    /// The mean number of periods until ruin, where that is certain.
    pub fn lifetime(&self) -> Outcome<Transform> {
        let places = self.all_places();
        let pass = Pass::new(self, barriers(&places), places.depth, 1)?;
        let rewards = |premiums: &[usize]| pass.uploader.device.filled(1, pass.levels() * premiums.len(), 1.0);
        Ok(pass.totals(&places, 1, &rewards, None)?.remove(1).or_overflow())
    }

    /// The n-th moment of the discounted dividends. It takes those below it, each at its own power of the discount.
    pub fn dividends(&self, moment: usize) -> Outcome<Transform> {
        let (places, risk) = (self.all_places(), self.risk);
        let Some(barrier) = &places.barrier else { return Ok(Transform::exact(Column::ZERO)) };
        let pass = Pass::new(self, barrier, places.depth, 0)?;
        let (device, m, stops) = (&pass.uploader.device, risk.phases(), pass.stops.len());
        let (span, numbers) = (m * (risk.rise() + 1), pass.numbers(&places));
        let excess = |power: usize| {
            self.upload_rows(device, &entrywise!(excess = risk.excess => excess.powi(power as i32)), places.depth)
        };
        // By barrier and phase: the moments there; with `early`, of what follows the first period's dividend.
        let mut lower = vec![device.filled(stops, m, 1.0)];
        let (mut uploader, mut total) = (pass.uploader.clone(), excess(moment));
        let (mut error, mut infinite) = (device.scalar(0.0), device.scalar(0.0));
        for n in 1..=moment {
            let known = pass.stops.table(overshoot_moments(&lower, n, risk.rise(), risk.early));
            let gains = |stop: Count, period: &Mat| match risk.early {
                true => known.rows_at(stop, 1).col_range(0..m).t(),
                false => period.col_range(0..span) * known.rows_at(stop, 1).t(),
            };
            let crossed = pass.cross(&uploader, &places, (&|premiums| pass.no_rewards(premiums), None), (1, &gains))?;
            let tops =
                crossed.tops.strided(0, stops, m, crossed.tops.cols() as isize, (crossed.tops.cols() / m) as isize);
            let mut value = crossed.values;
            if risk.early {
                lower.push(tops - known.col_range(0..m));
            } else {
                value = value + known.col_range(0..span - m).gather(&numbers).times(&crossed.arrival).row_sums();
                lower.push(tops);
            }
            total = total + value.times(&excess(moment - n)).scaled(binomials(moment)[n]);
            (error, infinite) = (error + crossed.error, infinite + crossed.infinite);
            uploader = uploader.times(&pass.uploader);
        }
        let found = self.read(&total, &total.abs().times(&error))?.remove(0).or_overflow();
        let infinite = infinite.read()?.is_positive();
        let (re, error) =
            (infinite.select(&f64::INFINITY.into(), &found.re), infinite.select(&Column::ZERO, &found.absolute_error));
        Ok(Transform { re, absolute_error: error, ..found })
    }

    /// The discounted chance of reaching `level` before ruin, or of ruin first.
    pub fn exit(&self, level: &Column, above: bool) -> Outcome<Transform> {
        let (batch, depth) = (self.batch, self.batch.depth());
        if let Some(barrier) = &self.risk.barrier
            && batch.holds(&(level - barrier).is_positive())?
        {
            return if above { Ok(Transform::exact(Column::ZERO)) } else { self.ruin(&Payoff::One) };
        }
        // A batch keeps the passages from all levels; a shader notes where it is at each stop.
        let pass =
            Pass::new(self, &if level.is_recorded() { level.clone() } else { level.largest().into() }, depth, 0)?;
        let (rewards, start) = (|premiums: &[usize]| pass.no_rewards(premiums), self.risk.surplus.min(level));
        let states = pass.run(&pass.uploader, (&self.all_places(), level), &rewards, None, |_, _, _| {})?;
        let window = self.risk.phases() * self.risk.rise();
        let value = if above { states.col_range(0..window).row_sums() } else { states.col(window + 1) };
        let there = self.upload_rows(&pass.uploader.device, &(level - start).is_zero(), depth);
        value.set_where(&there, &pass.uploader.device.scalar(f64::from(above)));
        Ok(self.read(&value, &value.abs().times(&pass.rounding(level, depth)))?.remove(0))
    }
}

/// By barrier: E(j + D)ⁿ − E Dⁿ for each overshoot j and phase, from the `lower` moments of D. With
/// `early`, j is 1 throughout.
fn overshoot_moments(lower: &[Mat], n: usize, rise: usize, early: bool) -> Mat {
    let (device, stops, m) = (lower[0].device(), lower[0].rows(), lower[0].cols());
    let known = device.zeros(stops, m * (rise + 1)).copy_in(lower.iter().any(Mat::is_complex));
    for j in 0..=rise {
        let overshoot = if early { 1.0 } else { j as f64 };
        for (k, (moment, ways)) in lower.iter().zip(binomials(n)).enumerate() {
            known.col_range(j * m..(j + 1) * m).increase(&moment.scaled(ways * overshoot.powi((n - k) as i32)));
        }
    }
    known
}

impl Transform {
    /// A finite value that is past what the numbers can hold becomes ∞, with no claim to accuracy.
    fn or_overflow(self) -> Self {
        // A value of ordinary size may be rough, but has not overflowed.
        let sound = entrywise!(re = self.re, im = self.im, error = self.absolute_error => {
            re.is_finite() & (re.abs().below(1e200) | error.at_most(0.01 * (re.abs() + im.abs())))
        });
        let or_infinite = |column: &Column| sound.select(column, &f64::INFINITY.into());
        Self { re: or_infinite(&self.re), absolute_error: or_infinite(&self.absolute_error), im: self.im }
    }
}
