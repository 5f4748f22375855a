//! A first reading of a result: what each column holds.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::output::{Outline, Reader, Record};

/// The most distinct cells of a column that are told apart.
const MAX_LEVELS: usize = 2048;
/// The most reasons for rows without values that are kept.
const MAX_REASONS: usize = 200;

/// Finite numbers, summed up.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    pub count: f64,
    sum: f64,
    pub least: f64,
    pub most: f64,
}

impl Cell {
    pub const EMPTY: Self = Self { count: 0.0, sum: 0.0, least: f64::INFINITY, most: f64::NEG_INFINITY };

    pub fn add(&mut self, value: f64) {
        if value.is_finite() {
            (self.count, self.sum) = (self.count + 1.0, self.sum + value);
            (self.least, self.most) = (self.least.min(value), self.most.max(value));
        }
    }

    /// NaN if it is empty.
    pub fn mean(&self) -> f64 {
        if self.count == 0.0 { f64::NAN } else { (self.sum / self.count).clamp(self.least, self.most) }
    }
}

pub(super) struct Column {
    pub name: String,
    /// What figures call it.
    pub title: String,
    /// Its distinct cells as they first appear, if they are few.
    pub levels: Option<Vec<String>>,
    pub is_text: bool,
    pub numbers: Cell,
    pub least_positive: f64,
    pub infinite: u64,
    seen: HashSet<String>,
    last: String,
}

impl Column {
    fn new(name: &str) -> Self {
        let (seen, last) = Default::default();
        let (name, levels) = (name.to_owned(), Some(Vec::new()));
        Self {
            title: name.clone(),
            name,
            levels,
            is_text: false,
            numbers: Cell::EMPTY,
            least_positive: f64::INFINITY,
            infinite: 0,
            seen,
            last,
        }
    }

    fn add(&mut self, cell: &str) {
        if let Some(levels) = self.levels.as_mut().filter(|_| !cell.is_empty() && cell != self.last) {
            cell.clone_into(&mut self.last);
            if !self.seen.contains(cell) {
                self.seen.insert(cell.to_owned());
                levels.push(cell.to_owned());
            }
            if levels.len() > MAX_LEVELS {
                (self.levels, self.seen) = Default::default();
            }
        }
        match cell.parse::<f64>() {
            Ok(value) => {
                self.numbers.add(value);
                self.infinite += u64::from(value.is_infinite());
                self.least_positive = if value > 0.0 { self.least_positive.min(value) } else { self.least_positive };
            }
            Err(_) => self.is_text |= !cell.is_empty(),
        }
    }

    pub fn distinct(&self) -> usize {
        self.levels.as_ref().map_or(usize::MAX, Vec::len)
    }

    /// Whether its values are best seen on a log scale: probabilities over two decades, others over four.
    pub fn spans_decades(&self) -> bool {
        let Cell { least, most, .. } = self.numbers;
        least >= 0.0 && most > self.least_positive * if most <= 1.0 { 1e2 } else { 1e4 }
    }
}

pub(super) struct Profile {
    path: PathBuf,
    pub rows: u64,
    /// All but `status`.
    pub columns: Vec<Column>,
    pub outline: Outline,
    /// The rows by the first word of their status.
    pub statuses: BTreeMap<String, u64>,
    /// The rows by their whole status, where that gives a reason.
    pub reasons: BTreeMap<String, u64>,
}

impl Profile {
    pub fn read(path: &Path, record: Option<&Record>) -> Result<Self> {
        let mut reader = Reader::open(path)?;
        let ["instance", .., _, "error", "status"] = reader.header()[..] else {
            return Err(reader.damaged("its header does not run from `instance` to `error` and `status`"));
        };
        let mut columns: Vec<Column> = reader.header().into_iter().map(Column::new).collect();
        columns.pop();
        // Past what its record claims, an unfinished file may end in a torn row.
        let end = record.filter(|record| !record.complete).map_or(u64::MAX, |record| record.progress.bytes);
        let (mut rows, mut statuses, mut reasons) = (0, BTreeMap::new(), BTreeMap::new());
        while reader.offset() < end && reader.advance()? {
            columns.iter_mut().enumerate().for_each(|(index, column)| column.add(reader.text(index)));
            let status = reader.text(columns.len());
            count(&mut statuses, status.split(':').next().unwrap_or_default());
            if status.contains(':') {
                count(&mut reasons, status);
            }
            rows += 1;
        }
        let fits = |outline: &Outline| {
            outline.fields.saturating_add(outline.measures) <= columns.len() - 2
                && outline.optima().all(|field| field < outline.fields)
        };
        let outline = record.map(|record| record.outline.clone()).filter(fits).unwrap_or_else(|| guess(&columns, rows));
        columns[1..=outline.fields]
            .iter_mut()
            .enumerate()
            .for_each(|(field, column)| column.is_text |= !outline.is_numeric(field));
        for column in &mut columns {
            outline.titles.get(&column.name).inspect(|title| column.title.clone_from(title));
        }
        Ok(Self { path: path.to_owned(), rows, columns, outline, statuses, reasons })
    }

    /// Shows `visit` each row again.
    pub fn revisit(&self, mut visit: impl FnMut(&Reader)) -> Result<()> {
        let mut reader = Reader::open(&self.path)?;
        for _ in 0..self.rows {
            if reader.advance()? {
                visit(&reader);
            }
        }
        Ok(())
    }

    /// For a column that moves together with others, the number of scenarios or draws.
    pub fn draws(&self, column: usize) -> Option<usize> {
        self.outline.scattered.iter().find(|(field, _)| field + 1 == column).map(|(_, draws)| *draws)
    }

    /// The columns of a search's optimum.
    pub fn optima(&self) -> impl Iterator<Item = usize> {
        self.outline.optima().map(|field| 1 + field)
    }

    pub fn measures(&self) -> std::ops::Range<usize> {
        1 + self.outline.fields..1 + self.outline.fields + self.outline.measures
    }

    /// The columns of derivatives and elasticities.
    pub fn slopes(&self) -> &[Column] {
        &self.columns[self.measures().end..self.columns.len() - 1]
    }
}

fn count(counts: &mut BTreeMap<String, u64>, key: &str) {
    if let Some(count) = counts.get_mut(key) {
        *count += 1;
    } else if counts.len() < MAX_REASONS {
        counts.insert(key.to_owned(), 1);
    }
}

/// Without a record, the parameters are taken to be the first columns that tell the rows apart.
fn guess(columns: &[Column], rows: u64) -> Outline {
    let inner = &columns[1..columns.len() - 1];
    let is_slope = |column: &&Column| {
        column.name.starts_with("elasticity_") || column.name.starts_with("d_") && column.name.contains("_d_")
    };
    let end = (inner.len() - inner.iter().rev().take_while(is_slope).count()).max(1);
    let mut combinations = 1.0;
    let is_parameter = |column: &&Column| {
        let is_needed = combinations < rows as f64 || column.is_text || column.distinct() == 1 && rows > 1;
        combinations *= column.distinct().max(1) as f64;
        is_needed
    };
    let fields = inner[..end - 1].iter().take_while(is_parameter).count();
    Outline { fields, measures: end - fields, ..Outline::default() }
}
