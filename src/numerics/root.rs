//! Roots of rising functions on (0, ∞), many side by side.

use super::estimate::{Estimate, Transform};
use crate::program::column::Column;

/// Enough to cross the range of floating point, and then to bisect down to its last bit.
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
        // Until both ends are known the strides grow fast, so that a poor guess costs few steps.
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
            // Further steps could not cut the error by more than a twentieth.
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
pub(crate) fn solve_increasing<E>(
    count: usize,
    guess: &Column,
    mut function: impl FnMut(&Column) -> Result<Transform, E>,
) -> Result<Estimate, E> {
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

/// Turns the errors of [`solve_increasing`] into bounds, as far as the function's own errors are:
/// each is widened until the function is surely below 0 at one end of it, and surely not at the other.
/// A slope cannot show that, since a distribution function may be all but flat right at its quantile.
pub(crate) fn bracketed<E>(
    count: usize,
    roots: Estimate,
    mut function: impl FnMut(&Column) -> Result<Transform, E>,
) -> Result<Estimate, E> {
    let mut open = roots.value.is(f64::is_normal);
    // A quarter more than the slope gives, so that the first try holds where the function is straight.
    let first = Column::from_fn(count, |lane| (1.25 * roots.relative_error.at(lane)).min(1e-3));
    let mut widths = open.select(&first, &roots.relative_error);
    while open.any(|open| open != 0.0) {
        let mut is_sure = Column::ONE;
        for side in [-1.0, 1.0] {
            let found = function(&open.select(&(&roots.value * (&widths * side + 1.0)), &f64::NAN.into()))?;
            let clears = |value: f64, error: f64| f64::from(side * value >= error || side * value == f64::INFINITY);
            is_sure = is_sure.min(&found.re.zip(&found.absolute_error, clears));
        }
        open = open * (1.0 - is_sure);
        widths = open.select(&(&widths * 3.0), &widths);
        open = open * widths.is(|width| width < 1.0);
    }
    Ok(Estimate { relative_error: widths, ..roots })
}

/// The least x above 0 at which `holds`, to the last bit. It must hold from there up to `most`.
pub(crate) fn least_where(most: f64, mut holds: impl FnMut(f64) -> bool) -> f64 {
    // Positive numbers are ordered as their bits are.
    let (mut low, mut high) = (0, most.to_bits());
    while high - low > 1 {
        let middle = low + (high - low) / 2;
        *(if holds(f64::from_bits(middle)) { &mut high } else { &mut low }) = middle;
    }
    f64::from_bits(high)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The root of one function with this absolute error, and the root's relative error.
    fn root(guess: f64, error: f64, f: impl Fn(f64) -> f64) -> (f64, f64) {
        let function = |x: &Column| Ok::<_, ()>(Transform::real(x.map(&f), error.into()));
        let found = solve_increasing(1, &guess.into(), function).unwrap();
        (found.value.at(0), found.relative_error.at(0))
    }

    #[test]
    fn roots_of_any_size_are_found_from_a_poor_guess() {
        for exact in [1e-200, 1e-7, 0.3, 17.0, 1e150] {
            for power in [0.1, 1.0, 40.0] {
                let (found, error) = root(1.0, 1e-15, |x| (x / exact).powf(power) - 1.0);
                assert!((found / exact - 1.0).abs() <= error && error < 1e-13, "{found} for {exact}, error {error}");
            }
        }
    }

    #[test]
    fn the_error_covers_noise_in_a_flat_function() {
        for seed in 0..200 {
            let noise = |x: f64| 2e-9 * (fastrand::Rng::with_seed(x.to_bits() ^ seed).f64() - 0.5);
            let (found, error) = root(0.1, 1e-9, |x| 1e-4 * (x - 2.0) + noise(x));
            assert!((found / 2.0 - 1.0).abs() <= error && error < 1e-5, "{found}, error {error}");
        }
    }

    #[test]
    fn a_bracket_takes_in_a_flat_stretch_beyond_the_root() {
        let excess = |x: &Column| {
            Ok::<_, ()>(Transform::real(x.map(|x| (x - 1.0).min(0.0) + (x - 1.01).max(0.0) + 1e-14), 1e-12.into()))
        };
        let found = solve_increasing(1, &0.7.into(), excess).unwrap();
        let found = bracketed(1, found, excess).unwrap();
        let (root, error) = (found.value.at(0), found.relative_error.at(0));
        assert!(root * (1.0 - error) < 1.0 && root * (1.0 + error) > 1.01 && error < 0.1, "{root} ± {error}");
    }

    #[test]
    fn jumps_and_functions_without_a_root_are_told_apart() {
        let (jump, error) = root(1.0, 0.0, |x| if x < 3.0 { -1.0 } else { f64::INFINITY });
        assert!(jump >= 3.0 && jump / 3.0 - 1.0 <= error);
        assert_eq!(root(1.0, 0.0, |_| 1.0).0, 0.0);
        assert_eq!(root(1.0, 0.0, |_| -1.0).0, f64::INFINITY);
        assert!(root(f64::NAN, 0.0, |x| x - 1.0).0.is_nan());
    }

    #[test]
    fn a_threshold_is_found_to_the_last_bit() {
        for exact in [5e-324, 1e-300, 0.1, 7.0] {
            assert_eq!(least_where(7.0, |x| x >= exact), exact);
        }
    }
}
