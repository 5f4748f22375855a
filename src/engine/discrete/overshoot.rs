//! The mean of a penalty on the deficit alone, from each phase of a phase-type claim as it crosses 0.
//!
//! The first overshoots are summed one by one. Beyond them the penalty follows a straight line, whose
//! mean is known; or it is left out, and its largest values times the claim's tail bound the error.

use crate::kernel::ladder::Phased;
use crate::measure::penalty::SinglePenalty;
use crate::numerics::interval::Interval;
use crate::program::column::Column;
use crate::program::matrix::Mat;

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

/// `table` has the penalties for overshoots from 1 to a power of 2, and no claim is larger than `end`.
/// `penalties` has one for each system, or one for all.
pub(super) fn means(claims: &Phased, table: &Mat, penalties: &[SinglePenalty], end: f64) -> Means {
    let (device, count) = (table.device(), table.rows());
    let (bits, octaves) = (count.ilog2() as usize, (end / count as f64).log2().ceil().max(0.0) as usize);
    let squares: Vec<Mat> = std::iter::successors(Some(claims.moves.clone()), |square| Some(square * square))
        .take(bits + octaves + 1)
        .collect();
    let (exits, sizes) = (claims.exit.row_sums(), table.abs());
    let masses = powers(&exits, &squares[..bits]);
    // Each step of the claim brings the rounding of its probability, and of a product.
    let rounding = |steps: usize| (2 * steps + 8) as f64 * device.epsilon();
    let roundings = device.upload_flat(count, 1, &(0..count).map(rounding).collect::<Vec<_>>(), 1);
    let means =
        Means { values: &masses * table, sizes: &masses * &sizes, absolute_errors: &masses * sizes.times(&roundings) };
    if octaves == 0 {
        return means;
    }

    let (first, largest) = (count as f64, 1.0 / device.tiny());
    // A line serves if its slopes part by less than the penalty's size over the next octave.
    let trend = |penalty: &SinglePenalty| {
        let size = penalty.range([Interval::ZERO, Interval::new(first, 2.0 * first)]).magnitude();
        penalty
            .trend(0.0, Interval::new(first, end))
            .filter(|(_, slope)| slope.radius() * first <= size && size < largest)
    };
    let trends: Vec<_> = penalties.iter().map(trend).collect();
    let of_line = |field: fn((f64, Interval)) -> f64| {
        device.upload_scalar(&trends.iter().map(|trend| trend.map_or(0.0, field)).collect::<Column>())
    };
    let tail = squares[bits].row_sums();
    let stop_loss = claims.moves.gth_inverse(&(&exits + device.scalar(device.tiny()))) * &tail;
    let (level, rise) = (tail.times(&of_line(|line| line.0)), stop_loss.times(&of_line(|line| line.1.middle())));
    let size = level.abs() + rise.abs();
    means.absolute_errors.increase(&(stop_loss.times(&of_line(|line| line.1.radius())) + size.scaled(rounding(count))));
    means.sizes.increase(&size);
    means.values.increase(&(level + rise));

    let parts = if penalties[0].may_grow_exponentially() { FINE_PARTS.min(count) } else { 1 };
    for octave in (bits..bits + octaves).filter(|_| trends.iter().any(Option::is_none)) {
        let (start, mut most) = (2f64.powi(octave as i32), Vec::new());
        for part in 0..parts {
            let [lo, hi] = [part, part + 1].map(|part| start + start * part as f64 / parts as f64);
            // What overflows the device meets a tail that has underflowed, unless the mean diverges.
            let bound =
                |penalty: &SinglePenalty| penalty.range([Interval::ZERO, Interval::new(lo + 1.0, hi)]).magnitude();
            let bounds =
                penalties.iter().zip(&trends).map(|(penalty, trend)| trend.map_or_else(|| bound(penalty), |_| 0.0));
            most.extend(bounds.map(|bound| bound.min(largest)));
        }
        let tails = powers(&squares[octave].row_sums(), &squares[octave - parts.ilog2() as usize..octave]);
        means.absolute_errors.add_product(&tails, &device.upload_flat(parts, 1, &most, penalties.len()));
    }
    means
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
