//! The expected payoff at ruin without a barrier.
//!
//! With phase-type claims, the claim's phase as it crosses 0 settles the deficit. Everything else is
//! an occupation sum over the walk's factors, which come from the QBD or from Newton's method.

use std::rc::Rc;

use super::overshoot::{self, Overshoots};
use super::penalty::{explosion, exponential_rate};
use super::planner::{self, Reach};
use super::solved::{AtRuin, Factored};
use super::sources::{Extent, Source, sources};
use super::transform::{Payoff, Places, Solver};
use super::upload::Uploader;
use crate::batch::{Outcome, Plan};
use crate::kernel::ladder::{Descent, Factors, Rates};
use crate::measure::penalty::{BEFORE, DEFICIT, PHASE, PHASE_BEFORE, Penalty, Transition};
use crate::numerics::estimate::Transform;
use crate::program::column::{Column, entrywise};
use crate::program::matrix::Mat;

/// The most operations, and levels, that an attempt after the first may take.
const MAX_RETRY_FLOPS: f64 = 1e11;
const MAX_MARGIN: usize = 1 << 20;
/// A bound on the relative error of the probabilities of waits and claims, apart from any cut.
const WAIT_ERROR: f64 = 1e-12;

impl Solver<'_> {
    fn descent(&self, uploader: &Uploader<'_>) -> Outcome<Descent> {
        Ok(Descent::solve(uploader.walk(), uploader.phased(self.batch)?)?)
    }

    fn at_ruin(&self, order: usize) -> Outcome<&AtRuin> {
        if let Some(known) = self.solved.at_ruin.get() {
            return Ok(known);
        }
        let (depth, systems, surplus) = (self.batch.depth(), self.batch.systems(), &self.risk.surplus);
        let device = self.begin(planner::qbd_plan(self.risk, order, depth))?;
        let uploader = Uploader::new(self.risk, &device, &self.discount);
        let descent = self.descent(&uploader)?;
        let read = if self.rescaled { Descent::given_ruin } else { Descent::at_ruin };
        let phases = read(&descent, &uploader.initial(), surplus, depth, systems);
        // Each claim that ends on the way down adds the error of Ψ, and each level that of a product.
        let per_claim = &descent.error + self.input_error(&uploader, &descent);
        let rounding = device.scalar(device.epsilon() * (1.0 + 0.5 * (order as f64).sqrt()));
        let per_level = rounding.plus_product(&descent.claims.exit.row_sums().largest(), &per_claim);
        let error = per_claim.plus_product(&self.upload_rows(&device, &(surplus + 1.0), depth), &per_level);
        Ok(self.solved.at_ruin.get_or_init(|| AtRuin { descent, phases, error }))
    }

    /// The relative error of the probabilities, as it bears on ruin. A wait that was cut off for its
    /// length counts only if the surplus then loses all that it gained in it.
    fn input_error(&self, uploader: &Uploader<'_>, descent: &Descent) -> Mat {
        let (Some(gain), device) = (self.risk.cut_gain, &uploader.device) else { return uploader.error() };
        // Each phase of the wait may bring a claim that is no record low.
        let share = descent.chance_of_falling(gain).scaled(self.risk.phases() as f64).min(&device.scalar(1.0));
        uploader.error().times(&share).max(&uploader.error().min(&device.scalar(WAIT_ERROR)))
    }

    /// Whether [`by_claim_phase`](Self::by_claim_phase) is the way to this payoff.
    pub fn has_closed_form(&self, payoff: &Payoff<'_>) -> Outcome<bool> {
        let needs_visits = match payoff {
            Payoff::Penalty(formula) => [BEFORE, PHASE_BEFORE, PHASE].iter().any(|&name| formula.uses_variable(name)),
            Payoff::Point { before, phases, .. } => before.is_some() || *phases != Transition::ANY,
            Payoff::Visits { .. } => true,
            Payoff::One | Payoff::Beyond(_) => false,
        };
        Ok(!needs_visits && self.qbd_order()?.is_some())
    }

    /// The payoff from the claim's phase at ruin, if that settles it.
    pub fn by_claim_phase(&self, payoff: &Payoff<'_>) -> Outcome<Option<Transform>> {
        let (true, Some(order)) = (self.has_closed_form(payoff)?, self.qbd_order()?) else { return Ok(None) };
        let shift = self.risk.shift as f64;
        let (steps, ends) = match payoff {
            Payoff::Penalty(formula) => {
                return self.by_deficit(&Penalty { batch: self.batch, formula, shift: self.risk.shift }, order);
            }
            Payoff::Beyond(deficit) => (Some(deficit + shift), false),
            Payoff::Point { deficit: Some(deficit), .. } => (Some(deficit + (shift - 1.0)), true),
            _ => (None, false),
        };
        let AtRuin { descent, phases, error } = self.at_ruin(order)?;
        let (device, depth, systems) = (phases.device(), self.batch.depth(), self.batch.systems());
        let (mut phases, mut error) = (phases.clone(), error.clone());
        if let Some(steps) = &steps {
            phases = phases.times_powers(&descent.claims.moves, &steps.max(&Column::ZERO), depth, systems);
            phases = phases.times(&self.upload_rows(device, &entrywise!(steps => steps.at_least(0.0)), depth));
            error = error + self.upload_rows(device, &(steps.abs() * (2.0 * device.epsilon())), depth);
        }
        if ends {
            phases = phases.times(&descent.claims.exit.row_sums().t());
        }
        let value = phases.row_sums();
        let size = if value.is_complex() { phases.abs().row_sums() } else { value.clone() };
        Ok(self.read(&value, &size.times(&error))?.pop())
    }

    /// A penalty on the deficit alone, unless it is not finite throughout.
    fn by_deficit(&self, penalty: &Penalty<'_>, order: usize) -> Outcome<Option<Transform>> {
        let batch = self.batch;
        let [kink, rate] = penalty.case_by_case(|penalty| {
            Ok([(penalty.kinks()?[DEFICIT] as f64).into(), exponential_rate(penalty, DEFICIT)])
        })?;
        let (mut terms, mut wild, mut end) = ((batch.enough(&kink)? as usize).max(16), Column::ZERO, Column::ZERO);
        for law in self.risk.laws() {
            terms = terms.max(planner::depth(batch, &law.size)?);
            wild = wild.max(&explosion(&rate, &law.size).abs());
            end = end.max(&planner::extent(&law.size, planner::NEGLIGIBLE, 1 << 62));
        }
        if batch.branch(&wild.max(&overshoot::overflows(penalty, terms)?), |wild| wild != 0.0)? {
            return Ok(None);
        }
        let end = batch.enough(&end)?.min(2f64.powi(62));
        let AtRuin { descent, phases, error } = self.at_ruin(order)?;
        let found = self.refine(|attempt| {
            let terms = terms << (2 * attempt);
            if attempt > 0 && terms > 4 * MAX_MARGIN {
                return Ok(None);
            }
            let mut plan = planner::qbd_plan(self.risk, order, batch.depth());
            plan.entries += (terms * (order + 4) + end.max(terms as f64).log2() as usize * order * order) as f64;
            self.begin(plan)?;
            let means = Overshoots::new(penalty, terms, end, phases.device())?.means(&descent.claims);
            let weights = phases.abs();
            let errors = (&weights * means.sizes).times(error).plus_product(&weights, &means.absolute_errors);
            Ok(self.read(&(phases * means.values), &errors)?.pop())
        })?;
        Ok(Some(found))
    }

    /// The payoffs, whose columns run over the systems, by occupation sums that reach past `highest`.
    pub fn by_occupation(
        &self,
        payoffs: &[&Payoff<'_>],
        places: &Places,
        highest: &Column,
        attempt: u32,
    ) -> Outcome<Option<Vec<Transform>>> {
        let (batch, risk) = (self.batch, self.risk);
        batch.never_compiled("without a barrier, it needs phase-type claims, and no `before`, phases or visits");
        if self.rescaled {
            return Err(batch.failed("ruin is too rare here to condition this penalty on it; use a lower surplus"));
        }
        let mut reach = Reach::of(batch, risk)?;
        let penalty = match payoffs[0] {
            Payoff::Penalty(formula) => Some(Penalty { batch, formula, shift: risk.shift }),
            _ => None,
        };
        if let Some(penalty) = penalty {
            for transition in Transition::all_in(penalty.formula, risk.phases()) {
                let formula = &transition.penalty(penalty.formula);
                reach.margin = reach.margin.max(Penalty { formula, ..penalty }.kinks()?[BEFORE]);
            }
        }
        let (band, margin) = (reach.band(batch, highest)?, reach.margin << (2 * attempt));
        let levels = if band == 0 { reach.support } else { (band + margin).min(reach.support) };
        // Ruin comes only from the levels that a claim can span, but any level can be visited.
        let paying = match payoffs[0] {
            Payoff::Visits { .. } => {
                batch.uniform(&highest.map(|level| planner::power_above(level.max(255.0), 2.0)))?
            }
            _ => 0.0,
        };
        let (paying, top) = (levels.max(paying as usize), places.surplus.largest() + 1.0);
        let (order, columns) = (self.qbd_order()?, payoffs.len() + 2);
        let plan = |top: f64| match order {
            Some(d) => planner::occupation_plan(risk, d, paying, top, columns),
            None => planner::ladder_plan(risk, margin.min(levels), paying, top, columns),
        };
        let complete = margin / 4 >= reach.support && penalty.is_none_or(|penalty| !penalty.uses(DEFICIT));
        let terms = penalty
            .filter(|penalty| penalty.uses(DEFICIT))
            .map_or(0.0, |_| 50.0 * levels as f64 * margin.min(8192) as f64);
        if attempt > 0
            && (complete
                || margin > MAX_MARGIN
                || plan(0.0).flops * self.discount.copies as f64 + terms > MAX_RETRY_FLOPS)
        {
            return Ok(None);
        }
        let factored = self.factored(margin.min(levels), levels, plan(top))?;
        let (device, uploader) = (&factored.device, Uploader::new(risk, &factored.device, &self.discount));

        let extent = Extent { levels: paying, beyond: levels < reach.support, moment: self.discount.slope, attempt };
        let found = payoffs.iter().map(|payoff| sources(batch, risk, payoff, extent)).collect::<Outcome<Vec<_>>>()?;
        let (roles, found): (Vec<_>, Vec<_>) = found.into_iter().flatten().unzip();
        let series = Source::series(&found, &uploader, uploader.lasting(batch)?, extent);
        let (values, errors) = Factors::expect(&factored.pair, &series, margin, &uploader.initial(), top as usize);
        let rows = self.upload_rows(device, &places.surplus, places.depth);
        let values = values.gather(&rows);
        let errors = errors.gather(&rows)
            + values.abs().times(&(&factored.error + self.unmixed(device, places, levels, margin)?));
        Ok(Some(Transform::of_sources(&roles, self.read(&values, &errors)?)))
    }

    fn factored(&self, margin: usize, levels: usize, plan: Plan) -> Outcome<Rc<Factored>> {
        let (order, device) = (self.qbd_order()?, self.begin(plan)?);
        let fits = |known: &&Rc<Factored>| order.is_some() || (known.margin, known.levels) == (margin, levels);
        if let Some(known) = self.solved.factored.borrow().iter().find(fits) {
            return Ok(known.clone());
        }
        let uploader = Uploader::new(self.risk, &device, &self.discount);
        let mut error = device.scalar(16.0 * device.epsilon()) + uploader.error();
        let pair = if order.is_some() {
            self.descent(&uploader)?.factors(&uploader.error())
        } else {
            // Phases that are never reached or never move cannot bring ruin, and might make the rates infinite.
            let classes = self.risk.classes(self.batch)?;
            let mut ends: Vec<bool> = classes.reached.iter().map(|reached| !reached).collect();
            classes
                .closed
                .iter()
                .filter(|class| class.idle)
                .flat_map(|class| &class.phases)
                .for_each(|&i| ends[i] = true);
            let risk = self.risk.stopped_in(&ends);
            let uploader = Uploader::new(&risk, &device, &self.discount);
            let (rates, walk) = (self.rates(&uploader, margin)?, uploader.walk());
            if self.discount.slope {
                error = error + rates.condition.times(&rates.condition).scaled(device.epsilon());
            }
            rates.factors(&uploader.falls(self.batch, &walk, levels)?.1, margin, &uploader.error())
        };
        let factored = Rc::new(Factored { margin, levels, device, pair, error });
        self.solved.factored.borrow_mut().push(factored.clone());
        Ok(factored)
    }

    fn rates(&self, uploader: &Uploader<'_>, levels: usize) -> Outcome<Rates> {
        let walk = uploader.walk();
        let (claims, falls, anchor) = uploader.falls(self.batch, &walk, levels)?;
        Ok(Rates::solve(&walk, &claims, &falls, &anchor, &uploader.error())?)
    }

    /// R₁ to R_c side by side and the relative error of their entries, for bounded claims.
    pub fn rate_matrices(&self) -> Outcome<(Mat, Column)> {
        let (batch, risk) = (self.batch, self.risk);
        if let Some(d) = self.qbd_order()? {
            let descent =
                self.descent(&Uploader::new(risk, &self.begin(planner::qbd_plan(risk, d, 1))?, &self.discount))?;
            return Ok((descent.rates(), descent.error.read()?));
        }
        batch.never_compiled("its R is found by Newton's method");
        let levels = Reach::of(batch, risk)?.support;
        let device = self.begin(planner::ladder_plan(risk, levels, levels, 0.0, 0))?;
        let (rates, error) = self.rates(&Uploader::new(risk, &device, &self.discount), levels)?.matrix();
        let relative = error.over(&(rates.abs() + device.scalar(device.tiny()))).largest().read()?;
        Ok((rates, relative))
    }
}
