//! Discounted expectations over an infinite horizon, at a real or a complex discount factor.

use std::cell::{Cell, OnceCell};

use super::discount::{Discount, slope_step};
pub(super) use super::payoff::Payoff;
use super::planner::{self, Reach};
use super::risk::Risk;
use super::solved::Solved;
use super::sources::Role;
use crate::batch::{Batch, Outcome, Plan};
use crate::numerics::estimate::Transform;
use crate::program::column::{Column, entrywise};
use crate::program::matrix::{Device, Mat, Precision};

/// The payoffs that share one pass of a kernel.
const PAYOFFS_AT_ONCE: usize = 16;
/// Each attempt takes four times the levels of the last.
const MAX_ATTEMPTS: u32 = 7;

pub(super) enum Target<'a> {
    Ruin(Payoff<'a>),
    /// This moment of the dividends until ruin.
    Dividends(usize),
    /// 1 on reaching this level before ruin.
    ExitAbove(Column),
    /// 1 on ruin before reaching it.
    ExitBelow(Column),
}

/// Row k of copy c of system s is at `(k * copies + c) * systems + s`.
pub(super) fn transform(
    batch: &Batch<'_>,
    risk: &Risk,
    target: &Target<'_>,
    discount: &Discount,
) -> Outcome<Transform> {
    Solver::new(batch, risk, discount.clone()).expect(target)
}

/// The rough cost of one real copy.
pub(super) fn flops(batch: &Batch<'_>, risk: &Risk) -> Outcome<f64> {
    let level = |levels: &Column| batch.uniform(&levels.map(|level| planner::power_above(level.max(63.0), 2.0)));
    if let Some(barrier) = &risk.barrier {
        let (order, support) = (planner::barrier_order(batch, risk)?, Reach::of(batch, risk)?.support);
        return Ok(planner::barrier_plan(risk, order, support, level(barrier)?, 1).flops);
    }
    if let Some(d) = planner::qbd_order(batch, risk)? {
        return Ok(planner::qbd_plan(risk, d, 1).flops);
    }
    let reach = Reach::of(batch, risk)?;
    Ok(planner::ladder_plan(risk, reach.margin.min(reach.support), reach.support, level(&risk.surplus)?, 1).flops)
}

/// Some of the rows of every system.
pub(super) struct Places {
    pub depth: usize,
    pub surplus: Column,
    pub barrier: Option<Column>,
}

/// A risk process at one discount factor, and what has been solved of it so far.
pub(super) struct Solver<'a> {
    pub batch: &'a Batch<'a>,
    pub risk: &'a Risk,
    pub discount: Discount,
    /// Whether each row's results may share an unknown factor, as ratios allow. Needs the QBD.
    pub rescaled: bool,
    pub solved: Solved,
    qbd_order: OnceCell<Option<usize>>,
    /// The machine epsilon and the underflow limit of the device.
    limits: Cell<(f64, f64)>,
}

impl<'a> Solver<'a> {
    pub fn new(batch: &'a Batch<'a>, risk: &'a Risk, discount: Discount) -> Self {
        let limits = Cell::new((f64::EPSILON, Precision::F64.tiny()));
        Self { batch, risk, discount, rescaled: false, solved: Solved::default(), qbd_order: OnceCell::new(), limits }
    }

    pub fn epsilon(&self) -> f64 {
        self.limits.get().0
    }

    pub fn tiny(&self) -> f64 {
        self.limits.get().1
    }

    pub fn begin(&self, plan: Plan) -> Outcome<Device> {
        let field = if self.discount.slope || self.discount.im.is_some() { 2.0 } else { 1.0 };
        let plan = Plan { entries: field * plan.entries, flops: field * field * plan.flops, ..plan };
        let device = self.batch.begin_copies(plan, self.discount.copies)?;
        self.limits.set((device.epsilon(), device.tiny()));
        Ok(device)
    }

