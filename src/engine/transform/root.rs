//! Roots of rising functions on (0, ∞), many side by side.

use crate::batch::Outcome;
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::Column;

const MAX_STEPS: usize = 250;

/// A search, by the Illinois rule once the root is bracketed.
struct Search {
    /// (x, f(x)) below and above the root.
    ends: [(f64, f64); 2],
    next: f64,
    /// The end that moved last, and how many times in a row.
    moved: (usize, i32),
    /// The root, with the function's error there.
    found: Option<(f64, f64)>,
}

impl Search {
    fn take(&mut self, value: f64, error: f64) {
        let (x, side) = (self.next, usize::from(value >= 0.0));
        self.ends[side] = (x, value);
        self.moved = (side, if self.moved.0 == side { self.moved.1 + 1 } else { 1 });
        if self.moved.1 > 1 {
            self.ends[1 - side].1 *= 0.5;
        }
        let [(low, below), (high, above)] = self.ends;
        let stride = 2f64.powi((self.moved.1 * self.moved.1).min(64));
        self.next = match low - below * (high - low) / (above - below) {
            _ if high.is_infinite() => low * stride,
            _ if low == 0.0 => high / stride,
            _ if high > 8.0 * low => low.sqrt() * high.sqrt(),
            secant if secant > low && secant < high && self.moved.1 < 5 => secant,
            _ => 0.5 * (low + high),
        };
        self.found = match self.next {
            _ if value.is_nan() => Some((f64::NAN, 0.0)),
            _ if value.is_finite() && value.abs() <= 0.05 * error => Some((x, value.abs() + error)),
            _ if high - low <= 4.0 * f64::EPSILON * low => Some((high, if value.is_finite() { error } else { 0.0 })),
            ..1e-290 => Some((0.0, 0.0)),
            1e290.. => Some((f64::INFINITY, 0.0)),
            _ => None,
        };
    }
}

/// For each of `count` functions, the least x at which it is not negative: 0 or ∞ if it never
/// changes sign. `function` gives them all at once, with their errors, and may ignore an x that is
/// NaN. Where `guess` is NaN, so is the root.
pub(crate) fn solve_increasing(
    count: usize,
    guess: &Column,
    mut function: impl FnMut(&Column) -> Outcome<Transform>,
) -> Outcome<Estimate> {
    let ends = [(0.0, f64::NEG_INFINITY), (f64::INFINITY, f64::INFINITY)];
    let search = |next: f64| Search { ends, next, moved: (0, 0), found: next.is_nan().then_some((next, 0.0)) };
    let mut searches: Vec<Search> = (0..count).map(|lane| search(guess.at(lane))).collect();
    for _ in 0..MAX_STEPS {
        if searches.iter().all(|search| search.found.is_some()) {
            break;
        }
        let values = function(&searches.iter().map(|search| search.found.map_or(search.next, |_| f64::NAN)).collect())?;
        for (lane, search) in searches.iter_mut().enumerate().filter(|(_, search)| search.found.is_none()) {
            search.take(values.re.at(lane), values.absolute_error.at(lane));
        }
    }
    let found = |search: &Search| search.found.unwrap_or((search.next, f64::INFINITY));
    let roots: Column = searches.iter().map(|search| found(search).0).collect();
    // The slope turns an error in the function into one in the root.
    const STEP: f64 = 1e-3;
    let before = function(&roots.map(|root| if root.is_normal() { root * (1.0 - STEP) } else { f64::NAN }))?;
    let error = |lane: usize| match found(&searches[lane]) {
        (_, 0.0) => 4.0 * f64::EPSILON,
        (_, error) => 4.0 * f64::EPSILON + STEP * error / (before.re.at(lane).abs() - 2.0 * error).max(0.0),
    };
    Ok(Estimate { value: roots, relative_error: Column::from_fn(count, error) })
}
