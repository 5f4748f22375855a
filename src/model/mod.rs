//! The models. Each reads its keys, lowers a batch onto a kernel, and reads its measures back.

mod adaptive_premium;
mod continuous;
mod delayed_claims;
mod discrete;
mod drawdown_regime;
mod dynamic_individual;
mod experience_premium;
mod external_fund;
mod formulas;
mod gm1;
mod mg1;
mod qbd;
mod threshold;

use crate::batch::{Batch, Outcome};
use crate::numerics::estimate::Estimate;
use crate::syntax::{Item, Node, Read, Value};

/// A model with its measures, read from a sweep file.
pub(crate) trait Model: Send + Sync {
    /// The names of the result's columns.
    fn columns(&self) -> Vec<String>;

    /// One estimate per column. The bits of a row may not depend on the rest of the batch.
    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>>;
}

/// A value of `kind` in `[model]`.
#[derive(Clone, Copy)]
pub(crate) struct Kind {
    pub name: &'static str,
    /// Whether it counts in whole numbers.
    pub is_discrete: bool,
    /// Reads `[model]` and `[measures]`.
    pub read: fn(&Item<'_>, &Item<'_>) -> Read<Box<dyn Model>>,
    /// The commented sweep file that `init` prints.
    pub example: &'static str,
}

pub(crate) const KINDS: &[Kind] = &[
    qbd::KIND,
    gm1::KIND,
    mg1::KIND,
    discrete::KIND,
    delayed_claims::KIND,
    threshold::KIND,
    external_fund::KIND,
    continuous::KIND,
    dynamic_individual::KIND,
    adaptive_premium::KIND,
    experience_premium::KIND,
    drawdown_regime::KIND,
];

/// Whether this `[model]` table names a kind that counts in whole numbers.
pub(crate) fn is_discrete(model: &Node) -> bool {
    let names =
        |kind: &Kind| matches!(model.get("kind").map(|word| &word.value), Some(Value::Text(name)) if name == kind.name);
    KINDS.iter().any(|kind| names(kind) && kind.is_discrete)
}

/// Reads the model that `[model]` names.
pub(crate) fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    let kinds: Vec<_> = KINDS.iter().map(|kind| (kind.name, kind.read)).collect();
    let read = model.need("kind")?.word(&kinds)?;
    formulas::read(measures, |measures| read(model, measures))
}
