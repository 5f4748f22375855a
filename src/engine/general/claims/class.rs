//! The places of a task that share their meshes, and how these are refined and read.

use std::collections::HashMap;

use num_complex::Complex64;

use super::inversion::{Moment, abscissa, invert, octave};
use super::refinement::{Advice, Method, Sample, is_erratic};
use super::task::{Aim, Ceiling, Floor, Mix, Place, Probes, Task, mixed};
use super::waves::Waves;
use crate::engine::general::galerkin::{Assembly, Cell, DEGREES, Equation, Mesh, Probe, Profile, Scalar, Solution};

/// The lowest class reaches this many claims.
const LOWEST_REACH: f64 = 16.0;
/// A scale function is shared while it grows by no more than e to this power, so that its square still fits a double.
const MAX_GROWTH: f64 = 200.0;
/// Beyond so many claims a surplus is far out.
const FAR_OUT: f64 = 128.0;
/// Cells far below those that are read reach them only through integrals against smooth functions, so their errors
/// count about as their square, and they may be this much rougher.
const FAR_BELOW: f64 = 1000.0;
/// Where one of a file's claims reaches them from there, its step in the tail is no smooth function, and this is about
/// the square root of that. Like it, it steers the mesh and has no part in the error.
const WITHIN_A_CLAIM: f64 = 30.0;
/// The cells ahead of a steep fall that are split with it. Any that lie beyond the end of the fall are wasted.
const AHEAD: f64 = 16.0;
/// The pairs of cells for one solve, and for each of an inversion's hundreds.
const BUDGETS: [usize; 2] = [150_000, 25_000];
/// The imaginary step that gives a derivative in the discount, as a share of the claims' rate.
const STEP: f64 = 1e-120;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Class {
    /// The bits of the highest start, or of the highest level if these are shared.
    reach: u64,
    /// The bits of the level, if the mesh ends there.
    level: Option<u64>,
    is_shared: bool,
    /// Of the inversion, if there is one.
    octave: Option<i32>,
}

impl Task {
    /// The size of a claim, for the law with the smallest.
    pub(super) fn scale(&self) -> f64 {
        self.equation.process.laws.iter().map(|law| law.scale).fold(f64::INFINITY, f64::min)
    }

    /// The shortest distance over which the solution changes by its own size, away from 0.
    pub(super) fn length(&self) -> f64 {
        let process = &self.equation.process;
        let between = |i: usize| process.premiums[i] / (process.claim_rate(i) + process.leaving(i) + self.discount);
        (0..process.phases()).map(between).filter(|&length| length > 0.0).fold(self.scale(), f64::min)
    }

    /// Whether one scale function can serve this level and all others near it.
    pub(super) fn can_share(&self, level: f64) -> bool {
        let process = &self.equation.process;
        let is_plain = process.phases() == 1 && process.refraction.is_none() && self.floor == Floor::Ruin;
        if !is_plain || matches!(self.ceiling, Ceiling::Open) || !matches!(self.aim, Aim::Value | Aim::Descent) {
            return false;
        }
        // Two bounds on the scale function's rate of growth.
        let (lost, rate) = (self.moment as f64 * self.discount + process.killing[0], process.claim_rate(0));
        let gain = process.premiums[0] - rate * process.laws[0].mean;
        let growth = ((lost + rate) / process.premiums[0]).min(if gain > 0.0 { lost / gain } else { f64::INFINITY });
        growth * self.class_reach(level, 2.0) <= MAX_GROWTH
    }

    fn class_reach(&self, x: f64, ratio: f64) -> f64 {
        let reaches = std::iter::successors(Some(LOWEST_REACH * self.scale()), |reach| Some(ratio * reach));
        reaches.take(2000).find(|&reach| reach >= x).unwrap_or(x)
    }

