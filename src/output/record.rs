//! The run record: a small JSON file beside a result, which says what the result is and how far it got.

use std::io::{ErrorKind, Write};
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::durable::{beside, replace};
use super::{Fingerprint, Indices, Outline, Summary, Tally};
use crate::error::{Error, Result};
use crate::sort::Sort;
use crate::sweep::Shard;

/// The format of a record of rows. A new number is taken whenever a field changes its meaning, or
/// instances are dealt to shards in another way.
pub(crate) const FORMAT: u32 = 1;
/// The format of a record of a summary without rows, whose `progress` does not describe the file's lines.
pub(super) const SUMMARY_FORMAT: u32 = 2;
/// What is added to the name of a result to name its record.
pub(crate) const SUFFIX: &str = ".run.json";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    pub format: u32,
    /// The version of ruinsweep that wrote it last, and any others that have had a part in the result.
    pub program: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub other_programs: Vec<String>,
    pub sweep: Fingerprint,
    pub tolerance: f64,
    /// Every device that has had a part in the result, with its precision.
    pub devices: Vec<String>,
    pub shard: Shard,
    /// Of the whole sweep, whatever the shard.
    pub instances: u64,
    pub progress: Progress,
    /// The time spent, over all sittings or shards.
    pub seconds: f64,
    pub complete: bool,
    pub outline: Outline,
    /// A shard's share of the sums for the Sobol indices.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub indices: Option<Indices>,
}

/// The part of a result file that holds whole rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// Its length, with the header.
    pub bytes: u64,
    /// The instance after that of its last row.
    pub next: u64,
    pub counts: Tally,
}

fn parse<T: DeserializeOwned>(path: &Path, text: &[u8]) -> Result<T> {
    serde_json::from_slice(text).map_err(|why| damaged(path, why))
}

fn damaged(path: &Path, why: impl std::fmt::Display) -> Error {
    Error::new(format!("the run record {} is damaged: {why}", path.display()), "start afresh with --force")
}

impl Record {
    /// The record of a result file, if it has one.
    pub fn read(result: &Path) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let path = beside(result, SUFFIX);
        let text = match std::fs::read(&path) {
            Ok(text) => text,
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            Err(error) => return Err(Error::file("read", &path, &error)),
        };
        let Version { format } = parse(&path, &text)?;
        if ![FORMAT, SUMMARY_FORMAT].contains(&format) {
            let known = format!("this program reads formats {FORMAT} and {SUMMARY_FORMAT}");
            let remedy = "use the version of ruinsweep that wrote it, or start afresh with --force";
            return Err(Error::new(format!("{} has format {format}, and {known}", path.display()), remedy));
        }
        let record: Self = parse(&path, &text)?;
        record.shard.to_string().parse::<Shard>().map_err(|why| damaged(&path, why))?;
        Ok(Some(record))
    }

    /// The summary so far of a run without rows, if this record of `result` holds it. It may be large,
    /// so it is read only when it is needed.
    pub(super) fn sums(&self, result: &Path) -> Result<Option<Summary>> {
        #[derive(Deserialize)]
        struct Stored {
            sums: Option<Summary>,
        }
        let path = beside(result, SUFFIX);
        let Stored { sums } = parse(&path, &std::fs::read(&path).map_err(|error| Error::file("read", &path, &error))?)?;
        let unsound = || damaged(&path, "its sums are not those of its rows");
        sums.map(|sums| sums.restored(self.progress.counts.rows).ok_or_else(unsound)).transpose()
    }

    /// Replaces the record in one step. Unless it is `synced`, a power cut may leave an empty one.
    pub(super) fn write(&self, result: &Path, sums: Option<&Summary>, synced: bool) -> std::io::Result<()> {
        #[derive(Serialize)]
        struct Stored<'a> {
            #[serde(flatten)]
            record: &'a Record,
            #[serde(skip_serializing_if = "Option::is_none")]
            sums: Option<&'a Summary>,
        }
        replace(&beside(result, SUFFIX), synced, |out| {
            serde_json::to_writer_pretty(&mut *out, &Stored { record: self, sums })?;
            out.write_all(b"\n")
        })
    }

    /// Why rows made under this record may not join those made under an `earlier` one. Shards aside.
    pub fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let mut changes = self.sweep.changes_since(&earlier.sweep);
        if self.tolerance != earlier.tolerance {
            changes.push(format!("the tolerance was {:e} and is now {:e}", earlier.tolerance, self.tolerance));
        }
        let deals = self.outline.sharing.as_ref().zip(earlier.outline.sharing.as_ref());
        if changes.is_empty() && self.shard.count > 1 && deals.is_some_and(|(ours, theirs)| ours != theirs) {
            changes.push(format!(
                "versions {} and {} deal this sweep to shards in different ways",
                earlier.program, self.program
            ));
        }
        changes
    }

    /// Credits the devices and the versions of another record with a part in this one's result.
    pub fn credit(&mut self, other: &Self) {
        self.add_devices(&other.devices);
        self.other_programs.extend(other.other_programs.iter().chain([&other.program, &self.program]).cloned());
        self.program = env!("CARGO_PKG_VERSION").into();
        self.other_programs.retain(|version| *version != self.program);
        self.other_programs.order_by(Ord::cmp);
        self.other_programs.dedup();
    }

    pub fn add_devices(&mut self, devices: &[String]) {
        for device in devices {
            if !self.devices.contains(device) {
                self.devices.push(device.clone());
            }
        }
    }
}
