//! The Pareto law of the second kind, or Lomax law.

use super::moments::{BY_CV, BY_SD, Spread};
use super::prelude::*;

pub(super) const LAW: Named =
    Named { name: "pareto", keys: &["shape", "scale", "mean", "sd", "cv"], time: Some(Time::Continuous), read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let ways = [(&["shape", "scale"][..], None), (BY_SD, Some(Spread::Deviation)), (BY_CV, Some(Spread::Variation))];
    let (spread, values) = reader.one_of(&ways)?;
    reader.spec(ParetoFamily(spread), values, Vec::new())
}

/// On a batch, its values are the shape and the scale.
#[derive(Debug)]
struct ParetoFamily(Option<Spread>);

impl Family for ParetoFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let Some(spread) = self.0 else { return spec.each(batch, &[Domain::Positive; 2]) };
        let (mean, squared_cv) = spread.moments(spec, batch)?;
        let why = |row| {
            let cv = shown(squared_cv.at(row).sqrt());
            format!("{} has a cv of {cv}, but that of a pareto law is above 1", spec.key)
        };
        batch.require(&squared_cv, |squared| squared > 1.0, why)?;
        let excess = 2.0 / (squared_cv - 1.0);
        Ok(vec![2.0 + &excess, mean * (1.0 + excess)])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [shape, scale] = given.first();
        Ok(Arc::new(Pareto { shape, scale }))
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

/// P(Y > y) = (1 + y / scale)^−shape.
struct Pareto {
    shape: f64,
    scale: f64,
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
