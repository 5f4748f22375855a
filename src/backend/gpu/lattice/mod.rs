//! The host side of shaders/lattice.wgsl: a batch's problems side by side, many steps to a round trip.

mod merged;
mod sharing;

use merged::Merged;
#[cfg(test)]
pub(super) use merged::{Band, Run};
use sharing::Room;
pub(super) use sharing::Sharing;

use super::Gpu;
use super::submit::{Dispatch, Launch, Readback};
use crate::program::lattice::{Bank, Leg, Problem, Stepper};
use crate::program::matrix::Fallible;

/// The taps that a workgroup holds in its own memory at a time.
const TILE: usize = 192;
/// Up to this many taps, as in the recurrence of a phase-type law, the shader does without tiles. It then
/// needs no workgroup memory, and makes no more loop passes than for one tile.
const FEW_TAPS: u32 = 32;
/// The dispatches that are listed before they are sent.
const MAX_LISTED: usize = 1 << 14;
/// The most legs in one round trip, and the most numbers that they may bring back.
const MAX_LEGS: usize = 16;
const MAX_AHEAD: usize = 1 << 20;
/// Steps that nobody has asked for yet may be wasted, so they get at most this share of a submission's work.
const AHEAD_SHARE: f64 = 0.25;

impl Sharing {
    pub(super) fn source(self, is_tiled: bool) -> String {
        // Between dispatches the driver makes memory coherent, and the nearest cache can be used.
        let (body, is_whole) = (include_str!("../../../../shaders/lattice.wgsl"), self == Self::Whole);
        let body = if is_whole { body.into() } else { body.replace("@coherent", "") };
        format!("const WHOLE = {is_whole};\nconst TILED = {is_tiled};\nconst TILE = {TILE}u;\n{body}")
    }
}

/// Where things lie in the memory of one round trip; see `Stretch` in the shader.
#[derive(Clone, Copy)]
struct Trip {
    leg: usize,
    legs: usize,
    states: usize,
    width: usize,
    odd_state: usize,
}

impl Trip {
    fn record(&self) -> usize {
        self.odd_state + (1 + self.legs) * self.states
    }

    fn len(&self) -> usize {
        self.record() + self.legs * self.leg * self.width
    }

    /// Which state holds x(`step`): 0 for that of even steps, 1 for that of odd ones, and then those kept.
    fn state_after(&self, step: usize) -> usize {
        if step.is_multiple_of(self.leg) { 1 + step / self.leg } else { step % 2 }
    }
}

impl Stepper for Gpu {
    fn step(&self, problems: &mut [Problem]) -> Fallible<()> {
        self.step_by(None, problems)
    }

    /// The shader has no FFT, so past this length a lattice goes to the CPU.
    fn direct_up_to(&self) -> usize {
        if self.adapter().is_software() { 1 << 13 } else { 1 << 16 }
    }
}

impl Gpu {
    /// Takes the steps with the given sharing, or else with the better one.
    pub(super) fn step_by(&self, sharing: Option<Sharing>, problems: &mut [Problem]) -> Fallible<()> {
        let mut waiting: Vec<&mut Problem> =
            problems.iter_mut().filter(|problem| !problem.ahead.covers(problem.due)).collect();
        if !waiting.is_empty() {
            self.round_trip(sharing, &mut waiting)?;
        }
        problems.iter_mut().for_each(Problem::catch_up);
        Ok(())
    }

