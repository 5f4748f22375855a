//! `[optimize]`: the best values of some parameters, for each combination of the others.
//!
//! All the searches of a window advance together, so that their candidates fill the lanes, and
//! candidates such as barriers share a solve. Candidates that make no model are passed over.

mod bracket;
mod heats;
mod interval;
mod joint;
mod merit;

pub(super) use heats::after_heats;
use interval::Interval;
use merit::{Judged, Merit, first_of_ties};
pub(super) use merit::{TIE, recorded_merits};

use super::layout::MAX_POINTS;
use super::{Answers, Run};
use crate::batch::shown;
use crate::output::Status;
use crate::sweep::{Field, Goal, Over, Points, Space, Sweep};

/// Moves each point to its optimum, and returns the measures there.
pub(super) fn optimize(run: &Run<'_>, goal: &Goal, points: &mut Points) -> Answers {
    match goal.over[..] {
        [Over::Axis { axis, top }] => along_axis(run, goal, points, axis, top),
        _ => joint::optimize(run, goal, points),
    }
}

/// The candidates that a row's search starts with, and the solves that they take. 1 of each without a search.
pub(super) fn fan(sweep: &Sweep) -> (u64, u64) {
    let grids = sweep.over().iter().filter_map(|over| match *over {
        Over::Axis { axis, .. } => Some((sweep.space.axes[axis].len, sweep.shares_along(axis))),
        Over::Interval { .. } => None,
    });
    let scans = Interval::all(sweep).into_iter().map(|interval| (interval.scan_len(), interval.shares));
    let times = |(fan, solves), (len, shares)| (fan * len as u64, solves * if shares { 1 } else { len as u64 });
    grids.chain(scans).fold((1, 1), times)
}

fn undefined() -> Status {
    Status::Invalid("the objective or a constraint of [optimize] is undefined for every candidate".into())
}

fn along_axis(run: &Run<'_>, goal: &Goal, points: &mut Points, axis: usize, top: Option<usize>) -> Answers {
    let (space, len) = (&run.sweep.space, run.sweep.space.axes[axis].len);
    let mut leaders = Leaders::new(run, points.len, len);
    let part = len.div_ceil(len.div_ceil(MAX_POINTS as usize));
    for first in (0..len).step_by(part) {
        let rivals = part.min(len - first);
        let mut candidates = repeated(points, 0..points.len, rivals);
        space.place(&mut candidates, axis, (first..first + rivals).collect::<Vec<_>>().repeat(points.len));
        let judged = Judged::of(run, goal, &candidates, rivals);
        for (row, merits) in judged.merits.chunks(rivals).enumerate() {
            leaders.note_trouble(row, &judged.answers.status[row * rivals..][..rivals], |at| {
                setting(space, axis, first + at)
            });
            let best = first_of_ties(merits);
            if merits[best].beats(leaders.merits[row]) {
                leaders.crown(row, first + best, &judged, row * rivals + best);
            }
        }
    }
    let (positions, answers) = leaders.finish(|position| Some(position) == top, len);
    space.place(points, axis, positions);
    answers
}

/// Each of `rows`, `times` over.
fn repeated(points: &Points, rows: impl Iterator<Item = usize>, times: usize) -> Points {
    points.select(&rows.flat_map(|row| std::iter::repeat_n(row, times)).collect::<Vec<_>>())
}

/// A position on an axis, as in `b = 7`.
fn setting(space: &Space, axis: usize, position: usize) -> String {
    let value = space.fields.iter().find_map(|field| match field {
        Field::Label { axis: on, texts, .. } => (*on == axis).then(|| texts[position].to_owned()),
        Field::Number(parameter) => {
            space.axis_of(*parameter).filter(|on| on.0 == axis).map(|on| shown(on.1.at(position)))
        }
    });
    format!("{} = {}", space.axes[axis].name, value.unwrap_or_default())
}

/// The best candidate so far of each search. `P` says where it is.
struct Leaders<P> {
    places: Vec<P>,
    merits: Vec<Merit>,
    answers: Answers,
    /// Why the first candidate without values has none.
    excuses: Vec<Option<Status>>,
    /// Why no optimum can be vouched for, whatever the other candidates are worth.
    vetoes: Vec<Option<Status>>,
}

impl<P: Copy> Leaders<P> {
    fn new(run: &Run<'_>, rows: usize, nowhere: P) -> Self {
        Self {
            places: vec![nowhere; rows],
            merits: vec![Merit::NONE; rows],
            answers: Answers::blank(run.sweep.measures.len(), rows),
            excuses: vec![None; rows],
            vetoes: vec![None; rows],
        }
    }

    fn crown(&mut self, row: usize, place: P, judged: &Judged, point: usize) {
        (self.places[row], self.merits[row]) = (place, judged.merits[point]);
        self.answers.copy(row, &judged.answers, point);
    }

    /// Keeps the reasons of a row's candidates that have no values. One that failed might have won.
    fn note_trouble(&mut self, row: usize, statuses: &[Status], setting: impl Fn(usize) -> String) {
        for (index, status) in statuses.iter().enumerate() {
            match status {
                Status::Invalid(_) if self.excuses[row].is_none() => self.excuses[row] = Some(status.clone()),
                Status::Failed(why) if self.vetoes[row].is_none() => {
                    self.vetoes[row] = Some(Status::Failed(format!("at {}: {why}", setting(index)).into()));
                }
                _ => {}
            }
        }
    }

    /// The optima, `nowhere` where there is none, with their measures.
    fn finish(mut self, is_top: impl Fn(P) -> bool, nowhere: P) -> (Vec<P>, Answers) {
        for (row, merit) in self.merits.into_iter().enumerate() {
            let status = match (self.vetoes[row].take(), self.excuses[row].take()) {
                (Some(veto), _) => veto,
                _ if merit.is_feasible() => {
                    self.answers.status[row] = if is_top(self.places[row]) { Status::AtBound } else { Status::Ok };
                    continue;
                }
                _ if merit != Merit::NONE => Status::Infeasible,
                (_, Some(excuse)) => excuse,
                _ => undefined(),
            };
            let solver = self.answers.solver[row];
            self.answers.withhold(row, status);
            if self.answers.status[row] == Status::Infeasible {
                self.answers.solver[row] = solver;
            }
            self.places[row] = nowhere;
        }
        (self.places, self.answers)
    }
}
