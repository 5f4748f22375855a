//! The uniform law: on the whole numbers in discrete time, else on an interval.

use super::prelude::*;

pub(super) const LAW: Named =
    Named { name: "uniform", keys: &["from", "to"], time: None, read: |reader| reader.plain(UniformFamily, LAW.keys) };

#[derive(Debug)]
struct UniformFamily;

impl Family for UniformFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let (key, ends) = (&spec.key, spec.each(batch, &[spec.amount(); 2])?);
        let why = |row| format!("{key}.to is {} but must be at least {key}.from", shown(ends[1].at(row)));
        batch.require_within(&(&ends[1] - &ends[0]), 0.0, INF, why)?;
        Ok(ends)
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(match given.first() {
            [from, to] if from == to => Arc::new(Atoms::constant(given.lattice, from)),
            [from, to] if given.lattice => Arc::new(WholeUniform { from, to }),
            [from, to] => Arc::new(Uniform { from, to }),
        })
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }
}

/// Uniform on an interval that is not empty.
struct Uniform {
    from: f64,
    to: f64,
}

impl Distribution for Uniform {
    fn fact(&self, fact: Fact) -> f64 {
        let Self { from, to } = *self;
        match fact {
            Fact::Mean => (from + to) / 2.0,
            Fact::Square => (from * from + from * to + to * to) / 3.0,
            Fact::Bottom => from,
            Fact::Top => to,
            Fact::Abscissa => INF,
            _ => usual(fact),
        }
    }

    fn density(&self, x: f64) -> f64 {
        f64::from((self.from..self.to).contains(&x)) / (self.to - self.from)
    }

    fn tail(&self, x: f64) -> f64 {
        ((self.to - x) / (self.to - self.from)).clamp(0.0, 1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if x < self.from { self.fact(Fact::Mean) - x } else { self.tail(x) * (self.to - x).max(0.0) / 2.0 }
    }

    fn kinks(&self) -> Vec<f64> {
        vec![self.from, self.to]
    }
}

/// Equal mass on `from`, …, `to`.
struct WholeUniform {
    from: f64,
    to: f64,
}

impl WholeUniform {
    fn count(&self) -> f64 {
        self.to - self.from + 1.0
    }
}

impl Distribution for WholeUniform {
    fn fact(&self, fact: Fact) -> f64 {
        let mean = (self.from + self.to) / 2.0;
        match fact {
            Fact::Zero => self.density(0.0),
            Fact::Mean => mean,
            Fact::Square => mean * mean + (self.count().powi(2) - 1.0) / 12.0,
            Fact::Bottom => self.from,
            Fact::Top => self.to,
            Fact::TailIndex | Fact::Abscissa => INF,
            Fact::Error => CLOSED_FORM_ERROR,
            Fact::Nesting => 0.0,
        }
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        f64::from((self.from..=self.to).contains(&x)) / self.count()
    }

    fn tail(&self, x: f64) -> f64 {
        ((self.to - x) / self.count()).clamp(0.0, 1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        let above = (self.to - x).max(0.0);
        if x < self.from { self.fact(Fact::Mean) - x } else { above * (above + 1.0) / (2.0 * self.count()) }
    }

    fn kinks(&self) -> Vec<f64> {
        vec![self.from - 1.0, self.to]
    }
}
