//! Nobody waits without knowing for what.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::Folder;

/// One solve of many minutes.
const LONG_SOLVE: &str = "
[model]
kind = 'discrete'
surplus = 100
premium = 1
barrier = 20000
arrivals = { process = 'bernoulli', p = 0.2 }
claims = { law = 'lognormal', meanlog = 0.3, sdlog = 1.5, span = 1 }
[measures]
V = { kind = 'dividends', discount = 1, horizon = 900000 }
";

/// The first line on standard error that has these words. The run is then ended.
fn line_with(sweep: &str, words: &str) -> String {
    let folder = Folder::new();
    let mut command = folder.write("s.toml", sweep).command(&[
        "run",
        "s.toml",
        "--backend",
        "cpu",
        "--threads",
        "1",
        "-o",
        "out.csv",
    ]);
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    let mut seen = Vec::new();
    let found = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap).take(10).find(|line| {
        seen.push(line.clone());
        line.contains(words)
    });
    child.kill().and_then(|()| child.wait()).unwrap();
    found.unwrap_or_else(|| panic!("no \"{words}\" in {seen:?}"))
}

#[test]
fn a_long_solve_shows_its_periods() {
    assert!(line_with(LONG_SOLVE, "the solve in hand is at period").contains("0 of 1 rows"));
}

#[test]
fn the_sobol_stage_has_a_gauge() {
    let drawn: String = (0..30).map(|index| format!("x{index} = {{ from = 0, to = 0.01 }}\n")).collect();
    let sum: Vec<String> = (0..30).map(|index| format!("x{index}")).collect();
    let sweep = super::walk(&format!("{drawn}p = '{}'", sum.join(" + ")))
        + "[sampling]\ncount = 32768\n[sensitivity]\nindices = true";
    assert!(line_with(&sweep, " solves (").contains("of 1048576 solves"));
}

#[test]
fn check_answers_with_what_it_knows_when_its_time_is_up() {
    let folder = Folder::new();
    folder.write("s.toml", LONG_SOLVE);
    assert!(folder.ruinsweep(&["check", "s.toml"]).success().stdout.contains("time:"));
    folder.write("s.toml", super::dividends("u = 1\nb = 50\np = { from = 0.1, to = 0.3, count = 10000000 }"));
    let hurried = folder.ruinsweep(&["check", "s.toml", "--seconds", "0.01"]).success().stdout;
    assert!(hurried.contains("instances: 10000000") && hurried.contains("allow more time with --seconds"), "{hurried}");
    assert!(folder.ruinsweep(&["check", "s.toml", "--seconds", "0"]).refusal().contains("above 0"));
}
