//! Short timed trials: of the CPU against a GPU for `auto`, and of a whole run for `check`.

use std::time::Instant;

use rayon::prelude::*;

use super::Run;
use super::compiled::translate;
use super::fleet::{Card, Fleet};
use super::settings::Settings;
use crate::backend::gpu::compile::Shaders;
use crate::error::Result;
use crate::output::{Format, Grouping};
use crate::program::record::Refusal;
use crate::sweep::{Over, Points};

/// A sweep with less work than this is done before a GPU has compiled its shaders.
const GPU_WORTHY_FLOPS: f64 = 2e10;
/// The most work for the trial of a GPU: some seconds of the CPU's, and this share of the run.
const TRIAL_FLOPS: f64 = 5e10;
const TRIAL_SHARE: f64 = 0.02;
/// The most work in a window that `check` will sample.
const SAMPLE_FLOPS: f64 = 4e9;
/// A plain guess at a core's speed, where a trial would take too long.
const FLOPS_PER_SECOND: f64 = 5e9;
/// The seconds after which `check` samples no further window.
const SAMPLING_SECONDS: f64 = 0.3;

/// What a run is expected to take.
pub(crate) struct Forecast {
    pub seconds: f64,
    pub memory_bytes: f64,
    pub file_bytes: f64,
}

