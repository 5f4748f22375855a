//! `ruinsweep check`.

use std::process::ExitCode;

use super::flags::Job;
use super::{print, words};
use crate::batch::Plan;
use crate::error::Result;
use crate::run::Run;
use crate::sweep::{Over, Sweep};

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    job: Job,
}

pub(super) fn execute(arguments: &Arguments) -> Result<ExitCode> {
    let sweep = arguments.job.load()?;
    let run = Run::new(&sweep, &arguments.job.cpu_settings())?;
    let forecast = run.forecast();
    let threads = words::count(run.threads() as u64, "thread");
    let mut lines = vec![("instances", instances(&run)), ("columns", columns(&sweep))];
    lines.extend(search(&sweep).map(|search| ("search", search)));
    lines.extend(methods(&run.survey.plans).into_iter().map(|method| ("method", method)));
    lines.extend([
        ("time", format!("about {} on {}, with {threads}", words::duration(forecast.seconds), run.cpu_device())),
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
    lines.extend(better_order(&run).map(|advice| ("advice", advice)));
    let extent = if run.survey.is_hopeless {
        "no instance that was tried has an answer"
    } else {
        "some rows will have no answer"
    };
    lines.extend(run.survey.rejection.iter().map(|why| ("warning", format!("{extent}: {why}"))));
    print(&lines.iter().map(|(topic, text)| format!("{:<11}{text}\n", format!("{topic}:"))).collect::<String>())?;
    Ok(ExitCode::from(u8::from(run.survey.is_hopeless)))
}

fn instances(run: &Run<'_>) -> String {
    let (deal, axes) = (&run.layout.deal, run.sweep.space.axes.iter().filter(|axis| axis.extent() > 1));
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
