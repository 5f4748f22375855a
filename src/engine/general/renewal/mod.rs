//! Renewal equations, f(y) = g(y) + ∫ f(y − x) κ(dx), with f a polynomial on each of some panels.
//!
//! The work is irregular, and differs from one system to the next, so it is done on the host.

mod basis;
mod measure;

pub(super) use basis::Basis;
pub(super) use measure::Measure;

/// Where a solution is not smooth, short of `end`: at the `kinks` of κ, and ever less so at their sums.
/// Sums are taken while there are no more than `most` places.
pub(super) fn breaks(kinks: &[f64], end: f64, most: usize) -> Vec<f64> {
    /// After so many convolutions a kink is beyond the polynomials' degree.
    const GENERATIONS: usize = 12;
    let kinks: Vec<f64> = kinks.iter().copied().filter(|&kink| kink > 0.0).collect();
    let mut places = kinks.clone();
    for _ in 1..GENERATIONS {
        if places.len() * kinks.len() > 64 * most {
            break;
        }
        let mut more: Vec<f64> =
            places.iter().flat_map(|place| kinks.iter().map(move |kink| place + kink)).chain(kinks.clone()).collect();
        more.retain(|&place| place < end);
        more.sort_by(f64::total_cmp);
        more.dedup_by(|next, kept| *next - *kept <= 1e-13 * *kept);
        if more.len() > most {
            break;
        }
        places = more;
    }
    places
}
