//! Seeded random models against their explicit chains, by both kernels.

use fastrand::Rng;

use super::assert_covered;
use super::chain::{Chain, Outcome};
use crate::support::{self, On, Table, assert_close};

/// A law's text, and its pmf from 0.
type Law = (String, Vec<f64>);
type Penalty = fn(f64, f64) -> f64;
/// Which of the laws that were drawn goes with a transition.
type Place = fn(usize, usize) -> [usize; 2];

/// The level at which a chain without a barrier is cut; discounting or the drift makes that harmless.
pub const CEILING: i64 = 110;
pub const DISCOUNT: f64 = 0.8;
/// The error of the dense solves.
pub const DENSE: f64 = 2e-11;
const KERNELS: &str = "how = { choices = [\"qbd\", \"ladder\"] }";
const DISCOUNTED: &str = r#"
plain = { kind = "gerber_shiu", discount = 0.8 }
square = { kind = "gerber_shiu", discount = 0.8, penalty = "deficit^2 + 1" }
both = { kind = "gerber_shiu", discount = 0.8, penalty = "(before + 1)*sqrt(deficit + 1)" }
point = { kind = "ruin_pmf", discount = 0.8, before = 1, deficit = 1 }
short = { kind = "ruin_pmf", discount = 0.8, deficit = 1 }
"#;
const DIVIDENDS: &str = r#"
V1 = { kind = "dividends", discount = 0.8 }
V2 = { kind = "dividends", discount = 0.8, moment = 2 }
time = "ruin_time_mean"
last = { kind = "gerber_shiu", penalty = "before + 1" }
"#;

fn shares(rng: &mut Rng, count: usize) -> Vec<f64> {
    let weights: Vec<f64> = (0..count).map(|_| 0.05 + rng.f64()).collect();
    weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect()
}

fn law(rng: &mut Rng) -> Law {
    if rng.bool() {
        let p = 0.55 + 0.3 * rng.f64();
        let pmf = (0..60).map(|k| if k == 0 { 0.0 } else { p * (1.0 - p).powi(k - 1) }).collect();
        return (format!("{{ law = \"geometric\", p = {p} }}"), pmf);
    }
    let count = rng.usize(4..7);
    let pmf = shares(rng, count);
    (format!("{{ law = \"table\", probabilities = {pmf:?} }}"), [vec![0.0], pmf].concat())
}

fn check_discounted(table: &Table, chain: &Chain) {
    let penalties: [(&str, Penalty); 5] = [
        ("plain", |_, _| 1.0),
        ("square", |_, deficit| deficit * deficit + 1.0),
        ("both", |before, deficit| (before + 1.0) * (deficit + 1.0).sqrt()),
        ("point", |before, deficit| f64::from(before == 1.0 && deficit == 1.0)),
        ("short", |_, deficit| f64::from(deficit == 1.0)),
    ];
    for (column, penalty) in penalties {
        let values = chain.gerber_shiu(DISCOUNT, penalty);
        table.rows.iter().for_each(|row| assert_covered(row, column, chain.at(&values, row.number("u")), DENSE));
    }
}

fn check_dividends(table: &Table, chain: &Chain) {
    let (moments, time) = (chain.dividends(DISCOUNT), chain.time_to_ruin());
    let last = chain.gerber_shiu(1.0, |before, _| before + 1.0);
    for row in &table.rows {
        let u = row.number("u");
        let (expected, time) = (moments(u), chain.at(&time, u));
        assert_covered(row, "V1", expected[0], DENSE);
        assert_covered(row, "V2", expected[1], DENSE);
        // Without discounting, the dense solve loses digits with the time that ruin takes.
        if row.number("time") < 1e10 {
            assert_covered(row, "time", time, DENSE + 1e-15 * time);
            assert_covered(row, "last", chain.at(&last, u), DENSE + 1e-15 * time);
        }
    }
}

/// A Markovian model with a law per transition, per phase or for all, and premiums that may be 0.
pub struct Markovian {
    pub keys: String,
    pub premiums: Vec<i64>,
    /// Each row without a claim, then with one.
    moves: Vec<Vec<f64>>,
    laws: Vec<Vec<Law>>,
    initial: Vec<f64>,
}

