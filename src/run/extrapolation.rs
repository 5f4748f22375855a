//! One derivative from difference quotients at halving steps, by Richardson's extrapolation as
//! Ridders (1982) arranges it.
//!
//! Central, forward and backward quotients are extrapolated side by side. Where one side makes no
//! model, the other serves; where the two sides disagree, the measure has a kink.

use crate::numerics::extrapolation::Table;

/// The orders of extrapolation.
const DEPTH: usize = 7;
/// A kink that is still in sight after this many halvings lies at the point itself.
const KINK_HALVINGS: usize = 20;
/// From this relative error on, a guess may as well be 0.
const NO_DIGIT: f64 = 0.1;

#[derive(Clone, Copy)]
struct Guess {
    value: f64,
    /// From stopping the extrapolation here.
    truncation: f64,
    /// From the errors of the measure.
    noise: f64,
}

impl Guess {
    fn error(self) -> f64 {
        self.truncation + self.noise
    }

    fn relative_error(self) -> f64 {
        match self.value {
            0.0 => f64::from(self.error() > 0.0),
            value => self.error() / value.abs(),
        }
    }

    /// Guesses at a slope of 0 have no correct digit, and only their absolute errors can rank them.
    fn beats(self, other: Self) -> bool {
        match self.relative_error().min(other.relative_error()) < NO_DIGIT {
            true => self.relative_error() < other.relative_error(),
            false => self.error() < other.error(),
        }
    }

    fn better(self, other: Self) -> Self {
        if other.error() < self.error() { other } else { self }
    }
}

/// One kind of difference quotient at halving steps.
#[derive(Default)]
struct Quotients {
    table: Table,
    halvings: i32,
}

impl Quotients {
    /// Takes the quotient at half the last step, whose error is a series in step^`power`.
    fn push(&mut self, (quotient, error): (f64, f64), power: i32) -> Option<Guess> {
        if !quotient.is_finite() {
            *self = Self::default();
            return None;
        }
        let coarse = self.table;
        self.table.push(0.5_f64.powi(power * self.halvings), quotient, error);
        self.halvings += 1;
        let limits = self.table.limits();
        let guesses = limits[1..].iter().zip(coarse.limits()).take(DEPTH - 1).map(|(fine, coarse)| Guess {
            value: fine.value,
            truncation: (fine.value - coarse.value).abs(),
            noise: fine.noise,
        });
        let best = guesses.reduce(Guess::better).filter(|_| limits.len() >= 3)?;
        // A measure that keeps every bit at three steps does not depend on the parameter.
        let is_flat = limits[..3].iter().all(|limit| limit.value == 0.0);
        Some(if is_flat { Guess { value: 0.0, truncation: 0.0, noise: 0.0 } } else { best })
    }
}

pub(super) struct Derivative {
    /// The measure at the point, and its absolute error.
    centre: (f64, f64),
    /// Central, forward and backward.
    tables: [Quotients; 3],
    best: Option<Guess>,
    halvings: usize,
    settled: bool,
}

impl Derivative {
    pub fn new(centre: (f64, f64)) -> Self {
        Self { centre, tables: Default::default(), best: None, halvings: 0, settled: !centre.0.is_finite() }
    }

    pub fn is_settled(&self) -> bool {
        self.settled
    }

    /// Takes the measure a step above and below, each with its absolute error; NaN where it has no value.
    pub fn add(&mut self, step: f64, [up, down]: [(f64, f64); 2], tolerance: f64) {
        if self.settled {
            return;
        }
        self.halvings += 1;
        let quotient = |a: (f64, f64), b: (f64, f64), width: f64| ((a.0 - b.0) / width, (a.1 + b.1) / width);
        let central = self.tables[0].push(quotient(up, down, 2.0 * step), 2);
        let forward = self.tables[1].push(quotient(up, self.centre, step), 1);
        let backward = self.tables[2].push(quotient(self.centre, down, step), 1);
        let Some(mut guess) = [central, forward, backward].into_iter().flatten().reduce(Guess::better) else { return };
        let kink = forward.zip(backward).and_then(|(a, b)| {
            let (gap, one_flat) = ((a.value - b.value).abs(), a.error() == 0.0 || b.error() == 0.0);
            (gap > 2.0 * (a.error() + b.error()) || one_flat && gap > a.noise + b.noise).then_some(gap)
        });
        guess.truncation += kink.unwrap_or(0.0);
        if self.best.is_none_or(|best| guess.beats(best)) || kink.is_some() {
            self.best = Some(guess);
        }
        self.settled = match kink {
            Some(_) => self.halvings >= KINK_HALVINGS,
            None => guess.relative_error() <= tolerance / 4.0 || guess.truncation <= guess.noise,
        };
    }

    /// The derivative and its relative error. An infinite measure has none, which is no error.
    pub fn result(&self) -> (f64, f64) {
        match self.best {
            Some(best) => (best.value + 0.0, best.relative_error()),
            None => (f64::NAN, if self.centre.0.is_infinite() { 0.0 } else { f64::INFINITY }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn slope(f: impl Fn(f64) -> f64, x: f64) -> (f64, f64) {
        let read = |x: f64| (f(x), 1e-15 * f(x).abs());
        let mut slope = Derivative::new(read(x));
        for step in (6..46).map(|halving| f64::from(-halving).exp2()) {
            slope.add(step, [read(x + step), read(x - step)], 1e-9);
        }
        slope.result()
    }

    #[test]
    fn the_error_covers_steep_functions_edges_and_nearby_kinks() {
        type Measure = fn(f64) -> f64;
        let cases: [(Measure, f64, f64); 4] = [
            (|x| (-200.0 * x).exp(), 1.0, -200.0 * (-200.0_f64).exp()),
            (|x| if x > 1.0 { f64::NAN } else { x.powi(7) }, 1.0, 7.0),
            (|x| 1.0 / (1.0 - x).sqrt(), 1.0 - 1e-4, 0.5e6),
            (|x| (x * x).min(1.0), 1.0 - 1e-4, 2.0 - 2e-4),
        ];
        for (f, x, exact) in cases {
            let (value, error) = slope(f, x);
            assert!((value / exact - 1.0).abs() <= error + 1e-12 && error < 1e-8, "{value} for {exact}, error {error}");
        }
    }

    #[test]
    fn a_kink_has_no_derivative_but_a_flat_part_beside_it_has() {
        assert!(slope(|x| (x * x).min(1.0), 1.0).1 >= 0.5);
        assert!(slope(|x| x.exp() + (x - 1.0).abs(), 1.0).1 >= 0.5);
        assert_eq!(slope(|x| (x * x).min(1.0), 1.0001), (0.0, 0.0));
    }
}
