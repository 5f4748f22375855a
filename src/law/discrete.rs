//! Laws on the whole numbers, as models see them.

use std::ops::Deref;

use super::families::{AboveZero, Constant, Stretch, Sum};
use super::family::{Law, Spec};
use super::single::Fact;
use super::{Tables, Time};
use crate::batch::{Batch, Outcome};
use crate::program::column::Column;
use crate::syntax::{Item, Read};

#[derive(Clone, Debug)]
pub(crate) struct DiscreteSpec(Spec);

impl DiscreteSpec {
    pub fn read(item: &Item<'_>) -> Read<Self> {
        Spec::read(item, Time::Discrete).map(Self)
    }

    pub fn key(&self) -> &str {
        &self.0.key
    }

    /// Whether it has no exponential moment, whatever the parameters are.
    pub fn is_heavy(&self) -> bool {
        self.0.is_heavy()
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<DiscreteLaw> {
        self.0.on(batch).map(DiscreteLaw)
    }
}

#[derive(Clone)]
pub(crate) struct DiscreteLaw(pub(super) Law);

impl Deref for DiscreteLaw {
    type Target = Law;
    fn deref(&self) -> &Law {
        &self.0
    }
}

impl DiscreteLaw {
    pub fn constant(value: usize) -> Self {
        Self(Law::new("a constant", Constant, Time::Discrete, vec![(value as f64).into()], Vec::new()))
    }

    /// The sum of one or more independent laws.
    pub fn sum(laws: &[Self]) -> Self {
        let key = laws.iter().map(|law| law.key()).collect::<Vec<_>>().join(" + ");
        Self(Law::new(&key, Sum, Time::Discrete, Vec::new(), laws.iter().map(|law| law.0.clone()).collect()))
    }

    /// A recorded law with these plain numbers for all its values. Any other has them already.
    pub fn in_case(&self, values: &[Column]) -> Self {
        let is_recorded = self.all_values().into_iter().any(Column::is_recorded);
        if is_recorded { Self(self.with_values(&mut values.iter().cloned())) } else { self.clone() }
    }

    /// The law given Y > 0.
    pub fn positive(&self) -> Self {
        if self.zero().all_zero() { self.clone() } else { Self(self.within(AboveZero, Vec::new())) }
    }

    /// The law in a unit that is so many times smaller.
    pub fn stretched(&self, times: usize) -> Self {
        if times == 1 { self.clone() } else { Self(self.within(Stretch(times), Vec::new())) }
    }

    /// The law in its own unit and the factor, if it is [`stretched`](Self::stretched). Only that law is smooth.
    pub fn unstretched(&self) -> Option<(Self, usize)> {
        let Stretch(times) = (&*self.family as &dyn std::any::Any).downcast_ref()?;
        Some((Self(self.parts[0].clone()), *times))
    }

    /// The pmf at 0 to n − 1.
    pub fn pmf(&self, n: usize) -> Vec<Column> {
        self.masses(n)
    }

    /// The tables at 0 to n − 1. An entry's bits do not depend on n.
    pub fn tables(&self, n: usize) -> Tables {
        let tables = self.distinct(|law| law.tables(n));
        Tables::gather(n, |entry| self.spread(&tables, entry))
    }

    /// The pmf at points with the systems fastest; smooth between whole numbers past the last kink.
    pub fn pmf_at(&self, x: &Column) -> Column {
        self.at_points(x, |law, x| if x < 0.0 { 0.0 } else { law.density(x) })
    }

    pub fn tail_at(&self, x: &Column) -> Column {
        self.at_points(x, |law, x| if x < 0.0 { 1.0 } else { law.tail(x) })
    }

    pub fn stop_loss_at(&self, x: &Column) -> Column {
        self.at_points(x, |law, x| if x < 0.0 { law.fact(Fact::Mean) - x } else { law.stop_loss(x) })
    }
}
