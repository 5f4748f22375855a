//! What a penalty may name besides `before` and `deficit`: the time of ruin, and the phases on either side of it.
//!
//! These take few values, so a model puts each in as a constant, and is left with an ordinary penalty.

use crate::program::expr::{Binary, Expr, Unary};
use crate::syntax::Formula;

/// The variables that follow `before` and `deficit`.
pub(crate) const TIME: usize = 2;
pub(crate) const PHASE_BEFORE: usize = 3;
pub(crate) const PHASE: usize = 4;
/// Each term of a separated penalty takes a pass.
const MAX_TERMS: usize = 16;

/// `formula` with `value` in place of a variable.
pub(crate) fn with(formula: &Formula, variable: usize, value: &Expr) -> Formula {
    let name = |slot| if slot == formula.first_variable + variable { value.clone() } else { Expr::Name(slot) };
    Formula { expr: formula.expr.substituted(&name), ..formula.clone() }
}

/// The phases, from 0, at the start and at the end of the period that brings ruin. One that is left out may be any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Transition {
    pub from: Option<usize>,
    pub to: Option<usize>,
}

impl Transition {
    pub const ANY: Self = Self { from: None, to: None };

    /// Those that a penalty tells apart, among so many `phases`.
    pub fn all_in(penalty: &Formula, phases: usize) -> Vec<Self> {
        let side =
            |variable| if penalty.uses_variable(variable) { (0..phases).map(Some).collect() } else { vec![None] };
        side(PHASE_BEFORE)
            .into_iter()
            .flat_map(|from| side(PHASE).into_iter().map(move |to| Self { from, to }))
            .collect()
    }

    pub fn may_start_in(self, phase: usize) -> bool {
        self.from.is_none_or(|from| from == phase)
    }

    /// The penalty for ruin by this transition.
    pub fn penalty(self, penalty: &Formula) -> Formula {
        let known = [(PHASE_BEFORE, self.from), (PHASE, self.to)].into_iter();
        known.fold(penalty.clone(), |penalty, (variable, phase)| match phase {
            Some(phase) => with(&penalty, variable, &Expr::Constant(phase as f64 + 1.0)),
            None => penalty,
        })
    }
}

/// A penalty as a short sum of products, each of a factor in `time` alone and one without it; if it is written so.
pub(crate) fn separated(penalty: &Formula) -> Option<Vec<[Formula; 2]>> {
    let terms = terms(&penalty.expr, penalty.first_variable)?;
    Some(terms.into_iter().map(|term| term.map(|expr| Formula { expr, ..penalty.clone() })).collect())
}

fn terms(expr: &Expr, first_variable: usize) -> Option<Vec<[Expr; 2]>> {
    let (mut uses_others, one) = (false, Expr::Constant(1.0));
    expr.visit_names(&mut |slot| uses_others |= slot >= first_variable && slot != first_variable + TIME);
    let inner = |expr: &Expr| terms(expr, first_variable);
    let negated = |terms: Vec<[Expr; 2]>| {
        terms.into_iter().map(|[timed, rest]| [Expr::Unary(Unary::Negate, timed.into()), rest]).collect::<Vec<_>>()
    };
    let found = match expr {
        _ if !uses_others => vec![[expr.clone(), one]],
        _ if !expr.uses(first_variable + TIME) => vec![[one, expr.clone()]],
        Expr::Unary(Unary::Negate, operand) => negated(inner(operand)?),
        Expr::Binary(Binary::Add, left, right) => [inner(left)?, inner(right)?].concat(),
        Expr::Binary(Binary::Subtract, left, right) => [inner(left)?, negated(inner(right)?)].concat(),
        Expr::Binary(op @ (Binary::Multiply | Binary::Divide), left, right) => {
            let (left, right) =
                (inner(left)?, inner(right).filter(|terms| *op == Binary::Multiply || terms.len() == 1)?);
            let joined = |a: &[Expr; 2], b: &[Expr; 2]| {
                [0, 1].map(|side| Expr::Binary(*op, a[side].clone().into(), b[side].clone().into()))
            };
            left.iter().flat_map(|a| right.iter().map(move |b| joined(a, b))).collect()
        }
        _ => return None,
    };
    (found.len() <= MAX_TERMS).then_some(found)
}
