//! One expected payoff, and how its boundaries fix it among the solutions of the equation.

use std::cell::RefCell;
use std::collections::HashMap;

use crate::engine::general::galerkin::{Assembly, Degree, Equation, Probe, Rates, Scalar, Solution, solve_in_place};

/// What happens at the level that each place names.
#[derive(Clone)]
pub(super) enum Ceiling {
    /// There is no such level.
    Open,
    /// The path ends there, and earns this much in each phase.
    Exit(Vec<f64>),
    /// The surplus is held there, and each unit that is paid out earns this much.
    Barrier(f64),
}

/// What happens below 0.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Floor {
    Ruin,
    /// The surplus is lifted to 0. Each unit that a Brownian term takes of that earns this much.
    Injections(f64),
    /// Grace runs out at this rate.
    ExponentialGrace(f64),
    /// Grace lasts this long.
    ConstantGrace(f64),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    /// The payoff of all time.
    Value,
    /// The payoff up to the place's time.
    Until,
    /// The payoff per unit of time, at the place's time.
    Rate,
    /// The payoff of all time, weighted by when it is earned.
    Time,
    /// Minus the slope of the value, at the ceiling.
    Descent,
}

/// Where a task is read.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub start: f64,
    /// Of the ceiling.
    pub level: f64,
    /// What is paid out at time 0.
    pub excess: f64,
    pub time: f64,
    /// Nothing is earned before this time.
    pub delay: f64,
}

/// The equation's payoffs are: the one wanted; under a barrier, 1 for any end of the path; and unless the floor
/// is ruin, 1 for starting afresh from 0.
pub(super) struct Task {
    pub equation: Equation,
    pub ceiling: Ceiling,
    pub floor: Floor,
    /// How far the mesh reaches below 0.
    pub depth: f64,
    pub aim: Aim,
    pub discount: f64,
    /// Of a barrier's payouts.
    pub moment: usize,
    /// The long-run shares of the phases, if the surplus drifts up at a steady rate and nothing is discounted.
    pub shares: Option<Vec<f64>>,
    /// The integrals of each payoff's sources above a surplus, by its bits.
    pub beyond: RefCell<HashMap<u64, Vec<Vec<f64>>>>,
}

/// The weights of a solution's columns.
pub(super) type Mix<T> = Vec<T>;

/// A task's places, ready to be read.
pub(super) struct Probes<'a> {
    /// One for each distinct level; or one at the top of the mesh.
    pub ceilings: Vec<Probe<'a>>,
    /// Each place, with its probe and its ceiling.
    starts: Vec<(Place, Probe<'a>, usize)>,
    /// Just above 0, and just below.
    floor: (Probe<'a>, Option<Probe<'a>>),
}

impl<'a> Probes<'a> {
    /// Without `is_shared`, every ceiling is the top of the mesh. `discount` is about the largest to be used.
    pub fn new(assembly: &'a Assembly<'a>, places: &[Place], is_shared: bool, discount: f64) -> Self {
        let (mut ceilings, mut known, probe) = (Vec::new(), HashMap::new(), |x| Probe::new(assembly, x, discount));
        let mut start = |place: &Place| {
            let level =
                if is_shared || place.level > 0.5 * assembly.mesh.top() { place.level } else { assembly.mesh.top() };
            let ceiling = *known.entry(level.to_bits()).or_insert_with(|| {
                ceilings.push(probe(level));
                ceilings.len() - 1
            });
            (*place, probe(place.start), ceiling)
        };
        let starts = places.iter().map(&mut start).collect();
        let below = (assembly.mesh.origin() > 0).then(|| Probe::below_zero(assembly));
        Self { ceilings, starts, floor: (probe(0.0), below) }
    }
}

/// One phase of the mix of some functions' values.
pub(super) fn mixed<T: Scalar>(mix: &[T], values: &[T], phase: usize) -> T {
    let phases = values.len() / mix.len();
    let terms = mix.iter().zip(values[phase..].iter().step_by(phases));
    terms.filter(|term| term.1.size() != 0.0).map(|(&weight, &value)| weight * value).sum()
}

impl Task {
    fn phases(&self) -> usize {
        self.equation.process.phases()
    }

    /// The column of 1 for any end of the path.
    pub fn ended(&self) -> Option<usize> {
        matches!(self.ceiling, Ceiling::Barrier(_)).then(|| self.phases() + 1)
    }

    /// The column of 1 for starting afresh.
    pub fn restarted(&self) -> Option<usize> {
        (self.floor != Floor::Ruin).then(|| self.phases() + self.equation.payoffs.len() - 1)
    }

    /// The rates for the `moment` of the payoff, where the variable of an inversion is `shift`.
    pub fn rates<T: Scalar>(&self, moment: usize, shift: T) -> Rates<T> {
        let discount = T::from(moment as f64 * self.discount);
        match self.floor {
            Floor::ConstantGrace(_) => Rates { discount, lapse: Some(shift) },
            Floor::ExponentialGrace(rate) => Rates { discount: discount + shift, lapse: Some(T::from(rate)) },
            _ => Rates { discount: discount + shift, lapse: None },
        }
    }

