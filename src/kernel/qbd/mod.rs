//! G = down + local·G + up·G²: the minimal non-negative solution, by logarithmic reduction.
//!
//! Each step censors every other level, so k steps account for all paths up to 2ᵏ levels high
//! (Latouche and Ramaswami 1993). The blocks are kept unnormalised, as in cyclic reduction (Bini and
//! Meini 1996), which saves two products a step. Nothing is ever subtracted, so small entries are
//! as accurate as large ones, and neither a thin drift nor a transient chain needs special care.

mod closure;
mod reduction;
#[cfg(test)]
mod tests;

use self::closure::Closure;
use self::reduction::{Excursions, Reduced, set_with_returns};
use crate::program::matrix::{Fallible, Function, Mat, QuickQbd, Reduction};
use crate::program::record::Refusal;

/// Zero drift gains one bit a step; the rest is for chains whose phases change very rarely.
const MAX_STEPS: usize = 128;
/// Hardly any chain is done to f64's precision in fewer steps, so testing sooner would only cost time.
const MIN_STEPS: usize = 4;
/// The steps whose paths are too short for rounding to build up along them.
const SHORT_STEPS: usize = 6;

/// A level-independent QBD, in probabilities or in rates, real or complex.
pub(crate) struct Blocks {
    /// n × d: moves down, which land in the first d phases.
    pub down: Mat,
    /// n × n. Its diagonal is not read.
    pub local: Mat,
    /// n × e: moves up, which land in the last e phases.
    pub up: Mat,
    /// n × 1: what the rows of the three blocks lack, to killing or discounting.
    pub slack: Mat,
}

pub(crate) struct Solution {
    /// n × d: the phase on first reaching the level below.
    pub g: Mat,
    /// n × n: the time spent on a level before that, (I − local − up·G)⁻¹. R is `up` times its last e rows.
    pub visits: Mat,
    /// 1 × 1: the relative error of their entries.
    pub error: Mat,
}

/// The operations of a typical solve, for planning: four steps, the closure and the last inverse.
pub(crate) fn flops(n: usize, d: usize, e: usize) -> f64 {
    let (n, d, width) = (n as f64, d as f64, (d + e) as f64);
    2.0 * n * (MIN_STEPS as f64 * (n * n + n * width + width * width) + 2.0 * n * n + n * d)
}

/// Solves to the device's precision.
pub(crate) fn solve(blocks: &Blocks) -> Fallible<Solution> {
    solve_to(blocks, 0.0)
}

/// Solves until the relative error from stopping is below `target`.
pub(crate) fn solve_to(blocks: &Blocks, target: f64) -> Fallible<Solution> {
    let Blocks { down, local, up, slack } = blocks;
    let (device, n) = (local.device(), local.rows());
    assert!(
        [down, up, slack].iter().all(|block| block.rows() == n && (1..=n).contains(&block.cols())) && local.cols() == n
    );
    let (target, quick) = (target.max(device.epsilon()), Solution::blank(blocks));
    if device.is_recording() && !blocks.is_complex() {
        Problem { blocks, complex: false, target, killed: true, unreached: None }.solve_briefly(&quick)?;
        return Ok(quick);
    }
    let task = QuickQbd {
        blocks: [down, local, up, slack].map(Mat::view),
        results: [&quick.g, &quick.visits, &quick.error].map(Mat::view),
        steps: blocks.first_test(target)..=2 * SHORT_STEPS,
        short_steps: SHORT_STEPS,
        noise: closure::noise(device, n),
        magnification: closure::MAGNIFICATION,
        target,
    };
    if blocks.is_complex() || !device.quick_qbd(&task) {
        return solve_in_full(blocks, target, None);
    }
    let left = device.scalar(f64::MAX).less(&quick.error);
    quick
        .error
        .set_plus(&quick.error.max(&device.scalar(target)), &device.scalar(rounding_units(n) * device.epsilon()));
    if left.any()? {
        let full = solve_in_full(blocks, target, Some(&left))?;
        [(&quick.g, &full.g), (&quick.visits, &full.visits), (&quick.error, &full.error)]
            .iter()
            .for_each(|(into, from)| into.set_where(&left, from));
    }
    Ok(quick)
}

/// Solves at least the instances where `wanted` is not 0.
fn solve_in_full(blocks: &Blocks, target: f64, wanted: Option<&Mat>) -> Fallible<Solution> {
    let (local, solution) = (&blocks.local, Solution::blank(blocks));
    let device = local.device();
    if device.is_recording() {
        Refusal("it needs a complex discount factor").raise();
    }
    device.tiles(10 * local.rows().pow(2), || match wanted {
        Some(wanted) if !wanted.any()? => Ok(()),
        _ => Problem::new(blocks, target)?.solve_tile(&solution),
    })?;
    Ok(solution)
}

