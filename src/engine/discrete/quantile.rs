//! The deficit's quantile: the least y with P(ruin, deficit > y) ≤ 1 − level, by doubling and bisection.

use super::ruin::Ultimate;
use super::transform::Payoff;
use crate::batch::Outcome;
use crate::measure::Options;
use crate::measure::quantile::{Pace, Verdict, least_passing, level_rounding};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;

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
        let bound_error = &bound * &scale.relative_error + &scale.value * level.map(level_rounding);
        // A solve takes one deficit for each row.
        let pace = Pace { fan: 1.0, first: 0.0, factor: 2.0 };
        let found = least_passing(std::iter::repeat_n(f64::INFINITY, rows), pace, |points| {
            let mut deficits = vec![0.0; rows];
            points.iter().for_each(|&(row, deficit)| deficits[row] = deficit);
            let tails = solver.ruin(&Payoff::Beyond(deficits.into_iter().collect()))?;
            let lost = if solver.epsilon() > f64::EPSILON { solver.tiny() } else { 0.0 };
            let verdict = |&(row, _): &(usize, f64)| {
                let error = tails.absolute_error.at(row) + bound_error.at(row) + lost;
                Verdict::at_least(bound.at(row), tails.re.at(row), error, bound.at(row))
            };
            Ok(points.iter().map(verdict).collect())
        })?;
        Ok(Estimate {
            value: found.iter().map(|found| found.value).collect(),
            relative_error: found.iter().map(|found| found.relative_error).collect(),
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
