//! The sweeps in `sweeps/papers`, against the figures that their sources print. A file for each source.

mod fund_thesis;
mod kim;
mod li;
mod singer;
mod wu_li;

use crate::support::{Folder, Table, repository};

/// Runs `sweeps/papers/NAME.toml` on the CPU, with further flags. Every row must be `ok`.
#[track_caller]
fn solve(name: &str, flags: &[&str]) -> Table {
    let sweep = repository(&format!("sweeps/papers/{name}.toml"));
    Folder::new().ruinsweep(&[&["run", sweep.to_str().unwrap(), "--backend", "cpu"], flags].concat()).table().all_ok()
}

/// Checks `found` against figures as they are `printed`, each to a unit of its last digit, since
/// authors round or cut. A `?` marks a figure that is known to be wrong, and must be missed.
#[track_caller]
fn assert_printed(found: &[f64], printed: &str) {
    assert_printed_within(found, printed, 0.0);
}

/// The same where print is known to be good only to this absolute `slack`.
#[track_caller]
fn assert_printed_within(found: &[f64], printed: &str, slack: f64) {
    assert_eq!(found.len(), printed.split_whitespace().count());
    for (found, text) in found.iter().zip(printed.split_whitespace()) {
        let figure = text.trim_end_matches('?');
        let (digits, exponent) = figure.split_once('e').unwrap_or((figure, "0"));
        let decimals = digits.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32);
        let unit = 10f64.powi(exponent.parse::<i32>().unwrap() - decimals);
        let agrees = (found - figure.parse::<f64>().unwrap()).abs() <= unit.max(slack);
        assert_eq!(agrees, figure == text, "found {found} for the printed {text}");
    }
}
