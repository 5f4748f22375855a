//! A pmf given as an expression in k: checked term by term at first, and summed as a series beyond.

use std::sync::Arc;

use super::{Atoms, Distribution, Fact, INF, NUMERICAL_ERROR, Shared, Tables, Total};
use crate::batch::{SUM_TOLERANCE, shown};
use crate::numerics::interval::{Interval, switches};
use crate::numerics::series;
use crate::program::column::Column;
use crate::program::expr::{Binary, Expr, Unary};

/// Terms looked at one by one: at least, and at most when the expression has steps in it.
const HEAD: (usize, usize) = (512, 1 << 20);
/// Below this a term is too near underflow to show how the tail falls.
const FAINT: f64 = 1e-280;
/// A term may be this far below 0 by rounding alone.
const NOISE: f64 = 1e-15;
/// Features are looked for up to here, and a switch with more changes than this is taken to go on for ever.
const FARTHEST: f64 = 1e15;
const MAX_STEPS: usize = 64;

/// An expression with its parameters' values. The slot after them is k.
pub(in crate::law) struct Pmf {
    pub expr: Arc<Expr>,
    pub parameters: Vec<f64>,
}

impl Pmf {
    fn over(&self, k: &Column) -> Column {
        self.expr.evaluate(&|slot| self.parameters.get(slot).map_or_else(|| k.clone(), |&value| value.into()))
    }

    fn at(&self, k: f64) -> f64 {
        self.over(&k.into()).at(0)
    }

    /// Whether k passes through nothing that jumps or bends.
    fn is_smooth(&self, expr: &Expr) -> bool {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        match expr {
            _ if !expr.uses(self.parameters.len()) => true,
            Expr::Name(_) => true,
            Expr::Unary(Unary::Negate | Unary::Exp | Unary::Ln | Unary::Sqrt, inner) => self.is_smooth(inner),
            Expr::Binary(Add | Subtract | Multiply | Divide | Power, a, b) => self.is_smooth(a) && self.is_smooth(b),
            _ => false,
        }
    }

    /// The whole numbers from `start` on at which it jumps, bends or turns, however small the terms there.
    fn steps(&self, start: f64) -> Vec<f64> {
        let (slot, mut steps) = (self.parameters.len(), Vec::new());
        for switch in switches(&self.expr).iter().filter(|switch| switch.step.uses(slot)) {
            // The sign of a difference of tails is no step, and is dear to follow.
            if switch.breaks || switch.uses_once(slot) {
                let changes =
                    switch.changes(slot, Interval::new(start, FARTHEST), &|slot| self.parameters[slot], MAX_STEPS);
                steps.extend(changes.iter().filter(|_| changes.len() < MAX_STEPS).map(|place| place.floor()));
            }
        }
        super::ordered(steps)
    }

    /// Whether the terms around `k` lie on one smooth curve, between whole numbers too.
    fn is_smooth_at(&self, k: f64) -> bool {
        let [a, b, c, d] = [0.0, 0.5, 1.0, 7.0].map(|step| self.at(k + step));
        (b - (a + c) / 2.0).abs() <= 1e-8 * a && (d - a).abs() <= 0.01 * a && a > 0.0
    }
}

/// Past `start`, the terms are taken as `first` × (k / start)^−exponent.
#[derive(Clone, Copy)]
struct PowerTail {
    start: f64,
    first: f64,
    exponent: f64,
    /// How far the exponent may be off.
    uncertainty: f64,
}

impl PowerTail {
    /// An exponent that cannot be told from a whole number is one, so that a moment on the edge diverges.
    fn new(start: f64, first: f64, exponent: f64, uncertainty: f64) -> Self {
        let whole = (exponent - exponent.round()).abs() <= (8.0 * uncertainty).min(1e-4) + 1e-13;
        Self { start, first, exponent: if whole { exponent.round() } else { exponent }, uncertainty }
    }

