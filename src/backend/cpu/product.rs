//! Matrix products in register tiles.

use pulp::Simd;

use super::operand::{Loop, Machine, Operand, Shape, unroll};

/// Rows in a register tile.
const TILE_ROWS: usize = 4;
/// The inner length of a packed panel, which then fills most of the first-level cache.
const PANEL_DEPTH: usize = 128;
/// The widest panel: four vectors of eight.
const PANEL_WIDTH: usize = 32;

/// `out = start ± a b`. Its unsafe methods all need the operands to cover `shape` and `inner`.
#[derive(Clone, Copy)]
pub(super) struct Product {
    pub out: Operand,
    pub start: Option<Operand>,
    pub a: Operand,
    pub b: Operand,
    pub shape: Shape,
    pub inner: usize,
    pub subtract: bool,
}

impl Product {
    /// For the interleaved layout, where every entry is a vector of `lanes` instances.
    ///
    /// # Safety
    /// The operands must cover the shape.
    pub unsafe fn interleaved(&self, machine: Machine, lanes: usize) {
        // SAFETY: passed on from the caller.
        unsafe { self.tiled::<false>(machine, tile_cols(lanes)) }
    }

    /// For the dense layout, with vectors of `lanes` neighbouring columns.
    ///
    /// # Safety
    /// The operands must cover the shape.
    pub unsafe fn dense(&self, machine: Machine, lanes: usize) {
        let turned = self.transposed();
        // SAFETY: the transposed product touches the same entries.
        unsafe {
            match (self.has_vectors(lanes), turned.has_vectors(lanes)) {
                (true, _) => self.by_columns(machine, lanes),
                (_, true) => turned.by_columns(machine, lanes),
                _ => self.tiled::<false>(machine, 4),
            }
        }
    }

    fn has_vectors(&self, lanes: usize) -> bool {
        let contiguous = self.out.col == 1 && self.start.is_none_or(|start| start.col == 1);
        contiguous && lanes > 1 && self.shape.cols >= lanes && (self.b.col == 1 || self.shape.rows >= TILE_ROWS)
    }

    fn transposed(&self) -> Self {
        Self {
            out: self.out.transposed(),
            start: self.start.map(Operand::transposed),
            a: self.b.transposed(),
            b: self.a.transposed(),
            shape: Shape { rows: self.shape.cols, cols: self.shape.rows, ..self.shape },
            ..*self
        }
    }

    /// The part with its corner at entry (i, j) of group g.
    #[inline(always)]
    fn part(&self, g: usize, i: usize, j: usize, shape: Shape) -> Self {
        let start = self.start.map(|start| start.from(g, i, j));
        Self { out: self.out.from(g, i, j), start, a: self.a.from(g, i, 0), b: self.b.from(g, 0, j), shape, ..*self }
    }

    unsafe fn by_columns(&self, machine: Machine, lanes: usize) {
        let whole = self.shape.cols / lanes * lanes;
        let vectors = self.part(0, 0, 0, Shape { cols: whole, ..self.shape });
        let rest = self.part(0, 0, whole, Shape { cols: self.shape.cols - whole, ..self.shape });
        // SAFETY: the two parts divide the columns between them, and `vectors` has whole vectors of them.
        unsafe {
            if self.inner > 0 && (self.b.col != 1 || (self.shape.rows >= 32 && self.inner * whole > 2048)) {
                vectors.packed(machine, lanes);
            } else {
                vectors.in_vectors(machine, lanes);
            }
            rest.tiled::<false>(machine, 4);
        }
    }

    unsafe fn in_vectors(&self, machine: Machine, lanes: usize) {
        let wide = |operand: Operand| Operand { col: lanes as isize, ..operand };
        let shape = Shape { cols: self.shape.cols / lanes, ..self.shape };
        let product = Self { out: wide(self.out), start: self.start.map(wide), b: wide(self.b), shape, ..*self };
        // SAFETY: `out`, `start` and `b` have neighbouring columns, so `lanes` of them make one entry.
        unsafe { product.tiled::<true>(machine.with_width(true), tile_cols(lanes)) }
    }

    /// Copies `b` a panel at a time, so that the panel stays in cache while the rows of `a` pass.
    unsafe fn packed(&self, machine: Machine, lanes: usize) {
        #[repr(align(64))]
        struct Panel([f64; PANEL_DEPTH * PANEL_WIDTH]);
        let mut panel = std::mem::MaybeUninit::<Panel>::uninit();
        let width = tile_cols(lanes) * lanes;
        // SAFETY: only the field's address is taken.
        let start = unsafe { &raw mut (*panel.as_mut_ptr()).0 }.cast();
        let packed = Operand { start, group: 0, row: width as isize, col: 1 };
        for g in 0..self.shape.groups {
            for k in (0..self.inner).step_by(PANEL_DEPTH) {
                for j in (0..self.shape.cols).step_by(width) {
                    let (inner, cols) = (PANEL_DEPTH.min(self.inner - k), width.min(self.shape.cols - j));
                    let part = self.part(g, 0, j, Shape { groups: 1, cols, ..self.shape });
                    let start = if k == 0 { part.start } else { Some(part.out) };
                    // SAFETY: `inner` × `cols` entries lie in `b` from row k on, and fit the panel. The product
                    // reads only those, after they are written.
                    unsafe {
                        for row in 0..inner {
                            let (from, to) = (part.b.from(0, k + row, 0), packed.from(0, row, 0));
                            if from.col == 1 {
                                to.start.copy_from_nonoverlapping(from.start, cols);
                            } else {
                                (0..cols).for_each(|col| to.put::<f64>(0, col, from.get(0, col)));
                            }
                        }
                        Self { start, a: part.a.from(0, 0, k), b: packed, inner, ..part }.in_vectors(machine, lanes);
                    }
                }
            }
        }
    }

