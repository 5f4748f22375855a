//! The spectral radius of a non-negative matrix, by squaring.

use super::{Fallible, Mat, Reduction};
use crate::program::column::{Column, entrywise};

/// Squarings within which the bounds of a primitive matrix usually meet.
const QUICK_SQUARINGS: usize = 10;
/// Squarings after which the growth of a power gives the radius to about 1e-13.
const SLOW_SQUARINGS: usize = 50;

impl Mat {
    /// The spectral radius and its relative error, aiming at `target`. No entry may be negative.
    ///
    /// A relative error in the entries moves the radius by no more, so it simply adds.
    pub fn spectral_radius(&self, target: f64) -> Fallible<(Column, Column)> {
        let (device, n) = (self.device(), self.rows());
        let target = target.max((8 + n) as f64 * device.epsilon());
        let bounds = device.blank(1, 2);
        device.tiles(3 * n * n, || self.bracket_radius(&bounds, target))?;
        let bounds = bounds.read_grid()?;
        let (lower, upper) = (&bounds[(0, 0)], &bounds[(0, 1)]);
        let met = entrywise!(lower, upper => upper.above(0.0) & (upper - lower).at_most(2.0 * target * upper));
        let middle = (lower + upper) * 0.5;
        if met.all(|met| met != 0.0) {
            return Ok((middle, target.into()));
        }
        let (radius, error) = self.radius_by_growth()?;
        Ok((met.select(&middle, &radius), met.select(&target.into(), &error)))
    }

    /// The Collatz–Wielandt bounds: the radius lies between the least and the largest (A x)ᵢ / xᵢ.
    fn bracket_radius(&self, bounds: &Mat, target: f64) -> Fallible<()> {
        let device = self.device();
        let (tiny, huge) = (device.scalar(device.tiny()), device.scalar(1.0 / device.tiny()));
        let (active, found) = (device.scalar(1.0), device.blank(1, 2));
        let (lower, upper) = (found.col(0), found.col(1));
        let unit = |mat: Mat| mat.times(&device.scalar(1.0).over(&(mat.largest() + &tiny)));
        let mut power = unit(self * self);
        let mut x = power.row_sums();
        device.converge(0..QUICK_SQUARINGS, |_| {
            let square = &power * &power;
            x.carry(unit(&square * (&square * (&square * &x))));
            let (ratios, present) = ((self * &x).over(&x.max(&tiny)), tiny.less(&x));
            lower.set_reduced(Reduction::Least, &present.select(&ratios, &huge).t());
            upper.set_reduced(Reduction::Largest, &ratios.t());
            lower.set(&lower.min(&upper));
            bounds.set_where(&active, &found);
            active.set(&active.min(&lower.less(&upper.scaled(1.0 - target))));
            (!active.somewhere()?).leave()?;
            power.carry(unit(square));
            Ok(())
        })?;
        Ok(())
    }

    /// Gelfand's formula, which needs no gap between eigenvalues: for reducible and periodic matrices.
    fn radius_by_growth(&self) -> Fallible<(Column, Column)> {
        let (device, n) = (self.device(), self.rows());
        let (norms, tiny) = (device.blank(1, SLOW_SQUARINGS), device.scalar(device.tiny()));
        let mut power = self.clone();
        for k in 0..SLOW_SQUARINGS {
            norms.col(k).set(&power.largest());
            power = power.over(&norms.col(k).max(&tiny));
            power = &power * &power;
        }
        let (norms, floor, rounding) = (norms.read_grid()?, device.tiny().sqrt(), (8 + n) as f64 * device.epsilon());
        let each: Vec<(f64, f64)> = (0..device.count())
            .map(|s| {
                let (mut logarithm, mut last) = (0.0, f64::INFINITY);
                for (k, norm) in norms.entries().iter().map(|norm| norm.at(s)).enumerate() {
                    // Only a nilpotent matrix vanishes this early; later, small entries have underflowed.
                    if norm == 0.0 && k <= n.ilog2() as usize + 1 {
                        return (0.0, rounding);
                    }
                    if k > 0 && norm < floor {
                        break;
                    }
                    let weight = 0.5f64.powi(k as i32);
                    logarithm += weight * norm.ln();
                    last = weight * (1.0 + norm.ln().abs());
                }
                (logarithm.exp(), 4.0 * last + rounding * (1.0 + logarithm.abs()))
            })
            .collect();
        Ok((each.iter().map(|found| found.0).collect(), each.iter().map(|found| found.1).collect()))
    }
}