    /// The integrals of each payoff's sources above `x`.
    pub fn beyond(&self, x: f64) -> Vec<Vec<f64>> {
        let integrals = || {
            let payoffs = self.equation.payoffs.iter();
            payoffs.map(|payoff| payoff.terms.iter().map(|term| term.1.beyond(x)).collect()).collect()
        };
        self.beyond.borrow_mut().entry(x.to_bits()).or_insert_with(integrals).clone()
    }

    /// What the ceiling gives in each phase, for the first moment.
    pub fn worth<T: Scalar>(&self) -> Vec<T> {
        match &self.ceiling {
            Ceiling::Open => vec![T::ZERO; self.phases()],
            Ceiling::Exit(worth) => worth.iter().map(|&worth| T::from(worth)).collect(),
            Ceiling::Barrier(worth) => vec![T::from(*worth); self.phases()],
        }
    }

    /// The payoff in `column`, plus as much of the scale function as gives it this `worth` at the ceiling.
    /// Without a ceiling, `is_bold` takes another guess at the top of the mesh, to show how much that matters.
    pub fn close<T: Scalar>(
        &self,
        solution: &Solution<'_, T>,
        ceiling: &Probe<'_>,
        (column, worth): (usize, &[T]),
        is_bold: bool,
    ) -> Mix<T> {
        let (phases, mut mix) = (self.phases(), vec![T::ZERO; solution.columns()]);
        let rising: Vec<usize> = (0..phases).filter(|&phase| ceiling.rises(phase)).collect();
        mix[column] = T::from(1.0);
        let found = match (&self.ceiling, &self.shares) {
            (Ceiling::Open, Some(shares)) => self.conserve(solution, ceiling, column, shares, is_bold),
            (Ceiling::Open, None) => vec![if is_bold { far_bound(solution, column) } else { T::ZERO }; phases],
            (Ceiling::Exit(_), _) => fit(&rising, &ceiling.values(solution), (column, worth), phases, None),
            (Ceiling::Barrier(_), _) => {
                // The chances of reaching the top add up to 1 less that of an end. Near 1, only that has the digits.
                let (values, ended) = (ceiling.values(solution), phases + 1);
                let size =
                    |column: usize| values[column * phases..][..phases].iter().map(|value| value.size()).sum::<f64>();
                let complement = (size(ended) <= (0..phases).map(size).sum()).then_some(ended);
                fit(&rising, &ceiling.slopes(solution), (column, worth), phases, complement)
            }
        };
        rising.iter().for_each(|&phase| mix[phase] = found[phase]);
        mix
    }

    /// The values at the top, for which as much flows down past it as accrues above it. That is exact for one
    /// phase; with more, the values are taken to be equal, which is forgotten within a few claims.
    fn conserve<T: Scalar>(
        &self,
        solution: &Solution<'_, T>,
        top: &Probe<'_>,
        column: usize,
        shares: &[f64],
        is_bold: bool,
    ) -> Vec<T> {
        let (phases, flows) = (self.phases(), top.flows(solution));
        let flow = |column: usize| (0..phases).map(|phase| flows[column * phases + phase] * shares[phase]).sum::<T>();
        let (payoff, beyond) = (column - phases, self.beyond(solution.assembly.mesh.top()));
        let rate = |term: usize| (0..phases).map(|i| solution.accrual(payoff, term, i) * shares[i]).sum::<T>();
        let accrues: T = beyond[payoff].iter().enumerate().map(|(term, &integral)| rate(term) * integral).sum();
        // Any unequal values would do for the second guess.
        let guess = |phase: usize| if is_bold { 1.0 + 30.0 * (phase as f64).sqrt() } else { 1.0 };
        let factor = (accrues - flow(column)).over((0..phases).map(|phase| flow(phase) * guess(phase)).sum());
        (0..phases).map(|phase| factor * guess(phase)).collect()
    }

    /// What is amiss at 0 if a fresh start is worth nothing, and how much each unit of its worth mends.
    fn mismatch<T: Scalar>(&self, solution: &Solution<'_, T>, probes: &Probes<'_>, mixes: [&[T]; 2]) -> [T; 2] {
        let (above, below) = &probes.floor;
        if self.equation.process.diffusions[0] == 0.0 {
            let values = above.values(solution);
            return [mixed(mixes[0], &values, 0), T::from(1.0) - mixed(mixes[1], &values, 0)];
        }
        let [above, below] = [Some(above), below.as_ref()].map(|probe| probe.map(|probe| probe.slopes(solution)));
        let slope =
            |slopes: &Option<Vec<T>>, mix: &[T]| slopes.as_ref().map_or(T::ZERO, |slopes| mixed(mix, slopes, 0));
        let [main, restart] = mixes.map(|mix| slope(&above, mix) - slope(&below, mix));
        [main + T::from(if let Floor::Injections(worth) = self.floor { worth } else { 0.0 }), -restart]
    }

