//! One system's arrivals as a chain of phases, in plain numbers.

use crate::law::{Age, Claims, Markov};
use crate::program::column::Column;

/// Phases or streams, each with its probability.
pub(super) type Mix = Vec<(usize, f64)>;

pub(super) struct Phase {
    /// The chances that the next period brings a claim of each stream, and that it leads to each phase without one.
    pub claims: Mix,
    pub quiet: Mix,
    /// The first time at which it can be met.
    pub age: usize,
    /// Whether it is met at no other time.
    pub passing: bool,
}

/// Claims of one law that lead to the same phases, and so share a convolution. Renewal arrivals have only one.
#[derive(PartialEq)]
pub(super) struct Stream {
    pub law: usize,
    pub restart: Mix,
}

pub(super) struct Chain {
    pub phases: Vec<Phase>,
    pub streams: Vec<Stream>,
    pub initial: Mix,
}

fn mix(row: &[Column], system: usize) -> Mix {
    row.iter().map(|p| p.at(system)).enumerate().filter(|&(_, p)| p > 0.0).collect()
}

pub(super) fn total(mix: &Mix) -> f64 {
    mix.iter().map(|&(_, p)| p).sum()
}

impl Chain {
    /// A phase for each age of the later waits, and of the `first` if it is unlike them.
    pub fn by_age(later: &[Age], first: Option<&[Age]>) -> Self {
        let phases = |ages: &[Age], start: usize, passing: bool| -> Vec<Phase> {
            let phase = |(age, step): (usize, &Age)| {
                let quiet = (age + 1 < ages.len()).then_some((start + age + 1, step.quiet));
                Phase { claims: vec![(0, step.claim)], quiet: quiet.into_iter().collect(), age, passing }
            };
            ages.iter().enumerate().map(phase).collect()
        };
        let streams = vec![Stream { law: 0, restart: vec![(0, 1.0)] }];
        let mut chain = Self { phases: phases(later, 0, false), streams, initial: vec![(0, 1.0)] };
        if let Some(first) = first {
            chain.phases.extend(phases(first, later.len(), true));
            chain.initial = vec![(later.len(), 1.0)];
        }
        chain
    }

    pub fn by_phase<L>(markov: &Markov, laws: &Claims<L>, is_renewal: bool, system: usize) -> Self {
        let rows: Vec<Mix> = (0..markov.claim.rows()).map(|phase| mix(markov.claim.row(phase), system)).collect();
        let mut streams = Vec::new();
        if is_renewal {
            // All the rows are alike but for a factor.
            let likeliest = rows.iter().max_by(|a, b| total(a).total_cmp(&total(b)));
            let restart =
                likeliest.map_or_else(Vec::new, |row| row.iter().map(|&(to, p)| (to, p / total(row))).collect());
            streams.push(Stream { law: 0, restart });
        }
        let phase = |(from, row): (usize, &Mix)| {
            let stream = |&(to, p): &(usize, f64)| {
                let stream = Stream { law: laws.index(from, to), restart: vec![(to, 1.0)] };
                (place_in(&mut streams, stream), p)
            };
            let claims = if is_renewal { vec![(0, total(row))] } else { row.iter().map(stream).collect() };
            Phase { claims, quiet: mix(markov.quiet.row(from), system), age: 0, passing: false }
        };
        let phases = rows.iter().enumerate().map(phase).collect();
        Self { phases, streams, initial: mix(markov.initial.row(0), system) }
    }

    /// A number that divides the length of every cycle of the phases.
    pub fn cycle(&self) -> usize {
        let (mut times, mut cycle) = (vec![None; self.phases.len()], 0);
        let mut pending: Vec<(usize, usize)> = self.initial.iter().map(|&(phase, _)| (phase, 0)).take(1).collect();
        while let Some((phase, time)) = pending.pop() {
            if let Some(first) = times[phase] {
                let mut gap = time.abs_diff(first);
                while gap > 0 {
                    (cycle, gap) = (gap, cycle % gap);
                }
                continue;
            }
            times[phase] = Some(time);
            let Phase { claims, quiet, .. } = &self.phases[phase];
            let restarts = claims.iter().flat_map(|&(stream, _)| &self.streams[stream].restart);
            pending.extend(quiet.iter().chain(restarts).map(|&(to, _)| (to, time + 1)));
        }
        cycle.max(1)
    }
}

/// The place of `item` in `list`, to which it is added if need be.
pub(super) fn place_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
