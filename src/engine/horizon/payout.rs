//! A dividend that is cut so as to leave the surplus at a floor or above, for all moments at once.
//!
//! With Z paid now and D later, E[(Z + D)^m] = Σ C(m, j) · E[Z^j · D^(m−j)].

use super::{Payoff, Sizes};
use crate::kernel::lattice::{Kernel, Level, Sheet, Signal};

pub(crate) struct Payout {
    floor: Level,
    end: Level,
    counted: bool,
    /// For each power j, the weights P(Z = z) · z^j; none if all the excess is paid.
    uncut: Vec<Kernel>,
    /// For each power j, P(Z ≥ x − floor) · (x − floor)^j.
    cut: Vec<Signal>,
    /// For each moment, that of the amount paid at x.
    paid: Vec<Signal>,
}

impl Payout {
    /// For surpluses below `end`. Without a `law` (and its system), everything above `floor` is paid.
    pub fn new(sheet: &mut Sheet, payoff: Payoff, floor: Level, end: Level, law: Option<(&Sizes<'_>, usize)>) -> Self {
        let (len, counted) = ((end - floor).max(0) as usize, matches!(payoff, Payoff::Dividends(_)));
        let (pmf, at_least) = match law {
            Some((law, system)) => {
                (law.pmf(system, len), [1.0].into_iter().chain(law.tail(system, len)).take(len).collect())
            }
            None => (vec![0.0; len], vec![1.0; len]),
        };
        let powered = |values: &[f64], power: usize| -> Vec<f64> {
            values.iter().zip(0..).map(|(p, size)| p * f64::from(size).powi(power as i32)).collect()
        };
        let (mut uncut, mut cut, mut paid) = (Vec::new(), Vec::new(), Vec::new());
        for power in 0..payoff.moment() {
            uncut.extend(law.map(|(law, system)| sheet.kernel(&powered(&pmf, power), law.span(system))));
            cut.push(sheet.table(floor, &powered(&at_least, power)));
            if counted {
                let (mut moment, mut whole) = (powered(&at_least, power + 1), 0.0);
                for (moment, term) in moment.iter_mut().zip(powered(&pmf, power + 1)) {
                    *moment += whole;
                    whole += term;
                }
                paid.push(sheet.table(floor, &moment).once());
            }
        }
        Self { floor, end, counted, uncut, cut, paid }
    }

    /// The layers of a value just before the dividend, from those just after it. Both are taken on
    /// an event that has the given `chance`.
    pub fn apply(&self, sheet: &mut Sheet, after: &[Signal], chance: f64) -> Vec<Signal> {
        let layer = |layer: usize| {
            let (mut before, mut binomial) = (after[layer].within(Level::MIN..self.floor), 1.0);
            for power in 0..=if self.counted { layer } else { 0 } {
                let later = &after[layer - power];
                if let Some(kernel) = self.uncut.get(power) {
                    let above = later.within(self.floor + 1..self.end);
                    before = before.plus(binomial, &sheet.convolve(kernel, &above, self.floor + 1..self.end));
                }
                before = before.plus(binomial, &sheet.times(&self.cut[power], later, self.floor));
                binomial *= (layer + 1 - power) as f64 / (power + 1) as f64;
            }
            if self.counted { before.plus(chance, &self.paid[layer]) } else { before }
        };
        (0..after.len()).map(layer).collect()
    }
}
