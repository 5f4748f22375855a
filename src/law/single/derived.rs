//! Laws made from another: capped, conditioned, in equilibrium, or read in continuous time.

use std::sync::Arc;

use super::mixture::merged;
use super::{
    Atoms, BELOW_ZERO, Distribution, Fact, Function, INF, NUMERICAL_ERROR, Shared, Tables, mgf_m1, ordered, weighted,
};

/// The law of min(Y, cap).
pub(in crate::law) fn capped(law: Shared, cap: f64) -> Shared {
    const LONGEST_TABLE: f64 = 4096.0;
    if cap >= law.fact(Fact::Top) {
        return law;
    }
    if cap == 0.0 || !law.is_lattice() || cap > LONGEST_TABLE {
        return Arc::new(Capped { moved: law.tail(cap), law, cap });
    }
    let Tables { mut pmf, tail, .. } = law.tables(cap as usize);
    pmf.extend(tail.last());
    Arc::new(Atoms::new(true, pmf.into_iter().enumerate().map(|(k, mass)| (k as f64, mass)).collect()))
}

struct Capped {
    law: Shared,
    cap: f64,
    /// The mass that lay above the cap.
    moved: f64,
}

impl Capped {
    fn up_to_cap(&self, places: Vec<f64>) -> Vec<f64> {
        let last = [self.cap - f64::from(self.is_lattice()), self.cap];
        ordered(places.into_iter().filter(|&place| place < self.cap).chain(last).collect())
    }
}

impl Distribution for Capped {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero if self.cap == 0.0 => 1.0,
            Fact::Zero | Fact::Nesting => self.law.fact(fact),
            Fact::Mean => self.stop_loss(0.0),
            Fact::Square => self.expect(0.0, INF, &[], &|y| y * y),
            Fact::Bottom => self.law.fact(fact).min(self.cap),
            Fact::Top => self.cap,
            Fact::TailIndex | Fact::Abscissa => INF,
            Fact::Error => self.law.fact(fact) + NUMERICAL_ERROR,
        }
    }

    fn is_lattice(&self) -> bool {
        self.law.is_lattice()
    }

    fn density(&self, x: f64) -> f64 {
        match x {
            _ if x < self.cap => self.law.density(x),
            _ if x == self.cap && self.is_lattice() => self.law.density(x) + self.moved,
            _ => 0.0,
        }
    }

    fn tail(&self, x: f64) -> f64 {
        if x < self.cap { self.law.tail(x) } else { 0.0 }
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if x >= self.cap {
            return 0.0;
        }
        let (whole, cut) = (self.law.stop_loss(x), self.law.stop_loss(self.cap));
        if cut < 0.9 * whole { whole - cut } else { self.expect(x, INF, &[], &|y| y - x) }
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        merged(self.law.atoms().into_iter().filter(|atom| atom.0 <= self.cap).chain([(self.cap, self.moved)]).collect())
    }

    fn kinks(&self) -> Vec<f64> {
        self.up_to_cap(self.law.kinks())
    }

    fn breakpoints(&self) -> Vec<f64> {
        self.up_to_cap(self.law.breakpoints())
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        let moved = if lo < self.cap && self.cap <= hi { self.moved } else { 0.0 };
        self.law.expect(lo, hi.min(self.cap), breakpoints, f) + weighted(moved, || f(self.cap))
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        let mut masses = self.law.masses(n.min(self.cap as usize));
        masses.push(self.density(self.cap));
        masses.resize(n, 0.0);
        masses
    }
}

/// The law of Y given Y > 0.
pub(in crate::law) struct Positive {
    law: Shared,
    /// P(Y > 0).
    share: f64,
}

impl Positive {
    /// A law that is surely 0 gives the constant 1: it stands for claims that never come.
    pub fn of(law: Shared) -> Shared {
        if law.fact(Fact::Zero) == 0.0 {
            return law;
        }
        match law.tail(0.0) {
            share if share.is_normal() => Arc::new(Self { law, share }),
            _ => Arc::new(Atoms::constant(law.is_lattice(), 1.0)),
        }
    }
}

