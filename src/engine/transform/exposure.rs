//! Penalties that depend on the surplus before ruin: ∫ (claims made from level x) × h(x) dx, where
//! h(x) = ∫ w(x, y) f(x + y) dy is what one such claim costs.

use std::cell::RefCell;
use std::collections::HashMap;

use nalgebra::DVector;

use super::{ClaimStages, Points};
use crate::batch::{Batch, Outcome};
use crate::measure::DEFICIT;
use crate::measure::penalty::{Outline, Penalty, SinglePenalty};
use crate::numerics::estimate::Transform;
use crate::numerics::quadrature::{Sampled, Span, integrate};
use crate::program::column::Column;
use crate::syntax::Formula;

/// h and its absolute error.
type Cost = (f64, f64);
type Function<'a> = Box<dyn Fn(f64) -> f64 + 'a>;
/// The discounted number of claims of each law that are made from level x, per unit of x, over some points.
type ClaimRates<'a> = &'a dyn Fn(&Points, &Column) -> Outcome<Vec<Transform>>;

pub(crate) struct Exposure<'a> {
    batch: &'a Batch<'a>,
    /// The tail and the density of each law, by system.
    laws: Vec<Vec<[Function<'a>; 2]>>,
    /// These two run over the systems.
    penalties: Vec<SinglePenalty>,
    outlines: Vec<Outline>,
    uses_deficit: bool,
    /// Where each law has its mass, by system.
    spans: Vec<Vec<Span>>,
    /// By law, system and the bits of x. Rows and nodes share most of their places.
    known: RefCell<HashMap<(usize, usize, u64), Cost>>,
}

impl<'a> Exposure<'a> {
    pub fn of_stages(batch: &'a Batch<'a>, formula: &Formula, stages: &'a ClaimStages) -> Self {
        let functions = |law: usize, system: usize| {
            let (decay, phases) = (stages.decay(law, system), &stages.laws[law]);
            [decay.tail(), decay.density()].map(|curve| {
                let initial = DVector::from_fn(phases.order(), |stage, _| phases.initial[(0, stage)].at(system));
                Box::new(move |y| initial.dot(&curve.at(y))) as Function<'a>
            })
        };
        let each_law = || 0..stages.laws.len();
        let laws = each_law().map(|law| (0..batch.systems()).map(|system| functions(law, system)).collect());
        let spans = each_law().map(|law| (0..batch.systems()).map(|system| stages.decay(law, system).span()).collect());
        Self::new(batch, formula, laws.collect(), spans.collect())
    }

