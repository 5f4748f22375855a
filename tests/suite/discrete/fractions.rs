//! Premiums that are fractions.

use super::binomial;
use super::chain::{Chain, Outcome};
use crate::support::{self, On, assert_close, check_case};

const CLAIMS: &str = "claims = { law = 'table', probabilities = [0.3, 0, 0.3, 0, 0, 0.4] }";

#[test]
fn a_premium_of_two_and_a_half() {
    check_case("user-fractional-premium");
}

#[test]
fn measures_under_a_barrier_match_a_chain_in_thirds() {
    let period = |thirds: i64, _| {
        let end = |(chance, claim): (f64, i64)| Outcome {
            chance,
            surplus: thirds + 7 - 3 * claim,
            phase: 0,
            paid_first: 0.0,
        };
        [(0.5, 0), (0.15, 1), (0.15, 3), (0.2, 6)].map(end).into()
    };
    let chain = Chain::new(&[1.0], [0, 20], true, period);
    let measures = "g = { kind = 'gerber_shiu', discount = 0.9, penalty = 'before + deficit^2' }\n\
                    point = { kind = 'ruin_pmf', deficit = '2/3' }\nt = 'ruin_time_mean'\n\
                    V2 = { kind = 'dividends', discount = 0.9, moment = 2 }\n\
                    up = { kind = 'exit_above', level = 6, discount = 0.9 }\nq = { kind = 'deficit_quantile', level = 0.9 }";
    let sweep =
        binomial("p = 0.5\nu = [0, '4/3', 5]", &format!("premium = '7/3'\nbarrier = '20/3'\n{CLAIMS}"), measures);
    let exit = Chain::new(&[1.0], [0, 17], false, period);
    for row in support::run(&sweep, On::Cpu).all_ok().rows {
        let thirds = (3.0 * row.number("u")).round();
        let at = |discount, penalty: &dyn Fn(f64, f64) -> f64| chain.at(&chain.gerber_shiu(discount, penalty), thirds);
        assert_close(row.number("g"), at(0.9, &|before, deficit| before / 3.0 + deficit * deficit / 9.0), 1e-11);
        assert_close(row.number("point"), at(1.0, &|_, deficit| f64::from(deficit == 2.0)), 1e-11);
        assert_close(row.number("t"), chain.at(&chain.time_to_ruin(), thirds), 1e-11);
        assert_close(row.number("V2"), chain.dividends(0.9)(thirds)[1] / 9.0, 1e-11);
        assert_close(row.number("up"), exit.at(&exit.exit_above(0.9), thirds), 1e-11);
        let quantile = (0..).map(f64::from).find(|&y| at(1.0, &|_, deficit| f64::from(deficit > y)) <= 0.1);
        assert_close(row.number("q"), quantile.unwrap() / 3.0, 1e-15);
    }
}

/// With a premium of 1/2 the surplus rises by one half at a time, so what happens at ruin from 0 follows from the claims'
/// moments: a claim of k brings a deficit of each of 1/2, 1, …, k − 1/2, each with the chance p P(k) / (1 − p).
#[test]
fn ruin_from_nothing_follows_from_the_moments_of_any_law() {
    for law in [
        "'geometric', p = 0.4",
        "'gamma', shape = 2.5, rate = 1, span = 1",
        "'pareto', shape = 2.6, scale = 2, span = 1",
    ] {
        let parameters = "p = 0.1\nu = 0\nm = 'mean(Y)'\nsquare = 'variance(Y) + m^2'";
        let measures = "psi = 'ruin_probability'\ndeficit = { kind = 'gerber_shiu', penalty = 'deficit' }\n\
                        before = { kind = 'gerber_shiu', penalty = 'before' }\nloading = 'loading'\nt = 'ruin_time_mean'";
        let sweep =
            binomial(parameters, "premium = 0.5\nclaims = 'Y'", measures) + &format!("\n[laws]\nY = {{ law = {law} }}");
        let table = support::run(&sweep, On::Cpu).all_ok();
        let (row, odds) = (&table.rows[0], 1.0 / 9.0);
        let (mean, square) = (row.number("m"), row.number("square"));
        let (psi, deficit) = (odds * (2.0 * mean - 1.0), odds * (square - mean / 2.0));
        assert_close(row.number("psi"), psi, 1e-9);
        assert_close(row.number("deficit"), deficit, 1e-8);
        assert_close(row.number("before"), deficit - psi / 2.0, 1e-8);
        assert_close(row.number("loading"), 0.5 / (0.1 * mean) - 1.0, 1e-11);
        // By duality, ruin from a level comes when the walk first passes that level, which takes distance / drift.
        assert_close(row.number("t"), (deficit / psi) / (0.5 - 0.1 * mean), 1e-8);
    }
}

#[test]
fn the_adjustment_coefficient_is_per_whole_unit() {
    let sweep = binomial(
        "p = 0.3\nu = 0\nc = [1.25, 2, 2.37]",
        &format!("premium = 'c'\n{CLAIMS}"),
        "R = 'adjustment_coefficient'",
    );
    for row in support::run(&sweep, On::Cpu).all_ok().rows {
        let r = row.number("R");
        let claims = 0.7 + 0.3 * (0.3 * r.exp() + 0.3 * (3.0 * r).exp() + 0.4 * (6.0 * r).exp());
        assert_close(claims.ln() / r, row.number("c"), 1e-10);
    }
}

#[test]
fn a_search_over_an_interval_of_premiums_takes_its_whole_numbers() {
    let search = "psi = 'ruin_probability'\n[optimize]\nover = 'c'\nminimize = 'c'\nsubject_to = 'psi <= 0.3'";
    let best = |c: &str| {
        let sweep = binomial(&format!("p = 0.5\nu = 2\nc = {c}"), &format!("premium = 'c'\n{CLAIMS}"), search);
        support::run(&sweep, On::Cpu).all_ok().column("c")[0]
    };
    assert_eq!(best("{ from = 1, to = 8 }"), best("{ from = 1, to = 8, step = 1 }"));
}
