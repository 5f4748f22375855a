//! `ruinsweep check`.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use super::flags::{Job, seconds};
use super::progress::watching;
use super::{print, words};
use crate::batch::Plan;
use crate::error::Result;
use crate::progress::Periods;
use crate::run::{Forecast, Run};
use crate::sweep::{Deal, Over, Shard, Sweep};

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    job: Job,
    /// About how long to look, before answering with what is known by then
    #[arg(long, default_value = "0.9", value_parser = seconds)]
    seconds: Duration,
}

pub(super) fn execute(arguments: &Arguments) -> Result<ExitCode> {
    let (began, sweep) = (Instant::now(), arguments.job.load()?);
    let limit = arguments.seconds;
    let survey = || Run::new(&sweep, &arguments.job.cpu_settings());
    let run = within(limit, survey, || unsurveyed(&sweep, limit))??;
    // A file that was slow to read still leaves the samples some time.
    let left = limit.saturating_sub(began.elapsed()).max(limit / 2);
    let forecast = within(left, || run.forecast(true), || report(&run, &run.forecast(false), Some(left), None))?;
    let (left, settings) = (limit.saturating_sub(began.elapsed()).max(limit / 2), arguments.job.settings());
    let path = within(left, || run.likely_path(&settings), || report(&run, &forecast, None, None))?;
    report(&run, &forecast, None, Some(path)).map(ExitCode::from)
}

/// Does `work`. A solve cannot be stopped, so if it takes longer than `limit` the program ends with what `give_up` makes of it.
fn within<T: Send>(limit: Duration, work: impl FnOnce() -> T + Send, give_up: impl Fn() -> Result<u8>) -> Result<T> {
    let began = Instant::now();
    watching(work, || {
        if began.elapsed() >= limit {
            let status = give_up().unwrap_or_else(|error| if error.is_closed_pipe() { 0 } else { 2 });
            std::process::exit(status.into());
        }
    })
}

fn show(lines: &[(&str, String)]) -> Result<ExitCode> {
    print(&lines.iter().map(|(topic, text)| format!("{:<11}{text}\n", format!("{topic}:"))).collect::<String>())
}

/// What is known from the sweep file alone.
fn opening(sweep: &Sweep) -> Vec<(&'static str, String)> {
    let mut lines = vec![("instances", instances(sweep)), ("columns", columns(sweep))];
    lines.extend(sweep.notes().into_iter().map(|note| ("data", note)));
    lines.extend(search(sweep).map(|search| ("search", search)));
    lines
}

fn unsurveyed(sweep: &Sweep, limit: Duration) -> Result<u8> {
    let (mut lines, limit) = (opening(sweep), words::duration(limit.as_secs_f64()));
    lines.push(("time", format!("not known: laying out a few instances took more than {limit}")));
    lines.push((
        "warning",
        "the model's values and the limits on size were not checked; allow more time with --seconds".into(),
    ));
    show(&lines).map(|_| 0)
}

/// Returns the exit status. `gave_up` is the time after which a sample was still being solved.
fn report(run: &Run<'_>, forecast: &Forecast, gave_up: Option<Duration>, path: Option<String>) -> Result<u8> {
    let (sweep, threads) = (run.sweep, words::count(run.threads() as u64, "thread"));
    let time = match gave_up.map(|spent| spent.as_secs_f64()) {
        None => format!("about {} on {}, with {threads}", words::duration(forecast.seconds), run.cpu_device()),
        Some(spent) => {
            let reached =
                Periods::oldest().map(|periods| format!(", and {}", words::periods(periods))).unwrap_or_default();
            let (least, spent) = (words::duration(forecast.seconds.max(spent)), words::duration(spent));
            format!(
                "probably more than {least} on {}, with {threads}: a sample was not done after {spent}{reached}; \
                 allow more time with --seconds",
                run.cpu_device()
            )
        }
    };
    let mut lines = opening(sweep);
    lines.extend(methods(&run.survey.plans).into_iter().map(|method| ("method", method)));
    lines.extend([
        ("on a GPU", path.unwrap_or_else(|| "not known; allow more time with --seconds".into())),
        ("time", time),
        ("memory", format!("about {}", words::bytes(forecast.memory_bytes))),
        match sweep.has_rows() {
            true => ("file size", format!("about {}", words::bytes(forecast.file_bytes))),
            false => ("file size", "only the summary is written".into()),
        },
    ]);
    if let Some(sampling) = sweep.sampling.as_ref().filter(|_| sweep.sensitivity.indices) {
        let times = sampling.drawn.len() + 2;
        lines.push(("indices", format!("they follow the rows, and take about {times} times as long again")));
    }
    lines.extend(better_order(run).map(|advice| ("advice", advice)));
    let extent = if run.survey.is_hopeless {
        "no instance that was tried has an answer"
    } else {
        "some rows will have no answer"
    };
    lines.extend(run.take_notes().into_iter().map(|note| ("warning", note)));
    lines.extend(run.survey.rejection.iter().map(|why| ("warning", format!("{extent}: {why}"))));
    show(&lines).map(|_| u8::from(run.survey.is_hopeless))
}

