//! A sweep's grid as a shader sees it: the axes that vary, and the parameters as recorded columns.

use crate::program::column::{Column, entrywise};
use crate::program::record::{Refusal, Symbol};
use crate::sweep::{Over, Source, Sweep, Values};

/// An even grid that is longer than this is computed on the device.
const MAX_LISTED_GRID: usize = 1024;
/// The longest list of values that is left on the device.
const MAX_LIST: usize = 1 << 22;
/// The instances that a recording follows, apart from those at the ends of the axes.
const SAMPLES: usize = 256;

/// The axes that have more than one position, in the order of the instances; a searched one comes last.
pub(super) struct Grid<'a> {
    sweep: &'a Sweep,
    axes: Vec<usize>,
    pub extents: Vec<usize>,
}

impl<'a> Grid<'a> {
    pub fn of(sweep: &'a Sweep) -> Self {
        let all = &sweep.space.axes;
        let searched = if let &[Over::Axis { axis, .. }] = sweep.over() { Some(axis) } else { None };
        let numbered = (0..all.len()).filter(|&axis| all[axis].extent() > 1);
        let axes: Vec<usize> = numbered.chain(searched.filter(|&axis| all[axis].len > 1)).collect();
        Self { sweep, extents: axes.iter().map(|&axis| all[axis].len).collect(), axes }
    }

    /// How many of the last axes leave the solve as it is.
    pub fn row_axes(&self) -> usize {
        let mut depth = 1.0;
        let shares = |&(&axis, &extent): &(&usize, &usize)| {
            depth *= extent as f64;
            depth < 1e9 && self.sweep.shares_along(axis)
        };
        self.axes.iter().zip(&self.extents).rev().take_while(shares).count()
    }

    /// Instances by their positions, and how many of the first are a fair sample: all of a small grid.
    /// The rest lie at the ends of the axes, where tables and loops are at their longest.
    pub fn samples(&self) -> (Vec<Vec<usize>>, usize) {
        let count: f64 = self.extents.iter().map(|&extent| extent as f64).product();
        if count <= SAMPLES as f64 {
            let stride = |axis: usize| self.extents[axis + 1..].iter().product::<usize>();
            let digits =
                |number: usize| (0..self.axes.len()).map(|axis| number / stride(axis) % self.extents[axis]).collect();
            return ((0..count as usize).map(digits).collect(), count as usize);
        }
        // Multiples of an irrational number spread evenly, and those of different roots independently.
        let step = |axis: usize| (2.0 + axis as f64).sqrt().exp();
        let spread = |sample: usize| -> Vec<usize> {
            let position = |(axis, &extent)| ((0.5 + sample as f64 * step(axis)).fract() * extent as f64) as usize;
            self.extents.iter().enumerate().map(position).collect()
        };
        let mut samples: Vec<Vec<usize>> = (0..SAMPLES).map(spread).collect();
        let ends: Vec<Vec<usize>> = self.axes.iter().map(|&axis| self.sweep.space.extremes(axis)).collect();
        for corner in 0..1usize << ends.len().min(6) {
            let end = |(axis, ends): (usize, &Vec<usize>)| ends[(corner >> (axis % 6) & 1) * (ends.len() - 1)];
            samples.push(ends.iter().enumerate().map(end).collect());
        }
        (samples, SAMPLES)
    }

    /// The position on one of the sweep's axes. `positions` are those on this grid's.
    fn position(&self, positions: &[Symbol], axis: usize) -> Column {
        if let Some(by_scenario) = &self.sweep.space.axes[axis].by_scenario {
            return listed(&self.position(positions, 0), by_scenario.len(), |scenario| by_scenario[scenario] as f64);
        }
        self.axes.iter().position(|&own| own == axis).map_or(Column::ZERO, |at| positions[at].into())
    }

    pub fn parameters(&self, positions: &[Symbol]) -> Result<Vec<Column>, Refusal> {
        let mut columns: Vec<Column> = Vec::new();
        for parameter in &self.sweep.space.parameters {
            columns.push(match &parameter.source {
                Source::Axis { axis, values } => along(&self.position(positions, *axis), values)?,
                Source::Interval { .. } => return Err(Refusal("it searches an interval")),
                Source::Derived(expr) => expr.evaluate(&|earlier| columns[earlier].clone()),
            });
        }
        Ok(columns)
    }

    /// The index among the sweep's variants that most samples have.
    pub fn variant(&self, positions: &[Symbol]) -> usize {
        let picking = self.sweep.space.axes.iter().enumerate().filter(|(_, axis)| axis.picks_model);
        picking.fold(0, |index, (at, axis)| index * axis.len + self.position(positions, at).symbol(0).settle() as usize)
    }
}

fn listed(position: &Column, len: usize, value: impl Fn(usize) -> f64) -> Column {
    match position {
        Column::Same(position) => value(*position as usize).into(),
        _ => position.symbol(0).look_up(&(0..len).map(value).collect::<Vec<_>>()).into(),
    }
}

fn along(position: &Column, values: &Values) -> Result<Column, Refusal> {
    match *values {
        Values::Even { first, step, divisor, last, len } if len > MAX_LISTED_GRID => Ok(
            entrywise!(position => position.equals((len - 1) as f64).select(last, (first + position * step) / divisor)),
        ),
        _ if values.len() > MAX_LIST => Err(Refusal("one of its axes lists or draws over four million values")),
        _ => Ok(listed(position, values.len(), |at| values.at(at))),
    }
}
