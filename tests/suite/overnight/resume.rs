//! Signals, full disks and lost tails.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use super::{grid, record, reference, run, search, wait_until};
use crate::support::{Ended, Folder, finish};
use crate::sweep::walk;

const RESUME: [&str; 3] = ["-o", "out.csv", "--resume"];

fn length(folder: &Folder) -> usize {
    std::fs::metadata(folder.path("out.csv")).map_or(0, |file| file.len() as usize)
}

/// Starts a run, and returns once it has taken over the file.
pub(super) fn start(folder: &Folder) -> Child {
    let mut child = folder.command(&run(&RESUME)).args(["--threads", "1"]).stderr(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    child
}

/// Returns the exit status.
pub(super) fn signal(mut child: Child, name: &str) -> Option<i32> {
    assert!(Command::new("sh").args(["-c", &format!("kill -s {name} {}", child.id())]).status().unwrap().success());
    child.wait().unwrap().code()
}

/// Runs with room for only so many blocks of 512 bytes in any file.
fn with_room(folder: &Folder, blocks: usize) -> Ended {
    let script = format!("ulimit -f {blocks} && exec \"$0\" \"$@\"");
    let mut shell = Command::new("sh");
    finish(shell.args(["-c", &script, env!("CARGO_BIN_EXE_ruinsweep")]).args(run(&RESUME)).current_dir(folder.path("")))
}

fn claimed(folder: &Folder) -> usize {
    record(folder, "out.csv")["progress"]["bytes"].as_u64().unwrap() as usize
}

#[test]
fn a_run_killed_at_twenty_points_gives_the_same_bytes() {
    for sweep in [grid(200), search(8000)] {
        let (folder, expected, code) = reference(&sweep);
        let mut random = fastrand::Rng::with_seed(20);
        let mut points: Vec<usize> = (0..20).map(|_| random.usize(..expected.len() * 9 / 10)).collect();
        points.sort_unstable();
        let mut cut_short = 0;
        for (turn, point) in points.into_iter().enumerate() {
            let child = start(&folder);
            wait_until(1, || length(&folder) >= point);
            // Only a run that is told to stop records all that it has written, so some are.
            let name = ["KILL", "KILL", "INT", "KILL", "KILL", "TERM"][turn % 6];
            let status = signal(child, name);
            assert!(claimed(&folder) <= length(&folder) && expected.starts_with(&folder.read("out.csv")));
            if record(&folder, "out.csv")["complete"] == false {
                assert_eq!(status, (name != "KILL").then_some(130));
                cut_short += 1;
            }
        }
        assert!(cut_short >= 10, "only {cut_short} signals came in time");
        assert_eq!(folder.ruinsweep(&run(&RESUME)).code, code);
        assert!(folder.read("out.csv") == expected);
        assert_eq!(record(&folder, "out.csv")["progress"]["counts"]["rows"], expected.lines().count() - 1);
    }
}

#[test]
fn a_running_sweep_keeps_its_record_logs_its_progress_and_locks_its_file() {
    let folder = Folder::new();
    folder.write("sweep.toml", search(1_000_000_000));
    let mut child = start(&folder);
    wait_until(20, || record(&folder, "out.csv")["progress"]["counts"]["rows"] != 0);
    let refusals = ["--resume", "--force"].map(|flag| folder.ruinsweep(&run(&["-o", "out.csv", flag])));
    let line = BufReader::new(child.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(signal(child, "INT"), Some(130));
    assert!(refusals.into_iter().all(|ended| ended.refusal().contains("another run is writing")));
    assert!(line.contains("of 1000000000 rows") && line.contains("rows/s") && line.ends_with("left"), "{line}");
    assert_eq!(claimed(&folder), length(&folder));
}

#[test]
fn a_full_disk_leaves_a_file_that_resumes() {
    let (folder, expected, code) = reference(&grid(20));
    for blocks in [0, 8, 900, 1700] {
        let message = with_room(&folder, blocks).refusal();
        assert!(message.contains("out.csv") && message.contains("--resume"), "{message}");
    }
    assert!(claimed(&folder) > 0 && folder.read("out.csv").ends_with('\n'));
    // After a power cut, anything may follow the rows that were synced.
    folder.write("out.csv", folder.read("out.csv") + "7,0,0.1,2,1,1,0,ok\n\0\0\0\n123,0.");
    let ended = folder.ruinsweep(&run(&RESUME));
    assert!(ended.code == code && ended.stderr.contains("resuming after"), "{ended:?}");
    assert!(folder.read("out.csv") == expected);
}

#[test]
fn a_finished_run_is_left_alone_and_a_lost_tail_is_made_good() {
    let (folder, expected, code) = reference(&grid(3));
    folder.ruinsweep(&run(&RESUME));
    let files = || {
        ["out.csv", "out.csv.run.json"].map(|name| std::fs::metadata(folder.path(name)).unwrap().modified().unwrap())
    };
    let (before, counts) = (files(), record(&folder, "out.csv")["progress"].clone());
    let ended = folder.ruinsweep(&run(&RESUME));
    assert!(ended.code == code && ended.stderr.contains("nothing to do") && files() == before, "{ended:?}");
    for kept in [0, 7, 100, expected.len() / 3, expected.len() - 1] {
        assert_eq!(folder.write("out.csv", &expected[..kept]).ruinsweep(&run(&RESUME)).code, code);
        assert!(folder.read("out.csv") == expected, "from {kept} bytes");
        assert_eq!(record(&folder, "out.csv")["progress"], counts);
    }
    assert!(folder.write("out.csv", expected + "more").ruinsweep(&run(&RESUME)).refusal().contains("has been changed"));
}

#[test]
fn a_change_is_refused_by_name_and_touches_nothing() {
    let sweep = grid(20).replace("law = 'geometric', p = 0.4", "law = 'data', file = 'claims.csv', column = 'size'");
    let folder = Folder::new();
    with_room(folder.write("sweep.toml", &sweep).write("claims.csv", "size\n1\n2\n4\n"), 900).refusal();
    let files = || ["out.csv", "out.csv.run.json"].map(|name| folder.read(name));
    let before = files();
    let refused = |flags: &[&str], words: &str| {
        let message = folder.ruinsweep(&run(&[&RESUME, flags].concat())).refusal();
        assert!(message.contains(words) && files() == before, "{message}");
    };
    refused(&["--set", "u=[0, 4]"], "`parameters.u` has changed");
    refused(&["--tolerance", "1e-6"], "tolerance was 1e-8");
    refused(&["--shard", "0/2"], "shard was 0/1");
    folder.write("claims.csv", "size\n1\n2\n5\n");
    refused(&[], "`claims.csv` has changed");
    folder.write("claims.csv", "size\n1\n2\n4\n").write("sweep.toml", sweep.replace("premium = 1", "premium = 2"));
    refused(&[], "`model.premium` has changed");
    let ended = folder.write("sweep.toml", format!("# A comment changes nothing.\n{sweep}")).ruinsweep(&run(&RESUME));
    assert!(ended.stderr.contains("resuming after"), "{ended:?}");
}

#[test]
fn a_record_of_another_format_is_refused() {
    let folder = Folder::new();
    folder.write("sweep.toml", walk("p = 0.25")).ruinsweep(&run(&RESUME)).success();
    for (text, words) in [(r#"{ "format": 99 }"#, "format 99"), (r#"{ "format": 1 }"#, "damaged"), ("{", "damaged")] {
        assert!(folder.write("out.csv.run.json", text).ruinsweep(&run(&RESUME)).refusal().contains(words), "{text}");
    }
}
