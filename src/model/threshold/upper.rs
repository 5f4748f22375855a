//! The surplus far above the threshold, where no dividend is cut and the counter keeps to its round.
//!
//! There it is a random walk in (counter, phase), and so a [`Risk`] whose claims include the dividends. Its drift tells
//! the surplus's fate. Its ruin probability bounds that of a path which leaves a lattice by the top, since such a path
//! cannot be ruined without first falling to the threshold.

use super::chain::{Chain, Mix, place_in, total};
use super::counter::Counter;
use crate::batch::{Batch, Outcome};
use crate::engine::discrete::{Risk, Start, Stream};
use crate::law::{Claims, DiscreteArrivalsSpec, DiscreteLaw, DiscreteSpec};
use crate::program::column::{Column, Grid};

pub(super) struct Laws {
    pub arrivals: DiscreteArrivalsSpec,
    pub claims: Claims<DiscreteSpec>,
    /// None for everything above the threshold.
    pub dividend: Option<DiscreteSpec>,
}

/// The values that the counter keeps passing through. From any other it joins them, and pays no more than it would have.
fn round(counter: &Counter, len: usize) -> Vec<usize> {
    match counter.spacing {
        Some(_) => {
            std::iter::successors(Some(counter.due), |&count| Some(counter.staying_above(count))).take(len).collect()
        }
        None => (0..len).collect(),
    }
}

impl Laws {
    /// The walk of a batch of one system. Without a `counter` it pays no dividends.
    pub fn walk(&self, alone: &Batch<'_>, premium: usize, counter: Option<&Counter>) -> Outcome<Risk> {
        let (markov, claims) = (self.arrivals.on(alone)?.markov(alone)?, self.claims.try_map(|law| law.on(alone))?);
        let chain = Chain::by_phase(&markov, &claims, self.arrivals.is_renewal(), 0);
        let paying = counter.zip(self.dividend.as_ref());
        let (phases, len) =
            (chain.phases.len(), paying.map_or(1, |(counter, _)| counter.spacing.unwrap_or(counter.due + 1)));
        let order = alone.limit_order(phases as f64 * len as f64, "the counter with the arrivals, over all time,")?;

        // The claims, the same with a dividend, and a dividend alone.
        let (mut laws, count) = (claims.laws().to_vec(), claims.laws().len());
        let mut moves = vec![(false, 0)];
        if let Some((counter, dividend)) = paying {
            let (dividend, counts) = (dividend.on(alone)?, round(counter, len));
            laws.extend(claims.laws().iter().map(|claim| DiscreteLaw::sum(&[claim.clone(), dividend.clone()])));
            laws.push(dividend);
            let next = |count: usize| counts.iter().take_while(|&&other| other != counter.staying_above(count)).count();
            moves = counts.iter().map(|&count| (count == counter.due, next(count))).collect();
        }

        let mut walk = Builder {
            laws,
            quiet: Grid::zeros(order, order),
            landings: Vec::new(),
            streams: Vec::new(),
            from: Vec::new(),
        };
        for (place, &(is_due, next)) in moves.iter().enumerate() {
            let moved =
                |mix: &Mix, whole: f64| mix.iter().map(|&(to, p)| (next * phases + to, p / whole)).collect::<Mix>();
            for (from, phase) in (place * phases..).zip(&chain.phases) {
                let calm = total(&phase.quiet);
                walk.add(from, calm, is_due.then_some(2 * count), moved(&phase.quiet, calm));
                for &(stream, p) in &phase.claims {
                    let stream = &chain.streams[stream];
                    walk.add(from, p, Some(stream.law + usize::from(is_due) * count), moved(&stream.restart, 1.0));
                }
            }
        }
        let initial = Grid::from_fn(1, order, |_, at| &markov.initial[(0, at % phases)] / len as f64);
        walk.finish(alone, premium, initial, markov.error)
    }
}

struct Builder {
    laws: Vec<DiscreteLaw>,
    quiet: Grid,
    landings: Vec<Mix>,
    /// Each stream's law and landing, and its chance from each phase.
    streams: Vec<(usize, usize)>,
    from: Vec<Vec<Column>>,
}

impl Builder {
    /// Adds a move that has this `chance`, takes an amount with this `law` if any, and leads to the `landing`.
    fn add(&mut self, from: usize, chance: f64, law: Option<usize>, landing: Mix) {
        let nothing = chance * law.map_or(1.0, |law| self.laws[law].zero().at(0));
        landing.iter().for_each(|&(to, p)| self.quiet.add_at(from, to, &(nothing * p).into()));
        let Some(law) = law else { return };
        let chance = chance * if nothing > 0.0 { self.laws[law].tail_at(&Column::ZERO).at(0) } else { 1.0 };
        if chance > 0.0 {
            let stream = place_in(&mut self.streams, (law, place_in(&mut self.landings, landing)));
            self.from.resize(self.streams.len(), vec![Column::ZERO; self.quiet.rows()]);
            self.from[stream][from] = &self.from[stream][from] + chance;
        }
    }

    fn finish(mut self, alone: &Batch<'_>, premium: usize, initial: Grid, error: Column) -> Outcome<Risk> {
        let order = self.quiet.rows();
        if self.landings.is_empty() {
            self.landings.push(vec![(0, 1.0)]);
        }
        let mut landings = Grid::zeros(self.landings.len(), order);
        for (row, landing) in self.landings.iter().enumerate() {
            landing.iter().for_each(|&(to, p)| landings[(row, to)] = p.into());
        }
        let start = Start { surplus: Column::ZERO, given: Column::ZERO, excess: Column::ZERO, barrier: None };
        let mut risk = Risk::new(vec![premium; order], self.quiet, landings, initial, start);
        risk.error = error;
        for ((law, landing), from) in self.streams.into_iter().zip(self.from) {
            risk.add(alone, Stream { from, size: self.laws[law].positive(), law, landing })?;
        }
        Ok(risk)
    }
}
