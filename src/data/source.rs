//! From the keys that name a file to its table.

use std::path::Path;

use encoding_rs::Encoding;

use super::cells::{NO_SEPARATOR, SPACES};
use super::listed;
use super::number::Decimal;
use super::sheet::{Flaw, Marks, Sheet, Wanted};
use super::text::{decode, read_bytes};
use super::totals::sift_scenarios;
use super::workbook::{self, Tab};
use crate::syntax::{Fault, Item, Notice, Read, Value};

/// The keys of `[scenarios]`.
pub(crate) const SCENARIO_KEYS: &[&str] = &["file", "sheet", "separator", "decimal", "encoding", "totals", "columns"];
const SEPARATORS: [(&str, u8); 6] =
    [(",", b','), (";", b';'), ("\t", b'\t'), ("|", b'|'), (" ", SPACES), ("none", NO_SEPARATOR)];

/// The table of scenarios, whose header has one of the `wanted` names.
pub(crate) fn read_scenarios(table: &Item<'_>, wanted: &[&str]) -> Read<Sheet> {
    if let Some(columns) = table.get("columns") {
        return listed::sheet(table, &columns.entries()?, &keys_but(SCENARIO_KEYS, &["columns"]));
    }
    let mut sheet = open(table, Wanted::Names(wanted))?;
    if sheet.rows() > 0 && may_have_totals(table)? {
        let warnings = sift_scenarios(&mut sheet).map_err(blame(&table.need("file")?))?;
        warnings.into_iter().for_each(|warning| table.tell(Notice::Warning(warning)));
    }
    Ok(sheet)
}

pub(super) fn keys_but<'a>(keys: &[&'a str], others: &[&str]) -> Vec<&'a str> {
    keys.iter().copied().filter(|key| !others.contains(key)).collect()
}

pub(super) fn may_have_totals(table: &Item<'_>) -> Read<bool> {
    Ok(table.optional("totals", Item::flag)?.unwrap_or(true))
}

/// Turns a flaw in a file into a fault at the place that names the file.
pub(super) fn blame(item: &Item<'_>) -> impl Fn(Flaw) -> Fault {
    |(cause, remedy)| item.fault(cause, remedy)
}

/// A name, or a number from 1 that is returned as one from 0.
pub(super) fn name_or_number<'a>(item: &Item<'a>) -> Read<Result<&'a str, usize>> {
    match item.node.value {
        Value::Number(number) if number >= 1.0 && number.fract() == 0.0 => Ok(Err(number as usize - 1)),
        Value::Number(_) => {
            Err(item.fault(format!("`{}` is counted in whole numbers from 1", item.key), "write 1 for the first"))
        }
        Value::Text(_) => item.text().map(Ok),
        _ => Err(item.expected("a name or a number", "\"paid\" or 2")),
    }
}

pub(super) fn marks(table: &Item<'_>) -> Read<Marks> {
    Ok(Marks {
        decimal: table.optional("decimal", |mark| mark.word(&[(".", Decimal::Point), (",", Decimal::Comma)]))?,
        separator: table.optional("separator", |mark| mark.word(&SEPARATORS))?,
    })
}

/// The table in the file that `table` names.
pub(super) fn open(table: &Item<'_>, wanted: Wanted<'_>) -> Read<Sheet> {
    let marks = marks(table)?;
    let (file, code_page) = (table.need("file")?, table.optional("encoding", code_page)?);
    let path = file.file()?;
    let bytes = read_bytes(&path).map_err(|cause| file.fault(cause, remedy_for(&path, "a CSV or .xlsx file")))?;
    let source = path.display().to_string();
    if workbook::is_archive(&bytes) {
        let tab = table.optional("sheet", name_or_number)?.map(|tab| tab.map_or_else(Tab::Number, Tab::Name));
        return workbook::sheet(&source, &bytes, tab, wanted, marks.decimal)
            .map_err(blame(&table.get("sheet").unwrap_or(file)));
    }
    let text = decode(bytes, code_page)
        .map_err(|cause| file.fault(format!("cannot read {source}: {cause}"), "name a CSV or .xlsx file"))?;
    if let Some(tab) = table.get("sheet") {
        return Err(tab.fault(format!("{source} is no workbook, so it has no sheets"), "remove the key"));
    }
    if let Some(guess) = text.guess(|_| true) {
        let remedy = "if that is wrong, save it in UTF-8; or name its code page, as in encoding = \"windows-1251\"";
        table.tell(Notice::Warning(format!("{source} {guess}\n  help: {remedy}")));
    }
    Sheet::parse(&source, &text.letters, wanted, marks).map_err(blame(&file))
}

/// For a file that cannot be opened, where one of these `kinds` is wanted.
pub(super) fn remedy_for(path: &Path, kinds: &str) -> String {
    match path.to_string_lossy().contains(char::is_control) {
        true => "in double quotes a backslash begins an escape: write the path with /, or in single quotes".into(),
        false if path.is_file() => "give a file that may be read, with no more rows and columns than are needed".into(),
        false => format!("name {kinds}, by its path from the folder of the sweep file"),
    }
}

pub(super) fn code_page(name: &Item<'_>) -> Read<&'static Encoding> {
    let unknown =
        || name.fault(format!("`{}` names no encoding", name.key), "write it like \"windows-1251\" or \"gbk\"");
    Encoding::for_label_no_replacement(name.text()?.as_bytes()).ok_or_else(unknown)
}
