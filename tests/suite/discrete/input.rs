//! Input that makes no model, or no measure.

use super::binomial;
use crate::support::{self, On, refusal};

const PSI: &str = "psi = \"ruin_probability\"";
const PARETO: &str = "premium = 2\nclaims = { law = \"pareto\", shape = 3, scale = 4 }";

fn statuses(sweep: &str) -> Vec<String> {
    support::run(sweep, On::Cpu).rows.iter().map(|row| row.status().to_owned()).collect()
}

#[test]
fn bad_values_mark_only_their_rows() {
    let sweep = binomial(
        "p = 0.1\nc = [1, 1.503]\nb = [4, -1]\nu = [0, 0.5]",
        "premium = \"c\"\nbarrier = \"b\"\nclaims = 3",
        PSI,
    );
    let found = statuses(&sweep);
    assert_eq!(found[0], "ok");
    for (row, key) in [(1, "surplus"), (2, "barrier"), (4, "premium")] {
        assert!(found[row].starts_with(&format!("invalid: {key} is")), "{}", found[row]);
    }
}

#[test]
fn measures_that_do_not_exist_say_why() {
    let status = |model: &str, measure: &str| statuses(&binomial("p = 0.1\nu = 0", model, measure)).remove(0);
    assert!(status("premium = 2\nclaims = 2", "t = \"ruin_time_mean\"").contains("ruin, which cannot happen"));
    let undefined = "g = { kind = \"gerber_shiu\", penalty = \"sqrt(2 - deficit)\" }";
    assert!(status("premium = 1\nclaims = 5", undefined).contains("g.penalty is undefined"));
    assert_eq!(status("premium = 1\nclaims = 3", undefined), "ok");
    assert!(status(&format!("{PARETO}\nmethod = \"qbd\""), PSI).contains("no phase-type form"));
}

#[test]
fn mistakes_in_the_file_stop_the_run() {
    let refused = |model: &str, measure: &str| refusal(&binomial("p = 0.1\nu = 0", model, measure));
    assert!(refused(PARETO, "r = \"adjustment_coefficient\"").contains("heavy tail"));
    assert!(refused("premium = [1, 2]\nclaims = 3", PSI).contains("`premium` has 2 entries"));
    assert!(refused("premium = 1\nclaims = 3", "r = \"ruin_density\"").contains("has no measure"));
    assert!(refused("premium = 1e9\nclaims = 3", PSI).contains("limit"));
    assert!(refused("premium = 1\nclaims = 3\nbarrier = 1e12", "V = \"dividends\"").contains("limit"));
}

#[test]
fn delayed_claims_are_ruined_at_once_from_zero() {
    let sweep = r#"
        [parameters]
        b = [0, 5]
        u = [0, 3]
        [model]
        kind = "delayed-claims"
        surplus = "u"
        barrier = "b"
        claim_probability = 0.3
        claims = 1
        by_claims = 1
        simultaneous = 0.5
        [measures]
        V = { kind = "dividends", discount = 0.9 }
        g = { kind = "gerber_shiu", discount = 0.9 }
    "#;
    let table = support::run(sweep, On::Cpu).all_ok();
    assert_eq!((&table.column("V")[..3], &table.column("g")[..3]), (&[0.0, 3.0, 0.0][..], &[1.0; 3][..]));
    assert!(table.rows[3].number("g") < 0.9);
}

#[test]
fn gm1_rows_may_not_sum_past_one() {
    let sweep = "[parameters]\na = [0.5, 0.6]\n[model]\nkind = \"gm1\"\nblocks = [[[\"a\"]], [[0.3]], [[0.2]]]\n[measures]\nR = \"r\"";
    let found = statuses(sweep);
    assert!(found[0] == "ok" && found[1].contains("sums to 1.1"), "{found:?}");
}
