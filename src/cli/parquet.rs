//! `-o FILE.parquet`. Parquet cannot be appended to, so the rows go to a CSV draft that can be resumed.

use std::path::{Path, PathBuf};

use super::destination::{is_result_file, refuse_inputs};
use crate::error::{Error, Result};
use crate::output::{
    Existing, Record, ResultFile, SUFFIX, already_exists, beside, finished_record, is_parquet, write_parquet,
};

pub(super) struct Parquet<'a> {
    path: &'a Path,
    pub draft: PathBuf,
}

impl<'a> Parquet<'a> {
    /// None if `output` is to be CSV.
    pub fn of(output: &'a Path) -> Option<Self> {
        (is_parquet(output) && is_result_file(output))
            .then(|| Self { path: output, draft: beside(output, ".unfinished.csv") })
    }

    /// Refuses to replace a file unasked. Returns its record if it is to be resumed, and is all that is `wanted`.
    pub fn finished(&self, existing: Existing, wanted: &Record, inputs: &[PathBuf]) -> Result<Option<Record>> {
        refuse_inputs(self.path, inputs.iter())?;
        match existing {
            Existing::Refuse if self.path.exists() => Err(already_exists(self.path)),
            Existing::Resume if !self.draft.exists() => finished_record(self.path, wanted),
            _ => Ok(None),
        }
    }

    /// Once the draft is open, removes the result that it replaces.
    pub fn clear(&self) {
        remove(self.path);
    }

    pub fn finish(&self, draft: ResultFile) -> Result<()> {
        write_parquet(&draft, self.path)?;
        drop(draft);
        remove(&self.draft);
        Ok(())
    }
}

/// One that cannot be removed is written over later, or is only in the way.
fn remove(result: &Path) {
    [result, &beside(result, SUFFIX)].iter().for_each(|path| std::fs::remove_file(path).unwrap_or_default());
}

/// `what` is to be done with a file that must be CSV.
pub(super) fn refuse(path: &Path, what: &str, remedy: &str) -> Result<()> {
    let cause = || format!("{what} CSV, and {} is Parquet", path.display());
    if is_parquet(path) { Err(Error::new(cause(), remedy)) } else { Ok(()) }
}
