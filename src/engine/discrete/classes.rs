//! The long run of a risk process: the closed classes of its phases, and which way each one drifts.

use super::risk::Risk;
use crate::batch::{Batch, Outcome};
use crate::law::{closed_classes, long_run};
use crate::program::column::{Column, Grid, entrywise};

/// Phases that are never left once entered.
pub(super) struct Class {
    pub phases: Vec<usize>,
    /// The mean premium and claim per period, times the chance of ending in this class.
    pub income: Column,
    pub outgo: Column,
    /// Their difference; 0 if that is within their rounding.
    pub drift: Column,
    /// Whether some cycle of its moves loses money, so that ruin is possible from any level.
    pub falls: bool,
    /// Whether none of its moves changes the level.
    pub idle: bool,
    /// Whether some of its phases kill the process.
    pub killed: bool,
}

pub(super) struct Classes {
    /// Those that can be reached.
    pub closed: Vec<Class>,
    pub reached: Vec<bool>,
    /// The share of time in each phase, in the long run.
    pub shares: Vec<Column>,
    /// The relative error of `income` and `outgo`.
    pub rounding: Column,
    /// Whether the process can be killed.
    leaks: bool,
}

/// The moves that can be made.
struct Patterns {
    quiet: Vec<bool>,
    landings: Vec<bool>,
    /// For each stream, by phase.
    from: Vec<Vec<bool>>,
}

impl Classes {
    pub fn of(batch: &Batch<'_>, risk: &Risk) -> Outcome<Self> {
        let m = risk.phases();
        let row = |entries: &[Column]| batch.pattern(&Grid::row_vector(entries.to_vec()));
        let patterns = Patterns {
            quiet: batch.pattern(&risk.quiet)?,
            landings: batch.pattern(&risk.landings)?,
            from: risk.streams.iter().map(|stream| row(&stream.from)).collect::<Outcome<_>>()?,
        };
        let (mut moves, mut possible) = (risk.quiet.clone(), patterns.quiet.clone());
        for (s, stream) in risk.streams.iter().enumerate() {
            for (i, j) in patterns.claims(risk, s) {
                possible[i * m + j] = true;
                if i != j {
                    moves.add_at(i, j, &(&stream.from[i] * &risk.landings[(stream.landing, j)]));
                }
            }
        }
        let (reached, killed) = (reach(&possible, batch.pattern(&risk.initial)?), row(&risk.killing)?);
        let shares = long_run(batch, &moves, &risk.initial)?.entries().to_vec();
        let rounding = &risk.error.min(&1e-13.into()) + f64::EPSILON * (2.0 + (m as f64).sqrt());
        let class = |phases: Vec<usize>| {
            let income: Column = phases.iter().map(|&i| &shares[i] * risk.premiums[i] as f64).sum();
            let claims = risk.streams.iter().zip(&patterns.from).flat_map(|(stream, from)| {
                let shares = &shares;
                phases.iter().filter(|&&i| from[i]).map(move |&i| &shares[i] * &stream.from[i] * stream.size.mean())
            });
            let outgo: Column = claims.sum();
            let drift = entrywise!(gain = &income - &outgo, noise = &income * &rounding => {
                gain.abs().at_most(noise).select(0.0, gain)
            });
            let (falls, idle) = patterns.cycles(batch, risk, &phases)?;
            Ok(Class { killed: phases.iter().any(|&i| killed[i]), phases, income, outgo, drift, falls, idle })
        };
        let closed = closed_classes(&possible, m).into_iter().filter(|phases| reached[phases[0]]).map(class);
        let (closed, leaks) = (closed.collect::<Outcome<_>>()?, (0..m).any(|i| reached[i] && killed[i]));
        Ok(Self { closed, reached, shares, rounding, leaks })
    }

    /// The closed class that has this phase, if any.
    pub fn of_phase(&self, phase: usize) -> Option<&Class> {
        self.closed.iter().find(|class| class.phases.binary_search(&phase).is_ok())
    }

