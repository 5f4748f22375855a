//! The parameter space: how an instance's number decodes to its parameters.
//!
//! An instance is a position on each *axis*, the last axis varying fastest. An axis may set any
//! number of parameters and labels.

use std::ops::Range;

use super::Values;
use crate::batch::shown;
use crate::data::Texts;
use crate::program::column::Column;
use crate::program::expr::Expr;
use crate::syntax::{Fault, Read};

/// The most instances in one sweep.
pub(crate) const MAX_INSTANCES: u64 = 10_000_000_000;

pub(crate) struct Axis {
    /// For messages.
    pub name: String,
    pub len: usize,
    /// `[optimize]` picks the position, so the axis takes no part in the numbering of instances.
    pub searched: bool,
    /// Each position has a model of its own.
    pub picks_model: bool,
    /// Its position in each scenario, for choices that the scenarios make. It takes no part in the numbering either.
    pub by_scenario: Option<Vec<usize>>,
}

/// A number that expressions may name.
pub(crate) struct Parameter {
    pub name: String,
    pub source: Source,
}

pub(crate) enum Source {
    Axis {
        axis: usize,
        values: Values,
    },
    /// Its value is given by a search.
    Interval {
        from: f64,
        to: f64,
    },
    /// An expression in earlier parameters.
    Derived(Expr),
}

/// A column of the result, between `instance` and the measures.
pub(crate) enum Field {
    /// The parameter with this index.
    Number(usize),
    /// A text for each position of an axis.
    Label { name: String, axis: usize, texts: Texts },
}

#[derive(Default)]
pub(crate) struct Space {
    /// The slowest first.
    pub axes: Vec<Axis>,
    pub parameters: Vec<Parameter>,
    pub fields: Vec<Field>,
}

/// Any number of points of the space. A list of length 1 stands for all of them.
#[derive(Clone, Debug)]
pub(crate) struct Points {
    pub len: usize,
    /// For each axis.
    pub positions: Vec<Vec<usize>>,
    /// For each parameter.
    pub values: Vec<Vec<f64>>,
}

/// An entry of one of the lists in [`Points`].
pub(crate) fn pick<T: Copy>(list: &[T], point: usize) -> T {
    list[point.min(list.len() - 1)]
}

impl Points {
    /// These points, in this order; they may repeat.
    pub fn select(&self, points: &[usize]) -> Self {
        fn gather<T: Copy>(list: &[T], points: &[usize]) -> Vec<T> {
            if list.len() == 1 { list.to_vec() } else { points.iter().map(|&point| list[point]).collect() }
        }
        Self {
            len: points.len(),
            positions: self.positions.iter().map(|list| gather(list, points)).collect(),
            values: self.values.iter().map(|list| gather(list, points)).collect(),
        }
    }

    pub fn column(&self, parameter: usize) -> Column {
        self.values[parameter].iter().copied().collect()
    }
}

impl Field {
    pub fn parameter(&self) -> Option<usize> {
        if let Self::Number(parameter) = self { Some(*parameter) } else { None }
    }
}

impl Axis {
    /// The name of the first axis where there are scenarios. No parameter can have it.
    pub const SCENARIOS: &str = "rows of scenarios";

    pub fn new(name: &str, len: usize) -> Self {
        Self { name: name.to_owned(), len, searched: false, picks_model: false, by_scenario: None }
    }

    /// Whether the scenarios set its position.
    pub fn is_scenarios(&self) -> bool {
        self.name == Self::SCENARIOS || self.by_scenario.is_some()
    }

    /// Whether instances differ along it, a search aside.
    pub fn varies(&self) -> bool {
        self.len > 1 && !self.searched
    }

    /// The factor by which it multiplies the number of instances.
    pub fn extent(&self) -> u64 {
        if self.searched || self.by_scenario.is_some() { 1 } else { self.len as u64 }
    }
}

impl Space {
    /// Adds the fastest axis so far, which is defined at `span`.
    pub(super) fn add_axis(&mut self, axis: Axis, span: &Range<usize>) -> Read<usize> {
        self.axes.push(axis);
        // One axis may yet be searched, so the true limit is checked later; this keeps products in range.
        let product: f64 = self.axes.iter().map(|axis| axis.len as f64).product();
        if product > 1e18 {
            return Err(too_many(span.clone(), product));
        }
        Ok(self.axes.len() - 1)
    }

    pub fn instances(&self) -> u64 {
        self.axes.iter().map(Axis::extent).product()
    }

    pub fn names(&self) -> Vec<&str> {
        self.parameters.iter().map(|parameter| parameter.name.as_str()).collect()
    }

    pub fn field_name<'a>(&'a self, field: &'a Field) -> &'a str {
        match field {
            Field::Number(parameter) => &self.parameters[*parameter].name,
            Field::Label { name, .. } => name,
        }
    }

    /// The points of these instances. What a search is to set is at its lowest position or value.
    pub fn points(&self, instances: &[Range<u64>]) -> Points {
        let len = instances.iter().map(|range| (range.end - range.start) as usize).sum();
        let mut stride = self.instances();
        let positions = self.axes.iter().map(|axis| {
            stride /= axis.extent();
            positions(instances, len, stride, axis.extent())
        });
        self.points_at(len, positions.collect())
    }