    /// Covers the shape with whole tiles, then its edges with smaller ones. With `SPLAT`, the
    /// entries of `a` are single numbers.
    #[inline(always)]
    unsafe fn tiled<const SPLAT: bool>(&self, machine: Machine, tile_cols: usize) {
        let Shape { groups, rows, cols } = self.shape;
        let (whole_rows, whole_cols) = (rows & !(TILE_ROWS - 1), cols & !(tile_cols - 1));
        if (whole_rows, whole_cols) == (rows, cols) {
            // SAFETY: passed on from the caller.
            return unsafe { self.cover::<SPLAT>(machine, TILE_ROWS, tile_cols) };
        }
        for (i, rows) in [(0, whole_rows), (whole_rows, rows - whole_rows)] {
            for (j, cols) in [(0, whole_cols), (whole_cols, cols - whole_cols)] {
                if rows > 0 && cols > 0 {
                    let part = self.part(0, i, j, Shape { groups, rows, cols });
                    // SAFETY: the part lies inside the shape.
                    unsafe { part.cover::<SPLAT>(machine, rows.min(TILE_ROWS), cols.min(tile_cols)) }
                }
            }
        }
    }

    unsafe fn cover<const SPLAT: bool>(&self, machine: Machine, tile_rows: usize, tile_cols: usize) {
        macro_rules! sizes {
            ($($m:literal $n:literal),*) => {
                match (tile_rows, tile_cols) {
                    $(($m, $n) => Tiles::<$m, $n, SPLAT>(self).on(machine),)*
                    _ => unreachable!("tiles are at most 4 by 4"),
                }
            };
        }
        // SAFETY: the tiles stay inside the shape, which the caller vouches for.
        unsafe { sizes!(4 4, 4 3, 4 2, 4 1, 3 4, 3 3, 3 2, 3 1, 2 4, 2 3, 2 2, 2 1, 1 4, 1 3, 1 2, 1 1) }
    }
}

/// AVX2 has 16 vector registers where AVX-512 and NEON have 32.
fn tile_cols(lanes: usize) -> usize {
    if lanes == 4 { 2 } else { 4 }
}

struct Tiles<'a, const M: usize, const N: usize, const SPLAT: bool>(&'a Product);

impl<const M: usize, const N: usize, const SPLAT: bool> Loop for Tiles<'_, M, N, SPLAT> {
    #[inline(always)]
    unsafe fn run<S: Simd>(&self, simd: S) {
        let product = *self.0;
        for g in 0..product.shape.groups {
            for i in 0..product.shape.rows / M {
                for j in 0..product.shape.cols / N {
                    // SAFETY: a whole tile is left from this corner on.
                    unsafe { Self::tile(simd, &product.part(g, i * M, j * N, product.shape)) }
                }
            }
        }
    }
}

impl<const M: usize, const N: usize, const SPLAT: bool> Tiles<'_, M, N, SPLAT> {
    /// # Safety
    /// See [`Loop::run`].
    #[inline(always)]
    unsafe fn on(&self, machine: Machine) {
        // SAFETY: passed on from the caller, who splats only beside whole vectors.
        unsafe { if SPLAT { machine.run_wide(self) } else { machine.run(self) } }
    }

    /// # Safety
    /// The operands must cover M rows and N columns of the product.
    #[inline(always)]
    unsafe fn tile<S: Simd>(simd: S, product: &Product) {
        let Product { out, start, mut a, mut b, inner, subtract, .. } = *product;
        let zero = simd.splat_f64s(0.0);
        let (mut sums, mut right) = ([[zero; 4]; 4], [zero; 4]);
        // SAFETY: i < M and j < N, and `a` and `b` move on `inner` times.
        unsafe {
            if let Some(start) = start {
                unroll!(i < M of 4, unroll!(j < N of 4, sums[i][j] = start.get(i, j)));
            }
            // −(−s + ab) has the bits of s − ab, so one inner loop serves both signs.
            if subtract {
                unroll!(i < M of 4, unroll!(j < N of 4, sums[i][j] = simd.neg_f64s(sums[i][j])));
            }
            for _ in 0..inner {
                unroll!(j < N of 4, right[j] = b.get(0, j));
                unroll!(i < M of 4, {
                    let left = if SPLAT { simd.splat_f64s(a.get(i, 0)) } else { a.get(i, 0) };
                    unroll!(j < N of 4, sums[i][j] = simd.mul_add_f64s(left, right[j], sums[i][j]));
                });
                (a, b) = (a.from(0, 0, 1), b.from(0, 1, 0));
            }
            if subtract {
                unroll!(i < M of 4, unroll!(j < N of 4, sums[i][j] = simd.sub_f64s(zero, sums[i][j])));
            }
            unroll!(i < M of 4, unroll!(j < N of 4, out.put(i, j, sums[i][j])));
        }
    }
}