    /// The fit where the slope of the terms is steadiest. Further out, rounding may spoil a formula
    /// that is a difference of tails.
    fn fit(pmf: &Pmf, from: f64) -> Option<Self> {
        let places = (0..160).map(|j| (from + 0.3) * f64::from(j).exp2());
        let probes: Vec<_> = places.map(|k| (k, pmf.at(k))).take_while(|(_, p)| *p > FAINT && p.is_finite()).collect();
        let fit = |probes: &[(f64, f64)]| {
            let slopes: Vec<f64> = probes.windows(2).map(|pair| (pair[0].1 / pair[1].1).log2()).collect();
            let uncertainty = slopes.windows(2).map(|pair| (pair[0] - pair[1]).abs()).fold(1e-16, f64::max);
            Self::new(probes[4].0, probes[4].1, slopes[3], uncertainty)
        };
        // Terms that fall ever faster until they underflow have a light tail, however level they begin.
        let falls: Vec<f64> = probes.windows(2).rev().take(5).map(|pair| (pair[0].1 / pair[1].1).log2()).collect();
        if falls.len() == 5 && falls[0] > falls[4] + 20.0 && falls.is_sorted_by(|later, earlier| later > earlier) {
            return None;
        }
        probes
            .windows(5)
            .map(fit)
            .min_by(|a, b| a.uncertainty.total_cmp(&b.uncertainty))
            .filter(|fit| fit.uncertainty < 1e-2)
    }

    /// The fit to the sums over the last octaves of the head, for terms that jump for ever.
    fn fit_sums(head: &[f64], from: f64) -> Option<Self> {
        let n = head.len();
        let [a, b, c] = [8, 4, 2].map(|part| Total::of(head[n / part..2 * n / part].iter().copied()));
        let (index, start) = ((b / c).log2(), from + n as f64 - 1.0);
        let uncertainty = ((a / b).log2() - index).abs() + 16.0 / n as f64;
        let first = c * index / (start * (index.exp2() - 1.0));
        (c > 0.0 && first.is_finite()).then(|| Self::new(start, first, index + 1.0, uncertainty))
    }

    fn at(self, k: f64) -> f64 {
        self.first * (k / self.start).powf(-self.exponent)
    }

    /// The uncertainty in what the fitted part adds to the moment of this order.
    fn error(self, order: f64) -> f64 {
        let decay = self.exponent - order - 1.0;
        4.0 * self.uncertainty * self.first * self.start.powf(order + 1.0) / (decay * decay.min(1.0).powi(2))
    }
}

struct Formula {
    pmf: Pmf,
    from: f64,
    /// From `from`, as written: not yet divided by the total.
    head: Tables<f64>,
    /// The features beyond the head.
    steps: Vec<f64>,
    power: Option<PowerTail>,
    total: f64,
}

/// The law with these masses from `from` on; or what is wrong with them, to follow their key.
pub(in crate::law) fn from_formula(pmf: Pmf, from: f64) -> Result<Shared, String> {
    let smooth = pmf.is_smooth(&pmf.expr) && !pmf.at(from + 0.5).is_nan();
    let head = read_head(&pmf, from, smooth)?;
    let end = from + head.len() as f64;
    let (steps, last) = (pmf.steps(end - 1.0), head.iter().rposition(|&mass| mass > 0.0));
    let has_ended = last.is_none_or(|last| last + 8 < head.len() && head[last] > 1e-100) && pmf.at(end).abs() == 0.0;
    if has_ended && steps.is_empty() {
        require_unit_sum(Total::of(head.iter().copied()), 0.0)?;
        return Ok(Arc::new(Atoms::new(true, head.iter().enumerate().map(|(j, &p)| (from + j as f64, p)).collect())));
    }
    for k in (0..60).map(|j| (end * 1.5_f64.powi(j)).round()).chain(steps.iter().flat_map(|&step| [step, step + 1.0])) {
        require_not_negative(pmf.at(k), k)?;
    }
    let past = steps.last().map_or(end, |step| 2.0 * step);
    let power = match () {
        () if smooth || pmf.is_smooth_at(past) => PowerTail::fit(&pmf, past),
        () if past > end && pmf.at(past) == 0.0 && pmf.at(past + 1.0) == 0.0 => None,
        () if head[head.len() / 2..].iter().any(|&mass| mass > FAINT) => PowerTail::fit_sums(&head, from),
        () => None,
    };
    if let Some(power) = power.filter(|power| power.exponent <= 1.0) {
        return Err(format!("must sum to 1 but the sum is infinite: it falls like k^{}", shown(-power.exponent)));
    }
    let mut law = Formula { pmf, from, head: Tables::of_masses(head), steps, power, total: 1.0 };
    let (tail, stop_loss) = (law.sum_beyond(end - 1.0, 0), law.sum_beyond(end - 1.0, 1));
    law.total = Total::of(law.head.pmf.iter().copied().chain([tail]));
    require_unit_sum(law.total, power.map_or(0.0, |power| power.error(0.0).min(1e-3)))?;
    law.head.sum_down(0..law.head.pmf.len(), tail, stop_loss);
    Ok(Arc::new(law))
}

