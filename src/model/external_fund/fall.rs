//! A bound on the chance that claims outrun a steady gain by so much: Lundberg's inequality, with the
//! largest claims counted apart so that it holds for a heavy tail too (Fuk and Nagaev 1971).

/// The bisections for an exponent. It need not be exact, for any smaller one is valid.
const BISECTIONS: usize = 16;
/// exp of this is still finite.
const MAX_EXPONENT: f64 = 700.0;

/// A walk that gains at least `gain` in each period, and may meet its first claim at once.
pub(super) struct Walk {
    pub gain: f64,
    /// P(Y = k) and P(Y > k), up to the depth of the fall.
    pub claims: [Vec<f64>; 2],
    /// P(W = k), with all longer waits lumped on the last.
    pub waits: Vec<f64>,
}

/// Σ probability(k) · base^k.
fn generating(probabilities: &[f64], base: f64) -> f64 {
    probabilities.iter().rfold(0.0, |sum, p| sum * base + p)
}

impl Walk {
    /// Bounds E[discount^T; T ≤ horizon], where T is the first time that the walk is further than the depth
    /// below an earlier point.
    pub fn fall(&self, discount: f64, horizon: f64) -> f64 {
        let ([pmf, tail], periods) = (&self.claims, (1.0 + horizon).min(1.0 / (1.0 - discount)));
        let depth = pmf.len() - 1;
        // A harsher discount z allows a larger exponent, and a fall by the horizon then counts (discount / z)^horizon times.
        let costs: &[f64] = if horizon.is_finite() { &[0.0, 2.0, 6.0, 16.0, 40.0] } else { &[0.0] };
        let bound = |largest: usize, cost: f64| {
            let (claims, harsher) = (&pmf[..=largest], discount * (-cost / horizon.max(1.0)).exp());
            // With this below 1, z^t · exp(r · loss) is a supermartingale at the claims.
            let cycle =
                |r: f64| generating(claims, r.exp()) * generating(&self.waits, harsher * (-r * self.gain).exp());
            let (mut low, mut high) = (0.0, MAX_EXPONENT / depth as f64);
            for _ in 0..BISECTIONS {
                let r = 0.5 * (low + high);
                *if cycle(r) <= 1.0 { &mut low } else { &mut high } = r;
            }
            tail[largest] + generating(claims, low.exp()) * (cost - low * depth as f64).exp()
        };
        let bounds =
            [depth, depth / 2].into_iter().flat_map(|largest| costs.iter().map(move |&cost| bound(largest, cost)));
        // The earlier point, or the large claim, may come in any period.
        (periods * bounds.fold(f64::INFINITY, f64::min)).min(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_covers_a_simple_walk_and_is_of_its_order() {
        // Steps of −1 with chance 0.3, and else +1: the first fall of more than 40 below the start has chance (3/7)^41.
        let mut claims = [vec![0.0; 41], vec![0.0; 41]];
        (claims[0][2], claims[1][0], claims[1][1]) = (1.0, 1.0, 1.0);
        let waits = (0..200).map(|wait| if wait == 0 { 0.0 } else { 0.3 * 0.7f64.powi(wait - 1) }).collect();
        let (bound, once) = (Walk { gain: 1.0, claims, waits }.fall(1.0, 1000.0), (3.0f64 / 7.0).powi(41));
        assert!(bound > 1000.0 * once && bound < 1e5 * once, "{bound:e} against {once:e}");
    }
}
