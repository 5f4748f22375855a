//! The measures of a premium policy in one system.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::grain::Grain;
use super::payoff::{Obstacle, Solved, Solver, Worth};
use crate::batch::Batch;
use crate::measure::penalty::Penalty;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::{Reading, Transform};
use crate::numerics::root::{bracketed, solve_increasing};
use crate::program::column::Column;

type Readings = Result<Vec<Reading>, Obstacle>;

/// Some rows of one system.
pub(super) struct Rows<'a> {
    pub solver: &'a Solver<'a>,
    pub system: usize,
    pub rows: &'a [usize],
    /// These two run over the batch's rows.
    pub surplus: &'a Column,
    pub is_certain: &'a dyn Fn(usize) -> bool,
}

impl Rows<'_> {
    /// Calls `work` on each set of rows that agree in `key`.
    fn grouped<K: Ord>(&self, key: impl Fn(usize) -> K, work: impl Fn(&Rows<'_>) -> Readings) -> Readings {
        let (mut groups, mut found) = (BTreeMap::<K, Vec<usize>>::new(), BTreeMap::new());
        self.rows.iter().for_each(|&row| groups.entry(key(row)).or_default().push(row));
        for rows in groups.values() {
            found.extend(rows.iter().copied().zip(work(&Rows { rows, ..*self })?));
        }
        Ok(self.rows.iter().map(|row| found[row]).collect())
    }

    fn all(&self, value: f64) -> Readings {
        Ok(vec![Reading::exact(value); self.rows.len()])
    }

    /// E[e^(−δτ) × the worth], of ruin under any rate or under one.
    fn expected(&self, worth: &Worth, rate: Option<usize>, discount: f64) -> Readings {
        let earnings = self.solver.steps.earnings(worth, rate);
        let from_below = matches!(worth, Worth::Density([Some(_), _]));
        let reach = |row: usize| self.solver.reach(self.surplus.at(row));
        let of_class = |class: &Rows<'_>| {
            let mut best = vec![Reading::UNKNOWN; class.rows.len()];
            let mut open: Vec<usize> = (0..best.len()).collect();
            for grain in self.solver.grains(reach(class.rows[0])) {
                let surpluses: Vec<f64> = open.iter().map(|&index| self.surplus.at(class.rows[index])).collect();
                let mut found =
                    self.solver.solve(&earnings, discount, grain)?.read(&earnings, &surpluses, from_below)?.into_iter();
                open.retain(|&index| {
                    found.next().is_some_and(|found| grain.goes_on(&mut best[index], found, self.solver.tolerance))
                });
                if open.is_empty() {
                    break;
                }
            }
            Ok(best)
        };
        match self.grouped(|row| reach(row).to_bits(), of_class) {
            Err(Obstacle::Broken(mean)) if mean.is_infinite() => self.all(mean),
            found => found,
        }
    }

    /// E[e^(−δτ); τ < ∞].
    fn probability(&self, discount: f64) -> Readings {
        let is_sure = |row: usize| discount == 0.0 && (self.is_certain)(row);
        self.grouped(is_sure, |rows| {
            if is_sure(rows.rows[0]) { rows.all(1.0) } else { rows.expected(&Worth::Beyond(0.0), None, discount) }
        })
    }

    pub fn measure(&self, batch: &Batch<'_>, options: &Options<'_>) -> Readings {
        let discount = options.discount_rate.at(self.system);
        if options.kind == Kind::PremiumIncome {
            return self.expected(&Worth::Premiums, None, discount);
        } else if self.solver.steps.levies()[0].claim_rate == 0.0 {
            return self.all(0.0);
        } else if options.kind == Kind::DeficitQuantile {
            return self
                .grouped(|row| self.solver.reach(self.surplus.at(row)).to_bits(), |class| class.quantiles(options));
        }
        let at = |row: usize| {
            [&options.before, &options.deficit, &options.rate]
                .map(|option| option.as_ref().map(|option| option.at(row)))
        };
        let is_impossible =
            |row: usize| at(row)[0] == Some(0.0) && self.surplus.at(row) > 0.0 && !self.solver.steps.falls_from_zero();
        let work = |rows: &Rows<'_>| {
            let [before, deficit, rate] = at(rows.rows[0]);
            let worth = match options.penalty {
                _ if is_impossible(rows.rows[0]) => return rows.all(0.0),
                Some(formula) => {
                    let mut penalties = Penalty::new(batch, formula).singles();
                    Worth::Penalty(Rc::new(penalties.swap_remove(self.system % penalties.len())))
                }
                None if before.or(deficit).is_some() => Worth::Density([before, deficit]),
                None if rate.is_some() => Worth::Beyond(0.0),
                None => return rows.probability(discount),
            };
            rows.expected(&worth, rate.map(|rate| rate as usize - 1), discount)
        };
        let mut found =
            self.grouped(|row| (at(row).map(|option| option.map(f64::to_bits)), is_impossible(row)), work)?;
        if options.penalty.is_none() {
            // Only errors can have taken a value out of its range.
            let most = if options.kind == Kind::RuinDensity { f64::INFINITY } else { 1.0 };
            found.iter_mut().for_each(|reading| reading.value = reading.value.clamp(0.0, most) + 0.0);
        }
        if options.given_ruin {
            found.iter_mut().zip(self.probability(0.0)?).for_each(|(part, whole)| *part = part.over(whole));
        }
        Ok(found)
    }

    /// For rows of one reach. The first mesh is that of ruin, and each finer one that of the last quantile found.
    fn quantiles(&self, options: &Options<'_>) -> Readings {
        let (solver, steps) = (self.solver, self.solver.steps);
        let grains = solver.grains(solver.reach(self.surplus.at(self.rows[0])));
        let solve = |deficit: f64, grain: Grain| {
            solver.solve(&steps.earnings(&Worth::Beyond(deficit), None), 0.0, grain).map(Rc::new)
        };
        let first = solve(0.0, grains[0])?;
        let of_row = |&row: &usize| {
            let (level, mut best) = (options.level.at(row), Reading::UNKNOWN);
            if level == 0.0 || level == 1.0 {
                return Ok(Reading::exact(if level == 0.0 { 0.0 } else { steps.largest_deficit() }));
            }
            for grain in grains {
                let solved = if grain.round == 0 { first.clone() } else { solve(best.value, grain)? };
                let guess = if best.value > 0.0 { best.value } else { steps.least_reach() };
                let found = self.quantile(&solved, row, (level, options.given_ruin), guess)?;
                if !grain.goes_on(&mut best, found, 2.0 * solver.tolerance) {
                    break;
                }
            }
            Ok(best)
        };
        self.rows.iter().map(of_row).collect()
    }

    /// One row's, on one mesh.
    fn quantile(
        &self,
        solved: &Solved,
        row: usize,
        (level, given_ruin): (f64, bool),
        guess: f64,
    ) -> Result<Reading, Obstacle> {
        let beyond = |deficit: f64| {
            let earnings = self.solver.steps.earnings(&Worth::Beyond(deficit), None);
            Ok::<_, Obstacle>(solved.read(&earnings, &[self.surplus.at(row)], false)?[0])
        };
        let ruin = beyond(0.0)?;
        let allowed = if given_ruin { ruin } else { Reading::exact(1.0) }.scaled(1.0 - level);
        if ruin.value <= allowed.value {
            let is_sure = !given_ruin && ruin.value + ruin.absolute_error() <= allowed.value;
            return Ok(if is_sure { Reading::exact(0.0) } else { Reading::UNKNOWN });
        }
        let excess = |deficit: &Column| {
            let beyond = if deficit.at(0).is_nan() { allowed } else { beyond(deficit.at(0))? };
            let error = allowed.absolute_error() + beyond.absolute_error();
            Ok::<_, Obstacle>(Transform::real((allowed.value - beyond.value).into(), error.into()))
        };
        let root = bracketed(1, solve_increasing(1, &guess.into(), excess)?, excess)?;
        let (value, relative_error) = (root.value.at(0), root.relative_error.at(0));
        Ok(if value.is_normal() && !relative_error.is_nan() {
            Reading { value, relative_error }
        } else {
            Reading::UNKNOWN
        })
    }
}