    pub(super) fn class(&self, place: &Place, is_shared: bool) -> Class {
        let has_level = !is_shared && !matches!(self.ceiling, Ceiling::Open);
        let reach = if is_shared { self.class_reach(place.level, 2.0) } else { self.class_reach(place.start, 4.0) };
        let octave = match (self.floor, self.aim) {
            (Floor::ConstantGrace(length), _) => self.equation.deadline.is_none().then(|| octave(length, 0.0)),
            (_, Aim::Until | Aim::Rate) => Some(octave(place.time, place.delay)),
            _ => None,
        };
        Class { reach: reach.to_bits(), level: has_level.then(|| place.level.to_bits()), is_shared, octave }
    }
}

/// A class's places, solved as a boundary value problem: once, or at each node of an inversion.
pub(super) struct Resolvent<'a> {
    pub task: &'a Task,
    pub class: Class,
    pub places: Vec<Place>,
    pub tolerance: f64,
}

/// A function that must be resolved, and the sizes that its errors count against.
type Shape = (Profile, Vec<f64>);

impl Resolvent<'_> {
    /// The lowest and the highest surplus that any place of the class could be read at.
    fn range(&self) -> (f64, f64) {
        let (task, reach) = (self.task, f64::from_bits(self.class.reach));
        let level = self.class.level.map_or(f64::INFINITY, f64::from_bits);
        let from_zero = self.class.is_shared || task.floor != Floor::Ruin || reach <= LOWEST_REACH * task.scale();
        (if from_zero { 0.0 } else { reach / 4.0 }, if task.moment > 1 && level.is_finite() { level } else { reach })
    }

    fn imaginary_step(&self) -> f64 {
        let process = &self.task.equation.process;
        STEP * (0..process.phases()).map(|phase| process.claim_rate(phase)).fold(1e-30, f64::max)
    }

    /// About the largest discount that a solve has.
    fn largest_discount(&self) -> f64 {
        let is_timed = matches!(self.task.aim, Aim::Until | Aim::Rate);
        // A transform's weight lies at the nodes within a few abscissas of the real axis.
        let shift = self.class.octave.filter(|_| is_timed).map_or(0.0, |octave| 4.0 * abscissa(octave));
        self.task.moment as f64 * self.task.discount + shift
    }

    /// The functions of a solution that the answers rest on; and whether the top of the mesh still affects them.
    fn shapes<T: Scalar>(&self, solution: &Solution<'_, T>, size: fn(T) -> f64) -> (Vec<Shape>, bool) {
        let (task, mesh, phases) = (self.task, &solution.assembly.mesh, solution.phases());
        let (low, high) = self.range();
        let mut rough = task.equation.process.laws.iter().filter(|law| law.is_rough);
        let leeway = match rough.clone().count() {
            0 if low <= FAR_OUT * task.scale() => 1.0,
            _ if rough.all(|law| law.tail(low) == 0.0) => FAR_BELOW,
            _ => WITHIN_A_CLAIM,
        };
        let shape = |mix: &[T], cells: (usize, usize)| {
            let profile = Profile::of(solution, mix, size);
            let mut references = profile.references(cells, &solution.crossings);
            references[..cells.0.saturating_sub(1)].iter_mut().for_each(|size| *size *= leeway);
            (profile, references)
        };
        let column = |column: usize| {
            shape(
                &(0..solution.columns()).map(|at| T::from(f64::from(at == column))).collect::<Mix<T>>(),
                (0, mesh.len() - 1),
            )
        };
        if self.class.is_shared {
            return ((0..solution.columns()).map(column).collect(), false);
        }
        let (mut shapes, mut is_too_low): (Vec<Shape>, _) = (task.ended().map(column).into_iter().collect(), false);
        let (cells, level) = ((mesh.locate(low), mesh.locate(high)), self.class.level.map_or(0.0, f64::from_bits));
        let top = Probe::new(solution.assembly, if level > 0.5 * mesh.top() { level } else { mesh.top() }, 0.0);
        let restart = task.restarted().map(|column| (column, vec![T::ZERO]));
        for (column, worth) in [(phases, task.worth())].into_iter().chain(restart) {
            let mix = task.close(solution, &top, (column, &worth), false);
            if matches!(task.ceiling, Ceiling::Open) && (task.shares.is_none() || phases > 1) {
                let bold = task.close(solution, &top, (column, &worth), true);
                let change: Mix<T> = bold.iter().zip(&mix).map(|(&bold, &plain)| bold - plain).collect();
                let means: Vec<T> = (0..mix.len() * phases).map(|slot| solution.series(cells.1, slot)[0]).collect();
                let most = |mix: &[T]| (0..phases).map(|phase| size(mixed(mix, &means, phase))).fold(0.0, f64::max);
                // The margin is for a value a hundred times below the cell's mean, and for an inversion's
                // magnification of a thousand. The last degree takes the bold guess, so whatever is left shows in the
                // error.
                is_too_low |= most(&change) > 1e-5 * self.tolerance * most(&mix) + 1e-305
                    && most(&change) > 64.0 * f64::EPSILON * most(&mix);
            }
            shapes.push(shape(&mix, cells));
        }
        (shapes, is_too_low)
    }

    /// The functions to resolve, from solves that stand for all that the class needs.
    fn all_shapes(&self, assembly: &Assembly<'_>, moment: usize) -> (Vec<Shape>, bool) {
        let complex = |shift: Complex64| Solution::new(assembly, self.task.rates(moment, shift), DEGREES[0]);
        let real =
            |shift: f64| self.shapes(&Solution::new(assembly, self.task.rates(moment, shift), DEGREES[0]), f64::abs);
        if self.task.aim == Aim::Time {
            let solution = complex(Complex64::new(0.0, self.imaginary_step()));
            let [plain, timed] =
                [|z: Complex64| z.re.abs(), |z: Complex64| z.im.abs()].map(|size| self.shapes(&solution, size));
            return ([plain.0, timed.0].concat(), plain.1 || timed.1);
        }
        if let [shift, other] = self.task.shifts_below_zero()
            && shift != other
        {
            let [main, fresh] = [shift, other].map(real);
            return ([main.0, fresh.0].concat(), main.1 || fresh.1);
        }
        let Some(abscissa) = self.class.octave.map(abscissa) else { return real(0.0) };
        let (on_axis, mut is_too_low) = real(abscissa);
        let mut shapes = on_axis.clone();
        // The nodes of a first sum reach about a dozen abscissas up, and most of its weight lies within three.
        for height in [3.0, 12.0] {
            // A node counts against the size of the transform on the real axis, and for a sum over time, less.
            let (off_axis, is_low) = self.shapes(&complex(Complex64::new(abscissa, height * abscissa)), Scalar::size);
            let share = if self.task.aim == Aim::Rate { 1.0 } else { height };
            let against =
                |((profile, _), real): (Shape, &Shape)| (profile, real.1.iter().map(|size| size * share).collect());
            shapes.extend(off_axis.into_iter().zip(&on_axis).map(against));
            is_too_low |= is_low;
        }
        (shapes, is_too_low)
    }

    /// Beyond the largest claim a function falls at a steady rate. So where it falls too far across a cell to leave the
    /// next one a digit, the cells ahead must be as narrow. Refinement would find that out one cell at a time.
    fn mark_ahead(&self, profile: &Profile, mesh: &Mesh, marks: &mut [bool]) {
        let is_beyond =
            |cell: usize| self.task.equation.process.laws.iter().all(|law| law.tail(mesh.cell(cell).lo) == 0.0);
        let is_front = |&cell: &usize| marks[cell] && profile.is_swamped_by(cell + 1, cell) && is_beyond(cell);
        let Some(front) = (mesh.origin() + 1..mesh.len() - 1).find(is_front) else { return };
        let Cell { hi, width, .. } = mesh.cell(front);
        let ahead =
            (front + 1..mesh.len()).take_while(|&cell| mesh.cell(cell).lo < self.range().1.min(hi + AHEAD * width));
        ahead.for_each(|cell| marks[cell] |= mesh.cell(cell).width >= width);
    }

    /// A place in the same cell, about half a wave of the checks' errors away.
    fn beside(&self, mesh: &Mesh, place: &Place) -> Place {
        let cell = mesh.cell(mesh.locate(place.start));
        let top = if matches!(self.task.ceiling, Ceiling::Open) { cell.hi } else { cell.hi.min(place.level) };
        let step = cell.width / DEGREES[1].terms as f64;
        let start = if place.start - step > cell.lo { place.start - step } else { (place.start + step).min(top) };
        Place { start, ..*place }
    }

    fn invert_in_time(&self, assembly: &Assembly<'_>, places: &[Place]) -> Vec<Sample> {
        let (mut distinct, mut known) = (Vec::new(), HashMap::new());
        let mut moment = |place: &Place| {
            let transform = *known.entry([place.start, place.excess].map(f64::to_bits)).or_insert_with(|| {
                distinct.push(*place);
                distinct.len() - 1
            });
            Moment { transform, time: place.time, delay: place.delay }
        };
        let moments: Vec<Moment> = places.iter().map(&mut moment).collect();
        let probes = Probes::new(assembly, &distinct, false, self.largest_discount());
        let transforms = |node: Complex64, degree| {
            let divisor = if self.task.aim == Aim::Until { node } else { Complex64::ONE };
            self.task.values(assembly, &probes, node, degree).into_iter().map(|value| value.over(divisor)).collect()
        };
        // The inversion's error is a floor under the mesh's, and may reach five of its targets: half the tolerance.
        invert(&moments, &transforms, &Waves::of(self.task), 0.1 * self.tolerance)
    }
}

