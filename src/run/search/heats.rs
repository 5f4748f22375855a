//! A search over a grid whose candidates a GPU has compared, so that only the winners came back.

use std::sync::atomic::Ordering::Relaxed;

use super::merit::{Judged, first_of_ties};
use super::{Leaders, setting};
use crate::backend::gpu::compile::Heat;
use crate::output::Solver;
use crate::program::matrix::Precision;
use crate::run::layout::MAX_POINTS;
use crate::run::{Answers, Run};
use crate::sweep::{Goal, Points};

/// A candidate that may yet win: its search, its position, and its heat if the GPU's values for it stand.
type Finalist<'a> = (usize, usize, Option<&'a Heat>);

/// Moves each point to its optimum, and returns the measures there. The CPU solves the candidates that
/// the heats left open; without heats, all of them.
pub(in crate::run) fn after_heats(
    run: &Run<'_>,
    goal: &Goal,
    points: &mut Points,
    (axis, top): (usize, Option<usize>),
    heats: Option<Vec<Heat>>,
) -> Answers {
    let (space, len) = (&run.sweep.space, run.sweep.space.axes[axis].len);
    let all_open =
        || (0..points.len).map(|_| Heat { winner: 0, open: 0..len, error: 0.0, values: Vec::new() }).collect();
    let (has_failed, heats): (bool, Vec<Heat>) = (heats.is_none(), heats.unwrap_or_else(all_open));
    let each = heats.len() / points.len;
    // Only within a heat has the device made sure that f32 can tell the winner from the rest.
    let is_sure = |heat: &Heat| heat.open.is_empty() && (each == 1 || run.precision() == Precision::F64);
    let mut finalists = heats.iter().enumerate().flat_map(|(number, heat)| {
        let rivals = heat.open.clone().filter(|&rival| rival != heat.winner);
        let in_order = rivals.clone().filter(|&rival| rival < heat.winner).chain([heat.winner]);
        in_order
            .chain(rivals.filter(|&rival| rival > heat.winner))
            .map(move |at| (number / each, at, is_sure(heat).then_some(heat)))
    });
    let (mut leaders, mut redone) = (Leaders::new(run, points.len, len), 0);
    loop {
        let some: Vec<Finalist<'_>> = finalists.by_ref().take(MAX_POINTS as usize).collect();
        if some.is_empty() {
            break;
        }
        let judged = judge(run, goal, points, axis, &some);
        redone += some.iter().filter(|finalist| finalist.2.is_none()).count() as u64;
        let mut first = 0;
        for rivals in some.chunk_by(|a, b| a.0 == b.0) {
            let (row, range) = (rivals[0].0, first..first + rivals.len());
            leaders.note_trouble(row, &judged.answers.status[range.clone()], |at| setting(space, axis, rivals[at].1));
            let best = first_of_ties(&judged.merits[range.clone()]);
            if judged.merits[first + best].beats(leaders.merits[row]) {
                leaders.crown(row, rivals[best].1, &judged, first + best);
            }
            first = range.end;
        }
    }
    run.evaluated.fetch_add((points.len * len) as u64 - redone, Relaxed);
    let unsettled = heats.chunks(each).filter(|heats| !has_failed && !heats.iter().all(is_sure)).count();
    run.note_left("a search had candidates that the GPU could not settle", unsettled as u64);
    let (positions, answers) = leaders.finish(|position| Some(position) == top, len);
    space.place(points, axis, positions);
    answers
}

fn judge(run: &Run<'_>, goal: &Goal, points: &Points, axis: usize, finalists: &[Finalist<'_>]) -> Judged {
    let mut candidates = points.select(&finalists.iter().map(|finalist| finalist.0).collect::<Vec<_>>());
    run.sweep.space.place(&mut candidates, axis, finalists.iter().map(|finalist| finalist.1).collect());
    let (mut answers, mut open) = (Answers::blank(run.sweep.measures.len(), finalists.len()), Vec::new());
    for (point, finalist) in finalists.iter().enumerate() {
        let Some(heat) = finalist.2 else {
            open.push(point);
            continue;
        };
        for (measure, &value) in heat.values.iter().enumerate() {
            (answers.values[measure][point], answers.errors[measure][point]) = (value, heat.error);
        }
        answers.solver[point] = Solver::Gpu;
    }
    if !open.is_empty() {
        let solved = run.evaluate_on(&candidates.select(&open), None, run.tolerance);
        open.iter().enumerate().for_each(|(index, &point)| answers.copy(point, &solved, index));
    }
    Judged::with(goal, &candidates, answers)
}
