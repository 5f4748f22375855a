//! A result column by column, as a data frame holds it.

use std::collections::HashMap;
use std::ops::Range;

use super::number::{push_number, reported_error};
use super::rows::{Rows, Status};
use super::text::unguarded;
use crate::data::Texts;
use crate::error::{Error, Result};
use crate::sweep::{Field, Sweep, pick};

/// The columns of a result, each with its name. They are those of the CSV, and hold the same numbers.
pub type Table = Vec<(String, Column)>;

/// One column of a [`Table`].
#[derive(Clone, Debug, PartialEq)]
pub enum Column {
    /// The instances' numbers, or counts.
    Integers(Vec<i64>),
    /// NaN where the CSV has an empty cell.
    Numbers(Vec<f64>),
    /// Labels or statuses, which tend to repeat.
    Texts {
        /// An empty one stands for a missing value.
        texts: Vec<String>,
        /// For each row, the index of its text.
        codes: Vec<u32>,
    },
}

/// The numbers that some labels stand for, if each is empty or is written just as a number would be. So `007` stays text.
fn as_numbers<'a>(labels: impl Iterator<Item = &'a str>) -> Option<Vec<f64>> {
    let number = |label: &str| {
        let (number, mut shortest) = (if label.is_empty() { f64::NAN } else { label.parse().ok()? }, Vec::new());
        push_number(&mut shortest, number);
        (shortest == label.as_bytes() || number.is_finite() && number.to_string() == label).then_some(number)
    };
    labels.map(number).collect()
}

/// Gathers the rows of one sweep into tables.
pub(crate) struct Collector<'a> {
    sweep: &'a Sweep,
    tolerance: f64,
    instances: Vec<i64>,
    fields: Vec<Gathered<'a>>,
    values: Vec<Vec<f64>>,
    errors: Vec<f64>,
    statuses: Vec<u32>,
    /// The code of each status that has been met, but for `ok`, which is 0.
    known: HashMap<String, u32>,
}

enum Gathered<'a> {
    Parameter {
        parameter: usize,
        values: Vec<f64>,
    },
    /// Labels that are numbers, such as `choices = [1, 2]`.
    Numerals {
        axis: usize,
        numbers: Vec<f64>,
        values: Vec<f64>,
    },
    Labels {
        axis: usize,
        labels: &'a Texts,
        positions: Vec<u32>,
    },
}

