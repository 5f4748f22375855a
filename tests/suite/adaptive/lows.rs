//! The `adaptive-premium` model.

use super::*;
use crate::support::{assert_close, check_case, run_with};

const PREMIUMS: [f64; 3] = [1.8, 1.1, 0.95];
const THRESHOLDS: [f64; 2] = [0.3, 1.2];
const INITIAL: [f64; 3] = [0.2, 0.3, 0.5];
const EXPONENTIAL: &str = r#"{ law = "exponential", rate = 1 }"#;

fn sweep(keys: &str, claims: &str, measures: &str) -> String {
    let arrivals = r#"{ process = "poisson", rate = 1 }"#;
    format!(
        "[model]\nkind = \"adaptive-premium\"\narrivals = {arrivals}\nclaims = {claims}\n{keys}\n[measures]\n{measures}"
    )
}

fn policy(premiums: [f64; 3], surplus: f64, moves: &str) -> String {
    format!(
        "surplus = {surplus}\npremiums = {premiums:?}\nthresholds = {THRESHOLDS:?}\ninitial = {INITIAL:?}\nmoves = \"{moves}\""
    )
}

/// The ruin, if it comes before the surplus is out of danger, and the premiums until then, discounted at `force`.
fn path(rng: &mut Rng, premiums: [f64; 3], is_adjacent: bool, force: f64) -> (Option<Ruin>, f64) {
    path_with(rng, premiums, is_adjacent, force, |_| THRESHOLDS)
}

fn path_with(
    rng: &mut Rng,
    premiums: [f64; 3],
    is_adjacent: bool,
    force: f64,
    thresholds: fn(&mut Rng) -> [f64; 2],
) -> (Option<Ruin>, f64) {
    let (mut surplus, mut low, mut time, mut time_of_low, mut income) = (1.0, 1.0, 0.0, 0.0, 0.0);
    let mut rate = choose(rng, &INITIAL);
    while surplus < 30.0 {
        let wait = exponential(rng, 1.0);
        income += premiums[rate]
            * if force == 0.0 { wait } else { (-force * time).exp() * -(-force * wait).exp_m1() / force };
        time += wait;
        let before = surplus + premiums[rate] * wait;
        surplus = before - claim(rng);
        if surplus < 0.0 {
            return (Some(Ruin { time, before, deficit: -surplus }), income);
        }
        if surplus < low {
            let band = thresholds(rng).iter().filter(|&&threshold| time - time_of_low > threshold).count();
            rate = if is_adjacent { rate + usize::from(band > rate) - usize::from(band < rate) } else { band };
            (low, time_of_low) = (surplus, time);
        }
    }
    (None, income + premiums[rate] * (-force * time).exp() / force)
}

#[test]
fn the_given_case_holds() {
    ["adaptive-premium", "seed-erlang-thresholds", "seed-ruined-income"].into_iter().for_each(check_case);
}

#[test]
fn random_thresholds_and_the_income_before_ruin_agree_with_a_simulation() {
    let gaps = r#"[{ law = "phase_type", initial = [0.7], matrix = [[-2]] }, { law = "erlang", shape = 2, rate = 3 }]"#;
    let draw = |rng: &mut Rng| {
        let first = f64::from(rng.f64() < 0.7) * exponential(rng, 2.0);
        [first, first + exponential(rng, 3.0) + exponential(rng, 3.0)]
    };
    let measures = format!(
        "{RUIN_MEASURES}{BEFORE_MEASURES}income = {{ kind = \"premium_income\", discount_rate = 0.1, ruined = true }}"
    );
    let keys = policy(PREMIUMS, 1.0, "adjacent").replace("[0.3, 1.2]", gaps);
    let row = solved(&sweep(&keys, CLAIMS, &measures));
    let paths = simulate(5, 80_000, |rng| path_with(rng, PREMIUMS, true, 0.1, draw));
    let ruins: Vec<_> = paths.iter().map(|path| path.0).collect();
    assert_ruin_measures(&row, &ruins);
    assert_before_measures(&row, &ruins);
    assert_mean("income", row.number("income"), paths.iter().map(|path| path.0.map_or(0.0, |_| path.1)));
}