impl Run<'_> {
    fn total_flops(&self) -> f64 {
        self.layout.solves_per_row() * self.layout.deal.rows() as f64 * self.layout.plan.flops
    }

    /// `--backend auto`: takes on a GPU if it is quicker, or else says why not.
    pub(super) fn choose(&mut self, settings: &Settings) -> Result<Option<&'static str>> {
        if self.total_flops() < GPU_WORTHY_FLOPS {
            return Ok(Some("the sweep is too short to gain from a GPU"));
        }
        let fleet = Fleet::open(settings)?;
        fleet.unopened.iter().for_each(|why| self.note(why.clone()));
        let reason = match fleet.cards.is_empty() {
            true if !fleet.unopened.is_empty() => Some("no GPU could be opened"),
            true => Some("no hardware GPU adapter was found that can meet the tolerance"),
            false => self.try_out(fleet),
        };
        if reason.is_some() {
            self.fleet = Fleet::cpu_only();
        }
        Ok(reason)
    }

    /// Takes on these GPUs, and says why the CPU is better if it is.
    fn try_out(&mut self, fleet: Fleet) -> Option<&'static str> {
        const SLOWER: &str = "a short trial found the CPU quicker than the GPU";
        let (tolerance, precision) = (self.tolerance, fleet.cards[0].backend.precision());
        let affordable = (self.trial_flops() / (self.layout.solves_per_row() * self.layout.plan.flops)) as u64;
        let shaders = match affordable {
            0 => Err(Refusal("one row is too slow for a short trial of its shaders")),
            _ => self.pool.install(|| translate(self.sweep, tolerance, precision)),
        };
        let shapes = match shaders {
            Ok(shapes) => shapes,
            Err(refusal) => {
                self.fleet = fleet;
                self.fleet.cards.iter().for_each(|card| self.load(card, Err(refusal)));
                return match self.pool.install(|| self.outruns_cpu(&self.fleet.cards[0])) {
                    Some(is_quicker) => (!is_quicker).then_some(SLOWER),
                    None => Some("one instance is too slow for a short trial of the GPU; try --backend gpu"),
                };
            }
        };
        let on_cpu = self.seconds_per_row(affordable);
        if !self.repays_compiling(&shapes, on_cpu) {
            return Some("the CPU would be done before a GPU had compiled the sweep");
        }
        self.fleet = fleet;
        self.load(&self.fleet.cards[0], Ok(shapes));
        self.pool.install(|| self.compile());
        // A driver may put off compiling until the first dispatch, and that time is spent either way.
        self.seconds_per_row(1);
        (self.seconds_per_row(affordable) >= on_cpu * self.fleet.cards.len() as f64).then_some(SLOWER)
    }

    /// Whether the run would last longer than compiling these, at so many seconds a row.
    fn repays_compiling(&self, shapes: &[Shaders], pace: f64) -> bool {
        pace * self.layout.deal.rows() as f64 >= shapes.iter().map(Shaders::compile_seconds).sum()
    }

    fn trial_flops(&self) -> f64 {
        (TRIAL_SHARE * self.total_flops()).min(TRIAL_FLOPS)
    }

    /// The run's pace on its devices, from at most about so many rows in the middle of the sweep.
    fn seconds_per_row(&self, most: u64) -> f64 {
        let (grouping, (window, in_flight)) =
            (Grouping::new(self.sweep).filter(|_| !self.sweep.has_rows()), self.pace());
        let summed = grouping.as_ref().and_then(|_| self.summed_window());
        let rows = summed.unwrap_or(window).min(most);
        let (middle, span) = (self.layout.deal.instances / 2, rows * self.layout.deal.shard.count);
        let starts = (0..(most / rows).min(in_flight as u64)).map(|number| (middle / span + number) * span);
        let windows: Vec<_> = starts.filter_map(|start| self.layout.next(start, rows)).collect();
        let (solved, format) =
            (windows.iter().flatten().map(|range| range.end - range.start), Format::new(self.sweep, self.tolerance));
        let (solved, began) = (solved.sum::<u64>().max(1), Instant::now());
        self.pool.install(|| {
            windows.into_par_iter().for_each(|window| match &grouping {
                Some(grouping) => drop(self.summed(window, grouping)),
                None => drop(format.lines(&self.rows(window))),
            });
        });
        began.elapsed().as_secs_f64() / solved as f64
    }

    /// For a sweep in batches: times the same points on both, rows that must be redone included. None if
    /// that would take too long.
    fn outruns_cpu(&self, card: &Card) -> Option<bool> {
        let (layout, plan) = (&self.layout, &self.layout.plan);
        let affordable = self.trial_flops() / plan.flops;
        let systems = card.backend.capacity(plan.order, plan.entries).max(1).min(affordable as usize);
        if systems == 0 {
            return None;
        }
        let rows = layout.instances_holding(systems as u64);
        let start = layout.deal.instances / rows / 2 * rows;
        let points = self.at_top(self.sweep.space.points(std::slice::from_ref(&(start..start + rows))));
        let seconds = |points: &Points, card| {
            let began = Instant::now();
            self.evaluate_on(points, card, self.tolerance);
            began.elapsed()
        };
        // The first batch compiles the shaders.
        seconds(&points.select(&[0]), Some(card));
        Some(seconds(&points, Some(card)) < seconds(&points, None))
    }

    /// Moves points to the far end of a search, where its cost lies.
    fn at_top(&self, mut points: Points) -> Points {
        let space = &self.sweep.space;
        for &over in self.sweep.over() {
            match over {
                Over::Axis { axis, top } => space.place(&mut points, axis, vec![top.unwrap_or(0)]),
                Over::Interval { parameter, to, .. } => space.assign(&mut points, parameter, vec![to]),
            }
        }
        points
    }

    /// Estimates the cost of the run on the CPU: by solving a few windows if it `may_sample` and they
    /// seem quick, else from a count of operations.
    pub(crate) fn forecast(&self, may_sample: bool) -> Forecast {
        let (layout, plan, threads) = (&self.layout, &self.layout.plan, self.pool.current_num_threads() as f64);
        let ((window, in_flight), rows) = (self.pace(), layout.deal.rows() as f64);
        let width = self.sweep.columns().len() as f64;
        let window_flops = layout.solves_per_row() * window as f64 * plan.flops;
        let (seconds, bytes) = match may_sample && window_flops <= SAMPLE_FLOPS {
            true => self.sample(window),
            false => (layout.solves_per_row() * plan.flops / FLOPS_PER_SECOND, 12.0 * width),
        };
        let busy = threads.min(layout.solves_per_row() * rows / layout.grain(plan) as f64).max(1.0);
        let held = rows.min((window * in_flight as u64) as f64) * (bytes + layout.fan as f64 * (64.0 + 16.0 * width));
        Forecast {
            seconds: seconds * rows / busy,
            memory_bytes: 12e6 + held + busy * 8.0 * plan.entries * self.job_systems(plan) as f64,
            file_bytes: bytes * rows + 8.0 * width,
        }
    }

    /// The seconds on one thread and the bytes of a row, from windows spread over the sweep.
    fn sample(&self, window: u64) -> (f64, f64) {
        let format = Format::new(self.sweep, self.tolerance);
        let windows = self.layout.deal.instances.div_ceil(window);
        let sample = || {
            let (began, mut rows, mut bytes) = (Instant::now(), 0, 0);
            for step in 0..windows.min(32) {
                let start = ((0.5 + 0.618_034 * step as f64).fract() * windows as f64) as u64 * window;
                let Some(instances) = self.layout.next(start, window) else { continue };
                let solved = self.rows(instances);
                (rows, bytes) = (rows + solved.len(), bytes + format.lines(&solved).bytes());
                if began.elapsed().as_secs_f64() > SAMPLING_SECONDS {
                    break;
                }
            }
            (began.elapsed().as_secs_f64() / rows.max(1) as f64, bytes as f64 / rows.max(1) as f64)
        };
        match rayon::ThreadPoolBuilder::new().num_threads(1).build() {
            Ok(alone) => alone.install(sample),
            Err(_) => self.pool.install(sample),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering::Relaxed;

    use super::translate;
    use crate::program::matrix::Precision;
    use crate::run::{Backend, Run, Settings};
    use crate::sweep::Sweep;

    #[test]
    fn the_trial_takes_a_small_part_of_a_search() {
        if crate::backend::gpu::tests::open(Precision::F32).is_none() {
            return;
        }
        let sweep = "[parameters]\np = { from = 0.1, to = 0.4, count = 1000 }\nunread = { from = 1, to = 50, step = 1 }\n\
                     [model]\nkind = 'qbd'\ndown = [['p']]\nlocal = [[0]]\nup = [['1 - p']]\n\
                     [measures]\ng = 'g'\n[optimize]\nover = 'unread'\nmaximize = 'g_1_1'";
        let sweep = Sweep::parse(sweep).unwrap();
        let run = Run::new(&sweep, &Settings { backend: Backend::Gpu, ..Settings::default() }).unwrap();
        assert!(run.outruns_cpu(&run.fleet.cards[0]).is_some());
        // One point to compile the shaders, and a fiftieth of the solves on each side.
        assert!((39..=41).contains(&run.evaluated.load(Relaxed)), "{:?}", run.evaluated);
    }

    #[test]
    fn compiling_pays_only_for_a_run_that_lasts_longer() {
        let pays = |count: &str| {
            let sweep = format!(
                "[parameters]\np = {{ from = 0.1, to = 0.4, count = {count} }}\n\
                 [model]\nkind = 'qbd'\ndown = [['p']]\nlocal = [[0]]\nup = [['1 - p']]\n[measures]\ng = 'g'"
            );
            let sweep = Sweep::parse(&sweep).unwrap();
            let run = Run::new(&sweep, &Settings { backend: Backend::Cpu, ..Settings::default() }).unwrap();
            run.repays_compiling(&translate(&sweep, 1e-8, Precision::F64).unwrap(), 1e-7)
        };
        assert!(!pays("1000000") && pays("1000000000"));
    }
}
