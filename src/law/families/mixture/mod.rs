//! A law drawn from several, each with its weight. Some weights may be negative.

mod signed;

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
        let (weights, key) = (batch.vector(&spec.values, Domain::Finite)?, format!("{}.weights", spec.key));
        // `1 - a - b` may be below 0 by a rounding error.
        let is_plain = |weight: &Column| weight.all_between(-4.0 * f64::EPSILON, INF);
        if weights.iter().all(is_plain) {
            return batch.probabilities(&spec.values, &key);
        }
        let least = weights.iter().fold(Column::ZERO, |least, weight| least.min(weight));
        batch.branch(&least, |least| least < -4.0 * f64::EPSILON)?;
        batch.scaled_to_unit_sum(weights, &key)
    }

    fn verify(&self, law: &Law, batch: &Batch<'_>) -> Outcome<()> {
        if is_signed(law) { law.require_sound(batch, ".weights") } else { Ok(()) }
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let mut mixture = Mixture::new(given.values.iter().copied().zip(given.parts));
        if mixture.is_signed() {
            if let Some(chain) = mixture.chain().as_ref().and_then(signed::canonical) {
                return Ok(Arc::new(chain));
            }
            mixture.magnification = signed::magnification(&mixture.parts)?;
        }
        Ok(Arc::new(mixture))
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
        if is_signed(law) {
            return None;
        }
        // A part of weight 0 counts for nothing, even if its mean is infinite.
        let of_part = |part: &Law, weight: &Column| weight.select(&part.fact(fact), &Column::ZERO);
        let parts = law.parts.iter().zip(&law.values);
        match fact {
            Fact::Zero | Fact::Mean => Some(parts.map(|(part, weight)| of_part(part, weight) * weight).sum()),
            Fact::Top => Some(parts.fold(Column::ZERO, |most, (part, weight)| most.max(&of_part(part, weight)))),
            _ => None,
        }
    }

    fn is_elementary(&self, law: &Law) -> bool {
        !is_signed(law)
    }
}

/// Whether a weight is negative. The systems of a batch agree on that.
fn is_signed(law: &Law) -> bool {
    law.values.iter().any(|weight| !weight.all_between(0.0, INF))
}

impl PhaseForm for MixtureFamily {
    fn is_possible(&self, spec: &Spec) -> bool {
        spec.parts.iter().all(Spec::may_be_phase_type)
    }

    fn order(&self, law: &Law) -> Column {
        if is_signed(law) {
            return law.each(|law| law.phase_type().map_or(INF, |chain| chain.exit.len() as f64));
        }
        law.parts.iter().map(Law::order).sum()
    }

    fn phases(&self, law: &Law, order: usize, batch: &Batch<'_>) -> Outcome<Phases> {
        if is_signed(law) {
            let chains = law.distinct(|law| law.phase_type());
            let entry =
                |value: &dyn Fn(&PhaseType) -> f64| law.spread(&chains, |chain| chain.as_ref().map_or(0.0, value));
            // The phases stand in a line.
            let rate = |i: usize, j: usize| match j.wrapping_sub(i) {
                0 => entry(&|chain| -chain.leaving[i]),
                1 => entry(&|chain| chain.leaving[i]),
                _ => Column::ZERO,
            };
            return Ok(Phases {
                initial: Grid::from_fn(1, order, |_, j| entry(&|chain| chain.initial[j])),
                matrix: Grid::from_fn(order, order, rate),
                exit: Grid::from_fn(order, 1, |i, _| entry(&|chain| chain.exit[i])),
                zero: entry(&|chain| chain.zero),
            });
        }
        let add = |total: Phases, (part, weight): (&Law, _)| Ok(total.plus(weight, &part.phases(batch)?));
        law.parts.iter().zip(&law.values).try_fold(Phases::empty(0), add)
    }
}

pub(super) struct Mixture {
    parts: Vec<(f64, Shared)>,
    /// How much negative weights magnify the errors of the parts.
    magnification: f64,
}

impl Mixture {
    /// The weights sum to 1.
    pub fn new(parts: impl IntoIterator<Item = (f64, Shared)>) -> Self {
        Self { parts: parts.into_iter().filter(|part| part.0 != 0.0).collect(), magnification: 1.0 }
    }

    fn is_signed(&self) -> bool {
        self.parts.iter().any(|part| part.0 < 0.0)
    }

    fn average(&self, value: impl Fn(&dyn Distribution) -> f64) -> f64 {
        let terms = self.parts.iter().map(|(weight, law)| weight * value(&**law));
        // The parts with a positive weight outweigh the others, even where both are infinite.
        terms.fold(0.0, |sum, term| if sum == -term && sum.is_infinite() { INF } else { sum + term })
    }

    /// The parts' chains side by side, with the weights as they are.
    fn chain(&self) -> Option<PhaseType> {
        let empty = PhaseType::new(self.is_lattice(), Vec::new(), 0.0, Vec::new(), Vec::new());
        self.parts.iter().try_fold(empty, |chain, (weight, law)| Some(chain.beside(*weight, &law.phase_type()?)))
    }
}

/// A value that negative weights and rounding may have taken below 0.
fn not_negative(value: f64) -> f64 {
    if value < 0.0 { 0.0 } else { value }
}

impl Distribution for Mixture {
    fn fact(&self, fact: Fact) -> f64 {
        let facts = self.parts.iter().map(|(_, law)| law.fact(fact));
        match fact {
            Fact::Zero | Fact::Mean | Fact::Square => not_negative(self.average(|law| law.fact(fact))),
            Fact::Bottom | Fact::TailIndex | Fact::Abscissa => facts.fold(INF, f64::min),
            Fact::Top | Fact::Nesting => facts.fold(0.0, f64::max),
            Fact::Error => facts.fold(0.0, f64::max) * self.magnification,
        }
    }

    fn is_lattice(&self) -> bool {
        self.parts.iter().all(|(_, law)| law.is_lattice())
    }

    fn density(&self, x: f64) -> f64 {
        not_negative(self.average(|law| law.density(x)))
    }

    fn tail(&self, x: f64) -> f64 {
        self.average(|law| law.tail(x)).clamp(0.0, 1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        not_negative(self.average(|law| law.stop_loss(x)))
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        self.average(|law| mgf_m1(law, r))
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        let scaled = |(weight, law): &(f64, Shared)| {
            law.atoms().into_iter().map(|(place, mass)| (place, weight * mass)).collect::<Vec<_>>()
        };
        merged(self.parts.iter().flat_map(scaled).collect()).into_iter().filter(|atom| atom.1 > 0.0).collect()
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
        self.chain().filter(|_| !self.is_signed())
    }
}
