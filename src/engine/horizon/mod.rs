//! Measures by steps in time, for any model that can write one period on a lattice.
//!
//! Let x(n) hold, for every starting state, what a payoff gains in period n exactly. Then
//! x(n + 1) = A x(n), where A is the discounted law of one period without ruin, and x(1) is what the
//! first period pays. So one pass gives every surplus and every horizon, with no subtraction.
//!
//! A model is a [`Process`]. [`measures`] turns measures into [`Query`]s, [`refine`] chooses
//! lattices for them, [`pass`] steps those on the back end, and [`walk`] reads them. Nothing is
//! guessed on the way: [`boxes`] bounds what a cut lattice loses, and [`rest`] what a long sum has left.

mod boxes;
mod edge;
mod measures;
mod pass;
mod payout;
mod penalty;
mod refine;
mod rest;
mod search;
mod sizes;
mod stake;
mod terms;
mod waits;
mod walk;

use std::ops::Range;

pub(crate) use edge::with_edge;
pub(crate) use measures::{Starts, estimates};
pub(crate) use payout::Payout;
pub(crate) use penalty::Share;
pub(crate) use refine::{read_within, require_room};
pub(crate) use sizes::{Meeting, Sizes};
pub(crate) use stake::Stake;
pub(crate) use terms::Penalties;
pub(crate) use waits::{Waits, read_renewal};

use crate::batch::{Batch, Outcome};
use crate::kernel::lattice::{Level, Sheet};
use crate::measure::penalty::Transition;
use crate::numerics::estimate::Reading;
use crate::program::lattice::Problem;

/// The most work for one lattice, in multiply-adds: a few minutes.
pub(crate) const MAX_WORK: f64 = 5e12;
/// A cone's work, as a share of what its widest step would take all the way.
const CONE_SHARE: f64 = 0.4;

/// What is paid, and when. Surpluses are given as levels of the lattice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Payoff {
    /// 1 at ruin.
    Ruin,
    /// 1 at ruin with a larger deficit than this.
    Beyond(Level),
    Point {
        before: Option<Level>,
        deficit: Option<Level>,
        phases: Transition,
    },
    /// The penalty in this place among the [`Penalties`].
    Penalty(usize, Share),
    /// This moment of the dividends.
    Dividends(usize),
    /// 1 for being at this level or above; to be read at one time.
    AtLeast(Level),
    /// 1 on reaching this level before ruin.
    ExitAbove(Level),
    /// 1 at ruin before this level is reached.
    ExitBelow(Level),
    /// 1 on leaving a box along this axis.
    Escape(usize),
    /// 1 for a path that leaves a box by its top level, is held at that level from then on, and falls
    /// so low that the true path, which is higher, might be ruined. Layer 0 has left, and layer 1 not yet.
    Return,
}

impl Payoff {
    /// The moment of the dividends; 1 for any other payoff.
    pub fn moment(self) -> usize {
        if let Self::Dividends(moment) = self { moment } else { 1 }
    }

    /// The rows that each state needs: a moment of the dividends draws on all lower ones.
    pub fn layers(self) -> usize {
        if self == Self::Return { 2 } else { self.moment() }
    }

    pub fn is_at_ruin(self) -> bool {
        matches!(self, Self::Ruin | Self::Beyond(_) | Self::Point { .. } | Self::Penalty(..) | Self::ExitBelow(_))
    }
}

/// All that sets the operator and its source. Queries with the same case can share a pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Case {
    pub system: usize,
    pub payoff: Payoff,
    pub barrier: Option<Level>,
    /// The discount factor's bits, which can be compared.
    pub discount_bits: u64,
}

impl Case {
    pub fn discount(&self) -> f64 {
        f64::from_bits(self.discount_bits)
    }

    /// The discount over one period of the given layer.
    pub fn discount_of(&self, layer: usize) -> f64 {
        self.discount().powi(self.payoff.moment().min(layer + 1) as i32)
    }
}

/// How the periods' gains up to a horizon make a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Tally {
    Sum,
    /// Each gain times its time.
    TimedSum,
    Last,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Query {
    pub case: Case,
    pub start: Level,
    pub tally: Tally,
    /// A whole number, or ∞.
    pub horizon: f64,
}

impl Query {
    /// Whether neither a horizon nor a discount ends its sum.
    pub fn is_unlimited(&self) -> bool {
        self.horizon == f64::INFINITY && self.case.discount() == 1.0
    }
}

/// The size of a lattice: its top level, the ages of a wait that it holds, and its top fund.
pub(crate) type Extent = [f64; 3];
pub(crate) const LEVELS: usize = 0;
pub(crate) const AGES: usize = 1;
pub(crate) const FUNDS: usize = 2;

