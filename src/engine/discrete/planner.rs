//! Which kernel solves a risk process, and how much of its claim laws that takes.
//!
//! Sizes are powers of 2 that depend on a row's own values only, and batches split by them.

use super::method::Method;
use super::risk::Risk;
use crate::backend::recorder::MAX_TEAM_ORDER as MAX_COMPILED_ORDER;
use crate::batch::{Batch, MAX_ORDER, Outcome, Plan};
use crate::kernel::qbd;
use crate::law::DiscreteLaw;
use crate::program::column::{Column, entrywise};

/// A probability below this counts as 0.
pub(super) const NEGLIGIBLE: f64 = 1e-300;
/// A QBD up to this order is quicker than any table.
const SMALL_ORDER: usize = 16;
/// The terms of a heavy tail that are summed one by one, at first.
const HEAVY_DEPTH: usize = 256;
/// The steps that Newton's method usually takes.
const NEWTON_STEPS: f64 = 10.0;

/// Whether the law has no exponential moment.
pub(super) fn is_heavy(batch: &Batch<'_>, law: &DiscreteLaw) -> Outcome<bool> {
    Ok(!law.order().all(f64::is_finite) && batch.branch(&law.abscissa(), |abscissa| abscissa == 0.0)?)
}

/// The least power of 2 from 16 to `most` with no more than `mass` at or above it; else ∞.
pub(super) fn extent(law: &DiscreteLaw, mass: f64, most: usize) -> Column {
    let mut found = Column::from(f64::INFINITY);
    for size in (4..=most.ilog2()).map(|power| f64::from(power).exp2()) {
        let tail = law.tail_at(&(size - 1.0).into());
        found = found.min(&tail.map(|tail| if tail <= mass { size } else { f64::INFINITY }));
        if found.all(f64::is_finite) {
            break;
        }
    }
    found
}

/// The sizes to sum over at the first attempt: all that count of a light tail, and of a heavy one
/// those that are not smooth.
pub(super) fn depth(batch: &Batch<'_>, law: &DiscreteLaw) -> Outcome<usize> {
    const MOST: usize = 1 << 13;
    let half = if is_heavy(batch, law)? {
        law.last_kink().map(|kink| power_above(kink.max(0.5 * HEAVY_DEPTH as f64 - 1.0), 1.0))
    } else {
        extent(law, 1e-12, MOST)
    };
    Ok(2 * batch.enough(&half.min(&(MOST as f64).into()))? as usize)
}

/// The least power of 2^`bits` above `value`.
pub(super) fn power_above(value: f64, bits: f64) -> f64 {
    (((value + 1.0).log2() / bits).ceil() * bits).exp2()
}

/// How far the claims of a risk process reach.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// The levels to keep above the highest start, at the first attempt.
    pub margin: usize,
    /// No claim this large has a probability that f64 can hold. `usize::MAX` if there is no such size.
    pub support: usize,
}

impl Reach {
    pub fn of(batch: &Batch<'_>, risk: &Risk) -> Outcome<Self> {
        let least = (4 * risk.rise()).next_power_of_two().max(16);
        let (mut margin, mut support) = (least, Column::from(16.0));
        for stream in risk.laws() {
            let law = &stream.size;
            margin = margin.max(depth(batch, law)?);
            support = support.max(&if is_heavy(batch, law)? {
                f64::INFINITY.into()
            } else {
                extent(law, NEGLIGIBLE, 1 << 17)
            });
        }
        Ok(Self { margin, support: (batch.enough(&support)? as usize).max(risk.rise().next_power_of_two()) })
    }

    /// A number of levels that takes in `highest`, or 0 if the tables end before it matters.
    pub fn band(&self, batch: &Batch<'_>, highest: &Column) -> Outcome<usize> {
        if self.support <= self.margin + 256 {
            return Ok(0);
        }
        Ok(batch.uniform(&highest.map(|level| power_above(level.max(255.0), 2.0).min(self.support as f64)))? as usize)
    }
}

/// The rows of the landings that the ladder kernel works with.
pub(super) fn landings(risk: &Risk) -> usize {
    if risk.premiums.contains(&0) { risk.phases() } else { risk.landings.rows() }
}

/// The order of the claims' phase-type form, if the method allows one and `extra` more phases fit.
fn phased_order(batch: &Batch<'_>, risk: &Risk, extra: usize) -> Outcome<Option<usize>> {
    let order = risk.claim_order();
    if risk.method == Method::Qbd {
        let why = |_| "method is \"qbd\", but the claims have no phase-type form; leave `method` out".to_owned();
        batch.require(&order, f64::is_finite, why)?;
        return Ok(Some(batch.limit_order(batch.uniform(&order)?, "claims")?));
    }
    if risk.method == Method::Ladder
        || batch.holds(&entrywise!(order => (order + extra as f64).above(MAX_ORDER as f64)))?
    {
        return Ok(None);
    }
    Ok(Some(batch.uniform(&order)? as usize))
}

