//! What Windows and SMB shares do differently, as far as Linux can be made to do it too.

use std::process::Command;

use super::{grid, record, reference, run};
use crate::support::{Folder, finish, say_skipped};

/// A share that cannot sync, and on which a locked file cannot be opened again.
const SHARE: &str = r"
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>
int fdatasync(int file) { errno = ENOTSUP; return -1; }
int fsync(int file) { errno = ENOTSUP; return -1; }
int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int file = syscall(SYS_openat, AT_FDCWD, path, flags, va_arg(rest, int));
    va_end(rest);
    if (file >= 0 && flock(file, LOCK_SH | LOCK_NB) != 0) { close(file); errno = EACCES; return -1; }
    if (file >= 0) flock(file, LOCK_UN);
    return file;
}
";

#[test]
fn a_share_without_syncing_and_with_binding_locks_resumes_and_merges() {
    let (folder, expected, code) = reference(&(grid(1) + "[summary]\nby = 'u'"));
    let mut compiler = Command::new("cc");
    compiler
        .args(["-shared", "-fPIC", "-o", "share.so", "share.c"])
        .current_dir(folder.write("share.c", SHARE).path(""));
    if !compiler.status().is_ok_and(|status| status.success()) {
        return say_skipped("there is no C compiler");
    }
    let on_share = |arguments: &[&str]| {
        let ended = finish(folder.command(arguments).env("LD_PRELOAD", folder.path("share.so")));
        assert_eq!(ended.code, code, "{}", ended.stderr);
    };
    on_share(&run(&["-o", "out.csv"]));
    let summary = folder.read("out.summary.csv");
    folder.write("out.csv", &expected[..expected.len() / 2]);
    on_share(&run(&["-o", "out.csv", "--resume"]));
    assert!(folder.read("out.csv") == expected && record(&folder, "out.csv")["complete"] == true);
    on_share(&["merge", "out.csv", "-o", "merged.csv"]);
    assert!(folder.read("out.summary.csv") == summary && folder.read("merged.summary.csv") == summary);
}

#[test]
fn merge_expands_the_patterns_that_a_shell_has_left() {
    let (folder, expected, _) = reference(&grid(1));
    std::fs::create_dir(folder.path("parts")).unwrap();
    (0..2).for_each(|at| {
        drop(folder.ruinsweep(&run(&["--shard", &format!("{at}/2"), "-o", &format!("parts/part{at}.csv")])))
    });
    for pattern in ["parts/part*.csv", "p*s/*", "./parts/part?.csv"] {
        folder.ruinsweep(&["merge", pattern, "-o", "all.csv", "--force"]);
        assert!(folder.read("all.csv") == expected, "{pattern}");
        std::fs::remove_file(folder.path("all.csv")).unwrap();
    }
    assert!(Folder::new().ruinsweep(&["merge", "x*.csv", "-o", "all.csv"]).refusal().contains("x*.csv"));
}
