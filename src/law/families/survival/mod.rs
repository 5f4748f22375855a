//! A law given by an expression for P(Y > y).
//!
//! Its jumps and bends come from the expression's own steps, and its density is the expression's
//! slope. The density is then integrated back: what it misses of the tail counts as the law's error.

mod curve;

use std::cell::Cell;

use super::prelude::*;
use crate::law::single::expect_from_density;
use crate::numerics::interval::{Interval, switches};
use crate::numerics::quadrature::integral;
use crate::numerics::root::least_where;
use crate::program::expr::Expr;

pub(super) const LAW: Named = Named { name: "survival", keys: &["tail"], time: Some(Time::Continuous), read };

/// A tail may rise or leave [0, 1] by this much, through rounding.
const NOISE: f64 = 4.0 * f64::EPSILON;
/// Below this a tail is too near underflow to show how it falls.
const FAINT: f64 = 1e-250;
const MAX_STEPS: usize = 4000;
/// The most breakpoints that are added in the search for narrow features.
const MAX_ADDED: usize = 48;

fn read(reader: &Reader<'_>) -> Read<Spec> {
    let (expr, parameters) = reader.item.need("tail")?.formula(&["y"])?.detached();
    reader.spec(SurvivalFamily(expr), parameters, Vec::new())
}

/// Its values are the parameters that the expression uses; y is in the slot after them.
#[derive(Debug)]
struct SurvivalFamily(Expr);

impl Family for SurvivalFamily {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        Ok(spec.values.iter().map(|number| batch.column(number)).collect())
    }

    fn verify(&self, law: &Law, batch: &Batch<'_>) -> Outcome<()> {
        law.require_sound(batch, ".tail")
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let bound = |slot: usize| given.values.get(slot).map_or(Expr::Name(0), |&value| Expr::Constant(value));
        Ok(Arc::new(Survival::new(self.0.substituted(&bound))?))
    }

    fn is_heavy(&self, _: &Spec) -> bool {
        // Only its values can tell, row by row.
        false
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        None
    }
}

struct Survival {
    expr: Expr,
    kinks: Vec<f64>,
    atoms: Vec<(f64, f64)>,
    breakpoints: Vec<f64>,
    top: f64,
    /// The furthest place at which the tail is trusted to show how it falls.
    far: f64,
    tail_index: f64,
    abscissa: f64,
    mean: f64,
    error: f64,
}

impl Survival {
    fn new(expr: Expr) -> Result<Self, String> {
        let (mut kinks, mut turns) = (Vec::new(), Vec::new());
        for switch in switches(&expr) {
            let changes = switch.changes(0, Interval::new(f64::MIN_POSITIVE, 1e200), &|_| f64::NAN, MAX_STEPS + 1);
            if switch.breaks { &mut kinks } else { &mut turns }.extend(changes);
        }
        let mut law = Self {
            expr,
            kinks: Vec::new(),
            atoms: Vec::new(),
            breakpoints: Vec::new(),
            top: INF,
            far: INF,
            tail_index: INF,
            abscissa: INF,
            mean: INF,
            error: NUMERICAL_ERROR,
        };
        law.require_falling(&[&kinks[..], &turns].concat())?;
        law.kinks = ordered(kinks);
        // An end that is reached only by underflow is none.
        let end = law.kinks.iter().copied().find(|&kink| law.tail(kink) == 0.0 && law.tail(kink / 2.0) > 1e-100);
        law.top = if law.tail(0.0) == 0.0 { 0.0 } else { end.unwrap_or(INF) };
        law.kinks =
            law.kinks.iter().copied().filter(|&kink| law.tail(kink.next_down()) > 0.0 || kink == law.top).collect();
        if law.kinks.len() > MAX_STEPS {
            return Err(format!("has more than {MAX_STEPS} steps; give the masses of such a law as a `formula`"));
        }
        let jump = |kink: f64| {
            let (before, after) = (law.tail(kink.next_down()), law.tail(kink));
            // A continuous tail falls a little from one number to the next, as it did just before.
            let drift = (law.tail(kink * (1.0 - 64.0 * f64::EPSILON)) - before).abs() + NOISE * before;
            (kink, if before - after > drift { before - after } else { 0.0 })
        };
        law.atoms = [(0.0, 1.0 - law.tail(0.0))].into_iter().chain(law.kinks.iter().copied().map(jump)).collect();
        law.atoms.retain(|atom| atom.1 > if atom.0 == 0.0 { NOISE } else { 0.0 });
        law.survey(turns)?;
        Ok(law)
    }