/// At one rate, the income before ruin is c (ψ − E[e^(−δτ)])/δ, or c ψ E[τ | ruin]. The last threshold is inverted.
#[test]
fn the_income_before_ruin_matches_the_plain_model_at_equal_rates() {
    let plain = r#"psi = "ruin_probability"
        phi = { kind = "gerber_shiu", discount_rate = 0.001 }
        mean = "ruin_time_mean""#;
    let plain = row(&sweep("surplus = 6\npremium = 0.75", CLAIMS, plain).replace("adaptive-premium", "continuous"));
    let measures = r#"plain = { kind = "premium_income", ruined = true }
        faint = { kind = "premium_income", ruined = true, discount_rate = 1e-15 }
        discounted = { kind = "premium_income", ruined = true, discount_rate = 0.001 }"#;
    let ours = solved(&sweep(&policy([0.75; 3], 6.0, "any").replace("1.2]", "200]"), CLAIMS, measures));
    assert_close(ours.number("plain"), 0.75 * plain.number("psi") * plain.number("mean"), 1e-10);
    assert_close(ours.number("faint"), ours.number("plain"), 1e-10);
    assert_close(ours.number("discounted"), 750.0 * (plain.number("psi") - plain.number("phi")), 1e-10);

    // Where ruin is certain no path is left out, and without any loading the time to ruin has no mean.
    let measures =
        measures.replace("faint = { kind = \"premium_income\", ruined = true", "all = { kind = \"premium_income\"");
    let keys = policy([0.66, 0.6, 0.67], 2.0, "any").replace("1.2]", "200]");
    let doomed = row(&sweep(&keys, CLAIMS, &measures.replace("1e-15", "0.001")));
    assert_close(doomed.number("discounted"), doomed.number("all"), 1e-9);
    assert_eq!(row(&sweep(&policy([2.0, 1.0, 2.0], 2.0, "any"), EXPONENTIAL, &measures)).text("plain"), "inf");
}

#[test]
fn both_kinds_of_move_agree_with_a_simulation() {
    let measures =
        format!("{RUIN_MEASURES}{BEFORE_MEASURES}income = {{ kind = \"premium_income\", discount_rate = 0.1 }}");
    for moves in ["any", "adjacent"] {
        let row = solved(&sweep(&policy(PREMIUMS, 1.0, moves), CLAIMS, &measures));
        let (ruins, incomes): (Vec<_>, Vec<_>) =
            simulate(1, 80_000, |rng| path(rng, PREMIUMS, moves == "adjacent", 0.1)).into_iter().unzip();
        assert_ruin_measures(&row, &ruins);
        assert_before_measures(&row, &ruins);
        assert_mean("income", row.number("income"), incomes.into_iter());
    }
}

#[test]
fn without_a_loading_ruin_is_certain_and_the_income_finite() {
    let (premiums, measures) = ([0.55, 0.4, 0.3], "psi = \"ruin_probability\"\nincome = \"premium_income\"");
    let found = solved(&sweep(&policy(premiums, 1.0, "any"), CLAIMS, measures));
    assert_eq!(found.number("psi"), 1.0);
    assert_mean(
        "income",
        found.number("income"),
        simulate(2, 50_000, |rng| path(rng, premiums, false, 0.0).1).into_iter(),
    );

    let outcome = |surplus: f64, thresholds: &str| {
        let keys = format!("surplus = {surplus}\npremiums = [2, 1]\nthresholds = {thresholds}\ninitial = [0, 1]");
        let row = row(&sweep(&keys, EXPONENTIAL, measures));
        assert_eq!((row.status(), row.text("income")), ("ok", "inf"));
        row.number("psi")
    };
    assert!(outcome(3.0, "[1]") < 0.9, "one loaded rate is enough");
    assert_eq!([outcome(3.0, "[0]"), outcome(0.0, "[1]")], [1.0; 2], "unless it cannot be reached");
}

