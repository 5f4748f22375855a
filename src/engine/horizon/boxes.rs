//! A box, and bounds on what the paths that leave it are worth.
//!
//! | Paths that | Their chance is at most |
//! |---|---|
//! | rise above its top level or fund | that of an [`Escape`](Payoff::Escape), which is stepped like any payoff |
//! | do so and are then ruined | that of a [`Return`](Payoff::Return), or what the model knows of such a [`fall`](super::Process::fall) |
//! | wait longer than its ages | the tail of the wait, once for each period |
//!
//! Each chance is multiplied by the most that such a path can pay. The box grows along each axis
//! until that is well within the tolerance.

use super::search::{LONGEST_CONE, Search, Step, fading, fits};
use super::walk::ROUNDINGS;
use super::{AGES, Case, Extent, FUNDS, LEVELS, Lattice, MAX_WORK, Payoff, Query, Size, Stake, Tally, Trend};
use crate::numerics::estimate::Reading;

/// The least size along the levels and the fund.
const LEAST: f64 = 128.0;
/// Over a long horizon, a bound within so many first boxes is taken whole.
const NEAR_BOUND: f64 = 32.0;
/// The work of a box with its bounds, over that of the box alone.
pub(super) const WITH_BOUNDS: f64 = 3.0;
/// A first box holds no more ages than this, and a later one no more than four times as many as the last.
const FIRST_AGES: f64 = 256.0;
/// On fewer levels than this, an FFT gains too little to make up for its noise.
const SPECTRAL_LEVELS: f64 = 1024.0;
/// A small chance of ruin from the top of a box, and the time to cross it many times over.
const RARE: f64 = 1e-3;
const AMPLE: f64 = 256.0;
/// A sum that takes longer than this has lost all its digits to rounding, and its error says so.
const LONGEST_SUM: f64 = 1.0 / (ROUNDINGS * f64::EPSILON);
/// Over all time a path may be ruined from far above its box, so a penalty is examined on so many times its levels.
const FAR_ABOVE: f64 = 16.0;
/// A value below this is written as 0.
const NEGLIGIBLE: f64 = 1e-300;

