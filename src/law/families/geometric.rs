//! The geometric law, from 1.

use super::prelude::*;

pub(super) const LAW: Named = Named {
    name: "geometric",
    keys: &["p"],
    time: Some(Time::Discrete),
    read: |reader| reader.plain(GeometricFamily, LAW.keys),
};

#[derive(Debug)]
pub(in crate::law) struct GeometricFamily;

impl Family for GeometricFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[Domain::PositiveProbability])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(Arc::new(Geometric::new(given.values[0])))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        let p = &law.values[0];
        match fact {
            Fact::Zero => Some(Column::ZERO),
            Fact::Mean => Some(1.0 / p),
            Fact::Bottom => Some(Column::ONE),
            Fact::Top => Some((1.0 - p).select(&INF.into(), &Column::ONE)),
            _ => None,
        }
    }

    fn is_elementary(&self, _: &Law) -> bool {
        true
    }
}

impl PhaseForm for GeometricFamily {
    fn is_possible(&self, _: &Spec) -> bool {
        false
    }

    fn order(&self, _: &Law) -> Column {
        Column::ONE
    }

    fn phases(&self, law: &Law, _: usize, _: &Batch<'_>) -> Outcome<Phases> {
        let p = &law.values[0];
        Ok(Phases::single(Column::ONE, 1.0 - p, p.clone(), Column::ZERO))
    }
}

/// P(k) = p (1 − p)^(k − 1) from 1.
pub(super) struct Geometric {
    p: f64,
    /// −ln(1 − p).
    decay: f64,
}

impl Geometric {
    pub fn new(p: f64) -> Self {
        Self { p, decay: -(-p).ln_1p() }
    }

    pub fn with_decay(decay: f64) -> Self {
        Self { p: -(-decay).exp_m1(), decay }
    }
}

impl Distribution for Geometric {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero | Fact::Nesting => 0.0,
            Fact::Mean => 1.0 / self.p,
            Fact::Square => (2.0 - self.p) / (self.p * self.p),
            Fact::Top if self.decay == INF => 1.0,
            Fact::Bottom => 1.0,
            Fact::Top | Fact::TailIndex => INF,
            Fact::Abscissa => self.decay,
            Fact::Error => CLOSED_FORM_ERROR,
        }
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        if x < 1.0 { 0.0 } else { self.p * self.tail(x - 1.0) }
    }

    fn tail(&self, x: f64) -> f64 {
        (-weighted(x, || self.decay)).exp()
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.tail(x) / self.p
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        r.exp_m1() / -(r - self.decay).exp_m1()
    }

    fn breakpoints(&self) -> Vec<f64> {
        vec![1.0 / self.p, 30.0 / self.p]
    }

    fn phase_type(&self) -> Option<PhaseType> {
        // The chain finds its chance of staying as 1 − p.
        (self.p <= 0.99).then(|| PhaseType::new(true, vec![1.0], 0.0, Vec::new(), vec![self.p]))
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        // A fresh start now and then keeps the rounding of the ratio from piling up.
        let (ratio, mut mass) = (self.tail(1.0), 0.0);
        let next = |k: usize| {
            mass = if k % 16 == 1 { self.density(k as f64) } else { mass * ratio };
            mass
        };
        (0..n).map(next).collect()
    }
}
