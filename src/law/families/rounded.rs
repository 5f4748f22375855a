//! A law on the real numbers, rounded to whole units.

use super::geometric::Geometric;
use super::mixture::Mixture;
use super::prelude::*;
use crate::numerics::quadrature::{Panel, refine};
use crate::numerics::series;
use crate::program::column::Distinct;

/// Its value is the span.
#[derive(Debug)]
pub(in crate::law) struct Rounding(pub Method);

impl Family for Rounding {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[Domain::Positive])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        Ok(rounded(given.parts[0].clone(), given.values[0], self.0))
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.parts[0].is_heavy()
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        match fact {
            Fact::Zero if self.0 == Method::Up => Some(law.parts[0].zero()),
            Fact::Top if law.parts[0].top().all(f64::is_infinite) => Some(INF.into()),
            _ => None,
        }
    }
}

impl PhaseForm for Rounding {
    fn is_possible(&self, _: &Spec) -> bool {
        false
    }

    fn order(&self, law: &Law) -> Column {
        // A longer chain's matrix exponential costs more than the law's tables would.
        let most = if self.0 == Method::Mean { 1.0 } else { 64.0 };
        law.parts[0].order().map(|order| if order <= most { order } else { INF })
    }

    fn phases(&self, law: &Law, order: usize, batch: &Batch<'_>) -> Outcome<Phases> {
        let (law, span) = (&law.parts[0], &law.values[0]);
        Ok(match order {
            1 => rounded_exponential(&law.phases(batch)?, span, self.0),
            _ => rounded_chain(law, span, order, self.0),
        })
    }
}

/// The continuous chain, watched at the end of each span.
fn rounded_chain(law: &Law, span: &Column, order: usize, method: Method) -> Phases {
    if let Some(cases) = Distinct::of(law.all_values().into_iter().chain([span])) {
        let Phases { initial, matrix, exit, zero } =
            rounded_chain(&law.in_cases(&cases), &cases.plain(span), order, method);
        let [initial, matrix, exit] = [initial, matrix, exit].map(|grid| grid.map(|entry| cases.recorded(entry)));
        return Phases { initial, matrix, exit, zero: cases.recorded(&zero) };
    }
    let watch = |system: usize| {
        let chain = law.instance(system).phase_type().expect("a short phase-type law has a chain");
        let start = chain.state_at(method.offset().unwrap_or(0.0) * span.at(system));
        [vec![start], chain.passage(span.at(system))].concat()
    };
    let rows: Vec<Vec<Vec<f64>>> = (0..law.period().max(span.len())).map(watch).collect();
    // A part of weight 0 is not in a system's own chain, whose last entry is the mass that has left.
    let entry = |i: usize, j: usize| -> Column {
        let of_system = |rows: &Vec<Vec<f64>>| match rows.get(i) {
            Some(row) if j == order => row[row.len() - 1],
            Some(row) if j + 1 < row.len() => row[j],
            Some(_) => 0.0,
            None => f64::from(j == order),
        };
        rows.iter().map(of_system).collect()
    };
    Phases {
        initial: Grid::from_fn(1, order, |_, j| entry(0, j)),
        matrix: Grid::from_fn(order, order, |i, j| entry(i + 1, j)),
        exit: Grid::from_fn(order, 1, |i, _| entry(i + 1, order)),
        zero: entry(0, order),
    }
}

fn rounded_exponential(law: &Phases, span: &Column, method: Method) -> Phases {
    let (rate, share) = (&law.exit[(0, 0)] * span, &law.initial[(0, 0)]);
    let initial = share.zip(&rate, |share, rate| share * method.split_exponential(rate).1);
    let zero = &law.zero + share.zip(&rate, |share, rate| weighted(share, || method.split_exponential(rate).0));
    Phases::single(initial, rate.map(|rate| (-rate).exp()), rate.map(|rate| -(-rate).exp_m1()), zero)
}

/// An atom this near an edge, relatively, lies on it: 0.3 is three spans of 0.1.
const SNAP: f64 = 1e-14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::law) enum Method {
    Up,
    Down,
    /// Halves go up.
    Nearest,
    /// Each value is shared between its two neighbours, so that the mean is kept.
    Mean,
}

