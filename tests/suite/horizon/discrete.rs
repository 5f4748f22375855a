//! Horizons in the `discrete` and `delayed-claims` models.

use super::oracle::{Draw, End, Exact, Period, Rules};
use super::{assert_within_error, table};
use crate::support::{On, Row, assert_close, check_case, run};

const HORIZON: i64 = 16;
const MOVES: [[f64; 4]; 2] = [[0.4, 0.1, 0.3, 0.2], [0.2, 0.3, 0.0, 0.5]];
const CLAIMS: [&[f64]; 2] = [&[0.5, 0.3, 0.2], &[0.2, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1]];

/// Phases, each with its premium and its claims. Reaching `exit` stops the process.
#[derive(Clone)]
pub struct Modulated {
    pub surplus: i64,
    pub premiums: Vec<i64>,
    pub barrier: i64,
    pub exit: i64,
    /// Each phase's moves without a claim, and then with one.
    pub moves: Vec<Vec<f64>>,
    pub claims: Vec<Vec<f64>>,
    pub initial: Vec<f64>,
}

impl Rules for Modulated {
    type State = (i64, usize);

    fn start(&self, draw: Draw<'_>) -> Self::State {
        (self.surplus, draw(&self.initial))
    }

    fn period(&self, &(was, phase): &Self::State, draw: Draw<'_>) -> Period<Self::State> {
        if was >= self.exit {
            return Period { end: End::Alive((was, phase)), dividend: 0 };
        }
        let (moved, phases) = (draw(&self.moves[phase]), self.moves.len());
        let now = was + self.premiums[phase] - if moved >= phases { 1 + draw(&self.claims[phase]) as i64 } else { 0 };
        let end = if now < 0 {
            End::Ruined { before: was, deficit: -now }
        } else {
            End::Alive((now.min(self.barrier), moved % phases))
        };
        Period { end, dividend: (now - self.barrier).max(0) }
    }
}

impl Modulated {
    fn usual(surplus: i64, premiums: [i64; 2], barrier: i64) -> Self {
        let (moves, claims) = (MOVES.map(Vec::from).to_vec(), CLAIMS.map(Vec::from).to_vec());
        Self { surplus, premiums: premiums.to_vec(), barrier, exit: i64::MAX, moves, claims, initial: vec![0.3, 0.7] }
    }

    /// All but the surplus and the barrier.
    pub fn keys(&self) -> String {
        let Self { premiums, initial, .. } = self;
        let (p0, p1): (Vec<_>, Vec<_>) = self.moves.iter().map(|row| row.split_at(initial.len())).unzip();
        let claims = self.claims.iter().map(|law| table(1, law)).collect::<Vec<_>>().join(", ");
        format!(
            "kind = 'discrete'\npremium = {premiums:?}\nclaims = [{claims}]
            arrivals = {{ process = 'map', p0 = {p0:?}, p1 = {p1:?}, initial = {initial:?} }}"
        )
    }
}

fn modulated(premiums: [i64; 2], keys: &str) -> String {
    format!("[model]\n{}\n{keys}\n[measures]\n", Modulated::usual(0, premiums, 0).keys())
}

pub struct Delayed {
    pub surplus: i64,
    pub barrier: i64,
    pub early: bool,
    pub probability: f64,
    pub simultaneous: f64,
    /// The main claims and the by-claims.
    pub claims: [Vec<f64>; 2],
}

impl Delayed {
    fn usual(barrier: i64, early: bool) -> Self {
        Self {
            surplus: 3,
            barrier,
            early,
            probability: 0.2,
            simultaneous: 0.4,
            claims: [CLAIMS[1], CLAIMS[0]].map(Vec::from),
        }
    }

    /// All but the surplus and the barrier.
    pub fn keys(&self) -> String {
        let (Self { probability, simultaneous, .. }, timing) = (self, if self.early { "start" } else { "end" });
        let [claims, by_claims] = self.claims.each_ref().map(|law| table(1, law));
        format!(
            "kind = 'delayed-claims'\nclaim_probability = {probability:?}\nsimultaneous = {simultaneous:?}
            claims = {claims}\nby_claims = {by_claims}\ndividend_timing = '{timing}'"
        )
    }
}

