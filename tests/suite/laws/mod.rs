//! Laws as a sweep file gives them, against distribution functions from `statrs`.

mod compound;
mod elapsed;
mod families;
mod fits;
mod named;

use statrs::distribution::{self as reference, ContinuousCDF, DiscreteCDF};

use crate::support::{self, Folder, On, assert_close};

const CLAIM_CHANCE: f64 = 0.05;

fn sweep(claims: &str) -> String {
    format!(
        "[parameters]\nu = {{ from = 0, to = 12, step = 1 }}\n\
         [model]\nkind = 'discrete'\nsurplus = 'u'\npremium = 1\nclaims = {claims}\n\
         arrivals = {{ process = 'bernoulli', p = {CLAIM_CHANCE} }}\n[measures]\npsi = 'ruin_probability'"
    )
}

fn continuous(claims: &str) -> String {
    format!(
        "[model]\nkind = 'continuous'\nsurplus = 0\npremium = 9\nclaims = {claims}\n\
         arrivals = {{ process = 'poisson', rate = 1 }}\n[measures]\npsi = 'ruin_probability'"
    )
}

/// What becomes of a row with these claims, in continuous time.
fn status(claims: &str) -> String {
    support::run(&continuous(claims), On::Cpu).rows[0].status().to_owned()
}

/// The values of expressions in the law `Y`, beside a model in discrete time.
fn functions(law: &str, expressions: &[&str]) -> Vec<f64> {
    let parameters: String = expressions.iter().enumerate().map(|(i, text)| format!("f{i} = '{text}'\n")).collect();
    let model = "[model]\nkind = 'qbd'\ndown = [[1]]\nlocal = [[0]]\nup = [[0]]\n[measures]\ng = 'g'";
    let table = support::run(&format!("[laws]\nY = {law}\n[parameters]\n{parameters}{model}"), On::Cpu);
    (0..expressions.len()).map(|i| table.rows[0].number(&format!("f{i}"))).collect()
}

/// The compound binomial model's ruin probabilities, by its renewal equation, from P(Y > k).
fn ruin(tail: &dyn Fn(u64) -> f64) -> Vec<f64> {
    let tails: Vec<f64> = (0..20_000).map(|k| CLAIM_CHANCE * tail(k)).collect();
    let mut psi: Vec<f64> = Vec::new();
    for u in 0..=12 {
        let lower: f64 = (1..=u).map(|fall| tails[fall] * psi[u - fall]).sum();
        psi.push((lower + tails[u + 1..].iter().rev().sum::<f64>()) / (1.0 - tails[0]));
    }
    psi
}

#[test]
fn every_family_gives_the_ruin_probability_of_its_distribution_function() {
    let (gamma, weibull) = (reference::Gamma::new(2.5, 0.5).unwrap(), reference::Weibull::new(0.7, 4.0).unwrap());
    let (lognormal, poisson) = (reference::LogNormal::new(1.0, 0.8).unwrap(), reference::Poisson::new(4.0).unwrap());
    let (binomial, pascal) =
        (reference::Binomial::new(0.3, 20).unwrap(), reference::NegativeBinomial::new(2.5, 0.4).unwrap());
    let pareto = |y: f64| (1.0 + y / 30.0).powi(-8);
    let cases: [(&str, &dyn Fn(u64) -> f64); 10] = [
        ("{ law = 'gamma', shape = 2.5, rate = 0.5 }", &|k| gamma.sf(k as f64)),
        ("{ law = 'gamma', shape = 2.5, rate = 0.5, span = 2, method = 'down' }", &|k| gamma.sf(2.0 * (k + 1) as f64)),
        ("{ law = 'weibull', shape = 0.7, scale = 4, method = 'nearest' }", &|k| weibull.sf(k as f64 + 0.5)),
        ("{ law = 'lognormal', meanlog = 1, sdlog = 0.8, cap = 30 }", &|k| {
            if k < 30 { lognormal.sf(k as f64) } else { 0.0 }
        }),
        ("{ law = 'pareto', shape = 8, scale = 30 }", &|k| pareto(k as f64)),
        ("{ law = 'formula', pmf = '(30/(29 + k))^8 - (30/(30 + k))^8' }", &|k| pareto(k as f64)),
        ("{ law = 'exponential', rate = 0.25, method = 'mean' }", &|k| {
            (-0.25 * k as f64).exp() * 4.0 * -(-0.25_f64).exp_m1()
        }),
        ("{ law = 'poisson', mean = 4, positive = true }", &|k| poisson.sf(k) / poisson.sf(0)),
        ("{ law = 'binomial', n = 20, p = 0.3, positive = true }", &|k| binomial.sf(k) / binomial.sf(0)),
        ("{ law = 'negative_binomial', size = 2.5, p = 0.4, positive = true }", &|k| pascal.sf(k) / pascal.sf(0)),
    ];
    for (claims, tail) in cases {
        println!("{claims}");
        let found = support::run(&sweep(claims), On::Cpu).all_ok().column("psi");
        found.iter().zip(ruin(tail)).for_each(|(&found, expected)| assert_close(found, expected, 1e-9));
    }
}

