//! From transforms in time, as each degree gives them, to values at a time.

use std::cell::RefCell;
use std::collections::HashMap;
use std::convert::Infallible;

use num_complex::Complex64;

use super::refinement::Sample;
use super::waves::Waves;
use crate::engine::general::galerkin::{DEGREES, Degree};
use crate::numerics::estimate::Transform;
use crate::numerics::inversion::laplace::{Inverter, Nodes, Settings};
use crate::program::column::Column;

/// Each node is a solve, so a kink in time is not pursued further than this.
const MAX_NODES: usize = 1024;
/// The rounding of a transform, in ε: that of a cell's elimination, of 12 unknowns, and of a reading. What it has
/// beyond that shows between the degrees.
const ROUNDINGS: f64 = 32.0;

/// A value that is wanted: of which transform, when, and the time before which it is 0.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub transform: usize,
    pub time: f64,
    pub delay: f64,
}

/// The exponent of the period that an inversion begins with. Times that share it share their nodes.
pub(super) fn octave(time: f64, delay: f64) -> i32 {
    (time - delay).max(delay / 32.0).clamp(1e-60, 1e290).log2().ceil() as i32 + 2
}

/// The real part of that inversion's nodes, roughly: 0.8 of a double's 36 natural digits, over the period.
pub(super) fn abscissa(octave: i32) -> f64 {
    29.0 / f64::from(octave).exp2()
}

/// Each degree is inverted by itself. So its error is that of a mesh in the time domain, which the inversion
/// does not magnify. `transforms` gives all of them at once.
pub(super) fn invert(
    moments: &[Moment],
    transforms: &dyn Fn(Complex64, Degree) -> Vec<Complex64>,
    waves: &Waves<'_>,
    target: f64,
) -> Vec<Sample> {
    let (degrees, known) = (DEGREES.len(), RefCell::new(HashMap::new()));
    let at_nodes = |nodes: &Nodes| {
        let (count, mut known) = (nodes.rows.len() / nodes.depth, known.borrow_mut());
        let value = |(point, row): (usize, &usize)| {
            let (node, degree) =
                (Complex64::new(nodes.re.at(point % count), nodes.im.at(point % count)), row % degrees);
            let values = known.entry((node.re.to_bits(), node.im.to_bits(), degree));
            values.or_insert_with(|| transforms(node, DEGREES[degree]))[moments[row / degrees].transform]
        };
        let values: Vec<Complex64> = nodes.rows.iter().enumerate().map(value).collect();
        let column = |part: fn(&Complex64) -> f64| values.iter().map(part).collect::<Column>();
        let absolute_error = column(|value| ROUNDINGS * f64::EPSILON * value.l1_norm());
        Ok::<_, Infallible>(Transform { re: column(|value| value.re), im: column(|value| value.im), absolute_error })
    };
    let rows = degrees * moments.len();
    let column = |field: fn(&Moment) -> f64| Column::from_fn(rows, |row| field(&moments[row / degrees]));
    let settings = Settings { systems: degrees, rows, epsilon: f64::EPSILON, target, max_nodes: MAX_NODES };
    let mut inverter = Inverter::new(settings, &[&column(|moment| moment.transform as f64)], &at_nodes)
        .with_waves(|_, frequency, time| waves.faster_than(frequency, time));
    let Ok((values, errors)) = inverter.at(&column(|moment| moment.time), &column(|moment| moment.delay));
    let sample = |first: usize| Sample::new(std::array::from_fn(|k| values.at(first + k)), errors.at(first));
    (0..rows).step_by(degrees).map(sample).collect()
}
