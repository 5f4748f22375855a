//! Renewal arrivals with waits of any law, and phase-type claims (Li 2015, chapter 5).
//!
//! Without a ceiling all follows from the first [`ladder`] step. Exits, barriers and drawdowns need
//! the integral equation of a [`strip`] of levels.

mod first_fall;
mod strip;
mod two_sided;

use crate::batch::{Batch, Outcome};
use crate::engine::portfolio::{Portfolio, ruin};
use crate::engine::transform::{ClaimStages, Engine, Points, Ruin};
use crate::law::ContinuousLaw;
use crate::measure::{Kind, Options};
use crate::numerics::estimate::Estimate;
use crate::program::column::Column;

struct Renewal<'a> {
    engine: Engine<'a>,
    portfolio: &'a Portfolio,
    wait: &'a ContinuousLaw,
    stages: ClaimStages,
}

pub(crate) fn solve(batch: &Batch<'_>, portfolio: &Portfolio, measures: &[&Options<'_>]) -> Outcome<Vec<Estimate>> {
    let claims = portfolio.claims.laws()[0].phases(batch)?;
    let two_sided = |kind| {
        matches!(kind, Kind::Dividends | Kind::ExitAbove | Kind::ExitBelow | Kind::Drawdown | Kind::RuinBeforeDrawdown)
    };
    let strips = measures.iter().filter(|options| two_sided(options.kind) || portfolio.barrier.is_some()).count();
    if strips > 0 {
        let why = |_| "premium is 0 but must be above 0 for exits and barriers with these waits".into();
        batch.require(&portfolio.premiums[0], |premium| premium > 0.0, why)?;
        batch.require_host()?;
    }
    let method = if strips > 0 {
        "renewal equation, by collocation on the CPU"
    } else {
        "first ladder step, by Newton's method"
    };
    let model = Renewal {
        engine: Engine::begin(batch, method, claims.order() + 1, 1e3 + 2e4 * (strips * batch.depth()) as f64)?,
        portfolio,
        wait: portfolio.arrivals.wait().expect("arrivals that are no MAP have waits"),
        stages: ClaimStages::new(vec![claims], vec![0]),
    };
    let solver = |_: &Points, discount: &Column, surplus: &Column| model.crossing(discount, &Column::ONE, surplus);
    let ruin =
        Ruin::new(model.engine, &model.stages, &solver, [portfolio.start(), portfolio.top(), portfolio.certain()]);
    let measure = |options: &&Options<'_>| match options.kind {
        Kind::Dividends => Ok(model.dividends(&options.discount_rate)),
        Kind::ExitAbove | Kind::ExitBelow => model.exit(options),
        Kind::Drawdown => Ok(model.drawdown(options)),
        Kind::RuinBeforeDrawdown => Ok(model.ruin_before_drawdown(&options.level)),
        _ => ruin::measure(&ruin, options, false),
    };
    measures.iter().map(measure).collect()
}
