//! A₊₋ + A₊₊Ψ + ΨA₋₋ + ΨA₋₊Ψ = 0 and its mirror image, by doubling.
//!
//! A Cayley transform of the flow is the slab of a chain on whole levels with the same Ψ (Wang, Wang
//! and Li 2012). Stacking it on itself k times accounts for all paths up to 2ᵏ of its levels high.

use super::slab::doubled;
use super::{Exponential, Flow, Slab, pace, rounding};
use crate::program::matrix::{Fallible, Mat};

/// Zero drift gains one bit a step; the rest is for rates of very different sizes.
const MAX_STEPS: usize = 160;
/// Steps taken before convergence is first looked for.
const BLIND_STEPS: usize = 2;
/// From this step on it is looked for even while paths still pass through in both directions, as
/// they do for ever at zero drift, or with classes of phases that drift apart.
const PATIENT_STEPS: usize = 12;

impl Flow {
    /// The slab of infinite height: its [`psi`](Slab::psi) and [`psi_below`](Slab::psi_below) are the
    /// minimal solutions, nothing passes through it, and escape counts as loss.
    pub fn returns(&self) -> Fallible<Slab> {
        let (n, ups, device) = (self.order(), self.ups, self.rates.device());
        let (outcomes, error) = (device.blank_in(self.rates.is_complex(), n, n + 1), device.blank(1, 1));
        device.tiles(3 * n * n, || self.double(&outcomes, &error))?;
        for phases in [0..ups, ups..n] {
            let through = outcomes.block(phases.clone(), phases.clone());
            outcomes.block(phases, n..n + 1).increase(&through.row_sums());
            through.fill(0.0);
        }
        Ok(Slab { outcomes, ups, error })
    }

    fn double(&self, kept: &Mat, error: &Mat) -> Fallible<()> {
        let (n, ups, device) = (self.order(), self.ups, self.rates.device());
        let mut outcomes = self.cayley();
        device.repeat(0..BLIND_STEPS, |done| outcomes.carry(doubled(&outcomes, ups, done)));
        let [active, epsilon, tiny] = [1.0, device.epsilon(), device.tiny()].map(|value| device.scalar(value));
        // What is still to come has to pass through both ways.
        let passing =
            |outcomes: &Mat| outcomes.block(0..ups, 0..ups).largest().times(&outcomes.block(ups..n, ups..n).largest());
        let (mut last_passing, mut last_gain) = (passing(&outcomes), device.scalar(0.0));
        let settles = device.converge(BLIND_STEPS..MAX_STEPS, |step| {
            let next = doubled(&outcomes, ups, step);
            let (now, is_patient) = (passing(&next), step.at_least(PATIENT_STEPS));
            let shrinkage = now.over(&(&last_passing + &tiny));
            let tested =
                now.less(&device.scalar(device.epsilon().powf(0.9))).max(&is_patient.mask(device)).min(&active);
            last_passing.carry(now);
            tested.somewhere()?.try_then(|| {
                let gain = self.gain(&outcomes, &next);
                // The next gain shrinks as the passing paths have, once no entry is still taking shape.
                let foreseen =
                    gain.times(&shrinkage).less(&epsilon.scaled(1.0 / 256.0)).min(&gain.less(&device.scalar(1e-4)));
                let mut settled = foreseen.max(&gain.less(&epsilon));
                is_patient.then(|| {
                    // Kahan's test: were convergence only linear from here, the gains to come would be below ε.
                    settled.carry(settled.max(&gain.times(&gain).less(&(&last_gain - &gain).times(&epsilon))));
                    last_gain.carry(gain.clone());
                });
                kept.set_where(&tested, &next);
                let steps = step.scalar(device).scaled(0.25 * device.epsilon());
                error.set_where(&tested, &(steps + device.scalar(rounding(device, n))));
                active.set(&(&active - tested.min(&settled)));
                (!active.somewhere()?).leave()
            })?;
            outcomes.carry(next);
            Ok(())
        })?;
        if !settles {
            error.increase(&active);
        }
        Ok(())
    }

    /// The largest relative change in a return. A rare phase may still be doubling when the rest have settled.
    fn gain(&self, old: &Mat, new: &Mat) -> Mat {
        let (n, ups, tiny) = (self.order(), self.ups, new.device().scalar(new.device().tiny()));
        let [above, below] = [(0..ups, ups..n), (ups..n, 0..ups)].map(|(rows, cols)| {
            let (new, old) = (new.block(rows.clone(), cols.clone()), old.block(rows, cols));
            match new.is_complex() {
                true => (&new - old).abs().over(&(new.abs() + &tiny)).largest(),
                false => (&new - old).over(&new.max(&tiny)).largest(),
            }
        });
        above.max(&below)
    }

    /// One uniformised step, and then on until a clock sends rising phases to the top and falling
    /// ones to the bottom.
    fn cayley(&self) -> Mat {
        let (n, ups, device) = (self.order(), self.ups, self.rates.device());
        let (moves, killing) = (self.rates.col_range(0..n), self.rates.col(n));
        let turnover = self.rates.abs().row_sums();
        let fastest = turnover.largest() + device.scalar(device.tiny().sqrt());
        let (own, clock) = (device.blank(n, 1), device.blank(n, 1));
        for (these, those) in [(0..ups, ups..n), (ups..n, 0..ups)] {
            // Only equal rates are sure to part complex eigenvalues along the imaginary axis.
            let rate = match self.rates.is_complex() {
                true => fastest.clone(),
                false => turnover.row_range(these.clone()).largest().max(&fastest.scaled(device.epsilon())),
            };
            own.row_range(these).set(&rate);
            clock.row_range(those).set(&rate);
        }
        let time = moves.gth_inverse(&(&killing + &clock));
        let outcomes = device.blank_in(self.rates.is_complex(), n, n + 1);
        // Off the diagonal, (own + A)(clock − A)⁻¹ is a multiple of the inverse itself.
        let factor = (&own + &clock).over(&own);
        outcomes.col_range(0..n).set(&time.times(&clock.t()).times(&factor));
        outcomes.col(n).set(&(&time * &killing).times(&factor));
        let stays = (&own - self.rates.row_sums()).times(&time.diagonal());
        outcomes.diagonal().set(&(moves.times(&time.t()).row_sums() + stays).times(&clock.over(&own)));
        outcomes
    }

    /// The falling phase at each new low, e^((A₋₋ + A₋₊Ψ) x), where `above` is [`returns`](Self::returns).
    pub fn descent(&self, above: &Slab) -> Fallible<Exponential> {
        let (n, ups) = (self.order(), self.ups);
        let falling = self.rates.row_range(ups..n);
        let rates = falling
            .col_range(ups..n + 1)
            .plus_product(&falling.col_range(0..ups), &above.rising().col_range(ups..n + 1));
        // A rise that comes back in the same phase changes nothing, yet brings its error along.
        let events = pace(&rates, &falling.abs().row_sums());
        Exponential::with_errors(&rates, &above.error, &events)
    }
}
