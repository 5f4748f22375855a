//! Phase-type claims with Markovian arrivals, as a fluid flow in which claims take no time (Kim 2019, §4.2).

mod before;
mod dividends;
mod exits;
mod surplus;
mod time;

use super::portfolio::Portfolio;
use super::transform::{ClaimStages, Crossing, Engine, Points, Rhythm, Ruin, read_values};
use crate::batch::{Batch, Outcome};
use crate::engine::portfolio::ruin;
use crate::kernel::fluid::{Band, Lowered, Motion, Process};
use crate::law::Markov;
use crate::measure::{BEFORE, Kind, Options};
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::{Column, Grid, entrywise};
use crate::program::matrix::{Device, Fallible, Mat};

pub(crate) fn solve(batch: &Batch<'_>, portfolio: &Portfolio, measures: &[&Options<'_>]) -> Outcome<Vec<Estimate>> {
    let model = Fluid::new(batch, portfolio, measures)?;
    let rhythm = model.rhythm();
    let model = Fluid { engine: model.engine.with_rhythm(&rhythm), ..model };
    let solver = |points: &Points, discount: &Column, surplus: &Column| {
        model.crossing(&model.process, points, discount, surplus)
    };
    let ruin =
        Ruin::new(model.engine, &model.stages, &solver, [portfolio.start(), portfolio.top(), portfolio.certain()]);
    let measure = |options: &&Options<'_>| match options.kind {
        Kind::GerberShiu if options.penalty.is_some_and(|penalty| penalty.uses_variable(BEFORE)) => {
            ruin::conditioned(&ruin, options, &|ruin| model.gerber_shiu(ruin, options))
        }
        Kind::RuinDensity if options.before.is_some() => model.joint_density(options),
        Kind::RuinDensity if options.time.is_some() => {
            Ok(ruin::measure(&ruin, options, false)?.except(&model.ruined_at_once(), 0.0))
        }
        Kind::RuinTimeMean => model.ruin_time_mean(&ruin),
        Kind::RuinTimeQuantile => model.ruin_time_quantile(&ruin, &options.level),
        Kind::SurplusTail => model.surplus_tail(options),
        Kind::Dividends => model.dividends(options),
        Kind::ExitAbove | Kind::ExitBelow => model.exit(options),
        Kind::Drawdown => model.drawdown(options),
        Kind::RuinBeforeDrawdown => model.ruin_before_drawdown(&options.level),
        _ => ruin::measure(&ruin, options, portfolio.is_volatile()),
    };
    measures.iter().map(measure).collect()
}

/// The stages of one law's claims, with where they are begun from and where they lead.
struct Block {
    law: usize,
    /// The rate of such claims in each phase.
    rates: Vec<Column>,
    /// The law of the phase after one.
    next: Vec<Column>,
}

/// The phases of the process are those of the arrivals, and then the claims' stages.
struct Fluid<'a> {
    engine: Engine<'a>,
    portfolio: &'a Portfolio,
    chain: &'a Markov,
    blocks: Vec<Block>,
    stages: ClaimStages,
    process: Process,
}