    /// The order of the claims, if there is no barrier and the planner takes the QBD.
    pub fn qbd_order(&self) -> Outcome<Option<usize>> {
        if self.qbd_order.get().is_none() && self.risk.barrier.is_none() {
            let order = planner::qbd_order(self.batch, self.risk)?;
            self.qbd_order.get_or_init(|| order);
        }
        Ok(self.qbd_order.get().copied().flatten())
    }

    /// A column over rows as a `depth` × 1 matrix.
    pub fn upload_rows(&self, device: &Device, column: &Column, depth: usize) -> Mat {
        device.upload_rows(column, depth, self.batch.systems())
    }

    pub fn all_places(&self) -> Places {
        Places { depth: self.batch.depth(), surplus: self.risk.surplus.clone(), barrier: self.risk.barrier.clone() }
    }

    pub fn expect(&self, target: &Target<'_>) -> Outcome<Transform> {
        match target {
            Target::Ruin(payoff) => self.ruin(payoff),
            Target::Dividends(moment) => self.dividends(*moment),
            Target::ExitAbove(level) => self.exit(level, true),
            Target::ExitBelow(level) => self.exit(level, false),
        }
    }

    pub fn ruin(&self, payoff: &Payoff<'_>) -> Outcome<Transform> {
        if let Some(value) = self.by_claim_phase(payoff)? {
            return Ok(value);
        }
        let (systems, instances) = (self.batch.systems(), self.batch.systems() * self.discount.copies);
        let groups = payoff.by_slot(self.batch);
        let highest = match payoff {
            Payoff::Point { before: Some(surplus), .. } | Payoff::Visits { surplus, .. } => {
                self.risk.surplus.max(surplus)
            }
            _ => self.risk.surplus.clone(),
        };
        let solve = |payoffs: &[&Payoff<'_>], places: &Places, attempt| match places.barrier {
            Some(_) => self.under_barrier(payoffs, places, attempt),
            None => self.by_occupation(payoffs, places, &highest, attempt),
        };
        if let [(payoff, _)] = &groups[..] {
            let places = self.all_places();
            return self
                .refine(|attempt| Ok(solve(&[payoff], &places, attempt)?.map(|mut found| found.swap_remove(0))));
        }
        let mut out = [(); 3].map(|()| vec![0.0; self.batch.depth() * instances]);
        for groups in groups.chunks(PAYOFFS_AT_ONCE) {
            let slots: Vec<(usize, usize)> = groups
                .iter()
                .enumerate()
                .flat_map(|(group, (_, slots))| slots.iter().map(move |&k| (k, group)))
                .collect();
            let rows: Vec<usize> = slots.iter().flat_map(|&(k, _)| k * systems..(k + 1) * systems).collect();
            let barrier = self.risk.barrier.as_ref().map(|barrier| barrier.gather(&rows));
            let places = Places { depth: slots.len(), surplus: self.risk.surplus.gather(&rows), barrier };
            let payoffs: Vec<&Payoff<'_>> = groups.iter().map(|(payoff, _)| payoff).collect();
            let found = self.refine(|attempt| {
                let values = solve(&payoffs, &places, attempt)?;
                let own = |values: &[Transform], part: fn(&Transform) -> &Column| {
                    Column::from_fn(slots.len() * instances, |at| part(&values[slots[at / instances].1]).at(at))
                };
                Ok(values.map(|v| Transform {
                    re: own(&v, |t| &t.re),
                    im: own(&v, |t| &t.im),
                    absolute_error: own(&v, |t| &t.absolute_error),
                }))
            })?;
            for (list, column) in out.iter_mut().zip([found.re, found.im, found.absolute_error]) {
                for at in 0..slots.len() * instances {
                    list[slots[at / instances].0 * instances + at % instances] = column.at(at);
                }
            }
        }
        let [re, im, error] = out.map(|list| list.into_iter().collect());
        Ok(Transform { re, im, absolute_error: error })
    }

