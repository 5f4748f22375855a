//! A law drawn from several, each with its weight.

use super::prelude::*;

pub(super) const LAW: Named = Named { name: "mixture", keys: &["weights", "of"], time: None, read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let parts = reader.parts("of")?;
    let weights = reader.item.need("weights")?.list_of(parts.len(), "law in `of`", Item::number)?;
    reader.spec(MixtureFamily, weights, parts)
}

/// Its values are a weight for each part.
#[derive(Debug)]
struct MixtureFamily;

impl Family for MixtureFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        batch.probabilities(&spec.values, &format!("{}.weights", spec.key))
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(Arc::new(Mixture::new(given.values.iter().copied().zip(given.parts))))
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.parts
            .iter()
            .enumerate()
            .any(|(i, part)| part.is_heavy() && spec.fixed(i).is_some_and(|weight| weight > 0.0))
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        // A part of weight 0 counts for nothing, even if its mean is infinite.
        let of_part = |part: &Law, weight: &Column| weight.select(&part.fact(fact), &Column::ZERO);
        let parts = law.parts.iter().zip(&law.values);
        match fact {
            Fact::Zero | Fact::Mean => Some(parts.map(|(part, weight)| of_part(part, weight) * weight).sum()),
            Fact::Top => Some(parts.fold(Column::ZERO, |most, (part, weight)| most.max(&of_part(part, weight)))),
            _ => None,
        }
    }

    fn is_elementary(&self) -> bool {
        true
    }
}

impl PhaseForm for MixtureFamily {
    fn is_possible(&self, spec: &Spec) -> bool {
        spec.parts.iter().all(Spec::may_be_phase_type)
    }

    fn order(&self, law: &Law) -> Column {
        law.parts.iter().map(Law::order).sum()
    }

    fn phases(&self, law: &Law, _: usize, batch: &Batch<'_>) -> Outcome<Phases> {
        let add = |total: Phases, (part, weight): (&Law, _)| Ok(total.plus(weight, &part.phases(batch)?));
        law.parts.iter().zip(&law.values).try_fold(Phases::empty(0), add)
    }
}

pub(super) struct Mixture {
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