impl Method {
    /// The rounded value is above k once the value passes k plus this many spans.
    fn offset(self) -> Option<f64> {
        match self {
            Self::Up => Some(0.0),
            Self::Nearest => Some(0.5),
            Self::Down => Some(1.0),
            Self::Mean => None,
        }
    }

    /// The chances that an exponential law with this rate per span rounds to 0, and to more.
    fn split_exponential(self, rate: f64) -> (f64, f64) {
        if let Some(offset) = self.offset() {
            return (-(-weighted(offset, || rate)).exp_m1(), (-weighted(offset, || rate)).exp());
        }
        let above = -(-rate).exp_m1() / rate;
        let series = || (2..20).rev().fold(0.0, |sum, j| rate / f64::from(j) * (1.0 - sum));
        (if rate < 0.5 { series() } else { 1.0 - above }, above)
    }

    /// Where a value, in spans, goes: two whole numbers with their shares.
    fn place(self, value: f64) -> [(f64, f64); 2] {
        let half = (2.0 * value).round() / 2.0;
        let value = if (value - half).abs() <= SNAP * value { half } else { value };
        let (below, rest) = (value.floor(), value.fract());
        let up = match self {
            Self::Up => f64::from(rest > 0.0),
            Self::Down => 0.0,
            Self::Nearest => f64::from(rest >= 0.5),
            Self::Mean => rest,
        };
        [(below, 1.0 - up), (below + 1.0, up)]
    }
}

/// `law` in units of `span`.
fn rounded(law: Shared, span: f64, method: Method) -> Shared {
    if let Some(rate) = law.exponential_rate() {
        let (zero, above) = method.split_exponential(rate * span);
        let parts: [(f64, Shared); 2] =
            [(zero, Arc::new(Atoms::constant(true, 0.0))), (above, Arc::new(Geometric::with_decay(rate * span)))];
        return Arc::new(Mixture::new(parts));
    }
    if let Some(atoms) = law.values() {
        let shares = |&(place, mass): &(f64, f64)| method.place(place / span).map(|(k, share)| (k, mass * share));
        return Arc::new(Atoms::new(true, atoms.iter().flat_map(shares).collect()));
    }
    let breakpoints = ordered(law.breakpoints());
    let close = breakpoints.windows(2).filter(|pair| pair[1] - pair[0] < 128.0 * span && pair[1] > 16.0 * span);
    let sharp = close
        .flatten()
        .copied()
        .chain(law.kinks())
        .flat_map(|breakpoint| [breakpoint / span - 1.0, breakpoint / span + 1.0]);
    let sharp = ordered(sharp.collect());
    Arc::new(Rounded { has_atoms: !law.atoms().is_empty(), law, span, method, breakpoints, sharp })
}

struct Rounded {
    law: Shared,
    span: f64,
    method: Method,
    has_atoms: bool,
    /// The law's own, before rounding.
    breakpoints: Vec<f64>,
    /// In units: around the kinks, and features too narrow for a sum to follow an integral.
    sharp: Vec<f64>,
}

impl Rounded {
    /// The value at `spans`, moved a hair onto a kink there, or past an atom to the side away from
    /// which the atom is rounded.
    fn edge(&self, spans: f64) -> f64 {
        let (edge, hair) = (spans * self.span, SNAP * spans * self.span);
        let next = || self.breakpoints.get(self.breakpoints.partition_point(|&breakpoint| breakpoint < edge - hair));
        match self.method {
            _ if spans < 0.0 => BELOW_ZERO,
            Method::Up if self.has_atoms => edge + hair,
            Method::Down | Method::Nearest if self.has_atoms => edge - hair,
            _ => next().copied().filter(|&breakpoint| breakpoint <= edge + hair).unwrap_or(edge),
        }
    }

    /// E[weight(u)] over the values at `start` + u spans, for u in (0, 1].
    fn cell(&self, start: f64, weight: Function<'_>) -> f64 {
        let (lo, hi) = (self.edge(start), self.edge(start + 1.0));
        let marked = self
            .breakpoints
            .get(self.breakpoints.partition_point(|&breakpoint| breakpoint < lo))
            .is_some_and(|&breakpoint| breakpoint <= hi);
        if start < 1.0 || (marked && start < 1e6) {
            return self.law.expect(lo, hi, &[], &|y| weight(y / self.span - start));
        }
        let term = |u: f64| self.law.density((start + u) * self.span) * weight(u);
        self.span * refine(&term, [Panel { lo: 0.0, hi: 1.0 }].into_iter())
    }

