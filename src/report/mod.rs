//! One self-contained HTML page about a result, or one figure.
//!
//! The rows are read two or three times and put into a bounded number of bins, so neither memory
//! nor the page grows with them.

mod bins;
mod figures;
mod page;
mod plot;
mod profile;
mod ruler;
mod sensitivity;
mod single;

use std::path::Path;

pub(crate) use page::OPENING;
use page::Page;
use profile::Profile;
pub(crate) use single::{Axes, SVG_OPENING};

use crate::error::{Error, Result};
use crate::output::{Companion, Record};

pub(crate) fn figure(result: &Path, axes: &Axes<'_>) -> Result<String> {
    let record = Record::read(result)?;
    if record.as_ref().is_some_and(|record| record.outline.without_rows) {
        let cause = format!("{} is a summary, and a figure is drawn from rows", result.display());
        return Err(Error::new(cause, "run a coarser sweep without `rows = false`"));
    }
    single::svg(&Profile::read(result, record.as_ref())?, axes)
}

pub(crate) fn report(result: &Path) -> Result<String> {
    let record = Record::read(result)?;
    if let Some(record) = record.as_ref().filter(|record| record.outline.without_rows) {
        let mut page = Page::new(result);
        page.counts_without_rows(record);
        page.excerpt("Summary", result, u64::MAX)?;
        page.record(Some(record));
        return Ok(page.finish());
    }
    let profile = Profile::read(result, record.as_ref())?;
    let (views, mut page) = (bins::views(&profile)?, Page::new(result));
    page.overview(&profile, record.as_ref());
    // A file beside the result belongs to it only if its record says so.
    let companion = |wanted: Companion| {
        let is_listed = profile.outline.companions().any(|companion| companion == wanted);
        Some(wanted.path(result)).filter(|path| is_listed && path.exists())
    };
    let indices = companion(Companion::Indices);
    page.figures("Which parameters matter", sensitivity::figures(&profile, &views, indices.as_deref())?);
    for view in &views {
        let name = &profile.columns[view.column].title;
        let is_optimum = profile.optima().any(|column| column == view.column);
        page.figures(
            &if is_optimum { format!("The optimal {name}") } else { name.clone() },
            figures::of(&profile, view),
        );
    }
    if let Some(summary) = companion(Companion::Summary) {
        page.excerpt("Summary", &summary, u64::MAX)?;
    }
    page.excerpt("The first rows", result, profile.rows.min(10))?;
    page.record(record.as_ref());
    Ok(page.finish())
}
