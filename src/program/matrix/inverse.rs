//! Matrix inverses: subtraction-free for M-matrices, and pivoted for the rest.

use super::{Mat, Op};

impl Mat {
    /// The inverse of the matrix whose off-diagonal entries are minus this one's, and whose row sums
    /// are the column `slack`. This matrix's diagonal is not read.
    ///
    /// For a sub-stochastic P that is (I − P)⁻¹, with `slack` the probability of leaving; for a
    /// sub-generator T it is (−T)⁻¹, with `slack` the exit rates. Each pivot is found as a sum
    /// (Grassmann, Taksar and Heyman 1985), so every entry has a small relative error, however
    /// small the slack. Complex matrices that such a P or T dominates are handled stably too.
    pub fn gth_inverse(&self, slack: &Mat) -> Mat {
        let complex = self.is_complex() || slack.is_complex();
        let inverse = self.copy_in(complex);
        inverse.gth_invert(&slack.copy_in(complex));
        inverse
    }

    /// [`gth_inverse`](Self::gth_inverse) in place, using up `slack`.
    pub fn gth_invert(&self, slack: &Mat) {
        let (n, device) = (self.rows(), self.device());
        assert!(self.cols() == n && (slack.rows(), slack.cols()) == (n, 1), "a square matrix and a column");
        if n == 0 || (!self.is_complex() && n <= device.0.base_order()) {
            return device.run(&Op::Invert { moves: self.view(), slack: slack.view() });
        }
        if n == 1 {
            return self.set(&device.scalar(1.0).over(slack));
        }
        // Censor the first phases, so that all but the smallest blocks is matrix products.
        let half = if n > 8 { (n / 2).next_multiple_of(4) } else { n / 2 };
        let (first, out) = (self.block(0..half, 0..half), self.block(0..half, half..n));
        let (back, second) = (self.block(half..n, 0..half), self.block(half..n, half..n));
        let (first_slack, second_slack) = (slack.row_range(0..half), slack.row_range(half..n));
        first.gth_invert(&(&first_slack + out.row_sums()));
        let (reach, visits) = (&first * &out, &back * &first);
        second.add_product(&back, &reach);
        second_slack.add_product(&visits, &first_slack);
        second.gth_invert(&second_slack);
        out.set_product(&reach, &second);
        back.set_product(&second, &visits);
        first.add_product(&reach, &back);
    }

    /// Solves `self x = rhs` for any regular matrix, by Gauss–Jordan steps with partial pivoting.
    pub fn solve(&self, rhs: &Mat) -> Mat {
        let (n, width) = (self.rows(), self.rows() + rhs.cols());
        let work = Mat::assemble(&[&[self, rhs]]);
        for k in 0..n {
            let rest = work.block(k..n, k..width);
            let place = rest.col(0).place_of_largest();
            for a in [Some(rest.view()), rest.imaginary_view()].into_iter().flatten() {
                self.device().run(&Op::Swap { a, place: place.view() });
            }
            let pivot_row = work.block(k..k + 1, k + 1..width);
            let scaled = pivot_row.over(&work.entry(k, k));
            work.col_range(k + 1..width).subtract_product(&work.col(k), &scaled);
            pivot_row.set(&scaled);
        }
        work.col_range(n..width)
    }

    /// The stationary law, as a row, of the chain with these moves (probabilities or rates; the
    /// diagonal is not read). Every phase must be able to reach the last one.
    pub fn stationary(&self) -> Mat {
        let last = self.rows() - 1;
        let weights = self.device().filled(1, last + 1, 1.0);
        let visits = self.block(0..last, 0..last).gth_inverse(&self.block(0..last, last..last + 1));
        weights.col_range(0..last).set_product(&self.block(last..last + 1, 0..last), &visits);
        weights.over(&weights.row_sums())
    }
}
