//! Entrywise functions, reductions, and moving rows about.

use pulp::Simd;

use super::operand::{Loop, Machine, Operand, Shape};
use super::vector::{max, min};
use crate::program::matrix::{Function, Reduction};

/// `operands[0] = function(operands[1..])`.
#[derive(Clone, Copy)]
pub(super) struct Map {
    pub function: Function,
    pub operands: [Operand; 4],
    pub shape: Shape,
}

impl Map {
    /// Makes the inner loop as long as it can be: joins rows and groups that follow on from one
    /// another, and runs across the groups where a matrix is too small to be worth a loop.
    #[inline(always)]
    pub fn flatten(&mut self) {
        let Self { operands, shape, .. } = self;
        if shape.cols == 1 {
            (shape.rows, shape.cols) = (1, shape.rows);
            operands.iter_mut().for_each(|operand| operand.col = operand.row);
        } else if operands.iter().all(|operand| operand.row == operand.col * shape.cols as isize) {
            (shape.rows, shape.cols) = (1, shape.rows * shape.cols);
        }
        if shape.rows == 1 && operands.iter().all(|operand| operand.group == operand.col * shape.cols as isize) {
            (shape.groups, shape.cols) = (1, shape.groups * shape.cols);
        } else if shape.cols < shape.groups.min(4) {
            (shape.groups, shape.cols) = (shape.cols, shape.groups);
            operands.iter_mut().for_each(|operand| std::mem::swap(&mut operand.group, &mut operand.col));
        }
    }

    /// For the dense layout, with vectors of `lanes` neighbouring entries where they are contiguous.
    ///
    /// # Safety
    /// The operands must cover the shape.
    pub unsafe fn dense(self, machine: Machine, lanes: usize) {
        let vectors = if self.operands.iter().all(|operand| operand.col == 1) { self.shape.cols / lanes } else { 0 };
        let done = vectors * lanes;
        if vectors > 0 {
            let operands = self.operands.map(|operand| Operand { col: lanes as isize, ..operand });
            // SAFETY: the columns are neighbours, so `lanes` of them make one entry.
            unsafe {
                machine.with_width(true).run(&Self { operands, shape: Shape { cols: vectors, ..self.shape }, ..self })
            }
        }
        let operands = self.operands.map(|operand| operand.from(0, 0, done));
        // SAFETY: these are the columns that are left.
        unsafe { machine.run(&Self { operands, shape: Shape { cols: self.shape.cols - done, ..self.shape }, ..self }) }
    }
}

impl Loop for Map {
    #[inline(always)]
    unsafe fn run<S: Simd>(&self, simd: S) {
        let Self { function, operands: [out, xs, ys, zs], shape } = *self;
        let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
        macro_rules! each {
            ([$($arg:ident = $from:ident),*] => $value:expr) => {
                for g in 0..shape.groups {
                    for i in 0..shape.rows {
                        let out = out.from(g, i, 0);
                        $(let $from = $from.from(g, i, 0);)*
                        for j in 0..shape.cols {
                            // SAFETY: (g, i, j) lies in the shape.
                            $(let $arg: S::f64s = unsafe { $from.get(0, j) };)*
                            let value: S::f64s = $value;
                            // SAFETY: (g, i, j) lies in the shape.
                            unsafe { out.put(0, j, value) }
                        }
                    }
                }
            };
        }
        match function {
            Function::Fill(value) => each!([] => simd.splat_f64s(value)),
            Function::Copy => each!([x = xs] => x),
            Function::Scale(factor) => each!([x = xs] => simd.mul_f64s(x, simd.splat_f64s(factor))),
            Function::Abs => each!([x = xs] => simd.abs_f64s(x)),
            Function::Sqrt => each!([x = xs] => simd.sqrt_f64s(x)),
            Function::Add => each!([x = xs, y = ys] => simd.add_f64s(x, y)),
            Function::Subtract => each!([x = xs, y = ys] => simd.sub_f64s(x, y)),
            Function::Multiply => each!([x = xs, y = ys] => simd.mul_f64s(x, y)),
            Function::Divide => each!([x = xs, y = ys] => simd.div_f64s(x, y)),
            Function::Max => each!([x = xs, y = ys] => max(simd, x, y)),
            Function::Min => each!([x = xs, y = ys] => min(simd, x, y)),
            Function::Less => each!([x = xs, y = ys] => simd.select_f64s(simd.less_than_f64s(x, y), one, zero)),
            Function::Select => each!([x = xs, y = ys, z = zs] => simd.select_f64s(simd.equal_f64s(x, zero), z, y)),
            Function::Gap => {
                each!([x = xs, y = ys, z = zs] => simd.div_f64s(simd.sub_f64s(x, y), simd.add_f64s(simd.abs_f64s(y), z)))
            }
            Function::MultiplyAdd => each!([x = xs, y = ys, z = zs] => simd.mul_add_f64s(x, y, z)),
        }
    }
}

