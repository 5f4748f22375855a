//! `ruinsweep bench`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use super::flags::seconds;
use super::{print, say};
use crate::backend::Backend;
use crate::backend::cpu::Cpu;
use crate::backend::gpu::{self, Gpu};
use crate::error::{Error, Result};
use crate::output::write_whole;
use crate::program::matrix::{Cost, Precision};
use crate::run::workloads::{GpuTiming, Timing, WholeSweep, Workload};
use crate::run::{self, Settings};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// Also write every figure as CSV, with the hardware and the driver
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long)]
    force: bool,
    /// Time only this kernel, or only the whole sweeps
    #[arg(long, value_parser = ["qbd", "ladder", "lattice", "fluid", "sweeps"])]
    kernel: Option<String>,
    /// Leave out the sizes above this
    #[arg(long, value_name = "N")]
    max_size: Option<usize>,
    /// Leave out the GPUs
    #[arg(long)]
    cpu_only: bool,
    /// About how long to take in all
    #[arg(long, default_value = "50", value_parser = seconds)]
    seconds: Duration,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

/// The CPU, or an adapter at one precision.
struct Contestant {
    label: String,
    hardware: String,
    kind: &'static str,
    driver: String,
    precision: Precision,
    gpu: Option<Gpu>,
    /// How to run a sweep on it.
    settings: Settings,
}

/// A column of the CSV file, its heading and width in the table if it is shown there, and its value.
type Cell = (&'static str, Option<(&'static str, usize)>, String);

pub(super) fn execute(arguments: &Arguments) -> Result<ExitCode> {
    if let Some(path) = arguments.output.as_ref().filter(|path| path.exists() && !arguments.force) {
        return Err(Error::new(format!("{} already exists", path.display()), "choose another name, or add --force"));
    }
    let is_wanted = |kernel: &str, size: usize| {
        arguments.kernel.as_ref().is_none_or(|name| name == kernel)
            && arguments.max_size.is_none_or(|most| size <= most)
    };
    let (mut workloads, mut sweeps) = (Workload::all(), WholeSweep::all());
    workloads.retain(|each| is_wanted(each.name(), each.size));
    sweeps.retain(|each| is_wanted("sweeps", each.size));
    if workloads.is_empty() && sweeps.is_empty() {
        return Err(Error::new("--max-size leaves nothing to time", "raise it"));
    }
    let threads =
        arguments.threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from);
    let (contestants, peak) = (contestants(threads, arguments.cpu_only), Cpu::new().peak());
    for each in &contestants {
        let warning =
            if each.kind == "software" { " (a software adapter: its speed says nothing of any GPU's)" } else { "" };
        print(&format!("{:<10} {}; {}{warning}\n", each.label, each.hardware, each.driver))?;
    }
    print(&format!("One core's FMA peak is {:.0} GFLOP/s.\n\n", peak / 1e9))?;

    let budget = arguments.seconds / ((workloads.len() + 2 * sweeps.len()) * contestants.len()) as u32;
    let mut records: Vec<Vec<Cell>> = Vec::new();
    for (index, workload) in workloads.iter().enumerate() {
        let time = |contestant: &Contestant, cpu_rate| {
            let timing = match &contestant.gpu {
                Some(gpu) => workload.time_gpu(gpu, cpu_rate, budget),
                None => workload.time_cpu(threads, budget),
            };
            timing.and_then(|timing| Ok((workload.cost()?, timing))).map_err(|fault| Error::plain(fault.reason()))
        };
        records.extend(race((workload.name(), workload.size), &contestants, peak, index == 0, time)?);
    }
    print(if records.is_empty() || sweeps.is_empty() { "" } else { "\n" })?;
    for (index, sweep) in sweeps.iter().enumerate() {
        let time = |contestant: &Contestant, cpu_rate| sweep.time(&contestant.settings, cpu_rate, 2 * budget);
        records.extend(race((sweep.name, sweep.size), &contestants, peak, index == 0, time)?);
    }
    if let Some(path) = &arguments.output {
        write_whole(path, &csv(&records).map_err(|error| Error::file("write", path, &error.into()))?)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Times one piece of work on every contestant, the CPU first, and prints a line for each.
fn race(
    work: (&str, usize),
    contestants: &[Contestant],
    peak: f64,
    with_headings: bool,
    time: impl Fn(&Contestant, f64) -> Result<(Cost, Timing)>,
) -> Result<Vec<Vec<Cell>>> {
    let (mut cpu, mut records) = (None::<Timing>, Vec::new());
    for contestant in contestants {
        match time(contestant, cpu.as_ref().map_or(f64::NAN, |cpu| cpu.rate)) {
            Ok((cost, timing)) => {
                let cells = cells(work, cost, contestant, [&timing, cpu.get_or_insert_with(|| timing.clone())], peak);
                print(&table_lines(&cells, with_headings && records.is_empty()))?;
                records.push(cells);
            }
            Err(why) if cpu.is_none() => return Err(why),
            Err(why) => say(format_args!("{} {} on {}: {why}", work.0, work.1, contestant.label)),
        }
    }
    Ok(records)
}

fn contestants(threads: usize, cpu_only: bool) -> Vec<Contestant> {
    let driver = format!("{}; {threads} threads", Cpu::new().describe());
    let cpu = Contestant {
        label: "cpu f64".into(),
        hardware: processor(),
        kind: "cpu",
        driver,
        precision: Precision::F64,
        gpu: None,
        settings: Settings { backend: run::Backend::Cpu, threads: Some(threads), ..Settings::default() },
    };
    let mut all = vec![cpu];
    for (number, adapter) in if cpu_only { Vec::new() } else { gpu::adapters() }.iter().enumerate() {
        for precision in [Precision::F64, Precision::F32].into_iter().skip(usize::from(!adapter.has_f64())) {
            let label = format!("{}{number} {}", if adapter.is_software() { "soft" } else { "gpu" }, precision.name());
            let (hardware, kind, driver) = (adapter.name().to_owned(), adapter.kind(), adapter.driver());
            let mut settings =
                Settings { adapters: vec![number.to_string()], threads: Some(threads), ..Settings::default() };
            if precision == Precision::F32 {
                (settings.precision, settings.tolerance) = (run::Precision::F32, 1e-4);
            }
            match Gpu::open(adapter, precision) {
                Ok(gpu) => all.push(Contestant { label, hardware, kind, driver, precision, gpu: Some(gpu), settings }),
                Err(why) => say(format!("cannot open {hardware}: {why}")),
            }
        }
    }
    all
}

/// The processor's name where the system gives it freely, else its architecture.
fn processor() -> String {
    let listing = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let named =
        listing.lines().find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim().to_owned()));
    named.or_else(|| std::env::var("PROCESSOR_IDENTIFIER").ok()).unwrap_or_else(|| std::env::consts::ARCH.into())
}

