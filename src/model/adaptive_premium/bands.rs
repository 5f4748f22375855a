//! The first new low under one premium rate: its phase, and the band in which its time falls.
//!
//! Ψ(δ) = E[e^(−δτ); phase] solves λα − (λ + δ)Ψ + cΨT + c(Ψt)Ψ = 0. Uniformised at γ = λ + δ + cθ,
//! τ is a mixture of Erlang laws whose weights Ψₙ follow from that equation without a subtraction.
//! A threshold many steps away is reached by inverting Ψ(δ + s)/s instead.

use crate::batch::Outcome;
use crate::engine::transform::{Engine, Points, Rhythm, read_values};
use crate::kernel::fluid::{Discount, Motion, Process};
use crate::law::Phases;
use crate::numerics::estimate::Transform;
use crate::numerics::inversion::laplace::{Inverter, Nodes, Settings};
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, Fallible, Mat};

/// The most steps that a threshold may be away, on average, for the series.
const MAX_STEPS: f64 = 600.0;
/// The Poisson probability at which the series is cut.
const CUT: f64 = 1e-19;

/// The surplus under one premium rate.
pub(super) struct Rate<'a> {
    pub premium: &'a Column,
    pub claim_rate: &'a Column,
    pub claims: &'a Phases,
    /// θ, the highest rate at which a phase of the claim is left.
    pub fastest: &'a Column,
    pub discount: &'a Column,
}

pub(super) struct FirstLow {
    /// A row for each band: the phase of the claim as it passes the last low.
    pub bands: Mat,
    /// The absolute error of each entry, apart from `error`.
    pub uncertainty: Mat,
    /// 1 − E[e^(−δτ); τ < ∞] for the time τ of the new low. This and the rest are 1 × 1.
    pub loss: Mat,
    /// ρ: the time spent x above the last low has the density e^(−ρx)/c.
    pub decay: Mat,
    pub error: Mat,
}

