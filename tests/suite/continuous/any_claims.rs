//! Claims of any law, against the fluid flow, exact sums over a lattice, and the given cases.

use fastrand::Rng;

use super::{EXPONENTIAL, POISSON, assert_covered, sweep};
use crate::support::{self, Folder, On, Table, assert_close};

const MIXED: &str = r#"claims = { law = "phase_type", initial = [0.6, 0.3], matrix = [[-3, 1], [0.2, -0.9]] }"#;
const MAP: &str = r#"arrivals = { process = "map", d0 = [[-2, 1, 0.5], [0.2, -1.5, 0.3], [0, 1, -3]], d1 = [[0.3, 0.2, 0], [0, 0.7, 0.3], [0.5, 0, 1.5]], initial = [0.5, 0, 0.5] }
    claims = [{ law = "exponential", rate = 1 }, { law = "erlang", shape = 2, rate = 2 }, { law = "exponential", rate = 1.5 }]"#;

/// Checks that the two methods differ by no more than their errors, which are within the tolerance.
#[track_caller]
fn assert_methods_agree(parameters: &str, model: &str, measures: &[&str]) {
    let lines: Vec<String> =
        measures.iter().enumerate().map(|(k, measure)| format!("m{k} = {{ kind = {measure} }}")).collect();
    // No claim that matters comes near the first retention, but a law with one is not of phase type.
    let parameters = format!("{parameters}; far = [64, inf]");
    let model =
        format!(r#"surplus = "u"; {model}; reinsurance = {{ retention = "far * max(1, u / 8)", loading = -1 }}"#);
    let table = support::run(&sweep(&parameters, &model, &lines.join(";")), On::Cpu).all_ok();
    for (rows, (k, measure)) in
        table.rows.chunks(2).flat_map(|rows| measures.iter().enumerate().map(move |m| (rows, m)))
    {
        let [general, fluid] = [0, 1].map(|method| rows[method].number(&format!("m{k}")));
        let allowed = (rows[0].number("error") + rows[1].number("error")) * fluid.abs();
        assert!(general == fluid || (general - fluid).abs() <= allowed, "{measure}: {rows:?}");
    }
}

const OF_RUIN: [&str; 7] = [
    r#""ruin_probability""#,
    r#""gerber_shiu", discount_rate = 0.05, given_ruin = true"#,
    r#""ruin_density", deficit = 0.7"#,
    r#""ruin_density", before = 2, deficit = 0.7, discount_rate = 0.1"#,
    r#""exit_above", level = 5, claim_weight = 0.95, wait_rate = 0.3"#,
    r#""exit_below", level = 9, overshoot = 1, discount_rate = 0.01"#,
    r#""ruin_time_mean""#,
];
const OF_DIVIDENDS: [&str; 2] = [r#""dividends""#, r#""dividends", discount_rate = 0.03, moment = 3"#];

#[test]
fn poisson_arrivals_meet_the_fluid_flow() {
    let model = format!(r#"premium = "c"; volatility = "s"; barrier = "b"; {POISSON}; {MIXED}"#);
    assert_methods_agree(
        "s = [0, 0.6]; c = [0.6, 1.5]; b = [6, inf]; u = [0.01, 2]",
        &model,
        &[&OF_RUIN[..], &OF_DIVIDENDS].concat(),
    );
}

#[test]
fn markovian_arrivals_meet_the_fluid_flow() {
    let model = format!(r#"premium = [0, 1.5, 3]; volatility = [0, "s", 0]; barrier = "b"; {MAP}"#);
    // A density in `before` is inexact where a phase stands still.
    assert_methods_agree(
        "s = [0, 0.5]; b = [6, inf]; u = [0, 4]",
        &model,
        &[&OF_RUIN[..3], &OF_RUIN[4..], &OF_DIVIDENDS].concat(),
    );
}

#[test]
fn drawdowns_and_quantiles_meet_the_fluid_flow() {
    let measures = [
        r#""deficit_quantile", level = 0.99, given_ruin = true"#,
        r#""drawdown", size = 3, discount_rate = 0.05, peak_time_rate = 0.02, peak_rate = 0.1, claim_weight = 0.9, overshoot = 0.5"#,
        r#""ruin_before_drawdown", size = 3"#,
    ];
    assert_methods_agree(
        "s = 0.6; u = [1, 4]",
        &format!(r#"premium = 1.2; volatility = "s"; {POISSON}; {MIXED}"#),
        &measures,
    );
}

#[test]
fn a_penalty_with_a_step_meets_the_fluid_flow() {
    let measure = r#""gerber_shiu", discount_rate = 0.5, penalty = "before * (deficit < 1) + deficit""#;
    assert_methods_agree("u = 1", &format!("premium = 1.2; volatility = 0.6; {POISSON}; {EXPONENTIAL}"), &[measure]);
}

#[test]
fn times_meet_the_fluid_flow() {
    let measures = [r#""ruin_density", time = 7"#, r#""dividends", horizon = 7, discount_rate = 0.05, moment = 2"#];
    assert_methods_agree("b = 4; u = 2", &format!(r#"premium = 1.2; barrier = "b"; {POISSON}; {MIXED}"#), &measures);
}

#[test]
fn densities_in_time_and_steps_in_time_meet_the_fluid_flow() {
    let measures = [r#""ruin_density", time = 3, before = 2"#, r#""surplus_tail", time = 3, at_least = 4.5"#];
    assert_methods_agree("u = 4", &format!("premium = 1.2; {POISSON}; {MIXED}"), &measures);
}

#[test]
fn a_quantile_of_the_time_of_ruin_meets_the_fluid_flow() {
    let measures = [r#""ruin_time_quantile", level = 0.9"#];
    assert_methods_agree("u = 2", &format!("premium = 1.6; {POISSON}; {EXPONENTIAL}"), &measures);
}

#[test]
fn small_probabilities_keep_their_digits() {
    let model = format!("premium = 2; {POISSON}; {MIXED}");
    assert_methods_agree("u = 60", &model, &[r#""ruin_probability", horizon = 0.5"#, r#""exit_below", level = 60.1"#]);
    assert_methods_agree("u = 120", &model, &[r#""ruin_probability""#, r#""gerber_shiu", discount_rate = 1"#]);
}

/// Runs claims that are these multiples of `span`, each as likely, at the rate 1.
fn run_on_data(sizes: &[usize], span: f64, parameters: &str, measure: &str, tolerance: &str) -> Table {
    let folder = Folder::new();
    folder.write(
        "claims.csv",
        sizes.iter().fold("size\n".to_owned(), |text, &size| text + &format!("{}\n", size as f64 * span)),
    );
    let model = format!(
        r#"surplus = "u"; premium = "c"; {POISSON}; claims = {{ law = "data", file = "claims.csv", column = "size" }}"#
    );
    folder.run(&sweep(parameters, &model, measure), On::Cpu, &["--tolerance", tolerance])
}

/// The law of one claim more, up to the length of `masses`.
fn with_a_claim(masses: &[f64], sizes: &[usize]) -> Vec<f64> {
    let mut sums = vec![0.0; masses.len()];
    for &size in sizes.iter().filter(|&&size| size < masses.len()) {
        sums[size..].iter_mut().zip(masses).for_each(|(sum, mass)| *sum += mass / sizes.len() as f64);
    }
    sums
}

/// Files of claims have a kink for each claim and each sum of claims, and errors that are as good as random.
#[test]
fn errors_cover_the_exact_sum_for_random_files() {
    const SPAN: f64 = 1.0 / 4096.0;
    let rng = &mut Rng::with_seed(15);
    for (count, tolerance) in [(2, "1e-8"), (7, "1e-5"), (20, "1e-7"), (45, "1e-4"), (60, "1e-8"), (200, "1e-6")] {
        let sizes: Vec<usize> = (0..count).map(|_| 2048 + (rng.f64().powi(3) * 12000.0) as usize).collect();
        let mean = sizes.iter().sum::<usize>() as f64 * SPAN / count as f64;
        let mut sums = vec![[vec![1.0], vec![0.0; 4 * 4096]].concat()];
        (0..8).for_each(|n| sums.push(with_a_claim(&sums[n], &sizes)));
        let parameters = format!("c = {}; u = {{ from = 0, to = 4, count = 38 }}", 1.25 * mean);
        let table = run_on_data(&sizes, SPAN, &parameters, r#"psi = "ruin_probability""#, tolerance).all_ok();
        // Erlang's formula, summed over the totals of n claims.
        assert_covered(&table, "psi", 1e-12, |row| {
            let term = |n: usize, (total, mass): (usize, &f64)| {
                let load = (row.number("u") - total as f64 * SPAN) / row.number("c");
                let factorial = (1..=n).product::<usize>() as f64;
                if load < 0.0 || *mass == 0.0 { 0.0 } else { mass * load.exp() * (-load).powi(n as i32) / factorial }
            };
            1.0 - 0.2
                * (0..sums.len()).map(|n| sums[n].iter().enumerate().map(|at| term(n, at)).sum::<f64>()).sum::<f64>()
        });
    }
}

/// P(ruin by `horizon`) for whole claims and a premium of 1, by stepping to each time at which u + t is whole.
fn ruin_on_the_lattice(sizes: &[usize], surplus: f64, horizon: f64) -> f64 {
    let mut alive = [vec![1.0], vec![0.0; (surplus + horizon) as usize + 200]].concat();
    let (mut now, mut ruined) = (0.0, 0.0);
    for level in surplus as usize..(surplus + horizon).ceil() as usize {
        let next = ((level + 1) as f64 - surplus).min(horizon);
        let mut term: Vec<f64> = alive.iter().map(|mass| mass * (now - next).exp()).collect();
        alive.clone_from(&term);
        for n in 1..30 {
            term = with_a_claim(&term, sizes).iter().map(|mass| mass * (next - now) / f64::from(n)).collect();
            alive.iter_mut().zip(&term).for_each(|(total, mass)| *total += mass);
        }
        ruined += alive[level + 1..].iter_mut().map(std::mem::take).sum::<f64>();
        now = next;
    }
    ruined
}

#[test]
fn horizons_at_and_beside_the_kinks_of_atoms_match_exact_steps() {
    for sizes in [&[1][..], &[1, 1, 2, 5]] {
        let parameters = "c = 1; u = [0, 0.3, 4]; t = [0.001, 0.7, 1.0001, 6]";
        let table =
            run_on_data(sizes, 1.0, parameters, r#"psi = { kind = "ruin_probability", horizon = "t" }"#, "1e-8");
        assert_covered(&table.all_ok(), "psi", 1e-13, |row| {
            ruin_on_the_lattice(sizes, row.number("u"), row.number("t"))
        });
    }
}

#[test]
fn waves_of_ruin_are_resolved_or_owned_up_to() {
    // No path reaches this barrier in time, but Seal's formula does not know that.
    let model = format!("surplus = 2; premium = 1; barrier = 64; {POISSON}; claims = 1");
    let text = sweep("", &model, r#"psi = { kind = "ruin_probability", horizon = 40.5 }"#);
    let table = support::run_with(&text, On::Cpu, &["--tolerance", "1e-3"]);
    assert_covered(&table, "psi", 1e-13, |_| ruin_on_the_lattice(&[1], 2.0, 40.5));
}

#[test]
fn a_pole_in_the_density_leaves_no_error_unseen() {
    let model =
        format!(r#"surplus = 3000; premium = 1.1; {POISSON}; claims = {{ law = "gamma", shape = 0.01, rate = 0.01 }}"#);
    let table = support::run(&sweep("", &model, r#"psi = "ruin_probability""#), On::Cpu).all_ok();
    assert_covered(&table, "psi", 2e-12, |_| 0.004_684_482_886_35);
}

#[test]
fn a_heavy_tail_is_followed_to_any_surplus() {
    let model =
        format!(r#"surplus = 1e16; premium = 2; {POISSON}; claims = {{ law = "pareto", shape = 3, scale = 2 }}"#);
    let measures = r#"psi = "ruin_probability""#;
    let table = support::run(&sweep("", &model, measures), On::Cpu).all_ok();
    // So far out, ruin takes one claim (Embrechts and Veraverbeke 1982).
    assert_covered(&table, "psi", 1e-14, |_| 4e-32);
}

#[test]
fn means_that_diverge_are_infinite() {
    let model =
        format!(r#"surplus = 1; premium = 3; {POISSON}; claims = {{ law = "pareto", shape = "a", scale = 1 }}"#);
    let measures = r#"deficit = { kind = "gerber_shiu", penalty = "deficit" }; time = "ruin_time_mean""#;
    let table = support::run(&sweep("a = [1.5, 3]", &model, measures), On::Cpu).all_ok();
    for column in ["deficit", "time"] {
        assert!(table.column(column)[0] == f64::INFINITY && table.column(column)[1].is_finite());
    }
}

#[test]
fn a_row_does_not_depend_on_its_neighbours() {
    let model = format!(
        r#"surplus = "u"; premium = "c"; barrier = "b"; {POISSON}; claims = {{ law = "weibull", shape = 0.7, scale = 1 }}"#
    );
    let measures =
        r#"V = { kind = "dividends", discount_rate = 0.1 }; tau = { kind = "gerber_shiu", discount_rate = 0.1 }"#;
    let all = support::run(&sweep("c = [1, 2]; b = [3, 7, 100]; u = [0, 5, 90]", &model, measures), On::Cpu).all_ok();
    let one = support::run(&sweep("c = 2; b = 7; u = 5", &model, measures), On::Cpu);
    for column in ["V", "tau", "error"] {
        assert_eq!(all.find("c=2 b=7 u=5").text(column), one.rows[0].text(column));
    }
}

#[test]
fn a_loading_and_a_quota_share_scale_the_classical_formula() {
    let model = r#"surplus = 3; premium = { loading = 0.25 }; arrivals = { process = "poisson", rate = 7 }
        claims = { law = "exponential", rate = 0.5 }; reinsurance = { share = 0.6, loading = 0.4 }"#;
    for on in On::both() {
        let table = support::run(&sweep("", model, r#"psi = "ruin_probability"; net = "loading""#), on).all_ok();
        let net: f64 = (1.25 - 1.4 * 0.4) / 0.6 - 1.0;
        assert_close(table.column("net")[0], net, 1e-13);
        assert_close(table.column("psi")[0], (-net / (1.0 + net) * 3.0 / 1.2).exp() / (1.0 + net), 1e-12);
    }
}

macro_rules! given_cases {
    ($($test:ident: $($name:literal),+;)+) => {$(
        #[test]
        fn $test() {
            [$($name),+].into_iter().for_each(support::check_case_with_cpu_rows);
        }
    )+};
}

given_cases! {
    the_given_books_pass: "any-book-horizon", "any-excess-of-loss";
    the_given_horizons_pass: "any-capped-horizon", "any-gamma-horizon", "any-pareto-horizon";
    the_given_barriers_pass: "any-gamma-barrier", "any-pareto-barrier";
    the_given_questions_of_users_pass: "user-lognormal-diffusion-cause", "user-renewal-pareto";
    a_huge_surplus_is_solved_beside_a_small_one: "user-lognormal-huge-surplus";
    the_given_strategies_pass: "strategy-injections", "strategy-interest", "strategy-parisian", "strategy-refraction";
}
