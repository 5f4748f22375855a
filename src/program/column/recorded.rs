//! Columns while a model is recorded.

use super::Column;
use crate::program::record::{Cases, Symbol, Type, with};

/// A formula over columns that serves plain numbers in one pass, and can also be recorded.
///
/// `entrywise!(x, limit = &self.top => x.below(limit).select(x, 0.0))`: the names stand for columns
/// outside and for single values inside. A test gives 1 or 0.
macro_rules! entrywise {
    ($($name:ident $(= $column:expr)?),+ => $formula:expr) => {{
        #[allow(unused_imports, reason = "not every formula compares or chooses")]
        use $crate::program::record::{Choose as _, Compare as _, Dyadic as _};
        $crate::program::column::Column::formula(
            [$($crate::program::column::entrywise!(@column $name $($column)?)),+],
            |[$($name),+]| f64::from($formula),
            |[$($name),+]| $formula,
        )
    }};
    (@column $name:ident) => { &$name };
    (@column $name:ident $column:expr) => { &$column };
}
pub(crate) use entrywise;

impl Column {
    pub fn is_recorded(&self) -> bool {
        matches!(self, Self::Recorded(_))
    }

    pub fn symbol(&self, index: usize) -> Symbol {
        match self {
            Self::Recorded(symbols) => symbols[index % symbols.len()],
            _ => self.at(index).into(),
        }
    }

    /// See [`entrywise!`].
    #[inline]
    pub fn formula<const N: usize>(
        columns: [&Self; N],
        plain: impl Fn([f64; N]) -> f64,
        symbolic: impl Fn([Symbol; N]) -> Symbol,
    ) -> Self {
        if columns.iter().any(|column| column.is_recorded()) {
            Self::symbolic(&columns, &|symbols| symbolic(std::array::from_fn(|index| symbols[index])))
        } else {
            Self::combine(columns, plain)
        }
    }

    pub fn symbolic(columns: &[&Self], formula: &dyn Fn(&[Symbol]) -> Symbol) -> Self {
        let len = columns.iter().map(|column| column.len()).max().unwrap_or(1);
        (0..len).map(|at| formula(&columns.iter().map(|column| column.symbol(at)).collect::<Vec<_>>())).collect()
    }

    /// Of recorded columns: a table of `function`.
    pub fn opaque(columns: &[&Self], function: &dyn Fn(&[f64]) -> f64) -> Self {
        Self::symbolic(columns, &|symbols| {
            with(|recording| recording.opaque(symbols, function)).unwrap_or_else(|refusal| refusal.raise())
        })
    }

    /// Of recorded columns: a table of `function` if that is short, and else the `formula`.
    pub fn tabulated_or(
        columns: &[&Self],
        function: &dyn Fn(&[f64]) -> f64,
        formula: &dyn Fn(&[Symbol]) -> Symbol,
    ) -> Self {
        Self::symbolic(columns, &|symbols| {
            let table = with(|recording| recording.has_few_cases(symbols).then(|| recording.opaque(symbols, function)));
            table.and_then(Result::ok).unwrap_or_else(|| formula(symbols))
        })
    }
}

impl FromIterator<Symbol> for Column {
    fn from_iter<I: IntoIterator<Item = Symbol>>(symbols: I) -> Self {
        let symbols: Vec<Symbol> = symbols.into_iter().map(|symbol| symbol.to(Type::Double)).collect();
        symbols.iter().map(|symbol| symbol.known()).collect::<Option<Self>>().unwrap_or(Self::Recorded(symbols.into()))
    }
}

impl From<Symbol> for Column {
    fn from(symbol: Symbol) -> Self {
        std::iter::once(symbol).collect()
    }
}

pub(super) fn all(symbols: &[Symbol], test: &dyn Fn(f64) -> bool) -> bool {
    symbols.iter().all(|&symbol| {
        // A sample that fails settles it, with no need to tell the shader the test.
        let sampled = with(|recording| recording.sampled(symbol));
        sampled.is_none_or(|values| values.into_iter().all(test))
            && Column::from(symbol).map(|value| f64::from(test(value))).symbol(0).holds()
    })
}

/// By halves where there are many terms, so that a team can add them side by side.
pub(super) fn sum(terms: &[Column]) -> Column {
    match terms.len() {
        ..=8 => terms.iter().fold(Column::ZERO, |total, term| total + term),
        len => sum(&terms[..len / 2]) + sum(&terms[len / 2..]),
    }
}

fn symbols_of<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Vec<Symbol> {
    let recorded = columns.into_iter().filter(|column| column.is_recorded());
    recorded.flat_map(|column| (0..column.len()).map(|at| column.symbol(at))).collect()
}

/// The distinct cases of some recorded columns, so that code which needs plain numbers can run once
/// for each, with the cases as its systems. Its results go to the device as tables.
#[derive(Clone)]
pub(crate) struct Distinct(Cases);

impl Distinct {
    /// Whether they are recorded, and their cases too many to be worth tables where a formula would do.
    pub fn are_many<'a>(columns: impl IntoIterator<Item = &'a Column>) -> bool {
        let symbols = symbols_of(columns);
        !symbols.is_empty() && !with(|recording| recording.has_few_cases(&symbols))
    }

    /// None if no column is recorded.
    pub fn of<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Option<Self> {
        let symbols = symbols_of(columns);
        (!symbols.is_empty())
            .then(|| Self(with(|recording| recording.cases_of(&symbols)).unwrap_or_else(|refusal| refusal.raise())))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// One of those columns, or a plain one, over the cases.
    pub fn plain(&self, column: &Column) -> Column {
        if let Column::Same(_) = column {
            return column.clone();
        }
        let tabulate = |symbol| with(|recording| recording.tabulate(&self.0, symbol));
        (0..column.len()).flat_map(|at| tabulate(column.symbol(at))).collect()
    }

    /// The way back.
    pub fn recorded(&self, column: &Column) -> Column {
        let look_up = |values: &[f64]| with(|recording| recording.look_up(&self.0, values));
        if column.len() == 1 { column.clone() } else { column.values().chunks(self.len()).map(look_up).collect() }
    }
}