fn require_unit_sum(total: f64, uncertainty: f64) -> Result<(), String> {
    if (total - 1.0).abs() <= SUM_TOLERANCE + uncertainty {
        return Ok(());
    }
    let side = if total > 1.0 { "too much" } else { "too little" };
    Err(format!("must sum to 1 but the sum is {}: {:.3e} {side}", shown(total), (total - 1.0).abs()))
}

fn require_not_negative(mass: f64, k: f64) -> Result<(), String> {
    if mass < -NOISE { Err(format!("is {} at k = {k} but must be at least 0", shown(mass))) } else { Ok(()) }
}

/// The first terms: few if the expression is smooth, else until they end or there are too many.
fn read_head(pmf: &Pmf, from: f64, smooth: bool) -> Result<Vec<f64>, String> {
    let (mut head, mut total) = (Vec::new(), Total::default());
    loop {
        let start = head.len();
        let block = pmf.over(&Column::from_fn(start.max(HEAD.0), |j| from + (start + j) as f64));
        for j in 0..start.max(HEAD.0) {
            let (k, mass) = (from + (start + j) as f64, block.at(j));
            require_not_negative(mass, k)?;
            // Far out, a quotient of powers may overflow once it has all but vanished.
            if !mass.is_finite() && (total.value() - 1.0).abs() > SUM_TOLERANCE {
                return Err(format!("is {} at k = {k} but must be a probability", shown(mass)));
            }
            head.push(if mass.is_finite() { mass.max(0.0) } else { 0.0 });
            total.add(head[start + j]);
        }
        // Mass that is still missing may lie further out, in a bump or a step that a series would miss.
        let is_whole = total.value() >= 1.0 - 1e-14;
        let ended = match smooth {
            true => total.value() > 1e-3 || head.len() >= HEAD.1 / 16,
            false => is_whole && head[head.len() / 2..].iter().all(|&mass| mass < FAINT),
        };
        if ended || head.len() >= HEAD.1 {
            return Ok(head);
        }
    }
}

impl Formula {
    fn end(&self) -> f64 {
        self.from + self.head.pmf.len() as f64
    }

    fn term(&self, k: f64) -> f64 {
        match self.power {
            Some(power) if k > power.start => power.at(k),
            _ => Some(self.pmf.at(k)).filter(|mass| mass.is_finite()).map_or(0.0, |mass| mass.max(0.0)),
        }
    }

    fn octaves(&self) -> impl Iterator<Item = f64> {
        let (end, start) = (self.end(), self.power.map_or(INF, |power| power.start));
        (0..24).map(move |j| end * f64::from(2 * j).exp2()).take_while(move |&place| place < start).chain([start])
    }

    /// Breakpoints that close in on each step, so that a feature of any width is met.
    fn around_marks(&self) -> impl Iterator<Item = f64> {
        self.steps.iter().flat_map(|&step| {
            let gaps = std::iter::successors(Some(1.0), |gap| Some(8.0 * gap)).take_while(move |&gap| gap < step / 2.0);
            gaps.flat_map(move |gap| [step - gap, step + gap]).chain([step])
        })
    }

    /// The sum of (k − x)^order times the terms above x.
    fn sum_beyond(&self, x: f64, order: i32) -> f64 {
        if self.fact(Fact::TailIndex) <= f64::from(order) {
            return INF;
        }
        let octaves = self.octaves().filter(|&breakpoint| breakpoint > self.end() + 1e3);
        let breakpoints = super::ordered(octaves.chain(self.around_marks()).collect());
        series::sum(&|k| self.term(k) * (k - x).powi(order), x + 1.0, INF, &breakpoints)
    }

