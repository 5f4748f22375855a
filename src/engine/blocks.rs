//! What the models that take bare blocks have in common: row checks, matrix columns, the drift.

use std::ops::Range;

pub(crate) use super::zeros::Equation;
use super::zeros::zeros;
use crate::batch::{Batch, Domain, Outcome, SUM_TOLERANCE, shown};
use crate::law::closed_classes;
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid, entrywise};
use crate::program::matrix::{Device, Mat};
use crate::syntax::{Item, Number, Read};

/// The error in what a row lacks, as a part of the whole row.
pub(crate) const SLACK_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A measure that is a matrix: all of it, or one entry.
pub(crate) struct MatrixMeasure {
    order: usize,
    entry: Option<Vec<Number>>,
}

impl MatrixMeasure {
    pub fn read(measure: &Item<'_>, order: usize) -> Read<Self> {
        let index = |item: &Item<'_>| {
            let number = item.number()?;
            match number.expr {
                crate::program::expr::Expr::Constant(index)
                    if !(1.0..=order as f64).contains(&index) || index.fract() != 0.0 =>
                {
                    Err(item.fault(format!("the blocks have no phase {index}"), format!("count from 1 to {order}")))
                }
                _ => Ok(number),
            }
        };
        Ok(Self {
            order,
            entry: measure.optional("entry", |entry| entry.list_of(2, "index: the row, then the column", index))?,
        })
    }

    pub fn columns(&self, name: &str) -> Vec<String> {
        let n = self.order;
        match self.entry {
            Some(_) => vec![name.to_owned()],
            None => (0..n * n).map(|index| format!("{name}_{}_{}", index / n + 1, index % n + 1)).collect(),
        }
    }

    /// The rows and the columns that are wanted.
    pub fn place(&self, batch: &Batch<'_>) -> Outcome<[Range<usize>; 2]> {
        let index = |number: &Number| {
            let index = batch.value(number, Domain::Whole(1))?;
            let why = |row| format!("{} is {} but there are {} phases", number.key, index.at(row), self.order);
            batch.require(&index, |index| index <= self.order as f64, why)?;
            Outcome::Ok(batch.uniform(&index)? as usize - 1)
        };
        let Some(entry) = &self.entry else { return Ok([0..self.order, 0..self.order]) };
        Ok([index(&entry[0])?, index(&entry[1])?].map(|index| index..index + 1))
    }

    /// The columns' values, none above `most`.
    pub fn estimates(&self, batch: &Batch<'_>, matrix: &Mat, error: &Column, most: f64) -> Outcome<Vec<Estimate>> {
        let [rows, cols] = self.place(batch)?;
        Self::entries(&matrix.block(rows, cols), error, most)
    }

    /// Its `estimates`, with those entries exact that the `blocks` of its equation make 0. The CPU's need no such word.
    pub fn with_zeros(
        &self,
        batch: &Batch<'_>,
        mut estimates: Vec<Estimate>,
        (equation, blocks): (Equation, &[&Grid]),
    ) -> Outcome<Vec<Estimate>> {
        if batch.require_host().is_err() {
            let ([rows, cols], is_zero) = (self.place(batch)?, zeros(equation, blocks));
            let places = rows.flat_map(|i| cols.clone().map(move |j| (i, j)));
            let exact = estimates.iter_mut().zip(places).filter(|&(_, (i, j))| is_zero(i, j));
            exact.for_each(|(estimate, _)| *estimate = Estimate::exact(0.0));
        }
        Ok(estimates)
    }

    /// All the entries of `matrix`, none above `most`.
    pub fn entries(matrix: &Mat, error: &Column, most: f64) -> Outcome<Vec<Estimate>> {
        // Only the trace of killing that the kernels add keeps such a value finite.
        let infinite = 1e-10 / matrix.device().tiny();
        let bounded =
            |x: &Column| entrywise!(x => x.above(infinite).select(f64::INFINITY, x.above(most).select(most, x)));
        let estimate = |value: &Column| Estimate { value: bounded(value), relative_error: error.clone() };
        Ok(matrix.read_grid()?.entries().iter().map(estimate).collect())
    }
}

