//! A law's distribution for each system of a batch, built once for each distinct set of values.

use std::collections::HashMap;

use super::family::{Given, Instances, Law};
use super::single::{Distribution, Shared};
use super::{Tables, Time};
use crate::batch::{Batch, Outcome};
use crate::program::column::{Column, Distinct};
use crate::program::record::Refusal;

impl Law {
    /// Rejects the rows whose values make no distribution. `field` follows the law's key in the message.
    pub(super) fn require_sound(&self, batch: &Batch<'_>, field: &str) -> Outcome<()> {
        let distinct = &self.instances().distinct;
        let flaw = |row| distinct[self.which(row)].as_ref().err().cloned().unwrap_or_default();
        let broken = self.spread(distinct, |law| f64::from(law.is_err()));
        batch.require(&broken, |broken| broken == 0.0, |row| format!("{}{field} {}", self.key, flaw(row)))
    }

    fn which(&self, system: usize) -> usize {
        self.instances().which[system % self.period()]
    }

    fn checked(&self, instance: usize) -> &Shared {
        self.instances().distinct[instance].as_ref().expect("rows with a broken law were rejected")
    }

    pub(super) fn instance(&self, system: usize) -> &Shared {
        self.checked(self.which(system))
    }

    /// A result for each distinct instance.
    pub(super) fn distinct<T>(&self, value: impl Fn(&dyn Distribution) -> T) -> Vec<T> {
        (0..self.instances().distinct.len()).map(|instance| value(&**self.checked(instance))).collect()
    }

    /// A column over the systems, from results for the distinct instances.
    pub(super) fn spread<T>(&self, results: &[T], value: impl Fn(&T) -> f64) -> Column {
        let Instances { which, cases, .. } = self.instances();
        let plain = which.iter().map(|&instance| value(&results[instance])).collect();
        match cases {
            Some(cases) => cases.recorded(&plain),
            None => plain,
        }
    }

    pub(super) fn each(&self, value: impl Fn(&dyn Distribution) -> f64) -> Column {
        self.spread(&self.distinct(value), |&value| value)
    }

    /// A function at points that have the systems varying fastest.
    pub(super) fn at_points(&self, points: &Column, value: impl Fn(&dyn Distribution, f64) -> f64) -> Column {
        if let Column::Same(x) = *points {
            return self.each(|law| value(law, x));
        }
        let cases = Distinct::of(self.all_values().into_iter().chain([points]));
        let (law, points) =
            cases.as_ref().map_or((self.clone(), points.clone()), |cases| (self.in_cases(cases), cases.plain(points)));
        let found =
            Column::from_fn(points.len().max(law.period()), |point| value(&**law.instance(point), points.at(point)));
        cases.map_or(found.clone(), |cases| cases.recorded(&found))
    }

    pub(super) fn period(&self) -> usize {
        let Instances { which, cases, .. } = self.instances();
        if cases.is_some() {
            Refusal::READ.raise();
        }
        which.len()
    }

    fn instances(&self) -> &Instances {
        self.instances.get_or_init(|| {
            if let Some(cache) = &self.cache {
                return Instances {
                    distinct: vec![cache.0.get_or_init(|| self.build(0)).clone()],
                    which: vec![0],
                    cases: None,
                };
            }
            if let Some(cases) = Distinct::of(self.all_values()) {
                let plain = self.in_cases(&cases);
                let Instances { distinct, which, .. } = plain.instances();
                return Instances { distinct: distinct.clone(), which: which.clone(), cases: Some(cases) };
            }
            let systems = self.values.iter().map(Column::len).chain(self.parts.iter().map(Self::period)).max();
            let (mut seen, mut distinct, mut key) = (HashMap::<Vec<u64>, usize>::new(), Vec::new(), Vec::new());
            let varying: Vec<&Column> = self.values.iter().filter(|value| value.len() > 1).collect();
            let place = |system| {
                key.clear();
                key.extend(varying.iter().map(|value| value.at(system).to_bits()));
                key.extend(self.parts.iter().map(|part| part.which(system) as u64));
                seen.get(&key).copied().unwrap_or_else(|| {
                    seen.insert(key.clone(), distinct.len());
                    distinct.push(self.build(system));
                    distinct.len() - 1
                })
            };
            let mut which: Vec<usize> = (0..systems.unwrap_or(1)).map(place).collect();
            which.truncate(if distinct.len() == 1 { 1 } else { which.len() });
            Instances { distinct, which, cases: None }
        })
    }

    fn build(&self, system: usize) -> Result<Shared, String> {
        let values: Vec<f64> = self.values.iter().map(|value| value.at(system)).collect();
        let parts = self.parts.iter().map(|part| part.instance(system).clone()).collect();
        self.family.distribution(Given { values: &values, parts, lattice: self.time == Time::Discrete })
    }
}

impl Tables {
    /// Columns from tables of length `n`. `column` gathers one entry of each.
    pub(super) fn gather(n: usize, column: impl Fn(&dyn Fn(&Tables<f64>) -> f64) -> Column) -> Self {
        let list = |list: fn(&Tables<f64>) -> &[f64]| (0..n).map(|k| column(&|tables| list(tables)[k])).collect();
        Self { pmf: list(|t| &t.pmf), tail: list(|t| &t.tail), stop_loss: list(|t| &t.stop_loss) }
    }
}
