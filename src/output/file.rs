//! A result file that survives any interruption.
//!
//! Rows are only ever appended, and are synced before the record claims them. So whatever the record
//! says is on the disk, and a resumed run cuts the file back to that. In a run without rows the
//! record itself holds the sums so far, and the file has only its header until the summary is complete.

use std::fs::{File, TryLockError};
use std::io::{ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::durable::{sync, sync_folder};
use super::record::SUMMARY_FORMAT;
use super::resume::{resumed_rows, resumed_summary};
use super::{Lines, Progress, Reader, Record, Summary};
use crate::error::{Error, Result};
use crate::sync::lock;

/// The time between two records, which is about what a power cut loses.
const RECORD_EVERY: Duration = Duration::from_millis(500);
/// Storing sums holds up the run, so they are left alone for this many times as long as it took.
const REST_AFTER_SUMS: u32 = 20;
/// Rows are sent to the disk in the background from this size up, so that little is left for the end.
const SYNC_BYTES: u64 = 1 << 20;

/// What to do if the file is there already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existing {
    Refuse,
    Resume,
    Replace,
}

/// What a result file is to hold.
pub(crate) enum Contents<'a> {
    Rows {
        header: &'a [u8],
    },
    /// `empty` has seen no row. A shard keeps its sums in its record for the merge.
    Summary {
        empty: Summary,
        is_shard: bool,
    },
}

/// An open, locked result file. One thread may append while another keeps the record.
pub(crate) struct ResultFile {
    path: PathBuf,
    file: File,
    keeps_sums: bool,
    written: Mutex<Written>,
    ledger: Mutex<Ledger>,
}

struct Written {
    progress: Progress,
    /// Whether more may be added.
    is_open: bool,
    /// In a run without rows.
    sums: Option<Summary>,
}

struct Ledger {
    record: Record,
    /// When the record was last written, and how long it may then be left.
    dated: Instant,
    rest: Duration,
    synced_bytes: u64,
    /// After a failed sync, a later one that succeeds proves nothing.
    sound: bool,
}

impl ResultFile {
    /// `record` is that of a run that has not begun. A refusal leaves every file as it was.
    pub fn open(path: &Path, existing: Existing, mut record: Record, contents: Contents<'_>) -> Result<Self> {
        let (file, resumes) = (open_locked(path, existing)?, existing == Existing::Resume);
        let keeps_sums = matches!(contents, Contents::Summary { is_shard: true, .. });
        let (record, sums, header) = match contents {
            Contents::Rows { header } => {
                let earlier = if resumes { resumed_rows(path, &file, &record, header)? } else { None };
                (earlier.unwrap_or(record), None, header.to_vec())
            }
            Contents::Summary { empty, .. } => {
                record.format = SUMMARY_FORMAT;
                let (header, earlier) =
                    (empty.header(), resumes.then(|| resumed_summary(path, &file, &record, &empty)));
                let (record, sums) = earlier.transpose()?.flatten().unwrap_or((record, empty));
                (record, Some(sums), header)
            }
        };
        let (progress, is_open) = (record.progress, !record.complete);
        let (dated, synced_bytes) = (Instant::now(), progress.bytes);
        let ledger = Ledger { record, dated, rest: RECORD_EVERY, synced_bytes, sound: true }.into();
        let written = Written { progress, is_open, sums }.into();
        let result = Self { path: path.to_owned(), file, keeps_sums, written, ledger };
        if is_open {
            result.begin(&header).map_err(|error| result.write_error(&error))?;
        }
        Ok(result)
    }

    fn begin(&self, header: &[u8]) -> std::io::Result<()> {
        let Written { progress, sums, .. } = &mut *lock(&self.written);
        // An older record, which claims more, must be gone for good before its rows are. A new file
        // has nothing to lose, and need not wait for the disk.
        let has_rows = self.file.metadata()?.len() > 0 || progress.counts.rows > 0;
        lock(&self.ledger).record.write(&self.path, sums.as_ref(), has_rows)?;
        if has_rows {
            sync_folder(&self.path);
        }
        if sums.is_some() {
            // An empty file would be taken for a run that has not begun, so the header is written over itself.
            progress.bytes = 0;
        } else {
            self.file.set_len(progress.bytes)?;
        }
        (&self.file).seek(SeekFrom::Start(progress.bytes))?;
        if progress.bytes == 0 {
            (&self.file).write_all(header)?;
            progress.bytes = header.len() as u64;
        }
        self.file.set_len(progress.bytes)
    }

    pub fn record(&self) -> Record {
        lock(&self.ledger).record.clone()
    }

    /// Reads a closed file back. Windows and SMB mounts let only the handle that has the lock do that.
    pub fn reader(&self) -> Result<Reader> {
        let rewound = self.file.try_clone().and_then(|mut file| file.rewind().map(|()| file));
        Reader::new(&self.path, rewound.map_err(|error| Error::file("read", &self.path, &error))?)
    }