    /// The rate ρ in terms like k^b exp(−ρk), from the last that do not underflow: 0 if the rate
    /// keeps falling, ∞ if it keeps rising.
    fn decay_rate(&self) -> f64 {
        let mass = |k: f64| self.term(k).max(self.term(k + 1.0));
        let eighths = (0..1200).map(|j| (f64::from(j) / 8.0).exp2().round() * 2.0);
        let Some(step) = eighths.rev().find(|step| 8.0 * step >= self.from && mass(8.0 * step) > FAINT) else {
            return INF;
        };
        let logs = [1.0, 2.0, 4.0, 8.0].map(|times| mass(times * step).ln());
        let rate = |i: usize, k: f64| (2.0 * logs[i + 1] - logs[i] - logs[i + 2]) / k;
        match (rate(0, step), rate(1, 2.0 * step)) {
            (near, far) if far < 0.98 * near && near.is_finite() => 0.0,
            (near, far) if far > 1.02 * near && step >= self.from => INF,
            (_, far) if far > 0.0 && far.is_finite() => far,
            _ => (mass(8.0 * step) / mass(8.0 * step + 2.0)).ln().max(0.0) / 2.0,
        }
    }

    /// A table's entry at `x`, if the head reaches so far.
    fn entry(&self, list: &[f64], x: f64) -> Option<f64> {
        let at = |k: f64| list[((k - self.from) as usize).min(list.len() - 1)] / self.total;
        (x < self.end() - 4.0 || x.fract() == 0.0 && x < self.end())
            .then(|| if x < self.from + 4.0 { at(x) } else { series::interpolate(&at, x) })
    }
}

impl Distribution for Formula {
    fn fact(&self, fact: Fact) -> f64 {
        match (fact, self.power) {
            (Fact::Zero, _) => self.density(0.0),
            (Fact::Mean, _) => self.stop_loss(0.0),
            (Fact::Square, Some(power)) if power.exponent <= 3.0 => INF,
            (Fact::Square, _) => self.expect(0.0, INF, &[], &|k| k * k),
            (Fact::Bottom, _) => self.from + self.head.pmf.iter().position(|&mass| mass > 0.0).unwrap_or(0) as f64,
            (Fact::TailIndex, Some(power)) => power.exponent - 1.0,
            (Fact::Top | Fact::TailIndex, _) => INF,
            (Fact::Abscissa, None) => self.decay_rate(),
            (Fact::Abscissa | Fact::Nesting, _) => 0.0,
            (Fact::Error, None) => NUMERICAL_ERROR,
            (Fact::Error, Some(power)) => {
                let mean = if power.exponent > 2.0 { power.error(1.0) / self.fact(Fact::Mean) } else { 0.0 };
                NUMERICAL_ERROR + power.error(0.0) + mean + power.uncertainty * (1e3 / power.start).min(1.0)
            }
        }
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        match x {
            _ if x < self.from => 0.0,
            _ if x.fract() == 0.0 && x < self.end() => self.head.pmf[(x - self.from) as usize] / self.total,
            _ => self.term(x) / self.total,
        }
    }

    fn tail(&self, x: f64) -> f64 {
        if x < self.from {
            return 1.0;
        }
        self.entry(&self.head.tail, x).unwrap_or_else(|| self.sum_beyond(x, 0) / self.total).min(1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if x < self.from {
            return self.from - x + self.stop_loss(self.from);
        }
        self.entry(&self.head.stop_loss, x).unwrap_or_else(|| self.sum_beyond(x, 1) / self.total)
    }

    fn kinks(&self) -> Vec<f64> {
        let is_rough = self.head.pmf.len() > HEAD.0 || !self.pmf.is_smooth(&self.pmf.expr);
        super::ordered([if is_rough { self.end() } else { self.from }].iter().chain(&self.steps).copied().collect())
    }

    fn breakpoints(&self) -> Vec<f64> {
        super::ordered(self.octaves().chain(self.around_marks()).collect())
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: super::Function<'_>) -> f64 {
        let term = |k: f64| super::weighted(self.density(k), || f(k));
        let (first, last) = ((lo.floor() + 1.0).max(self.from), hi.floor());
        let count = (last.min(self.end() - 1.0) - first + 1.0).max(0.0) as usize;
        let breakpoints = super::ordered([&self.breakpoints(), breakpoints].concat());
        Total::of((0..count).map(|j| term(first + j as f64)))
            + series::sum(&term, first.max(self.end()), last, &breakpoints)
    }
}
