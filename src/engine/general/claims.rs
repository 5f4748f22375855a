//! Poisson arrivals with claims of any law: (σ²/2) ψ′(u) + c ψ(u) = λ E[(Y − u)⁺] + λ ∫₀ᵘ ψ(u − x) P(Y > x) dx.
//!
//! It is solved upwards by collocation, on panels as wide as keeps ψ's relative error in bounds. So
//! a heavy tail reaches a surplus of millions in a few dozen panels. Every term is positive, and a
//! second solution of lower degree on other panels gives the error.

use nalgebra::{DMatrix, DVector};

use super::renewal::{Basis, Measure, breaks};
use crate::batch::{Batch, Outcome, Plan};
use crate::engine::portfolio::Portfolio;
use crate::engine::portfolio::drift::adjustment_coefficient;
use crate::law::Single;
use crate::measure::Options;
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;

/// Panels tried, whether kept or not.
const MAX_TRIES: usize = 12_000;
/// With more kinks than this the panels are narrow anyway, and of low degree.
const MANY_KINKS: usize = 100;

pub(crate) fn solve(batch: &Batch<'_>, portfolio: &Portfolio, measures: &[&Options<'_>]) -> Outcome<Vec<Estimate>> {
    let entries = 4.0 * batch.depth() as f64;
    let flops = 3e7 + 2e4 * batch.depth() as f64;
    batch.require_host()?;
    batch.backend(Plan { method: "renewal equation, by collocation on the CPU", order: 1, entries, flops })?;
    let (law, rate, certain) = (&portfolio.claims.laws()[0], portfolio.arrivals.rate(), portfolio.certain());
    let (mean, law_error, start) = (law.mean(), law.error(), portfolio.start());
    // Lundberg's inequality shows where ψ underflows, which spares a long march there.
    let far = start.zip(&mean, |start, mean| f64::from(start > 100.0 * mean));
    let light = far.any(|far| far != 0.0) && batch.branch(&law.abscissa(), |abscissa| abscissa > 0.0)?;
    let decay = if light { adjustment_coefficient(batch, portfolio)?.value * far * &start } else { Column::ZERO };
    let underflows = |row: usize| decay.at(row) > 750.0;
    let mut found: Vec<_> =
        (0..batch.rows()).map(|row| if underflows(row) { (0.0, f64::EPSILON) } else { (1.0, 0.0) }).collect();
    for system in (0..batch.systems()).filter(|&system| certain.at(system) == 0.0) {
        let (premium, single) = (portfolio.premiums[0].at(system), law.single(system));
        let layer = portfolio.volatilities[0].as_ref().map_or(0.0, |sigma| sigma.at(system).powi(2) / (2.0 * premium));
        let rows = (system..batch.rows()).step_by(batch.systems()).filter(|&row| !underflows(row));
        if rate.at(system) == 0.0 {
            let chance = |surplus: f64| if layer > 0.0 { (-surplus / layer).exp() } else { 0.0 };
            rows.for_each(|row| found[row] = (chance(start.at(row)), if layer > 0.0 { 1e-13 } else { 0.0 }));
            continue;
        }
        let (factor, mean) = (rate.at(system) / premium, mean.at(system));
        let (reach, target) =
            (rows.clone().map(|row| start.at(row)).fold(0.0, f64::max), (0.01 * batch.tolerance()).clamp(1e-13, 1e-7));
        let mut equation =
            Equation { law: &single, measure: Measure::of_tail(&single, factor, mean), factor, mean, layer };
        let degrees = if single.kinks().len() > MANY_KINKS { [5, 7] } else { [10, 14] };
        let [coarse, fine] = [(degrees[0], target), (degrees[1], (0.01 * target).max(1e-14))]
            .map(|(degree, target)| equation.march(degree, target, reach));
        for row in rows {
            let surplus = start.at(row);
            let [(coarse, _), (value, unknown)] = [&coarse, &fine].map(|curve| equation.read(curve, surplus));
            // An error in the measure's mass counts once for each ladder step.
            let steps = (1.0 + surplus / mean).min((1.0 - value.max(1e-300).ln()) / (1.0 - factor * mean));
            let error = (value - coarse).abs() / value.max(1e-300) + unknown + (law_error.at(system) + 2e-15) * steps;
            found[row] = (value.clamp(0.0, 1.0), error);
        }
    }
    let column = |field: fn(&(f64, f64)) -> f64| found.iter().map(field).collect::<Column>();
    Ok(vec![Estimate { value: column(|found| found.0), relative_error: column(|found| found.1) }; measures.len()])
}

struct Equation<'a> {
    law: &'a Single,
    /// Of density `factor` × P(Y > x).
    measure: Measure<'a>,
    /// λ/c.
    factor: f64,
    mean: f64,
    /// σ²/2c.
    layer: f64,
}

/// ψ from 0 to the last edge.
struct Curve {
    basis: Basis,
    edges: Vec<f64>,
    series: Vec<Vec<f64>>,
    /// ψ at the last edge.
    last: f64,
    /// The error of the measure's table, as it stood for each panel.
    errors: Vec<f64>,
}

