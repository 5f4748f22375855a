//! The `experience-premium` model.

use super::*;
use crate::support::{assert_close, check_case, run_with};

const PREMIUMS: [f64; 3] = [0.9, 1.3, 1.8];
const INITIAL: [f64; 3] = [0.5, 0.3, 0.2];
const PSI: &str = "psi = \"ruin_probability\"";

fn sweep(keys: &str, measures: &str) -> String {
    let business =
        format!("premiums = {PREMIUMS:?}\narrivals = {{ process = \"poisson\", rate = 1 }}\nclaims = {CLAIMS}");
    format!("[model]\nkind = \"experience-premium\"\nsurplus = 1\n{business}\n{keys}\n[measures]\n{measures}")
}

/// Li's Example 3.4.1, with `review` in the parameter T.
fn example(parameters: &str, premiums: &str, review: &str, measures: &str) -> String {
    let business = r#"arrivals = { process = "poisson", rate = 1 }
        claims = { law = "exponential", rate = 0.1 }"#;
    format!(
        "[parameters]\n{parameters}\n[model]\nkind = \"experience-premium\"\nsurplus = \"u\"\npremiums = {premiums}\n{business}\n{review}\n[measures]\n{measures}"
    )
}

/// A random amount, by the rate in force.
type Draw = fn(&mut Rng, usize) -> f64;

struct Rules {
    /// The time to the next review; or the probability that a claim brings one.
    review: Result<Draw, f64>,
    level: Draw,
    is_stationary: bool,
}

impl Rules {
    /// The time to the next review, the gain by then, and the rate that follows.
    fn period(&self, rng: &mut Rng, rate: usize) -> (f64, f64, usize) {
        let end = self.review.map_or(f64::INFINITY, |draw| draw(rng, rate));
        let (mut time, mut claims) = (exponential(rng, 1.0), 0.0);
        while time < end {
            claims += claim(rng);
            if self.review.is_err_and(|share| rng.f64() < share) {
                break;
            }
            time += exponential(rng, 1.0);
        }
        let gain = PREMIUMS[rate] * time.min(end) - claims;
        let next = if gain > (self.level)(rng, rate) { rate.saturating_sub(1) } else { (rate + 1).min(2) };
        (time.min(end), gain, next)
    }

    fn path(&self, rng: &mut Rng) -> Option<Ruin> {
        self.ruin_and_rate(rng).map(|path| path.0)
    }

    fn ruin_and_rate(&self, rng: &mut Rng) -> Option<(Ruin, usize)> {
        let (mut surplus, mut time, mut rate) = (1.0, 0.0, choose(rng, &INITIAL));
        if self.is_stationary {
            rate = (0..12).fold(rate, |rate, _| self.period(rng, rate).2);
        }
        while surplus < 20.0 {
            let (period, gain, next) = self.period(rng, rate);
            if surplus + gain < 0.0 {
                return Some((Ruin { time: time + period, before: surplus, deficit: -surplus - gain }, rate));
            }
            (surplus, time, rate) = (surplus + gain, time + period, next);
        }
        None
    }

    #[track_caller]
    fn check(&self, keys: &str, with_before: bool) {
        let initial = if self.is_stationary { String::new() } else { format!("initial = {INITIAL:?}") };
        let sweep = sweep(
            &format!("{keys}\n{initial}"),
            &[RUIN_MEASURES, if with_before { BEFORE_MEASURES } else { "" }].concat(),
        );
        // A software GPU takes too long over the large blocks of the other cases.
        let row = if with_before { solved(&sweep) } else { row(&sweep) };
        assert_eq!(row.status(), "ok", "{row:?}");
        let paths = simulate(3, if with_before { 200_000 } else { 60_000 }, |rng| self.path(rng));
        assert_ruin_measures(&row, &paths);
        if with_before {
            assert_before_measures(&row, &paths);
        }
    }
}

#[test]
fn the_given_cases_hold() {
    ["experience-premium", "experience-premium-mixed", "experience-premium-var", "seed-mean-premium"]
        .into_iter()
        .for_each(check_case);
}

#[test]
fn phase_type_reviews_agree_with_a_simulation() {
    let keys = r#"review = { law = "erlang", shape = 2, rate = 2 }"#;
    let review: Draw = |rng, _| exponential(rng, 2.0) + exponential(rng, 2.0);
    Rules { review: Ok(review), level: |_, _| 0.0, is_stationary: true }.check(keys, true);
}

#[test]
fn reviews_and_levels_by_rate_agree_with_a_simulation() {
    let keys = r#"review = [{ law = "exponential", rate = 0.7 }, { law = "exponential", rate = 1.4 }, { law = "exponential", rate = 2.1 }]
        performance = [0, { law = "exponential", rate = 1 }, { law = "erlang", shape = 2, rate = 4 }]"#;
    let level: Draw = |rng, rate| [0.0, exponential(rng, 1.0), exponential(rng, 4.0) + exponential(rng, 4.0)][rate];
    Rules { review: Ok(|rng, rate| exponential(rng, 0.7 * (1 + rate) as f64)), level, is_stationary: false }
        .check(keys, true);
}

