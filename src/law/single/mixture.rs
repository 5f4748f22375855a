//! A law drawn from several, each with its weight.

use super::{Distribution, Fact, Function, INF, PhaseType, Shared, Tables, mgf_m1, ordered};

pub(in crate::law) struct Mixture {
    parts: Vec<(f64, Shared)>,
}

impl Mixture {
    /// The weights sum to 1.
    pub fn new(parts: impl IntoIterator<Item = (f64, Shared)>) -> Self {
        Self { parts: parts.into_iter().filter(|part| part.0 > 0.0).collect() }
    }

    fn average(&self, value: impl Fn(&dyn Distribution) -> f64) -> f64 {
        self.parts.iter().map(|(weight, law)| weight * value(&**law)).sum()
    }
}

impl Distribution for Mixture {
    fn fact(&self, fact: Fact) -> f64 {
        let facts = self.parts.iter().map(|(_, law)| law.fact(fact));
        match fact {
            Fact::Zero | Fact::Mean | Fact::Square => self.average(|law| law.fact(fact)),
            Fact::Bottom | Fact::TailIndex | Fact::Abscissa => facts.fold(INF, f64::min),
            Fact::Top | Fact::Error | Fact::Nesting => facts.fold(0.0, f64::max),
        }
    }

    fn is_lattice(&self) -> bool {
        self.parts.iter().all(|(_, law)| law.is_lattice())
    }

    fn density(&self, x: f64) -> f64 {
        self.average(|law| law.density(x))
    }

    fn tail(&self, x: f64) -> f64 {
        self.average(|law| law.tail(x)).min(1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.average(|law| law.stop_loss(x))
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        self.average(|law| mgf_m1(law, r))
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        let scaled = |(weight, law): &(f64, Shared)| {
            law.atoms().into_iter().map(|(place, mass)| (place, weight * mass)).collect::<Vec<_>>()
        };
        merged(self.parts.iter().flat_map(scaled).collect())
    }

    fn kinks(&self) -> Vec<f64> {
        ordered(self.parts.iter().flat_map(|(_, law)| law.kinks()).collect())
    }

    fn breakpoints(&self) -> Vec<f64> {
        ordered(self.parts.iter().flat_map(|(_, law)| law.breakpoints()).collect())
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        self.average(|law| law.expect(lo, hi, breakpoints, f))
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        Tables::mixed(n, self.parts.iter().map(|(weight, law)| (*weight, Tables::of_masses(law.masses(n))))).pmf
    }

    fn tables(&self, n: usize) -> Tables<f64> {
        Tables::mixed(n, self.parts.iter().map(|(weight, law)| (*weight, law.tables(n))))
    }

    fn mixed_poisson(&self, rate: f64, n: usize) -> Tables<f64> {
        Tables::mixed(n, self.parts.iter().map(|(weight, law)| (*weight, law.mixed_poisson(rate, n))))
    }

    fn phase_type(&self) -> Option<PhaseType> {
        let empty = PhaseType::new(self.is_lattice(), Vec::new(), 0.0, Vec::new(), Vec::new());
        self.parts.iter().try_fold(empty, |chain, (weight, law)| Some(chain.beside(*weight, &law.phase_type()?)))
    }
}

/// Atoms in order, with those at one place joined.
pub(super) fn merged(mut atoms: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
    atoms.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|atom| atom.1).sum())).collect()
}
