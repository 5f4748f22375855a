//! Writing that survives a power cut, as far as the file system allows.

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// `path` with `suffix` added to its name.
pub(crate) fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Waits until a file's contents are on the disk. Where the file system has no way to, that is no reason not to run.
pub(super) fn sync(file: &File) -> io::Result<()> {
    let is_unsupported = |error: &io::Error| {
        // ENOTSUP on macOS, where it is not EOPNOTSUPP.
        let is_apples = cfg!(target_vendor = "apple") && error.raw_os_error() == Some(45);
        is_apples || matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput)
    };
    match file.sync_data() {
        Err(error) if is_unsupported(&error) => {
            plain_sync(file).or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
        }
        synced => synced,
    }
}

/// On macOS the standard library asks only for `F_FULLFSYNC`, which SMB shares refuse though they honour this.
#[cfg(unix)]
fn plain_sync(file: &File) -> io::Result<()> {
    unsafe extern "C" {
        safe fn fsync(descriptor: std::ffi::c_int) -> std::ffi::c_int;
    }
    if fsync(std::os::fd::AsRawFd::as_raw_fd(file)) == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

#[cfg(not(unix))]
fn plain_sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Makes a renaming durable, where folders can be synced.
pub(super) fn sync_folder(path: &Path) {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    File::open(folder).and_then(|folder| folder.sync_all()).unwrap_or_default();
}

/// Replaces a file in one step, so that any interruption leaves the old one or the new one. Unless
/// it is `synced`, a power cut may leave an empty one.
pub(super) fn replace(
    path: &Path,
    synced: bool,
    write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    let draft = beside(path, ".new");
    let written = File::create(&draft).and_then(|file| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        write(&mut out)?;
        let file = out.into_inner()?;
        if synced { sync(&file) } else { Ok(()) }
    });
    written
        .and_then(|()| std::fs::rename(&draft, path))
        .inspect_err(|_| std::fs::remove_file(&draft).unwrap_or_default())
}

pub(crate) fn write_whole(path: &Path, contents: &[u8]) -> Result<()> {
    replace(path, true, |out| out.write_all(contents)).map_err(|error| Error::file("write", path, &error))
}