impl Curve {
    fn has_underflowed(&self) -> bool {
        self.last.abs() < 1e-295
    }
}

impl Equation<'_> {
    fn march(&mut self, degree: usize, target: f64, reach: f64) -> Curve {
        let last = if self.layer > 0.0 { 1.0 } else { self.factor * self.mean };
        let mut curve =
            Curve { basis: Basis::closed(degree), edges: vec![0.0], series: Vec::new(), last, errors: Vec::new() };
        let mut stops = breaks(&self.law.kinks(), f64::INFINITY, 3 * MANY_KINKS);
        let narrowest = self.mean * if stops.len() > 3 * MANY_KINKS { 5e-3 } else { 1e-13 };
        stops.dedup_by(|next, kept| *next - *kept < narrowest);
        let (mut lo, mut width) = (0.0, self.mean / 4.0);
        for _ in 0..MAX_TRIES {
            if (lo >= reach && lo > 0.0) || curve.has_underflowed() {
                break;
            }
            let stop = stops.get(stops.partition_point(|&stop| stop <= lo)).copied().unwrap_or(f64::INFINITY);
            let hi = if lo + 1.25 * width >= stop { stop } else { lo + width };
            self.measure.extend(hi);
            let values = self.collocate(&curve, lo, hi);
            let series = curve.basis.series(&values);
            let size = (hi - lo) / self.mean;
            // A narrow panel counts for little in later integrals, and a wide one is noisier.
            let share = if self.layer > 0.0 { 1.0 } else { size.min(1.0) };
            let noise =
                16.0 * f64::EPSILON * (1.0 + size.min(1.0 / (1.0 - self.factor * self.mean)) - curve.last.ln() / 16.0);
            let excess = Basis::roughness(&series) * share / (values[degree].abs() * (target + noise));
            // Near 0 there may be a thin Brownian layer, or a power of the surplus.
            let at_limit = hi - lo <= narrowest.min(0.1 * lo).max(1e-13 * lo).max(1e-30 * self.mean);
            if excess <= 1.0 || at_limit {
                width =
                    if hi == stop { width } else { width * (0.8 * excess.powf(-1.0 / degree as f64)).clamp(1.0, 3.0) };
                (lo, curve.last) = (hi, values[degree]);
                curve.edges.push(hi);
                curve.series.push(series);
                curve.errors.push(self.measure.error);
            } else {
                width = 0.5 * (hi - lo);
            }
        }
        curve
    }

    /// The right side at `y`, over c, from the panels that are known.
    fn known(&self, curve: &Curve, y: f64) -> f64 {
        let (mut total, mut moments) = (self.factor * self.law.stop_loss(y), vec![0.0; curve.basis.len()]);
        let first = curve.edges.partition_point(|&edge| edge < y - self.measure.top()).saturating_sub(1);
        for (edge, series) in curve.edges.windows(2).zip(&curve.series).skip(first).take_while(|(edge, _)| edge[0] < y)
        {
            self.measure.moments(y, (edge[0], edge[1]), &mut moments);
            total += moments.iter().zip(series).map(|(moment, term)| moment * term).sum::<f64>();
        }
        total
    }

    /// ψ at the nodes of the next panel. It is continuous at the first, and obeys the equation at the rest.
    fn collocate(&self, curve: &Curve, lo: f64, hi: f64) -> Vec<f64> {
        let (basis, n) = (&curve.basis, curve.basis.len());
        let (mut matrix, mut right) = (DMatrix::identity(n, n), DVector::repeat(n, curve.last));
        let mut moments = vec![0.0; n];
        for i in 1..n {
            let y = lo + basis.nodes[i] * (hi - lo);
            self.measure.moments(y, (lo, hi), &mut moments);
            for (j, (weight, slope)) in basis.weights(&moments).iter().zip(basis.slopes(i)).enumerate() {
                matrix[(i, j)] += self.layer * slope / (hi - lo) - weight;
            }
            right[i] = self.known(curve, y);
        }
        matrix.lu().solve(&right).map_or(vec![f64::NAN; n], |values| values.as_slice().to_vec())
    }

    /// ψ, and a relative error that a second solution would not show.
    fn read(&self, curve: &Curve, surplus: f64) -> (f64, f64) {
        let panel = curve.edges.partition_point(|&edge| edge < surplus).saturating_sub(1);
        let Some(series) = curve.series.get(panel) else {
            return if curve.has_underflowed() { (0.0, 0.0) } else { (curve.last, f64::INFINITY) };
        };
        let (lo, hi) = (curve.edges[panel], curve.edges[panel + 1]);
        // The equation itself restores kinks that the polynomials smooth over.
        let value = if self.layer > 0.0 {
            Basis::value(series, (surplus - lo) / (hi - lo))
        } else {
            self.known(curve, surplus)
        };
        (value, curve.errors[panel] / (1.0 - self.factor * self.mean))
    }
}
