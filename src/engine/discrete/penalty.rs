//! E[penalty(before, deficit); ruin] for one claim of any law, level by level.

use super::planner::{self, NEGLIGIBLE, power_above};
use super::series::{Sums, Tail};
use crate::batch::{Batch, Halt, Outcome};
use crate::law::DiscreteLaw;
use crate::program::column::Column;
use crate::program::expr::{Binary, Expr, Unary};
use crate::syntax::Formula;

const BEFORE: usize = 0;
const DEFICIT: usize = 1;
/// The levels that share their nodes. An entry's bits depend on its block only.
const BLOCK: usize = 128;
/// The farthest that a step or a kink of a penalty is looked for.
const MAX_KINK: f64 = (1 << 20) as f64;
/// The most terms that one table of penalties may take.
const MAX_TERMS: f64 = 1e11;

/// A penalty on a batch.
#[derive(Clone, Copy)]
pub(crate) struct Penalty<'a> {
    pub batch: &'a Batch<'a>,
    pub formula: &'a Formula,
    /// `before` is the level plus this, and `deficit` is how far below 0 the level ends, less this.
    pub shift: usize,
}

impl Penalty<'_> {
    pub fn uses_before(&self) -> bool {
        self.formula.uses_variable(BEFORE)
    }

    pub fn uses_deficit(&self) -> bool {
        self.formula.uses_variable(DEFICIT)
    }

    /// Its values from `level` to `overshoot` levels below 0.
    pub fn at(&self, level: &Column, overshoot: &Column) -> Column {
        let shift = self.shift as f64;
        self.batch.formula(self.formula, &[level + shift, overshoot - shift])
    }

    /// 1 if it is the same for all systems, else their number.
    pub fn width(&self) -> usize {
        self.at(&Column::ONE, &Column::ONE).len()
    }

    /// Powers of 2 well past its last step or kink in `before` and in `deficit`; 0 if it has none.
    pub fn kinks(&self) -> Outcome<[usize; 2]> {
        let mut switches = Vec::new();
        collect_switches(&self.formula.expr, &mut switches);
        let mut found = [Column::ZERO, Column::ZERO];
        for switch in switches.into_iter().map(|expr| Formula { expr, ..self.formula.clone() }) {
            for moving in [[true, false], [false, true], [true, true]] {
                let side = |size: f64| {
                    let point = moving.map(|moves| if moves { size.into() } else { Column::ONE });
                    self.batch.formula(&switch, &point).map(|gap| f64::from(gap > 0.0) - f64::from(gap < 0.0))
                };
                for size in (1..=40).map(|power| f64::from(power).exp2()) {
                    let turn = side(size).zip(&side(size / 2.0), |a, b| if a == b { 0.0 } else { 2.0 * size });
                    for variable in [BEFORE, DEFICIT].into_iter().filter(|&v| moving[v] && switch.uses_variable(v)) {
                        found[variable] = found[variable].max(&turn.min(&MAX_KINK.into()));
                    }
                }
            }
        }
        Ok([self.batch.uniform(&found[BEFORE])? as usize, self.batch.uniform(&found[DEFICIT])? as usize])
    }

    /// ±∞ where it grows in `variable` at an exponential rate that the law cannot bear; 1 where the
    /// rate is so near to that that the terms matter until they overflow; else 0.
    pub fn explosion(&self, law: &DiscreteLaw, variable: usize) -> Column {
        let along = |size: f64| {
            let (far, near) = (Column::from(size), Column::from(2.0));
            if variable == BEFORE { self.at(&far, &near) } else { self.at(&near, &far) }
        };
        if along(1e15).all(f64::is_finite) {
            return Column::ZERO;
        }
        let values: Vec<Column> = (0..50).map(|power| along(f64::from(power).exp2())).collect();
        let abscissa = law.abscissa();
        Column::from_fn(abscissa.len().max(values[0].len()), |s| {
            let finite = values.iter().rposition(|value| value.at(s).is_finite()).filter(|&last| last >= 3);
            // A second difference on this scale leaves the rate, whatever power multiplies it.
            let rate = |last: usize| {
                let [a, b, c] = [2, 1, 0].map(|back| values[last - back].at(s).abs().ln());
                (c - 2.0 * b + a) / ((last - 2) as f64).exp2()
            };
            let explodes = |&last: &usize| {
                last + 1 < values.len()
                    && rate(last) >= 0.999 * rate(last - 1)
                    && rate(last) * (last as f64).exp2() > 100.0
            };
            finite.filter(explodes).map_or(0.0, |last| match rate(last) / abscissa.at(s) {
                share if share >= 1.0 - 1e-9 => f64::INFINITY.copysign(values[last].at(s)),
                share => f64::from(share > 0.95),
            })
        })
    }
}

/// The expressions at whose change of sign `expr` may jump or bend.
fn collect_switches(expr: &Expr, switches: &mut Vec<Expr>) {
    match expr {
        Expr::Constant(_) | Expr::Name(_) => {}
        Expr::Unary(op, operand) => {
            let less = |value| Expr::Binary(Binary::Subtract, operand.clone(), Box::new(Expr::Constant(value)));
            match op {
                Unary::Abs => switches.push(less(0.0)),
                Unary::Floor | Unary::Ceil | Unary::Round => switches.extend([less(0.0), less(1.0)]),
                _ => {}
            }
            collect_switches(operand, switches);
        }
        Expr::Binary(op, left, right) => {
            if !matches!(op, Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide | Binary::Power) {
                switches.push(Expr::Binary(Binary::Subtract, left.clone(), right.clone()));
            }
            collect_switches(left, switches);
            collect_switches(right, switches);
        }
    }
}

