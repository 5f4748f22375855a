//! Joins the shards of a sweep into the file that one run would have written.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::{Contents, Existing, Lines, Progress, Record, ResultFile, Summary, Tally, instance_of};
use crate::error::{Error, Result};
use crate::sort::Sort;
use crate::sweep::Shard;

/// The memory for reading, shared among the shards.
const READ_BYTES: usize = 16 << 20;
/// The bytes that are written at a time.
const WRITE_BYTES: usize = 4 << 20;
/// The most faults that a message lists.
const MAX_LISTED: usize = 12;

/// Checks that `paths` are all the shards of one sweep, finished, and joins them in `output`, which it closes.
pub(crate) fn merge(paths: &[PathBuf], output: &Path, existing: Existing) -> Result<ResultFile> {
    let records = paths.iter().map(|path| record_of(path)).collect::<Result<Vec<_>>>()?;
    let faults = faults(paths, &records);
    if !faults.is_empty() {
        let more = (faults.len() > MAX_LISTED).then(|| format!("and {} more", faults.len() - MAX_LISTED));
        let listed: Vec<String> = faults.into_iter().take(MAX_LISTED).chain(more).collect();
        let remedy = "give each shard of one run once; finish a shard by running it with --resume";
        return Err(Error::new(format!("cannot merge:\n  {}", listed.join("\n  ")), remedy));
    }
    let mut whole = Record {
        shard: Shard::WHOLE,
        progress: Progress::default(),
        complete: false,
        indices: None,
        ..records[0].clone()
    };
    whole.seconds = records.iter().map(|record| record.seconds).sum();
    records.iter().for_each(|record| whole.credit(record));
    let mut counts = Tally::default();
    records.iter().for_each(|record| counts += record.progress.counts);
    if whole.outline.without_rows {
        let (joined, next) = (join_sums(paths, &records)?, whole.instances);
        check_count(counts.rows, whole.instances)?;
        let contents = Contents::Summary { empty: joined.emptied(), is_shard: false };
        let file = ResultFile::open(output, existing, whole, contents)?;
        file.sum_up(|sums, progress| (*sums, progress.next, progress.counts) = (joined, next, counts))?;
        return file.close(true).map(|_| file);
    }
    let mut shards =
        paths.iter().map(|path| Reader::open(path, READ_BYTES / paths.len())).collect::<Result<Vec<_>>>()?;
    let header = shards[0].line.clone();
    if let Some(odd) = shards.iter().find(|shard| shard.line != header) {
        return Err(odd.damaged("its header differs from that of the first"));
    }
    let file = ResultFile::open(output, existing, whole, Contents::Rows { header: &header })?;
    if file.record().complete {
        return Ok(file);
    }
    let joined = join(&mut shards, &file, counts.gpu);
    let closed = file.close(joined.is_ok());
    joined.and(closed).map(|_| file)
}

/// The summary of shards without rows. They are read one at a time, in the order of their numbers.
fn join_sums(paths: &[PathBuf], records: &[Record]) -> Result<Summary> {
    let read = |(path, record): (&PathBuf, &Record)| {
        let cause = || format!("{} is a whole summary, and has no sums to merge", path.display());
        record.sums(path)?.ok_or_else(|| Error::new(cause(), "use it as it is"))
    };
    let mut shards: Vec<_> = paths.iter().zip(records).collect();
    shards.order_by_key(|(_, record)| record.shard.index);
    let mut joined = read(shards[0])?;
    for &shard in &shards[1..] {
        let sums = read(shard)?;
        if !sums.is_like(&joined) {
            let cause = format!("the shards do not fit together at {}: it sums up other columns", shard.0.display());
            return Err(Error::new(cause, "run it again with --force"));
        }
        joined.join(sums);
        joined.check_size()?;
    }
    Ok(joined)
}

fn check_count(rows: u64, instances: u64) -> Result<()> {
    let cause = || format!("the shards hold {rows} rows, not {instances}");
    if rows == instances { Ok(()) } else { Err(Error::new(cause(), "run them again with --force")) }
}

fn record_of(path: &Path) -> Result<Record> {
    std::fs::metadata(path).map_err(|error| Error::file("read the shard", path, &error))?;
    let cause = || format!("{} has no run record beside it, so it is not known to be a shard", path.display());
    let remedy = format!("write shards with `run --shard I/N -o FILE`, and copy FILE{} with them", super::SUFFIX);
    Record::read(path)?.ok_or_else(|| Error::new(cause(), remedy))
}

