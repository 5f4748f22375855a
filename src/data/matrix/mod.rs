//! Matrices in files: NumPy's format, Matrix Market, and plain tables. The contents tell which, not the name.

mod market;
mod numpy;
mod table;

use super::sheet::Flaw;
use super::source::{blame, code_page, marks, remedy_for};
use super::text::{decode, read_bytes};
use super::workbook;
use crate::program::expr::matrix::{MAX_ENTRIES, Symbolic};
use crate::syntax::{Item, Notice, Read};

const KINDS_OF_FILE: &str = "a NumPy (.npy), Matrix Market or CSV file";

/// Numbers, row after row.
struct Dense {
    rows: usize,
    cols: usize,
    entries: Vec<f64>,
}

impl Dense {
    /// Checks the shape that a file claims, before memory is taken for it.
    fn zeros(source: &str, rows: usize, cols: usize) -> Result<Self, Flaw> {
        match rows.saturating_mul(cols) {
            0 => Err((format!("{source} holds an empty matrix"), "give it rows and columns".into())),
            count if count > MAX_ENTRIES => Err((
                format!("{source} is {rows} by {cols}, and the limit is {MAX_ENTRIES} entries"),
                "use fewer phases".into(),
            )),
            count => Ok(Self { rows, cols, entries: vec![0.0; count] }),
        }
    }
}

/// The matrix in the file that `table` names.
pub(crate) fn read_matrix(table: &Item<'_>) -> Read<Symbolic> {
    table.only(&["file", "header", "separator", "decimal", "encoding"])?;
    let (file, marks, header) = (table.need("file")?, marks(table)?, table.optional("header", Item::flag)?);
    let (path, code_page) = (file.file()?, table.optional("encoding", code_page)?);
    let bytes = read_bytes(&path).map_err(|cause| file.fault(cause, remedy_for(&path, KINDS_OF_FILE)))?;
    let source = path.display().to_string();
    let unreadable = |cause: &str, remedy: &str| file.fault(format!("cannot read {source}: {cause}"), remedy);
    let Dense { rows, cols, entries } = if bytes.starts_with(numpy::MAGIC) {
        numpy::read(&source, &bytes, |warning| table.tell(Notice::Warning(warning)))
    } else if workbook::is_archive(&bytes) {
        let remedy = "give each matrix a file of its own, with numpy.save or as CSV";
        return Err(unreadable("it is an archive, such as .npz or a workbook", remedy));
    } else if bytes.starts_with(b"MATLAB") {
        return Err(unreadable("it is in MATLAB's own format", "save the matrix with writematrix(A, \"A.csv\")"));
    } else {
        let text = decode(bytes, code_page).map_err(|cause| unreadable(&cause, &format!("name {KINDS_OF_FILE}")))?;
        match market::is_market(&text.letters) {
            true => market::read(&source, &text.letters),
            false => table::read(&source, &text.letters, marks, header),
        }
    }
    .map_err(blame(&file))?;
    if let Some(at) = entries.iter().position(|entry| !entry.is_finite()) {
        let cause = format!("{source} has {} in row {}, column {}", entries[at], at / cols + 1, at % cols + 1);
        return Err(file.fault(cause, "give every entry as a finite number"));
    }
    table.tell(Notice::Note(format!("{source}: read a {rows} by {cols} matrix")));
    table.build(|_| Symbolic::from_fn(rows, cols, |i, j| entries[i * cols + j]))
}
