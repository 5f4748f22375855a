//! The inverse gamma law: `scale` over a gamma law of rate 1.

use super::prelude::*;
use crate::numerics::special::{gamma_below, poisson};

pub(super) const LAW: Named =
    Named { name: "inverse_gamma", keys: &["shape", "rate", "scale"], time: Some(Time::Continuous), read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let (by_rate, values) = reader.one_of(&[(&["shape", "scale"], false), (&["shape", "rate"], true)])?;
    reader.spec(InverseGammaFamily { by_rate }, values, Vec::new())
}

/// On a batch, its values are the shape and the scale.
#[derive(Debug)]
struct InverseGammaFamily {
    by_rate: bool,
}

impl Family for InverseGammaFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let values = spec.shaped(batch, &[Domain::Positive; 2])?;
        Ok(if self.by_rate { vec![values[0].clone(), 1.0 / &values[1]] } else { values })
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [shape, scale] = given.first();
        Ok(Arc::new(InverseGamma { shape, scale }))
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

struct InverseGamma {
    shape: f64,
    scale: f64,
}

impl Distribution for InverseGamma {
    fn fact(&self, fact: Fact) -> f64 {
        let Self { shape, scale } = *self;
        match fact {
            Fact::Mean if shape > 1.0 => scale / (shape - 1.0),
            Fact::Square if shape > 2.0 => scale * scale / ((shape - 1.0) * (shape - 2.0)),
            Fact::TailIndex => shape,
            Fact::Error => usual(fact) + CLOSED_FORM_ERROR * shape.sqrt(),
            _ => usual(fact),
        }
    }

    fn density(&self, x: f64) -> f64 {
        weighted(poisson(self.shape, self.scale / x), || self.shape / x)
    }

    fn tail(&self, x: f64) -> f64 {
        gamma_below(self.shape, self.scale / x).0
    }

    fn stop_loss(&self, x: f64) -> f64 {
        let (mean, z) = (self.fact(Fact::Mean), self.scale / x);
        if mean == INF || z == INF {
            return mean;
        }
        // E[(Y − x)⁺] is x E[(z − G)⁺ / G] for the gamma variable G, which comes to this.
        let (tail, shortfall) = gamma_below(self.shape, z);
        x * (tail + shortfall) / (self.shape - 1.0)
    }

    fn breakpoints(&self) -> Vec<f64> {
        let shape = self.shape.max(1.0);
        log_breakpoints(self.scale / shape, 1.0 / shape.sqrt())
    }
}
