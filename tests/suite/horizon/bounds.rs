//! Inputs on which two coarse answers agree, because both miss the same paths.

use super::assert_within_error;
use crate::support::{On, assert_close, check_case, run};

const CLAIMS: &str = "claims = { law = 'table', probabilities = [0.25, 0.25, 0.5] }";

#[test]
fn paths_that_climb_before_their_first_claim_are_kept() {
    check_case("wrong-late-first-claim-discrete");
    check_case("wrong-threshold-longer-horizon");
}

#[test]
fn a_sum_waits_for_a_slow_phase_and_for_a_late_claim() {
    check_case("wrong-bad-phase");
    check_case("wrong-late-claims");
}

#[test]
fn a_late_first_claim_ruins_the_other_models_too() {
    // After the first claim the surplus loses about 1 a period.
    for keys in [
        "kind = 'threshold'\nthreshold = 5\ndividend = 0",
        "kind = 'external-fund'\ndividend_threshold = 5\nretained_premium = 1",
    ] {
        let sweep = format!(
            "[model]\n{keys}\nsurplus = 3\npremium = 1\n{CLAIMS}
            arrivals = {{ process = 'renewal', wait = {{ law = 'table', probabilities = [0.9, 0.1] }}, first = 140 }}
            [measures]\npsi = {{ kind = 'ruin_probability', horizon = 4200 }}"
        );
        assert_within_error(&run(&sweep, On::Cpu).rows[0], "psi", 1.0);
    }
}

#[test]
fn a_penalty_that_pays_only_far_up_is_found() {
    let phi = |horizon: &str| {
        let sweep = format!(
            "[model]\nkind = 'discrete'\nsurplus = 3\npremium = 1\nclaims = {{ law = 'geometric', p = 0.25 }}\nmethod = 'stepping'
            arrivals = {{ process = 'bernoulli', p = 0.1 }}
            [measures]\nphi = {{ kind = 'gerber_shiu', horizon = {horizon}, penalty = '1 + 1e60 * (before > 400)' }}"
        );
        run(&sweep, On::Cpu).all_ok()
    };
    assert_within_error(&phi("1e6").rows[0], "phi", phi("inf").rows[0].number("phi"));
}

#[test]
fn a_certain_ruin_that_is_too_rare_to_see_is_not_left_out() {
    // Ruin is certain and its deficit is 1, but from the threshold it has a chance of 1e-80 or of 1e-800 a period.
    let sweep = "[parameters]\nb = [40, 400]\n[model]\nkind = 'threshold'\nsurplus = 0\npremium = 1\nthreshold = 'b'
        dividend = 'excess'\nclaims = 2\narrivals = { process = 'bernoulli', p = 0.01 }
        [measures]\nphi = { kind = 'gerber_shiu', penalty = '2 * deficit' }";
    for row in run(sweep, On::Cpu).rows {
        assert!(row.status() != "ok" || (row.number("phi") - 2.0).abs() < 1e-7, "{row:?}");
    }
}

#[test]
fn dividends_that_end_very_late_are_not_infinite() {
    // The premiums between two claims cover the largest, but the dividends have taken them by then.
    let sweep = "[model]\nkind = 'threshold'\nsurplus = 2\npremium = 1\nthreshold = 2\ndividend = 'excess'
        claims = { law = 'table', probabilities = ['1 - 2^-40', 0, 0, 0, '2^-40'] }\narrivals = { process = 'renewal', wait = 5 }
        [measures]\nV = 'dividends'";
    let row = &run(sweep, On::Cpu).rows[0];
    assert!(
        (row.number("V") / 42f64.exp2() - 1.0).abs() <= row.number("error") && row.number("error") < 0.1,
        "{row:?}"
    );
}

#[test]
fn a_level_that_only_long_waits_reach_is_not_left_to_the_cut() {
    // With a cap the wait is of phase type, and one so far out changes nothing else.
    let sweep = |cap: &str| {
        let sweep = format!(
            "[parameters]\nb = [10, 30]\n[model]\nkind = 'discrete'\nsurplus = 2\npremium = 1\nclaims = 4\nbarrier = 'b'
            arrivals = {{ process = 'renewal', wait = {{ law = 'poisson', mean = 0.5, positive = true{cap} }} }}
            [measures]\nup = {{ kind = 'exit_above', level = 'b' }}\nV = {{ kind = 'dividends', discount = 0.9 }}"
        );
        run(&sweep, On::Cpu).all_ok()
    };
    for (cut, exact) in sweep("").rows.iter().zip(&sweep(", cap = 60").rows) {
        ["up", "V"].iter().for_each(|column| assert_within_error(cut, column, exact.number(column)));
    }
}

#[test]
fn a_vast_horizon_with_a_heavy_tail_comes_to_the_infinite_one() {
    let sweep = "[parameters]\nn = [1e9, inf]\n[model]\nkind = 'discrete'\nsurplus = 50\npremium = 2
        arrivals = { process = 'bernoulli', p = 0.5 }\nclaims = { law = 'pareto', shape = 6, scale = 12 }
        [measures]\npsi = { kind = 'ruin_probability', horizon = 'n' }";
    let table = run(sweep, On::Cpu).all_ok();
    assert_within_error(&table.rows[0], "psi", table.rows[1].number("psi"));
}

#[test]
fn far_claims_of_a_phase_that_comes_late_count_in_the_error() {
    // The second phase comes after a million periods, and one of its claims in 1e13 is of about a million.
    let sweep = "[parameters]\nhow = { choices = ['qbd', 'ladder'] }\n[model]\nkind = 'discrete'\nmethod = 'how'\nsurplus = 0\npremium = 1
        arrivals = { process = 'map', p0 = [['0.8 - 1e-6', 1e-6], [0, 0.8]], p1 = [[0.2, 0], [0, 0.2]], initial = [1, 0] }
        claims = [{ law = 'geometric', p = 0.5 }, { law = 'mixture', weights = ['1 - 1e-13', 1e-13], of = [{ law = 'geometric', p = 0.5 }, { law = 'geometric', p = 1e-6 }] }]
        [measures]\npsi = 'ruin_probability'";
    let table = run(sweep, On::Cpu);
    assert_close(table.rows[1].number("psi"), table.rows[0].number("psi"), table.rows[1].number("error"));
}
