//! Renewal arrivals: independent waits, of which the first may have a law of its own.

use super::ages::by_age;
use super::families::{Elapsed, Stationary};
use super::family::{Law, Spec};
use super::{DiscreteLaw, Markov, Phases, Time};
use crate::batch::{Batch, MAX_ORDER, Outcome, shown};
use crate::program::column::{Column, Grid};
use crate::syntax::{Item, Number, Read, Value};

/// The orders at which a wait without a phase-type form may be cut.
const CUTS: [usize; 11] = [8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256];

#[derive(Clone, Debug)]
pub(super) enum First<L> {
    Ordinary,
    Stationary,
    /// What is left of a wait that has lasted this long.
    Elapsed(Number),
    Law(L),
}

#[derive(Clone, Debug)]
pub(super) struct RenewalSpec {
    pub wait: Spec,
    pub first: First<Spec>,
}

impl RenewalSpec {
    pub fn read(item: &Item<'_>, time: Time) -> Read<Self> {
        item.only(&["process", "wait", "first", "elapsed"])?;
        if let (Some(_), Some(elapsed)) = (item.get("first"), item.get("elapsed")) {
            let cause = format!("`{}` has both `first` and `elapsed`, and each gives the first wait", item.key);
            return Err(elapsed.fault(cause, "leave one out"));
        }
        let elapsed = item.optional("elapsed", Item::number)?.map(First::Elapsed);
        let words = [("ordinary", First::Ordinary), ("stationary", First::Stationary)];
        let first = |item: &Item<'_>| match &item.node.value {
            Value::Text(text) if words.iter().any(|word| word.0 == text) => item.word(&words),
            // A single word that names no parameter is more likely one of the two, misspelt.
            Value::Text(text)
                if text.chars().all(char::is_alphabetic) && item.number().is_err() && !item.names_law() =>
            {
                item.word(&words)
            }
            _ => Spec::read(item, time).map(First::Law),
        };
        Ok(Self {
            wait: Spec::read(&item.need("wait")?, time)?,
            first: item.optional("first", first)?.or(elapsed).unwrap_or(First::Ordinary),
        })
    }

    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Renewal> {
        let checked = |spec: &Spec| {
            let law = spec.on(batch)?;
            require_no_zero(batch, &law)?;
            Outcome::Ok(law)
        };
        let wait = checked(&self.wait)?;
        let first = match &self.first {
            First::Ordinary => None,
            First::Law(spec) => Some(checked(spec)?),
            First::Elapsed(elapsed) => Some(Elapsed::of(&wait, elapsed, batch)?),
            First::Stationary => {
                let why =
                    |_| format!("{} has an infinite mean, so the first wait cannot be \"stationary\"", wait.key());
                batch.require(&wait.tail_index(), |index| index > 1.0, why)?;
                Some(wait.within(Stationary, Vec::new()))
            }
        };
        let elapsed =
            first.as_ref().filter(|_| matches!(self.first, First::Elapsed(_))).map(|law| law.values[0].clone());
        Ok(Renewal { wait, first, stationary: matches!(self.first, First::Stationary), elapsed })
    }
}

/// Rejects the rows where a wait can be 0.
fn require_no_zero(batch: &Batch<'_>, wait: &Law) -> Outcome<()> {
    let (key, zero) = (wait.key(), wait.zero());
    let why = |row| match zero.at(row) {
        1.0 => format!("{key} is 0 but must be above 0"),
        mass => format!(
            "{key} has mass {} at 0 but must be above 0; `positive = true` conditions on that, which makes claims rarer",
            shown(mass)
        ),
    };
    batch.require_within(&zero, 0.0, 0.0, why)
}

#[derive(Clone)]
pub(super) struct Renewal {
    pub wait: Law,
    /// None if it is like the others.
    pub first: Option<Law>,
    stationary: bool,
    /// How long the first wait has lasted at time 0, if it is the rest of an ordinary one.
    elapsed: Option<Column>,
}

impl Renewal {
    /// The first wait, if it needs phases of its own in the exact form.
    fn separate_first(&self) -> Option<&Law> {
        self.first.as_ref().filter(|_| !self.stationary && self.elapsed.is_none())
    }

