//! The Pareto law of the first kind, which starts at a least value.

use super::prelude::*;

pub(super) const LAW: Named = Named {
    name: "pareto1",
    keys: &["shape", "min"],
    time: Some(Time::Continuous),
    read: |reader| reader.plain(Pareto1Family, LAW.keys),
};

#[derive(Debug)]
struct Pareto1Family;

impl Family for Pareto1Family {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[Domain::Positive; 2])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [shape, min] = given.first();
        Ok(Arc::new(Pareto1 { shape, min }))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        true
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }
}

/// P(Y > y) = (min / y)^shape, from `min` on.
struct Pareto1 {
    shape: f64,
    min: f64,
}

impl Distribution for Pareto1 {
    fn fact(&self, fact: Fact) -> f64 {
        let Self { shape, min } = *self;
        match fact {
            Fact::Mean => self.stop_loss(0.0),
            Fact::Square if shape > 2.0 => min * min * shape / (shape - 2.0),
            Fact::Bottom => min,
            Fact::TailIndex => shape,
            Fact::Error => usual(fact) + CLOSED_FORM_ERROR * shape,
            _ => usual(fact),
        }
    }

    fn density(&self, x: f64) -> f64 {
        if x < self.min { 0.0 } else { self.tail(x) * self.shape / x }
    }

    fn tail(&self, x: f64) -> f64 {
        (self.min / x.max(self.min)).powf(self.shape)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        let start = x.max(self.min);
        if self.shape > 1.0 { start - x + self.tail(start) * start / (self.shape - 1.0) } else { INF }
    }

    fn kinks(&self) -> Vec<f64> {
        vec![self.min]
    }

    fn breakpoints(&self) -> Vec<f64> {
        log_breakpoints(self.min, 1.0 / self.shape.max(1.0)).into_iter().filter(|&place| place >= self.min).collect()
    }

    fn between(&self, start: f64, width: f64) -> Option<f64> {
        (start >= self.min).then(|| self.tail(start) * -(-self.shape * (width / start).ln_1p()).exp_m1())
    }
}
