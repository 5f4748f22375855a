//! Exponentials, logarithms and powers in doubles, which no shading language has.
//!
//! The host makes a table of such a function where it can. These serve where its operands take too many values.

use std::f64::consts::{LN_2, SQRT_2};

use super::node::{Reason, Symbol};
use super::symbol::{Choose, Compare};

/// ln 2 in two parts, of which the first times any exponent is exact (Cody and Waite 1980).
const LN_2_PARTS: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
/// The greatest exponent of a normal double.
const TOP: i32 = 1023;

/// Powers of 2, for plain numbers and for symbols.
pub(crate) trait Dyadic {
    /// 2 to this whole power, for powers within the range of doubles.
    fn exp2_whole(self) -> Self;
    /// The least whole power of 2 that reaches this positive number.
    fn log2_ceil(self) -> Self;
}

impl Dyadic for f64 {
    fn exp2_whole(self) -> Self {
        self.exp2()
    }

    fn log2_ceil(self) -> Self {
        self.log2().ceil()
    }
}

impl Dyadic for Symbol {
    fn exp2_whole(self) -> Self {
        let powers: Vec<f64> = (1 - TOP..=TOP).map(|power| 2f64.powi(power)).collect();
        (self.clamp(f64::from(1 - TOP), f64::from(TOP)) + f64::from(TOP - 1)).look_up(&powers)
    }

    fn log2_ceil(self) -> Self {
        let (exponent, rest) = self.split();
        exponent + rest.above(1.0)
    }
}

impl Symbol {
    /// The whole number e and the m in [1, 2) for which this positive number is m 2ᵉ.
    fn split(self) -> (Self, Self) {
        let is_small = self.below(1.0);
        let start = (is_small.select(f64::from(1 - TOP), 0.0), self * is_small.select(2f64.powi(TOP - 1), 1.0));
        (0..10).rev().map(|bit| 1 << bit).fold(start, |(exponent, rest), step| {
            let reaches = rest.at_least(2f64.powi(step));
            (exponent + reaches.select(f64::from(step), 0.0), rest * reaches.select(2f64.powi(-step), 1.0))
        })
    }

    pub fn exp(self) -> Self {
        self.within(-700.0, 700.0).guard(Reason::Check);
        let whole = (self / LN_2 + 0.5).floor();
        let rest = self - whole * LN_2_PARTS[0] - whole * LN_2_PARTS[1];
        // At |rest| ≤ 0.35, the first term left out is below 5e-18.
        let series = (1..=13).rev().fold(Self::from(1.0), |sum, k| sum * rest * (1.0 / f64::from(k)) + 1.0);
        series * whole.exp2_whole()
    }

    pub fn ln(self) -> Self {
        self.within(1e-300, 1e300).guard(Reason::Check);
        let (exponent, rest) = self.split();
        let is_high = rest.above(SQRT_2);
        let (exponent, rest) = (exponent + is_high, is_high.select(rest * 0.5, rest));
        // ln m = 2 artanh s, and at |s| ≤ 0.172 the first term left out is below 1e-18 of it.
        let s = (rest - 1.0) / (rest + 1.0);
        let series = (0..=10).rev().fold(Self::from(0.0), |sum, k| sum * (s * s) + 2.0 / f64::from(2 * k + 1));
        exponent * LN_2_PARTS[0] + (exponent * LN_2_PARTS[1] + s * series)
    }

    /// Scaled first, so that the squares neither overflow nor underflow.
    pub fn hypot(self, other: Self) -> Self {
        let size = self.abs().max(other.abs()).max(f64::MIN_POSITIVE);
        ((self / size).powi(2) + (other / size).powi(2)).sqrt() * size
    }

    pub fn powi(self, power: i32) -> Self {
        match power {
            0 => 1.0.into(),
            ..0 => 1.0 / self.powi(-power),
            _ if power % 2 == 1 => self.powi(power - 1) * self,
            _ => (self * self).powi(power / 2),
        }
    }

    pub fn powf(self, power: Self) -> Self {
        match power.known() {
            Some(0.5) => self.sqrt(),
            Some(whole) if whole.fract() == 0.0 && whole.abs() <= 16.0 => self.powi(whole as i32),
            _ => {
                // The logarithm's rounding grows with it, so the CPU takes what would lose more than a digit.
                let logarithm = power * self.ln();
                logarithm.within(-16.0, 16.0).guard(Reason::Accuracy);
                logarithm.exp()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Setting, Type, record};
    use super::{Dyadic, Symbol};

    #[test]
    fn the_series_are_as_good_as_the_hosts_functions() {
        let setting = Setting { extents: &[], row_axes: 0, samples: &[Vec::new()], real: Type::Double, lanes: 1 };
        let compare = || {
            let rng = &mut fastrand::Rng::with_seed(2);
            for _ in 0..200 {
                let (x, y) = ((rng.f64() - 0.5) * 2f64.powi(rng.i32(-20..=10)), rng.f64());
                let (at, power) = (Symbol::from(x), Symbol::from(x.exp()));
                let pairs = [
                    (at.exp(), x.exp(), 4.0),
                    (power.ln(), x.exp().ln(), 4.0),
                    (power.log2_ceil(), x.exp().log2_ceil(), 0.0),
                    (at.abs().powf(y.into()), x.abs().powf(y), 40.0),
                ];
                for (found, expected, units) in pairs {
                    let miss = (found.samples()[0] - expected).abs();
                    assert!(miss <= units * f64::EPSILON * expected.abs(), "{expected} is off by {miss:e}");
                }
            }
            Ok(Vec::new())
        };
        assert!(record(setting, compare).0.is_ok());
    }
}
