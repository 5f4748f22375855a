//! How a shader finds an instance's position on each axis, from a number that may not fit in 32 bits.

use super::node::{Input, Node, Symbol, Type};
use super::recording::with;

/// The axes that are decoded in 32 bits span fewer systems than this, and so does a launch.
const MAX_FAST: u64 = 1 << 31;

/// The axes that have more than one position, the last varying fastest.
#[derive(Clone, Debug)]
pub(crate) struct Numbering {
    pub extents: Vec<usize>,
    /// How many of the last axes tell apart the rows of a system.
    pub row_axes: usize,
}

impl Numbering {
    fn first_row_axis(&self) -> usize {
        self.extents.len() - self.row_axes
    }

    /// A bit for each row axis.
    pub fn row_bits(&self) -> u64 {
        ((1 << self.row_axes) - 1) << self.first_row_axis()
    }

    /// The rows of a system.
    pub fn depth(&self) -> u64 {
        self.extents[self.first_row_axis()..].iter().map(|&extent| extent as u64).product()
    }

    /// The first of the fast axes among those of the systems, and the systems that they span.
    fn fast(&self) -> (usize, u64) {
        let (mut first, mut span) = (self.first_row_axis(), 1);
        while first > 0 && span * (self.extents[first - 1] as u64) < MAX_FAST {
            (first, span) = (first - 1, span * self.extents[first - 1] as u64);
        }
        (first, span)
    }

    /// [`Input::System`], [`Input::LowHalf`] and [`Input::HighHalf`]. Later systems add to the first alone.
    pub fn inputs(&self, system: u64) -> [u32; 3] {
        let span = self.fast().1;
        [system % span, system / span, (system / span) >> 32].map(|input| input as u32)
    }

    /// Records the decoding, and returns each position as a double.
    pub fn decode(&self) -> Vec<Symbol> {
        let ((fast, span), rows) = (self.fast(), self.first_row_axis());
        let double = |input| Symbol::input(input).to(Type::Double);
        let position = |axis: usize| {
            let stride = |end: usize| self.extents[axis + 1..end].iter().map(|&extent| extent as f64).product::<f64>();
            let extent = self.extents[axis] as f64;
            let (found, of) = match axis {
                _ if axis >= rows => (Symbol::input(Input::Row) / stride(self.extents.len()) % extent, Type::Index),
                _ if axis >= fast => (Symbol::input(Input::System) / stride(rows) % extent, Type::Index),
                _ => {
                    let carried = (Symbol::input(Input::System) / span as f64).to(Type::Double);
                    let slow = double(Input::HighHalf) * 2f64.powi(32) + double(Input::LowHalf) + carried;
                    // The halves keep a quotient clear of whole numbers, however the device rounds it.
                    let quotient = ((slow + 0.5) / stride(fast)).floor();
                    (quotient - ((quotient + 0.5) / extent).floor() * extent, Type::Double)
                }
            };
            Symbol::of(Node::Position(axis, found), of)
        };
        let positions: Vec<Symbol> = (0..self.extents.len()).map(position).collect();
        let indices = positions.iter().map(|position| position.to(Type::Index)).collect();
        with(|recording| recording.positions = indices);
        positions.iter().map(|position| position.to(Type::Double)).collect()
    }
}