impl Rules for Delayed {
    /// The surplus, and whether a by-claim is pending.
    type State = (i64, bool);

    fn start(&self, _: Draw<'_>) -> Self::State {
        (self.surplus, false)
    }

    fn period(&self, &(was, pending): &Self::State, draw: Draw<'_>) -> Period<Self::State> {
        let ahead = if self.early { (was + 1 - self.barrier).max(0) } else { 0 };
        let [main, by] = &self.claims;
        let claim = draw(&[1.0 - self.probability, self.probability]) == 1;
        let late = claim && draw(&[self.simultaneous, 1.0 - self.simultaneous]) == 1;
        let mut size = |due: bool, law: &[f64]| if due { 1 + draw(law) as i64 } else { 0 };
        let now = was + 1 - ahead - size(pending, by) - size(claim, main) - size(claim && !late, by);
        let end = if now <= 0 {
            End::Ruined { before: was, deficit: -now }
        } else {
            End::Alive((now.min(self.barrier), late))
        };
        Period { end, dividend: ahead + (now - self.barrier).max(0) }
    }

    fn pays_early(&self) -> bool {
        self.early
    }
}

const MEASURES: &str = "psi = { kind = 'ruin_probability', horizon = 16 }
    phi = { kind = 'gerber_shiu', horizon = 16, discount = 0.9, penalty = 'before^2 + deficit', given_ruin = true }
    joint = { kind = 'ruin_pmf', time = 9, before = 5, deficit = 1, discount = 0.9 }
    bare = { kind = 'ruin_pmf', deficit = 0, horizon = 16 }
    depth = { kind = 'deficit_quantile', level = 0.8, given_ruin = true, horizon = 16 }
    late = { kind = 'ruin_time_quantile', level = 0.7, horizon = 16 }
    when = { kind = 'ruin_time_mean', horizon = 16 }
    tail = { kind = 'surplus_tail', time = 16, at_least = 4 }
    mean = { kind = 'dividends', horizon = 16, discount = 0.9 }
    third = { kind = 'dividends', horizon = 16, discount = 0.9, moment = 3 }\n";

#[track_caller]
fn assert_exact<P>(row: &Row, exact: &Exact<(i64, P)>) {
    let expected = [
        ("psi", exact.ruin()),
        ("phi", exact.at_ruin(|time, before, deficit| 0.9f64.powf(time) * (before * before + deficit)) / exact.ruin()),
        (
            "joint",
            exact.at_ruin(|time, before, deficit| {
                0.9f64.powf(time) * f64::from([time, before, deficit] == [9.0, 5.0, 1.0])
            }),
        ),
        ("bare", exact.at_ruin(|_, _, deficit| f64::from(deficit == 0.0))),
        ("depth", exact.quantile(2, 0.8)),
        ("late", exact.quantile(0, 0.7)),
        ("when", exact.at_ruin(|time, _, _| time) / exact.ruin()),
        ("tail", exact.alive.iter().filter(|(state, _)| state.0 >= 4).map(|(_, p)| p).sum()),
        ("mean", exact.dividends[1]),
        ("third", exact.dividends[3]),
    ];
    expected.iter().for_each(|&(column, value)| assert_within_error(row, column, value));
}

#[test]
fn the_published_cases_hold() {
    ["phase-premiums-horizon", "phase-premiums-joint", "phase-premiums-surplus"].into_iter().for_each(check_case);
}