    /// The value at each place. With constant grace, each has four instead, which are linear in the law of the
    /// grace: the value is the first plus the second times the third over the fourth.
    pub fn values<T: Scalar>(&self, assembly: &Assembly<'_>, probes: &Probes<'_>, shift: T, degree: Degree) -> Vec<T> {
        let (phases, initial, is_bold) = (self.phases(), &self.equation.process.initial, degree.push < 0.0);
        let mut worths = vec![self.worth::<T>(); probes.ceilings.len()];
        // The excess is paid at once, so the binomial theorem adds it to each moment.
        let power = |place: &Place, moment: usize| place.excess.powi((self.moment - moment) as i32);
        let (mut found, mut ways): (Vec<T>, f64) =
            (probes.starts.iter().map(|at| power(&at.0, 0).into()).collect(), 1.0);
        for moment in 1..=self.moment {
            let solution = Solution::new(assembly, self.rates(moment, shift), degree);
            let close = |(ceiling, worth): (&Probe<'_>, &Vec<T>)| {
                let main = self.close(&solution, ceiling, (phases, worth), is_bold);
                let Some(column) = self.restarted() else { return (main, Vec::new(), [T::ZERO; 2]) };
                let restart = self.close(&solution, ceiling, (column, &[T::ZERO]), is_bold);
                let mismatch = self.mismatch(&solution, probes, [&main, &restart]);
                (main, restart, mismatch)
            };
            let closed: Vec<_> = probes.ceilings.iter().zip(&worths).map(close).collect();
            if let Floor::ConstantGrace(_) = self.floor {
                let parts = |((_, probe, ceiling), excess): (&(Place, Probe<'_>, usize), T)| {
                    let ((main, restart, mismatch), values) = (&closed[*ceiling], probe.values(&solution));
                    [mixed(main, &values, 0) + excess, mixed(restart, &values, 0), mismatch[0], mismatch[1]]
                };
                return probes.starts.iter().zip(found).flat_map(parts).collect();
            }
            let whole = |(mut main, restart, mismatch): (Mix<T>, Mix<T>, [T; 2])| {
                main.iter_mut()
                    .zip(restart)
                    .for_each(|(main, restart)| *main += restart * mismatch[0].over(mismatch[1]));
                main
            };
            let mixes: Vec<Mix<T>> = closed.into_iter().map(whole).collect();
            ways *= (self.moment + 1 - moment) as f64 / moment as f64;
            for (total, (place, probe, ceiling)) in found.iter_mut().zip(&probes.starts) {
                let (values, sign) = match self.aim {
                    Aim::Descent => (probes.ceilings[*ceiling].slopes(&solution), -1.0),
                    _ => (probe.values(&solution), 1.0),
                };
                let value: T = (0..phases).map(|i| mixed(&mixes[*ceiling], &values, i) * initial[i]).sum();
                *total += value * (sign * ways * power(place, moment));
            }
            // The slope of a moment at the barrier is its order times the moment before.
            for ((worth, ceiling), mix) in worths.iter_mut().zip(&probes.ceilings).zip(&mixes) {
                let values = if moment < self.moment { ceiling.values(&solution) } else { break };
                *worth = (0..phases).map(|phase| mixed(mix, &values, phase) * (moment + 1) as f64).collect();
            }
        }
        found
    }
}

/// The weights of the scale function's columns at which the `readings` of `column` come to `worth` in the
/// `rising` phases. The sum of those columns' readings is minus that of `complement`, if it is given.
fn fit<T: Scalar>(
    rising: &[usize],
    readings: &[T],
    (column, worth): (usize, &[T]),
    phases: usize,
    complement: Option<usize>,
) -> Vec<T> {
    let (order, at) = (rising.len(), |column: usize, phase: usize| readings[column * phases + phase]);
    let row = |&phase: &usize| {
        let entry = move |(index, &to): (usize, &usize)| match complement {
            Some(complement) if index == 0 => -at(complement, phase),
            _ => at(to, phase),
        };
        rising.iter().enumerate().map(entry).chain([worth[phase] - at(column, phase)])
    };
    let (mut rows, mut weights): (Vec<T>, _) = (rising.iter().flat_map(row).collect(), vec![T::ZERO; phases]);
    solve_in_place(&mut rows, order);
    for (index, &phase) in rising.iter().enumerate() {
        let common = if complement.is_some() && index > 0 { rows[order] } else { T::ZERO };
        weights[phase] = common + rows[index * (order + 1) + order];
    }
    weights
}

/// More than a column can be worth at the top of the mesh, judging by the upper cells, where the end of the
/// mesh has cut it. A value that falls as slowly as x^−0.01 keeps a seventieth of itself two octaves below the end,
/// hence the factor of 100.
fn far_bound<T: Scalar>(solution: &Solution<'_, T>, column: usize) -> T {
    let (mesh, phases, mut most) = (&solution.assembly.mesh, solution.phases(), [0.0_f64; 2]);
    for cell in mesh.locate(mesh.top() / 4.0)..mesh.len() {
        for parts in (0..phases).map(|phase| solution.series(cell, column * phases + phase)[0].parts()) {
            most = [most[0].max(parts[0].abs()), most[1].max(parts[1].abs())];
        }
    }
    T::of_parts(most) * 100.0
}
