//! [`QuickQbd`] for small orders: the usual course of the QBD kernel, a few
//! steps and the closure, fused so that a vector of instances stays in cache throughout.

use pulp::Simd;

use super::operand::{Loop, Machine, Operand, apart, lanes};
use super::small::{MAX_INLINED_ORDER, Row, Square, dot, each, load_column, shared, sum, with_order};
use super::vector::Vector;
use crate::program::matrix::{Precision, QuickQbd, View};

/// Past this many ε, the general path is worth its time for its sharper estimate.
const MAX_ROUNDING: f64 = 2000.0;

#[derive(Clone, Copy)]
pub(super) struct Quick<'a> {
    pub task: &'a QuickQbd,
    /// `down`, `local`, `up` and `slack`.
    pub blocks: [Operand; 4],
    /// `g`, `visits` and `missed`.
    pub results: [Operand; 3],
    pub groups: usize,
}

impl Quick<'_> {
    /// Whether this is quicker than separate instructions. Narrow blocks are padded, which pays only up to a point.
    pub fn suits(task: &QuickQbd) -> bool {
        let (n, width) = (task.blocks[1].rows(), task.blocks[0].cols() + task.blocks[2].cols());
        match n {
            ..=5 => true,
            6..=8 => width == 2 || width >= n,
            9..=16 => 4 * width >= 7 * n,
            _ => false,
        }
    }

    /// # Safety
    /// The task must fit, and the operands must be those of its views. A vector holds `lanes` numbers.
    pub unsafe fn solve(&self, machine: Machine, lanes: usize) {
        // SAFETY: passed on from the caller; with one lane the two layouts are the same.
        unsafe { if machine.wide || lanes == 1 { self.interleaved(machine) } else { self.dense(machine, lanes) } }
    }

    /// # Safety
    /// As for [`solve`](Self::solve), with entries that are vectors.
    unsafe fn interleaved(&self, machine: Machine) {
        let order = self.task.blocks[1].rows();
        // SAFETY: N is the order of the operands.
        unsafe { with_order!(N = order, [1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16], machine.run_wide(&Order::<N>(self))) }
    }

    /// Interleaves copies of the instances, since code of its own for this layout would be a quarter
    /// of all that the kernel takes to compile.
    ///
    /// # Safety
    /// As for [`solve`](Self::solve), with entries that are single numbers.
    unsafe fn dense(&self, machine: Machine, lanes: usize) {
        let Self { task, blocks, results, groups } = *self;
        let mut memory = vec![0.0; lanes * task.blocks.iter().chain(&task.results).map(View::len).sum::<usize>()];
        let mut free = memory.as_mut_ptr();
        let mut allot = |view: View| {
            let start = free;
            free = free.wrapping_add(lanes * view.len());
            // The step to the next group is the one to the next lane, for the sake of `copy`.
            Operand { start, group: 1, row: (lanes * view.cols()) as isize, col: lanes as isize }
        };
        let copies =
            Self { task, blocks: task.blocks.map(&mut allot), results: task.results.map(&mut allot), groups: 1 };
        for first in (0..groups).step_by(lanes) {
            let count = lanes.min(groups - first);
            // SAFETY: each copy covers its view in `memory`, in all lanes; each instance is below `groups`.
            unsafe {
                // Spare lanes repeat real instances, so they converge like them.
                (0..lanes).for_each(|lane| copy(&task.blocks, (&blocks, first + lane % count), (&copies.blocks, lane)));
                copies.interleaved(machine);
                (0..count).for_each(|lane| copy(&task.results, (&copies.results, lane), (&results, first + lane)));
            }
        }
    }
}

/// Copies one instance of some matrices.
///
/// # Safety
/// In the group that comes with them, the operands must cover their views.
unsafe fn copy(views: &[View], (sources, from): (&[Operand], usize), (targets, to): (&[Operand], usize)) {
    for ((view, source), target) in views.iter().zip(sources).zip(targets) {
        let (source, target) = (source.from(from, 0, 0), target.from(to, 0, 0));
        for i in 0..view.rows() {
            // SAFETY: (i, j) lies in the view.
            (0..view.cols()).for_each(|j| unsafe { target.put::<f64>(i, j, source.get(i, j)) });
        }
    }
}

