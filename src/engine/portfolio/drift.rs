//! The long run: the loading, whether ruin is certain, and the adjustment coefficient.

use super::Portfolio;
use crate::batch::{Batch, Outcome};
use crate::engine::lundberg;
use crate::law::{Claims, ContinuousLaw, Markov, closed_classes, long_run};
use crate::numerics::estimate::{Estimate, product};
use crate::numerics::gth::Equations;
use crate::program::column::{Column, Grid, entrywise};

/// A loading this close to 0 is 0: the inputs' own rounding hides its sign.
const NO_LOADING: f64 = 4.0 * f64::EPSILON;

/// All over the systems.
pub(crate) struct Drift {
    pub loading: Estimate,
    /// 1 where the surplus keeps falling now and then, whichever closed class of phases it ends up in.
    pub risky: Column,
    /// 1 where, besides, no such class has a loading.
    pub doomed: Column,
    /// 1 where every such class has a loading.
    pub sound: Column,
    /// The least absolute loading of a risky class.
    pub thinnest: Column,
}

impl Default for Drift {
    fn default() -> Self {
        let [risky, doomed, sound] = [Column::ONE; 3];
        Self { loading: Estimate::exact(0.0), risky, doomed, sound, thinnest: f64::INFINITY.into() }
    }
}

impl Drift {
    pub fn of(batch: &Batch<'_>, portfolio: &Portfolio) -> Outcome<Self> {
        let (mut drift, claims) = (Self::default(), &portfolio.claims);
        let mut error: Column = claims.laws().iter().fold(Column::ZERO, |most, law| most.max(&law.error()));
        let (income, outgo) = match (portfolio.arrivals.wait(), &portfolio.chain) {
            (None, Some(chain)) => {
                let (moves, reached) = (chain.quiet.plus(&chain.claim), reachable(batch, chain)?);
                let flows = |start: &Grid| Outcome::Ok(flows(portfolio, chain, &long_run(batch, &moves, start)?));
                let classes = closed_classes(&batch.pattern(&moves)?, moves.rows());
                for class in classes.iter().filter(|class| reached[class[0]]) {
                    let (income, outgo) =
                        flows(&Grid::from_fn(1, moves.rows(), |_, j| f64::from(j == class[0]).into()))?;
                    drift.add_class(
                        &income,
                        &outgo,
                        class.iter().any(|&phase| portfolio.volatilities[phase].is_some()),
                    );
                }
                flows(&chain.initial)?
            }
            (wait, _) => {
                let outgo = product(&portfolio.arrivals.rate(), &claims.laws()[0].mean());
                wait.inspect(|wait| error = error.max(&wait.error()));
                drift.add_class(&portfolio.premiums[0], &outgo, portfolio.is_volatile());
                // Waits of infinite mean bring claims at the rate 0, yet they keep coming.
                if portfolio.chain.is_none() {
                    drift.risky = Column::ONE;
                    drift.doomed = drift.doomed.max(&portfolio.premiums[0].is_zero());
                }
                (portfolio.premiums[0].clone(), outgo)
            }
        };
        let value = loading(&income, &outgo);
        let spread = entrywise!(loading = value, error => {
            (loading.is_finite() & loading.abs().at_least(f64::MIN_POSITIVE)).select(error * (1.0 + loading) / loading.abs(), 0.0)
        });
        Ok(Self { loading: Estimate { relative_error: spread, value }, ..drift })
    }

    fn add_class(&mut self, income: &Column, outgo: &Column, volatile: bool) {
        let risky = entrywise!(outgo => outgo.above(0.0) | volatile);
        let loading = loading(income, outgo);
        self.risky = &self.risky * &risky;
        self.doomed = &self.doomed * &risky * entrywise!(loading => loading.at_most(0.0));
        self.sound = &self.sound * entrywise!(loading, risky => loading.above(0.0) | risky.equals(0.0));
        self.thinnest = risky.select(&self.thinnest.min(&loading.abs()), &self.thinnest);
    }
}

fn loading(income: &Column, outgo: &Column) -> Column {
    entrywise!(income, outgo => {
        let loading = (income - outgo) / outgo;
        outgo.is_infinite().select(-1.0, (income.equals(outgo) | loading.abs().at_most(NO_LOADING)).select(0.0, loading))
    })
}

/// Claims that never come cost nothing, even if their size is infinite.
fn cost(rate: f64, size: f64) -> f64 {
    if rate == 0.0 { 0.0 } else { rate * size }
}

/// The premiums and the claims per unit of time, with these `shares` of it in each phase.
fn flows(portfolio: &Portfolio, chain: &Markov, shares: &Grid) -> (Column, Column) {
    let income = shares.entries().iter().zip(&portfolio.premiums).map(|(share, premium)| share * premium).sum();
    (income, outgo(chain, shares, &portfolio.claims.map(|law| law.mean())))
}

