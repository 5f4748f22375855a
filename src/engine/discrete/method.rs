//! The key `method`.

use crate::syntax::{Item, Read};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Auto,
    /// Use the claims' phase-type form.
    Qbd,
    /// Use their table.
    Ladder,
    /// Over a finite horizon, step through time; or invert the generating function.
    Stepping,
    Inversion,
}

impl Method {
    pub fn read(model: &Item<'_>) -> Read<Self> {
        let words = [
            ("auto", Self::Auto),
            ("qbd", Self::Qbd),
            ("ladder", Self::Ladder),
            ("stepping", Self::Stepping),
            ("inversion", Self::Inversion),
        ];
        Ok(model.optional("method", |word| word.word(&words))?.unwrap_or(Self::Auto))
    }
}