#[test]
fn reviews_at_claims_agree_with_a_simulation() {
    Rules { review: Err(0.6), level: |_, _| 0.0, is_stationary: true }.check("review_at_claims = 0.6", true);
    Rules { review: Err(1.0), level: |_, _| 0.8, is_stationary: false }
        .check("review_at_claims = 1\nperformance = 0.8", false);
}

#[test]
fn constant_reviews_agree_with_a_simulation() {
    let rules = Rules { review: Ok(|_, rate| [2.0, 1.0, 0.5][rate]), level: |_, _| 0.6, is_stationary: true };
    rules.check("review = [2, 1, 0.5]\nperformance = 0.6", false);
}

#[test]
fn any_law_of_performance_agrees_with_a_simulation() {
    let keys = r#"review = [1, { law = "exponential", rate = 2 }, 1]
        performance = { law = "uniform", from = 0.2, to = 1.7 }"#;
    let review: Draw = |rng, rate| if rate == 1 { exponential(rng, 2.0) } else { 1.0 };
    Rules { review: Ok(review), level: |rng, _| 0.2 + 1.5 * rng.f64(), is_stationary: false }.check(keys, false);
}

#[test]
fn constant_reviews_are_the_same_on_both_back_ends() {
    solved(&example("u = 25", "[11, 14]", "review = 2", PSI));
}

/// By the walk, where the two highest rates would share their falls; by a flow; and with a penalty in `before`.
#[test]
fn the_rates_and_ruin_under_each_agree_with_a_simulation() {
    let measures = r#"share = { kind = "rate_probability", rate = "j" }
        mean = "mean_premium"
        ruin = { kind = "gerber_shiu", rate = "j" }"#;
    let before = "\ncost = { kind = \"gerber_shiu\", rate = \"j\", penalty = \"before\" }";
    let cases: [(&str, Draw, &str); 2] = [
        ("review = [2, 1, 0.5]", |_, rate| [2.0, 1.0, 0.5][rate], ""),
        ("review = { law = \"exponential\", rate = 1 }", |rng, _| exponential(rng, 1.0), before),
    ];
    for (keys, review, more) in cases {
        let rules = Rules { review: Ok(review), level: |_, _| 0.0, is_stationary: true };
        let table =
            run(&format!("[parameters]\nj = [1, 2, 3]\n{}", sweep(keys, &[measures, more].concat())), On::Cpu).all_ok();
        let paths = simulate(6, 60_000, |rng| rules.ruin_and_rate(rng));
        let settled = simulate(7, 60_000, |rng| (0..14).fold(0, |rate, _| rules.period(rng, rate).2));
        for (rate, row) in table.rows.iter().enumerate() {
            let worth = |worth: fn(Ruin) -> f64| {
                paths.iter().map(move |path| path.filter(|path| path.1 == rate).map_or(0.0, |path| worth(path.0)))
            };
            assert_mean("ruin", row.number("ruin"), worth(|_| 1.0));
            assert_mean("share", row.number("share"), settled.iter().map(|&found| f64::from(found == rate)));
            if !more.is_empty() {
                assert_mean("cost", row.number("cost"), worth(|ruin| ruin.before));
            }
        }
        let rng = &mut Rng::with_seed(8);
        let times: Vec<f64> = settled.iter().map(|&rate| review(rng, rate)).collect();
        let earned = settled.iter().zip(&times).map(|(&rate, time)| PREMIUMS[rate] * time);
        assert_close(table.column("mean")[0], earned.sum::<f64>() / times.iter().sum::<f64>(), 0.005);
    }
}

/// A penalty that names `before` is extrapolated from Erlang laws, a method quite apart from the walk.
#[test]
fn the_walk_and_the_extrapolation_agree() {
    let measures = r#"walk = { kind = "gerber_shiu", discount_rate = 0.02 }
        limit = { kind = "gerber_shiu", discount_rate = 0.02, penalty = "1 + 0 * before" }"#;
    for (review, tolerance) in [
        ("review = 1", "1e-8"),
        ("review = { law = \"erlang\", shape = 2, rate = 1 }\nperformance = 8", "1e-8"),
        ("review = 1\nperformance = { law = \"exponential\", rate = 0.2 }", "1e-5"),
    ] {
        let table = run_with(&example("u = 25", "[11, 14]", review, measures), On::Cpu, &["--tolerance", tolerance]);
        let row = &table.all_ok().rows[0];
        assert_close(row.number("limit"), row.number("walk"), row.number("error"));
    }
}

