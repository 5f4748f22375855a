//! `ruinsweep bench`.

use crate::support::{Folder, On, Table};

#[test]
fn bench_reports_every_device_and_its_agreement_with_the_cpu() {
    let folder = Folder::new();
    for (kernel, size) in [("qbd", "2"), ("ladder", "2"), ("fluid", "2"), ("lattice", "256")] {
        let flags = ["bench", "--seconds", "1", "--kernel", kernel, "--max-size", size, "-o", "bench.csv", "--force"];
        let printed = folder.ruinsweep(&flags).success().stdout;
        let table = Table::parse(&folder.read("bench.csv"), "");
        assert!(table.rows.len() >= if On::GpuF32.is_available() { 2 } else { 1 });
        for row in &table.rows {
            assert!(row.number("instances_per_second") > 0.0 && row.number("flops_per_instance") > 100.0, "{row:?}");
            assert!(printed.contains(row.text("hardware")) && printed.contains(row.text("instances_per_second")));
            assert!(row.text("type") != "software" || printed.contains("a software adapter"));
            if row.text("type") != "cpu" {
                assert!(
                    row.number("worst_difference") < if row.text("precision") == "f32" { 1e-3 } else { 1e-11 },
                    "{row:?}"
                );
                assert!(row.number("dispatches_per_batch") >= 1.0, "{row:?}");
            }
        }
    }
    assert!(folder.ruinsweep(&["bench", "-o", "bench.csv"]).refusal().contains("--force"));
}

#[test]
fn bench_times_whole_sweeps_that_the_gpu_takes_compiled() {
    let folder = Folder::new();
    folder
        .ruinsweep(&["bench", "--seconds", "1", "--kernel", "sweeps", "--max-size", "4", "-o", "bench.csv"])
        .success();
    let table = Table::parse(&folder.read("bench.csv"), "");
    assert!(table.rows.len() >= if On::GpuF32.is_available() { 6 } else { 3 });
    for row in &table.rows {
        assert!(row.number("instances_per_second") > 0.0 && row.number("summed_per_second") > 0.0, "{row:?}");
        if row.text("type") != "cpu" {
            assert!(
                row.number("worst_difference") < if row.text("precision") == "f32" { 1e-4 } else { 1e-11 },
                "{row:?}"
            );
            assert!(row.number("compile_seconds") > 0.0 && row.number("bus_bytes_per_instance") < 32.0, "{row:?}");
        }
    }
}
