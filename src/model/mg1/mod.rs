//! `mg1`: a bare M/G/1-type chain, which falls by at most one level a step and may rise by any number.

mod dual;

use super::Model;
use crate::batch::{Batch, Outcome, Plan};
use crate::engine::blocks::{self, Equation, MatrixMeasure};
use crate::engine::fitting::RowSums;
use crate::engine::qbd::{Solved, block, is_continuous};
use crate::measure::{Key, Kind, Offer};
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid};
use crate::program::matrix::Mat;
use crate::syntax::{Item, Matrix, Read};

pub(super) const KIND: super::Kind =
    super::Kind { name: "mg1", is_discrete: true, read, example: include_str!("../../../sweeps/mg1.toml") };

const OFFER: Offer = Offer { model: "mg1", kinds: &[Kind::G, Kind::Drift], keys: &[Key::Entry], ..Offer::DISCRETE };

/// Up to this order a QBD takes about a millisecond, and no other method is worth a thought.
const SMALL_ORDER: usize = 64;

struct Mg1 {
    /// One level down, local, one up, and so on.
    blocks: Vec<Matrix>,
    continuous: bool,
    sums: RowSums,
    /// None for the drift.
    measures: Vec<(String, Option<MatrixMeasure>)>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&["kind", "blocks", "time_scale", "conservative"])?;
    let list = model.need("blocks")?;
    let (blocks, continuous) = (list.blocks()?, is_continuous(model)?);
    if blocks.len() < 2 {
        return Err(list.fault("`blocks` has only one block", "give those one level down, local, one up, and so on"));
    }
    let measures = OFFER.read(measures)?.into_iter().map(|request| {
        let matrix = || MatrixMeasure::read(&measures.need(&request.name)?, blocks[0].rows());
        Ok((request.name.clone(), (request.kind == Kind::G).then(matrix).transpose()?))
    });
    let measures = measures.collect::<Read<_>>()?;
    let sums = RowSums::read(model, "the sum of the blocks", continuous.then_some(1))?;
    Ok(Box::new(Mg1 { blocks, continuous, sums, measures }))
}

impl Mg1 {
    /// G, and the relative error of its entries. `slack` is what the rows lack, with its own error.
    fn g(&self, batch: &Batch<'_>, blocks: &[Grid], slack: &(Grid, Column)) -> Outcome<(Mat, Column)> {
        let n = blocks[0].rows();
        let order = n * (blocks.len() - 2).max(1);
        if order > SMALL_ORDER
            && let Some(found) = dual::g(batch, blocks, slack)?
        {
            return Ok(found);
        }
        batch.limit_order(order as f64, "a QBD for so many blocks")?;
        let solved = Solved::new(batch, &self.as_qbd(blocks, order), self.continuous)?;
        Ok((solved.g.row_range(0..n), solved.error))
    }

    /// A rise by many levels is taken one at a time, with phases that count the steps still to go (Ramaswami 1998).
    fn as_qbd(&self, blocks: &[Grid], order: usize) -> [Grid; 3] {
        let n = blocks[0].rows();
        let [mut down, mut local, mut up] = [n, order, order].map(|cols| Grid::zeros(order, cols));
        down.add_block(0, 0, &blocks[0]);
        local.add_block(0, 0, &blocks[1]);
        blocks[2..].iter().enumerate().for_each(|(to_go, block)| up.add_block(0, to_go * n, block));
        for phase in n..order {
            up[(phase, phase - n)] = Column::ONE;
            local[(phase, phase)] = if self.continuous { -1.0 } else { 0.0 }.into();
        }
        [down, local, up]
    }
}

impl Model for Mg1 {
    fn columns(&self) -> Vec<String> {
        let names = |(name, matrix): &(String, Option<MatrixMeasure>)| match matrix {
            Some(matrix) => matrix.columns(name),
            None => vec![name.clone()],
        };
        self.measures.iter().flat_map(names).collect()
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let checked = |(index, matrix)| block(batch, matrix, self.continuous, index == 1);
        let mut grids: Vec<Grid> = self.blocks.iter().enumerate().map(checked).collect::<Outcome<_>>()?;
        let slack = self.sums.fitted(batch, &mut grids, |grids| {
            let others: Vec<&Grid> = grids[..1].iter().chain(&grids[2..]).collect();
            blocks::slack(batch, &grids[1], &others, self.continuous, self.sums.what)
        })?;
        let wants_g = self.measures.iter().any(|(_, matrix)| matrix.is_some());
        let (solved, mut estimates) = (wants_g.then(|| self.g(batch, &grids, &slack)).transpose()?, Vec::new());
        for (_, matrix) in &self.measures {
            if let Some((matrix, (g, error))) = matrix.as_ref().zip(solved.as_ref()) {
                let (found, blocks) = (matrix.estimates(batch, g, error, 1.0)?, grids.iter().collect::<Vec<_>>());
                estimates.extend(matrix.with_zeros(batch, found, (Equation::G, &blocks))?);
                continue;
            }
            let (order, n) = (grids[0].rows(), grids[0].rows() as f64);
            let entries = (4 + grids.len()) as f64 * n * n;
            let plan = Plan { method: "the stationary law", order, entries, flops: 2.0 * n.powi(3) };
            let steps: Vec<_> = grids.iter().enumerate().map(|(k, block)| (k as f64 - 1.0, block)).collect();
            estimates.push(blocks::drift(batch, &batch.begin(plan)?, &steps)?);
        }
        Ok(estimates)
    }
}
