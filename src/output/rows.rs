//! Rows of the result, as values.

use std::fmt;
use std::ops::Range;

use super::Tally;
use crate::sweep::{Field, Points, Sweep, pick};

/// What a row's values are worth.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// Every measure meets the tolerance.
    Ok,
    /// There are values, but the estimated error exceeds the tolerance.
    Inexact,
    /// The optimum is the top of its range, so the range may be too short.
    AtBound,
    /// No candidate meets the constraints. There are no values.
    Infeasible,
    /// The parameters make no model, for this reason. There are no values.
    Invalid(Box<str>),
    /// The solver gave up, for this reason. There are no values.
    Failed(Box<str>),
}

impl Status {
    /// Whether the row has values.
    pub fn has_values(&self) -> bool {
        matches!(self, Self::Ok | Self::Inexact | Self::AtBound)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ok => formatter.write_str("ok"),
            Self::Inexact => formatter.write_str("inexact"),
            Self::AtBound => formatter.write_str("at_bound"),
            Self::Infeasible => formatter.write_str("infeasible"),
            Self::Invalid(why) => write!(formatter, "invalid: {why}"),
            Self::Failed(why) => write!(formatter, "failed: {why}"),
        }
    }
}

/// The kind of back end that gave a row's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Solver {
    Cpu,
    Gpu,
}

/// The rows of one window. Where a row has no values, they and its error are NaN.
pub(crate) struct Rows {
    pub instances: Vec<Range<u64>>,
    pub points: Points,
    /// For each measure, over the rows.
    pub values: Vec<Vec<f64>>,
    pub error: Vec<f64>,
    pub status: Vec<Status>,
    pub solver: Vec<Solver>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.points.len
    }

    /// The rows' instance numbers, from row `first` on.
    pub fn instances_from(&self, first: usize) -> impl Iterator<Item = u64> {
        self.instances.iter().cloned().flatten().skip(first)
    }

    pub fn iter<'a>(&'a self, sweep: &'a Sweep) -> impl Iterator<Item = Row<'a>> {
        self.instances_from(0).enumerate().map(move |(index, instance)| Row { sweep, rows: self, index, instance })
    }

    /// The first instance that is invalid or failed.
    pub fn first_unanswered(&self) -> Option<(u64, Status)> {
        let index = self.status.iter().position(|status| matches!(status, Status::Invalid(_) | Status::Failed(_)))?;
        Some((self.instances_from(index).next()?, self.status[index].clone()))
    }

    pub fn tally(&self) -> Tally {
        let mut tally = Tally { rows: self.len() as u64, ..Tally::default() };
        for (status, solver) in self.status.iter().zip(&self.solver) {
            match status {
                Status::Ok => {}
                Status::Inexact => tally.inexact += 1,
                Status::AtBound => tally.at_bound += 1,
                Status::Infeasible => tally.infeasible += 1,
                Status::Invalid(_) => tally.invalid += 1,
                Status::Failed(_) => tally.failed += 1,
            }
            tally.gpu += u64::from(*solver == Solver::Gpu);
        }
        tally
    }
}

/// One row of the result.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Row<'a> {
    sweep: &'a Sweep,
    rows: &'a Rows,
    index: usize,
    instance: u64,
}

impl<'a> Row<'a> {
    /// The instance's number, from 0.
    pub fn instance(&self) -> u64 {
        self.instance
    }

    /// The measure or numeric parameter of this name, if there is one and it has a value.
    pub fn number(&self, name: &str) -> Option<f64> {
        let measure = self.sweep.results().position(|measure| measure == name);
        let parameter = || self.sweep.space.parameters.iter().position(|parameter| parameter.name == name);
        let value = match measure {
            Some(measure) => self.rows.values[measure][self.index],
            None => pick(&self.rows.points.values[parameter()?], self.index),
        };
        Some(value).filter(|value| !value.is_nan())
    }

    /// The text in the column of this name, such as the name of a choice.
    pub fn label(&self, column: &str) -> Option<&'a str> {
        self.sweep.space.fields.iter().find_map(|field| match field {
            Field::Label { name, axis, texts } if name == column => {
                texts.get(pick(&self.rows.points.positions[*axis], self.index))
            }
            _ => None,
        })
    }

    /// The largest estimated relative error among the measures, if they have values.
    pub fn error(&self) -> Option<f64> {
        Some(self.rows.error[self.index]).filter(|error| !error.is_nan())
    }

    /// What the values are worth, or why there are none.
    pub fn status(&self) -> &'a Status {
        &self.rows.status[self.index]
    }
}

impl fmt::Debug for Row<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Row").field("instance", &self.instance).field("status", self.status()).finish()
    }
}
