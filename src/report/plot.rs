//! Shapes on two axes, drawn as SVG by plotters.

use plotters::prelude::*;

use super::ruler::Ruler;

/// Twice the size at which a plot is shown, since plotters rounds to whole pixels.
const SIZE: (u32, u32) = (1040, 680);
pub(super) const FONT_SIZE: u32 = 29;
const FONT: (&str, u32) = ("sans-serif", FONT_SIZE);
/// The width of a letter, roughly.
pub(super) const LETTER: usize = 14;
const INK: RGBColor = RGBColor(70, 78, 90);

/// Colours that the colour-blind can tell apart (Okabe and Ito 2008).
pub(super) const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(60, 60, 60),
    RGBColor(190, 180, 30),
];

pub(super) type Point = (f64, f64);

pub(super) enum Shape {
    Line(Vec<Point>, RGBColor),
    Dot(Point, RGBColor),
    /// A pale polygon.
    Band(Vec<Point>, RGBColor),
    Box([Point; 2], RGBColor),
    /// A thin dark line.
    Whisker([Point; 2]),
}

impl Shape {
    /// With the two axes exchanged.
    pub fn transposed(mut self) -> Self {
        let points = match &mut self {
            Self::Line(points, _) | Self::Band(points, _) => &mut points[..],
            Self::Dot(point, _) => std::slice::from_mut(point),
            Self::Box(points, _) | Self::Whisker(points) => &mut points[..],
        };
        points.iter_mut().for_each(|point| *point = (point.1, point.0));
        self
    }
}

/// The width that the labels of the upright axis take.
fn left_of(y: &Ruler) -> usize {
    LETTER * y.longest_label() + if y.title.is_empty() { 30 } else { 70 }
}

fn letters_across(y: &Ruler) -> usize {
    (SIZE.0 as usize - left_of(y)) / LETTER
}

/// Whether every tick of `x` has room for its label.
pub(super) fn fits_across(x: &Ruler, y: &Ruler) -> bool {
    x.clone().thinned(letters_across(y)).ticks.len() == x.ticks.len()
}

/// The width and the height of what [`svg`] has drawn.
pub(super) fn size_of(svg: &str) -> (usize, usize) {
    let height = svg.split("height=\"").nth(1).and_then(|rest| rest.split('"').next()?.parse().ok());
    (SIZE.0 as usize, height.unwrap_or(SIZE.1 as usize))
}

/// The colour of a share from 0 to 1.
pub(super) fn heat(share: f64) -> RGBColor {
    ViridisRGB::get_color(share)
}

pub(super) fn css(RGBColor(red, green, blue): RGBColor) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// An `svg` element; `is_list` if it has a line for each tick of `y`. Drawing into a string cannot fail.
pub(super) fn svg(x: Ruler, y: Ruler, is_list: bool, shapes: Vec<Shape>) -> String {
    let mut text = String::new();
    let lines = y.ticks.len() as u32;
    let height = if is_list { (170 + 70 * lines).min(SIZE.1).max(120 + 40 * lines) } else { SIZE.1 };
    draw(SVGBackend::with_string(&mut text, (SIZE.0, height)), x, y, shapes).unwrap_or_default();
    // In a page, an SVG needs no namespace; plotters spells out what are the defaults anyway.
    [" xmlns=\"http://www.w3.org/2000/svg\"", " opacity=\"1\"", " stroke=\"none\""]
        .iter()
        .fold(text, |text, default| text.replace(default, ""))
}

fn draw(
    backend: SVGBackend<'_>,
    x: Ruler,
    y: Ruler,
    shapes: Vec<Shape>,
) -> Result<(), DrawingAreaErrorKind<std::io::Error>> {
    let (area, titles) = (backend.into_drawing_area(), [x.title.clone(), y.title.clone()]);
    let left = left_of(&y);
    let mut chart = ChartBuilder::on(&area)
        .margin(16)
        .margin_right(40)
        .x_label_area_size(84)
        .y_label_area_size(left as u32)
        .build_cartesian_2d(x.thinned(letters_across(&y)), y)?;
    chart
        .configure_mesh()
        .x_desc(&titles[0])
        .y_desc(&titles[1])
        .label_style(FONT.into_font().color(&INK))
        .axis_style(INK.stroke_width(2))
        .bold_line_style(RGBColor(228, 231, 236).stroke_width(2))
        .light_line_style(TRANSPARENT)
        .draw()?;
    for shape in shapes {
        match shape {
            Shape::Line(points, colour) => chart.draw_series([PathElement::new(points, colour.stroke_width(4))]),
            Shape::Dot(point, colour) => chart.draw_series([Circle::new(point, 7, colour.filled())]),
            Shape::Band(points, colour) => chart.draw_series([Polygon::new(points, colour.mix(0.16))]),
            Shape::Box(corners, colour) => chart.draw_series([Rectangle::new(corners, colour.filled())]),
            Shape::Whisker(ends) => chart.draw_series([PathElement::new(ends, INK.stroke_width(3))]),
        }?;
    }
    area.present()
}
