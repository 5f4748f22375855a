//! φ(u) = N·h(u) + Σ G_y φ(u − y): the expected reward at ruin, from the walk's two factors.
//!
//! h is the occupation sum of the rewards for ruin in the next period, N counts the visits to the
//! starting level before the walk falls below it, and G_y is the law of that fall (Kim 2019, §2.3).
//! Every term has the sign of the reward, so small values keep their digits.

use super::blockwise;
use super::occupation::{Series, sums};
use crate::program::matrix::Mat;

pub(crate) struct Factors {
    /// R₁ to R_c, side by side.
    pub(super) rates: Mat,
    /// N, m × m.
    pub(super) visits: Mat,
    pub(super) heights: Heights,
}

pub(super) enum Heights {
    /// G_y = first · movesʸ⁻¹ · exit, and `down` = moves + exit · first.
    Phased { first: Mat, down: Mat, exit: Mat },
    /// G_y = N · D_y · landings. Row b of `weak` holds column b of D₀, D₁, …
    Tabled { weak: Mat, landings: Mat },
}

impl Factors {
    /// The expected rewards on levels 0 to `levels` − 1 and their absolute errors, a column for each
    /// series. The second factors are the first, pushed up by their error.
    pub fn expect(pair: &[Self; 2], rewards: &Series, margin: usize, initial: &Mat, levels: usize) -> (Mat, Mat) {
        let (count, closed) = (rewards.terms.rows(), rewards.closed(margin));
        let collected = sums(&pair[0].rates, &closed);
        let value = pair[0].renew(&collected.row_range(0..count), initial, levels);
        let pushed = sums(&pair[1].rates, &closed.row_range(0..count)) + collected.row_range(count..2 * count).abs();
        let error = (pair[1].renew(&pushed, initial, levels) - &value).abs();
        (value.t(), error.t())
    }

    fn renew(&self, collected: &Mat, initial: &Mat, levels: usize) -> Mat {
        let (device, rows, m) = (initial.device(), collected.rows(), self.visits.rows());
        let known = levels.min(collected.cols() / m);
        // `outputs · N · h(u)` for each level, side by side, with `lead` levels of zeros in front.
        let seen = |outputs: &Mat, lead: usize| {
            let width = outputs.rows();
            let out = device.zeros(rows, (lead + levels) * width).copy_in(collected.is_complex());
            let terms = blockwise(&collected.col_range(0..known * m), &(outputs * &self.visits).t());
            out.col_range(lead * width..(lead + known) * width).set(&terms);
            out
        };
        match &self.heights {
            Heights::Phased { first, down, exit } => {
                let (d, falling) = (down.rows(), seen(exit, 1));
                let level = |u: usize| falling.col_range(u * d..(u + 1) * d);
                (1..levels).for_each(|u| level(u).add_product(&level(u - 1), &down.t()));
                seen(initial, 0) + blockwise(&falling.col_range(0..levels * d), &(initial * first).t())
            }
            Heights::Tabled { weak, landings } => {
                let outputs = if m == 1 { landings.clone() } else { Mat::assemble(&[&[landings], &[initial]]) };
                let (r, q, values) = (landings.rows(), outputs.rows(), seen(&outputs, 0));
                let reach = levels.min(weak.cols() / m);
                let heights = blockwise(&weak.col_range(0..reach * m), &(&outputs * &self.visits).t());
                // Each level is passed on to all above it, which adds the small terms first.
                for u in 0..levels - 1 {
                    let ahead = (reach - 1).min(levels - 1 - u);
                    let (from, falls) = (values.col_range(u * q..u * q + r), heights.col_range(q..(ahead + 1) * q));
                    values.col_range((u + 1) * q..(u + 1 + ahead) * q).add_product(&from, &falls);
                }
                values.strided(q - 1, rows, levels, (levels * q) as isize, q as isize)
            }
        }
    }
}
