//! A law given that it is above 0.

use super::prelude::*;

#[derive(Debug)]
pub(in crate::law) struct AboveZero;

impl Family for AboveZero {
    fn check(&self, _: &Spec, _: &Batch<'_>) -> Outcome<Vec<Column>> {
        Ok(Vec::new())
    }

    fn verify(&self, law: &Law, batch: &Batch<'_>) -> Outcome<()> {
        let why = |_| format!("{} has no mass above 0, so `positive` leaves nothing", law.key);
        batch.require(&law.parts[0].top(), |top| top > 0.0, why)
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(Positive::of(given.parts[0].clone()))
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

    fn formula(&self, law: &Law, fact: Fact) -> Option<Column> {
        let whole = &law.parts[0];
        match fact {
            Fact::Mean => Some(whole.mean() / whole.above_zero()),
            Fact::Top => Some(whole.top()),
            _ => None,
        }
    }

    fn masses(&self, law: &Law, n: usize) -> Option<Vec<Column>> {
        let (masses, above) = (law.parts[0].masses(n), law.parts[0].above_zero());
        Some((0..n).map(|size| if size == 0 { Column::ZERO } else { &masses[size] / &above }).collect())
    }
}

impl PhaseForm for AboveZero {
    fn is_possible(&self, spec: &Spec) -> bool {
        spec.parts[0].may_be_phase_type()
    }

    fn order(&self, law: &Law) -> Column {
        law.parts[0].order()
    }

    fn phases(&self, law: &Law, _: usize, batch: &Batch<'_>) -> Outcome<Phases> {
        Ok(law.parts[0].phases(batch)?.positive())
    }
}

/// The law of Y given Y > 0.
struct Positive {
    law: Shared,
    /// P(Y > 0).
    share: f64,
}

impl Positive {
    /// A law that is surely 0 gives the constant 1: it stands for claims that never come.
    fn of(law: Shared) -> Shared {
        if law.fact(Fact::Zero) == 0.0 {
            return law;
        }
        match law.tail(0.0) {
            share if share.is_normal() => Arc::new(Self { law, share }),
            _ => Arc::new(Atoms::constant(law.is_lattice(), 1.0)),
        }
    }
}

impl Distribution for Positive {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero => 0.0,
            Fact::Mean | Fact::Square => self.law.fact(fact) / self.share,
            Fact::Bottom if self.is_lattice() => {
                self.masses(1024).iter().position(|&mass| mass > 0.0).map_or(1.0, |first| first as f64)
            }
            _ => self.law.fact(fact),
        }
    }

    fn is_lattice(&self) -> bool {
        self.law.is_lattice()
    }

    fn density(&self, x: f64) -> f64 {
        if x == 0.0 && self.is_lattice() { 0.0 } else { self.law.density(x) / self.share }
    }

    fn tail(&self, x: f64) -> f64 {
        (self.law.tail(x) / self.share).min(1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.law.stop_loss(x) / self.share
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        (self.law.mgf_m1(r) / self.share).max(-1.0)
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        self.law.atoms().into_iter().filter(|atom| atom.0 > 0.0).map(|(at, mass)| (at, mass / self.share)).collect()
    }

    fn kinks(&self) -> Vec<f64> {
        self.law.kinks()
    }

    fn breakpoints(&self) -> Vec<f64> {
        self.law.breakpoints()
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        self.law.expect(lo.max(0.0), hi, breakpoints, f) / self.share
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        self.law.masses(n).iter().enumerate().map(|(k, mass)| if k == 0 { 0.0 } else { mass / self.share }).collect()
    }

    fn tables(&self, n: usize) -> Tables<f64> {
        let mut tables = Tables::mixed(n, [(1.0 / self.share, self.law.tables(n))].into_iter());
        tables.tail.iter_mut().for_each(|tail| *tail = tail.min(1.0));
        if n > 0 {
            (tables.pmf[0], tables.tail[0]) = (0.0, 1.0);
        }
        tables
    }
}
