//! `-o FILE.parquet`. `tests/files/rows.parquet` was read back with pyarrow, and holds the rows of `rows.csv`.

use crate::support::{Folder, repository};

/// A file's bytes up to the writer's version, with which its footer ends.
fn contents(path: std::path::PathBuf) -> Vec<u8> {
    let (mut bytes, name) = (std::fs::read(path).unwrap(), b"ruinsweep version");
    assert!(bytes.ends_with(b"PAR1"));
    bytes.truncate(bytes.windows(name.len()).rposition(|window| window == name).unwrap() - 1);
    bytes
}

#[test]
fn stored_rows_become_the_file_that_another_reader_has_checked() {
    let (folder, rows) = (Folder::new(), repository("tests/files/rows.csv"));
    assert_eq!(folder.ruinsweep(&["merge", rows.to_str().unwrap(), "-o", "out.parquet"]).code, Some(1));
    assert!(contents(folder.path("out.parquet")) == contents(repository("tests/files/rows.parquet")));
}

#[test]
fn a_run_and_a_merge_write_the_same_file_and_leave_no_draft() {
    let folder = Folder::new();
    folder.write("s.toml", super::walk("p = { from = 0.1, to = 0.4, count = 50 }") + "[summary]");
    let run = |flags: &[&str]| folder.ruinsweep(&[&["run", "s.toml", "--backend", "cpu"], flags].concat());
    run(&["-o", "out.parquet"]).success();
    assert!(run(&["-o", "out.parquet"]).refusal().contains("out.parquet exists already"));
    assert!(run(&["-o", "out.parquet", "--resume"]).success().stderr.contains("nothing to do"));
    assert!(run(&["-o", "out.parquet", "--resume", "--set", "p=0.2"]).refusal().contains("has changed"));
    assert!(run(&["-o", "0.parquet", "--shard", "0/2"]).refusal().contains("a shard must be CSV"));
    assert!(folder.ruinsweep(&["report", "out.parquet"]).refusal().contains("is Parquet"));
    run(&["-o", "0.csv", "--shard", "0/2"]).success();
    run(&["-o", "1.csv", "--shard", "1/2"]).success();
    folder.ruinsweep(&["merge", "0.csv", "1.csv", "-o", "all.parquet"]).success();
    assert!(contents(folder.path("all.parquet")) == contents(folder.path("out.parquet")));
    assert_eq!(folder.read("all.summary.csv"), folder.read("out.summary.csv"));
    let mut names = std::fs::read_dir(folder.path("")).unwrap().map(|entry| entry.unwrap().file_name());
    assert!(names.all(|name| !name.to_string_lossy().contains("unfinished")));
}
