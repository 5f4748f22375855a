//! The steps from one new low to the next (Li 2015, chapter 2).
//!
//! Reversed in time, a path that stands x above its last low is one that first rises by x. So the time spent there
//! has the density E[e^(−δτ); τ in the band]/c, where τ is the time of that rise. Over all bands that is e^(−Φx)/c.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use super::grain::{Advice, Fall, Grain, MAX_CELLS, settle};
use super::levy::{Clock, Levy};
use super::payoff::{Earnings, Obstacle, Steps, Worth};
use super::rises::{self, Rises};
use super::walk::{Jumps, Walk};
use crate::engine::general::galerkin::{DEGREES, Degree, Expected, Mesh, Series, Source, TERMS, ahead, passing};
use crate::numerics::legendre::norm;

/// The ends of the bands in one system.
pub(super) enum Ends {
    Times(Vec<f64>),
    /// It rings at the last. For each of its phases: how many have passed.
    Random(Clock, Vec<usize>),
}

type KnownRises = HashMap<(usize, u64, usize), Rc<[Option<Rises>]>>;

pub(super) struct Lows<'a> {
    pub levies: Vec<Levy>,
    pub ends: Ends,
    pub initial: Vec<f64>,
    /// The rate that follows one, by the band of the low.
    pub next: &'a dyn Fn(usize, usize) -> usize,
    pub largest_claim: f64,
    /// Φ by rate, discount and degree; and the rises by rate, discount and round.
    pub decays: RefCell<HashMap<(usize, u64, usize), f64>>,
    pub rises: RefCell<KnownRises>,
}

impl Lows<'_> {
    fn decay(&self, rate: usize, discount: f64, degree: Degree) -> f64 {
        let key = (rate, discount.to_bits(), degree.terms);
        *self.decays.borrow_mut().entry(key).or_insert_with(|| self.levies[rate].decay(discount, degree))
    }

    /// The claims that are made before the next low, each weighted by `source` at the surplus that it is made from.
    fn before_low(
        &self,
        rate: usize,
        source: &Source,
        mesh: &Mesh,
        (discount, degree): (f64, Degree),
    ) -> Result<Vec<Series>, Obstacle> {
        let levy = &self.levies[rate];
        let found = ahead(mesh, source, self.decay(rate, discount, degree), degree.terms).map_err(Obstacle::Broken)?;
        Ok(found.iter().map(|series| series.map(|term| term * levy.pushed_rate(degree) / levy.premium)).collect())
    }

    /// The rises that come by each end; none for an end at ∞.
    fn rises(&self, rate: usize, discount: f64, grain: Grain) -> Result<Rc<[Option<Rises>]>, Obstacle> {
        let (levy, key) = (&self.levies[rate], (rate, discount.to_bits(), grain.round));
        if let Some(known) = self.rises.borrow().get(&key) {
            return Ok(known.clone());
        }
        let found: Rc<[_]> = match &self.ends {
            Ends::Times(times) => {
                let by =
                    |&time: &f64| time.is_finite().then(|| rises::by_time(levy, discount, time, grain)).transpose();
                times.iter().map(by).collect::<Result<_, _>>()?
            }
            Ends::Random(clock, passed) => {
                rises::by_clock(levy, discount, (clock, passed), grain)?.into_iter().map(Some).collect()
            }
        };
        Ok(self.rises.borrow_mut().entry(key).or_insert(found).clone())
    }

    /// Adds the falls from one rate to each of the `walks`.
    fn add_falls(&self, rate: usize, walks: &mut [Walk; 3], grain: Grain) -> Result<(), Obstacle> {
        let (levy, discount) = (&self.levies[rate], walks[0].discount);
        let (rises, fall) = (self.rises(rate, discount, grain)?, Fall { levy, grain, from: 0.0, shift: None });
        // The tail of the lows that come by each end, and last that of all.
        let tails = |mesh: &Mesh, which: usize| {
            let (degree, claims) = (DEGREES[which], &levy.claims);
            let all = self.before_low(rate, &Source::Tail(claims.clone(), 0.0), mesh, (discount, degree))?;
            let by_end = |rises: &Option<Rises>| match rises {
                Some(rises) => passing(claims, (&rises.mesh, &rises.claims[which], 0.0), mesh, degree.terms),
                None => all.clone(),
            };
            Ok(rises.iter().chain([&None]).map(by_end).collect::<Vec<_>>())
        };
        let mut mesh = levy.mesh(0.5 * levy.length(discount), grain.reach);
        let mut kinks = levy.claims.kinks.clone();
        if let Ends::Times(times) = &self.ends {
            kinks.extend(
                times.iter().flat_map(|time| levy.claims.kinks.iter().map(move |kink| kink - levy.premium * time)),
            );
        }
        kinks.iter().for_each(|&kink| mesh.insert(kink));
        let survey = |mesh: &Mesh| {
            let (tails, mut advice) = (tails(mesh, 0)?, Advice::none(mesh));
            let references = fall.references(mesh, &tails[tails.len() - 1]);
            tails
                .iter()
                .for_each(|tail| grain.mark(levy, (mesh, tail), |cell, _| references[cell], &mut advice.splits));
            Ok((tails, advice))
        };
        let (mesh, finest) = settle(mesh, MAX_CELLS / 2, survey)?;
        for (which, walk) in walks.iter_mut().enumerate() {
            let tails = if which == 0 { finest.clone() } else { tails(&mesh, which)? };
            let mut by_rate = vec![vec![[0.0; TERMS]; mesh.len()]; self.levies.len()];
            for (band, cell) in (0..tails.len()).flat_map(|band| (0..mesh.len()).map(move |cell| (band, cell))) {
                let earlier = if band > 0 { tails[band - 1][cell] } else { [0.0; TERMS] };
                (0..TERMS).for_each(|k| by_rate[(self.next)(rate, band)][cell][k] += tails[band][cell][k] - earlier[k]);
            }
            for (to, part) in by_rate.iter().enumerate().filter(|part| part.1[0][0] != 0.0) {
                let tail = fall.tail(&mesh, [&finest[finest.len() - 1], part], 0.0, walk.degree).0;
                walk.add(Jumps { from: rate, to, tail: Rc::new(tail) }, false);
            }
            walk.losses[rate] = match self.decay(rate, discount, walk.degree) {
                _ if levy.claim_rate == 0.0 => 1.0,
                0.0 => 1.0 - levy.pushed_rate(walk.degree) * levy.claims.mean / levy.premium,
                decay => discount / (levy.premium * decay),
            };
            walk.kinks.extend(&kinks);
        }
        Ok(())
    }
}

