//! The binomial, Poisson and negative binomial laws, which share their sums.

use std::sync::Arc;

use super::{Distribution, Fact, INF, NUMERICAL_ERROR, Shared, ordered, spread, weighted};
use crate::numerics::{series, special};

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

    fn addends(&self) -> Vec<(Shared, u64)> {
        // Each copy has a mean of about 1 or more: the rounding of its mass at 0 is raised to their number.
        let halvings = |most: f64| most.max(1.0).log2().floor().exp2();
        let addends = match *self {
            Self::Binomial { n, p } => {
                let each = (1.0 / p).floor().min(n.max(1.0));
                vec![(Self::Binomial { n: each, p }, (n / each).floor()), (Self::Binomial { n: n % each, p }, 1.0)]
            }
            Self::Poisson { mean } => vec![(Self::Poisson { mean: mean / halvings(mean) }, halvings(mean))],
            Self::NegativeBinomial { size, p, q } => {
                let copies = halvings(size.min(self.fact(Fact::Mean)));
                vec![(Self::NegativeBinomial { size: size / copies, p, q }, copies)]
            }
        };
        let used = addends.into_iter().filter(|(law, _)| law.fact(Fact::Top) > 0.0);
        used.map(|(law, copies)| (Arc::new(law) as Shared, copies as u64)).collect()
    }

    fn breakpoints(&self) -> Vec<f64> {
        let (mean, variance) = self.mean_and_variance();
        spread().map(|offset| mean + offset * variance.sqrt()).collect()
    }
}
