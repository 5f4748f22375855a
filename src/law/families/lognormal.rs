//! The lognormal law.

use super::moments::{BY_CV, BY_SD, Spread};
use super::prelude::*;
use crate::numerics::special::{normal_density, normal_tail};

pub(super) const LAW: Named =
    Named { name: "lognormal", keys: &["meanlog", "sdlog", "mean", "sd", "cv"], time: Some(Time::Continuous), read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let ways = [(&["meanlog", "sdlog"][..], None), (BY_SD, Some(Spread::Deviation)), (BY_CV, Some(Spread::Variation))];
    let (spread, values) = reader.one_of(&ways)?;
    reader.spec(LognormalFamily(spread), values, Vec::new())
}

/// On a batch, its values are the mean and the deviation of the logarithm.
#[derive(Debug)]
struct LognormalFamily(Option<Spread>);

impl Family for LognormalFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        let values = match self.0 {
            None => spec.each(batch, &[Domain::Finite, Domain::Positive])?,
            Some(spread) => {
                let (mean, squared_cv) = spread.moments(spec, batch)?;
                let variance = squared_cv.map(f64::ln_1p);
                vec![mean.map(f64::ln) - &variance / 2.0, variance.map(f64::sqrt)]
            }
        };
        let reach = values[0].abs() + &values[1] * &values[1] / 2.0;
        let why =
            |_| format!("{} and {} give amounts beyond the range of numbers", spec.values[0].key, spec.values[1].key);
        batch.require(&reach, |reach| reach < 400.0, why)?;
        Ok(values)
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [meanlog, sdlog] = given.first();
        Ok(Arc::new(Lognormal { meanlog, sdlog }))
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

struct Lognormal {
    meanlog: f64,
    sdlog: f64,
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
        if x == 0.0 { 0.0 } else { normal_density(self.score(x)) / (x * self.sdlog) }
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
