//! Reads back a CSV file that this program wrote, a row at a time.

use std::fs::File;
use std::path::{Path, PathBuf};

use csv::StringRecord;

use super::unguarded;
use crate::error::{Error, Result};

pub(crate) struct Reader {
    path: PathBuf,
    source: csv::Reader<File>,
    header: StringRecord,
    row: StringRecord,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(path, File::open(path).map_err(|error| Error::file("read", path, &error))?)
    }

    /// `file` is at its start.
    pub(super) fn new(path: &Path, file: File) -> Result<Self> {
        let source = csv::ReaderBuilder::new().has_headers(false).buffer_capacity(1 << 18).from_reader(file);
        let mut reader = Self { path: path.to_owned(), source, header: StringRecord::new(), row: StringRecord::new() };
        reader.advance()?;
        reader.header = reader.row.clone();
        Ok(reader)
    }

    pub fn header(&self) -> Vec<&str> {
        self.header.iter().map(unguarded).collect()
    }

    /// Moves to the next row, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        self.source.read_record(&mut self.row).map_err(|error| self.damaged(error))
    }

    /// The bytes read so far.
    pub fn offset(&self) -> u64 {
        self.source.position().byte()
    }

    pub fn text(&self, column: usize) -> &str {
        self.row.get(column).map_or("", unguarded)
    }

    /// NaN for an empty cell.
    pub fn number(&self, column: usize) -> Result<f64> {
        match self.text(column) {
            "" => Ok(f64::NAN),
            text => text.parse().map_err(|_| {
                let line = self.row.position().map_or(0, csv::Position::line);
                self.damaged(format_args!("line {line}, column {} holds no number", column + 1))
            }),
        }
    }

    pub fn damaged(&self, how: impl std::fmt::Display) -> Error {
        let cause = format!("{} is not a result as ruinsweep writes it: {how}", self.path.display());
        Error::new(cause, "give the file that `run` or `merge` wrote, unchanged")
    }
}