fn instances(sweep: &Sweep) -> String {
    let (deal, axes) = (Deal::new(sweep, Shard::WHOLE), sweep.space.axes.iter().filter(|axis| axis.extent() > 1));
    let factors: Vec<String> = axes.map(|axis| format!("{} {}", axis.len, axis.name)).collect();
    let grid = if factors.len() > 1 { format!(" ({})", factors.join(" × ")) } else { String::new() };
    match deal.systems() {
        systems if systems < deal.instances => {
            format!("{}{grid}, sharing {}", deal.instances, words::count(systems, "solve"))
        }
        _ => format!("{}{grid}", deal.instances),
    }
}

fn columns(sweep: &Sweep) -> String {
    /// A matrix measure may have thousands.
    const SHOWN: usize = 24;
    match sweep.columns() {
        names if names.len() <= SHOWN => names.join(", "),
        names => format!("{} and {} more", names[..SHOWN].join(", "), names.len() - SHOWN),
    }
}

fn search(sweep: &Sweep) -> Option<String> {
    let describe = |over: &Over| match *over {
        Over::Axis { axis, .. } => {
            let candidates = words::count(sweep.space.axes[axis].len as u64, "candidate");
            (format!("{candidates} for {}", sweep.space.axes[axis].name), sweep.shares_along(axis))
        }
        Over::Interval { parameter, from, to } => {
            let name = &sweep.space.parameters[parameter].name;
            (format!("{name} from {from} to {to}"), !sweep.changes_solve(|moved| moved == parameter))
        }
    };
    let (all, shares): (Vec<String>, Vec<bool>) = sweep.over().iter().map(describe).unzip();
    let solves = match (shares.contains(&true), shares.contains(&false)) {
        (false, false) => return None,
        (true, false) => "they share a solve",
        (false, true) => "each takes a solve",
        (true, true) => "some share a solve",
    };
    Some(format!("{} in each instance; {solves}", all.join(" × ")))
}

/// Each method, with the block orders that it was seen with.
fn methods(plans: &[Plan]) -> Vec<String> {
    let mut seen: Vec<(&str, usize, usize)> = Vec::new();
    for plan in plans {
        match seen.iter_mut().find(|(method, ..)| *method == plan.method) {
            Some((_, least, most)) => (*least, *most) = (plan.order.min(*least), plan.order.max(*most)),
            None => seen.push((plan.method, plan.order, plan.order)),
        }
    }
    let describe = |(method, least, most): (&str, usize, usize)| match least == most {
        true => format!("{method}; block order {most}"),
        false => format!("{method}; block orders {least} to {most}"),
    };
    if seen.is_empty() {
        vec!["no kernel is needed for the instances that were tried".into()]
    } else {
        seen.into_iter().map(describe).collect()
    }
}

/// Rows share a solve only within a window, so the parameters that allow it are best listed last.
pub(super) fn better_order(run: &Run<'_>) -> Option<String> {
    let axes = &run.sweep.space.axes;
    let varying = || (0..axes.len()).filter(|&axis| axes[axis].extent() > 1);
    let last_shaping = varying().rfind(|&axis| !run.sweep.shares_along(axis))?;
    let early = varying().filter(|&axis| axis < last_shaping && run.sweep.shares_along(axis));
    let names: Vec<String> = early.map(|axis| format!("`{}`", axes[axis].name)).collect();
    let gain = match run.layout.repeats() {
        ..=1 => "the run would hold fewer rows at a time".to_owned(),
        repeats => format!("in this order each solve is done about {repeats} times"),
    };
    let names = Some(names.join(" and ")).filter(|names| !names.is_empty())?;
    Some(format!(
        "a better order of [parameters] has {names} last, so that the rows that share a solve are together; {gain}"
    ))
}
