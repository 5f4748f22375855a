//! Rules of quadrature on one panel.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// Kronrod's 15-point rule on [−1, 1]: each node from 0 up, its weight, and its weight in Gauss's
/// 7-point rule.
const RULE: [(f64, f64, f64); 8] = [
    (0.0, 0.209_482_141_084_727_83, 0.417_959_183_673_469_4),
    (0.207_784_955_007_898_47, 0.204_432_940_075_298_89, 0.0),
    (0.405_845_151_377_397_2, 0.190_350_578_064_785_42, 0.381_830_050_505_118_9),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (0.741_531_185_599_394_5, 0.140_653_259_715_525_92, 0.279_705_391_489_276_64),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_18, 0.0),
    (0.949_107_912_342_758_5, 0.063_092_092_629_978_56, 0.129_484_966_168_869_7),
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_224, 0.0),
];
/// The nodes of a [`Panel`].
pub(super) const NODES: usize = 15;
const MAX_GAUSS: usize = 24;

/// An interval. A wide one is integrated in the logarithm, which tames powers at both ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Panel {
    pub lo: f64,
    pub hi: f64,
}

impl Panel {
    fn is_wide(self) -> bool {
        self.lo > 0.0 && self.hi > 2.0 * self.lo
    }

    /// The place at `share` of the way, and its derivative in the share.
    fn at(self, share: f64) -> (f64, f64) {
        if self.is_wide() {
            let length = self.hi.ln() - self.lo.ln();
            let x = self.lo * (share * length).exp();
            (x, x * length)
        } else {
            (self.lo + share * (self.hi - self.lo), self.hi - self.lo)
        }
    }

    pub fn pieces(self, count: usize) -> impl Iterator<Item = Self> {
        let edge = move |i: usize| if i == count { self.hi } else { self.at(i as f64 / count as f64).0 };
        (0..count).map(move |i| Self { lo: edge(i), hi: edge(i + 1) })
    }

    /// Each node with its weights in Kronrod's rule and in Gauss's.
    pub fn nodes(self) -> impl Iterator<Item = (f64, f64, f64)> {
        (-7..=7_i32).map(move |index| {
            let (node, kronrod, gauss) = RULE[index.unsigned_abs() as usize];
            let (x, slope) = self.at(0.5 + 0.5 * node.copysign(f64::from(index)));
            (x, 0.5 * slope * kronrod, 0.5 * slope * gauss)
        })
    }
}

/// Gauss's rule of up to 24 points on [0, 1], as (place, weight).
pub(crate) fn gauss(points: usize) -> &'static [(f64, f64)] {
    static RULES: LazyLock<Vec<Vec<(f64, f64)>>> =
        LazyLock::new(|| (0..=MAX_GAUSS).map(|n| (0..n).map(|i| gauss_point(n, i)).collect()).collect());
    &RULES[points]
}

/// Newton's method on Legendre's polynomial.
fn gauss_point(n: usize, i: usize) -> (f64, f64) {
    let (mut x, mut slope) = ((PI * (i as f64 + 0.75) / (n as f64 + 0.5)).cos(), 1.0);
    for _ in 0..8 {
        let next = |(last, now): (f64, f64), k: f64| (now, ((2.0 * k + 1.0) * x * now - k * last) / (k + 1.0));
        let (lower, value) = (1..n).map(|k| k as f64).fold((1.0, x), next);
        slope = n as f64 * (lower - x * value) / (1.0 - x * x);
        x -= value / slope;
    }
    (0.5 * (1.0 - x), 1.0 / ((1.0 - x * x) * slope * slope))
}
