//! The inverse Gaussian law.

use super::moments::{BY_CV, BY_SD, Spread};
use super::prelude::*;
use crate::law::single::spread;
use crate::numerics::quadrature::{Panel, refine};
use crate::numerics::special::{mills_ratios, normal_density, normal_tail};

pub(super) const LAW: Named =
    Named { name: "inverse_gaussian", keys: &["mean", "shape", "sd", "cv"], time: Some(Time::Continuous), read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let ways = [(&["mean", "shape"][..], None), (BY_SD, Some(Spread::Deviation)), (BY_CV, Some(Spread::Variation))];
    let (spread, values) = reader.one_of(&ways)?;
    reader.spec(InverseGaussianFamily(spread), values, Vec::new())
}

/// On a batch, its values are the mean and the shape.
#[derive(Debug)]
struct InverseGaussianFamily(Option<Spread>);

impl Family for InverseGaussianFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let Some(spread) = self.0 else { return spec.each(batch, &[Domain::Positive; 2]) };
        let (mean, squared_cv) = spread.moments(spec, batch)?;
        Ok(vec![mean.clone(), mean / squared_cv])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [mean, shape] = given.first();
        Ok(Arc::new(InverseGaussian { mean, shape }))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        if fact == Fact::Mean { Some(law.values[0].clone()) } else { on_half_line(fact) }
    }
}

/// Its variance is mean³ / shape. With Mills' ratio M and the two scores a and a + gap, the tail is
/// φ(a) (M(a) − M(a + gap)), and the stop-loss is the like with −M′.
struct InverseGaussian {
    mean: f64,
    shape: f64,
}

impl InverseGaussian {
    /// The lower score, and the gap.
    fn scores(&self, x: f64) -> (f64, f64) {
        let root = self.shape.sqrt() / x.sqrt();
        (root * ((x - self.mean) / self.mean), 2.0 * root)
    }

    /// φ(a) times the fall of one of [`mills_ratios`] over the gap. A small fall is the integral of the next.
    fn fall(order: usize, a: f64, gap: f64) -> f64 {
        weighted(normal_density(a), || match [a, a + gap].map(|score| mills_ratios(score)[order]) {
            [near, far] if far < 0.9 * near => near - far,
            _ => gap * refine(&|u| mills_ratios(a + u * gap)[order + 1], [Panel { lo: 0.0, hi: 1.0 }].into_iter()),
        })
    }
}

impl Distribution for InverseGaussian {
    fn fact(&self, fact: Fact) -> f64 {
        let Self { mean, shape } = *self;
        match fact {
            Fact::Mean => mean,
            Fact::Square => mean * mean * (1.0 + mean / shape),
            Fact::Abscissa => shape / (2.0 * mean * mean),
            Fact::Error => 2.0 * NUMERICAL_ERROR + CLOSED_FORM_ERROR * (shape / mean).sqrt(),
            _ => usual(fact),
        }
    }

    fn density(&self, x: f64) -> f64 {
        let (a, gap) = self.scores(x);
        weighted(normal_density(a), || gap / (2.0 * x))
    }

    fn tail(&self, x: f64) -> f64 {
        match self.scores(x) {
            _ if x == INF => 0.0,
            (a @ ..-1.0, gap) => normal_tail(a) - weighted(normal_density(a), || mills_ratios(a + gap)[0]),
            (a, gap) => Self::fall(0, a, gap),
        }
    }

    fn stop_loss(&self, x: f64) -> f64 {
        match self.scores(x) {
            _ if x == INF => 0.0,
            (a @ ..-1.0, gap) => {
                let reflected = weighted(normal_density(a), || mills_ratios(a + gap)[0]);
                (self.mean - x) * normal_tail(a) + (self.mean + x) * reflected
            }
            (a, gap) => 2.0 * self.mean / gap * Self::fall(1, a, gap),
        }
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        (2.0 * self.mean * r / (1.0 + (1.0 - r / self.fact(Fact::Abscissa)).sqrt())).exp_m1()
    }

    fn breakpoints(&self) -> Vec<f64> {
        // The places at which the lower score has these values.
        let place = |score: f64| self.mean * (2.0 * (score * (self.mean / self.shape).sqrt() / 2.0).asinh()).exp();
        spread().map(place).collect()
    }
}
