//! A search over any mixture of grids and intervals.
//!
//! Every combination of the grids is tried, and the intervals are searched for each. The other way round,
//! an interval would see only the best of the grids, which has a false peak for every change of the winner.

use super::interval::{Intervals, NOWHERE};
use super::merit::first_of_ties;
use super::{Leaders, repeated, setting};
use crate::run::layout::MAX_POINTS;
use crate::run::{Answers, Run};
use crate::sweep::{Goal, Over, Points, Space};

/// The combinations of the searched axes, numbered as the rows of a sweep over them would be.
struct Grids<'a> {
    space: &'a Space,
    /// The slowest first, each with the position of its top.
    axes: Vec<(usize, Option<usize>)>,
}

impl Grids<'_> {
    fn len(&self) -> usize {
        self.axes.iter().map(|&(axis, _)| self.space.axes[axis].len).product()
    }

    /// Its position on one of the axes; past the end, if the combination is.
    fn position(&self, combination: usize, axis: usize) -> usize {
        let len = |axis: usize| self.space.axes[axis].len;
        let stride: usize = self.axes.iter().filter(|later| later.0 > axis).map(|later| len(later.0)).product();
        if combination < self.len() { combination / stride % len(axis) } else { len(axis) }
    }

    fn place(&self, points: &mut Points, combinations: &[usize]) {
        for &(axis, _) in &self.axes {
            self.space.place(points, axis, combinations.iter().map(|&each| self.position(each, axis)).collect());
        }
    }

    fn is_top(&self, combination: usize) -> bool {
        self.axes.iter().any(|&(axis, top)| Some(self.position(combination, axis)) == top)
    }

    /// As in `M = 3, b = 7`.
    fn setting(&self, combination: usize) -> String {
        let each = self.axes.iter().map(|&(axis, _)| setting(self.space, axis, self.position(combination, axis)));
        each.collect::<Vec<_>>().join(", ")
    }
}

pub(super) fn optimize(run: &Run<'_>, goal: &Goal, points: &mut Points) -> Answers {
    let intervals = Intervals::new(run, goal);
    let on_axis = |over: &Over| if let Over::Axis { axis, top } = *over { Some((axis, top)) } else { None };
    let mut grids = Grids { space: &run.sweep.space, axes: goal.over.iter().filter_map(on_axis).collect() };
    grids.axes.sort_unstable();
    if grids.axes.is_empty() {
        let (places, answers) = intervals.search(0, points, 1).finish(|place| intervals.is_top(place), NOWHERE);
        intervals.assign(0, points, &places);
        return answers;
    }
    let (len, nowhere) = (grids.len(), (grids.len(), NOWHERE));
    let mut leaders = Leaders::new(run, points.len, nowhere);
    let part = len.div_ceil(len.div_ceil(MAX_POINTS as usize));
    for first in (0..len).step_by(part) {
        let rivals = part.min(len - first);
        let mut candidates = repeated(points, 0..points.len, rivals);
        grids.place(&mut candidates, &(first..first + rivals).collect::<Vec<_>>().repeat(points.len));
        let judged = intervals.judge_for_best(&mut candidates, rivals);
        for (row, merits) in judged.merits.chunks(rivals).enumerate() {
            leaders.note_trouble(row, &judged.answers.status[row * rivals..][..rivals], |at| grids.setting(first + at));
            let best = first_of_ties(merits);
            if merits[best].beats(leaders.merits[row]) {
                let point = row * rivals + best;
                leaders.crown(row, (first + best, intervals.place_of(&candidates, point)), &judged, point);
            }
        }
    }
    let (optima, answers) =
        leaders.finish(|(combination, place)| grids.is_top(combination) || intervals.is_top(place), nowhere);
    let (combinations, places): (Vec<_>, Vec<_>) = optima.into_iter().unzip();
    grids.place(points, &combinations);
    intervals.assign(0, points, &places);
    answers
}
