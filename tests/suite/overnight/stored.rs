//! What users stored with an earlier release still opens.

use crate::support::{Folder, Table, assert_close, repository};

/// A copy of the files of one format.
fn stored(format: &str) -> Folder {
    let folder = Folder::new();
    for entry in std::fs::read_dir(repository("tests/stored").join(format)).unwrap().map(Result::unwrap) {
        folder.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
    }
    folder
}

#[test]
fn results_shards_and_unfinished_runs_of_format_1_open_whole() {
    let folder = stored("format-1");
    let whole = folder.read("whole.csv");
    folder.ruinsweep(&super::run(&["-o", "whole.csv", "--resume"])).success();
    folder.ruinsweep(&["report", "whole.csv", "-o", "whole.html"]).success();
    folder.ruinsweep(&["merge", "shard1.csv", "shard0.csv", "-o", "merged.csv"]).success();
    assert!(folder.read("whole.csv") == whole && folder.read("merged.csv") == whole);

    folder.ruinsweep(&super::run(&["-o", "unfinished.csv", "--resume"])).success();
    let (resumed, whole) = (Table::parse(&folder.read("unfinished.csv"), "").all_ok(), Table::parse(&whole, ""));
    assert_eq!(resumed.column("instance"), whole.column("instance"));
    resumed.column("psi").into_iter().zip(whole.column("psi")).for_each(|(new, old)| assert_close(new, old, 1e-8));
}

#[test]
fn summaries_without_rows_of_format_2_open_whole() {
    let folder = stored("format-2");
    let whole = folder.read("whole.csv");
    assert!(folder.ruinsweep(&super::run(&["-o", "whole.csv", "--resume"])).success().stderr.contains("nothing to do"));
    folder.ruinsweep(&["report", "whole.csv", "-o", "whole.html"]).success();
    folder.ruinsweep(&["merge", "shard1.csv", "shard0.csv", "-o", "merged.csv"]).success();
    assert!(folder.read("whole.csv") == whole && folder.read("merged.csv") == whole);

    let ended = folder.ruinsweep(&super::run(&["-o", "unfinished.csv", "--resume"])).success();
    assert!(ended.stderr.contains("resuming after"), "{ended:?}");
    let (resumed, whole) = (Table::parse(&folder.read("unfinished.csv"), ""), Table::parse(&whole, ""));
    for name in ["u", "count", "mean", "sd", "min", "median", "max", "argmin", "argmax"] {
        assert_eq!(resumed.column(name).len(), 3);
        resumed.column(name).into_iter().zip(whole.column(name)).for_each(|(new, old)| assert_close(new, old, 1e-8));
    }
}

#[test]
fn the_record_names_each_version_that_had_a_part() {
    let folder = stored("format-1");
    let older = folder.read("shard0.csv.run.json").replace("\"0.1.0\"", "\"0.0.9\"");
    folder.write("shard0.csv.run.json", older).ruinsweep(&["merge", "shard?.csv", "-o", "merged.csv"]).success();
    assert!(
        folder.ruinsweep(&super::run(&["-o", "unfinished.csv", "--resume"])).success().stderr.contains("version 0.1.0")
    );
    for (result, others) in [("merged.csv", &["0.0.9", "0.1.0"][..]), ("unfinished.csv", &["0.1.0"])] {
        let record = super::record(&folder, result);
        assert!(
            record["program"] == env!("CARGO_PKG_VERSION") && record["other_programs"] == serde_json::json!(others),
            "{record}"
        );
    }
}

#[test]
fn rows_with_other_columns_and_shards_of_another_deal_are_not_mixed() {
    let folder = stored("format-1");
    folder.write("unfinished.csv", folder.read("unfinished.csv").replacen("psi", "phi", 1));
    assert!(
        folder.ruinsweep(&super::run(&["-o", "unfinished.csv", "--resume"])).refusal().contains("has been changed")
    );
    let shard = super::run(&["--shard", "0/2", "-o", "new.csv", "--resume"]);
    folder.ruinsweep(&shard).success();
    let mut record = super::record(&folder, "new.csv");
    record["outline"]["sharing"] = serde_json::json!([false, false]);
    assert!(
        folder.write("new.csv.run.json", record.to_string()).ruinsweep(&shard).refusal().contains("in different ways")
    );
}

#[test]
fn a_parquet_result_and_its_draft_open_whole() {
    let folder = stored("parquet");
    let resume = |name| folder.ruinsweep(&super::run(&["-o", name, "--resume"])).success().stderr;
    assert!(resume("whole.parquet").contains("nothing to do"));
    assert!(resume("cut.parquet").contains("resuming after 72 of 123"));
    assert!(folder.path("cut.parquet").exists() && !folder.path("cut.parquet.unfinished.csv").exists());
}
