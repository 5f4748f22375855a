//! Small matrices on the host, as a model assembles them.

use std::ops::{Index, IndexMut};

use super::Column;

/// One matrix for each instance, held as a column per entry.
///
/// For assembly and checks. Real work belongs in [`Mat`](crate::program::matrix::Mat), on the device.
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    rows: usize,
    cols: usize,
    entries: Vec<Column>,
}

impl Grid {
    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> Column) -> Self {
        let entries = (0..rows * cols).map(|index| entry(index / cols, index % cols)).collect();
        Self { rows, cols, entries }
    }

    pub fn try_from_fn<E>(
        rows: usize,
        cols: usize,
        mut entry: impl FnMut(usize, usize) -> Result<Column, E>,
    ) -> Result<Self, E> {
        let mut entries = Vec::with_capacity(rows * cols);
        for i in 0..rows {
            for j in 0..cols {
                entries.push(entry(i, j)?);
            }
        }
        Ok(Self { rows, cols, entries })
    }

    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self { rows, cols, entries: vec![Column::ZERO; rows * cols] }
    }

    pub fn identity(order: usize) -> Self {
        Self::diagonal(&vec![Column::ONE; order])
    }

    pub fn diagonal(entries: &[Column]) -> Self {
        Self::from_fn(entries.len(), entries.len(), |i, j| if i == j { entries[i].clone() } else { Column::ZERO })
    }

    pub fn row_vector(entries: Vec<Column>) -> Self {
        Self { rows: 1, cols: entries.len(), entries }
    }

    pub fn column_vector(entries: Vec<Column>) -> Self {
        Self { rows: entries.len(), cols: 1, entries }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The entries, row after row.
    pub fn entries(&self) -> &[Column] {
        &self.entries
    }

    pub fn row(&self, i: usize) -> &[Column] {
        &self.entries[i * self.cols..][..self.cols]
    }

    pub fn row_sums(&self) -> Vec<Column> {
        (0..self.rows).map(|i| self.row(i).iter().sum()).collect()
    }

    pub fn map(&self, change: impl Fn(&Column) -> Column) -> Self {
        Self { entries: self.entries.iter().map(change).collect(), ..*self }
    }

    pub fn transpose(&self) -> Self {
        Self::from_fn(self.cols, self.rows, |i, j| self[(j, i)].clone())
    }

    /// The given rows and columns.
    pub fn select(&self, rows: &[usize], cols: &[usize]) -> Self {
        Self::from_fn(rows.len(), cols.len(), |i, j| self[(rows[i], cols[j])].clone())
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::from_fn(self.rows, self.cols, |i, j| &self[(i, j)] + &other[(i, j)])
    }

    pub fn scaled(&self, factor: &Column) -> Self {
        Self::from_fn(self.rows, self.cols, |i, j| sparse_product(&self[(i, j)], factor))
    }

    pub fn times(&self, other: &Self) -> Self {
        Self::from_fn(self.rows, other.cols, |i, j| {
            (0..self.cols).map(|k| sparse_product(&self[(i, k)], &other[(k, j)])).sum()
        })
    }

    pub fn kronecker(&self, other: &Self) -> Self {
        Self::from_fn(self.rows * other.rows, self.cols * other.cols, |i, j| {
            sparse_product(&self[(i / other.rows, j / other.cols)], &other[(i % other.rows, j % other.cols)])
        })
    }

    /// Adds `block` with its corner at (`row`, `col`).
    pub fn add_block(&mut self, row: usize, col: usize, block: &Self) {
        for i in 0..block.rows {
            for j in 0..block.cols {
                self.add_at(row + i, col + j, &block[(i, j)]);
            }
        }
    }

    pub fn add_at(&mut self, i: usize, j: usize, term: &Column) {
        match (&self[(i, j)], term) {
            (_, Column::Same(0.0)) => {}
            (Column::Same(0.0), _) => self[(i, j)] = term.clone(),
            (entry, _) => self[(i, j)] = entry + term,
        }
    }
}

/// A product of finite factors that keeps structural zeros and ones free of cost.
fn sparse_product(a: &Column, b: &Column) -> Column {
    match (a, b) {
        (Column::Same(0.0), _) | (_, Column::Same(0.0)) => Column::ZERO,
        (Column::Same(1.0), other) | (other, Column::Same(1.0)) => other.clone(),
        _ => a * b,
    }
}

impl Index<(usize, usize)> for Grid {
    type Output = Column;
    fn index(&self, (i, j): (usize, usize)) -> &Column {
        &self.row(i)[j]
    }
}

impl IndexMut<(usize, usize)> for Grid {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut Column {
        &mut self.entries[i * self.cols..][..self.cols][j]
    }
}
