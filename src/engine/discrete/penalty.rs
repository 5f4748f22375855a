//! E[penalty(before, deficit); ruin] for one claim of any law, level by level.

use std::cell::RefCell;
use std::collections::HashMap;

use super::planner::{self, NEGLIGIBLE, power_above};
use crate::batch::{Halt, Outcome};
use crate::law::{DiscreteLaw, Tables};
use crate::measure::penalty::{BEFORE, DEFICIT, Penalty, SinglePenalty};
use crate::numerics::interval::Interval;
use crate::numerics::series::{Sums, Tail};
use crate::program::column::{Column, entrywise};

/// The levels that share their nodes. An entry's bits depend on its block only.
const BLOCK: usize = 128;
/// The most terms that one table of penalties may take.
const MAX_TERMS: f64 = 1e11;
/// A bound on the rest of a sum is not worth tightening below this share of it.
const TIGHT: f64 = 1e-16;

/// The exponential rate at which a penalty grows in `variable`, with the penalty's sign; 0 if it grows more slowly.
pub(super) fn exponential_rate(penalty: &Penalty<'_>, variable: usize) -> Column {
    let along = |size: f64| {
        let (far, near) = (Column::from(size), Column::from(2.0));
        if variable == BEFORE { penalty.at(&far, &near) } else { penalty.at(&near, &far) }
    };
    if along(1e15).all(f64::is_finite) {
        return Column::ZERO;
    }
    let values: Vec<Column> = (0..50).map(|power| along(f64::from(power).exp2())).collect();
    Column::from_fn(values[0].len(), |s| {
        let finite = values.iter().rposition(|value| value.at(s).is_finite()).filter(|&last| last >= 3);
        // A second difference on this scale leaves the rate, whatever power multiplies it.
        let rate = |last: usize| {
            let [a, b, c] = [2, 1, 0].map(|back| values[last - back].at(s).abs().ln());
            (c - 2.0 * b + a) / ((last - 2) as f64).exp2()
        };
        let explodes = |&last: &usize| {
            last + 1 < values.len() && rate(last) >= 0.999 * rate(last - 1) && rate(last) * (last as f64).exp2() > 100.0
        };
        finite.filter(explodes).map_or(0.0, |last| rate(last).copysign(values[last].at(s)))
    })
}

/// ±∞ where the law cannot bear a penalty of this [`exponential_rate`]; 1 where the rate is so near to
/// that that the terms matter until they overflow; else 0.
pub(super) fn explosion(rate: &Column, law: &DiscreteLaw) -> Column {
    if !rate.is_recorded() && rate.all(|rate| rate == 0.0) {
        return Column::ZERO;
    }
    let share = entrywise!(rate, abscissa = law.abscissa() => rate.equals(0.0).select(0.0, rate.abs() / abscissa));
    let infinite = entrywise!(rate => rate.below(0.0).select(f64::NEG_INFINITY, f64::INFINITY));
    entrywise!(share, infinite => share.at_least(1.0 - 1e-9).select(infinite, share.above(0.95).select(1.0, 0.0)))
}

/// `value` of 0 to `count` − 1, each `width` times.
pub(super) fn points(count: usize, width: usize, value: impl Fn(f64) -> f64) -> Column {
    let mut values = Vec::with_capacity(count * width);
    (0..count).for_each(|k| values.extend(std::iter::repeat_n(value(k as f64), width)));
    values.into_iter().collect()
}

/// The columns one after another, each `width` long.
pub(super) fn flatten(columns: &[Column], width: usize) -> Vec<f64> {
    Column::joined(columns, width).values().to_vec()
}

/// `len` products of penalties and probabilities, both of which repeat.
fn weigh(len: usize, penalties: &[f64], masses: &[f64]) -> Vec<f64> {
    let product = |penalty: f64, mass: f64| if mass < NEGLIGIBLE { 0.0 } else { penalty * mass };
    match *masses {
        [mass] if penalties.len() == len => penalties.iter().map(|&penalty| product(penalty, mass)).collect(),
        _ => penalties.iter().cycle().zip(masses.iter().cycle()).take(len).map(|(&p, &m)| product(p, m)).collect(),
    }
}

/// A feature counts once in the sum, and once in the rule that stands for it.
fn hidden(roughness: f64, mass: f64) -> f64 {
    if mass > 0.0 { 2.0 * roughness * mass } else { 0.0 }
}

