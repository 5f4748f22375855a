//! Random walks on the whole numbers that rise by a bounded premium and fall by a claim of any size.
//!
//! With Aⱼ the matrix of steps by j levels, and c the largest premium, the Wiener–Hopf factorisation is
//!
//! I − Σ Aⱼ zʲ = (I − R₁z − … − R_c z^c)(I − D₀ − D₁z⁻¹ − …).
//!
//! The rates Rⱼ count visits on the way up, and the ladder heights D_y say where the walk first
//! comes back down. They come from Newton's method for claims given as a table ([`Rates`]), or from
//! a QBD for phase-type claims ([`Descent`]), and either way make [`Factors`]. Under a barrier the
//! levels are instead eliminated from the bottom up ([`Elimination`]). All of it is real or complex.

mod crossing;
mod descent;
mod elimination;
mod factors;
mod memory;
mod occupation;
mod rates;
mod replay;
mod stops;

pub(crate) use crossing::Journeys;
pub(crate) use descent::Descent;
pub(crate) use elimination::{Elimination, Period};
pub(crate) use factors::Factors;
pub(crate) use occupation::Series;
pub(crate) use rates::{Anchor, Rates};
pub(crate) use stops::Stops;

use crate::program::matrix::{Device, Mat};

/// What a walk with m phases does apart from its claims. All probabilities include the discount.
#[derive(Clone)]
pub(crate) struct Walk {
    /// The rise in a period, by the phase at its start.
    pub premiums: Vec<usize>,
    /// m × m: periods without a claim.
    pub quiet: Mat,
    /// m × 1: what the rows lack, to discounting or killing.
    pub slack: Mat,
}

/// Claims of size k move the phases by `start · movesᵏ⁻¹ · exit`.
#[derive(Clone)]
pub(crate) struct Phased {
    /// m × d, with the discount.
    pub start: Mat,
    /// d × d.
    pub moves: Mat,
    /// d × m.
    pub exit: Mat,
}

/// Claims of size k move the phases by block k of `sizes` times `landings`.
#[derive(Clone)]
pub(crate) struct Tabled {
    /// Blocks of m × r side by side, from size 0, with the discount.
    pub sizes: Mat,
    /// r × m: the laws of the phase after a claim. Renewal arrivals have only one.
    pub landings: Mat,
}

#[derive(Clone)]
pub(crate) enum Claims {
    Phased(Phased),
    Tabled(Tabled),
}

impl Walk {
    fn device(&self) -> &Device {
        self.quiet.device()
    }

    fn phases(&self) -> usize {
        self.premiums.len()
    }

    /// The largest premium, but at least 1.
    pub fn rise(&self) -> usize {
        self.premiums.iter().copied().fold(1, usize::max)
    }

    /// Zeros in the walk's field.
    fn zeros(&self, rows: usize, cols: usize) -> Mat {
        let out = self.device().blank_in(self.quiet.is_complex(), rows, cols);
        out.fill(0.0);
        out
    }

    /// The m × m moves that end 0, 1, …, `rise` levels up, side by side. `claims[k]` has size k + 1.
    fn rising(&self, claims: &[Mat], rise: usize) -> Mat {
        let (m, strip) = (self.phases(), self.strip(claims));
        let out = self.zeros(m, (rise + 1) * m);
        for (i, &premium) in self.premiums.iter().enumerate() {
            place(&strip.row(i), (premium + 1) * m, &out.row(i));
        }
        out
    }

    /// The claims from the largest to the least, then the quiet periods: in order of where they end.
    fn strip(&self, claims: &[Mat]) -> Mat {
        Mat::assemble(&[&claims.iter().rev().chain([&self.quiet]).collect::<Vec<_>>()])
    }
}

/// Puts the last `width` columns of `strip` first in `out`.
fn place(strip: &Mat, width: usize, out: &Mat) {
    out.col_range(0..width).set(&strip.col_range(strip.cols() - width..strip.cols()));
}

impl Phased {
    /// `start · movesᵏ` for k below `count`.
    fn stages(&self, count: usize) -> Vec<Mat> {
        let mut stages = vec![self.start.clone()];
        for k in 1..count {
            stages.push(&stages[k - 1] * &self.moves);
        }
        stages
    }

    /// The claims of sizes 1 to `count`.
    fn blocks(&self, count: usize) -> Vec<Mat> {
        self.stages(count).iter().map(|stage| stage * &self.exit).collect()
    }
}

impl Tabled {
    /// The same claims, with each phase a landing of its own.
    pub fn spread(&self) -> Self {
        let landings = self.landings.device().identity(self.landings.cols());
        Self { sizes: blockwise(&self.sizes, &self.landings), landings }
    }

    fn width(&self) -> usize {
        self.landings.rows()
    }

    /// The number of sizes in the table.
    fn len(&self) -> usize {
        self.sizes.cols() / self.width()
    }

    fn blocks(&self, count: usize) -> Vec<Mat> {
        let r = self.width();
        (1..=count).map(|k| self.sizes.col_range(k * r..(k + 1) * r) * &self.landings).collect()
    }

    /// Phase i's `count` sizes from `first` on, in steps of `step`, as `count` × r.
    fn run(&self, i: usize, first: usize, count: usize, step: isize) -> Mat {
        let r = self.width();
        self.sizes.strided(i * self.sizes.cols() + first * r, count, r, step * r as isize, 1)
    }
}

/// Multiplies each block of a row of blocks by `right`.
fn blockwise(blocks: &Mat, right: &Mat) -> Mat {
    let count = blocks.cols() / right.rows();
    (blocks.reshape(blocks.rows() * count, right.rows()) * right).reshape(blocks.rows(), count * right.cols())
}

/// So many identity matrices of this order, one above another.
pub(crate) fn stacked_identities(device: &Device, order: usize, count: usize) -> Mat {
    device.identity(order).reshape(1, order * order).broadcast(count, order * order).reshape(count * order, order)
}