    pub fn order(&self) -> Column {
        self.wait.order() + self.separate_first().map_or(Column::ZERO, Law::order)
    }

    /// The exact Markovian form.
    pub fn markov(&self, batch: &Batch<'_>) -> Outcome<Markov> {
        let wait = self.wait.phases(batch)?;
        let mut markov = join(&wait, self.separate_first().map(|first| first.phases(batch)).transpose()?.as_ref());
        if self.stationary {
            markov.initial = wait.in_equilibrium(batch)?.initial;
        } else if let Some(elapsed) = &self.elapsed {
            markov.initial = wait.after(elapsed, self.wait.time).initial;
        }
        Ok(markov)
    }

    /// In discrete time: the exact form if there is one within the limit, else with the waits cut.
    pub fn markov_or_cut(&self, batch: &Batch<'_>) -> Outcome<Markov> {
        if batch.branch(&self.order(), |order| order <= MAX_ORDER as f64)? {
            return self.markov(batch);
        }
        let (wait, wait_error) = cut(batch, &self.wait)?;
        let first = self.first.as_ref().filter(|_| !self.stationary).map(|first| cut(batch, first)).transpose()?;
        let error = first.as_ref().map_or(Column::ZERO, |first| first.1.clone()) + wait_error;
        let mut markov = Markov { error, ..join(&wait, first.as_ref().map(|first| &first.0)) };
        if self.stationary {
            markov.initial = wait.in_equilibrium(batch)?.initial;
        }
        Ok(markov)
    }

    /// In discrete time: a form that is exact up to `horizon`.
    pub fn markov_until(&self, batch: &Batch<'_>, horizon: usize) -> Outcome<Markov> {
        let ages = horizon as f64 + 1.0;
        let copies = 1.0 + f64::from(self.first.is_some());
        if batch.branch(&self.order(), |order| order <= copies * ages)? {
            return self.markov(batch);
        }
        let phases = |law: &Law| {
            if batch.branch(&law.order(), |order| order <= ages)? {
                return law.phases(batch);
            }
            let order = batch.limit_order(ages, law.key())?;
            Ok(by_age(&DiscreteLaw(law.clone()).tables(order + 1), order))
        };
        Ok(join(&phases(&self.wait)?, self.first.as_ref().map(phases).transpose()?.as_ref()))
    }
}

/// The first wait's phases come last.
fn join(wait: &Phases, first: Option<&Phases>) -> Markov {
    let order = wait.order() + first.map_or(0, Phases::order);
    let (mut quiet, mut claim, mut initial) =
        (Grid::zeros(order, order), Grid::zeros(order, order), Grid::zeros(1, order));
    for (at, phases) in [(0, Some(wait)), (wait.order(), first)] {
        if let Some(phases) = phases {
            quiet.add_block(at, at, &phases.matrix);
            claim.add_block(at, 0, &phases.exit.times(&wait.initial));
        }
    }
    initial.add_block(0, first.map_or(0, |_| wait.order()), &first.unwrap_or(wait).initial);
    Markov { quiet, claim, initial, error: Column::ZERO }
}

/// The shortest form that leaves a negligible share of the time to its last phase, and that share.
fn cut(batch: &Batch<'_>, law: &Law) -> Outcome<(Phases, Column)> {
    let longest = CUTS[CUTS.len() - 1];
    if batch.branch(&law.order(), |order| order <= longest as f64)? {
        return Ok((law.phases(batch)?, Column::ZERO));
    }
    let tables = DiscreteLaw(law.clone()).tables(longest + 1);
    let share = |order: usize| tables.stop_loss[order - 1].zip(&tables.stop_loss[0], |late, all| (late / all).min(1.0));
    let negligible = 1e-5 * batch.tolerance();
    let orders = CUTS.iter().rev().fold(Column::from(longest as f64), |orders, &order| {
        share(order).is(|share| share <= negligible).select(&(order as f64).into(), &orders)
    });
    let order = batch.uniform(&orders)? as usize;
    Ok((by_age(&tables, order), share(order) + law.error()))
}
