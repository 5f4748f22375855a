//! `run`, `check` and `init` as commands.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use super::{dividends, walk};
use crate::support::{Folder, On};

#[test]
fn a_result_is_replaced_only_by_force_and_an_input_never() {
    let folder = Folder::new();
    folder.write("sweep.toml", walk("p = 0.25")).write("out.csv", "precious");
    assert!(folder.ruinsweep(&["run", "sweep.toml", "-o", "out.csv"]).refusal().contains("--force"));
    assert!(folder.ruinsweep(&["run", "sweep.toml", "-o", "out.csv", "--resume"]).refusal().contains("no run record"));
    assert_eq!(folder.read("out.csv"), "precious");
    let ended = folder.ruinsweep(&["run", "sweep.toml", "-o", "out.csv", "--force", "--quiet"]).success();
    assert_eq!(ended.stdout + &ended.stderr, "");
    assert_eq!(folder.read("out.csv"), folder.ruinsweep(&["run", "sweep.toml"]).stdout);
    assert!(folder.ruinsweep(&["run", "sweep.toml", "-o", "./sweep.toml", "--force"]).refusal().contains("input"));
    assert_eq!(folder.read("sweep.toml"), walk("p = 0.25"));
}

#[test]
fn bad_flags_are_refused() {
    let folder = Folder::new();
    folder.write("sweep.toml", walk("p = 0.25"));
    for flags in ["--tolerance 0", "--tolerance nan", "--threads 0", "--shard 2/2", "--resume", "-o no/out.csv", "-o ."]
    {
        let arguments: Vec<&str> = ["run", "sweep.toml"].into_iter().chain(flags.split(' ')).collect();
        assert!(folder.ruinsweep(&arguments).refusal().starts_with("error: "), "{flags}");
    }
    assert!(folder.ruinsweep(&["run", "absent.toml"]).refusal().contains("absent.toml"));
}

#[test]
fn a_closed_pipe_ends_a_huge_run_quietly() {
    let folder = Folder::new();
    folder.write("sweep.toml", walk("p = { from = 0.1, to = 0.4, count = 1e10 }"));
    let mut command = folder.command(&["run", "sweep.toml", "--backend", "cpu", "--quiet"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let row = BufReader::new(child.stdout.take().unwrap()).lines().nth(1).unwrap().unwrap();
    assert!(row.starts_with("0,0.1,0.1111"), "{row}");
    let ended = child.wait_with_output().unwrap();
    assert!(ended.status.success() && ended.stderr.is_empty(), "{ended:?}");
}

#[test]
fn check_counts_estimates_and_advises() {
    let folder = Folder::new();
    let check =
        |parameters: &str| folder.write("sweep.toml", dividends(parameters)).ruinsweep(&["check", "sweep.toml"]);
    let (p, b) = ("p = { from = 0.1, to = 0.3, count = 200 }", "b = { from = 0, to = 49, step = 1 }");
    let report = check(&format!("u = 0\n{p}\n{b}")).success().stdout;
    assert!(report.contains("10000 (200 p × 50 b), sharing 200 solves") && !report.contains("advice"), "{report}");
    assert!(["method:", "time:", "memory:"].iter().all(|topic| report.contains(topic)), "{report}");
    let estimate: f64 =
        report.split("file size: about ").nth(1).unwrap().split(" KiB").next().unwrap().parse().unwrap();
    let size = folder.ruinsweep(&["run", "sweep.toml"]).stdout.len() as f64 / 1024.0;
    assert!((estimate / size - 1.0).abs() < 0.2, "{estimate} against {size}");
    assert!(check(&format!("u = 0\n{b}\n{p}")).success().stdout.contains("has `b` last"));
    assert!(check("u = 0\nb = 1\np = [0.2, 1.2]").success().stdout.contains("at p = 1.2"));
    assert_eq!(check("u = 0\nb = 1\np = 1.2").code, Some(1));
    assert!(check("u = 0\nb = 1").refusal().contains("unknown name `p`"));
}

#[test]
fn init_prints_a_file_that_runs_for_every_kind() {
    let folder = Folder::new();
    let message = folder.ruinsweep(&["init", "nonsense"]).refusal();
    let kinds = message.split("possible values: ").nth(1).unwrap().split(']').next().unwrap();
    assert_eq!(kinds.split(", ").count(), 12);
    for kind in kinds.split(", ") {
        let sweep = folder.ruinsweep(&["init", kind]).success().stdout;
        assert!(sweep.starts_with('#') && sweep.contains(&format!("kind = \"{kind}\"")), "{kind}");
        assert!(folder.run(&sweep, On::Cpu, &[]).rows.iter().all(|row| row.number("error") <= 1e-8), "{kind}");
    }
}
