//! The `dynamic-individual` model against a simulation of its rules, and against itself.

use fastrand::Rng;

use super::{assert_simulated, exponential};
use crate::support::{self, On, assert_close};

const PREMIUMS: [f64; 3] = [0.0, 0.7, 1.2];

fn sweep(parameters: &str, measures: &str) -> String {
    let model = r#"kind = "dynamic-individual"; surplus = 0.5; contracts = 1; capacity = 2; customer_rate = 2; claim_rate = 1
        claims = { law = "erlang", shape = 2, rate = 4 }; premium = [0.7, 1.2]; year = 1; year_stages = 2"#;
    format!("[parameters];{parameters};[model];{model};[measures];{measures}").replace(';', "\n")
}

struct Ruin {
    time: f64,
    before: f64,
    deficit: f64,
    contracts: usize,
}

fn simulate(rng: &mut Rng, horizon: f64) -> Option<Ruin> {
    simulate_from(rng, horizon, 0)
}

/// From a stage of the year, counted from 0.
fn simulate_from(rng: &mut Rng, horizon: f64, mut stage: usize) -> Option<Ruin> {
    let (mut time, mut surplus, mut contracts, mut before) = (0.0, 0.5, 1, 0.0);
    loop {
        // Customers call at any time, and are turned away if the book is full or in deficit.
        let rate = 4.0 + contracts as f64;
        let (wait, event) = (exponential(rng, rate), rng.f64() * rate);
        (time, surplus) = (time + wait, surplus + PREMIUMS[contracts] * wait);
        match event {
            _ if time > horizon => return None,
            ..2.0 => contracts += usize::from(contracts < 2 && surplus >= 0.0),
            ..4.0 if stage == 0 => stage = 1,
            ..4.0 if surplus < 0.0 => return Some(Ruin { time, before, deficit: -surplus, contracts }),
            ..4.0 => (stage, contracts) = (0, 0),
            _ => {
                let after = surplus - exponential(rng, 4.0) - exponential(rng, 4.0);
                before = if surplus >= 0.0 { after } else { before };
                surplus = after;
            }
        }
    }
}

/// One contract at most, with exponential claims of mean 1/2 and years of length 1.
fn simulate_fixed_years(rng: &mut Rng, years: u32) -> Option<Ruin> {
    let (mut surplus, mut before) = (0.5, 0.0);
    for year in 1..=years {
        let mut left = 1.0 - if year > 1 { exponential(rng, 2.0) } else { 0.0 };
        while left > 0.0 {
            let wait = exponential(rng, 1.0);
            (surplus, left) = (surplus + PREMIUMS[1] * wait.min(left), left - wait);
            if left > 0.0 {
                let after = surplus - exponential(rng, 2.0);
                (before, surplus) = (if surplus >= 0.0 { after } else { before }, after);
            }
        }
        if surplus < 0.0 {
            return Some(Ruin { time: year.into(), before, deficit: -surplus, contracts: 1 });
        }
    }
    None
}

fn fixed(parameters: &str, measures: &str) -> String {
    sweep(parameters, measures).replace("year_stages = 2", "year_stages = inf")
}

#[test]
fn the_given_case_of_a_fixed_year_holds() {
    support::check_case("fixed-year");
}

