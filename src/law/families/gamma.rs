//! The gamma law, with the exponential and Erlang laws.

use super::moments::{BY_CV, BY_SD, Spread};
use super::prelude::*;
use crate::law::family::limit_shape;
use crate::law::single::Counting;
use crate::numerics::special::{gamma_beyond, poisson};

pub(super) const EXPONENTIAL: Named = Named {
    name: "exponential",
    keys: &["rate", "scale", "mean"],
    time: Some(Time::Continuous),
    read: read_exponential,
};

pub(super) const ERLANG: Named = Named {
    name: "erlang",
    keys: &["shape", "rate", "scale"],
    time: Some(Time::Continuous),
    read: |reader| read(reader, true, &WAYS[..2]),
};

pub(super) const LAW: Named = Named {
    name: "gamma",
    keys: &["shape", "rate", "scale", "mean", "sd", "cv"],
    time: Some(Time::Continuous),
    read: |reader| read(reader, false, &WAYS),
};

/// How the law is given.
#[derive(Clone, Copy, Debug, PartialEq)]
enum By {
    Rate,
    Scale,
    Mean(Spread),
}

const WAYS: [(&[&str], By); 4] = [
    (&["shape", "rate"], By::Rate),
    (&["shape", "scale"], By::Scale),
    (BY_SD, By::Mean(Spread::Deviation)),
    (BY_CV, By::Mean(Spread::Variation)),
];

fn read(reader: &Reader<'_>, whole: bool, ways: &[(&[&str], By)]) -> Read<Spec> {
    let (by, values) = reader.one_of(ways)?;
    reader.spec(GammaFamily { whole, by }, values, Vec::new())
}

fn read_exponential(reader: &Reader<'_>) -> Read<Spec> {
    let (by, values) = reader.one_of(&[(&["rate"], By::Rate), (&["scale"], By::Scale), (&["mean"], By::Scale)])?;
    reader.spec(GammaFamily { whole: true, by }, [vec![Number::constant("shape", 1.0)], values].concat(), Vec::new())
}

/// On a batch, its values are the shape and the rate.
#[derive(Debug)]
pub(in crate::law) struct GammaFamily {
    /// Whether the shape must be a whole number.
    whole: bool,
    by: By,
}

impl GammaFamily {
    pub const ERLANG: Self = Self { whole: true, by: By::Rate };
}

impl Family for GammaFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        if let By::Mean(spread) = self.by {
            let (mean, squared_cv) = spread.moments(spec, batch)?;
            let shape = whole_if_near(&(1.0 / squared_cv));
            limit_shape(batch, &shape, &format!("the shape of {}, 1 / cv²,", spec.key))?;
            return Ok(vec![shape.clone(), shape / mean]);
        }
        let values =
            spec.shaped(batch, &[if self.whole { Domain::Whole(1) } else { Domain::Positive }, Domain::Positive])?;
        let shape = if self.whole { values[0].clone() } else { whole_if_near(&values[0]) };
        Ok(vec![shape, if self.by == By::Scale { 1.0 / &values[1] } else { values[1].clone() }])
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

    fn is_elementary(&self, _: &Law) -> bool {
        self.whole
    }
}

impl PhaseForm for GammaFamily {
    fn is_possible(&self, spec: &Spec) -> bool {
        let shape = match self.by {
            By::Mean(spread) => spread.fixed_cv(spec).map(|cv| 1.0 / (cv * cv)),
            _ => spec.fixed(0),
        };
        self.whole || shape.is_none_or(|shape| (shape - shape.round()).abs() <= 1e-9)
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
