//! What is solved. In each phase i, the expected payoff m obeys
//!
//! (σᵢ²/2) mᵢ″ + cᵢ(x) mᵢ′ + Σⱼ Qᵢⱼ mⱼ − Σⱼ λᵢⱼ (mⱼ(x) − E[mⱼ(x − Y)]) − δ mᵢ + (what accrues at x) = 0,
//!
//! where Q holds all changes of phase, with claims or without, and m is 0 below the mesh.

use std::rc::Rc;

use super::mesh::Cell;
use super::scalar::Scalar;
use super::severity::Severity;
use super::source::Source;

/// Claims of one law that lead to one phase.
#[derive(Clone)]
pub(crate) struct Stream {
    pub law: usize,
    pub to: usize,
    /// Their rate in each phase.
    pub rates: Vec<f64>,
}

/// How the surplus moves. The vectors run over the phases.
#[derive(Clone)]
pub(crate) struct Process {
    pub initial: Vec<f64>,
    pub premiums: Vec<f64>,
    /// σ²/2.
    pub diffusions: Vec<f64>,
    /// The rates of Q, row after row, with 0 on the diagonal.
    pub moves: Vec<f64>,
    /// The rate at which paths lose their weight, besides the discount.
    pub killing: Vec<f64>,
    pub laws: Vec<Rc<Severity>>,
    pub streams: Vec<Stream>,
    pub interest: f64,
    /// A surplus, and the rate that is paid out of the premium above it.
    pub refraction: Option<(f64, f64)>,
}

impl Process {
    pub fn phases(&self) -> usize {
        self.premiums.len()
    }

    /// The drift at `x` in `cell`.
    pub fn drift(&self, phase: usize, cell: Cell, x: f64) -> f64 {
        let paid = self.refraction.filter(|&(level, _)| cell.lo + 0.5 * cell.width > level).map_or(0.0, |paid| paid.1);
        self.premiums[phase] - paid + self.interest * x
    }

    /// Whether the surplus can rise through the top of `cell` in this phase.
    pub fn rises(&self, phase: usize, cell: Cell) -> bool {
        self.diffusions[phase] > 0.0 || self.drift(phase, cell, cell.hi) > 0.0
    }

    pub fn leaving(&self, phase: usize) -> f64 {
        self.moves[phase * self.phases()..][..self.phases()].iter().sum()
    }

    pub fn claim_rate(&self, phase: usize) -> f64 {
        self.streams.iter().map(|stream| stream.rates[phase]).sum()
    }

    /// The process in which each claim is survived with the chance `weight`.
    pub fn weighted(&self, weight: f64) -> Self {
        let (mut process, phases) = (self.clone(), self.phases());
        for stream in process.streams.iter_mut().filter(|_| weight < 1.0) {
            for (from, rate) in stream.rates.iter_mut().enumerate() {
                let (lost, entry) = (*rate * (1.0 - weight), &mut process.moves[from * phases + stream.to]);
                *entry = (*entry - lost).max(0.0);
                process.killing[from] += lost;
                *rate *= weight;
            }
        }
        process
    }
}

/// The events at which a source is earned.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Accrual {
    /// Each claim of this law.
    Claims(usize),
    /// At this rate, all the time.
    Time(f64),
    /// In this phase, at this rate.
    InPhase(usize, f64),
    /// When the discount or the killing ends the path.
    Killing,
    /// When a period of grace runs out.
    Lapse,
}

#[derive(Clone, Default)]
pub(crate) struct Payoff {
    pub terms: Vec<(Accrual, Source)>,
    /// For reaching the bottom of the mesh without a claim.
    pub creeping: f64,
    /// For coming back up to 0, where the mesh reaches below it. The path ends there.
    pub recovery: f64,
    /// If given, claims earn only if they lead to this phase, and the bottom is worth reaching only in it.
    pub phase: Option<usize>,
    /// The weight of the [`deadline`](super::deadline)'s source, and what a fall below the mesh is then worth.
    pub overdue: f64,
}

/// The payoffs share the process, and so one elimination.
#[derive(Clone)]
pub(crate) struct Equation {
    pub process: Process,
    pub payoffs: Vec<Payoff>,
    /// The length of a constant grace, if the mesh reaches just as far below 0 as the premium earns in it.
    pub deadline: Option<f64>,
}

#[derive(Clone, Copy)]
pub(crate) struct Rates<T> {
    pub discount: T,
    /// The rate at which grace runs out below 0, if the mesh reaches there.
    pub lapse: Option<T>,
}

/// One of the solutions whose differences give the error.
#[derive(Clone, Copy)]
pub(crate) struct Degree {
    pub terms: usize,
    /// The claims and all readings are pushed by this many times their errors, so that the differences
    /// show how far the problem magnifies them.
    pub push: f64,
}

/// The answer, and two checks. With one check, a rough law too often makes the two agree by chance.
pub(crate) const DEGREES: [Degree; 3] =
    [Degree { terms: 12, push: 0.0 }, Degree { terms: 10, push: 1.0 }, Degree { terms: 8, push: -1.0 }];

impl Payoff {
    pub(super) fn counts(&self, phase: usize) -> bool {
        self.phase.is_none_or(|wanted| wanted == phase)
    }

    /// What falling below the mesh is worth, for each unit that the payoff names. With grace the mesh is so deep
    /// that no path comes back from there, and it ends by a lapse or by the discount.
    pub(super) fn below<T: Scalar>(&self, rates: Rates<T>) -> T {
        let Some(lapse) = rates.lapse else { return T::from(1.0) };
        let earns = |accrual| self.terms.iter().any(|term| term.0 == accrual);
        match (earns(Accrual::Lapse), earns(Accrual::Killing)) {
            (true, true) => T::from(1.0),
            (true, false) => lapse.over(lapse + rates.discount),
            (false, true) => rates.discount.over(lapse + rates.discount),
            (false, false) => T::from(self.overdue),
        }
    }
}
