//! A law's values on a batch, checked.

use super::instances::Law;
use super::read::{Kind, Spec};
use super::single::Fact;
use super::{Time, closed_classes};
use crate::batch::{Batch, Domain, Outcome, SUM_TOLERANCE, shown};
use crate::program::column::{Column, Grid};
use crate::syntax::Number;

/// The deepest nesting of integrals that a sum may need: each costs a factor of some hundreds.
const MAX_NESTING: f64 = 2.0;
/// Past this, the special functions lose their digits or their speed.
const MAX_SHAPE: f64 = 1e12;

impl Spec {
    pub fn on(&self, batch: &Batch<'_>) -> Outcome<Law> {
        let parts = self.parts.iter().map(|part| part.on(batch)).collect::<Outcome<Vec<_>>>()?;
        let law = Law::of_spec(self, self.checked_values(batch)?, parts);
        let key = &self.key;
        match self.kind {
            Kind::Formula(_) => {
                batch.require(
                    &law.is_broken(),
                    |broken| broken == 0.0,
                    |row| format!("{key}.pmf {}", law.flaw(row)),
                )?;
            }
            Kind::Positive => {
                let why = |_| format!("{key} has no mass above 0, so `positive` leaves nothing");
                batch.require(&law.parts[0].top(), |top| top > 0.0, why)?;
            }
            Kind::Sum if self.time == Time::Continuous && law.order().any(f64::is_infinite) => {
                let why = |_| format!("{key} adds up more than three laws that are not of phase type");
                batch.fail_unless(&law.fact(Fact::Nesting), |nesting| nesting <= MAX_NESTING, why)?;
            }
            _ => {}
        }
        Ok(law)
    }

    fn checked_values(&self, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        use Domain::{Finite, NonNegative, Positive, PositiveProbability, Probability, Whole};
        let (key, numbers, discrete) = (&self.key, &self.values, self.time == Time::Discrete);
        let each = |domains: &[Domain]| {
            numbers
                .iter()
                .zip(domains)
                .map(|(number, &domain)| batch.value(number, domain))
                .collect::<Outcome<Vec<_>>>()
        };
        let shaped = |domains: &[Domain]| {
            let values = each(domains)?;
            let why =
                |row| format!("{} is {} but must be at most {MAX_SHAPE:e}", numbers[0].key, shown(values[0].at(row)));
            batch.require(&values[0], |shape| shape <= MAX_SHAPE, why)?;
            Ok(values)
        };
        let amount = if discrete { Whole(0) } else { NonNegative };
        match self.kind {
            Kind::Constant => each(&[amount]),
            Kind::Geometric => each(&[PositiveProbability]),
            Kind::Uniform => {
                let ends = each(&[amount; 2])?;
                let why = |row| format!("{key}.to is {} but must be at least {key}.from", shown(ends[1].at(row)));
                batch.require(&(&ends[1] - &ends[0]), |width| width >= 0.0, why)?;
                Ok(ends)
            }
            Kind::Binomial => shaped(&[Whole(0), Probability]),
            Kind::Poisson => shaped(&[NonNegative]),
            Kind::NegativeBinomial => Ok(whole_if_near(shaped(&[Positive, PositiveProbability])?)),
            Kind::Table => {
                Ok([each(&[Whole(0)])?, batch.probabilities(&numbers[1..], &format!("{key}.probabilities"))?].concat())
            }
            Kind::Formula(_) => {
                Ok([each(&[Whole(0)])?, numbers[1..].iter().map(|n| batch.column(n)).collect()].concat())
            }
            Kind::Erlang => shaped(&[Whole(1), Positive]),
            Kind::Gamma => Ok(whole_if_near(shaped(&[Positive, Positive])?)),
            Kind::Pareto | Kind::Weibull => each(&[Positive, Positive]),
            Kind::Lognormal => {
                let values = each(&[Finite, Positive])?;
                let reach = values[0].abs() + &values[1] * &values[1] / 2.0;
                let why = |_| format!("{key}.meanlog and {key}.sdlog give amounts beyond the range of numbers");
                batch.require(&reach, |reach| reach < 400.0, why)?;
                Ok(values)
            }
            Kind::PhaseType(order) => self.phase_type(batch, order),
            Kind::Mixture => batch.probabilities(numbers, &format!("{key}.weights")),
            Kind::Rounded(_) => each(&[Positive]),
            Kind::Capped => each(&[if discrete { Domain::WholeOrInf(0) } else { Domain::NonNegativeOrInf }]),
            Kind::Data(_) | Kind::Sum | Kind::Stepped | Kind::Positive | Kind::Equilibrium => Ok(Vec::new()),
        }
    }

