//! The Burr law, of which the log-logistic law is the one with `shape1` = 1.

use super::prelude::*;
use crate::numerics::quadrature::integral;

pub(super) const LAW: Named = Named {
    name: "burr",
    keys: &["shape1", "shape2", "scale"],
    time: Some(Time::Continuous),
    read: |reader| reader.plain(BurrFamily, LAW.keys),
};

pub(super) const LOGLOGISTIC: Named =
    Named { name: "loglogistic", keys: &["shape", "scale"], time: Some(Time::Continuous), read: read_loglogistic };

fn read_loglogistic(reader: &Reader<'_>) -> Read<Spec> {
    let values = vec![Number::constant("shape1", 1.0), reader.number("shape")?, reader.number("scale")?];
    reader.spec(BurrFamily, values, Vec::new())
}

#[derive(Debug)]
struct BurrFamily;

impl Family for BurrFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.shaped(batch, &[Domain::Positive; 3])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [outer, inner, scale] = given.first();
        let mut law = Burr { outer, inner, scale, mean: INF };
        law.mean = law.moment(1.0);
        Ok(Arc::new(law))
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

/// P(Y > y) = (1 + z)^−outer, where z = (y / scale)^inner.
struct Burr {
    outer: f64,
    inner: f64,
    scale: f64,
    mean: f64,
}

/// The sum over n ≥ 0 of (a)ₙ / (b)ₙ × wⁿ: the series of the incomplete beta function.
fn beta_series(a: f64, b: f64, w: f64) -> f64 {
    let (mut term, mut sum, mut n) = (1.0, 1.0, 0.0);
    while term > 1e-18 * sum {
        term *= w * (a + n) / (b + n);
        (sum, n) = (sum + term, n + 1.0);
    }
    sum
}

impl Burr {
    /// ln(1 + z) and z / (1 + z), also where z overflows.
    fn growth(&self, x: f64) -> (f64, f64) {
        match (x / self.scale).powf(self.inner) {
            INF => (self.inner * (x.ln() - self.scale.ln()), 1.0),
            z => (z.ln_1p(), z / (1.0 + z)),
        }
    }

    /// How far `outer` is above the least value at which this moment exists.
    fn room(&self, order: f64) -> f64 {
        if self.fact(Fact::TailIndex) > order { self.outer.mul_add(self.inner, -order) / self.inner } else { 0.0 }
    }

    fn moment(&self, order: f64) -> f64 {
        if self.room(order) <= 0.0 {
            return INF;
        }
        let ratio = libm::tgamma(self.room(order)) / libm::tgamma(self.outer);
        match self.scale.powf(order) * libm::tgamma(1.0 + order / self.inner) * ratio {
            moment if moment.is_normal() => moment,
            _ => self.expect(0.0, INF, &[], &|y| y.powf(order)),
        }
    }
}

impl Distribution for Burr {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Mean => self.mean,
            Fact::Square => self.moment(2.0),
            Fact::TailIndex => self.outer * self.inner,
            Fact::Error => NUMERICAL_ERROR + CLOSED_FORM_ERROR * self.inner * self.outer.min(700.0),
            _ => usual(fact),
        }
    }

    fn density(&self, x: f64) -> f64 {
        if x == 0.0 {
            return self.outer * self.inner / self.scale * x.powf(self.inner - 1.0);
        }
        let (log, share) = self.growth(x);
        self.outer * self.inner * (share / x) * (-self.outer * log).exp()
    }

    fn tail(&self, x: f64) -> f64 {
        (-self.outer * self.growth(x).0).exp()
    }

    fn stop_loss(&self, x: f64) -> f64 {
        let ((log, share), tail, room) = (self.growth(x), self.tail(x), self.room(1.0));
        if room <= 0.0 || tail == 0.0 {
            return if room <= 0.0 { INF } else { 0.0 };
        }
        if share >= 0.1 {
            return x * tail / (self.inner * room) * beta_series(self.outer, room + 1.0, (-log).exp());
        }
        // Near 0 that series is slow, and the one for the limited mean is quick.
        match self.mean - x * tail * beta_series(self.outer, 1.0 + 1.0 / self.inner, share) {
            excess if 32.0 * excess >= self.mean => excess,
            _ => integral(&|y| self.tail(y), x, INF, &self.breakpoints()),
        }
    }

    fn breakpoints(&self) -> Vec<f64> {
        log_breakpoints(self.scale * self.outer.max(1.0).powf(-1.0 / self.inner), 1.0 / self.inner)
    }

    fn between(&self, start: f64, width: f64) -> Option<f64> {
        let gained = self.growth(start).1 * (self.inner * (width / start).ln_1p()).exp_m1();
        gained.is_normal().then(|| self.tail(start) * -(-self.outer * gained.ln_1p()).exp_m1())
    }
}
