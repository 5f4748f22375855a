//! Excel workbooks. A sheet is written out as CSV, a line for each row, and then read as any other file.

use std::fmt::Write;
use std::io::Cursor;

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};

use super::cells::{quoted, same_name};
use super::number::{self, Decimal, Reading};
use super::sheet::{Flaw, MAX_COLUMNS, Marks, Sheet, Wanted};
use super::text::MAX_BYTES;
use crate::syntax::suggest;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// One of a workbook's sheets.
#[derive(Clone, Copy)]
pub(super) enum Tab<'a> {
    Name(&'a str),
    /// From 0.
    Number(usize),
}

pub(super) fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The table on a sheet; if none is named, on the only visible sheet that has it.
pub(super) fn sheet(
    file: &str,
    bytes: &[u8],
    tab: Option<Tab<'_>>,
    wanted: Wanted<'_>,
    decimal: Option<Decimal>,
) -> Result<Sheet, Flaw> {
    let unreadable = |why: String| {
        (
            format!("{file} is a zip archive, but cannot be read as an .xlsx workbook: {why}"),
            "save it as .xlsx or as CSV".to_owned(),
        )
    };
    let mut workbook = Workbook::new(Cursor::new(bytes)).map_err(|why| unreadable(why.to_string()))?;
    let tabs: Vec<_> =
        workbook.sheets_metadata().iter().filter(|tab| tab.typ == SheetType::WorkSheet).cloned().collect();
    let names: Vec<&str> = tabs.iter().map(|tab| tab.name.as_str()).collect();
    let candidates = match tab {
        None => tabs.iter().filter(|tab| tab.visible == SheetVisible::Visible).map(|tab| tab.name.as_str()).collect(),
        Some(Tab::Name(name)) => {
            let found = names
                .iter()
                .find(|known| **known == name)
                .or_else(|| names.iter().find(|known| same_name(known, name)));
            vec![*found.ok_or_else(|| (format!("{file} has no sheet `{name}`"), suggest(name, &names)))?]
        }
        Some(Tab::Number(number)) => {
            vec![
                *names
                    .get(number)
                    .ok_or_else(|| (format!("{file} has no sheet {}", number + 1), suggest("", &names)))?,
            ]
        }
    };
    let (mut holders, mut others) = (Vec::new(), Vec::new());
    for name in candidates {
        let text = as_csv(&mut workbook, name, decimal).map_err(unreadable)?;
        let marks = Marks { separator: Some(b','), decimal: Some(Decimal::Point) };
        match Sheet::parse(&format!("{file}, sheet {}", quoted(name)), &text, wanted, marks) {
            _ if text.is_empty() => {}
            Ok(sheet) if sheet.rows() == 0 => others.push(sheet),
            table => holders.push((quoted(name), table)),
        }
    }
    if holders.len() > 1 {
        let names: Vec<String> = holders.into_iter().map(|(name, _)| name).collect();
        return Err((
            format!("the table may be on any of the sheets {} of {file}", names.join(", ")),
            "add sheet = \"NAME\"".into(),
        ));
    }
    let table = holders.pop().map(|(_, table)| table).or_else(|| others.into_iter().next().map(Ok));
    table.unwrap_or_else(|| Err((format!("{file} has nothing on its sheet"), "give it a header and rows".into())))
}

/// Cells are taken one at a time: a stray one far down and to the right would make a grid of billions.
fn as_csv(workbook: &mut Workbook<'_>, name: &str, decimal: Option<Decimal>) -> Result<String, String> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(|why| why.to_string())?;
    let (mut rows, mut width, mut size) = (Vec::<(u32, u32, String)>::new(), 0, 0);
    while let Some(cell) = cells.next_cell().map_err(|why| why.to_string())? {
        let ((row, column), text) = (cell.get_position(), text_of(cell.get_value(), decimal));
        if text.is_empty() {
            continue;
        }
        if rows.last().is_none_or(|last| last.0 < row) {
            rows.push((row, 0, String::new()));
        }
        let Some((_, reached, line)) =
            rows.last_mut().filter(|last| last.0 == row && (last.1 < column || last.2.is_empty()))
        else {
            return Err("its cells are out of order".into());
        };
        (width, size) = (width.max(column), size + text.len() as u64);
        if width as usize >= MAX_COLUMNS || size + u64::from(row) * u64::from(width + 1) > MAX_BYTES {
            return Err(format!("sheet `{name}` has more than {MAX_COLUMNS} columns, or 1 GiB of text"));
        }
        line.extend((std::mem::replace(reached, column)..column).map(|_| ','));
        write!(line, "\"{}\"", text.replace('"', "\"\"").replace(char::is_control, " ")).unwrap_or_default();
    }
    let (mut csv, mut next) = (String::new(), 0);
    for (row, reached, line) in rows {
        csv.extend((std::mem::replace(&mut next, row + 1)..row).map(|_| '\n'));
        csv += &line;
        csv.extend((reached..width).map(|_| ',').chain(['\n']));
    }
    Ok(csv)
}

/// A cell with a decimal point. Numbers that were typed as text have the `decimal` mark.
fn text_of(cell: &DataRef<'_>, decimal: Option<Decimal>) -> String {
    let typed = |text: &str| match (number::read(text.trim()), decimal) {
        (Some(Reading::Only(Decimal::Comma, value)), None | Some(Decimal::Comma))
        | (Some(Reading::Either(value, _)), Some(Decimal::Point))
        | (Some(Reading::Either(_, value)), Some(Decimal::Comma)) => value.to_string(),
        // Excel's own mark for text keeps it from being read either way.
        (Some(Reading::Either(..)), None) => format!("'{}", text.trim()),
        _ => text.to_owned(),
    };
    match cell {
        DataRef::Empty => String::new(),
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(value) => value.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::String(text) => typed(text),
        DataRef::SharedString(text) => typed(text),
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::Error(error) => error.to_string(),
        // Excel's dates end with the year 9999.
        DataRef::DateTime(time) if time.is_duration() || !(0.0..3e6).contains(&time.as_f64()) => {
            format!("{} days", time.as_f64())
        }
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
    }
}
