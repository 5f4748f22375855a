//! What a fall below 0 is worth if it is the last, by its phase: the contracts in force, the stage
//! of the year, and the stage of the claim.

use std::collections::HashMap;

use super::below::Below;
use crate::batch::Outcome;
use crate::engine::transform::Points;
use crate::measure::penalty::{Outline, Penalty, SinglePenalty};
use crate::measure::{BEFORE, DEFICIT};
use crate::numerics::estimate::Transform;
use crate::numerics::quadrature::{Sampled, Span, integrate};
use crate::numerics::root::solve_increasing;
use crate::numerics::uniformisation::Curve;
use crate::program::column::Column;
use crate::syntax::Formula;

/// A density that has decayed by e to this power is still a normal number.
const LAST_DECAY: f64 = 640.0;

impl Below<'_> {
    fn system(&self, lane: usize) -> usize {
        lane % self.engine.batch.systems()
    }

    /// Values by the stage of the year in which a claim ends at `depth`, times the density of that by its stage at 0.
    fn landing(&self, lanes: &Points, depth: &Column, by_season: &[Transform]) -> Vec<Transform> {
        let curves: Vec<Curve<'_>> =
            (0..self.engine.batch.systems()).map(|system| self.book.stages.decay(0, system).density()).collect();
        let ends: Vec<_> =
            lanes.rows.iter().enumerate().map(|(place, &lane)| curves[self.system(lane)].at(depth.at(place))).collect();
        let stages: Vec<Column> =
            (0..self.book.law().order()).map(|stage| ends.iter().map(|end| end[stage]).collect()).collect();
        by_season.iter().flat_map(|values| stages.iter().map(|stage| values.scaled(stage))).collect()
    }

    /// The density in the depth of the fall, in the deficit, or in both. These run over the rows.
    pub(super) fn densities(
        &self,
        points: &Points,
        discount: &Column,
        depth: Option<&Column>,
        deficit: Option<&Column>,
    ) -> Outcome<Vec<Transform>> {
        let [depth, deficit] =
            [depth, deficit].map(|level| level.map(|level| level.gather(&points.rows.repeat(self.book.capacity()))));
        self.by_contracts(points, points.len(), |lanes| {
            let found = match &deficit {
                Some(deficit) => self.ruin_at(lanes, discount, depth.as_ref(), deficit)?,
                None => self.ruin_from(lanes, discount, depth.as_ref().unwrap_or(&Column::ZERO))?,
            };
            Ok(depth.as_ref().map(|depth| self.landing(lanes, depth, &found)).unwrap_or(found))
        })
    }

    /// The mean penalty, over the instances.
    pub(super) fn penalties(&self, points: &Points, discount: &Column, formula: &Formula) -> Outcome<Vec<Transform>> {
        let (batch, singles) = (self.engine.batch, Penalty::new(self.engine.batch, formula).singles());
        let penalties: Vec<_> = singles.iter().map(SinglePenalty::of_depth).cycle().take(batch.systems()).collect();
        let falls: Vec<Span> = (0..penalties.len()).map(|system| self.book.stages.decay(0, system).span()).collect();
        let integral = Integral { below: self, discount, reach: self.reach(discount)?, penalties, falls };
        self.by_contracts(points, points.count(), |lanes| match formula.uses_variable(BEFORE) {
            true => integral.over_depth(lanes, formula.uses_variable(DEFICIT)),
            false => integral.over_deficit(lanes, None),
        })
    }

    /// How far the deficit goes, by lane. Its density decays at the rate r at which e^(r × depth)
    /// grows as fast as the stage of the year ends.
    fn reach(&self, discount: &Column) -> Outcome<Column> {
        let balance = |r: &Column| {
            let r = r.map(|r| if r.is_nan() { 0.0 } else { r });
            let claims =
                self.book.claims.mgf_m1(&r).zip(&self.claim_rates, |mgf_m1, rate| mgf_m1 * rate.max(f64::MIN_POSITIVE));
            let ending = &self.book.season_rate + discount;
            Outcome::Ok(Transform::real(claims - &self.premiums * r - &ending, ending * 1e-3))
        };
        Ok(LAST_DECAY / solve_increasing(self.premiums.len(), &(0.5 / self.book.claims.mean()), balance)?.value)
    }
}

struct Integral<'a> {
    below: &'a Below<'a>,
    discount: &'a Column,
    /// Of the deficit, over the lanes.
    reach: Column,
    /// In the depth of the fall and the deficit. This and the range of that depth run over the systems.
    penalties: Vec<SinglePenalty>,
    falls: Vec<Span>,
}

