//! Laws on the real numbers, as models see them.

use std::ops::Deref;

use super::families::{Constant, Reinsured, ceded_mean};
use super::family::{Law, Spec};
use super::phases::PHASE_TYPE_LAWS;
use super::single::Shared;
use super::{Tables, Time};
use crate::batch::{Batch, Outcome};
use crate::program::column::{Column, entrywise};
use crate::syntax::{Item, Number, Read};

#[derive(Clone, Debug)]
pub(crate) struct ContinuousSpec(Spec);

impl ContinuousSpec {
    pub fn read(item: &Item<'_>) -> Read<Self> {
        Spec::read(item, Time::Continuous).map(Self)
    }

    /// For a model that takes only phase-type laws. `who` is as in "the `drawdown-regime` model".
    pub fn read_phase_type(item: &Item<'_>, who: &str) -> Read<Self> {
        let spec = Self::read(item)?;
        if spec.may_be_phase_type() {
            return Ok(spec);
        }
        let name = item.get("law").and_then(|law| law.text().ok()).or(item.text().ok().filter(|_| item.names_law()));
        let name = name.unwrap_or("constant");
        let cause = format!("{who} needs a phase-type law in `{}`, and this {name} law is not one", item.key);
        Err(item.fault(cause, format!("it can take {PHASE_TYPE_LAWS}")))
    }

    /// Whether it is of phase type for some values of the parameters.
    pub fn may_be_phase_type(&self) -> bool {
        self.0.may_be_phase_type()
    }

    /// Whether it has no exponential moment, whatever the parameters are.
    pub fn is_heavy(&self) -> bool {
        self.0.is_heavy()
    }

    /// Its value, if it is a bare number.
    pub fn constant(&self) -> Option<&Number> {
        self.0.is::<Constant>().then(|| &self.0.values[0])
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<ContinuousLaw> {
        let law = self.0.on(batch)?;
        batch.require_within(&law.zero(), f64::NEG_INFINITY, 1f64.next_down(), |_| {
            format!("{} is 0 but must be above 0", law.key())
        })?;
        Ok(ContinuousLaw(law))
    }
}

#[derive(Clone)]
pub(crate) struct ContinuousLaw(pub(super) Law);

impl Deref for ContinuousLaw {
    type Target = Law;
    fn deref(&self) -> &Law {
        &self.0
    }
}

impl ContinuousLaw {
    /// P(Y > x), at points with the systems fastest.
    pub fn tail(&self, x: &Column) -> Column {
        self.at_points(x, |law, x| if x < 0.0 { 1.0 } else { law.tail(x) })
    }

    /// The density of the part without atoms.
    pub fn density(&self, x: &Column) -> Column {
        self.at_points(x, |law, x| if x < 0.0 { 0.0 } else { law.density(x) })
    }

    /// What the insurer keeps of a claim Y: `share` × (Y − min((Y − `retention`)⁺, `limit`)). All three
    /// are at least 0, and the first two may be ∞. A law that is only scaled keeps its phase-type form.
    pub fn retained(&self, retention: &Column, limit: &Column, share: &Column) -> Self {
        Self(self.within(Reinsured, vec![retention.clone(), limit.clone(), share.clone()]))
    }

    /// The mean of the rest of the claim, found without subtracting the mean that is [`retained`](Self::retained).
    pub fn ceded_mean(&self, retention: &Column, limit: &Column, share: &Column) -> Column {
        // A quota share alone keeps a law's phases, so a shader can have it.
        let is_recorded = self.all_values().into_iter().chain([share]).any(Column::is_recorded);
        if is_recorded && retention.uniform() == Some(f64::INFINITY) {
            return entrywise!(share, mean = self.mean() => share.equals(1.0).select(0.0, (1.0 - share) * mean));
        }
        let systems = [retention, limit, share].iter().fold(self.period(), |most, column| most.max(column.len()));
        Column::from_fn(systems, |s| ceded_mean(self.instance(s), retention.at(s), limit.at(s), share.at(s)))
    }

    /// One system's law, for work in plain numbers.
    pub fn single(&self, system: usize) -> Single {
        Single(self.instance(system).clone())
    }

    /// The law of the events of a Poisson process within this time, at 0 to n − 1. The last bits
    /// depend on n.
    pub fn mixed_poisson(&self, rate: &Column, n: usize) -> Tables {
        let systems = 0..self.period().max(rate.len());
        let tables: Vec<_> = systems.map(|system| self.instance(system).mixed_poisson(rate.at(system), n)).collect();
        Tables::gather(n, |entry| tables.iter().map(entry).collect())
    }
}

/// The law of one system. Its functions take x ≥ 0.
#[derive(Clone)]
pub(crate) struct Single(Shared);

impl Single {
    /// Whether the two are one and the same instance of a law.
    pub fn is(&self, other: &Self) -> bool {
        std::sync::Arc::ptr_eq(&self.0, &other.0)
    }

    /// The density of the part without atoms.
    pub fn density(&self, x: f64) -> f64 {
        self.0.density(x)
    }

    /// P(Y > x).
    pub fn tail(&self, x: f64) -> f64 {
        self.0.tail(x)
    }

    /// E[(Y − x)⁺].
    pub fn stop_loss(&self, x: f64) -> f64 {
        self.0.stop_loss(x)
    }

    /// (place, mass), in order.
    pub fn atoms(&self) -> Vec<(f64, f64)> {
        self.0.atoms()
    }

    /// The atoms and the jumps of the density, in order.
    pub fn kinks(&self) -> Vec<f64> {
        self.0.kinks()
    }

    /// The kinks, and places between which the law has no narrow feature, in order.
    pub fn breakpoints(&self) -> Vec<f64> {
        self.0.breakpoints()
    }

    /// E[f(Y); lo < Y ≤ hi], for f smooth between its `breakpoints`.
    pub fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: &dyn Fn(f64) -> f64) -> f64 {
        self.0.expect(lo, hi, breakpoints, f)
    }
}
