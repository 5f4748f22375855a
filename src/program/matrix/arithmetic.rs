//! Products, sums and entrywise functions. Entrywise operands broadcast, and real ones mix with complex.

use std::borrow::Borrow;
use std::ops::{Add, Mul, Sub};

use super::{Function, Mat, Op, Reduction, View};

/// Writing through a handle. A factor of a product must not overlap its output.
impl Mat {
    pub fn fill(&self, value: f64) {
        self.device().map(self.view(), Function::Fill(value), [self.view(); 3]);
        self.clear_imaginary();
    }

    fn clear_imaginary(&self) {
        if let Some(part) = self.imaginary_view() {
            self.device().map(part, Function::Fill(0.0), [part; 3]);
        }
    }

    pub fn set(&self, source: &Mat) {
        self.set_linear(Function::Copy, source);
    }

    fn set_linear(&self, function: Function, source: &Mat) {
        self.device().map(self.view(), function, [source.view(); 3]);
        match source.imaginary_view() {
            Some(part) => self.device().map(self.imaginary_output(), function, [part; 3]),
            None => self.clear_imaginary(),
        }
    }

    fn imaginary_output(&self) -> View {
        self.imaginary_view().expect("a complex result goes into a complex matrix")
    }

    /// `self = function(x, y, z)` on the real parts; repeat an argument that it does not use.
    pub fn set_map(&self, function: Function, args: [&Mat; 3]) {
        self.device().map(self.view(), function, [args[0].view(), args[1].view(), args[2].view()]);
    }

    /// `self = a + b`.
    pub fn set_plus(&self, a: &Mat, b: &Mat) {
        self.set_sum(Function::Add, a, b);
    }

    fn set_sum(&self, function: Function, a: &Mat, b: &Mat) {
        self.set_map(function, [a, b, b]);
        let (function, x, y) = match (a.imaginary_view(), b.imaginary_view()) {
            (None, None) => return self.clear_imaginary(),
            (Some(x), Some(y)) => (function, x, y),
            (Some(x), None) => (Function::Copy, x, x),
            (None, Some(y)) => (Function::Scale(if function == Function::Add { 1.0 } else { -1.0 }), y, y),
        };
        self.device().map(self.imaginary_output(), function, [x, y, y]);
    }

    /// `self += term`.
    pub fn increase(&self, term: &Mat) {
        self.set_sum(Function::Add, self, term);
    }

    /// `self = chosen` where the real `mask` is not 0. This is how a converged instance is frozen.
    pub fn set_where(&self, mask: &Mat, chosen: &Mat) {
        self.set_map(Function::Select, [mask, chosen, self]);
        if let Some(part) = self.im() {
            part.set_where(mask, &chosen.im().unwrap_or_else(|| self.device().scalar(0.0)));
        }
    }

    /// Sets this column to `reduction` of each row of `source`, in the real and imaginary parts alike.
    pub fn set_reduced(&self, reduction: Reduction, source: &Mat) {
        assert!((self.rows(), self.cols()) == (source.rows(), 1), "a reduction gives one entry per row");
        self.device().run(&Op::Reduce { out: self.view(), reduction, a: source.view() });
        match source.imaginary_view() {
            Some(a) => self.device().run(&Op::Reduce { out: self.imaginary_output(), reduction, a }),
            None => self.clear_imaginary(),
        }
    }

    /// `self = a b`.
    pub fn set_product(&self, a: &Mat, b: &Mat) {
        self.product(None, a, b, false);
    }

    /// `self += a b`.
    pub fn add_product(&self, a: &Mat, b: &Mat) {
        self.product(Some(self), a, b, false);
    }

    /// `self = start + a b`.
    pub fn set_plus_product(&self, start: &Mat, a: &Mat, b: &Mat) {
        self.product(Some(start), a, b, false);
    }

    /// `self -= a b`.
    pub fn subtract_product(&self, a: &Mat, b: &Mat) {
        self.product(Some(self), a, b, true);
    }

