//! Renewal arrivals as the lattices need them: by the age of the wait, one system at a time.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;

use crate::law::{self, Age, DiscreteArrivals, DiscreteArrivalsSpec, NEVER, Wait};
use crate::program::column::Column;
use crate::syntax::{Item, Read};

/// The ages over which a wait's tail is searched for its end.
const SEARCHED: usize = 384;

/// Reads the arrivals of a model that cannot take a Markovian arrival process.
pub(crate) fn read_renewal(item: &Item<'_>, model: &str) -> Read<DiscreteArrivalsSpec> {
    let arrivals = DiscreteArrivalsSpec::read(item)?;
    if arrivals.is_renewal() {
        return Ok(arrivals);
    }
    let cause = format!("the `{model}` model takes no `map` for its arrivals");
    Err(item.fault(cause, "use the process \"renewal\" or \"bernoulli\""))
}

pub(crate) struct Waits<'a> {
    arrivals: &'a DiscreteArrivals,
    /// The chance that an arrival brings no claim, and so does not end the wait.
    missed: Column,
    /// The shortest of the later waits; ∞ if no claim ever comes.
    bottom: Column,
    top: Column,
    error: Column,
    tables: RefCell<Option<law::Waits>>,
    /// For each system, the greater of the two waits' tails.
    tails: Vec<OnceCell<Vec<f64>>>,
    /// The same at later ages, by the system and the age.
    further: RefCell<HashMap<(usize, usize), f64>>,
}

impl<'a> Waits<'a> {
    pub fn new(arrivals: &'a DiscreteArrivals, missed: Column, systems: usize) -> Self {
        let top = arrivals.wait().map_or(f64::INFINITY.into(), |wait| wait.top()).max(&arrivals.first_top());
        let top = missed.select(&f64::INFINITY.into(), &top);
        let bottom = arrivals.wait().map_or(Column::ONE, |wait| wait.bottom());
        let bottom = arrivals
            .rate()
            .zip(&bottom, |rate, bottom| if rate == 0.0 && bottom == 1.0 { f64::INFINITY } else { bottom });
        let error =
            [arrivals.wait(), arrivals.first()].iter().flatten().fold(Column::ZERO, |most, law| most.max(&law.error()));
        Self {
            arrivals,
            missed,
            bottom,
            top,
            error,
            tables: RefCell::default(),
            further: RefCell::default(),
            tails: vec![OnceCell::new(); systems],
        }
    }

    /// The longest that any wait can be.
    pub fn top(&self) -> &Column {
        &self.top
    }

    pub fn error(&self, system: usize) -> f64 {
        self.error.at(system)
    }

    /// Whether a run of the largest claims takes more than the premium brings, so that it ruins any surplus.
    pub fn outpaces(&self, system: usize, claim: f64, premium: f64) -> bool {
        claim > premium * self.bottom.at(system)
    }

    /// The ages that a wait can pass through.
    pub fn longest(&self, system: usize) -> f64 {
        self.tails(system).iter().position(|&tail| tail < NEVER).map_or(self.top.at(system), |end| end as f64)
    }

    /// The greater of the chances that the first wait and a later one outlast so many ages.
    pub fn tail(&self, system: usize, ages: usize) -> f64 {
        let beyond = || {
            *self.further.borrow_mut().entry((system, ages)).or_insert_with(|| self.greater_tails(system, ages)[ages])
        };
        if ages as f64 >= self.top.at(system) {
            0.0
        } else {
            self.tails(system).get(ages).copied().unwrap_or_else(beyond)
        }
    }

    /// The probabilities of the later waits, with all the long ones lumped on the last.
    pub fn shortened(&self, system: usize) -> Vec<f64> {
        let len = self.tails(system).len();
        let [_, Wait { mut pmf, tail }] = self.both(system, len);
        pmf[len - 1] += tail[len - 1];
        pmf
    }

    /// The greatest common divisor of the later waits, if they are short enough to search.
    pub fn cycle(&self, system: usize) -> usize {
        let top = self.top.at(system);
        if top > SEARCHED as f64 {
            return 1;
        }
        let [_, Wait { pmf, .. }] = self.both(system, top as usize + 1);
        let divides = |&cycle: &usize| pmf.iter().enumerate().all(|(wait, &p)| p == 0.0 || wait % cycle == 0);
        (1..pmf.len()).rfind(divides).unwrap_or(1)
    }

    /// Up to `count` ages of the first wait, and of the later ones.
    pub fn ages(&self, system: usize, count: usize) -> [Vec<Age>; 2] {
        self.both(system, count.max(1) + 1).map(|wait| wait.ages())
    }

    fn tails(&self, system: usize) -> &[f64] {
        self.tails[system].get_or_init(|| self.greater_tails(system, self.top.at(system).min(SEARCHED as f64) as usize))
    }

    fn greater_tails(&self, system: usize, last: usize) -> Vec<f64> {
        let [first, later] = self.both(system, last + 1);
        first.tail.iter().zip(later.tail).map(|(first, later)| first.max(later)).collect()
    }

    fn both(&self, system: usize, len: usize) -> [Wait; 2] {
        let mut tables = self.tables.borrow_mut();
        if tables.as_ref().is_none_or(|tables| tables.later.pmf.len() < len) {
            *tables = self.arrivals.waits(len.next_power_of_two());
        }
        let tables = tables.as_ref().expect("the arrivals were read as a renewal process");
        let [first, later] = [&tables.first, &tables.later].map(|tables| Wait::of(tables, system, len));
        let missed = self.missed.at(system);
        if missed == 0.0 {
            return [first, later];
        }
        let later = later.until_a_claim(missed, None);
        [first.until_a_claim(missed, Some(&later)), later]
    }
}
