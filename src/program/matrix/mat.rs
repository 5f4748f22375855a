//! The matrix handle: its storage, its views, and reading it back.

use std::ops::Range;
use std::rc::Rc;

use super::{Device, Fallible, View};
use crate::program::column::{Column, Grid};
use crate::program::record::{Compare, Symbol};

struct Buffer {
    device: Device,
    id: usize,
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.device.0.release(self.id);
    }
}

/// One real or complex matrix for each instance of a batch.
///
/// It is a handle: clones and views share their entries, and `set` and its kin write through them.
/// Use [`copy`](Self::copy) for entries of its own.
#[derive(Clone)]
pub(crate) struct Mat {
    buffer: Rc<Buffer>,
    view: View,
    /// How far behind the real parts the imaginary ones lie; 0 for a real matrix.
    imaginary: isize,
}

impl Mat {
    pub(super) fn allocate(device: &Device, rows: usize, cols: usize, complex: bool) -> Self {
        let plane = (rows * cols).max(1);
        let entries = if complex { 2 * plane } else { plane };
        let id = match device.recorder() {
            Some(recorder) => recorder.allocate_shaped(rows, cols, entries),
            None => device.0.allocate(entries),
        };
        let view = View::dense(id, entries, rows, cols);
        Self { buffer: Rc::new(Buffer { device: device.clone(), id }), view, imaginary: (entries - plane) as isize }
    }

    pub fn complex(re: &Self, im: &Self) -> Self {
        let out = re.device().blank_in(true, re.rows(), re.cols());
        out.re().set(re);
        out.im().inspect(|part| part.set(im));
        out
    }

    pub fn device(&self) -> &Device {
        &self.buffer.device
    }

    /// The real parts, as an operand of a raw instruction.
    pub fn view(&self) -> View {
        self.view
    }

    pub(super) fn imaginary_view(&self) -> Option<View> {
        self.is_complex().then(|| self.view.shifted(self.imaginary))
    }

    pub fn rows(&self) -> usize {
        self.view.rows()
    }

    pub fn cols(&self) -> usize {
        self.view.cols()
    }

    pub fn is_complex(&self) -> bool {
        self.imaginary != 0
    }

    pub fn re(&self) -> Self {
        Self { imaginary: 0, ..self.clone() }
    }

    pub fn im(&self) -> Option<Self> {
        self.imaginary_view().map(|view| Self { view, imaginary: 0, buffer: self.buffer.clone() })
    }

    fn with(&self, view: View) -> Self {
        Self { view, imaginary: self.imaginary, buffer: self.buffer.clone() }
    }

    pub fn block(&self, rows: Range<usize>, cols: Range<usize>) -> Self {
        self.with(self.view.block(rows.start, cols.start, rows.len(), cols.len()))
    }

    pub fn row_range(&self, rows: Range<usize>) -> Self {
        self.block(rows, 0..self.cols())
    }

    pub fn col_range(&self, cols: Range<usize>) -> Self {
        self.block(0..self.rows(), cols)
    }

    pub fn row(&self, i: usize) -> Self {
        self.row_range(i..i + 1)
    }

    pub fn col(&self, j: usize) -> Self {
        self.col_range(j..j + 1)
    }

    pub fn entry(&self, i: usize, j: usize) -> Self {
        self.block(i..i + 1, j..j + 1)
    }

    /// The transpose, not conjugated.
    pub fn t(&self) -> Self {
        self.with(self.view.transposed())
    }

    /// The diagonal, as a column.
    pub fn diagonal(&self) -> Self {
        self.with(self.view.diagonal())
    }

    /// Repeats a single row or column; for reading only.
    pub fn broadcast(&self, rows: usize, cols: usize) -> Self {
        self.with(self.view.broadcast(rows, cols))
    }

    /// The same entries, row after row, in another shape. Copies them if they are scattered.
    pub fn reshape(&self, rows: usize, cols: usize) -> Self {
        assert_eq!(rows * cols, self.view.len(), "reshaping keeps the entries");
        self.strided(0, rows, cols, cols as isize, 1)
    }

    /// Entry (i, j) is entry `first + i * row_step + j * col_step` of this matrix, counted row after
    /// row. With steps of ±1 it is a Toeplitz or Hankel matrix, and its products are convolutions.
    /// Copies the entries if they are scattered.
    pub fn strided(&self, first: usize, rows: usize, cols: usize, row_step: isize, col_step: isize) -> Self {
        if !self.view.is_dense() {
            return self.copy().strided(first, rows, cols, row_step, col_step);
        }
        self.with(self.view.strided(first, (rows, cols), row_step, col_step))
    }

    /// This recorded matrix, moved down by so many rows.
    pub(super) fn shifted(&self, rows: Symbol) -> Self {
        let recorder = self.device().recorder().expect("symbols go with a recording");
        let id = recorder.shift(self.view, rows * Symbol::index(self.view.row_step()));
        let buffer = Rc::new(Buffer { device: self.device().clone(), id });
        Self { buffer, view: self.view.in_buffer(id), imaginary: self.imaginary }
    }

    /// The real parts, row after row, with the instances fastest. So a `depth` × 1 matrix reads as
    /// a column over a batch's rows, and a 1 × 1 as one over its systems.
    pub fn read(&self) -> Fallible<Column> {
        if let Some(recorder) = self.device().recorder() {
            return Ok(recorder.symbols(self.view).into_iter().collect());
        }
        Ok(match self.device().0.read(self.view)? {
            values if values.len() == 1 => Column::Same(values[0]),
            values => Column::Each(values.into()),
        })
    }

    /// The real parts, as a column per entry.
    pub fn read_grid(&self) -> Fallible<Grid> {
        if let Some(symbols) = self.device().recorder().map(|recorder| recorder.symbols(self.view)) {
            return Ok(Grid::from_fn(self.rows(), self.cols(), |i, j| symbols[i * self.cols() + j].into()));
        }
        let values = self.device().0.read(self.view)?;
        let count = values.len() / self.view.len().max(1);
        let entry = |i, j| values[(i * self.cols() + j) * count..][..count].iter().copied().collect();
        Ok(Grid::from_fn(self.rows(), self.cols(), entry))
    }

    /// The real parts of each column, as [`read`](Self::read) gives them.
    pub fn read_columns(&self) -> Fallible<Vec<Column>> {
        if self.cols() == 1 || self.device().is_recording() {
            return (0..self.cols()).map(|j| self.col(j).read()).collect();
        }
        let all = self.device().0.read(self.view.transposed())?;
        Ok(all.chunks((all.len() / self.cols().max(1)).max(1)).map(|column| column.iter().copied().collect()).collect())
    }

    /// Whether this 1 × 1 matrix is above 0 in any instance. A recording takes the answer to be no unless
    /// it can tell, and guards that; [`somewhere`](Self::somewhere) keeps both answers.
    pub fn any(&self) -> Fallible<bool> {
        assert_eq!(self.view.len(), 1, "a loop tests one number per instance");
        match self.device().recorder() {
            Some(recorder) => Ok(!(!recorder.symbols(self.view)[0].above(0.0)).holds()),
            None => self.device().0.any(self.view),
        }
    }
}
