//! `gm1`: a bare G/M/1-type chain, given by its blocks (Kim 2019, §2.2).
//!
//! Block k is a premium of 1 less a claim of size k, so the chain is a [`Risk`].

use super::Model;
use crate::batch::{Batch, Domain, Outcome, Plan};
use crate::engine::blocks::{self, Equation, MatrixMeasure};
use crate::engine::discrete::{Lower, Measures, Method, Risk, Start, Stream, rate_matrices};
use crate::engine::fitting::RowSums;
use crate::law::{DiscreteLaw, stationary};
use crate::measure::{Key, Kind, Measure, Offer};
use crate::numerics::estimate::Estimate;
use crate::program::column::{Column, Grid};
use crate::program::matrix::Mat;
use crate::syntax::{Item, Number, Read};

pub(super) const KIND: super::Kind =
    super::Kind { name: "gm1", is_discrete: true, read, example: include_str!("../../../sweeps/gm1.toml") };

const OFFER: Offer = {
    use Key::*;
    use Kind::*;
    Offer {
        model: "gm1",
        kinds: &[R, DecayRate, Drift, RuinProbability, GerberShiu, RuinPmf, Visits],
        keys: &[Entry, Horizon, Discount, Penalty, GivenRuin, Time, Before, Deficit, PhaseBefore, Phase, Level],
        in_penalties: &[Time, PhaseBefore, Phase],
        ..Offer::DISCRETE
    }
};

enum Output {
    R(MatrixMeasure, Box<Measure>),
    DecayRate,
    Drift,
    /// The next of the ruin measures.
    Ruin,
}

struct Gm1 {
    blocks: Vec<Vec<Vec<Number>>>,
    sums: RowSums,
    surplus: Number,
    /// None for the stationary law.
    initial: Option<Vec<Number>>,
    method: Method,
    outputs: Vec<(String, Output)>,
    ruin: Measures,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    model.only(&["kind", "blocks", "surplus", "initial", "method", "conservative"])?;
    let list = model.need("blocks")?.list()?;
    let order = list[0].square(None)?.len();
    let blocks = list.iter().map(|block| block.square(Some(order))).collect::<Read<_>>()?;
    let initial = match model.get("initial") {
        Some(list) if list.is_list() => Some(list.list_of(order, "phase", Item::number)?),
        Some(word) => word.word(&[("stationary", None)])?,
        None => None,
    };
    let (mut outputs, mut ruin) = (Vec::new(), Vec::new());
    for measure in OFFER.read(measures)? {
        let name = measure.name.clone();
        let output = match measure.kind {
            Kind::R => Output::R(MatrixMeasure::read(&measures.need(&name)?, order)?, Box::new(measure)),
            Kind::DecayRate => Output::DecayRate,
            Kind::Drift => Output::Drift,
            _ => {
                ruin.push(measure);
                Output::Ruin
            }
        };
        outputs.push((name, output));
    }
    let surplus = if ruin.is_empty() { model.get("surplus") } else { Some(model.need("surplus")?) };
    let surplus = surplus.map_or(Ok(Number::constant("surplus", 0.0)), |surplus| surplus.row_number())?;
    let sums = RowSums::read(model, "the sum of the blocks", None)?;
    Ok(Box::new(Gm1 { blocks, sums, surplus, initial, method: Method::read(model)?, outputs, ruin: Measures(ruin) }))
}

impl Gm1 {
    /// The blocks, what their rows lack, and the relative error of that.
    fn blocks(&self, batch: &Batch<'_>) -> Outcome<(Vec<Grid>, Grid, Column)> {
        batch.limit_order(self.blocks[0].len() as f64, "blocks")?;
        let mut blocks: Vec<Grid> =
            self.blocks.iter().map(|block| batch.matrix(block, Domain::Probability)).collect::<Outcome<_>>()?;
        let (slack, error) = self.sums.fitted(batch, &mut blocks, |blocks| {
            blocks::slack(batch, &blocks[0], &blocks[1..].iter().collect::<Vec<_>>(), false, self.sums.what)
        })?;
        Ok((blocks, slack, error))
    }