impl Distribution for Positive {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero => 0.0,
            Fact::Mean | Fact::Square => self.law.fact(fact) / self.share,
            Fact::Bottom if self.is_lattice() => {
                self.masses(1024).iter().position(|&mass| mass > 0.0).map_or(1.0, |first| first as f64)
            }
            _ => self.law.fact(fact),
        }
    }

    fn is_lattice(&self) -> bool {
        self.law.is_lattice()
    }

    fn density(&self, x: f64) -> f64 {
        if x == 0.0 && self.is_lattice() { 0.0 } else { self.law.density(x) / self.share }
    }

    fn tail(&self, x: f64) -> f64 {
        (self.law.tail(x) / self.share).min(1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.law.stop_loss(x) / self.share
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        (self.law.mgf_m1(r) / self.share).max(-1.0)
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        self.law.atoms().into_iter().filter(|atom| atom.0 > 0.0).map(|(at, mass)| (at, mass / self.share)).collect()
    }

    fn kinks(&self) -> Vec<f64> {
        self.law.kinks()
    }

    fn breakpoints(&self) -> Vec<f64> {
        self.law.breakpoints()
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        self.law.expect(lo.max(0.0), hi, breakpoints, f) / self.share
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        self.law.masses(n).iter().enumerate().map(|(k, mass)| if k == 0 { 0.0 } else { mass / self.share }).collect()
    }

    fn tables(&self, n: usize) -> Tables<f64> {
        let mut tables = Tables::mixed(n, [(1.0 / self.share, self.law.tables(n))].into_iter());
        tables.tail.iter_mut().for_each(|tail| *tail = tail.min(1.0));
        if n > 0 {
            (tables.pmf[0], tables.tail[0]) = (0.0, 1.0);
        }
        tables
    }
}

/// The wait for the next renewal of a stationary process: its density is P(Y ≥ x) / E[Y].
pub(in crate::law) struct Equilibrium {
    law: Shared,
    mean: f64,
    /// 1 on a lattice, else 0.
    unit: f64,
}

impl Equilibrium {
    pub fn new(law: Shared) -> Self {
        Self { mean: law.fact(Fact::Mean), unit: f64::from(law.is_lattice()), law }
    }
}

impl Distribution for Equilibrium {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero => 0.0,
            Fact::Mean => (self.law.fact(Fact::Square) / self.mean + self.unit) / 2.0,
            Fact::Square if self.fact(Fact::TailIndex) <= 2.0 => INF,
            Fact::Square => {
                let squares = |y: f64| y * (y + self.unit) * (2.0 * y + self.unit) / 6.0;
                self.law.expect(0.0, INF, &[], &squares) / self.mean
            }
            Fact::Bottom => self.unit,
            Fact::TailIndex => self.law.fact(fact) - 1.0,
            Fact::Error => 2.0 * self.law.fact(fact) + NUMERICAL_ERROR,
            Fact::Top | Fact::Abscissa | Fact::Nesting => self.law.fact(fact),
        }
    }

    fn is_lattice(&self) -> bool {
        self.law.is_lattice()
    }

    fn density(&self, x: f64) -> f64 {
        if x < self.unit { 0.0 } else { self.law.tail(x - self.unit) / self.mean }
    }

    fn tail(&self, x: f64) -> f64 {
        (self.law.stop_loss(x) / self.mean).min(1.0)
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if self.fact(Fact::TailIndex) <= 1.0 {
            return INF;
        }
        self.law.expect(x, INF, &[], &|y| (y - x) * (y - x + self.unit) / 2.0) / self.mean
    }

    fn kinks(&self) -> Vec<f64> {
        self.law.kinks()
    }

    fn breakpoints(&self) -> Vec<f64> {
        self.law.breakpoints()
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        [0.0].into_iter().chain(self.law.tables(n).tail.iter().map(|tail| tail / self.mean)).take(n).collect()
    }
}

/// A law on the whole numbers as a continuous-time model sees it: all atoms, with a tail in steps.
pub(in crate::law) struct Stepped(pub Shared);

impl Distribution for Stepped {
    fn fact(&self, fact: Fact) -> f64 {
        self.0.fact(fact)
    }

    fn density(&self, _: f64) -> f64 {
        0.0
    }

    fn tail(&self, x: f64) -> f64 {
        self.0.tail(x.floor())
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.0.stop_loss(x.ceil()) + weighted(x.ceil() - x, || self.tail(x))
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        mgf_m1(&*self.0, r)
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        const MAX_ATOMS: usize = 1 << 18;
        let mut count = 16;
        while count < MAX_ATOMS && self.0.tail((count - 1) as f64) > 1e-300 {
            count *= 2;
        }
        self.0.masses(count).into_iter().enumerate().map(|(k, mass)| (k as f64, mass)).filter(|a| a.1 > 0.0).collect()
    }

    fn kinks(&self) -> Vec<f64> {
        self.atoms().into_iter().map(|atom| atom.0).collect()
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        self.0.expect(lo.max(BELOW_ZERO), hi, breakpoints, f)
    }
}
