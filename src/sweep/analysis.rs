//! The `[sensitivity]` and `[summary]` tables.

use std::collections::HashSet;
use std::path::Path;

use super::{Field, Sampling, Space, Sweep, Values};
use crate::syntax::{Item, Node, Read, Scope, Value, suggest};

/// The most pairs of a group and a measure in a summary.
pub(crate) const MAX_SERIES: usize = 200_000;
/// The most columns that group a summary.
const MAX_KEYS: usize = 32;
/// The most rows in a file of indices.
const MAX_INDICES: u64 = 50_000;
/// The most columns of derivatives and elasticities.
const MAX_SLOPES: usize = 100_000;

#[derive(Default)]
pub(crate) struct Sensitivity {
    /// The columns that follow the measures.
    pub slopes: Vec<Slope>,
    /// Whether Sobol indices are wanted.
    pub indices: bool,
}

/// A derivative of a measure in a parameter, or the elasticity.
pub(crate) struct Slope {
    pub name: String,
    pub measure: usize,
    pub parameter: usize,
    pub is_elasticity: bool,
}

/// What `[summary]` asks for.
pub(crate) struct SummaryRequest {
    /// The fields that group the rows.
    pub by: Vec<usize>,
    /// Whether the rows are written too.
    pub rows: bool,
    pub quantiles: bool,
}

/// The place in `known` of each name in a list, or of a single name.
fn places(item: Option<Item<'_>>, known: &[&str], what: &str) -> Read<Vec<usize>> {
    let names = match item {
        Some(list) if matches!(&list.node.value, Value::List(nodes) if !nodes.is_empty()) => list.list()?,
        item => item.into_iter().filter(|item| !item.is_list()).collect(),
    };
    let mut places = Vec::new();
    for item in names {
        let name = item.text()?;
        let alike = || known.iter().position(|known| known.eq_ignore_ascii_case(name));
        let place = known.iter().position(|known| *known == name).or_else(alike);
        let place = place
            .ok_or_else(|| item.fault(format!("`{name}` in `{}` is no {what}", item.key), suggest(name, known)))?;
        if places.contains(&place) {
            return Err(item.fault(format!("`{name}` is listed twice"), "remove one"));
        }
        places.push(place);
    }
    Ok(places)
}

impl Sensitivity {
    pub(super) fn read(table: &Node, space: &Space, measures: &[String], sampling: Option<&Sampling>) -> Read<Self> {
        let scope = Scope::new(Vec::new(), Path::new(""));
        let item = Item::new(table, "[sensitivity]", &scope);
        item.only(&["derivatives", "elasticities", "indices"])?;
        let (names, mut slopes) = (space.names(), Vec::new());
        for (key, is_elasticity) in [("derivatives", false), ("elasticities", true)] {
            let parameters = places(item.get(key), &names, "numeric parameter")?;
            if parameters.len() * measures.len() > MAX_SLOPES {
                return Err(item.fault(format!("`{key}` would add more than {MAX_SLOPES} columns"), "ask for fewer"));
            }
            for (measure, of) in measures.iter().enumerate() {
                slopes.extend(parameters.iter().map(|&parameter| {
                    let by = names[parameter];
                    let name = if is_elasticity { format!("elasticity_{of}_{by}") } else { format!("d_{of}_d_{by}") };
                    Slope { name, measure, parameter, is_elasticity }
                }));
            }
        }
        let indices = item.optional("indices", Item::flag)?.unwrap_or(false);
        if indices {
            check_indices(&item.need("indices")?, space, measures.len(), sampling)?;
        }
        Ok(Self { slopes, indices })
    }
}

fn check_indices(item: &Item<'_>, space: &Space, measures: usize, sampling: Option<&Sampling>) -> Read<()> {
    let Some(sampling) = sampling.filter(|sampling| sampling.count >= 2) else {
        let remedy = "write the uncertain parameters as { from = …, to = … }, and add [sampling] with count = 4096";
        return Err(item.fault("Sobol indices need a sample of at least 2 draws", remedy));
    };
    sampling.require_dimensions(2 * sampling.drawn.len())?;
    let rows = (space.instances() / sampling.count as u64).saturating_mul((measures * sampling.drawn.len()) as u64);
    if rows > MAX_INDICES {
        let cause = format!("there would be {rows} pairs of indices, and the limit is {MAX_INDICES}");
        return Err(item.fault(cause, "they are found for each point of the grid: make it coarser"));
    }
    Ok(())
}

impl Sweep {
    pub(super) fn read_summary(&self, table: &Node) -> Read<SummaryRequest> {
        let scope = Scope::new(Vec::new(), Path::new(""));
        let item = Item::new(table, "[summary]", &scope);
        item.only(&["by", "rows", "quantiles"])?;
        let names: Vec<&str> = self.space.fields.iter().map(|field| self.space.field_name(field)).collect();
        let by = places(item.get("by"), &names, "parameter or label")?;
        if by.len() > MAX_KEYS {
            return Err(item.fault(format!("`by` lists more than {MAX_KEYS} columns"), "group by fewer"));
        }
        // Derived and searched values cannot be counted beforehand, so this is a lower bound.
        let mut groups = vec![1.0_f64; self.space.axes.len()];
        for (axis, count) in by.iter().filter_map(|&field| self.space.distinct_values(&self.space.fields[field])) {
            if self.space.axes[axis].extent() > 1 {
                groups[axis] = groups[axis].max(count as f64);
            }
        }
        let groups: f64 = groups.iter().product();
        if groups * self.results().count() as f64 > MAX_SERIES as f64 {
            let cause =
                format!("the summary would have more than {MAX_SERIES} rows: one per measure for {groups} groups");
            return Err(item.fault(cause, "group by fewer or coarser parameters"));
        }
        let flag = |key| item.optional(key, Item::flag).map(|flag| flag.unwrap_or(true));
        Ok(SummaryRequest { by, rows: flag("rows")?, quantiles: flag("quantiles")? })
    }
}

impl Space {
    /// The axis that sets a field, and how many values the field takes along it.
    fn distinct_values(&self, field: &Field) -> Option<(usize, usize)> {
        Some(match field {
            Field::Label { axis, texts, .. } => (*axis, texts.iter().collect::<HashSet<_>>().len()),
            &Field::Number(parameter) => match self.axis_of(parameter)? {
                (axis, Values::List(list)) => {
                    (axis, list.iter().map(|value| value.to_bits()).collect::<HashSet<_>>().len())
                }
                (axis, values) => (axis, values.len()),
            },
        })
    }
}
