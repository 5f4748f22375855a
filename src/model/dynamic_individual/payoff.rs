//! What a fall below 0 is worth if it is the last, by its phase: the contracts in force, the stage
//! of the year, and the stage of the claim.

use super::below::Below;
use crate::batch::Outcome;
use crate::engine::transform::{Penalty, Points, Span, integrate};
use crate::measure::{BEFORE, DEFICIT};
use crate::numerics::estimate::Transform;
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
        let penalties = Penalty::of_systems(self.engine.batch, formula);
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
    /// This and the range of the depth of a fall run over the systems.
    penalties: Vec<Penalty>,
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
        values: Vec<Transform>,
    ) -> Outcome<Vec<Transform>> {
        let (mut weights, system) = (Vec::new(), |lane: &usize| self.below.system(*lane));
        for run in lanes.rows.chunk_by(|a, b| system(a) == system(b)) {
            let places: Vec<usize> = (weights.len()..weights.len() + run.len()).collect();
            let variables = [&-depth.gather(&places), &deficit.gather(&places)];
            let penalty = self.penalties[system(&run[0])].at(self.below.engine.batch, variables)?;
            weights.extend((0..run.len()).map(|place| penalty.at(place)));
        }
        let weights: Column = weights.into_iter().collect();
        Ok(values.iter().map(|values| values.scaled(&weights)).collect())
    }

    /// From `depth` in each stage of the year, or without one from 0 in each phase.
    fn over_deficit(&self, lanes: &Points, depth: Option<&Column>) -> Outcome<Vec<Transform>> {
        let span = |(place, &lane): (usize, &usize)| {
            let depth = depth.map_or(0.0, |depth| depth.at(place));
            let span = self.span(lanes, place, depth + self.reach.at(lane), depth);
            self.penalties[self.below.system(lane)].cut(span, &|deficit| [(-depth).into(), deficit.clone()])
        };
        integrate(&lanes.rows.iter().enumerate().map(span).collect::<Vec<_>>(), &|places, deficit| {
            let (lanes, depth) = (lanes.pick(places), depth.map(|depth| depth.gather(places)));
            let density = self.below.ruin_at(&lanes, self.discount, depth.as_ref(), deficit)?;
            self.penalised(&lanes, depth.as_ref().unwrap_or(&Column::ZERO), deficit, density)
        })
    }

    fn over_depth(&self, lanes: &Points, with_deficit: bool) -> Outcome<Vec<Transform>> {
        let span = |(place, &lane): (usize, &usize)| {
            let system = self.below.system(lane);
            let span = self.span(lanes, place, self.falls[system].end(), 0.0);
            self.penalties[system].cut(span, &|depth| [-depth, f64::MIN_POSITIVE.into()])
        };
        integrate(&lanes.rows.iter().enumerate().map(span).collect::<Vec<_>>(), &|places, depth| {
            let lanes = lanes.pick(places);
            let by_season = match with_deficit {
                true => self.over_deficit(&lanes, Some(depth))?,
                false => {
                    self.penalised(&lanes, depth, &Column::ZERO, self.below.ruin_from(&lanes, self.discount, depth)?)?
                }
            };
            Ok(self.below.landing(&lanes, depth, &by_season))
        })
    }
}
