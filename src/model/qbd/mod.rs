//! `qbd`: a bare quasi-birth-death process, given by its three blocks (Kim 2019, §1.3).

mod boundary;
mod stationary;

use self::boundary::Boundary;
use self::stationary::Stationary;
use super::Model;
use crate::batch::{Batch, Outcome};
use crate::engine::blocks::{self, Equation, MatrixMeasure};
use crate::engine::fitting::RowSums;
use crate::engine::qbd::{Solved, block, is_continuous, target};
use crate::measure::{self, Key, Kind, Offer};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;
use crate::syntax::{Item, Matrix, Read};

pub(super) const KIND: super::Kind =
    super::Kind { name: "qbd", is_discrete: true, read, example: include_str!("../../../sweeps/qbd.toml") };

const OFFER: Offer = {
    use Kind::*;
    Offer {
        model: "qbd",
        kinds: &[G, R, DecayRate, Drift, MeanLevel, LevelProbability, LevelTail],
        keys: &[Key::Entry, Key::Level, Key::Phase],
        ..Offer::DISCRETE
    }
};

enum Measure {
    G(MatrixMeasure),
    R(MatrixMeasure),
    DecayRate,
    Drift,
    /// The next of the measures of the stationary law.
    Stationary,
}

struct Qbd {
    down: Matrix,
    local: Matrix,
    up: Matrix,
    boundary: Option<Boundary>,
    continuous: bool,
    sums: RowSums,
    measures: Vec<(String, Measure)>,
    stationary: Vec<measure::Measure>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&["kind", "down", "local", "up", "boundary", "time_scale", "conservative"])?;
    let down = model.need("down")?.square_matrix(None)?;
    let order = down.rows();
    let [local, up] = ["local", "up"].map(|key| model.need(key)?.matrix_shaped([order; 2], "as `down` is"));
    let (local, up) = (local?, up?);
    let boundary = model.optional("boundary", |boundary| Boundary::read(boundary, order))?;
    let mut stationary = Vec::new();
    let measures = OFFER.read(measures)?.into_iter().map(|request| {
        let name = request.name.clone();
        let measure = match request.kind {
            Kind::G => Measure::G(MatrixMeasure::read(&measures.need(&name)?, order)?),
            Kind::R => Measure::R(MatrixMeasure::read(&measures.need(&name)?, order)?),
            Kind::DecayRate => Measure::DecayRate,
            Kind::Drift => Measure::Drift,
            _ => {
                stationary.push(request);
                Measure::Stationary
            }
        };
        Ok((name, measure))
    });
    let (measures, continuous) = (measures.collect::<Read<_>>()?, is_continuous(model)?);
    let sums = RowSums::read(model, "down + local + up", continuous.then_some(1))?;
    Ok(Box::new(Qbd { down, local, up, boundary, continuous, sums, measures, stationary }))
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
        let block = |matrix, is_local| block(batch, matrix, self.continuous, is_local);
        let mut grids = [block(&self.down, false)?, block(&self.local, true)?, block(&self.up, false)?];
        let asked = measure::options(batch, &self.stationary)?;
        let solved = self.sums.fitted(batch, &mut grids, |grids| {
            if asked.is_empty() {
                return Solved::new(batch, grids, self.continuous);
            }
            let order = self.down.rows();
            let plan = Stationary::plan(order, self.boundary.as_ref().map_or(order, Boundary::order), batch.depth());
            // The error of R counts once for each level, so the stationary law needs all its digits.
            Solved::to(batch, grids, self.continuous, 0.0, plan)
        })?;
        let ([down, local, up], error) = (&grids, &solved.error);

        let mut of_law = Vec::new().into_iter();
        if !asked.is_empty() {
            let boundary = match &self.boundary {
                Some(boundary) => boundary.on(batch, &grids, self.continuous)?,
                None => boundary::reflecting(&grids),
            };
            let law = Stationary::solve(batch, &grids, &boundary, &solved)?;
            of_law = asked.iter().map(|options| law.measure(batch, options)).collect::<Outcome<Vec<_>>>()?.into_iter();
        }
        let mut estimates = Vec::new();
        for (_, measure) in &self.measures {
            match measure {
                Measure::G(matrix) => {
                    let found = matrix.estimates(batch, &solved.g, error, 1.0)?;
                    estimates.extend(matrix.with_zeros(batch, found, (Equation::G, &[down, local, up]))?);
                }
                Measure::R(matrix) => {
                    let [rows, cols] = matrix.place(batch)?;
                    let wanted = solved.up.row_range(rows) * solved.visits.col_range(cols);
                    let found = MatrixMeasure::entries(&wanted, error, f64::INFINITY)?;
                    estimates.extend(matrix.with_zeros(batch, found, (Equation::R, &[up, local, down]))?);
                }
                Measure::DecayRate => {
                    let (radius, own_error) = solved.r().spectral_radius(target(batch))?;
                    estimates.push(Estimate { value: radius.min(&Column::ONE), relative_error: own_error + error });
                }
                Measure::Drift => {
                    estimates.push(blocks::drift(batch, solved.g.device(), &[(1.0, up), (0.0, local), (-1.0, down)])?);
                }
                Measure::Stationary => estimates.extend(of_law.next()),
            }
        }
        Ok(estimates)
    }
}
