//! Bars that say which parameters matter.

use std::path::Path;

use super::bins::{MAX_INPUTS, MAX_OUTPUTS, View};
use super::page::Figure;
use super::plot::{PALETTE, Shape, svg};
use super::profile::{Cell, Column, Profile};
use super::ruler::Ruler;
use crate::error::Result;
use crate::output::Reader;
use crate::sort::Sort;

/// A parameter, with each of its bars' length and the ends of its whisker.
type Bars = (String, Vec<[f64; 3]>);

/// The six columns of indices and intervals, over the grid.
type ByParameter = Vec<(String, [Cell; 6])>;

pub(super) fn figures(profile: &Profile, views: &[View], indices: Option<&Path>) -> Result<Vec<Figure>> {
    let mut figures = match indices {
        Some(path) => sobol(path)?,
        None => views.iter().filter_map(|view| shares(profile, view)).collect(),
    };
    for measure in profile.columns[profile.measures()].iter().take(MAX_OUTPUTS).map(|column| &column.name) {
        for (prefix, what) in
            [(format!("elasticity_{measure}_"), "elasticity"), (format!("d_{measure}_d_"), "derivative")]
        {
            let bar = |Column { name, numbers, .. }: &Column| {
                let is_parameter = |by: &&str| {
                    profile.columns[..profile.measures().start]
                        .iter()
                        .any(|column| by.split('.').next() == Some(&column.name))
                };
                Some((
                    name.strip_prefix(&prefix).filter(is_parameter)?.to_owned(),
                    vec![[numbers.mean(), numbers.least, numbers.most]],
                ))
            };
            let caption = format!("The {what} of {measure} in each parameter: its mean over the rows, and its range.");
            figures.extend(bars(
                &format!("{what} of {measure}"),
                profile.slopes().iter().filter_map(bar).collect(),
                caption,
            ));
        }
    }
    Ok(figures)
}

/// The largest bar comes first. None if there is nothing to draw.
fn bars(title: &str, mut rows: Vec<Bars>, caption: String) -> Option<Figure> {
    rows.retain(|(_, bars)| bars.iter().all(|bar| bar[0].is_finite()));
    let size = |(_, bars): &Bars| bars.iter().fold(0.0_f64, |size, bar| size.max(bar[0].abs()));
    rows.order_by(|a, b| size(a).total_cmp(&size(b)));
    rows.drain(..rows.len().saturating_sub(MAX_INPUTS));
    let (mut range, mut shapes) = (Cell::EMPTY, Vec::new());
    for (place, (_, bars)) in rows.iter().enumerate() {
        let width = 0.7 / bars.len() as f64;
        for (index, &[length, low, high]) in bars.iter().enumerate() {
            let top = place as f64 + 0.35 - width * index as f64;
            [0.0, length, low, high].into_iter().for_each(|end| range.add(end));
            shapes
                .push(Shape::Box([(length.min(0.0), top), (length.max(0.0), top - width)], PALETTE[[5, 4][index % 2]]));
            shapes
                .extend((low < high).then_some(Shape::Whisker([(low, top - width / 2.0), (high, top - width / 2.0)])));
        }
    }
    let names: Vec<String> = rows.into_iter().map(|(name, _)| name).collect();
    let x = Ruler::new(title, [range.least, range.most], false, 0.03);
    (!names.is_empty()).then(|| Figure::new(svg(x, Ruler::named("", &names), true, shapes), caption))
}

/// What the rows themselves show, where no indices were asked for.
fn shares(profile: &Profile, view: &View) -> Option<Figure> {
    /// With fewer scenarios or draws, chance alone would explain much.
    const LEAST_DRAWS: usize = 256;
    if profile.outline.scattered.iter().any(|(_, draws)| (2..LEAST_DRAWS).contains(draws)) {
        return None;
    }
    let name = |column: usize| profile.columns[column].title.clone();
    let rows: Vec<Bars> =
        view.margins.iter().map(|(table, share)| (name(table.inputs[0].column), vec![[*share; 3]])).collect();
    let caption =
        format!("The share of the variance of {} over the rows that each parameter explains alone.", name(view.column));
    bars(&format!("share of the variance of {}", name(view.column)), rows, caption).filter(|_| view.margins.len() > 1)
}

fn sobol(path: &Path) -> Result<Vec<Figure>> {
    let mut reader = Reader::open(path)?;
    let first = reader.header().iter().rposition(|name| *name == "measure").unwrap_or(0);
    let mut measures: Vec<(String, ByParameter)> = Vec::new();
    while reader.advance()? {
        let parameters = entry(&mut measures, reader.text(first), Vec::new());
        for (offset, cell) in entry(parameters, reader.text(first + 1), [Cell::EMPTY; 6]).iter_mut().enumerate() {
            cell.add(reader.number(first + 2 + offset)?);
        }
    }
    let figure = |(measure, parameters): (String, ByParameter)| {
        let bar = |cells: &[Cell]| [cells[0].mean(), cells[1].least, cells[2].most];
        let rows = parameters.into_iter().map(|(name, cells)| (name, cells.chunks(3).map(bar).collect())).collect();
        let caption = match first {
            0 => format!("Sobol indices of {measure}, with 95 % confidence intervals."),
            _ => {
                format!("Sobol indices of {measure}: their mean over the grid, and the range of their 95 % intervals.")
            }
        };
        let legend = vec![(PALETTE[5], "first order".to_owned()), (PALETTE[4], "total".to_owned())];
        Some(Figure { legend, ..bars(&format!("share of the variance of {measure}"), rows, caption)? })
    };
    Ok(measures.into_iter().take(MAX_OUTPUTS).filter_map(figure).collect())
}

/// The value under `key` in a list that keeps its order, added if need be.
fn entry<'a, T>(list: &'a mut Vec<(String, T)>, key: &str, new: T) -> &'a mut T {
    let place = list.iter().rposition(|(other, _)| other == key).unwrap_or_else(|| {
        list.push((key.to_owned(), new));
        list.len() - 1
    });
    &mut list[place].1
}