    fn at(&self, y: f64) -> (f64, f64) {
        let at = |y| curve::at(&self.expr, y);
        Some(at(y)).filter(|found| !found.0.is_nan() || y > 0.0).unwrap_or_else(|| at(f64::MIN_POSITIVE))
    }

    /// Checks the expression at half octaves, and on both sides of its `features`.
    fn require_falling(&self, features: &[f64]) -> Result<(), String> {
        let grid = (-200..1990).filter(|half| half < &200 || half % 10 == 0).map(|half| (f64::from(half) / 2.0).exp2());
        let around = features.iter().flat_map(|&place| [place.next_down(), place]);
        let mut last = (0.0, 1.0);
        for y in ordered(grid.chain(around).chain([0.0]).collect()) {
            let (tail, place) = (self.at(y).0, shown(y));
            // Far out, a quotient of powers may overflow once it has all but vanished.
            if tail.is_nan() && last.1 < 1e-60 {
                continue;
            }
            if !(-NOISE..=1.0 + NOISE).contains(&tail) {
                let remedy = "if the law starts late or ends, write min(1, …) or (y < end) * …";
                return Err(format!("is {} at y = {place} but must be between 0 and 1; {remedy}", shown(tail)));
            }
            if tail > last.1 + NOISE * (64.0 * last.1 + 1e-3) {
                return Err(format!("rises from y = {} to {place}, but is P(Y > y) and so may not", shown(last.0)));
            }
            last = (y, tail);
        }
        // A constant that rounding leaves over, however small, would make the mean infinite.
        if last.1 > 1e-12 || last.1 > 0.0 && last.1 > self.at(last.0.sqrt()).0 / 2.0 {
            Err(format!("must fall to 0 but is still {} at y = {}", shown(last.1), shown(last.0)))
        } else {
            Ok(())
        }
    }

    /// The least place at which the tail is down to `level`.
    fn place(&self, level: f64) -> f64 {
        least_where(1e300, |y| self.tail(y) <= level)
    }

    /// Finds the breakpoints, how the tail falls, the mean and the error.
    fn survey(&mut self, turns: Vec<f64>) -> Result<(), String> {
        let above = self.tail(0.0);
        let middle = self.place(above / 2.0);
        self.far = self.top.min(0.9 * self.place(FAINT)).min(1e40 * middle);
        let shares = [
            1.0 - 1e-15,
            1.0 - 1e-12,
            1.0 - 1e-8,
            1.0 - 1e-4,
            0.99,
            0.9,
            0.5,
            0.2,
            0.03,
            1e-3,
            1e-6,
            1e-12,
            1e-24,
            1e-48,
        ];
        let smooth = shares.map(|share| self.place(share * above)).into_iter().chain(turns);
        let smooth = smooth.filter(|place| (1e-40 * middle..self.far).contains(place));
        self.breakpoints = ordered(smooth.chain(self.kinks.iter().copied()).collect());
        self.error += self.mend_breakpoints()?;
        let drift = if self.top == INF { self.fit_far_tail() } else { 0.0 };
        self.mean = self.stop_loss(0.0);
        // The integrals end with a pure power. One with a logarithm beside it leaves that part in doubt.
        if drift > 1e-9 && self.mean < INF {
            self.error += self.stop_loss(self.far) / self.mean;
        }
        Ok(())
    }

    /// Splits the stretches on which the density does not add up to the fall of the tail. Returns
    /// the largest share of the tail by which any still does not.
    fn mend_breakpoints(&mut self) -> Result<f64, String> {
        let end = if self.top < INF { self.top } else { self.far };
        let edges = ordered(
            [0.0, end].into_iter().chain(self.breakpoints.iter().copied().filter(|&place| place < end)).collect(),
        );
        let mut pending: Vec<[f64; 2]> = edges.windows(2).rev().map(|edge| [edge[0], edge[1]]).collect();
        let (mut added, mut error, rise) = (Vec::new(), 0.0_f64, Cell::new(None));
        let density = |y: f64| {
            let (tail, slope) = self.at(y);
            if slope * y > 1e-9 * tail && tail > 1e-15 {
                rise.set(Some(y));
            }
            self.density(y)
        };
        while let Some([lo, hi]) = pending.pop() {
            let atom = self.atoms.binary_search_by(|atom| atom.0.total_cmp(&hi)).map_or(0.0, |at| self.atoms[at].1);
            let missed = (integral(&density, lo, hi, &[]) + atom + self.tail(hi) - self.tail(lo)).abs();
            // The tail is no surer than the place at which it is read.
            let blur = |y: f64| 8.0 * f64::EPSILON * weighted(y, || self.density(y));
            let share =
                (missed - blur(lo) - blur(hi.next_down()).min(NOISE.sqrt())).max(0.0) / self.tail(lo).max(FAINT);
            if let Some(y) = rise.get() {
                return Err(format!("rises at y = {}, but is P(Y > y) and so may not", shown(y)));
            }
            if share > 20.0 * NUMERICAL_ERROR && added.len() < MAX_ADDED && hi > lo * (1.0 + 1e-9) {
                let middle = if lo > 0.0 { lo.sqrt() * hi.sqrt() } else { hi / 16.0 };
                added.push(middle);
                pending.extend([[middle, hi], [lo, middle]]);
            } else {
                error = error.max(share);
            }
        }
        self.breakpoints = ordered([added, std::mem::take(&mut self.breakpoints)].concat());
        Ok(error)
    }

