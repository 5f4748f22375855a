//! The sum of independent laws.

use std::sync::Arc;

use super::atoms::merged;
use super::memo::Memo;
use super::{
    BELOW_ZERO, Distribution, Fact, Function, NUMERICAL_ERROR, PhaseType, Shared, Tables, mgf_m1, ordered, weighted,
};
use crate::numerics::series;

/// The most pairs of atoms or breakpoints that are formed.
const MAX_PAIRS: usize = 1 << 22;

/// The sum of one or more laws. Those of phase type become one, which spares a convolution.
pub(in crate::law) fn sum(parts: Vec<Shared>) -> Shared {
    if let [only] = &parts[..] {
        return only.clone();
    }
    let (phased, mut parts): (Vec<_>, Vec<_>) = parts.into_iter().partition(|law| law.phase_type().is_some());
    if phased.len() == 1 {
        parts.extend(phased);
    } else if let Some(chain) = phased.iter().filter_map(|law| law.phase_type()).reduce(|a, b| a.then(&b)) {
        parts.push(Arc::new(chain));
    }
    balanced(&parts)
}

fn balanced(parts: &[Shared]) -> Shared {
    let remembered = |law: Shared| if law.is_lattice() { Arc::new(Memo::new(law)) } else { law };
    if let [only] = parts {
        // A short table or a chain is cheap enough as it is.
        let is_cheap = only.fact(Fact::Top) <= 4096.0 || only.phase_type().is_some();
        return if is_cheap { only.clone() } else { remembered(only.clone()) };
    }
    let (left, right) = parts.split_at(parts.len() / 2);
    let laws = [balanced(left), balanced(right)];
    let atoms = laws.each_ref().map(|law| if law.is_lattice() { Vec::new() } else { law.atoms() });
    remembered(Arc::new(Sum { breakpoints: laws.each_ref().map(|law| law.breakpoints()), atoms, laws }))
}

struct Sum {
    laws: [Shared; 2],
    breakpoints: [Vec<f64>; 2],
    atoms: [Vec<(f64, f64)>; 2],
}

impl Sum {
    /// Two limits that add up to `x`. Each law is integrated over only up to its limit, so that the
    /// other is read far from 0, and neither a pole nor a heavy tail loses digits.
    fn halves(&self, x: f64) -> [f64; 2] {
        let half = if self.is_lattice() { (x / 2.0).floor() } else { x / 2.0 };
        [half, x - half]
    }

    /// E[value(B, x − A); A ≤ its limit], plus the same with the laws exchanged.
    fn crossed(&self, x: f64, limits: [f64; 2], value: fn(&dyn Distribution, f64) -> f64) -> f64 {
        let side = |own: usize| {
            let breakpoints: Vec<f64> = self.breakpoints[1 - own].iter().map(|breakpoint| x - breakpoint).collect();
            self.laws[own].expect(BELOW_ZERO, limits[own], &breakpoints, &|y| value(&*self.laws[1 - own], x - y))
        };
        side(0) + side(1)
    }

    fn smoothly(&self, x: f64, value: Function<'_>) -> f64 {
        if self.is_lattice() { series::interpolate(value, x) } else { value(x) }
    }

    fn is_atomic(&self, side: usize) -> bool {
        self.atoms[side].iter().map(|atom| atom.1).sum::<f64>() > 1.0 - 1e-12
    }
}

/// Each place of `a` plus each of `b`, with 0 counted in both.
fn pair_sums(a: &[f64], b: &[f64]) -> Vec<f64> {
    let sums = [0.0].iter().chain(a).flat_map(|a| [0.0].iter().chain(b).map(move |b| a + b));
    ordered(sums.take(MAX_PAIRS).collect())
}

/// Adds the convolution of `a` and `b` to `total`.
fn convolve(total: &mut [f64], a: &[f64], b: &[f64]) {
    let b = &b[..b.iter().rposition(|&value| value != 0.0).map_or(0, |last| last + 1)];
    for (shift, &mass) in a.iter().enumerate().filter(|(_, mass)| **mass != 0.0) {
        total[shift..].iter_mut().zip(b).for_each(|(sum, value)| *sum += mass * value);
    }
}

fn add_tables(a: Tables<f64>, b: &Tables<f64>) -> Tables<f64> {
    let mean = b.stop_loss.first().copied().unwrap_or(0.0);
    let stop_loss = a.stop_loss.iter().zip(&a.tail).map(|(loss, &tail)| loss + weighted(tail, || mean)).collect();
    let mut total = Tables { pmf: vec![0.0; a.pmf.len()], tail: a.tail, stop_loss };
    for (sums, terms) in total.lists().into_iter().zip([&b.pmf, &b.tail, &b.stop_loss]) {
        convolve(sums, &a.pmf, terms);
    }
    total.tail.iter_mut().for_each(|tail| *tail = tail.min(1.0));
    total
}

