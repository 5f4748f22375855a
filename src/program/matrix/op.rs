//! The instructions that every back end implements.

/// A strided window on a buffer. Entry (i, j) is at `offset + i * row_step + j * col_step`.
///
/// Steps may be 0 or negative, so transposes, broadcasts, diagonals and Toeplitz matrices cost nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct View {
    pub buffer: usize,
    pub offset: isize,
    pub rows: usize,
    pub cols: usize,
    pub row_step: isize,
    pub col_step: isize,
}

impl View {
    pub fn at(&self, i: usize, j: usize) -> isize {
        self.offset + i as isize * self.row_step + j as isize * self.col_step
    }

    pub fn len(&self) -> usize {
        self.rows * self.cols
    }

    pub fn block(self, row: usize, col: usize, rows: usize, cols: usize) -> Self {
        assert!(row + rows <= self.rows && col + cols <= self.cols, "a block lies inside its matrix");
        Self { offset: self.at(row, col), rows, cols, ..self }
    }

    pub fn transposed(self) -> Self {
        Self { rows: self.cols, cols: self.rows, row_step: self.col_step, col_step: self.row_step, ..self }
    }
}

/// A function of up to three entries, x, y and z.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Function {
    Fill(f64),
    Copy,
    Scale(f64),
    Abs,
    Sqrt,
    Add,
    Subtract,
    Multiply,
    Divide,
    Max,
    Min,
    /// 1 if x < y, else 0.
    Less,
    /// y where x is not 0, else z.
    Select,
    /// x y + z.
    MultiplyAdd,
    /// (x − y) / (|y| + z).
    Gap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reduction {
    Sum,
    /// The largest absolute value.
    Largest,
    /// The first column that holds it.
    PlaceOfLargest,
    /// The least value.
    Least,
}

/// One step, applied to every instance. An output overlaps no input, unless it is that very view
/// and is not a factor of a product.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Op {
    /// `out = start ± a b`, each entry accumulated in the order of the inner index.
    Product { out: View, start: Option<View>, a: View, b: View, subtract: bool },
    /// Entry by entry. Unused arguments repeat a used one.
    Map { out: View, function: Function, args: [View; 3] },
    /// Each row of `a` to one entry of the column `out`.
    Reduce { out: View, reduction: Reduction, a: View },
    /// Replaces `moves` with the inverse of the M-matrix whose off-diagonal entries are `-moves`
    /// and whose row sums are `slack`, which is used up. No larger than [`Arena::base_order`](super::Arena::base_order).
    Invert { moves: View, slack: View },
    /// Exchanges the first row of `a` with the row whose number is in the 1 × 1 `place`.
    Swap { a: View, place: View },
    /// Row i of `out` is the row of `a` whose number is entry i of the column `places`, clamped.
    Gather { out: View, a: View, places: View },
}

/// The quick part of [`kernel::qbd`](crate::kernel::qbd), for a back end that has it fused.
#[derive(Clone, Debug)]
pub(crate) struct QuickQbd {
    /// `down`, `local`, `up` and `slack`, all real.
    pub blocks: [View; 4],
    /// `g`, `visits`, and the relative error from stopping: infinite where the closure never applied.
    pub results: [View; 3],
    /// The steps at which to try the closure.
    pub steps: std::ops::RangeInclusive<usize>,
    /// The steps after which rounding errors start to build up.
    pub short_steps: usize,
    /// A departure from rank one counts beyond `noise`, times `magnification`, against `target`.
    pub noise: f64,
    pub magnification: f64,
    pub target: f64,
}
