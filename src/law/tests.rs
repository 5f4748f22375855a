//! Laws against closed forms, direct sums and each other.

use std::path::Path;

use super::families::Stationary;
use super::single::Fact;
use super::*;
use crate::batch::{Batch, Halt, Outcome, Verdict};
use crate::program::column::Grid;
use crate::syntax::{Item, Node, Scope};

const INF: f64 = f64::INFINITY;

/// Reads `text` as a value, on a batch in which the parameter `a` takes these values.
fn with<T>(text: &str, a: &[f64], work: impl FnOnce(&Item<'_>, &Batch<'_>) -> T) -> T {
    let (node, scope) = (Node::parse(&format!("x = {text}")).unwrap(), Scope::new(vec!["a"], Path::new(".")));
    let batch = Batch::new(vec![a.iter().copied().collect()], a.len(), 1, 1e-8, None);
    work(&Item::new(&node, "", &scope).need("x").unwrap(), &batch)
}

fn discrete(text: &str) -> DiscreteLaw {
    with(text, &[0.0], |item, batch| DiscreteSpec::read(item).unwrap().on(batch).unwrap())
}

fn continuous(text: &str) -> ContinuousLaw {
    with(text, &[0.0], |item, batch| ContinuousSpec::read(item).unwrap().on(batch).unwrap())
}