/// What claims with these `means` cost for a unit of time, in the long run.
pub(crate) fn long_run_cost(batch: &Batch<'_>, portfolio: &Portfolio, means: &Claims<Column>) -> Outcome<Column> {
    Ok(match (portfolio.arrivals.wait(), &portfolio.chain) {
        (None, Some(chain)) => outgo(chain, &long_run(batch, &chain.quiet.plus(&chain.claim), &chain.initial)?, means),
        _ => product(&portfolio.arrivals.rate(), &means.laws()[0]),
    })
}

/// The same with these `shares` of the time in each phase.
fn outgo(chain: &Markov, shares: &Grid, means: &Claims<Column>) -> Column {
    let phases = shares.cols();
    let of_move = |i, j| product(&(&shares[(0, i)] * &chain.claim[(i, j)]), &means.laws()[means.index(i, j)]);
    (0..phases * phases).map(|entry| of_move(entry / phases, entry % phases)).sum()
}

/// Which phases the chain can be in.
fn reachable(batch: &Batch<'_>, chain: &Markov) -> Outcome<Vec<bool>> {
    let (moves, mut reached) = (batch.pattern(&chain.quiet.plus(&chain.claim))?, batch.pattern(&chain.initial)?);
    let phases = reached.len();
    let mut pending: Vec<usize> = (0..phases).filter(|&i| reached[i]).collect();
    while let Some(i) = pending.pop() {
        pending.extend((0..phases).filter(|&j| moves[i * phases + j] && !std::mem::replace(&mut reached[j], true)));
    }
    Ok(reached)
}

/// The rate R at which the probability of ruin decays with the surplus: the least r > 0 at which
/// E[e^(−r (U(t) − u))] stops falling with t. It is 0 without a loading.
pub(crate) fn adjustment_coefficient(batch: &Batch<'_>, portfolio: &Portfolio) -> Outcome<Estimate> {
    for law in portfolio.claims.laws() {
        lundberg::require_light_tail(batch, law.key(), &law.abscissa())?;
    }
    let laws = portfolio.claims.laws();
    let error = laws.iter().chain(portfolio.arrivals.wait()).fold(Column::ZERO, |most, law| most.max(&law.error()));
    let gain = |phase: usize, r: &Column| {
        let spread = portfolio.volatilities[phase].as_ref().map_or(Column::ZERO, |sigma| sigma * sigma * r * 0.5);
        r * (&portfolio.premiums[phase] - spread)
    };
    let (wait, guess) = (portfolio.arrivals.wait(), 0.3 / laws[0].mean());
    let search = [&portfolio.drift.sound, &guess, &error];
    let Some(chain) = &portfolio.chain else {
        // One equation from claim to claim, in logarithms.
        return lundberg::adjustment_coefficient(batch, 1, search, |r| {
            let claim = laws[0].mgf_m1(&r).map(f64::ln_1p);
            let wait = wait.map_or(Column::ZERO, |wait| log_transform(wait, &gain(0, &r)));
            move |s: usize, equations: &mut Equations| {
                let (claim, wait) = (claim.at(s), wait.at(s));
                equations.set_row(0, if claim.is_infinite() { -claim } else { -claim - wait }, claim + wait.abs());
            }
        });
    };
    // A first wait of its own has no say in the long run.
    let (reached, lasting) = (reachable(batch, chain)?, wait.map_or(f64::INFINITY, |wait| wait.order().at(0)));
    let phases: Vec<usize> = (0..reached.len()).rev().filter(|&i| reached[i] && (i as f64) < lasting).collect();
    // −(D₀ + D₁ ∘ E[e^(rY)] − diag(gain)).
    lundberg::adjustment_coefficient(batch, phases.len(), search, |r| {
        let mgfs_m1: Vec<Column> = laws.iter().map(|law| law.mgf_m1(&r)).collect();
        let (gains, phases): (Vec<Column>, _) = (phases.iter().map(|&i| gain(i, &r)).collect(), &phases);
        move |s: usize, equations: &mut Equations| {
            for (row, &i) in phases.iter().enumerate() {
                let (gain, mut extras) = (gains[row].at(s), 0.0);
                for (column, &j) in phases.iter().enumerate() {
                    let rate = chain.claim[(i, j)].at(s);
                    let extra = cost(rate, mgfs_m1[portfolio.claims.index(i, j)].at(s));
                    equations.add_move(row, column, chain.quiet[(i, j)].at(s) + rate + extra);
                    extras += extra;
                }
                equations.set_row(row, gain - extras, gain.abs() + extras);
            }
        }
    })
}

/// ln E[e^(−sT)], with all its digits whether the mean is near 1 or near 0.
fn log_transform(wait: &ContinuousLaw, s: &Column) -> Column {
    let mgf_m1 = wait.mgf_m1(&-s);
    Column::from_fn(mgf_m1.len().max(s.len()), |system| match (mgf_m1.at(system), s.at(system)) {
        (mgf_m1, _) if mgf_m1 > -0.5 => mgf_m1.ln_1p(),
        (_, s) => {
            let (law, least) = (wait.single(system), wait.bottom().at(system));
            let breakpoints = [1.0, 8.0, 64.0].map(|steps| least + steps / s);
            law.expect(-1.0, f64::INFINITY, &breakpoints, &|t| (-s * (t - least)).exp()).ln() - s * least
        }
    })
}