/// Each row of `a`, which has the shape, to one entry of `out`.
#[derive(Clone, Copy)]
pub(super) struct Reduce {
    pub reduction: Reduction,
    pub out: Operand,
    pub a: Operand,
    pub shape: Shape,
}

impl Loop for Reduce {
    #[inline(always)]
    unsafe fn run<S: Simd>(&self, simd: S) {
        let Self { reduction, mut out, mut a, mut shape } = *self;
        if shape.rows == 1 {
            (shape.groups, shape.rows, out.row, a.row) = (1, shape.groups, out.group, a.group);
        }
        let zero = simd.splat_f64s(0.0);
        // Four rows at a time, for each is a chain of dependent operations.
        macro_rules! fold {
            ($start:expr, |$state:ident, $x:ident, $j:ident| $step:expr, $result:expr) => {
                for g in 0..shape.groups {
                    for i in 0..shape.rows / 4 {
                        fold!(@rows g, 4 * i, [0, 1, 2, 3], $start, $state, $x, $j, $step, $result);
                    }
                    for i in shape.rows & !3..shape.rows {
                        fold!(@rows g, i, [0], $start, $state, $x, $j, $step, $result);
                    }
                }
            };
            (@rows $g:expr, $i:expr, [$($row:literal),*], $start:expr, $state:ident, $x:ident, $j:ident, $step:expr, $result:expr) => {
                let (a, out, mut states) = (a.from($g, $i, 0), out.from($g, $i, 0), [$start; 4]);
                for $j in 0..shape.cols {
                    $(
                        // SAFETY: the row and the column lie in the shape.
                        let ($state, $x): (_, S::f64s) = (states[$row], unsafe { a.get($row, $j) });
                        states[$row] = $step;
                    )*
                }
                $(
                    let $state = states[$row];
                    // SAFETY: `out` has an entry for each row of the shape.
                    unsafe { out.put::<S::f64s>($row, 0, $result) }
                )*
            };
        }
        match reduction {
            Reduction::Sum => fold!(zero, |sum, x, j| simd.add_f64s(sum, x), sum),
            Reduction::Largest => fold!(zero, |most, x, j| max(simd, most, simd.abs_f64s(x)), most),
            Reduction::Least => fold!(simd.splat_f64s(f64::MAX), |least, x, j| min(simd, least, x), least),
            Reduction::PlaceOfLargest => fold!(
                (zero, zero),
                |best, x, j| {
                    let larger = simd.less_than_f64s(best.0, simd.abs_f64s(x));
                    let place = simd.select_f64s(larger, simd.splat_f64s(j as f64), best.1);
                    (max(simd, best.0, simd.abs_f64s(x)), place)
                },
                best.1
            ),
        }
    }
}

/// For each instance and each of the shape's rows i, copies row `places[i]` of `a`, which has
/// `rows` rows, to row i of `out`; or exchanges the two.
///
/// # Safety
/// The operands must cover the shape, in entries of `lanes` numbers.
pub(super) unsafe fn move_rows(
    [out, a, places]: [Operand; 3],
    shape: Shape,
    rows: usize,
    lanes: usize,
    exchange: bool,
) {
    for g in 0..shape.groups {
        for i in 0..shape.rows {
            for lane in 0..lanes {
                // SAFETY: `places` has an entry for each row of the shape.
                let place = unsafe { *places.from(g, i, 0).start.add(lane) } as usize;
                let (to, from) = (out.from(g, i, 0), a.from(g, place.min(rows - 1), 0));
                for j in 0..shape.cols {
                    // SAFETY: the place is clamped to the rows of `a`, and j lies in the shape.
                    unsafe {
                        let (to, from) = (to.from(0, 0, j).start.add(lane), from.from(0, 0, j).start.add(lane));
                        if exchange { to.swap(from) } else { *to = *from }
                    }
                }
            }
        }
    }
}
