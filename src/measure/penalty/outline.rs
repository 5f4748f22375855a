//! Where h(x) = ∫ w(x, y) f(x, y) dy has its features, for an integral over the surplus x before ruin.
//!
//! The penalty is watched along lines of constant deficit. A step that moves with the deficit is
//! smoothed by the inner integral, and marks h only where its curve ends, turns back or meets another.

use super::single::{BEFORE, DEFICIT, MAX_CUTS, SinglePenalty, inside, up_to};
use crate::numerics::interval::{Enclosure, Interval, Switch};
use crate::numerics::quadrature::{Panel, Span, Unseen, ordered};
use crate::program::expr::Expr;
use crate::sort::Sort;

/// The ratio of the deficits of neighbouring lines.
const SPACING: f64 = 16.0;
/// The most steps in the deficit that are followed, and the most meetings of their curves.
const MAX_STEPS: usize = 48;
/// Steps this close, in relative terms, are taken to coincide. A kink in h is then misplaced by as
/// much, and the error of that is its square.
const COINCIDENT: f64 = 1e-9;

pub(crate) struct Outline {
    penalty: SinglePenalty,
    /// The surpluses at which h may jump or bend.
    pub breaks: Vec<f64>,
    /// Each line's deficit, and roughly the share of the claims that it stands for.
    lines: Vec<(f64, f64)>,
    /// The steps and kinks that depend on both variables.
    moving: Vec<Expr>,
}

impl Outline {
    /// For surpluses up to `reach`. The law of the deficit lies in `deficits`, and has about this `tail`.
    pub fn new(penalty: &SinglePenalty, reach: f64, deficits: &Span, tail: &dyn Fn(f64) -> f64) -> Self {
        let using = |before: bool, deficit: bool| {
            let uses = move |switch: &&Switch| [BEFORE, DEFICIT].map(|k| switch.step.uses(k)) == [before, deficit];
            penalty.switches.iter().filter(uses)
        };
        let changes =
            |switch: &Switch, variable, end, other: f64| switch.changes(variable, up_to(end), &|_| other, MAX_CUTS);
        let mut breaks: Vec<f64> = using(true, false).flat_map(|switch| changes(switch, BEFORE, reach, 0.0)).collect();
        let moving = using(true, true).filter(|switch| switch.breaks).map(|switch| switch.step.clone()).collect();
        if !penalty.expr.uses(DEFICIT) {
            return Self { penalty: penalty.clone(), breaks, lines: vec![(0.0, 1.0)], moving };
        }
        let (scale, end) = (deficits.edges[1], deficits.end());
        let spaced = std::iter::successors(Some(end / SPACING), |y| Some(y / SPACING));
        let mut lines: Vec<f64> = spaced.take_while(|&y| y > 1e-13 * scale).collect();
        let whole = [up_to(reach), up_to(end)];
        let curves: Vec<&Switch> =
            using(true, true).filter(|switch| Interval::of(&switch.step, &|k| whole[k]).point().is_none()).collect();
        // A steep curve passes the common deficits within a short range of surpluses.
        for &y in lines.iter().rev().filter(|&&y| y > scale / SPACING).take(4) {
            breaks.extend(curves.iter().flat_map(|switch| changes(switch, BEFORE, reach, y)));
        }
        if !curves.is_empty() {
            let mut search = Meetings { curves, end, breaks: Vec::new(), lines: Vec::new() };
            search.curves.extend(using(false, true));
            let edges = Span::graded(scale, reach, false).edges.into_iter().skip(1).chain([1e-12 * scale]);
            search.between(&ordered(edges.chain(breaks.iter().copied().take(MAX_STEPS)).collect()));
            breaks.extend(search.breaks);
            lines.extend(search.lines);
        }
        let steps = ordered(using(false, true).flat_map(|switch| changes(switch, DEFICIT, end, 0.0)).collect());
        for (k, &step) in steps.iter().enumerate().take(MAX_STEPS) {
            lines.extend([step, step.midpoint(steps.get(k + 1).map_or(step + scale, |&next| next.min(step + scale)))]);
        }
        lines.retain(|&y| !penalty.value([scale, y]).is_infinite());
        let lines = ordered(lines).into_iter().map(|y| (y, tail(y).min(y / scale))).filter(|line| line.1 > 0.0);
        Self { penalty: penalty.clone(), breaks, lines: lines.collect(), moving }
    }

    /// What a rule of quadrature on a `panel` of surpluses may miss of the mean penalty of a claim.
    pub fn unseen(&self, panel: Panel) -> Unseen {
        if !self.penalty.expr.uses(DEFICIT) {
            return self.penalty.unseen(BEFORE, panel, 0.0);
        }
        let is_crossed = |y: f64| {
            self.moving.iter().any(|step| Enclosure::of(step, BEFORE, inside(panel), &|_| y).range.radius() > 0.0)
        };
        let lines = self.lines.iter().filter(|line| !is_crossed(line.0));
        let roughness = lines.map(|&(y, share)| share * self.penalty.unseen(BEFORE, panel, y).roughness);
        // The inner integrals count the rounding.
        Unseen { roughness: roughness.fold(0.0, f64::max), ..Unseen::default() }
    }
}

/// The search for the surpluses at which the steps in the deficit change in number or in order.
struct Meetings<'a> {
    curves: Vec<&'a Switch>,
    /// Of the deficits.
    end: f64,
    breaks: Vec<f64>,
    lines: Vec<f64>,
}

/// The steps at one surplus, as (deficit, curve) in order.
#[derive(Clone)]
struct Section {
    surplus: f64,
    steps: Vec<(f64, usize)>,
}

impl Meetings<'_> {
    fn section(&self, surplus: f64) -> Section {
        let mut steps = Vec::new();
        for (curve, switch) in self.curves.iter().enumerate() {
            steps.extend(
                switch.changes(DEFICIT, up_to(self.end), &|_| surplus, MAX_STEPS + 1).into_iter().map(|y| (y, curve)),
            );
        }
        steps.order_by(|a, b| a.0.total_cmp(&b.0));
        steps.chunk_by_mut(|a, b| b.0 - a.0 <= COINCIDENT * b.0).for_each(|same| same.order_by_key(|step| step.1));
        Section { surplus, steps }
    }

    fn between(&mut self, surpluses: &[f64]) {
        let mut last: Option<Section> = None;
        for &surplus in surpluses {
            let next = self.section(surplus);
            if next.steps.len() > MAX_STEPS {
                return;
            }
            if let Some(last) = last.replace(next.clone()) {
                self.bisect(&last, &next);
            }
        }
    }

    fn bisect(&mut self, lo: &Section, hi: &Section) {
        let [before, after] = [lo, hi].map(|section| section.steps.iter().map(|step| step.1));
        let is_known = self.breaks.last().is_some_and(|last| hi.surplus - last <= COINCIDENT * last);
        if before.eq(after) || is_known || self.breaks.len() >= MAX_STEPS {
            return;
        }
        if hi.surplus - lo.surplus > 1e-13 * hi.surplus {
            let middle = self.section(lo.surplus.sqrt() * hi.surplus.sqrt());
            self.bisect(lo, &middle);
            return self.bisect(&middle, hi);
        }
        self.breaks.push(hi.surplus);
        // Where two curves meet there may be the middle of a smooth bump.
        let close = hi.steps.windows(2).filter(|pair| (pair[1].0 - pair[0].0).abs() <= 16.0 * COINCIDENT * pair[1].0);
        self.lines.extend(close.map(|pair| pair[0].0));
    }
}
