//! Arrival processes, and their form as a Markovian arrival process.

use std::marker::PhantomData;

use super::chain::{classes_of, limit, moves, row_total};
use super::families::{GammaFamily, GeometricFamily};
use super::family::Law;
use super::markov::Markov;
use super::renewal::{First, Renewal, RenewalSpec};
use super::{ContinuousLaw, DiscreteLaw, Tables, Time, stationary};
use crate::batch::{Batch, Domain, Outcome, shown};
use crate::program::column::{Column, Grid, entrywise};
use crate::syntax::{Item, Number, Read};

/// The tables of the first wait, and of the others.
pub(crate) struct Waits {
    pub first: Tables,
    pub later: Tables,
}

#[derive(Clone, Debug)]
enum Process {
    /// Bernoulli or Poisson, with its probability or rate.
    Memoryless(Number),
    Renewal(Box<RenewalSpec>),
    Map(MapSpec),
}

#[derive(Clone, Debug)]
struct MapSpec {
    key: String,
    quiet: Vec<Vec<Number>>,
    claim: Vec<Vec<Number>>,
    /// None for the stationary law.
    initial: Option<Vec<Number>>,
}

/// Arrivals as the sweep file gives them. `L` is the kind of law that their waits have.
#[derive(Clone)]
pub(crate) struct ArrivalsSpec<L> {
    process: Process,
    time: Time,
    law: PhantomData<fn() -> L>,
}

/// Arrivals on a batch.
#[derive(Clone)]
pub(crate) struct Arrivals<L> {
    form: Form,
    /// The later waits and the first, for a renewal process.
    waits: Option<(L, Option<L>)>,
}

#[derive(Clone)]
enum Form {
    /// With its closed classes.
    Markov(Markov, Vec<Vec<usize>>),
    Renewal(Renewal),
}

pub(crate) type DiscreteArrivalsSpec = ArrivalsSpec<DiscreteLaw>;
pub(crate) type ContinuousArrivalsSpec = ArrivalsSpec<ContinuousLaw>;
pub(crate) type DiscreteArrivals = Arrivals<DiscreteLaw>;
pub(crate) type ContinuousArrivals = Arrivals<ContinuousLaw>;

/// The names of the memoryless process, its key, and a MAP's two matrices.
fn names(time: Time) -> [&'static str; 4] {
    match time {
        Time::Discrete => ["bernoulli", "p", "p0", "p1"],
        Time::Continuous => ["poisson", "rate", "d0", "d1"],
    }
}

impl MapSpec {
    fn read(item: &Item<'_>, time: Time) -> Read<Self> {
        let [_, _, quiet, claim] = names(time);
        item.only(&["process", quiet, claim, "initial"])?;
        let quiet = item.need(quiet)?.square(None)?;
        let initial = match item.get("initial") {
            Some(list) if list.is_list() => Some(list.list_of(quiet.len(), "phase", Item::number)?),
            Some(word) => word.word(&[("stationary", None)])?,
            None => None,
        };
        Ok(Self { key: item.key.clone(), claim: item.need(claim)?.square(Some(quiet.len()))?, quiet, initial })
    }