impl Markovian {
    pub fn new(seed: u64) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let m = 1 + seed as usize % 3;
        let premiums: Vec<i64> = (0..m).map(|i| rng.i64(i64::from(i == 0)..4)).collect();
        let moves: Vec<Vec<f64>> = (0..m).map(|_| shares(rng, 2 * m)).collect();
        let drawn: Vec<Vec<Law>> = (0..m).map(|_| (0..m).map(|_| law(rng)).collect()).collect();
        let list = |items: Vec<String>| format!("[{}]", items.join(", "));
        let (claims, place): (String, Place) = match seed / 3 % 3 {
            0 => (drawn[0][0].0.clone(), |_, _| [0, 0]),
            1 => (list(drawn.iter().map(|row| row[0].0.clone()).collect()), |i, _| [i, 0]),
            _ => {
                (list(drawn.iter().map(|row| list(row.iter().map(|law| law.0.clone()).collect())).collect()), |i, j| {
                    [i, j]
                })
            }
        };
        let laws = (0..m).map(|i| (0..m).map(|j| drawn[place(i, j)[0]][place(i, j)[1]].clone()).collect()).collect();
        let [p0, p1] = [0, m].map(|first| moves.iter().map(|row| &row[first..first + m]).collect::<Vec<_>>());
        let initial = shares(rng, m);
        let arrivals = format!("{{ process = \"map\", p0 = {p0:?}, p1 = {p1:?}, initial = {initial:?} }}");
        let keys = format!("kind = \"discrete\"\npremium = {premiums:?}\nclaims = {claims}\narrivals = {arrivals}");
        Self { keys, premiums, moves, laws, initial }
    }

    pub fn chain(&self, top: i64, barrier: bool) -> Chain {
        let m = self.premiums.len();
        Chain::new(&self.initial, [0, top], barrier, |surplus, i| {
            let to = |j: usize| {
                let claims =
                    self.laws[i][j].1.iter().enumerate().map(move |(k, mass)| (k, mass * self.moves[i][m + j]));
                claims.chain([(0, self.moves[i][j])]).map(move |(k, chance)| Outcome {
                    chance,
                    surplus: surplus + self.premiums[i] - k as i64,
                    phase: j,
                    paid_first: 0.0,
                })
            };
            (0..m).flat_map(to).collect()
        })
    }
}

pub fn sweep(keys: &str, surpluses: &str, measures: &str) -> String {
    format!(
        "[parameters]\n{KERNELS}\nu = {surpluses}\n[model]\nmethod = \"how\"\nsurplus = \"u\"\n{keys}\n[measures]\n{measures}"
    )
}

/// The GPU takes only one seed, since a software adapter is slow.
fn back_ends(seed: u64, on_gpu: u64) -> Vec<On> {
    if seed == on_gpu { On::both() } else { vec![On::Cpu] }
}

#[test]
fn without_a_barrier() {
    for seed in 0..12 {
        let model = Markovian::new(seed);
        let exits =
            "up = { kind = \"exit_above\", level = 9, discount = 0.8 }\ndown = { kind = \"exit_below\", level = 9 }";
        let (chain, band) = (model.chain(CEILING, false), model.chain(8, false));
        let (up, down) = (band.exit_above(DISCOUNT), band.gerber_shiu(1.0, |_, _| 1.0));
        for on in back_ends(seed, 4) {
            let table = support::run(&sweep(&model.keys, "[0, 1, 3]", &format!("{DISCOUNTED}{exits}")), on).all_ok();
            check_discounted(&table, &chain);
            for row in &table.rows {
                assert_covered(row, "up", band.at(&up, row.number("u")), DENSE);
                assert_covered(row, "down", band.at(&down, row.number("u")), DENSE);
            }
        }
    }
}

#[test]
fn under_a_barrier() {
    for seed in 0..27 {
        let (model, barrier) = (Markovian::new(100 + seed), seed as i64 % 13 * if seed < 20 { 1 } else { 6 });
        let text = sweep(
            &format!("{}\nbarrier = {barrier}", model.keys),
            "[0, 1, 5, 20]",
            &format!("{DISCOUNTED}{DIVIDENDS}"),
        );
        for on in back_ends(seed, 7) {
            let (table, chain) = (support::run(&text, on).all_ok(), model.chain(barrier, true));
            check_discounted(&table, &chain);
            check_dividends(&table, &chain);
        }
    }
}

#[test]
fn the_kernels_agree_without_discounting() {
    let measures = r#"
        psi = "ruin_probability"
        before = { kind = "gerber_shiu", penalty = "before", given_ruin = true }
        time = "ruin_time_mean"
        worst = { kind = "deficit_quantile", level = 0.987, given_ruin = true }
    "#;
    for seed in 200..230 {
        let table = support::run(&sweep(&Markovian::new(seed).keys, "[0, 7, 60]", measures), On::Cpu).all_ok();
        for (qbd, ladder) in table.rows[..3].iter().zip(&table.rows[3..]) {
            for column in ["psi", "before", "time", "worst"] {
                assert_covered(ladder, column, qbd.number(column), qbd.number("error"));
            }
        }
    }
}

/// Wu and Li's rules, with phase 1 for a by-claim that is pending.
fn delayed_period(
    surplus: i64,
    pending: usize,
    [p, theta]: [f64; 2],
    laws: &[Law; 2],
    paid_first: bool,
) -> Vec<Outcome> {
    let convolve = |a: &[f64], b: &[f64]| {
        let mut sum = vec![0.0; a.len() + b.len()];
        a.iter().enumerate().for_each(|(i, a)| b.iter().enumerate().for_each(|(j, b)| sum[i + j] += a * b));
        sum
    };
    let (main, by) = (&laws[0].1, &laws[1].1);
    let cases = [(1.0 - p, vec![1.0], 0), (p * theta, convolve(main, by), 0), (p * (1.0 - theta), main.clone(), 1)];
    let outcomes = |(share, claims, phase): (f64, Vec<f64>, usize)| {
        let claims = if pending == 1 { convolve(&claims, by) } else { claims };
        claims.into_iter().enumerate().map(move |(k, mass)| Outcome {
            chance: share * mass,
            surplus: surplus + i64::from(!paid_first) - k as i64,
            phase,
            paid_first: f64::from(paid_first),
        })
    };
    cases.into_iter().flat_map(outcomes).collect()
}

