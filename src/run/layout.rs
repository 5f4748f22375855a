//! How a sweep is cut into windows, the units of work and of output.
//!
//! A window is the next so many instances. It holds all the rows of its systems where that fits in
//! memory, and enough systems to fill the SIMD lanes, yet is short enough that all threads have work
//! and an interruption loses little. Its size follows from the sweep alone, never from the threads.

use std::ops::Range;

use super::survey::Survey;
use crate::batch::Plan;
use crate::sweep::{Deal, Shard, Sweep};

/// The work that one thread takes on at a time: some tens of milliseconds.
const JOB_FLOPS: f64 = 1e8;
/// The work beyond which a window is not lightly widened, for an interruption loses it all: a few seconds.
const WINDOW_FLOPS: f64 = 1e10;
/// The work of a window on a GPU: about a second.
const GPU_FLOPS: f64 = 1e11;
/// The systems of a job, and the points of a window unless sharing needs more: they stay in cache.
const USUAL_POINTS: u64 = 4096;
/// The most points evaluated at once. It exceeds 100,001, so that as many barriers share one pass.
pub(super) const MAX_POINTS: u64 = 1 << 17;
/// The most numbers in one window of very wide rows.
const MAX_NUMBERS: u64 = 1 << 22;
/// The instances in the widest SIMD vector.
const LANES: u64 = 8;
/// A sweep is cut into this many jobs at least, if that leaves the lanes full.
const LEAST_JOBS: u64 = 32;
/// And into this many even if it does not.
const LEAST_FULL_JOBS: u64 = 4;

pub(crate) struct Layout {
    pub deal: Deal,
    /// The points evaluated at once for each row: 1, or the candidates of a search.
    pub fan: u64,
    /// The solves among those points.
    solves: u64,
    /// Whether any two points may share a solve.
    pub shares: bool,
    /// Whether systems must be sorted by shape before they are cut into jobs.
    pub mixed: bool,
    /// The costliest plan of the survey.
    pub plan: Plan,
    pub max_rows: u64,
}

impl Layout {
    /// `fan` is the candidates that a row's search starts with, which take so many `solves`.
    pub fn new(sweep: &Sweep, survey: &Survey, shard: Shard, (fan, solves): (u64, u64)) -> Self {
        let deal = Deal::new(sweep, shard);
        let unknown = Plan { method: "no kernel", order: 1, entries: 1.0, flops: 1e4 };
        let width = (sweep.space.parameters.len() + 2 * sweep.results().count()) as u64;
        Self {
            shares: solves < fan || deal.systems() < deal.instances,
            mixed: survey.is_mixed(),
            plan: survey.plans.first().cloned().unwrap_or(unknown),
            max_rows: ((MAX_NUMBERS / width).min(MAX_POINTS) / fan).max(1),
            solves,
            deal,
            fan,
        }
    }

    /// The solves that the average row costs, if all that could share one do.
    pub fn solves_per_row(&self) -> f64 {
        self.deal.systems() as f64 * self.solves as f64 / self.deal.instances as f64
    }

    /// The systems with this plan that make one job for the CPU.
    pub fn grain(&self, plan: &Plan) -> usize {
        let solves = self.deal.systems().saturating_mul(self.solves);
        // Large blocks fill the lanes by themselves, and a few systems are better spread over threads.
        let least = match solves / LEAST_FULL_JOBS {
            _ if plan.flops > WINDOW_FLOPS || plan.order as u64 > 6 * LANES => 1,
            LANES.. => LANES,
            _ if plan.order as u64 >= LANES => 1,
            few => few.max(1),
        };
        let systems = ((JOB_FLOPS / plan.flops) as u64).min(solves / LEAST_JOBS).min(USUAL_POINTS);
        (systems / least * least).max(least) as usize
    }

    /// The rows of a window for the CPU.
    pub fn window(&self) -> u64 {
        let grain = self.grain(&self.plan) as u64;
        let shapes = if self.mixed { (WINDOW_FLOPS / (self.plan.flops * grain as f64)).clamp(1.0, 16.0) } else { 1.0 };
        let depth = self.deal.instances / self.deal.systems() * self.fan / self.solves;
        // Deep systems overflow the cache anyway, and their long recursions need wide batches.
        self.window_of((grain * shapes as u64).min((2 * USUAL_POINTS / depth).max(4 * LANES)))
    }

    /// The systems of a window for GPUs: all that one can hold, unless that would take too long or
    /// leave another without work.
    pub fn gpu_batch(&self, capacity: u64, cards: u64) -> u64 {
        let share = self.deal.systems().saturating_mul(self.solves).div_ceil(cards * self.deal.shard.count);
        capacity.min(share).min(((GPU_FLOPS / self.plan.flops) as u64).max(LANES))
    }