/// The rounding error of the short steps, in units of ε.
fn rounding_units(order: usize) -> f64 {
    (16 + order) as f64
}

impl Blocks {
    fn is_complex(&self) -> bool {
        [&self.down, &self.local, &self.up, &self.slack].iter().any(|block| block.is_complex())
    }

    /// The first step at which the work may be done. Blocks of one column have rank one already.
    fn first_test(&self, target: f64) -> usize {
        if self.down.cols() == 1 && self.up.cols() == 1 && !self.is_complex() {
            return 0;
        }
        // Each step doubles the digits.
        MIN_STEPS - usize::from(target >= 1e-7)
    }
}

impl Solution {
    fn blank(blocks: &Blocks) -> Self {
        let (device, n, complex) = (blocks.local.device(), blocks.local.rows(), blocks.is_complex());
        Self {
            g: device.blank_in(complex, n, blocks.down.cols()),
            visits: device.blank_in(complex, n, n),
            error: device.blank(1, 1),
        }
    }
}

struct Problem<'a> {
    blocks: &'a Blocks,
    complex: bool,
    target: f64,
    /// Whether any instance has slack, or might have a trap: not if all phases can fall, or all rise.
    killed: bool,
    /// 1 × d, huge for the phases that no move down lands in, if there are any.
    unreached: Option<Mat>,
}

/// How rounding errors build up over the late steps, in units of ε.
///
/// A step squares the odds of down against up, and so doubles their error, for as long as the two
/// are in balance. Once one prevails, the row sums pin it.
struct Rounding {
    /// n × 1: the error of the reduced blocks.
    by_phase: Mat,
    /// n × d: each step's gain in `returned`, times that error.
    weighted: Mat,
}

impl Rounding {
    fn new(gain: &Mat) -> Self {
        let (device, n) = (gain.device(), gain.rows());
        Self { by_phase: device.filled(n, 1, f64::from(1 << SHORT_STEPS)), weighted: device.zeros(n, gain.cols()) }
    }

    fn step(&self, gain: &Mat, balance: &Mat, active: &Mat) {
        let Self { by_phase, weighted } = self;
        weighted.set_where(active, &(gain.abs().times(by_phase) + weighted));
        by_phase.increase(&(by_phase.times(balance) + gain.device().scalar(2.0)));
    }
}

impl<'a> Problem<'a> {
    /// Looks the blocks of the current tile over.
    fn new(blocks: &'a Blocks, target: f64) -> Fallible<Self> {
        let Blocks { down, up, slack, .. } = blocks;
        let device = down.device();
        let tiny = device.scalar(device.tiny());
        let (lacks, closed) =
            (|block: &Mat| block.row_largest().less(&tiny).largest(), down.t().row_largest().t().less(&tiny));
        let killed = slack.largest().any()? || (lacks(down).any()? && lacks(up).any()?);
        let unreached = closed.largest().any()?.then(|| closed.scaled(1.0 / device.tiny()));
        Ok(Self { blocks, complex: blocks.is_complex(), target, killed, unreached })
    }

    fn solve_tile(&self, solution: &Solution) -> Fallible<()> {
        let (device, n, d) = (self.blocks.local.device(), self.blocks.local.rows(), self.blocks.down.cols());
        let mut chain = Reduced::new(self.blocks, self.complex, self.killed);
        // An instance's excursions are kept from the step at which it is done.
        let kept = Excursions::new(device, self.complex, n, d);
        let (active, tiny) = (device.scalar(1.0), device.scalar(device.tiny()));
        let (mut rounding, mut gain): (Option<Rounding>, Option<Mat>) = (None, None);
        for step in 0..=MAX_STEPS {
            let mut share = None;
            if step >= self.blocks.first_test(self.target) {
                chain.bound_pending((step > 0).then(|| chain.chance_back()).as_ref());
                // With classes that drift apart the bound stays large, but the returns dry up. No
                // shortest path is more than n² levels high, so by then all have shown themselves.
                if let Some(gain) = gain.as_ref().filter(|_| step > 2 * n.ilog2() as usize + 3) {
                    chain.found.pending.set(&chain.found.pending.times(&tiny.less(&gain.row_largest())));
                }
                kept.all.set_where(&active, &chain.found.all);
                let share = share.insert(self.pending_share(&chain.found));
                active.set(&active.min(&device.scalar(self.target).less(share)));
                if step == MAX_STEPS || !active.any()? {
                    break;
                }
            }
            chain.invert();
            if let Some(share) = share.filter(|_| !self.complex) {
                let closure = Closure::of(&chain);
                let misfit = closure.misfit();
                let ready = active.min(&misfit.times(&share).less(&device.scalar(self.target)));
                if ready.any()? {
                    closure.complete(&misfit, &ready, &active, &kept);
                    if !active.any()? {
                        break;
                    }
                }
            }
            gain = chain.censor(step >= SHORT_STEPS);
            if let Some(gain) = &gain {
                rounding.get_or_insert_with(|| Rounding::new(gain)).step(gain, &chain.balance(), &active);
            }
        }
        let size = |mat: &Mat| if self.complex { mat.abs() } else { mat.clone() };
        let late = rounding.map(|rounding| rounding.weighted.over(&(size(&kept.returned) + &tiny)).largest());
        self.finish(&kept, late, solution);
        Ok(())
    }

