//! Stepping lattices on the back end.

use super::walk::{Member, ROUNDINGS, Sink, Walk};
use super::{CONE_SHARE, Case, Frame, LEVELS, Lattice, Process, Size};
use crate::batch::{Batch, Outcome, Plan};
use crate::program::lattice::Problem;
use crate::program::matrix::Precision;
use crate::progress::Periods;
use crate::sort::Sort;

/// Plans are timed at the pace of small matrices, which long rows beat by about this much.
const WORK_PER_FLOP: f64 = 8.0;
/// The numbers that one call may record.
const MAX_RECORD: usize = 1 << 21;

/// A lattice and its readers, not yet written.
pub(super) struct Pass {
    case: Case,
    lattice: Lattice,
    frame: Frame,
    size: Size,
    /// By falling horizon.
    members: Vec<Member>,
}

impl Pass {
    pub fn new(process: &dyn Process, case: Case, lattice: Lattice, mut members: Vec<Member>) -> Self {
        members.order_by(|a, b| b.query.horizon.total_cmp(&a.query.horizon));
        let mut starts: Vec<_> = members.iter().map(|member| member.query.start).collect();
        starts.sort_unstable();
        starts.dedup();
        let frame = match lattice {
            Lattice::Box { extent, spectral } => {
                Frame { starts, extent: extent.map(|size| size as f64), periods: None, spectral }
            }
            Lattice::Cone => {
                let periods = members[0].query.horizon;
                let extent = process.reach(&case, starts[starts.len() - 1], periods);
                Frame { starts, extent, periods: Some(periods as usize), spectral: false }
            }
        };
        Self { case, lattice, size: process.size(&case, frame.extent, frame.spectral), frame, members }
    }

    /// For the plan. A box runs until its value settles, which takes some crossings of it.
    fn flops(&self) -> f64 {
        let likely = self.members[0].query.horizon.min(20.0 * self.frame.extent[LEVELS]);
        self.size.work / WORK_PER_FLOP * self.frame.periods.map_or(likely, |periods| CONE_SHARE * periods as f64)
    }
}

/// Runs the passes, as many at once as the back end holds, and gives every member's reading to `sink`.
pub(super) fn run(batch: &Batch<'_>, process: &dyn Process, passes: Vec<Pass>, sink: &mut Sink<'_>) -> Outcome<()> {
    let Some(entries) = passes.iter().map(|pass| pass.size.entries).reduce(f64::max) else { return Ok(()) };
    let flops = 1e4 + passes.iter().map(Pass::flops).sum::<f64>() / batch.systems() as f64;
    let backend = batch.backend(Plan { method: "lattice: steps in time", order: 1, entries, flops })?;
    let (together, mut passes) = (backend.capacity(1, entries).max(1), passes.into_iter().peekable());
    while passes.peek().is_some() {
        let (mut walks, mut problems) = (Vec::new(), Vec::new());
        for mut pass in passes.by_ref().take(together) {
            pass.frame.spectral &= pass.frame.extent[LEVELS] > backend.direct_up_to() as f64;
            let horizon = pass.members.iter().map(|member| member.query.horizon).fold(0.0, f64::max);
            let periods = Periods::new(horizon.is_finite().then(|| (horizon as u64).saturating_add(1)));
            problems.push(Problem { periods, ..process.lower(&pass.case, &pass.frame)? });
            walks.push(Walk::new(
                pass.lattice,
                &pass.frame,
                pass.members,
                process,
                &problems[walks.len()],
                backend.precision(),
                batch.tolerance(),
            ));
        }
        let most = (MAX_RECORD / walks.iter().map(|walk| walk.probes()).sum::<usize>()).max(1);
        // Before so many periods, rounding cannot have ruled the tolerance out. Each look may split the batch.
        let (mut taken, mut look) = (0, (batch.tolerance() / (ROUNDINGS * backend.precision().epsilon())) as usize + 1);
        let is_coarse = backend.precision() == Precision::F32;
        while walks.iter().any(|walk| walk.due() > 0) {
            let most = if is_coarse { most.min(2 * look - taken) } else { most };
            walks.iter().zip(&mut problems).for_each(|(walk, problem)| problem.due = walk.due().min(most));
            backend.step(&mut problems)?;
            walks.iter_mut().zip(&problems).for_each(|(walk, problem)| walk.take(problem, sink));
            taken += problems.iter().map(|problem| problem.due).max().unwrap_or(0);
            if is_coarse && taken >= 2 * look {
                let mut roundings = vec![0.0; batch.systems()];
                walks
                    .iter()
                    .map(Walk::least_rounding)
                    .for_each(|(system, own)| roundings[system] = own.max(roundings[system]));
                batch.require_reach(&roundings.into_iter().collect(), batch.tolerance())?;
                look = taken;
            }
        }
    }
    Ok(())
}
