//! A law with all its mass above a cap moved to the cap.

use super::prelude::*;

#[derive(Debug)]
pub(in crate::law) struct Cap;

impl Family for Cap {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[if spec.time == Time::Discrete { Domain::WholeOrInf(0) } else { Domain::NonNegativeOrInf }])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(capped(given.parts[0].clone(), given.values[0]))
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.fixed(0) == Some(INF) && spec.parts[0].is_heavy()
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        match fact {
            Fact::Zero => Some(law.values[0].select(&law.parts[0].zero(), &Column::ONE)),
            Fact::Top => Some(law.parts[0].top().min(&law.values[0])),
            _ => None,
        }
    }
}

impl PhaseForm for Cap {
    fn is_possible(&self, spec: &Spec) -> bool {
        spec.fixed(0).is_none_or(f64::is_infinite) && spec.parts[0].may_be_phase_type()
    }

    fn order(&self, law: &Law) -> Column {
        law.values[0].is(f64::is_infinite).select(&law.parts[0].order(), &INF.into())
    }

    fn phases(&self, law: &Law, _: usize, batch: &Batch<'_>) -> Outcome<Phases> {
        law.parts[0].phases(batch)
    }
}

/// The law of min(Y, cap).
pub(in crate::law) fn capped(law: Shared, cap: f64) -> Shared {
    const LONGEST_TABLE: f64 = 4096.0;
    if cap >= law.fact(Fact::Top) {
        return law;
    }
    if cap == 0.0 || !law.is_lattice() || cap > LONGEST_TABLE {
        return Arc::new(Capped { moved: law.tail(cap), law, cap });
    }
    let Tables { mut pmf, tail, .. } = law.tables(cap as usize);
    pmf.extend(tail.last());
    Arc::new(Atoms::new(true, pmf.into_iter().enumerate().map(|(k, mass)| (k as f64, mass)).collect()))
}

struct Capped {
    law: Shared,
    cap: f64,
    /// The mass that lay above the cap.
    moved: f64,
}

impl Capped {
    fn up_to_cap(&self, places: Vec<f64>) -> Vec<f64> {
        let last = [self.cap - f64::from(self.is_lattice()), self.cap];
        ordered(places.into_iter().filter(|&place| place < self.cap).chain(last).collect())
    }
}

impl Distribution for Capped {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero if self.cap == 0.0 => 1.0,
            Fact::Zero | Fact::Nesting => self.law.fact(fact),
            Fact::Mean => self.stop_loss(0.0),
            Fact::Square => self.expect(0.0, INF, &[], &|y| y * y),
            Fact::Bottom => self.law.fact(fact).min(self.cap),
            Fact::Top => self.cap,
            Fact::TailIndex | Fact::Abscissa => INF,
            Fact::Error => self.law.fact(fact) + NUMERICAL_ERROR,
        }
    }

    fn is_lattice(&self) -> bool {
        self.law.is_lattice()
    }

    fn density(&self, x: f64) -> f64 {
        match x {
            _ if x < self.cap => self.law.density(x),
            _ if x == self.cap && self.is_lattice() => self.law.density(x) + self.moved,
            _ => 0.0,
        }
    }

    fn tail(&self, x: f64) -> f64 {
        if x < self.cap { self.law.tail(x) } else { 0.0 }
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if x >= self.cap {
            return 0.0;
        }
        let (whole, cut) = (self.law.stop_loss(x), self.law.stop_loss(self.cap));
        if cut < 0.9 * whole { whole - cut } else { self.expect(x, INF, &[], &|y| y - x) }
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        merged(self.law.atoms().into_iter().filter(|atom| atom.0 <= self.cap).chain([(self.cap, self.moved)]).collect())
    }

    fn kinks(&self) -> Vec<f64> {
        self.up_to_cap(self.law.kinks())
    }

    fn breakpoints(&self) -> Vec<f64> {
        self.up_to_cap(self.law.breakpoints())
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        let moved = if lo < self.cap && self.cap <= hi { self.moved } else { 0.0 };
        self.law.expect(lo, hi.min(self.cap), breakpoints, f) + weighted(moved, || f(self.cap))
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        let mut masses = self.law.masses(n.min(self.cap as usize));
        masses.push(self.density(self.cap));
        masses.resize(n, 0.0);
        masses
    }
}
