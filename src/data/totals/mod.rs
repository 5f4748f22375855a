//! Rows that are no data: totals, subtotals, means, counts, and a second line of the header.
//!
//! One total among the claims doubles their sum, so none may pass. A row is left out if two signs
//! agree, such as its label and its value. With one sign it may be a claim, and the user must say.

mod marked;
mod tally;
mod unmarked;

use marked::{Audit, odd_rows};

use super::sheet::{Flaw, Flaws, Sheet};
use crate::sort::Sort;

/// The most rows that a warning lists.
const MAX_LISTED: usize = 5;

enum Verdict {
    /// It is no data, but this.
    Skip(String),
    /// It may be no data, for this reason.
    Doubt(String),
    /// It is probably data, in spite of this.
    Remark(String),
}

/// Leaves out of a table of claims the rows that are none, and returns warnings. The amounts are in
/// the first of the `columns`, and any weights in the second.
pub(super) fn sift_claims(sheet: &mut Sheet, columns: &[usize]) -> Result<Vec<String>, Flaw> {
    let series: Vec<Vec<f64>> = columns.iter().map(|&column| sheet.read(column, |_, _, _| {})).collect();
    let odd = odd_rows(sheet, columns);
    let mut verdicts = Audit::of(sheet, columns, series.clone(), &odd).verdicts();
    let is_settled =
        |verdicts: &[(usize, Verdict)]| verdicts.iter().any(|(_, verdict)| !matches!(verdict, Verdict::Remark(_)));
    // A total that adds up vouches for the rows in it.
    if !is_settled(&verdicts) {
        let rows: Vec<usize> = (0..sheet.rows()).filter(|&row| series[0][row].is_finite()).collect();
        verdicts.extend(unmarked::totals(&rows, &series));
    }
    if verdicts.iter().all(|(row, _)| *row > 0) {
        verdicts.extend(unmarked::second_header(sheet, columns[0], series[0][0], &odd).map(|verdict| (0, verdict)));
    }
    carry_out(sheet, verdicts, Some(columns[0]))
}

/// A scenario may well be called `Mean`, or be the sum of two others. So only a row that is both called a total and is one goes.
pub(super) fn sift_scenarios(sheet: &mut Sheet) -> Result<Vec<String>, Flaw> {
    let verdicts = Audit::of(sheet, &[], Vec::new(), &vec![false; sheet.rows()]).verdicts();
    let last = sheet.rows() - 1;
    let counts = |(row, verdict): &(usize, Verdict)| matches!(verdict, Verdict::Skip(_)) || *row == last && last > 0;
    carry_out(sheet, verdicts.into_iter().filter(counts).collect(), None)
}

fn carry_out(
    sheet: &mut Sheet,
    mut verdicts: Vec<(usize, Verdict)>,
    column: Option<usize>,
) -> Result<Vec<String>, Flaw> {
    verdicts.order_by_key(|(row, _)| *row);
    let remedy = "remove the row if it is no data; if every row is data, add totals = false";
    let about = |row: usize, why: &str| match column {
        Some(column) => sheet.flaw(row, column, why, remedy),
        None => (format!("{}, line {}: the row {why}", sheet.source, sheet.line(row)), remedy.to_owned()),
    };
    let (mut flaws, mut warnings, mut skipped, mut listed) = (Flaws::default(), Vec::new(), Vec::new(), Vec::new());
    for (row, verdict) in verdicts {
        match verdict {
            Verdict::Doubt(why) => flaws.add(row, || about(row, &why)),
            Verdict::Remark(why) => {
                warnings.push(format!("{}; it is read as a claim\n  help: {remedy}", about(row, &why).0))
            }
            Verdict::Skip(what) => {
                skipped.push(row);
                listed.extend((listed.len() < MAX_LISTED).then(|| format!("line {} ({what})", sheet.line(row))));
            }
        }
    }
    flaws.check()?;
    if !skipped.is_empty() {
        listed
            .extend((skipped.len() > MAX_LISTED).then(|| format!("and {} more such rows", skipped.len() - MAX_LISTED)));
        warnings.push(format!("{}: skipped {}", sheet.source, listed.join(", ")));
    }
    sheet.remove(&skipped);
    Ok(warnings)
}
