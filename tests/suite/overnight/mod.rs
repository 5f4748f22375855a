//! However a run is cut up, interrupted or spread out, it gives the same bytes.

#[cfg(unix)]
mod resume;
mod shards;
#[cfg(unix)]
mod slurm;
mod stored;
#[cfg(target_os = "linux")]
mod systems;
mod without_rows;

use crate::support::Folder;
use crate::sweep::dividends;

/// A sweep of `1000 * size` rows that share solves, some of them invalid.
fn grid(size: usize) -> String {
    dividends(&format!("p = {{ from = -0.004, to = 0.38, count = {} }}\nu = [0, 3]\nb = [2, 5, 9, 14, 40]", 100 * size))
}

/// As [`grid`], with the rows of each solve far apart.
fn scattered(size: usize) -> String {
    dividends(&format!("u = [0, 3]\np = {{ from = -0.004, to = 0.38, count = {} }}\nb = [2, 5, 9, 14, 40]", 100 * size))
}

/// A search in each of `rows` rows.
fn search(rows: usize) -> String {
    dividends(&format!(
        "u = 2\np = {{ from = 0.05, to = 0.38, count = {rows} }}\nb = {{ from = 0, to = 60, step = 1 }}"
    )) + "[optimize]\nover = 'b'\nmaximize = 'V'\nsubject_to = ['L <= 0.8']"
}

/// The arguments that run `sweep.toml` on the CPU, with further flags.
fn run<'a>(flags: &[&'a str]) -> Vec<&'a str> {
    [&["run", "sweep.toml", "--backend", "cpu"], flags].concat()
}

/// A folder with the sweep in it, and the result and the exit status of one plain run.
fn reference(sweep: &str) -> (Folder, String, Option<i32>) {
    let folder = Folder::new();
    let ended = folder.write("sweep.toml", sweep).ruinsweep(&run(&[]));
    assert!(matches!(ended.code, Some(0 | 1)) && ended.stdout.contains(",ok\n"), "{}", ended.stderr);
    (folder, ended.stdout, ended.code)
}

fn record(folder: &Folder, result: &str) -> serde_json::Value {
    serde_json::from_str(&folder.read(&format!("{result}.run.json"))).unwrap()
}

/// Waits for something that another process is to bring about.
#[cfg(unix)]
#[track_caller]
fn wait_until(pause_ms: u64, mut happened: impl FnMut() -> bool) {
    let began = std::time::Instant::now();
    while !happened() {
        assert!(began.elapsed().as_secs() < 300, "waited in vain");
        std::thread::sleep(std::time::Duration::from_millis(pause_ms));
    }
}

#[test]
fn the_number_of_threads_changes_no_byte() {
    for sweep in [grid(10), scattered(10), search(300)] {
        let (folder, expected, _) = reference(&sweep);
        for threads in ["1", "3", "16"] {
            assert!(folder.ruinsweep(&run(&["--threads", threads])).stdout == expected, "{threads} threads");
        }
    }
}