    /// The sum of weight(k) P(N > k) over all k.
    fn sum_of_tails(&self, weight: Function<'_>) -> f64 {
        series::sum(&|k| weighted(self.tail(k), || weight(k)), 0.0, self.fact(Fact::Top), &self.breakpoints())
    }

    fn round(&self, value: f64, inwards: f64) -> f64 {
        if value == INF {
            return INF;
        }
        // An end of the support without an atom rounds as the values just inside it do.
        let has_atom = self.has_atoms && self.law.atoms().iter().any(|atom| atom.0 == value);
        let spans = value / self.span;
        let spans = if has_atom { spans } else { (spans + inwards * 4.0 * SNAP * spans.max(1.0)).max(0.0) };
        let mut places = self.method.place(spans).into_iter().filter(|place| place.1 > 0.0);
        (if inwards > 0.0 { places.next() } else { places.next_back() }).map_or(spans, |place| place.0)
    }
}

impl Distribution for Rounded {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero => self.density(0.0),
            Fact::Mean => self.stop_loss(0.0),
            Fact::Square if self.fact(Fact::TailIndex) <= 2.0 => INF,
            Fact::Square => self.sum_of_tails(&|k| 2.0 * k + 1.0),
            Fact::Bottom => self.round(self.law.fact(fact), 1.0),
            Fact::Top => self.round(self.law.fact(fact), -1.0),
            Fact::TailIndex | Fact::Nesting => self.law.fact(fact),
            Fact::Abscissa => self.law.fact(fact) * self.span,
            Fact::Error => self.law.fact(fact) + NUMERICAL_ERROR / 2.0,
        }
    }

    fn is_lattice(&self) -> bool {
        true
    }

    fn density(&self, x: f64) -> f64 {
        let Some(offset) = self.method.offset() else {
            let from_below = if x < 1.0 { self.law.fact(Fact::Zero) } else { self.cell(x - 1.0, &|u| u) };
            return from_below + self.cell(x, &|u| 1.0 - u);
        };
        let start = x + offset - 1.0;
        if start <= 0.0 {
            // A pole at 0 may hold nearly all the mass, which no quadrature would gather.
            let above = if start < 0.0 { 1.0 } else { self.law.tail(0.0) };
            if let Some(beyond) = Some(self.tail(x)).filter(|&beyond| beyond < above / 2.0) {
                return above - beyond;
            }
        }
        let closed = || (start >= 0.0).then(|| self.law.between(start * self.span, self.span)).flatten();
        closed().unwrap_or_else(|| self.cell(start, &|_| 1.0))
    }

    fn tail(&self, x: f64) -> f64 {
        match self.method.offset() {
            Some(offset) => self.law.tail(self.edge(x + offset)),
            None => (self.law.tail(self.edge(x + 1.0)) + self.cell(x, &|u| u)).min(1.0),
        }
    }

    fn stop_loss(&self, x: f64) -> f64 {
        let beyond = |spans: f64| if spans == INF { 0.0 } else { self.law.stop_loss(spans * self.span) / self.span };
        match self.method.offset() {
            _ if self.fact(Fact::TailIndex) <= 1.0 => INF,
            None => beyond(x),
            Some(offset) => {
                let integral = |lo: f64, hi: f64| beyond(lo + offset) - beyond(hi + offset);
                series::sum_with(&|k| self.tail(k), &integral, x, INF, &self.sharp)
            }
        }
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        let mgf_m1 = r.exp_m1() * self.sum_of_tails(&|k| weighted(k, || r).exp());
        // Terms that overflow leave a NaN in the series, which `max` would take for −1.
        if r > 0.0 && mgf_m1.is_nan() { INF } else { mgf_m1.max(-1.0) }
    }

    fn kinks(&self) -> Vec<f64> {
        self.sharp.clone()
    }

    fn breakpoints(&self) -> Vec<f64> {
        ordered(self.breakpoints.iter().map(|breakpoint| breakpoint / self.span).chain(self.kinks()).collect())
    }
}