impl Rate<'_> {
    fn process(&self) -> Process {
        let order = 1 + self.claims.order();
        let mut moves = Grid::zeros(order, order);
        moves.add_block(0, 1, &self.claims.initial.scaled(self.claim_rate));
        moves.add_block(1, 1, &self.claims.matrix);
        moves.add_block(1, 0, &self.claims.exit);
        let mut process = Process { motions: vec![Motion::Jump; order], moves, killing: vec![Column::ZERO; order] };
        (process.motions[0], process.killing[0]) = (Motion::Up(self.premium.clone()), self.discount.clone());
        process
    }

    pub fn first_low(&self, engine: Engine<'_>, device: &Device, thresholds: &[Column]) -> Outcome<FirstLow> {
        let (phases, count) = (self.claims.order(), thresholds.len());
        let flow = self.process().lower(device, &Discount::real(0.0)).flow;
        let returns = flow.returns()?;
        let psi = returns.psi();

        // Row j is the part of Ψ that comes by the end of band j, counted from 1.
        let (by_then, errors) = (device.zeros(count + 2, phases), device.zeros(count + 2, phases));
        by_then.row(count + 1).set(&psi);
        errors.row(count + 1).set(&psi.times(&returns.error));
        if count > 0 {
            let (values, error) = self.until(engine, device, thresholds, &psi)?;
            by_then.row_range(1..count + 1).set(&values);
            errors.row_range(1..count + 1).set(&error);
        }
        let (ends, starts) = (1..count + 2, 0..count + 1);
        let is_open =
            |band: usize| thresholds.get(band.wrapping_sub(1)).map_or(Column::ONE, |from| from.is(f64::is_finite));
        let open = device.upload(&Grid::column_vector(starts.clone().map(is_open).collect()));
        let losses = returns.outcomes.col(phases + 1);
        Ok(FirstLow {
            bands: (by_then.row_range(ends.clone()) - by_then.row_range(starts.clone())).max(&device.scalar(0.0)),
            uncertainty: (errors.row_range(ends) + errors.row_range(starts)).times(&open),
            loss: losses.row(0),
            decay: flow
                .rates
                .entry(0, phases + 1)
                .plus_product(&flow.rates.block(0..1, 1..phases + 1), &losses.row_range(1..phases + 1)),
            error: returns.error,
        })
    }

    /// E[e^(−δτ); τ ≤ x, phase] for each threshold x, and its absolute error.
    fn until(&self, engine: Engine<'_>, device: &Device, thresholds: &[Column], psi: &Mat) -> Outcome<(Mat, Mat)> {
        let pace = self.claim_rate * (1.0 - &self.claims.zero) + self.discount + self.premium * self.fastest;
        let steps: Vec<Column> = thresholds.iter().map(|time| time * &pace).collect();
        let near: Vec<Column> = steps.iter().map(|steps| steps.map(|n| if n <= MAX_STEPS { n } else { 0.0 })).collect();

        let tails: Vec<Vec<Column>> = near.iter().map(poisson_tails).collect();
        let terms = tails.iter().map(Vec::len).max().unwrap_or(0).max(1);
        let weights = Grid::from_fn(tails.len(), terms, |j, n| tails[j].get(n).cloned().unwrap_or(Column::ZERO));
        let values = device.upload(&weights) * self.series(device, &pace, terms)?;
        let near = device.upload(&Grid::column_vector(near));
        let rounding = (near.sqrt().scaled(2.0) + device.scalar(8.0)).scaled(device.epsilon());
        let errors = values.times(&rounding) + psi.times(&near.min(&device.scalar(1.0)).scaled(10.0 * CUT));

        for (j, (time, steps)) in thresholds.iter().zip(&steps).enumerate() {
            let is_far = time.zip(steps, |time, steps| f64::from(time.is_finite() && steps > MAX_STEPS));
            if is_far.any(|far| far != 0.0) {
                let [value, error] = self.inverted(engine, device, &is_far.select(time, &f64::INFINITY.into()))?;
                values.row(j).set_where(&device.upload_scalar(&is_far), &value);
                errors.row(j).set_where(&device.upload_scalar(&is_far), &error);
            }
            values.row(j).set_where(&device.upload_scalar(&time.is(f64::is_infinite)), psi);
        }
        Ok((values, errors))
    }

    /// The rows Ψ₁, Ψ₂, …: Ψₙ₊₁ = (c/γ) (Ψₙ(θ + T) + Σ (Ψᵢt) Ψₙ₋ᵢ).
    fn series(&self, device: &Device, pace: &Column, terms: usize) -> Fallible<Mat> {
        let (phases, share) = (self.claims.order(), self.premium / pace);
        let onward =
            device.upload(&self.claims.matrix.plus(&Grid::identity(phases).scaled(self.fastest)).scaled(&share));
        let exit = device.upload(&self.claims.exit.scaled(&share));
        let series = device.blank(terms, phases);
        series.row(0).set(&device.upload(&self.claims.initial.scaled(&(self.claim_rate / pace))));
        device.tiles(terms * (phases + 1), || {
            // (c/γ) Ψᵢt, from the right.
            let ends = device.blank(1, terms);
            for n in 1..terms {
                let (last, next) = (series.row(n - 1), series.row(n));
                next.set_product(&last, &onward);
                if n > 1 {
                    next.add_product(&ends.col_range(terms + 1 - n..terms), &series.row_range(0..n - 1));
                }
                ends.col(terms - n).set_product(&last, &exit);
            }
            Ok(())
        })?;
        Ok(series)
    }

    /// As [`until`](Self::until), by inversion, where `time` is finite. Each phase counts as a row.
    fn inverted(&self, engine: Engine<'_>, device: &Device, time: &Column) -> Outcome<[Mat; 2]> {
        let (systems, phases, process) = (engine.batch.systems(), self.claims.order(), self.process());
        let transform = |nodes: &Nodes| {
            let count = nodes.rows.len() / nodes.depth;
            let shift = Discount { re: nodes.re.clone(), im: Some(nodes.im.clone()) };
            let points = Points::new(nodes.rows[..count].iter().map(|row| row % systems).collect(), 1, shift);
            let by_phase = engine.for_order(phases + 1).run(&points, |device, part| {
                let returns = process.gather(&part.rows).lower(device, &part.shift).flow.returns()?;
                let argument = Mat::complex(
                    &device.upload_scalar(&part.shift.re),
                    &device.upload_scalar(part.shift.im.as_ref().unwrap_or(&Column::ZERO)),
                );
                Ok(read_values(&returns.psi().over(&argument), &returns.error.read()?)?)
            })?;
            let pick = |field: fn(&Transform) -> &Column| {
                Column::from_fn(nodes.rows.len(), |k| field(&by_phase[nodes.rows[k] / systems]).at(k % count))
            };
            Outcome::Ok(Transform {
                re: pick(|v| &v.re),
                im: pick(|v| &v.im),
                absolute_error: pick(|v| &v.absolute_error),
            })
        };
        let (rows, epsilon) = (systems * phases, device.epsilon());
        let settings = Settings { systems, rows, epsilon, target: 10.0 * epsilon.powf(0.8), max_nodes: 512 };
        let phase = Column::from_fn(rows, |row| (row / systems) as f64);
        let mut rhythm = Rhythm::default();
        rhythm.add_claims(self.claims, std::slice::from_ref(self.premium));
        let waves = |system, frequency, time| rhythm.faster_than(system, frequency, time);
        let (value, error) =
            Inverter::new(settings, &[&phase], &transform).with_waves(waves).at(time, &Column::ZERO)?;
        Ok([value, error].map(|column| device.upload_flat(1, phases, column.values(), systems)))
    }
}

/// P(N ≥ 1), P(N ≥ 2), … for a Poisson N. Each system's is 0 from its own cut on.
fn poisson_tails(mean: &Column) -> Vec<Column> {
    let (mut masses, mut mass) = (Vec::new(), mean.map(|mean| (-mean).exp()));
    for n in (1..).map(f64::from) {
        mass = mass
            .zip(mean, |mass, mean| if n > mean + 1.0 && mass < CUT * mean.min(1.0) { 0.0 } else { mass * mean / n });
        if mass.all(|mass| mass == 0.0) {
            break;
        }
        masses.push(mass.clone());
    }
    for n in (1..masses.len()).rev() {
        masses[n - 1] = &masses[n - 1] + &masses[n];
    }
    masses
}
