//! The measures of ruin: its chance, its time, the surplus before it and the deficit.

use std::convert::Infallible;
use std::rc::Rc;

use super::book::Book;
use super::task::{Aim, Floor, Place, Task};
use crate::batch::{Batch, Outcome, shown};
use crate::engine::general::galerkin::{Expected, Loss, Payoff, Source, Stream};
use crate::measure::Options;
use crate::measure::penalty::Penalty;
use crate::numerics::estimate::{Reading, Transform};
use crate::numerics::root::solve_increasing;
use crate::program::column::Column;

/// A quantile is found from probabilities that are this much more accurate than it needs to be. Their error
/// is divided by the slope of their logarithm in that of the quantile, and this allows for one of a tenth, twice over.
const QUANTILE_SHARE: f64 = 0.05;

/// The first over the second, which is a probability. Nothing is known if that has underflowed.
fn given((part, whole): (Reading, Reading)) -> Reading {
    if whole.value > 0.0 { part.over(whole) } else { Reading::UNKNOWN }
}

impl Book<'_> {
    /// Marks the system's rows as invalid.
    fn reject<T: Default>(&self, batch: &Batch<'_>, why: &str) -> Outcome<T> {
        let others = Column::from_fn(batch.systems(), |system| f64::from(system != self.system));
        batch.require(&others, |other| other != 0.0, |_| why.into()).map(|()| T::default())
    }

    fn require_risk(&self, batch: &Batch<'_>) -> Outcome<()> {
        let is_volatile = self.process.diffusions.iter().any(|&diffusion| diffusion > 0.0);
        let has_claims = self.process.streams.iter().any(|stream| self.process.laws[stream.law].mean > 0.0);
        if is_volatile || has_claims {
            Ok(())
        } else {
            self.reject(batch, "ruin cannot happen, so nothing is defined given ruin")
        }
    }

    /// The task of a payoff up to `horizon`, which is finite in all rows or in none; and its readings.
    pub(super) fn until(&self, payoff: Payoff, discount: f64, horizon: &Column) -> (Task, Vec<Reading>) {
        let aim = if horizon.at(self.rows[0]).is_finite() { Aim::Until } else { Aim::Value };
        let task = self.task(payoff, self.ceiling(), aim, discount);
        let readings = self.read(&task, |row| Place { time: horizon.at(row), ..self.place(row) });
        (task, readings)
    }

    /// E[e^(−δτ); τ ≤ horizon].
    fn probability(&self, discount: f64, horizon: &Column) -> Vec<Reading> {
        let is_certain = self.portfolio.certain().at(self.system) != 0.0 && discount == 0.0;
        let known = |row: usize| match self.floor {
            Floor::Injections(_) => Some(0.0),
            _ => (self.is_ruined_at_once(row) || is_certain && horizon.at(row).is_infinite()).then_some(1.0),
        };
        self.unless(known, |book| book.until(book.ruin(None), discount, horizon).1)
    }

    fn ultimate(&self) -> Vec<Reading> {
        self.probability(0.0, &f64::INFINITY.into())
    }

    pub(super) fn gerber_shiu(&self, batch: &Batch<'_>, options: &Options<'_>) -> Outcome<Vec<Reading>> {
        let (discount, horizon) = (options.discount_rate.at(self.system), &options.horizon);
        let found = match options.penalty.filter(|_| self.floor == Floor::Ruin) {
            None => self.probability(discount, horizon),
            Some(formula) => {
                let mut penalties = Penalty::new(batch, formula).singles();
                let penalty = Rc::new(penalties.swap_remove(self.system % penalties.len()));
                let is_volatile = self.process.diffusions.iter().any(|&diffusion| diffusion > 0.0);
                let creeping = if is_volatile { penalty.at(batch, [&Column::ZERO; 2])?.at(0) } else { 0.0 };
                match self.penalised(penalty, creeping, discount, horizon) {
                    Ok(found) => found,
                    Err(before) => {
                        let why =
                            format!("{} is undefined for some claims from before = {}", formula.key, shown(before));
                        return self.reject(batch, &why);
                    }
                }
            }
        };
        if !options.given_ruin {
            return Ok(found);
        }
        self.require_risk(batch)?;
        Ok(found.into_iter().zip(self.probability(0.0, horizon)).map(given).collect())
    }

    /// The mean of a penalty; or a surplus at which it is undefined.
    pub(super) fn penalised(
        &self,
        loss: Rc<dyn Loss>,
        creeping: f64,
        discount: f64,
        horizon: &Column,
    ) -> Result<Vec<Reading>, f64> {
        let payoff = self.at_claims(|law| Source::Penalty(Rc::new(Expected::new(law, loss.clone()))), creeping);
        let (task, mut found) = self.until(payoff, discount, horizon);
        let broken = task.equation.payoffs[0].terms.iter().filter_map(|term| term.1.broken());
        let beyond = task.beyond.borrow();
        let beyond =
            beyond.iter().flat_map(|(&top, all)| all[0].iter().map(move |&value| (value, f64::from_bits(top))));
        let broken =
            broken.chain(beyond).filter(|broken| !broken.0.is_finite()).reduce(|a, b| (a.0 + b.0, a.1.min(b.1)));
        for (reading, &row) in found.iter_mut().zip(self.rows) {
            *reading = match broken {
                _ if self.is_ruined_at_once(row) => Reading::exact(creeping),
                Some((value, before)) if value.is_nan() => return Err(before),
                Some((value, _)) if reading.relative_error.is_infinite() => Reading::exact(value),
                _ => *reading,
            };
        }
        Ok(found)
    }

    pub(super) fn ruin_density(&self, options: &Options<'_>) -> Vec<Reading> {
        let discount = options.discount_rate.at(self.system);
        if options.time.is_none() && options.before.is_none() && options.deficit.is_none() {
            return self.probability(discount, &f64::INFINITY.into());
        }
        let at = |option: &Option<Column>, row: usize| option.as_ref().map(|option| option.at(row));
        let top = |row: usize| self.portfolio.barrier.as_ref().map_or(f64::INFINITY, |barrier| barrier.at(row));
        let is_calm = self.process.diffusions.iter().all(|&diffusion| diffusion == 0.0);
        let never_stands =
            (0..self.process.phases()).all(|i| self.process.premiums[i] + self.process.diffusions[i] > 0.0);
        let is_impossible = |row: usize| {
            let is_unvisited =
                |before: f64| before > top(row) || before == 0.0 && never_stands && self.place(row).start > 0.0;
            self.is_ruined_at_once(row) || at(&options.before, row).is_some_and(is_unvisited)
        };
        // Claims made at the barrier have no density, so the level stays a little below it; and above 0, which has no
        // cell.
        let level = |row: usize| {
            let inside = |before: f64| before.min(top(row) * if is_calm { 1.0 - 1e-11 } else { 1.0 });
            at(&options.before, row).map(|before| inside(before.max(1e-13 * self.process.laws[0].scale)))
        };
        let key = |row: usize| [level(row), at(&options.deficit, row)].map(|value| value.map(f64::to_bits));
        let density = |book: &Book<'_>, first: usize| {
            let (before, level) = (at(&options.before, first).unwrap_or(0.0), level(first));
            let payoff = match (level, at(&options.deficit, first)) {
                (None, None) => book.ruin(None),
                (None, Some(deficit)) => book.at_claims(|law| Source::Law(law.clone(), deficit), 0.0),
                (Some(x), None) => book.at_claims(|law| Source::Point(x, law.law.tail(before)), 0.0),
                (Some(x), Some(deficit)) => {
                    book.at_claims(|law| Source::Point(x, law.law.density(before + deficit)), 0.0)
                }
            };
            let place = |row: usize| {
                let (place, level) = (book.place(row), level.unwrap_or(0.0));
                let start = if place.start == before { place.start.min(level) } else { place.start };
                let (start, time) =
                    (if options.before.is_some() { start } else { place.start }, at(&options.time, row));
                Place { start, time: time.unwrap_or(0.0), delay: book.least_time(start, level), ..place }
            };
            let Some(time) = &options.time else {
                return book.read(&book.task(payoff, book.ceiling(), Aim::Value, discount), place);
            };
            // At a known time the discount is a mere factor, and inside the transform it would cost digits.
            let found = book.read(&book.task(payoff, book.ceiling(), Aim::Rate, 0.0), place);
            found.iter().zip(book.rows).map(|(found, &row)| found.scaled((-discount * time.at(row)).exp())).collect()
        };
        self.unless(|row| is_impossible(row).then_some(0.0), |book| book.grouped(key, density))
    }

    /// The roots of functions that rise with their argument, one for each row. `values` is given the rows that are
    /// still wanted, and the arguments over the batch's rows.
    fn roots(
        &self,
        guess: impl Fn(usize) -> f64,
        values: impl Fn(&Book<'_>, &Column) -> Vec<Reading>,
        target: impl Fn(usize) -> Reading,
    ) -> Vec<Reading> {
        let lanes = self.rows.len();
        let function = |arguments: &Column| {
            let open: Vec<usize> = (0..lanes).filter(|&lane| !arguments.at(lane).is_nan()).collect();
            let rows: Vec<usize> = open.iter().map(|&lane| self.rows[lane]).collect();
            let (mut by_row, mut gaps) = (vec![0.0; self.rows[lanes - 1] + 1], vec![(0.0, 0.0); lanes]);
            open.iter().for_each(|&lane| by_row[self.rows[lane]] = arguments.at(lane));
            let book = Book { rows: &rows, ..self.clone() };
            let found = if open.is_empty() { Vec::new() } else { values(&book, &by_row.into_iter().collect()) };
            for (found, lane) in found.into_iter().zip(open) {
                let target = target(self.rows[lane]);
                gaps[lane] = (found.value - target.value, found.absolute_error() + target.absolute_error());
            }
            Ok::<_, Infallible>(Transform::real(
                gaps.iter().map(|gap| gap.0).collect(),
                gaps.iter().map(|gap| gap.1).collect(),
            ))
        };
        let Ok(roots) = solve_increasing(lanes, &self.rows.iter().map(|&row| guess(row)).collect(), function);
        let reading =
            |lane: usize| Reading { value: roots.value.at(lane), relative_error: roots.relative_error.at(lane) };
        (0..lanes).map(reading).map(|root| if root.value.is_nan() { Reading::UNKNOWN } else { root }).collect()
    }

    /// A reading of the book's rows, by the batch's row.
    fn of_row(&self, readings: &[Reading], row: usize) -> Reading {
        readings[self.rows.partition_point(|&other| other < row)]
    }

    pub(super) fn deficit_quantile(&self, batch: &Batch<'_>, options: &Options<'_>) -> Outcome<Vec<Reading>> {
        let book = Book { tolerance: QUANTILE_SHARE * self.tolerance, ..self.clone() };
        let wholes = match options.given_ruin {
            true => self.require_risk(batch).map(|()| book.ultimate())?,
            false => vec![Reading::exact(1.0); self.rows.len()],
        };
        let beyond = |book: &Book<'_>, deficit: &Column| {
            let tail =
                |book: &Book<'_>, first| book.until(book.ruin(Some(deficit.at(first))), 0.0, &f64::INFINITY.into()).1;
            book.grouped(|row| deficit.at(row).to_bits(), tail)
        };
        let allowed = |row: usize| self.of_row(&wholes, row).scaled(1.0 - options.level.at(row));
        let by_claims = beyond(&book, &Column::ZERO);
        let largest = self.portfolio.claims.laws().iter().map(|law| law.top().at(self.system)).fold(0.0, f64::max);
        let known = |row: usize| match options.level.at(row) {
            level if level == 0.0 || self.is_ruined_at_once(row) => Some(0.0),
            1.0 => Some(largest),
            _ => (self.of_row(&by_claims, row).value <= allowed(row).value).then_some(0.0),
        };
        let falling =
            |book: &Book<'_>, deficit: &Column| beyond(book, deficit).iter().map(|tail| tail.scaled(-1.0)).collect();
        let scale = self.process.laws[0].scale;
        let mut found = book.unless(known, |book| book.roots(|_| scale, falling, |row| allowed(row).scaled(-1.0)));
        found.iter_mut().zip(wholes).filter(|pair| pair.1.value == 0.0).for_each(|pair| *pair.0 = Reading::UNKNOWN);
        Ok(found)
    }

    /// Whether the mean time to ruin is infinite: without a loading, or with claims of infinite variance.
    fn is_endless(&self) -> bool {
        let (portfolio, system) = (self.portfolio, self.system);
        let is_wild = |stream: &Stream| portfolio.claims.laws()[stream.law].tail_index().at(system) <= 2.0;
        let escapes = portfolio.drift.doomed.at(system) == 0.0 && self.process.streams.iter().any(is_wild);
        portfolio.barrier.is_none()
            && self.process.interest == 0.0
            && (portfolio.drift.thinnest.at(system) == 0.0 || escapes)
    }

    pub(super) fn ruin_time_mean(&self, batch: &Batch<'_>) -> Outcome<Vec<Reading>> {
        self.require_risk(batch)?;
        let is_endless = self.is_endless();
        let known =
            |row: usize| if self.is_ruined_at_once(row) { Some(0.0) } else { is_endless.then_some(f64::INFINITY) };
        Ok(self.unless(known, |book| {
            let times = book.read(&book.task(book.ruin(None), book.ceiling(), Aim::Time, 0.0), |row| book.place(row));
            times.into_iter().zip(book.ultimate()).map(given).collect()
        }))
    }

    pub(super) fn ruin_time_quantile(&self, batch: &Batch<'_>, options: &Options<'_>) -> Outcome<Vec<Reading>> {
        let means = Book { tolerance: 1e-3, ..self.clone() }.ruin_time_mean(batch)?;
        let book = Book { tolerance: QUANTILE_SHARE * self.tolerance, ..self.clone() };
        let (wholes, at_once) = (book.ultimate(), book.probability(0.0, &Column::ZERO));
        let amount = |row: usize| self.of_row(&wholes, row).scaled(options.level.at(row));
        let known = |row: usize| match options.level.at(row) {
            level if level == 0.0 || self.of_row(&at_once, row).value >= amount(row).value.max(1e-300) => Some(0.0),
            level => (level == 1.0).then_some(f64::INFINITY),
        };
        let rate = (0..self.process.phases()).map(|phase| self.process.claim_rate(phase)).fold(0.0, f64::max);
        let guess = |row: usize| match self.of_row(&means, row).value {
            _ if amount(row).value == 0.0 => f64::NAN,
            mean if mean > 0.0 && mean < 1e200 => mean,
            _ => (1.0 + self.place(row).start / self.process.laws[0].scale) / rate.max(1e-100),
        };
        Ok(book.unless(known, |book| book.roots(guess, |book, time| book.probability(0.0, time), amount)))
    }
}