/// Spitzer's formula: from a surplus of 0, −ln P(survival) = Σ P(a loss over n periods)/n.
#[test]
fn one_rate_and_a_constant_review_match_spitzer() {
    let poisson = |mean: f64, k: usize| (k as f64 * mean.ln() - mean - libm::lgamma(k as f64 + 1.0)).exp();
    let loss_after = |premium: f64, time: f64| {
        // The claims exceed the premium if they outnumber its exponential stages.
        let stages = (0..(3.0 * time) as usize + 60).scan(0.0, |fewer, k| {
            *fewer += poisson(premium * time, k);
            Some(*fewer * poisson(time, k + 1))
        });
        stages.sum::<f64>()
    };
    // The last period holds too many claims for the walk, and is extrapolated.
    for (period, premium) in [(0.5, 1.6), (4.0, 1.6), (60.0, 1.6), (700.0, 1.12)] {
        let periods = 150.0 / (premium - 1.0f64).powi(2) / period;
        let sum: f64 = (1..=periods as u32).map(|n| loss_after(premium, period * f64::from(n)) / f64::from(n)).sum();
        let row = row(&example("u = 0", &format!("[{}]", 10.0 * premium), &format!("review = {period}"), PSI));
        assert_close(row.number("psi"), -(-sum).exp_m1(), row.number("error").max(1e-10));
        assert_eq!(row.status(), "ok");
    }
}

/// Randomised observation (Albrecher, Cheung and Thonhauser 2013), and the plain model as its limit.
#[test]
fn equal_rates_give_the_plain_model() {
    let review =
        "review = { law = \"exponential\", rate = \"alpha\" }\nperformance = { law = \"exponential\", rate = 1 }";
    for row in run(&example("alpha = [0.01, 1, 100]\nu = [0, 40, 5000]", "[12.5, 12.5, 12.5]", review, PSI), On::Cpu)
        .all_ok()
        .rows
    {
        let (alpha, slope) = (row.number("alpha"), row.number("alpha") - 0.25);
        let fall = (-slope + (slope * slope + 5.0 * alpha).sqrt()) / 25.0;
        assert_close(row.number("psi"), (1.0 - 0.02 / fall) * (-0.02 * row.number("u")).exp(), 1e-9);
    }
    let at_each_claim = row(&example("u = 40", "[12.5, 12.5]", "review_at_claims = 1", PSI));
    assert_close(at_each_claim.number("psi"), 0.8 * (-0.8f64).exp(), 1e-12);
}

#[test]
fn ruin_is_certain_without_a_long_run_loading() {
    for review in ["review = 1", "review = { law = \"exponential\", rate = 1 }", "review_at_claims = 0.5"] {
        let psi = |premiums: &str| run(&example("u = 30", premiums, review, PSI), On::Cpu).all_ok().column("psi")[0];
        assert_eq!([psi("[7, 10.5]"), psi("[10, 10]")], [1.0; 2], "{review}");
        assert!(psi("[9.5, 14]") < 0.95, "{review}");
    }
}

#[test]
fn a_row_does_not_depend_on_its_neighbours() {
    for review in ["review = \"T\"", "review = { law = \"exponential\", rate = \"T\" }\nperformance = 4"] {
        let sweep = example("T = [0.5, 0.55, 3]\nu = [0, 70]", "[11, 14]", review, PSI);
        let (all, alone) = (run(&sweep, On::Cpu), run_with(&sweep, On::Cpu, &["--set", "T=0.5", "--set", "u=70"]));
        assert_eq!(alone.rows[0].text("psi"), all.find("T=0.5 u=70").text("psi"));
    }
}

#[test]
fn bad_input_is_named() {
    assert_invalid(&sweep("review = 1", PSI).replace("[0.9, 1.3", "[1.4, 1.3"), "premiums must not fall");
    assert_invalid(&sweep("review = 0", PSI), "review is 0");
    assert_invalid(&sweep("review_at_claims = 1.5", PSI), "review_at_claims is 1.5");
    assert_invalid(&sweep("review = 1\nperformance = -2", PSI), "performance is -2");
    // The "density" behind Li's Table 3.3.
    let negative = r#"review = { law = "mixture", weights = [1.5, -0.5], of = [{ law = "exponential", rate = 2 }, { law = "exponential", rate = 1 }] }"#;
    assert_invalid(&sweep(negative, PSI), "review.weights");
    assert_invalid(
        &sweep("review = 1", "p = { kind = \"rate_probability\", rate = 4 }"),
        "p.rate is 4 but must be at most 3",
    );
    assert_refused(&sweep("review = [1, 2]", PSI), "`review` has 2 entries, but needs 3");
    assert_refused(&sweep("review = 1\nreview_at_claims = 1", PSI), "both given");
    assert_refused(&sweep("", PSI), "review_at_claims");
    assert_refused(&sweep("review = { law = \"uniform\", from = 1, to = 2 }", PSI), "phase-type");
    assert_refused(&sweep("review = 1", "f = { kind = \"ruin_density\", time = 1 }"), "infinite horizon");
}

/// Rare reviews make a wide walk, so a constant level is extrapolated first. A mixture always walks.
#[test]
fn a_constant_level_is_exact_by_either_route() {
    let psi = |level: &str| {
        let review = format!("review = {{ law = \"exponential\", rate = 0.15 }}\nperformance = {level}");
        run(&example("u = [0, 40, 3000]", "[9.5, 16]", &review, PSI), On::Cpu).all_ok().column("psi")
    };
    let walked = psi("{ law = \"mixture\", weights = [0.5, 0.5], of = [60, 60] }");
    psi("60").into_iter().zip(walked).for_each(|(found, walked)| assert_close(found, walked, 1e-8));
}