impl Method for Resolvent<'_> {
    fn equation(&self) -> &Equation {
        &self.task.equation
    }

    fn first_mesh(&self) -> Mesh {
        let (task, process, reach) = (self.task, &self.task.equation.process, f64::from_bits(self.class.reach));
        // A ceiling at 0 is the limit of low ones.
        let level = self.class.level.map(|level| f64::from_bits(level).max(1e-14 * task.length()));
        let threshold = process.refraction.map(|refraction| refraction.0);
        let sources = task.equation.payoffs.iter().flat_map(|payoff| &payoff.terms);
        let kinks = sources.flat_map(|term| term.1.kinks(level.unwrap_or(1e12 * reach)));
        let kinks: Vec<f64> = threshold.into_iter().chain(kinks).filter(|kink| kink.is_finite()).collect();
        let height = match (level, &task.shares) {
            (Some(level), _) => level,
            _ if self.class.is_shared => reach,
            (None, Some(_)) => reach.max(2.0 * threshold.unwrap_or(0.0)) * if process.phases() > 1 { 2.0 } else { 1.0 },
            // The mesh must take in some of every source, or it could not tell that it is too low.
            (None, None) => 4.0 * kinks.iter().copied().fold(reach, f64::max),
        };
        let layer = |phase: usize| process.diffusions[phase] / process.premiums[phase];
        let layers = (0..process.phases()).map(layer).filter(|&layer| layer > 0.0);
        let (finest, has_deadline) = (layers.fold(task.length() / 2.0, f64::min), task.equation.deadline.is_some());
        let mut mesh = Mesh::graded(&process.laws, finest, if has_deadline { 0.0 } else { task.depth }, height);
        level.into_iter().for_each(|level| mesh.cut(level));
        let carried = if has_deadline { Mesh::sums_from(&process.laws, task.depth) } else { Vec::new() };
        mesh.follow(&process.laws, [kinks, carried].concat());
        if has_deadline {
            mesh.deepen(&process.laws, finest, task.depth, task.has_kinks_in_grace());
        }
        mesh.follow_heavy_tail(&process.laws[0], (FAR_OUT * task.scale(), reach));
        mesh
    }

    fn budget(&self) -> usize {
        let process = &self.task.equation.process;
        // A deadline takes some dozens of convolutions, and one more for each claim. Ten cost about a solve.
        let convolutions = self.task.equation.deadline.map_or(0.0, |length| 20.0 + process.claim_rate(0) * length);
        let solves = (process.phases() * self.task.moment.isqrt() + convolutions as usize / 10).min(12);
        BUDGETS[usize::from(self.class.octave.is_some())] * process.laws.len() / solves
    }

    fn survey(&self, assembly: &Assembly<'_>, threshold: f64) -> Option<Advice> {
        let (process, mesh) = (&self.task.equation.process, &assembly.mesh);
        // A narrow cell counts for little in the integrals that a reading is made of. Where the polynomial itself
        // is read, it counts in full, down to a width that nothing could depend on.
        let is_integrated = |phase: usize| process.diffusions[phase] == 0.0 && process.premiums[phase] > 0.0;
        let fastest = process.premiums.iter().copied().fold(0.0, f64::max);
        let length = match (0..process.phases()).all(is_integrated) {
            true => self.task.length().min(fastest / self.largest_discount()),
            false => 1e-6 * self.task.length(),
        };
        let weights: Vec<f64> = (0..mesh.len()).map(|cell| (mesh.cell(cell).width / length).min(1.0)).collect();
        let mut advice = Advice { splits: vec![false; mesh.len()], is_too_low: false };
        for moment in [1].into_iter().chain((self.task.moment > 1).then_some(self.task.moment)) {
            let (shapes, is_too_low) = self.all_shapes(assembly, moment);
            shapes.iter().for_each(|shape| shape.0.mark(&shape.1, &weights, threshold, &mut advice.splits));
            shapes.iter().for_each(|shape| self.mark_ahead(&shape.0, mesh, &mut advice.splits));
            advice.is_too_low |= is_too_low;
        }
        if let Some(sums) = Profile::of_deadline(assembly) {
            // Further claims smooth the steps of a file, so their errors count as their square; but not on a lattice.
            let law = &process.laws[0];
            let is_smoothed = law.is_rough && law.lattice_mass() < 0.5 * law.tail(0.0);
            sums.mark(
                &sums.sizes,
                &weights,
                if is_smoothed { threshold.sqrt() } else { threshold },
                &mut advice.splits,
            );
        }
        Some(advice)
    }

    fn sample(&self, assembly: &Assembly<'_>, rows: &[usize]) -> Vec<Sample> {
        let (task, places): (_, Vec<Place>) = (self.task, rows.iter().map(|&row| self.places[row]).collect());
        if matches!(task.aim, Aim::Until | Aim::Rate) {
            return self.invert_in_time(assembly, &places);
        }
        let probes = |places: &[Place]| Probes::new(assembly, places, self.class.is_shared, self.largest_discount());
        if let (Floor::ConstantGrace(length), None) = (task.floor, task.equation.deadline) {
            return task.invert_in_grace((assembly, &probes(&places)), rows.len(), length, self.tolerance);
        }
        let is_erratic = is_erratic(&task.equation);
        let beside = places.iter().filter(|_| is_erratic).map(|place| self.beside(&assembly.mesh, place));
        let probes = probes(&places.iter().copied().chain(beside).collect::<Vec<_>>());
        let step = self.imaginary_step();
        let values: [Vec<f64>; 3] = match task.aim {
            _ if task.equation.deadline.is_some() => task.by_deadline(assembly, &probes),
            // A step along the imaginary axis gives the derivative, and cancels nothing.
            Aim::Time => DEGREES.map(|degree| {
                let values = task.values(assembly, &probes, Complex64::new(0.0, step), degree);
                // The step's own error is the square of this ratio, and a smaller part would have underflowed.
                let is_sound = |value: &Complex64| (1e-295..1e-8 * value.re.abs()).contains(&value.im.abs());
                values.iter().map(|value| if is_sound(value) { -value.im / step } else { f64::NAN }).collect()
            }),
            _ => DEGREES.map(|degree| task.values(assembly, &probes, 0.0, degree)),
        };
        let sample = |row: usize| Sample::new(values.each_ref().map(|values| values[row]), 0.0);
        (0..rows.len())
            .map(|row| if is_erratic { sample(row).or_as(sample(rows.len() + row)) } else { sample(row) })
            .collect()
    }
}
