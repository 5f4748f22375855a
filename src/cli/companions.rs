//! The summary and the indices, as `run` and `merge` write them beside a result.

use std::path::{Path, PathBuf};

use super::destination::refuse_inputs;
use crate::error::{Error, Result};
use crate::output::{Companion, Existing, Indices, Outline, Record, ResultFile, Summary, write_whole};

/// The files beside one result.
pub(super) struct Companions<'a> {
    result: &'a Path,
    outline: Outline,
    /// Those of the result that is about to be replaced.
    earlier: Vec<PathBuf>,
}

impl<'a> Companions<'a> {
    /// To be called before the result is opened. Refuses to replace a file unasked, or an input.
    pub fn plan(result: &'a Path, outline: Outline, existing: Existing, inputs: &[PathBuf]) -> Result<Self> {
        for path in outline.companions().map(|companion| companion.path(result)) {
            refuse_inputs(&path, inputs.iter())?;
            if existing == Existing::Refuse && path.exists() && !result.exists() {
                return Err(Error::new(
                    format!("{} exists", path.display()),
                    "replace it with --force, or choose another -o",
                ));
            }
        }
        let record = Record::read(result).unwrap_or_default();
        let earlier = record.iter().flat_map(|record| record.outline.companions()).chain(outline.companions());
        let earlier = earlier.map(|companion| companion.path(result));
        let earlier = earlier.filter(|path| refuse_inputs(path, inputs.iter()).is_ok()).collect();
        Ok(Self { result, outline, earlier })
    }

    /// Removes what describes other rows than those to come.
    pub fn clear(&self) {
        self.earlier.iter().for_each(|path| std::fs::remove_file(path).unwrap_or_default());
    }

    /// Writes those that a complete result lacks, and returns their names. `summary` spares reading the rows.
    pub fn write(
        &self,
        file: &ResultFile,
        summary: Option<Summary>,
        indices: impl FnOnce() -> Result<Option<Indices>>,
    ) -> Result<Vec<String>> {
        let (mut summary, mut indices, mut written) = (summary, Some(indices), Vec::new());
        for companion in self.outline.companions().filter(|companion| !companion.path(self.result).exists()) {
            let contents = match companion {
                Companion::Indices => indices.take().map_or(Ok(None), |indices| indices())?.map(Indices::csv),
                Companion::Summary => {
                    let from_file = || Summary::of_file(file.reader()?, &self.outline);
                    let summary = summary.take().map_or_else(from_file, |summary| Ok(Some(summary)))?;
                    let csv = |summary: Summary| summary.body().map(|body| [summary.header(), body].concat());
                    summary
                        .map(csv)
                        .transpose()
                        .map_err(|why| Error::plain(format!("the result is complete, but {why}")))?
                }
            };
            if let Some(contents) = contents {
                write_whole(&companion.path(self.result), &contents)?;
                written.push(format!("wrote {}", companion.path(self.result).display()));
            }
        }
        Ok(written)
    }
}