struct Order<'a, const N: usize>(&'a Quick<'a>);

/// The reduced chain, with `down` and `up` padded to squares.
struct Chain<S: Simd, const N: usize> {
    down: Square<S, N>,
    local: Square<S, N>,
    up: Square<S, N>,
    killing: Row<S, N>,
    returned: Square<S, N>,
    killed: Row<S, N>,
    visits: Square<S, N>,
    /// Where a level is left for.
    falls: Square<S, N>,
    rises: Square<S, N>,
}

/// The excursions of the instances that are done.
struct Kept<S: Simd, const N: usize> {
    returned: Square<S, N>,
    lost: Row<S, N>,
    pending: Row<S, N>,
    /// 1 in the lanes that are not.
    active: Vector<S>,
    /// In units of ε: the rounding error of the reduced blocks, and what it has added to the result.
    amplification: Vector<S>,
    rounding: Vector<S>,
}

impl<const N: usize> Loop for Order<'_, N> {
    #[inline(always)]
    unsafe fn run<S: Simd>(&self, simd: S) {
        let Quick { task, blocks: [down, local, up, slack], results: [g, visits, missed], groups } = *self.0;
        let (d, e) = (task.blocks[0].cols(), task.blocks[2].cols());
        let (zero, one, tiny) =
            (Vector::splat(simd, 0.0), Vector::splat(simd, 1.0), Vector::splat(simd, Precision::F64.tiny()));
        let (square, column) = (Square::<S, N>::zeros(simd), [zero; N]);
        let mut chain = Chain {
            down: square,
            local: square,
            up: square,
            killing: column,
            returned: square,
            killed: column,
            visits: square,
            falls: square,
            rises: square,
        };
        let mut kept =
            Kept { returned: square, lost: column, pending: column, active: one, amplification: zero, rounding: zero };
        for group in 0..groups {
            let [down, local, up, slack] =
                [down.from(group, 0, 0), local.from(group, 0, 0), up.from(group, 0, 0), slack.from(group, 0, 0)];
            // SAFETY: `slack` is N × 1.
            let mut killing: Row<S, N> = unsafe { load_column(slack) };
            let mut killed = largest(&killing).any();
            each!(i < N, killing[i] = killing[i] + tiny);
            if d < N || e < N {
                (chain.down, chain.up) = (Square::zeros(simd), Square::zeros(simd));
            }
            // SAFETY: `down` is N × d, `local` N × N and `up` N × e.
            unsafe {
                chain.down.load(down, 0..d);
                chain.local.load(local, 0..N);
                chain.up.load(up, N - e..N);
            }
            (chain.killing, chain.killed, chain.returned, kept.active) = (killing, column, Square::zeros(simd), one);

            (kept.amplification, kept.rounding) = (Vector::splat(simd, f64::from(1 << task.short_steps)), zero);

            // The last inverse is the first level's. It shares the loop, so that it is compiled once.
            let mut step = 0;
            let mut last = false;
            loop {
                let masses = [chain.down.row_sums(simd), chain.up.row_sums(simd)];
                if step == 0 && !last {
                    // Only a chain with a phase that cannot fall, and one that cannot rise, can have a trap.
                    killed |= least(&masses[0]).max(least(&masses[1])).if_below(tiny, one, zero).any();
                }
                let mut leaving = column;
                each!(
                    i < N,
                    leaving[i] = masses[0][i] + chain.killing[i] + if last { kept.lost[i] } else { masses[1][i] }
                );
                chain.visits.set_sum(&chain.local, if last { &kept.returned } else { &chain.returned });
                chain.visits.invert(simd, leaving);
                if !last && task.steps.contains(&step) {
                    chain.close(simd, &masses, task, step, &mut kept);
                    if step == *task.steps.end() || !kept.active.any() {
                        // SAFETY: `down` is N × d, and `local` N × N.
                        unsafe {
                            chain.down.load(down, 0..d);
                            chain.local.load(local, 0..N);
                        }
                        (chain.killing, last) = (killing, true);
                        continue;
                    }
                }
                chain.falls.set_product(simd, &chain.visits, &chain.down);
                if last {
                    break;
                }
                chain.censor(simd, killed);
                step += 1;
            }
            // SAFETY: `g` is N × d, `visits` N × N and `missed` 1 × 1.
            unsafe {
                chain.falls.store(g.from(group, 0, 0), d);
                chain.visits.store(visits.from(group, 0, 0), N);
                let infinite = Vector::splat(simd, f64::INFINITY);
                let error = chain.missed(simd, &kept) + kept.rounding * Vector::splat(simd, f64::EPSILON);
                let error = kept.rounding.if_below(Vector::splat(simd, MAX_ROUNDING), error, infinite);
                missed.from(group, 0, 0).put(0, 0, zero.if_below(kept.active, infinite, error));
            }
        }
    }
}

