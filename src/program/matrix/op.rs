//! The instructions that every back end implements.

use super::view::View;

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
    /// and whose row sums are `slack`, which is used up. No larger than the arena's `base_order`.
    Invert { moves: View, slack: View },
    /// Exchanges the first row of `a` with the row whose number is in the 1 × 1 `place`.
    Swap { a: View, place: View },
    /// Row i of `out` is the row of `a` whose number is entry i of the column `places`, clamped.
    Gather { out: View, a: View, places: View },
}

impl Op {
    /// Whether the shapes of its views fit together, so that it reaches no entry outside them.
    #[inline]
    pub fn fits(&self) -> bool {
        match self {
            Self::Product { out, start, a, b, .. } => {
                let shape = (a.rows(), b.cols());
                a.cols() == b.rows() && out.shape() == shape && start.is_none_or(|start| start.shape() == shape)
            }
            Self::Map { out, args, .. } => args.iter().all(|arg| arg.shape() == out.shape()),
            Self::Reduce { out, a, .. } => out.shape() == (a.rows(), 1),
            Self::Invert { moves, slack } => moves.rows() == moves.cols() && slack.shape() == (moves.rows(), 1),
            Self::Swap { a, place } => a.rows() > 0 && place.shape() == (1, 1),
            Self::Gather { out, a, places } => {
                (a.rows() > 0 || out.rows() == 0) && a.cols() == out.cols() && places.shape() == (out.rows(), 1)
            }
        }
    }
}

/// The quick part of the QBD kernel, for a back end that has it fused.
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

impl QuickQbd {
    /// As [`Op::fits`].
    pub fn fits(&self) -> bool {
        let ([down, local, up, slack], [g, visits, error]) = (self.blocks, self.results);
        let n = local.rows();
        [down, up].iter().all(|block| block.rows() == n && (1..=n).contains(&block.cols()))
            && [local, visits, g, slack, error].map(|view| view.shape())
                == [(n, n), (n, n), down.shape(), (n, 1), (1, 1)]
    }
}
