//! A table as people save it.

use std::cell::OnceCell;

use csv::StringRecord;

use super::Texts;
use super::cells::{NO_SEPARATOR, SPACES, is_blank, is_missing, quoted, reader, same_name, squeezed, trimmed};
use super::layout::Layout;
use super::number::{self, Decimal, Reading};
use super::unnamed::{self, Place};
use crate::syntax::suggest;

pub(super) const MAX_COLUMNS: usize = 1000;
/// The most bad rows that one message names.
const MAX_NAMED: usize = 10;

/// What is wrong with a file, and the remedy.
pub(crate) type Flaw = (String, String);

/// The flaws of any number of rows, gathered for one message.
#[derive(Default)]
pub(super) struct Flaws {
    named: Vec<(usize, Flaw)>,
    count: usize,
}

impl Flaws {
    pub fn add(&mut self, row: usize, flaw: impl FnOnce() -> Flaw) {
        self.count += 1;
        let at = self.named.partition_point(|(earlier, _)| *earlier <= row);
        if at < MAX_NAMED {
            self.named.insert(at, (row, flaw()));
            self.named.truncate(MAX_NAMED);
        }
    }

    pub fn check(self) -> Result<(), Flaw> {
        let more = (self.count > MAX_NAMED).then(|| format!("and {} more", self.count - MAX_NAMED));
        let (mut causes, mut remedies) = (Vec::new(), Vec::new());
        for (_, (cause, remedy)) in self.named {
            causes.push(cause);
            remedies.extend(Some(remedy).filter(|remedy| !remedies.contains(remedy)));
        }
        causes.extend(more);
        if causes.is_empty() { Ok(()) } else { Err((causes.join("\n  "), remedies.join("\n  help: "))) }
    }
}

/// By what a table is known among the lines of a file.
#[derive(Clone, Copy)]
pub(super) enum Wanted<'a> {
    /// Its header has one of these.
    Names(&'a [&'a str]),
    Place(Place),
}

/// What the user has said of a file's form.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    pub separator: Option<u8>,
    /// It settles numbers such as `1,234`.
    pub decimal: Option<Decimal>,
}

/// A table's cells as text, column by column.
pub(crate) struct Sheet {
    /// The file, for messages.
    pub source: String,
    /// Empty texts if it has no header.
    pub names: Vec<String>,
    columns: Vec<Texts>,
    /// 0 if it is from no file.
    first_line: u32,
    /// The line of each row.
    lines: Vec<u32>,
    separator: u8,
    /// Whether a quoted comma shows that a file of one column separates its cells by commas.
    quotes_commas: bool,
    decimal: Option<Decimal>,
}

impl Sheet {
    /// It has no rows if none of the `wanted` names was found.
    pub(super) fn parse(source: &str, text: &str, wanted: Wanted<'_>, marks: Marks) -> Result<Self, Flaw> {
        let whole = |cause: &str, remedy: &str| (format!("{source} {cause}"), remedy.to_owned());
        let split = "say what stands between its cells: add separator = \",\", \" \" or \"none\"";
        let layout = match wanted {
            Wanted::Names(names) => Layout::by_names(text, names, marks.separator),
            Wanted::Place(place) => {
                unnamed::layout(text, place, marks.separator, marks.decimal).map_err(|cause| whole(cause, split))?
            }
        };
        let Layout { separator, start, has_header, names } =
            layout.ok_or_else(|| whole("is empty", "give it a header and rows"))?;
        if names.len() > MAX_COLUMNS {
            return Err(whole(&format!("has more than {MAX_COLUMNS} columns"), "put each case in a row, not a column"));
        }
        let mut sheet = Self {
            source: source.to_owned(),
            columns: vec![Texts::default(); names.len()],
            first_line: 1 + text[..start].matches('\n').count() as u32,
            lines: Vec::new(),
            quotes_commas: text[start..].lines().any(|line| line.starts_with('"') && line.contains(',')),
            names,
            separator,
            decimal: marks.decimal,
        };
        if let Wanted::Names(wanted) = wanted {
            let is_wanted = |name: &String| wanted.iter().any(|wanted| same_name(name, wanted));
            if !sheet.names.iter().any(is_wanted) {
                return Ok(sheet);
            }
            // `paid amount` above `1 200` may be one column.
            let is_one_number = |line: &str| line.trim().is_empty() || number::read(line.trim()).is_some();
            let is_guess = separator == SPACES && marks.separator.is_none() && is_wanted(&sheet.names[0]);
            if is_guess && text[start..].lines().skip(1).all(is_one_number) {
                return Err(whole("may have one column, or several with spaces between them", split));
            }
        }
        sheet.read_rows(&squeezed(&text[start..], separator), has_header)?;
        if sheet.rows() == 0 { Err(whole("has a header but no rows", "add the rows")) } else { Ok(sheet) }
    }

    /// A table that is from no file. Its columns are equally long.
    pub(super) fn listed(source: &str, names: Vec<String>, columns: Vec<Texts>) -> Self {
        let (lines, decimal) = ((1..=columns[0].len() as u32).collect(), Some(Decimal::Point));
        let source = source.to_owned();
        Self { source, names, columns, first_line: 0, lines, separator: b',', quotes_commas: false, decimal }
    }