#[test]
fn equal_rates_give_the_plain_model() {
    let measures = format!("{RUIN_MEASURES}{BEFORE_MEASURES}R = \"adjustment_coefficient\"");
    let ours = row(&sweep(&policy([0.9; 3], 1.0, "adjacent"), CLAIMS, &measures));
    let plain = row(&sweep("surplus = 1\npremium = 0.9", CLAIMS, &measures).replace("adaptive-premium", "continuous"));
    for (name, _) in measures.lines().filter_map(|line| line.split_once(" = ")) {
        assert_close(ours.number(name), plain.number(name), 1e-10);
    }
    let single = row(&sweep("surplus = 1000\npremiums = [1.25]", EXPONENTIAL, "psi = \"ruin_probability\""));
    assert_close(single.number("psi"), 0.8 * (-200f64).exp(), 1e-11);
}

#[test]
fn the_cramer_constant_is_the_limit() {
    for options in ["", ", discount_rate = 0.1, penalty = \"deficit^2\"", ", penalty = \"before + deficit\""] {
        let discount = if options.contains("discount") { 0.1 } else { 0.0 };
        let measures = format!(
            "C = {{ kind = \"cramer_constant\"{options} }}\nm = {{ kind = \"gerber_shiu\"{options} }}\nR = {{ kind = \"adjustment_coefficient\", discount_rate = {discount} }}"
        );
        let row = solved(&sweep(&policy(PREMIUMS, 150.0, "adjacent"), CLAIMS, &measures));
        assert_close(row.number("m") * (150.0 * row.number("R")).exp(), row.number("C"), 1e-9);
    }
}

/// With exponential claims the time of the first low has a density in Bessel's I₁, and two rates
/// make a 2 × 2 chain. The later thresholds are too far for the series, and are inverted.
#[test]
fn near_and_far_thresholds_match_the_closed_form() {
    let density = |c: f64, t: f64| {
        let log_term = |k: f64| k * (c * t * t).ln() - libm::lgamma(k + 1.0) - libm::lgamma(k + 2.0) - (1.0 + c) * t;
        (0..(2.0 * t) as u32 + 40).map(|k| log_term(k.into()).exp()).sum::<f64>()
    };
    let by_simpson = |c: f64, end: f64| {
        // In s = t^(1/3), where the density is less steep.
        let (count, top) = (3000, end.cbrt());
        let term = |i: i32| {
            let s = top * f64::from(i) / f64::from(count);
            3.0 * s * s * density(c, s.powi(3)) * if i == count { 1.0 } else { f64::from(2 + 2 * (i % 2)) }
        };
        (1..=count).map(term).sum::<f64>() * top / f64::from(3 * count)
    };
    for threshold in [0.01, 2.0, 250.0, 400.0] {
        let keys = format!("surplus = 8\npremiums = [1.05, 0.98]\nthresholds = [{threshold}]\ninitial = [0, 1]");
        let [first, second] = [1.05, 0.98].map(|c| by_simpson(c, threshold));
        let lows = nalgebra::Matrix2::new(first, 1.0 / 1.05 - first, second, 1.0 - second);
        // e^(8(H − I)) by its series, whose terms are all positive.
        let terms = std::iter::successors(Some((lows, 1.0)), |(term, k)| Some((term * lows * 8.0 / *k, k + 1.0)));
        let exact = (-8f64).exp() * terms.take(80).map(|(term, _)| term.row(1).sum()).sum::<f64>();
        assert_close(solved(&sweep(&keys, EXPONENTIAL, "psi = \"ruin_probability\"")).number("psi"), exact, 1e-9);
    }
}

