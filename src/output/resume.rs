//! How much of an earlier result a run may go on from.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use super::{Progress, Record, SUFFIX, Summary, beside, instance_of};
use crate::error::{Error, Result};

/// The record of the file at `path`, checked against the one that is `wanted`. None if it is empty or not there.
fn earlier_record(path: &Path, wanted: &Record) -> Result<Option<Record>> {
    // An empty record is what a power cut in a run's first moments leaves.
    let len = |path: &Path| std::fs::metadata(path).map(|file| file.len()).ok();
    if len(path).unwrap_or(0) == 0 || len(&beside(path, SUFFIX)) == Some(0) {
        return Ok(None);
    }
    let refusal = |why: String, remedy: &str| {
        Error::new(
            format!("cannot resume {}: {why}", path.display()),
            format!("{remedy}, or start afresh with --force"),
        )
    };
    let Some(earlier) = Record::read(path)? else {
        return Err(refusal("it has no run record beside it".into(), "write to another file"));
    };
    let mut changes = wanted.changes_since(&earlier);
    if wanted.shard != earlier.shard {
        changes.push(format!("the shard was {} and is now {}", earlier.shard, wanted.shard));
    }
    if changes.is_empty() { Ok(Some(earlier)) } else { Err(refusal(changes.join("; "), "undo the change")) }
}

/// The record of the file at `path`, if it holds all that is `wanted`. Fails if it belongs to another run.
pub(crate) fn finished_record(path: &Path, wanted: &Record) -> Result<Option<Record>> {
    let len = std::fs::metadata(path).map_or(0, |file| file.len());
    Ok(earlier_record(path, wanted)?.filter(|found| found.complete && found.progress.bytes == len))
}

/// The record to go on from, which claims no more than the file holds.
pub(super) fn resumed_rows(path: &Path, file: &File, wanted: &Record, header: &[u8]) -> Result<Option<Record>> {
    let Some(mut record) = earlier_record(path, wanted)? else { return Ok(None) };
    let unreadable = |error| Error::file("read", path, &error);
    let len = file.metadata().map_err(unreadable)?.len();
    let claimed = record.progress;
    let intact = if len < claimed.bytes {
        (record.progress, record.complete) = (salvage(file, header, claimed).map_err(unreadable)?, false);
        record.progress.bytes > 0 || len < header.len() as u64
    } else {
        let fits = || Ok(claimed.bytes == 0 || begins_with(file, header)? && ends_as_claimed(file, claimed)?);
        (len == claimed.bytes || !record.complete) && fits().map_err(unreadable)?
    };
    if !intact {
        return Err(changed(path));
    }
    take_over(&mut record, wanted);
    Ok(Some(record))
}

/// The record and the sums that a run without rows goes on from. None if it must start again.
pub(super) fn resumed_summary(
    path: &Path,
    file: &File,
    wanted: &Record,
    empty: &Summary,
) -> Result<Option<(Record, Summary)>> {
    let Some(mut record) = earlier_record(path, wanted)? else { return Ok(None) };
    let len = file.metadata().map_err(|error| Error::file("read", path, &error))?.len();
    if record.complete && len >= record.progress.bytes {
        return if len == record.progress.bytes { Ok(Some((record, empty.emptied()))) } else { Err(changed(path)) };
    }
    let Some(sums) = record.sums(path)? else { return Ok(None) };
    if !sums.is_like(empty) {
        return Err(changed(path));
    }
    record.complete = false;
    take_over(&mut record, wanted);
    Ok(Some((record, sums)))
}

/// Makes an earlier record that of the run which goes on with it.
fn take_over(record: &mut Record, wanted: &Record) {
    if !record.complete {
        record.credit(wanted);
        record.outline.titles.clone_from(&wanted.outline.titles);
    }
}

/// Whether a file begins with this header. Another version might give the same sweep other columns.
fn begins_with(mut file: &File, header: &[u8]) -> std::io::Result<bool> {
    let mut start = Vec::new();
    file.rewind()?;
    file.take(header.len() as u64).read_to_end(&mut start).map(|_| start == header)
}

fn changed(path: &Path) -> Error {
    let cause = format!("cannot resume {}: it has been changed since it was written", path.display());
    Error::new(cause, "start afresh with --force")
}

/// Whether the claimed part ends with a whole row of the right instance.
fn ends_as_claimed(mut file: &File, claimed: Progress) -> std::io::Result<bool> {
    /// Rows longer than this are taken on trust.
    const TAIL: u64 = 1 << 20;
    if claimed.counts.rows == 0 {
        return Ok(true);
    }
    let mut tail = vec![0; claimed.bytes.min(TAIL) as usize];
    file.seek(SeekFrom::Start(claimed.bytes - tail.len() as u64))?;
    file.read_exact(&mut tail)?;
    let Some(rows) = tail.strip_suffix(b"\n") else { return Ok(false) };
    let start = rows.iter().rposition(|&byte| byte == b'\n');
    Ok(start.is_none_or(|start| instance_of(&rows[start + 1..]) == claimed.next.checked_sub(1)))
}

/// The whole rows of a file that has lost its end, as a copy cut short has.
fn salvage(file: &File, header: &[u8], claimed: Progress) -> std::io::Result<Progress> {
    let (mut reader, mut line, mut kept) = (BufReader::new(file), Vec::new(), Progress::default());
    reader.read_until(b'\n', &mut line)?;
    if line != header {
        return Ok(kept);
    }
    loop {
        kept.bytes += line.len() as u64;
        line.clear();
        reader.read_until(b'\n', &mut line)?;
        let whole = line.ends_with(b"\n") && !line.contains(&0);
        let Some(instance) =
            instance_of(&line).filter(|instance| whole && (kept.next..claimed.next).contains(instance))
        else {
            // Rows do not say who solved them, so the GPU keeps its share.
            let share = claimed.counts.gpu as f64 / claimed.counts.rows.max(1) as f64;
            kept.counts.gpu = (share * kept.counts.cpu() as f64) as u64;
            return Ok(kept);
        };
        kept.next = instance + 1;
        kept.counts.count_line(&line);
    }
}
