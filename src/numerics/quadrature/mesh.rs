//! The panels of one integral: their estimates, and which of them to split.

use super::Panel;

/// One component of an integrand over one panel, or over several.
#[derive(Clone, Copy, Default)]
pub(super) struct Sum {
    pub re: f64,
    pub im: f64,
    /// The integral of the absolute value.
    pub size: f64,
    /// The error that a finer mesh would lessen, and the error that it would not.
    pub error: f64,
    pub noise: f64,
}

impl Sum {
    /// `value` gives the real part, the imaginary part and their error, from a node's number and place.
    pub fn of(panel: Panel, mut value: impl FnMut(usize, f64) -> [f64; 3]) -> Self {
        let (mut sum, mut gaps) = (Self::default(), [0.0; 2]);
        for (node, (x, kronrod, gauss)) in panel.nodes().enumerate() {
            let [re, im, error] = value(node, x);
            (sum.re, sum.im) = (sum.re + kronrod * re, sum.im + kronrod * im);
            gaps = [gaps[0] + (kronrod - gauss) * re, gaps[1] + (kronrod - gauss) * im];
            sum.size += kronrod * (re.abs() + im.abs());
            sum.noise += kronrod * error;
        }
        // The gap is the error of Gauss's rule, of degree 13. Kronrod's is of degree 23, so for an
        // analytic integrand its relative error is about the gap's to the power 24/14. The power 1.4 and
        // the factor 25 leave a margin of 100 or more. Where the rules are far apart neither is any good,
        // and the gap counts eightfold, which covers a pole at an end as strong as x^(−0.9).
        let gap = gaps[0].abs() + gaps[1].abs();
        sum.error = if gap > 0.0 { gap * (25.0 * (gap / sum.size).powf(0.4)).min(8.0) } else { 0.0 };
        sum.noise += 2.0 * f64::EPSILON * sum.size;
        sum
    }

    fn plus(self, other: &Self) -> Self {
        Self {
            re: self.re + other.re,
            im: self.im + other.im,
            size: self.size + other.size,
            error: self.error + other.error,
            noise: self.noise + other.noise,
        }
    }
}

impl Panel {
    /// Whether its nodes are about to run together.
    pub(super) fn is_narrowest(self) -> bool {
        self.hi - self.lo < 64.0 * f64::EPSILON * self.hi
    }
}

/// `S` lists the sums of the integrand's components.
pub(super) struct Mesh<S> {
    parts: Vec<(Panel, S)>,
    /// The share of a whole integral that a panel's error may reach.
    target: f64,
    /// No panel is split once there are so many.
    most: usize,
}

impl<S: AsRef<[Sum]>> Mesh<S> {
    pub fn new(target: f64, most: usize) -> Self {
        Self { parts: Vec::new(), target, most }
    }

    pub fn add(&mut self, panel: Panel, sums: S) {
        self.parts.push((panel, sums));
    }

    pub fn components(&self) -> usize {
        self.parts.first().map_or(0, |part| part.1.as_ref().len())
    }

    /// Takes out the panels that are too coarse, and returns their parts.
    pub fn split(&mut self) -> Vec<Panel> {
        let mut halves = Vec::new();
        if self.parts.len() >= self.most {
            return halves;
        }
        let size = |k: usize| self.parts.iter().map(|part| part.1.as_ref()[k].size).sum::<f64>();
        let allowed: Vec<f64> = (0..self.components()).map(|k| self.target * size(k) + 1e-305).collect();
        self.parts.retain(|(panel, sums)| {
            let is_coarse = sums.as_ref().iter().zip(&allowed).any(|(sum, allowed)| sum.error > allowed + sum.noise);
            if !is_coarse || panel.is_narrowest() {
                return true;
            }
            match *panel {
                // Trouble at 0 is most likely a power, which wants a graded mesh.
                Panel { lo: 0.0, hi } => halves.extend([Panel { lo: 0.0, hi: hi / 8.0 }, Panel { lo: hi / 8.0, hi }]),
                _ => halves.extend(panel.pieces(2)),
            }
            false
        });
        halves
    }

    pub fn total(&self, component: usize) -> Sum {
        self.parts.iter().fold(Sum::default(), |total, part| total.plus(&part.1.as_ref()[component]))
    }

    /// The panel that begins at 0, with its sum.
    pub fn first(&self, component: usize) -> Option<(Panel, Sum)> {
        self.parts.iter().find(|part| part.0.lo == 0.0).map(|(panel, sums)| (*panel, sums.as_ref()[component]))
    }
}