#[test]
fn every_measure_agrees_with_all_paths() {
    let exits = "up = { kind = 'exit_above', level = 6, horizon = 16 }\ndown = { kind = 'exit_below', level = 6, horizon = 16 }";
    for (premiums, on) in
        [([1, 3], On::Cpu), ([2, 0], On::Cpu), ([1, 3], On::Gpu)].into_iter().filter(|(_, on)| on.is_available())
    {
        let model = modulated(premiums, "surplus = 'u'\nbarrier = 'b'");
        for row in run(&format!("[parameters]\nu = [0, 5]\nb = [5, 6, 1000, inf]\n{model}{MEASURES}{exits}"), on).rows {
            let model = Modulated::usual(row.number("u") as i64, premiums, row.number("b").min(1e6) as i64);
            assert_exact(&row, &Exact::of(&model, HORIZON, 0.9));
            let stopped = Exact::of(&Modulated { exit: 6, ..model }, HORIZON, 1.0);
            assert_within_error(
                &row,
                "up",
                stopped.alive.iter().filter(|(state, _)| state.0 >= 6).map(|(_, p)| p).sum(),
            );
            assert_within_error(&row, "down", stopped.ruin());
        }
    }
}

#[test]
fn a_start_above_the_barrier_adds_its_excess_to_every_moment() {
    let measure = "V = { kind = 'dividends', horizon = 16, discount = 0.9, moment = 2 }";
    let table = run(&(modulated([1, 3], "surplus = 9\nbarrier = 5") + measure), On::Cpu);
    let [_, mean, second, _] = Exact::of(&Modulated::usual(5, [1, 3], 5), HORIZON, 0.9).dividends;
    assert_within_error(&table.rows[0], "V", 16.0 + 8.0 * mean + second);
}

fn delayed(early: bool, keys: &str) -> String {
    format!("[model]\nsurplus = 3\n{}\n{keys}\n[measures]\n", Delayed::usual(0, early).keys())
}

#[test]
fn delayed_claims_agree_with_all_paths() {
    for early in [true, false] {
        let model = delayed(early, "barrier = 'b'");
        for row in run(&format!("[parameters]\nb = [3, 5, 8, inf]\n{model}{MEASURES}"), On::Cpu).rows {
            assert_exact(&row, &Exact::of(&Delayed::usual(row.number("b").min(1e6) as i64, early), HORIZON, 0.9));
        }
    }
}

#[test]
fn stepping_and_inversion_agree() {
    let periodic =
        "[model]\nkind = 'discrete'\nsurplus = 10\npremium = 3\nclaims = { law = 'poisson', mean = 7, positive = true }
        arrivals = { process = 'renewal', wait = 3 }\nmethod = 'M'\n[measures]\n";
    let measures =
        "psi = { kind = 'ruin_probability', horizon = 'n' }\nthen = { kind = 'ruin_pmf', time = 6, deficit = 2 }
        phi = { kind = 'gerber_shiu', horizon = 'n', discount = 0.99, penalty = 'deficit' }
        V = { kind = 'dividends', horizon = 'n' }\nup = { kind = 'exit_above', level = 12, horizon = 'n' }";
    let plain = modulated([1, 3], "surplus = 4\nmethod = 'M'");
    let by = |model: &str, measures: &str, method: &str, on: On| {
        let sweep = format!("[parameters]\nn = [41, 150]\n{}{measures}", model.replace("'M'", method));
        run(&sweep, on).all_ok()
    };
    let barrier = modulated([2, 3], "surplus = 4\nbarrier = 14\nmethod = 'M'");
    for model in [&plain, &barrier, &delayed(true, "barrier = 13\nmethod = 'M'"), periodic] {
        let [stepped, inverted] = ["'stepping'", "'inversion'"].map(|method| by(model, measures, method, On::Cpu));
        for (column, at) in ["psi", "then", "phi", "V", "up"].into_iter().flat_map(|column| [(column, 0), (column, 1)])
        {
            assert_within_error(&inverted.rows[at], column, stepped.rows[at].number(column));
        }
        assert_ne!(stepped.column("psi"), inverted.column("psi"), "two methods do not round alike");
    }
    if On::Gpu.is_available() {
        let model = walk("", "method = 'M'", "").replace("[parameters]", "u = 3\np = 0.45");
        let psi = |method, on| by(&model, "psi = { kind = 'ruin_probability', horizon = 'n' }", method, on);
        assert_within_error(
            &psi("'inversion'", On::Gpu).rows[1],
            "psi",
            psi("'stepping'", On::Cpu).rows[1].number("psi"),
        );
    }
}

