//! One system's rules for the fund, and how far they let the surplus and the fund go.

use std::ops::Range;

/// Added before rounding down, so that a whole number stays whole.
const NUDGE: f64 = 1e-9;
/// Stands for any larger fund, in an estimate of size.
const ENORMOUS: f64 = 1e15;

pub(super) struct Rules {
    /// At time 0.
    pub fund: f64,
    pub premium: f64,
    pub minimum: f64,
    /// The surplus from which deposits are made; it may be ∞.
    pub investing: f64,
    /// The surplus from which dividends are paid; it may be ∞.
    pub paying: f64,
    pub deposit: f64,
    /// From the least retained premium to the greatest.
    pub retained: Range<f64>,
    pub limit: f64,
    pub lending: f64,
    pub borrowing: f64,
}

/// The fund at the end of a period.
#[derive(Clone, Copy)]
pub(super) struct Balance {
    /// Unrounded, as it goes on if there is no claim.
    pub fund: f64,
    /// What can be drawn after a claim: the fund rounded down, plus the credit limit.
    pub room: f64,
    /// What the surplus pays to bring the fund back to the limit.
    pub call: f64,
}

impl Rules {
    /// After a period that starts with `fund`, with or without a deposit.
    pub fn balance(&self, fund: f64, deposits: bool) -> Balance {
        let invested = if deposits { fund + self.deposit } else { fund };
        let grown = invested * (1.0 + if invested >= 0.0 { self.lending } else { self.borrowing });
        match (grown + NUDGE).floor() + self.limit {
            room if room < 0.0 => Balance { fund: 0.0 - self.limit, room: 0.0, call: -room },
            room => Balance { fund: grown, room, call: 0.0 },
        }
    }

    /// The most that the surplus pays in one period for interest beyond the credit limit.
    pub fn largest_call(&self) -> f64 {
        (self.limit * self.borrowing).ceil()
    }

    /// The most that the surplus gains in a period that pays a dividend.
    pub fn slow_gain(&self) -> f64 {
        self.retained.end - self.deposit
    }

    /// The surplus from which on it gains no more than that. A draw may lift a start to the minimum.
    pub fn knee(&self, start: f64) -> f64 {
        start.max(self.minimum).max(self.paying + self.premium - 1.0)
    }

    pub fn highest_surplus(&self, start: f64, periods: f64) -> f64 {
        let rise = |gain: f64| if gain == 0.0 { 0.0 } else { gain * periods };
        (start.max(self.minimum) + rise(self.premium)).min(self.knee(start) + rise(self.slow_gain()))
    }

    /// A bound on the room within so many periods: a deposit in each, and the lending rate on all.
    pub fn most_room(&self, periods: f64) -> f64 {
        let deposit = if self.investing.is_finite() { self.deposit } else { 0.0 };
        let (credit, debt) = (self.fund.max(0.0), self.fund.min(0.0));
        if deposit == 0.0 && (credit == 0.0 || self.lending == 0.0) {
            return (self.fund + NUDGE).floor() + self.limit;
        }
        if periods == f64::INFINITY {
            return periods;
        }
        let growth = (periods * self.lending.ln_1p()).exp_m1().min(ENORMOUS);
        let annuity = if self.lending == 0.0 { periods } else { growth * (1.0 + self.lending) / self.lending };
        // The margin covers the nudges, and the rounding of this formula.
        let most = debt + credit * (1.0 + growth) + deposit * annuity;
        (most.min(ENORMOUS) + 1e-6 * (1.0 + most.abs().min(1e5))).floor() + self.limit
    }
}