impl<'a> Collector<'a> {
    pub fn new(sweep: &'a Sweep, tolerance: f64) -> Self {
        let field = |field: &'a Field| match *field {
            Field::Number(parameter) => Gathered::Parameter { parameter, values: Vec::new() },
            Field::Label { axis, ref texts, .. } => match as_numbers(texts.iter()) {
                Some(numbers) => Gathered::Numerals { axis, numbers, values: Vec::new() },
                None => Gathered::Labels { axis, labels: texts, positions: Vec::new() },
            },
        };
        Self {
            sweep,
            tolerance,
            instances: Vec::new(),
            fields: sweep.space.fields.iter().map(field).collect(),
            values: vec![Vec::new(); sweep.results().count()],
            errors: Vec::new(),
            statuses: Vec::new(),
            known: HashMap::new(),
        }
    }

    /// The rows since the last table.
    pub fn rows(&self) -> usize {
        self.instances.len()
    }

    /// Makes room for a table of so many rows, or says that there is none.
    pub fn reserve(&mut self, rows: u64) -> Result<()> {
        let (bytes, len) = (8 * rows * (self.fields.len() + self.values.len() + 3) as u64, rows as usize);
        // A system that lends more memory than it has looks at each request alone, so ask for the whole first.
        let mut whole = Vec::<u8>::new();
        let fits = usize::try_from(bytes).is_ok_and(|bytes| whole.try_reserve_exact(bytes).is_ok());
        drop(std::hint::black_box(whole));
        if !fits {
            return Err(Error::new(
                format!("{rows} rows need {:.1} GB, which is more memory than can be had", bytes as f64 / 1e9),
                "take them a part at a time, or keep only a [summary]; `ruinsweep run` writes any number to a file",
            ));
        }
        self.instances.reserve_exact(len);
        for field in &mut self.fields {
            match field {
                Gathered::Parameter { values, .. } | Gathered::Numerals { values, .. } => values.reserve_exact(len),
                Gathered::Labels { positions, .. } => positions.reserve_exact(len),
            }
        }
        self.values.iter_mut().chain([&mut self.errors]).for_each(|values| values.reserve_exact(len));
        self.statuses.reserve_exact(len);
        Ok(())
    }

    /// Adds a part of a window. Adding 0 turns −0 into the 0 that the CSV has.
    pub fn add(&mut self, rows: &Rows, part: Range<usize>) {
        self.instances.extend(rows.instances_from(part.start).take(part.len()).map(|instance| instance as i64));
        for field in &mut self.fields {
            let along = |axis: usize| part.clone().map(move |row| pick(&rows.points.positions[axis], row));
            match field {
                Gathered::Parameter { parameter, values } => {
                    let found = &rows.points.values[*parameter];
                    values.extend(part.clone().map(|row| pick(found, row) + 0.0));
                }
                // A search without an answer leaves a position past the end.
                Gathered::Numerals { axis, numbers, values } => {
                    values.extend(along(*axis).map(|at| numbers.get(at).copied().unwrap_or(f64::NAN)));
                }
                Gathered::Labels { axis, labels, positions } => {
                    positions.extend(along(*axis).map(|at| at.min(labels.len()) as u32));
                }
            }
        }
        for (values, found) in self.values.iter_mut().zip(&rows.values) {
            values.extend(found[part.clone()].iter().map(|value| value + 0.0));
        }
        self.errors.extend(rows.error[part.clone()].iter().map(|&error| reported_error(error, self.tolerance)));
        self.statuses.extend(rows.status[part].iter().map(|status| match (status, self.known.len() as u32) {
            (Status::Ok, _) => 0,
            (status, known) => *self.known.entry(status.to_string()).or_insert(known + 1),
        }));
    }

    /// The rows since the last table.
    pub fn take(&mut self) -> Table {
        use std::mem::take;
        let mut columns = vec![Column::Integers(take(&mut self.instances))];
        columns.extend(self.fields.iter_mut().map(|field| match field {
            Gathered::Parameter { values, .. } | Gathered::Numerals { values, .. } => Column::Numbers(take(values)),
            Gathered::Labels { labels, positions, .. } => labelled(labels, take(positions)),
        }));
        columns.extend(self.values.iter_mut().chain([&mut self.errors]).map(|values| Column::Numbers(take(values))));
        let mut texts = vec![Status::Ok.to_string(); self.known.len() + 1];
        self.known.drain().for_each(|(text, code)| texts[code as usize] = text);
        columns.push(Column::Texts { texts, codes: take(&mut self.statuses) });
        self.sweep.columns().into_iter().map(str::to_owned).zip(columns).collect()
    }
}

/// Only the stretch of labels that the rows reach is copied, for there may be a million.
fn labelled(labels: &Texts, mut codes: Vec<u32>) -> Column {
    let (first, last) = codes.iter().fold((u32::MAX, 0), |(first, last), &at| (first.min(at), last.max(at)));
    codes.iter_mut().for_each(|code| *code -= first);
    Column::Texts { texts: (first..=last).map(|at| labels[at as usize].to_owned()).collect(), codes }
}

/// The table of a summary or of indices, from the CSV that we wrote for it.
pub(crate) fn table_of(csv: &[u8]) -> Table {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(csv);
    let lines: Vec<csv::StringRecord> = reader.records().flatten().collect();
    let column = |(at, name): (usize, &str)| {
        let cells = || lines[1..].iter().map(move |line| unguarded(&line[at]));
        let counts = || cells().map(|cell| cell.parse().ok()).collect::<Option<_>>().map(Column::Integers);
        let found = matches!(name, "count" | "missing").then(counts).flatten();
        let column = found.or_else(|| as_numbers(cells()).map(Column::Numbers)).unwrap_or_else(|| Column::Texts {
            texts: cells().map(str::to_owned).collect(),
            codes: (0..lines.len() as u32 - 1).collect(),
        });
        (unguarded(name).to_owned(), column)
    };
    lines.first().into_iter().flatten().enumerate().map(column).collect()
}
