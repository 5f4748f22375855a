//! A law on the whole numbers as a model in continuous time sees it.

use super::prelude::*;

#[derive(Debug)]
pub(in crate::law) struct Steps;

impl Family for Steps {
    fn check(&self, _: &Spec, _: &Batch<'_>) -> Outcome<Vec<Column>> {
        Ok(Vec::new())
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(Arc::new(Stepped(given.parts[0].clone())))
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.parts[0].is_heavy()
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        (fact == Fact::Zero).then(|| law.parts[0].zero())
    }
}

/// All atoms, with a tail in steps.
struct Stepped(Shared);

impl Distribution for Stepped {
    fn fact(&self, fact: Fact) -> f64 {
        self.0.fact(fact)
    }

    fn density(&self, _: f64) -> f64 {
        0.0
    }

    fn tail(&self, x: f64) -> f64 {
        self.0.tail(x.floor())
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.0.stop_loss(x.ceil()) + weighted(x.ceil() - x, || self.tail(x))
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        mgf_m1(&*self.0, r)
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        const MAX_ATOMS: usize = 1 << 18;
        let mut count = 16;
        while count < MAX_ATOMS && self.0.tail((count - 1) as f64) > 1e-300 {
            count *= 2;
        }
        self.0.masses(count).into_iter().enumerate().map(|(k, mass)| (k as f64, mass)).filter(|a| a.1 > 0.0).collect()
    }

    fn kinks(&self) -> Vec<f64> {
        self.atoms().into_iter().map(|atom| atom.0).collect()
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        self.0.expect(lo.max(BELOW_ZERO), hi, breakpoints, f)
    }
}