impl Distribution for Sum {
    fn fact(&self, fact: Fact) -> f64 {
        let both = |fact| self.laws.each_ref().map(|law| law.fact(fact));
        let [a, b] = both(fact);
        match fact {
            Fact::Zero => a * b,
            Fact::Mean | Fact::Bottom | Fact::Top => a + b,
            Fact::Square if (a + b).is_infinite() => a + b,
            Fact::Square => a + b + 2.0 * both(Fact::Mean).iter().product::<f64>(),
            Fact::TailIndex | Fact::Abscissa => a.min(b),
            Fact::Error => a + b + NUMERICAL_ERROR,
            Fact::Nesting => a + b + f64::from(!(0..2).any(|side| self.is_atomic(side) && self.atoms[side].len() < 4)),
        }
    }

    fn is_lattice(&self) -> bool {
        self.laws[0].is_lattice()
    }

    fn density(&self, x: f64) -> f64 {
        self.smoothly(x, &|x| {
            let limits = self.halves(x);
            let large_atoms = |own: usize| {
                let atoms = self.atoms[own].iter().filter(|atom| atom.0 > limits[own] && atom.0 <= x);
                atoms.map(|(place, mass)| mass * self.laws[1 - own].density(x - place)).sum::<f64>()
            };
            let once = [limits[0], limits[1] - f64::from(self.is_lattice())];
            self.crossed(x, once, |law, y| law.density(y)) + large_atoms(0) + large_atoms(1)
        })
    }

    fn tail(&self, x: f64) -> f64 {
        self.smoothly(x, &|x| {
            let limits = self.halves(x);
            let both_large = self.laws[0].tail(limits[0]) * self.laws[1].tail(limits[1]);
            (self.crossed(x, limits, |law, y| law.tail(y)) + both_large).min(1.0)
        })
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if self.laws.iter().any(|law| law.fact(Fact::TailIndex) <= 1.0) {
            return f64::INFINITY;
        }
        self.smoothly(x, &|x| {
            let limits = self.halves(x);
            let both_large =
                |own: usize| self.laws[own].stop_loss(limits[own]) * self.laws[1 - own].tail(limits[1 - own]);
            self.crossed(x, limits, |law, y| law.stop_loss(y)) + both_large(0) + both_large(1)
        })
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        self.laws.iter().map(|law| mgf_m1(&**law, r).ln_1p()).sum::<f64>().exp_m1()
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        let [a, b] = &self.atoms;
        merged(a.iter().flat_map(|a| b.iter().map(move |b| (a.0 + b.0, a.1 * b.1))).take(MAX_PAIRS).collect())
    }

    fn kinks(&self) -> Vec<f64> {
        pair_sums(&self.laws[0].kinks(), &self.laws[1].kinks())
    }

    fn breakpoints(&self) -> Vec<f64> {
        let shifted = |own: usize| {
            let other = &self.laws[1 - own];
            let shifts = ordered([other.kinks(), vec![0.0, other.fact(Fact::Mean)]].concat());
            // Shifts that are small beside the gap to the law's nearest breakpoint would add nothing.
            let copies = |(index, breakpoint): (usize, &f64)| {
                let neighbours =
                    [index.wrapping_sub(1), index + 1].into_iter().filter_map(|at| self.breakpoints[own].get(at));
                let gap = neighbours.map(|other| (other - breakpoint).abs()).reduce(f64::min).unwrap_or(0.0);
                let mut copies: Vec<f64> = shifts.iter().map(|shift| breakpoint + shift).collect();
                copies.dedup_by(|next, kept| *next - *kept < gap / 4.0);
                copies
            };
            self.breakpoints[own].iter().enumerate().flat_map(copies).take(MAX_PAIRS).collect::<Vec<_>>()
        };
        ordered([shifted(0), shifted(1), self.kinks()].concat())
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        let inner = |a: f64| {
            let breakpoints: Vec<f64> = breakpoints.iter().map(|breakpoint| breakpoint - a).collect();
            self.laws[1].expect((lo - a).max(BELOW_ZERO), hi - a, &breakpoints, &|b| f(a + b))
        };
        let limits = [breakpoints, &[lo, hi]].concat();
        let shifts = || [0.0].iter().chain(&self.breakpoints[1]);
        let outer: Vec<f64> = limits.iter().flat_map(|limit| shifts().map(move |shift| limit - shift)).collect();
        self.laws[0].expect(BELOW_ZERO, hi, &outer, &inner)
    }

    fn between(&self, start: f64, width: f64) -> Option<f64> {
        let (above, beyond) = (self.tail(start), self.tail(start + width));
        (self.atoms.iter().any(Vec::is_empty) && beyond < 0.99 * above).then_some(above - beyond)
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        let mut masses = vec![0.0; n];
        convolve(&mut masses, &self.laws[0].masses(n), &self.laws[1].masses(n));
        masses
    }

    fn tables(&self, n: usize) -> Tables<f64> {
        add_tables(self.laws[0].tables(n), &self.laws[1].tables(n))
    }

    fn mixed_poisson(&self, rate: f64, n: usize) -> Tables<f64> {
        add_tables(self.laws[0].mixed_poisson(rate, n), &self.laws[1].mixed_poisson(rate, n))
    }

    fn phase_type(&self) -> Option<PhaseType> {
        Some(self.laws[0].phase_type()?.then(&self.laws[1].phase_type()?))
    }
}
