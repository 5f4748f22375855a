//! Claims and scenarios that the sweep lists itself. They meet the same checks as those in a file.

use std::fmt::Write;

use super::Texts;
use super::sheet::{MAX_COLUMNS, Sheet};
use super::text::MAX_BYTES;
use crate::syntax::{Item, Read, Value};

/// The table with these columns. `table` holds them, and may have none of the `keys_of_files` besides.
pub(super) fn sheet(table: &Item<'_>, columns: &[(&str, Item<'_>)], keys_of_files: &[&str]) -> Read<Sheet> {
    let source = table.key.trim_matches(['[', ']']);
    if let Some(item) = keys_of_files.iter().find_map(|key| table.get(key)) {
        let cause = format!("`{}` is for a file, but `{source}` lists its values", item.key);
        return Err(item.fault(cause, "remove one or the other"));
    }
    if !(1..=MAX_COLUMNS).contains(&columns.len()) {
        return Err(
            table.fault(format!("`{source}` has {} columns", columns.len()), format!("give 1 to {MAX_COLUMNS}"))
        );
    }
    let cells = columns.iter().map(|(_, column)| cells(column)).collect::<Read<Vec<_>>>()?;
    if let Some(odd) = cells.iter().position(|column| column.len() != cells[0].len()) {
        let [first, other] = [0, odd].map(|at| format!("`{}` has {}", columns[at].0, cells[at].len()));
        return Err(columns[odd].1.fault(format!("{first} entries, but {other}"), "give each as many"));
    }
    Ok(Sheet::listed(source, columns.iter().map(|(name, _)| (*name).to_owned()).collect(), cells))
}

/// Numbers are written so that they read back exactly, and NaN is an empty cell.
fn cells(column: &Item<'_>) -> Read<Texts> {
    let nodes = match &column.node.value {
        Value::List(nodes) if nodes.is_empty() => return column.list().map(|_| Texts::default()),
        Value::List(nodes) => nodes,
        Value::Number(_) => std::slice::from_ref(column.node),
        _ => return Err(column.expected("a list", "[1.5, 2]")),
    };
    let (mut cells, mut cell, mut bytes) = (Texts::default(), String::new(), 0);
    for (row, node) in nodes.iter().enumerate() {
        cell.clear();
        match &node.value {
            Value::Number(number) if number.is_nan() => {}
            Value::Number(number) => write!(cell, "{number}").unwrap_or_default(),
            Value::Flag(flag) => write!(cell, "{flag}").unwrap_or_default(),
            Value::Text(text) => cell.push_str(text.trim()),
            Value::List(_) | Value::Table(_) => {
                let cause = format!("`{}[{}]` is a list or a table", column.key, row + 1);
                return Err(column.fault(cause, "give a flat list, with one value for each row"));
            }
        }
        bytes += cell.len() as u64;
        if bytes > MAX_BYTES {
            return Err(column.fault(format!("`{}` takes more than 1 GiB", column.key), "give fewer rows"));
        }
        cells.push(&cell);
    }
    Ok(cells)
}