/// What each row of `local` plus the `others` lacks of 1 (of 0 in continuous time), as a column, and
/// its largest relative error, which is about the most that this can cause in G or R. `what` names the sum in messages.
pub(crate) fn slack(
    batch: &Batch<'_>,
    local: &Grid,
    others: &[&Grid],
    continuous: bool,
    what: &str,
) -> Outcome<(Grid, Column)> {
    let n = local.rows();
    // A row that is within rounding of full was meant to be full: at zero drift, the square root
    // of that rounding would otherwise show in G.
    let rounding = f64::EPSILON * (8.0 + 2.0 * ((n * (others.len() + 1)) as f64).sqrt());
    let (mut lacks, mut error) = (Vec::with_capacity(n), Column::ZERO);
    for i in 0..n {
        let (row, stay) = (local.row(i), &local[(i, i)]);
        let moves: Column =
            row[..i].iter().chain(&row[i + 1..]).chain(others.iter().flat_map(|block| block.row(i))).sum();
        let (full, scale) = if continuous { (0.0, moves.max(&stay.abs())) } else { (1.0, Column::ONE) };
        let lack = full - stay - &moves;
        let share = if continuous {
            entrywise!(lack, scale => lack.equals(0.0).select(0.0, lack / scale))
        } else {
            lack.clone()
        };
        if share.all_between(-SUM_TOLERANCE, rounding) {
            lacks.push(Column::ZERO);
            continue;
        }
        batch.require_within(&share, -SUM_TOLERANCE, f64::INFINITY, |row| {
            format!("row {} of {what} sums to {} but must not exceed {full}", i + 1, shown(full - lack.at(row)))
        })?;
        let lack = entrywise!(share, lack => share.above(rounding).select(lack, 0.0));
        error = error.max(&entrywise!(lack, scale => lack.above(0.0).select(SLACK_ROUNDING * scale / lack, 0.0)));
        lacks.push(lack);
    }
    Ok((Grid::column_vector(lacks), error))
}

/// The long-run mean step of a chain whose blocks each move by the given number of levels.
pub(crate) fn drift(batch: &Batch<'_>, device: &Device, blocks: &[(f64, &Grid)]) -> Outcome<Estimate> {
    let mut classes = drifts(batch, device, blocks)?.into_iter();
    let (first, _) = classes.next().ok_or_else(|| batch.failed("the phases have no closed class"))?;
    for (drift, uncertainty) in classes {
        let apart = (&drift.value - &first.value).abs() - 4.0 * uncertainty;
        batch.require_within(&apart, f64::NEG_INFINITY, 0.0, |row| {
            let (one, another) = (shown(first.value.at(row)), shown(drift.value.at(row)));
            format!("drift is not one number: the phases fall into closed classes with drifts {one} and {another}")
        })?;
    }
    Ok(first)
}

/// The same in each closed class of phases, with its absolute error.
pub(crate) fn drifts(batch: &Batch<'_>, device: &Device, blocks: &[(f64, &Grid)]) -> Outcome<Vec<(Estimate, Column)>> {
    let n = blocks[0].1.rows();
    let moves =
        Grid::from_fn(
            n,
            n,
            |i, j| if i == j { Column::ZERO } else { blocks.iter().map(|(_, block)| &block[(i, j)]).sum() },
        );
    let sums: Vec<_> =
        blocks.iter().filter(|(step, _)| *step != 0.0).map(|(step, block)| (*step, block.row_sums())).collect();
    let by_phase = |i: usize, weight: fn(f64) -> f64| sums.iter().map(|(step, sums)| &sums[i] * weight(*step)).sum();
    let steps = Grid::from_fn(n, 2, |i, j| by_phase(i, if j == 0 { |step| step } else { f64::abs }));

    let mut found = Vec::new();
    for class in closed_classes(&batch.pattern(&moves)?, n) {
        let law = device.upload(&moves.select(&class, &class)).stationary();
        let means = (law * device.upload(&steps.select(&class, &[0, 1]))).read_grid()?;
        let (mean, uncertainty) = (&means[(0, 0)], &means[(0, 1)] * (device.epsilon() * (2.0 + (n as f64).sqrt())));
        // In f64, a drift within the rounding of the blocks is the zero drift that was meant.
        let is_f64 = device.epsilon() == f64::EPSILON;
        let zero = entrywise!(mean, uncertainty => mean.abs().at_most(uncertainty) & is_f64);
        let drift = Estimate {
            value: zero.select(&Column::ZERO, mean),
            relative_error: zero.select(&Column::ZERO, &(&uncertainty / mean.abs())),
        };
        found.push((drift, uncertainty));
    }
    Ok(found)
}
