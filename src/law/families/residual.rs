//! What is left of a wait that has already lasted some time.

use super::prelude::*;
use crate::law::NEVER;

/// Its one value is the time that has passed.
#[derive(Debug)]
pub(in crate::law) struct Elapsed;

impl Family for Elapsed {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[spec.amount()])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let ([elapsed], law) = (given.first(), given.parts[0].clone());
        Ok(if elapsed == 0.0 { law } else { Arc::new(Residual { share: law.tail(elapsed), law, elapsed }) })
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.parts[0].is_heavy()
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, _: &Law, fact: Fact) -> Option<Column> {
        (fact == Fact::Zero).then_some(Column::ZERO)
    }
}

impl PhaseForm for Elapsed {
    fn is_possible(&self, spec: &Spec) -> bool {
        spec.parts[0].may_be_phase_type()
    }

    fn order(&self, law: &Law) -> Column {
        law.parts[0].order()
    }

    fn phases(&self, law: &Law, _: usize, batch: &Batch<'_>) -> Outcome<Phases> {
        Ok(law.parts[0].phases(batch)?.after(&law.values[0], law.time))
    }
}

impl Elapsed {
    /// The rest of `wait`. Rejects the rows where it cannot have lasted so long.
    pub fn of(wait: &Law, elapsed: &Number, batch: &Batch<'_>) -> Outcome<Law> {
        let time =
            batch.value(elapsed, if wait.time == Time::Discrete { Domain::Whole(0) } else { Domain::NonNegative })?;
        let why = |row| {
            let (key, time) = (&elapsed.key, shown(time.at(row)));
            format!("{key} is {time}, but the chance that {} lasts longer is 0, or below {NEVER:e}", wait.key())
        };
        batch.require_within(&wait.at_points(&time, |law, time| law.tail(time)), NEVER, INF, why)?;
        Ok(wait.within(Self, vec![time]))
    }
}

/// The law of W − `elapsed`, given that this is above 0.
struct Residual {
    law: Shared,
    elapsed: f64,
    /// P(W > `elapsed`).
    share: f64,
}

impl Residual {
    fn shifted(&self, places: Vec<f64>) -> Vec<f64> {
        places.into_iter().filter(|&place| place > self.elapsed).map(|place| place - self.elapsed).collect()
    }

    fn bottom(&self) -> f64 {
        let least = (self.law.fact(Fact::Bottom) - self.elapsed).max(f64::from(self.is_lattice()));
        self.values().and_then(|values| values.first().map(|value| value.0)).unwrap_or(least)
    }
}

impl Distribution for Residual {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero => 0.0,
            Fact::Mean => self.stop_loss(0.0),
            Fact::Square if self.fact(Fact::TailIndex) <= 2.0 => INF,
            Fact::Square => self.expect(0.0, INF, &[], &|y| y * y),
            Fact::Bottom => self.bottom(),
            Fact::Top => self.law.fact(fact) - self.elapsed,
            // A ratio of two of the law's values, which far out are exponentials of rounded numbers.
            Fact::Error => 2.0 * self.law.fact(fact) - self.share.ln() * f64::EPSILON,
            Fact::TailIndex | Fact::Abscissa | Fact::Nesting => self.law.fact(fact),
        }
    }

    fn is_lattice(&self) -> bool {
        self.law.is_lattice()
    }

    fn density(&self, x: f64) -> f64 {
        if x < f64::from(self.is_lattice()) { 0.0 } else { self.law.density(x + self.elapsed) / self.share }
    }

    fn tail(&self, x: f64) -> f64 {
        (self.law.tail(x + self.elapsed) / self.share).min(1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.law.stop_loss(x + self.elapsed) / self.share
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        let later = self.law.atoms().into_iter().filter(|atom| atom.0 > self.elapsed);
        later.map(|(at, mass)| (at - self.elapsed, mass / self.share)).collect()
    }

    fn kinks(&self) -> Vec<f64> {
        self.shifted(self.law.kinks())
    }

    /// Far out in the tail the law's own lie behind, and the rest has a scale of its own.
    fn breakpoints(&self) -> Vec<f64> {
        let mean = Some(self.fact(Fact::Mean)).filter(|mean| mean.is_finite());
        let own = mean.into_iter().flat_map(|mean| [0.25, 1.0, 4.0, 16.0].map(|times| times * mean));
        ordered(self.shifted(self.law.breakpoints()).into_iter().chain(own).collect())
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        let places: Vec<f64> = self.breakpoints().iter().chain(breakpoints).map(|place| place + self.elapsed).collect();
        self.law.expect(lo.max(0.0) + self.elapsed, hi + self.elapsed, &places, &|y| f(y - self.elapsed)) / self.share
    }
}
