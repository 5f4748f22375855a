//! The Pareto law of the second kind, or Lomax law.

use super::prelude::*;

pub(super) const LAW: Named = Named {
    name: "pareto",
    keys: &["shape", "scale"],
    time: Some(Time::Continuous),
    read: |reader| reader.plain(ParetoFamily, LAW.keys),
};

#[derive(Debug)]
struct ParetoFamily;

impl Family for ParetoFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[Domain::Positive; 2])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [shape, scale] = given.first();
        Ok(Arc::new(Pareto { shape, scale }))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        true
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }

    fn closed_form(&self, _: &Law, fact: Fact) -> Option<Column> {
        on_half_line(fact)
    }
}

/// P(Y > y) = (1 + y / scale)^−shape.
struct Pareto {
    shape: f64,
    scale: f64,
}

impl Distribution for Pareto {
    fn fact(&self, fact: Fact) -> f64 {
        let Self { shape, scale } = *self;
        match fact {
            Fact::Mean if shape > 1.0 => scale / (shape - 1.0),
            Fact::Square if shape > 2.0 => 2.0 * scale * scale / ((shape - 1.0) * (shape - 2.0)),
            Fact::TailIndex => shape,
            _ => usual(fact),
        }
    }

    fn density(&self, x: f64) -> f64 {
        self.tail(x) * self.shape / (self.scale + x)
    }

    fn tail(&self, x: f64) -> f64 {
        (-self.shape * (x / self.scale).ln_1p()).exp()
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if self.shape > 1.0 { self.fact(Fact::Mean) * Self { shape: self.shape - 1.0, ..*self }.tail(x) } else { INF }
    }

    fn breakpoints(&self) -> Vec<f64> {
        log_breakpoints(self.scale / self.shape.max(1.0), 1.0)
    }

    fn between(&self, start: f64, width: f64) -> Option<f64> {
        Some(self.tail(start) * -(-self.shape * (width / (self.scale + start)).ln_1p()).exp_m1())
    }
}
