//! The first new low under one premium rate: its phase, and the band in which its time falls.
//!
//! Ψ(δ) = E[e^(−δτ); phase] solves λα − (λ + δ)Ψ + cΨT + c(Ψt)Ψ = 0. Uniformised at γ = λ + δ + cθ,
//! τ is a mixture of Erlang laws whose weights Ψₙ follow from that equation without a subtraction.
//! A threshold many steps away is reached by inverting Ψ(δ + s)/s instead. Random thresholds
//! are phases of the flow.

use crate::batch::Outcome;
use crate::engine::policy::{Thresholds, Timer};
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

/// What a new low counts for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Weight {
    /// e^(−δτ).
    Discount,
    /// The discounted premiums until then.
    Premiums,
}

/// The surplus under one premium rate.
pub(super) struct Rate<'a> {
    pub premium: &'a Column,
    pub claim_rate: &'a Column,
    pub claims: &'a Phases,
    /// θ, the highest rate at which a phase of the claim is left.
    pub fastest: &'a Column,
    pub discount: &'a Column,
    pub weight: Weight,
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
    /// The rate of a mark that is too rare to be made twice, or to change a path's weight.
    fn trace(&self, device: &Device) -> Column {
        (self.claim_rate + self.premium * self.fastest) * device.epsilon().powi(2)
    }

    /// The surplus beside a `timer`. To weigh premiums there are two copies: the first is discounted, and a mark
    /// leads from it to the second, which is not.
    fn process(&self, device: &Device, timer: &Timer, weight: Weight) -> Process {
        let (copies, ticks) = (1 + usize::from(weight == Weight::Premiums), timer.order());
        let (ups, each) = (copies * ticks, Grid::identity(copies * ticks));
        let order = ups * (1 + self.claims.order());
        let mut moves = Grid::zeros(order, order);
        moves.add_block(0, 0, &Grid::identity(copies).kronecker(&timer.moves));
        moves.add_block(0, ups, &each.kronecker(&self.claims.initial.scaled(self.claim_rate)));
        moves.add_block(ups, ups, &each.kronecker(&self.claims.matrix));
        moves.add_block(ups, 0, &each.kronecker(&self.claims.exit));
        if weight == Weight::Premiums {
            moves.add_block(0, ticks, &Grid::identity(ticks).scaled(&self.trace(device)));
        }
        let mut process = Process { motions: vec![Motion::Jump; order], moves, killing: vec![Column::ZERO; order] };
        process.motions[..ups].fill(Motion::Up(self.premium.clone()));
        process.killing[..ticks].fill(self.discount.clone());
        process
    }

    /// From a row over the falling phases of the process to the weight by phase of the timer and of the claim.
    fn weighed(&self, lows: &Mat, ticks: usize) -> Mat {
        let (device, phases) = (lows.device(), self.claims.order());
        let last = lows.col_range(lows.cols() - ticks * phases..lows.cols()).reshape(ticks, phases);
        match self.weight {
            Weight::Discount => last,
            Weight::Premiums => last.times(&device.upload_scalar(&(self.premium / self.trace(device)))),
        }
    }

    /// The first low's weight by phase of the timer and of the claim, and its relative error.
    fn beside(&self, device: &Device, timer: &Timer) -> Fallible<(Mat, Mat)> {
        let returns = self.process(device, timer, self.weight).lower(device, &Discount::real(0.0)).flow.returns()?;
        let lows = device.upload(&timer.initial) * returns.psi().row_range(0..timer.order());
        Ok((self.weighed(&lows, timer.order()), returns.error))
    }

    pub fn first_low(&self, engine: Engine<'_>, device: &Device, thresholds: &Thresholds) -> Outcome<FirstLow> {
        let (phases, idle) = (self.claims.order(), Timer::of_gaps(&[]));
        let flow = self.process(device, &idle, Weight::Discount).lower(device, &Discount::real(0.0)).flow;
        let returns = flow.returns()?;
        let (psi, error) = match self.weight {
            Weight::Discount => (returns.psi(), returns.error.clone()),
            Weight::Premiums => {
                // Each claim on the way to the low brings a rounding, and at a thin loading there are many.
                let (psi, error) = self.beside(device, &idle)?;
                let claims = psi.row_sums().times(&device.upload_scalar(&(self.claim_rate / self.premium)));
                let claims = claims.over(&(returns.psi().row_sums() + device.scalar(device.tiny())));
                (psi, error.times(&(claims.scaled(2.0) + device.scalar(2.0))))
            }
        };
        let (bands, uncertainty) = match thresholds {
            Thresholds::Times(times) => self.between(engine, device, times, [&psi, &error])?,
            Thresholds::Random(timer) => {
                let (lows, own) = self.beside(device, timer)?;
                let bands = device.upload(&timer.sorter()) * lows;
                // The way to a late band leads through all phases of the timer.
                let uncertainty = bands.times(&(own.scaled((timer.order() as f64).sqrt()) + &error));
                (bands, uncertainty)
            }
        };
        let losses = returns.outcomes.col(phases + 1);
        Ok(FirstLow {
            bands,
            uncertainty,
            loss: losses.row(0),
            decay: flow
                .rates
                .entry(0, phases + 1)
                .plus_product(&flow.rates.block(0..1, 1..phases + 1), &losses.row_range(1..phases + 1)),
            error,
        })
    }

    /// The parts of `psi` that come between fixed `times`, and their absolute errors.
    fn between(
        &self,
        engine: Engine<'_>,
        device: &Device,
        times: &[Column],
        [psi, error]: [&Mat; 2],
    ) -> Outcome<(Mat, Mat)> {
        let (phases, count) = (self.claims.order(), times.len());
        // Row j is the part of Ψ that comes by the end of band j, counted from 1.
        let (by_then, errors) = (device.zeros(count + 2, phases), device.zeros(count + 2, phases));
        by_then.row(count + 1).set(psi);
        errors.row(count + 1).set(&psi.times(error));
        if count > 0 {
            let (values, error) = self.until(engine, device, times, psi)?;
            by_then.row_range(1..count + 1).set(&values);
            errors.row_range(1..count + 1).set(&error);
        }
        let (ends, starts) = (1..count + 2, 0..count + 1);
        let is_open = |band: usize| times.get(band.wrapping_sub(1)).map_or(Column::ONE, |from| from.is(f64::is_finite));
        let open = device.upload(&Grid::column_vector(starts.clone().map(is_open).collect()));
        Ok((
            (by_then.row_range(ends.clone()) - by_then.row_range(starts.clone())).max(&device.scalar(0.0)),
            (errors.row_range(ends) + errors.row_range(starts)).times(&open),
        ))
    }

    /// E[the weight; τ ≤ x, phase] for each threshold x, and its absolute error.
    fn until(&self, engine: Engine<'_>, device: &Device, thresholds: &[Column], psi: &Mat) -> Outcome<(Mat, Mat)> {
        let claims = self.claim_rate * (1.0 - &self.claims.zero);
        let (plain, pace) =
            (&claims + self.premium * self.fastest, claims + self.discount + self.premium * self.fastest);
        let steps: Vec<Column> = thresholds.iter().map(|time| time * &pace).collect();
        let near: Vec<Column> = steps.iter().map(|steps| steps.map(|n| if n <= MAX_STEPS { n } else { 0.0 })).collect();

        let tails: Vec<Vec<Column>> = near.iter().map(poisson_tails).collect();
        let (tails, series_pace, most) = match self.weight {
            Weight::Discount => (tails, &pace, 1.0),
            Weight::Premiums => (tails.iter().map(|tails| self.annuities(tails, &plain)).collect(), &plain, MAX_STEPS),
        };
        let terms = tails.iter().map(Vec::len).max().unwrap_or(0).max(1);
        let weights = Grid::from_fn(tails.len(), terms, |j, n| tails[j].get(n).cloned().unwrap_or(Column::ZERO));
        let values = device.upload(&weights) * self.series(device, series_pace, terms)?;
        let near = device.upload(&Grid::column_vector(near));
        let rounding = (near.sqrt().scaled(2.0) + device.scalar(8.0)).scaled(device.epsilon());
        let errors = values.times(&rounding) + psi.times(&near.min(&device.scalar(most)).scaled(10.0 * CUT));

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

    /// E[c (1 − e^(−δT))/δ; T ≤ x] for the time T of step 1, 2, …, where steps come at the rate `pace`.
    ///
    /// Beside them come events at the rate δ, and 1 − e^(−δT) is the chance of k ≥ 1 of those before step n.
    /// Then T ≤ x has the chance of n + k events of both kinds, which `tails` holds.
    fn annuities(&self, tails: &[Column], pace: &Column) -> Vec<Column> {
        let both = pace + self.discount;
        let (step, other, mut power) = (pace / &both, self.discount / &both, self.premium / &both);
        let annuity = |n: usize| {
            power = &power * &step;
            let (mut term, mut total) = (&power * n as f64, Column::ZERO);
            for (k, tail) in (1..).zip(&tails[n..]) {
                total = total + &term * tail;
                term = term * &other * ((n + k) as f64 / (k + 1) as f64);
                if term.all_zero() {
                    break;
                }
            }
            total
        };
        (1..tails.len()).map(annuity).collect()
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
        let (systems, phases) = (engine.batch.systems(), self.claims.order());
        let process = self.process(device, &Timer::of_gaps(&[]), self.weight);
        let transform = |nodes: &Nodes| {
            let count = nodes.rows.len() / nodes.depth;
            let shift = Discount { re: nodes.re.clone(), im: Some(nodes.im.clone()) };
            let points = Points::new(nodes.rows[..count].iter().map(|row| row % systems).collect(), 1, shift);
            let by_phase = engine.for_order(process.motions.len()).run(&points, |device, part| {
                let returns = process.gather(&part.rows).lower(device, &part.shift).flow.returns()?;
                let argument = Mat::complex(
                    &device.upload_scalar(&part.shift.re),
                    &device.upload_scalar(part.shift.im.as_ref().unwrap_or(&Column::ZERO)),
                );
                let lows = returns.psi().row(0);
                Ok(read_values(
                    &lows.col_range(lows.cols() - phases..lows.cols()).over(&argument),
                    &returns.error.read()?,
                )?)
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
        Ok([value, error].map(|column| self.weighed(&device.upload_flat(1, phases, column.values(), systems), 1)))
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
