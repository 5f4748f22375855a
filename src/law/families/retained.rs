//! What an insurer keeps of a claim, after a layer of excess-of-loss cover and then a quota share.

use super::capped::capped;
use super::prelude::*;

/// Its values are the retention, the limit and the share kept.
#[derive(Debug)]
pub(in crate::law) struct Reinsured;

impl Family for Reinsured {
    fn check(&self, spec: &Spec, batch: &Batch<'_>) -> Outcome<Vec<Column>> {
        spec.each(batch, &[Domain::NonNegativeOrInf, Domain::NonNegativeOrInf, Domain::Probability])
    }

    fn distribution(&self, given: Given<'_>) -> Result<Shared, String> {
        let [retention, limit, share] = given.first();
        Ok(retained(given.parts[0].clone(), retention, limit, share))
    }

    fn is_heavy(&self, spec: &Spec) -> bool {
        let keeps_tail = spec.fixed(0) == Some(INF) || spec.fixed(1).is_some_and(f64::is_finite);
        keeps_tail && spec.fixed(2).is_some_and(|share| share > 0.0) && spec.parts[0].is_heavy()
    }

    fn phase_form(&self) -> Option<&dyn PhaseForm> {
        Some(self)
    }

    fn closed_form(&self, law: &Law, fact: Fact) -> Option<Column> {
        let scaled = || matches!(fact, Fact::Zero | Fact::Mean | Fact::Top) && is_only_scaled(law).is_zero().all_zero();
        scaled().then(|| law.parts[0].fact(fact) * if fact == Fact::Zero { &Column::ONE } else { &law.values[2] })
    }
}

/// Not 0 where no layer is ceded, and some share is kept.
fn is_only_scaled(law: &Law) -> Column {
    law.values[1].select(&law.values[0].is(f64::is_infinite), &Column::ONE) * &law.values[2]
}

impl PhaseForm for Reinsured {
    fn is_possible(&self, spec: &Spec) -> bool {
        spec.parts[0].may_be_phase_type()
    }

    fn order(&self, law: &Law) -> Column {
        is_only_scaled(law).select(&law.parts[0].order(), &INF.into())
    }

    fn phases(&self, law: &Law, _: usize, batch: &Batch<'_>) -> Outcome<Phases> {
        let (gross, speed) = (law.parts[0].phases(batch)?, 1.0 / &law.values[2]);
        Ok(Phases { matrix: gross.matrix.scaled(&speed), exit: gross.exit.scaled(&speed), ..gross })
    }
}

/// The reinsurer's mean payment on a claim.
pub(in crate::law) fn ceded_mean(gross: &Shared, retention: f64, limit: f64, share: f64) -> f64 {
    let is_hit = retention < gross.fact(Fact::Top) && limit > 0.0;
    let layer = if is_hit { capped(gross.clone(), retention + limit).stop_loss(retention) } else { 0.0 };
    layer + weighted(1.0 - share, || retained(gross.clone(), retention, limit, 1.0).fact(Fact::Mean))
}

fn retained(gross: Shared, retention: f64, limit: f64, share: f64) -> Shared {
    if share == 0.0 {
        return Arc::new(Atoms::constant(false, 0.0));
    }
    let below = capped(gross.clone(), if limit > 0.0 { retention } else { INF });
    // A layer that no claim passes through is a cap.
    let (gross, retention, limit) = match limit > 0.0 && retention + limit < gross.fact(Fact::Top) {
        true => (gross, retention, limit),
        false => (below.clone(), INF, 0.0),
    };
    let law = Retained { gross, below, retention, limit, share };
    match law.gross.values() {
        Some(values) => Arc::new(Atoms::new(false, values.into_iter().map(|(y, mass)| (law.kept(y), mass)).collect())),
        None if limit == 0.0 && share == 1.0 => law.gross,
        None => Arc::new(law),
    }
}

/// Without a layer, the retention is ∞ and the limit 0; with one, both are finite.
struct Retained {
    gross: Shared,
    /// The claim, capped at the retention.
    below: Shared,
    retention: f64,
    limit: f64,
    share: f64,
}

impl Retained {
    fn kept(&self, claim: f64) -> f64 {
        self.share * if claim <= self.retention { claim } else { (claim - self.limit).max(self.retention) }
    }

