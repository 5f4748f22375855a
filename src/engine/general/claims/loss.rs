//! A user's penalty, as the solver's sources take it.

use crate::engine::general::galerkin::{Line, Loss};
use crate::measure::penalty::{BEFORE, DEFICIT, SinglePenalty};
use crate::numerics::interval::Interval;
use crate::numerics::quadrature::{Panel, Span};

/// Beside a step or a turn, panels narrow until the penalty is within this share of a polynomial on them.
const SMOOTH: f64 = 1e-12;
const MAX_NARROWINGS: usize = 16;

impl Loss for SinglePenalty {
    fn at(&self, before: f64, deficit: f64) -> f64 {
        self.value([before, deficit])
    }

    fn breaks(&self, line: Line, (lo, hi): (f64, f64)) -> Vec<f64> {
        match line {
            Line::Deficit { before } => features(self, DEFICIT, before, (lo, hi)),
            Line::Before => features(self, BEFORE, 0.0, (lo, hi)),
            Line::Claim(claim) => features(&self.of_claim(claim), BEFORE, 0.0, (lo, hi)),
        }
    }

    fn uses(&self) -> [bool; 2] {
        [BEFORE, DEFICIT].map(|variable| self.depends_on(variable))
    }
}

/// The steps and turns along a `variable`, and places that close in on any narrow feature beside them.
fn features(penalty: &SinglePenalty, variable: usize, other: f64, (lo, hi): (f64, f64)) -> Vec<f64> {
    let cuts = penalty.cut(Span { edges: vec![0.0, hi], open: false }, variable, other).edges;
    let mut places = Vec::new();
    for around in cuts.windows(3).filter(|around| around[1] > lo) {
        let cut = around[1];
        places.push(cut);
        for room in [around[0] - cut, (around[2] - cut).min(cut)] {
            let is_rough = |&end: &f64| {
                let (lo, hi) = (cut.min(end), cut.max(end));
                let range = penalty.along(variable, Interval::new(lo, hi), other).range;
                penalty.unseen(variable, Panel { lo, hi }, other).roughness
                    > SMOOTH * range.lo.abs().max(range.hi.abs())
            };
            let ends = (1..=MAX_NARROWINGS).map(|times| cut + room / 4f64.powi(times as i32));
            places.extend(ends.take_while(is_rough));
        }
    }
    places
}