impl Integral<'_> {
    /// Panels up to `end` for the lane at `place`, narrow near 0 and near `depth`, where premiums make layers.
    fn span(&self, lanes: &Points, place: usize, end: f64, depth: f64) -> Span {
        let (below, lane) = (self.below, lanes.rows[place]);
        let shift = lanes.shift.re.at(place) + lanes.shift.im.as_ref().map_or(0.0, |im| im.at(place));
        let layer = below.premiums.at(lane)
            / (below.book.season_rate.at(lane) + below.claim_rates.at(lane) + self.discount.at(lane) + shift);
        let scale = self.falls[below.system(lane)].edges[1];
        let mut span = Span::graded(scale, end, true);
        let widths = std::iter::successors(Some((4.0 * layer).max(1e-14 * scale)), |width| Some(4.0 * width));
        span.cut(
            widths
                .take_while(|&width| width < scale)
                .flat_map(|width| [width, depth - width, depth + width])
                .chain([depth]),
        );
        span
    }

    /// `values` times the penalty. The depth and the deficit run over the lanes.
    fn penalised(
        &self,
        lanes: &Points,
        depth: &Column,
        deficit: &Column,
        values: &[Transform],
    ) -> Outcome<Vec<Transform>> {
        let (mut weights, system) = (Vec::new(), |lane: &usize| self.below.system(*lane));
        for run in lanes.rows.chunk_by(|a, b| system(a) == system(b)) {
            let places: Vec<usize> = (weights.len()..weights.len() + run.len()).collect();
            let variables = [&depth.gather(&places), &deficit.gather(&places)];
            let penalty = self.penalties[system(&run[0])].at(self.below.engine.batch, variables)?;
            weights.extend((0..run.len()).map(|place| penalty.at(place)));
        }
        let weights: Column = weights.into_iter().collect();
        Ok(values.iter().map(|values| values.scaled(&weights)).collect())
    }

    fn penalty(&self, lane: usize) -> &SinglePenalty {
        &self.penalties[self.below.system(lane)]
    }

    /// From `depth` in each stage of the year, or without one from 0 in each phase.
    fn over_deficit(&self, lanes: &Points, depth: Option<&Column>) -> Outcome<Vec<Transform>> {
        let depth_at = |place: usize| depth.map_or(0.0, |depth| depth.at(place));
        let span = |(place, &lane): (usize, &usize)| {
            let span = self.span(lanes, place, depth_at(place) + self.reach.at(lane), depth_at(place));
            self.penalty(lane).cut(span, DEFICIT, depth_at(place))
        };
        let unseen = |place: usize, panel| self.penalty(lanes.rows[place]).unseen(DEFICIT, panel, depth_at(place));
        integrate(&lanes.rows.iter().enumerate().map(span).collect::<Vec<_>>(), &unseen, &|places, deficit| {
            let (lanes, depth) = (lanes.pick(places), depth.map(|depth| depth.gather(places)));
            let density = self.below.ruin_at(&lanes, self.discount, depth.as_ref(), deficit)?;
            let values = self.penalised(&lanes, depth.as_ref().unwrap_or(&Column::ZERO), deficit, &density)?;
            Ok(Sampled { values, weights: density.iter().map(Transform::size).collect() })
        })
    }

    fn over_depth(&self, lanes: &Points, with_deficit: bool) -> Outcome<Vec<Transform>> {
        let mut outlines = HashMap::new();
        for &lane in &lanes.rows {
            let (falls, reach) = (&self.falls[self.below.system(lane)], self.reach.at(lane));
            outlines.entry(lane).or_insert_with(|| {
                let deficits = Span::graded(falls.edges[1], falls.end() + reach, true);
                Outline::new(self.penalty(lane), falls.end(), &deficits, &|y| (-LAST_DECAY * y / reach).exp())
            });
        }
        let span = |(place, &lane): (usize, &usize)| {
            let mut span = self.span(lanes, place, self.falls[self.below.system(lane)].end(), 0.0);
            span.cut(outlines[&lane].breaks.iter().copied());
            span
        };
        let unseen = |place: usize, panel| outlines[&lanes.rows[place]].unseen(panel);
        integrate(&lanes.rows.iter().enumerate().map(span).collect::<Vec<_>>(), &unseen, &|places, depth| {
            let lanes = lanes.pick(places);
            let ruin = self.below.ruin_from(&lanes, self.discount, depth)?;
            let by_season = match with_deficit {
                true => self.over_deficit(&lanes, Some(depth))?,
                false => self.penalised(&lanes, depth, &Column::ZERO, &ruin)?,
            };
            let weights = self.below.landing(&lanes, depth, &ruin).iter().map(Transform::size).collect();
            Ok(Sampled { values: self.below.landing(&lanes, depth, &by_season), weights })
        })
    }
}
