//! The summary: statistics of each measure in each group of rows.
//!
//! Sums are exact, values for quantiles are taken one by one in instance order, and a result's numbers
//! read back exactly. So one run, a resumed one and a merge of rows give the same bytes.

mod exact;
mod grouping;
mod quantiles;
mod solved;
mod statistics;

use std::collections::HashMap;

pub(crate) use grouping::Grouping;
use grouping::Known;
use quantiles::Quantiles;
use serde::{Deserialize, Serialize};
pub(crate) use solved::{Part, Solved};
pub(crate) use statistics::Statistics;

use super::{Outline, Reader, Rows, push_number, push_text};
use crate::error::{Error, Result};
use crate::sort::Sort;
use crate::sweep::{MAX_SERIES, Points, Sweep, pick};

/// The values in a level of one column's quantiles, at first and at least. Up to the first, they are exact.
const ROOM: (usize, usize) = (1 << 16, 32);
/// The values held for all quantiles, beyond which their levels are made smaller: 64 MiB.
const MAX_HELD: usize = 1 << 23;
const STATISTICS: &str = "count,mean,sd,min,q05,median,q95,max,argmin,argmax,missing,quantile_error";

/// A run without rows keeps this in its record, so the fields' names belong to the stored format.
#[derive(Serialize, Deserialize)]
pub(crate) struct Summary {
    /// The columns of the result that group the rows, and those that are summed up, each with its name.
    by: Vec<(usize, String)>,
    of: Vec<(usize, String)>,
    /// The values that a level of quantiles may hold; None without quantiles.
    room: Option<usize>,
    /// The rows to go until memory is counted again.
    rows_to_count: usize,
    groups: Vec<Group>,
    #[serde(skip)]
    by_cells: HashMap<String, usize>,
    #[serde(skip)]
    known: Known,
}

#[derive(Serialize, Deserialize)]
struct Group {
    /// As CSV, with a closing comma.
    cells: String,
    /// Its first instance.
    first: u64,
    /// For each column.
    statistics: Vec<Statistics>,
    quantiles: Vec<Quantiles>,
}

impl Summary {
    /// None if the sweep asks for no summary.
    pub fn of_sweep(sweep: &Sweep) -> Option<Self> {
        Self::new(&Outline::of(sweep), &sweep.columns())
    }

    /// `header` is that of the rows.
    fn new(outline: &Outline, header: &[&str]) -> Option<Self> {
        let by = outline.summary.as_ref()?;
        let named = |column: usize| Some((column, (*header.get(column)?).to_owned()));
        let optima = outline.optima().filter(|field| outline.is_numeric(*field) && !by.contains(field));
        let of = (1 + outline.fields..header.len().checked_sub(2)?).chain(optima.map(|field| 1 + field));
        Some(Self {
            by: by.iter().filter_map(|field| named(1 + field)).collect(),
            of: of.filter_map(named).collect(),
            room: (!outline.without_quantiles).then_some(ROOM.0),
            rows_to_count: 1,
            groups: Vec::new(),
            by_cells: HashMap::new(),
            known: Known::default(),
        })
    }

    /// The summary of a finished result, if its sweep asks for one.
    pub fn of_file(mut reader: Reader, outline: &Outline) -> Result<Option<Self>> {
        let Some(mut summary) = Self::new(outline, &reader.header()) else { return Ok(None) };
        let mut cells = Vec::new();
        while !summary.is_overfull() && reader.advance()? {
            cells.clear();
            for (column, _) in &summary.by {
                push_text(&mut cells, reader.text(*column));
                cells.push(b',');
            }
            let (group, instance) = (summary.group(&String::from_utf8_lossy(&cells)), reader.number(0)? as u64);
            for column in 0..summary.of.len() {
                summary.take(group, column, reader.number(summary.of[column].0)?, instance);
            }
            summary.count_rows(1);
        }
        Ok(Some(summary))
    }

