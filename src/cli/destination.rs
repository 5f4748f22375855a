//! Where the rows of a run go.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

use crate::error::{Error, Result};
use crate::output::{Contents, Existing, Lines, Progress, ResultFile};
use crate::run::Run;
use crate::sync::lock;

pub(super) enum Destination {
    /// A regular file, with its record.
    File(Box<ResultFile>),
    /// Standard output, a pipe or a device: nothing to resume.
    Stream { name: PathBuf, out: Mutex<Box<dyn Write + Send>> },
}

impl Destination {
    /// Opens it, and writes the header unless that is there.
    pub fn open(path: Option<&Path>, existing: Existing, run: &Run<'_>, contents: Contents<'_>) -> Result<Self> {
        let (name, out): (&Path, Box<dyn Write + Send>) = match path {
            Some(path) if is_result_file(path) => {
                refuse_inputs(path, run.sweep.files.iter().chain([&run.sweep.path]))?;
                return Ok(Self::File(ResultFile::open(path, existing, run.record()?, contents)?.into()));
            }
            _ if existing == Existing::Resume => {
                return Err(Error::new("only a file can be resumed", "give one with -o"));
            }
            Some(path) if !is_standard_output(path) => {
                let device = std::fs::File::options().append(true).open(path);
                (path, Box::new(device.map_err(|error| Error::file("write", path, &error))?))
            }
            _ => (Path::new("to standard output"), Box::new(std::io::stdout())),
        };
        let stream = Self::Stream { name: name.to_owned(), out: Mutex::new(out) };
        stream.write(match contents {
            Contents::Rows { header } => header.to_vec(),
            Contents::Summary { empty, .. } => empty.header(),
        })?;
        Ok(stream)
    }

    pub fn file(&self) -> Option<&ResultFile> {
        if let Self::File(file) = self { Some(file) } else { None }
    }

    pub fn into_file(self) -> Option<ResultFile> {
        if let Self::File(file) = self { Some(*file) } else { None }
    }

    /// What earlier sittings have done.
    pub fn start(&self) -> Progress {
        self.file().map(|file| file.record().progress).unwrap_or_default()
    }

    /// Adds text that is no rows to a stream.
    pub fn write(&self, text: Vec<u8>) -> Result<()> {
        self.append(&Lines { parts: vec![text], next: 0, counts: Default::default() })
    }

    pub fn append(&self, lines: &Lines) -> Result<()> {
        match self {
            Self::File(file) => file.append(lines),
            Self::Stream { name, out } => {
                let mut out = lock(out);
                lines.write_to(&mut *out).and_then(|()| out.flush()).map_err(|error| Error::file("write", name, &error))
            }
        }
    }

    /// Stops after a whole row, for a process that is about to exit. Returns what to tell the user.
    pub fn interrupt(&self) -> String {
        match self {
            Self::File(file) => match file.close(false) {
                Ok(record) => format!("interrupted after {} rows; go on with --resume", record.progress.counts.rows),
                Err(error) => format!("interrupted: {error}"),
            },
            Self::Stream { out, .. } => {
                // A pipe that nobody reads would keep its writer for ever, so the wait is short.
                let free = (0..200)
                    .find_map(|_| out.try_lock().inspect_err(|_| std::thread::sleep(Duration::from_millis(5))).ok());
                std::mem::forget(free);
                "interrupted".into()
            }
        }
    }
}

pub(super) fn is_standard_output(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}

/// Whether the path is that of a regular file, present or to come.
pub(super) fn is_result_file(path: &Path) -> bool {
    !is_standard_output(path)
        && !path.starts_with("/dev/fd")
        && std::fs::metadata(path).map_or(true, |found| found.is_file())
}

/// Not even `--force` may replace a file that the command reads.
pub(super) fn refuse_inputs<'a>(output: &Path, mut inputs: impl Iterator<Item = &'a PathBuf>) -> Result<()> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    if inputs.any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        return Err(Error::new(format!("{} is an input of this command", output.display()), "write to another file"));
    }
    Ok(())
}
