//! A law on the whole numbers, counted in a unit that is a whole number of times smaller.

use super::prelude::*;

/// The number of small units in each of the law's own.
#[derive(Debug)]
pub(in crate::law) struct Stretch(pub usize);

impl Family for Stretch {
    fn check(&self, _: &Spec, _: &Batch<'_>) -> Outcome<Vec<Column>> {
        Ok(Vec::new())
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(Arc::new(Stretched { law: given.parts[0].clone(), step: self.0 as f64 }))
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.parts[0].is_heavy()
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        match fact {
            Fact::Zero => Some(law.parts[0].zero()),
            Fact::Mean | Fact::Bottom | Fact::Top => Some(law.parts[0].fact(fact) * self.0 as f64),
            _ => None,
        }
    }

    fn is_elementary(&self, _: &Law) -> bool {
        true
    }
}

impl PhaseForm for Stretch {
    fn is_possible(&self, _: &Spec) -> bool {
        false
    }

    fn order(&self, law: &Law) -> Column {
        law.parts[0].order() * self.0 as f64
    }

    /// Each phase becomes a run of phases, of which the last moves as it did.
    fn phases(&self, law: &Law, order: usize, batch: &Batch<'_>) -> Outcome<Phases> {
        let (whole, run) = (law.parts[0].phases(batch)?, self.0);
        let mut phases = Phases { zero: whole.zero.clone(), ..Phases::empty(order) };
        for i in 0..whole.order() {
            let (first, last) = (i * run, (i + 1) * run - 1);
            (first..last).for_each(|phase| phases.matrix[(phase, phase + 1)] = Column::ONE);
            (0..whole.order()).for_each(|j| phases.matrix[(last, j * run)] = whole.matrix[(i, j)].clone());
            phases.initial[(0, first)] = whole.initial[(0, i)].clone();
            phases.exit[(last, 0)] = whole.exit[(i, 0)].clone();
        }
        Ok(phases)
    }
}

/// Its masses have gaps, so unlike other laws it is not smooth between whole numbers, and a long sum
/// over it must be taken over the law in its own unit.
struct Stretched {
    law: Shared,
    step: f64,
}

impl Distribution for Stretched {
    fn fact(&self, fact: Fact) -> f64 {
        let own = self.law.fact(fact);
        match fact {
            Fact::Mean | Fact::Bottom | Fact::Top => own * self.step,
            Fact::Square => own * self.step * self.step,
            Fact::Abscissa => own / self.step,
            Fact::Zero | Fact::TailIndex | Fact::Error | Fact::Nesting => own,
        }
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        if x % self.step == 0.0 { self.law.density(x / self.step) } else { 0.0 }
    }

    fn tail(&self, x: f64) -> f64 {
        self.law.tail((x / self.step).floor())
    }

    fn stop_loss(&self, x: f64) -> f64 {
        let next = (x / self.step).ceil();
        self.step * self.law.stop_loss(next) + weighted((-x).rem_euclid(self.step), || self.tail(x))
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        mgf_m1(&*self.law, r * self.step)
    }

    fn kinks(&self) -> Vec<f64> {
        self.law.kinks().into_iter().map(|kink| kink * self.step).collect()
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        let breakpoints: Vec<f64> = breakpoints.iter().map(|place| place / self.step).collect();
        self.law.expect((lo / self.step).floor(), (hi / self.step).floor(), &breakpoints, &|k| f(k * self.step))
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        let step = self.step as usize;
        let own = self.law.masses(n.div_ceil(step));
        (0..n).map(|k| if k.is_multiple_of(step) { own[k / step] } else { 0.0 }).collect()
    }

    fn tables(&self, n: usize) -> Tables<f64> {
        let step = self.step as usize;
        let own = self.law.tables(n.div_ceil(step) + 1);
        let stop_loss = |k: usize| {
            self.step * own.stop_loss[k.div_ceil(step)] + (k.next_multiple_of(step) - k) as f64 * own.tail[k / step]
        };
        Tables {
            pmf: (0..n).map(|k| if k.is_multiple_of(step) { own.pmf[k / step] } else { 0.0 }).collect(),
            tail: (0..n).map(|k| own.tail[k / step]).collect(),
            stop_loss: (0..n).map(stop_loss).collect(),
        }
    }
}
