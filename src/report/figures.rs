//! The curves and the heat map of one measure.

use plotters::style::RGBColor;

use super::bins::{Bins, Table, View};
use super::page::Figure;
use super::plot::{PALETTE, Shape, fits_across, heat, svg};
use super::profile::{Cell, Profile};
use super::ruler::Ruler;

/// A curve with no more points than this has them marked.
const MAX_DOTS: usize = 40;
/// The most parameters that one measure is plotted against.
const MAX_MARGINS: usize = 6;

struct Subject<'a> {
    profile: &'a Profile,
    view: &'a View,
}

pub(super) fn of(profile: &Profile, view: &View) -> Vec<Figure> {
    let subject = Subject { profile, view };
    if view.margins.iter().all(|(table, _)| table.cells.iter().all(|cell| cell.count == 0.0)) {
        return Vec::new();
    }
    // With two parameters, a curve for each value of one says all that the means would.
    let margins = if view.curves.is_some() && view.margins.len() == 2 { 0 } else { MAX_MARGINS };
    let pairs =
        view.curves.iter().map(|table| subject.curves(table)).chain(view.map.iter().map(|table| subject.map(table)));
    pairs.chain(view.margins.iter().take(margins).map(|(table, _)| subject.curves(table))).collect()
}

pub(super) fn curves(profile: &Profile, view: &View, table: &Table) -> Figure {
    Subject { profile, view }.curves(table)
}

impl Subject<'_> {
    fn name(&self, column: usize) -> &str {
        &self.profile.columns[column].title
    }

    fn is_log(&self) -> bool {
        self.view.names.is_none() && self.profile.columns[self.view.column].spans_decades()
    }

    /// The measure's axis, over these values.
    fn ruler(&self, values: impl Iterator<Item = f64>, margin: f64) -> Ruler {
        if let Some(names) = &self.view.names {
            return names.ruler(self.profile, true);
        }
        let mut range = Cell::EMPTY;
        values.for_each(|value| range.add(if self.is_log() { value.log10() } else { value }));
        let title = format!("{}{}", self.name(self.view.column), if self.is_log() { " (log scale)" } else { "" });
        Ruler::new(&title, [range.least, range.most], self.is_log(), margin)
    }

    /// A figure with its caption, and what its axes do not say.
    fn figure(&self, plot: String, table: &Table, has_band: bool) -> Figure {
        let column = &self.profile.columns[self.view.column];
        let inputs: Vec<&str> = table.inputs.iter().map(|bins| self.name(bins.column)).collect();
        let means = if has_band {
            "The mean of the rows at each place, and their range."
        } else {
            "The mean of the rows at each place."
        };
        let remarks = [
            (table.cells.iter().any(|cell| cell.count > 1.0), means),
            (column.infinite > 0, "Infinite values are left out."),
            (self.is_log() && column.numbers.least == 0.0, "Zeros lie off the scale."),
        ];
        let remarks = remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark)).collect();
        Figure { remarks, ..Figure::new(plot, format!("{} against {}.", column.title, inputs.join(" and "))) }
    }

    /// One curve with the range about it; or one for each value of a second input.
    fn curves(&self, table: &Table) -> Figure {
        let (across, has_band) = (&table.inputs[0], table.inputs.len() == 1);
        let extent = |cell: &Cell| if has_band { [cell.least, cell.mean(), cell.most] } else { [cell.mean(); 3] };
        let y = self.ruler(table.cells.iter().flat_map(extent), 0.04);
        let count = table.cells.len() / across.len();
        let colour =
            |index: usize| if count <= PALETTE.len() { PALETTE[index] } else { heat(index as f64 / count as f64) };
        let curves = table.cells.chunks(across.len()).enumerate();
        let shapes = curves.flat_map(|(index, cells)| curve(across, cells, &y, colour(index), has_band));
        let entries = |by: &std::rc::Rc<Bins>| {
            let names = by.names.iter().flatten().map(|name| format!("{} = {name}", self.name(by.column)));
            (0..count).map(colour).zip(names).collect()
        };
        let x = across.ruler(self.profile, false);
        // Labels that do not fit side by side go down the side, so that none is left out.
        let plot = match self.profile.columns[across.column].is_text && !fits_across(&x, &y) {
            true => svg(y.clone(), x.reversed(), true, shapes.map(Shape::transposed).collect()),
            false => svg(x, y.clone(), false, shapes.collect()),
        };
        Figure { legend: table.inputs.get(1).map(entries).unwrap_or_default(), ..self.figure(plot, table, has_band) }
    }

    fn map(&self, table: &Table) -> Figure {
        let (across, up) = (&table.inputs[0], &table.inputs[1]);
        let scale = self.ruler(table.cells.iter().map(Cell::mean), 0.0);
        let shape = |(index, cell): (usize, &Cell)| {
            let (x, y) = (index % across.len(), index / across.len());
            let corners = [(across.edges[x], up.edges[y + 1]), (across.edges[x + 1], up.edges[y])];
            (cell.count > 0.0).then(|| Shape::Box(corners, heat(scale.share(scale.place(cell.mean())))))
        };
        let shapes = table.cells.iter().enumerate().filter_map(shape).collect();
        let plot = svg(across.ruler(self.profile, true), up.ruler(self.profile, true), false, shapes);
        Figure { scale: Some(scale), ..self.figure(plot, table, false) }
    }
}

/// A line breaks where there is no value, and labels have no line between them.
fn curve(bins: &Bins, cells: &[Cell], y: &Ruler, colour: RGBColor, has_band: bool) -> Vec<Shape> {
    let points: Vec<(f64, &Cell)> = bins.middles.iter().copied().zip(cells).collect();
    let mut shapes = Vec::new();
    for run in points.split(|(_, cell)| !y.place(cell.mean()).is_finite()).filter(|run| !run.is_empty()) {
        let trace = |value: fn(&Cell) -> f64| run.iter().map(move |(x, cell)| (*x, y.place(value(cell))));
        let (lows, highs) = (trace(|cell| cell.least), trace(|cell| cell.most));
        let is_joined = !bins.is_named() && run.len() > 1;
        if has_band && run.iter().any(|(_, cell)| cell.least < cell.most) {
            if is_joined {
                shapes.push(Shape::Band(lows.chain(highs.rev()).collect(), colour));
            } else {
                shapes.extend(lows.zip(highs).map(|(low, high)| Shape::Whisker([low, high])));
            }
        }
        if is_joined {
            shapes.push(Shape::Line(trace(Cell::mean).collect(), colour));
        }
        if !is_joined || points.len() <= MAX_DOTS {
            shapes.extend(trace(Cell::mean).map(|point| Shape::Dot(point, colour)));
        }
    }
    shapes
}