    /// The rows of a window that holds about this many solves.
    pub fn window_of(&self, solves: u64) -> u64 {
        let wanted = solves.div_ceil(self.solves);
        let (mut rows, mut systems) = (1, 1);
        for (index, &(extent, shared)) in self.deal.axes.iter().enumerate().rev() {
            let room = (self.max_rows / rows).min(extent);
            // A slower axis that shares solves is only reached by taking this one whole.
            let reaches_shared = self.shares_within_reach(index, rows * extent, systems * extent);
            let taken = match (shared, reaches_shared) {
                (false, false) => room.min(wanted.div_ceil(systems)),
                _ => extent.div_ceil(extent.div_ceil(room)),
            };
            (rows, systems) = (rows * taken, if shared { systems } else { systems * taken });
            if taken < extent {
                break;
            }
        }
        rows
    }

    /// How many consecutive instances hold at most this many solves, if none is searched.
    pub fn instances_holding(&self, solves: u64) -> u64 {
        let depth: u64 = self.deal.axes.iter().rev().take_while(|axis| axis.1).map(|axis| axis.0).product();
        (solves * depth).min(MAX_POINTS).min(self.deal.instances)
    }

    /// The windows that hold rows of one system, each of which must solve it.
    pub fn repeats(&self) -> u64 {
        let (mut room, mut repeats) = (self.window(), 1);
        for &(extent, shared) in self.deal.axes.iter().rev() {
            repeats *= if shared { extent.div_ceil(room.max(1)) } else { 1 };
            room /= extent;
        }
        repeats
    }

    /// Whether a window should take in the next sharing axis before `axis`, given the rows and the
    /// systems that `axis` spans. It may take the longer, the more solves that saves.
    fn shares_within_reach(&self, axis: usize, mut rows: u64, mut systems: u64) -> bool {
        for &(extent, shared) in self.deal.axes[..axis].iter().rev() {
            if shared {
                let (gain, solves) = (extent.min(self.max_rows / rows) as f64, systems.saturating_mul(self.solves));
                let is_short = solves <= LANES * LANES || solves as f64 * self.plan.flops <= gain * WINDOW_FLOPS / 2.0;
                return gain >= 2.0 && is_short;
            }
            (rows, systems) = (rows * extent, systems * extent);
        }
        false
    }

    /// The shard's window of about `rows` rows that begins at or after the instance `start`.
    pub fn next(&self, mut start: u64, rows: u64) -> Option<Vec<Range<u64>>> {
        let span = rows * self.deal.shard.count;
        while start < self.deal.instances {
            let end = ((start / span + 1) * span).min(self.deal.instances);
            let mut room = 2 * self.max_rows.max(rows);
            let fitting = self.deal.within(start..end).map_while(|range| {
                let taken = (range.end - range.start).min(room);
                room -= taken;
                (taken > 0).then(|| range.start..range.start + taken)
            });
            let window: Vec<_> = fitting.collect();
            if !window.is_empty() {
                return Some(window);
            }
            start = end;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use crate::run::group::Group;
    use crate::run::{Backend, Run, Settings};
    use crate::sweep::Sweep;

    /// The solves and the windows of a sweep over `p` and `b`, of which only `p` changes the solve.
    fn cost(first: (&str, u64), second: (&str, u64)) -> (usize, usize) {
        let axis = |(name, count): (&str, u64)| format!("{name} = {{ from = 1, to = {count}, step = 1 }}");
        let text = format!(
            "[parameters]\n{}\n{}\n[model]\nkind = 'discrete'\nsurplus = 0\npremium = 1\nbarrier = 'b'\nclaims = 2\n\
             arrivals = {{ process = 'bernoulli', p = '1 / (2 + p)' }}\n[measures]\nV = {{ kind = 'dividends', discount = 0.9 }}",
            axis(first),
            axis(second)
        );
        let sweep = Sweep::parse(&text).unwrap();
        let layout = Run::new(&sweep, &Settings { backend: Backend::Cpu, ..Settings::default() }).unwrap().layout;
        let (mut start, mut solves, mut windows) = (0, 0, 0);
        while let Some(window) = layout.next(start, layout.window()) {
            let points = sweep.space.points(&window);
            assert!(points.len as u64 <= super::MAX_POINTS);
            solves += Group::all(&sweep, &points, layout.shares).iter().map(Group::systems).sum::<usize>();
            (start, windows) = (window[0].end, windows + 1);
        }
        assert_eq!(start, sweep.instances());
        (solves, windows)
    }

    #[test]
    fn rows_share_a_solve_wherever_a_window_can_hold_them() {
        assert_eq!(cost(("p", 3), ("b", 100_001)), (3, 3));
        assert_eq!(cost(("b", 1000), ("p", 100)), (100, 1));
        assert_eq!(cost(("b", 1000), ("p", 300)), (900, 3));
        let (solves, windows) = cost(("p", 5000), ("b", 7));
        assert!(solves == 5000 && windows > 4, "{solves} solves in {windows} windows");
    }
}
