//! Matrices in a sweep file: lists of rows, files, and expressions in those that `[matrices]` names.

mod expression;
mod read;

use std::borrow::Cow;

use super::Number;
use crate::program::expr::Expr;

/// A matrix whose entries may differ from instance to instance.
#[derive(Clone, Debug)]
pub(crate) struct Matrix {
    /// Its path, such as `boundary.up`, for messages.
    pub key: String,
    rows: usize,
    cols: usize,
    /// Row after row.
    entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
enum Entry {
    Fixed(f64),
    Varying(Box<Number>),
}

impl Matrix {
    /// From the entries that are not 0, each with its row and its column.
    fn new(key: String, [rows, cols]: [usize; 2], given: impl IntoIterator<Item = (usize, usize, Expr)>) -> Self {
        let mut matrix = Self { key, rows, cols, entries: vec![Entry::Fixed(0.0); rows * cols] };
        for (i, j, expr) in given {
            matrix.entries[i * cols + j] = match expr {
                Expr::Constant(value) => Entry::Fixed(value),
                expr => Entry::Varying(Box::new(matrix.named(i, j, expr))),
            };
        }
        matrix
    }

    fn named(&self, i: usize, j: usize, expr: Expr) -> Number {
        Number { expr, key: format!("{}[{}][{}]", self.key, i + 1, j + 1), per_row: false }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn cols(&self) -> usize {
        self.cols
    }

    /// An entry, if no parameter touches it.
    pub fn fixed(&self, i: usize, j: usize) -> Option<f64> {
        if let Entry::Fixed(value) = self.entries[i * self.cols + j] { Some(value) } else { None }
    }

    pub fn number(&self, i: usize, j: usize) -> Cow<'_, Number> {
        match &self.entries[i * self.cols + j] {
            Entry::Fixed(value) => Cow::Owned(self.named(i, j, Expr::Constant(*value))),
            Entry::Varying(number) => Cow::Borrowed(number),
        }
    }

    fn numbers(&self) -> Vec<Vec<Number>> {
        (0..self.rows).map(|i| (0..self.cols).map(|j| self.number(i, j).into_owned()).collect()).collect()
    }
}

/// A shape, in messages.
fn by([rows, cols]: [usize; 2]) -> String {
    format!("{rows} by {cols}")
}
