//! The `drawdown-regime` model.

use super::*;
use crate::support::{assert_close, check_case, repository, run_with};

const PSI: &str = "psi = \"ruin_probability\"";

#[derive(Clone, Copy)]
struct Regime {
    premium: f64,
    volatility: f64,
    rate: f64,
    /// Exponential claims of this mean, or else [`CLAIMS`].
    mean: Option<f64>,
}

impl Regime {
    fn brownian(premium: f64, volatility: f64) -> Self {
        Self { premium, volatility, rate: 0.0, mean: None }
    }

    fn poisson(premium: f64, mean: Option<f64>) -> Self {
        Self { premium, volatility: 0.0, rate: 1.0, mean }
    }

    fn table(self) -> String {
        let Self { premium, volatility, rate, mean } = self;
        let law = mean.map_or(CLAIMS.into(), |mean| format!("{{ law = \"exponential\", rate = {} }}", 1.0 / mean));
        let claims = format!(", arrivals = {{ process = \"poisson\", rate = {rate} }}, claims = {law}");
        format!("{{ premium = {premium}, volatility = {volatility}{} }}", if rate > 0.0 { &claims } else { "" })
    }
}

fn sweep(surplus: f64, drawdown: f64, [normal, distressed]: [Regime; 2], measures: &str) -> String {
    let regimes = format!("normal = {}\ndistressed = {}", normal.table(), distressed.table());
    format!(
        "[model]\nkind = \"drawdown-regime\"\nsurplus = {surplus}\ndrawdown = {drawdown}\n{regimes}\n[measures]\n{measures}"
    )
}

/// A path until ruin or a level.
#[derive(Default)]
struct Path {
    is_ruined: bool,
    /// The time in each regime, and the same discounted at 0.5.
    times: [f64; 2],
    discounted: [f64; 2],
}

/// Without volatility the path is exact. With it, steps are short near a boundary, and the extremes
/// within a step are those of a Brownian bridge.
fn path(rng: &mut Rng, mut surplus: f64, drawdown: f64, regimes: [Regime; 2], level: f64) -> Path {
    let (mut peak, mut which, mut path) = (surplus, 0, Path::default());
    while peak < level && !path.is_ruined {
        let Regime { premium, volatility, rate, mean } = regimes[which];
        let (floor, ceiling) = if which == 0 { ((peak - drawdown).max(0.0), level) } else { (0.0, peak) };
        let room = (ceiling - surplus).min(surplus - floor);
        let longest = if volatility > 0.0 {
            (room / volatility / 5.0).powi(2).clamp(1e-3, 0.2)
        } else {
            (ceiling - surplus) / premium
        };
        let wait = exponential(rng, rate);
        let (step, start, now) = (wait.min(longest), surplus, path.times[0] + path.times[1]);
        path.times[which] += step;
        path.discounted[which] -= 2.0 * (-0.5 * now).exp() * (-0.5 * step).exp_m1();
        let (mut high, mut low) = (if wait < longest { start + premium * step } else { ceiling }, start);
        surplus = high;
        if volatility > 0.0 {
            let noise = (2.0 * exponential(rng, 1.0) * step).sqrt() * (std::f64::consts::TAU * rng.f64()).cos();
            surplus = start + premium * step + volatility * noise;
            let mut spread =
                || ((surplus - start).powi(2) + 2.0 * volatility.powi(2) * step * exponential(rng, 1.0)).sqrt();
            (high, low) = (0.5 * (start + surplus + spread()), 0.5 * (start + surplus - spread()));
        }
        let has_recovered = which == 1 && high >= peak;
        let has_fallen = which == 0 && volatility > 0.0 && low <= peak - drawdown;
        peak = peak.max(high);
        if wait < longest && peak < level {
            surplus -= if let Some(mean) = mean { exponential(rng, 1.0 / mean) } else { claim(rng) };
        }
        path.is_ruined = low.min(surplus) < 0.0;
        which = usize::from(has_fallen || peak - surplus > drawdown || (which == 1 && !has_recovered));
    }
    path
}

