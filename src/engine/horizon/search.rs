//! The search for one query's answer: what it has read so far, and what it wants read next.

use std::collections::HashMap;
use std::ops::Range;

use super::{CONE_SHARE, Case, Extent, Lattice, Outline, Process, Query, Stake};
use crate::batch::{Halt, MAX_SYSTEM_BYTES};
use crate::numerics::estimate::Reading;

/// Past this horizon a box may stop early, where a cone cannot.
pub(super) const LONGEST_CONE: f64 = 4096.0;

/// Why a search cannot go on.
pub(super) enum Pending {
    /// It has asked for readings, which the next round brings.
    Readings,
    Halt(Halt),
}

impl From<Halt> for Pending {
    fn from(halt: Halt) -> Self {
        Self::Halt(halt)
    }
}

pub(super) type Step<T> = Result<T, Pending>;

/// A reading to be taken: see [`Member`](super::walk::Member).
pub(super) type Request = (Lattice, Query, Option<Range<f64>>);

/// What the model has said of the paths that leave a box, kept for other rows and rounds.
#[derive(Default)]
pub(super) struct KnownBounds {
    pub stakes: HashMap<(Case, [usize; 2]), Stake>,
    /// By the axis, the size along it, and the horizon's bits.
    pub falls: HashMap<(Case, usize, usize, u64), f64>,
}

pub(super) fn fits(entries: f64) -> bool {
    8.0 * entries <= MAX_SYSTEM_BYTES
}

/// The periods after which the discount as a rule leaves nothing of note.
pub(super) fn fading(case: &Case, tolerance: f64) -> f64 {
    if case.discount() < 1.0 { ((1e-6 * tolerance).ln() / case.discount().ln()).ceil().max(1.0) } else { f64::INFINITY }
}

/// One query's decisions. They are replayed in each round, and go as far as the known readings allow.
pub(super) struct Search<'a> {
    pub process: &'a dyn Process,
    pub query: &'a Query,
    pub outline: Outline,
    pub tolerance: f64,
    pub budget: f64,
    pub known_bounds: &'a mut KnownBounds,
    pub known: &'a [(Request, Reading)],
    pub wanted: Vec<Request>,
}

impl Search<'_> {
    pub fn read(&mut self, lattice: Lattice, query: Query, undecided: Option<Range<f64>>) -> Step<Reading> {
        let request = (lattice, query, undecided);
        if let Some(&(_, reading)) = self.known.iter().find(|(known, _)| *known == request) {
            return Ok(reading);
        }
        self.wanted.push(request);
        Err(Pending::Readings)
    }

    pub fn read_cone(&mut self, horizon: f64) -> Step<Reading> {
        self.read(Lattice::Cone, Query { horizon, ..*self.query }, None)
    }

    pub fn reach(&self, periods: f64) -> Extent {
        self.process.reach(&self.query.case, self.query.start, periods)
    }

    /// A cone's work for each period; ∞ if it is out of bounds.
    pub fn cone_work(&self, periods: f64) -> f64 {
        let size = self.process.size(&self.query.case, self.reach(periods), false);
        let work = CONE_SHARE * size.work;
        if fits(size.entries) && work * periods <= self.budget { work } else { f64::INFINITY }
    }
}
