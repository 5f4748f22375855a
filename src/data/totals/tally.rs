//! Whether a cell holds a statistic of other cells, to within the rounding of a spreadsheet's display.

use crate::data::labels::Statistic;

/// A total that is plainly labelled as one may be off by this share, as when its terms are shown rounded.
const LABELLED_SLACK: f64 = 1e-3;
/// Any other by no more than this, which few claims come as near to by chance.
const SLACK: f64 = 1e-4;
/// The rounding of a long sum of doubles, with room to spare.
const ROUNDING: f64 = 1e-9;

/// The sum and the count of the finite values in some rows of a column.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub sum: f64,
    pub count: usize,
}

impl Tally {
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self::default(), Self::with)
    }

    pub fn with(self, value: f64) -> Self {
        if value.is_finite() { Self { sum: self.sum + value, count: self.count + 1 } } else { self }
    }

    pub fn without(self, part: Self) -> Self {
        Self { sum: self.sum - part.sum, count: self.count - part.count }
    }

    pub fn gives(self, statistic: Statistic, value: f64, is_labelled: bool) -> bool {
        let count = self.count as f64;
        match statistic {
            _ if self.count == 0 || !value.is_finite() => false,
            Statistic::Sum if is_labelled => {
                shows(value, self.sum) || (value - self.sum).abs() <= LABELLED_SLACK * value.abs()
            }
            Statistic::Sum => {
                let miss = (value - self.sum).abs();
                // The roundings of n terms add up like a random walk.
                let slack = || (last_place(value) * (1.0 + count.sqrt()) / 2.0).max(ROUNDING * value.abs());
                value != 0.0 && miss <= SLACK * value.abs() && miss <= slack()
            }
            Statistic::Mean => shows(value, self.sum / count),
            Statistic::Count => value == count,
            Statistic::Other => false,
        }
    }
}

/// The value of 1 in a number's last decimal place, or 1 for a whole number.
pub(super) fn last_place(value: f64) -> f64 {
    let is_whole = |scale: &f64| ((value * scale).round() - value * scale).abs() <= 1e-14 * (value * scale).abs();
    1.0 / (0..16).map(|decimals| 10f64.powi(decimals)).find(is_whole).unwrap_or(1e16)
}

/// Whether `value` is `exact`, rounded to the places that it has.
fn shows(value: f64, exact: f64) -> bool {
    (value - exact).abs() <= last_place(value) / 2.0 + ROUNDING * value.abs()
}

/// Whether `value` is an extreme, the median, the variance or the standard deviation of `values`.
pub(super) fn describes(value: f64, mut values: Vec<f64>) -> bool {
    values.retain(|value| value.is_finite());
    values.sort_by(f64::total_cmp);
    let Some(last) = values.len().checked_sub(1) else { return false };
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    let variances = [last, last + 1].map(|divisor| squares / divisor as f64);
    let ranks = [values[0], values[last], values[last / 2].midpoint(values[last.div_ceil(2)])];
    ranks.into_iter().chain(variances).chain(variances.map(f64::sqrt)).any(|exact| shows(value, exact))
}
