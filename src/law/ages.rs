//! A wait in discrete time by its age, which serves any law: the hazard of each period.

use super::{Phases, Tables};
use crate::program::column::Column;

/// A wait is taken never to last beyond this probability, below which ratios lose their digits.
pub(crate) const NEVER: f64 = 1e-290;

/// The period after a given age: the chances that it brings the claim, and that it does not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Age {
    pub claim: f64,
    pub quiet: f64,
}

impl Age {
    /// From the parts of `whole` that end in this period and that go on. Each is a ratio, so neither
    /// is 1 less the other. An age that is never met ends the wait.
    fn new(ends: f64, goes_on: f64, whole: f64) -> Self {
        if whole >= NEVER && whole.is_finite() {
            Self { claim: (ends / whole).min(1.0), quiet: (goes_on / whole).min(1.0) }
        } else {
            Self { claim: 1.0, quiet: 0.0 }
        }
    }
}

/// One system's wait: P(W = k) and P(W > k) from k = 0 on.
#[derive(Clone)]
pub(crate) struct Wait {
    pub pmf: Vec<f64>,
    pub tail: Vec<f64>,
}

impl Wait {
    /// The first `len` entries of the tables.
    pub fn of(tables: &Tables, system: usize, len: usize) -> Self {
        let [pmf, tail] = [&tables.pmf, &tables.tail].map(|table| table[..len].iter().map(|p| p.at(system)).collect());
        Self { pmf, tail }
    }

    fn age(&self, age: usize) -> Age {
        Age::new(self.pmf[age + 1], self.tail[age + 1], self.tail[age])
    }

    /// The ages that it can pass through, as far as its tables go.
    pub fn ages(&self) -> Vec<Age> {
        (0..self.pmf.len() - 1).take_while(|&age| self.tail[age] >= NEVER).map(|age| self.age(age)).collect()
    }

    /// The time to an arrival that is not missed. After a miss comes `then`, or else the result itself.
    pub fn until_a_claim(&self, missed: f64, then: Option<&Self>) -> Self {
        let mut whole = self.clone();
        for k in 1..self.pmf.len() {
            let then = then.unwrap_or(&whole);
            let after_miss = |table: &[f64]| missed * (1..=k).map(|j| self.pmf[j] * table[k - j]).sum::<f64>();
            (whole.pmf[k], whole.tail[k]) =
                ((1.0 - missed) * self.pmf[k] + after_miss(&then.pmf), self.tail[k] + after_miss(&then.tail));
        }
        whole
    }
}

/// A phase for each age of a wait. The last stands for all later ones, and keeps their mean.
pub(super) fn by_age(tables: &Tables, order: usize) -> Phases {
    let (mut phases, last) = (Phases::empty(order), order - 1);
    let systems = [&tables.pmf, &tables.tail, &tables.stop_loss].into_iter().flatten().map(Column::len).max();
    let ages = |system: usize| {
        let (wait, stop_loss) = (Wait::of(tables, system, order), |age: usize| tables.stop_loss[age].at(system));
        let later = Age::new(wait.tail[last], stop_loss(order), stop_loss(last));
        (0..last).map(|age| wait.age(age)).chain([later]).collect()
    };
    let ages: Vec<Vec<Age>> = (0..systems.unwrap_or(1)).map(ages).collect();
    phases.initial[(0, 0)] = Column::ONE;
    for age in 0..order {
        phases.matrix[(age, last.min(age + 1))] = ages.iter().map(|ages| ages[age].quiet).collect();
        phases.exit[(age, 0)] = ages.iter().map(|ages| ages[age].claim).collect();
    }
    phases
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of a wait that is equally likely to be 1, 2, 3 or 4.
    fn uniform() -> Tables {
        let columns = |values: [f64; 6]| values.map(Column::from).to_vec();
        Tables {
            pmf: columns([0.0, 0.25, 0.25, 0.25, 0.25, 0.0]),
            tail: columns([1.0, 0.75, 0.5, 0.25, 0.0, 0.0]),
            stop_loss: columns([2.5, 1.5, 0.75, 0.25, 0.0, 0.0]),
        }
    }

    #[test]
    fn the_ages_end_with_the_wait() {
        let hazards: Vec<f64> = Wait::of(&uniform(), 0, 6).ages().iter().map(|age| age.claim).collect();
        assert_eq!(hazards, [0.25, 1.0 / 3.0, 0.5, 1.0]);
    }

    #[test]
    fn the_last_phase_keeps_the_mean() {
        let phases = by_age(&uniform(), 2);
        let (goes_on, ends) = (phases.matrix[(0, 1)].at(0), phases.exit[(1, 0)].at(0));
        assert_eq!(1.0 + goes_on / ends, 2.5);
        assert_eq!(ends + phases.matrix[(1, 1)].at(0), 1.0);
    }

    #[test]
    fn missed_arrivals_make_a_geometric_wait_of_a_constant_one() {
        let every_period = Wait { pmf: vec![0.0, 1.0, 0.0, 0.0, 0.0], tail: vec![1.0, 0.0, 0.0, 0.0, 0.0] };
        assert_eq!(every_period.until_a_claim(0.75, None).ages(), [Age { claim: 0.25, quiet: 0.75 }; 4]);
    }
}
