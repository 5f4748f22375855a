//! e^(Tx) for a sub-generator T, read at many x, by uniformisation and squaring.
//!
//! The loss is kept as one more, absorbing, phase, and each square is scaled to rows of sum 1. So a
//! slow phase keeps its digits beside a fast one, and small entries are as accurate as large ones.

use super::{pace, rounding};
use crate::program::column::{Column, entrywise};
use crate::program::matrix::{Fallible, Function, Mat};

/// The first square is built from a step at least this many halvings shorter.
const HALVINGS: i32 = 4;
/// The chance of more jumps than this within one step underflows.
const MAX_CHAIN: usize = 160;

pub(crate) struct Exponential {
    /// (n + 1) × (n + 1): one step of the uniformised chain.
    jumps: Mat,
    /// Its steps per unit of x, over the instances.
    rate: Column,
    /// The relative error at 0, and its growth per unit of x.
    error: Column,
    error_slope: Column,
}

impl Exponential {
    /// `rates` is n × (n + 1): T, whose diagonal is not read, and then the rates of loss.
    pub fn new(rates: &Mat) -> Fallible<Self> {
        let (device, moves) = (rates.device(), rates.copy());
        moves.diagonal().fill(0.0);
        let events = pace(&moves, &moves.abs().row_sums());
        Self::with_errors(&moves, &device.scalar(rounding(device, rates.rows())), &events)
    }

    /// For `rates` that are off by `error`, met `events` times per unit of x.
    pub(super) fn with_errors(rates: &Mat, error: &Mat, events: &Mat) -> Fallible<Self> {
        let (n, device) = (rates.rows(), rates.device());
        let jumps = device.blank_in(rates.is_complex(), n + 1, n + 1);
        jumps.row(n).fill(0.0);
        jumps.row_range(0..n).set(rates);
        jumps.diagonal().fill(0.0);
        let fastest = jumps.abs().row_sums().largest() + device.scalar(device.tiny().sqrt());
        let rate = if rates.is_complex() { fastest.scaled(2.0) } else { fastest };
        jumps.set(&jumps.over(&rate));
        jumps.diagonal().set(&(device.scalar(1.0) - jumps.row_sums()));
        let read = Mat::assemble(&[&[&rate, error, &error.times(events)]]).read_grid()?;
        let [rate, error, error_slope] = [0, 1, 2].map(|j| read[(0, j)].clone());
        Ok(Self { jumps, rate, error, error_slope })
    }

    /// The relative error of the entries at `x`.
    pub fn error(&self, x: &Column) -> Column {
        (&self.error_slope * x + &self.error) * 2.0
    }

    /// Row k is `start[k] · e^(Tx)` and then the loss, with x at `k * instances + i`. `start` has n
    /// columns, or n + 1 with a loss of its own; a single row of it serves all `depth`.
    pub fn rows(&self, start: &Mat, x: &Column, depth: usize) -> Fallible<Mat> {
        let (width, device) = (self.jumps.rows(), self.jumps.device());
        let steps = entrywise!(rate = self.rate, x => (rate * x).min(1e300));
        let whole = Column::formula([&steps], |[x]| if x < 4e15 { x as i64 as f64 } else { x }, |[x]| x.floor());
        let upload = |column: &Column| device.upload_rows(column, depth, device.count());
        let (fraction, left) = (upload(&(&steps - &whole)), upload(&whole));
        let bits = if device.is_recording() { 0 } else { (whole.largest() + 0.5).log2().floor().max(-1.0) as i32 + 1 };

        let complex = start.is_complex() || self.jumps.is_complex();
        let rows = device.blank_in(complex, depth, width);
        device.tiles(3 * depth * width + bits as usize * width * width, || {
            let first = device.blank_in(complex, start.rows(), width);
            first.fill(0.0);
            first.col_range(0..start.cols()).set(start);
            self.within_a_step(&rows, first, &fraction);
            if device.is_recording() {
                rows.multiply_by_power(&self.squares(1)[0], &whole, stochastic);
            }
            for (bit, square) in self.squares(bits).iter().enumerate().rev() {
                let span = device.scalar(2f64.powi(bit as i32));
                let reaches = left.less(&span).less(&device.scalar(0.5));
                rows.set_where(&reaches, &(&rows * square));
                left.set_map(Function::MultiplyAdd, [&reaches, &span.scaled(-1.0), &left]);
            }
            Ok(())
        })?;
        Ok(rows)
    }

    /// n × (n + 1): e^(Tx) and the loss, for one x per instance.
    pub fn matrix(&self, x: &Column) -> Fallible<Mat> {
        let n = self.jumps.rows() - 1;
        self.rows(&self.jumps.device().identity(n), x, n)
    }

    /// The terms of the exponential series that reach the device's precision at a norm of 1.
    fn terms(&self) -> usize {
        if self.jumps.device().epsilon() < 1e-10 { 17 } else { 10 }
    }

    /// A Poisson number of jumps, of mean `fraction`, by Horner's rule.
    fn within_a_step(&self, rows: &Mat, first: Mat, fraction: &Mat) {
        let device = rows.device();
        let mut terms = vec![(first, 1.0)];
        for k in 1..self.terms() + (self.jumps.rows() - 1).min(MAX_CHAIN) {
            let (term, weight) = &terms[k - 1];
            terms.push(((term * &self.jumps).scaled(1.0 / k as f64), weight / k as f64));
        }
        let total = device.zeros(rows.rows(), 1);
        rows.fill(0.0);
        for (term, weight) in terms.iter().rev() {
            rows.set_map(Function::MultiplyAdd, [rows, fraction, term]);
            if let (Some(rows), Some(term)) = (rows.im(), term.im()) {
                rows.set_map(Function::MultiplyAdd, [&rows, fraction, &term]);
            }
            total.set_map(Function::MultiplyAdd, [&total, fraction, &device.scalar(*weight)]);
        }
        rows.set(&rows.times(&device.scalar(1.0).over(&total)));
    }

    /// The exponential over 1, 2, 4, … steps.
    fn squares(&self, count: i32) -> Vec<Mat> {
        if count == 0 {
            return Vec::new();
        }
        let (width, one) = (self.jumps.rows(), self.jumps.device().scalar(1.0));
        // A whole chain of phases may be passed in one step. Its parts must then hold few enough jumps for the series.
        let halvings = HALVINGS.max((4 * (width - 2)).next_power_of_two().ilog2() as i32);
        let mut power = self.jumps.device().identity(width);
        for k in (1..=self.terms() / 2 + (width - 2).min(4)).rev() {
            power = (&self.jumps * &power).scaled(0.5f64.powi(halvings) / k as f64);
            power.diagonal().increase(&one);
        }
        let mut squares = Vec::new();
        for bit in -halvings..count {
            if bit > -halvings {
                power = &power * &power;
            }
            power = stochastic(power);
            if bit >= 0 {
                squares.push(power.clone());
            }
        }
        squares
    }
}

/// Scaled to rows of sum 1.
fn stochastic(power: Mat) -> Mat {
    power.times(&power.device().scalar(1.0).over(&power.row_sums()))
}
