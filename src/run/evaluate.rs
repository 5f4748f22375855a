//! The measures at any points: on a GPU where it can vouch for them, else on the CPU.

use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::Run;
use super::answers::Answers;
use super::attempt::{Attempt, Finding};
use super::fleet::Card;
use super::group::Group;
use crate::backend::Backend;
use crate::batch::{Plan, Verdict};
use crate::output::Solver;
use crate::program::matrix::{DeviceFault, Precision};
use crate::program::record::Reason;
use crate::sweep::Points;
use crate::sync::lock;

/// The rows beyond which a job takes no further system, however cheap.
const JOB_ROWS: usize = 1 << 16;

/// Whether a GPU's value may stand. An error of 0 vouches for it even beyond the range of the precision.
pub(crate) fn is_trusted(value: f64, error: f64, tolerance: f64, precision: Precision) -> bool {
    let in_range = (precision.tiny()..1.0 / precision.tiny()).contains(&value.abs());
    error <= tolerance && if error == 0.0 { !value.is_nan() } else { in_range }
}

impl Run<'_> {
    /// The measures at these points, which need not lie on the sweep's grid. No search is made.
    pub(crate) fn evaluate(&self, points: &Points) -> Answers {
        self.evaluate_within(points, self.tolerance)
    }

    /// As [`evaluate`](Self::evaluate), to another tolerance than the run's.
    pub(super) fn evaluate_within(&self, points: &Points, tolerance: f64) -> Answers {
        self.evaluate_on(points, self.free_card(), tolerance)
    }

    pub(super) fn evaluate_on(&self, points: &Points, card: Option<&Card>, tolerance: f64) -> Answers {
        let task = Attempt { sweep: self.sweep, points, tolerance, backend: None };
        let mut answers = Answers::blank(self.sweep.measures.len(), points.len);
        let mut groups = Group::all(self.sweep, points, self.layout.shares);
        if let Some(card) = card {
            groups = card.occupied(|| self.on_gpu(card, &task, groups, &mut answers));
        }
        self.on_cpu(&task, groups, &mut answers);
        answers.fail_undefined(&self.sweep.measures);
        answers
    }

    /// Returns the points that are left for the CPU.
    fn on_gpu(&self, card: &Card, task: &Attempt<'_>, groups: Vec<Group>, answers: &mut Answers) -> Vec<Group> {
        let attempt = Attempt { backend: Some(card.backend.as_ref()), ..*task };
        let precision = card.backend.precision();
        let trusted = |value, error| is_trusted(value, error, task.tolerance, precision);
        let mut left = Vec::new();
        for group in groups {
            let mut uncertain = vec![false; task.points.len];
            for finding in attempt.settle(group.clone()) {
                match finding {
                    Finding::Solved { group, estimates } => {
                        answers.fill(&group, &estimates, Solver::Gpu);
                        for (values, errors) in answers.values.iter().zip(&answers.errors) {
                            group.points.iter().for_each(|&at| uncertain[at] |= !trusted(values[at], errors[at]));
                        }
                        let count = group.points.iter().filter(|&&point| uncertain[point]).count();
                        self.note_left(Reason::Accuracy.words(), count as u64);
                    }
                    // A check may have seen rounded values, so the CPU has the last word.
                    Finding::Rejected(rows) => {
                        rows.iter().for_each(|&(point, _)| uncertain[point] = true);
                        self.note_left(Reason::Check.words(), rows.len() as u64);
                    }
                    Finding::TooLarge { point, .. } => uncertain[point] = true,
                    Finding::Unable { group, fault } => {
                        group.points.iter().for_each(|&point| uncertain[point] = true);
                        self.note_fault(card, &fault, group.points.len() as u64);
                    }
                    Finding::Planned { group, .. } => group.points.iter().for_each(|&point| uncertain[point] = true),
                }
            }
            let order = group.in_row_order();
            let redone = order.iter().filter(|&&point| uncertain[point]).count();
            self.evaluated.fetch_add((order.len() - redone) as u64, Relaxed);
            if redone > 0 {
                left.extend(group.regroup(|row| uncertain[order[row]].then_some(0)));
            }
        }
        left
    }

    /// Counts the solves that a GPU has left to the CPU, by the reason.
    pub(super) fn note_left(&self, why: &str, count: u64) {
        if count > 0 {
            *lock(&self.left).entry(why.to_owned()).or_default() += count;
        }
    }

    /// The same for a fault, which may put the card out of use.
    pub(super) fn note_fault(&self, card: &Card, fault: &DeviceFault, count: u64) {
        self.note_left(fault.reason(), count);
        if let DeviceFault::Lost(why) = fault
            && card.lose()
        {
            let heir = if self.fleet.working().next().is_some() { "the other devices" } else { "the CPU" };
            self.note(format!("giving up on {}: {why}; the run goes on with {heir}", card.backend.describe()));
        }
    }

    /// The systems of a batch on the CPU. Asking beforehand saves the model a false start.
    pub(super) fn job_systems(&self, plan: &Plan) -> usize {
        self.layout.grain(plan).min(self.fleet.cpu.capacity(plan.order, plan.entries))
    }

    fn on_cpu(&self, task: &Attempt<'_>, groups: Vec<Group>, answers: &mut Answers) {
        let (mut findings, mut jobs) = (Vec::new(), Vec::new());
        let mut add_jobs = |group: Group, plan: &Plan| {
            let systems = self.job_systems(plan).min(JOB_ROWS / group.depth).max(1);
            jobs.extend(group.cut(systems));
        };
        if self.layout.mixed {
            // Cut first, and each job would fall apart into shapes too few to fill the lanes.
            findings.extend(groups.into_iter().flat_map(|group| task.settle(group)));
            for finding in &findings {
                if let Finding::Planned { group, plan } = finding {
                    add_jobs(group.clone(), plan);
                }
            }
        } else {
            groups.into_iter().for_each(|group| add_jobs(group, &self.layout.plan));
        }
        let attempt = Attempt { backend: Some(&self.fleet.cpu), ..*task };
        let solve = |job: Group| {
            let rows = job.points.len() as u64;
            let findings = attempt.settle(job);
            self.evaluated.fetch_add(rows, Relaxed);
            findings
        };
        let solved: Vec<Vec<Finding>> = jobs.into_par_iter().with_max_len(1).map(solve).collect();
        for finding in findings.into_iter().chain(solved.into_iter().flatten()) {
            match finding {
                Finding::Solved { group, estimates } => answers.fill(&group, &estimates, Solver::Cpu),
                Finding::Rejected(rows) => rows.into_iter().for_each(|(point, why)| answers.reject(point, why)),
                Finding::TooLarge { point, why } => answers.reject(point, Verdict::Failed(why)),
                Finding::Unable { group, fault: DeviceFault::Lost(why) | DeviceFault::Unable(why) } => {
                    group.points.iter().for_each(|&point| answers.reject(point, Verdict::Failed(why.clone())));
                }
                Finding::Planned { .. } => {}
            }
        }
    }
}
