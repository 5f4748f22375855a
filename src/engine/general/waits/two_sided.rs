//! Exits, barriers and drawdowns, each from a few quantities of a strip (Li 2015, §5.3 and §5.4).
//!
//! A wait that reaches the top ends with a claim from the top, where the process starts afresh.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};

use super::Renewal;
use super::strip::{Quantity, Setting, Strip};
use crate::batch::Outcome;
use crate::engine::transform::{Crossing, Points};
use crate::law::Single;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::Column;

/// The strips of a batch. The discount and the weight run over the systems, and the rest over the rows.
struct Strips<'a> {
    discount: &'a Column,
    claim_weight: &'a Column,
    height: &'a Column,
    /// Of the start, above the bottom.
    level: &'a Column,
}

/// The quantities at one row: when a claim is made from the top, and at the start.
struct Found {
    row: usize,
    top: Vec<f64>,
    start: Vec<f64>,
}

/// E[f(T − `from`); T > `from`], for an f that changes at `rate`.
fn beyond(wait: &Single, from: f64, rate: f64, f: impl Fn(f64) -> f64) -> f64 {
    let breakpoints = [1.0, 6.0, 36.0].map(|steps| from + steps / rate);
    wait.expect(from, f64::INFINITY, &breakpoints[..if rate > 0.0 { 3 } else { 0 }], &|time| f(time - from))
}

impl<'a> Quantity<'a> {
    fn of_source(source: impl Fn(&Single, f64) -> f64 + 'a) -> Self {
        Self { bottom: None, source: Some(Box::new(source)) }
    }

    /// Passing the bottom, in each stage.
    fn stages(setting: &Setting<'_>) -> Vec<Self> {
        let n = setting.decay.order();
        (0..n)
            .map(|stage| Self { bottom: Some(DVector::from_fn(n, |j, _| f64::from(j == stage))), source: None })
            .collect()
    }

    /// Reaching the top, with the force `rate` from then until the next claim.
    fn top(setting: &Setting<'_>, rate: f64) -> Self {
        let discount = setting.discount;
        Self::of_source(move |wait, time| {
            (-discount * time).exp()
                * if rate > 0.0 { beyond(wait, time, rate, |left| (-rate * left).exp()) } else { wait.tail(time) }
        })
    }

    /// 1 less [`top`](Self::top), found directly. At the top it lacks the first claim's 1 − weight.
    fn not_top(setting: &Setting<'_>, rate: f64) -> Self {
        let Setting { discount, claim_weight, .. } = *setting;
        let source = move |wait: &Single, time: f64| {
            let inside = |t: f64| (1.0 - claim_weight) - claim_weight * (-discount * t).exp_m1();
            let inside = if discount > 0.0 || claim_weight < 1.0 { wait.expect(0.0, time, &[], &inside) } else { 0.0 };
            inside
                + if rate > 0.0 {
                    beyond(wait, time, rate, |left| -(-discount * time - rate * left).exp_m1())
                } else {
                    0.0
                }
        };
        Self { bottom: Some(DVector::repeat(setting.decay.order(), 1.0)), ..Self::of_source(source) }
    }
}

