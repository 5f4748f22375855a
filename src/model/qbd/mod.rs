//! `qbd`: a bare quasi-birth-death process, given by its three blocks (Kim 2019, §1.3).

use super::Model;
use crate::batch::{Batch, Domain, MAX_ORDER, Outcome, Plan};
use crate::engine::blocks::{self, MatrixMeasure};
use crate::engine::fitting::RowSums;
use crate::kernel::qbd::{self, Blocks};
use crate::measure::{Key, Kind, Offer};
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid, entrywise};
use crate::program::matrix::Mat;
use crate::syntax::{Item, Number, Read};

pub(super) const KIND: super::Kind =
    super::Kind { name: "qbd", is_discrete: true, read, example: include_str!("../../../sweeps/qbd.toml") };

const OFFER: Offer = Offer {
    model: "qbd",
    kinds: &[Kind::G, Kind::R, Kind::DecayRate, Kind::Drift],
    keys: &[Key::Entry],
    ..Offer::DISCRETE
};

enum Measure {
    G(MatrixMeasure),
    R(MatrixMeasure),
    DecayRate,
    Drift,
}

struct Qbd {
    down: Vec<Vec<Number>>,
    local: Vec<Vec<Number>>,
    up: Vec<Vec<Number>>,
    continuous: bool,
    sums: RowSums,
    measures: Vec<(String, Measure)>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&["kind", "down", "local", "up", "time_scale", "conservative"])?;
    let first = model.need("down")?;
    if let Some(order) = first.list().ok().map(|rows| rows.len()).filter(|&order| order > MAX_ORDER) {
        return Err(
            first.fault(format!("blocks of order {order} are past the limit of {MAX_ORDER}"), "use fewer phases")
        );
    }
    let down = first.square(None)?;
    let order = down.len();
    let (local, up) = (model.need("local")?.square(Some(order))?, model.need("up")?.square(Some(order))?);
    let continuous = model.optional("time_scale", |word| word.word(&[("discrete", false), ("continuous", true)]))?;
    let measures = OFFER.read(measures)?.into_iter().map(|request| {
        let measure = match request.kind {
            Kind::G => Measure::G(MatrixMeasure::read(&measures.need(&request.name)?, order)?),
            Kind::R => Measure::R(MatrixMeasure::read(&measures.need(&request.name)?, order)?),
            Kind::DecayRate => Measure::DecayRate,
            _ => Measure::Drift,
        };
        Ok((request.name, measure))
    });
    let measures = measures.collect::<Read<_>>()?;
    let continuous = continuous.unwrap_or(false);
    let sums = RowSums::read(model, "down + local + up", continuous.then_some(1))?;
    Ok(Box::new(Qbd { down, local, up, continuous, sums, measures }))
}

impl Qbd {
    /// `local`, whose diagonal is negative in continuous time.
    fn local(&self, batch: &Batch<'_>) -> Outcome<Grid> {
        if !self.continuous {
            return batch.matrix(&self.local, Domain::Probability);
        }
        let domain = |i, j| if i == j { Domain::Finite } else { Domain::NonNegative };
        Grid::try_from_fn(self.local.len(), self.local.len(), |i, j| batch.value(&self.local[i][j], domain(i, j)))
    }
}

impl Model for Qbd {
    fn columns(&self) -> Vec<String> {
        let names = |(name, measure): &(String, Measure)| match measure {
            Measure::G(matrix) | Measure::R(matrix) => matrix.columns(name),
            _ => vec![name.clone()],
        };
        self.measures.iter().flat_map(names).collect()
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let domain = if self.continuous { Domain::NonNegative } else { Domain::Probability };
        let mut grids = [batch.matrix(&self.down, domain)?, self.local(batch)?, batch.matrix(&self.up, domain)?];
        let solved = self.sums.fitted(batch, &mut grids, |grids| Solved::new(batch, grids, self.continuous))?;
        let ([down, local, up], error) = (&grids, &solved.error);

        let mut estimates = Vec::new();
        for (_, measure) in &self.measures {
            match measure {
                Measure::G(matrix) => estimates.extend(matrix.estimates(batch, &solved.g, error, 1.0)?),
                Measure::R(matrix) => {
                    let [rows, cols] = matrix.place(batch)?;
                    let wanted = solved.up.row_range(rows) * solved.visits.col_range(cols);
                    estimates.extend(MatrixMeasure::entries(&wanted, error, f64::INFINITY)?);
                }
                Measure::DecayRate => {
                    let (radius, own_error) = solved.r().spectral_radius(target(batch))?;
                    estimates.push(Estimate { value: radius.min(&Column::ONE), relative_error: own_error + error });
                }
                Measure::Drift => {
                    estimates.push(blocks::drift(batch, solved.g.device(), &[(1.0, up), (0.0, local), (-1.0, down)])?);
                }
            }
        }
        Ok(estimates)
    }
}

/// The error to stop at: well inside the tolerance, so that differences of results keep their digits too.
fn target(batch: &Batch<'_>) -> f64 {
    1e-4 * batch.tolerance()
}

/// A batch of square blocks, solved.
pub(crate) struct Solved {
    pub g: Mat,
    /// Of G and R alike.
    pub error: Column,
    up: Mat,
    visits: Mat,
}

impl Solved {
    pub fn plan(order: usize) -> Plan {
        let (n, flops) = (order as f64, qbd::flops(order, order, order));
        Plan { method: "qbd kernel: logarithmic reduction", order, entries: 10.0 * n * n + 16.0 * n, flops }
    }

    /// Checks the row sums of `[down, local, up]`, and solves.
    pub fn new(batch: &Batch<'_>, [down, local, up]: &[Grid; 3], continuous: bool) -> Outcome<Self> {
        let (slack, uncertainty) = blocks::slack(batch, local, &[down, up], continuous, "down + local + up")?;
        let device = batch.begin(Self::plan(local.rows()))?;
        let [down, local, up, slack] = [down, local, up, &slack].map(|grid| device.upload(grid));
        let mut blocks = Blocks { down, local, up, slack };
        let qbd::Solution { g, visits, error } = qbd::solve_to(&blocks, target(batch))?;
        // A faint killing has few correct digits, but shows only in a chain that lives long. So measure it.
        let faint = entrywise!(uncertainty => uncertainty.above(batch.tolerance() / 8.0));
        let mut input_error = uncertainty;
        if faint.any(|faint| faint != 0.0) {
            let scale = if continuous { blocks.local.diagonal().abs() } else { device.scalar(1.0) };
            let killed = device.scalar(0.0).less(&blocks.slack);
            blocks.slack = killed.times(&scale).scaled(blocks::SLACK_ROUNDING) + &blocks.slack;
            let other = qbd::solve_to(&blocks, target(batch))?;
            let change = |a: &Mat, b: &Mat| (a - b).over(&(a + device.scalar(device.tiny()))).largest();
            input_error =
                faint.select(&change(&g, &other.g).max(&change(&visits, &other.visits)).read()?, &input_error);
        }
        Ok(Self { g, error: error.read()? + input_error, up: blocks.up, visits })
    }

    pub fn r(&self) -> Mat {
        &self.up * &self.visits
    }
}