fn cells(
    (name, size): (&str, usize),
    cost: Cost,
    by: &Contestant,
    [timing, cpu]: [&Timing; 2],
    peak: f64,
) -> Vec<Cell> {
    let gpu = |value: fn(&GpuTiming) -> String| timing.gpu.as_ref().map(value).unwrap_or_default();
    let share = timing.single_rate.map(|rate| format!("{:.0}", 100.0 * rate * cost.flops / peak));
    let is_sweep = timing.summed_rate.is_some();
    let bytes = cost.moved * if by.precision == Precision::F64 || is_sweep { 8.0 } else { 4.0 };
    let summed_speed_up = timing.summed_rate.zip(cpu.summed_rate).map(|(own, cpu)| own / cpu);
    vec![
        ("kernel", Some(if is_sweep { ("sweep", 15) } else { ("kernel", 7) }), name.into()),
        ("size", Some(("size", 5)), size.to_string()),
        ("device", Some(("device", 10)), by.label.clone()),
        ("instances_per_second", Some(("instances/s", 12)), digits(timing.rate)),
        ("gflops", (!is_sweep).then_some(("GFLOP/s", 8)), digits(timing.rate * cost.flops / 1e9)),
        ("percent_of_peak", (!is_sweep).then_some(("% of peak", 9)), share.unwrap_or_default()),
        ("speed_up", Some(("over CPU", 9)), digits(timing.rate / cpu.rate)),
        ("worst_difference", Some(("difference", 10)), gpu(|gpu| format!("{:.1e}", gpu.difference))),
        (
            "wins_from",
            Some(("wins from", 9)),
            gpu(|gpu| gpu.wins_from.map_or("never".into(), |batch| batch.to_string())),
        ),
        ("batch", None, timing.batch.to_string()),
        ("flops_per_instance", None, digits(cost.flops)),
        ("bytes_per_instance", None, digits(bytes)),
        ("bus_bytes_per_instance", None, gpu(|gpu| digits(gpu.transferred))),
        (
            "host_microseconds_per_instance",
            None,
            gpu(|gpu| gpu.host_seconds.map_or(String::new(), |seconds| digits(1e6 * seconds))),
        ),
        ("dispatches_per_batch", None, gpu(|gpu| gpu.dispatches.to_string())),
        ("round_trips_per_batch", None, gpu(|gpu| gpu.round_trips.to_string())),
        ("precision", None, by.precision.name().into()),
        ("type", None, by.kind.into()),
        ("hardware", None, by.hardware.clone()),
        ("driver", None, by.driver.clone()),
        (
            "compile_seconds",
            is_sweep.then_some(("compile s", 9)),
            gpu(|gpu| gpu.compile_seconds.map_or(String::new(), digits)),
        ),
        ("summed_per_second", is_sweep.then_some(("summed/s", 11)), timing.summed_rate.map_or(String::new(), digits)),
        ("summed_speed_up", is_sweep.then_some(("over CPU", 9)), summed_speed_up.map_or(String::new(), digits)),
    ]
}

/// At least three significant digits, and no exponent.
fn digits(value: f64) -> String {
    format!("{value:.*}", (2.0 - value.log10().floor()).clamp(0.0, 6.0) as usize)
}

fn table_lines(cells: &[Cell], with_headings: bool) -> String {
    let line = |headings: bool| {
        let shown = cells.iter().filter_map(|(_, shown, value)| {
            shown.map(|(heading, width)| format!("{:>width$}", if headings { heading } else { value }))
        });
        shown.collect::<Vec<_>>().join(" ").trim_end().to_owned() + "\n"
    };
    if with_headings { line(true) + &line(false) } else { line(false) }
}

fn csv(records: &[Vec<Cell>]) -> csv::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for (index, cells) in records.iter().enumerate() {
        if index == 0 {
            writer.write_record(cells.iter().map(|cell| cell.0))?;
        }
        writer.write_record(cells.iter().map(|cell| &cell.2))?;
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}