/// What is known of a case without a lattice.
pub(crate) struct Outline {
    /// The most that the surplus gains in a period.
    pub gain: f64,
    /// The levels that a period must come to, premium included, to pay anything.
    pub paying: Range<f64>,
    /// Whether ruin is certain. A model need not know before it has been asked for its [`Trend`].
    pub doomed: bool,
    /// The relative error of one period's probabilities.
    pub error: f64,
}

/// What becomes of a surplus that has no upper bound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trend {
    /// It is sure to come back down.
    Sinks,
    /// So it is here, but it pays dividends meanwhile, and that takes infinitely long on average.
    Hovers,
    /// It may stay up, and pay dividends for ever.
    Rises,
    /// It may stay up without paying, or its drift depends on its path.
    Other,
}

/// What a lattice takes.
pub(crate) struct Size {
    pub entries: f64,
    /// A step's time, in multiply-adds.
    pub work: f64,
}

/// A lattice to read a query on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Lattice {
    Cone,
    Box { extent: [usize; 3], spectral: bool },
}

/// The lattice that a model is to write.
pub(crate) struct Frame {
    /// The levels to probe, rising.
    pub starts: Vec<Level>,
    pub extent: Extent,
    /// If given, the lattice holds all that so many periods can reach, and may skip what cannot
    /// matter. If not, it may depend on nothing but the extent; what leaves it is lost or held back.
    pub periods: Option<usize>,
    pub spectral: bool,
}

impl Frame {
    pub fn top(&self) -> Level {
        self.extent[LEVELS] as Level
    }

    pub fn highest_start(&self) -> Level {
        self.starts[self.starts.len() - 1]
    }

    /// A sheet for a surplus that gains at most `gain` in a period.
    pub fn sheet(&self, gain: Level) -> Sheet {
        let mut sheet = Sheet::new(self.spectral);
        if self.periods.is_some() {
            sheet.limit(self.highest_start(), gain);
        }
        sheet
    }

    /// Step n records x(n), and the first of them is x(0).
    pub fn steps(&self) -> usize {
        self.periods.map_or(usize::MAX, |periods| periods + 1)
    }
}

/// A batch of one model, as the stepping sees it.
pub(crate) trait Process {
    fn outline(&self, case: &Case) -> Outline;

    /// All that can be reached from `start` in so many periods, which may be ∞.
    fn reach(&self, case: &Case, start: Level, periods: f64) -> Extent;

    /// What a box must hold besides the start.
    fn least(&self, _case: &Case) -> Extent {
        [0.0; 3]
    }

    /// The chance that a wait, the first or a later one, outlasts so many ages.
    fn wait_tail(&self, _case: &Case, _ages: usize) -> f64 {
        0.0
    }

    /// A payoff at ruin, examined on `levels.start` levels or more. Ruin comes from below `levels.end`.
    fn stake(&self, _case: &Case, _levels: Range<usize>) -> Outcome<Stake> {
        Ok(Stake::at_most(f64::INFINITY))
    }

    /// The payoff that bounds the chance of the paths that matter, among those that leave a box along an axis.
    fn leaving(&self, case: &Case, axis: usize) -> Payoff {
        if case.payoff.is_at_ruin() { Payoff::Return } else { Payoff::Escape(axis) }
    }

    /// Of a path that has just passed `size` along an axis: a bound on the discounted chance that it comes
    /// to matter within the horizon, if one is known without stepping.
    fn fall(&self, _case: &Case, _axis: usize, _size: f64, _horizon: f64) -> Outcome<f64> {
        Ok(1.0)
    }

    /// Asked before any undiscounted sum over all time. Without one, such a sum needs a bounded lattice.
    fn trend(&self, _case: &Case) -> Outcome<Option<Trend>> {
        Ok(None)
    }

    /// A number of periods that every wait is a multiple of, so that the gains may go in that cycle.
    fn cycle(&self, _case: &Case) -> usize {
        1
    }

    fn size(&self, case: &Case, extent: Extent, spectral: bool) -> Size;

    fn lower(&self, case: &Case, frame: &Frame) -> Outcome<Problem>;

    /// Whether any lattice so far has met this share of a penalty.
    fn has_met(&self, _case: &Case) -> bool {
        false
    }

    /// Answers the queries; a model with another method overrides this.
    fn read(&self, batch: &Batch<'_>, queries: &[Query]) -> Outcome<Vec<Reading>>
    where
        Self: Sized,
    {
        require_room(batch, self, queries)?;
        read_within(batch, self, queries, &vec![MAX_WORK; queries.len()])
    }
}
