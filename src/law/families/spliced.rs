//! One law up to a point, and another beyond it.

use super::mixture::Mixture;
use super::prelude::*;
use crate::numerics::series;

pub(super) const LAW: Named = Named { name: "spliced", keys: &["body", "tail", "at", "weight"], time: None, read };

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let part = |key| (reader.law)(&reader.item.need(key)?, reader.time);
    reader.spec(Spliced, vec![reader.number("at")?, reader.number("weight")?], vec![part("body")?, part("tail")?])
}

/// Its values are `at` and `weight`, and its parts the body and the tail.
#[derive(Debug)]
struct Spliced;

impl Family for Spliced {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[spec.amount(), Domain::Probability])
    }

    fn verify(&self, law: &Law, batch: &Batch<'_>) -> Outcome<()> {
        law.require_sound(batch, "")
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let ([at, weight], mut parts) = (given.first(), Vec::new());
        if weight > 0.0 {
            let empty = || format!("has no mass in its `body` at or below {}", shown(at));
            parts.push((weight, conditioned(&given.parts[0], BELOW_ZERO, at).ok_or_else(empty)?));
        }
        if weight < 1.0 {
            let empty = || format!("has no mass in its `tail` above {}", shown(at));
            parts.push((1.0 - weight, conditioned(&given.parts[1], at, INF).ok_or_else(empty)?));
        }
        Ok(Arc::new(Mixture::new(parts)))
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        spec.parts[1].is_heavy() && spec.fixed(1).is_some_and(|weight| weight < 1.0)
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }
}

/// P(lo < Y ≤ hi).
fn mass(law: &dyn Distribution, lo: f64, hi: f64) -> f64 {
    match (if lo < 0.0 { 1.0 } else { law.tail(lo) }, if hi == INF { 0.0 } else { law.tail(hi) }) {
        (above, beyond) if beyond <= 0.9 * above => above - beyond,
        _ => law.expect(lo, hi, &[], &|_| 1.0),
    }
}

/// The law given lo < Y ≤ hi, if that can happen. Either `lo` is below 0 or `hi` is ∞.
fn conditioned(law: &Shared, lo: f64, hi: f64) -> Option<Shared> {
    const LONGEST_TABLE: f64 = 4096.0;
    let (share, end) = (Some(mass(&**law, lo, hi)).filter(|&share| share > 1e-280)?, hi.min(law.fact(Fact::Top)));
    let values = match law.is_lattice() {
        true if end <= LONGEST_TABLE => Some((0..).map(f64::from).zip(law.masses(end as usize + 1)).collect()),
        true => None,
        false => law.values(),
    };
    Some(match values {
        Some(mut values) => {
            values.retain(|atom: &(f64, f64)| lo < atom.0 && atom.0 <= hi);
            Arc::new(Atoms::new(law.is_lattice(), values))
        }
        None => Arc::new(Conditioned { law: law.clone(), lo, hi, share }),
    })
}

struct Conditioned {
    law: Shared,
    lo: f64,
    hi: f64,
    /// The chance of the condition.
    share: f64,
}

impl Conditioned {
    fn holds(&self, x: f64) -> bool {
        self.lo < x && x <= self.hi
    }

    fn inside(&self, places: Vec<f64>) -> Vec<f64> {
        let ends = [self.lo, self.hi].into_iter().filter(|&end| end >= 0.0);
        ordered(places.into_iter().filter(|&place| self.holds(place)).chain(ends).collect())
    }

    /// A function of the body that only whole numbers give directly, if it is on a lattice.
    fn of_body(&self, x: f64, value: Function<'_>) -> f64 {
        let value = |x: f64| if x < self.hi { value(x) / self.share } else { 0.0 };
        if self.is_lattice() { series::interpolate(&value, x) } else { value(x) }
    }
}

impl Distribution for Conditioned {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero if self.lo >= 0.0 => 0.0,
            Fact::Zero => self.law.fact(fact) / self.share,
            Fact::Mean => self.stop_loss(0.0),
            Fact::Square if self.fact(Fact::TailIndex) <= 2.0 => INF,
            Fact::Square => self.expect(0.0, INF, &[], &|y| y * y),
            Fact::Bottom => self.law.fact(fact).max(self.lo + f64::from(self.is_lattice())),
            Fact::Top => self.law.fact(fact).min(self.hi),
            Fact::TailIndex | Fact::Abscissa if self.hi < INF => INF,
            Fact::TailIndex | Fact::Abscissa | Fact::Nesting => self.law.fact(fact),
            // The differences below may lose a digit.
            Fact::Error => 10.0 * self.law.fact(fact) + NUMERICAL_ERROR,
        }
    }

    fn is_lattice(&self) -> bool {
        self.law.is_lattice()
    }

    fn density(&self, x: f64) -> f64 {
        // A density takes at a jump the value that follows it.
        let is_inside = if self.is_lattice() { self.holds(x) } else { self.lo <= x && x < self.hi };
        if is_inside { self.law.density(x) / self.share } else { 0.0 }
    }

    fn tail(&self, x: f64) -> f64 {
        match self.hi {
            INF => (self.law.tail(x.max(self.lo)) / self.share).min(1.0),
            hi => self.of_body(x, &|x| mass(&*self.law, x, hi)).min(1.0),
        }
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if self.hi == INF {
            return (self.lo - x).max(0.0) + self.law.stop_loss(x.max(self.lo)) / self.share;
        }
        self.of_body(x, &|x| {
            let (whole, cut) =
                (self.law.stop_loss(x), self.law.stop_loss(self.hi) + (self.hi - x) * self.law.tail(self.hi));
            if cut < 0.9 * whole { whole - cut } else { self.law.expect(x, self.hi, &[], &|y| y - x) }
        })
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        let term = |y: f64| (r * y).exp_m1();
        // Near the abscissa only the law's own function reaches far enough.
        if self.hi == INF && r > self.law.fact(Fact::Abscissa) / 2.0 {
            let (whole, cut) = (self.law.mgf_m1(r), self.law.expect(0.0, self.lo, &[], &term));
            if cut < 0.9 * whole {
                return (whole - cut) / self.share;
            }
        }
        self.expect(0.0, INF, &[1.0 / r.abs()], &term)
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        let atoms = self.law.atoms().into_iter().filter(|atom| self.holds(atom.0));
        atoms.map(|(place, mass)| (place, mass / self.share)).collect()
    }

    fn kinks(&self) -> Vec<f64> {
        self.inside(self.law.kinks())
    }

    fn breakpoints(&self) -> Vec<f64> {
        self.inside(self.law.breakpoints())
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        let (lo, hi) = (lo.max(self.lo), hi.min(self.hi));
        if lo < hi { self.law.expect(lo, hi, breakpoints, f) / self.share } else { 0.0 }
    }

    fn masses(&self, n: usize) -> Vec<f64> {
        let kept = |(k, mass): (usize, f64)| if self.holds(k as f64) { mass / self.share } else { 0.0 };
        self.law.masses(n).into_iter().enumerate().map(kept).collect()
    }
}
