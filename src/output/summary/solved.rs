//! What a summary is given for one window: its rows, or partial sums in their place.

use super::grouping::{Grouping, Known};
use super::statistics::Statistics;
use crate::output::{Rows, Status, Tally};
use crate::sort::Sort;
use crate::sweep::{Points, pick};

/// With fewer rows to a group, adding up the parts would cost more than adding up the rows.
const ROWS_PER_PART: usize = 8;

/// Some instances of one group.
pub(crate) struct Part {
    /// One of them. It should be the first, since groups are listed in the order of their first instances.
    pub instance: u64,
    /// For each measure, each derivative, and then each numeric optimum that does not group the rows.
    pub columns: Vec<Statistics>,
}

/// A window, solved. Each of its instances is in a part or among the rows.
pub(crate) struct Solved {
    /// The parts, with a point for each that tells its group.
    pub(super) parts: Option<(Vec<Part>, Points)>,
    pub(super) rows: Option<Rows>,
    /// The instance after its last.
    pub next: u64,
    pub counts: Tally,
    /// Its first instance that is invalid or failed.
    pub unanswered: Option<(u64, Status)>,
}

impl Solved {
    fn of_rows(rows: Rows) -> Self {
        let next = rows.instances.last().map_or(0, |range| range.end);
        Self { parts: None, next, counts: rows.tally(), unanswered: rows.first_unanswered(), rows: Some(rows) }
    }
}

impl Grouping<'_> {
    /// Reduces a window's rows to parts, unless quantiles need the values. This is the workers' share of a summary.
    pub fn reduce(&self, rows: Rows) -> Solved {
        let mut solved = Solved::of_rows(rows);
        let Some(rows) = solved.rows.as_ref().filter(|_| !self.has_quantiles) else { return solved };
        let mut firsts = Vec::new();
        let groups = self.number(&rows.points, &mut Known::default(), |row| {
            firsts.push(row);
            firsts.len() - 1
        });
        if firsts.len() * ROWS_PER_PART > rows.len() {
            return solved;
        }
        let (columns, instances) = (self.columns(rows), rows.instances_from(0).collect::<Vec<_>>());
        let empty =
            |&row: &usize| Part { instance: instances[row], columns: vec![Statistics::default(); columns.len()] };
        let mut parts: Vec<Part> = firsts.iter().map(empty).collect();
        for (column, values) in columns.into_iter().enumerate() {
            for (row, &instance) in instances.iter().enumerate() {
                parts[pick(&groups, row)].columns[column].add(pick(values, row), instance);
            }
        }
        (solved.parts, solved.rows) = (Some((parts, rows.points.select(&firsts))), None);
        solved
    }

    /// A window that ends before the instance `next`, and that a device has reduced. `counts` are those
    /// of the instances in its `parts`, and `rest` are the others.
    ///
    /// The summary must have no quantiles, and its groups must not depend on a search's optimum.
    pub fn reduced(&self, mut parts: Vec<Part>, counts: Tally, rest: Option<Rows>, next: u64) -> Solved {
        assert!(!self.has_quantiles, "quantiles need every value");
        let nothing = || Solved { parts: None, rows: None, next, counts: Tally::default(), unanswered: None };
        let mut solved = Solved { next, ..rest.map_or_else(nothing, Solved::of_rows) };
        solved.counts += counts;
        if !parts.is_empty() {
            parts.order_by_key(|part| part.instance);
            let instances: Vec<_> = parts.iter().map(|part| part.instance..part.instance + 1).collect();
            solved.parts = Some((parts, self.sweep.space.points(&instances)));
        }
        solved
    }
}
