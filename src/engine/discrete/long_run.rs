//! Finding the closed classes of a risk process, and their drifts.

use std::rc::Rc;

use super::classes::{Class, Classes};
use super::risk::Risk;
use crate::batch::{Batch, Outcome};
use crate::law::{closed_classes, long_run};
use crate::program::column::{Column, Grid, entrywise};

/// The moves that can be made.
struct Patterns {
    quiet: Vec<bool>,
    landings: Vec<bool>,
    /// For each stream, by phase.
    from: Vec<Vec<bool>>,
}

impl Risk {
    /// 1 where ruin is certain from every level, with a barrier or without one.
    pub fn is_doomed(&self, batch: &Batch<'_>, under_barrier: bool) -> Outcome<Column> {
        Ok(self.classes(batch)?.certain(under_barrier))
    }

    /// 1 where no phases that it can end in drift down.
    pub fn is_lasting(&self, batch: &Batch<'_>) -> Outcome<Column> {
        Ok(self.classes(batch)?.closed.iter().fold(Column::ONE, |all, class| all.min(&class.lasting())))
    }

    /// The long run of the phases.
    pub(super) fn classes(&self, batch: &Batch<'_>) -> Outcome<Rc<Classes>> {
        if let Some(classes) = self.classes.get() {
            return Ok(classes.clone());
        }
        let classes = Rc::new(Classes::of(batch, self)?);
        Ok(self.classes.get_or_init(|| classes).clone())
    }
}

impl Classes {
    fn of(batch: &Batch<'_>, risk: &Risk) -> Outcome<Self> {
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