    fn on(&self, batch: &Batch<'_>, time: Time) -> Outcome<Form> {
        let ([_, _, first, second], key) = (names(time), &self.key);
        let order = batch.limit_order(self.quiet.len() as f64, key)?;
        let mut quiet = moves(batch, &self.quiet, time)?;
        let mut claim = batch
            .matrix(&self.claim, if time == Time::Discrete { Domain::Probability } else { Domain::NonNegative })?;
        for i in 0..order {
            let others = (0..order).filter(|&j| j != i).map(|j| &quiet[(i, j)]).chain(claim.row(i)).sum::<Column>();
            let (sum, (total, scale)) = (&others + &quiet[(i, i)], row_total(&quiet, i, time));
            batch.allow_misfit(&(&sum - total), &scale, &format!("the rows of {key}.{first} + {key}.{second}"), |row| {
                let (off, sum) = (sum.at(row) - total, shown(sum.at(row)));
                let (row, side) = (i + 1, if off > 0.0 { "too much" } else { "too little" });
                format!("row {row} of {key}.{first} + {key}.{second} must sum to {total} but the sum is {sum}: {:.3e} {side}", off.abs())
            })?;
            if time == Time::Continuous {
                quiet[(i, i)] = 0.0 - others;
            } else if !sum.all_between(1.0 - 4.0 * f64::EPSILON, 1.0 + 4.0 * f64::EPSILON) {
                let sum = entrywise!(sum => (sum - 1.0).abs().above(4.0 * f64::EPSILON).select(sum, 1.0));
                for grid in [&mut quiet, &mut claim] {
                    (0..order).for_each(|j| grid[(i, j)] = &grid[(i, j)] / &sum);
                }
            }
        }
        let (both, initial_key) = (quiet.plus(&claim), format!("{key}.initial"));
        let initial = match &self.initial {
            Some(numbers) => Grid::row_vector(batch.probabilities(numbers, &initial_key)?),
            None => stationary(batch, &both, &initial_key)?,
        };
        Ok(Form::Markov(Markov { quiet, claim, initial, error: Column::ZERO }, classes_of(batch, &both)?))
    }
}

impl<L> ArrivalsSpec<L> {
    fn read_in(item: &Item<'_>, time: Time) -> Read<Self> {
        let ([simple, key, ..], word) = (names(time), item.need("process")?);
        let other = if time == Time::Discrete { Time::Continuous } else { Time::Discrete };
        if word.text()? == names(other)[0] {
            let kind = if time == Time::Discrete { "discrete" } else { "continuous" };
            let cause = format!("a model in {kind} time cannot take {} arrivals", names(other)[0]);
            return Err(word.fault(cause, format!("use `{simple}` with the key `{key}`, `renewal` or `map`")));
        }
        let process = match word.word(&[simple, "renewal", "map"].map(|name| (name, name)))? {
            "renewal" => Process::Renewal(Box::new(RenewalSpec::read(item, time)?)),
            "map" => Process::Map(MapSpec::read(item, time)?),
            _ => {
                item.only(&["process", key])?;
                Process::Memoryless(item.need(key)?.number()?)
            }
        };
        Ok(Self { process, time, law: PhantomData })
    }

    /// The number of phases that the user can give a premium or a law each.
    pub fn phase_count(&self) -> Option<usize> {
        match &self.process {
            Process::Memoryless(_) => Some(1),
            Process::Renewal(_) => None,
            Process::Map(map) => Some(map.quiet.len()),
        }
    }

    /// Whether the waits are independent: true of all but a MAP.
    pub fn is_renewal(&self) -> bool {
        !matches!(self.process, Process::Map(_))
    }

    fn evaluate(&self, batch: &Batch<'_>, wrap: fn(Law) -> L) -> Outcome<Arrivals<L>> {
        Ok(match &self.process {
            Process::Map(map) => Arrivals { form: map.on(batch, self.time)?, waits: None },
            Process::Renewal(spec) => {
                let renewal = spec.on(batch)?;
                let waits = Some((wrap(renewal.wait.clone()), renewal.first.clone().map(wrap)));
                Arrivals { form: Form::Renewal(renewal), waits }
            }
            Process::Memoryless(number) => {
                let discrete = self.time == Time::Discrete;
                let rate = batch.value(number, if discrete { Domain::Probability } else { Domain::NonNegative })?;
                let (key, time) = (&number.key, self.time);
                let (wait, quiet) = if discrete {
                    (Law::new(key, GeometricFamily, time, vec![rate.clone()], Vec::new()), 1.0 - &rate)
                } else {
                    (Law::new(key, GammaFamily::ERLANG, time, vec![Column::ONE, rate.clone()], Vec::new()), 0.0 - &rate)
                };
                let [quiet, claim, initial] = [quiet, rate, Column::ONE].map(|entry| Grid::row_vector(vec![entry]));
                let markov = Markov { quiet, claim, initial, error: Column::ZERO };
                Arrivals { form: Form::Markov(markov, vec![vec![0]]), waits: Some((wrap(wait), None)) }
            }
        })
    }
}

