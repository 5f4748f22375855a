//! Chooses the method for each place of a task.

use std::cell::{Cell, LazyCell};
use std::collections::BTreeMap;
use std::f64::consts::TAU;

use super::class::Resolvent;
use super::refinement::{climb, is_erratic};
use super::seal::Seal;
use super::task::{Aim, Place, Task};
use super::waves::Waves;
use crate::engine::general::galerkin::Accrual;
use crate::numerics::estimate::Reading;

/// Among many kinks an inversion spends minutes to get to about this error.
const AMONG_KINKS: f64 = 1e-4;

impl Task {
    /// A reading at each place. Where one method misses the tolerance, the next is tried.
    pub(super) fn answer(&self, places: &[Place], tolerance: f64) -> Vec<Reading> {
        let at_once: Vec<_> = places.iter().map(|place| self.without_solving(place)).collect();
        let mut found: Vec<Reading> = at_once.iter().map(|reading| reading.unwrap_or(Reading::UNKNOWN)).collect();
        let good_enough = Cell::new(tolerance);
        let mut attempt = |applies: &dyn Fn(&Place) -> bool, method: &dyn Fn(Vec<Place>) -> Vec<Reading>| {
            let is_open = |&row: &usize| at_once[row].is_none() && found[row].relative_error > good_enough.get();
            let rows: Vec<usize> = (0..places.len()).filter(is_open).filter(|&row| applies(&places[row])).collect();
            for (reading, row) in method(rows.iter().map(|&row| places[row]).collect()).into_iter().zip(rows) {
                found[row] = found[row].or(reading);
            }
        };
        let seal = |place: &Place| Seal::new(self, *place);
        let by_seal =
            |places: Vec<Place>| places.iter().filter_map(seal).map(|seal| climb(&seal, 1, tolerance)[0]).collect();
        // An inversion's first nodes see about a dozen turns of a wave. Doubling them a few times takes a thousandfold
        // off what is faster, and still costs less than a convolution for each claim. This orders the methods, no more.
        let waves = LazyCell::new(|| Waves::of(self));
        let has_waves = |time: f64| waves.faster_than(12.0 * TAU / time, time) > 1e3 * tolerance;
        let has_kinks = |place: &Place| seal(place).map(|seal| seal.has_kinks(tolerance) || has_waves(place.time));
        attempt(&|place| has_kinks(place) == Some(true), &by_seal);
        let deadline = self.with_deadline();
        let by_deadline =
            |places: Vec<Place>| deadline.iter().flat_map(|task| task.by_class(&places, false, tolerance)).collect();
        let is_deadline_first = deadline
            .as_ref()
            .and_then(|task| task.equation.deadline)
            .map(|length| self.has_kinks_in_grace() || has_waves(length));
        attempt(&|_| is_deadline_first == Some(true), &by_deadline);
        if is_deadline_first == Some(true) && is_erratic(&self.equation) {
            good_enough.set(tolerance.max(AMONG_KINKS));
        }
        attempt(&|place| self.can_share(place.level), &|places| self.by_class(&places, true, tolerance));
        attempt(&|_| true, &|places| self.by_class(&places, false, tolerance));
        attempt(&|place| has_kinks(place) == Some(false), &by_seal);
        attempt(&|_| is_deadline_first == Some(false), &by_deadline);
        found
    }

    fn by_class(&self, places: &[Place], is_shared: bool, tolerance: f64) -> Vec<Reading> {
        let (mut classes, mut found) = (BTreeMap::<_, Vec<usize>>::new(), vec![Reading::UNKNOWN; places.len()]);
        for (row, place) in places.iter().enumerate() {
            classes.entry(self.class(place, is_shared)).or_default().push(row);
        }
        for (class, rows) in classes {
            let method =
                Resolvent { task: self, class, places: rows.iter().map(|&row| places[row]).collect(), tolerance };
            climb(&method, rows.len(), tolerance).into_iter().zip(rows).for_each(|(reading, row)| found[row] = reading);
        }
        found
    }

    /// The value where no time passes, or too little for anything to be earned.
    fn without_solving(&self, place: &Place) -> Option<Reading> {
        let (process, payoff) = (&self.equation.process, &self.equation.payoffs[0]);
        let phases = || process.initial.iter().enumerate();
        let rounded = |value: f64| Reading { value, relative_error: process.laws[0].error(0.0) + 8.0 * f64::EPSILON };
        match self.aim {
            Aim::Until if place.time <= place.delay => {
                let is_ruined =
                    |phase: usize| place.start == 0.0 && self.restarted().is_none() && process.diffusions[phase] > 0.0;
                let ruined: f64 = phases().map(|(phase, chance)| chance * f64::from(is_ruined(phase))).sum();
                Some(Reading::exact(ruined * payoff.creeping + place.excess.powi(self.moment as i32)))
            }
            Aim::Rate if place.time == 0.0 => {
                let rate = |accrual: Accrual| match accrual {
                    Accrual::Claims(_) if self.depth > 0.0 => 0.0,
                    Accrual::Claims(law) => {
                        let streams = process.streams.iter().filter(|stream| stream.law == law);
                        streams.flat_map(|stream| phases().map(|(phase, chance)| chance * stream.rates[phase])).sum()
                    }
                    Accrual::Time(rate) => rate,
                    Accrual::InPhase(phase, rate) => rate * process.initial[phase],
                    Accrual::Killing | Accrual::Lapse => 0.0,
                };
                Some(rounded(
                    payoff.terms.iter().map(|(accrual, source)| rate(*accrual) * source.at(place.start)).sum(),
                ))
            }
            Aim::Rate if place.time < place.delay * (1.0 - 1e-13) => Some(Reading::exact(0.0)),
            _ => None,
        }
    }
}
