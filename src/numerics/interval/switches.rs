//! The places where an expression jumps, bends or turns.

use super::{Enclosure, Interval};
use crate::program::expr::{Binary, Expr, Unary};

/// Where the variable occurs twice, rounding blurs a step. Changes this close, in relative terms, are then one.
const BLURRED: f64 = 1e-9;
/// The intervals that are tried for each change found: two for each of a number's 64 bits.
const TRIES_PER_CHANGE: usize = 128;

/// A step function made from a part of an expression.
#[derive(Clone)]
pub(crate) struct Switch {
    pub step: Expr,
    /// Whether the expression may jump or bend where this changes. If not, a sum passes 0 there,
    /// which is how a smooth feature gets its place, as in exp(−(x − 5)²).
    pub breaks: bool,
}

pub(crate) fn switches(expr: &Expr) -> Vec<Switch> {
    let mut found = Vec::new();
    collect(expr, &mut found);
    found
}

fn collect(expr: &Expr, found: &mut Vec<Switch>) {
    let less = |left: &Expr, right: &Expr| Expr::Binary(Binary::Less, left.clone().into(), right.clone().into());
    let zero = Expr::Constant(0.0);
    let steps = match expr {
        Expr::Constant(_) | Expr::Name(_) | Expr::Call(..) => Vec::new(),
        Expr::Unary(op, operand) => {
            collect(operand, found);
            match op {
                Unary::Floor | Unary::Ceil | Unary::Round => vec![expr.clone()],
                Unary::Abs => vec![less(operand, &zero)],
                Unary::Negate | Unary::Exp | Unary::Ln | Unary::Sqrt => Vec::new(),
            }
        }
        Expr::Binary(op, left, right) => {
            collect(left, found);
            collect(right, found);
            match op {
                Binary::Multiply | Binary::Divide | Binary::Power => Vec::new(),
                Binary::Add | Binary::Subtract => vec![less(expr, &zero)],
                Binary::Min | Binary::Max | Binary::Less | Binary::AtLeast => vec![less(left, right)],
                Binary::Greater | Binary::AtMost => vec![less(right, left)],
                Binary::Equal | Binary::Unequal => vec![less(left, right), less(right, left)],
            }
        }
    };
    let breaks = !matches!(expr, Expr::Binary(Binary::Add | Binary::Subtract, ..));
    for step in steps {
        match found.iter_mut().find(|known| known.step == step) {
            Some(known) => known.breaks |= breaks,
            None => found.push(Switch { step, breaks }),
        }
    }
}

impl Switch {
    pub fn uses_once(&self, slot: usize) -> bool {
        let mut uses = 0;
        self.step.visit_names(&mut |name| uses += usize::from(name == slot));
        uses <= 1
    }

    /// Each first number in `interval` at which the step function has a new value, in order, as the name
    /// in `slot` rises from above 0. The list stops short at `most`, or if they are too hard to tell apart.
    pub fn changes(&self, slot: usize, interval: Interval, others: &dyn Fn(usize) -> f64, most: usize) -> Vec<f64> {
        let (step, once) = (&self.step, self.uses_once(slot));
        let plain = |part: Interval| Interval::of(step, &|name| if name == slot { part } else { others(name).into() });
        // Plain intervals are cheaper, and exact if the variable occurs once.
        let range = |part: Interval| match once {
            true => plain(part),
            false if part.hi - part.lo < BLURRED * part.hi => plain(part.lo.into()).hull(plain(part.hi.into())),
            false => Enclosure::of(step, slot, part, others).range,
        };
        let (mut pending, mut found, mut last, mut tries) = (vec![interval], Vec::new(), None, 0);
        while let Some(part @ Interval { lo, hi }) = pending.pop() {
            tries += 1;
            if found.len() >= most || tries > TRIES_PER_CHANGE * (found.len() + 16) {
                break;
            }
            let values = range(part);
            if values.hi > values.lo && hi > lo {
                let middle = f64::from_bits(lo.to_bits().midpoint(hi.to_bits()));
                pending.extend([Interval::new(middle.next_up(), hi), Interval::new(lo, middle)]);
            } else {
                let value = values.point();
                found.extend(last.replace(value).filter(|last| *last != value).map(|_| lo));
            }
        }
        found.dedup_by(|next, kept| !once && *next - *kept < BLURRED * *next);
        found
    }
}