/// Far from 0, a sum's masses and tails come from interpolants of sums over its parts.
#[test]
fn the_far_tail_of_a_sum_matches_a_direct_convolution() {
    const SIZE: usize = 2600;
    type Tail = fn(f64) -> f64;
    let pareto: Tail = |k| (1.0 + k / 2.0).powi(-3);
    let (geometric, weibull): (Tail, Tail) = (|k| 0.8_f64.powf(k), |k| (-(k / 2.0).powf(0.7)).exp());
    let laws = [
        ("{ law = 'pareto', shape = 3, scale = 2 }", pareto),
        ("{ law = 'geometric', p = 0.2 }", geometric),
        ("{ law = 'weibull', shape = 0.7, scale = 2 }", weibull),
    ];
    for parts in [[0, 0, 0], [0, 1, 2], [1, 1, 1], [2, 1, 2]] {
        let mut pmf = vec![1.0];
        for (_, tail) in parts.map(|part| laws[part]) {
            let masses: Vec<f64> = (0..SIZE).map(|k| tail(k.max(1) as f64 - 1.0) - tail(k as f64)).collect();
            pmf = (0..SIZE).map(|k| pmf.iter().zip(masses[..=k].iter().rev()).map(|(a, b)| a * b).sum()).collect();
        }
        let claims = format!("{{ law = 'sum', of = [{}] }}", parts.map(|part| laws[part].0).join(", "));
        // The surplus is at 0 for 1 / (1 − p) periods on average, and a deficit of y from there takes a claim of y + 1.
        let text = sweep(&claims)
            .replace("u = { from = 0, to = 12, step = 1 }", "u = 0\ny = [5, 700, 1023, 1024, 1500, 2500]")
            .replace("'ruin_probability'", "{ kind = 'ruin_pmf', before = 0, deficit = 'y' }");
        let table = support::run(&text, On::Cpu).all_ok();
        for row in &table.rows {
            assert_close(
                row.number("psi") / CLAIM_CHANCE * (1.0 - CLAIM_CHANCE),
                pmf[row.number("y") as usize + 1],
                1e-10,
            );
        }
    }
}

#[test]
fn data_is_rounded_as_its_decimals_read() {
    let folder = Folder::new();
    folder.write("claims.csv", "id;Paid\n1;0,3\n2;0,7\n3;0,31\n4;2,1\n");
    let claims = "{ law = 'data', file = 'claims.csv', column = 'paid', span = 0.1 }";
    let found = folder.run(&sweep(claims), On::Cpu, &[]).all_ok().column("psi");
    let tail = |k| [3, 7, 4, 21].iter().filter(|&&units| units > k).count() as f64 / 4.0;
    found.iter().zip(ruin(&tail)).for_each(|(&found, expected)| assert_close(found, expected, 1e-12));
}

#[test]
fn bad_laws_are_named() {
    for (claims, expected) in [
        ("{ law = 'pareto', shape = 2 }", "lacks the key `scale`"),
        ("{ law = 'lognromal' }", "did you mean `lognormal`"),
        ("{ law = 'data', file = 'none.csv', column = 'x' }", "cannot read none.csv"),
        ("[1, 2]", "one per phase"),
    ] {
        let message = support::refusal(&sweep(claims));
        assert!(message.contains(expected), "{message}");
    }
    let table = support::run(&sweep("{ law = 'formula', pmf = '0.45^k' }"), On::Cpu);
    assert!(
        table.rows[0].status().starts_with("invalid: claims.pmf must sum to 1 but the sum is 0.818"),
        "{:?}",
        table.rows[0]
    );
}
