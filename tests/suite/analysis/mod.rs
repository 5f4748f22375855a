//! Scenarios, sampling, sensitivities, summaries and the report.

mod figure;
mod fuzz;
mod report;
mod scenarios;
mod sensitivity;
mod summary;

use crate::support::{Folder, Table};

/// The compound binomial model with geometric claims, in the parameters `p`, `q` and `u`.
const MODEL: &str = "
[model]
kind = 'discrete'
surplus = 'u'
premium = 1
arrivals = { process = 'bernoulli', p = 'p' }
claims = { law = 'geometric', p = 'q' }
[measures]
psi = 'ruin_probability'
";

/// Its ruin probability, for p < q.
fn psi(p: f64, q: f64, u: f64) -> f64 {
    p / q * ((1.0 - q) / (1.0 - p)).powf(u + 1.0)
}

/// Runs `sweep.toml` on the CPU into a file. Rows may be invalid.
fn run_to(folder: &Folder, output: &str, flags: &[&str]) {
    let ended = folder.ruinsweep(&[&["run", "sweep.toml", "--backend", "cpu", "-o", output], flags].concat());
    assert!(matches!(ended.code, Some(0 | 1)), "{}", ended.stderr);
}

fn table(folder: &Folder, name: &str) -> Table {
    Table::parse(&folder.read(name), "")
}

/// Runs `sweep.toml` in three shards, and merges them into `merged.csv`.
fn run_in_shards(folder: &Folder) {
    (0..3).for_each(|shard| run_to(folder, &format!("part{shard}.csv"), &["--shard", &format!("{shard}/3")]));
    let ended = folder.ruinsweep(&["merge", "part2.csv", "part0.csv", "part1.csv", "-o", "merged.csv"]);
    assert!(matches!(ended.code, Some(0 | 1)), "{}", ended.stderr);
}

#[test]
fn completions_name_the_commands() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        let script = Folder::new().ruinsweep(&["completions", shell]).success().stdout;
        assert!(script.contains("report") && script.contains("tolerance"), "{shell}");
    }
}
