//! The `[sampling]` table: one axis of draws, for all the intervals that are not searched.

use std::path::Path;

use super::draws::{Draws, Method, SOBOL_BITS, SOBOL_DIMENSIONS};
use super::{Axis, Source, Space, Values};
use crate::syntax::{Fault, Item, Node, Read, Scope, Value};

pub(crate) struct Sampling {
    /// It stands where the first interval does.
    pub axis: usize,
    /// The parameters drawn, in the order of their dimensions.
    pub drawn: Vec<usize>,
    pub count: usize,
    method: Method,
    seed: u64,
    /// The parameter that `[optimize]` searches.
    searched: Vec<String>,
    span: std::ops::Range<usize>,
}

fn whole(item: &Item<'_>, least: f64, most: f64) -> Read<u64> {
    let value = item.number()?.expr.evaluate(&|_| f64::NAN.into()).at(0);
    if (value - value.round()).abs() <= 1e-9 && (least..=most).contains(&value.round()) {
        return Ok(value.round() as u64);
    }
    Err(item.fault(format!("`{}` must be a whole number from {least} to {most}", item.key), "give one in that range"))
}

/// The texts in a node that is one, or a list of them.
fn texts(node: &Node) -> Vec<String> {
    match &node.value {
        Value::Text(text) => vec![text.clone()],
        Value::List(nodes) => nodes.iter().flat_map(texts).collect(),
        _ => Vec::new(),
    }
}

impl Sampling {
    pub(super) fn read(tree: &Node) -> Read<Option<Self>> {
        let Some(table) = tree.get("sampling") else { return Ok(None) };
        let scope = Scope::new(Vec::new(), Path::new(""));
        let item = Item::new(table, "[sampling]", &scope);
        item.only(&["method", "count", "seed"])?;
        let methods = [("sobol", Method::Sobol), ("latin", Method::Latin), ("random", Method::Random)];
        let searched = tree.get("optimize").and_then(|table| table.get("over"));
        Ok(Some(Self {
            axis: 0,
            drawn: Vec::new(),
            count: whole(&item.need("count")?, 1.0, ((1u64 << SOBOL_BITS) - 1) as f64)? as usize,
            method: item.optional("method", |method| method.word(&methods))?.unwrap_or(Method::Sobol),
            seed: item.optional("seed", |seed| whole(seed, 0.0, u64::MAX as f64))?.unwrap_or(0),
            searched: searched.map_or(Vec::new(), texts),
            span: table.span.clone(),
        }))
    }

    /// The source of the next parameter: draws, if it is an interval that is not searched.
    pub(super) fn claim(&mut self, name: &str, source: Source, space: &mut Space) -> Read<Source> {
        let Source::Interval { from, to } = source else { return Ok(source) };
        if self.searched.iter().any(|searched| searched == name) {
            return Ok(source);
        }
        if self.drawn.is_empty() {
            self.axis = space.add_axis(Axis::new("draws", self.count), &self.span)?;
        }
        self.require_dimensions(self.drawn.len() + 1)?;
        let draws = Draws::new(self.method, self.seed, self.drawn.len(), [from, to], self.count);
        self.drawn.push(space.parameters.len());
        Ok(Source::Axis { axis: self.axis, values: Values::Drawn(draws) })
    }

    pub(super) fn require_dimensions(&self, dimensions: usize) -> Read<()> {
        if dimensions == 0 {
            let remedy = "write a parameter as { from = …, to = … }, with no `step` or `count`";
            return Err(Fault::new(self.span.clone(), "[sampling] has no interval to draw from", remedy));
        }
        if self.method == Method::Sobol && dimensions > SOBOL_DIMENSIONS {
            let most = SOBOL_DIMENSIONS;
            let cause = format!("the Sobol sequence serves {most} intervals, or {} with `indices`", most / 2);
            return Err(Fault::new(self.span.clone(), cause, "use method = \"latin\""));
        }
        Ok(())
    }

    /// For each drawn parameter, its draws in the result, and a second sample from further dimensions.
    pub fn two_samples(&self, space: &Space) -> Vec<[Draws; 2]> {
        let pair = |(dimension, &parameter): (usize, &usize)| match space.axis_of(parameter)?.1 {
            Values::Drawn(first) => {
                let (ends, dimension) = ([first.from, first.to], self.drawn.len() + dimension);
                Some([first.clone(), Draws::new(self.method, self.seed, dimension, ends, self.count)])
            }
            _ => None,
        };
        self.drawn.iter().enumerate().filter_map(pair).collect()
    }
}
