//! The surplus above 0, and all its falls below.

use super::below::Below;
use super::book::Book;
use crate::batch::Outcome;
use crate::engine::transform::{Engine, Points, read_values};
use crate::kernel::fluid::{Motion, Process};
use crate::numerics::estimate::Transform;
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, Mat};

/// The phases are the pairs of a number of contracts and a stage of the year, and then, for each
/// pair with a contract, the stages of a claim.
pub(super) struct Above<'a> {
    pub engine: Engine<'a>,
    book: &'a Book,
    below: &'a Below<'a>,
    process: Process,
    initial: Grid,
}

impl<'a> Above<'a> {
    /// Unless it `goes_on`, the business ends with its first year.
    pub fn new(engine: Engine<'a>, book: &'a Book, below: &'a Below<'a>, goes_on: bool) -> Self {
        let (seasons, pairs) = (book.seasons, (book.capacity() + 1) * book.seasons);
        let all = book.order() + seasons;
        let (mut moves, mut motions) = (Grid::zeros(all, all), vec![Motion::Jump; all]);
        let mut killing = vec![Column::ZERO; all];
        for (pair, motion) in motions[..pairs].iter_mut().enumerate() {
            let (contracts, season) = (pair / seasons, pair % seasons);
            match season + 1 < seasons {
                false if !goes_on => killing[pair] = book.season_rate.clone(),
                is_within => moves.add_at(pair, if is_within { pair + 1 } else { 0 }, &book.season_rate),
            }
            if contracts < book.capacity() {
                moves.add_at(pair, pair + seasons, &book.customer_rate);
            }
            *motion = if contracts == 0 { Motion::Still } else { Motion::Up(book.premiums[contracts - 1].clone()) };
            if contracts > 0 {
                let first = pairs + (pair - seasons) * book.law().order();
                book.add_claims(&mut moves, pair, first, &(&book.claim_rate * contracts as f64));
            }
        }
        let first = &book.contracts * seasons as f64 + &book.first_season;
        let initial = Grid::from_fn(1, pairs, |_, pair| first.is(|first| first == pair as f64));
        Self { engine, book, below, process: Process { motions, moves, killing }, initial }
    }

    /// By the phase in which the surplus falls below 0: the discounted number of such falls, over
    /// the points, and the discounted chance that one ends in ruin, over the instances.
    pub fn falls(
        &self,
        points: &Points,
        discount: &Column,
        surplus: &Column,
    ) -> Outcome<(Vec<Transform>, Vec<Transform>)> {
        let (seasons, outcomes) = (self.book.seasons, self.below.outcomes(points, discount)?);
        let falls = self.engine.run(points, |device, part| {
            let lowered = part.lower(device, &self.process, discount);
            let (flow, start, surplus) = (&lowered.flow, lowered.start(&part.grid(&self.initial)), part.each(surplus));
            let (returns, downs) = (flow.returns()?, flow.order() - flow.ups);
            let first =
                start.col_range(flow.ups..flow.order()).plus_product(&start.col_range(0..flow.ups), &returns.psi());
            let descent = flow.descent(&returns)?;
            let reached = descent.rows(&first, &surplus, part.depth)?.col_range(0..downs);

            // From one fall to the next. Ψ⁻ has a block for each number of contracts.
            let below = upload(device, part, &outcomes);
            let (from_above, next) = (
                returns.rising().col_range(flow.ups..flow.order() + 1),
                below.device().blank_in(below.is_complex(), downs, downs + 1),
            );
            for contracts in 0..self.book.capacity() {
                let rows =
                    contracts * self.book.stages_per_contract()..(contracts + 1) * self.book.stages_per_contract();
                let back = from_above.row_range(contracts * seasons..(contracts + 1) * seasons);
                next.row_range(rows.clone()).set_product(&below.block(rows, 0..seasons), &back);
            }
            let visits = next
                .col_range(0..downs)
                .gth_inverse(&(next.col(downs) + below.col_range(seasons..seasons + 2).row_sums()));
            let rounds = visits.abs().row_sums().largest().times(&returns.error).read()?;
            Ok(read_values(&(reached * visits), &(descent.error(&surplus) + rounds * 2.0))?)
        })?;
        Ok((falls, outcomes.iter().map(|outcomes| outcomes[seasons].clone()).collect()))
    }
}

/// Rows of values over the instances that were given to the engine, for one part of them.
fn upload(device: &Device, part: &Points, rows: &[Vec<Transform>]) -> Mat {
    let plane = |field: fn(&Transform) -> &Column| {
        device.upload(&Grid::from_fn(rows.len(), rows[0].len(), |i, j| part.own_instances(field(&rows[i][j]))))
    };
    if part.shift.im.is_some() {
        Mat::complex(&plane(|values| &values.re), &plane(|values| &values.im))
    } else {
        plane(|values| &values.re)
    }
}
