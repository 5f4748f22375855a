//! What a sum has over the integral of its terms, by Gregory's form of the Euler–Maclaurin formula.

/// The terms at an end that the correction is made from.
pub(super) const TERMS: usize = 10;
/// The coefficients of the differences, which are taken inwards.
const GREGORY: [f64; TERMS] = [
    1.0 / 2.0,
    1.0 / 12.0,
    1.0 / 24.0,
    19.0 / 720.0,
    3.0 / 160.0,
    863.0 / 60_480.0,
    275.0 / 24_192.0,
    33_953.0 / 3_628_800.0,
    8_183.0 / 1_036_800.0,
    3_250_433.0 / 479_001_600.0,
];

/// What an end adds to the integral, from the terms going inwards; and the size of its last parts.
pub(super) fn end_correction(mut terms: [f64; TERMS]) -> (f64, f64) {
    let (mut correction, mut last_two) = (0.0, [0.0_f64; 2]);
    for (order, weight) in GREGORY.iter().enumerate() {
        correction += weight * terms[0];
        last_two = [last_two[1], weight * terms[0]];
        for j in 0..terms.len() - 1 - order {
            terms[j] -= terms[j + 1];
        }
    }
    (correction, last_two[0].abs().max(last_two[1].abs()))
}

/// The same correction as weights of the terms.
pub(super) fn end_weights() -> [f64; TERMS] {
    std::array::from_fn(|term| end_correction(std::array::from_fn(|j| f64::from(j == term))).0)
}