#[test]
fn a_fixed_year_agrees_with_a_simulation() {
    type Worth = fn(&Ruin) -> f64;
    let measures: [(&str, u32, Worth); 3] = [
        (r#"kind = "ruin_probability", horizon = 1"#, 1, |_| 1.0),
        (r#"kind = "ruin_probability", horizon = 2.5"#, 2, |_| 1.0),
        (r#"kind = "gerber_shiu", penalty = "-before", discount_rate = 0.5"#, 20, |ruin| {
            -ruin.before * (-0.5 * ruin.time).exp()
        }),
    ];
    for (what, years, worth) in measures {
        let text = fixed("", &format!("v = {{ {what} }}"))
            .replace("capacity = 2", "capacity = 1")
            .replace("[0.7, 1.2]", "0.7");
        let text = text.replace(r#""erlang", shape = 2, rate = 4"#, r#""exponential", rate = 2"#);
        let table = support::run_with(&text, On::Cpu, &["--tolerance", "1e-3"]).all_ok();
        assert_simulated(what, table.column("v")[0], 200_000, |rng| {
            simulate_fixed_years(rng, years).map_or(0.0, |ruin| worth(&ruin))
        });
    }
}

#[test]
fn one_fixed_year_of_one_contract_is_a_compound_poisson_sum() {
    let model = r#"[parameters]; u = [0, 1, 4]; [model]; kind = "dynamic-individual"; surplus = "u"; contracts = 1; capacity = 1
        customer_rate = 0; claim_rate = 1; claims = { law = "exponential", rate = 2 }; premium = 0.6; year = 2
        year_stages = inf; [measures]; psi = "ruin_probability"; first = { kind = "ruin_probability", horizon = 2 }
        early = { kind = "ruin_probability", horizon = 1.99 }"#;
    let table = support::run(&model.replace(';', "\n"), On::Cpu).all_ok();
    let poisson = |mean: f64, count: u32| (1..=count).fold((-mean).exp(), |chance, k| chance * mean / f64::from(k));
    // Of n claims, fewer than n fit into the surplus and the year's premium.
    let beyond =
        |amount: f64| (1..60).map(|n| poisson(2.0, n) * (0..n).map(|k| poisson(2.0 * amount, k)).sum::<f64>()).sum();
    for column in ["psi", "first"] {
        super::assert_covered(&table, column, 1e-14, |row| beyond(row.number("u") + 1.2));
    }
    assert_eq!(table.column("early"), [0.0; 3]);
}

#[test]
fn a_fixed_year_has_its_own_loading() {
    // With customers at rate 2, the year has one contract for (1 − 3/e²)/2 of its length, and two for 2/e².
    let (one, two) = ((1.0 - 3.0 * (-2f64).exp()) / 2.0, 2.0 * (-2f64).exp());
    let table = support::run(&fixed("", r#"theta = "loading""#), On::Cpu).all_ok();
    assert_close(table.column("theta")[0], (0.7 * one + 1.2 * two) / (0.5 * (one + 2.0 * two)) - 1.0, 1e-12);
}

#[test]
fn the_first_year_may_be_under_way() {
    let text = sweep("", r#"v = { kind = "ruin_probability", horizon = 1 }"#).replace("year = 1", "year_stage = 2");
    let value = support::run(&text, On::Cpu).all_ok().column("v")[0];
    assert_simulated("a start in stage 2", value, 200_000, |rng| f64::from(simulate_from(rng, 1.0, 1).is_some()));
}

#[test]
fn the_measures_agree_with_a_simulation() {
    type Worth = fn(&Ruin) -> f64;
    let measures: [(&str, f64, Worth); 5] = [
        (r#"kind = "ruin_probability", horizon = 3"#, 3.0, |_| 1.0),
        (r#"kind = "gerber_shiu", penalty = "deficit", discount_rate = 0.3"#, 30.0, |ruin| ruin.deficit),
        (r#"kind = "gerber_shiu", penalty = "before < -0.3", discount_rate = 0.3"#, 30.0, |ruin| {
            f64::from(ruin.before < -0.3)
        }),
        (r#"kind = "gerber_shiu", penalty = "deficit > -before", discount_rate = 0.3"#, 30.0, |ruin| {
            f64::from(ruin.deficit > -ruin.before)
        }),
        (r#"kind = "ruin_density", contracts = 2, discount_rate = 0.3"#, 30.0, |ruin| f64::from(ruin.contracts == 2)),
    ];
    for (what, horizon, worth) in measures {
        let value = support::run(&sweep("", &format!("v = {{ {what} }}")), On::Cpu).all_ok().column("v")[0];
        let discount = if horizon > 3.0 { 0.3 } else { 0.0 };
        assert_simulated(what, value, 40_000, |rng| {
            simulate(rng, horizon).map_or(0.0, |ruin| worth(&ruin) * (-discount * ruin.time).exp())
        });
    }
}

#[test]
fn the_joint_density_agrees_with_a_simulation() {
    // Gauss's rule of two points in each variable, over a box on which the density is smooth.
    let side = |name: &str, middle: f64, half: f64| {
        format!("{name} = {:?}", [-1.0, 1.0].map(|sign| middle + sign * half / 3f64.sqrt()))
    };
    let parameters = [side("t", 1.5, 0.4), side("x", -0.5, 0.2), side("y", 0.15, 0.15)].join(";");
    let measure = r#"f = { kind = "ruin_density", time = "t", before = "x", deficit = "y", contracts = 1 }"#;
    let table = support::run_with(&sweep(&parameters, measure), On::Cpu, &["--tolerance", "1e-4"]).all_ok();
    let inside = |ruin: Ruin| {
        ruin.time > 1.1 && (-0.7..-0.3).contains(&ruin.before) && ruin.deficit < 0.3 && ruin.contracts == 1
    };
    let chance = table.column("f").iter().sum::<f64>() * 0.4 * 0.2 * 0.15;
    assert_simulated("the box", chance, 1_000_000, |rng| f64::from(simulate(rng, 1.9).is_some_and(inside)));
}

#[test]
fn densities_are_the_slopes_of_their_distributions() {
    let measures = r#"by = { kind = "ruin_probability", horizon = "z" }; time = { kind = "ruin_density", time = "z" }
        within = { kind = "gerber_shiu", penalty = "deficit < z" }; deficit = { kind = "ruin_density", deficit = "z" }
        above = { kind = "gerber_shiu", penalty = "before > -z" }; before = { kind = "ruin_density", before = "-z" }"#;
    for on in On::both() {
        let table = support::run(&sweep("z = [0.799, 0.8, 0.801]", measures), on).all_ok();
        for (distribution, density) in [("by", "time"), ("within", "deficit"), ("above", "before")] {
            let values = table.column(distribution);
            assert_close((values[2] - values[0]) / 0.002, table.column(density)[1], 1e-5);
        }
    }
}

#[test]
fn ruin_is_certain_without_a_loading() {
    let text =
        sweep("c = [0.4, 0.5, 0.51]", r#"psi = "ruin_probability"; theta = "loading""#).replace("[0.7, 1.2]", "\"c\"");
    let table = support::run(&text, On::Cpu).all_ok();
    assert_eq!(table.column("psi")[..2], [1.0, 1.0]);
    assert!(table.column("psi")[2] < 0.99);
    assert_close(table.column("theta")[2], 0.02, 1e-12);
}

#[test]
fn mistakes_are_named() {
    let text = sweep("", r#"f = { kind = "ruin_density", before = -1 }"#);
    let changes = [
        ("contracts = 1", "contracts = 3", "at most the capacity"),
        ("capacity = 2", "capacity = 3", "premium has 2 entries"),
        ("customer_rate = 2", "customer_rate = -2", "customer_rate is -2"),
        ("year = 1", "year_stage = 3", "at most year_stages"),
        ("year_stages = 2", "year_stages = inf\nyear_stage = 2", "has no stages"),
        ("before = -1", "before = 1", "last fall below 0"),
        (r#""erlang", shape = 2, rate"#, r#""pareto", shape = 2, scale"#, "phase-type"),
    ];
    for (right, wrong, words) in changes {
        super::bad_input::assert_named(&text.replace(right, wrong), words);
    }
}
