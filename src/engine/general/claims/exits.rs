//! Exits from a range of surpluses, and drawdowns from the running peak (Li 2015, chapter 5).
//!
//! Seen from its peak, the surplus is held at a barrier. So the rates of a drawdown's events, for each unit
//! that the peak gains, are the slopes there of the exits from a range as deep as the drawdown.

use std::rc::Rc;

use super::book::Book;
use super::task::{Aim, Ceiling, Floor, Place};
use crate::engine::general::galerkin::{Expected, Line, Loss, Payoff, Source, solve_in_place};
use crate::measure::Options;
use crate::numerics::estimate::Reading;
use crate::program::column::Column;

/// The peak's gain before a drawdown is exponential, with the `rate`. This is the length of the gains at which a
/// fall by so much more than the drawdown would ruin, each weighted by the chance of getting so far. The peak
/// starts `margin` above the drawdown's size.
struct RuinousGains {
    rate: f64,
    margin: f64,
}

impl Loss for RuinousGains {
    fn at(&self, _: f64, overshoot: f64) -> f64 {
        let gain = (overshoot - self.margin).max(0.0);
        if self.rate * gain < 1e-100 { gain } else { -(-self.rate * gain).exp_m1() / self.rate }
    }

    fn breaks(&self, line: Line, (lo, hi): (f64, f64)) -> Vec<f64> {
        let overshoots = [0.0, 4.0 / self.rate, 32.0 / self.rate].map(|gain| self.margin + gain);
        let places = match line {
            Line::Deficit { .. } => overshoots,
            Line::Before => return Vec::new(),
            Line::Claim(claim) => overshoots.map(|overshoot| claim - overshoot),
        };
        places.into_iter().filter(|&place| place > lo && place < hi).collect()
    }

    fn uses(&self) -> [bool; 2] {
        [false, true]
    }
}

