//! The two ways to share a batch's runs among workgroups, and the choice between them.

use std::cmp::Reverse;
use std::ops::Range;

use super::merged::Task;
use crate::backend::gpu::submit::{MAX_GROUPS, MAX_PASSES};
use crate::program::lattice::RUN;
use crate::sort::Sort;

/// A dispatch takes some microseconds, in which a workgroup that waits for memory makes about this many passes.
const DISPATCH_PASSES: usize = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::backend::gpu) enum Sharing {
    /// A workgroup for each problem, and many steps in a dispatch.
    Whole,
    /// A workgroup for each run, and a dispatch for each stage of each step.
    Staged,
}

/// What a device can take on.
#[derive(Clone, Copy)]
pub(super) struct Room {
    /// The workgroups that it runs at once.
    pub groups: usize,
    /// The most work of a dispatch.
    pub work: f64,
}

impl Room {
    /// The work of workgroups that make `total` passes, and one of them `longest`. While that one
    /// runs the rest of the device stands idle, which the watchdog counts too.
    fn work_of(self, total: usize, longest: usize) -> f64 {
        (RUN * total.max(longest * self.groups)) as f64
    }
}

/// One dispatch.
pub(super) struct Stretch {
    pub steps: Range<usize>,
    pub first_run: usize,
    pub groups: usize,
    pub work: f64,
    /// The runs that it makes, over all its steps.
    pub runs: usize,
}

fn passes(tasks: &[Task]) -> usize {
    tasks.iter().map(|task| task.passes).sum()
}

/// `tasks` go by problem.
fn problems(tasks: &[Task]) -> impl Iterator<Item = &[Task]> {
    tasks.chunk_by(|a, b| a.problem == b.problem)
}

impl Sharing {
    /// The way that should be quicker, with the work of one step.
    pub(super) fn choose(tasks: &[Task], room: Room) -> (Self, f64) {
        let (total, longest) = (passes(tasks), problems(tasks).map(passes).max().unwrap_or(0));
        let mut stages = vec![(0, 0); tasks.iter().map(|task| task.stage + 1).max().unwrap_or(0)];
        for task in tasks {
            let (total, longest) = &mut stages[task.stage];
            (*total, *longest) = (*total + task.passes, task.passes.max(*longest));
        }
        let staged =
            stages.iter().map(|&(total, longest)| room.work_of(total, longest) + room.work_of(0, DISPATCH_PASSES));
        let (staged, whole) = (staged.sum(), room.work_of(total, longest));
        let fits = longest < MAX_PASSES && whole <= room.work && problems(tasks).count() <= MAX_GROUPS;
        if fits && whole <= staged { (Self::Whole, whole) } else { (Self::Staged, staged) }
    }

    /// Puts the tasks in the order that the shader expects. Returns where each problem's start, if it needs to know.
    pub(super) fn arrange(self, tasks: &mut [Task]) -> Vec<u32> {
        if self == Self::Staged {
            tasks.order_by_key(|task| (task.stage, Reverse(task.run.steps)));
            return Vec::new();
        }
        let ends = problems(tasks).scan(0, |end, problem| {
            *end += problem.len() as u32;
            Some(*end)
        });
        [0].into_iter().chain(ends).collect()
    }

    /// The dispatches that take arranged tasks through `steps` steps.
    pub(super) fn stretches(self, tasks: &[Task], steps: usize, room: Room) -> Box<dyn Iterator<Item = Stretch> + '_> {
        match self {
            Self::Whole => Box::new(whole(tasks, steps, room)),
            Self::Staged => Box::new(staged(tasks, steps, room)),
        }
    }
}

fn whole(tasks: &[Task], steps: usize, room: Room) -> impl Iterator<Item = Stretch> {
    let (groups, longest) = (problems(tasks).count(), 1 + problems(tasks).map(passes).max().unwrap_or(0));
    let work = room.work_of(passes(tasks), longest);
    let together = (MAX_PASSES / longest).min((room.work / work) as usize).max(1);
    (0..steps).step_by(together).map(move |first| {
        let steps = first..steps.min(first + together);
        let runs = tasks.iter().map(|task| (task.run.steps as usize).clamp(first, steps.end) - first).sum();
        Stretch { work: work * steps.len() as f64, steps, first_run: 0, groups, runs }
    })
}

fn staged(tasks: &[Task], steps: usize, room: Room) -> impl Iterator<Item = Stretch> {
    // Each stage in parts that make a bounded dispatch, with their passes in all and the most of one.
    let (mut parts, mut first) = (Vec::new(), 0);
    while let Some(Task { stage, .. }) = tasks.get(first) {
        let (mut end, mut total, mut longest) = (first, 0, 0);
        for task in tasks[first..].iter().take(MAX_GROUPS).take_while(|task| task.stage == *stage) {
            (end, total, longest) = (end + 1, total + task.passes, task.passes.max(longest));
            if room.work_of(total, 0) >= room.work / 2.0 {
                break;
            }
        }
        parts.push((first..end, total, longest));
        first = end;
    }
    let count = parts.len();
    (0..steps).flat_map(move |step| (0..count).map(move |part| (step, part))).filter_map(move |(step, part)| {
        let (part, total, longest) = &parts[part];
        let groups = tasks[part.clone()].partition_point(|task| task.run.steps as usize > step);
        let work = room.work_of(total * groups / part.len(), *longest);
        (groups > 0).then_some(Stretch { steps: step..step + 1, first_run: part.start, groups, work, runs: groups })
    })
}
