//! One figure as an SVG file of its own, for a paper or a slide.

use std::rc::Rc;

use super::bins::{Bins, Table, View, inputs};
use super::figures;
use super::page::{Figure, escaped};
use super::plot::{FONT_SIZE, LETTER, css, size_of};
use super::profile::Profile;
use super::ruler::clipped;
use crate::error::{Error, Result};
use crate::syntax::suggest;

/// How every such file begins, by which one may be told from a user's own.
pub(crate) const SVG_OPENING: &str = "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"ruinsweep\"";
const MAX_CURVES: usize = 20;
/// The most points on a curve, where the column's values are known, and the bins where they are too many.
const POINTS: (usize, usize) = (2048, 240);
/// The height of a line of text.
const LINE: usize = 44;

/// The columns of a figure. Those that are not named are chosen.
#[derive(Default)]
pub(crate) struct Axes<'a> {
    pub x: Option<&'a str>,
    pub y: Option<&'a str>,
    /// A curve is drawn for each of its values.
    pub by: Option<&'a str>,
}

pub(super) fn svg(profile: &Profile, axes: &Axes<'_>) -> Result<String> {
    let names: Vec<&str> = profile.columns.iter().map(|column| column.name.as_str()).collect();
    let find = |flag: &str, name: Option<&str>| {
        let unknown = |name| {
            Error::new(format!("{flag} names `{name}`, which is no column of the result"), suggest(name, &names))
        };
        name.map(|name| names.iter().position(|known| *known == name).ok_or_else(|| unknown(name))).transpose()
    };
    let (x, y, by) = (find("--x", axes.x)?, find("--y", axes.y)?, find("--by", axes.by)?);
    let y = y.or(profile.optima().next()).unwrap_or(profile.measures().start);
    let mut free = inputs(profile);
    free.retain(|bins| ![x, Some(y), by].contains(&Some(bins.column)));
    let finest = free.iter().max_by_key(|bins| (!bins.is_named(), bins.len(), bins.column)).map(|bins| bins.column);
    let x = x.or(finest).unwrap_or(0);
    // If just one other parameter varies, a curve for each of its values shows every row.
    let others: Vec<_> = free.iter().filter(|bins| bins.column != x).collect();
    let by = by.or(if let [other] = others[..] { other.is_few().then_some(other.column) } else { None });
    if x == y || by.is_some_and(|by| by == x || by == y) {
        return Err(Error::new("the figure would show one column twice", "name different ones with --x, --y and --by"));
    }
    let table = table(profile, x, by)?;
    let labels = profile.columns[y].is_text.then(|| Bins::new(profile, y, 1)).flatten();
    let mut view = View { column: y, names: labels, margins: Vec::new(), curves: Some(table), map: None };
    profile.revisit(|row| view.add_to_tables(row))?;
    let table = view.curves.as_ref().filter(|table| table.cells.iter().any(|cell| cell.count > 0.0));
    let table = table.ok_or_else(|| {
        Error::new(format!("`{}` has no finite value to plot", names[y]), "name another column with --y")
    })?;
    Ok(framed(&figures::curves(profile, &view, table)))
}

fn table(profile: &Profile, x: usize, by: Option<usize>) -> Result<Table> {
    let name = |column: usize| &profile.columns[column].name;
    let points = if profile.columns[x].levels.is_some() { POINTS.0 } else { POINTS.1 };
    let across = Bins::new(profile, x, points).filter(|_| profile.columns[x].distinct() > 1).ok_or_else(|| {
        Error::new(
            format!("`{}` has one value, or too many labels for an axis", name(x)),
            "name another column with --x",
        )
    })?;
    let curves = by.map(|by| {
        let cause =
            || format!("`{}` has no values, or more than the {MAX_CURVES} that may have a curve each", name(by));
        Bins::each_value(profile, by, MAX_CURVES)
            .ok_or_else(|| Error::new(cause(), "put it on --x, or name another column with --by"))
    });
    Ok(Table::new([across].into_iter().chain(curves.transpose()?).map(Rc::new).collect()))
}

/// The plot with its legend at the right, and below it whatever its axes do not say.
fn framed(figure: &Figure) -> String {
    let (width, height) = size_of(&figure.svg);
    let legend: Vec<String> = figure.legend.iter().map(|(_, name)| clipped(name, 60)).collect();
    let full_width = width + legend.iter().map(|name| 60 + (LETTER + 2) * name.chars().count()).max().unwrap_or(0);
    let remarks = &figure.remarks;
    let foot = height.max(40 + LINE * legend.len());
    let full_height = foot + LINE * remarks.len();
    let mut svg = format!(
        "{SVG_OPENING} width=\"{}\" height=\"{}\" viewBox=\"0 0 {full_width} {full_height}\" font-family=\"sans-serif\">\n\
         <title>{}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}\n",
        full_width * 2 / 3,
        full_height * 2 / 3,
        escaped(&figure.caption),
        figure.svg.trim_end(),
    );
    let text = |x: usize, y: usize, words: &str| {
        format!(
            "<text x=\"{x}\" y=\"{y}\" font-size=\"{}\" fill=\"#464e5a\">{}</text>\n",
            FONT_SIZE * 4 / 5,
            escaped(words)
        )
    };
    for (line, (name, (colour, _))) in legend.iter().zip(&figure.legend).enumerate() {
        let top = 24 + LINE * line;
        svg += &format!("<rect x=\"{width}\" y=\"{top}\" width=\"22\" height=\"22\" fill=\"{}\"/>\n", css(*colour));
        svg += &text(width + 34, top + 19, name);
    }
    svg.extend(remarks.iter().enumerate().map(|(line, remark)| text(16, foot + LINE * line + 22, remark)));
    svg + "</svg>\n"
}