#[track_caller]
fn check_simulation(surplus: f64, drawdown: f64, regimes: [Regime; 2], count: usize) {
    let measures = r#"psi = "ruin_probability"
        above = { kind = "exit_above", level = 4, discount_rate = 0.05, distressed_discount_rate = 0.4 }
        below = { kind = "exit_below", level = 4, discount_rate = 0.4, distressed_discount_rate = 0.05 }
        plain = { kind = "exit_below", level = 4 }
        normal = { kind = "occupation", regime = "normal", discount_rate = 0.5 }
        normal_3 = { kind = "occupation", regime = "normal", discount_rate = 0.5, moment = 3 }
        distressed_2 = { kind = "occupation", regime = "distressed", discount_rate = 0.5, moment = 2 }"#;
    let row = solved(&sweep(surplus, drawdown, regimes, measures));
    let [short, long] = [4.0, 16.0].map(|level| simulate(4, count, |rng| path(rng, surplus, drawdown, regimes, level)));
    let check = |name: &str, paths: &[Path], worth: fn(&Path) -> f64| {
        assert_mean(name, row.number(name), paths.iter().map(worth))
    };
    check("above", &short, |path| f64::from(!path.is_ruined) * (-0.05 * path.times[0] - 0.4 * path.times[1]).exp());
    check("below", &short, |path| f64::from(path.is_ruined) * (-0.4 * path.times[0] - 0.05 * path.times[1]).exp());
    check("plain", &short, |path| path.is_ruined.into());
    check("psi", &long, |path| path.is_ruined.into());
    check("normal", &long, |path| path.discounted[0]);
    check("normal_3", &long, |path| path.discounted[0].powi(3));
    check("distressed_2", &long, |path| path.discounted[1].powi(2));
}

#[test]
fn the_given_case_holds() {
    check_case("drawdown-regime");
}

#[test]
fn compound_poisson_regimes_agree_with_a_simulation() {
    check_simulation(0.5, 1.2, [Regime::poisson(0.9, None), Regime::poisson(1.3, Some(0.5))], 100_000);
    check_simulation(1.5, 0.0, [Regime::poisson(0.8, None), Regime::poisson(1.5, None)], 100_000);
}

#[test]
fn brownian_regimes_agree_with_a_simulation() {
    check_simulation(1.3, 1.0, [Regime::brownian(0.4, 1.0), Regime::brownian(0.9, 1.3)], 5_000);
}

#[test]
fn mixed_regimes_agree_with_a_simulation() {
    let perturbed = Regime { volatility: 0.6, ..Regime::poisson(1.2, None) };
    check_simulation(0.8, 1.0, [perturbed, Regime::poisson(1.3, Some(0.5))], 8_000);
    check_simulation(1.5, 0.7, [Regime::poisson(1.0, Some(0.7)), Regime { premium: 1.6, ..perturbed }], 8_000);
}

#[test]
fn undiscounted_occupation_is_finite_only_if_ruin_comes_soon_enough() {
    let measures = r#"psi = "ruin_probability"
        normal = { kind = "occupation", regime = "normal" }
        distressed_2 = { kind = "occupation", regime = "distressed", moment = 2 }"#;
    let with = |premium: f64| [Regime::poisson(0.6875, None), Regime::poisson(premium, Some(1.0))];
    let doomed = solved(&sweep(2.0, 1.0, with(0.5), measures));
    let paths = simulate(5, 100_000, |rng| path(rng, 2.0, 1.0, with(0.5), f64::MAX));
    assert_eq!(doomed.number("psi"), 1.0);
    assert_mean("normal", doomed.number("normal"), paths.iter().map(|path| path.times[0]));
    assert_mean("distressed", doomed.number("distressed_2"), paths.iter().map(|path| path.times[1].powi(2)));
    let safe = row(&sweep(2.0, 1.0, with(1.5), measures));
    assert_eq!([safe.text("normal"), safe.text("distressed_2")], ["inf"; 2]);

    // Taxed at zero drift, the peak passes z with probability ((1 + u)/(1 + z))^(1/c), and rises at the speed c.
    let taxed = row(&sweep(2.0, 0.0, [0.3, 1.0].map(|premium| Regime::poisson(premium, Some(1.0))), measures));
    assert_eq!([taxed.text("psi"), taxed.text("distressed_2"), taxed.status()], ["1", "inf", "ok"]);
    assert_close(taxed.number("normal"), 3.0 / (1.0 - 0.3), 1e-10);
}