/// A penalty under one law, for a claim that meets the level plus `ahead`.
pub(crate) struct Expectation<'a> {
    penalty: Penalty<'a>,
    singles: Vec<SinglePenalty>,
    law: &'a DiscreteLaw,
    ahead: usize,
    /// The overshoots that are summed one by one.
    depth: usize,
    heavy: bool,
    /// The largest size at which the law's probabilities are far from underflow.
    limit: f64,
    /// The entries for each level: 1, or one per system.
    pub width: usize,
    /// The law's tail, by the bits of the size.
    tails: RefCell<HashMap<u64, Column>>,
}

impl<'a> Expectation<'a> {
    /// Each further `attempt` sums more terms.
    pub fn new(penalty: Penalty<'a>, law: &'a DiscreteLaw, ahead: usize, attempt: u32) -> Outcome<Self> {
        let batch = penalty.batch;
        let heavy = planner::is_heavy(batch, law)?;
        let depth =
            planner::depth(batch, law)?.max(penalty.kinks()?[DEFICIT]) << (2 * attempt.min(if heavy { 2 } else { 4 }));
        let digits = law.tail_index().map(|index| if index.is_finite() { 200.0 / (index + 1.0) } else { 22.0 });
        let limit =
            10f64.powf(batch.uniform(&digits.map(|digits| (power_above(digits, 0.5) / 2f64.sqrt()).clamp(5.0, 22.0)))?);
        let width = penalty.width().max(law.tail_at(&Column::ONE).len());
        Ok(Self {
            penalty,
            singles: penalty.singles(),
            law,
            ahead,
            depth,
            heavy,
            limit,
            width,
            tails: RefCell::default(),
        })
    }

    fn tail(&self, limit: f64) -> Tail {
        if !self.heavy {
            return Tail::LeftOut;
        }
        Tail::Smooth {
            limit,
            power_law: self.law.tail_index().values().iter().map(|index| index.is_finite()).collect(),
        }
    }

    fn single(&self, system: usize) -> &SinglePenalty {
        &self.singles[system % self.singles.len()]
    }

    /// A bound on the chance that a claim takes the level down by `fall` or more. Sizes are rounded
    /// down to six bits, so that levels and systems share the few that are asked for.
    fn reaching(&self, system: usize, fall: f64) -> f64 {
        let size = f64::from_bits((fall + self.ahead as f64 - 1.0).to_bits() >> 46 << 46).floor();
        let mut tails = self.tails.borrow_mut();
        let tail = tails.entry(size.to_bits()).or_insert_with(|| self.law.tail_at(&size.into())).at(system);
        if tail < NEGLIGIBLE { 0.0 } else { tail }
    }

    /// A fall above `least` that no claim of a light tail reaches.
    fn longest_fall(&self, system: usize, least: f64) -> f64 {
        let mut falls = std::iter::successors(Some(power_above(least, 1.0)), |fall| Some(2.0 * fall));
        falls.find(|&fall| fall > 1e18 || self.reaching(system, fall) == 0.0).unwrap_or(least)
    }

    /// The expectations on levels 0 to `levels` − 1, with `width` entries for each.
    pub fn on_levels(&self, levels: usize) -> Outcome<Sums> {
        let (width, len) = (self.width, levels * self.width);
        if !self.penalty.uses(DEFICIT) {
            let tails = flatten(&self.law.tables(levels + self.ahead).tail[self.ahead..], width);
            let values = weigh(len, self.penalty.at(&points(levels, width, |x| x), &Column::ONE).values(), &tails);
            return Ok(Sums { values, uncertainties: vec![0.0; len] });
        }
        if levels as f64 * self.depth as f64 > MAX_TERMS {
            let (key, depth) = (&self.penalty.formula.key, self.depth);
            return Err(Halt::TooLarge(format!(
                "{key} needs {depth} terms on each of {levels} levels; use coarser units"
            )));
        }
        let tables = self.law.tables(levels.next_multiple_of(BLOCK) + self.ahead + self.depth + 1);
        // Without `before`, a block's penalties are a window on this table, from the largest overshoot down.
        let span = (BLOCK + self.depth) as f64;
        let table = (!self.penalty.uses(BEFORE))
            .then(|| self.penalties(&Column::ZERO, &points(2 * BLOCK + self.depth, width, |k| span - k)));
        let mut sums = Sums::zeros(0);
        for first in (0..levels).step_by(BLOCK) {
            let block = self.on_block(first, &tables, table.as_deref());
            sums.values.extend(block.values);
            sums.uncertainties.extend(block.uncertainties);
        }
        sums.values.truncate(len);
        sums.uncertainties.truncate(len);
        if self.heavy {
            self.add_roughness(&mut sums);
        }
        Ok(self.unless_wild(sums, DEFICIT))
    }

