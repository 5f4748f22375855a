//! η = β E[e^(−δT) e^(cT(B + bη))], the minimal solution: the stage of the claim at the first fall
//! below the start (Asmussen and Albrecher 2010, chapter IX).
//!
//! Newton's method rises to it from 0. The loss 1 − η1 is an unknown of its own, which keeps its
//! digits at a thin loading, and the derivatives come from steps along the imaginary axis.

use nalgebra::{DMatrix, DVector};

use super::Renewal;
use crate::batch::Outcome;
use crate::engine::general::renewal::Measure;
use crate::engine::transform::{Crossing, Points, read_values};
use crate::kernel::fluid::{Discount, Exponential};
use crate::law::ContinuousLaw;
use crate::numerics::estimate::Transform;
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, Mat};

/// Zero drift gains one bit a step.
const MAX_STEPS: usize = 70;
/// The quadrature rules that are tried on each piece of the waits' density, as (points, parts).
const RULES: [(usize, usize); 5] = [(13, 1), (17, 1), (17, 2), (17, 4), (17, 8)];
/// Waits longer than all but this share of them are cut short. It is under a rounding even after a million claims.
const NEGLIGIBLE: f64 = 1e-24;

/// A wait as weighted points.
struct Rule {
    /// The premium earned, and the discounted weight.
    nodes: Vec<(f64, f64)>,
    /// What the discount takes.
    lost: f64,
}

/// η and then the loss, for one system.
#[derive(Clone)]
struct Ladder {
    system: usize,
    later: DVector<f64>,
    /// The same from the start of the first wait.
    first: DVector<f64>,
}

