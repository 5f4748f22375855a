//! The Weibull law.

use super::gamma::Gamma;
use super::moments::{BY_CV, BY_SD, Spread};
use super::prelude::*;
use crate::numerics::root::least_where;
use crate::numerics::special::gamma_beyond;

pub(super) const LAW: Named =
    Named { name: "weibull", keys: &["shape", "scale", "mean", "sd", "cv"], time: Some(Time::Continuous), read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let ways = [(&["shape", "scale"][..], None), (BY_SD, Some(Spread::Deviation)), (BY_CV, Some(Spread::Variation))];
    let (spread, values) = reader.one_of(&ways)?;
    reader.spec(WeibullFamily(spread), values, Vec::new())
}

/// On a batch, its values are the shape and the scale.
#[derive(Debug)]
struct WeibullFamily(Option<Spread>);

impl WeibullFamily {
    /// A number on the same side of 1 as the shape, if no parameter touches it.
    fn like_shape(&self, spec: &Spec) -> Option<f64> {
        self.0.map_or_else(|| spec.fixed(0), |spread| spread.fixed_cv(spec).map(f64::recip))
    }
}

/// The shape at which the coefficient of variation has this square.
fn shape_for(squared_cv: f64) -> f64 {
    /// ζ(2), ζ(3), …: the series of ln Γ(1 + t), whose first order cancels here.
    const ZETA: [f64; 9] = [
        1.644_934_066_848_226_4,
        1.202_056_903_159_594_2,
        1.082_323_233_711_138_2,
        1.036_927_755_143_37,
        1.017_343_061_984_449,
        1.008_349_277,
        1.004_077_356,
        1.002_008,
        1.000_995,
    ];
    // ln(1 + cv²) at the shape 1 / t.
    let log_ratio = |t: f64| match t {
        0.015.. => libm::lgamma(1.0 + 2.0 * t) - 2.0 * libm::lgamma(1.0 + t),
        _ => (2..).zip(ZETA).map(|(n, zeta)| zeta * (2f64.powi(n) - 2.0) * (-t).powi(n) / f64::from(n)).sum(),
    };
    if squared_cv == 1.0 { 1.0 } else { 1.0 / least_where(400.0, |t| log_ratio(t) >= squared_cv.ln_1p()) }
}

impl Family for WeibullFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let Some(spread) = self.0 else { return spec.each(batch, &[Domain::Positive; 2]) };
        let (mean, squared_cv) = spread.moments(spec, batch)?;
        let shape = squared_cv.map(shape_for);
        let scale = mean / shape.map(|shape| libm::tgamma(1.0 + 1.0 / shape));
        batch.require(&scale, f64::is_normal, |_| format!("{} is too large beside the mean", spec.values[1].key))?;
        Ok(vec![shape, scale])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [shape, scale] = given.first();
        Ok(if shape == 1.0 { Arc::new(Gamma::new(1.0, 1.0 / scale)) } else { Arc::new(Weibull { shape, scale }) })
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        self.like_shape(spec).is_some_and(|shape| shape < 1.0)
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
        self.like_shape(spec).is_none_or(|shape| shape == 1.0)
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
