//! The gamma law, with the exponential and Erlang laws.

use super::prelude::*;
use crate::law::single::Counting;
use crate::numerics::special::{gamma_beyond, poisson};

pub(super) const EXPONENTIAL: Named = Named {
    name: "exponential",
    keys: &["rate"],
    time: Some(Time::Continuous),
    read: |reader| {
        reader.spec(GammaFamily::ERLANG, vec![Number::constant("shape", 1.0), reader.number("rate")?], Vec::new())
    },
};

pub(super) const ERLANG: Named = Named {
    name: "erlang",
    keys: &["shape", "rate"],
    time: Some(Time::Continuous),
    read: |reader| reader.plain(GammaFamily::ERLANG, ERLANG.keys),
};

pub(super) const LAW: Named = Named {
    name: "gamma",
    keys: &["shape", "rate"],
    time: Some(Time::Continuous),
    read: |reader| reader.plain(GammaFamily { whole: false }, LAW.keys),
};

/// Its values are the shape and the rate.
#[derive(Debug)]
pub(in crate::law) struct GammaFamily {
    /// Whether the shape must be a whole number.
    whole: bool,
}

impl GammaFamily {
    pub const ERLANG: Self = Self { whole: true };
}

impl Family for GammaFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let values =
            spec.shaped(batch, &[if self.whole { Domain::Whole(1) } else { Domain::Positive }, Domain::Positive])?;
        Ok(vec![whole_if_near(&values[0]), values[1].clone()])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(Arc::new(Gamma::new(given.values[0], given.values[1])))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        match fact {
            Fact::Mean => Some(&law.values[0] / &law.values[1]),
            _ => on_half_line(fact),
        }
    }

    fn is_elementary(&self) -> bool {
        self.whole
    }
}

impl PhaseForm for GammaFamily {
    fn is_possible(&self, spec: &Spec) -> bool {
        self.whole || spec.fixed(0).is_none_or(|shape| (shape - shape.round()).abs() <= 1e-9)
    }

    fn order(&self, law: &Law) -> Column {
        order_if_whole(&law.values[0])
    }

    fn phases(&self, law: &Law, order: usize, _: &Batch<'_>) -> Outcome<Phases> {
        Ok(Phases::erlang(order, &law.values[1]))
    }
}

pub(super) struct Gamma {
    shape: f64,
    rate: f64,
    /// ln Γ(shape).
    log_gamma: f64,
}

impl Gamma {
    pub fn new(shape: f64, rate: f64) -> Self {
        Self { shape, rate, log_gamma: libm::lgamma(shape) }
    }
}

impl Distribution for Gamma {
    fn fact(&self, fact: Fact) -> f64 {
        let Self { shape, rate, .. } = *self;
        match fact {
            Fact::Mean => shape / rate,
            Fact::Square => shape * (shape + 1.0) / (rate * rate),
            Fact::Abscissa => rate,
            Fact::Error => CLOSED_FORM_ERROR * (if shape < 1e-3 { 16.0 } else { 4.0 / shape } + shape.sqrt()),
            _ => usual(fact),
        }
    }

    fn density(&self, x: f64) -> f64 {
        let (power, y) = (self.shape - 1.0, (self.rate * x).min(f64::MAX));
        // For a large shape the terms of the logarithm cancel.
        self.rate
            * if power > 8.0 { poisson(power, y) } else { (weighted(power, || y.ln()) - y - self.log_gamma).exp() }
    }

    fn tail(&self, x: f64) -> f64 {
        gamma_beyond(self.shape, self.rate * x).0
    }

    fn stop_loss(&self, x: f64) -> f64 {
        gamma_beyond(self.shape, self.rate * x).1 / self.rate
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        (-self.shape * (-r / self.rate).ln_1p()).exp_m1()
    }

    fn breakpoints(&self) -> Vec<f64> {
        let shape = self.shape.max(1.0);
        log_breakpoints(shape / self.rate, 1.0 / shape.sqrt())
    }

    fn mixed_poisson(&self, rate: f64, n: usize) -> Tables<f64> {
        let total = self.rate + rate;
        Counting::NegativeBinomial { size: self.shape, p: self.rate / total, q: rate / total }.tables(n)
    }

    fn exponential_rate(&self) -> Option<f64> {
        (self.shape == 1.0).then_some(self.rate)
    }

    fn phase_type(&self) -> Option<PhaseType> {
        (self.shape.fract() == 0.0 && self.shape <= 256.0).then(|| PhaseType::erlang(self.shape as usize, self.rate))
    }
}