impl Book<'_> {
    /// A payoff until the surplus reaches `level`, where it earns `worth`.
    fn exit(&self, payoff: Payoff, worth: Vec<f64>, discount: f64, level: &Column) -> Vec<Reading> {
        let task = self.task(payoff, Ceiling::Exit(worth), Aim::Value, discount);
        self.read(&task, |row| Place { level: level.at(row), ..self.place(row) })
    }

    /// Whether the barrier keeps the surplus from `level`.
    fn is_held_below(&self, level: &Column, row: usize) -> bool {
        self.portfolio.barrier.as_ref().is_some_and(|barrier| barrier.at(row) < level.at(row))
    }

    /// E[e^(−rate × the time to the next claim)], from each phase.
    fn waits(&self, rate: f64) -> Vec<f64> {
        let (process, phases) = (&self.process, self.process.phases());
        if rate == 0.0 {
            return vec![1.0; phases];
        }
        let quiet = &self.portfolio.chain.as_ref().expect("Markovian arrivals have a chain").quiet;
        let row = |i: usize| {
            let entry = move |j: usize| f64::from(i == j) * rate - quiet[(i, j)].at(self.system);
            (0..phases).map(entry).chain([process.claim_rate(i)])
        };
        let mut rows: Vec<f64> = (0..phases).flat_map(row).collect();
        solve_in_place(&mut rows, phases);
        rows.chunks(phases + 1).map(|row| row[phases]).collect()
    }

    pub(super) fn exit_above(&self, options: &Options<'_>) -> Vec<Reading> {
        let (level, waits) = (&options.level, self.waits(options.wait_rate.at(self.system)));
        let at_once = self.process.initial.iter().zip(&waits).map(|(chance, wait)| chance * wait).sum::<f64>();
        let known = |row: usize| match self.portfolio.surplus.at(row) >= level.at(row) {
            true => Some(if waits.iter().all(|&wait| wait == 1.0) { 1.0 } else { at_once }),
            false => (self.is_held_below(level, row) || self.is_ruined_at_once(row)).then_some(0.0),
        };
        let discount = options.discount_rate.at(self.system);
        let weighted = self.weighted(options.claim_weight.at(self.system));
        weighted.unless(known, |book| book.exit(Payoff::default(), waits.clone(), discount, level))
    }

    pub(super) fn exit_below(&self, options: &Options<'_>) -> Vec<Reading> {
        let (level, discount) = (&options.level, options.discount_rate.at(self.system));
        let overshoot = |row: usize| options.overshoot.as_ref().map(|overshoot| overshoot.at(row));
        let is_safe =
            |row: usize| self.portfolio.surplus.at(row) >= level.at(row) || matches!(self.floor, Floor::Injections(_));
        let below = |book: &Book<'_>, first: usize| match book.is_held_below(level, first) {
            true => book.until(book.ruin(overshoot(first)), discount, &f64::INFINITY.into()).1,
            false => book.exit(book.ruin(overshoot(first)), vec![0.0; book.process.phases()], discount, level),
        };
        self.weighted(options.claim_weight.at(self.system)).unless(
            |row| is_safe(row).then_some(0.0),
            |book| book.grouped(|row| (overshoot(row).map(f64::to_bits), book.is_held_below(level, row)), below),
        )
    }

    /// The rate at which a payoff is earned in falls of more than `size`, for each unit that the peak gains.
    fn per_gain(&self, payoff: Payoff, discount: f64, size: &Column) -> Vec<Reading> {
        let task = self.task(payoff, Ceiling::Exit(vec![0.0]), Aim::Descent, discount);
        self.read(&task, |row| Place { start: size.at(row), level: size.at(row), ..Place::default() })
    }

    /// Where the surplus only falls, its start is its peak, and a drawdown is ruin from `size`.
    fn falling(&self, overshoot: Option<f64>, discount: f64, size: &Column) -> Vec<Reading> {
        let task = self.task(self.ruin(overshoot), Ceiling::Open, Aim::Value, discount);
        self.read(&task, |row| Place { start: size.at(row), ..Place::default() })
    }

    fn only_falls(&self) -> bool {
        self.process.premiums[0] == 0.0 && self.process.diffusions[0] == 0.0
    }

    /// Theorem 5.4.1. Up to the last peak the force of interest is δ + q, and after it δ.
    pub(super) fn drawdown(&self, options: &Options<'_>) -> Vec<Reading> {
        let at = |option: &Column| option.at(self.system);
        if at(&options.is_neutral()) != 0.0 {
            return vec![Reading::exact(at(&self.portfolio.drift.risky)); self.rows.len()];
        }
        let (discount, weight, size) = (at(&options.discount_rate), at(&options.excursion_weight), &options.level);
        let (book, rising) = (self.weighted(at(&options.claim_weight)), discount + at(&options.peak_time_rate));
        let overshoot = |row: usize| options.overshoot.as_ref().map(|overshoot| overshoot.at(row));
        let falls = book.grouped(
            |row| overshoot(row).map(f64::to_bits),
            |book, first| match book.only_falls() {
                true => book.falling(overshoot(first), discount, size),
                false => book.per_gain(book.ruin(overshoot(first)), discount, size),
            },
        );
        if self.only_falls() {
            return falls.iter().map(|fall| fall.scaled(weight)).collect();
        }
        // The peak is left at this rate; the share 1 − `weight` of that never comes back.
        let process = &book.process;
        let leaving = rising + process.killing[0] + process.claim_rate(0) * process.laws[0].tail(0.0);
        let lost = if weight < 1.0 { (1.0 - weight) * leaving / process.premiums[0] } else { 0.0 };
        let ends = book.per_gain(book.any_end(), rising, size);
        let ends = ends.iter().map(|end| end.scaled(weight).plus(Reading::exact(lost + at(&options.peak_rate))));
        falls.iter().zip(ends).map(|(fall, end)| fall.scaled(weight).over(end)).collect()
    }

    /// Theorem 5.4.2. Until the peak reaches `size`, any drawdown is ruin. From then on, its claim must overshoot.
    pub(super) fn ruin_before_drawdown(&self, size: &Column) -> Vec<Reading> {
        let margin = |row: usize| self.portfolio.surplus.at(row) - size.at(row);
        let from_peak = |book: &Book<'_>, first: usize| {
            let peak = Book { rows: &[first], ..book.clone() };
            if self.only_falls() {
                return vec![peak.falling(Some(margin(first).max(0.0)), 0.0, size)[0]; book.rows.len()];
            }
            let rate = peak.per_gain(peak.any_end(), 0.0, size)[0];
            let loss = Rc::new(RuinousGains { rate: rate.value.max(0.0), margin: margin(first).max(0.0) });
            let payoff = peak.at_claims(|law| Source::Penalty(Rc::new(Expected::new(law, loss.clone()))), 0.0);
            vec![peak.per_gain(payoff, 0.0, size)[0].times(Reading { value: 1.0, ..rate }); book.rows.len()]
        };
        let later = self.grouped(|row| [size.at(row), margin(row).max(0.0)].map(f64::to_bits), from_peak);
        let is_high = |row: usize| margin(row) >= 0.0;
        let below =
            self.unless(|row| is_high(row).then_some(0.0), |book| book.exit(book.ruin(None), vec![0.0], 0.0, size));
        let above =
            self.unless(|row| is_high(row).then_some(1.0), |book| book.exit(Payoff::default(), vec![1.0], 0.0, size));
        below.iter().zip(above).zip(later).map(|((below, above), later)| below.plus(above.times(later))).collect()
    }
}
