//! Host values with one number per instance: the currency of expressions, laws and models.

mod grid;
mod recorded;
mod runs;
mod wide;

use std::ops::{Add, Div, Mul, Neg, Range, Sub};
use std::rc::Rc;

pub(crate) use grid::Grid;
pub(crate) use recorded::{Distinct, entrywise};
pub(crate) use wide::{Arithmetic, widened};

use super::record::{Refusal, Symbol};

/// One number for each instance of a batch.
///
/// A short column repeats to match a long one. A batch lists its rows with the systems varying
/// fastest, so a column over systems combines directly with a column over rows.
#[derive(Clone, Debug)]
pub(crate) enum Column {
    /// The same everywhere. Only a saving: no result may depend on which variant holds a value.
    Same(f64),
    Each(Rc<[f64]>),
    /// While a model is recorded, its batch is one system, which stands for them all. Arithmetic and
    /// [`entrywise!`] go into the shader; a closure needs a table; reading a value ends the recording.
    Recorded(Rc<[Symbol]>),
}

impl Column {
    pub const ZERO: Self = Self::Same(0.0);
    pub const ONE: Self = Self::Same(1.0);

    /// The stored numbers: one period of the column.
    pub fn values(&self) -> &[f64] {
        match self {
            Self::Same(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
            Self::Recorded(_) => Refusal::READ.raise(),
        }
    }

    pub fn len(&self) -> usize {
        if let Self::Recorded(symbols) = self { symbols.len() } else { self.values().len() }
    }

    pub fn at(&self, index: usize) -> f64 {
        match self {
            Self::Same(value) => *value,
            Self::Each(values) if index < values.len() => values[index],
            Self::Each(values) => values[index % values.len()],
            Self::Recorded(_) => self.symbol(index).known().unwrap_or_else(|| Refusal::READ.raise()),
        }
    }

    /// Some of the stored numbers.
    pub fn slice(&self, range: Range<usize>) -> Self {
        if self.is_recorded() {
            range.map(|at| self.symbol(at)).collect()
        } else {
            self.values()[range].iter().copied().collect()
        }
    }

    /// The columns one after another, each `width` long.
    pub fn joined(columns: &[Self], width: usize) -> Self {
        let entries = columns.iter().flat_map(|column| (0..width).map(move |at| (column, at)));
        match columns.iter().any(Self::is_recorded) {
            true => entries.map(|(column, at)| column.symbol(at)).collect(),
            false => entries.map(|(column, at)| column.at(at)).collect(),
        }
    }

    pub fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        Self::combine([self], |[x]| f(x))
    }

    pub fn zip(&self, other: &Self, f: impl Fn(f64, f64) -> f64) -> Self {
        Self::combine([self, other], |[x, y]| f(x, y))
    }

    /// `self op other`, in the memory of an operand that nothing else holds, if there is one.
    pub fn merge(mut self, op: Arithmetic, mut other: Self) -> Self {
        let reuse = |own: &mut Self, other: &Self, swapped: bool| match own {
            Self::Each(values) if !other.is_recorded() && (other.len() == 1 || other.len() == values.len()) => {
                Rc::get_mut(values).map(|values| wide::update(op, values, other.values(), swapped)).is_some()
            }
            _ => false,
        };
        match op {
            _ if reuse(&mut self, &other, false) => self,
            _ if reuse(&mut other, &self, true) => other,
            Arithmetic::Add => self + other,
            Arithmetic::Sub => self - other,
            Arithmetic::Mul => self * other,
            Arithmetic::Div => self / other,
        }
    }

    /// 1 where `test` holds, else 0.
    pub fn is(&self, test: impl Fn(f64) -> bool) -> Self {
        self.map(|value| f64::from(test(value)))
    }

    /// `chosen` where this column is not 0, else `other`.
    pub fn select(&self, chosen: &Self, other: &Self) -> Self {
        match self.uniform() {
            Some(0.0) => other.clone(),
            Some(_) => chosen.clone(),
            None => entrywise!(test = self, chosen, other => test.equals(0.0).select(other, chosen)),
        }
    }

    pub fn all(&self, test: impl Fn(f64) -> bool) -> bool {
        if let Self::Recorded(symbols) = self {
            return recorded::all(symbols, &test);
        }
        self.values().iter().fold(true, |all, &value| all & test(value))
    }

    /// Whether all values lie from `least` to `most`.
    pub fn all_between(&self, least: f64, most: f64) -> bool {
        match *self {
            Self::Same(value) => (least..=most).contains(&value),
            Self::Each(ref values) => wide::all_between(values, least, most),
            Self::Recorded(ref symbols) => symbols.iter().all(|symbol| symbol.within(least, most).holds()),
        }
    }

    pub fn any(&self, test: impl Fn(f64) -> bool) -> bool {
        !self.all(|value| !test(value))
    }

    pub fn all_zero(&self) -> bool {
        self.all_between(0.0, 0.0)
    }

