//! Totals that only their values give away, and second header lines that hold numbers.

use super::Verdict;
use super::tally::{Tally, last_place};
use crate::data::Sheet;
use crate::data::cells::is_missing;
use crate::data::labels::{Statistic, is_heading};

/// Two claims add up to a third too often, in tidy data, to stop a run for it.
const LEAST_TERMS: usize = 3;
/// The most rows of a mean, a count and the like that may follow a total.
const MAX_FOOTER: usize = 5;
/// A claim equals the mean of the others with a chance of about its last place over their range.
const CHANCE: f64 = 1e-3;
/// Whole numbers that may be the year in a heading, and those of them that claims seldom are.
const YEARS: std::ops::RangeInclusive<f64> = 1950.0..=2100.0;
const RECENT_YEARS: std::ops::RangeInclusive<f64> = 2001.0..=2040.0;

/// Looks among the `rows` that have an amount. `series` are the amounts, and any weights.
pub(super) fn totals(rows: &[usize], series: &[Vec<f64>]) -> Vec<(usize, Verdict)> {
    let (amounts, others) = (&series[0], rows.len().saturating_sub(1));
    let rest = |series: &Vec<f64>, row: usize| {
        Tally::of(rows.iter().filter(|&&other| other != row).map(|&other| series[other]))
    };
    let is_sum =
        |row: &usize| series.iter().all(|series| rest(series, *row).gives(Statistic::Sum, series[*row], false));
    let largest = rows.iter().copied().max_by(|&a, &b| amounts[a].total_cmp(&amounts[b]));
    if let Some(row) = largest.filter(|_| others > 1).filter(is_sum) {
        let why = format!("is the sum of the other {others} rows");
        return vec![(row, if others < LEAST_TERMS { Verdict::Remark(why) } else { Verdict::Doubt(why) })];
    }
    if series.len() > 1 || others < LEAST_TERMS {
        return Vec::new();
    }
    let upwards: Vec<usize> = rows.iter().rev().copied().collect();
    let sums = subtotals(rows, amounts, "above").or_else(|| subtotals(&upwards, amounts, "below"));
    let at_edge = |row: usize| {
        let (value, tally) = (amounts[row], rest(amounts, row));
        let values = || rows.iter().filter(|&&other| other != row).map(|&other| amounts[other]);
        let (least, most) = (values().fold(f64::INFINITY, f64::min), values().fold(0.0, f64::max));
        if tally.gives(Statistic::Mean, value, false) && last_place(value) <= CHANCE * (most - least) {
            return Some((row, Verdict::Doubt(format!("is the mean of the other {others} rows"))));
        }
        let is_count = tally.gives(Statistic::Count, value, false) && value < least;
        is_count.then(|| (row, Verdict::Remark("is the number of the other rows".into())))
    };
    sums.unwrap_or_else(|| [rows[0], rows[others]].into_iter().filter_map(at_edge).collect())
}

/// The rows that each add up those since the last such, if that accounts for all but a short footer.
fn subtotals(rows: &[usize], amounts: &[f64], side: &str) -> Option<Vec<(usize, Verdict)>> {
    let (mut block, mut covered, mut found) = (Tally::default(), 0, Vec::new());
    for &row in rows {
        if block.count > 1 && block.gives(Statistic::Sum, amounts[row], false) {
            found.push((row, Verdict::Doubt(format!("is the sum of the {} rows {side} it", block.count))));
            (covered, block) = (covered + block.count, Tally::default());
        } else {
            block = block.with(amounts[row]);
        }
    }
    (covered >= LEAST_TERMS && block.count <= MAX_FOOTER.min(covered - 1)).then_some(found)
}

/// Whether the first row, which has this amount, may be a second line of the header.
pub(super) fn second_header(sheet: &Sheet, column: usize, amount: f64, odd: &[bool]) -> Option<Verdict> {
    let others = || (0..sheet.names.len()).filter(|&other| other != column);
    let numbers_it = |at: usize| sheet.cell(0, at).trim_matches(['(', ')', '[', ']', '-']) == (at + 1).to_string();
    let is_apart = sheet.names.len() > 2 || odd[0] || sheet.cell(0, 0).len() > 1 || sheet.cell(1, 0) == "1";
    let is_numbering = sheet.names.len() > 1 && (0..sheet.names.len()).all(numbers_it) && is_apart;
    let is_year = amount.fract() == 0.0 && YEARS.contains(&amount);
    let is_scale = [0.0, 1e2, 1e3, 1e6].contains(&amount);
    let is_headed =
        others().any(|other| is_heading(sheet.cell(0, other)) && sheet.cell(0, other) != sheet.cell(1, other));
    let is_only_odd = odd[0] && odd.iter().filter(|odd| **odd).count() <= 1 + odd.len() / 4;
    // As with `no` above 1, 2, 3.
    let has_words = is_only_odd && others().next().is_some_and(|first| !is_missing(sheet.cell(0, first)));
    let why = || "may belong to the header".to_owned();
    match amount.is_finite() && sheet.rows() > 1 {
        true if is_numbering || has_words || (is_year || is_scale) && (is_only_odd || is_headed) => {
            Some(Verdict::Doubt(why()))
        }
        true if is_only_odd || is_year && RECENT_YEARS.contains(&amount) => Some(Verdict::Remark(why())),
        _ => None,
    }
}
