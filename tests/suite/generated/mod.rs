//! Seeded random models of every kind, checked against explicit chains and against identities.
//!
//! To cover a new model or measure, write a function that draws a model from a [`Trial`], runs it
//! and states what must hold, and add it to the list below. docs/accuracy.md has the long run.

mod books;
mod chain;
mod continuous;
mod discrete;
mod laws;
mod queues;
mod trial;

use trial::{Tally, Trial};

/// Each family with its name, which is also that of its quick test.
macro_rules! families {
    ($($module:ident::$name:ident),* $(,)?) => {
        const FAMILIES: &[(&str, fn(&mut Trial))] = &[$((stringify!($name), $module::$name)),*];
        $(
            #[test]
            fn $name() {
                let mut tally = Tally::default();
                (0..QUICK_SEEDS).for_each(|seed| tally.add(Trial::of(stringify!($name), seed, $module::$name)));
                tally.assert_right();
                assert!(tally.compared > 0);
            }
        )*
    };
}

/// One ordinary model and one awkward one.
const QUICK_SEEDS: u64 = 2;

families![
    discrete::markov_chains,
    discrete::renewal_chains,
    discrete::delayed_chains,
    discrete::block_chains,
    discrete::threshold_chains,
    discrete::fund_chains,
    discrete::unbounded_laws,
    discrete::long_horizons,
    discrete::rare_ruin,
    queues::quasi_birth_death,
    continuous::fluid_flows,
    continuous::times_of_ruin,
    continuous::any_claims,
    continuous::any_waits,
    continuous::adaptive_premiums,
    continuous::experience_premiums,
    continuous::drawdown_regimes,
    continuous::dynamic_customers,
    continuous::derivatives,
    books::fitted_laws,
    books::books_under_barriers,
    books::books_in_time,
    books::reinsured_books,
    books::strategies,
    books::fractional_premiums,
];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number")))
}

#[test]
#[ignore = "takes minutes"]
fn at_length() {
    let (rows, first) = (setting("RUINSWEEP_ROWS", 100_000), setting("RUINSWEEP_SEED", QUICK_SEEDS));
    let only = std::env::var("RUINSWEEP_FAMILY").unwrap_or_default();
    let mut tallies: Vec<_> =
        FAMILIES.iter().filter(|family| family.0.contains(&only)).map(|family| (family, Tally::default())).collect();
    assert!(!tallies.is_empty(), "no family's name contains `{only}`");
    let mut seed = first;
    while tallies.iter().map(|(_, tally)| tally.rows).sum::<u64>() < rows {
        tallies.iter_mut().for_each(|((name, family), tally)| tally.add(Trial::of(name, seed, *family)));
        let (rows, wrong) =
            tallies.iter().fold((0, 0), |sums, (_, tally)| (sums.0 + tally.rows, sums.1 + tally.wrong.len()));
        println!("after seed {seed}: {rows} rows, and {wrong} models with wrong ones");
        seed += 1;
    }
    let mut all = Tally::default();
    println!("seeds {first} to {}\n{:20} {}", seed - 1, "", Tally::HEADER);
    for ((name, _), tally) in tallies {
        println!("{name:20} {tally}");
        all.add(tally);
    }
    println!("{:20} {all}", "all");
    all.assert_right();
    assert!(all.ordinary_ok as f64 >= 0.995 * all.ordinary as f64, "too few of the ordinary rows are ok");
}
