//! The wait for the next renewal of a stationary process.

use super::prelude::*;

#[derive(Debug)]
pub(in crate::law) struct Stationary;

impl Family for Stationary {
    fn check(&self, _: &Spec, _: &Batch<'_>) -> Outcome<Vec<Column>> {
        Ok(Vec::new())
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(Arc::new(Equilibrium::new(given.parts[0].clone())))
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.parts[0].is_heavy()
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, _: &Law, fact: Fact) -> Option<Column> {
        (fact == Fact::Zero).then_some(Column::ZERO)
    }
}

impl PhaseForm for Stationary {
    fn is_possible(&self, spec: &Spec) -> bool {
        spec.parts[0].may_be_phase_type()
    }

    fn order(&self, law: &Law) -> Column {
        law.parts[0].order()
    }

    fn phases(&self, law: &Law, _: usize, batch: &Batch<'_>) -> Outcome<Phases> {
        law.parts[0].phases(batch)?.in_equilibrium(batch)
    }
}

/// Its density is P(Y ≥ x) / E[Y].
struct Equilibrium {
    law: Shared,
    mean: f64,
    /// 1 on a lattice, else 0.
    unit: f64,
}

impl Equilibrium {
    fn new(law: Shared) -> Self {
        Self { mean: law.fact(Fact::Mean), unit: f64::from(law.is_lattice()), law }
    }
}

impl Distribution for Equilibrium {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero => 0.0,
            Fact::Mean => (self.law.fact(Fact::Square) / self.mean + self.unit) / 2.0,
            Fact::Square if self.fact(Fact::TailIndex) <= 2.0 => INF,
            Fact::Square => {
                let squares = |y: f64| y * (y + self.unit) * (2.0 * y + self.unit) / 6.0;
                self.law.expect(0.0, INF, &[], &squares) / self.mean
            }
            Fact::Bottom => self.unit,
            Fact::TailIndex => self.law.fact(fact) - 1.0,
            Fact::Error => 2.0 * self.law.fact(fact) + NUMERICAL_ERROR,
            Fact::Top | Fact::Abscissa | Fact::Nesting => self.law.fact(fact),
        }
    }

    fn is_lattice(&self) -> bool {
        self.law.is_lattice()
    }

    fn density(&self, x: f64) -> f64 {
        if x < self.unit { 0.0 } else { self.law.tail(x - self.unit) / self.mean }
    }

    fn tail(&self, x: f64) -> f64 {
        (self.law.stop_loss(x) / self.mean).min(1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if self.fact(Fact::TailIndex) <= 1.0 {
            return INF;
        }
        self.law.expect(x, INF, &[], &|y| (y - x) * (y - x + self.unit) / 2.0) / self.mean
    }

    fn kinks(&self) -> Vec<f64> {
        self.law.kinks()
    }

    fn breakpoints(&self) -> Vec<f64> {
        self.law.breakpoints()
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        [0.0].into_iter().chain(self.law.tables(n).tail.iter().map(|tail| tail / self.mean)).take(n).collect()
    }
}