/// A walk by steps of 1 and −1, which goes down with probability `p`.
fn walk(parameters: &str, keys: &str, measures: &str) -> String {
    format!(
        "[parameters]\n{parameters}\n[model]\nkind = 'discrete'\nsurplus = 'u'\npremium = 1\nclaims = 2
        arrivals = {{ process = 'bernoulli', p = 'p' }}\n{keys}\n[measures]\n{measures}"
    )
}

/// The walk's P(τ = time) for each time up to `horizon`, by the hitting time theorem.
fn hitting(p: f64, surplus: f64, horizon: f64) -> impl Iterator<Item = (f64, f64)> {
    let depth = surplus + 1.0;
    let next = move |&(time, log): &(f64, f64)| {
        let ups = (time - depth) / 2.0;
        Some((time + 2.0, log + (p * (1.0 - p) * time * (time + 1.0) / ((ups + 1.0) * (ups + depth + 1.0))).ln()))
    };
    std::iter::successors(Some((depth, depth * p.ln())), next)
        .take_while(move |&(time, _)| time <= horizon)
        .map(|(time, log)| (time, log.exp()))
}

#[test]
fn long_horizons_and_tiny_probabilities_agree_with_the_hitting_time_theorem() {
    let parameters = "p = [0.3, 0.49, 0.5, 0.51]\nu = [3, 299]\nn = [300, 3000, 20000]";
    let measures =
        "psi = { kind = 'ruin_probability', horizon = 'n' }\nthen = { kind = 'ruin_pmf', time = 'min(n, 3000)' }";
    for row in run(&walk(parameters, "", measures), On::Cpu).all_ok().rows {
        let [p, u, n] = ["p", "u", "n"].map(|name| row.number(name));
        let allowed = row.number("error") + 1e-11;
        assert_close(row.number("psi"), hitting(p, u, n).map(|(_, p)| p).sum(), allowed);
        assert_close(row.number("then"), hitting(p, u, n.min(3000.0)).last().unwrap().1, allowed);
    }
}

#[test]
fn the_time_of_ruin_has_its_quantiles_and_a_horizon_may_be_vast() {
    let measures =
        "late = { kind = 'ruin_time_quantile', level = 'q' }\npsi = { kind = 'ruin_probability', horizon = 1e15 }";
    for row in run(&walk("p = [0.45, 0.6]\nu = [0, 20]\nq = [0, 0.5, 0.999]", "", measures), On::Cpu).all_ok().rows {
        let [p, u, q] = ["p", "u", "q"].map(|name| row.number(name));
        let (psi, mut so_far) = ((p / (1.0 - p)).min(1.0).powf(u + 1.0), 0.0);
        let reached = |&(_, p): &(f64, f64)| {
            so_far += p;
            so_far >= q * psi
        };
        assert_eq!(row.number("late"), hitting(p, u, 1e5).find(reached).unwrap().0, "{row:?}");
        assert_within_error(&row, "psi", psi);
    }
}

#[test]
fn a_rare_ruin_under_a_barrier_is_summed_to_a_long_horizon() {
    // Inversion knows nothing of the geometric series that stepping ends with.
    let measures = "psi = { kind = 'ruin_probability', horizon = 30001 }\nV = { kind = 'dividends', horizon = 30001 }";
    let by = |method: &str| {
        let keys = format!("barrier = 20\nmethod = '{method}'");
        run(&walk("p = 0.4\nu = [0, 20]", &keys, measures), On::Cpu).all_ok()
    };
    for (stepped, inverted) in by("stepping").rows.iter().zip(&by("inversion").rows) {
        let allowed = stepped.number("error") + inverted.number("error");
        ["psi", "V"].iter().for_each(|column| assert_close(stepped.number(column), inverted.number(column), allowed));
    }
}

