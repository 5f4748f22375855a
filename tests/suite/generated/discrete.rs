//! The models in discrete time.

use super::Trial;
use super::chain::{COLUMNS, Chain};
use super::laws::{self, first_wait, sizes};
use crate::horizon::discrete::{Delayed, Modulated};
use crate::horizon::external_fund::Fund;
use crate::horizon::table;
use crate::horizon::threshold::Threshold;

const NO_BARRIER: i64 = 1 << 40;

/// Rising, from `least` to `most`.
fn surpluses(least: i64, most: i64) -> Vec<i64> {
    let mut all: Vec<i64> = [0, 1, 2, 4, 8, 12, 16].iter().map(|part| least + (most - least) * part / 16).collect();
    all.dedup();
    all
}

/// A barrier or none, its key, and the surpluses to go with it.
fn barrier(trial: &mut Trial, least: i64) -> (i64, String, Vec<i64>) {
    match trial.pick(&[NO_BARRIER, NO_BARRIER, 6, 11, 25]) {
        NO_BARRIER => (NO_BARRIER, String::new(), surpluses(least, trial.pick(&[16, 60]))),
        barrier => (barrier, format!("barrier = {barrier}"), surpluses(least, barrier)),
    }
}

/// Phases with a chance of a claim each. An awkward chain ages slowly, through its phases in turn, into a bad last one.
fn modulated(trial: &mut Trial, premium: i64) -> Modulated {
    let ageing = trial.either(&[0.0], &[0.0, 1e-2, 1e-3, 1e-5]);
    let phases = trial.random.usize(1..4) + if ageing > 0.0 { trial.pick(&[1, 6]) } else { 0 };
    let claims: Vec<_> = (0..phases).map(|_| sizes(trial, premium as usize + 3)).collect();
    let load = trial.pick(&[0.3, 0.7, 0.95, 1.0, 1.2]);
    let row = |phase: usize| {
        let (mut moves, mut load) = (trial.shares(phases), load);
        if ageing > 0.0 {
            moves.fill(0.0);
            moves[phase] = 1.0 - ageing;
            moves[(phase + 1).min(phases - 1)] += ageing;
            load = if phase + 1 < phases { 0.1 } else { 1.5 };
        }
        let claim = (load * premium as f64 / laws::mean(&claims[phase])).min(0.9375);
        [1.0 - claim, claim].iter().flat_map(|share| moves.iter().map(move |p| share * p)).collect()
    };
    let moves = (0..phases).map(row).collect();
    let initial =
        if ageing > 0.0 { (0..phases).map(|phase| f64::from(phase == 0)).collect() } else { trial.shares(phases) };
    Modulated {
        surplus: 0,
        premiums: vec![premium; phases],
        barrier: NO_BARRIER,
        exit: i64::MAX,
        moves,
        claims,
        initial,
    }
}

fn chain_of(model: &Modulated, surpluses: &[i64]) -> Chain {
    Chain::new(&surpluses.iter().map(|&surplus| Modulated { surplus, ..model.clone() }).collect::<Vec<_>>())
}

pub fn markov_chains(trial: &mut Trial) {
    let ((barrier, key, surpluses), premium) = (barrier(trial, 0), trial.pick(&[1, 2, 6]));
    let mut model = Modulated { barrier, ..modulated(trial, premium) };
    model.premiums.iter_mut().skip(1).for_each(|premium| *premium += trial.random.i64(-1..2));
    chain_of(&model, &surpluses).check(trial, &format!("{}\n{key}", model.keys()), &surpluses, &COLUMNS);
}

pub fn renewal_chains(trial: &mut Trial) {
    let ((barrier, key, surpluses), premium) = (barrier(trial, 0), trial.pick(&[1, 2, 4]));
    let (first, claims) = (first_wait(trial), sizes(trial, 2 * premium as usize + 2));
    let p = (trial.pick(&[0.1, 0.8, 1.0, 1.8]) * premium as f64 / laws::mean(&claims)).min(0.9375);
    // Phase 0 is the geometric wait, and phase k has k periods of the first wait to go.
    let phases = first.len() + 1;
    let row = |phase: usize| {
        let (mut row, claim) = (vec![0.0; 2 * phases], [p, 1.0, 0.0][phase.min(2)]);
        (row[phase.saturating_sub(1)], row[phases]) = (1.0 - claim, claim);
        row
    };
    let keys = format!(
        "kind = 'discrete'\npremium = {premium}\n{key}\nclaims = {}
        arrivals = {{ process = 'renewal', wait = {{ law = 'geometric', p = {p} }}, first = {} }}",
        table(1, &claims),
        table(1, &first)
    );
    let (moves, initial) = ((0..phases).map(row).collect(), [vec![0.0], first].concat());
    let (premiums, claims) = (vec![premium; phases], vec![claims; phases]);
    let model = Modulated { surplus: 0, premiums, barrier, exit: i64::MAX, moves, claims, initial };
    chain_of(&model, &surpluses).check(trial, &keys, &surpluses, &COLUMNS);
}

