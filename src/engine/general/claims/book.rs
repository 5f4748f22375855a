//! One system of a portfolio in plain numbers, and the payoffs that its measures are made of.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::task::{Aim, Ceiling, Floor, Place, Task};
use crate::engine::general::galerkin::{Accrual, Equation, Mesh, Payoff, Process, Severity, Source, Stream};
use crate::engine::portfolio::{Grace, Portfolio};
use crate::numerics::estimate::Reading;
use crate::program::column::{Column, Grid};

/// From below the mesh, a path gets back to 0 within its grace with a chance of e to minus this, at most:
/// far less than rounding.
const DEPTH: f64 = 50.0;
const ALL: Source = Source::Step(f64::NEG_INFINITY, f64::INFINITY);

#[derive(Clone)]
pub(super) struct Book<'a> {
    pub portfolio: &'a Portfolio,
    pub system: usize,
    /// The batch's rows that are read.
    pub rows: &'a [usize],
    pub process: Process,
    pub floor: Floor,
    /// The long-run shares of the phases, if the surplus drifts up from any height.
    pub shares: Option<Vec<f64>>,
    /// How far the mesh reaches below 0.
    pub depth: f64,
    pub tolerance: f64,
}

impl<'a> Book<'a> {
    /// For `rows` of one system with one threshold for dividends. `shares` are the chain's in the long run.
    pub fn new(
        portfolio: &'a Portfolio,
        (system, rows): (usize, &'a [usize]),
        laws: Vec<Rc<Severity>>,
        shares: &Grid,
        tolerance: f64,
    ) -> Self {
        let (chain, strategy) =
            (portfolio.chain.as_ref().expect("Markovian arrivals have a chain"), &portfolio.strategy);
        let (phases, mut streams) = (chain.quiet.rows(), Vec::<Stream>::new());
        let pairs = || (0..phases * phases).map(|at| (at / phases, at % phases));
        for (from, to) in pairs().filter(|&pair| chain.claim[pair].at(system) > 0.0) {
            let law = portfolio.claims.index(from, to);
            let index = streams.iter().position(|stream| (stream.law, stream.to) == (law, to)).unwrap_or_else(|| {
                streams.push(Stream { law, to, rates: vec![0.0; phases] });
                streams.len() - 1
            });
            streams[index].rates[from] = chain.claim[(from, to)].at(system);
        }
        let rate = |pair: (usize, usize)| chain.quiet[pair].at(system) + chain.claim[pair].at(system);
        let diffusion = |sigma: &Option<Column>| sigma.as_ref().map_or(0.0, |sigma| 0.5 * sigma.at(system).powi(2));
        let process = Process {
            initial: chain.initial.entries().iter().map(|chance| chance.at(system)).collect(),
            premiums: portfolio.premiums.iter().map(|premium| premium.at(system)).collect(),
            diffusions: portfolio.volatilities.iter().map(diffusion).collect(),
            moves: pairs().map(|pair| if pair.0 == pair.1 { 0.0 } else { rate(pair) }).collect(),
            killing: vec![0.0; phases],
            laws,
            streams,
            interest: strategy.interest.as_ref().map_or(0.0, |interest| interest.at(system)),
            refraction: strategy.refraction.as_ref().map(|paid| (paid.threshold.at(rows[0]), paid.rate.at(system))),
        };
        let (premium, diffusion) = (process.premiums[0], process.diffusions[0]);
        // Without claims the surplus would rise faster, and that has a closed form.
        let (floor, depth) = match &strategy.grace {
            None if strategy.has_injections => (Floor::Injections(0.0), 0.0),
            None => (Floor::Ruin, 0.0),
            Some(Grace::Constant(length)) => {
                let length = length.at(system);
                (Floor::ConstantGrace(length), premium * length + (4.0 * DEPTH * diffusion * length).sqrt())
            }
            Some(Grace::Exponential(rate)) => {
                let rate = rate.at(system);
                let rise = (premium + (premium * premium + 4.0 * diffusion * rate).sqrt()) / (2.0 * rate);
                (Floor::ExponentialGrace(rate), DEPTH * rise)
            }
        };
        let depth =
            if strategy.grace.is_some() { Mesh::depth(&process.laws, depth.max(process.laws[0].scale)) } else { 0.0 };
        let is_steady = process.interest == 0.0 && portfolio.drift.sound.at(system) != 0.0;
        let shares = is_steady.then(|| shares.entries().iter().map(|share| share.at(system)).collect());
        Self { portfolio, system, rows, process, floor, shares, depth, tolerance }
    }

    /// The book in which each claim is survived with the chance `weight`.
    pub fn weighted(&self, weight: f64) -> Self {
        let shares = self.shares.clone().filter(|_| weight == 1.0);
        Self { process: self.process.weighted(weight), shares, ..self.clone() }
    }

    /// A payoff at each claim, from a source for each law.
    pub fn at_claims(&self, source: impl Fn(&Rc<Severity>) -> Source, creeping: f64) -> Payoff {
        let terms = self.process.laws.iter().enumerate().map(|(index, law)| (Accrual::Claims(index), source(law)));
        Payoff { terms: terms.collect(), creeping, ..Payoff::default() }
    }

    /// 1 for ruin; or for a deficit above `overshoot`.
    pub fn ruin(&self, overshoot: Option<f64>) -> Payoff {
        let shift = overshoot.unwrap_or(self.depth);
        let mut payoff = self.at_claims(|law| Source::Tail(law.clone(), shift), f64::from(overshoot.is_none()));
        payoff.terms.extend((self.depth > 0.0).then_some((Accrual::Lapse, Source::Step(f64::NEG_INFINITY, 0.0))));
        payoff
    }

    /// 1 for any end of the path but the top of the mesh.
    pub fn any_end(&self) -> Payoff {
        let mut payoff = self.ruin(None);
        payoff.terms.push((Accrual::Killing, ALL));
        Payoff { recovery: 1.0, ..payoff }
    }

    /// The barrier, at which payouts earn nothing; or no ceiling.
    pub fn ceiling(&self) -> Ceiling {
        if self.portfolio.barrier.is_some() { Ceiling::Barrier(0.0) } else { Ceiling::Open }
    }

    /// A row's surplus and barrier.
    pub fn place(&self, row: usize) -> Place {
        let (surplus, barrier) =
            (self.portfolio.surplus.at(row), self.portfolio.barrier.as_ref().map(|top| top.at(row)));
        Place {
            start: surplus.min(barrier.unwrap_or(f64::INFINITY)),
            level: barrier.unwrap_or(0.0),
            ..Place::default()
        }
    }

    /// The greatest drift at `x`, before dividends.
    pub fn fastest(&self, x: f64) -> f64 {
        self.process.premiums.iter().copied().fold(0.0, f64::max) + self.process.interest * x
    }

    /// A time in which the surplus cannot rise from `start` to `level`.
    pub fn least_time(&self, start: f64, level: f64) -> f64 {
        let is_calm = self.process.diffusions.iter().all(|&diffusion| diffusion == 0.0);
        if is_calm && level > start { (level - start) / self.fastest(level) } else { 0.0 }
    }

    /// Whether a Brownian term ruins this row at time 0.
    pub fn is_ruined_at_once(&self, row: usize) -> bool {
        let mut phases = self.process.initial.iter().zip(&self.process.diffusions);
        let is_volatile = phases.all(|(&chance, &diffusion)| chance == 0.0 || diffusion > 0.0);
        is_volatile && self.floor == Floor::Ruin && self.place(row).start == 0.0
    }

    pub fn task(&self, payoff: Payoff, ceiling: Ceiling, aim: Aim, discount: f64) -> Task {
        let ended = matches!(ceiling, Ceiling::Barrier(_)).then(|| self.any_end());
        let restart = match self.floor {
            Floor::Ruin => None,
            Floor::Injections(_) => Some(self.ruin(None)),
            _ => Some(Payoff { recovery: 1.0, ..Payoff::default() }),
        };
        let payoffs = [payoff].into_iter().chain(ended).chain(restart).collect();
        Task {
            equation: Equation { process: self.process.clone(), payoffs, deadline: None },
            ceiling,
            floor: self.floor,
            depth: self.depth,
            aim,
            discount,
            moment: 1,
            shares: self.shares.clone().filter(|_| aim == Aim::Value && discount == 0.0),
            beyond: Default::default(),
        }
    }

    /// The task at each row's place.
    pub fn read(&self, task: &Task, place: impl Fn(usize) -> Place) -> Vec<Reading> {
        task.answer(&self.rows.iter().map(|&row| place(row)).collect::<Vec<_>>(), self.tolerance)
    }

    /// Calls `work` on each set of rows that agree in `key`, with the first of them.
    pub fn grouped<K: Ord>(
        &self,
        key: impl Fn(usize) -> K,
        work: impl Fn(&Book<'_>, usize) -> Vec<Reading>,
    ) -> Vec<Reading> {
        let (mut groups, mut found) = (BTreeMap::<K, Vec<usize>>::new(), vec![Reading::UNKNOWN; self.rows.len()]);
        self.rows.iter().enumerate().for_each(|(index, &row)| groups.entry(key(row)).or_default().push(index));
        for indices in groups.into_values() {
            let rows: Vec<usize> = indices.iter().map(|&index| self.rows[index]).collect();
            let readings = work(&Book { rows: &rows, ..self.clone() }, rows[0]);
            indices.into_iter().zip(readings).for_each(|(index, reading)| found[index] = reading);
        }
        found
    }

    /// `known` where it gives a value, which is exact; and what `work` finds for the other rows.
    pub fn unless(
        &self,
        known: impl Fn(usize) -> Option<f64>,
        work: impl Fn(&Book<'_>) -> Vec<Reading>,
    ) -> Vec<Reading> {
        self.grouped(
            |row| known(row).is_some(),
            |book, first| match known(first) {
                Some(_) => book.rows.iter().filter_map(|&row| known(row).map(Reading::exact)).collect(),
                None => work(book),
            },
        )
    }
}
