//! The phases on either side of ruin, the visits to a level, and the discounted rate matrix.

use nalgebra::DMatrix;

use super::assert_covered;
use super::chain::{Chain, Outcome};
use super::random::{CEILING, DENSE, DISCOUNT, Markovian, sweep};
use crate::support::{self, On, Table, assert_close, check_case, refusal};

/// Each over all time, and stepped until the discount has left nothing.
fn measures(last: usize) -> String {
    let payoffs = [
        ("both", format!("kind = 'ruin_pmf', phase_before = 1, phase = {last}")),
        ("joint", format!("kind = 'ruin_pmf', phase_before = {last}, before = 0, deficit = 1")),
        ("short", "kind = 'ruin_pmf', phase = 1, deficit = 1".into()),
        ("named", "kind = 'gerber_shiu', penalty = '(phase == 1) * deficit + before * phase_before^2 + phase'".into()),
    ];
    let lines = payoffs.iter().flat_map(|(name, options)| {
        [
            format!("{name} = {{ {options}, discount = 0.8 }}"),
            format!("{name}_n = {{ {options}, discount = 0.8, horizon = 160 }}"),
        ]
    });
    lines.collect::<Vec<_>>().join("\n")
        + &format!(
            "\nlow = {{ kind = 'occupation', level = 0, discount = 0.8 }}
            high = {{ kind = 'occupation', level = 5, phase = {last}, discount = 0.8 }}"
        )
}

