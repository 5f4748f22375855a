//! Searches and summaries that are reduced on the device, and a device that skips some of the work.

use super::{assert_agrees, assert_compiled, gpus};
use crate::support::{Folder, On, Table, assert_close, finish, run_with};
use crate::sweep::{dividends, walk};

fn search(goal: &str) -> String {
    dividends("p = { from = 0.1, to = 0.25, count = 9 }\nu = 4\nb = { from = 0, to = 60, step = 1 }")
        + "[optimize]\nover = 'b'\n"
        + goal
}

/// Some of its rows are invalid, and an axis that tells no groups apart lies between two that do.
fn summary() -> String {
    let parameters = "k = [1, 2, 3]\nq = { from = -0.0101, to = 0.4, count = 3000 }\nz = [0, 0.01]\np = 'q + k*z'";
    walk(parameters) + "[summary]\nby = ['k', 'z']\nrows = false\nquantiles = false"
}

#[track_caller]
fn assert_same_summary(found: &str, expected: &str, tolerance: f64) {
    let [found, expected] = [found, expected].map(|csv| Table::parse(csv, ""));
    assert_eq!((found.rows.len(), expected.rows.len()), (6, 6));
    for (found, expected) in found.rows.iter().zip(&expected.rows) {
        for column in ["k", "z", "count", "missing", "argmin", "argmax"] {
            assert_eq!(found.text(column), expected.text(column), "{column}");
        }
        for column in ["mean", "sd", "min", "max"] {
            assert_close(found.number(column), expected.number(column), tolerance);
        }
    }
}

#[test]
fn a_search_finds_the_cpus_optimum() {
    for goal in ["maximize = 'V'", "maximize = 'V - 10*L'\nsubject_to = ['L <= 0.3']"] {
        let expected = run_with(&search(goal), On::Cpu, &[]);
        assert!(expected.column("b").iter().any(|barrier| (1.0..60.0).contains(barrier)));
        for on in gpus() {
            let found = run_with(&search(goal), on, &[]);
            // f32 cannot always tell the neighbours of a flat optimum apart.
            assert_compiled(&found, if on == On::Gpu { 1.0 } else { 0.1 });
            assert_eq!(found.column("b"), expected.column("b"));
            assert_agrees(&found, &expected);
        }
    }
}

#[test]
fn a_search_with_more_candidates_than_a_heat_passes_over_invalid_ones() {
    let sweep = walk("w = [0.2, 0.3]\np = { from = -0.1, to = 0.45, count = 20001 }")
        + "[optimize]\nover = 'p'\nminimize = '(g - w)^2'";
    let expected = run_with(&sweep, On::Cpu, &[]);
    gpus().for_each(|on| assert_agrees(&run_with(&sweep, on, &[]), &expected));
}

#[test]
fn partial_sums_make_the_cpus_summary() {
    let folder = Folder::new();
    folder.write("sweep.toml", summary());
    let summed = |on: On| folder.ruinsweep(&[&["run", "sweep.toml"], on.flags()].concat());
    let expected = summed(On::Cpu).stdout;
    for on in gpus() {
        let found = summed(on);
        assert!(found.stderr.contains(", 0 on the CPU; ") && found.stderr.contains("; compiled into"), "{found:?}");
        assert_same_summary(&found.stdout, &expected, if on == On::Gpu { 1e-13 } else { 1e-5 });
    }
}

/// Leaves out each of the first commands in turn, or half of it.
#[test]
fn no_skipped_command_changes_a_result() {
    if !On::Gpu.is_available() {
        return;
    }
    let folder = Folder::new();
    for sweep in [walk("p = { from = 0.01, to = 0.45, count = 200 }"), search("maximize = 'V'"), summary()] {
        folder.write("sweep.toml", &sweep);
        let command = || folder.command(&[&["run", "sweep.toml", "--threads", "1"], On::Gpu.flags()].concat());
        let right = finish(&mut command()).stdout;
        for number in 1..=12 {
            let drill = ["RUINSWEEP_DROP_COMMAND", "RUINSWEEP_HALVE_COMMAND"];
            for found in drill.map(|drill| finish(command().env(drill, number.to_string()))) {
                // The device is given a second try, so the CPU need not step in.
                assert!(found.stdout == right && found.stderr.contains(", 0 on the CPU;"), "{number}: {found:?}");
            }
        }
    }
}