    /// One that was stored after so many rows, made ready for more. None if it cannot be what it claims.
    pub(super) fn restored(mut self, rows: u64) -> Option<Self> {
        let width = self.of.len();
        let is_whole = |group: &Group| {
            group.statistics.len() == width
                && group.quantiles.len() == self.room.map_or(0, |_| width)
                && group.quantiles.iter().zip(&group.statistics).all(|(held, all)| held.stands_for(all.count))
        };
        let rows_in = |column: usize| -> u64 {
            self.groups.iter().map(|group| group.statistics[column].count + group.statistics[column].missing).sum()
        };
        let is_sound = self.groups.iter().all(is_whole)
            && (0..width).all(|column| rows_in(column) == rows)
            && self.room.is_none_or(|room| (ROOM.1..=ROOM.0).contains(&room))
            && self.rows_to_count > 0;
        self.by_cells = self.groups.iter().enumerate().map(|(index, group)| (group.cells.clone(), index)).collect();
        is_sound.then_some(self)
    }

    /// Whether both sum up the same columns in the same way.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        (&self.by, &self.of, self.room.is_some()) == (&other.by, &other.of, other.room.is_some())
    }

    /// One that is like this, and has seen no row.
    pub(super) fn emptied(&self) -> Self {
        let (by, of, room) = (self.by.clone(), self.of.clone(), self.room.map(|_| ROOM.0));
        Self { by, of, room, rows_to_count: 1, groups: Vec::new(), by_cells: HashMap::new(), known: Known::default() }
    }

    pub fn add(&mut self, solved: &Solved, grouping: &Grouping<'_>) {
        if let Some((parts, points)) = solved.parts.as_ref().filter(|_| !self.is_overfull()) {
            let groups = self.groups_of(points, grouping);
            for (index, part) in parts.iter().enumerate() {
                self.groups[pick(&groups, index)].join(part.instance, &part.columns);
            }
        }
        if let Some(rows) = solved.rows.as_ref().filter(|_| !self.is_overfull()) {
            self.add_rows(rows, grouping);
        }
    }

    fn add_rows(&mut self, rows: &Rows, grouping: &Grouping<'_>) {
        let (groups, columns) = (self.groups_of(&rows.points, grouping), grouping.columns(rows));
        let mut first = 0;
        for range in &rows.instances {
            let mut instance = range.start;
            while instance < range.end {
                // A stretch ends where memory is next counted, so that windows make no difference.
                let len = ((range.end - instance) as usize).min(self.rows_to_count);
                for (column, values) in columns.iter().enumerate() {
                    for (row, instance) in (first..first + len).zip(instance..) {
                        self.take(pick(&groups, row), column, pick(values, row), instance);
                    }
                }
                self.count_rows(len);
                (first, instance) = (first + len, instance + len as u64);
            }
        }
    }

    /// Takes in the summary of other rows, which must be [like](Self::is_like) this one.
    pub(super) fn join(&mut self, other: Self) {
        for theirs in other.groups {
            let (index, room) = (self.group(&theirs.cells), self.room.unwrap_or_default());
            let ours = &mut self.groups[index];
            ours.join(theirs.first, &theirs.statistics);
            ours.quantiles.iter_mut().zip(theirs.quantiles).for_each(|(ours, theirs)| ours.join(theirs, room));
        }
        self.fit_memory();
    }

    /// Each point's group, or one for all.
    fn groups_of(&mut self, points: &Points, grouping: &Grouping<'_>) -> Vec<usize> {
        let mut known = std::mem::take(&mut self.known);
        let groups = grouping.number(points, &mut known, |point| self.group(&grouping.cells(points, point)));
        self.known = known;
        groups
    }

    fn group(&mut self, cells: &str) -> usize {
        self.by_cells.get(cells).copied().unwrap_or_else(|| {
            self.by_cells.insert(cells.to_owned(), self.groups.len());
            self.groups.push(Group {
                cells: cells.to_owned(),
                first: u64::MAX,
                statistics: vec![Statistics::default(); self.of.len()],
                quantiles: vec![Quantiles::default(); self.room.map_or(0, |_| self.of.len())],
            });
            self.groups.len() - 1
        })
    }

    fn is_overfull(&self) -> bool {
        self.groups.len() * self.of.len() > MAX_SERIES
    }

    /// Fails once there are too many groups, from when on it takes no more rows.
    pub fn check_size(&self) -> Result<()> {
        let cause = || format!("the summary would have more than {MAX_SERIES} rows");
        if self.is_overfull() { Err(Error::new(cause(), "group by fewer or coarser parameters")) } else { Ok(()) }
    }

    #[inline(always)]
    fn take(&mut self, group: usize, column: usize, value: f64, instance: u64) {
        let group = &mut self.groups[group];
        group.first = group.first.min(instance);
        group.statistics[column].add(value, instance);
        if let Some(room) = self.room.filter(|_| !value.is_nan()) {
            group.quantiles[column].add(value, room);
        }
    }

    /// Notes that these rows were taken, and now and then looks at the memory.
    fn count_rows(&mut self, rows: usize) {
        self.rows_to_count -= rows;
        if self.rows_to_count == 0 {
            self.rows_to_count = (MAX_HELD / 8).div_ceil(self.of.len().max(1));
            self.fit_memory();
        }
    }

    /// Makes the levels of quantiles smaller while they hold too much.
    fn fit_memory(&mut self) {
        let Some(room) = &mut self.room else { return };
        let held = |groups: &[Group]| groups.iter().flat_map(|group| &group.quantiles).map(Quantiles::size).sum();
        while *room > ROOM.1 && MAX_HELD < held(&self.groups) {
            *room /= 2;
            self.groups.iter_mut().flat_map(|group| &mut group.quantiles).for_each(|held| held.compact(*room));
        }
    }

    /// The first line of its CSV.
    pub fn header(&self) -> Vec<u8> {
        let mut out = Vec::new();
        for (_, name) in &self.by {
            push_text(&mut out, name);
            out.push(b',');
        }
        out.extend(format!("measure,{STATISTICS}\n").as_bytes());
        out
    }

    /// The other lines.
    pub fn body(&self) -> Result<Vec<u8>> {
        self.check_size()?;
        let (mut out, mut groups) = (Vec::new(), self.groups.iter().collect::<Vec<_>>());
        groups.order_by_key(|group| group.first);
        for group in groups {
            for (column, (_, name)) in self.of.iter().enumerate() {
                out.extend(group.cells.as_bytes());
                push_text(&mut out, name);
                for number in group.numbers(column) {
                    out.push(b',');
                    push_number(&mut out, number);
                }
                out.push(b'\n');
            }
        }
        Ok(out)
    }
}

impl Group {
    fn join(&mut self, instance: u64, statistics: &[Statistics]) {
        self.first = self.first.min(instance);
        self.statistics.iter_mut().zip(statistics).for_each(|(ours, theirs)| ours.join(theirs));
    }

    /// The columns of [`STATISTICS`].
    fn numbers(&self, column: usize) -> [f64; 12] {
        let (all, mut row) = (&self.statistics[column], [f64::NAN; 12]);
        (row[0], row[10]) = (all.count as f64, all.missing as f64);
        if all.count > 0 {
            let ([mean, sd], (least, argmin), (greatest, argmax)) = (all.mean_and_sd(), all.least, all.greatest);
            let found = self.quantiles.get(column).map(|held| held.at([0.05, 0.5, 0.95], all.count));
            let ([q05, median, q95], error) = found.unwrap_or(([f64::NAN; 3], f64::NAN));
            row[1..10].copy_from_slice(&[mean, sd, least, q05, median, q95, greatest, argmin as f64, argmax as f64]);
            row[11] = error;
        }
        row
    }
}
