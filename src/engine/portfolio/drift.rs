//! The long run: the loading, whether ruin is certain, and the adjustment coefficient.

use super::Portfolio;
use crate::batch::{Batch, Outcome};
use crate::engine::transform::solve_increasing;
use crate::law::{ContinuousLaw, Markov, closed_classes, long_run};
use crate::numerics::estimate::{Estimate, Transform};
use crate::program::column::{Column, Grid};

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
    sound: Column,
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
                let outgo = portfolio.arrivals.rate().zip(&claims.laws()[0].mean(), cost);
                wait.inspect(|wait| error = error.max(&wait.error()));
                drift.add_class(&portfolio.premiums[0], &outgo, portfolio.is_volatile());
                // Waits of infinite mean bring claims at the rate 0, yet they keep coming.
                if portfolio.chain.is_none() {
                    drift.risky = Column::ONE;
                    drift.doomed = drift.doomed.max(&portfolio.premiums[0].is(|premium| premium == 0.0));
                }
                (portfolio.premiums[0].clone(), outgo)
            }
        };
        let value = income.zip(&outgo, loading);
        let spread = value.zip(
            &error,
            |loading, error| if loading.is_normal() { error * (1.0 + loading) / loading.abs() } else { 0.0 },
        );
        Ok(Self { loading: Estimate { relative_error: spread, value }, ..drift })
    }

    fn add_class(&mut self, income: &Column, outgo: &Column, volatile: bool) {
        let risky = outgo.is(|outgo| outgo > 0.0 || volatile);
        let loading = income.zip(outgo, loading);
        self.risky = &self.risky * &risky;
        self.doomed = &self.doomed * &risky * loading.is(|loading| loading <= 0.0);
        self.sound = &self.sound * loading.zip(&risky, |loading, risky| f64::from(loading > 0.0 || risky == 0.0));
        self.thinnest = risky.select(&self.thinnest.min(&loading.abs()), &self.thinnest);
    }
}

fn loading(income: f64, outgo: f64) -> f64 {
    match (income - outgo) / outgo {
        _ if outgo.is_infinite() => -1.0,
        loading if income == outgo || loading.abs() <= NO_LOADING => 0.0,
        loading => loading,
    }
}

/// Claims that never come cost nothing, even if their size is infinite.
fn cost(rate: f64, size: f64) -> f64 {
    if rate == 0.0 { 0.0 } else { rate * size }
}

/// The premiums and the claims per unit of time, with these `shares` of it in each phase.
fn flows(portfolio: &Portfolio, chain: &Markov, shares: &Grid) -> (Column, Column) {
    let (phases, claims) = (shares.cols(), &portfolio.claims);
    let outgo = |(i, j): (usize, usize)| {
        (&shares[(0, i)] * &chain.claim[(i, j)]).zip(&claims.laws()[claims.index(i, j)].mean(), cost)
    };
    let income = shares.entries().iter().zip(&portfolio.premiums).map(|(share, premium)| share * premium).sum();
    (income, (0..phases * phases).map(|entry| outgo((entry / phases, entry % phases))).sum())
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
        let why = |_| format!("there is no adjustment_coefficient, since {} has a heavy tail", law.key());
        batch.require(&law.abscissa(), |abscissa| abscissa > 0.0, why)?;
    }
    let laws = portfolio.claims.laws();
    let error = laws.iter().chain(portfolio.arrivals.wait()).fold(Column::ZERO, |most, law| most.max(&law.error()));
    let reached = portfolio.chain.as_ref().map(|chain| reachable(batch, chain)).transpose()?;
    let balance = |r: &Column| {
        let r = r.map(|r| if r.is_nan() { 0.0 } else { r });
        let mgfs_m1: Vec<Column> = laws.iter().map(|law| law.mgf_m1(&r)).collect();
        let gain = |phase: usize| {
            let spread = portfolio.volatilities[phase].as_ref().map_or(Column::ZERO, |sigma| sigma * sigma * &r * 0.5);
            &r * (&portfolio.premiums[phase] - spread)
        };
        let (excess, size) = match (&portfolio.chain, &reached, portfolio.arrivals.wait()) {
            (Some(chain), Some(reached), wait) => {
                // A first wait of its own has no say in the long run.
                let lasting = wait.map_or(f64::INFINITY, |wait| wait.order().at(0));
                let phases: Vec<usize> = (0..reached.len()).filter(|&i| reached[i] && (i as f64) < lasting).collect();
                last_pivot(chain, &phases, &gain, &|i, j| mgfs_m1[portfolio.claims.index(i, j)].clone())
            }
            (.., wait) => {
                let claim = mgfs_m1[0].map(f64::ln_1p);
                let wait = wait.map_or(Column::ZERO, |wait| log_transform(wait, &gain(0)));
                (
                    claim.zip(&wait, |claim, wait| if claim.is_infinite() { claim } else { claim + wait }),
                    claim + wait.abs(),
                )
            }
        };
        Ok(Transform::real(excess / &r, size * &error / &r))
    };
    let guess = portfolio.drift.sound.select(&(0.3 / laws[0].mean()), &f64::NAN.into());
    let found = solve_increasing(batch.systems(), &guess, balance)?;
    Ok(found.except(&(1.0 - &portfolio.drift.sound), 0.0))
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

/// Minus the last pivot of −(D₀ + D₁ ∘ E[e^(rY)] − diag(gain)), and the size of its terms. It is
/// negative just while that is a regular M-matrix, and infinite once an earlier pivot has failed.
fn last_pivot(
    chain: &Markov,
    phases: &[usize],
    gain: &dyn Fn(usize) -> Column,
    mgf_m1: &dyn Fn(usize, usize) -> Column,
) -> (Column, Column) {
    let n = phases.len();
    let extra =
        Grid::from_fn(n, n, |i, j| chain.claim[(phases[i], phases[j])].zip(&mgf_m1(phases[i], phases[j]), cost));
    let mut moves = chain.quiet.plus(&chain.claim).select(phases, phases).plus(&extra);
    let mut slack: Vec<Column> = phases.iter().zip(extra.row_sums()).map(|(&i, extra)| gain(i) - extra).collect();
    let mut sizes: Vec<Column> = phases.iter().zip(extra.row_sums()).map(|(&i, extra)| gain(i).abs() + extra).collect();
    let mut failed = Column::ZERO;
    for k in (1..n).rev() {
        let pivot = moves.row(k)[..k].iter().sum::<Column>() + &slack[k];
        failed = failed.max(&pivot.is(|pivot| pivot < 0.0 || pivot.is_nan()));
        for i in 0..k {
            let share = moves[(i, k)].zip(&pivot, |rate, pivot| if rate == 0.0 { 0.0 } else { rate / pivot });
            (0..k).for_each(|j| moves[(i, j)] = &moves[(i, j)] + &share * &moves[(k, j)]);
            (slack[i], sizes[i]) = (&slack[i] + &share * &slack[k], &sizes[i] + &share * &sizes[k]);
        }
    }
    let excess = Column::combine([&slack[0], &sizes[0], &failed], |[slack, size, failed]| match -slack {
        excess if failed != 0.0 || excess.is_nan() => f64::INFINITY,
        // A phase in which nothing ever happens sets no limit.
        _ if size == 0.0 => -1.0,
        excess => excess,
    });
    (excess, sizes.swap_remove(0))
}
