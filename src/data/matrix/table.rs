//! A matrix as plain text, a row to a line, with or without the labels that R and pandas put round it.

use super::Dense;
use crate::data::cells::{NO_SEPARATOR, SPACES, is_missing, quoted, reader, squeezed, trimmed};
use crate::data::layout::opening;
use crate::data::number::{self, Decimal, Reading};
use crate::data::sheet::{Flaw, Flaws, Marks};

struct Row {
    line: usize,
    cells: Vec<String>,
}

fn is_number(cell: &str) -> bool {
    number::read(cell).is_some()
}

fn starts_as_number(text: &str) -> bool {
    text.trim_start_matches(['-', '.']).starts_with(|letter: char| letter.is_ascii_digit())
}

/// Whether the cells count up from `first`.
fn counts_from(first: usize, cells: &[String]) -> bool {
    (first..).zip(cells).all(|(count, cell)| *cell == count.to_string())
}

impl Row {
    fn has_words_only(&self) -> bool {
        !self.cells.iter().any(|cell| is_number(cell) || starts_as_number(cell))
            && !self.cells.iter().all(|cell| is_missing(cell))
    }

    /// Whether it numbers the columns, after an empty corner.
    fn numbers_columns(&self) -> bool {
        self.cells[0].is_empty() && [0, 1].iter().any(|&first| counts_from(first, &self.cells[1..]))
    }
}

/// The rows that are neither empty nor comments, and what separates their cells.
fn split(text: &str, marks: Marks) -> (Vec<Row>, u8) {
    // A spreadsheet's errors begin with # too: #N/A, #DIV/0!, #NAME?.
    let is_error = |cell: &str| is_missing(cell) || cell.ends_with(['!', '?']) && !cell.contains(' ');
    let is_remark = |line: &str| line.starts_with(['#', '%']) && !line.split([',', ';', '\t']).take(1).any(is_error);
    let lines = (1..).zip(text.lines()).filter(|(_, line)| {
        !(line.trim().is_empty() || is_remark(line.trim_start()) || line.trim_start_matches('"').starts_with("sep="))
    });
    // Titles and headers may hold any sign, so only what is surely a row is asked.
    let rows = lines.clone().map(|(_, line)| line.trim_start());
    let (last, candidates) = (rows.clone().last(), opening(text, marks.separator).1);
    let rows: Vec<&str> = rows.filter(|row| starts_as_number(row)).take(3).chain(last).collect();
    let outside_quotes =
        |separator: u8| rows.iter().any(|row| row.split('"').step_by(2).any(|part| part.contains(separator as char)));
    let separates = |&separator: &u8| {
        candidates.len() == 1 || outside_quotes(separator) && (separator, marks.decimal) != (b',', Some(Decimal::Comma))
    };
    // A semicolon or a bar is never padding, as a tab may be.
    let mut likeliest = candidates.clone();
    likeliest.sort_by_key(|separator| b";|\t, ".iter().position(|known| known == separator));
    let separator = likeliest.into_iter().find(separates).unwrap_or(NO_SEPARATOR);
    let row = |(line, text): (usize, &str)| {
        let text = squeezed(text, separator);
        let record = reader(&text, separator).into_records().next()?.ok()?;
        let mut cells: Vec<String> = record.iter().map(|cell| trimmed(cell).to_owned()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty())? + 1);
        Some(Row { line, cells })
    };
    (lines.filter_map(row).collect(), separator)
}

/// `header` says whether the first line of numbers labels the columns.
pub(super) fn read(source: &str, text: &str, marks: Marks, header: Option<bool>) -> Result<Dense, Flaw> {
    let (all, separator) = split(text, marks);
    let mut top = all.iter().take_while(|row| row.has_words_only() && header != Some(false)).count();
    let Some(first) = all.get(top) else {
        return Err((format!("{source} has no numbers"), "give the matrix with one row on each line".into()));
    };
    if header.map_or(first.numbers_columns(), |header| header && top == 0) {
        top += 1;
    } else if header.is_none() && top == 0 && counts_from(0, &first.cells) && all.len() == first.cells.len() + 1 {
        let cause = format!("{source}, line {}: this may be a row, or the numbers of the columns", first.line);
        return Err((cause, "add header = true or header = false".into()));
    }
    let rows = &all[top..];
    let width = rows.first().map_or(0, |row| row.cells.len());
    let has_corner = |above: &Row| {
        let is_short = above.cells.len() + 1 == width
            && counts_from(1, &rows.iter().map(|row| row.cells[0].clone()).collect::<Vec<_>>());
        // A title of one cell is no header, whatever the first column holds.
        is_short && above.cells.len() > 1 || above.cells.len() == width && above.cells[0].is_empty()
    };
    let is_label =
        |row: &Row| !(is_number(&row.cells[0]) || starts_as_number(&row.cells[0]) || is_missing(&row.cells[0]));
    let labels = usize::from(
        all[..top].last().is_some_and(has_corner) || rows.len() > 1 && width > 1 && rows.iter().all(is_label),
    );

    let mut matrix = Dense::zeros(source, rows.len(), width.saturating_sub(labels))?;
    let shown = |cell: &String| if let Some(Reading::Only(mark, _)) = number::read(cell) { Some(mark) } else { None };
    let mark = marks.decimal.or_else(|| rows.iter().flat_map(|row| &row.cells[labels..]).find_map(shown));
    let mut flaws = Flaws::default();
    for (i, Row { line, cells }) in rows.iter().enumerate() {
        if cells.len() != width {
            let cause =
                format!("{source}, line {line} has {} cells, but line {} has {width}", cells.len(), rows[0].line);
            flaws.add(i, || (cause, "give every row all its entries, zeros too".into()));
            continue;
        }
        for (j, cell) in cells.iter().enumerate().skip(labels) {
            match value(cell, mark, separator) {
                Ok(value) => matrix.entries[i * matrix.cols + j - labels] = value,
                Err((cause, remedy)) => flaws.add(i, || {
                    let subject = if cell.is_empty() { "an empty cell".to_owned() } else { quoted(cell) };
                    (format!("{source}, line {line}, column {}: {subject} {cause}", j + 1), remedy.into())
                }),
            }
        }
    }
    flaws.check().map(|()| matrix)
}

/// A cell's number, or what is wrong with it and the remedy.
fn value(cell: &str, mark: Option<Decimal>, separator: u8) -> Result<f64, (&'static str, &'static str)> {
    let settle = "say which mark stands before the decimals: add decimal = \".\" or decimal = \",\"";
    match (number::read(cell), mark) {
        (None, _) if separator == b',' && cell.contains(' ') => Err(("is not a number", settle)),
        (None, _) => Err(("is not a number", "give every entry as a number, zeros too")),
        (Some(Reading::Plain(value)), _) => Ok(value),
        (Some(Reading::Only(own, value)), _) if Some(own) == mark => Ok(value),
        (Some(Reading::Only(..)), _) => Err(("has another decimal mark than the rest", "write all the numbers alike")),
        (Some(Reading::Either(_, comma)), Some(Decimal::Comma)) => Ok(comma),
        (Some(Reading::Either(point, _)), Some(Decimal::Point)) => Ok(point),
        (Some(Reading::Either(point, _)), None) if cell.contains('.') && [b',', SPACES].contains(&separator) => {
            Ok(point)
        }
        (Some(Reading::Either(..)), None) => Err(("is ambiguous", settle)),
    }
}