    /// The initial vector, the matrix, the exits and the mass at 0.
    fn phase_type(&self, batch: &Batch<'_>, order: usize) -> Outcome<Vec<Column>> {
        let key = &self.key;
        let initial = batch.vector(&self.values[..order], Domain::Probability)?;
        let total: Column = initial.iter().sum();
        batch.require_unit_sum(&total.map(|sum| sum.max(1.0)), &format!("{key}.initial"))?;
        let zero = total.map(|sum| if sum < 1.0 - SUM_TOLERANCE { 1.0 - sum } else { 0.0 });
        let scale = zero.select(&Column::ONE, &total);
        let initial = initial.iter().map(|entry| entry / &scale);

        let rows: Vec<Vec<Number>> = self.values[order..].chunks(order).map(<[_]>::to_vec).collect();
        let matrix = moves(batch, &rows, self.time)?;
        let exit = |i: usize| {
            let (sum, (limit, scale)) = (matrix.row(i).iter().sum::<Column>(), row_total(&matrix, i, self.time));
            let why = |row| {
                let (sum, excess) = (shown(sum.at(row)), sum.at(row) - limit);
                format!(
                    "row {} of {key}.matrix must sum to at most {limit} but the sum is {sum}: {excess:.3e} too much",
                    i + 1
                )
            };
            let exit = limit - &sum;
            batch.require(&(&exit + &scale * SUM_TOLERANCE), |room| room >= 0.0, why)?;
            Ok(exit.zip(&scale, |exit, scale| if exit > 4.0 * f64::EPSILON * scale { exit } else { 0.0 }))
        };
        let exits = (0..order).map(exit).collect::<Outcome<Vec<_>>>()?;
        let mut chain = Grid::zeros(order + 1, order + 1);
        chain.add_block(0, 0, &matrix);
        chain.add_block(0, order, &Grid::column_vector(exits.clone()));
        if let Some(class) = closed_classes(&batch.pattern(&chain)?, order + 1).iter().find(|class| class[0] < order) {
            return Err(
                batch.invalid(format!("{key}.matrix has no way out of phase {}: the law never ends", class[0] + 1))
            );
        }
        Ok(initial.chain(matrix.entries().iter().cloned()).chain(exits).chain([zero]).collect())
    }
}

/// A first value within rounding of a whole number is one, and so gives a phase-type law.
fn whole_if_near(mut values: Vec<Column>) -> Vec<Column> {
    values[0] = values[0].map(|x| if (x - x.round()).abs() <= 1e-14 * x { x.round() } else { x });
    values
}

/// Probabilities; or in continuous time, rates with any diagonal.
pub(super) fn moves(batch: &Batch<'_>, rows: &[Vec<Number>], time: Time) -> Outcome<Grid> {
    let mut grid = Grid::zeros(rows.len(), rows.len());
    for (i, row) in rows.iter().enumerate() {
        for (j, number) in row.iter().enumerate() {
            grid[(i, j)] = batch.value(
                number,
                match time {
                    Time::Discrete => Domain::Probability,
                    Time::Continuous if i == j => Domain::Finite,
                    Time::Continuous => Domain::NonNegative,
                },
            )?;
        }
    }
    Ok(grid)
}

/// What a row of a chain that loses nothing sums to, and the size of its entries.
pub(super) fn row_total(moves: &Grid, row: usize, time: Time) -> (f64, Column) {
    match time {
        Time::Discrete => (1.0, Column::ONE),
        Time::Continuous => (0.0, moves[(row, row)].abs()),
    }
}
