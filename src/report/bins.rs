//! Further readings of a result: each measure in bins of one parameter, and of two.

use std::collections::HashMap;
use std::rc::Rc;

use super::profile::{Cell, Column, Profile};
use super::ruler::Ruler;
use crate::error::Result;
use crate::output::Reader;
use crate::sort::Sort;

/// The most parameters and measures that are plotted.
pub(super) const MAX_INPUTS: usize = 12;
pub(super) const MAX_OUTPUTS: usize = 12;
const CURVE_BINS: usize = 240;
const MAP_BINS: usize = 56;
/// The most labels along an axis, and the most numbers that are shown as labels because one is infinite.
const MAX_LABELS: usize = 200;
const MAX_NAMES: usize = 30;
/// A parameter with no more values than this gets a curve for each.
const MAX_CURVES: usize = 8;

/// How a column's cells fall into bins.
pub(super) struct Bins {
    pub column: usize,
    /// The middle of each bin, as a value of the ruler.
    pub middles: Vec<f64>,
    /// The bins' edges on the ruler: one more than there are bins.
    pub edges: Vec<f64>,
    /// Each bin's one value as text, if it has only one.
    pub names: Option<Vec<String>>,
    /// For labels, and for numbers among which is `inf`.
    by_name: Option<HashMap<String, usize>>,
    is_log: bool,
}

impl Bins {
    /// None if the column has too many labels, or no two numbers.
    pub fn new(profile: &Profile, index: usize, most: usize) -> Option<Self> {
        let column = &profile.columns[index];
        let Cell { least, most: greatest, .. } = column.numbers;
        if column.is_text || column.infinite > 0 && column.distinct() <= MAX_NAMES {
            let names = column.levels.clone().filter(|levels| (1..=MAX_LABELS).contains(&levels.len()))?;
            return Some(Self::named(index, names));
        }
        let is_log = least > 0.0 && greatest >= 100.0 * least && column.numbers.mean() < 0.4 * greatest;
        let scale = |value: f64| if is_log { value.log10() } else { value };
        let (middles, edges, names) = match Self::levels(column) {
            Some(levels) if levels.len() < 2 => return None,
            Some(levels) => {
                let groups: Vec<_> = levels.chunks(levels.len().div_ceil(most)).collect();
                let middle =
                    |group: &&[(f64, &str)]| group.iter().map(|level| scale(level.0) / group.len() as f64).sum();
                let mut edges: Vec<f64> = groups
                    .windows(2)
                    .map(|pair| scale(pair[0][pair[0].len() - 1].0) / 2.0 + scale(pair[1][0].0) / 2.0)
                    .collect();
                let [low, high] = [(0, 1), (levels.len() - 1, levels.len() - 2)]
                    .map(|(end, next)| 1.5 * scale(levels[end].0) - 0.5 * scale(levels[next].0));
                edges.insert(0, low);
                edges.push(high);
                let names =
                    (groups.len() == levels.len()).then(|| levels.iter().map(|level| level.1.to_owned()).collect());
                (groups.iter().map(middle).collect(), edges, names)
            }
            None => {
                let at = |bin: f64| scale(least) + (scale(greatest) - scale(least)) * bin / most as f64;
                (
                    (0..most).map(|bin| at(bin as f64 + 0.5)).collect(),
                    (0..=most).map(|bin| at(bin as f64)).collect(),
                    None,
                )
            }
        };
        Some(Self { column: index, middles, edges, names, by_name: None, is_log })
    }

    /// A bin for each of a column's values, if it has no more than `most`.
    pub fn each_value(profile: &Profile, index: usize, most: usize) -> Option<Self> {
        let column = &profile.columns[index];
        let mut names = column.levels.clone().filter(|levels| (1..=most).contains(&levels.len()))?;
        if !column.is_text {
            names.order_by(|a, b| a.parse().unwrap_or(f64::NAN).total_cmp(&b.parse().unwrap_or(f64::NAN)));
        }
        Some(Self::named(index, names))
    }

