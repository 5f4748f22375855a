//! The surplus below 0, as a depth: claims raise it, premiums lower it, and its floor is the way back.
//!
//! The number of contracts stays as it is there, so each number has a small flow of its own. These
//! are solved side by side: *lane* `(n − 1) × systems + system` has n contracts.

use super::book::Book;
use crate::batch::Outcome;
use crate::engine::transform::{Engine, Points, read_values};
use crate::kernel::fluid::{Band, Motion, Process};
use crate::numerics::estimate::Transform;
use crate::program::column::{Column, Grid};

/// The phases are the stages of the year; for each of them the stages of a claim; and last ruin,
/// which falls to the floor in no time, so that it shows as a way of getting there.
pub(super) struct Below<'a> {
    pub engine: Engine<'a>,
    pub book: &'a Book,
    /// This and the next two run over the lanes.
    process: Process,
    pub premiums: Column,
    pub claim_rates: Column,
}

impl<'a> Below<'a> {
    pub fn new(engine: Engine<'a>, book: &'a Book) -> Self {
        let (systems, seasons, ruin) =
            (engine.batch.systems(), book.seasons, book.seasons + book.stages_per_contract());
        let lanes = |value: &dyn Fn(usize, usize) -> f64| {
            Column::from_fn(book.capacity() * systems, |lane| value(lane / systems + 1, lane % systems))
        };
        let premiums = lanes(&|contracts, system| book.premiums[contracts - 1].at(system));
        let claim_rates = lanes(&|contracts, system| book.claim_rate.at(system) * contracts as f64);
        let (mut moves, mut motions) = (Grid::zeros(ruin + 1, ruin + 1), vec![Motion::JumpUp; ruin + 1]);
        motions[..seasons].fill(Motion::Down(premiums.clone()));
        for season in 0..seasons {
            moves.add_at(season, if season + 1 < seasons { season + 1 } else { ruin }, &book.season_rate);
            book.add_claims(&mut moves, season, seasons + season * book.law().order(), &claim_rates);
        }
        motions[ruin] = Motion::Jump;
        let process = Process { motions, moves, killing: vec![Column::ZERO; ruin + 1] };
        Self { engine: engine.for_order(ruin + 1), book, process, premiums, claim_rates }
    }

    /// Calls `work` on the first `count` points with each number of contracts, as lanes, among which
    /// the points vary fastest. Returns its results for one contract, then for two, and so on.
    pub fn by_contracts(
        &self,
        points: &Points,
        count: usize,
        work: impl Fn(&Points) -> Outcome<Vec<Transform>>,
    ) -> Outcome<Vec<Transform>> {
        let (systems, capacity) = (self.engine.batch.systems(), self.book.capacity());
        let mut lanes = points.pick(&(0..count).collect::<Vec<_>>().repeat(capacity));
        lanes.rows.iter_mut().enumerate().for_each(|(place, row)| *row = place / count * systems + *row % systems);
        let results = work(&lanes)?;
        let of_contracts = |contracts: usize| {
            let places: Vec<usize> = (contracts * count..(contracts + 1) * count).collect();
            results.iter().map(move |values| values.gather(&places))
        };
        Ok((0..capacity).flat_map(of_contracts).collect())
    }

    /// What follows a fall below 0 in each phase, over the instances: a return in each stage of the
    /// year, ruin, or loss to the discount.
    pub fn outcomes(&self, points: &Points, discount: &Column) -> Outcome<Vec<Vec<Transform>>> {
        let outcomes = self.by_contracts(points, points.count(), |lanes| {
            self.engine.run(lanes, |device, part| {
                let flow = part.lower(device, &self.process, discount).flow;
                let returns = flow.returns()?;
                let outcomes = returns.rising().col_range(flow.ups..flow.order() + 1);
                Ok(read_values(&outcomes.reshape(1, outcomes.rows() * outcomes.cols()), &returns.error.read()?)?)
            })
        })?;
        Ok(outcomes.chunks(self.book.seasons + 2).map(<[Transform]>::to_vec).collect())
    }

    /// The discounted chance of ruin before a return, from `depth` in each stage of the year.
    pub fn ruin_from(&self, lanes: &Points, discount: &Column, depth: &Column) -> Outcome<Vec<Transform>> {
        self.engine.run(lanes, |device, part| {
            let (flow, seasons) = (part.lower(device, &self.process, discount).flow, self.book.seasons);
            let (descent, depth) = (flow.descent(&flow.returns()?)?, part.own(depth));
            Ok(read_values(
                &descent.matrix(&depth)?.block(0..seasons, seasons..seasons + 1).t(),
                &descent.error(&depth),
            )?)
        })
    }

    /// The discounted density of ruin at `deficit` before a return: from `depth` in each stage of
    /// the year, or without a depth from 0, in each phase of a fall.
    pub fn ruin_at(
        &self,
        lanes: &Points,
        discount: &Column,
        depth: Option<&Column>,
        deficit: &Column,
    ) -> Outcome<Vec<Transform>> {
        let (seasons, phases) = (self.book.seasons, self.process.motions.len());
        let starts = if depth.is_some() { 0..seasons } else { seasons..phases - 1 };
        let initial = Grid::from_fn(starts.len(), phases, |i, j| f64::from(starts.start + i == j).into());
        let depth = depth.unwrap_or(&Column::ZERO);
        lanes.either(&deficit.zip(depth, |deficit, depth| f64::from(deficit >= depth)), |lanes, places, deeper| {
            let (depth, deficit) = (depth.gather(places), deficit.gather(places));
            self.engine.run(lanes, |device, part| {
                let lowered = part.lower(device, &self.process, discount);
                let band = Band::new(&lowered, None)?;
                let (crossings, error) =
                    band.crossings(&lowered.start(&initial), &part.own(&depth), &part.own(&deficit), deeper)?;
                let ending = device.upload_scalar(&part.instances(&self.book.season_rate));
                Ok(read_values(&lowered.time(&crossings).col(seasons - 1).times(&ending).t(), &error.read()?)?)
            })
        })
    }
}
