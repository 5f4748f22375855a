//! A window on a buffer that cannot reach past it.

/// A strided window on a buffer. Entry (i, j) is at `offset + i * row_step + j * col_step`.
///
/// Steps may be 0 or negative, so transposes, broadcasts, diagonals and Toeplitz matrices cost nothing.
/// Every entry lies in `0..extent`. The CPU back end relies on that, so only this file makes views.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct View {
    buffer: usize,
    extent: usize,
    offset: isize,
    rows: usize,
    cols: usize,
    row_step: isize,
    col_step: isize,
}

impl View {
    /// The first entries of a buffer that holds `extent`, row after row.
    pub fn dense(buffer: usize, extent: usize, rows: usize, cols: usize) -> Self {
        let fits = rows.checked_mul(cols).is_some_and(|len| len <= extent) && isize::try_from(extent).is_ok();
        assert!(fits, "a matrix lies inside its buffer");
        Self { buffer, extent, offset: 0, rows, cols, row_step: cols as isize, col_step: 1 }
    }

    pub fn buffer(&self) -> usize {
        self.buffer
    }

    /// The entries that the buffer must hold.
    pub fn extent(&self) -> usize {
        self.extent
    }

    pub fn offset(&self) -> isize {
        self.offset
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn cols(&self) -> usize {
        self.cols
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    pub fn row_step(&self) -> isize {
        self.row_step
    }

    pub fn col_step(&self) -> isize {
        self.col_step
    }

    pub fn at(&self, i: usize, j: usize) -> isize {
        self.offset + i as isize * self.row_step + j as isize * self.col_step
    }

    pub fn len(&self) -> usize {
        self.rows * self.cols
    }

    /// Whether its entries follow one another, row after row.
    pub fn is_dense(&self) -> bool {
        (self.cols <= 1 || self.col_step == 1) && (self.rows <= 1 || self.row_step == self.cols as isize)
    }

    pub fn block(self, row: usize, col: usize, rows: usize, cols: usize) -> Self {
        let fits = |first: usize, len: usize, all: usize| first <= all && len <= all - first;
        assert!(fits(row, rows, self.rows) && fits(col, cols, self.cols), "a block lies inside its matrix");
        Self { offset: self.at(row, col), rows, cols, ..self }
    }

    pub fn transposed(self) -> Self {
        Self { rows: self.cols, cols: self.rows, row_step: self.col_step, col_step: self.row_step, ..self }
    }

    /// The diagonal, as a column.
    pub fn diagonal(self) -> Self {
        Self { rows: self.rows.min(self.cols), cols: 1, row_step: self.row_step + self.col_step, ..self }
    }

    /// Repeats a single row or column.
    #[inline(always)]
    pub fn broadcast(self, rows: usize, cols: usize) -> Self {
        let step = |have: usize, want: usize, step: isize| {
            assert!(
                have == want || have == 1,
                "a {}x{} matrix does not stretch to {rows}x{cols}",
                self.rows,
                self.cols
            );
            if have == want { step } else { 0 }
        };
        let (row_step, col_step) = (step(self.rows, rows, self.row_step), step(self.cols, cols, self.col_step));
        Self { rows, cols, row_step, col_step, ..self }
    }

    /// The same shape, `by` entries further on.
    pub fn shifted(self, by: isize) -> Self {
        Self { offset: self.offset.saturating_add(by), ..self }.inside(0, self.extent)
    }

    /// The same window on another buffer of that extent.
    pub fn in_buffer(self, buffer: usize) -> Self {
        Self { buffer, ..self }
    }

    /// Another window on the entries of this dense one, from its entry `first` on.
    pub fn strided(self, first: usize, (rows, cols): (usize, usize), row_step: isize, col_step: isize) -> Self {
        assert!(self.is_dense(), "only a dense matrix has another shape");
        let offset = self.offset.saturating_add_unsigned(first);
        Self { offset, rows, cols, row_step, col_step, ..self }.inside(self.offset, self.len())
    }

    /// Checks that its corners are among the `len` entries from `start` on.
    fn inside(self, start: isize, len: usize) -> Self {
        if self.rows > 0 && self.cols > 0 {
            let down = self.row_step.saturating_mul(isize::try_from(self.rows - 1).unwrap_or(isize::MAX));
            let across = self.col_step.saturating_mul(isize::try_from(self.cols - 1).unwrap_or(isize::MAX));
            let least = self.offset.saturating_add(down.min(0)).saturating_add(across.min(0));
            let most = self.offset.saturating_add(down.max(0)).saturating_add(across.max(0));
            assert!(least >= start && most < start + len as isize, "a view lies inside its matrix");
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;

    use super::*;

    #[test]
    fn a_view_is_made_just_if_all_its_entries_lie_inside() {
        let (mut random, whole) = (fastrand::Rng::with_seed(3), View::dense(0, 30, 5, 4).block(1, 0, 3, 4));
        for _ in 0..300 {
            let (first, shape) = (random.usize(..14), (random.usize(1..4), random.usize(1..4)));
            let [down, across] = [0; 2].map(|_| random.isize(-4..=4));
            let place = |k: usize| first as isize + (k / shape.1) as isize * down + (k % shape.1) as isize * across;
            let is_inside = (0..shape.0 * shape.1).all(|k| (0..12).contains(&place(k)));
            assert_eq!(catch_unwind(|| whole.strided(first, shape, down, across)).is_ok(), is_inside);
        }
        assert_eq!(whole.shifted(14).at(2, 3), 29);
        assert!(catch_unwind(|| whole.shifted(15)).is_err());
        assert!(catch_unwind(|| whole.strided(0, (5, 1), 1 << 62, 0)).is_err());
        assert!(catch_unwind(|| whole.block(usize::MAX, 0, 2, 1)).is_err());
        assert!(catch_unwind(|| View::dense(0, 30, 1 << 32, 1 << 32)).is_err());
    }
}
