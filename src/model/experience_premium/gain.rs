//! The gain Z from one review to the next, which is phase-type on either side of 0.
//!
//! Until the review the surplus is a flow that the review kills. Its discounted density is
//! β e^(Uz) w₊ above 0 and βΨ e^(D|z|) w₋ below, where U and D are the flow's ladders, and w is the
//! chance of a review per unit of level. Weighting each phase by the chance of ending further on
//! turns both into laws (Li 2015, §3.2, finds them from roots).

use super::rules::Review;
use crate::batch::Outcome;
use crate::engine::policy::Business;
use crate::kernel::fluid::Flow;
use crate::law::Phases;
use crate::program::column::{Column, Grid};
use crate::program::matrix::{Device, Fallible, Mat};

pub(super) struct Gain {
    /// The laws of Z and of −Z where these are positive. Their masses and `loss` sum to 1.
    pub rise: Phases,
    pub fall: Phases,
    /// 1 − E[e^(−δT)] for the time T to the review.
    pub loss: Column,
    pub error: Column,
}

/// The flow until a review. The last two columns hold the rates of the review and of discounting.
/// With it comes the row of phases that it starts in.
fn until_review(
    business: &Business,
    premium: &Column,
    review: &Review,
    stages: usize,
    discount: &Column,
) -> (Grid, Grid) {
    let (claims, per_level) = (business.claims(), 1.0 / premium);
    let (timer, share) = match review {
        Review::Timed(time) => (time.phases(stages), Column::ZERO),
        Review::AtClaims(share) => {
            // A claim of size 0 brings its review at once.
            let exit = Grid::row_vector(vec![&business.claim_rate * &claims.zero * share]);
            (Phases { initial: Grid::identity(1), matrix: Grid::zeros(1, 1), exit, zero: Column::ZERO }, share.clone())
        }
    };
    let (ups, each) = (timer.order(), Grid::identity(timer.order()));
    let n = ups * (1 + claims.order());
    let (mut rates, ends) = (Grid::zeros(n, n + 2), each.kronecker(&claims.exit));
    rates.add_block(0, 0, &timer.matrix.scaled(&per_level));
    rates.add_block(0, ups, &each.kronecker(&claims.initial.scaled(&(&business.claim_rate * &per_level))));
    rates.add_block(0, n, &timer.exit.scaled(&per_level));
    rates.add_block(0, n + 1, &Grid::column_vector(vec![discount * &per_level; ups]));
    rates.add_block(ups, 0, &ends.scaled(&(1.0 - &share)));
    rates.add_block(ups, ups, &each.kronecker(&claims.matrix));
    rates.add_block(ups, n, &Grid::column_vector(ends.scaled(&share).row_sums()));
    (rates, timer.initial)
}

impl Gain {
    /// A constant review time is taken as Erlang, with so many `stages`.
    pub fn of(
        device: &Device,
        business: &Business,
        rate: usize,
        review: &Review,
        stages: usize,
        discount: &Column,
    ) -> Outcome<Self> {
        let (rates, start) = until_review(business, &business.premiums[rate], review, stages, discount);
        let (rates, start, n, ups) = (device.upload(&rates), device.upload(&start), rates.rows(), start.cols());
        rates.diagonal().fill(0.0);
        let killing = rates.col_range(n..n + 2);
        let flow = Flow { rates: Mat::assemble(&[&[&rates.col_range(0..n), &killing.row_sums()]]), ups };
        let returns = flow.returns()?;
        let (psi, psi_below) = (returns.psi(), returns.psi_below());
        let crossings = returns.meet(&returns).visits;
        let from_rising = crossings * killing.row_range(0..ups).plus_product(&psi, &killing.row_range(ups..n));
        let from_falling = killing.row_range(ups..n).plus_product(&psi_below, &from_rising);

        let ladder = |own: std::ops::Range<usize>, other: std::ops::Range<usize>| {
            let (rows, back) = (flow.rates.row_range(own.clone()), returns.outcomes.row_range(other.clone()));
            let all = rows.plus_product(&rows.col_range(other), &back);
            (all.col_range(own), all.col(n))
        };
        let (rise, lost_above) = side(&start, ladder(0..ups, ups..n), &from_rising)?;
        let (fall, lost_below) = side(&(&start * psi), ladder(ups..n, 0..ups), &from_falling)?;
        let loss = lost_above + lost_below;
        // Rare reviews make small losses, whose error shows in the total.
        let total = rise.initial.entries().iter().chain(fall.initial.entries()).sum::<Column>() + &loss;
        Ok(Self { rise, fall, loss, error: returns.error.read()? * 2.0 + (total - 1.0).abs() })
    }
}

/// The law of the review's distance on one side, and what discounting takes there.
fn side(start: &Mat, (moves, slack): (Mat, Mat), killing: &Mat) -> Fallible<(Phases, Column)> {
    let further = moves.gth_inverse(&slack) * killing;
    let reviewed = further.col(0) + start.device().scalar(start.device().tiny());
    let (matrix, exit) = (moves.times(&reviewed.t()).over(&reviewed), killing.col(0).over(&reviewed));
    matrix.diagonal().fill(0.0);
    matrix.diagonal().set(&(matrix.row_sums() + &exit).scaled(-1.0));
    let initial = start.times(&reviewed.t()).read_grid()?;
    let law = Phases { initial, matrix: matrix.read_grid()?, exit: exit.read_grid()?, zero: Column::ZERO };
    Ok((law, (start * further.col(1)).read()?))
}