#[test]
fn equal_regimes_give_the_plain_model() {
    let measures = r#"psi = "ruin_probability"
        above = { kind = "exit_above", level = 60, discount_rate = 0.03 }
        below = { kind = "exit_below", level = 60, discount_rate = 0.03 }"#;
    for (volatility, surplus) in [(0.0, 0.0), (0.0, 50.0), (0.7, 0.3), (0.7, 5.0)] {
        let regime = Regime { volatility, ..Regime::poisson(0.9, None) };
        let keys = format!("surplus = {surplus}\npremium = 0.9\nvolatility = {volatility}\nclaims = {CLAIMS}");
        let arrivals = "arrivals = { process = \"poisson\", rate = 1 }";
        let plain = row(&format!("[model]\nkind = \"continuous\"\n{keys}\n{arrivals}\n[measures]\n{measures}"));
        let other = Regime { premium: 3.0, ..regime };
        let alone = if volatility > 0.0 { 0.0 } else { f64::INFINITY };
        for ours in [sweep(surplus, 2.0, [regime; 2], measures), sweep(surplus, alone, [regime, other], measures)]
            .map(|s| row(&s))
        {
            ["psi", "above", "below"]
                .into_iter()
                .for_each(|name| assert_close(ours.number(name), plain.number(name), 1e-10));
        }
    }
}

/// Equation 4.41: the exit above is the untaxed one to the power c₂/c₁.
#[test]
fn no_drawdown_gives_the_tax_identity() {
    let measures = "psi = \"ruin_probability\"\nabove = { kind = \"exit_above\", level = 900, discount_rate = 0.02 }";
    let (taxed, gross, discount) = (1.1f64, 1.5f64, 0.02);
    let roots = [1.0, -1.0].map(|sign| {
        let slope = 1.0 + discount - gross;
        (slope + sign * (slope * slope + 4.0 * gross * discount).sqrt()) / (2.0 * gross)
    });
    let scale = |x: f64| (1.0 + roots[0]) * (roots[0] * x).exp() - (1.0 + roots[1]) * (roots[1] * x).exp();
    for surplus in [0.0, 3.0, 800.0] {
        let row =
            solved(&sweep(surplus, 0.0, [taxed, gross].map(|premium| Regime::poisson(premium, Some(1.0))), measures));
        assert_close(row.number("above"), (scale(surplus) / scale(900.0)).powf(gross / taxed), 1e-10);
        let untaxed = (-(1.0 - 1.0 / gross) * surplus).exp() / gross;
        assert_close(row.number("psi"), -((-untaxed).ln_1p() * gross / taxed).exp_m1(), 1e-10);
    }
}

/// Drawdowns come at the rate ν = R₁/(e^(R₁a) − 1), and survival is (1 − e^(−R₂u))^(ν (e^(R₂a) − 1)/R₂).
#[test]
fn brownian_regimes_match_the_closed_form() {
    for (surplus, drawdown, premium) in [(2.0, 2.0, 0.5), (5.0, 0.01, -0.3), (300.0, 4.0, 0.1)] {
        let (first, second) = (2.0 * premium, 2.0 * 0.8 / 4.0);
        let power = first / f64::exp_m1(first * drawdown) * f64::exp_m1(second * drawdown) / second;
        let exact = -((-f64::exp(-second * surplus)).ln_1p() * power).exp_m1();
        let sweep = sweep(surplus, drawdown, [Regime::brownian(premium, 1.0), Regime::brownian(0.8, 2.0)], PSI);
        assert_close(solved(&sweep).number("psi"), exact, 1e-10);
    }
}

#[test]
fn the_example_finds_the_printed_premiums() {
    let table = run(&std::fs::read_to_string(repository("sweeps/drawdown-regime.toml")).unwrap(), On::Cpu).all_ok();
    for (drawdown, printed) in [("a=25", 7.08), ("a=50", 7.38)] {
        assert!((table.find(drawdown).number("raised") - printed).abs() < 0.01, "{:?}", table.find(drawdown));
        assert_close(table.find(drawdown).number("psi"), 0.05, 1e-3);
    }
}

