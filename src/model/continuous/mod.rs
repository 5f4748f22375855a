//! The `continuous` model: U(t) = u + premiums − claims + a Brownian term, with Markovian or renewal arrivals.
//!
//! The laws decide the method. If claims and waits are of phase type, every measure comes from a
//! fluid flow ([`fluid`]). Otherwise one of the two may have any law ([`waits`], [`claims`]), and the
//! method for any claims also takes the strategies.

mod drawdown;
mod measures;
mod reinsurance;
mod spec;
mod strategy;

use self::measures::Method;
use self::spec::Spec;
use super::Model;
use crate::batch::{Batch, Outcome};
use crate::engine::fluid;
use crate::engine::general::{claims, waits};
use crate::engine::portfolio::drift;
use crate::engine::transform::Engine;
use crate::measure::{self, Kind, Measure, Options};
use crate::numerics::estimate::Estimate;
use crate::syntax::{Item, Read};

pub(super) const KIND: super::Kind = super::Kind {
    name: "continuous",
    is_discrete: false,
    read,
    example: include_str!("../../../sweeps/cramer-lundberg.toml"),
};

struct Continuous {
    spec: Spec,
    measures: Vec<Measure>,
}

fn read(model: &Item<'_>, measures: &Item<'_>) -> Read<Box<dyn Model>> {
    let spec = Spec::read(model)?;
    Ok(Box::new(Continuous { measures: measures::read(measures, &spec)?, spec }))
}

impl Model for Continuous {
    fn columns(&self) -> Vec<String> {
        measure::names(&self.measures)
    }

    fn solve(&self, batch: &Batch<'_>) -> Outcome<Vec<Estimate>> {
        let portfolio = self.spec.on(batch)?;
        let method = Method::of(batch, &portfolio)?;
        let options = self
            .measures
            .iter()
            .map(|measure| measures::on(batch, measure, &portfolio, method))
            .collect::<Outcome<Vec<_>>>()?;
        let is_direct = |options: &Options<'_>| {
            options.kind.needs_no_solve() || options.kind == Kind::Injections && !portfolio.strategy.has_injections
        };
        let (simple, hard): (Vec<&Options<'_>>, Vec<_>) = options.iter().partition(|options| is_direct(options));
        let mut solved = match method {
            _ if hard.is_empty() => Engine::begin(batch, "the laws' means and transforms", 2, 0.1).map(|_| Vec::new()),
            Method::Fluid => fluid::solve(batch, &portfolio, &hard),
            Method::AnyWaits => waits::solve(batch, &portfolio, &hard),
            Method::AnyClaims | Method::None => claims::solve(batch, &portfolio, &hard),
        }?
        .into_iter()
        .zip(&hard)
        .map(|(found, options)| drawdown::from_peak(&portfolio, options, found));
        let direct = |options: &&Options<'_>| match options.kind {
            Kind::Loading => Ok(portfolio.drift.loading.clone()),
            Kind::Injections => Ok(Estimate::exact(0.0)),
            _ => drift::adjustment_coefficient(batch, &portfolio),
        };
        let mut direct = simple.iter().map(direct).collect::<Outcome<Vec<_>>>()?.into_iter();
        Ok(options
            .iter()
            .filter_map(|options| if is_direct(options) { direct.next() } else { solved.next() })
            .collect())
    }
}
