//! The deficit's quantile: the least y with P(ruin, deficit > y) ≤ 1 − level, by doubling and bisection.

use super::ruin::Ultimate;
use super::transform::Payoff;
use crate::batch::Outcome;
use crate::measure::Options;
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;

/// A tail this close to its bound is a tie, as when both are 1/4, and meets it.
const TIE: f64 = 1e-11;
/// Whole numbers above this are no longer all there in floating point.
const LARGEST: f64 = (1u64 << 53) as f64;

/// One row's search. The tail is above its bound at `low`, and not at `high`.
#[derive(Clone, Copy)]
struct Search {
    low: f64,
    high: f64,
    /// The same, from only those probes whose errors left no doubt.
    surely_low: f64,
    surely_high: f64,
}

impl Search {
    fn next(&self) -> Option<f64> {
        let probe = if self.high.is_finite() {
            ((self.low + self.high) / 2.0).floor()
        } else {
            (2.0 * self.low + 1.0).max(0.0)
        };
        (probe > self.low && probe < self.high && probe < LARGEST).then_some(probe)
    }

    fn record(&mut self, probe: f64, tail: f64, bound: f64, uncertainty: f64) {
        let tied = uncertainty <= TIE * bound;
        let meets = tail <= bound + if tied { uncertainty } else { 0.0 };
        let (end, sure_end) =
            if meets { (&mut self.high, &mut self.surely_high) } else { (&mut self.low, &mut self.surely_low) };
        *end = probe;
        if tied || (tail - bound).abs() >= uncertainty {
            *sure_end = probe;
        }
    }

    fn error(&self) -> f64 {
        match self.high {
            // Past the whole numbers, unless the search was never needed.
            f64::INFINITY => self.high - self.low,
            high => (self.surely_high.min(2.0 * high + 1.0) - self.surely_low - 1.0) / high.max(1.0),
        }
    }
}

impl Ultimate<'_> {
    pub fn deficit_quantile(&self, measure: &Options<'_>) -> Outcome<Estimate> {
        let (batch, rows) = (self.batch, self.batch.rows());
        let level = &measure.level;
        let (solver, scale) = match measure.given_ruin {
            true => self.given_ruin(measure.name, &Payoff::Beyond(Column::ZERO))?,
            false => (self.solver(&Column::ONE), Estimate::exact(1.0)),
        };
        if batch.branch(level, |level| level == 0.0)? {
            return Ok(Estimate::exact(0.0));
        }
        if batch.branch(level, |level| level == 1.0)? && batch.branch(&self.largest_claim()?, f64::is_infinite)? {
            return Ok(Estimate::exact(f64::INFINITY));
        }
        let bound = (1.0 - level) * &scale.value;
        // A level such as 0.995 is itself rounded.
        let bound_error = &bound * &scale.relative_error
            + &scale.value * level.map(|level| f64::from(level < 1.0) * f64::EPSILON / 2.0);
        let open = Search { low: -1.0, high: f64::INFINITY, surely_low: -1.0, surely_high: f64::INFINITY };
        let mut searches = vec![open; rows];
        while searches.iter().any(|search| search.next().is_some()) {
            let probes: Column = searches.iter().map(|search| search.next().unwrap_or(0.0)).collect();
            let tails = solver.ruin(&Payoff::Beyond(probes))?;
            let lost = if solver.epsilon() > f64::EPSILON { solver.tiny() } else { 0.0 };
            for (row, search) in searches.iter_mut().enumerate() {
                if let Some(probe) = search.next() {
                    let uncertainty = tails.absolute_error.at(row) + bound_error.at(row) + lost;
                    search.record(probe, tails.re.at(row), bound.at(row), uncertainty);
                }
            }
        }
        Ok(Estimate {
            value: searches.iter().map(|search| search.high).collect(),
            relative_error: searches.iter().map(Search::error).collect(),
        })
    }

    /// The largest claim that can come.
    fn largest_claim(&self) -> Outcome<Column> {
        let reached = &self.risk.classes(self.batch)?.reached;
        let comes =
            |from: &[Column]| from.iter().zip(reached).any(|(from, &reached)| reached && from.any(|from| from > 0.0));
        let streams = self.risk.streams.iter().filter(|stream| comes(&stream.from));
        Ok(streams.fold(Column::ZERO, |most, stream| most.max(&stream.size.top())))
    }
}
