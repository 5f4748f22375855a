//! A premium rate in continuous time: given outright, or as a loading on the claims.

use crate::batch::{Batch, Domain, Outcome, shown};
use crate::program::column::Column;
use crate::syntax::{Item, Number, Read};

#[derive(Clone)]
pub(crate) struct Premium {
    /// Its place in the sweep file, for messages.
    pub key: String,
    number: Number,
    is_loading: bool,
}

impl Premium {
    pub fn read(item: &Item<'_>) -> Read<Self> {
        if item.is_table() {
            item.only(&["loading"])?;
        }
        let number = if item.is_table() { item.need("loading")?.number()? } else { item.number()? };
        Ok(Self { key: item.key.clone(), number, is_loading: item.is_table() })
    }

    /// The rate, where a given one must lie in `domain`. `claims` gives their mean for a unit of time, in the long run.
    pub fn on(&self, batch: &Batch<'_>, domain: Domain, claims: impl FnOnce() -> Outcome<Column>) -> Outcome<Column> {
        if !self.is_loading {
            return batch.value(&self.number, domain);
        }
        let (loading, claims, key) = (batch.value(&self.number, Domain::Finite)?, claims()?, &self.number.key);
        let (bound, least) =
            if matches!(domain, Domain::Positive) { ("above", (-1.0_f64).next_up()) } else { ("at least", -1.0) };
        let why = |row| format!("{key} is {} but must be {bound} -1", shown(loading.at(row)));
        batch.require_within(&loading, least, f64::MAX, why)?;
        let why = |row| {
            let cause =
                format!("{key} has nothing to load, since the claims cost {} in the long run", shown(claims.at(row)));
            format!("{cause}; give {} as a rate", self.key)
        };
        batch.require_within(&claims, f64::MIN_POSITIVE, f64::MAX, why)?;
        Ok((loading + 1.0) * claims)
    }
}