impl<S: Simd, const N: usize> Chain<S, N> {
    /// Censors every other level, once `visits` and `falls` are known.
    #[inline(always)]
    fn censor(&mut self, simd: S, killed: bool) {
        self.rises.set_product(simd, &self.visits, &self.up);
        if killed {
            let dies = self.visits.apply(simd, &self.killing);
            let (above, below) = (self.up.apply(simd, &dies), self.down.apply(simd, &dies));
            each!(i < N, self.killed[i] = self.killed[i] + above[i]);
            each!(i < N, self.killing[i] = self.killing[i] + above[i] + below[i]);
        }
        self.local.add_product(simd, &self.down, &self.rises);
        self.returned.add_product(simd, &self.up, &self.falls);
        self.down.multiply_by(simd, &self.falls);
        self.up.multiply_by(simd, &self.rises);
    }

    /// Completes `kept` in the lanes where the blocks are near enough to rank one.
    #[inline(always)]
    fn close(&self, simd: S, masses: &[Row<S, N>; 2], task: &QuickQbd, step: usize, kept: &mut Kept<S, N>) {
        let (zero, one, tiny) =
            (Vector::splat(simd, 0.0), Vector::splat(simd, 1.0), Vector::splat(simd, Precision::F64.tiny()));
        let back =
            if step > 0 { (largest(&self.falls.row_sums(simd)) * Vector::splat(simd, 4.0)).min(one) } else { one };
        let (mut pending, mut share) = (masses[1], tiny);
        for (pending, returned) in pending.iter_mut().zip(&self.returned.0) {
            *pending = *pending * back * back;
            let mut least = returned[0];
            each!(
                j < N,
                if j < task.blocks[0].cols() {
                    least = least.min(returned[j])
                }
            );
            share = share.max(*pending / least.max(*pending).max(tiny));
        }
        if step > task.short_steps {
            // The kernel's `Rounding`, with bounds in place of each phase's and each entry's own figures.
            let (falls, rises) = (self.falls.row_sums(simd), self.rises.row_sums(simd));
            let mut balance = zero;
            each!(i < N, balance = balance.max(falls[i].min(rises[i])));
            kept.rounding = kept.rounding + kept.active * kept.amplification * share;
            kept.amplification = kept.amplification + (kept.amplification * balance + one) * Vector::splat(simd, 2.0);
        }
        let uncertainty = (Vector::splat(simd, task.target) / share).min(one);
        let spread = Vector::splat(simd, task.noise) + uncertainty / Vector::splat(simd, task.magnification);
        let (fallen, down_excess) = rank_one(simd, &self.down, &masses[0], spread, tiny);
        let (risen, up_excess) = rank_one(simd, &self.up, &masses[1], spread, tiny);
        let ready = down_excess.max(up_excess).if_below(tiny, kept.active, zero);
        if !ready.any() {
            return;
        }
        let fates = [
            self.visits.apply(simd, &masses[0]),
            self.visits.apply(simd, &masses[1]),
            self.visits.apply(simd, &self.killing),
        ];
        let a = [dot(&fallen, &fates[0]), dot(&fallen, &fates[1]), dot(&fallen, &fates[2])];
        let b = [dot(&risen, &fates[0]), dot(&risen, &fates[1]), dot(&risen, &fates[2])];
        let [twice, never, coupling] = two_falls(simd, a, b, tiny);
        let ready = Vector::splat(simd, Precision::F64.tiny().sqrt()).if_below(coupling, ready, zero);
        let (returns, stays) = (b[0] + b[1] * twice, b[2] + b[1] * never);
        for (i, &mass) in masses[1].iter().enumerate() {
            let (old, new) = (&mut kept.returned.0[i], &self.returned.0[i]);
            each!(j < N, old[j] = zero.if_below(ready, new[j].plus_product(mass * returns, fallen[j]), old[j]));
            kept.lost[i] = zero.if_below(ready, self.killed[i] + mass * stays, kept.lost[i]);
            let at_stake = uncertainty.if_below(one, pending[i].min(mass * returns), pending[i]);
            kept.pending[i] = zero.if_below(ready, at_stake * uncertainty, kept.pending[i]);
        }
        kept.active = kept.active - ready;
    }