    pub fn append(&self, lines: &Lines) -> Result<()> {
        let Written { progress, is_open, .. } = &mut *lock(&self.written);
        if *is_open {
            lines.write_to(&mut &self.file).map_err(|error| self.write_error(&error))?;
            (progress.bytes, progress.next) = (progress.bytes + lines.bytes(), lines.next);
            progress.counts += lines.counts;
        }
        Ok(())
    }

    /// In a run without rows, changes the sums and the progress that they stand for in one step.
    pub fn sum_up(&self, change: impl FnOnce(&mut Summary, &mut Progress)) -> Result<()> {
        let Written { progress, is_open: true, sums: Some(sums) } = &mut *lock(&self.written) else { return Ok(()) };
        change(sums, progress);
        sums.check_size()
    }

    /// Syncs rows and brings the record up to date, if either is due. To be called often.
    pub fn keep_record(&self) -> Result<()> {
        let (written, mut ledger) = (lock(&self.written), lock(&self.ledger));
        let (progress, began) = (written.progress, Instant::now());
        // Rows may be appended meanwhile, but sums must stand still.
        let written = Some(written).filter(|written| written.sums.is_some());
        let kept = if progress != ledger.record.progress && ledger.dated.elapsed() >= ledger.rest {
            let sums = written.as_ref().and_then(|written| written.sums.as_ref());
            let committed = self.commit(&mut ledger, progress, sums, false);
            if written.is_some() {
                ledger.rest = RECORD_EVERY.max(REST_AFTER_SUMS * began.elapsed());
            }
            drop(written);
            committed.map(|()| sync_folder(&self.path))
        } else if progress.bytes >= ledger.synced_bytes + SYNC_BYTES {
            self.sync(&mut ledger, progress)
        } else {
            Ok(())
        };
        kept.map_err(|error| self.write_error(&error))
    }

    /// Takes no further rows, drops any torn one, and records the rest.
    pub fn close(&self, complete: bool) -> Result<Record> {
        let Written { progress, is_open, sums } = &mut *lock(&self.written);
        let mut ledger = lock(&self.ledger);
        if std::mem::take(is_open) {
            let body = sums.as_ref().filter(|_| complete).map(Summary::body).transpose()?.unwrap_or_default();
            progress.bytes += body.len() as u64;
            let sums = sums.as_ref().filter(|_| self.keeps_sums || !complete);
            let ended = (&self.file).write_all(&body).and_then(|()| self.file.set_len(progress.bytes));
            let closed = ended.and_then(|()| self.commit(&mut ledger, *progress, sums, complete));
            closed.map_err(|error| self.write_error(&error))?;
        }
        Ok(ledger.record.clone())
    }

    /// Changes what the next record will say.
    pub fn amend(&self, change: impl FnOnce(&mut Record)) {
        change(&mut lock(&self.ledger).record);
    }

    fn sync(&self, ledger: &mut Ledger, progress: Progress) -> std::io::Result<()> {
        if !std::mem::take(&mut ledger.sound) {
            return Err(std::io::Error::other("earlier rows did not reach the disk"));
        }
        sync(&self.file)?;
        (ledger.synced_bytes, ledger.sound) = (progress.bytes, true);
        Ok(())
    }

    fn commit(
        &self,
        ledger: &mut Ledger,
        progress: Progress,
        sums: Option<&Summary>,
        complete: bool,
    ) -> std::io::Result<()> {
        self.sync(ledger, progress)?;
        ledger.record.seconds += std::mem::replace(&mut ledger.dated, Instant::now()).elapsed().as_secs_f64();
        (ledger.record.progress, ledger.record.complete) = (progress, complete);
        ledger.record.write(&self.path, sums, true)
    }

    fn write_error(&self, error: &std::io::Error) -> Error {
        let full = matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge);
        let remedy = if full { "the disk is full: make room" } else { "mend that" };
        Error::new(Error::file("write", &self.path, error), format!("{remedy}, and run the same command with --resume"))
    }
}

fn open_locked(path: &Path, existing: Existing) -> Result<File> {
    let mut options = File::options();
    options.read(true).write(true).create(true).truncate(false).create_new(existing == Existing::Refuse);
    let file = options.open(path).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => already_exists(path),
        _ => Error::file("write", path, &error),
    })?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Error::new(
            format!("another run is writing {}", path.display()),
            "wait for it, or write to another file",
        )),
        // Some network file systems have no locks, and that is no reason not to run on them.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(file),
    }
}

pub(crate) fn already_exists(path: &Path) -> Error {
    Error::new(format!("{} exists already", path.display()), "replace it with --force, or go on with it with --resume")
}
