//! A grace of constant length r, without a Brownian term, as a source below 0.
//!
//! A spell that starts at x < −cr cannot end in time. From −cr up, the chance that it outlasts its grace obeys the
//! backward equation with the source (−x / r) P(S − cr ∈ dx), where S is the sum of the claims in a time r. So does the
//! discounted chance that it ends in time, with that source times −e^(−δr). Both follow from writing the latter as a
//! mean of the scale function (Loeffen, Czarna and Palmowski 2013), which is the equation's response to a point source.

use super::mesh::Mesh;
use super::source::Source;
use super::{Series, TERMS};
use crate::numerics::legendre::{self, POINTS, RULE, norm, sign};

/// The counts of claims that are left out add less than this share to any value of the tail of S.
const NEGLIGIBLE: f64 = 1e-18;

/// P(N > k) for a Poisson count, from k = 0 until it underflows.
fn poisson_tails(mean: f64) -> Vec<f64> {
    let mode = mean as usize;
    let falling =
        (1..=mode).rev().scan(1.0, |chance, n| Some(*chance * n as f64 / mean).inspect(|next| *chance = *next));
    let rising = (mode + 1..).scan(1.0, |chance, n| Some(*chance * mean / n as f64).inspect(|next| *chance = *next));
    let mut chances: Vec<f64> = falling.collect();
    chances.reverse();
    chances.extend([1.0].into_iter().chain(rising.take_while(|&chance| chance > 1e-305)));
    (1..chances.len()).rev().for_each(|n| chances[n - 1] += chances[n]);
    chances[1..].iter().map(|onwards| onwards / chances[0]).collect()
}

/// P(S > x + cr) on the cells below 0, for so many claims on average; and the largest size of each term on the way to
/// it. `first` is the tail of one claim, and `after_claim` takes m to E[m(x − Y)].
fn tail_of_sum(claims: f64, first: &[Series], after_claim: impl Fn(&[Series]) -> Vec<Series>) -> [Vec<Series>; 2] {
    // Claim k + 1 passes x + cr only if there are more than k. By Horner's rule each partial sum is itself a tail,
    // below the whole; the terms alone would be narrow, and their errors would have to cancel.
    let chances = poisson_tails(claims);
    let down_to = |least: f64| {
        let [mut tail, mut largest] = [(); 2].map(|()| vec![[0.0; TERMS]; first.len()]);
        for chance in chances.iter().rev().skip_while(|&&chance| chance < least) {
            crate::progress::checkpoint();
            tail = after_claim(&tail);
            let terms = tail.as_flattened_mut().iter_mut().zip(first.as_flattened());
            for ((sum, term), largest) in terms.zip(largest.as_flattened_mut()) {
                *sum += chance * term;
                *largest = sum.abs().max(*largest);
            }
        }
        [tail, largest]
    };
    // The first try serves any tail above 1e-9, and else shows how small it is.
    let found = down_to(NEGLIGIBLE * 1e-9);
    let least: f64 = found[0][first.len() - 1].iter().sum();
    if least >= 1e-9 { found } else { down_to(NEGLIGIBLE * least) }
}

/// The source, on each cell below 0.
pub(super) struct Overdue {
    pub moments: Vec<Series>,
    /// What the mesh must resolve. The sum of fewer claims is narrower than S, and may have steps that a wide cell
    /// would smooth away for good.
    pub on_the_way: Vec<Series>,
}

/// `one_claim` is P(Y > x + cr), and only so many `terms` of a series count.
pub(super) fn overdue(
    mesh: &Mesh,
    (length, claims): (f64, f64),
    one_claim: &Source,
    (terms, after_claim): (usize, impl Fn(&[Series]) -> Vec<Series>),
) -> Overdue {
    let first = |index: usize| {
        let cell = mesh.cell(index);
        let moments = one_claim.moments::<TERMS>(cell.lo, cell.hi);
        std::array::from_fn(|k| if k < terms { moments[k] * norm(k) / cell.width } else { 0.0 })
    };
    let [tail, on_the_way] = tail_of_sum(claims, &(0..mesh.origin()).map(first).collect::<Vec<Series>>(), after_claim);
    let start = |index: usize| tail.get(index).map_or(0.0, |series| (0..TERMS).map(|k| series[k] * sign(k)).sum());
    let of_cell = |index: usize| {
        let (cell, series) = (mesh.cell(index), &tail[index]);
        let mass = |(t, weight): (f64, f64)| {
            let slope = legendre::dot(series, &legendre::slopes::<TERMS>(t));
            weight * slope * (cell.lo + t * cell.width) / length
        };
        let masses: [f64; POINTS] = std::array::from_fn(|i| mass((RULE.places[i], RULE.weights[i])));
        // The step at the top of the cell is an atom of S, or mends what the two polynomials miss.
        let mut moments = [(start(index + 1) - series.iter().sum::<f64>()) * cell.hi / length; TERMS];
        legendre::add_moments(&mut moments, &RULE.places, &masses);
        moments
    };
    Overdue { moments: (0..tail.len()).map(of_cell).collect(), on_the_way }
}