    /// The relative error in G, now in `falls`, from what was left pending.
    #[inline(always)]
    fn missed(&self, simd: S, kept: &Kept<S, N>) -> Vector<S> {
        let (reach, tiny, mut onward) =
            (self.falls.row_sums(simd), Vector::splat(simd, Precision::F64.tiny()), kept.pending);
        let (most, returned) = (largest(&reach), &kept.returned.0);
        each!(i < N, onward[i] = onward[i] * ((dot(&returned[i], &reach) + most * tiny) / (sum(&returned[i]) + tiny)));
        let mut missed = self.visits.apply(simd, &onward);
        each!(i < N, missed[i] = missed[i] / (reach[i] + tiny));
        largest(&missed)
    }
}

#[inline(always)]
fn largest<S: Simd, const N: usize>(row: &Row<S, N>) -> Vector<S> {
    let mut most = row[0];
    each!(j < N, most = most.max(row[j]));
    most
}

#[inline(always)]
fn least<S: Simd, const N: usize>(row: &Row<S, N>) -> Vector<S> {
    let mut least = row[0];
    each!(j < N, least = least.min(row[j]));
    least
}

/// The law in which a block's moves land, and the most that an entry departs from its row's `mass`
/// times that law, beyond a relative `spread`.
#[inline(always)]
fn rank_one<S: Simd, const N: usize>(
    simd: S,
    block: &Square<S, N>,
    mass: &Row<S, N>,
    spread: Vector<S>,
    tiny: Vector<S>,
) -> (Row<S, N>, Vector<S>) {
    shared!(simd, {
        let mut landing = block.0[0];
        for row in &block.0[1..] {
            each!(j < N, landing[j] = landing[j] + row[j]);
        }
        let (scale, mut excess) = (Vector::splat(simd, 1.0) / (sum(&landing) + tiny), [Vector::splat(simd, 0.0); N]);
        each!(j < N, landing[j] = landing[j] * scale);
        for (row, &mass) in block.0.iter().zip(mass) {
            each!(j < N, {
                let fitted = mass * landing[j];
                excess[j] = excess[j].max((row[j] - fitted).abs() - spread * fitted);
            });
        }
        (landing, largest(&excess))
    })
}

/// The twin of the kernel's function of this name.
#[inline(always)]
fn two_falls<S: Simd>(simd: S, a: [Vector<S>; 3], b: [Vector<S>; 3], tiny: Vector<S>) -> [Vector<S>; 3] {
    let (zero, two) = (Vector::splat(simd, 0.0), Vector::splat(simd, 2.0));
    let (falls, rises, killed) = (a[0] * b[0], a[1] * b[1], a[2] + b[2] * (a[0] + a[1]));
    let (lean, coupling) = (falls - rises + killed, falls + rises + killed);
    let root = (lean * lean + two * two * rises * killed).sqrt();
    let wide = lean.abs() + root + tiny;
    let never = lean.if_below(zero, wide / (two * rises), two * killed / wide);
    [two * falls / (coupling + root + tiny), never, coupling]
}