    /// A bin of the same width for each of these cells.
    fn named(column: usize, names: Vec<String>) -> Self {
        let by_name = Some(names.iter().cloned().zip(0..).collect());
        let middles = (0..names.len()).map(|bin| bin as f64).collect();
        let edges = (0..=names.len()).map(|bin| bin as f64 - 0.5).collect();
        Self { column, middles, edges, names: Some(names), by_name, is_log: false }
    }

    /// The finite values in order, each with its text.
    fn levels(column: &Column) -> Option<Vec<(f64, &str)>> {
        let levels = column.levels.as_ref()?.iter().filter_map(|text| Some((text.parse::<f64>().ok()?, text.as_str())));
        let mut levels: Vec<_> = levels.filter(|level| level.0.is_finite()).collect();
        levels.order_by(|a, b| a.0.total_cmp(&b.0));
        Some(levels)
    }

    pub fn len(&self) -> usize {
        self.middles.len()
    }

    /// Whether the bins have no order that a line could follow.
    pub fn is_named(&self) -> bool {
        self.by_name.is_some()
    }

    pub fn is_few(&self) -> bool {
        self.names.is_some() && self.len() <= MAX_CURVES
    }

    fn of(&self, row: &Reader) -> Option<usize> {
        if let Some(by_name) = &self.by_name {
            return by_name.get(row.text(self.column)).copied();
        }
        let value = row.text(self.column).parse::<f64>().ok().filter(|value| value.is_finite())?;
        let value = if self.is_log { value.log10() } else { value };
        Some(self.edges[1..self.len()].partition_point(|&edge| edge <= value))
    }

    /// The axis for these bins, from edge to edge or from middle to middle.
    pub fn ruler(&self, profile: &Profile, to_edges: bool) -> Ruler {
        let title = &profile.columns[self.column].title;
        let ends = if to_edges { &self.edges } else { &self.middles };
        match (&self.names, self.is_named()) {
            (Some(names), true) => Ruler::named(title, names),
            _ => Ruler::new(title, [ends[0], ends[ends.len() - 1]], self.is_log, if to_edges { 0.0 } else { 0.02 }),
        }
    }
}

/// One output in the bins of one or two inputs; the first input varies fastest.
pub(super) struct Table {
    pub inputs: Vec<Rc<Bins>>,
    pub cells: Vec<Cell>,
}

impl Table {
    pub fn new(inputs: Vec<Rc<Bins>>) -> Self {
        Self { cells: vec![Cell::EMPTY; inputs.iter().map(|bins| bins.len()).product()], inputs }
    }
}

/// What is known of one measure, or of the optimum.
pub(super) struct View {
    pub column: usize,
    /// For an optimum that is a choice, its names.
    pub names: Option<Bins>,
    /// Against each input, with the share of the variance that it explains alone; the largest first.
    pub margins: Vec<(Table, f64)>,
    /// Against two inputs: finely, if one has few values; and as a map.
    pub curves: Option<Table>,
    pub map: Option<Table>,
}

impl View {
    /// Adds a row to the curves and the map.
    pub fn add_to_tables(&mut self, row: &Reader) {
        let value = self.value(row);
        for Table { inputs, cells } in self.curves.iter_mut().chain(&mut self.map) {
            let place = inputs.iter().try_rfold(0, |place, bins| Some(place * bins.len() + bins.of(row)?));
            place.inspect(|&place| cells[place].add(value));
        }
    }

    fn value(&self, row: &Reader) -> f64 {
        match &self.names {
            Some(names) => names.of(row).map_or(f64::NAN, |bin| bin as f64),
            None => row.text(self.column).parse().unwrap_or(f64::NAN),
        }
    }
}

