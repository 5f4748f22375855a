//! Laws on the whole numbers, as models see them.

use std::ops::Deref;

use super::instances::Law;
use super::read::{Kind, Spec};
use super::single::Fact;
use super::{Tables, Time};
use crate::batch::{Batch, Outcome, shown};
use crate::program::column::Column;
use crate::syntax::{Item, Read};

/// What a law is for, which settles whether it may have mass at 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Only by rounding: such a claim is no claim.
    Claim,
    /// Freely, as a dividend may.
    Count,
}

#[derive(Clone, Debug)]
pub(crate) struct DiscreteSpec {
    spec: Spec,
    role: Role,
}

impl DiscreteSpec {
    pub fn read(item: &Item<'_>, role: Role) -> Read<Self> {
        Ok(Self { spec: Spec::read(item, Time::Discrete)?, role })
    }

    pub fn key(&self) -> &str {
        &self.spec.key
    }

    /// Whether it has no exponential moment, whatever the parameters are.
    pub fn is_heavy(&self) -> bool {
        self.spec.is_heavy()
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<DiscreteLaw> {
        let law = self.spec.on(batch)?;
        if self.role == Role::Claim {
            require_no_zero(batch, &law, &zero_before_rounding(&law))?;
        }
        Ok(DiscreteLaw(law))
    }
}

/// Rejects the rows where `zero`, the law's mass at 0, is not 0.
pub(super) fn require_no_zero(batch: &Batch<'_>, law: &Law, zero: &Column) -> Outcome<()> {
    batch.require(
        zero,
        |mass| mass == 0.0,
        |row| {
            let (key, mass) = (law.key(), shown(zero.at(row)));
            if zero.at(row) == 1.0 {
                return format!("{key} is 0 but must be above 0");
            }
            format!("{key} has mass {mass} at 0 but must be above 0; add `positive = true` to condition on that")
        },
    )
}

fn zero_before_rounding(law: &Law) -> Column {
    let parts = || law.parts.iter().map(zero_before_rounding);
    match law.kind {
        Kind::Rounded(_) => law.parts[0].zero(),
        Kind::Mixture => parts().zip(&law.values).map(|(zero, weight)| zero * weight).sum(),
        Kind::Sum => parts().fold(Column::ONE, |product, zero| product * zero),
        Kind::Capped => law.values[0].select(&zero_before_rounding(&law.parts[0]), &Column::ONE),
        _ => law.zero(),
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
        Self(Law::new("a constant".into(), Kind::Constant, Time::Discrete, vec![(value as f64).into()], Vec::new()))
    }

    /// The sum of one or more independent laws.
    pub fn sum(laws: &[Self]) -> Self {
        let key = laws.iter().map(|law| law.key()).collect::<Vec<_>>().join(" + ");
        Self(Law::new(
            key.into(),
            Kind::Sum,
            Time::Discrete,
            Vec::new(),
            laws.iter().map(|law| law.0.clone()).collect(),
        ))
    }

    /// The law given Y > 0.
    pub fn positive(&self) -> Self {
        if self.zero().all(|mass| mass == 0.0) { self.clone() } else { Self(self.within(Kind::Positive)) }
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
