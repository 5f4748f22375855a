//! The named laws on the whole numbers.

use super::{CLOSED_FORM_ERROR, Distribution, Fact, INF, NUMERICAL_ERROR, PhaseType, ordered, spread, weighted};
use crate::numerics::{series, special};

/// P(k) = p (1 − p)^(k − 1) from 1.
pub(in crate::law) struct Geometric {
    p: f64,
    /// −ln(1 − p).
    decay: f64,
}

impl Geometric {
    pub fn new(p: f64) -> Self {
        Self { p, decay: -(-p).ln_1p() }
    }

    pub fn with_decay(decay: f64) -> Self {
        Self { p: -(-decay).exp_m1(), decay }
    }
}

impl Distribution for Geometric {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero | Fact::Nesting => 0.0,
            Fact::Mean => 1.0 / self.p,
            Fact::Square => (2.0 - self.p) / (self.p * self.p),
            Fact::Top if self.decay == INF => 1.0,
            Fact::Bottom => 1.0,
            Fact::Top | Fact::TailIndex => INF,
            Fact::Abscissa => self.decay,
            Fact::Error => CLOSED_FORM_ERROR,
        }
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        if x < 1.0 { 0.0 } else { self.p * self.tail(x - 1.0) }
    }

    fn tail(&self, x: f64) -> f64 {
        (-weighted(x, || self.decay)).exp()
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.tail(x) / self.p
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        r.exp_m1() / -(r - self.decay).exp_m1()
    }

    fn breakpoints(&self) -> Vec<f64> {
        vec![1.0 / self.p, 30.0 / self.p]
    }

    fn phase_type(&self) -> Option<PhaseType> {
        // The chain finds its chance of staying as 1 − p.
        (self.p <= 0.99).then(|| PhaseType::new(true, vec![1.0], 0.0, Vec::new(), vec![self.p]))
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        // A fresh start now and then keeps the rounding of the ratio from piling up.
        let (ratio, mut mass) = (self.tail(1.0), 0.0);
        let next = |k: usize| {
            mass = if k % 16 == 1 { self.density(k as f64) } else { mass * ratio };
            mass
        };
        (0..n).map(next).collect()
    }
}

/// Equal mass on `from`, …, `to`.
pub(in crate::law) struct WholeUniform {
    pub from: f64,
    pub to: f64,
}

impl WholeUniform {
    fn count(&self) -> f64 {
        self.to - self.from + 1.0
    }
}

impl Distribution for WholeUniform {
    fn fact(&self, fact: Fact) -> f64 {
        let mean = (self.from + self.to) / 2.0;
        match fact {
            Fact::Zero => self.density(0.0),
            Fact::Mean => mean,
            Fact::Square => mean * mean + (self.count().powi(2) - 1.0) / 12.0,
            Fact::Bottom => self.from,
            Fact::Top => self.to,
            Fact::TailIndex | Fact::Abscissa => INF,
            Fact::Error => CLOSED_FORM_ERROR,
            Fact::Nesting => 0.0,
        }
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        f64::from((self.from..=self.to).contains(&x)) / self.count()
    }

    fn tail(&self, x: f64) -> f64 {
        ((self.to - x) / self.count()).clamp(0.0, 1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        let above = (self.to - x).max(0.0);
        if x < self.from { self.fact(Fact::Mean) - x } else { above * (above + 1.0) / (2.0 * self.count()) }
    }

    fn kinks(&self) -> Vec<f64> {
        vec![self.from - 1.0, self.to]
    }
}

/// The laws whose successive masses have a simple ratio (Panjer 1981). `q` is 1 − `p`.
#[derive(Clone, Copy)]
pub(in crate::law) enum Counting {
    Binomial { n: f64, p: f64 },
    Poisson { mean: f64 },
    NegativeBinomial { size: f64, p: f64, q: f64 },
}

impl Counting {
    fn mean_and_variance(self) -> (f64, f64) {
        match self {
            Self::Binomial { n, p } => (n * p, n * p * (1.0 - p)),
            Self::Poisson { mean } => (mean, mean),
            Self::NegativeBinomial { size, p, q } => (size * q / p, size * q / (p * p)),
        }
    }

    /// P(k + 1) / P(k).
    fn ratio(self, k: f64) -> f64 {
        match self {
            Self::Binomial { n, p } => weighted((n - k).max(0.0), || p / ((1.0 - p) * (k + 1.0))),
            Self::Poisson { mean } => mean / (k + 1.0),
            Self::NegativeBinomial { size, q, .. } => q * (size + k) / (k + 1.0),
        }
    }

    /// The sum of weight(j) P(x + j) over j ≥ 1, outwards from near its largest term.
    fn sum_above(self, x: f64, weight: fn(f64) -> f64) -> f64 {
        const MAX_TERMS: usize = 1 << 16;
        let (mean, variance) = self.mean_and_variance();
        if variance > 1e4 || variance > 100.0 * mean || x > 1e15 {
            let term = |k: f64| self.density(k) * weight(k - x);
            return series::sum(&term, x + 1.0, self.fact(Fact::Top), &ordered(self.breakpoints()));
        }
        let start = (mean - x).floor().max(1.0);
        let first = self.density(x + start);
        let mut total = first * weight(start);
        for step in [1.0, -1.0] {
            let (mut j, mut mass) = (start, first);
            for _ in 0..MAX_TERMS {
                if j + step < 1.0 || mass * weight(j) <= 1e-19 * total {
                    break;
                }
                mass = if step > 0.0 { mass * self.ratio(x + j) } else { mass / self.ratio(x + j - 1.0) };
                j += step;
                total += mass * weight(j);
            }
        }
        total
    }
}

impl Distribution for Counting {
    fn fact(&self, fact: Fact) -> f64 {
        let (mean, variance) = self.mean_and_variance();
        match (fact, *self) {
            (Fact::Zero, _) => self.density(0.0),
            (Fact::Mean, _) => mean,
            (Fact::Square, _) => variance + mean * mean,
            (Fact::Bottom | Fact::Top, _) if variance == 0.0 => mean,
            (Fact::Bottom | Fact::Nesting, _) => 0.0,
            (Fact::Top, Self::Binomial { n, .. }) => n,
            (Fact::Abscissa, Self::NegativeBinomial { p, .. }) => -(-p).ln_1p(),
            (Fact::Top | Fact::TailIndex | Fact::Abscissa, _) => INF,
            (Fact::Error, _) => NUMERICAL_ERROR / 4.0 + f64::EPSILON * mean.sqrt(),
        }
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        match *self {
            Self::Binomial { n, .. } if x > n => 0.0,
            Self::Binomial { n, p } => special::binomial(x, n - x, p, 1.0 - p),
            Self::Poisson { mean } => special::poisson(x, mean),
            Self::NegativeBinomial { size, p, q } => special::binomial(size, x, p, q) * size / (size + x),
        }
    }

    fn tail(&self, x: f64) -> f64 {
        self.sum_above(x, |_| 1.0).min(1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.sum_above(x, |excess| excess)
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        let step = r.exp_m1();
        let exponent = match *self {
            Self::Binomial { n, p } => weighted(n * p, || (p * step).ln_1p() / p),
            Self::Poisson { mean } => weighted(mean, || step),
            Self::NegativeBinomial { size, p, q } => -size * (-weighted(q, || step / p)).ln_1p(),
        };
        exponent.exp_m1()
    }

    fn breakpoints(&self) -> Vec<f64> {
        let (mean, variance) = self.mean_and_variance();
        spread().map(|offset| mean + offset * variance.sqrt()).collect()
    }
}
