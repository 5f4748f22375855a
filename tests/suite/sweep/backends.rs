//! Which device solves which row.

use super::walk;
use crate::support::{Folder, On, Table, assert_close, finish, run_with};

fn assert_right(table: &Table, tolerance: f64) {
    for row in &table.rows {
        assert_eq!(row.status(), "ok", "{row:?}");
        assert_close(row.number("g"), row.number("p") / (1.0 - row.number("p")), tolerance);
    }
}

#[test]
fn the_cpu_redoes_what_f32_cannot_vouch_for() {
    if On::GpuF32.is_available() {
        let sweep = walk("p = [0.1, 0.2, 1e-60, 0.3]");
        let table = run_with(&sweep, On::GpuF32, &[]);
        assert_right(&table, 1e-4);
        assert_eq!((table.gpu_rows(), table.cpu_rows()), (3, 1), "only the row that underflows");
        let table = run_with(&sweep, On::GpuF32, &["--tolerance", "1e-10"]);
        assert_right(&table, 1e-10);
        assert_eq!(table.gpu_rows(), 0);
    }
}

/// Extrapolation multiplies rounding, and in f32 would go on to its largest flows before it gave up.
#[test]
fn f32_gives_up_at_once_on_what_it_cannot_reach() {
    if On::GpuF32.is_available() {
        let folder = Folder::new();
        folder.write(
            "sweep.toml",
            "[model]\nkind = 'experience-premium'\nsurplus = 16\npremiums = [2.02, 2.06, 2.11]\nperformance = 0.332\n\
             review_at_claims = 0.399\narrivals = { process = 'poisson', rate = 1.4 }\n\
             claims = { law = 'exponential', rate = 1 }\n[measures]\npsi = 'ruin_probability'",
        );
        // The drill sets a limit to the submissions.
        let mut command = folder.command(&[&["run", "sweep.toml"], On::GpuF32.flags()].concat());
        let table = finish(command.env("RUINSWEEP_LOSE_DEVICE_AFTER", "80")).table().all_ok();
        assert!(table.cpu_rows() == 1 && !table.messages.contains("giving up on"), "{}", table.messages);
    }
}

#[test]
fn a_tolerance_out_of_reach_marks_rows_inexact() {
    let table = run_with(&walk("p = 0.3"), On::Cpu, &["--tolerance", "1e-18"]);
    assert_eq!(table.rows[0].status(), "inexact");
    assert!(table.rows[0].number("error") > 1e-18 && table.messages.contains("1 inexact"));
    assert_close(table.rows[0].number("g"), 3.0 / 7.0, 1e-14);
}

#[test]
fn a_device_lost_in_mid_run_leaves_every_row_right() {
    if On::Gpu.is_available() {
        let folder = Folder::new();
        folder.write("sweep.toml", walk("p = { from = 0.01, to = 0.45, count = 300000 }"));
        let mut command = folder.command(&[&["run", "sweep.toml", "--threads", "1"], On::Gpu.flags()].concat());
        let table = finish(command.env("RUINSWEEP_LOSE_DEVICE_AFTER", "3")).table();
        assert_eq!(table.rows.len(), 300_000);
        assert_right(&table, 1e-10);
        assert!(table.gpu_rows() > 0 && table.cpu_rows() > 0, "{}", table.messages);
        assert_eq!(table.messages.matches("warning: ").count(), 1, "{}", table.messages);
    }
}

#[test]
fn a_batch_that_the_device_skips_is_redone() {
    if On::Gpu.is_available() {
        let folder = Folder::new();
        folder.write("sweep.toml", walk("p = { from = 0.01, to = 0.45, count = 200 }"));
        for (drill, command) in [("RUINSWEEP_DROP_COMMAND", "10"), ("RUINSWEEP_HALVE_COMMAND", "3")] {
            let mut run = folder.command(&[&["run", "sweep.toml", "--threads", "1"], On::Gpu.flags()].concat());
            let table = finish(run.env(drill, command).env("RUINSWEEP_IN_BATCHES", "1")).table();
            assert_right(&table, 1e-10);
            assert!(table.cpu_rows() > 0, "{}", table.messages);
        }
    }
}

#[test]
fn several_adapters_share_the_work() {
    if On::Gpu.is_available() {
        let folder = Folder::new();
        folder.write("sweep.toml", walk("p = { from = 0.01, to = 0.45, count = 300000 }"));
        let mut command = folder.command(&["run", "sweep.toml", "--adapter", "0", "--adapter", "0"]);
        // Each can only be lost by being used.
        let table = finish(command.env("RUINSWEEP_LOSE_DEVICE_AFTER", "1")).table();
        assert_right(&table, 1e-10);
        assert!(
            table.messages.contains("the other devices") && table.messages.contains("goes on with the CPU"),
            "{}",
            table.messages
        );
    }
}

#[test]
fn without_an_adapter_auto_takes_the_cpu_and_gpu_fails() {
    let folder = Folder::new();
    folder.write("sweep.toml", walk("p = 0.25"));
    let without = |arguments: &[&str]| finish(folder.command(arguments).env("WGPU_BACKEND", "noop"));
    assert!(without(&["run", "sweep.toml"]).success().stderr.contains("on CPU"));
    assert!(without(&["run", "sweep.toml", "--backend", "gpu"]).refusal().contains("no GPU adapter"));
    assert!(without(&["run", "sweep.toml", "--adapter", "Voodoo"]).refusal().contains("no adapter is called `Voodoo`"));
    assert!(without(&["devices"]).success().stdout.contains("auto takes the CPU"));
}
