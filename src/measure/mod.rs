//! The `[measures]` table, and the options that risk models have in common.

use crate::batch::{Batch, Domain, Outcome};
use crate::program::column::Column;
use crate::syntax::{Formula, Item, Number, Read, suggest};

/// The measures of a risk model in discrete time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    RuinProbability,
    GerberShiu,
    RuinPmf,
    DeficitQuantile,
    RuinTimeQuantile,
    RuinTimeMean,
    SurplusTail,
    Dividends,
    ExitAbove,
    ExitBelow,
    Loading,
    AdjustmentCoefficient,
}

/// A measure that a model offers: its name in the file, the model's tag for it, and its options.
/// An option that must be given ends in `!`.
pub(crate) type Offer<K> = (&'static str, K, &'static [&'static str]);

/// One entry of `[measures]`, with its kind and the names of its options checked.
pub(crate) struct Request<'a, K> {
    pub name: String,
    pub kind: K,
    /// For reading the options; it is no table in the short form, where `get` finds nothing.
    pub item: Item<'a>,
}

/// Reads `[measures]`. `model` describes who makes the offers, as in "the `qbd` model".
pub(crate) fn requests<'a, K: Copy>(
    measures: &Item<'a>,
    model: &str,
    offers: &[Offer<K>],
) -> Read<Vec<Request<'a, K>>> {
    let known: Vec<&str> = offers.iter().map(|offer| offer.0).collect();
    let entries = measures.entries()?;
    if entries.is_empty() {
        return Err(measures.fault("[measures] is empty", format!("add a line such as `value = \"{}\"`", known[0])));
    }
    let request = |(name, item): (&str, Item<'a>)| {
        let word = if item.is_table() { item.need("kind")? } else { item.clone() };
        let text = word.text().map_err(|_| word.expected("a kind of measure", &format!("\"{}\"", known[0])))?;
        let Some(&(_, kind, options)) = offers.iter().find(|offer| offer.0 == text) else {
            return Err(word.fault(format!("{model} has no measure `{text}`"), suggest(text, &known)));
        };
        if item.is_table() {
            item.only(&options.iter().map(|option| option.trim_end_matches('!')).chain(["kind"]).collect::<Vec<_>>())?;
        }
        if let Some(key) =
            options.iter().filter_map(|option| option.strip_suffix('!')).find(|key| item.get(key).is_none())
        {
            let remedy = format!("write `{name} = {{ kind = \"{text}\", {key} = … }}`");
            return Err(item.fault(format!("`{text}` needs the option `{key}`"), remedy));
        }
        Ok(Request { name: name.to_owned(), kind, item })
    };
    entries.into_iter().map(request).collect()
}

/// The variables of a penalty, in the order that [`Batch::formula`] takes them.
pub(crate) const PENALTY_VARIABLES: [&str; 2] = ["before", "deficit"];

/// A measure of a risk model. Options that its kind does not take hold their defaults.
#[derive(Clone, Debug)]
pub(crate) struct Measure<K> {
    pub name: String,
    pub kind: K,
    /// Per row.
    pub horizon: Number,
    /// The factor per period in discrete time.
    pub discount: Number,
    /// The force of interest in continuous time.
    pub discount_rate: Number,
    pub penalty: Option<Formula>,
    pub given_ruin: bool,
    pub moment: Number,
    /// This and the rest are per row.
    pub time: Option<Number>,
    pub before: Option<Number>,
    pub deficit: Option<Number>,
    pub level: Option<Number>,
    pub at_least: Option<Number>,
}

impl<K: Copy> Measure<K> {
    pub fn read(request: &Request<'_, K>) -> Read<Self> {
        let item = &request.item;
        let per_row = |key| item.optional(key, Item::row_number);
        Ok(Self {
            name: request.name.clone(),
            kind: request.kind,
            horizon: per_row("horizon")?.unwrap_or_else(|| Number::constant("horizon", f64::INFINITY)),
            discount: item.number_or("discount", 1.0)?,
            discount_rate: item.number_or("discount_rate", 0.0)?,
            penalty: item.optional("penalty", |penalty| penalty.formula(&PENALTY_VARIABLES))?,
            given_ruin: item.optional("given_ruin", Item::flag)?.unwrap_or(false),
            moment: item.number_or("moment", 1.0)?,
            time: per_row("time")?,
            before: per_row("before")?,
            deficit: per_row("deficit")?,
            level: per_row("level")?,
            at_least: per_row("at_least")?,
        })
    }

    /// Reads all of `[measures]`, for a model with no options of its own.
    pub fn read_all(measures: &Item<'_>, model: &str, offers: &[Offer<K>]) -> Read<Vec<Self>> {
        requests(measures, model, offers)?.iter().map(Self::read).collect()
    }
}

/// The values of an option, if it was given.
pub(crate) fn given(batch: &Batch<'_>, option: &Option<Number>, domain: Domain) -> Outcome<Option<Column>> {
    option.as_ref().map(|number| batch.value(number, domain)).transpose()
}
