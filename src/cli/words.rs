//! Quantities as people read them.

use crate::output::Tally;
use crate::run::Run;

/// Three digits or so.
fn rounded(value: f64) -> String {
    let decimals = if value < 9.995 { 2 } else { usize::from(value < 99.95) };
    format!("{value:.decimals$}")
}

/// `value` in the largest of `units` that it reaches. Each has its size in the first.
fn scaled(value: f64, units: &[(f64, &str)]) -> String {
    let (size, name) = units.iter().rfind(|(size, _)| value >= *size).unwrap_or(&units[0]);
    format!("{}{name}", rounded(value / size))
}

pub(super) fn duration(seconds: f64) -> String {
    scaled(seconds, &[(1e-3, " ms"), (1.0, " s"), (60.0, " min"), (3600.0, " h"), (86400.0, " days")])
}

pub(super) fn bytes(bytes: f64) -> String {
    let units = [" KiB", " MiB", " GiB", " TiB"];
    scaled(bytes, &std::array::from_fn::<_, 4, _>(|power| (1024f64.powi(power as i32 + 1), units[power])))
}

pub(super) fn rate(per_second: f64, unit: &str) -> String {
    format!("{} {unit}/s", scaled(per_second, &[(1.0, ""), (1e3, "k"), (1e6, "M")]))
}

/// How far a solve has stepped.
pub(super) fn periods((done, total): (u64, Option<u64>)) -> String {
    let share = total.map(|total| format!(" of {total} ({}%)", 100 * done / total.max(1)));
    format!("the solve in hand is at period {done}{}", share.unwrap_or_default())
}

/// As in "1 row" and "2 rows".
pub(super) fn count(number: u64, thing: &str) -> String {
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}

/// Who solved the rows, and those that are not `ok`.
pub(super) fn breakdown(counts: &Tally) -> String {
    let exceptions = counts.exceptions().into_iter().filter(|(_, count)| *count > 0);
    let exceptions: String = exceptions.map(|(status, count)| format!("; {count} {status}")).collect();
    format!("{} on the GPU, {} on the CPU{exceptions}", counts.gpu, counts.cpu())
}

/// How a GPU took the sweep, and why it left solves to the CPU. Nothing for a run without one.
pub(super) fn on_gpu(run: &Run<'_>) -> String {
    let reasons: Vec<String> = run.left_to_cpu().iter().map(|(why, count)| format!("{count} where {why}")).collect();
    let left = Some(format!("; left to the CPU: {}", reasons.join(", "))).filter(|_| !reasons.is_empty());
    run.path().map(|path| format!("; {path}{}", left.unwrap_or_default())).unwrap_or_default()
}