impl<'a> Fluid<'a> {
    fn new(batch: &'a Batch<'a>, portfolio: &'a Portfolio, measures: &[&Options<'_>]) -> Outcome<Self> {
        let chain = portfolio.chain.as_ref().expect("Markovian arrivals have a chain");
        let laws = portfolio.claims.laws().iter().map(|law| law.phases(batch)).collect::<Outcome<Vec<_>>>()?;
        let blocks = blocks(batch, portfolio, chain)?;
        let stages = ClaimStages::new(laws, blocks.iter().map(|block| block.law).collect());
        let mut motions = Vec::new();
        for (premium, volatility) in portfolio.premiums.iter().zip(&portfolio.volatilities) {
            motions.push(match volatility {
                Some(volatility) => Motion::Brownian { drift: premium.clone(), volatility: volatility.clone() },
                None if batch.holds(&premium.is_positive())? => Motion::Up(premium.clone()),
                None => Motion::Still,
            });
        }
        motions.resize(motions.len() + stages.len(), Motion::Jump);
        let order = motions.len() + portfolio.volatilities.iter().flatten().count();
        let solves = measures.iter().map(|options| solves(options, portfolio, batch.depth())).sum();
        let engine = Engine::begin(batch, "fluid flow, by doubling", order, solves)?;

        let process = Process { motions, moves: Grid::zeros(0, 0), killing: Vec::new() };
        let mut model = Self { engine, portfolio, chain, blocks, stages, process };
        model.process = model.weighted(&Column::ONE);
        Ok(model)
    }

    fn phases(&self) -> usize {
        self.chain.quiet.rows()
    }

    fn rhythm(&self) -> Rhythm {
        let mut rhythm = Rhythm::default();
        rhythm.add_chain(self.phases(), || self.chain.quiet.plus(&self.chain.claim));
        self.stages.laws.iter().for_each(|law| rhythm.add_claims(law, &self.portfolio.premiums));
        rhythm
    }

    /// The process in which each claim is survived with the chance `weight`.
    fn weighted(&self, weight: &Column) -> Process {
        let all = self.process.motions.len();
        let (mut moves, mut killing, mut first) = (Grid::zeros(all, all), vec![Column::ZERO; all], self.phases());
        moves.add_block(0, 0, &self.chain.quiet);
        for Block { law, rates, next } in &self.blocks {
            let (law, next) = (&self.stages.laws[*law], Grid::row_vector(next.clone()));
            let begun = Grid::column_vector(rates.clone()).scaled(weight);
            moves.add_block(0, first, &begun.times(&law.initial));
            moves.add_block(0, 0, &begun.scaled(&law.zero).times(&next));
            moves.add_block(first, first, &law.matrix);
            moves.add_block(first, 0, &law.exit.times(&next));
            if weight.any(|weight| weight < 1.0) {
                killing.iter_mut().zip(rates).for_each(|(killing, rate)| *killing = &*killing + rate * (1.0 - weight));
            }
            first += law.order();
        }
        Process { motions: self.process.motions.clone(), moves, killing }
    }

    /// The flow at some points, and the outcomes that it starts with.
    fn lower(&self, device: &Device, points: &Points, process: &Process, discount: &Column) -> (Lowered, Mat) {
        let lowered = points.lower(device, process, discount);
        let start = lowered.start(&points.grid(&self.chain.initial));
        (lowered, start)
    }

    fn band<'b>(&self, lowered: &'b Lowered, points: &Points) -> Fallible<Band<'b>> {
        Band::new(lowered, self.portfolio.barrier.as_ref().map(|barrier| points.each(barrier)))
    }

    /// Sorts the columns of the falling phases, of which the claims' stages are the last.
    fn sorted(&self, mut falling: Vec<Transform>) -> Crossing {
        let stages = falling.split_off(falling.len() - self.stages.len());
        Crossing { stages, creeping: falling.into_iter().reduce(|total, way| total.plus(&way)) }
    }

    fn crossing(&self, process: &Process, points: &Points, discount: &Column, surplus: &Column) -> Outcome<Crossing> {
        Ok(self.sorted(self.falls(process, points, discount, surplus)?))
    }

    /// The discounted chance of ruin in each falling phase.
    fn falls(
        &self,
        process: &Process,
        points: &Points,
        discount: &Column,
        surplus: &Column,
    ) -> Outcome<Vec<Transform>> {
        if self.portfolio.barrier.is_some() {
            self.engine.run(&points.flat(), |device, part| {
                let (lowered, start) = self.lower(device, part, process, discount);
                let (outcomes, error) = self.band(&lowered, part)?.floor(&start, &part.each(surplus))?;
                Ok(read_values(&outcomes.col_range(lowered.flow.ups..lowered.flow.order()), &error.read()?)?)
            })
        } else {
            self.engine.run(points, |device, part| {
                let (Lowered { flow, .. }, start) = self.lower(device, part, process, discount);
                let (returns, surplus) = (flow.returns()?, part.each(surplus));
                let first =
                    start.col_range(flow.ups..flow.order()).plus_product(&start.col_range(0..flow.ups), &returns.psi());
                let descent = flow.descent(&returns)?;
                let outcomes = descent.rows(&first, &surplus, part.depth)?;
                Ok(read_values(&outcomes.col_range(0..first.cols()), &descent.error(&surplus))?)
            })
        }
    }

    /// The least time in which the surplus can gain `distance`.
    fn least_time(&self, distance: &Column) -> Column {
        if self.portfolio.is_volatile() {
            return Column::ZERO;
        }
        let fastest = self.portfolio.premiums.iter().fold(Column::ZERO, |most, premium| most.max(premium));
        entrywise!(distance, fastest => distance.above(0.0).select(distance / fastest, 0.0))
    }

    /// 1 over the rows where a Brownian term makes ruin immediate.
    fn ruined_at_once(&self) -> Column {
        let calm =
            self.chain.initial.entries().iter().zip(&self.portfolio.volatilities).filter(|phase| phase.1.is_none());
        calm.map(|phase| phase.0).sum::<Column>().is_zero().min(&self.portfolio.start().is_zero())
    }
}