    /// Takes the steps that are due as one leg. The host looks at a lattice after each leg, to see whether
    /// it has settled; while legs are short it mostly has not, so the device takes several more at once.
    fn round_trip(&self, sharing: Option<Sharing>, problems: &mut [&mut Problem]) -> Fallible<()> {
        let mut merged = Merged::new(problems)?;
        let room = Room { groups: if self.adapter().is_software() { 2 } else { 128 }, work: self.work_limit() };
        let (best, work) = Sharing::choose(&merged.tasks, room);
        let ([fixed, states, _, width], leg) =
            (merged.sizes, problems.iter().map(|problem| problem.due).max().unwrap_or(1));
        let affordable =
            ((AHEAD_SHARE * room.work / (work * leg as f64)) as usize).min(MAX_AHEAD / (states + leg * width));
        // No more steps than have been taken so far, so that at most half of all are wasted.
        let steps_of = |problem: &&mut Problem| match problem.due == leg {
            true => leg * (problem.ahead.taken.min(problem.left) / leg).min(affordable).clamp(1, MAX_LEGS),
            false => problem.due,
        };
        let steps: Vec<usize> = problems.iter().map(steps_of).collect();
        merged.stop_after(&steps);
        let trip = Trip {
            leg,
            legs: steps.iter().max().map_or(1, |most| most / leg),
            states,
            width,
            odd_state: states + fixed,
        };
        let start =
            problems.iter().map(|problem| &problem.states[0]).chain(problems.iter().map(|problem| &problem.fixed));
        let start = start.map(Vec::as_slice).collect::<Vec<_>>().concat();
        let goes_on = problems.iter().any(|problem| problem.left > problem.due);
        let found = self.reals(&self.run_steps(sharing.unwrap_or(best), merged, room, &trip, &start, goes_on)?);

        let (all_states, record) = found.split_at(found.len() - (trip.len() - trip.record()));
        let (mut probe, mut state) = (0, 0);
        for (problem, steps) in problems.iter_mut().zip(steps) {
            let (probes, len, due) = (problem.program.size(Bank::Record), problem.program.size(Bank::Old), problem.due);
            let leg = |first: usize| Leg {
                steps: due,
                record: (first..first + due)
                    .flat_map(|step| &record[step * width + probe..][..probes])
                    .copied()
                    .collect(),
                state: goes_on.then(|| all_states[trip.state_after(first + due) * states + state..][..len].to_vec()),
            };
            problem.ahead.legs = (0..steps).step_by(due).map(leg).collect();
            (probe, state) = (probe + probes, state + len);
        }
        Ok(())
    }

    /// Takes the steps from the state and the fixed bank in `start`. Returns the states, if wanted, and the record.
    fn run_steps(
        &self,
        sharing: Sharing,
        Merged { bands, scales, mut tasks, members, .. }: Merged,
        room: Room,
        trip: &Trip,
        start: &[f64],
        wants_states: bool,
    ) -> Fallible<Readback> {
        let written = [false, false, false, false, true];
        let is_tiled = bands.iter().any(|band| band.taps > FEW_TAPS);
        let name = format!("lattice {sharing:?}{}", if is_tiled { " in tiles" } else { "" });
        let pipeline = &self.pipeline(&name, &written, || sharing.source(is_tiled))?;
        let starts = self.upload(&sharing.arrange(&mut tasks))?;
        let runs = self.upload(&merged::runs(&tasks, &members))?;
        let (bands, scales) = (self.upload(&bands)?, self.upload_reals(&scales)?);
        let (start, memory) = (self.upload_reals(start)?, self.blank(trip.len())?);
        let (copying, copy) = self.copying(start.size())?;
        let (buffers, copied) = ([&runs, &bands, &scales, &starts, &memory], [&start, &memory]);
        let mut opening = Some(Launch { pipeline: &copying, buffers: &copied, dispatches: &copy });

        let dispatches = sharing.stretches(&tasks, trip.legs * trip.leg, room).map(|stretch| {
            let (Trip { leg, states, width, odd_state, .. }, steps) = (*trip, stretch.steps);
            let words = [steps.start, steps.end, stretch.first_run, leg, states, width, odd_state, trip.record()];
            Dispatch::in_line(&words, stretch.groups, stretch.work, stretch.runs)
        });
        let wanted = match wants_states {
            true => [0..trip.states, trip.odd_state..trip.len()],
            false => [0..0, trip.record()..trip.len()],
        };
        let extracts = wanted.map(|reals| (&memory, reals.start * self.real_size()..reals.end * self.real_size()));
        let mut rest = dispatches.peekable();
        loop {
            let listed: Vec<Dispatch> = rest.by_ref().take(MAX_LISTED).collect();
            let launches: Vec<_> = opening
                .take()
                .into_iter()
                .chain([Launch { pipeline, buffers: &buffers, dispatches: &listed }])
                .collect();
            if rest.peek().is_none() {
                return self.run_all(&launches, &extracts);
            }
            self.run_all(&launches, &[])?;
        }
    }
}
