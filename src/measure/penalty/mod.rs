//! The penalty at ruin, w(before, deficit), as every model reads it.
//!
//! A factor of 0 switches off whatever it multiplies, so `(deficit > 2) * sqrt(deficit - 2)` is
//! defined everywhere. [`Penalty`] gives values over a batch. A [`SinglePenalty`] is one system's,
//! and tells by interval arithmetic where it varies and how large it can be.

mod bounds;
mod circumstances;
mod outline;
mod overflow;
mod single;
#[cfg(test)]
mod tests;

pub(crate) use circumstances::{PHASE, PHASE_BEFORE, TIME, Transition, separated, with};
pub(crate) use outline::Outline;
pub(crate) use single::{BEFORE, DEFICIT, SinglePenalty};

use super::catalogue::Key;
use crate::batch::{Batch, Outcome};
use crate::program::column::Column;
use crate::program::expr::{Binary, Expr};
use crate::syntax::{Formula, Item, Node, Read, Value};

/// Besides `before` and `deficit` it may name those that are `offered`, unless a parameter has that name.
pub(super) fn read(item: &Item<'_>, offered: &[Key]) -> Read<Formula> {
    let is_parameter = |name: &str| {
        let (node, mut probe) = (Node { value: Value::Text(name.into()), span: 0..0 }, item.clone());
        probe.node = &node;
        probe.row_number().is_ok()
    };
    let further = [(TIME, Key::Time), (PHASE_BEFORE, Key::PhaseBefore), (PHASE, Key::Phase)].into_iter();
    let further = further.filter(|(_, key)| offered.contains(key) && !is_parameter(key.name()));
    let (places, names): (Vec<usize>, Vec<&str>) =
        single::VARIABLES.into_iter().enumerate().chain(further.map(|(place, key)| (place, key.name()))).unzip();
    let formula = item.formula(&names)?;
    let first = formula.first_variable;
    let placed = |slot: usize| Expr::Name(slot.checked_sub(first).map_or(slot, |variable| first + places[variable]));
    Ok(Formula { expr: overflow::rearranged(&formula.expr.substituted(&placed), first), ..formula })
}

/// A penalty on a batch.
#[derive(Clone, Copy)]
pub(crate) struct Penalty<'a> {
    pub batch: &'a Batch<'a>,
    pub formula: &'a Formula,
    /// `before` is the level plus this, and `deficit` is how far below 0 the level ends, less this.
    pub shift: usize,
}

impl<'a> Penalty<'a> {
    pub fn new(batch: &'a Batch<'a>, formula: &'a Formula) -> Self {
        Self { batch, formula, shift: 0 }
    }

    /// Whether it uses [`BEFORE`] or [`DEFICIT`].
    pub fn uses(&self, variable: usize) -> bool {
        self.formula.uses_variable(variable)
    }

    /// Its values from `level` to `overshoot` below 0, over points with the systems fastest. They are
    /// NaN where it is undefined.
    pub fn at(&self, level: &Column, overshoot: &Column) -> Column {
        let shift = self.shift as f64;
        let values = self.batch.formula(self.formula, &[level + shift, overshoot - shift]);
        if !values.any(f64::is_nan) {
            return values;
        }
        let singles = self.singles();
        Column::from_fn(values.len(), |point| match values.at(point) {
            value if value.is_nan() => singles[point % singles.len()].value([level.at(point), overshoot.at(point)]),
            value => value,
        })
    }

    /// What `work` makes of it, in a batch that may be recorded: see [`Batch::case_by_case`].
    pub fn case_by_case<const N: usize>(
        &self,
        work: impl Fn(&Penalty<'_>) -> Outcome<[Column; N]>,
    ) -> Outcome<[Column; N]> {
        let (formula, shift) = (self.formula, self.shift);
        let found =
            self.batch.case_by_case(&[], formula, |batch, _| Ok(work(&Penalty { batch, formula, shift })?.into()))?;
        Ok(std::array::from_fn(|index| found[index].clone()))
    }

    /// 1 if it is the same for all systems, else their number.
    pub fn width(&self) -> usize {
        self.batch.formula(self.formula, &[Column::ONE, Column::ONE]).len()
    }

    /// Each system's, as a function of the level and the overshoot; or just one, if they are all the same.
    pub fn singles(&self) -> Vec<SinglePenalty> {
        let mut constants = Vec::new();
        let shape = self.shape(&self.formula.expr, &mut constants);
        let single = |system: usize| {
            let expr = shape.substituted(&|slot| match slot.checked_sub(single::VARIABLES.len()) {
                Some(constant) => Expr::Constant(constants[constant].at(system)),
                None => Expr::Name(slot),
            });
            SinglePenalty::new(expr, (self.width_of(&constants) > 1).then_some(system), &self.formula.key)
        };
        (0..self.width_of(&constants)).map(single).collect()
    }

    fn width_of(&self, constants: &[Column]) -> usize {
        if constants.iter().all(|constant| constant.uniform().is_some()) { 1 } else { self.batch.systems() }
    }

    /// `expr` with the variables in the first slots, and each part without them in a further slot, for its `constants`.
    fn shape(&self, expr: &Expr, constants: &mut Vec<Column>) -> Expr {
        let first = self.formula.first_variable;
        if !expr.uses(first + BEFORE) && !expr.uses(first + DEFICIT) {
            let part = Formula { expr: expr.clone(), key: String::new(), first_variable: first };
            constants.push(self.batch.formula(&part, &[]));
            return Expr::Name(single::VARIABLES.len() + constants.len() - 1);
        }
        let mut inner = |expr: &Expr| Box::new(self.shape(expr, constants));
        match expr {
            Expr::Name(slot) if self.shift == 0 => Expr::Name(slot - first),
            Expr::Name(slot) => {
                let op = if slot - first == BEFORE { Binary::Add } else { Binary::Subtract };
                Expr::Binary(op, Expr::Name(slot - first).into(), Expr::Constant(self.shift as f64).into())
            }
            Expr::Unary(op, operand) => Expr::Unary(*op, inner(operand)),
            Expr::Binary(op, left, right) => Expr::Binary(*op, inner(left), inner(right)),
            Expr::Constant(_) | Expr::Call(..) => expr.clone(),
        }
    }

    /// On whole numbers: powers of 2 well past its last step, kink or turn in `before` and in
    /// `deficit`; 0 if it has none. It splits the batch by them.
    pub fn kinks(&self) -> Outcome<[usize; 2]> {
        let kinks: Vec<[f64; 2]> = self.singles().iter().map(SinglePenalty::kinks).collect();
        let common = |variable: usize| self.batch.uniform(&kinks.iter().map(|kinks| kinks[variable]).collect());
        Ok([common(BEFORE)? as usize, common(DEFICIT)? as usize])
    }
}