    /// Sets the tail index and the abscissa. Returns how much the index still changes, if there is one.
    fn fit_far_tail(&mut self) -> f64 {
        let log = |share: f64| self.tail(share * self.far).ln();
        let index = |share: f64| (log(share / 2.0) - log(share)) / std::f64::consts::LN_2;
        // The rate ρ in a tail like y^b exp(−ρy).
        let rate = |share: f64| (2.0 * log(share / 2.0) - log(share / 4.0) - log(share)) / (share * self.far / 4.0);
        let (near, far, rates) = (index(1.0 / 16.0), index(1.0), [rate(0.5), rate(1.0)]);
        if (far - near).abs() < 0.02 * far {
            // An index that cannot be told from a whole number is one, so that a moment on the edge diverges.
            (self.tail_index, self.abscissa) = (if (far - far.round()).abs() < 1e-10 { far.round() } else { far }, 0.0);
            return (far - near).abs();
        }
        self.abscissa = match rates[1] / rates[0] {
            1.005.. => INF,
            0.995.. => rates[1],
            _ => 0.0,
        };
        0.0
    }
}

impl Distribution for Survival {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero => self.atoms.first().filter(|atom| atom.0 == 0.0).map_or(0.0, |atom| atom.1),
            Fact::Mean => self.mean,
            Fact::Square if self.tail_index <= 2.0 => INF,
            Fact::Square => integral(&|y| 2.0 * y * self.tail(y), 0.0, self.top, &self.breakpoints),
            Fact::Bottom => {
                let is_before =
                    |kink: &f64| self.tail(kink.next_down()) >= 1.0 - NOISE && self.density(kink * 0.999) == 0.0;
                self.kinks.iter().copied().take_while(is_before).last().unwrap_or(0.0)
            }
            Fact::Top => self.top,
            Fact::TailIndex => self.tail_index,
            Fact::Abscissa => self.abscissa,
            Fact::Error => self.error,
            Fact::Nesting => 0.0,
        }
    }

    fn density(&self, x: f64) -> f64 {
        if x < self.top { (0.0 - self.at(x).1).max(0.0) } else { 0.0 }
    }

    fn tail(&self, x: f64) -> f64 {
        // Where it is undefined, it has vanished.
        Some(self.at(x).0).filter(|&tail| tail > 0.0 && x < self.top).map_or(0.0, |tail| tail.min(1.0))
    }

    fn stop_loss(&self, x: f64) -> f64 {
        if self.tail_index <= 1.0 { INF } else { integral(&|y| self.tail(y), x, self.top, &self.breakpoints) }
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        let (term, end) =
            (|y: f64| weighted(self.tail(y), || r * (r * y).exp()), if self.top < INF { self.top } else { self.far });
        let within = integral(&term, 0.0, end, &[&self.breakpoints[..], &[1.0 / r.abs()]].concat());
        // Beyond, the tail is taken to go on falling at the rate that it has there.
        let rest =
            weighted(term(end), || 1.0 / ((self.tail(0.9 * end) / self.tail(end)).ln() / (0.1 * end) - r).max(0.0));
        within + rest
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        self.atoms.clone()
    }

    fn kinks(&self) -> Vec<f64> {
        self.kinks.clone()
    }

    fn breakpoints(&self) -> Vec<f64> {
        self.breakpoints.clone()
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        let atoms = self.atoms.iter().filter(|atom| lo < atom.0 && atom.0 <= hi).map(|&(place, mass)| mass * f(place));
        atoms.sum::<f64>() + expect_from_density(self, lo, hi, breakpoints, f)
    }
}