impl Steps for Lows<'_> {
    fn levies(&self) -> &[Levy] {
        &self.levies
    }

    fn least_reach(&self) -> f64 {
        8.0 * self.levies[0].claims.scale
    }

    fn largest_deficit(&self) -> f64 {
        self.largest_claim
    }

    fn falls_from_zero(&self) -> bool {
        false
    }

    fn walks(&self, discount: f64, grain: Grain) -> Result<[Walk; 3], Obstacle> {
        let mut walks = DEGREES.map(|degree| Walk::new(self.initial.clone(), discount, degree));
        (0..self.levies.len()).try_for_each(|rate| self.add_falls(rate, &mut walks, grain))?;
        Ok(walks)
    }

    fn earnings(&self, worth: &Worth, rate: Option<usize>) -> Earnings<'_> {
        let claims = self.levies[0].claims.clone();
        let source = match *worth {
            Worth::Beyond(deficit) => Some(Source::Tail(claims, deficit)),
            Worth::Density([None, deficit]) => Some(Source::Law(claims, deficit.unwrap_or(0.0))),
            Worth::Density([Some(before), deficit]) => {
                let mass =
                    deficit.map_or_else(|| claims.law.tail(before), |deficit| claims.law.density(before + deficit));
                // A point at 0 would lie in no cell.
                Some(Source::Point(before.max(1e-13 * claims.scale), mass))
            }
            Worth::Penalty(ref loss) => Some(Source::Penalty(Rc::new(Expected::new(&claims, loss.clone())))),
            Worth::Premiums => None,
        };
        let kinks = source.iter().flat_map(|source| source.kinks(1e12 * self.least_reach())).collect();
        let loads = move |walk: &Walk, mesh: &Mesh| {
            let mut loads = vec![[0.0; TERMS]; mesh.len() * walk.rates()];
            for rate in 0..walk.rates() {
                // Until the next low a rate earns 1/Φ. One that earns for ever is left to the model.
                let decay = self.decay(rate, walk.discount, walk.degree);
                let is_endless = walk.discount == 0.0 && self.decay(rate, 0.0, DEGREES[0]) == 0.0;
                let premiums = std::array::from_fn(|k| if k == 0 && !is_endless { 1.0 / decay } else { 0.0 });
                let earned = match &source {
                    Some(source) => self.before_low(rate, source, mesh, (walk.discount, walk.degree))?,
                    None => vec![premiums; mesh.len()],
                };
                for (cell, series) in earned.iter().enumerate() {
                    loads[cell * walk.rates() + rate] =
                        std::array::from_fn(|k| series[k] * mesh.cell(cell).width / norm(k));
                }
            }
            Ok(loads)
        };
        Earnings { loads: Box::new(loads), kinks, atoms: None, rate }
    }
}