    fn unless_wild(&self, mut sums: Sums, variable: usize) -> Sums {
        let explosion = explosion(&exponential_rate(&self.penalty, variable), self.law);
        for i in (0..sums.values.len()).filter(|&i| explosion.at(i) != 0.0) {
            (sums.values[i], sums.uncertainties[i]) = (explosion.at(i), f64::INFINITY);
        }
        sums
    }

    /// The penalties, or 0 where there is no overshoot.
    fn penalties(&self, levels: &Column, overshoots: &Column) -> Vec<f64> {
        let values = self.penalty.at(levels, overshoots);
        let kept = |(&overshoot, &value): (&f64, &f64)| if overshoot >= 1.0 { value } else { 0.0 };
        overshoots.values().iter().zip(values.values().iter().cycle()).map(kept).collect()
    }

    fn on_block(&self, first: usize, tables: &Tables, table: Option<&[f64]>) -> Sums {
        let Tables { pmf, tail: tails, .. } = tables;
        let (width, len, count) = (self.width, BLOCK * self.width, BLOCK + self.depth);
        let (levels, met) = (points(BLOCK, width, |x| first as f64 + x), first + self.ahead);
        let penalties = |size: f64| self.penalties(&levels, &levels.map(|level| size - self.ahead as f64 - level));
        let masses =
            |size: f64| match pmf.get(size as usize).filter(|_| size.fract() == 0.0 && size <= (met + count) as f64) {
                Some(mass) => mass.clone(),
                None => self.law.pmf_at(&size.into()),
            };
        let terms = |size: f64| {
            let (mass, back) = (masses(size), (met + count) as f64 - size);
            match table.filter(|_| back >= 0.0 && back.fract() == 0.0) {
                _ if mass.all(|mass| mass < NEGLIGIBLE) => Vec::new(),
                Some(table) => weigh(len, &table[back as usize * width..][..len], mass.values()),
                None => weigh(len, &penalties(size), mass.values()),
            }
        };
        let (tail, end) = (self.tail(self.limit), (met + count + 1) as f64);
        let mut sums = Sums::of(len, (met + 1) as f64, count, self.depth / 4, &tail, &terms);
        if !self.heavy {
            self.add_light_rest(&mut sums, first, met + count, tables);
            return sums;
        }
        // The mass that the rule does not see, such as a far atom.
        let seen = Sums::of(width, end, 0, 0, &tail, &|size| flatten(&[masses(size)], width));
        let missed: Vec<f64> = (0..width).map(|s| (tails[met + count].at(s) - seen.values[s]).abs()).collect();
        sums.uncertainties
            .iter_mut()
            .zip(weigh(len, &penalties(end), &missed))
            .for_each(|(uncertainty, more)| *uncertainty += more.abs());
        sums
    }

    /// Accounts for the claims above `last`, on the levels from `first`. Their penalties count as error,
    /// unless they lie closer to a straight line, whose mean the law gives.
    fn add_light_rest(&self, sums: &mut Sums, first: usize, last: usize, tables: &Tables) {
        let fall = (last - self.ahead) as f64;
        for system in (0..self.width).filter(|&system| tables.tail[last].at(system) >= NEGLIGIBLE) {
            let (tail, stop_loss) = (tables.tail[last].at(system), tables.stop_loss[last].at(system));
            let (penalty, longest) = (self.single(system), self.longest_fall(system, fall));
            let reaching = |size: f64| if size <= fall + 1.0 { tail } else { self.reaching(system, size) };
            for (k, entry) in (system..sums.values.len()).step_by(self.width).enumerate() {
                let (level, goal) = ((first + k) as f64, TIGHT * sums.values[entry].abs());
                let rest = [level.into(), Interval::new(fall + 1.0 - level, longest - level)];
                let mut error = penalty.bound(rest, &reaching, goal);
                let trend = (error > goal).then(|| penalty.trend(level, Interval::new(fall - level, longest - level)));
                if let Some((start, slope)) = trend.flatten().filter(|(_, slope)| slope.radius() * stop_loss < error) {
                    let parts = [start * tail, slope.middle() * stop_loss];
                    sums.values[entry] += parts[0] + parts[1];
                    error = slope.radius() * stop_loss + 4.0 * f64::EPSILON * (parts[0].abs() + parts[1].abs());
                }
                sums.uncertainties[entry] += error;
            }
        }
    }

