//! P(τ > t, U(t) ≥ x). At an exponential time, that is the chance of being lost to the discount at or above x.

use super::Fluid;
use crate::batch::Outcome;
use crate::engine::transform::{Decay, Points, Timing, read_values};
use crate::measure::Options;
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::Column;

/// Times this close are the same, as the user will have meant by an x of u + ct.
const SAME_TIME: f64 = 1e-14;

/// The paths with no claim and one premium rate all reach x at one time, so the probability jumps there.
struct Jump {
    time: Column,
    size: Column,
}

impl Jump {
    /// The jump's part of the transform.
    fn transform(&self, points: &Points) -> Transform {
        let (time, size) = (points.each(&self.time), points.each(&self.size));
        let size = size * (&points.shift.re * &time).map(|force| (-force).exp());
        let angle = points.shift.im.as_ref().map_or(Column::ZERO, |im| im * time);
        Transform {
            re: &size * angle.map(f64::cos),
            im: -&size * angle.map(f64::sin),
            absolute_error: size * 16.0 * f64::EPSILON,
        }
    }
}

impl Fluid<'_> {
    pub(super) fn surplus_tail(&self, options: &Options<'_>) -> Outcome<Estimate> {
        let (surplus, top) = (self.portfolio.start(), self.portfolio.top());
        let time = options.time.as_ref().expect("`time` is required");
        let level = options.level.max(&Column::ZERO).min(&top);
        let (distance, jumps) = (&level - &surplus, self.jumps(&(&level - &surplus)));
        let transform = |points: &Points| {
            let above = points.either(&points.each(&distance).is(|distance| distance > 0.0), |points, _, upward| {
                self.engine.run(points, |device, part| {
                    let (lowered, start) = self.lower(device, part, &self.process, &Column::ZERO);
                    let band = self.band(&lowered, part)?;
                    let (loss, error) = band.loss_above(&start, &part.each(&surplus), &part.each(&level), upward)?;
                    Ok(read_values(&loss, &error.read()?)?)
                })
            })?;
            // Inversion would give the middle of a jump, so the jumps are put back afterwards.
            Ok(jumps
                .iter()
                .fold(above[0].clone(), |rest, jump| rest.plus(&jump.transform(points).scaled(&(-1.0).into()))))
        };
        let (keys, delay) = ([&surplus, &top, &level], self.least_time(&distance) * (1.0 + SAME_TIME));
        let smooth = Timing { delay: delay.clone(), ..Timing::new(self.engine, &keys, &transform) }.cumulative(time)?;
        let total = jumps.iter().fold(smooth, |total, jump| {
            let size = time.zip(&jump.time, |time, at| f64::from(time >= at * (1.0 - SAME_TIME))) * &jump.size;
            total.plus(&Transform::real(size.clone(), size * 16.0 * f64::EPSILON))
        });
        let too_soon =
            Column::combine([&total.re, time, &delay], |[value, time, delay]| f64::from(value == 0.0 && time <= delay));
        let never = (&options.level - top).is(|excess| excess > 0.0).max(&too_soon).max(&self.ruined_at_once());
        let already = Column::combine([time, &distance, &surplus], |[time, distance, start]| {
            f64::from(time == 0.0 && distance <= 0.0 && start > 0.0)
        });
        Ok(total.estimate().at_most(1.0).except(&already, 1.0).except(&never, 0.0))
    }

    /// One for each phase with a steady premium; the first phase of each rate takes all the paths of that rate.
    fn jumps(&self, distance: &Column) -> Vec<Jump> {
        let (premiums, batch) = (&self.portfolio.premiums, self.engine.batch);
        let steady: Vec<usize> =
            (0..self.phases()).filter(|&phase| self.portfolio.volatilities[phase].is_none()).collect();
        let jump = |&phase: &usize| {
            let time =
                distance.zip(
                    &premiums[phase],
                    |distance, premium| if distance > 0.0 && premium > 0.0 { distance / premium } else { 0.0 },
                );
            let mut size = vec![0.0; batch.rows()];
            for system in 0..batch.systems() {
                let alike = |other: &&usize| premiums[**other].at(system) == premiums[phase].at(system);
                let class: Vec<usize> = steady.iter().filter(alike).copied().collect();
                if class[0] != phase {
                    continue;
                }
                let rate = |i: usize, to: usize| self.process.moves[(class[i], to)].at(system);
                let leaving =
                    |i| (0..self.process.motions.len()).filter(|to| !class.contains(to)).map(|to| rate(i, to)).sum();
                let decay = Decay::new(class.len(), |i, j| class.get(j).map_or_else(|| leaving(i), |&to| rate(i, to)));
                let staying = decay.tail();
                for row in (system..batch.rows()).step_by(batch.systems()).filter(|&row| time.at(row) > 0.0) {
                    let stays = staying.at(time.at(row));
                    size[row] =
                        class.iter().zip(&stays).map(|(&i, stays)| self.chain.initial[(0, i)].at(system) * stays).sum();
                }
            }
            Jump { time, size: size.into_iter().collect() }
        };
        steady.iter().map(jump).collect()
    }
}
