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

    /// Calls `work` on the rows that ask for exits in each phase, or in any.
    fn by_phase(&self, options: &Options<'_>, work: impl Fn(&Book<'_>, Option<usize>) -> Vec<Reading>) -> Vec<Reading> {
        let phase = |row: usize| options.phase.as_ref().map(|phase| phase.at(row) as usize - 1);
        self.grouped(phase, |book, first| work(book, phase(first)))
    }

    pub(super) fn exit_above(&self, options: &Options<'_>) -> Vec<Reading> {
        let (level, discount) = (&options.level, options.discount_rate.at(self.system));
        self.weighted(options.claim_weight.at(self.system)).by_phase(options, |book, phase| {
            let mut waits = self.waits(options.wait_rate.at(self.system));
            waits
                .iter_mut()
                .enumerate()
                .for_each(|(own, wait)| *wait *= f64::from(phase.is_none_or(|phase| phase == own)));
            let at_once = self.process.initial.iter().zip(&waits).map(|(chance, wait)| chance * wait).sum::<f64>();
            let known = |row: usize| match self.portfolio.surplus.at(row) >= level.at(row) {
                true => Some(if waits.iter().all(|&wait| wait == 1.0) { 1.0 } else { at_once }),
                false => (self.is_held_below(level, row) || self.is_ruined_at_once(row)).then_some(0.0),
            };
            book.unless(known, |book| book.exit(Payoff::default(), waits.clone(), discount, level))
        })
    }

    pub(super) fn exit_below(&self, options: &Options<'_>) -> Vec<Reading> {
        let (level, discount) = (&options.level, options.discount_rate.at(self.system));
        let overshoot = |row: usize| options.overshoot.as_ref().map(|overshoot| overshoot.at(row));
        let is_safe =
            |row: usize| self.portfolio.surplus.at(row) >= level.at(row) || matches!(self.floor, Floor::Injections(_));
        self.weighted(options.claim_weight.at(self.system)).by_phase(options, |book, phase| {
            let below = |book: &Book<'_>, first: usize| {
                let payoff = Payoff { phase, ..book.ruin(overshoot(first)) };
                match book.is_held_below(level, first) {
                    true => book.until(payoff, discount, &f64::INFINITY.into()).1,
                    false => book.exit(payoff, vec![0.0; book.process.phases()], discount, level),
                }
            };
            book.unless(
                |row| is_safe(row).then_some(0.0),
                |book| book.grouped(|row| (overshoot(row).map(f64::to_bits), book.is_held_below(level, row)), below),
            )
        })
    }

    /// A payoff from `start` until the surplus reaches `size`, where it earns `worth`.
    fn within(&self, (payoff, worth): (Payoff, f64), discount: f64, [start, size]: [&Column; 2]) -> Vec<Reading> {
        let task = self.task(payoff, Ceiling::Exit(vec![worth]), Aim::Value, discount);
        self.read(&task, |row| Place { start: start.at(row), level: size.at(row), ..Place::default() })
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
        let (room, is_below_peak) = (self.portfolio.room(size), self.portfolio.peak.is_some());
        let by_overshoot = |work: &dyn Fn(&Book<'_>, Option<f64>) -> Vec<Reading>| {
            book.grouped(|row| overshoot(row).map(f64::to_bits), |book, first| work(book, overshoot(first)))
        };
        if self.only_falls() {
            let falls = by_overshoot(&|book, overshoot| book.falling(overshoot, discount, &room));
            return falls.iter().map(|fall| fall.scaled(if is_below_peak { 1.0 } else { weight })).collect();
        }
        let falls = by_overshoot(&|book, overshoot| book.per_gain(book.ruin(overshoot), discount, size));
        // The peak is left at this rate; the share 1 − `weight` of that never comes back.
        let process = &book.process;
        let leaving = rising + process.killing[0] + process.claim_rate(0) * process.laws[0].tail(0.0);
        let lost = if weight < 1.0 { (1.0 - weight) * leaving / process.premiums[0] } else { 0.0 };
        let ends = book.per_gain(book.any_end(), rising, size);
        let ends = ends.iter().map(|end| end.scaled(weight).plus(Reading::exact(lost + at(&options.peak_rate))));
        let from_peak = falls.iter().zip(ends).map(|(fall, end)| fall.scaled(weight).over(end));
        if !is_below_peak {
            return from_peak.collect();
        }
        let regained = book.within((Payoff::default(), 1.0), rising, [&room, size]);
        let fallen = by_overshoot(&|book, overshoot| book.within((book.ruin(overshoot), 0.0), discount, [&room, size]));
        from_peak
            .zip(regained)
            .zip(fallen)
            .map(|((later, regained), fallen)| fallen.plus(regained.times(later)))
            .collect()
    }

    /// Theorem 5.4.2. Until the peak reaches `size`, any drawdown is ruin. From then on, its claim must overshoot.
    pub(super) fn ruin_before_drawdown(&self, size: &Column) -> Vec<Reading> {
        let margin = |row: usize| (self.portfolio.first_peak().at(row) - size.at(row)).max(0.0);
        let start = self.portfolio.surplus.min(&self.portfolio.room(size));
        let from_peak = |book: &Book<'_>, first: usize| {
            let peak = Book { rows: &[first], ..book.clone() };
            if self.only_falls() {
                return vec![peak.falling(Some(margin(first)), 0.0, size)[0]; book.rows.len()];
            }
            let rate = peak.per_gain(peak.any_end(), 0.0, size)[0];
            let loss = Rc::new(RuinousGains { rate: rate.value.max(0.0), margin: margin(first) });
            let payoff = peak.at_claims(|law| Source::Penalty(Rc::new(Expected::new(law, loss.clone()))), 0.0);
            vec![peak.per_gain(payoff, 0.0, size)[0].times(Reading { value: 1.0, ..rate }); book.rows.len()]
        };
        let later = self.grouped(|row| [size.at(row), margin(row)].map(f64::to_bits), from_peak);
        let is_there = |row: usize| start.at(row) >= size.at(row);
        let ruinous = |book: &Book<'_>, first: usize| {
            book.within((book.ruin(Some(margin(first)).filter(|&margin| margin > 0.0)), 0.0), 0.0, [&start, size])
        };
        let below =
            self.unless(|row| is_there(row).then_some(0.0), |book| book.grouped(|row| margin(row).to_bits(), ruinous));
        let above = self.unless(
            |row| is_there(row).then_some(1.0),
            |book| book.within((Payoff::default(), 1.0), 0.0, [&start, size]),
        );
        below.iter().zip(above).zip(later).map(|((below, above), later)| below.plus(above.times(later))).collect()
    }
}