#[test]
fn delayed_claims_in_both_timings() {
    for seed in 0..14 {
        let rng = &mut Rng::with_seed(300 + seed);
        let (laws, chances) = ([law(rng), law(rng)], [0.1 + 0.3 * rng.f64(), rng.f64()]);
        let (early, barrier) = (seed % 2 == 0, [1, 2, 3, 6, 9, 12, CEILING][seed as usize / 2]);
        let mut keys = format!(
            "kind = \"delayed-claims\"\nclaim_probability = {}\nsimultaneous = {}\nclaims = {}\nby_claims = {}\ndividend_timing = \"{}\"",
            chances[0],
            chances[1],
            laws[0].0,
            laws[1].0,
            if early { "start" } else { "end" }
        );
        let barred = barrier < CEILING;
        keys += &if barred { format!("\nbarrier = {barrier}") } else { String::new() };
        let is_pending = seed % 3 == 1;
        keys += &format!("\npending = {is_pending}");
        let chain =
            Chain::new(&[f64::from(!is_pending), f64::from(is_pending)], [1, barrier], barred, |surplus, pending| {
                delayed_period(surplus, pending, chances, &laws, early && barred && surplus == barrier)
            });
        let visits = "visits = { kind = 'occupation', level = 1, discount = 0.8 }";
        let measures = format!("{DISCOUNTED}{}{visits}", if barred { DIVIDENDS } else { "" });
        let table = support::run(&sweep(&keys, "[1, 2, 8]", &measures), On::Cpu).all_ok();
        check_discounted(&table, &chain);
        let visits = chain.visits(DISCOUNT, 1.0, None);
        table.rows.iter().for_each(|row| assert_covered(row, "visits", chain.at(&visits, row.number("u")), DENSE));
        if barred {
            check_dividends(&table, &chain);
        }
    }
}

#[test]
fn gm1_solves_its_equation_and_its_chain() {
    for seed in 0..8 {
        let rng = &mut Rng::with_seed(400 + seed);
        let (m, count, kept) = (1 + seed as usize % 3, 3 + seed as usize % 4, if seed % 2 == 0 { 1.0 } else { 0.97 });
        let rows: Vec<Vec<f64>> = (0..m).map(|_| shares(rng, m * count)).collect();
        let entry =
            |k: usize, i: usize, j: usize| kept * (0.5 * rows[i][k * m + j] + 0.5 * f64::from(k == 0 && i == j));
        let blocks: Vec<Vec<Vec<f64>>> =
            (0..count).map(|k| (0..m).map(|i| (0..m).map(|j| entry(k, i, j)).collect()).collect()).collect();
        let initial = shares(rng, m);
        let keys = format!("kind = \"gm1\"\nblocks = {blocks:?}\ninitial = {initial:?}");
        let measures = "R = \"r\"\nrate = \"decay_rate\"\ng = { kind = \"gerber_shiu\", discount = 0.8, penalty = \"deficit + before\" }";
        let chain = Chain::new(&initial, [0, CEILING], false, |surplus, i| {
            let outcome = |at: usize| Outcome {
                chance: entry(at / m, i, at % m),
                surplus: surplus + 1 - (at / m) as i64,
                phase: at % m,
                paid_first: 0.0,
            };
            (0..m * count).map(outcome).collect()
        });
        let values = chain.gerber_shiu(DISCOUNT, |before, deficit| before + deficit);
        let matrices: Vec<_> = (0..count).map(|k| nalgebra::DMatrix::from_fn(m, m, |i, j| entry(k, i, j))).collect();
        // The plain iteration from 0 rises to the minimal solution.
        let zero = nalgebra::DMatrix::zeros(m, m);
        let rates =
            (0..20_000).fold(zero.clone(), |r, _| matrices.iter().rev().fold(zero.clone(), |sum, a| &r * sum + a));
        for on in back_ends(seed, 2) {
            for row in &support::run(&sweep(&keys, "[0, 4]", measures), on).all_ok().rows {
                assert_covered(row, "g", chain.at(&values, row.number("u")), DENSE);
                (0..m * m).for_each(|at| {
                    assert_close(row.number(&format!("R_{}_{}", at / m + 1, at % m + 1)), rates[(at / m, at % m)], 1e-9)
                });
                assert_close(row.number("rate"), rates.pow(301).sum() / rates.pow(300).sum(), 1e-8);
            }
        }
    }
}