    /// The stretches of `variable` from `start` on which a sum of smooth terms may miss something.
    fn rough_stretches(&self, system: usize, variable: usize, start: f64, other: f64) -> Vec<(f64, f64)> {
        self.single(system).rough_stretches(variable, Interval::new(start, self.limit.max(start)), other)
    }

    /// Counts what the penalty may hide between the nodes at which a heavy tail was integrated.
    fn add_roughness(&self, sums: &mut Sums) {
        let mut stretches = vec![Vec::new(); self.singles.len()];
        for (level, errors) in sums.uncertainties.chunks_mut(self.width).enumerate() {
            if level == 0 || self.penalty.uses(BEFORE) {
                let of_system = |system| self.rough_stretches(system, DEFICIT, self.depth as f64, level as f64);
                stretches = (0..self.singles.len()).map(of_system).collect();
            }
            for (system, error) in errors.iter_mut().enumerate() {
                let hidden =
                    |&(start, roughness): &(f64, f64)| hidden(roughness, self.reaching(system, level as f64 + start));
                *error += stretches[system % stretches.len()].iter().map(hidden).sum::<f64>();
            }
        }
    }

    /// The same for the total over the levels from `first` on, along lines of the other variable.
    fn roughness_beyond(&self, system: usize, first: f64) -> f64 {
        let mut total = 0.0;
        let ways = [(BEFORE, first, 1.0), (DEFICIT, self.depth as f64 / 2.0, first)];
        for (variable, start, least) in ways.into_iter().filter(|way| self.penalty.uses(way.0)) {
            let lines = if self.penalty.uses(BEFORE) && self.penalty.uses(DEFICIT) { 7 } else { 1 };
            for other in (0..lines).map(|line| least * 32f64.powi(line)) {
                for (place, roughness) in self.rough_stretches(system, variable, start, other) {
                    // A stretch is shorter than its start, and each of its points brings a tail.
                    total += hidden(roughness, place * self.reaching(system, place + other));
                }
            }
        }
        total
    }

    /// The total over all levels from `levels` on, given the expectations below them.
    pub(super) fn beyond(&self, levels: usize, below: &Sums) -> Sums {
        let (first, mut sums) = (levels as f64, Sums::zeros(self.width));
        if self.heavy {
            sums = self.heavy_total(first);
        }
        for (system, error) in sums.uncertainties.iter_mut().enumerate() {
            if self.heavy {
                *error += self.roughness_beyond(system, first);
                continue;
            }
            // Negligible, or else the next attempt takes more levels.
            let (longest, last) = (self.longest_fall(system, first), below.values[(levels - 1) * self.width + system]);
            let rest = [Interval::new(first, longest), Interval::new(1.0, longest - first)];
            *error = self.single(system).bound(rest, &|fall| self.reaching(system, fall), last.abs());
        }
        self.unless_wild(sums, BEFORE)
    }

    fn heavy_total(&self, first: f64) -> Sums {
        let (width, ahead) = (self.width, self.ahead as f64);
        let weighed = |level: f64, overshoot: f64, masses: Column| {
            weigh(width, self.penalty.at(&level.into(), &overshoot.into()).values(), masses.values())
        };
        let (tail, depth) = (self.tail(self.limit), self.depth);
        match (self.penalty.uses(BEFORE), self.penalty.uses(DEFICIT)) {
            (_, false) => {
                Sums::of(width, first, 64, 32, &tail, &|x| weighed(x, 1.0, self.law.tail_at(&(x + ahead).into())))
            }
            (false, true) => Sums::of(width, 1.0, depth, depth / 4, &tail, &|overshoot| {
                weighed(0.0, overshoot, self.law.tail_at(&(first + ahead + overshoot - 1.0).into()))
            }),
            (true, true) => {
                let worst = RefCell::new(vec![0.0f64; width]);
                let mut sums = Sums::of(width, first, 16, 8, &self.tail(self.limit.powf(0.6)), &|x| {
                    let terms = |overshoot| weighed(x, overshoot, self.law.pmf_at(&(x + ahead + overshoot).into()));
                    let level = Sums::of(width, 1.0, depth / 2, depth / 8, &tail, &terms);
                    for (s, worst) in worst.borrow_mut().iter_mut().enumerate() {
                        // An error on a level stands for about as many levels as it is high.
                        *worst = worst.max(x * level.uncertainties[s]);
                    }
                    level.values
                });
                sums.uncertainties
                    .iter_mut()
                    .zip(worst.into_inner())
                    .for_each(|(uncertainty, worst)| *uncertainty += 4.0 * worst);
                sums
            }
        }
    }
}
