//! Adaptive Gauss–Kronrod quadrature over any part of [0, ∞), to full relative accuracy.

pub(crate) type Function<'a> = &'a dyn Fn(f64) -> f64;

/// Kronrod's 15-point rule on [−1, 1]: each node from 0 up, its weight, and its weight in Gauss's
/// 7-point rule.
const RULE: [(f64, f64, f64); 8] = [
    (0.0, 0.209_482_141_084_727_83, 0.417_959_183_673_469_4),
    (0.207_784_955_007_898_47, 0.204_432_940_075_298_89, 0.0),
    (0.405_845_151_377_397_2, 0.190_350_578_064_785_42, 0.381_830_050_505_118_9),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (0.741_531_185_599_394_5, 0.140_653_259_715_525_92, 0.279_705_391_489_276_64),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_18, 0.0),
    (0.949_107_912_342_758_5, 0.063_092_092_629_978_56, 0.129_484_966_168_869_7),
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_224, 0.0),
];
/// The gap between the two rules at which Kronrod's is exact to rounding.
const GAP: f64 = 1e-11;
const MAX_SPLITS: usize = 300;
/// How far, as a logarithm, the panels reach towards 0 and ∞. A power law stands in beyond.
const REACH: [f64; 6] = [0.01, 0.25, 2.0, 8.0, 32.0, 128.0];

/// An interval. A wide one is integrated in the logarithm, which tames powers at both ends.
#[derive(Clone, Copy)]
pub(crate) struct Panel {
    pub lo: f64,
    pub hi: f64,
}

impl Panel {
    fn is_wide(self) -> bool {
        self.lo > 0.0 && self.hi > 2.0 * self.lo
    }

    /// The place at `share` of the way, and its derivative in the share.
    fn at(self, share: f64) -> (f64, f64) {
        if self.is_wide() {
            let length = self.hi.ln() - self.lo.ln();
            let x = self.lo * (share * length).exp();
            (x, x * length)
        } else {
            (self.lo + share * (self.hi - self.lo), self.hi - self.lo)
        }
    }

    pub fn pieces(self, count: usize) -> impl Iterator<Item = Self> {
        let edge = move |i: usize| if i == count { self.hi } else { self.at(i as f64 / count as f64).0 };
        (0..count).map(move |i| Self { lo: edge(i), hi: edge(i + 1) })
    }

    /// Each node with its weights in Kronrod's rule and in Gauss's.
    pub fn nodes(self) -> impl Iterator<Item = (f64, f64, f64)> {
        (-7..=7_i32).map(move |index| {
            let (node, kronrod, gauss) = RULE[index.unsigned_abs() as usize];
            let (x, slope) = self.at(0.5 + 0.5 * node.copysign(f64::from(index)));
            (x, 0.5 * slope * kronrod, 0.5 * slope * gauss)
        })
    }

    /// The integral, and the gap between the rules.
    fn estimate(self, f: Function<'_>) -> (Self, f64, f64) {
        let (fine, coarse) = self.nodes().fold((0.0, 0.0), |(fine, coarse), (x, kronrod, gauss)| {
            let value = f(x);
            (fine + kronrod * value, coarse + gauss * value)
        });
        (self, fine, (fine - coarse).abs())
    }
}

/// Panels that cover `lo` to `hi`, but for the far ends of an interval that reaches 0 or ∞.
pub(crate) fn panels(lo: f64, hi: f64, breakpoints: &[f64]) -> Vec<Panel> {
    let inside = breakpoints.iter().copied().filter(|&breakpoint| breakpoint > lo && breakpoint < hi);
    let mut edges = ordered(inside.chain([lo, hi]).filter(|&edge| edge > 0.0).collect());
    if edges.is_empty() {
        edges.push(1.0);
    }
    let (first, last) = (edges[0], edges[edges.len() - 1]);
    if lo == 0.0 {
        edges.extend(REACH[2..].iter().map(|reach| first * (-reach).exp()).filter(|edge| edge.is_normal()));
    }
    if hi > 1e3 * last || hi > 1e3 * lo && lo > 0.0 {
        let start = if hi.is_finite() { lo } else { last };
        edges.extend(REACH.iter().map(|reach| start * reach.exp()).filter(|&edge| edge > lo && edge < hi));
    }
    ordered(edges).windows(2).map(|edge| Panel { lo: edge[0], hi: edge[1] }).collect()
}

/// The integral of `f` over the panels, halving the worst until the total is settled.
pub(crate) fn refine(f: Function<'_>, panels: impl Iterator<Item = Panel>) -> f64 {
    let mut parts: Vec<_> = panels.map(|panel| panel.estimate(f)).collect();
    for _ in 0..MAX_SPLITS {
        let (size, gap) = parts.iter().fold((0.0, 0.0), |(size, gap), part| (size + part.1.abs(), gap + part.2));
        if gap <= GAP * size + 1e-305 || !gap.is_finite() {
            break;
        }
        let worst = (0..parts.len()).max_by(|&a, &b| parts[a].2.total_cmp(&parts[b].2)).unwrap_or(0);
        let panel = parts.swap_remove(worst).0;
        parts.extend(panel.pieces(2).map(|half| half.estimate(f)));
    }
    parts.iter().fold(0.0, |total, part| total + part.1)
}

/// The integral of `f` from `lo` ≥ 0 to `hi` ≤ ∞. Between the `breakpoints`, f is smooth.
pub(crate) fn integral(f: Function<'_>, lo: f64, hi: f64, breakpoints: &[f64]) -> f64 {
    if lo >= hi {
        return 0.0;
    }
    let panels = panels(lo, hi, breakpoints);
    let (Some(first), Some(last)) = (panels.first(), panels.last()) else { return 0.0 };
    let near = if lo == 0.0 { power_remainder(f, first.lo, 16.0) } else { 0.0 };
    let far = if hi.is_infinite() { power_remainder(f, last.hi, -16.0) } else { 0.0 };
    refine(f, panels.iter().copied()) + near + far
}

/// The integral beyond `end`, of the power law through f there and at `end` × exp(`inwards`).
fn power_remainder(f: Function<'_>, end: f64, inwards: f64) -> f64 {
    let inner = end * inwards.exp();
    let at_end = end * f(end);
    if at_end == 0.0 {
        return 0.0;
    }
    let decay = (inner * f(inner) / at_end).ln() / inwards.abs();
    if decay > 0.0 { at_end / decay } else { at_end * f64::INFINITY }
}

/// The finite places, in order and without repeats.
pub(crate) fn ordered(mut places: Vec<f64>) -> Vec<f64> {
    places.retain(|place| place.is_finite());
    places.sort_by(f64::total_cmp);
    places.dedup();
    places
}