impl Renewal<'_> {
    /// The discounted stage at ruin without a barrier, over the rows.
    pub(super) fn descend(&self, discount: &Column, surplus: &Column) -> Outcome<Crossing> {
        let batch = self.engine.batch;
        let mut fine = self.ladders(&(0..batch.systems()).collect::<Vec<_>>(), discount, 0)?;
        let (mut coarse, mut open): (_, Vec<usize>) = (fine.clone(), (0..batch.systems()).collect());
        // The ladder's error counts once for each claim on the way to ruin, of which this allows a thousand; the error
        // that is reported is measured at the surplus itself. Rules of hundreds of nodes agree to about 64 ε at best.
        let target = (1e-3 * batch.tolerance()).max(64.0 * self.engine.epsilon());
        for level in 1..RULES.len() {
            for ladder in self.ladders(&open, discount, level)? {
                let system = ladder.system;
                coarse[system] = std::mem::replace(&mut fine[system], ladder);
            }
            let differs = |a: &DVector<f64>, b: &DVector<f64>| (a - b).amax() > target * a.rows(0, a.len() - 1).sum();
            open.retain(|&s| differs(&fine[s].later, &coarse[s].later) || differs(&fine[s].first, &coarse[s].first));
        }
        let (coarse, fine) = (self.read(&coarse, surplus)?, self.read(&fine, surplus)?);
        let stage = |(fine, coarse): (Transform, Transform)| Transform {
            absolute_error: &fine.absolute_error + (&fine.re - coarse.re).abs(),
            ..fine
        };
        Ok(Crossing { stages: fine.into_iter().zip(coarse).map(stage).collect(), creeping: None })
    }

    fn read(&self, ladders: &[Ladder], surplus: &Column) -> Outcome<Vec<Transform>> {
        let (n, points) = (self.stages.len(), Points::all(self.engine.batch));
        let (later, first) =
            (row(ladders.iter().map(|ladder| &ladder.later)), row(ladders.iter().map(|ladder| &ladder.first)));
        let turnover = self.stages.laws[0].exit.entries().iter().fold(Column::ZERO, |most, exit| most.max(exit));
        self.engine.run(&points, |device, part| {
            let descent = self.descent(device, part, &device.upload(&part.grid(&later)))?;
            let stages = descent.rows(&device.upload(&part.grid(&first)), &part.each(surplus), part.depth)?;
            // The ladder's own rounding, a few ε from Newton's last step, acts at each claim that ends on the way down.
            let rounding = part.each(&((&turnover * surplus + 4.0) * (8.0 * device.epsilon())));
            Ok(read_values(&stages.col_range(0..n), &(descent.error(&part.each(surplus)) + rounding))?)
        })
    }

    /// e^((B + bη) x), for a row of η and the loss.
    fn descent(&self, device: &Device, points: &Points, ladder: &Mat) -> Outcome<Exponential> {
        let law = &self.stages.laws[0];
        let rates = device.upload(&points.grid(&law.exit)) * ladder;
        rates.col_range(0..law.order()).increase(&device.upload(&points.grid(&law.matrix)));
        Ok(Exponential::new(&rates)?)
    }

    fn rule(&self, law: &ContinuousLaw, system: usize, discount: &Column, level: usize) -> Rule {
        let (premium, discount, wait) =
            (self.portfolio.premiums[0].at(system), discount.at(system), law.single(system));
        let scale = (2.0 / (premium * self.stages.decay(0, system).rate)).min(law.mean().at(system)).min(1e100);
        let (mut measure, mut end) = (Measure::of_wait(&wait, 1.0, discount, scale), scale);
        while wait.tail(end) > NEGLIGIBLE && end < 1e200 {
            end *= 2.0;
        }
        measure.extend(end);
        let lost = if discount > 0.0 {
            wait.expect(0.0, f64::INFINITY, &[1.0 / discount], &|time| -(-discount * time).exp_m1())
        } else {
            0.0
        };
        let mut nodes = measure.nodes(RULES[level].0, RULES[level].1);
        nodes.push((end, wait.tail(end) * (-discount * end).exp()));
        // Any mass that rounding left out would act as a discount.
        let mend = if lost < 0.5 { (1.0 - lost) / nodes.iter().map(|node| node.1).sum::<f64>() } else { 1.0 };
        Rule { nodes: nodes.iter().map(|&(time, weight)| (premium * time, mend * weight)).collect(), lost }
    }

    fn ladders(&self, systems: &[usize], discount: &Column, level: usize) -> Outcome<Vec<Ladder>> {
        let rules = |law| systems.iter().map(|&system| self.rule(law, system, discount, level)).collect::<Vec<_>>();
        let (n, later_rules, epsilon) = (self.stages.len(), rules(self.wait), self.engine.epsilon());
        let nothing = DVector::from_fn(n + 1, |j, _| f64::from(j == n));
        let mut ladders: Vec<Ladder> =
            systems.iter().map(|&system| Ladder { system, later: nothing.clone(), first: nothing.clone() }).collect();
        let mut open: Vec<usize> = (0..systems.len()).collect();
        for _ in 0..MAX_STEPS {
            let images =
                self.images(&open.iter().map(|&k| (&ladders[k], &later_rules[k])).collect::<Vec<_>>(), n + 1)?;
            let mut images = images.into_iter();
            open.retain(|&k| {
                images.next().is_some_and(|(image, slopes)| newton_step(&mut ladders[k].later, &image, slopes, epsilon))
            });
        }
        let first_rules = self.portfolio.arrivals.first().map_or(later_rules, rules);
        let firsts = self.images(&ladders.iter().zip(&first_rules).collect::<Vec<_>>(), 1)?;
        Ok(ladders.into_iter().zip(firsts).map(|(ladder, (first, _))| Ladder { first, ..ladder }).collect())
    }

    /// The right side of the equation for each ladder, and its derivatives in the first `directions` unknowns.
    fn images(&self, cases: &[(&Ladder, &Rule)], directions: usize) -> Outcome<Vec<(DVector<f64>, DMatrix<f64>)>> {
        let (law, step) = (&self.stages.laws[0], self.engine.tiny().cbrt());
        let (width, mut images) = (law.order() + 1, Vec::new());
        // A few cases at a time, since each has hundreds of nodes.
        for cases in cases.chunks((1 << 17) / (directions * cases.first().map_or(1, |case| case.1.nodes.len())) + 8) {
            let (count, depth) =
                (cases.len() * directions, cases.iter().map(|case| case.1.nodes.len()).max().unwrap_or(1));
            let case = |point: usize| cases[point % count / directions];
            let nodes = |field: fn(&(f64, f64)) -> f64| {
                Column::from_fn(depth * count, |point| case(point).1.nodes.get(point / count).map_or(0.0, field))
            };
            let (earned, weights) = (nodes(|node| node.0), nodes(|node| node.1));
            let re = row((0..count).map(|instance| &case(instance).0.later));
            let im = Grid::from_fn(1, width, |_, j| {
                Column::from_fn(count, |instance| step * f64::from(instance % directions == j))
            });
            let rows = (0..depth * count).map(|point| case(point).0.system).collect();
            let found = self.engine.run(&Points::new(rows, depth, Discount::real(0.0)), |device, part| {
                let [re, im] = [&re, &im]
                    .map(|row| device.upload(&Grid::from_fn(1, width, |_, j| part.own_instances(&row[(0, j)]))));
                let ladder = Mat::complex(&re, &im);
                // After a claim of size 0 the next wait begins.
                let start = ladder.times(&device.upload_scalar(&part.instances(&law.zero)));
                start.col_range(0..width - 1).increase(&device.upload(&part.grid(&law.initial)));
                let stages = self.descent(device, part, &ladder)?.rows(&start, &part.own(&earned), depth)?;
                let weights = device.upload_flat(1, depth, part.own(&weights).values(), part.count());
                Ok(read_values(&(weights * stages), &Column::ZERO)?)
            })?;
            for (k, (_, rule)) in cases.iter().enumerate() {
                let image = DVector::from_fn(width, |j, _| {
                    found[j].re.at(k * directions) + if j == width - 1 { rule.lost } else { 0.0 }
                });
                images.push((
                    image,
                    DMatrix::from_fn(width, directions, |j, direction| {
                        found[j].im.at(k * directions + direction) / step
                    }),
                ));
            }
        }
        Ok(images)
    }
}

/// One vector for each instance, as a row.
fn row<'a>(vectors: impl Iterator<Item = &'a DVector<f64>> + Clone) -> Grid {
    let width = vectors.clone().next().map_or(0, |vector| vector.len());
    Grid::from_fn(1, width, |_, j| vectors.clone().map(|vector| vector[j]).collect())
}

/// Moves `ladder` towards the fixed point, and says whether to go on.
fn newton_step(ladder: &mut DVector<f64>, image: &DVector<f64>, slopes: DMatrix<f64>, epsilon: f64) -> bool {
    let matrix = DMatrix::identity(ladder.len(), ladder.len()) - slopes;
    let Some(step) = matrix.lu().solve(&(image - &*ladder)).filter(|step| step.amax() <= 2.0) else { return false };
    ladder.zip_apply(&step, |entry, step| *entry = (*entry + step).max(0.0));
    // A step of √ε/10 leaves ε/100 times the curvature. The root is a law, so one past 2 (above) shows a singular
    // matrix.
    ladder.iter().zip(&step).any(|(entry, step)| step.abs() > (0.1 * epsilon.sqrt() * entry).max(4.0 * epsilon))
}