pub fn delayed_chains(trial: &mut Trial) {
    let (barrier, key, surpluses) = barrier(trial, 1);
    let claims = [sizes(trial, 3), sizes(trial, 2)];
    let probability = trial.pick(&[0.05, 0.7, 1.0, 1.3]) / (laws::mean(&claims[0]) + laws::mean(&claims[1]));
    let (simultaneous, early) = (trial.either(&[0.25, 0.75], &[0.0, 1.0, 1e-9]), trial.random.bool());
    let model = |&surplus: &i64| Delayed { surplus, barrier, early, probability, simultaneous, claims: claims.clone() };
    let models: Vec<Delayed> = surpluses.iter().map(model).collect();
    Chain::new(&models).check(trial, &format!("{}\n{key}", models[0].keys()), &surpluses, &COLUMNS);
}

/// The `gm1` model.
pub fn block_chains(trial: &mut Trial) {
    let (model, surpluses) = (modulated(trial, 1), surpluses(0, 30));
    let phases = model.moves.len();
    let row = |size: usize, phase: usize| -> Vec<f64> {
        let (quiet, claim) = model.moves[phase].split_at(phases);
        let Some(index) = size.checked_sub(1) else { return quiet.to_vec() };
        claim.iter().map(|p| p * model.claims[phase].get(index).unwrap_or(&0.0)).collect()
    };
    let blocks: Vec<Vec<_>> = (0..5).map(|size| (0..phases).map(|phase| row(size, phase)).collect()).collect();
    let keys = format!("kind = 'gm1'\nblocks = {blocks:?}\ninitial = {:?}", model.initial);
    chain_of(&model, &surpluses).check(trial, &keys, &surpluses, &["psi", "phi"]);
}

pub fn threshold_chains(trial: &mut Trial) {
    let (period, premium) = (trial.random.i64(1..4), trial.pick(&[1, 2, 3, 8]));
    let model = Threshold {
        surplus: 0,
        premium,
        threshold: trial.either(&[3, 6, 20], &[0, 6, 130, 1_000_000]),
        period,
        counter: trial.random.i64(1..=period),
        claim_first: trial.pick(&[0.0, 0.25, 1.0]),
        above: trial.pick(&["consecutive", "cyclic"]),
        below: trial.pick(&["reset", "freeze", "countdown"]),
        dividend: trial.random.bool().then(|| sizes(trial, 3)),
        // The large ones come with a chance that gives a loading of either sign.
        claims: {
            let (mut claims, large) = (vec![0.0; 4 * premium as usize], trial.between(0.05, 0.45));
            (claims[0], claims[4 * premium as usize - 1]) = (1.0 - large, large);
            claims
        },
        first: first_wait(trial),
        wait: sizes(trial, 2),
    };
    let surpluses = surpluses(0, 16);
    let models: Vec<_> = surpluses.iter().map(|&surplus| Threshold { surplus, ..model.clone() }).collect();
    Chain::new(&models).check(trial, &model.keys(), &surpluses, &COLUMNS);
}

pub fn fund_chains(trial: &mut Trial) {
    let (premium, limit) = (trial.random.i64(1..5), trial.random.i64(0..6));
    let (deposit, mut thresholds) = (trial.pick(&[0, 0, 1]), [(); 3].map(|()| trial.random.i64(0..12)));
    thresholds.sort_unstable();
    let mut retained = vec![0.0; premium as usize + 1];
    retained[trial.pick(&[deposit, deposit, premium]) as usize] = 1.0;
    let model = Fund {
        surplus: 0,
        fund: trial.random.i64(-limit..8) as f64,
        rates: [if deposit == 0 { 0.0 } else { trial.pick(&[0.0, 0.02]) }, trial.pick(&[0.0, 0.25])],
        claims: sizes(trial, 3 * premium as usize),
        first: if deposit == 0 { first_wait(trial) } else { sizes(trial, 4) },
        wait: sizes(trial, 3),
        premium,
        thresholds,
        deposit,
        limit,
        retained,
    };
    let surpluses = surpluses(0, 16);
    let models: Vec<_> = surpluses.iter().map(|&surplus| Fund { surplus, ..model.clone() }).collect();
    Chain::new(&models).check(trial, &model.keys(), &surpluses, &["psi", "then", "V"]);
}