    /// 1 where the value is 0, else 0.
    pub fn is_zero(&self) -> Self {
        entrywise!(x = self => x.equals(0.0))
    }

    /// 1 where the value is above 0, else 0.
    pub fn is_positive(&self) -> Self {
        entrywise!(x = self => x.above(0.0))
    }

    pub fn is_finite(&self) -> Self {
        entrywise!(x = self => x.is_finite())
    }

    /// The value, if every instance has the same bits.
    pub fn uniform(&self) -> Option<f64> {
        if self.is_recorded() {
            return self.symbol(0).known().filter(|_| self.len() == 1);
        }
        let first = self.at(0);
        self.all(|value| value.to_bits() == first.to_bits()).then_some(first)
    }

    pub fn largest(&self) -> f64 {
        if let Self::Recorded(symbols) = self {
            return symbols.iter().map(|symbol| symbol.bounds()[1]).fold(f64::NEG_INFINITY, f64::max);
        }
        self.values().iter().copied().fold(f64::NEG_INFINITY, f64::max)
    }

    pub fn max(&self, other: &Self) -> Self {
        entrywise!(x = self, other => x.max(other))
    }

    pub fn min(&self, other: &Self) -> Self {
        entrywise!(x = self, other => x.min(other))
    }

    pub fn abs(&self) -> Self {
        entrywise!(x = self => x.abs())
    }

    /// The entries at `indices`, in that order.
    pub fn gather(&self, indices: &[usize]) -> Self {
        match self {
            Self::Same(_) => self.clone(),
            Self::Each(_) => indices.iter().map(|&index| self.at(index)).collect(),
            Self::Recorded(_) => indices.iter().map(|&index| self.symbol(index)).collect(),
        }
    }
}

impl From<f64> for Column {
    fn from(value: f64) -> Self {
        Self::Same(value)
    }
}

impl FromIterator<f64> for Column {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let values: Rc<[f64]> = values.into_iter().collect();
        if let [value] = *values { Self::Same(value) } else { Self::Each(values) }
    }
}

impl<C: std::borrow::Borrow<Column>> std::iter::Sum<C> for Column {
    fn sum<I: Iterator<Item = C>>(columns: I) -> Self {
        let (mut total, mut recorded) = (vec![0.0], Vec::new());
        for column in columns {
            if column.borrow().is_recorded() {
                recorded.push(column.borrow().clone());
                continue;
            }
            let values = column.borrow().values();
            if values.len() > total.len() {
                total = total.repeat(values.len() / total.len());
            }
            match (total.as_mut_slice(), values) {
                (_, [0.0]) => {}
                ([sum], [value]) => *sum += value,
                (total, _) => wide::accumulate(total, values),
            }
        }
        let total: Self = total.into_iter().collect();
        if recorded.is_empty() { total } else { total + recorded::sum(&recorded) }
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident),*) => {$(
        impl<C: std::borrow::Borrow<Column>> $name<C> for &Column {
            type Output = Column;
            fn $method(self, other: C) -> Column {
                if self.is_recorded() || other.borrow().is_recorded() {
                    return Column::symbolic(&[self, other.borrow()], &|symbols| symbols[0].$method(symbols[1]));
                }
                match (self.values(), other.borrow().values()) {
                    ([a], [b]) => Column::Same(a.$method(b)),
                    (a, b) if a.len() == b.len() || a.len().min(b.len()) == 1 => {
                        Column::Each(wide::arithmetic(wide::Arithmetic::$name, a, b))
                    }
                    _ => self.zip(other.borrow(), f64::$method),
                }
            }
        }
        impl<C: std::borrow::Borrow<Column>> $name<C> for Column {
            type Output = Column;
            fn $method(self, other: C) -> Column {
                (&self).$method(other)
            }
        }
        arithmetic!(@scalar $name $method Column);
        arithmetic!(@scalar $name $method &Column);
    )*};
    (@scalar $name:ident $method:ident $column:ty) => {
        impl $name<f64> for $column {
            type Output = Column;
            fn $method(self, other: f64) -> Column {
                self.$method(Column::Same(other))
            }
        }
        impl $name<$column> for f64 {
            type Output = Column;
            fn $method(self, other: $column) -> Column {
                Column::Same(self).$method(other)
            }
        }
    };
}
arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl Neg for &Column {
    type Output = Column;
    fn neg(self) -> Column {
        entrywise!(x = self => -x)
    }
}

impl Neg for Column {
    type Output = Column;
    fn neg(self) -> Column {
        -&self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_over_systems_repeats_over_rows() {
        let systems: Column = [1.0, 2.0].into_iter().collect();
        let rows = Column::from_fn(4, |row| 10.0 * row as f64);
        assert_eq!((&systems + &rows).values(), [1.0, 12.0, 21.0, 32.0]);
        assert_eq!([&systems, &Column::ONE, &rows].into_iter().sum::<Column>().values(), [2.0, 13.0, 22.0, 33.0]);
    }
}