/// Names each shard that is foreign, repeated, unfinished, damaged or missing.
fn faults(paths: &[PathBuf], records: &[Record]) -> Vec<String> {
    let kin = |a: &Record, b: &Record| {
        (&a.sweep.hash, a.tolerance, a.shard.count) == (&b.sweep.hash, b.tolerance, b.shard.count)
    };
    // The run that most of the files belong to is the one meant.
    let votes = |record: &&Record| records.iter().filter(|other| kin(record, other)).count();
    let Some(meant) = records.iter().rev().max_by_key(votes) else { return vec!["no shard is given".into()] };
    let mut holders: Vec<Option<&Path>> = vec![None; meant.shard.count as usize];
    let mut faults = Vec::new();
    for (path, record) in paths.iter().zip(records) {
        let (name, shard) = (path.display(), record.shard);
        let mut changes = record.changes_since(meant);
        if shard.count != meant.shard.count {
            changes.push(format!("it is one of {} shards, not of {}", shard.count, meant.shard.count));
        }
        if !changes.is_empty() {
            faults.push(format!("{name} is foreign, a shard of another run: {}", changes.join("; ")));
        } else if let Some(first) = holders[shard.index as usize].replace(path) {
            faults.push(format!("shard {shard} is repeated: {} and {name}", first.display()));
        } else if !record.complete {
            faults.push(format!("shard {shard} is unfinished: {name} has {} rows", record.progress.counts.rows));
        } else if std::fs::metadata(path).map_or(0, |file| file.len()) != record.progress.bytes {
            faults.push(format!("shard {shard} is cut short or changed: {name} is not of the size in its record"));
        }
    }
    let missing = (0..meant.shard.count).filter(|&index| holders[index as usize].is_none());
    faults.extend(missing.map(|index| format!("shard {} is missing", Shard { index, ..meant.shard })));
    faults
}

/// Appends the rows that `file` lacks, in order. `gpu` is the count of all that GPUs solved.
fn join(shards: &mut [Reader<'_>], file: &ResultFile, gpu: u64) -> Result<()> {
    let Record { progress: start, instances, .. } = file.record();
    let mut heads = BinaryHeap::new();
    for (index, shard) in shards.iter_mut().enumerate() {
        heads.extend(shard.advance()?.map(|instance| Reverse((instance, index))));
    }
    let fresh = |next| Lines { parts: vec![Vec::with_capacity(WRITE_BYTES + 4096)], next, counts: Default::default() };
    let (mut lines, mut due) = (fresh(start.next), 0);
    while let Some(Reverse((instance, index))) = heads.pop() {
        let shard = &mut shards[index];
        if instance != due {
            return Err(shard.damaged(&format!("its row for instance {instance} comes where {due} is due")));
        }
        due += 1;
        if instance >= start.next {
            lines.parts[0].extend_from_slice(&shard.line);
            lines.counts.count_line(&shard.line);
            lines.next = due;
        }
        if lines.parts[0].len() >= WRITE_BYTES {
            file.append(&std::mem::replace(&mut lines, fresh(due)))?;
            file.keep_record()?;
        }
        heads.extend(shard.advance()?.map(|instance| Reverse((instance, index))));
    }
    check_count(due, instances)?;
    lines.counts.gpu = gpu.saturating_sub(start.counts.gpu);
    file.append(&lines)
}

/// A shard and its current line.
struct Reader<'a> {
    source: BufReader<Reopened<'a>>,
    line: Vec<u8>,
}

impl<'a> Reader<'a> {
    /// Its first line is the header.
    fn open(path: &'a Path, buffer: usize) -> Result<Self> {
        let source = BufReader::with_capacity(buffer.min(1 << 18), Reopened { path, offset: 0 });
        let mut reader = Self { source, line: Vec::new() };
        reader.read_line()?;
        Ok(reader)
    }

    fn read_line(&mut self) -> Result<usize> {
        self.line.clear();
        self.source
            .read_until(b'\n', &mut self.line)
            .map_err(|error| Error::file("read", self.source.get_ref().path, &error))
    }

    /// Moves to the next row, and returns its instance.
    fn advance(&mut self) -> Result<Option<u64>> {
        if self.read_line()? == 0 {
            return Ok(None);
        }
        let instance = instance_of(&self.line).filter(|_| self.line.ends_with(b"\n"));
        instance.map(Some).ok_or_else(|| self.damaged("it has a line that is no row"))
    }

    fn damaged(&self, how: &str) -> Error {
        let cause = format!("the shards do not fit together at {}: {how}", self.source.get_ref().path.display());
        Error::new(cause, "run any shard that was edited again, with --force")
    }
}

/// A file that is open only while it is read, since there may be more shards than file handles.
struct Reopened<'a> {
    path: &'a Path,
    offset: u64,
}

impl Read for Reopened<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let mut file = File::open(self.path)?;
        file.seek(SeekFrom::Start(self.offset))?;
        file.read(buffer).inspect(|&len| self.offset += len as u64)
    }
}
