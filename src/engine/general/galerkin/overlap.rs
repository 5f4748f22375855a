//! How the polynomials of two cells overlap when a claim shifts one against the other.
//!
//! The overlap is the convolution of a polynomial on the narrow cell with one on the wide cell. Its
//! slope is a polynomial on each of three stretches: as the narrow cell enters, passes and leaves.

use std::sync::{Arc, OnceLock};

use super::{Series, TERMS};
use crate::numerics::legendre::{self, POINTS, RULE, norm, sign};
use crate::numerics::quadrature::gauss;

/// The terms of that slope.
pub(super) const SLOPE_TERMS: usize = 2 * TERMS - 1;
pub(super) type Block = [Series; TERMS];

/// The slope's series on each stretch. A term is indexed by the narrow cell's polynomial, then the wide one's.
pub(super) struct Overlap(pub [Vec<Block>; 3]);

impl Overlap {
    /// For a narrow cell of `ratio` times the wide one's width, if that is a usual power of two.
    pub fn usual(ratio: f64) -> Option<Arc<Self>> {
        static KNOWN: [OnceLock<Arc<Overlap>>; 128] = [const { OnceLock::new() }; 128];
        let halvings = (-ratio.log2()).round();
        let slot = KNOWN.get(halvings as usize).filter(|_| (-halvings).exp2() == ratio)?;
        Some(slot.get_or_init(|| Arc::new(Self::new(ratio))).clone())
    }

    pub fn new(ratio: f64) -> Self {
        Self([0, 1, 2].map(|stretch| {
            // While it passes, the slope is a polynomial of the wide cell's degree less one.
            let terms = match stretch {
                1 if ratio == 1.0 => 0,
                1 => TERMS - 1,
                _ => SLOPE_TERMS,
            };
            let mut series = vec![[[0.0; TERMS]; TERMS]; terms];
            for (&t, &weight) in RULE.places.iter().zip(&RULE.weights).filter(|_| terms > 0) {
                let (slope, at_node) = (slope(ratio, stretch, t), legendre::values::<POINTS>(t));
                for (k, term) in series.iter_mut().enumerate() {
                    add_scaled(term, norm(k) * weight * at_node[k], &slope);
                }
            }
            series
        }))
    }
}

#[inline]
pub(super) fn add_scaled(total: &mut Block, factor: f64, block: &Block) {
    total.as_flattened_mut().iter_mut().zip(block.as_flattened()).for_each(|(total, entry)| *total += factor * entry);
}

/// The slope at the share `t` of a stretch.
fn slope(ratio: f64, stretch: usize, t: f64) -> Block {
    let narrow = legendre::values::<TERMS>(t);
    // The part of the narrow cell that overlaps, and where its start meets the wide cell.
    let (from, to, meets) = match stretch {
        0 => (0.0, t, ratio * t),
        1 => (0.0, 1.0, ratio + (1.0 - ratio) * t),
        _ => (t, 1.0, 1.0 + ratio * t),
    };
    let edge = |a: usize, b: usize| [narrow[a] * sign(b), 0.0, -narrow[a]][stretch];
    let mut slope: Block = std::array::from_fn(|a| std::array::from_fn(|b| edge(a, b)));
    for &(node, weight) in gauss(TERMS) {
        let place = from + node * (to - from);
        let wide = legendre::slopes::<TERMS>(meets - ratio * place);
        for (row, narrow) in slope.iter_mut().zip(legendre::values::<TERMS>(place)) {
            let factor = ratio * weight * (to - from) * narrow;
            row.iter_mut().zip(wide).for_each(|(entry, wide)| *entry += factor * wide);
        }
    }
    slope
}
