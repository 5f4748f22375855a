//! `ruinsweep slurm`: its scripts, and a run on the one-node Slurm that `.ci/slurm` starts.

use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::{grid, record, reference, search, wait_until};
use crate::support::{Ended, Folder, finish, repository, say_skipped};

/// Whatever a shell or Slurm might take for syntax.
const AWKWARD: &str = "it's \"$HOME\" `id` 5%a *";

fn slurm(folder: &Folder, flags: &[&str]) -> Command {
    let (sweep, output) = (format!("{AWKWARD}/s $x.toml"), format!("{AWKWARD}/out.csv"));
    let mut command = folder.command(&["slurm", &sweep, "--shards", "3", "-o", &output, "--backend", "cpu"]);
    command.args(flags);
    command
}

/// As [`reference`], with the sweep at an awkward path.
fn prepare(sweep: &str) -> (Folder, String) {
    let (folder, expected, _) = reference(sweep);
    std::fs::create_dir(folder.path(AWKWARD)).unwrap();
    folder.write(&format!("{AWKWARD}/s $x.toml"), sweep);
    (folder, expected)
}

/// With no Slurm on the path, so that no test can reach a real cluster.
fn offline(folder: &Folder, flags: &[&str]) -> Ended {
    finish(slurm(folder, flags).env("PATH", folder.path("nowhere")))
}

#[test]
fn the_scripts_keep_paths_as_text_and_do_the_whole_job() {
    let (folder, expected) = prepare(&grid(1));
    let scripts = |flags: &[&str]| {
        let printed = offline(&folder, &[&["--dry-run", "--set", "u=[0, 3]"], flags].concat()).success().stdout;
        printed.split("#!/bin/sh\n").skip(1).map(str::to_owned).collect::<Vec<_>>()
    };
    let [array, merge] = &scripts(&["--partition", "night", "--gpus=2", "--", "--gres", "gpu:1", "--time=1:00"])[..]
    else {
        panic!()
    };
    assert!(array.contains("--partition=night --gpus=2 --gres gpu:1 --time=1:00 --array=0-2"), "{array}");
    assert!(merge.contains("--partition=night --gpus=2 --gres gpu:1 --time=1:00 --dependency=afterok:"), "{merge}");
    assert!(array.contains("--cpus-per-task=2"), "{array}");
    let elsewhere =
        scripts(&["--gpus=1", "--merge-partition=day", "--", "-p", "night", "-Q", "--cpus-per-gpu=3", "-t", "5"]);
    assert!(elsewhere[0].contains("=append --gpus=1 -p night --cpus-per-gpu=3 -t 5 --array"), "{elsewhere:?}");
    assert!(elsewhere[1].contains("=append -t 5 --partition=day --dependency"), "{elsewhere:?}");
    let shards = folder.path(&format!("{AWKWARD}/out.csv.shards"));
    assert!(!shards.exists(), "a dry run writes nothing");

    let execute =
        |script: &str, task: &str| finish(Command::new("sh").args(["-c", script]).env("SLURM_ARRAY_TASK_ID", task));
    execute(array, "1").success();
    assert!(scripts(&[])[0].contains("--array=0,2"));
    assert!(execute(merge, "").refusal().contains("shard 0/3 is missing"));
    assert!(offline(&folder, &["--dry-run", "--set", "u=1"]).refusal().contains("`parameters.u` has changed"));
    for task in ["2", "0"] {
        execute(array, task).success();
    }
    assert_eq!(scripts(&[]).len(), 1, "only the merge is left");
    execute(merge, "").success();
    assert!(folder.read(&format!("{AWKWARD}/out.csv")) == expected);
    assert!(offline(&folder, &[]).success().stderr.contains("nothing to do"));
}

#[test]
fn mistakes_are_found_before_anything_is_submitted() {
    let (folder, _) = prepare(&grid(1));
    assert!(offline(&folder, &["--set", "v=1"]).refusal().contains("no parameter `v`"));
    assert!(offline(&folder, &["--", "--array=0-9"]).refusal().contains("--shards"));
    assert!(offline(&folder, &["--", "--wait"]).refusal().contains("cannot be given --wait"));
    assert!(offline(&folder, &[]).refusal().contains("cannot start sbatch"));
    folder.write(&format!("{AWKWARD}/out.csv"), "precious");
    assert!(offline(&folder, &[]).refusal().contains("--force"));
}

/// A turn at the real Slurm, if it is there. The tests take turns, since they look at its whole queue.
fn real_slurm() -> Option<MutexGuard<'static, ()>> {
    static TURN: Mutex<()> = Mutex::new(());
    if std::env::var_os("RUINSWEEP_TEST_SLURM").is_none() {
        say_skipped("it runs under .ci/slurm");
        return None;
    }
    Some(TURN.lock().unwrap_or_else(PoisonError::into_inner))
}

fn queue() -> String {
    finish(Command::new("squeue").arg("--noheader")).success().stdout
}

/// Puts a script in the folder that stands in for one of Slurm's programs, and returns a `PATH` that finds it.
fn stand_in(folder: &Folder, program: &str, script: &str) -> String {
    // Written by a shell, since a file that this process has open for writing cannot be run by its other threads.
    let write = format!("printf '#!/bin/sh\\n%s\\n' \"$0\" > {program} && chmod +x {program}");
    finish(Command::new("sh").args(["-c", &write, script]).current_dir(folder.path(""))).success();
    format!("{}:{}", folder.path("").display(), std::env::var("PATH").unwrap())
}

