//! The generalised Pareto law of extreme value theory.

use super::gamma::Gamma;
use super::prelude::*;
use crate::law::single::expect_from_density;
use crate::numerics::quadrature::integral;

pub(super) const LAW: Named =
    Named { name: "generalized_pareto", keys: &["shape", "scale", "location"], time: Some(Time::Continuous), read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let values = vec![reader.number("shape")?, reader.number("scale")?, reader.item.number_or("location", 0.0)?];
    reader.spec(GeneralizedParetoFamily, values, Vec::new())
}

#[derive(Debug)]
struct GeneralizedParetoFamily;

impl Family for GeneralizedParetoFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[Domain::Finite, Domain::Positive, Domain::NonNegative])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(match given.first() {
            [0.0, scale, 0.0] => Arc::new(Gamma::new(1.0, 1.0 / scale)),
            [shape, scale, location] => Arc::new(GeneralizedPareto { shape, scale, location }),
        })
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.fixed(0).is_some_and(|shape| shape > 0.0)
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }
}

/// With a shape and a location of 0 it is exponential.
impl PhaseForm for GeneralizedParetoFamily {
    fn is_possible(&self, spec: &Spec) -> bool {
        [0, 2].into_iter().all(|index| spec.fixed(index).is_none_or(|value| value == 0.0))
    }

    fn order(&self, law: &Law) -> Column {
        (law.values[0].abs() + &law.values[2]).select(&INF.into(), &Column::ONE)
    }

    fn phases(&self, law: &Law, _: usize, _: &Batch<'_>) -> Outcome<Phases> {
        Ok(Phases::erlang(1, &(1.0 / &law.values[1])))
    }
}

/// P(Y > y) = (1 + shape × (y − location) / scale)^(−1 / shape). A negative shape bounds it.
struct GeneralizedPareto {
    shape: f64,
    scale: f64,
    location: f64,
}

impl GeneralizedPareto {
    /// The excess over `x` has the same shape, and this scale; 0 from the top on.
    fn scale_at(&self, x: f64) -> f64 {
        match x.max(self.location) {
            x if self.shape < 0.0 => -self.shape * (self.fact(Fact::Top) - x).max(0.0),
            x => self.scale + weighted(self.shape, || x - self.location),
        }
    }

    /// −ln P(Y > x + width | Y > x), for x from the location to below the top.
    fn hazard_sum(&self, x: f64, width: f64) -> f64 {
        let scale = if x == self.location { self.scale } else { self.scale_at(x) };
        match self.shape * width / scale {
            _ if self.shape == 0.0 => width / scale,
            ..-0.5 => (self.scale_at(x + width) / scale).ln() / self.shape,
            growth => growth.ln_1p() / self.shape,
        }
    }

    /// The place at which the tail is exp(−`hazard_sum`).
    fn place(&self, hazard_sum: f64) -> f64 {
        let scales = if self.shape == 0.0 { hazard_sum } else { (self.shape * hazard_sum).exp_m1() / self.shape };
        self.location + self.scale * scales
    }
}

impl Distribution for GeneralizedPareto {
    fn fact(&self, fact: Fact) -> f64 {
        let Self { shape, scale, location } = *self;
        match fact {
            Fact::Mean => self.stop_loss(0.0),
            Fact::Square if shape < 0.5 => {
                self.stop_loss(0.0).powi(2) + (scale / (1.0 - shape)).powi(2) / (1.0 - 2.0 * shape)
            }
            Fact::Bottom => location,
            Fact::Top if shape < 0.0 => location - scale / shape,
            Fact::TailIndex if shape > 0.0 => 1.0 / shape,
            Fact::Abscissa if shape == 0.0 => 1.0 / scale,
            Fact::Abscissa if shape < 0.0 => INF,
            Fact::Error => usual(fact) + CLOSED_FORM_ERROR * location / scale,
            _ => usual(fact),
        }
    }

    fn density(&self, x: f64) -> f64 {
        if x < self.location { 0.0 } else { weighted(self.tail(x), || 1.0 / self.scale_at(x)) }
    }

    fn tail(&self, x: f64) -> f64 {
        (-self.hazard_sum(self.location, (x - self.location).max(0.0))).exp()
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if self.shape >= 1.0 {
            return INF;
        }
        (self.location - x).max(0.0) + weighted(self.tail(x), || self.scale_at(x) / (1.0 - self.shape))
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        if self.shape == 0.0 {
            return (r * self.location - (-r * self.scale).ln_1p()).exp_m1();
        }
        self.expect(0.0, INF, &[1.0 / r.abs()], &|y| (r * y).exp_m1())
    }

    fn kinks(&self) -> Vec<f64> {
        ordered([self.location, self.fact(Fact::Top)].into_iter().filter(|&kink| kink > 0.0).collect())
    }

    fn breakpoints(&self) -> Vec<f64> {
        let hazard_sums = (-3..=6).map(|power| f64::from(power).exp2() / self.shape.abs().max(1.0));
        ordered(hazard_sums.map(|sum| self.place(sum)).chain(self.kinks()).collect())
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        if self.shape > -0.25 || hi < self.place(1.0) {
            return expect_from_density(self, lo, hi, breakpoints, f);
        }
        // The density has a cusp or a pole at the top, so the integral is taken over the tail's own values.
        let levels: Vec<f64> = breakpoints.iter().map(|&place| self.tail(place)).collect();
        integral(&|level| f(self.place(-level.ln())), self.tail(hi), self.tail(lo), &levels)
    }

    fn between(&self, start: f64, width: f64) -> Option<f64> {
        let is_inside = start >= self.location && start < self.fact(Fact::Top);
        is_inside.then(|| self.tail(start) * -(-self.hazard_sum(start, width)).exp_m1())
    }
}