impl Renewal<'_> {
    fn setting(&self, strips: &Strips<'_>, row: usize) -> Setting<'_> {
        let (system, law) = (row % self.engine.batch.systems(), &self.stages.laws[0]);
        let (decay, premium) = (self.stages.decay(0, system), self.portfolio.premiums[0].at(system));
        Setting {
            decay,
            initial: DVector::from_fn(law.order(), |j, _| law.initial[(0, j)].at(system)),
            zero: law.zero.at(system),
            premium,
            wait: self.wait.single(system),
            first: self.portfolio.arrivals.first().map(|first| first.single(system)),
            scale: (2.0 / decay.rate).min(premium * self.wait.mean().at(system)),
            discount: strips.discount.at(system),
            claim_weight: strips.claim_weight.at(system),
            // A strip of no height is the limit of thin ones.
            height: strips.height.at(row).max(1e-20 / decay.rate),
            tolerance: self.engine.batch.tolerance(),
        }
    }

    /// The numbers that `read` makes of the `quantities`, over the rows. Rows with one height share a strip.
    fn strips(
        &self,
        strips: &Strips<'_>,
        quantities: impl for<'s> Fn(&'s Setting<'s>, usize) -> Vec<Quantity<'s>>,
        read: impl Fn(&Found) -> Vec<f64>,
    ) -> Vec<Transform> {
        let (batch, mut groups) = (self.engine.batch, BTreeMap::<_, Vec<usize>>::new());
        (0..batch.rows()).for_each(|row| {
            groups.entry((row % batch.systems(), strips.height.at(row).to_bits())).or_default().push(row)
        });
        let mut results = vec![Vec::new(); batch.rows()];
        for ((system, _), rows) in groups {
            let setting = self.setting(strips, rows[0]);
            let mut strip = Strip::new(&setting, quantities(&setting, system));
            let solutions = strip.solve();
            for row in rows {
                let depth = (strips.height.at(row) - strips.level.at(row)).max(0.0);
                let [coarse, fine] = solutions.each_ref().map(|solution| {
                    read(&Found { row, top: solution.at_top(), start: strip.at_start(solution, depth) })
                });
                // Where the panels are smooth the gap is the coarse solution's error, and far more than the fine one's.
                // At a kink the error falls only as the square of the degree, and is 11²/(14² − 11²) = 1.6 gaps.
                let noise = solutions[1].noise + self.wait.error().at(system);
                results[row] = fine
                    .iter()
                    .zip(coarse)
                    .map(|(fine, coarse)| (*fine, 2.0 * (fine - coarse).abs() + noise * fine.abs()))
                    .collect();
            }
        }
        let column = |k: usize, field: fn(&(f64, f64)) -> f64| results.iter().map(|row| field(&row[k])).collect();
        (0..results[0].len()).map(|k| Transform::real(column(k, |found| found.0), column(k, |found| found.1))).collect()
    }

    /// The discounted stage at ruin, over the rows. Without a barrier, `claim_weight` must be 1.
    pub(super) fn crossing(&self, discount: &Column, claim_weight: &Column, surplus: &Column) -> Outcome<Crossing> {
        let Some(barrier) = &self.portfolio.barrier else { return self.descend(discount, surplus) };
        let n = self.stages.len();
        let stages = self.strips(
            &Strips { discount, claim_weight, height: barrier, level: surplus },
            |setting, _| {
                Quantity::stages(setting)
                    .into_iter()
                    .chain([Quantity::top(setting, setting.discount), Quantity::not_top(setting, setting.discount)])
                    .collect()
            },
            |found| {
                let rounds = found.start[n] / (1.0 - claim_weight.at(found.row) + found.top[n + 1]);
                (0..n).map(|stage| found.start[stage] + rounds * found.top[stage]).collect()
            },
        );
        Ok(Crossing { stages, creeping: None })
    }

    /// Proposition 5.4.1.
    pub(super) fn dividends(&self, discount: &Column) -> Estimate {
        let Some(barrier) = &self.portfolio.barrier else { return Estimate::exact(0.0) };
        let (surplus, start) = (&self.portfolio.surplus, self.portfolio.start());
        let paid = self.strips(
            &Strips { discount, claim_weight: &Column::ONE, height: barrier, level: &start },
            |setting, _| {
                let Setting { premium, discount, .. } = *setting;
                let annuity = move |wait: &Single, time: f64| match discount {
                    0.0 => wait.stop_loss(time).min(1e200),
                    _ => {
                        (-discount * time).exp()
                            * beyond(wait, time, discount, |left| -(-discount * left).exp_m1() / discount)
                    }
                };
                let paid = Quantity::of_source(move |wait, time| premium * annuity(wait, time));
                vec![paid, Quantity::top(setting, discount), Quantity::not_top(setting, discount)]
            },
            |Found { row, top, start: first }| {
                vec![surplus.at(*row) - start.at(*row) + first[0] + first[1] * top[0] / top[2]]
            },
        );
        let longest = self.portfolio.arrivals.first().map_or(Column::ZERO, |first| first.mean()).max(&self.wait.mean());
        paid[0].clone().estimate().except(
            &discount.zip(&longest, |discount, mean| f64::from(discount == 0.0 && mean.is_infinite())),
            f64::INFINITY,
        )
    }

    /// Theorem 5.3.1.
    pub(super) fn exit(&self, options: &Options<'_>) -> Outcome<Estimate> {
        let Options { discount_rate: discount, claim_weight, level: height, wait_rate, .. } = options;
        let (batch, start, above) = (self.engine.batch, self.portfolio.start(), options.kind == Kind::ExitAbove);
        let there = (&self.portfolio.surplus - height).is(|excess| excess >= 0.0);
        let out_of_reach = batch
            .branch(&((height - self.portfolio.top()).is(|excess| excess > 0.0) * (1.0 - &there)), |out| out != 0.0)?;
        let strips = Strips { discount, claim_weight, height, level: &start };
        if above && out_of_reach {
            return Ok(Estimate::exact(0.0));
        } else if above {
            let strips = Strips { level: &self.portfolio.surplus, ..strips };
            let found = self.strips(
                &strips,
                |setting, system| vec![Quantity::top(setting, wait_rate.at(system))],
                |found| found.start.clone(),
            );
            return Ok(found[0]
                .clone()
                .estimate()
                .at_most(1.0)
                .except(&(there * wait_rate.is(|rate| rate == 0.0)), 1.0));
        }
        let crossing = match out_of_reach {
            true => self.crossing(discount, claim_weight, &start)?,
            false => Crossing {
                stages: self.strips(&strips, |setting, _| Quantity::stages(setting), |found| found.start.clone()),
                creeping: None,
            },
        };
        let worth = crossing.worth(&Points::all(batch), &self.stages.beyond(options.overshoot.as_ref()));
        Ok(worth.estimate().at_most(1.0).except(&there, 0.0))
    }

    /// Theorem 5.4.1: the first wait, a geometric number of excursions that return, and one that does not.
    pub(super) fn drawdown(&self, options: &Options<'_>) -> Estimate {
        let Options { discount_rate: discount, claim_weight, excursion_weight, level: size, .. } = options;
        let rising = discount + &options.peak_time_rate;
        let at_peak = &rising + &options.peak_rate * &self.portfolio.premiums[0];
        let room = self.portfolio.room(size);
        let strips = Strips { discount: &rising, claim_weight, height: size, level: &room };
        let rise = self.strips(
            &strips,
            |setting, system| {
                vec![Quantity::top(setting, at_peak.at(system)), Quantity::not_top(setting, at_peak.at(system))]
            },
            |Found { row, top, start }| {
                let weight = excursion_weight.at(*row);
                vec![start[0] * weight / (1.0 - weight + weight * (1.0 - claim_weight.at(*row) + top[1]))]
            },
        );
        // The fall may also come before a start below the peak has got there.
        let falls = self.strips(
            &Strips { discount, ..strips },
            |setting, _| Quantity::stages(setting),
            |found| [&found.top[..], &found.start[..]].concat(),
        );
        let (points, payoff) = (Points::all(self.engine.batch), self.stages.beyond(options.overshoot.as_ref()));
        let (later, first) = falls.split_at(self.stages.len());
        let [later, first] =
            [later, first].map(|stages| Crossing { stages: stages.to_vec(), creeping: None }.worth(&points, &payoff));
        rise[0].times(&later).plus(&first).estimate().at_most(1.0).except(&(options.is_neutral()), 1.0)
    }

    /// Theorem 5.4.2, without its eigenvalues. From a claim at a peak of `size` + z the chance is
    /// χ e^(Bz) 1, where χ = (the stage at the bottom) + χ E[e^(B × the next peak's gain)].
    pub(super) fn ruin_before_drawdown(&self, size: &Column) -> Estimate {
        let (n, surplus) = (self.stages.len(), &self.portfolio.surplus.min(&self.portfolio.room(size)));
        let left = self.stages.beyond(Some(&(self.portfolio.first_peak() - size)));
        let found = self.strips(
            &Strips { discount: &Column::ZERO, claim_weight: &Column::ONE, height: size, level: surplus },
            |setting, _| {
                let Setting { decay, premium, .. } = *setting;
                let gain = |entry: usize| {
                    let curve = decay.unit_curves().swap_remove(entry / n);
                    Quantity::of_source(move |wait, time| {
                        beyond(wait, time, premium * decay.rate, |left| curve.at(premium * left)[entry % n])
                    })
                };
                Quantity::stages(setting).into_iter().chain((0..n * n).map(gain)).collect()
            },
            |Found { row, top, start }| {
                let [again, first] = [top, start].map(|found| DMatrix::from_column_slice(n, n, &found[n..]));
                let peak =
                    (DMatrix::identity(n, n) - again).transpose().lu().solve(&DVector::from_column_slice(&top[..n]));
                let left = DVector::from_fn(n, |j, _| left.stages[j].re.at(*row));
                let at_once = DVector::from_column_slice(&start[..n]).dot(&left);
                vec![at_once + peak.map_or(f64::NAN, |peak| peak.dot(&(first * left)))]
            },
        );
        found[0].clone().estimate().at_most(1.0)
    }
}