    /// 1 where ruin is certain from every level, else 0.
    pub fn certain(&self, under_barrier: bool) -> Column {
        if self.leaks || self.closed.iter().any(|class| !class.falls) {
            return Column::ZERO;
        }
        let sinking = |all: Column, class: &Class| all.min(&entrywise!(drift = class.drift => drift.at_most(0.0)));
        if under_barrier { Column::ONE } else { self.closed.iter().fold(Column::ONE, sinking) }
    }

    /// A row with `value` of its class for each phase, and 0 for those in none.
    pub fn by_phase(&self, value: impl Fn(&Class) -> Column) -> Grid {
        let mut row = Grid::zeros(1, self.reached.len());
        for class in &self.closed {
            let value = value(class);
            class.phases.iter().for_each(|&i| row[(0, i)] = value.clone());
        }
        row
    }

    /// How much a relative error in the probabilities grows in the thinnest drift that is not 0.
    pub fn condition(&self) -> Column {
        let own = |class: &Class| entrywise!(income = class.income, drift = class.drift => drift.equals(0.0).select(0.0, income / drift.abs()));
        self.closed.iter().fold(Column::ZERO, |most, class| most.max(&own(class))) + 1.0
    }
}

impl Class {
    /// 1 where it neither sinks nor is killed, and so visits every level above its start.
    pub fn lasting(&self) -> Column {
        entrywise!(drift = self.drift => drift.at_least(0.0) & !self.killed)
    }
}

/// All that the marked phases lead to.
fn reach(possible: &[bool], mut marked: Vec<bool>) -> Vec<bool> {
    let m = marked.len();
    let mut pending: Vec<usize> = (0..m).filter(|&i| marked[i]).collect();
    while let Some(i) = pending.pop() {
        for j in (0..m).filter(|&j| possible[i * m + j]) {
            if !std::mem::replace(&mut marked[j], true) {
                pending.push(j);
            }
        }
    }
    marked
}

impl Patterns {
    /// The transitions that can come with a claim of stream `s`.
    fn claims(&self, risk: &Risk, s: usize) -> impl Iterator<Item = (usize, usize)> {
        let (m, from) = (risk.phases(), &self.from[s]);
        let landing = &self.landings[risk.streams[s].landing * m..][..m];
        (0..m).filter(|&i| from[i]).flat_map(move |i| (0..m).filter(|&j| landing[j]).map(move |j| (i, j)))
    }

    /// Whether a closed class has a cycle that loses money, and whether it is idle.
    fn cycles(&self, batch: &Batch<'_>, risk: &Risk, phases: &[usize]) -> Outcome<(bool, bool)> {
        let m = risk.phases();
        let (mut gains, mut idle) = (Vec::new(), true);
        for (s, stream) in risk.streams.iter().enumerate().filter(|&(s, _)| phases.iter().any(|&i| self.from[s][i])) {
            // Any claim above this outweighs all the premiums of a cycle.
            let decisive = (phases.len() * risk.rise() + 1) as f64;
            let top = batch.uniform(&stream.size.top().min(&decisive.into()))?;
            if top == decisive {
                return Ok((true, false));
            }
            idle &= batch.branch(&stream.size.bottom(), |bottom| bottom == top)?;
            let inside = self.claims(risk, s).filter(|(i, _)| phases.binary_search(i).is_ok());
            gains.extend(inside.map(|(i, j)| (i, j, risk.premiums[i] as f64 - top)));
        }
        for &i in phases {
            gains.extend((0..m).filter(|&j| self.quiet[i * m + j]).map(|j| (i, j, risk.premiums[i] as f64)));
        }
        // Bellman and Ford: the least gains settle within one round a phase, unless a cycle loses.
        let mut least = vec![0.0; m];
        let falls = (0..=phases.len()).all(|_| {
            gains.iter().fold(false, |changed, &(i, j, gain)| {
                let lower = least[i] + gain < least[j];
                least[j] = f64::min(least[j], least[i] + gain);
                changed || lower
            })
        });
        Ok((falls, idle && gains.iter().all(|gain| gain.2 == 0.0)))
    }
}
