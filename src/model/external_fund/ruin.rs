//! What ruin pays. `before` is the surplus once the premium is in and the dividend and the deposit are out.
//!
//! A claim then meets that surplus with the room in the fund, or less what the fund calls for. A call alone may bring ruin too.

use std::ops::Range;

use crate::batch::{Batch, Outcome};
use crate::engine::horizon::{Case, Meeting, Payoff, Penalties, Sizes, Stake};
use crate::kernel::lattice::{Level, Sheet, Signal};
use crate::law::DiscreteLaw;
use crate::measure::BEFORE;

pub(super) struct Ruin<'a> {
    pub claims: Sizes<'a>,
    /// A claim of 1, which stands for the first unit that a call lacks.
    unit: Sizes<'a>,
    penalties: &'a Penalties,
}

impl<'a> Ruin<'a> {
    pub fn new(batch: &'a Batch<'a>, claims: DiscreteLaw, penalties: &'a Penalties) -> Outcome<Self> {
        Ok(Self { claims: Sizes::new(batch, claims)?, unit: Sizes::new(batch, DiscreteLaw::constant(1))?, penalties })
    }

    fn meeting(&self, ahead: Level, offsets: [Level; 2]) -> Meeting<'_> {
        Meeting { ahead, offsets, ..Meeting::plain(self.penalties) }
    }

    /// For each room, the payoff from a claim by the surplus, below `end`.
    pub fn by_room(&self, sheet: &mut Sheet, case: &Case, end: Level, rooms: Level) -> Outcome<Vec<Signal>> {
        let needs_before = match case.payoff {
            Payoff::Point { before, .. } => before.is_some(),
            Payoff::Penalty(place, _) => self.penalties.formula(place).uses_variable(BEFORE),
            _ => false,
        };
        let mut table = |len: Level, ahead: Level| {
            Outcome::Ok(sheet.table(0, &self.claims.ruin(case, len as usize, self.meeting(ahead, [0; 2]))?).once())
        };
        if needs_before {
            return (0..rooms).map(|room| table(end, room)).collect();
        }
        let shared = table(end + rooms, 0)?;
        Ok((0..rooms).map(|room| shared.shifted(room)).collect())
    }

    /// The payoff with a claim and without one, by the surplus less the `call`. The surplus is below `end`.
    pub fn by_call(&self, sheet: &mut Sheet, case: &Case, end: Level, call: Level) -> Outcome<[Signal; 2]> {
        let [mut with_claim, without] = self.short(case, call, call.min(end))?;
        with_claim.extend(self.claims.ruin(case, (end - call).max(0) as usize, self.meeting(0, [call, 0]))?);
        Ok([with_claim, without].map(|payoffs| sheet.table(-call, &payoffs).once()))
    }

    /// The same for the first `count` surpluses, which fall short of the `call`.
    fn short(&self, case: &Case, call: Level, count: Level) -> Outcome<[Vec<f64>; 2]> {
        let payoffs = |law: &Sizes<'_>, counted: Level| {
            let payoff = |before: Level| {
                let payoffs = law.ruin(case, 1, self.meeting(0, [before, call - before - counted]))?;
                Ok(payoffs.first().copied().unwrap_or(0.0))
            };
            (0..count).map(payoff).collect::<Outcome<Vec<f64>>>()
        };
        Ok([payoffs(&self.claims, 0)?, payoffs(&self.unit, 1)?])
    }

    /// The `levels` are those of the surplus and the fund together: at one end the surplus has all, and at the other none.
    pub fn stake(&self, case: &Case, levels: Range<usize>, largest_call: Level) -> Outcome<Stake> {
        if !matches!(case.payoff, Payoff::Penalty(..)) {
            return Ok(Stake::at_most(1.0));
        }
        let stake = |ahead: usize| self.claims.stake(case, levels.clone(), self.meeting(ahead as Level, [0; 2]));
        let short = self.short(case, largest_call, largest_call.min(levels.start as Level))?;
        Ok(stake(0)?.or(stake(levels.start / 2)?).at_least(short.into_iter().flatten().fold(0.0, f64::max)))
    }

    pub fn has_met(&self, case: &Case) -> bool {
        self.claims.has_met(case) || self.unit.has_met(case)
    }
}