/// The parameters that vary by themselves; failing any, the instance.
pub(super) fn inputs(profile: &Profile) -> Vec<Rc<Bins>> {
    let outline = &profile.outline;
    let is_free = |field: &usize| !outline.derived.contains(field) && outline.optima().all(|optimum| optimum != *field);
    let varies = |&column: &usize| profile.columns[column].distinct() > 1 && Bins::new(profile, column, 2).is_some();
    let mut columns: Vec<usize> = (0..outline.fields).filter(is_free).map(|field| 1 + field).filter(varies).collect();
    columns.truncate(MAX_INPUTS);
    if columns.is_empty() {
        columns.push(0);
    }
    // Among draws, a bin needs many for the other parameters to average out.
    let bins = |&column: &usize| {
        let draws = profile.draws(column).filter(|_| columns.len() > 1);
        Bins::new(profile, column, draws.map_or(CURVE_BINS, |draws| (draws.isqrt() / 2).clamp(8, CURVE_BINS)))
            .map(Rc::new)
    };
    columns.iter().filter_map(bins).collect()
}

pub(super) fn views(profile: &Profile) -> Result<Vec<View>> {
    let inputs = inputs(profile);
    let view = |column: usize| View {
        column,
        names: profile.columns[column].is_text.then(|| Bins::new(profile, column, 1)).flatten(),
        margins: inputs.iter().map(|bins| (Table::new(vec![bins.clone()]), 0.0)).collect(),
        curves: None,
        map: None,
    };
    let mut views: Vec<View> = profile.optima().chain(profile.measures()).take(MAX_OUTPUTS).map(view).collect();
    // Deviations are taken as parts of the range, whose squares cannot underflow.
    let deviation = |view: &View, value: f64| {
        let all = profile.columns[view.column].numbers;
        (value - all.mean()) / (all.most - all.least)
    };
    let (mut squares, mut bins) = (vec![0.0; views.len()], Vec::new());
    profile.revisit(|row| {
        bins.clear();
        bins.extend(inputs.iter().map(|input| input.of(row)));
        for (view, square) in views.iter_mut().zip(&mut squares) {
            let value = view.value(row);
            *square += if value.is_finite() { deviation(view, value).powi(2) } else { 0.0 };
            for ((table, _), bin) in view.margins.iter_mut().zip(&bins) {
                bin.inspect(|&bin| table.cells[bin].add(value));
            }
        }
    })?;
    for (view, square) in views.iter_mut().zip(squares) {
        for index in 0..view.margins.len() {
            let cells = view.margins[index].0.cells.iter().filter(|cell| cell.count > 0.0);
            let explained: f64 = cells.map(|cell| cell.count * deviation(view, cell.mean()).powi(2)).sum();
            view.margins[index].1 = explained / square;
        }
        view.margins.order_by(|a, b| b.1.max(0.0).total_cmp(&a.1.max(0.0)));
        plan_pairs(profile, view);
    }
    if inputs.len() > 1 {
        profile.revisit(|row| views.iter_mut().for_each(|view| view.add_to_tables(row)))?;
    }
    Ok(views)
}

/// Sets up the tables for the two inputs that matter most. The one with more values runs across.
fn plan_pairs(profile: &Profile, view: &mut View) {
    let [(first, _), (second, _), ..] = &view.margins[..] else { return };
    let mut pair = [first, second].map(|table| table.inputs[0].clone());
    pair.order_by_key(|bins| std::cmp::Reverse((!bins.is_named(), bins.len(), bins.column)));
    let coarse = |bins: &Rc<Bins>| match &bins.names {
        Some(names) if bins.is_few() => Some(Rc::new(Bins::named(bins.column, names.clone()))),
        _ => Bins::new(profile, bins.column, bins.len().min(MAP_BINS)).map(Rc::new),
    };
    // Labels have no order, so a map over them would show a shape that is not there.
    let has_labels = pair.iter().any(|bins| profile.columns[bins.column].is_text);
    view.map =
        pair.iter().map(coarse).collect::<Option<_>>().map(Table::new).filter(|_| view.names.is_none() && !has_labels);
    view.curves = pair[1].is_few().then(|| Table::new(pair.to_vec()));
}
