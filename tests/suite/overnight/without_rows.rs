//! `rows = false`: a summary that stands in for the rows.

use super::{grid, record, run, scattered, search};
use crate::support::{Folder, Table};

/// A folder whose `sweep.toml` writes no rows, and the summary that the same sweep writes beside its rows.
fn prepare(sweep: &str, summary: &str) -> (Folder, String) {
    let (folder, sweep) = (Folder::new(), format!("{sweep}\n[summary]\n{summary}\n"));
    let ended = folder.write("sweep.toml", &sweep).ruinsweep(&run(&["-o", "rows.csv"]));
    assert!(matches!(ended.code, Some(0 | 1)), "{}", ended.stderr);
    let expected = folder.write("sweep.toml", sweep + "rows = false").read("rows.summary.csv");
    (folder, expected)
}

fn merged(folder: &Folder) -> String {
    (0..3).for_each(|at| drop(folder.ruinsweep(&run(&["--shard", &format!("{at}/3"), "-o", &format!("{at}.csv")]))));
    assert!(folder.ruinsweep(&["merge", "2.csv", "0.csv", "-o", "all.csv"]).refusal().contains("1/3 is missing"));
    let ended = folder.ruinsweep(&["merge", "2.csv", "0.csv", "1.csv", "-o", "all.csv"]);
    assert!(matches!(ended.code, Some(0 | 1)), "{}", ended.stderr);
    assert_eq!(record(folder, "all.csv")["progress"]["counts"], record(folder, "rows.csv")["progress"]["counts"]);
    folder.read("all.csv")
}

#[test]
fn the_summary_alone_is_that_of_the_rows_whole_or_merged() {
    for (sweep, summary) in [
        (grid(10), "by = ['b', 'u']"),
        (scattered(10), "by = ['u']\nquantiles = false"),
        (grid(3), "by = ['p', 'u']\nquantiles = false"),
        (search(300), "quantiles = false"),
        (search(300), "by = 'b'\nquantiles = false"),
    ] {
        let (folder, expected) = prepare(&sweep, summary);
        let ended = folder.ruinsweep(&run(&["-o", "out.csv", "--threads", "3"]));
        assert_eq!(folder.read("out.csv"), expected);
        assert_eq!(ended.stderr.contains("instance 0, which is invalid: "), ended.code == Some(1), "{ended:?}");
        assert!(!folder.path("out.summary.csv").exists() && record(&folder, "out.csv")["sums"].is_null());
        assert!(folder.ruinsweep(&run(&["-o", "out.csv", "--resume"])).stderr.contains("nothing to do"));
        assert_eq!(folder.ruinsweep(&run(&[])).stdout, expected);
        assert_eq!(merged(&folder), expected);
        let last = Table::parse(&expected, "").rows.into_iter().rfind(|row| row.number("count") > 0.0).unwrap();
        assert_eq!(last.text("median").is_empty(), summary.contains("quantiles"));
        assert!(folder.ruinsweep(&["report", "out.csv"]).success().stdout.contains("argmax"));
    }
}

#[test]
fn the_library_writes_the_summary_too() {
    let (folder, expected) = prepare(&grid(1), "by = 'u'");
    let (sweep, mut written) = (ruinsweep::Sweep::load(folder.path("sweep.toml"), &[]).unwrap(), Vec::new());
    ruinsweep::Run::new(&sweep, &Default::default()).unwrap().write_csv(&mut written).unwrap();
    assert_eq!(String::from_utf8(written).unwrap(), expected);
}

#[test]
fn damaged_sums_and_too_many_groups_are_refused() {
    let (folder, _) = prepare(&grid(1), "by = 'u'");
    merged(&folder);
    let mut damaged = record(&folder, "1.csv");
    damaged["sums"]["groups"].as_array_mut().unwrap().pop();
    folder.write("1.csv.run.json", damaged.to_string());
    assert!(folder.ruinsweep(&["merge", "2.csv", "0.csv", "1.csv", "-o", "x.csv"]).refusal().contains("is damaged"));

    let sweep = crate::sweep::walk("x = { from = 0.1, to = 0.4, count = 1000000000 }\np = 'x'");
    folder.write("sweep.toml", sweep + "\n[summary]\nby = 'p'\nrows = false\nquantiles = false");
    assert!(folder.ruinsweep(&run(&["-o", "x.csv"])).refusal().contains("more than 200000 rows"));
}

#[cfg(unix)]
#[test]
fn an_interrupted_summary_resumes_to_the_same_bytes() {
    use super::resume::{signal, start};
    for summary in ["by = 'u'", "by = 'b'\nquantiles = false"] {
        let (folder, expected) = prepare(&grid(150), summary);
        let (mut pause, mut stops) = (2, 0);
        loop {
            let child = start(&folder);
            std::thread::sleep(std::time::Duration::from_millis(pause));
            signal(child, if stops == 1 { "KILL" } else { "INT" });
            let record = record(&folder, "out.csv");
            if record["complete"] == true {
                break;
            }
            assert!(expected.starts_with(&folder.read("out.csv")));
            (pause, stops) = (2 * pause, stops + u32::from(record["progress"]["next"] != 0));
        }
        assert!(stops > 0, "no signal came in time");
        assert_eq!(folder.read("out.csv"), expected);
    }
}
