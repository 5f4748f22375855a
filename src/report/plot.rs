//! Shapes on two axes, drawn as SVG by plotters.

use plotters::prelude::*;

use super::ruler::Ruler;

/// Twice the size at which a plot is shown, since plotters rounds to whole pixels.
const SIZE: (u32, u32) = (1040, 680);
const FONT: (&str, u32) = ("sans-serif", 29);
/// The width of a letter, roughly.
const LETTER: usize = 14;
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

/// The colour of a share from 0 to 1.
pub(super) fn heat(share: f64) -> RGBColor {
    ViridisRGB::get_color(share)
}

pub(super) fn css(RGBColor(red, green, blue): RGBColor) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// An `svg` element; `is_low` for a few bars. Drawing into a string cannot fail.
pub(super) fn svg(x: Ruler, y: Ruler, is_low: bool, shapes: Vec<Shape>) -> String {
    let mut text = String::new();
    let height = if is_low { (170 + 70 * y.ticks.len() as u32).min(SIZE.1) } else { SIZE.1 };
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
    let left = LETTER * y.longest_label() + if y.title.is_empty() { 30 } else { 70 };
    let mut chart = ChartBuilder::on(&area)
        .margin(16)
        .margin_right(40)
        .x_label_area_size(84)
        .y_label_area_size(left as u32)
        .build_cartesian_2d(x.thinned((SIZE.0 as usize - left) / LETTER), y)?;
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