/// As few blocks as the arrivals allow: a claim need only remember its law and the law of the next phase.
fn blocks(batch: &Batch<'_>, portfolio: &Portfolio, chain: &Markov) -> Outcome<Vec<Block>> {
    let (phases, claims, totals) = (chain.claim.rows(), &portfolio.claims, chain.claim.row_sums());
    let only = |phase: usize, value: &Column| {
        (0..phases).map(|i| if i == phase { value.clone() } else { Column::ZERO }).collect()
    };
    if phases == 1 {
        return Ok(vec![Block { law: 0, rates: totals, next: vec![Column::ONE] }]);
    }
    if let Some(wait) = portfolio.arrivals.wait() {
        let mut next = wait.phases(batch)?.initial.entries().to_vec();
        next.resize(phases, Column::ZERO);
        return Ok(vec![Block { law: 0, rates: totals, next }]);
    }
    let (used, mut blocks) = (batch.pattern(&chain.claim)?, Vec::new());
    for from in 0..phases {
        let targets = (0..phases).filter(|to| used[from * phases + to]);
        if claims.index(from, 0) != claims.index(from, 1) {
            let block = |to| Block {
                law: claims.index(from, to),
                rates: only(from, &chain.claim[(from, to)]),
                next: only(to, &Column::ONE),
            };
            blocks.extend(targets.map(block));
        } else if targets.count() > 0 {
            let next = chain.claim.row(from).iter().map(|rate| rate / &totals[from]).collect();
            blocks.push(Block { law: claims.index(from, 0), rates: only(from, &totals[from]), next });
        }
    }
    Ok(blocks)
}

/// Roughly how many flows a measure solves for each system.
fn solves(options: &Options<'_>, portfolio: &Portfolio, depth: usize) -> f64 {
    let timed = options.horizon.any(f64::is_finite) || options.time.is_some() || options.kind == Kind::RuinTimeQuantile;
    let integrated = options.penalty.is_some_and(|penalty| penalty.uses_variable(BEFORE));
    let two_sided = matches!(
        options.kind,
        Kind::SurplusTail | Kind::ExitAbove | Kind::ExitBelow | Kind::Drawdown | Kind::RuinBeforeDrawdown
    );
    let by_row = two_sided || integrated || options.before.is_some() || portfolio.barrier.is_some();
    let factor = |applies: bool, factor: f64| if applies { factor } else { 1.0 };
    factor(timed, 500.0) * factor(integrated, 400.0) * factor(by_row, 3.0 * depth as f64) * options.moment as f64
}
