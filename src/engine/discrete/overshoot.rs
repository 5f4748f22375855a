//! The mean of a penalty on the deficit alone, from each phase of a phase-type claim as it crosses 0.
//!
//! The first overshoots are summed one by one. Beyond them the penalty follows a straight line, whose
//! mean is known; or it is left out, and its largest values times the claim's tail bound the error.

use super::penalty::points;
use crate::batch::Outcome;
use crate::kernel::ladder::Phased;
use crate::measure::penalty::{Penalty, SinglePenalty};
use crate::numerics::interval::Interval;
use crate::program::column::Column;
use crate::program::matrix::{Device, Mat};

/// The parts of an octave on which an exponential is bounded. Over one of them the claim's tail falls
/// by no more than e¹¹ before it underflows, and so much can the bound be too high.
const FINE_PARTS: usize = 64;

/// Each is a column over the claim's phases.
pub(super) struct Means {
    pub values: Mat,
    /// Of the absolute values.
    pub sizes: Mat,
    pub absolute_errors: Mat,
}

/// The penalties for overshoots from 1 to `count`, with the systems fastest.
fn table(penalty: &Penalty<'_>, count: usize) -> Column {
    penalty.at(&Column::ZERO, &points(count, penalty.width(), |k| k + 1.0))
}

/// 1 where a penalty is not finite at each of the first `count` overshoots.
pub(super) fn overflows(penalty: &Penalty<'_>, count: usize) -> Outcome<Column> {
    let [overflows] = penalty.case_by_case(|penalty| {
        let (table, width) = (table(penalty, count), penalty.width());
        let of_system = |s: usize| table.values().iter().skip(s % table.len()).step_by(width).any(|w| !w.is_finite());
        Ok([Column::from_fn(width, |s| of_system(s).into())])
    })?;
    Ok(overflows)
}

/// All that its means need of a penalty.
pub(super) struct Overshoots {
    /// Those that are summed one by one, and their penalties.
    count: usize,
    table: Column,
    /// Beyond them: the line's first value, its slope, and the most that the penalty's slope differs.
    line: [Column; 3],
    /// Where there is no line: the penalty's bound on each part of each octave.
    octaves: usize,
    parts: usize,
    bounds: Column,
}

impl Overshoots {
    /// `count` is a power of 2, no claim is larger than `end`, and the law bears the penalty's growth.
    pub fn new(penalty: &Penalty<'_>, count: usize, end: f64, device: &Device) -> Outcome<Self> {
        let (first, octaves) = (count as f64, (end / count as f64).log2().ceil().max(0.0) as usize);
        let [is_steep] =
            penalty.case_by_case(|penalty| Ok([f64::from(penalty.singles()[0].may_grow_exponentially()).into()]))?;
        let parts = if penalty.batch.enough(&is_steep)? > 0.0 { FINE_PARTS.min(count) } else { 1 };
        let largest = 1.0 / device.tiny();
        // A line serves if its slopes part by less than the penalty's size over the next octave.
        let trend = |penalty: &SinglePenalty| {
            let size = penalty.range([Interval::ZERO, Interval::new(first, 2.0 * first)]).magnitude();
            penalty
                .trend(0.0, Interval::new(first, end))
                .filter(|(_, slope)| slope.radius() * first <= size && size < largest)
        };
        // What overflows the device meets a tail that has underflowed, unless the mean diverges.
        let bound = |penalty: &SinglePenalty, at: usize| {
            let start = first * 2f64.powi((at / parts) as i32);
            let [lo, hi] = [at % parts, at % parts + 1].map(|part| start + start * part as f64 / parts as f64);
            penalty.range([Interval::ZERO, Interval::new(lo + 1.0, hi)]).magnitude().min(largest)
        };
        let [table, start, slope, spread, bounds] = penalty.case_by_case(|penalty| {
            // Where the penalty overflows, the law has long since ended.
            let table = table(penalty, count).map(|w| if w.is_finite() { w } else { 0.0 });
            if octaves == 0 {
                return Ok([table, Column::ZERO, Column::ZERO, Column::ZERO, Column::ZERO]);
            }
            let singles = penalty.singles();
            let trends: Vec<_> = singles.iter().map(trend).collect();
            let of_line =
                |field: fn((f64, Interval)) -> f64| trends.iter().map(|line| line.map_or(0.0, field)).collect();
            let bounds = Column::from_fn(octaves * parts * singles.len(), |at| match trends[at % singles.len()] {
                Some(_) => 0.0,
                None => bound(&singles[at % singles.len()], at / singles.len()),
            });
            Ok([
                table,
                of_line(|line| line.0),
                of_line(|line| line.1.middle()),
                of_line(|line| line.1.radius()),
                bounds,
            ])
        })?;
        Ok(Self { count, table, line: [start, slope, spread], octaves, parts, bounds })
    }

    pub fn means(&self, claims: &Phased) -> Means {
        let (device, &Self { count, octaves, parts, .. }) = (claims.moves.device(), self);
        let upload = |column: &Column, rows: usize| device.upload_rows(column, rows, (column.len() / rows).max(1));
        let bits = count.ilog2() as usize;
        let squares: Vec<Mat> = std::iter::successors(Some(claims.moves.clone()), |square| Some(square * square))
            .take(bits + octaves + 1)
            .collect();
        let (exits, table) = (claims.exit.row_sums(), upload(&self.table, count));
        let (masses, sizes) = (powers(&exits, &squares[..bits]), table.abs());
        // Each step of the claim brings the rounding of its probability, and of a product.
        let rounding = |steps: usize| (2 * steps + 8) as f64 * device.epsilon();
        let absolute_errors = &masses * sizes.times(&upload(&Column::from_fn(count, rounding), count));
        let means = Means { values: &masses * table, sizes: &masses * &sizes, absolute_errors };
        if octaves == 0 {
            return means;
        }

        let ([start, slope, spread], tail) =
            (self.line.each_ref().map(|column| device.upload_scalar(column)), squares[bits].row_sums());
        let stop_loss = claims.moves.gth_inverse(&(&exits + device.scalar(device.tiny()))) * &tail;
        let (level, rise) = (tail.times(&start), stop_loss.times(&slope));
        let size = level.abs() + rise.abs();
        means.absolute_errors.increase(&(stop_loss.times(&spread) + size.scaled(rounding(count))));
        means.sizes.increase(&size);
        means.values.increase(&(level + rise));

        if self.bounds.is_recorded() || self.bounds.any(|bound| bound != 0.0) {
            let bounds = upload(&self.bounds, octaves * parts);
            for (at, octave) in (bits..bits + octaves).enumerate() {
                let tails = powers(&squares[octave].row_sums(), &squares[octave - parts.ilog2() as usize..octave]);
                means.absolute_errors.add_product(&tails, &bounds.row_range(at * parts..(at + 1) * parts));
            }
        }
        means
    }
}

/// `column`, A `column`, A² `column`, … side by side, given the `squares` A, A², A⁴, ….
fn powers(column: &Mat, squares: &[Mat]) -> Mat {
    let columns = column.device().blank(column.rows(), 1 << squares.len());
    columns.col(0).set(column);
    for (bit, square) in squares.iter().enumerate() {
        columns.col_range(1 << bit..2 << bit).set_product(square, &columns.col_range(0..1 << bit));
    }
    columns
}