fn on_batch<T>(work: impl FnOnce(&Batch<'_>) -> Outcome<T>) -> T {
    with("0", &[0.0], |_, batch| work(batch).unwrap())
}

fn rejection<T>(outcome: Outcome<T>) -> String {
    let Err(Halt::Reject(rows)) = outcome else { panic!("the rows should be rejected") };
    let (Verdict::Invalid(why) | Verdict::Failed(why)) = &rows[0].1;
    why.clone()
}

#[track_caller]
fn close(found: f64, expected: f64, relative: f64, what: &str) {
    let near = (found - expected).abs() <= relative * expected.abs() + 1e-285 && expected.is_finite();
    assert!(found == expected || near, "{what}: {found:e} is not {expected:e}");
}

const LIGHT: [&str; 27] = [
    "3",
    "{ law = 'geometric', p = 0.3 }",
    "{ law = 'geometric', p = 1 }",
    "{ law = 'geometric', p = 0.1, cap = 12 }",
    "{ law = 'uniform', from = 2, to = 9 }",
    "{ law = 'binomial', n = 40, p = 0.3, positive = true }",
    "{ law = 'poisson', mean = 60 }",
    "{ law = 'negative_binomial', size = 3, p = 0.4 }",
    "{ law = 'negative_binomial', size = 0.002, p = 0.1, positive = true }",
    "{ law = 'table', from = 0, probabilities = [0.1, 0, 0.5, 0.4] }",
    "{ law = 'formula', from = 2, pmf = '0.08*0.8^(k - 2) + 0.24*0.6^(k - 2)' }",
    "{ law = 'formula', pmf = '(k <= 10) * k / 55' }",
    "{ law = 'formula', pmf = '2^(k - 1) / 3^k' }",
    "{ law = 'phase_type', initial = [0.3, 0.6], matrix = [[0.5, 0.2], [0.1, 0.7]] }",
    "{ law = 'phase_type', initial = [1, 0], matrix = [[0, 0.5], [0, 0]] }",
    "{ law = 'mixture', weights = [0.2, 0.8], of = [4, { law = 'geometric', p = 0.2 }] }",
    "{ law = 'sum', of = [2, { law = 'negative_binomial', size = 2, p = 0.5 }, { law = 'geometric', p = 0.25 }] }",
    "{ law = 'exponential', rate = 0.4, method = 'mean' }",
    "{ law = 'exponential', rate = 0.4, span = 2, method = 'nearest' }",
    "{ law = 'erlang', shape = 3, rate = 0.5, method = 'down' }",
    "{ law = 'gamma', shape = 0.3, rate = 0.2, method = 'mean' }",
    "{ law = 'gamma', shape = 50.5, rate = 1 }",
    "{ law = 'weibull', shape = 1.7, scale = 20, method = 'nearest' }",
    "{ law = 'uniform', from = 0.25, to = 30, span = 0.1, method = 'mean' }",
    "{ law = 'uniform', from = 0.3, to = 30, span = 0.1, method = 'down' }",
    "{ law = 'sum', span = 0.5, of = [{ law = 'exponential', rate = 1 }, { law = 'erlang', shape = 2, rate = 0.5 }] }",
    "{ law = 'mixture', span = 0.1, weights = [0.5, 0.5], of = [0.3, { law = 'exponential', rate = 1, cap = 7 }] }",
];

#[test]
fn light_laws_agree_with_direct_sums_of_their_masses() {
    for text in LIGHT {
        let law = discrete(text);
        let pmf: Vec<f64> = law.pmf(4000).iter().map(|mass| mass.at(0)).collect();
        let sum = |f: &dyn Fn(f64) -> f64| pmf.iter().enumerate().rev().map(|(k, p)| p * f(k as f64)).sum::<f64>();
        close(sum(&|_| 1.0), 1.0, 1e-13, text);
        close(law.zero().at(0), pmf[0], 1e-13, text);
        close(law.mean().at(0), sum(&|k| k), 1e-13, text);
        close(law.fact(Fact::Square).at(0), sum(&|k| k * k), 1e-12, text);
        assert_eq!(law.bottom().at(0), pmf.iter().position(|&p| p > 0.0).unwrap() as f64, "{text}");
        if law.top().at(0) < INF {
            assert_eq!(law.top().at(0), pmf.iter().rposition(|&p| p > 0.0).unwrap() as f64, "{text}");
        }
        for r in [1e-9, 0.02, -0.7] {
            close(law.mgf_m1(&r.into()).at(0), sum(&|k| (r * k).exp_m1()), 1e-12, text);
        }
        let (tables, short) = (law.tables(400), law.tables(37));
        for k in [0, 1, 2, 3, 7, 31, 32, 36, 100, 399] {
            let (x, what) = (k as f64, format!("{text} at {k}"));
            let (tail, loss) = (sum(&|j| f64::from(j > x)), sum(&|j| (j - x).max(0.0)));
            for (found, expected) in [
                (&tables.pmf[k], pmf[k]),
                (&tables.tail[k], tail),
                (&tables.stop_loss[k], loss),
                (&law.pmf_at(&x.into()), pmf[k]),
                (&law.tail_at(&x.into()), tail),
                (&law.stop_loss_at(&x.into()), loss),
            ] {
                close(found.at(0), expected, 2e-12, &what);
            }
            assert!(k >= 37 || short.stop_loss[k].at(0) == tables.stop_loss[k].at(0), "{what}");
        }
    }
}

#[test]
fn phase_forms_give_the_same_masses() {
    let mut checked = 0;
    for (text, law) in LIGHT.map(|text| (text, discrete(text))) {
        if law.order().at(0) > 100.0 {
            continue;
        }
        let phases = on_batch(|batch| law.phases(batch));
        assert_eq!(phases.order() as f64, law.order().at(0), "{text}");
        let (pmf, mut state) = (law.pmf(80), phases.initial.clone());
        close(phases.zero.at(0), pmf[0].at(0), 1e-13, text);
        for mass in &pmf[1..] {
            close(state.times(&phases.exit)[(0, 0)].at(0), mass.at(0), 1e-12, text);
            state = state.times(&phases.matrix);
        }
        checked += 1;
    }
    assert_eq!(checked, 18);
}

#[test]
fn abscissas_are_where_the_generating_function_ends() {
    for (text, expected) in [
        (LIGHT[1], -0.7_f64.ln()),
        (LIGHT[2], INF),
        (LIGHT[6], INF),
        (LIGHT[10], -0.8_f64.ln()),
        (LIGHT[11], INF),
        (LIGHT[12], 1.5_f64.ln()),
        (LIGHT[13], -(0.6 + 0.03_f64.sqrt()).ln()),
        (LIGHT[14], INF),
        ("{ law = 'formula', pmf = 'exp(-sqrt(k - 1)) - exp(-sqrt(k))' }", 0.0),
        ("{ law = 'lognormal', meanlog = 1, sdlog = 1 }", 0.0),
    ] {
        close(discrete(text).abscissa().at(0), expected, 1e-9, text);
    }
}

#[test]
fn power_tails_keep_their_digits_and_their_infinite_moments() {
    // ζ(3/2), and ζ(3/2, 10⁶ + 1) by Euler and Maclaurin.
    let pareto = discrete("{ law = 'pareto', shape = 1.5, scale = 1 }");
    close(pareto.mean().at(0), 2.612_375_348_685_488, 1e-14, "mean");
    close(pareto.stop_loss_at(&1e6.into()).at(0), 2e-3 - 0.5e-9 + 0.125e-15, 1e-14, "stop-loss");
    close(pareto.pmf_at(&1e22.into()).at(0), 1.5e-55, 1e-13, "far mass");
    assert_eq!((pareto.fact(Fact::Square).at(0), pareto.tail_index().at(0)), (INF, 1.5));
    let formula = discrete("{ law = 'formula', pmf = 'k^-1.5 - (k + 1)^-1.5' }");
    let error = formula.error().at(0);
    assert!(error < 1e-8, "{error}");
    close(formula.mean().at(0), 2.612_375_348_685_488, error, "a difference of tails");
    let zeta = discrete("{ law = 'formula', pmf = 'k^-3 / 1.2020569031595942' }");
    close(zeta.mean().at(0), std::f64::consts::PI.powi(2) / 6.0 / 1.202_056_903_159_594_2, 1e-13, "zeta");
    assert_eq!((zeta.fact(Fact::Square).at(0), zeta.abscissa().at(0)), (INF, 0.0));
    for text in ["{ law = 'formula', pmf = '1/k - 1/(k + 1)' }", "{ law = 'pareto', shape = 1, scale = 1 }"] {
        let law = discrete(text);
        assert_eq!(law.mean().at(0), INF);
        close(law.tables(2000).tail[1999].at(0), 1.0 / 2000.0, 1e-11, text);
    }
    let even = discrete("{ law = 'formula', pmf = '(k == 2*floor(k/2)) * 16 / (k^4 * 1.0823232337111382)' }");
    close(even.mean().at(0), 2.0 * 1.202_056_903_159_594_2 / 1.082_323_233_711_138_2, even.error().at(0), "steps");
    let both = DiscreteLaw::sum(&[pareto.clone(), zeta]);
    let tables = both.tables(3001);
    close(both.pmf_at(&3e3.into()).at(0), tables.pmf[3000].at(0), 1e-12, "mass of a sum");
    close(both.stop_loss_at(&3e3.into()).at(0), tables.stop_loss[3000].at(0), 1e-12, "stop-loss of a sum");
    close(both.tail_at(&1e20.into()).at(0), 1e-30, 1e-9, "far tail of a sum");
}

#[test]
fn wide_laws_are_summed_without_visiting_each_term() {
    let poisson = discrete("{ law = 'poisson', mean = 1e8 }");
    let at_mean = poisson.pmf_at(&1e8.into()).at(0);
    close(at_mean, (1.0 - 1.0 / 12e8) / (std::f64::consts::TAU * 1e8).sqrt(), 1e-14, "Stirling");
    close(poisson.stop_loss_at(&1e8.into()).at(0), 1e8 * at_mean, 1e-11, "mean deviation");
    let geometric = discrete("{ law = 'negative_binomial', size = 1, p = 1e-7 }");
    close(geometric.tail_at(&5e7.into()).at(0), ((5e7 + 1.0) * (-1e-7_f64).ln_1p()).exp(), 1e-12, "tail");
    let capped = discrete("{ law = 'pareto', shape = 1, scale = 1, cap = 1e9 }");
    close(capped.mean().at(0), 1e9_f64.ln() + 0.577_215_664_901_532_9 + 0.5e-9, 1e-13, "harmonic number");
    for (pmf, mean) in [
        ("1e-6 * (1 - 1e-6)^(k - 1)", 1e6),
        ("exp(-(k - 3000)^2 / 200) / sqrt(200 * 3.141592653589793)", 3e3),
        ("(1 - 1e-10) * 0.5^k + 1e-10 * (k == 500002)", 2.0 + 5e-5),
    ] {
        close(discrete(&format!("{{ law = 'formula', pmf = '{pmf}' }}")).mean().at(0), mean, 1e-10, pmf);
    }
    // The shape times the exponential integral at ½.
    let skewed = continuous("{ law = 'gamma', shape = 1e-13, rate = 1 }");
    close(skewed.tail(&0.5.into()).at(0), 0.559_773_594_776_160_8e-13, 1e-12, "a tiny shape");
    let narrow = discrete("{ law = 'lognormal', meanlog = 9.3, sdlog = 1e-7 }");
    close(narrow.mean().at(0), 9.3_f64.exp().ceil(), 1e-13, "a narrow law");
}

const CONTINUOUS: [&str; 14] = [
    "2.5",
    "{ law = 'uniform', from = 1, to = 4 }",
    "{ law = 'gamma', shape = 0.05, rate = 0.1 }",
    "{ law = 'gamma', shape = 400.5, rate = 100 }",
    "{ law = 'pareto', shape = 2.05, scale = 3 }",
    "{ law = 'pareto', shape = 0.5, scale = 3, cap = 50 }",
    "{ law = 'lognormal', meanlog = 0.3, sdlog = 1.5 }",
    "{ law = 'weibull', shape = 0.4, scale = 2 }",
    "{ law = 'weibull', shape = 6, scale = 3 }",
    "{ law = 'poisson', mean = 2, positive = true }",
    "{ law = 'phase_type', initial = [0.5, 0.5], matrix = [[-3, 1], [0.2, -0.5]] }",
    "{ law = 'mixture', weights = [0.4, 0.6], of = [1.5, { law = 'erlang', shape = 2, rate = 1 }] }",
    "{ law = 'sum', of = [1, { law = 'gamma', shape = 1.5, rate = 2 }] }",
    "{ law = 'sum', of = [{ law = 'uniform', from = 0, to = 2 }, { law = 'exponential', rate = 1, cap = 3 }] }",
];

#[test]
fn continuous_laws_agree_with_integrals_of_their_densities() {
    for text in CONTINUOUS {
        let law = continuous(text);
        let integral = |from: f64, f: &dyn Fn(f64) -> f64| law.instance(0).expect(from, INF, &[], f);
        close(integral(-1.0, &|_| 1.0), 1.0, 1e-13, text);
        close(law.mean().at(0), integral(0.0, &|y| y), 1e-12, text);
        close(law.fact(Fact::Square).at(0), integral(0.0, &|y| y * y), 1e-11, text);
        for x in [0.0, 0.7, 2.5, 3.9, 6.0, 40.0] {
            close(law.tail(&x.into()).at(0), integral(x, &|_| 1.0), 2e-12, &format!("{text} at {x}"));
            close(law.single(0).stop_loss(x), integral(x, &|y| y - x), 2e-12, &format!("{text} at {x}"));
        }
        let transform = 1.0 + law.mgf_m1(&(-0.8).into()).at(0);
        let counts = law.mixed_poisson(&2.0.into(), 90);
        close(counts.pmf.iter().rev().fold(0.0, |sum, mass| 0.6 * sum + mass.at(0)), transform, 1e-12, text);
        close(counts.stop_loss[0].at(0), 2.0 * law.mean().at(0), 1e-12, text);
        close(counts.pmf[0].at(0) + counts.tail[0].at(0), 1.0, 1e-12, text);
        let excess = law.fact(Fact::Square).at(0) / (2.0 * law.mean().at(0));
        close(law.within(Stationary, Vec::new()).instance(0).stop_loss(0.0), excess, 1e-11, text);
    }
}

/// The tails of these families are checked against mpmath in `tests/suite/laws`.
#[test]
fn densities_add_up_to_the_fall_of_their_tails() {
    let body = "body = { law = 'lognormal', meanlog = 0, sdlog = 0.8 }";
    let rates =
        "{ law = 'exponential', rate = 2 }, { law = 'exponential', rate = 4 }, { law = 'exponential', rate = 6 }";
    for keys in [
        "'burr', shape1 = 2, shape2 = 1.5, scale = 3",
        "'burr', shape1 = 400, shape2 = 0.7, scale = 1e4",
        "'loglogistic', shape = 12, scale = 2",
        "'pareto1', shape = 3.5, min = 1.5",
        "'generalized_pareto', shape = 0.3, scale = 2, location = 1",
        "'generalized_pareto', shape = 0, scale = 2",
        "'generalized_pareto', shape = -0.5, scale = 4",
        "'inverse_gaussian', mean = 2, shape = 3",
        "'inverse_gaussian', mean = 2, shape = 0.01",
        "'inverse_gaussian', mean = 2, shape = 2000",
        "'inverse_gamma', shape = 3.5, scale = 5",
        "'inverse_gamma', shape = 60, rate = 0.01",
        &format!("'spliced', {body}, tail = {{ law = 'pareto', shape = 4, scale = 6 }}, at = 4, weight = 0.9"),
        &format!("'spliced', {body}, tail = {{ law = 'pareto1', shape = 2, min = 3, cap = 20 }}, at = 4, weight = 0.5"),
        "'survival', tail = '1 - exp(-(2/y)^4)'",
        "'survival', tail = '0.8 * (y < 5) * exp(-y/3)'",
        &format!("'mixture', weights = [1.25, -1.5, 1.25], of = [{rates}]"),
    ] {
        let law = continuous(&format!("{{ law = {keys} }}")).single(0);
        for ends in [0.01, 0.3, 1.2, 1.9, 2.1, 3.9, 4.5, 7.9, 30.0, 1e3, 1e9].windows(2) {
            let (lo, hi) = (ends[0], ends[1]);
            let atoms: f64 = law.atoms().iter().filter(|atom| atom.0 > lo && atom.0 <= hi).map(|atom| atom.1).sum();
            let smooth = crate::numerics::quadrature::integral(&|y| law.density(y), lo, hi, &law.breakpoints());
            close(smooth + atoms + law.tail(hi), law.tail(lo), 1e-11, &format!("{keys} from {lo} to {hi}"));
        }
    }
}

#[test]
fn a_retained_claim_is_the_gross_one_less_what_is_ceded() {
    let treaties =
        [[INF, INF, 0.7], [2.0, INF, 1.0], [2.0, INF, 0.3], [0.7, 1.8, 1.0], [1.5, 0.4, 0.6], [0.0, 1.2, 0.9]];
    for (text, [retention, limit, share]) in CONTINUOUS.iter().flat_map(|text| treaties.map(|treaty| (text, treaty))) {
        let (gross, what) = (continuous(text), format!("{text} under {retention}, {limit}, {share}"));
        let [d, l, s] = [retention, limit, share].map(Column::from);
        let net = gross.retained(&d, &l, &s);
        let kept = |y: f64| share * (y.min(retention) + (y - retention - limit).max(0.0));
        let integral = |x: f64, f: &dyn Fn(f64) -> f64| {
            let breakpoints = [retention, retention + limit, x / share, x / share + limit];
            gross.single(0).expect(-1.0, INF, &breakpoints, &|y| f(y))
        };
        close(net.mean().at(0), integral(0.0, &kept), 1e-11, &what);
        close(net.zero().at(0), integral(0.0, &|y| f64::from(kept(y) == 0.0)), 1e-11, &what);
        close(gross.ceded_mean(&d, &l, &s).at(0), integral(0.0, &|y| y - kept(y)), 1e-10, &what);
        let single = net.single(0);
        for x in [0.11, 0.83, 1.93, 5.3] {
            let tail = integral(x, &|y| f64::from(kept(y) > x));
            close(single.tail(x), tail, 1e-11, &what);
            close(single.expect(x, INF, &[], &|_| 1.0), tail, 1e-11, &what);
            close(single.stop_loss(x), integral(x, &|y| (kept(y) - x).max(0.0)), 1e-11, &what);
            let smooth = crate::numerics::quadrature::integral(&|y| single.density(y), x, INF, &single.breakpoints());
            let atoms: f64 = single.atoms().iter().filter(|atom| atom.0 > x).map(|atom| atom.1).sum();
            close(smooth + atoms, tail, 1e-10, &what);
        }
    }
    // Memorylessness: a claim passes the layer 1 xs 2 with chance exp(−3), and is then 2 more than a new one.
    let gross = continuous("{ law = 'exponential', rate = 1 }");
    let (net, r) = (gross.retained(&2.0.into(), &Column::ONE, &Column::ONE), 0.999_f64);
    let below = -(2.0 * (r - 1.0)).exp_m1() / (1.0 - r);
    let rest = (2.0 * r).exp() * ((-2.0_f64).exp() + (-3.0_f64).exp() * r / (1.0 - r));
    close(net.mgf_m1(&r.into()).at(0), below + rest - 1.0, 1e-12, "near the abscissa");
    let scaled = gross.retained(&INF.into(), &INF.into(), &0.5.into());
    assert_eq!((on_batch(|batch| scaled.phases(batch)).exit[(0, 0)].at(0), net.order().at(0)), (2.0, INF));
}

#[test]
fn a_numerical_convolution_matches_the_closed_form() {
    let part = |shape| format!("{{ law = 'gamma', shape = {shape}, rate = 2 }}");
    let (sum, whole) =
        (continuous(&format!("{{ law = 'sum', of = [{}, {}] }}", part(0.4), part(2.3))), continuous(&part(2.7)));
    for x in [0.01, 1.0, 100.0].map(Column::from) {
        close(sum.density(&x).at(0), whole.density(&x).at(0), 1e-12, "density");
        close(sum.tail(&x).at(0), whole.tail(&x).at(0), 1e-12, "tail");
        close(sum.single(0).stop_loss(x.at(0)), whole.single(0).stop_loss(x.at(0)), 1e-12, "stop-loss");
    }
}

#[test]
fn a_slow_phase_keeps_its_digits_beside_a_fast_one() {
    let law = continuous("{ law = 'phase_type', initial = [1, 0], matrix = [[-1e8, 1e8], [0, -1]] }");
    close(law.tail(&200.0.into()).at(0), (-200.0_f64).exp() / (1.0 - 1e-8), 1e-12, "tail");
}

#[test]
fn a_system_does_not_depend_on_its_neighbours() {
    let text = "{ law = 'sum', of = [{ law = 'pareto', shape = 'a', scale = 3 }, { law = 'poisson', mean = 'a' }] }";
    let tail = |a: &[f64]| {
        with(text, a, |item, batch| DiscreteSpec::read(item).unwrap().on(batch).unwrap().tables(9).stop_loss[8].clone())
    };
    assert_eq!(tail(&[2.0, 3.0, 2.0]).values(), [tail(&[2.0]).at(0), tail(&[3.0]).at(0), tail(&[2.0]).at(0)]);
}

#[test]
fn bad_laws_say_what_is_wrong() {
    for (text, expected) in [
        (
            "{ law = 'formula', pmf = '0.4^k' }",
            "x.pmf must sum to 1 but the sum is 0.666666666667: 3.333e-1 too little",
        ),
        ("{ law = 'formula', pmf = '3*0.5^k - 8*0.2^k' }", "x.pmf is -0.1 at k = 1"),
        ("{ law = 'formula', pmf = '0.1/k' }", "the sum is infinite"),
        ("{ law = 'formula', pmf = '1/(k - 1)' }", "is inf at k = 1"),
        ("{ law = 'table', probabilities = [0.5, 0.6] }", "1.000e-1 too much"),
        ("{ law = 'phase_type', initial = [1], matrix = [[1]] }", "no way out of phase 1"),
        ("{ law = 'phase_type', initial = [1, 0], matrix = [[0.5, 0.6], [0, 0]] }", "row 1 of x.matrix"),
        ("{ law = 'uniform', from = 3, to = 2 }", "x.to is 2"),
        ("2.5", "whole number"),
    ] {
        let why = with(text, &[0.0], |item, batch| rejection(DiscreteSpec::read(item).unwrap().on(batch)));
        assert!(why.contains(expected), "{why}");
    }
}

/// The chance of a claim in each of the first periods.
fn claim_chances(markov: &Markov, periods: usize) -> Vec<f64> {
    let (both, mut state) = (markov.quiet.plus(&markov.claim), markov.initial.clone());
    let chance = |_| {
        let chance = state.times(&markov.claim).row_sums()[0].at(0);
        state = state.times(&both);
        chance
    };
    (0..periods).map(chance).collect()
}

#[test]
fn renewal_arrivals_follow_the_renewal_equation() {
    let waits = ["{ law = 'uniform', from = 2, to = 5 }", LIGHT[15], "{ law = 'poisson', mean = 3, positive = true }"];
    for (wait, first) in waits.iter().flat_map(|wait| ["'ordinary'", "'stationary'", "3"].map(|first| (wait, first))) {
        with(&format!("{{ process = 'renewal', wait = {wait}, first = {first} }}"), &[0.0], |item, batch| {
            let arrivals = DiscreteArrivalsSpec::read(item).unwrap().on(batch).unwrap();
            let (mut expected, waits) = (Vec::<f64>::new(), arrivals.waits(13).unwrap());
            for t in 1..=12 {
                let later: f64 = (1..t).map(|s| expected[s - 1] * waits.later.pmf[t - s].at(0)).sum();
                expected.push(waits.first.pmf[t].at(0) + later);
            }
            assert!(first != "'stationary'" || (expected[7] - arrivals.rate().at(0)).abs() < 1e-14);
            for markov in [arrivals.markov(batch).unwrap(), arrivals.markov_until(batch, 12).unwrap()] {
                assert!(markov.error.at(0) < 1e-12);
                claim_chances(&markov, 12).iter().zip(&expected).for_each(|(&a, &b)| close(a, b, 1e-12, wait));
            }
        });
    }
}

#[test]
fn the_long_run_of_a_reducible_periodic_chain() {
    let rows = [[0.2, 0.2, 0.0, 0.6], [0.0, 0.0, 1.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 0.0, 1.0]];
    let moves = Grid::from_fn(4, 4, |i, j| rows[i][j].into());
    let shares = on_batch(|batch| long_run(batch, &moves, &Grid::from_fn(1, 4, |_, j| f64::from(j == 0).into())));
    shares
        .entries()
        .iter()
        .zip([0.0, 0.125, 0.125, 0.75])
        .for_each(|(share, exact)| close(share.at(0), exact, 1e-15, "share"));
    let why = with("0", &[0.0], |_, batch| rejection(stationary(batch, &moves, "initial")));
    assert!(why.contains("phases 2 and 4 cannot reach each other"), "{why}");
}
