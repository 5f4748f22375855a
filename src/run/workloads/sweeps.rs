//! Whole sweeps, timed from an instance's number to its answer.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::{GpuTiming, Timing, worst_difference};
use crate::error::{Error, Result};
use crate::output::{Format, Grouping};
use crate::program::matrix::Cost;
use crate::run::{Backend, Run, Settings};
use crate::sweep::Sweep;

/// The rows that are compared with the CPU's.
const COMPARED: u64 = 16;

const SPARRE_ANDERSEN: &str = r#"
[parameters]
c = { from = 0.7, to = 1.5, count = 10000 }
m = { from = 3, to = 4, count = 1000 }

[model]
kind = "continuous"
surplus = 5
premium = "c"
arrivals = { process = "renewal", wait = { law = "erlang", shape = 2, rate = 1 } }
claims = { law = "erlang", shape = 2, rate = "m" }

[measures]
psi = "ruin_probability"
"#;

/// A sweep that a GPU takes compiled.
pub(crate) struct WholeSweep {
    pub name: &'static str,
    /// The order of its matrices.
    pub size: usize,
    text: String,
}

/// Dense blocks. Every entry of `down` and `up` is an expression, and no two instances are alike.
fn qbd(order: usize) -> String {
    let block = |which: usize, weight: &str| {
        let entry =
            |i: usize, j: usize| 0.1 + ((1 + j + order * (i + order * which)).pow(2) as f64 * 0.618_034).fract();
        let row = |i: usize| {
            let sum: f64 = (0..order).map(|j| entry(i, j)).sum();
            (0..order).map(|j| format!("{} * {weight}", entry(i, j) / sum)).collect::<Vec<_>>()
        };
        format!("{:?}", (0..order).map(row).collect::<Vec<_>>())
    };
    format!(
        "[parameters]\nshift = {{ from = 0, to = 0.001, count = 100000 }}\ndrift = {{ from = 0.01, to = 0.3, count = 100 }}\n\
         fall = '(0.7 + drift + shift) / 2'\n[model]\nkind = 'qbd'\ndown = {}\nlocal = {}\nup = {}\n\
         [measures]\nr = {{ kind = 'r', entry = [1, 1] }}",
        block(0, "fall"),
        block(1, "0.3"),
        block(2, "(0.7 - fall)")
    )
}

impl WholeSweep {
    pub fn all() -> Vec<Self> {
        let risk = [
            Self { name: "million-models", size: 4, text: include_str!("../../../sweeps/million-models.toml").into() },
            Self { name: "sparre-andersen", size: 4, text: SPARRE_ANDERSEN.into() },
        ];
        risk.into_iter().chain([4, 8, 16, 32].map(|size| Self { name: "qbd-sweep", size, text: qbd(size) })).collect()
    }

    /// Times it with its rows written as CSV text, and with a summary alone. `cpu_rate` is to be beaten.
    pub fn time(&self, settings: &Settings, cpu_rate: f64, budget: Duration) -> Result<(Cost, Timing)> {
        let sweep = Sweep::parse(&format!("{}\n[summary]\nrows = false\nquantiles = false", self.text))?;
        let (began, run) = (Instant::now(), Run::new(&sweep, settings)?);
        // A driver may put off compiling until the first dispatch.
        let first_rows = |run: &Run<'_>| run.rows(std::iter::once(0..COMPARED).collect()).values.concat();
        let (found, compile_seconds) = (first_rows(&run), began.elapsed().as_secs_f64());
        let gpu = run.fleet.cards.first().map(|card| &card.gpu);
        let usage = || gpu.map(|gpu| gpu.usage()).unwrap_or_default();

        let (format, grouping) = (Format::new(&sweep, settings.tolerance), Grouping::new(&sweep));
        let (before, batch) = (usage(), run.pace().0);
        let (rows, seconds) =
            run.repeatedly(budget / 2, |go_on| run.stream(0, |rows| format.lines(&rows), |_| go_on()));
        let after = usage();
        let summed =
            grouping.map(|grouping| run.repeatedly(budget / 2, |go_on| run.stream_solved(0, &grouping, |_| go_on())));

        let left: u64 = run.left_to_cpu().iter().map(|(_, count)| count).sum();
        if run.fleet.cards.iter().any(|card| card.loaded().is_none()) || 100 * left > run.evaluated.load(Relaxed) {
            return Err(Error::plain("the GPU left its rows to the CPU"));
        }
        let (rate, windows) = (rows / seconds, (rows / batch as f64).ceil() as u64);
        let detail = |_| {
            let on_cpu = Run::new(&sweep, &Settings { backend: Backend::Cpu, ..Settings::default() })?;
            Ok(GpuTiming {
                difference: worst_difference(&found, &first_rows(&on_cpu)),
                wins_from: (rate > cpu_rate).then(|| (compile_seconds / (1.0 / cpu_rate - 1.0 / rate)) as usize),
                dispatches: (after.dispatches - before.dispatches).div_ceil(windows),
                round_trips: (after.submissions - before.submissions).div_ceil(windows),
                host_seconds: None,
                compile_seconds: Some(compile_seconds),
                transferred: (after.bytes - before.bytes) as f64 / rows,
            })
        };
        let timing = Timing {
            rate,
            summed_rate: summed.map(|(rows, seconds)| rows / seconds),
            batch: batch as usize,
            single_rate: None,
            gpu: gpu.map(detail).transpose()?,
        };
        Ok((Cost { flops: run.layout.plan.flops, moved: 1.0 + sweep.measures.len() as f64 }, timing))
    }
}

impl Run<'_> {
    /// Runs `stream` over and over until the time is up. Returns the rows solved and the seconds taken.
    fn repeatedly(
        &self,
        budget: Duration,
        stream: impl Fn(&(dyn Fn() -> std::result::Result<(), ()> + Sync)) -> std::result::Result<(), ()>,
    ) -> (f64, f64) {
        let (began, before) = (Instant::now(), self.evaluated.load(Relaxed));
        while stream(&|| if began.elapsed() < budget { Ok(()) } else { Err(()) }).is_ok() {}
        ((self.evaluated.load(Relaxed) - before) as f64, began.elapsed().as_secs_f64())
    }
}