    fn product(&self, start: Option<&Mat>, a: &Mat, b: &Mat, subtract: bool) {
        let (shape, left, right) = ((self.rows(), self.cols()), (a.rows(), a.cols()), (b.rows(), b.cols()));
        assert!(left.1 == right.0 && shape == (left.0, right.1), "{left:?} times {right:?} is not {shape:?}");
        if self.view().len() == 0 {
            return;
        }
        let run = |out, start, a, b, subtract| self.device().run(&Op::Product { out, start, a, b, subtract });
        run(self.view(), start.map(Mat::view), a.view(), b.view(), subtract);
        if !(self.is_complex() || a.is_complex() || b.is_complex()) {
            return;
        }
        if let (Some(x), Some(y)) = (a.imaginary_view(), b.imaginary_view()) {
            run(self.view(), Some(self.view()), x, y, !subtract);
        }
        let (out, mut start) = (self.imaginary_output(), start.and_then(Mat::imaginary_view));
        let crossed = [a.imaginary_view().map(|x| (x, b.view())), b.imaginary_view().map(|y| (a.view(), y))];
        for (x, y) in crossed.into_iter().flatten() {
            run(out, start.replace(out), x, y, subtract);
        }
        match start {
            Some(start) if start == out => {}
            Some(start) => self.device().map(out, Function::Copy, [start; 3]),
            None => self.clear_imaginary(),
        }
    }
}

/// New matrices from old.
impl Mat {
    /// A blank matrix of the shape and field that `operands` broadcast to.
    fn blank_for(operands: &[&Mat]) -> Mat {
        let size = |of: fn(&Mat) -> usize| operands.iter().map(|mat| of(mat)).find(|&size| size != 1).unwrap_or(1);
        operands[0].device().blank_in(operands.iter().any(|mat| mat.is_complex()), size(Mat::rows), size(Mat::cols))
    }

    fn real_map(function: Function, args: [&Mat; 3]) -> Mat {
        let out = Self::blank_for(&args);
        assert!(!out.is_complex(), "{function:?} takes real matrices");
        out.set_map(function, args);
        out
    }

    pub fn copy(&self) -> Mat {
        self.copy_in(false)
    }

    /// A copy, made complex if asked.
    pub fn copy_in(&self, complex: bool) -> Mat {
        let out = self.device().blank_in(complex || self.is_complex(), self.rows(), self.cols());
        out.set(self);
        out
    }

    /// A matrix from rows of blocks.
    pub fn assemble(blocks: &[&[&Mat]]) -> Mat {
        let (rows, cols) = (blocks.iter().map(|row| row[0].rows()).sum(), blocks[0].iter().map(|mat| mat.cols()).sum());
        let out =
            blocks[0][0].device().blank_in(blocks.iter().copied().flatten().any(|mat| mat.is_complex()), rows, cols);
        let mut top = 0;
        for row in blocks {
            let mut left = 0;
            for block in *row {
                out.block(top..top + row[0].rows(), left..left + block.cols()).set(block);
                left += block.cols();
            }
            top += row[0].rows();
        }
        out
    }

    pub fn scaled(&self, factor: f64) -> Mat {
        let out = Self::blank_for(&[self]);
        out.set_linear(Function::Scale(factor), self);
        out
    }

    /// `self + a b`.
    pub fn plus_product(&self, a: &Mat, b: &Mat) -> Mat {
        let out = self.device().blank_in(self.is_complex() || a.is_complex() || b.is_complex(), a.rows(), b.cols());
        out.product(Some(&self.broadcast(a.rows(), b.cols())), a, b, false);
        out
    }

    /// The entrywise product; with a column it scales the rows, and with a row the columns.
    pub fn times(&self, other: &Mat) -> Mat {
        match (self.im(), other.im()) {
            (_, None) => self.by_real(Function::Multiply, other),
            (None, Some(_)) => other.by_real(Function::Multiply, self),
            (Some(x), Some(y)) => {
                let out = self.times(&other.re());
                out.re().set_map(Function::MultiplyAdd, [&x, &y.scaled(-1.0), &out]);
                out.im().inspect(|part| part.set_map(Function::MultiplyAdd, [self, &y, part]));
                out
            }
        }
    }

    /// The entrywise quotient.
    pub fn over(&self, other: &Mat) -> Mat {
        let Some(y) = other.im() else { return self.by_real(Function::Divide, other) };
        // Scaled first, so that squaring neither overflows nor underflows.
        let size = other.abs();
        let (x, y) = (other.re().over(&size), y.over(&size));
        let square = x.times(&x) + y.times(&y);
        self.times(&Mat::complex(&x, &y.scaled(-1.0))).over(&square.times(&size))
    }

