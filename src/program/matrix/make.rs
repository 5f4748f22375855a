//! Making matrices on a device, and how numbers get there.

use super::{Device, Mat};
use crate::program::column::{Column, Grid};
use crate::program::record::Symbol;

impl Device {
    /// A real matrix whose entries must all be set before they are used.
    pub fn blank(&self, rows: usize, cols: usize) -> Mat {
        Mat::allocate(self, rows, cols, false)
    }

    /// As [`blank`](Self::blank), complex if asked.
    pub fn blank_in(&self, complex: bool, rows: usize, cols: usize) -> Mat {
        Mat::allocate(self, rows, cols, complex)
    }

    pub fn zeros(&self, rows: usize, cols: usize) -> Mat {
        self.filled(rows, cols, 0.0)
    }

    pub fn filled(&self, rows: usize, cols: usize, value: f64) -> Mat {
        let out = self.blank(rows, cols);
        out.fill(value);
        out
    }

    /// A 1 × 1 matrix, which entrywise operations broadcast.
    pub fn scalar(&self, value: f64) -> Mat {
        self.filled(1, 1, value)
    }

    pub fn identity(&self, order: usize) -> Mat {
        let out = self.zeros(order, order);
        out.diagonal().fill(1.0);
        out
    }

    pub fn upload(&self, grid: &Grid) -> Mat {
        self.recorded(grid.rows(), grid.cols(), &|entry| grid.entries()[entry].symbol(0))
            .unwrap_or_else(|| self.load(grid.rows(), grid.cols(), &|entry| grid.entries()[entry].values()))
    }

    /// A 1 × 1 matrix from a column over the instances or the systems.
    pub fn upload_scalar(&self, column: &Column) -> Mat {
        self.recorded(1, 1, &|_| column.symbol(0)).unwrap_or_else(|| self.load(1, 1, &|_| column.values()))
    }

    /// A `depth` × 1 matrix from a column that has so many entries for each of the `systems`.
    pub fn upload_rows(&self, column: &Column, depth: usize, systems: usize) -> Mat {
        self.recorded(depth, 1, &|row| column.symbol(row))
            .unwrap_or_else(|| self.upload_flat(depth, 1, column.values(), systems))
    }

    /// A recorded 1 × 1 matrix.
    pub(super) fn symbol(&self, value: Symbol) -> Mat {
        self.recorded(1, 1, &|_| value).expect("symbols go with a recording")
    }

    fn recorded(&self, rows: usize, cols: usize, entry: &dyn Fn(usize) -> Symbol) -> Option<Mat> {
        let recorder = self.recorder()?;
        let out = self.blank(rows, cols);
        recorder.hand(out.view().buffer(), &(0..rows * cols).map(entry).collect::<Vec<_>>());
        Some(out)
    }

    /// A matrix from flat values: entry e (row after row) of system s is `values[e * systems + s]`.
    /// Short values repeat, so a batch's column over rows loads as a `depth` × 1 matrix.
    pub fn upload_flat(&self, rows: usize, cols: usize, values: &[f64], systems: usize) -> Mat {
        let period = systems.min(values.len());
        self.load(rows, cols, &|entry| &values[entry * period % values.len()..][..period])
    }

    /// A matrix whose entry e, row after row, is `entry(e)`, repeated over the instances.
    pub fn load<'a>(&self, rows: usize, cols: usize, entry: &dyn Fn(usize) -> &'a [f64]) -> Mat {
        let out = self.blank(rows, cols);
        self.0.write(out.view().buffer(), rows * cols, entry);
        out
    }
}