#[test]
fn the_error_covers_the_rounding_of_a_billion_periods() {
    // Ruin under a barrier is certain, and these horizons are far past its mean time.
    let measure = "phi = { kind = 'gerber_shiu', horizon = 1e15, penalty = '2 * deficit' }";
    let table = run(&walk("p = 0.4\nu = 0\nb = [20, 35, 50]", "barrier = 'b'", measure), On::Cpu);
    table.rows.iter().for_each(|row| assert_close(row.number("phi"), 2.0, row.number("error")));
    assert_eq!([table.rows[0].status(), table.rows[2].status()], ["ok", "inexact"]);
}

#[test]
fn the_fft_keeps_to_its_error_and_gives_way_where_it_cannot() {
    let sweep = |keys: &str| {
        let sweep = format!(
            "[parameters]\nshape = [1.5, 9]\nu = [20, 600]\n[model]\n{keys}\nsurplus = 'u'\npremium = 20\narrivals = {{ process = 'bernoulli', p = 0.5 }}
            claims = {{ law = 'pareto', shape = 'shape', scale = 8 }}\n[measures]\npsi = {{ kind = 'ruin_probability', horizon = 150 }}"
        );
        run(&sweep, On::Cpu).all_ok()
    };
    // The fund's lattice never takes the FFT.
    let direct = sweep("kind = 'external-fund'\ndividend_threshold = inf\nretained_premium = 0");
    for (found, direct) in sweep("kind = 'discrete'").rows.iter().zip(&direct.rows) {
        assert_close(found.number("psi"), direct.number("psi"), found.number("error") + direct.number("error"));
    }
}

#[test]
fn a_row_has_the_same_bits_alone_as_among_others() {
    let measures = "psi = { kind = 'ruin_probability', horizon = 'n' }\nphi = { kind = 'gerber_shiu', horizon = 'n', penalty = 'deficit' }";
    for claims in ["{ law = 'geometric', p = 0.6 }", "{ law = 'poisson', mean = 1.2, positive = true }"] {
        let sweep = |parameters| walk(parameters, "", measures).replace("claims = 2", &format!("claims = {claims}"));
        let all = run(&sweep("p = [0.3, 0.5]\nu = [2, 150]\nn = [5, 200, 2500, inf]"), On::Cpu);
        for (settings, alone) in
            [("p=0.5 u=2 n=200", "p = 0.5\nu = 2\nn = 200"), ("p=0.5 u=2 n=2500", "p = 0.5\nu = 2\nn = 2500")]
        {
            let alone = run(&sweep(alone), On::Cpu);
            ["psi", "phi", "error"]
                .iter()
                .for_each(|column| assert_eq!(all.find(settings).text(column), alone.rows[0].text(column)));
        }
    }
}

#[test]
fn heavy_tailed_waits_are_exact_over_a_long_horizon() {
    let sweep = |keys: &str| {
        format!(
            "[model]\n{keys}\nsurplus = 5\npremium = 2\nclaims = {{ law = 'geometric', p = 0.25 }}
            arrivals = {{ process = 'renewal', wait = {{ law = 'pareto', shape = 1.5, scale = 3 }} }}
            [measures]\npsi = {{ kind = 'ruin_probability', horizon = 520 }}"
        )
    };
    let by_age = run(&sweep("kind = 'threshold'\nthreshold = inf\ndividend = 0"), On::Cpu).all_ok();
    assert_within_error(&run(&sweep("kind = 'discrete'"), On::Cpu).rows[0], "psi", by_age.rows[0].number("psi"));
}

#[test]
fn a_horizon_that_needs_a_vast_lattice_is_refused_with_its_size() {
    let tail = walk("u = 5\np = 0.3", "", "rich = { kind = 'surplus_tail', time = 1e9, at_least = 5 }");
    let heavy = walk("u = 5\np = 0.3", "", "psi = { kind = 'ruin_probability', horizon = 1e9 }")
        .replace("claims = 2", "claims = { law = 'pareto', shape = 1.5, scale = 1 }");
    for sweep in [tail, heavy] {
        assert!(crate::support::refusal(&sweep).contains("GiB"));
    }
}
