//! An axis with its own ticks, which stay sane from 1e-300 to 1e300.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// Its values are logarithms on a log scale, and places in the list for names.
#[derive(Clone)]
pub(super) struct Ruler {
    pub title: String,
    pub ends: [f64; 2],
    pub ticks: Vec<(f64, String)>,
    is_log: bool,
}

/// A number with at most this many digits.
pub(super) fn short(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// The start of a text that may be too long for its place.
pub(super) fn clipped(text: &str, letters: usize) -> String {
    let start: String = text.chars().take(letters).collect();
    if start.len() < text.len() { start + "…" } else { start }
}

impl Ruler {
    /// From one end to the other, widened on each side by the share `margin`.
    pub fn new(title: &str, [low, high]: [f64; 2], is_log: bool, margin: f64) -> Self {
        let [low, high] = if low <= high { [low, high].map(|end| end.clamp(-1e300, 1e300)) } else { [0.0, 1.0] };
        let size = low.abs().max(high.abs());
        let pad = match high - low {
            width if width > 1e-11 * size && width > 1e-300 => margin * width,
            _ if size > 1e-290 => 0.05 * size,
            _ => 1.0,
        };
        let ends = [low - pad, high + pad];
        let least = (ends[1] - ends[0]) / 7.0;
        let power = libm::exp10(least.log10().floor());
        let step =
            [1.0, 2.0, 5.0].map(|times| times * power).into_iter().find(|&step| step >= least).unwrap_or(10.0 * power);
        let step = if is_log && least > 0.2 { step.max(1.0) } else { step };
        let places = (0..9).map(|tick| ((ends[0] / step).ceil() + f64::from(tick)) * step).filter(|&at| at <= ends[1]);
        let label = |at: f64| (at, if is_log { short(libm::exp10(at), 3) } else { short(at, 13) });
        Self { title: clipped(title, 60), ends, ticks: places.map(label).collect(), is_log }
    }

    pub fn named(title: &str, names: &[String]) -> Self {
        let label = |name: &str| match name.parse() {
            Ok(number) if name.len() > 9 && name.contains('.') => short(number, 4),
            _ => clipped(name, 36),
        };
        let ticks = names.iter().enumerate().map(|(place, name)| (place as f64, label(name))).collect();
        Self { title: clipped(title, 60), ends: [-0.5, names.len() as f64 - 0.5], ticks, is_log: false }
    }

    /// Running the other way, as a list of names does down the side of a plot.
    pub fn reversed(self) -> Self {
        Self { ends: [self.ends[1], self.ends[0]], ..self }
    }

    /// Where a number lies on it; NaN or infinite if nowhere.
    pub fn place(&self, number: f64) -> f64 {
        if self.is_log { number.log10() } else { number }
    }

    /// How far along a place is, from 0 to 1.
    pub fn share(&self, place: f64) -> f64 {
        ((place - self.ends[0]) / (self.ends[1] - self.ends[0])).clamp(0.0, 1.0)
    }

    pub fn longest_label(&self) -> usize {
        self.ticks.iter().map(|tick| tick.1.chars().count()).max().unwrap_or(0)
    }

    /// With only as many ticks as fit side by side in this many letters.
    pub fn thinned(mut self, letters: usize) -> Self {
        let every = (self.ticks.len() * (self.longest_label() + 1)).div_ceil(letters).max(1);
        self.ticks = self.ticks.into_iter().step_by(every).collect();
        self
    }
}

impl Ranged for Ruler {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, (first, last): (i32, i32)) -> i32 {
        first + (self.share(*place) * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.iter().map(|tick| tick.0).collect()
    }

    fn range(&self) -> Range<f64> {
        self.ends[0]..self.ends[1]
    }
}

impl ValueFormatter<f64> for Ruler {
    fn format_ext(&self, place: &f64) -> String {
        self.ticks.iter().find(|tick| tick.0 == *place).map(|tick| tick.1.clone()).unwrap_or_default()
    }
}
