//! Dividends, capital injections, and the law of the surplus at a time.

use std::rc::Rc;

use super::book::Book;
use super::task::{Aim, Ceiling, Floor, Place, Task};
use crate::engine::general::galerkin::{Accrual, Line, Loss, Payoff, Source};
use crate::measure::Options;
use crate::numerics::estimate::Reading;

/// Times this close are the same, as the user will have meant by a level of u + ct.
const SAME_TIME: f64 = 1e-13;

/// The penalty that is the deficit itself.
struct Deficit;

impl Loss for Deficit {
    fn at(&self, _: f64, deficit: f64) -> f64 {
        deficit
    }

    fn breaks(&self, _: Line, _: (f64, f64)) -> Vec<f64> {
        Vec::new()
    }

    fn uses(&self) -> [bool; 2] {
        [false, true]
    }
}

/// `rate` for each unit of time at `level` or above.
fn while_above(level: f64, rate: f64) -> Payoff {
    Payoff { terms: vec![(Accrual::Time(rate), Source::Step(level, f64::INFINITY))], ..Payoff::default() }
}

impl Book<'_> {
    /// Whether nothing but ruin limits the time.
    fn is_unlimited(&self, options: &Options<'_>) -> bool {
        options.discount_rate.at(self.system) == 0.0 && options.horizon.at(self.rows[0]).is_infinite()
    }

    pub(super) fn dividends(&self, options: &Options<'_>) -> Vec<Reading> {
        let (discount, process) = (options.discount_rate.at(self.system), &self.process);
        let (payoff, ceiling, level) = match (process.refraction, &self.portfolio.barrier) {
            (Some((threshold, rate)), _) if rate > 0.0 => (while_above(threshold, rate), Ceiling::Open, threshold),
            (_, Some(_)) => (Payoff::default(), Ceiling::Barrier(1.0), 0.0),
            _ => return vec![Reading::exact(0.0); self.rows.len()],
        };
        let aim = if options.horizon.at(self.rows[0]).is_finite() { Aim::Until } else { Aim::Value };
        let place = |row: usize| {
            let place = self.place(row);
            let delay = self.least_time(place.start, place.level.max(level));
            Place {
                excess: self.portfolio.surplus.at(row) - place.start,
                time: options.horizon.at(row),
                delay,
                ..place
            }
        };
        let is_endless = self.is_unlimited(options) && self.portfolio.certain().at(self.system) == 0.0;
        let is_volatile = process.diffusions.iter().any(|&diffusion| diffusion > 0.0);
        let known = |row: usize| match place(row) {
            Place { excess, .. } if self.is_ruined_at_once(row) => Some(excess.powi(options.moment as i32)),
            Place { start, excess, .. } if !is_volatile && self.fastest(start) == 0.0 => {
                Some(excess.powi(options.moment as i32))
            }
            _ => (is_endless || self.is_pinned(row)).then_some(f64::INFINITY),
        };
        let task = Task { moment: options.moment, ..self.task(payoff, ceiling, aim, discount) };
        self.unless(known, |book| book.read(&task, place))
    }

    /// Whether a Brownian term is held between injections and a barrier at 0, which takes unbounded amounts of both.
    fn is_pinned(&self, row: usize) -> bool {
        let has_no_room = self.portfolio.barrier.as_ref().is_some_and(|barrier| barrier.at(row) == 0.0);
        has_no_room && matches!(self.floor, Floor::Injections(_)) && self.process.diffusions[0] > 0.0
    }

    pub(super) fn injections(&self, options: &Options<'_>) -> Vec<Reading> {
        let drift = &self.portfolio.drift;
        let keeps_falling = if self.portfolio.barrier.is_some() { &drift.risky } else { &drift.doomed };
        let is_endless = self.is_unlimited(options) && keeps_falling.at(self.system) != 0.0;
        let owners = Book { floor: Floor::Injections(1.0), ..self.clone() };
        owners.unless(
            |row| (is_endless || self.is_pinned(row)).then_some(f64::INFINITY),
            |book| {
                let found =
                    book.penalised(Rc::new(Deficit), 0.0, options.discount_rate.at(self.system), &options.horizon);
                found.unwrap_or_else(|_| vec![Reading::UNKNOWN; book.rows.len()])
            },
        )
    }

    pub(super) fn surplus_tail(&self, options: &Options<'_>) -> Vec<Reading> {
        let (time, process) = (options.time.as_ref().expect("`time` is required"), &self.process);
        let level = |row: usize| options.level.at(row).max(0.0);
        let place = |row: usize| {
            let place = self.place(row);
            Place { time: time.at(row), delay: self.least_time(place.start, level(row)), ..place }
        };
        let is_out_of_reach = |row: usize| self.portfolio.barrier.as_ref().is_some_and(|top| level(row) > top.at(row));
        let tail = |book: &Book<'_>, first: usize| {
            let task = book.task(while_above(level(first), 1.0), book.ceiling(), Aim::Rate, 0.0);
            // At the least time itself, just the paths without a claim are there.
            let is_steady = process.phases() == 1 && process.interest == 0.0 && process.refraction.is_none();
            let is_first =
                |place: Place| place.delay > 0.0 && (place.time - place.delay).abs() <= SAME_TIME * place.delay;
            let claims = |row: usize| process.claim_rate(0) * process.laws[0].tail(0.0) * time.at(row);
            let without_claims = |&row: &usize| match is_steady {
                true => Reading { value: (-claims(row)).exp(), relative_error: SAME_TIME * (1.0 + claims(row)) },
                false => Reading::UNKNOWN,
            };
            book.grouped(
                |row| is_first(place(row)),
                |book, row| {
                    if is_first(place(row)) {
                        book.rows.iter().map(without_claims).collect()
                    } else {
                        book.read(&task, place)
                    }
                },
            )
        };
        self.unless(
            |row| (is_out_of_reach(row) || self.is_ruined_at_once(row)).then_some(0.0),
            |book| book.grouped(|row| level(row).to_bits(), tail),
        )
    }
}