/// Infinite horizons, with laws that no chain holds.
pub fn unbounded_laws(trial: &mut Trial) {
    let (premium, mean) = (trial.random.usize(1..4), trial.between(4.0, 8.0));
    let claims = if trial.random.usize(..4) == 0 { laws::whole_heavy(trial, mean) } else { laws::whole(trial, mean) };
    let loads = trial.either(&[[0.3, 0.5, 0.7, 0.9, 1.2]], &[[1e-6, 0.01, 0.98, 1.02, 1.3]]);
    let (method, level) = (trial.pick(&["auto", "ladder"]), trial.either(&[45, 80], &[1, 2, 400]));
    let sweep = |way: usize| {
        format!(
            "[parameters]\nload = {loads:?}\nu = [0, 1, 2, 3, 5, 8, 13, 21, 30, 40]\n[model]\nkind = 'discrete'\nsurplus = 'u'
            premium = {premium}\nclaims = {}\narrivals = {{ process = 'bernoulli', p = 'load * {premium} / {mean}' }}\nmethod = '{}'
            [measures]\npsi = 'ruin_probability'\nphi = {{ kind = 'gerber_shiu', discount = 0.97, penalty = 'deficit + (before > 3)' }}
            tail = {{ kind = 'deficit_quantile', level = 0.993 }}
            up = {{ kind = 'exit_above', level = {level} }}\ndown = {{ kind = 'exit_below', level = {level} }}",
            claims[way],
            ["auto", method][way]
        )
    };
    let solved = trial.run(&sweep(0));
    trial.agrees_with(&solved, &sweep(1));
    trial.sum_to_one(&solved, ["up", "down"]);
    trial.monotone(&solved, "psi", "u", -1.0);
    trial.monotone(&solved, "psi", "load", 1.0);
    trial.holds_elsewhere(&solved);
}

/// Cut lattices: against the infinite-horizon solvers, and three models of one process against each other.
pub fn long_horizons(trial: &mut Trial) {
    let (mean, load) = (trial.between(3.0, 5.0), trial.either(&[0.4, 0.6, 1.6], &[0.8, 1.3]));
    let is_heavy = trial.random.usize(..4) == 0;
    let [claims, _] = if is_heavy { laws::whole_heavy(trial, mean) } else { laws::whole(trial, mean) };
    // Any other law takes a phase for each of dozens of ages, which is slow.
    let [other, _] = laws::whole(trial, mean / load);
    let wait =
        if trial.random.usize(..8) == 0 { other } else { format!("{{ law = 'geometric', p = {} }}", load / mean) };
    let first = trial.either(&["'ordinary'", "'stationary'"], &["20", "70"]);
    let sweep = |keys: &str, horizons: &str, measures: &str| {
        format!(
            "[parameters]\nu = [0, 1, 3, 6, 10, 20, 40]\nn = {horizons}\n[model]\n{keys}\nsurplus = 'u'\npremium = 1\nclaims = {claims}
            arrivals = {{ process = 'renewal', wait = {wait}, first = {first} }}\n[measures]\n{measures}"
        )
    };
    let penalty = trial.pick(&["deficit", "before^2", "exp(before/20)", "(before > 150) + (deficit == 2)"]);
    let penalty = if is_heavy { "sqrt(deficit)" } else { penalty };
    let measures = format!(
        "psi = {{ kind = 'ruin_probability', horizon = 'n' }}
        phi = {{ kind = 'gerber_shiu', horizon = 'n', discount = 0.99, penalty = '{penalty}' }}"
    );
    let solved = trial.run(&sweep("kind = 'discrete'\nmethod = 'stepping'", "[10, 100, 500, 2100]", &measures));
    trial.monotone(&solved, "psi", "n", 1.0);
    trial.monotone(&solved, "psi", "u", -1.0);
    // In `threshold`, `before` has the period's premium in it.
    let later = measures.replace("before", "(before - 1)");
    trial.agrees_with(
        &solved,
        &sweep("kind = 'threshold'\nthreshold = 9\ndividend = 0", "[10, 100, 500, 2100]", &later),
    );
    if !is_heavy {
        let vast = trial.run(&sweep("kind = 'discrete'\nmethod = 'stepping'", "[1e12]", &measures));
        trial.agrees_with(&vast, &sweep("kind = 'discrete'", "[inf]", &measures));
        trial.holds_elsewhere(&vast);
    }
}

/// Sums that take far more periods than are stepped. With a premium of 1, paying the excess is a barrier.
pub fn rare_ruin(trial: &mut Trial) {
    let (claims, barrier) = ([vec![0.0], sizes(trial, 3)].concat(), trial.either(&[6, 9, 12], &[25, 40, 60]));
    let most = 1.0 / laws::mean(&claims);
    let sweep = |keys: &str| {
        format!(
            "[parameters]\nload = [0.6, 0.75, 0.9, 1.1]\nu = {:?}\n[model]\n{keys}\nsurplus = 'u'\npremium = 1\nclaims = {}
            arrivals = {{ process = 'bernoulli', p = 'min(load * {most}, 1)' }}\n[measures]\nV = 'dividends'
            W = {{ kind = 'dividends', moment = 2 }}\nX = {{ kind = 'dividends', moment = 3, discount = 0.9999 }}
            phi = {{ kind = 'gerber_shiu', penalty = 'deficit^2' }}",
            surpluses(0, barrier),
            table(1, &claims)
        )
    };
    let solved = trial.run(&sweep(&format!("kind = 'threshold'\nthreshold = {barrier}\ndividend = 'excess'")));
    trial.agrees_with(&solved, &sweep(&format!("kind = 'discrete'\nbarrier = {barrier}")));
    trial.holds_elsewhere(&solved);
}