    /// The chain from the phase law that `initial` gives for its blocks.
    fn risk(&self, batch: &Batch<'_>, start: Start, initial: impl Fn(&[Grid]) -> Outcome<Grid>) -> Outcome<Risk> {
        let ((blocks, slack, error), m) = (self.blocks(batch)?, self.blocks[0].len());
        let mut risk = Risk::new(vec![1; m], blocks[0].clone(), Grid::identity(m), initial(&blocks)?, start);
        (risk.killing, risk.error, risk.method) = (slack.entries().to_vec(), error, self.method);
        for (law, block) in blocks.iter().enumerate().skip(1) {
            let (size, columns) = (DiscreteLaw::constant(law), block.transpose());
            for landing in 0..m {
                risk.add(batch, Stream { from: columns.row(landing).to_vec(), size: size.clone(), law, landing })?;
            }
        }
        Ok(risk)
    }

    fn drift(&self, batch: &Batch<'_>) -> Outcome<Estimate> {
        let (blocks, order) = (self.blocks(batch)?.0, self.blocks[0].len());
        let n = order as f64;
        let device =
            batch.begin(Plan { method: "the stationary law", order, entries: 4.0 * n * n, flops: 2.0 * n.powi(3) })?;
        let steps: Vec<_> = blocks.iter().enumerate().map(|(k, block)| (1.0 - k as f64, block)).collect();
        blocks::drift(batch, &device, &steps)
    }
}

impl Lower for Gm1 {
    fn lower(&self, batch: &Batch<'_>, _: Option<usize>) -> Outcome<Risk> {
        self.risk(batch, Start::read(batch, &self.surplus, None)?, |blocks| match &self.initial {
            Some(numbers) => Ok(Grid::row_vector(batch.probabilities(numbers, "initial")?)),
            None => {
                stationary(batch, &blocks[1..].iter().fold(blocks[0].clone(), |sum, block| sum.plus(block)), "initial")
            }
        })
    }
}

impl Model for Gm1 {
    fn columns(&self) -> Vec<String> {
        let names = |(name, output): &(String, Output)| match output {
            Output::R(matrix, _) => matrix.columns(name),
            _ => vec![name.clone()],
        };
        self.outputs.iter().flat_map(names).collect()
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        // R belongs to all the phases, wherever the chain starts.
        let m = self.blocks[0].len();
        let start = Start { surplus: Column::ZERO, given: Column::ZERO, excess: Column::ZERO, barrier: None };
        let risk = self.risk(batch, start, |_| Ok(Grid::row_vector(vec![(1.0 / m as f64).into(); m])))?;
        let mut known: Vec<(Column, (Mat, Column))> = Vec::new();
        let mut rates = |discount: Column| {
            if let Some((_, found)) = known.iter().find(|known| (&known.0 - &discount).all_zero()) {
                return Ok(found.clone());
            }
            let (r, error) = rate_matrices(batch, &risk, &discount)?;
            let found = (r, error + &risk.error);
            known.push((discount, found.clone()));
            Outcome::Ok(found)
        };
        let (mut ruin, mut estimates) = (self.ruin.solve(batch, self)?.into_iter(), Vec::new());
        for (_, output) in &self.outputs {
            match output {
                Output::R(matrix, measure) => {
                    let (r, error) = rates(measure.on(batch)?.discount_factor)?;
                    let (found, blocks) = (matrix.estimates(batch, &r, &error, f64::INFINITY)?, self.blocks(batch)?.0);
                    estimates.extend(matrix.with_zeros(
                        batch,
                        found,
                        (Equation::R, &blocks.iter().collect::<Vec<_>>()),
                    )?);
                }
                Output::DecayRate => {
                    let (r, error) = rates(Column::ONE)?;
                    let (radius, own_error) = r.spectral_radius(1e-4 * batch.tolerance())?;
                    estimates.push(Estimate { value: radius.min(&Column::ONE), relative_error: own_error + error });
                }
                Output::Drift => estimates.push(self.drift(batch)?),
                Output::Ruin => estimates.extend(ruin.next()),
            }
        }
        Ok(estimates)
    }
}
