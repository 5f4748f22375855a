//! The named laws with a density.

use std::f64::consts::TAU;

use super::{
    CLOSED_FORM_ERROR, Counting, Distribution, Fact, INF, NUMERICAL_ERROR, PhaseType, Tables, spread, weighted,
};
use crate::numerics::special::{gamma_beyond, normal_tail, poisson};

/// Marks for a law whose logarithm has one mode, of this width, at ln `middle`.
fn log_breakpoints(middle: f64, width: f64) -> Vec<f64> {
    spread()
        .map(|offset| middle * (offset * width).exp())
        .filter(|breakpoint| (1e-200..1e200).contains(breakpoint))
        .collect()
}

/// The facts that the laws on all of (0, ∞) share, unless they say otherwise.
fn usual(fact: Fact) -> f64 {
    match fact {
        Fact::Zero | Fact::Bottom | Fact::Abscissa | Fact::Nesting => 0.0,
        Fact::Mean | Fact::Square | Fact::Top | Fact::TailIndex => INF,
        Fact::Error => NUMERICAL_ERROR / 4.0,
    }
}

/// Uniform on an interval that is not empty.
pub(in crate::law) struct Uniform {
    pub from: f64,
    pub to: f64,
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

/// Also the exponential and Erlang laws.
pub(in crate::law) struct Gamma {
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

    fn phase_type(&self) -> Option<PhaseType> {
        (self.shape.fract() == 0.0 && self.shape <= 256.0).then(|| PhaseType::erlang(self.shape as usize, self.rate))
    }
}

/// P(Y > y) = (1 + y / scale)^−shape.
pub(in crate::law) struct Pareto {
    pub shape: f64,
    pub scale: f64,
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

pub(in crate::law) struct Lognormal {
    pub meanlog: f64,
    pub sdlog: f64,
}

impl Lognormal {
    fn score(&self, x: f64) -> f64 {
        (x.ln() - self.meanlog) / self.sdlog
    }
}

impl Distribution for Lognormal {
    fn fact(&self, fact: Fact) -> f64 {
        let Self { meanlog, sdlog } = *self;
        match fact {
            Fact::Mean => (meanlog + sdlog * sdlog / 2.0).exp(),
            Fact::Square => (2.0 * (meanlog + sdlog * sdlog)).exp(),
            Fact::Error => usual(fact) + CLOSED_FORM_ERROR * (1.0 + meanlog.abs()) / sdlog,
            _ => usual(fact),
        }
    }

    fn density(&self, x: f64) -> f64 {
        if x == 0.0 { 0.0 } else { (-self.score(x).powi(2) / 2.0).exp() / (x * self.sdlog * TAU.sqrt()) }
    }

    fn tail(&self, x: f64) -> f64 {
        normal_tail(self.score(x))
    }

    fn stop_loss(&self, x: f64) -> f64 {
        let above = self.fact(Fact::Mean) * normal_tail(self.score(x) - self.sdlog);
        let excess = above - x * self.tail(x);
        if 32.0 * excess >= above { excess } else { self.expect(x, INF, &[], &|y| y - x) }
    }

    fn breakpoints(&self) -> Vec<f64> {
        log_breakpoints(self.meanlog.exp(), self.sdlog)
    }
}

/// P(Y > y) = exp(−(y / scale)^shape).
pub(in crate::law) struct Weibull {
    pub shape: f64,
    pub scale: f64,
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