impl Search<'_> {
    /// The periods that count, each with its discount.
    fn periods(&self) -> f64 {
        self.query.horizon.min(1.0 / (1.0 - self.query.case.discount())).min(LONGEST_SUM)
    }

    pub fn first_box(&self) -> Extent {
        let Query { case, start, horizon, .. } = self.query;
        let periods = horizon.min(fading(case, self.tolerance));
        let (mut least, reach, bound) = (self.process.least(case), self.reach(periods), self.reach(f64::INFINITY));
        least[LEVELS] = least[LEVELS].max(*start as f64).max(self.outline.paying.start) + self.outline.gain;
        self.bounded(std::array::from_fn(|axis| {
            if axis == AGES {
                // This allows for a value of a hundredth of the most that it could be.
                return self.ages(4.0, FIRST_AGES.min(bound[AGES]), 2e-3 * self.tolerance);
            }
            let first = (2.0 * least[axis].min(reach[axis]).log2().ceil().exp2()).max(LEAST);
            // Given long enough, a path that is held under a bound comes back, and a smaller box is wasted.
            let returns = periods == f64::INFINITY || (periods > LONGEST_CONE && bound[axis] <= NEAR_BOUND * first);
            if returns && bound[axis].is_finite() { bound[axis] } else { first }
        }))
    }

    fn bounded(&self, extent: Extent) -> Extent {
        let bound = self.reach(f64::INFINITY);
        std::array::from_fn(|axis| extent[axis].min(bound[axis]))
    }

    /// The fewest ages from `least` to `most` that a wait outlasts with no more than this chance. They
    /// go 4, 6, 8, 12, …, so that rows share their lattices.
    fn ages(&self, least: f64, most: f64, chance: f64) -> f64 {
        let all = (2..).flat_map(|octave| [1.0, 1.5].map(|share| share * f64::from(octave).exp2()));
        let mut tried = all.skip_while(|&ages| ages < least).take_while(|&ages| ages < most);
        tried.find(|&ages| self.long_wait(ages) <= chance).unwrap_or(most)
    }

    /// A bound on the discounted chance that some wait outlasts so many ages. One may start in every period.
    fn long_wait(&self, ages: f64) -> f64 {
        let case = &self.query.case;
        (1.0 + self.periods()) * case.discount().powf(ages) * self.process.wait_tail(case, ages as usize)
    }

    /// Whether a box takes the FFT, if it may.
    fn is_spectral(&self, extent: Extent, may: bool) -> bool {
        let work = |spectral| self.process.size(&self.query.case, extent, spectral).work;
        may && extent[LEVELS] >= SPECTRAL_LEVELS && work(true) < work(false)
    }

    pub fn box_size(&self, extent: Extent, may: bool) -> Size {
        self.process.size(&self.query.case, extent, self.is_spectral(extent, may))
    }

    /// With `spectral`, a large box may take the FFT.
    pub fn by_boxes(&mut self, spectral: bool) -> Step<Reading> {
        let Query { case, horizon, .. } = *self.query;
        let (reach, mut extent, mut last) = (self.reach(horizon), self.first_box(), None);
        let mut best = Reading::UNKNOWN;
        loop {
            let is_cut = [LEVELS, FUNDS].iter().any(|&axis| extent[axis] < reach[axis]);
            let size = self.box_size(extent, spectral);
            let work = size.work * if is_cut { WITH_BOUNDS } else { 1.0 };
            if (last.is_some() || horizon <= LONGEST_CONE) && self.cone_work(horizon) <= work {
                return self.read(Lattice::Cone, *self.query, None);
            }
            // It takes at least the time to cross the box. A first box that cannot fit is refused by the plan.
            let periods = horizon.min(fading(&case, self.tolerance)).min(extent[LEVELS]);
            let is_too_large = if fits(size.entries) { size.work * periods > self.budget } else { last.is_some() };
            if is_too_large {
                return self.last_word(last);
            }
            let sizes = extent.map(|size| size as usize);
            let lattice = Lattice::Box { extent: sizes, spectral: self.is_spectral(extent, spectral) };
            let inside = self.read(lattice, *self.query, None)?;
            if inside.value == f64::INFINITY {
                return self.infinite_if_never_ruined(lattice);
            }
            if !inside.relative_error.is_finite() {
                return self.last_word(last);
            }
            if self.is_open_ended() && self.pays_for_ever(lattice)? {
                return Ok(Reading::exact(f64::INFINITY));
            }
            // Three axes share what the roundings leave of the tolerance.
            let share = (0.25 * (self.tolerance - inside.relative_error)).max(0.25 * inside.relative_error);
            let allowed = (share * inside.value.abs()).max(NEGLIGIBLE);
            let lost = self.lost(Trial { lattice, extent, inside, allowed }, allowed)?;
            // A larger box would not lessen the part of a bound that is an FFT's noise.
            let is_short =
                lost.map(|lost| lost.value - 2.0 * lost.absolute_error() > allowed || lost.value.is_infinite());
            if !is_short.contains(&true) {
                return Ok(self.unless_underflowed(lattice, widened(inside, lost))?.or(best));
            }
            // The next box may be too slow to sum, and then say less than this one.
            if self.is_open_ended() {
                best = best.or(widened(inside, lost));
            }
            last = Some(Trial { lattice, extent, inside, allowed });
            let ages = match is_short[AGES] {
                true => {
                    self.most(extent).map(|most| self.ages(1.25 * extent[AGES], 4.0 * extent[AGES], allowed / most))?
                }
                false => extent[AGES],
            };
            let doubled = |axis: usize| extent[axis] * if is_short[axis] { 2.0 } else { 1.0 };
            extent = self.bounded([doubled(LEVELS), ages, doubled(FUNDS)]);
        }
    }

    /// Whether nothing ends its sum, and the surplus has no bound.
    fn is_open_ended(&self) -> bool {
        self.query.is_unlimited() && self.reach(f64::INFINITY)[LEVELS] == f64::INFINITY
    }

    /// Whether the payoff is dividends, and some paths get away to where those never end.
    fn pays_for_ever(&mut self, lattice: Lattice) -> Step<bool> {
        let case = self.query.case;
        if !matches!(case.payoff, Payoff::Dividends(_))
            || !matches!(self.process.trend(&case)?, Some(Trend::Hovers | Trend::Rises))
        {
            return Ok(false);
        }
        let escape = Query { case: Case { payoff: Payoff::Escape(LEVELS), ..case }, ..*self.query };
        Ok(self.read(lattice, escape, None)?.value > 0.0)
    }

    /// What is known when no larger box can be had. Its bounds were broken off as soon as they were too large.
    fn last_word(&mut self, last: Option<Trial>) -> Step<Reading> {
        // With a smaller budget, another method is still to be tried.
        let Some(last) = last.filter(|_| self.budget >= MAX_WORK) else { return Ok(Reading::UNKNOWN) };
        Ok(widened(last.inside, self.lost(last, f64::INFINITY)?))
    }

    /// The probability of ruin on a box, by stepping.
    fn ruin(&mut self, lattice: Lattice) -> Step<Reading> {
        self.read(lattice, Query { case: Case { payoff: Payoff::Ruin, ..self.query.case }, ..*self.query }, None)
    }

    /// Gains that do not fall may fall too slowly to see, unless some paths are never ruined.
    fn infinite_if_never_ruined(&mut self, lattice: Lattice) -> Step<Reading> {
        if self.outline.doomed || !matches!(self.query.case.payoff, Payoff::Dividends(_)) {
            return Ok(Reading::UNKNOWN);
        }
        let ruin = self.ruin(lattice)?;
        Ok(if ruin.value + ruin.absolute_error() < 1.0 - self.tolerance {
            Reading::exact(f64::INFINITY)
        } else {
            Reading::UNKNOWN
        })
    }

    /// Ruin may be certain, yet so rare from the top levels that its chance in one period underflows.
    /// Then the sum seems to end, and the probability of ruin stops short of 1.
    fn unless_underflowed(&mut self, lattice: Lattice, found: Reading) -> Step<Reading> {
        let (Lattice::Box { extent, .. }, true) = (lattice, self.is_certain_ruin()) else { return Ok(found) };
        let ruin = self.ruin(lattice)?;
        let missing = 1.0 - ruin.value;
        if missing <= ruin.absolute_error() + 0.25 * self.tolerance {
            return Ok(found);
        }
        Ok(Reading::within(found.value, found.absolute_error() + missing * self.most(extent.map(|size| size as f64))?))
    }

    fn is_certain_ruin(&self) -> bool {
        self.query.is_unlimited() && self.outline.doomed && self.query.case.payoff.is_at_ruin()
    }

    fn stake(&mut self, extent: Extent) -> Step<Stake> {
        let Query { case, horizon, .. } = *self.query;
        Ok(match case.payoff {
            Payoff::Dividends(moment) => {
                // No more is paid than the surplus holds and earns. What was paid before adds to a higher moment.
                let most = extent[LEVELS] + self.outline.gain * (1.0 + self.periods());
                Stake::at_most(moment as f64 * most.powi(moment as i32))
            }
            Payoff::Beyond(_) | Payoff::Point { .. } | Payoff::Penalty(..) => {
                // A claim meets the surplus and the fund together.
                let (reach, times) = (self.reach(horizon), if self.is_open_ended() { FAR_ABOVE } else { 2.0 });
                let levels =
                    [times * (extent[LEVELS] + extent[FUNDS]), reach[LEVELS] + reach[FUNDS] + self.outline.gain + 1.0];
                let levels = levels.map(|levels| levels.max(1.0).log2().ceil().exp2().min(LONGEST_SUM) as usize);
                match self.known_bounds.stakes.get(&(case, levels)) {
                    Some(stake) => stake.clone(),
                    None => {
                        let stake = self.process.stake(&case, levels[0].min(levels[1])..levels[1])?;
                        self.known_bounds.stakes.entry((case, levels)).or_insert(stake).clone()
                    }
                }
            }
            _ => Stake::at_most(1.0),
        })
    }

    /// What a payoff of 1 adds to the value at most.
    fn weight(&self) -> f64 {
        if self.query.tally == Tally::TimedSum { self.query.horizon.min(LONGEST_SUM) } else { 1.0 }
    }

    /// The most that one path adds to the value.
    fn most(&mut self, extent: Extent) -> Step<f64> {
        Ok(self.weight() * self.stake(extent)?.most(self.periods()))
    }

    /// Along each axis, a bound on what the lost paths are worth, with the part of it that is rounding as its
    /// error. Stepping stops once it is known to be above `too_much`.
    fn lost(&mut self, trial: Trial, too_much: f64) -> Step<[Reading; 3]> {
        let reach = self.reach(self.query.horizon);
        let lost = [LEVELS, AGES, FUNDS].map(|axis| match axis {
            _ if trial.extent[axis] >= reach[axis] => Ok(Reading::exact(0.0)),
            AGES => self.lost_waiting(trial),
            _ => self.lost_above(trial, axis, too_much),
        });
        // All three have asked for their passes by now, so that those share a round.
        let [levels, ages, funds] = lost;
        Ok([levels?, ages?, funds?])
    }

    fn lost_waiting(&mut self, trial: Trial) -> Step<Reading> {
        let mut chance = self.long_wait(trial.extent[AGES]).min(1.0);
        if self.is_certain_ruin() {
            let ruin = self.ruin(trial.lattice)?;
            chance = chance.min((1.0 - ruin.value + ruin.absolute_error()).max(0.0));
        }
        Ok(Reading::exact(if chance == 0.0 { 0.0 } else { chance * self.most(trial.extent)? }))
    }

    fn lost_above(&mut self, trial: Trial, axis: usize, too_much: f64) -> Step<Reading> {
        let (Query { case, horizon, tally, .. }, Trial { lattice, extent, allowed, .. }) = (*self.query, trial);
        // A gain at the horizon takes its whole discount, whenever the path left.
        let (case, scale, periods) = match tally {
            Tally::Last => (Case { discount_bits: 1f64.to_bits(), ..case }, case.discount().powf(horizon), 1.0),
            _ => (case, self.weight(), self.periods()),
        };
        if scale == 0.0 {
            return Ok(Reading::exact(0.0));
        }
        let earliest = self.discount_to_leave(case.discount(), axis, extent[axis]);
        let split = self.stake(extent)?.split(0.5 * allowed / (scale * periods * earliest));
        let (most, above) = (scale * split.below, scale * periods * earliest * split.above);
        let key = (case, axis, extent[axis] as usize, horizon.to_bits());
        let fall = match self.known_bounds.falls.get(&key) {
            Some(&fall) => fall,
            None => {
                *self.known_bounds.falls.entry(key).or_insert(self.process.fall(&case, axis, extent[axis], horizon)?)
            }
        };
        let unstepped = if earliest * fall == 0.0 { above } else { above + most * earliest * fall };
        // Given all time, a path that is held back is sure to fall, which says nothing.
        let payoff = if self.is_open_ended() { Payoff::Escape(axis) } else { self.process.leaving(&case, axis) };
        // Where ruin from the top is rare and there is ample time to get there, a pass would only say the same.
        let is_close = (payoff == Payoff::Return || self.is_open_ended())
            && fall < RARE
            && periods * self.outline.gain > AMPLE * extent[axis];
        if unstepped <= allowed || is_close || !most.is_finite() {
            return Ok(Reading::exact(unstepped));
        }
        let most = if payoff == Payoff::Return { most } else { most * fall };
        let query = Query { case: Case { payoff, barrier: None, ..case }, tally: Tally::Sum, ..*self.query };
        // A hundredth, so that as a rule the row's error is far from the tolerance.
        let chance = self.read(lattice, query, Some(0.01 * allowed / most..too_much / most))?;
        let stepped = above + most * chance.value;
        let is_better = chance.relative_error.is_finite() && stepped < unstepped;
        Ok(if is_better { Reading::within(stepped, most * chance.absolute_error()) } else { Reading::exact(unstepped) })
    }

    /// The discount by the first time at which a path can be beyond `size` along an axis.
    fn discount_to_leave(&self, discount: f64, axis: usize, size: f64) -> f64 {
        if discount == 1.0 {
            return discount;
        }
        let (mut inside, mut outside) = (0.0, (NEGLIGIBLE.ln() / discount.ln()).ceil().clamp(1.0, LONGEST_SUM / 2.0));
        while outside - inside > 1.0 {
            let middle = (0.5 * (inside + outside)).floor();
            *if self.reach(middle)[axis] > size { &mut outside } else { &mut inside } = middle;
        }
        discount.powf(inside)
    }
}

/// A box that has been read.
#[derive(Clone, Copy)]
struct Trial {
    lattice: Lattice,
    extent: Extent,
    /// The value on the paths that stay inside.
    inside: Reading,
    /// What the paths lost along one axis may be worth.
    allowed: f64,
}

fn widened(inside: Reading, lost: [Reading; 3]) -> Reading {
    let lost: f64 = lost.iter().map(|lost| lost.value).filter(|&lost| lost > NEGLIGIBLE).sum();
    if lost == 0.0 { inside } else { Reading::within(inside.value, inside.absolute_error() + lost) }
}