#[test]
fn a_row_does_not_depend_on_its_neighbours() {
    let regimes = [Regime::poisson(0.9, None), Regime { volatility: 0.5, ..Regime::poisson(1.3, Some(0.5)) }];
    let measures = "psi = \"ruin_probability\"\nabove = { kind = \"exit_above\", level = \"b\" }";
    let model = sweep(7.0, 2.0, regimes, measures).replace("surplus = 7", "surplus = \"u\"");
    let sweep = format!("[parameters]\nu = [1, 3, 90]\nb = [4, 1000]\n{model}");
    let (all, alone) = (run(&sweep, On::Cpu).all_ok(), run_with(&sweep, On::Cpu, &["--set", "u=3", "--set", "b=4"]));
    for name in ["psi", "above", "error"] {
        assert_eq!(alone.rows[0].text(name), all.find("u=3 b=4").text(name));
    }
}

#[test]
fn bad_input_is_named() {
    let regimes = [Regime::poisson(0.9, None), Regime::poisson(1.3, Some(0.5))];
    assert_invalid(&sweep(1.0, 0.0, regimes, PSI), "differ only in premium");
    assert_invalid(&sweep(1.0, -1.0, regimes, PSI), "drawdown is -1");
    assert_invalid(&sweep(1.0, 1.0, [regimes[0], Regime::poisson(0.0, None)], PSI), "distressed.premium is 0");
    assert_invalid(&sweep(1.0, 1.0, [Regime::brownian(1.0, -2.0), regimes[1]], PSI), "normal.volatility is -2");
    let good = sweep(1.0, 1.0, [Regime::brownian(1.0, 2.0), regimes[0]], PSI);
    assert_refused(&good.replace(", volatility = 2", ""), "no source of risk");
    assert_refused(&good.replace(PSI, "t = { kind = \"occupation\", regime = \"calm\" }"), "distressed");
}

/// Every path leaves by one side, and the discounted times in the regimes add up to that until ruin.
#[test]
fn random_regimes_lose_no_mass_and_no_time() {
    let measures = r#"above = { kind = "exit_above", level = 9 }
        below = { kind = "exit_below", level = 9 }
        transform = { kind = "exit_below", level = inf, discount_rate = 0.2 }
        normal = { kind = "occupation", regime = "normal", discount_rate = 0.2 }
        distressed = { kind = "occupation", regime = "distressed", discount_rate = 0.2 }"#;
    let mut rng = Rng::with_seed(6);
    for _ in 0..24 {
        let regimes = [0; 2].map(|_| {
            let (poisson, volatility) =
                (Regime::poisson(0.2 + 2.0 * rng.f64(), rng.bool().then_some(1.0)), 0.2 + rng.f64());
            [poisson, Regime { volatility, ..poisson }, Regime::brownian(2.0 * rng.f64() - 1.0, volatility)]
                [rng.usize(..3)]
        });
        let row = row(&sweep(5.0 * rng.f64(), 0.1 + 4.0 * rng.f64(), regimes, measures));
        assert_eq!(row.status(), "ok", "{row:?}");
        assert_close(row.number("above") + row.number("below"), 1.0, 1e-11);
        assert_close(0.2 * (row.number("normal") + row.number("distressed")) + row.number("transform"), 1.0, 1e-11);
    }
}

/// For a Brownian motion E[e^(−sτ)] = e^(−u(c + √(c² + 2s))), which gives every moment.
#[test]
fn moments_of_a_single_regime_match_the_transform() {
    let transform = |s: f64| (-2.0 * (-0.5 + (0.25 + 2.0 * s).sqrt())).exp();
    let measures = r#"third = { kind = "occupation", regime = "normal", discount_rate = 0.7, moment = 3 }
        square = { kind = "occupation", regime = "normal", moment = 2 }"#;
    let row = solved(&sweep(2.0, f64::INFINITY, [Regime::brownian(-0.5, 1.0); 2], measures));
    let third = (1.0 - 3.0 * transform(0.7) + 3.0 * transform(1.4) - transform(2.1)) / 0.7f64.powi(3);
    assert_close(row.number("third"), third, 1e-11);
    assert_close(row.number("square"), 32.0, 1e-11);
}
