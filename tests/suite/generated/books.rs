//! Real books: the laws that claims are fitted to, reinsurance, and the owners' strategies.

use super::Trial;
use super::continuous::{DISCOUNT, Model, POISSON, PREMIUM, continuous, exits, grid, markov_arrivals, penalty};
use super::laws::{self, Law};

/// A law with a mean of one unit of money, from two families that hold it.
fn fitted(trial: &mut Trial) -> Law {
    let a: f64 = trial.either(&[3.0, 4.5], &[1.3, 2.0, 60.0]);
    let money = |amount: f64| format!("'{amount:?} * money'");
    let keys = match trial.random.usize(..8) {
        0 => [
            format!("'pareto', shape = {a}, scale = {}", money(a - 1.0)),
            format!("'generalized_pareto', shape = {}, scale = {}", 1.0 / a, money(1.0 - 1.0 / a)),
        ],
        1 => [
            format!("'burr', shape1 = {a}, shape2 = 1, scale = {}", money(a - 1.0)),
            format!("'survival', tail = '(1 + y / ({:?} * money))^(-{a})'", a - 1.0),
        ],
        2 => {
            let scale = money((std::f64::consts::PI / a).sin() * a / std::f64::consts::PI);
            [
                format!("'loglogistic', shape = {a}, scale = {scale}"),
                format!("'burr', shape1 = 1, shape2 = {a}, scale = {scale}"),
            ]
        }
        3 => {
            let (least, scale) = (money(1.0 - 1.0 / a), money((1.0 - 1.0 / a) / a));
            [
                format!("'pareto1', shape = {a}, min = {least}"),
                format!("'generalized_pareto', shape = {}, scale = {scale}, location = {least}", 1.0 / a),
            ]
        }
        4 => [
            format!("'generalized_pareto', shape = -0.5, scale = {}", money(1.5)),
            "'survival', tail = 'max(1 - y / (3 * money), 0)^2'".into(),
        ],
        5 => {
            let (part, at): (_, f64) = ("{ law = 'exponential', mean = 'money' }", trial.either(&[2.0], &[1e-4, 9.0]));
            [
                format!("'spliced', body = {part}, tail = {part}, at = {}, weight = {}", money(at), -(-at).exp_m1()),
                "'exponential', mean = 'money'".into(),
            ]
        }
        6 => {
            let cv: f64 = trial.either(&[0.5, 1.0], &[0.03, 4.0]);
            [
                format!("'inverse_gaussian', mean = 'money', cv = {cv}"),
                format!("'inverse_gaussian', mean = 'money', shape = {}", money(cv.powi(-2))),
            ]
        }
        _ => [
            format!("'inverse_gamma', shape = {a}, scale = {}", money(a - 1.0)),
            format!("'inverse_gamma', shape = {a}, rate = '1 / ({:?} * money)'", a - 1.0),
        ],
    };
    keys.map(|keys| format!("{{ law = {keys} }}"))
}

fn severity(trial: &mut Trial) -> Law {
    if trial.random.bool() { fitted(trial) } else { laws::general(trial, "money") }
}

fn poisson() -> Law {
    [POISSON; 2].map(String::from)
}

pub fn fitted_laws(trial: &mut Trial) {
    let keys = continuous(&poisson(), &fitted(trial), "");
    let measures = format!("psi = 'ruin_probability'\n{}", exits(trial));
    let solved = Model { grid: grid(trial, 3, 12), keys, measures }.check(trial);
    trial.monotone(&solved, "psi", "u", -1.0);
    trial.sum_to_one(&solved, ["up", "down"]);
    for row in solved.rows.iter().filter(|row| row.number("u") == 0.0) {
        trial.expect(row, "psi", row.number("c").recip().min(1.0), 1e-14);
    }
}

pub fn books_under_barriers(trial: &mut Trial) {
    let volatility = trial.either(&[0.0, 0.0, 0.5], &[0.0, 1e-2, 5.0]);
    let more = format!("volatility = '{volatility:?} * money / sqrt(time)'\nbarrier = '8 * money'");
    let keys = continuous(&markov_arrivals(trial), &severity(trial), &more);
    // A heavy tail may have no mean of a penalty that grows.
    let measures = format!(
        "money_paid = {{ kind = 'dividends', {DISCOUNT} }}
        phi = {{ kind = 'gerber_shiu', {DISCOUNT}, penalty = 'min({}, 5)' }}",
        penalty(trial)
    );
    let solved = Model { grid: grid(trial, 2, 12), keys, measures }.check(trial);
    trial.monotone(&solved, "money_paid", "u", 1.0);
}