fn check(table: &Table, chain: &Chain, last: usize) {
    type Payoff<'a> = &'a dyn Fn(f64, f64, [usize; 2]) -> f64;
    let payoffs: [(&str, Payoff<'_>); 4] = [
        ("both", &|_, _, phases| f64::from(phases == [1, last])),
        ("joint", &|before, deficit, [from, _]| f64::from(from == last && before == 0.0 && deficit == 1.0)),
        ("short", &|_, deficit, [_, to]| f64::from(to == 1 && deficit == 1.0)),
        ("named", &|before, deficit, [from, to]| {
            f64::from(to == 1) * deficit + before * (from * from) as f64 + to as f64
        }),
    ];
    let at_ruin = payoffs.into_iter().flat_map(|(name, payoff)| {
        [name.to_owned(), format!("{name}_n")].map(|column| (column, chain.by_phases(DISCOUNT, payoff)))
    });
    let visits =
        [("low".into(), chain.visits(DISCOUNT, 0.0, None)), ("high".into(), chain.visits(DISCOUNT, 5.0, Some(last)))];
    for (column, values) in at_ruin.chain(visits) {
        for row in &table.rows {
            // The dense solve leaves a trace of rounding where the value is 0.
            match chain.at(&values, row.number("u")) {
                expected if expected.abs() < 1e-15 => assert!(row.number(&column) < 1e-15, "{column} in {row:?}"),
                expected => assert_covered(row, &column, expected, DENSE),
            }
        }
    }
}

#[test]
fn the_given_case_holds() {
    check_case("phases");
}

#[test]
fn random_models_agree_with_their_chains() {
    for seed in [2, 7].into_iter().chain(9..18) {
        let (model, barrier) = (Markovian::new(500 + seed), [None, Some(7)][seed as usize / 9]);
        let keys = barrier.map_or(model.keys.clone(), |barrier| format!("{}\nbarrier = {barrier}", model.keys));
        let (chain, last) = (model.chain(barrier.unwrap_or(CEILING), barrier.is_some()), model.premiums.len());
        for on in if seed == 11 { On::both() } else { vec![On::Cpu] } {
            check(&support::run(&sweep(&keys, "[0, 1, 9]", &measures(last)), on).all_ok(), &chain, last);
        }
    }
}

const BLOCKS: [[[f64; 2]; 2]; 4] =
    [[[0.5, 0.1], [0.0, 0.3]], [[0.1, 0.1], [0.2, 0.1]], [[0.0, 0.1], [0.15, 0.05]], [[0.1, 0.0], [0.05, 0.1]]];

#[test]
fn a_bare_chain_has_them_too_and_a_discounted_rate_matrix() {
    let chain = Chain::new(&[0.3, 0.7], [0, CEILING], false, |surplus, i| {
        let outcome = |at: usize| {
            let (k, phase) = (at / 2, at % 2);
            Outcome { chance: BLOCKS[k][i][phase], surplus: surplus + 1 - k as i64, phase, paid_first: 0.0 }
        };
        (0..8).map(outcome).collect()
    });
    let (blocks, zero) = (BLOCKS.map(|block| DMatrix::from_fn(2, 2, |i, j| block[i][j])), DMatrix::zeros(2, 2));
    let rates = |discount: f64| {
        (0..5000).fold(zero.clone(), |r, _| discount * blocks.iter().rev().fold(zero.clone(), |sum, a| &r * sum + a))
    };
    let more = "\nR = { kind = 'r', discount = 0.8 }\nP = 'r'\nZ = { kind = 'r', discount = 0, entry = [1, 1] }";
    let text =
        sweep(&format!("kind = 'gm1'\nblocks = {BLOCKS:?}\ninitial = [0.3, 0.7]"), "[0, 4]", &(measures(2) + more));
    let table = support::run(&text, On::Cpu).all_ok();
    check(&table, &chain, 2);
    for (name, rates) in [("R", rates(DISCOUNT)), ("P", rates(1.0))] {
        for (row, (i, j)) in table.rows.iter().flat_map(|row| [(0, 0), (0, 1), (1, 0), (1, 1)].map(|at| (row, at))) {
            assert_close(row.number(&format!("{name}_{}_{}", i + 1, j + 1)), rates[(i, j)], 1e-11);
        }
    }
    assert_eq!(table.column("Z"), [0.0; 4]);
}

/// A walk that steps down with probability `p`, and else up.
fn walk(parameters: &str, model: &str, measures: &str) -> String {
    super::binomial(parameters, &format!("premium = 1\nclaims = 2\n{model}"), measures)
}

#[test]
fn visits_have_the_closed_form_of_a_simple_walk_at_any_level_and_drift() {
    let parameters = "how = { choices = ['qbd', 'ladder'] }\np = [0.3, 0.5, 0.6]\nu = [0, 20]\nx = [0, 7, 20, 900]";
    let table =
        support::run(&walk(parameters, "method = 'how'", "N = { kind = 'occupation', level = 'x' }"), On::Cpu).all_ok();
    for row in &table.rows {
        let (p, u, x) = (row.number("p"), row.number("u"), row.number("x"));
        // The scale function, Σ (p/q)^k for k up to the level, gives the Green function of a walk killed at −1.
        let (ratio, q) = (p / (1.0 - p), 1.0 - p);
        let scale = |level: f64| (0..=level as i32).map(|k| ratio.powi(k)).sum::<f64>();
        let power = if ratio <= 1.0 { u.max(x) - x } else { -(x + 1.0) };
        assert_covered(row, "N", scale(u.min(x)) * ratio.powf(power) / q, 1e-12);
    }
}

#[test]
fn visits_without_end_are_infinite_and_those_above_a_barrier_are_none() {
    let measures = "N = { kind = 'occupation', level = 'x' }";
    let table = support::run(&walk("p = 0\nu = 1\nx = [0, 2, 3, 4]", "barrier = 3", measures), On::Cpu).all_ok();
    assert_eq!(table.column("N"), [0.0, 1.0, f64::INFINITY, 0.0]);
}

#[test]
fn a_parameter_keeps_its_name_in_a_penalty() {
    let measures = "a = { kind = 'gerber_shiu', penalty = 'phase * time' }\npsi = 'ruin_probability'";
    let table = support::run(&walk("p = 0.3\nu = 1\nphase = 7\ntime = 3", "", measures), On::Cpu).all_ok();
    assert_close(table.rows[0].number("a"), 21.0 * table.rows[0].number("psi"), 1e-13);
}

#[test]
fn phases_that_do_not_exist_are_named() {
    for option in ["phase = 'j'", "phase_before = 'j', horizon = 9"] {
        let table = support::run(
            &walk("p = 0.3\nu = 1\nj = [1, 2]", "", &format!("f = {{ kind = 'ruin_pmf', {option} }}")),
            On::Cpu,
        );
        assert_eq!(table.rows[0].status(), "ok");
        assert!(
            table.rows[1].status().contains("is 2 but must be at most 1, the number of phases"),
            "{:?}",
            table.rows[1]
        );
    }
    let renewal = walk("u = 1", "", "f = { kind = 'gerber_shiu', penalty = 'phase' }");
    assert!(refusal(&renewal.replace("\"bernoulli\", p = \"p\"", "'renewal', wait = 3")).contains("process = \"map\""));
}
