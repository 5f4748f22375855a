//! The count, mean, standard deviation and extremes of one measure in one group.
//!
//! Nothing is rounded until the end, so windows, threads, interruptions and shards change no bit.

use serde::{Deserialize, Serialize};

use super::exact::{ExactSum, Term};
use crate::sweep::MAX_INSTANCES;

/// A value, and the first instance that has it.
pub(crate) type Extreme = (f64, u64);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Statistics {
    /// The rows with a value, and those without.
    pub(super) count: u64,
    pub(super) missing: u64,
    pub(super) least: Extreme,
    pub(super) greatest: Extreme,
    /// Of the finite values.
    sum: ExactSum,
    squares: ExactSum,
}

impl Default for Statistics {
    fn default() -> Self {
        let (least, greatest) = ((f64::INFINITY, u64::MAX), (f64::NEG_INFINITY, u64::MAX));
        Self { count: 0, missing: 0, least, greatest, sum: ExactSum::default(), squares: ExactSum::default() }
    }
}

impl Statistics {
    /// Of `count` finite values that were reduced elsewhere. `deviation` is their root mean square
    /// about their `mean`.
    pub fn of_moments(count: u64, mean: f64, deviation: f64, least: Extreme, greatest: Extreme) -> Self {
        if count == 0 {
            return Self::default();
        }
        let mut statistics = Self { count, least, greatest, ..Self::default() };
        let (count, mean, deviation) = (Term::count(count), Term::of(mean), Term::of(deviation));
        statistics.sum.add_product(count, mean);
        for square in [mean.times(mean), deviation.times(deviation)].into_iter().flatten() {
            statistics.squares.add_product(count, square);
        }
        statistics
    }

    /// NaN is a row without a value.
    #[inline(always)]
    pub fn add(&mut self, value: f64, instance: u64) {
        if value.is_nan() {
            self.missing += 1;
            return;
        }
        self.count += 1;
        self.widen((value, instance), (value, instance));
        if value.is_finite() {
            let term = Term::of(value);
            self.sum.add(term);
            self.squares.add_product(term, term);
        }
    }

    pub fn join(&mut self, other: &Self) {
        (self.count, self.missing) = (self.count + other.count, self.missing + other.missing);
        self.widen(other.least, other.greatest);
        self.sum.join(&other.sum);
        self.squares.join(&other.squares);
    }

    #[inline(always)]
    fn widen(&mut self, least: Extreme, greatest: Extreme) {
        if least < self.least {
            self.least = least;
        }
        if (-greatest.0, greatest.1) < (-self.greatest.0, self.greatest.1) {
            self.greatest = greatest;
        }
    }

    /// The mean, and the standard deviation with the divisor `count` − 1.
    pub(super) fn mean_and_sd(&self) -> [f64; 2] {
        if !(self.least.0.is_finite() && self.greatest.0.is_finite()) {
            return [self.least.0 + self.greatest.0, f64::NAN];
        }
        // n Σx² − (Σx)² may cancel as much as it likes, since it is exact.
        let (mut spread, sum) = (ExactSum::default(), self.sum.digits());
        self.squares.digits().into_iter().for_each(|digit| spread.add_product(digit, Term::count(self.count)));
        for &digit in &sum {
            sum.iter().for_each(|&other| spread.add_product(digit, other.negated()));
        }
        let ((mean, power), (spread, twice)) = (self.sum.over(self.count), spread.over(self.count));
        [libm::scalbn(mean, power), libm::scalbn((spread / (self.count - 1) as f64).sqrt(), twice / 2)]
    }
}

/// As text, which keeps every bit where JSON's numbers might not.
impl From<Statistics> for String {
    fn from(Statistics { count, missing, least, greatest, sum, squares }: Statistics) -> Self {
        format!("{count} {missing} {:e} {} {:e} {} {sum} {squares}", least.0, least.1, greatest.0, greatest.1)
    }
}

impl TryFrom<String> for Statistics {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let read = || {
            let [count, missing, least, argmin, greatest, argmax, sum, squares] =
                text.split(' ').collect::<Vec<_>>().try_into().ok()?;
            let rows = |word: &str| word.parse().ok().filter(|&rows| rows <= MAX_INSTANCES);
            Some(Self {
                count: rows(count)?,
                missing: rows(missing)?,
                least: (least.parse().ok()?, argmin.parse().ok()?),
                greatest: (greatest.parse().ok()?, argmax.parse().ok()?),
                sum: sum.parse().ok()?,
                squares: squares.parse().ok()?,
            })
        };
        let is_possible = |read: &Self| (read.count > 0) == (read.least.0 <= read.greatest.0);
        read().filter(is_possible).ok_or("these are no statistics")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(values: &[f64], first: u64) -> Statistics {
        let mut statistics = Statistics::default();
        values.iter().zip(first..).for_each(|(&value, instance)| statistics.add(value, instance));
        statistics
    }

    #[test]
    fn neither_scale_nor_cancellation_costs_digits() {
        for scale in [5e-324, 2f64.powi(-700), -1.0, 2f64.powi(1022)] {
            assert_eq!(of(&[3.0 * scale, scale, 2.0 * scale], 0).mean_and_sd(), [2.0 * scale, scale.abs()]);
        }
        assert_eq!(of(&[1e15 + 1.0, 1e15 + 2.0, 1e15 + 3.0], 0).mean_and_sd(), [1e15 + 2.0, 1.0]);
        assert_eq!(of(&[1e300, 3e-300, -1e300], 0).mean_and_sd()[0], 3e-300 / 3.0);
        assert_eq!(of(&[0.1; 77], 0).mean_and_sd(), [0.1, 0.0]);
    }

    #[test]
    fn infinite_and_missing_values() {
        let some = of(&[3.0, f64::NAN, 1.0, f64::INFINITY, 1.0], 0);
        assert_eq!((some.count, some.missing, some.least, some.greatest), (4, 1, (1.0, 2), (f64::INFINITY, 3)));
        assert!(some.mean_and_sd()[0] == f64::INFINITY && some.mean_and_sd()[1].is_nan());
        assert!(of(&[f64::NAN], 0).mean_and_sd()[0].is_nan() && of(&[2.0], 0).mean_and_sd()[1].is_nan());
    }

    #[test]
    fn parts_that_were_stored_or_reduced_elsewhere_join_in_any_order() {
        let mut random = fastrand::Rng::with_seed(3);
        let values: Vec<f64> = (0..999).map(|_| (random.f64() - 0.6) * 10f64.powi(random.i32(-40..3))).collect();
        let (whole, mut stored, mut reduced) = (of(&values, 0), Statistics::default(), Statistics::default());
        for (index, values) in values.chunks(100).enumerate().rev() {
            let part = of(values, 100 * index as u64);
            stored.join(&String::from(part.clone()).try_into().unwrap());
            let ([mean, sd], count) = (part.mean_and_sd(), part.count as f64);
            let deviation = sd * (1.0 - 1.0 / count).sqrt();
            reduced.join(&Statistics::of_moments(part.count, mean, deviation, part.least, part.greatest));
        }
        assert_eq!(String::from(stored), String::from(whole.clone()));
        assert_eq!((reduced.count, reduced.least, reduced.greatest), (999, whole.least, whole.greatest));
        for (found, exact) in reduced.mean_and_sd().into_iter().zip(whole.mean_and_sd()) {
            assert!((found / exact - 1.0).abs() < 1e-14, "{found} for {exact}");
        }
    }
}
