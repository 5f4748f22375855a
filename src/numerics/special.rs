//! Special functions, in forms that keep their relative accuracy for large arguments.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, TAU};

use super::root::least_where;

/// More than any series or continued fraction here needs for shapes up to 1e12.
const MAX_TERMS: usize = 20_000_000;

/// ln Γ(n + 1) less Stirling's formula for it.
fn stirling_error(n: f64) -> f64 {
    if n < 16.0 {
        return (libm::tgamma(n + 1.0) / (n.powf(n) * (-n).exp() * (TAU * n).sqrt())).ln();
    }
    let terms = [691.0 / 360_360.0, 1.0 / 1188.0, 1.0 / 1680.0, 1.0 / 1260.0, 1.0 / 360.0, 1.0 / 12.0];
    terms.iter().fold(0.0, |sum, term| term - sum / (n * n)) / n
}

/// x ln(x / mean) + mean − x, without cancellation near the mean.
fn deviance(x: f64, mean: f64) -> f64 {
    let v = (x - mean) / (x + mean);
    if v.abs() >= 0.3 {
        let ratio = x / mean;
        return x * if ratio.is_normal() { ratio.ln() } else { x.ln() - mean.ln() } + mean - x;
    }
    let odd_terms = (1..=16).rev().fold(0.0, |sum, j| (sum + 1.0 / f64::from(2 * j + 1)) * v * v);
    (x - mean) * v + 2.0 * x * v * odd_terms
}

/// exp(−mean) meanˣ / Γ(x + 1), by the saddle-point form of Loader (2000).
pub(crate) fn poisson(x: f64, mean: f64) -> f64 {
    if x == 0.0 {
        (-mean).exp()
    } else if mean == 0.0 || mean.is_infinite() {
        0.0
    } else {
        (-stirling_error(x) - deviance(x, mean)).exp() / (TAU * x).sqrt()
    }
}

/// The chance of `hits` successes and `misses` failures, each of chance `p` and `q` = 1 − p.
pub(crate) fn binomial(hits: f64, misses: f64, p: f64, q: f64) -> f64 {
    let power = |base: f64, rest: f64, n: f64| if rest < 0.5 { (n * (-rest).ln_1p()).exp() } else { base.powf(n) };
    if hits == 0.0 {
        power(q, p, misses)
    } else if misses == 0.0 {
        power(p, q, hits)
    } else if p == 0.0 || q == 0.0 {
        0.0
    } else {
        let n = hits + misses;
        let stirling = stirling_error(n) - stirling_error(hits) - stirling_error(misses);
        (stirling - deviance(hits, n * p) - deviance(misses, n * q)).exp() / (TAU * hits * (misses / n)).sqrt()
    }
}

/// P(Y > x) and E[(Y − x)⁺] for a gamma law of rate 1.
pub(crate) fn gamma_beyond(shape: f64, x: f64) -> (f64, f64) {
    let weight = poisson(shape, x);
    if shape < 1e-3 && x < 1.0 && x > 0.0 {
        let tail = gamma_tail_of_small_shape(shape, x);
        return (tail, (shape - x) * tail + shape * weight);
    }
    if x < shape + 1.0 && (shape >= 1e-3 || x == 0.0) {
        let tail = (1.0 - gamma_series(shape, x, weight).0).max(0.0);
        return (tail, (shape - x) * tail + shape * weight);
    }
    if weight == 0.0 {
        return (0.0, 0.0);
    }
    // Legendre's continued fraction from its second level, which also gives the mean excess.
    let mut fraction = x + 3.0 - shape;
    let (mut upper, mut lower) = (fraction, 0.0);
    for n in (2..MAX_TERMS).map(|n| n as f64) {
        let (a, b) = (n * (shape - n), x + 2.0 * n + 1.0 - shape);
        (upper, lower) = (b + a / upper, 1.0 / (b + a * lower));
        fraction *= upper * lower;
        if (upper * lower - 1.0).abs() <= f64::EPSILON {
            break;
        }
    }
    let excess = 1.0 + (shape - 1.0) / fraction;
    let tail = shape * weight / (x - shape + excess);
    (tail, tail * excess)
}

