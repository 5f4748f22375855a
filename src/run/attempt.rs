//! Calls a model on a group, and works out what is left to do when it halts.

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::group::Group;
use crate::backend::Backend;
use crate::batch::{Batch, Halt, Plan, Verdict};
use crate::program::matrix::DeviceFault;
use crate::progress::checkpoint;
use crate::sweep::{Points, Sweep};

/// How the points of a group fared. Every point ends in exactly one finding.
pub(super) enum Finding {
    /// A value and an error for each measure. They run over the batch's rows, and repeat if short.
    Solved {
        group: Group,
        estimates: Vec<[Vec<f64>; 2]>,
    },
    /// There was no back end, and this is what the model would have done.
    Planned {
        group: Group,
        plan: Plan,
    },
    Rejected(Vec<(usize, Verdict)>),
    /// One point that is past a documented limit.
    TooLarge {
        point: usize,
        why: String,
    },
    /// The back end could not do it; another might.
    Unable {
        group: Group,
        fault: DeviceFault,
    },
}

/// Some points of a sweep, and the back end to try them on: none, to see only their plans.
#[derive(Clone, Copy)]
pub(super) struct Attempt<'a> {
    pub sweep: &'a Sweep,
    pub points: &'a Points,
    pub tolerance: f64,
    pub backend: Option<&'a dyn Backend>,
}

impl Attempt<'_> {
    /// Calls the model on ever smaller parts of the group, until each point has a finding.
    pub fn settle(self, group: Group) -> Vec<Finding> {
        let (mut findings, mut pending) = (Vec::new(), vec![group]);
        while let Some(group) = pending.pop() {
            pending.extend(self.step(group, &mut findings));
        }
        findings
    }

    /// Calls the model once. Returns the groups to try next, each smaller than this one.
    fn step(self, group: Group, findings: &mut Vec<Finding>) -> Vec<Group> {
        checkpoint();
        let order = group.in_row_order();
        let columns = Group::columns(self.points, &order);
        let batch = Batch::new(columns, group.systems(), group.depth, self.tolerance, self.backend);
        let model = &self.sweep.variants[group.variant].model;
        // A defect that one batch brings out must not cost the rest of a night's work.
        let outcome = catch_unwind(AssertUnwindSafe(|| model.solve(&batch)));
        // A stop unwinds too, and must not pass for a defect.
        checkpoint();
        self.sweep.misfits.add_those_of(&batch);
        let unable = |group, why: &str| Finding::Unable { group, fault: DeviceFault::Unable(why.into()) };
        let finding = match outcome {
            Ok(Ok(estimates)) => {
                let plain =
                    estimates.iter().map(|each| [&each.value, &each.relative_error].map(|part| part.values().to_vec()));
                Finding::Solved { estimates: plain.collect(), group }
            }
            Ok(Err(Halt::Reject(rows))) if !rows.is_empty() => {
                let mut kept = vec![true; order.len()];
                rows.iter().for_each(|&(row, _)| kept[row] = false);
                findings.push(Finding::Rejected(rows.into_iter().map(|(row, why)| (order[row], why)).collect()));
                return group.regroup(|row| kept[row].then_some(0));
            }
            Ok(Err(Halt::Split(column))) => match group.regroup(|row| Some(column.at(row).to_bits())) {
                parts if parts.len() > 1 => return parts,
                _ if order.len() > 1 => return group.halves(),
                _ => unable(group, INTERNAL),
            },
            Ok(Err(Halt::Cut(systems))) if (1..group.systems()).contains(&systems) => return group.cut(systems),
            // The plan may follow the batch's largest row, so the others get a chance without it.
            Ok(Err(Halt::Cut(_) | Halt::TooLarge(_))) if order.len() > 1 => return group.halves(),
            Ok(Err(Halt::Cut(_))) => unable(group, "one instance is too large for the device"),
            Ok(Err(Halt::TooLarge(why))) => Finding::TooLarge { point: order[0], why },
            Ok(Err(Halt::Device(fault))) => Finding::Unable { group, fault },
            Ok(Err(Halt::Planned)) => match batch.plan() {
                Some(plan) => Finding::Planned { group, plan },
                None => unable(group, INTERNAL),
            },
            Ok(Err(Halt::Reject(_))) | Err(_) => unable(group, INTERNAL),
        };
        findings.push(finding);
        Vec::new()
    }
}

const INTERNAL: &str = "an internal error; please report it with this sweep file";