#[test]
fn stored_lists_of_jobs_are_read_and_a_silent_queue_is_no_empty_one() {
    let (folder, _) = prepare(&grid(1));
    std::fs::create_dir(folder.path(&format!("{AWKWARD}/out.csv.shards"))).unwrap();
    let list = std::fs::read(repository("tests/stored/slurm/arrays")).unwrap();
    let shard = format!("{AWKWARD}/out.csv.shards/shard-0-of-3.csv");
    folder.write(&format!("{AWKWARD}/out.csv.shards/arrays"), list).write(&shard, "");
    stand_in(&folder, "sbatch", "exit 1");
    let with_queue =
        |script: &str, flag: &str| finish(slurm(&folder, &[flag]).env("PATH", stand_in(&folder, "squeue", script)));
    let message = with_queue("echo 'Socket timed out' >&2; exit 1", "--force").refusal();
    assert!(message.contains("cannot tell whether job 11") && folder.path(&shard).exists(), "{message}");
    let only = |job: &str| {
        format!(
            "case \"$*\" in *--jobs={job}) echo '0 FAILED'; echo '1 REQUEUE_HOLD';; *) echo 'Invalid job id' >&2; exit 1;; esac"
        )
    };
    assert!(with_queue(&only("11"), "--dry-run").success().stdout.contains("--array=0,2"));
    assert!(
        with_queue(&only("12\\ --clusters=east"), "--dry-run")
            .refusal()
            .contains("job 12 is still at work on the shards, for another")
    );
    assert!(with_queue(&only("13\\ --clusters=east"), "--force").refusal().contains("scancel 13"));
}

#[test]
fn a_real_slurm_keeps_an_earlier_run_from_writing_this_ones_result() {
    let Some(_turn) = real_slurm() else { return };
    let (folder, expected) = prepare(&grid(1));
    let submit =
        |flags: &[&str]| finish(slurm(&folder, flags).env("SQUEUE_PARTITION", "gpu").env("SQUEUE_NAMES", "other"));
    let first = submit(&["--shards", "2", "--set", "u=7", "--", "--hold", "--quiet"]).success().stderr;
    let jobs: Vec<&str> = first.lines().filter_map(|line| line.split(' ').nth(1)).collect();
    assert_eq!(jobs.len(), 2, "--quiet must not lose the merge: {first}");
    for flags in [&["--force"][..], &[], &["--shards", "2"]] {
        assert!(submit(flags).refusal().contains(&format!("scancel {}", jobs.join(" "))));
    }
    finish(Command::new("scancel").args(jobs)).success();
    wait_until(200, || queue().is_empty());
    let stale = format!("{AWKWARD}/out.csv.shards/shard-0-of-2.csv");
    assert!(submit(&["--shards", "101"]).refusal().contains("MaxArraySize is 100"));
    folder.write(&stale, "stale");
    submit(&["--force"]).success();
    wait_until(200, || queue().is_empty());
    assert!(folder.read(&format!("{AWKWARD}/out.csv")) == expected && !folder.path(&stale).exists());
}

#[test]
fn a_real_slurm_merges_where_the_partition_demands_a_gpu() {
    let Some(_turn) = real_slurm() else { return };
    let (folder, expected) = prepare(&grid(1));
    let real = finish(Command::new("sh").args(["-c", "command -v sbatch"])).success().stdout;
    // A site's rule, which Slurm itself would need a plugin or a database to keep.
    let rule =
        format!("case \"$*\" in *--gpus*) exec {} \"$@\";; esac; echo 'jobs here need a GPU' >&2; exit 1", real.trim());
    let path = stand_in(&folder, "sbatch", &rule);
    for flags in [&["--gpus=1", "--partition=gpu"][..], &["--gpus=1", "--force"]] {
        finish(slurm(&folder, flags).env("PATH", &path)).success();
        wait_until(200, || queue().is_empty());
        assert!(folder.read(&format!("{AWKWARD}/out.csv")) == expected);
    }
    assert!(folder.read(&format!("{AWKWARD}/out.csv.shards/shard-0.log")).contains("with 3 threads"));
}

#[test]
fn a_real_slurm_run_with_a_killed_task_gives_the_same_bytes() {
    let Some(_turn) = real_slurm() else { return };
    for sweep in [grid(600), search(30_000)] {
        let (folder, expected) = prepare(&sweep);
        let submit = || finish(&mut slurm(&folder, &["--", "--partition=main", "--time=10"])).success().stderr;
        let first = submit();
        let job = first.split(' ').nth(1).unwrap();
        let shard = format!("{AWKWARD}/out.csv.shards/shard-1-of-3.csv");
        wait_until(2, || std::fs::metadata(folder.path(&shard)).is_ok_and(|file| file.len() > 1000));
        finish(Command::new("scancel").arg(format!("{job}_1"))).success();
        // The merge must leave the queue too, though it cannot run.
        wait_until(200, || queue().is_empty());
        assert_eq!(record(&folder, &shard)["complete"], false, "the task was killed too late");
        assert!(!folder.path(&format!("{AWKWARD}/out.csv")).exists());

        assert!(submit().contains("solves 1 shard of 3: 1\n"));
        assert!(!submit().contains("solves"), "a task that is in the queue is not submitted twice");
        wait_until(200, || queue().is_empty());
        assert!(folder.read(&format!("{AWKWARD}/out.csv")) == expected);
        assert!(folder.read(&format!("{AWKWARD}/out.csv.shards/shard-1.log")).contains("resuming after"));
    }
}