/// P(Y ≤ x) and E[(x − Y)⁺] for a gamma law of rate 1.
pub(crate) fn gamma_below(shape: f64, x: f64) -> (f64, f64) {
    let weight = poisson(shape, x);
    if x < shape + 1.0 {
        return gamma_series(shape, x, weight);
    }
    let below = 1.0 - gamma_beyond(shape, x).0;
    (below, (x - shape) * below + shape * weight)
}

/// The same by their series of positive terms. `weight` is the first.
fn gamma_series(shape: f64, x: f64, weight: f64) -> (f64, f64) {
    let (mut term, mut sum, mut shortfall) = (1.0, 1.0, 0.0);
    for n in (1..MAX_TERMS).map(|n| n as f64) {
        term *= x / (shape + n);
        (sum, shortfall) = (sum + term, shortfall + n * term);
        if term < 1e-18 * sum || weight == 0.0 {
            break;
        }
    }
    (weight * sum, weight * shortfall)
}

/// Here the tail is about as small as the shape, so 1 less the rest would lose its digits.
fn gamma_tail_of_small_shape(shape: f64, x: f64) -> f64 {
    // Euler's constant, then ζ(2) / 2, ζ(3) / 3, …: the series of ln Γ(1 + shape).
    let terms = [
        0.577_215_664_901_532_9,
        0.822_467_033_424_113_2,
        0.400_685_634_386_531_4,
        0.270_580_808_427_784_5,
        0.207_385_551,
    ];
    let exponent = shape * x.ln() - terms.iter().rev().fold(0.0, |sum, term| -shape * (term + sum));
    let series = (1..22).rev().map(f64::from).fold(0.0, |sum, n| -x / n * (1.0 / (shape + n) + sum));
    -exponent.exp_m1() - exponent.exp() * shape * series
}

pub(crate) fn normal_density(z: f64) -> f64 {
    (-z * z / 2.0).exp() / TAU.sqrt()
}

/// Mills' ratio M = P(Z > z) / φ(z), then −M′ and M″: the integrals of uⁿ exp(−zu − u²/2) over u > 0.
pub(crate) fn mills_ratios(z: f64) -> [f64; 3] {
    if z < 1.5 {
        let ratio = normal_tail(z) / normal_density(z);
        return [ratio, 1.0 - z * ratio, ratio - z * (1.0 - z * ratio)];
    }
    // Laplace's continued fraction, whose error after n levels is about exp(−2z√n).
    let depth = (22.0 / z + 4.0).powi(2) as u32;
    let second = (2..=depth).rev().fold(0.0, |rest, n| f64::from(n) / (z + rest));
    let first = 1.0 / (z + second);
    let ratio = 1.0 / (z + first);
    [ratio, ratio * first, ratio * first * second]
}

pub(crate) fn normal_tail(z: f64) -> f64 {
    0.5 * libm::erfc(z * std::f64::consts::FRAC_1_SQRT_2)
}

/// The t with P(|T| ≤ t) = `confidence`, for Student's law; NaN without a degree of freedom.
pub(crate) fn student_bound(confidence: f64, freedom: usize) -> f64 {
    // With t = √ν tan θ, the probability is a finite series in cos θ.
    let within = |angle: f64| {
        let ((sin, cos), is_odd) = (angle.sin_cos(), freedom % 2 == 1);
        let (mut term, mut sum) = (if is_odd { cos } else { 1.0 }, 0.0);
        for power in (freedom % 2..freedom - 1).step_by(2) {
            sum += term;
            term *= cos * cos * (power + 1) as f64 / (power + 2) as f64;
        }
        if is_odd { FRAC_2_PI * (angle + sin * sum) } else { sin * sum }
    };
    match freedom {
        0 => f64::NAN,
        _ => (freedom as f64).sqrt() * least_where(FRAC_PI_2, |angle| within(angle) >= confidence).tan(),
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, StudentsT};

    #[test]
    fn students_bound_has_its_confidence() {
        for freedom in 1..70 {
            let law = StudentsT::new(0.0, 1.0, freedom as f64).unwrap();
            assert!((law.cdf(super::student_bound(0.95, freedom)) - 0.975).abs() < 1e-12, "{freedom}");
        }
    }
}
