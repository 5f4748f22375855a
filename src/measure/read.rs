//! Reading `[measures]` against a model's offer.

use std::ops::Range;

use super::catalogue::{Form, Key, Kind, Offer};
use super::penalty::{self, BEFORE, PHASE, PHASE_BEFORE, TIME};
use super::refusal::Refusal;
use crate::batch::{Batch, Halt};
use crate::program::expr::Expr;
use crate::syntax::{Fault, Formula, Item, Number, Read, suggest};

/// One entry of `[measures]`.
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    pub name: String,
    pub kind: Kind,
    pub penalty: Option<Formula>,
    pub(super) given_ruin: bool,
    pub(super) in_distress: bool,
    pub ruined: bool,
    pub(super) offer: &'static Offer,
    pub(super) numbers: Vec<(Key, Number)>,
    span: Range<usize>,
}

impl Offer {
    /// Reads all of `[measures]`.
    pub fn read(&'static self, measures: &Item<'_>) -> Read<Vec<Measure>> {
        let entries = measures.entries()?;
        if entries.is_empty() {
            let remedy = format!("add a line such as `value = \"{}\"`", self.kinds[0].name());
            return Err(measures.fault("[measures] is empty", remedy));
        }
        entries.iter().map(|(name, item)| self.read_one(name, item)).collect()
    }

    fn read_one(&'static self, name: &str, item: &Item<'_>) -> Read<Measure> {
        let kind = self.read_kind(item)?;
        self.check_keys(name, kind, item)?;
        let mut numbers = Vec::new();
        for (key, option) in kind.keys().filter_map(|key| Some((key, item.get(key.name())?))) {
            match key.form() {
                Form::PerRow if key == Key::Level && self.solves_each_level => numbers.push((key, option.number()?)),
                Form::PerRow => numbers.push((key, option.row_number()?)),
                Form::PerSolve => numbers.push((key, option.number()?)),
                Form::Other => {}
            }
        }
        let regime = |word: &Item<'_>| word.word(&[("normal", false), ("distressed", true)]);
        let measure = Measure {
            name: name.to_owned(),
            kind,
            penalty: item.optional(Key::Penalty.name(), |penalty| penalty::read(penalty, self.in_penalties))?,
            given_ruin: item.optional(Key::GivenRuin.name(), Item::flag)?.unwrap_or(false),
            in_distress: item.optional(Key::Regime.name(), regime)?.unwrap_or(false),
            ruined: item.optional(Key::Ruined.name(), Item::flag)?.unwrap_or(false),
            offer: self,
            numbers,
            span: item.node.span.clone(),
        };
        if measure.penalty_uses(TIME) && !measure.may_set(Key::Horizon) {
            let remedy = "add one; for all time there are `discount` and `ruin_time_mean`";
            return Err(item.fault("a penalty that uses `time` needs a finite `horizon`", remedy));
        }
        Ok(measure)
    }

    fn read_kind(&self, item: &Item<'_>) -> Read<Kind> {
        let known: Vec<&str> = self.kinds.iter().map(|kind| kind.name()).chain(["formula"]).collect();
        let word = if item.is_table() { item.need("kind")? } else { item.clone() };
        let text = word.text().map_err(|_| word.expected("a kind of measure", &format!("\"{}\"", known[0])))?;
        let unknown =
            || word.fault(format!("the `{}` model has no measure `{text}`", self.model), suggest(text, &known));
        self.kinds.iter().copied().find(|kind| kind.name() == text).ok_or_else(unknown)
    }

    fn check_keys(&self, name: &str, kind: Kind, item: &Item<'_>) -> Read<()> {
        let mut known = Vec::new();
        for key in kind.keys() {
            // `horizon = inf` and `moment = 1` ask for nothing more than every model gives.
            let asks_nothing = |option: &Item<'_>| {
                matches!(key, Key::Horizon | Key::Moment)
                    && option.row_number().is_ok_and(|number| Some(number.expr) == key.default().map(Expr::Constant))
            };
            match item.get(key.name()) {
                _ if self.takes(kind, key) => known.push(key.name()),
                Some(option) if asks_nothing(&option) => known.push(key.name()),
                Some(option) => {
                    let (cause, remedy) = Refusal::Lacks(key).words(self, kind);
                    return Err(option.fault(cause, remedy));
                }
                None => {}
            }
        }
        if item.is_table() {
            known.push("kind");
            item.only(&known)?;
        }
        kind.required().iter().map(|key| key.name()).find(|key| item.get(key).is_none()).map_or(Ok(()), |key| {
            let remedy = format!("write `{name} = {{ kind = \"{}\", {key} = … }}`", kind.name());
            Err(item.fault(format!("`{}` needs the option `{key}`", kind.name()), remedy))
        })
    }
}

impl Measure {
    /// An option that is a number, if it was given.
    pub fn number(&self, key: Key) -> Option<&Number> {
        self.numbers.iter().find(|given| given.0 == key).map(|given| &given.1)
    }

    /// Whether an option is given, and differs from its default for some values of the parameters.
    pub fn may_set(&self, key: Key) -> bool {
        self.number(key).is_some_and(|number| !matches!(number.expr, Expr::Constant(x) if Some(x) == key.default()))
    }

    /// Whether an option is given, and differs from its default whatever the parameters are.
    pub fn surely_sets(&self, key: Key) -> bool {
        self.number(key).is_some_and(|number| matches!(number.expr, Expr::Constant(x) if Some(x) != key.default()))
    }

    /// Whether its penalty uses [`BEFORE`] or [`DEFICIT`](penalty::DEFICIT).
    pub fn penalty_uses(&self, variable: usize) -> bool {
        self.penalty.as_ref().is_some_and(|penalty| penalty.uses_variable(variable))
    }

    /// Whether it looks at the surplus before ruin.
    pub fn needs_before(&self) -> bool {
        self.number(Key::Before).is_some() || self.penalty_uses(BEFORE)
    }

    /// Whether it tells phases apart.
    pub fn needs_phases(&self) -> bool {
        let is_given = [Key::PhaseBefore, Key::Phase].into_iter().any(|key| self.number(key).is_some());
        is_given || self.penalty_uses(PHASE_BEFORE) || self.penalty_uses(PHASE)
    }

    /// Stops the run before it starts.
    pub fn refuse(&self, refusal: Refusal<'_>) -> Fault {
        let (cause, remedy) = refusal.words(self.offer, self.kind);
        Fault::new(self.span.clone(), cause, remedy)
    }

    /// Marks a batch's rows as invalid, where only their values show the obstacle.
    pub fn reject(&self, batch: &Batch<'_>, refusal: Refusal<'_>) -> Halt {
        let (cause, remedy) = refusal.words(self.offer, self.kind);
        batch.invalid(format!("{cause}: {remedy}"))
    }
}

/// The names of the result's columns.
pub(crate) fn names(measures: &[Measure]) -> Vec<String> {
    measures.iter().map(|measure| measure.name.clone()).collect()
}