    fn read_rows(&mut self, text: &str, mut is_header: bool) -> Result<(), Flaw> {
        let (mut reader, mut row, mut flaws) = (reader(text, self.separator), StringRecord::new(), Flaws::default());
        while reader.read_record(&mut row).unwrap_or(false) {
            // Files that were joined end to end repeat their header.
            let repeats_header = || row.iter().map(trimmed).eq(&self.names) && number::read(&self.names[0]).is_none();
            if std::mem::take(&mut is_header) || is_blank(&row) || repeats_header() {
                continue;
            }
            let (start, line) = row.position().map_or((0, 1), |at| (at.byte() as usize, at.line() as u32));
            let source = &text.as_bytes()[start..reader.position().byte() as usize];
            let skipped = source.iter().take_while(|&&byte| byte == b'\n').count() as u32;
            let at = self.rows();
            self.lines.push(self.first_line + line - 1 + skipped);
            if let Some((column, cause, remedy)) = self.misfit(&row, source) {
                flaws.add(at, || (format!("{}: {cause}", self.place(Some(at), column)), remedy.into()));
            }
            self.columns.iter_mut().enumerate().for_each(|(at, cells)| cells.push(row.get(at).map_or("", trimmed)));
        }
        flaws.check()
    }

    /// Where and why a row's cells do not line up with the columns, and the remedy.
    fn misfit(&self, row: &StringRecord, source: &[u8]) -> Option<(usize, String, &'static str)> {
        if let Some(column) = row.iter().position(|cell| cell.contains('\n'))
            && source.iter().filter(|&&byte| byte == b'"').count() % 2 == 1
        {
            return Some((column, "a quote is opened but never closed".into(), "close or remove it"));
        }
        if self.separator == SPACES && row.len() != self.names.len() {
            let cause = format!("spaces split the row into {} cells, and not {}", row.len(), self.names.len());
            return Some((
                row.len().min(self.names.len()),
                cause,
                "write NA for an empty cell, and quote one that has a space",
            ));
        }
        let (column, cell) =
            row.iter().enumerate().skip(self.names.len()).find(|(_, cell)| !trimmed(cell).is_empty())?;
        let remedy = "name the column, or quote a cell that holds the separator, as in \"1,234.5\"";
        Some((column, format!("{} stands under no header", quoted(cell)), remedy))
    }

    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.columns[column].get(row).unwrap_or_default()
    }

    pub(super) fn line(&self, row: usize) -> u32 {
        self.lines[row]
    }

    /// The cells of a column, which is left empty.
    pub fn take(&mut self, column: usize) -> Texts {
        std::mem::take(&mut self.columns[column])
    }

    /// Leaves out some rows, which are in order.
    pub(super) fn remove(&mut self, rows: &[usize]) {
        if !rows.is_empty() {
            let kept: Vec<usize> = (0..self.rows()).filter(|row| rows.binary_search(row).is_err()).collect();
            self.columns.iter_mut().for_each(|cells| *cells = kept.iter().map(|&row| &cells[row]).collect());
            self.lines = kept.iter().map(|&row| self.lines[row]).collect();
        }
    }

    /// A column's name, or its number if it has none.
    pub fn title(&self, column: usize) -> String {
        if self.names[column].is_empty() { format!("column {}", column + 1) } else { quoted(&self.names[column]) }
    }

    /// The file, line and column of a cell, or of a header.
    pub fn place(&self, row: Option<usize>, column: usize) -> String {
        let name = self.names.get(column).filter(|name| !name.is_empty());
        let name = name.map_or(String::new(), |name| format!(" ({})", quoted(name)));
        let line = match (self.first_line, row.map(|row| self.lines[row])) {
            (0, row) => row.map_or(String::new(), |row| format!(", row {row}")),
            (header, line) => format!(", line {}", line.unwrap_or(header)),
        };
        format!("{}{line}, column {}{name}", self.source, column + 1)
    }

    /// A fault in a cell: `cause` follows its text.
    pub fn flaw(&self, row: usize, column: usize, cause: &str, remedy: &str) -> Flaw {
        let cell = self.cell(row, column);
        let nothing = if self.first_line == 0 { "a missing value" } else { "an empty cell" };
        let subject = if cell.is_empty() { nothing.to_owned() } else { quoted(cell) };
        (format!("{}: {subject} {cause}", self.place(Some(row), column)), remedy.to_owned())
    }

    /// The column with exactly this name; failing that, with this name in another case.
    pub(super) fn find(&self, name: &str) -> Result<usize, Flaw> {
        let matching =
            |test: &dyn Fn(&str) -> bool| (0..self.names.len()).filter(|&at| test(&self.names[at])).collect::<Vec<_>>();
        let exact = matching(&|other| other == name);
        match if exact.is_empty() { matching(&|other| same_name(other, name)) } else { exact }[..] {
            [column] => Ok(column),
            [first, second, ..] => {
                let cause = format!("{}: column {} has the same name", self.place(None, second), first + 1);
                Err((cause, "rename or remove one".into()))
            }
            [] => {
                let names: Vec<String> = self.names.iter().map(|name| quoted(name).replace('`', "")).collect();
                let cause = format!("{}, line {}: the header has no column `{name}`", self.source, self.first_line);
                let is_data = names.iter().flat_map(|name| name.split(' ')).any(|word| number::read(word).is_some());
                let or =
                    if is_data { "; if the file has no header, write column = NUMBER, header = false" } else { "" };
                Err((cause, suggest(name, &names.iter().map(String::as_str).collect::<Vec<_>>()) + or))
            }
        }
    }

    fn readings(&self, column: usize) -> impl Iterator<Item = Option<Reading>> {
        self.columns[column].iter().map(number::read)
    }

    pub fn has_numbers(&self, column: usize) -> bool {
        self.readings(column).any(|reading| reading.is_some())
    }

    /// The first cell of a column that shows its decimal mark.
    fn evidence(&self, column: usize) -> Option<(usize, Decimal)> {
        self.readings(column).enumerate().find_map(|(row, reading)| match reading {
            Some(Reading::Only(mark, _)) => Some((row, mark)),
            _ => None,
        })
    }

    /// The decimal mark of a column whose own cells leave it open. `cell` is the first such.
    fn likely_mark(&self, column: usize, cell: &str) -> Option<Decimal> {
        let is_numeric_to = |other: usize, row: usize| {
            self.columns[other].iter().take(row).all(|cell| is_missing(cell) || number::read(cell).is_some())
        };
        let shown = |other: usize| {
            let (row, mark) = is_numeric_to(other, 1).then(|| self.evidence(other))??;
            is_numeric_to(other, row).then_some(mark)
        };
        let marks: Vec<Decimal> = (0..self.names.len()).filter_map(shown).collect();
        if let Some(&mark) = marks.first() {
            return marks.iter().all(|&other| other == mark).then_some(mark);
        }
        // Where 350 has no decimals, the zeros of 1.200 suggest that they are no decimals either.
        let cells = || self.columns[column].iter().filter(|cell| !is_missing(cell));
        let like_thousands =
            cells().any(|cell| !cell.contains('.')) && cells().any(|cell| cell.contains('.') && cell.ends_with('0'));
        match (self.separator, cell.contains(',')) {
            (b',', _) => Some(Decimal::Point),
            (NO_SEPARATOR, true) if self.quotes_commas => Some(Decimal::Point),
            (b';', true) => Some(Decimal::Comma),
            (b';', false) | (_, true) => None,
            (_, false) => (!like_thousands).then_some(Decimal::Point),
        }
    }

    /// A column in which every cell is a number.
    pub fn numbers(&self, column: usize) -> Result<Vec<f64>, Flaw> {
        let mut flaws = Flaws::default();
        let numbers = self.read(column, |row, cause, remedy| flaws.add(row, || self.flaw(row, column, cause, remedy)));
        flaws.check().map(|()| numbers)
    }

    /// A column's numbers. Where a cell has none there is NaN, and `complain` gets its row, the cause and the remedy.
    pub(super) fn read(&self, column: usize, mut complain: impl FnMut(usize, &str, &str)) -> Vec<f64> {
        let evidence = self.evidence(column).filter(|_| self.decimal.is_none());
        let (mark, likely, mut currency) = (self.decimal.or(evidence.map(|found| found.1)), OnceCell::new(), None);
        let settle = "say which mark stands before the decimals: add decimal = \".\" or decimal = \",\"";
        let number = |(row, reading): (usize, Option<Reading>)| {
            let cell = self.cell(row, column);
            let mut flaw = |cause: &str, remedy: &str| {
                complain(row, cause, remedy);
                f64::NAN
            };
            if let Some(sign) = number::currency(cell).filter(|_| reading.is_some())
                && *currency.get_or_insert(sign) != sign
            {
                return flaw("is in another currency than the cells above", "convert the amounts to one currency");
            }
            match reading {
                None if matches!(cell.strip_prefix('\'').and_then(number::read), Some(Reading::Either(..))) => {
                    flaw("is stored as text, and is ambiguous", settle)
                }
                None => flaw("is not a number", "give the number, or remove the row"),
                Some(Reading::Plain(value)) => value,
                Some(Reading::Only(own, value)) if Some(own) == mark => value,
                Some(Reading::Only(..)) => {
                    let other =
                        evidence.map_or("`decimal` says".into(), |(row, _)| format!("line {} has", self.lines[row]));
                    flaw(&format!("has another decimal mark than {other}"), "write all the numbers alike")
                }
                Some(Reading::Either(point, comma)) => {
                    match mark.or_else(|| *likely.get_or_init(|| self.likely_mark(column, cell))) {
                        Some(Decimal::Point) => point,
                        Some(Decimal::Comma) => comma,
                        None => flaw(&format!("is ambiguous: it may be {point} or {comma}"), settle),
                    }
                }
            }
        };
        self.readings(column).enumerate().map(number).collect()
    }
}
