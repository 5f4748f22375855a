//! The one place that reads users' files: sweep files, claim data and scenarios.

mod layout;
mod number;
mod sheet;
#[cfg(test)]
mod tests;
mod text;
mod texts;

pub(crate) use layout::same_name;
use number::Decimal;
pub(crate) use sheet::{Flaw, Sheet};
pub(crate) use text::read_text;
pub(crate) use texts::Texts;

use crate::syntax::{Fault, Item, Read};

/// The sheet that a table names with its keys `file`, `decimal` and `encoding`. Its header has one of the `wanted` names.
pub(crate) fn open(table: &Item<'_>, wanted: &[&str]) -> Read<Sheet> {
    let decimal = table.optional("decimal", |mark| mark.word(&[(".", Decimal::Point), (",", Decimal::Comma)]))?;
    let file = table.need("file")?;
    let code_page = |name: &Item<'_>| {
        let unknown =
            || name.fault(format!("`{}` names no encoding", name.key), "write it like \"windows-1251\" or \"gbk\"");
        encoding_rs::Encoding::for_label_no_replacement(name.text()?.as_bytes()).ok_or_else(unknown)
    };
    let (path, code_page) = (file.file()?, table.optional("encoding", code_page)?.unwrap_or(encoding_rs::WINDOWS_1252));
    let remedy = "name a CSV file, by its path from the folder of the sweep file";
    let text = text::read_in(&path, code_page).map_err(|cause| file.fault(cause, remedy))?;
    Sheet::parse(&path, &text, wanted, decimal).map_err(blame(&file))
}

/// Turns a flaw in a file into a fault at the place that names the file.
pub(crate) fn blame(item: &Item<'_>) -> impl Fn(Flaw) -> Fault {
    |(cause, remedy)| item.fault(cause, remedy)
}

/// The column of a `data` law.
pub(crate) fn read_amounts(law: &Item<'_>) -> Read<Vec<f64>> {
    let column = law.need("column")?;
    let sheet = open(law, &[column.text()?])?;
    let index = sheet.find(column.text()?).map_err(blame(&column))?;
    let amounts = sheet.numbers(index).map_err(blame(&column))?;
    match amounts.iter().position(|amount| !(0.0..f64::INFINITY).contains(amount)) {
        Some(row) => Err(blame(&column)(sheet.flaw(
            row,
            index,
            "is not a finite amount of at least 0",
            "mend or remove the row",
        ))),
        None => Ok(amounts.into_iter().map(f64::abs).collect()),
    }
}
