//! Occupation sums: h(x) = source(x) + R₁h(x + 1) + … + R_c h(x + c), from the top level down.
//!
//! h(x) is what the walk collects from level x until it is back at x or below (Kim 2019, §2.3).

use crate::program::matrix::Mat;

/// How many times the change from moving a lump is taken as its error.
const LUMP_SAFETY: f64 = 8.0;

/// Some infinite sequences of m-vectors, one to a row.
#[derive(Clone)]
pub(crate) struct Series {
    /// The first levels, side by side.
    pub terms: Mat,
    /// The sum of all the rest.
    pub beyond: Mat,
    /// The same, weighted by the distance from the last term; for slopes in the discount.
    pub moment: Option<Mat>,
    /// 1 × m: 1 for the phases whose visits tend to a constant from level to level, 0 where they die out.
    pub lasting: Mat,
}

impl Series {
    /// Finite sequences with the same occupation sums, but for the top `margin` levels, and below
    /// them as many whose sums measure the error of that.
    ///
    /// Where visits last, the rest is lumped on the last level, and moving the lump shows the error.
    /// Where they die out it is dropped, and the lump is the error.
    pub(super) fn closed(&self, margin: usize) -> Mat {
        let (rows, m) = (self.terms.rows(), self.beyond.cols());
        let levels = self.terms.cols() / m;
        // An odd distance, so that visits which alternate between levels show too.
        let distance = (margin.min(levels) / 2) | 1;
        let out = self.terms.device().blank_in(self.terms.is_complex(), 2 * rows, levels * m);
        let (value, uncertainty) = (out.row_range(0..rows), out.row_range(rows..2 * rows));
        let at = |mat: &Mat, back: usize| mat.col_range((levels - 1 - back) * m..(levels - back) * m);
        value.set(&self.terms);
        uncertainty.fill(0.0);
        let mut lump = self.beyond.times(&self.lasting);
        at(&value, 0).increase(&lump);
        at(&uncertainty, 0).set(&(&self.beyond - &lump));
        if let Some(moment) = &self.moment {
            let slope = moment.times(&self.lasting).scaled(1.0 / distance as f64);
            at(&value, 0).increase(&slope);
            at(&value, distance).increase(&slope.scaled(-1.0));
            lump = lump + slope;
        }
        at(&uncertainty, 0).increase(&lump.scaled(LUMP_SAFETY));
        at(&uncertainty, distance).set(&lump.scaled(-LUMP_SAFETY));
        out
    }
}

/// The sums of each row of `sources`, with nothing above its levels.
pub(super) fn sums(rates: &Mat, sources: &Mat) -> Mat {
    scan(rates, sources, false)
}

/// The cm sequences without a source that start from unit vectors on the c levels above `levels`.
pub(super) fn responses(rates: &Mat, levels: usize) -> Mat {
    scan(rates, &rates.device().blank(0, levels * rates.rows()), true)
}

/// The levels are cut into chunks that are summed side by side and then joined, so that K levels
/// take about 2√K operations.
fn scan(rates: &Mat, sources: &Mat, with_responses: bool) -> Mat {
    let (device, m, n) = (rates.device(), rates.rows(), rates.cols());
    let (rows, levels) = (sources.rows(), sources.cols() / m);
    let chunk = 1 << (levels.ilog2() / 2).min(levels.trailing_zeros());
    let (chunks, width) = (levels / chunk, chunk * m);
    let complex = rates.is_complex() || sources.is_complex();
    let zeros = |rows, cols| device.zeros(rows, cols).copy_in(complex);

    // A column for each chunk of each row, and n more for the response to the levels above a chunk.
    let own = rows * chunks;
    let work = zeros(width + n, own + n);
    work.block(0..width, 0..own).set(&sources.reshape(own, width).t());
    work.block(width..width + n, own..own + n).diagonal().fill(1.0);
    for x in (0..chunk).rev() {
        work.row_range(x * m..(x + 1) * m).add_product(rates, &work.row_range((x + 1) * m..(x + 1) * m + n));
    }
    let response = work.col_range(own..own + n).t();

    let all = rows + if with_responses { n } else { 0 };
    let (lowest, above) = (work.block(0..n, 0..own).t().reshape(rows, chunks * n), zeros(all, chunks * n));
    above.block(0..rows, 0..(chunks - 1) * n).set(&lowest.col_range(n..chunks * n));
    let state = |chunk: usize| above.col_range(chunk * n..(chunk + 1) * n);
    state(chunks - 1).row_range(rows..all).diagonal().fill(1.0);
    for chunk in (1..chunks).rev() {
        state(chunk - 1).add_product(&state(chunk), &response.col_range(0..n));
    }
    let out = above.reshape(all * chunks, n) * response.col_range(0..width).copy();
    out.row_range(0..own).increase(&work.block(0..width, 0..own).t());
    out.reshape(all, levels * m)
}