    /// `laws` has each law's tail and density by system, and `spans` the panels on which that is smooth.
    pub fn new(
        batch: &'a Batch<'a>,
        formula: &Formula,
        laws: Vec<Vec<[Function<'a>; 2]>>,
        spans: Vec<Vec<Span>>,
    ) -> Self {
        let penalties: Vec<_> =
            Penalty::new(batch, formula).singles().into_iter().cycle().take(batch.systems()).collect();
        let outline = |(system, penalty): (usize, &SinglePenalty)| {
            let (scale, reach) = extent(&spans, system);
            let tail = |y: f64| laws.iter().map(|law| law[system][0](y)).fold(0.0, f64::max);
            Outline::new(penalty, reach, &Span::graded(scale, reach, true), &tail)
        };
        let outlines = penalties.iter().enumerate().map(outline).collect();
        Self {
            batch,
            laws,
            penalties,
            outlines,
            uses_deficit: formula.uses_variable(DEFICIT),
            spans,
            known: RefCell::default(),
        }
    }

    /// w(0, 0) over the systems: the penalty for ruin without a claim.
    pub fn creeping(&self) -> Outcome<Column> {
        self.penalties.iter().map(|penalty| Ok(penalty.at(self.batch, [&Column::ZERO; 2])?.at(0))).collect()
    }

    fn cost(&self, law: usize, system: usize, x: f64) -> Outcome<Cost> {
        let (penalty, [tail, density]) = (&self.penalties[system], &self.laws[law][system]);
        let tail = tail(x);
        if tail == 0.0 || !self.uses_deficit {
            let cost = if tail == 0.0 { 0.0 } else { tail * penalty.at(self.batch, [&x.into(); 2])?.at(0) };
            return Ok((cost, 16.0 * f64::EPSILON * cost.abs()));
        }
        if let Some(&known) = self.known.borrow().get(&(law, system, x.to_bits())) {
            return Ok(known);
        }
        let density = |y: &Column| vec![y.map(|y| density(x + y))];
        let cost = &penalty.over_deficit(self.batch, x, self.spans[law][system].clone(), &density)?[0];
        let known = &mut *self.known.borrow_mut();
        if known.len() > 1 << 20 {
            known.clear();
        }
        Ok(*known.entry((law, system, x.to_bits())).or_insert((cost.re.at(0), cost.absolute_error.at(0))))
    }

    /// The cost of `claims`, a number for each law, all made from level `x`. Both run over the points.
    pub fn of(&self, points: &Points, x: &Column, claims: &[Transform]) -> Outcome<Transform> {
        let mut total = Transform::real(Column::ZERO, Column::ZERO);
        for (law, claims) in claims.iter().enumerate() {
            let cost = |(point, row): (usize, &usize)| self.cost(law, row % self.batch.systems(), x.at(point));
            let costs = points.rows.iter().enumerate().map(cost).collect::<Outcome<Vec<_>>>()?;
            total = total.plus(
                &claims
                    .times(&Transform::real(costs.iter().map(|c| c.0).collect(), costs.iter().map(|c| c.1).collect())),
            );
        }
        Ok(total)
    }

    /// The cost of the claims from all levels up to `top`, a column over the rows. The rates may
    /// jump at 0, `top` and the `surplus`, and change within `layer` of them, a column over the points.
    pub fn integral(
        &self,
        points: &Points,
        [surplus, top, layer]: [&Column; 3],
        rates: ClaimRates<'_>,
    ) -> Outcome<Transform> {
        let span = |(point, &row): (usize, &usize)| {
            self.span(row % self.batch.systems(), surplus.at(row), top.at(row), layer.at(point))
        };
        let spans: Vec<Span> = points.rows.iter().enumerate().map(span).collect();
        let system = |row: usize| row % self.batch.systems();
        let integrand = |lanes: &[usize], x: &Column| {
            let points = points.pick(lanes);
            let claims = rates(&points, x)?;
            let ruinous = |(claims, law): (&Transform, &Vec<[Function<'_>; 2]>)| {
                claims.size() * Column::from_fn(points.len(), |point| law[system(points.rows[point])][0](x.at(point)))
            };
            let weights = vec![claims.iter().zip(&self.laws).map(ruinous).sum()];
            Outcome::Ok(Sampled { values: vec![self.of(&points, x, &claims)?], weights })
        };
        let unseen = |point: usize, panel| self.outlines[system(points.rows[point])].unseen(panel);
        Ok(integrate(&spans, &unseen, &integrand)?.swap_remove(0))
    }

    fn span(&self, system: usize, surplus: f64, top: f64, layer: f64) -> Span {
        let (scale, reach) = extent(&self.spans, system);
        let mut span = Span::graded(scale, top.min(reach), top > reach);
        let widths = std::iter::successors(Some((4.0 * layer).max(1e-14 * scale)), |width| Some(4.0 * width));
        let widths = widths.take_while(|&width| width < scale.max(surplus.min(reach) / 4.0));
        span.cut(widths.flat_map(|width| [width, surplus - width, surplus + width, top - width]).chain([surplus]));
        span.cut(self.outlines[system].breaks.iter().copied());
        span
    }
}

/// The shortest distance over which any of a system's laws changes, and the farthest that any reaches.
fn extent(spans: &[Vec<Span>], system: usize) -> (f64, f64) {
    let spans = spans.iter().map(|spans| &spans[system]);
    spans.fold((f64::INFINITY, 0.0), |(scale, reach), span| (span.edges[1].min(scale), span.end().max(reach)))
}
