//! The Weibull law.

use super::gamma::Gamma;
use super::prelude::*;
use crate::numerics::special::gamma_beyond;

pub(super) const LAW: Named = Named {
    name: "weibull",
    keys: &["shape", "scale"],
    time: Some(Time::Continuous),
    read: |reader| reader.plain(WeibullFamily, LAW.keys),
};

#[derive(Debug)]
struct WeibullFamily;

impl Family for WeibullFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[Domain::Positive; 2])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [shape, scale] = given.first();
        Ok(if shape == 1.0 { Arc::new(Gamma::new(1.0, 1.0 / scale)) } else { Arc::new(Weibull { shape, scale }) })
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.fixed(0).is_some_and(|shape| shape < 1.0)
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, _: &Law, fact: Fact) -> Option<Column> {
        on_half_line(fact)
    }
}

impl PhaseForm for WeibullFamily {
    fn is_possible(&self, spec: &Spec) -> bool {
        spec.fixed(0).is_none_or(|shape| shape == 1.0)
    }

    fn order(&self, law: &Law) -> Column {
        (&law.values[0] - 1.0).select(&INF.into(), &Column::ONE)
    }

    fn phases(&self, law: &Law, _: usize, _: &Batch<'_>) -> Outcome<Phases> {
        Ok(Phases::erlang(1, &(1.0 / &law.values[1])))
    }
}

/// P(Y > y) = exp(−(y / scale)^shape).
struct Weibull {
    shape: f64,
    scale: f64,
}

impl Weibull {
    fn hazard_sum(&self, x: f64) -> f64 {
        (x / self.scale).powf(self.shape)
    }
}

impl Distribution for Weibull {
    fn fact(&self, fact: Fact) -> f64 {
        let Self { shape, scale } = *self;
        match fact {
            Fact::Mean => scale * libm::tgamma(1.0 + 1.0 / shape),
            Fact::Square => scale * scale * libm::tgamma(1.0 + 2.0 / shape),
            Fact::Abscissa if shape > 1.0 => INF,
            Fact::Error => usual(fact) + CLOSED_FORM_ERROR * shape,
            _ => usual(fact),
        }
    }

    fn density(&self, x: f64) -> f64 {
        weighted(self.tail(x), || self.shape / self.scale * (x / self.scale).powf(self.shape - 1.0))
    }

    fn tail(&self, x: f64) -> f64 {
        (-self.hazard_sum(x)).exp()
    }

    fn stop_loss(&self, x: f64) -> f64 {
        let (mean, hazard) = (self.fact(Fact::Mean), self.hazard_sum(x));
        if hazard < 1e-17 { mean - x } else { mean * gamma_beyond(1.0 / self.shape, hazard).0 }
    }

    fn breakpoints(&self) -> Vec<f64> {
        log_breakpoints(self.scale, 1.0 / self.shape)
    }

    fn between(&self, start: f64, width: f64) -> Option<f64> {
        let gained = self.hazard_sum(start + width) * -(-self.shape * (width / start).ln_1p()).exp_m1();
        Some(self.tail(start) * -(-gained).exp_m1())
    }
}