/// `value` of 0 to `count` − 1, each `width` times.
pub(super) fn points(count: usize, width: usize, value: impl Fn(f64) -> f64) -> Column {
    let mut values = Vec::with_capacity(count * width);
    (0..count).for_each(|k| values.extend(std::iter::repeat_n(value(k as f64), width)));
    values.into_iter().collect()
}

/// The columns one after another, each `width` long.
pub(super) fn flatten(columns: &[Column], width: usize) -> Vec<f64> {
    columns.iter().flat_map(|column| (0..width).map(|s| column.at(s))).collect()
}

/// `len` products of penalties and probabilities, both of which repeat.
fn weigh(len: usize, penalties: &[f64], masses: &[f64]) -> Vec<f64> {
    let product = |penalty: f64, mass: f64| if mass < NEGLIGIBLE { 0.0 } else { penalty * mass };
    match *masses {
        [mass] if penalties.len() == len => penalties.iter().map(|&penalty| product(penalty, mass)).collect(),
        _ => penalties.iter().cycle().zip(masses.iter().cycle()).take(len).map(|(&p, &m)| product(p, m)).collect(),
    }
}

/// A penalty under one law, for a claim that meets the level plus `ahead`.
pub(crate) struct Expectation<'a> {
    penalty: Penalty<'a>,
    law: &'a DiscreteLaw,
    ahead: usize,
    /// The overshoots that are summed one by one.
    depth: usize,
    heavy: bool,
    /// The largest size at which the law's probabilities are far from underflow.
    limit: f64,
    /// The entries for each level: 1, or one per system.
    pub width: usize,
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
        Ok(Self { penalty, law, ahead, depth, heavy, limit, width })
    }

    fn tail(&self, limit: f64) -> Tail {
        if !self.heavy {
            return Tail::Negligible;
        }
        Tail::Smooth {
            limit,
            power_law: self.law.tail_index().values().iter().map(|index| index.is_finite()).collect(),
        }
    }

    /// The expectations on levels 0 to `levels` − 1, with `width` entries for each.
    pub fn on_levels(&self, levels: usize) -> Outcome<Sums> {
        let (width, len) = (self.width, levels * self.width);
        if !self.penalty.uses_deficit() {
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
        let table = (!self.penalty.uses_before())
            .then(|| self.penalties(&Column::ZERO, &points(2 * BLOCK + self.depth, width, |k| span - k)));
        let mut sums = Sums::zeros(0);
        for first in (0..levels).step_by(BLOCK) {
            let block = self.on_block(first, &tables.pmf, &tables.tail, table.as_deref());
            sums.values.extend(block.values);
            sums.uncertainties.extend(block.uncertainties);
        }
        sums.values.truncate(len);
        sums.uncertainties.truncate(len);
        Ok(self.unless_wild(sums, DEFICIT))
    }

    fn unless_wild(&self, mut sums: Sums, variable: usize) -> Sums {
        let explosion = self.penalty.explosion(self.law, variable);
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

    fn on_block(&self, first: usize, pmf: &[Column], tails: &[Column], table: Option<&[f64]>) -> Sums {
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
        // The mass that the rule does not see, such as a far atom.
        let seen = Sums::of(width, end, 0, 0, &tail, &|size| flatten(&[masses(size)], width));
        let missed: Vec<f64> = (0..width).map(|s| (tails[met + count].at(s) - seen.values[s]).abs()).collect();
        sums.uncertainties
            .iter_mut()
            .zip(weigh(len, &penalties(end), &missed))
            .for_each(|(uncertainty, more)| *uncertainty += more.abs());
        sums
    }

    /// The total over all levels from `levels` on, given the expectations below them.
    pub(super) fn beyond(&self, levels: usize, below: &Sums) -> Sums {
        self.unless_wild(self.total_from(levels, below), BEFORE)
    }

    fn total_from(&self, levels: usize, below: &Sums) -> Sums {
        let (width, first, ahead) = (self.width, levels as f64, self.ahead as f64);
        if !self.heavy {
            // Negligible, or else the next attempt takes more levels. A capped power law may still be falling slowly.
            let open = self.law.tail_at(&(first + ahead).into());
            let window = (self.depth / 8).clamp(1, levels);
            let (last, weight) = (&below.values[(levels - window) * width..], 4.0 * first / window as f64);
            let size = |s: usize| weight * last[s..].iter().step_by(width).map(|value| value.abs()).sum::<f64>();
            let uncertainties: Vec<f64> =
                (0..width).map(|s| if open.at(s) < NEGLIGIBLE { 0.0 } else { size(s) }).collect();
            return Sums { values: vec![0.0; width], uncertainties };
        }
        let weighed = |level: f64, overshoot: f64, masses: Column| {
            weigh(width, self.penalty.at(&level.into(), &overshoot.into()).values(), masses.values())
        };
        let (tail, depth) = (self.tail(self.limit), self.depth);
        match (self.penalty.uses_before(), self.penalty.uses_deficit()) {
            (_, false) => {
                Sums::of(width, first, 64, 32, &tail, &|x| weighed(x, 1.0, self.law.tail_at(&(x + ahead).into())))
            }
            (false, true) => Sums::of(width, 1.0, depth, depth / 4, &tail, &|overshoot| {
                weighed(0.0, overshoot, self.law.tail_at(&(first + ahead + overshoot - 1.0).into()))
            }),
            (true, true) => {
                let worst = std::cell::RefCell::new(vec![0.0f64; width]);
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
