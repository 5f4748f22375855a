//! Renewal arrivals by the age of the wait, which serves any law.

use std::cell::{OnceCell, RefCell};

use crate::law::{self, DiscreteArrivals, DiscreteArrivalsSpec, Tables};
use crate::program::column::Column;
use crate::syntax::{Item, Read};

/// The ages over which a wait's tail is searched for its end.
const SEARCHED: usize = 384;
/// A wait is taken never to last beyond this probability.
const NEVER: f64 = 1e-290;

/// Reads the arrivals of a model that cannot take a Markovian arrival process.
pub(crate) fn read_renewal(item: &Item<'_>, model: &str) -> Read<DiscreteArrivalsSpec> {
    let arrivals = DiscreteArrivalsSpec::read(item)?;
    if arrivals.is_renewal() {
        return Ok(arrivals);
    }
    let cause = format!("the `{model}` model takes no `map` for its arrivals");
    Err(item.fault(cause, "use the process \"renewal\" or \"bernoulli\""))
}

/// The period after a given age: the chances that it brings the claim, and that it does not.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Age {
    pub claim: f64,
    pub quiet: f64,
}

/// P(W = k) and P(W > k) from k = 0 on.
#[derive(Clone)]
struct Wait {
    pmf: Vec<f64>,
    tail: Vec<f64>,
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
        Self { arrivals, missed, bottom, top, error, tables: RefCell::default(), tails: vec![OnceCell::new(); systems] }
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

    /// The ages after which the discounted chance of still waiting is far below `tolerance`.
    pub fn enough(&self, system: usize, discount: f64, tolerance: f64) -> f64 {
        let small = |(age, tail): (usize, &f64)| tail * discount.powi(age as i32) < 1e-3 * tolerance;
        self.tails(system).iter().enumerate().position(small).unwrap_or(SEARCHED / 2).max(3) as f64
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
        self.both(system, count.max(1) + 1).map(|Wait { pmf, tail }| {
            let age = |k: usize| Age { claim: pmf[k] / tail[k - 1], quiet: tail[k] / tail[k - 1] };
            (1..pmf.len()).take_while(|&k| tail[k - 1] >= NEVER).map(age).collect()
        })
    }

    fn tails(&self, system: usize) -> &[f64] {
        self.tails[system].get_or_init(|| {
            let [first, later] = self.both(system, self.top.at(system).min(SEARCHED as f64) as usize + 1);
            first.tail.iter().zip(later.tail).map(|(first, later)| first.max(later)).collect()
        })
    }

    fn both(&self, system: usize, len: usize) -> [Wait; 2] {
        let mut tables = self.tables.borrow_mut();
        if tables.as_ref().is_none_or(|tables| tables.later.pmf.len() < len) {
            *tables = self.arrivals.waits(len.next_power_of_two());
        }
        let tables = tables.as_ref().expect("the arrivals were read as a renewal process");
        let own = |tables: &Tables| {
            let [pmf, tail] =
                [&tables.pmf, &tables.tail].map(|table| table[..len].iter().map(|p| p.at(system)).collect());
            Wait { pmf, tail }
        };
        let (first, later, missed) = (own(&tables.first), own(&tables.later), self.missed.at(system));
        if missed == 0.0 {
            return [first, later];
        }
        let later = later.until_a_claim(missed, None);
        [first.until_a_claim(missed, Some(&later)), later]
    }
}

impl Wait {
    /// The time to an arrival that is not missed. After a miss comes `then`, or else the result itself.
    fn until_a_claim(&self, missed: f64, then: Option<&Self>) -> Self {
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