    /// Takes each row from the first attempt that is accurate enough, or after which more levels stop helping.
    /// `solve` gives none once they would cost too much or change nothing, but never at attempt 0.
    pub fn refine(&self, solve: impl Fn(u32) -> Outcome<Option<Transform>>) -> Outcome<Transform> {
        let mut best = solve(0)?.expect("the first attempt is always made");
        // Inversion and slopes magnify the error.
        let share = match &self.discount {
            Discount { im: Some(_), .. } => 1e-4,
            Discount { slope: true, .. } => 1.0 / 128.0,
            _ => 1.0 / 16.0,
        };
        let wanted = f64::max(share * self.batch.tolerance(), 256.0 * self.epsilon());
        // A shader makes one attempt. The CPU takes a row that then misses the tolerance.
        if best.absolute_error.is_recorded() {
            return Ok(best);
        }
        let mut open = best.relative_error().is(|error| error > wanted);
        for attempt in 1..MAX_ATTEMPTS {
            let next = if open.any(|open| open != 0.0) { solve(attempt)? } else { None };
            let Some(next) = next else { break };
            let (old, new) = (best.relative_error(), next.relative_error());
            let better = Column::combine([&open, &old, &new], |[open, old, new]| {
                f64::from(open != 0.0 && (new < old || old > 0.01))
            });
            let helps = old.zip(&new, |old, new| f64::from(new > wanted && (1.2 * new < old || new > 0.01)));
            best = next.chosen(&better, &best);
            open = open.min(&helps);
        }
        Ok(best)
    }

    /// Reads each column of `values`, with its absolute `errors`.
    pub fn read(&self, values: &Mat, errors: &Mat) -> Outcome<Vec<Transform>> {
        let (device, count) = (values.device(), values.cols());
        let im = values.im().map_or(Ok(vec![Column::ZERO; count]), |im| im.read_columns())?;
        let parts = values.read_columns()?.into_iter().zip(im).zip(errors.read_columns()?);
        let transform = |((re, im), error): ((Column, Column), Column)| {
            if !self.discount.slope {
                return Transform { re, im, absolute_error: error };
            }
            let underflows = Column::combine([&re, &im], |[re, im]| f64::from(re != 0.0 && im < device.tiny()));
            Transform {
                absolute_error: underflows.select(&f64::INFINITY.into(), &error),
                re,
                im: im / slope_step(device),
            }
        };
        Ok(parts.map(transform).collect())
    }
}

impl Transform {
    /// The error over the value; 0 if both are lost to underflow.
    fn relative_error(&self) -> Column {
        self.absolute_error
            .zip(&self.size(), |error, size| if error <= planner::NEGLIGIBLE { 0.0 } else { error / size })
    }

    /// One transform for each payoff, from those of their sources.
    pub(super) fn of_sources(roles: &[Role], sources: Vec<Self>) -> Vec<Self> {
        let mut payoffs: Vec<Self> = Vec::new();
        for (role, source) in roles.iter().zip(sources) {
            let Some(total) = payoffs.last_mut().filter(|_| *role != Role::Value) else {
                payoffs.push(source);
                continue;
            };
            let met = |value: f64| entrywise!(size = source.size() => size.above(0.0).select(value, 0.0));
            match role {
                Role::Value | Role::Size => total.absolute_error = total.absolute_error.max(&source.absolute_error),
                Role::Uncertainty => {
                    total.absolute_error = &total.absolute_error + source.size() + &source.absolute_error
                }
                Role::Above => total.re = &total.re + met(f64::INFINITY),
                Role::Below => total.re = &total.re + met(f64::NEG_INFINITY),
                Role::Unsure => total.absolute_error = &total.absolute_error + met(f64::INFINITY),
            }
            if matches!(role, Role::Above | Role::Below) {
                total.absolute_error = met(1.0).select(&Column::ZERO, &total.absolute_error);
            }
        }
        payoffs
    }
}