/// Without a barrier: the order of the claims if the QBD is the better way, else none.
pub(super) fn qbd_order(batch: &Batch<'_>, risk: &Risk) -> Outcome<Option<usize>> {
    let window = risk.rise() * risk.phases();
    let Some(d) = phased_order(batch, risk, window)? else { return Ok(None) };
    let small = if batch.is_recording() { MAX_COMPILED_ORDER } else { SMALL_ORDER };
    if risk.method == Method::Qbd || d + window <= small {
        return Ok(Some(d));
    }
    // A class that moves in a fixed cycle has infinite rates, which only the QBD can take.
    for class in risk.classes(batch)?.closed.iter().filter(|class| !class.falls && !class.idle) {
        if batch.branch(&class.drift, |drift| drift == 0.0)? {
            return Ok(Some(d));
        }
    }
    let reach = Reach::of(batch, risk)?;
    let highest = batch.uniform(&risk.surplus.map(|level| power_above(level.max(4095.0), 4.0)))?;
    let ladder = ladder_plan(risk, reach.margin.min(reach.support), reach.support, highest, 1);
    // The QBD is the more accurate, which is worth a factor of 4.
    Ok((ladder.order > MAX_ORDER || qbd_plan(risk, d, 1).flops <= 4.0 * ladder.flops).then_some(d))
}

/// Under a barrier: the order of the claims if their phases are cheaper to remember than their table.
pub(super) fn barrier_order(batch: &Batch<'_>, risk: &Risk) -> Outcome<Option<usize>> {
    let Some(d) = phased_order(batch, risk, 0)? else { return Ok(None) };
    if risk.method == Method::Qbd || d <= 8 {
        return Ok(Some(d));
    }
    let table = Reach::of(batch, risk)?.support.min(1 << 17) * risk.landings.rows() * risk.phases();
    Ok((d * d <= table).then_some(d))
}

pub(super) fn qbd_plan(risk: &Risk, d: usize, depth: usize) -> Plan {
    let window = risk.rise() * risk.phases();
    let n = (d + window) as f64;
    Plan {
        method: "qbd kernel: logarithmic reduction",
        order: d + window,
        entries: 8.0 * n * n + 48.0 + (depth * (3 * d + 8)) as f64,
        flops: qbd::flops(d + window, d, window) + (16 * d * d * (d + depth)) as f64,
    }
}

/// The QBD, and then occupation sums over so many `levels`, read up to the `highest` start.
pub(super) fn occupation_plan(risk: &Risk, d: usize, levels: usize, highest: f64, columns: usize) -> Plan {
    let (qbd, m) = (qbd_plan(risk, d, 1), risk.phases());
    let (sums, falls) = ((levels * m * columns) as f64, highest * ((d + 2) * columns) as f64);
    Plan {
        method: "qbd kernel: logarithmic reduction, then occupation sums",
        entries: qbd.entries + 12.0 * sums + 3.0 * falls,
        flops: qbd.flops + 12.0 * sums * (risk.rise() * m + 4) as f64 + 4.0 * falls * (d + 4) as f64,
        ..qbd
    }
}

/// Newton's method over `margin` levels, with tables of so many `levels`, read up to the `highest` start.
pub(super) fn ladder_plan(risk: &Risk, margin: usize, levels: usize, highest: f64, columns: usize) -> Plan {
    let [m, c, r, margin, levels, columns] =
        [risk.phases(), risk.rise(), landings(risk), margin, levels, columns].map(|size| size as f64);
    let (unknowns, window) = (m * c * r, m * c);
    let newton = 2.0 * margin * (unknowns * unknowns + window * window * m + 50.0) + 2.0 * unknowns.powi(3);
    Plan {
        method: "ladder kernel: R by Newton's method, then ladder heights",
        order: unknowns as usize,
        entries: 5.0 * unknowns * unknowns
            + 4.0 * margin * window * m
            + (12.0 * levels * m + 4.0 * highest * (r + 1.0)) * (r + columns),
        flops: NEWTON_STEPS * newton + 4.0 * highest * (highest.min(levels) * r * (r + 1.0) + 50.0) * columns,
    }
}

/// A pass over so many `levels`, remembering `memory` columns, for `depth` rows.
pub(super) fn barrier_plan(risk: &Risk, order: Option<usize>, table: usize, levels: f64, extras: usize) -> Plan {
    let [m, c, r] = [risk.phases(), risk.rise(), risk.landings.rows()].map(|size| size as f64);
    let width = m * (c + 1.0) + 2.0 + extras as f64;
    let (method, memory, step) = match order.map(|d| d as f64) {
        Some(d) => ("ladder kernel: upward elimination, over the claims' phases", 0.0, d * (d + 2.0 * m)),
        None => ("ladder kernel: upward elimination", 2.0 * r, m * r * (levels.min(table as f64) + 64.0)),
    };
    Plan {
        method,
        order: (risk.phases() * risk.rise()).max(order.unwrap_or(0)),
        entries: (levels + c + 8.0) * width * (8.0 * m + memory),
        flops: 2.0 * (levels + 1.0) * (width * (step + 3.0 * m * m * c) + 200.0),
    }
}
