//! Compound laws against closed forms and Panjer's recursion.

use super::functions;
use crate::support::{self, On, assert_close, refusal};

fn compound(count: &str, of: &str) -> String {
    format!("{{ law = 'compound', count = {count}, of = {of} }}")
}

#[test]
fn compounds_with_closed_forms_keep_their_far_tails() {
    let coin = "{ law = 'table', from = 0, probabilities = [0.75, 0.25] }";
    let wanted = ["mean(Y)", "variance(Y)", "tail(Y, 0)", "tail(Y, 20)", "tail(Y, 300)", "limited_mean(Y, 7.5)"];
    for (count, of, same) in [
        ("{ law = 'poisson', mean = 200 }", coin, "'poisson', mean = 50"),
        ("{ law = 'binomial', n = 1001, p = 0.3 }", coin, "'binomial', n = 1001, p = 0.075"),
        ("{ law = 'negative_binomial', size = 9.5, p = 0.2 }", coin, "'negative_binomial', size = 9.5, p = 0.5"),
        ("{ law = 'geometric', p = 0.5 }", "{ law = 'geometric', p = 0.6 }", "'geometric', p = 0.3"),
        ("37", "{ law = 'poisson', mean = 2 }", "'poisson', mean = 74"),
    ] {
        let expected = functions(&format!("{{ law = {same} }}"), &wanted);
        functions(&compound(count, of), &wanted).into_iter().zip(expected).for_each(|(a, b)| assert_close(a, b, 1e-11));
    }
}

#[test]
fn a_heavy_compound_matches_panjer() {
    let claim = |k: usize| (k as f64).powi(-3) - (k as f64 + 1.0).powi(-3);
    let mut masses = vec![(-20f64).exp()];
    for x in 1..=400 {
        masses.push(20.0 / x as f64 * (1..=x).map(|j| j as f64 * claim(j) * masses[x - j]).sum::<f64>());
    }
    let law = compound("{ law = 'poisson', mean = 20 }", "{ law = 'pareto', shape = 3, scale = 1 }");
    let found = functions(&law, &["tail(Y, 25)", "tail(Y, 200) - tail(Y, 400)"]);
    assert_close(found[0], 1.0 - masses[..=25].iter().sum::<f64>(), 1e-12);
    assert_close(found[1], masses[201..].iter().sum(), 1e-12);
}

#[test]
fn a_heavy_compound_keeps_its_digits_beyond_its_tables() {
    let claim = "{ law = 'pareto', shape = 2.5, scale = 4, span = 1 }";
    let wanted = ["tail(Y, 20000)", "tail(Y, 1e7)", "tail(Y, 1e30)"];
    let expected = functions(&format!("{{ law = 'sum', of = [{claim}, {claim}] }}"), &wanted);
    functions(&compound("2", claim), &wanted).into_iter().zip(expected).for_each(|(a, b)| assert_close(a, b, 1e-10));
}

#[test]
fn annual_totals_give_the_ruin_probability_over_five_years() {
    support::check_case_on_cpu("annual-compound");
}

#[test]
fn the_mean_deficit_from_nothing_follows_from_the_moments() {
    // With a premium of 1, a total of k brings each deficit from 1 to k − 1 with the chance P(S = k) / P(S = 0).
    let law = compound("{ law = 'poisson', mean = 0.4 }", "{ law = 'pareto', shape = 2.5, scale = 1, span = 1 }");
    let sweep = format!(
        "[laws]\nS = {law}\n[parameters]\nexact = '(variance(S) + mean(S)^2 - mean(S)) / (2 * (1 - tail(S, 0)))'\n\
         [model]\nkind = 'discrete'\nsurplus = 0\npremium = 1\nclaims = 'S'\narrivals = {{ process = 'bernoulli', p = 1 }}\n\
         [measures]\ndeficit = {{ kind = 'gerber_shiu', penalty = 'deficit' }}"
    );
    let table = support::run(&sweep, On::Cpu).all_ok();
    assert_close(table.column("deficit")[0], table.column("exact")[0], 1e-8);
}

#[test]
fn nothing_is_rounded_unasked() {
    let (poisson, gamma) = ("{ law = 'poisson', mean = 2 }", "{ law = 'gamma', shape = 2, rate = 1 }");
    assert!(refusal(&super::continuous(&compound(poisson, gamma))).contains("needs discrete time"));
    assert!(refusal(&super::sweep(&compound(gamma, poisson))).contains("must be a law on 0, 1, 2"));
}
