//! Laws that are narrow, that are dear to add up, or that hide mass far out.

use crate::support::{self, On};

#[test]
fn the_given_cases_pass() {
    ["wrong-narrow-claims", "wrong-formula-sum"].into_iter().for_each(support::check_case);
}

/// With a premium of 1, ψ(u) ≥ p E[(Y − u − 1)⁺]; far up, where one rare claim is the only way to
/// ruin, it is that over the loading.
#[test]
fn a_formula_keeps_its_far_features() {
    for (feature, excess) in [
        ("1e-16 * (k == 5000)", 1e-16 * 4499.0),
        ("1e-16 * exp(-1000 * (k - 5000)^2)", 1e-16 * 4499.0),
        ("1e-16 * (floor(k / 2) == 2500)", 1e-16 * (4499.0 + 4500.0)),
        ("1e-20 * (k == 3e6)", 1e-20 * (3e6 - 501.0)),
    ] {
        let sweep = format!(
            "[model]\nkind = 'discrete'\nsurplus = 500\npremium = 1\narrivals = {{ process = 'bernoulli', p = 0.1 }}
             claims = {{ law = 'formula', pmf = '0.5^k + {feature}' }}\n[measures]\npsi = 'ruin_probability'"
        );
        let row = support::run(&sweep, On::Cpu).all_ok().rows.remove(0);
        // Small claims leave the surplus lower by a part of a unit, on average.
        let lower = (row.number("psi") / (0.1 * excess / 0.8) - 1.0) * 4499.0;
        assert!((-1e-6..1.0).contains(&lower), "{feature}: {row:?}");
    }
}
