//! The dividend counter: Singer's six rules, or a table of its moves. Here it runs from 0, one below its value in the file.

use crate::batch::{Batch, Domain, Outcome};
use crate::program::column::Column;
use crate::syntax::{Item, Number, Read};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Above {
    Consecutive,
    Cyclic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Below {
    Reset,
    Freeze,
    Countdown,
}

/// A rule by its name, or as the next value after each.
#[derive(Clone)]
enum Rule<W, T> {
    Named(W),
    Table(Vec<T>),
}

#[derive(Clone)]
struct Moves<T> {
    above: Rule<Above, T>,
    below: Rule<Below, T>,
    rising: Option<Vec<T>>,
    falling: Option<Vec<T>>,
    /// After a fall in a period whose dividend went ahead of the claim.
    falling_paid: Option<T>,
}

impl<T> Moves<T> {
    fn try_map<U>(&self, change: impl Fn(&T) -> Outcome<U>) -> Outcome<Moves<U>> {
        let list = |list: &Vec<T>| list.iter().map(&change).collect::<Outcome<Vec<_>>>();
        Ok(Moves {
            above: match &self.above {
                Rule::Named(name) => Rule::Named(*name),
                Rule::Table(table) => Rule::Table(list(table)?),
            },
            below: match &self.below {
                Rule::Named(name) => Rule::Named(*name),
                Rule::Table(table) => Rule::Table(list(table)?),
            },
            rising: self.rising.as_ref().map(list).transpose()?,
            falling: self.falling.as_ref().map(list).transpose()?,
            falling_paid: self.falling_paid.as_ref().map(&change).transpose()?,
        })
    }
}

pub(super) struct CounterSpec {
    period: Number,
    start: Number,
    moves: Moves<Number>,
    /// The length of the tables, if there are any.
    listed: Option<usize>,
}

impl CounterSpec {
    pub fn read(model: &Item<'_>) -> Read<Self> {
        let first = ["above", "below", "rising", "falling"].iter().filter_map(|key| model.get(key)).find(Item::is_list);
        let listed = first.map(|list| list.list()).transpose()?.map(|entries| entries.len());
        let table = |item: &Item<'_>| item.list_of(listed.unwrap_or(0), "value of the counter", Item::number);
        let above = [("consecutive", Rule::Named(Above::Consecutive)), ("cyclic", Rule::Named(Above::Cyclic))];
        let below = [("reset", Below::Reset), ("freeze", Below::Freeze), ("countdown", Below::Countdown)];
        let below = below.map(|(word, rule)| (word, Rule::Named(rule)));
        let moves = Moves {
            above: model
                .optional(
                    "above",
                    |item| if item.is_list() { table(item).map(Rule::Table) } else { item.word(&above) },
                )?
                .unwrap_or(Rule::Named(Above::Consecutive)),
            below: model
                .optional(
                    "below",
                    |item| if item.is_list() { table(item).map(Rule::Table) } else { item.word(&below) },
                )?
                .unwrap_or(Rule::Named(Below::Reset)),
            rising: model.optional("rising", table)?,
            falling: model.optional("falling", table)?,
            falling_paid: model.optional("falling_paid", Item::number)?,
        };
        let period = model.number_or("period", listed.unwrap_or(1) as f64)?;
        Ok(Self { period, start: model.number_or("counter", 1.0)?, moves, listed })
    }

    /// Each system's.
    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Vec<Counter>> {
        let period = batch.value(&self.period, Domain::Whole(1))?;
        if let Some(listed) = self.listed {
            let why =
                |row| format!("period is {} but must be {listed}, the length of the counter's tables", period.at(row));
            batch.require_within(&period, listed as f64, listed as f64, why)?;
        }
        let count = |number: &Number| {
            let count = batch.value(number, Domain::Whole(1))?;
            let why = |row| {
                format!("{} is {} but must be at most period, which is {}", number.key, count.at(row), period.at(row))
            };
            batch.require(&(&period - &count), |room| room >= 0.0, why)?;
            Outcome::Ok(count)
        };
        let (start, moves) = (count(&self.start)?, self.moves.try_map(count)?);
        batch.never_compiled("it steps through time");
        let of_system = |system: usize| {
            let own = |count: &Column| count.at(system) as usize - 1;
            Ok(Counter::new(own(&period), own(&start), moves.try_map(|count| Ok(own(count)))?))
        };
        (0..batch.systems()).map(of_system).collect()
    }
}

pub(super) struct Counter {
    /// The value at which a dividend is due.
    pub due: usize,
    pub start: usize,
    /// The periods from one dividend to the next above the threshold; none if from some value they stop.
    pub spacing: Option<usize>,
    moves: Moves<usize>,
}

impl Counter {
    fn new(due: usize, start: usize, moves: Moves<usize>) -> Self {
        let spacing = match &moves.above {
            Rule::Named(Above::Consecutive) => Some(1),
            Rule::Named(Above::Cyclic) => Some(due + 1),
            Rule::Table(next) => {
                let until_due = |from: usize| {
                    let later = std::iter::successors(Some(next[from]), |&count| Some(next[count]));
                    later.take(next.len()).position(|count| count == due).map(|before| before + 1)
                };
                until_due(due).filter(|_| (0..due).all(|from| until_due(from).is_some()))
            }
        };
        Self { due, start, spacing, moves }
    }

    /// After a period that starts and ends at or above the threshold.
    pub fn staying_above(&self, count: usize) -> usize {
        match &self.moves.above {
            Rule::Named(Above::Consecutive) => self.due.min(count + 1),
            Rule::Named(Above::Cyclic) => (count + 1) % (self.due + 1),
            Rule::Table(next) => next[count],
        }
    }

    /// After a period that starts and ends below it.
    pub fn staying_below(&self, count: usize) -> usize {
        match &self.moves.below {
            Rule::Named(Below::Reset) => 0,
            Rule::Named(Below::Freeze) => count,
            Rule::Named(Below::Countdown) => count.saturating_sub(1),
            Rule::Table(next) => next[count],
        }
    }

    /// After a rise to it.
    pub fn rising(&self, count: usize) -> usize {
        self.moves.rising.as_ref().map_or(count, |next| next[count])
    }

    /// After a fall below it; `paid` says that a dividend went ahead of the claim.
    pub fn falling(&self, count: usize, paid: bool) -> usize {
        match &self.moves {
            Moves { falling_paid: Some(next), .. } if paid => *next,
            Moves { above: Rule::Named(Above::Cyclic), .. } if paid => 0,
            Moves { falling: Some(next), .. } => next[count],
            Moves { below: Rule::Named(Below::Reset), .. } => 0,
            _ => count,
        }
    }
}