    /// The usual course, for a shader: it holds one figure for the rounding of the late steps, where
    /// [`Rounding`] holds a matrix, and leaves a chain that takes many of them to the CPU.
    fn solve_briefly(&self, solution: &Solution) -> Fallible<()> {
        let (device, mut chain) = (self.blocks.local.device(), Reduced::new(self.blocks, false, self.killed));
        let [back, of_blocks, late, target] =
            [1.0, f64::from(1 << SHORT_STEPS), 0.0, self.target].map(|value| device.scalar(value));
        let [misfit, active] = [0; 2].map(|_| device.blank(1, 1));
        let first = self.blocks.first_test(self.target);
        device.repeat(0..first, |_| {
            chain.invert();
            chain.censor(false);
            back.set(&chain.chance_back());
        });
        device.converge(first..2 * SHORT_STEPS + 1, |step| {
            chain.bound_pending(Some(&back));
            let share = self.pending_share(&chain.found);
            let is_late = step.at_least(SHORT_STEPS).mask(device);
            late.set_where(&is_late, &(of_blocks.times(&share) + &late));
            misfit.set(&Closure::of(&chain).misfit());
            active.set(&target.less(&share));
            (!active.min(&target.less(&misfit.times(&share))).somewhere()?).leave()?;
            chain.invert();
            chain.censor(false);
            back.set(&chain.chance_back());
            let grown = of_blocks.times(&chain.balance().largest()) + device.scalar(2.0);
            of_blocks.set_where(&is_late, &(grown + &of_blocks));
            Ok(())
        })?;
        chain.invert();
        Closure::of(&chain).complete(&misfit, &active, &active, &chain.found);
        // In a recording this is a guard: the CPU takes a chain whose closure would underflow.
        active.any()?;
        self.finish(&chain.found, Some(late), solution);
        Ok(())
    }

    /// The most that what is pending could add to an entry of `returned`, relative to it, up to 1.
    fn pending_share(&self, found: &Excursions) -> Mat {
        let device = found.all.device();
        let sizes = if self.complex { found.returned.abs() } else { found.returned.clone() };
        let share = device.blank(sizes.rows(), 1);
        share.set_reduced(Reduction::Least, &self.unreached.as_ref().map_or(sizes.clone(), |huge| &sizes + huge));
        share.set_map(Function::Max, [&share, &found.pending, &share]);
        share.set_map(Function::Max, [&share, &device.scalar(device.tiny()), &share]);
        found.pending.over(&share).largest()
    }

    /// `late` is the rounding error of the late steps, in units of ε.
    fn finish(&self, found: &Excursions, late: Option<Mat>, solution: &Solution) {
        let Blocks { down, local, slack, .. } = self.blocks;
        let Solution { g, visits, error } = solution;
        let (device, n) = (local.device(), local.rows());
        let tiny = device.scalar(device.tiny());
        set_with_returns(visits, local, &found.returned);
        visits.gth_invert(&(&found.killed + &found.escaped + down.row_sums() + slack + &tiny));
        g.set_product(visits, down);

        let size = |mat: &Mat| if self.complex { mat.abs() } else { mat.clone() };
        let (time, reach) = (size(visits), size(g).row_sums());
        // What is pending would have gone on down as the returns do.
        let (returned, most) = (size(&found.returned), reach.largest());
        let onward = most
            .times(&tiny)
            .plus_product(&returned, &reach.row_range(0..g.cols()))
            .over(&(returned.row_sums() + &tiny));
        let missed = (&time * found.pending.times(&onward)).over(&(reach + &tiny)).largest();
        let units = late.iter().fold(device.scalar(rounding_units(n)), |units, late| units + late);
        // The trace of killing shows only if the time on a level is all but infinite, which f64 can tell.
        let missed = missed + time.largest().times(&tiny).min(&device.scalar(1e6 * device.epsilon()));
        error.set_plus(&units.scaled(device.epsilon()), &missed.max(&device.scalar(self.target)));
    }
}