    /// The `len` points with these positions on each axis.
    pub fn points_at(&self, len: usize, mut positions: Vec<Vec<usize>>) -> Points {
        for (index, axis) in self.axes.iter().enumerate() {
            if let Some(by_scenario) = &axis.by_scenario {
                positions[index] = positions[0].iter().map(|&scenario| by_scenario[scenario]).collect();
            }
        }
        let mut points = Points { len, positions, values: Vec::with_capacity(self.parameters.len()) };
        for parameter in &self.parameters {
            let values = match &parameter.source {
                Source::Axis { axis, values } => points.positions[*axis].iter().map(|&at| values.at(at)).collect(),
                Source::Interval { from, .. } => vec![*from],
                Source::Derived(expr) => expr.evaluate(&|earlier| points.column(earlier)).values().to_vec(),
            };
            points.values.push(values);
        }
        points
    }

    /// Moves the points along one axis. A position past its end leaves its parameters undefined.
    pub fn place(&self, points: &mut Points, moved: usize, positions: Vec<usize>) {
        for (index, parameter) in self.parameters.iter().enumerate() {
            if let Source::Axis { axis, values } = &parameter.source
                && *axis == moved
            {
                let value = |&at: &usize| if at < values.len() { values.at(at) } else { f64::NAN };
                self.assign(points, index, positions.iter().map(value).collect());
            }
        }
        points.positions[moved] = positions;
    }

    /// Gives one parameter any values, and derives again the parameters that follow from it.
    pub fn assign(&self, points: &mut Points, parameter: usize, values: Vec<f64>) {
        points.values[parameter] = values;
        for (index, follows) in self.followers(|index| index == parameter).into_iter().enumerate() {
            if let Source::Derived(expr) = &self.parameters[index].source
                && follows
                && index != parameter
            {
                points.values[index] = expr.evaluate(&|earlier| points.column(earlier)).values().to_vec();
            }
        }
    }

    /// For each parameter, whether it is among those `moved` or is derived from one.
    pub fn followers(&self, moved: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut follows: Vec<bool> = Vec::with_capacity(self.parameters.len());
        for (index, parameter) in self.parameters.iter().enumerate() {
            let mut moves = moved(index);
            if let Source::Derived(expr) = &parameter.source {
                expr.visit_names(&mut |earlier| moves |= follows[earlier]);
            }
            follows.push(moves);
        }
        follows
    }

    /// For each parameter, whether it has more than one value.
    pub fn varying(&self) -> Vec<bool> {
        self.followers(|index| match &self.parameters[index].source {
            Source::Axis { values, .. } => values.len() > 1,
            Source::Interval { .. } => true,
            Source::Derived(_) => false,
        })
    }

    /// The value of a parameter that has but one.
    pub fn fixed(&self, parameter: usize) -> Option<f64> {
        let first = || self.points(std::slice::from_ref(&(0..1))).column(parameter).at(0);
        (!*self.varying().get(parameter)?).then(first)
    }

    /// The axis that sets a parameter, with its values.
    pub fn axis_of(&self, parameter: usize) -> Option<(usize, &Values)> {
        match &self.parameters[parameter].source {
            Source::Axis { axis, values } => Some((*axis, values)),
            _ => None,
        }
    }

    pub fn axis_of_field(&self, field: &Field) -> Option<usize> {
        match field {
            Field::Number(parameter) => self.axis_of(*parameter).map(|(axis, _)| axis),
            Field::Label { axis, .. } => Some(*axis),
        }
    }

    /// The positions of an axis at which a model is likely to be at its smallest and its largest.
    pub fn extremes(&self, axis: usize) -> Vec<usize> {
        let Axis { len, picks_model, .. } = self.axes[axis];
        if picks_model {
            return (0..len).collect();
        }
        let on_axis = (0..self.parameters.len()).filter_map(|index| self.axis_of(index)).filter(|(on, _)| *on == axis);
        let mut positions: Vec<usize> = on_axis.flat_map(|(_, values)| values.extremes()).collect();
        if positions.is_empty() {
            positions.push(0);
        }
        let mut seen = std::collections::BTreeSet::new();
        positions.retain(|&position| seen.insert(position));
        positions
    }
}

/// The positions on an axis of `extent` that moves on once in `stride` instances.
fn positions(instances: &[Range<u64>], len: usize, stride: u64, extent: u64) -> Vec<usize> {
    let (first, last) = (instances[0].start / stride, (instances[instances.len() - 1].end - 1) / stride);
    if extent == 1 || first == last {
        return vec![(first % extent) as usize];
    }
    let mut positions = Vec::with_capacity(len);
    for range in instances {
        let (mut position, mut left) = (range.start / stride % extent, stride - range.start % stride);
        positions.extend((0..(range.end - range.start) as usize).map(|_| {
            let here = position;
            left -= 1;
            if left == 0 {
                (position, left) = (if position + 1 == extent { 0 } else { position + 1 }, stride);
            }
            here as usize
        }));
    }
    positions
}

pub(super) fn too_many(span: Range<usize>, instances: f64) -> Fault {
    let cause = format!("the sweep has {} instances or more, and the limit is {MAX_INSTANCES}", shown(instances));
    Fault::new(span, cause, "use coarser grids, or draw from intervals with [sampling]")
}