#[test]
fn f32_stays_within_its_tolerance() {
    let sweep = sweep(&policy(PREMIUMS, 3.0, "any"), CLAIMS, "psi = \"ruin_probability\"");
    if On::GpuF32.is_available() {
        assert_close(run(&sweep, On::GpuF32).all_ok().column("psi")[0], row(&sweep).number("psi"), 1e-4);
    }
}

#[test]
fn a_row_does_not_depend_on_its_neighbours() {
    let keys = "surplus = \"u\"\npremiums = [2, \"c\"]\nthresholds = [\"x\"]\ninitial = [0.5, 0.5]";
    let measures = "psi = \"ruin_probability\"\nC = \"cramer_constant\"";
    let sweep =
        format!("[parameters]\nc = [0.5, 1.2]\nx = [0.1, 30, 900]\nu = [0, 7]\n{}", sweep(keys, CLAIMS, measures));
    let all = run(&sweep, On::Cpu).all_ok();
    for x in ["x=0.1", "x=30", "x=900"] {
        let alone = run_with(&sweep, On::Cpu, &["--set", "c=1.2", "--set", x, "--set", "u=7"]);
        for name in ["psi", "C", "error"] {
            assert_eq!(alone.rows[0].text(name), all.find(&format!("c=1.2 {x} u=7")).text(name));
        }
    }
}

#[test]
fn bad_input_is_named() {
    let good = sweep(&policy(PREMIUMS, 1.0, "any"), CLAIMS, "psi = \"ruin_probability\"");
    assert_invalid(&good.replace("[0.3, 1.2]", "[1.2, 0.3]"), "thresholds must rise");
    assert_invalid(&good.replace("[0.3, 1.2]", "[-1, 0.3]"), "thresholds[1]");
    assert_invalid(&good.replace("1.8", "-1.8"), "premiums[1]");
    assert_invalid(&good.replace("[0.2, 0.3, 0.5]", "[0.2, 0.3, 0.6]"), "initial");
    assert_refused(&good.replace("[0.3, 1.2]", "[0.3]"), "`thresholds` has 1 entries, but needs 2");
    assert_refused(&good.replace("[0.3, 1.2]", &format!("[0.3, {EXPONENTIAL}]")), "mixes times with laws");
    let uniform = r#"{ law = "uniform", from = 0, to = 1 }"#;
    assert_refused(
        &good.replace("[0.3, 1.2]", &format!("[{uniform}, {uniform}]")),
        "a random threshold needs a phase-type",
    );
    assert_refused(&good.replace("[0.2, 0.3, 0.5]", "[0.5, 0.5]"), "`initial` has 2 entries");
    assert_refused(
        &good.replace("\"ruin_probability\"", "{ kind = \"ruin_probability\", horizon = 5 }"),
        "infinite horizon",
    );
}

/// The lowest and the highest rate, held fixed, bound the policy; and a penalty of 1 in `before` changes nothing.
#[test]
fn random_policies_lie_between_their_fixed_rates() {
    let measures = "psi = \"ruin_probability\"\nsame = { kind = \"gerber_shiu\", penalty = \"1 + 0 * before\" }";
    let mut rng = Rng::with_seed(7);
    for _ in 0..16 {
        let (premiums, surplus) = ([0; 3].map(|_| 0.7 + 2.0 * rng.f64()), 30.0 * rng.f64().powi(3));
        let row = row(&sweep(&policy(premiums, surplus, ["any", "adjacent"][rng.usize(..2)]), EXPONENTIAL, measures));
        let fixed = premiums.map(|c| ((-(1.0 - 1.0 / c) * surplus).exp() / c).min(1.0));
        let psi = row.number("psi");
        assert!(fixed.iter().any(|&bound| bound <= psi) && fixed.iter().any(|&bound| bound >= psi), "{row:?}");
        assert_close(row.number("same"), psi, 1e-11);
    }
}