pub fn books_in_time(trial: &mut Trial) {
    let keys = continuous(&poisson(), &severity(trial), "");
    let horizons = trial.either(&["[3, 4, inf]"], &["[1e-3, 300, inf]"]);
    let grid = format!("{}\nt = {horizons}", grid(trial, 1, 6));
    let measures = "psi = { kind = 'ruin_probability', horizon = 't * time' }".into();
    let solved = Model { grid, keys, measures }.check(trial);
    trial.monotone(&solved, "psi", "t", 1.0);
    trial.monotone(&solved, "psi", "u", -1.0);
}

/// Of exponential claims, a retention M cedes e^−M on average. What is kept is a capped law.
pub fn reinsured_books(trial: &mut Trial) {
    let (retention, share): (f64, f64) =
        (trial.either(&[1.5, 4.0], &[0.01, 40.0]), trial.either(&[1.0, 0.75], &[1.0, 0.001]));
    let kept = -share * (-retention).exp_m1();
    let cover = format!("reinsurance = {{ retention = '{retention:?} * money', share = {share}, loading = 0.0625 }}");
    let [gross, _] = continuous(&poisson(), &["{ law = 'exponential', mean = 'money' }"; 2].map(String::from), &cover);
    let net = format!(
        "kind = 'continuous'\npremium = '(c - 1.0625 * {:?}) * money / time'\narrivals = {POISSON}
        claims = {{ law = 'exponential', mean = '{share:?} * money', cap = '{:?} * money' }}",
        1.0 - kept,
        share * retention
    );
    let measures = format!("psi = 'ruin_probability'\nphi = {{ kind = 'gerber_shiu', {DISCOUNT} }}");
    let solved = Model { grid: grid(trial, 3, 12), keys: [gross, net], measures }.check(trial);
    trial.monotone(&solved, "psi", "u", -1.0);
    trial.monotone(&solved, "psi", "c", -1.0);
}

pub fn strategies(trial: &mut Trial) {
    let (claims, pace) = (severity(trial), trial.either(&[0.05, 0.5], &[1e-5, 20.0]));
    let (ruin, paid) = ("m = 'ruin_probability'".to_owned(), format!("money_m = {{ kind = 'dividends', {DISCOUNT} }}"));
    let (keys, measures, direction) = match trial.random.usize(..4) {
        0 => (continuous(&poisson(), &claims, &format!("interest = '{pace:?} / time'")), ruin, -1.0),
        1 => {
            let grace = format!("grace = {{ law = 'exponential', rate = '{pace:?} / time' }}");
            (continuous(&poisson(), &claims, &grace), ruin, -1.0)
        }
        2 => {
            let measures = format!("money_m = {{ kind = 'injections', {DISCOUNT} }}");
            (continuous(&poisson(), &claims, "injections = true"), measures, -1.0)
        }
        // From below, to pay out the whole premium is to have a barrier.
        _ => {
            let [plain, other] = continuous(&poisson(), &claims, "barrier = '8 * money'");
            ([format!("{other}\ndividend_rate = {PREMIUM}"), plain], paid, 1.0)
        }
    };
    let column = measures.split(' ').next().unwrap().to_owned();
    let solved = Model { grid: grid(trial, 2, 12), keys, measures }.check(trial);
    trial.monotone(&solved, &column, "u", direction);
}

/// A premium of p / q is a premium of p, with money counted in units of 1 / q.
pub fn fractional_premiums(trial: &mut Trial) {
    let (p, q) = trial.either(&[(3, 2), (5, 4), (7, 3)], &[(1, 3), (31, 20)]);
    let sizes = laws::sizes(trial, 6);
    let most = p as f64 / q as f64 / laws::mean(&sizes);
    let sweep = |unit: usize| {
        let spread: Vec<f64> = sizes.iter().flat_map(|&p| [vec![0.0; unit - 1], vec![p]].concat()).collect();
        format!(
            "[parameters]\nload = [0.4, 0.8, 0.95]\nu = [0, 1, 2, 5, 9]\n[model]\nkind = 'discrete'\nsurplus = 'u * {unit}'
            premium = '{} / {q}'\nclaims = {{ law = 'table', probabilities = {spread:?} }}
            arrivals = {{ process = 'bernoulli', p = 'min(load * {most}, load)' }}\n[measures]\npsi = 'ruin_probability'
            soon = {{ kind = 'ruin_probability', horizon = 30 }}
            phi = {{ kind = 'gerber_shiu', discount = 0.95, penalty = '(deficit / {unit})^2' }}",
            p * unit
        )
    };
    let solved = trial.run(&sweep(1));
    trial.agrees_with(&solved, &sweep(q));
    trial.monotone(&solved, "psi", "u", -1.0);
    trial.holds_elsewhere(&solved);
}