impl DiscreteArrivalsSpec {
    pub fn read(item: &Item<'_>) -> Read<Self> {
        Self::read_in(item, Time::Discrete)
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<DiscreteArrivals> {
        self.evaluate(batch, DiscreteLaw)
    }
}

impl ContinuousArrivalsSpec {
    pub fn read(item: &Item<'_>) -> Read<Self> {
        Self::read_in(item, Time::Continuous)
    }

    /// The rate, for a model that takes only Poisson arrivals. `who` is as in "the `drawdown-regime` model".
    pub fn read_poisson(item: &Item<'_>, who: &str) -> Read<Number> {
        if let Process::Memoryless(rate) = Self::read(item)?.process {
            return Ok(rate);
        }
        let remedy = "write them like { process = \"poisson\", rate = 1 }";
        Err(item.need("process")?.fault(format!("{who} takes only Poisson arrivals in `{}`", item.key), remedy))
    }

    /// Whether it is a MAP for some values of the parameters.
    pub fn may_be_markov(&self) -> bool {
        let Process::Renewal(spec) = &self.process else { return true };
        spec.wait.may_be_phase_type() && !matches!(&spec.first, First::Law(first) if !first.may_be_phase_type())
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<ContinuousArrivals> {
        self.evaluate(batch, ContinuousLaw)
    }
}

impl<L> Arrivals<L> {
    /// The order of the exact Markovian form; ∞ if there is none.
    pub fn order(&self) -> Column {
        match &self.form {
            Form::Markov(markov, _) => (markov.quiet.rows() as f64).into(),
            Form::Renewal(renewal) => renewal.order(),
        }
    }

    /// Claims in a unit of time, in the long run.
    pub fn rate(&self) -> Column {
        match &self.form {
            Form::Markov(Markov { quiet, claim, initial, .. }, classes) => {
                limit(&quiet.plus(claim), initial, classes).times(claim).entries().iter().sum()
            }
            Form::Renewal(renewal) => 1.0 / renewal.wait.mean(),
        }
    }

    /// The law of the waits, but for a MAP.
    pub fn wait(&self) -> Option<&L> {
        self.waits.as_ref().map(|waits| &waits.0)
    }

    /// The law of the first wait, where it is not like the others.
    pub fn first(&self) -> Option<&L> {
        self.waits.as_ref().and_then(|waits| waits.1.as_ref())
    }
}

impl DiscreteArrivals {
    /// A wait that has no phase-type form is cut, which shows in the result's error.
    pub fn markov(&self, batch: &Batch<'_>) -> Outcome<Markov> {
        match &self.form {
            Form::Markov(markov, _) => Ok(markov.clone()),
            Form::Renewal(renewal) => renewal.markov_or_cut(batch),
        }
    }

    /// A form that is exact up to `horizon`, for any wait.
    pub fn markov_until(&self, batch: &Batch<'_>, horizon: usize) -> Outcome<Markov> {
        match &self.form {
            Form::Markov(markov, _) => Ok(markov.clone()),
            Form::Renewal(renewal) => renewal.markov_until(batch, horizon),
        }
    }

    /// The waits' tables at 0 to n − 1, but for a MAP.
    pub fn waits(&self, n: usize) -> Option<Waits> {
        let later = self.wait()?.tables(n);
        Some(Waits { first: self.first().map_or_else(|| later.clone(), |first| first.tables(n)), later })
    }

    /// The longest that the first wait can be.
    pub fn first_top(&self) -> Column {
        self.first().or(self.wait()).map_or(f64::INFINITY.into(), |first| first.top())
    }
}

impl ContinuousArrivals {
    /// A first wait with a law of its own adds transient phases at the end.
    pub fn markov(&self, batch: &Batch<'_>) -> Outcome<Markov> {
        match &self.form {
            Form::Markov(markov, _) => Ok(markov.clone()),
            Form::Renewal(renewal) => renewal.markov(batch),
        }
    }
}