    fn by_real(&self, function: Function, real: &Mat) -> Mat {
        let out = Self::blank_for(&[self, real]);
        out.set_map(function, [self, real, real]);
        if let (Some(out), Some(part)) = (out.im(), self.im()) {
            out.set_map(function, [&part, real, real]);
        }
        out
    }

    /// The absolute values; for a complex matrix |re| + |im|, which is within √2 of them.
    pub fn abs(&self) -> Mat {
        let real = Self::real_map(Function::Abs, [&self.re(); 3]);
        self.im().inspect(|part| real.increase(&part.abs()));
        real
    }

    pub fn sqrt(&self) -> Mat {
        Self::real_map(Function::Sqrt, [self; 3])
    }

    pub fn max(&self, other: &Mat) -> Mat {
        Self::real_map(Function::Max, [self, other, other])
    }

    pub fn min(&self, other: &Mat) -> Mat {
        Self::real_map(Function::Min, [self, other, other])
    }

    /// 1 where `self < other`, else 0.
    pub fn less(&self, other: &Mat) -> Mat {
        Self::real_map(Function::Less, [self, other, other])
    }

    /// `chosen` where this real matrix is not 0, else `other`.
    pub fn select(&self, chosen: &Mat, other: &Mat) -> Mat {
        let out = Self::blank_for(&[self, chosen, other]);
        out.set(other);
        out.set_where(self, chosen);
        out
    }

    fn reduce(&self, reduction: Reduction) -> Mat {
        let out = self.device().blank_in(self.is_complex(), self.rows(), 1);
        out.set_reduced(reduction, self);
        out
    }

    /// The row sums, as a column.
    pub fn row_sums(&self) -> Mat {
        self.reduce(Reduction::Sum)
    }

    /// The largest [`abs`](Self::abs) in each row, as a column.
    pub fn row_largest(&self) -> Mat {
        if self.is_complex() { self.abs().row_largest() } else { self.reduce(Reduction::Largest) }
    }

    /// The largest [`abs`](Self::abs) of all, as a 1 × 1 matrix.
    pub fn largest(&self) -> Mat {
        if self.cols() == 1 { self.t().row_largest() } else { self.row_largest().largest() }
    }

    /// The row of this column's largest [`abs`](Self::abs), as a 1 × 1 matrix.
    pub(super) fn place_of_largest(&self) -> Mat {
        if self.is_complex() { self.abs().place_of_largest() } else { self.t().reduce(Reduction::PlaceOfLargest) }
    }

    /// Row i is this matrix's row number `places[i]`, which may differ by instance.
    pub fn gather(&self, places: &Mat) -> Mat {
        assert!(places.cols() == 1 && self.rows() > 0, "a column of places picks from some rows");
        let out = self.device().blank_in(self.is_complex(), places.rows(), self.cols());
        self.device().run(&Op::Gather { out: out.view(), a: self.view(), places: places.view() });
        if let Some(a) = self.imaginary_view() {
            self.device().run(&Op::Gather { out: out.imaginary_output(), a, places: places.view() });
        }
        out
    }
}

fn entrywise(function: Function, a: &Mat, b: &Mat) -> Mat {
    let out = Mat::blank_for(&[a, b]);
    out.set_sum(function, a, b);
    out
}

fn matrix_product(a: &Mat, b: &Mat) -> Mat {
    let out = a.device().blank_in(a.is_complex() || b.is_complex(), a.rows(), b.cols());
    out.set_product(a, b);
    out
}

macro_rules! operator {
    ($name:ident $method:ident $body:expr) => {
        operator!($name $method $body, Mat);
        operator!($name $method $body, &Mat);
    };
    ($name:ident $method:ident $body:expr, $left:ty) => {
        impl<M: Borrow<Mat>> $name<M> for $left {
            type Output = Mat;
            fn $method(self, other: M) -> Mat {
                $body(self.borrow(), other.borrow())
            }
        }
    };
}
operator!(Add add |a, b| entrywise(Function::Add, a, b));
operator!(Sub sub |a, b| entrywise(Function::Subtract, a, b));
operator!(Mul mul matrix_product);