    /// The largest claim of which no more than `x` is kept. It is right to the last bit, so that
    /// an atom lies on the same side of `x` in the tail as in the list of atoms.
    fn claim(&self, x: f64) -> f64 {
        if x < 0.0 {
            return BELOW_ZERO;
        }
        let mut claim = x / self.share + if x >= self.share * self.retention { self.limit } else { 0.0 };
        for _ in 0..4 {
            if self.kept(claim) > x {
                claim = claim.next_down();
            } else if claim > 0.0 && self.kept(claim.next_up()) <= x {
                claim = claim.next_up();
            }
        }
        claim
    }

    fn layer(&self) -> [f64; 2] {
        [self.retention, self.retention + self.limit]
    }

    fn kept_places(&self, claims: Vec<f64>) -> Vec<f64> {
        ordered(claims.into_iter().chain([self.retention]).map(|claim| self.kept(claim)).collect())
    }
}

impl Distribution for Retained {
    fn fact(&self, fact: Fact) -> f64 {
        match fact {
            Fact::Zero if self.retention == 0.0 => self.gross.expect(BELOW_ZERO, self.limit, &[], &|_| 1.0),
            Fact::Zero | Fact::TailIndex | Fact::Nesting => self.gross.fact(fact),
            Fact::Mean => self.stop_loss(0.0),
            Fact::Square if self.limit == 0.0 || self.fact(Fact::TailIndex) <= 2.0 => {
                self.share * self.share * self.gross.fact(fact)
            }
            Fact::Square => self.expect(0.0, INF, &[], &|y| y * y),
            Fact::Bottom | Fact::Top => self.kept(self.gross.fact(fact)),
            Fact::Abscissa => self.gross.fact(fact) / self.share,
            Fact::Error => self.gross.fact(fact) + NUMERICAL_ERROR,
        }
    }

    fn density(&self, x: f64) -> f64 {
        self.gross.density(self.claim(x)) / self.share
    }

    fn tail(&self, x: f64) -> f64 {
        self.gross.tail(self.claim(x))
    }

    fn stop_loss(&self, x: f64) -> f64 {
        self.share
            * if self.limit == 0.0 || x >= self.share * self.retention {
                self.gross.stop_loss(self.claim(x))
            } else {
                self.below.stop_loss(x / self.share) + self.gross.stop_loss(self.retention + self.limit)
            }
    }

    fn mgf_m1(&self, r: f64) -> f64 {
        let ([_, end], tilt) = (self.layer(), r * self.share);
        if self.limit == 0.0 {
            return mgf_m1(&*self.gross, tilt);
        }
        if tilt <= self.gross.fact(Fact::Abscissa) / 2.0 {
            return self.expect(0.0, INF, &[1.0 / r.abs()], &|y| (r * y).exp_m1());
        }
        // Near the abscissa the integrand reaches past the range of numbers, so the gross law's own
        // function stands for the claims beyond the layer, and the rest is set right.
        let shift = -tilt * self.limit;
        let surplus = |y: f64| (r * self.kept(y)).exp_m1() - ((tilt * y + shift).exp() - shift.exp());
        shift.exp() * mgf_m1(&*self.gross, tilt)
            + self.gross.expect(0.0, end, &self.layer(), &surplus)
            + shift.exp_m1() * self.gross.tail(end)
    }

    fn atoms(&self) -> Vec<(f64, f64)> {
        let [start, end] = self.layer();
        let mut atoms = self.gross.atoms();
        if self.limit > 0.0 {
            atoms.retain(|atom| atom.0 <= start || atom.0 > end);
            atoms.push((start, self.gross.expect(start, end, &[], &|_| 1.0)));
        }
        merged(atoms.into_iter().filter(|atom| atom.1 > 0.0).map(|(claim, mass)| (self.kept(claim), mass)).collect())
    }

    fn kinks(&self) -> Vec<f64> {
        self.kept_places(self.gross.kinks())
    }

    fn breakpoints(&self) -> Vec<f64> {
        self.kept_places(self.gross.breakpoints())
    }

    fn expect(&self, lo: f64, hi: f64, breakpoints: &[f64], f: Function<'_>) -> f64 {
        let breakpoints = ordered(breakpoints.iter().map(|&x| self.claim(x)).chain(self.layer()).collect());
        self.gross.expect(self.claim(lo), self.claim(hi), &breakpoints, &|claim| f(self.kept(claim)))
    }
}
