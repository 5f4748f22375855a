//! The models in continuous time.
//!
//! Their keys are written in the parameters `money` and `time`, which are the units; a mean claim
//! and a mean wait are one of each. `u` is the surplus in mean claims, and `c` the premium in mean claims for each wait.

use super::Trial;
use super::laws::{self, Law};
use super::trial::{INPUTS, Solved};

pub const POISSON: &str = "{ process = 'poisson', rate = '1 / time' }";
pub const PREMIUM: &str = "'c * money / time'";
pub const DISCOUNT: &str = "discount_rate = '0.03 / time'";

/// A model in two ways, with its measures. The name of one that is an amount of money starts with `money`, and likewise for `time`.
pub struct Model {
    pub grid: String,
    pub keys: [String; 2],
    pub measures: String,
}

pub fn grid(trial: &mut Trial, premiums: usize, surpluses: usize) -> String {
    let all = trial.either(&[[1.3, 1.1, 2.0, 1.6, 1.2, 3.0]], &[[1.02, 30.0, 0.9, 1.1, 0.2, 3.0]]);
    let mut premiums = all[..premiums].to_vec();
    let mut surpluses = [0.0, 2.0, 7.5, 0.4, 1.0, 4.0, 1e-6, 0.1, 3.0, 5.5, 6.5, 1.5][..surpluses].to_vec();
    [&mut premiums, &mut surpluses].into_iter().for_each(|list| list.sort_by(f64::total_cmp));
    format!("c = {premiums:?}\nu = {surpluses:?}")
}

impl Model {
    fn sweep(&self, keys: &str, [money, time]: [f64; 2], measures: &str) -> String {
        format!(
            "[parameters]\nmoney = {money:?}\ntime = {time:?}\n{}\n[model]\nsurplus = 'u * money'\n{keys}\n[measures]\n{measures}",
            self.grid
        )
    }

    /// Solves it, and then again in other units and written the other way.
    pub fn check(&self, trial: &mut Trial) -> Solved {
        let units = [trial.either(&[1e3, 1e6], &[1e-4, 1e6, 3e9]), trial.either(&[1.0, 12.0], &[1e-3, 365.0, 3e7])];
        let solved = trial.run(&self.sweep(&self.keys[0], [1.0; 2], &self.measures));
        let other = trial.run(&self.sweep(&self.keys[1], units, &self.measures));
        let unit = |name: &str| {
            ["money", "time"].iter().position(|unit| name.starts_with(unit)).map_or(1.0, |unit| units[unit])
        };
        trial.agree_but_for(&solved, &other, unit);
        trial.holds_elsewhere(&solved);
        solved
    }

    /// Checks the ruin probability of a `special` case against the `continuous` model with these claims.
    fn reduces(&self, trial: &mut Trial, special: &str, claims: &Law) {
        let [special, classical] = [
            special,
            &format!("kind = 'continuous'\npremium = {PREMIUM}\narrivals = {POISSON}\nclaims = {}", claims[0]),
        ]
        .map(|keys| self.sweep(keys, [1.0; 2], "psi = 'ruin_probability'"));
        let solved = trial.run(&special);
        trial.agrees_with(&solved, &classical);
    }
}

/// A penalty of the deficit. An awkward one varies on a scale far below the claims.
pub fn penalty(trial: &mut Trial) -> &'static str {
    trial.either(
        &["deficit / money", "min(deficit / money, 2)^2", "exp(-deficit / money)"],
        &[
            "exp(-1e4 * deficit / money)",
            "(deficit > money) * (deficit < 1.0001 * money)",
            "1 / (1 + exp(-300 * (deficit / money - 2)))",
        ],
    )
}

/// The two exits, of which the range is thin for an awkward model.
pub fn exits(trial: &mut Trial) -> String {
    let level = trial.either(&["9", "20"], &["(1.01 * u + 1e-9)", "(2 * u + 1e-5)", "200"]);
    format!(
        "up = {{ kind = 'exit_above', level = '{level} * money' }}\ndown = {{ kind = 'exit_below', level = '{level} * money' }}"
    )
}

/// Arrivals of a claim in each unit of time, on average.
pub fn markov_arrivals(trial: &mut Trial) -> Law {
    match trial.random.usize(..3) {
        0 => [POISSON.into(), "{ process = 'renewal', wait = { law = 'exponential', rate = '1 / time' } }".into()],
        1 => laws::phase_type(trial, "time").map(|wait| format!("{{ process = 'renewal', wait = {wait} }}")),
        // The second way numbers the phases the other way round.
        _ => {
            let switch = trial.either(&[0.25, 2.0], &[1.0 / 4096.0, 4096.0]);
            [([0.25, 1.75], [1, 0]), ([1.75, 0.25], [0, 1])].map(|([a, b], initial): ([f64; 2], _)| {
                let rates = |rows: [[f64; 2]; 2]| rows.map(|row| row.map(|rate| format!("{rate:?} / time")));
                let (quiet, claim) =
                    (rates([[-a - switch, switch], [switch, -b - switch]]), rates([[a, 0.0], [0.0, b]]));
                format!("{{ process = 'map', d0 = {quiet:?}, d1 = {claim:?}, initial = {initial:?} }}")
            })
        }
    }
}

pub fn continuous(arrivals: &Law, claims: &Law, more: &str) -> [String; 2] {
    [0, 1].map(|way| {
        format!(
            "kind = 'continuous'\npremium = {PREMIUM}\narrivals = {}\nclaims = {}\n{more}",
            arrivals[way], claims[way]
        )
    })
}

pub fn fluid_flows(trial: &mut Trial) {
    let (arrivals, claims) = (markov_arrivals(trial), laws::phase_type(trial, "money"));
    let volatility = trial.either(&[0.0, 0.0, 0.5], &[0.0, 1e-3, 5.0]);
    let mut more = format!("volatility = '{volatility:?} * money / sqrt(time)'");
    let mut measures = format!(
        "psi = 'ruin_probability'\nphi = {{ kind = 'gerber_shiu', {DISCOUNT}, penalty = '{}' }}\n",
        penalty(trial)
    );
    let has_barrier = trial.random.usize(..3) == 0;
    if has_barrier {
        more += "\nbarrier = '8 * money'";
        measures += &format!("money_paid = {{ kind = 'dividends', {DISCOUNT} }}");
    } else {
        measures += &format!("money_short = {{ kind = 'deficit_quantile', level = 0.9995 }}\n{}", exits(trial));
    }
    let solved = Model { grid: grid(trial, 6, 12), keys: continuous(&arrivals, &claims, &more), measures }.check(trial);
    trial.monotone(&solved, "psi", "u", -1.0);
    trial.monotone(&solved, "psi", "c", -1.0);
    if has_barrier {
        trial.monotone(&solved, "money_paid", "u", 1.0);
    } else {
        trial.sum_to_one(&solved, ["up", "down"]);
    }
}

pub fn times_of_ruin(trial: &mut Trial) {
    let (arrivals, claims) = (markov_arrivals(trial), laws::phase_type(trial, "money"));
    let horizons = trial.either(&["[0.5, 3, 4, 30, inf]"], &["[1e-6, 0.01, 1000, 1e6, inf]"]);
    let grid = format!("{}\nt = {horizons}", grid(trial, 2, 6));
    let measures = "psi = { kind = 'ruin_probability', horizon = 't * time' }".into();
    let solved = Model { grid, keys: continuous(&arrivals, &claims, ""), measures }.check(trial);
    trial.monotone(&solved, "psi", "t", 1.0);
    trial.monotone(&solved, "psi", "u", -1.0);
}

pub fn any_claims(trial: &mut Trial) {
    let keys = continuous(&[POISSON; 2].map(String::from), &laws::general(trial, "money"), "");
    let solved = Model { grid: grid(trial, 3, 12), keys, measures: "psi = 'ruin_probability'".into() }.check(trial);
    trial.monotone(&solved, "psi", "u", -1.0);
    for row in solved.rows.iter().filter(|row| row.number("u") == 0.0) {
        trial.expect(row, "psi", row.number("c").recip().min(1.0), 1e-14);
    }
}

pub fn any_waits(trial: &mut Trial) {
    let arrivals = laws::general(trial, "time").map(|wait| format!("{{ process = 'renewal', wait = {wait} }}"));
    let keys = continuous(&arrivals, &laws::phase_type(trial, "money"), "");
    let measures = format!(
        "psi = 'ruin_probability'\nphi = {{ kind = 'gerber_shiu', {DISCOUNT}, penalty = '{}' }}
        up = {{ kind = 'exit_above', level = '8 * money' }}\ndown = {{ kind = 'exit_below', level = '8 * money' }}",
        penalty(trial)
    );
    let solved = Model { grid: grid(trial, 1, 12), keys, measures }.check(trial);
    trial.monotone(&solved, "psi", "u", -1.0);
    trial.sum_to_one(&solved, ["up", "down"]);
}

/// The premium times each of these.
fn rates(factors: &[f64]) -> String {
    format!("{:?}", factors.iter().map(|factor| format!("{factor:?} * c * money / time")).collect::<Vec<_>>())
}

fn ruin_measures(trial: &mut Trial) -> String {
    format!("psi = 'ruin_probability'\nphi = {{ kind = 'gerber_shiu', {DISCOUNT}, penalty = '{}' }}\n", penalty(trial))
}

pub fn adaptive_premiums(trial: &mut Trial) {
    let (claims, moves) = (laws::phase_type(trial, "money"), trial.pick(&["any", "adjacent"]));
    let ([early, late], initial) =
        (trial.either(&[[0.5, 2.0], [1.0, 6.0]], &[[1e-5, 1.0], [1.0, 1.001], [5.0, 300.0]]), trial.shares(3));
    let keys = |way: usize, factors: &[f64]| {
        format!(
            "kind = 'adaptive-premium'\npremiums = {}\nthresholds = ['{early:?} * time', '{late:?} * time']\ninitial = {initial:?}
            moves = '{moves}'\narrivals = {POISSON}\nclaims = {}",
            rates(factors),
            claims[way]
        )
    };
    let measures = ruin_measures(trial) + &format!("money_earned = {{ kind = 'premium_income', {DISCOUNT} }}");
    let model = Model { grid: grid(trial, 5, 12), keys: [0, 1].map(|way| keys(way, &[1.4, 1.1, 1.0])), measures };
    let solved = model.check(trial);
    trial.monotone(&solved, "psi", "u", -1.0);
    model.reduces(trial, &keys(0, &[1.0; 3]), &claims);
}

pub fn experience_premiums(trial: &mut Trial) {
    let (claims, period) =
        (laws::phase_type(trial, "money"), trial.either(&["time", "3 * time"], &["0.001 * time", "50 * time"]));
    let review = match trial.random.usize(..4) {
        0 => [0.25; 2].map(|chance| format!("review_at_claims = {chance}")),
        _ => laws::phase_type(trial, period).map(|law| format!("review = {law}")),
    };
    let keys = |way: usize, factors: &[f64], review: &str| {
        format!(
            "kind = 'experience-premium'\npremiums = {}\n{review}\narrivals = {POISSON}\nclaims = {}",
            rates(factors),
            claims[way]
        )
    };
    let (grid, measures) = (grid(trial, 5, 12), ruin_measures(trial));
    let model = Model { grid, keys: [0, 1].map(|way| keys(way, &[1.0, 1.2, 1.5], &review[way])), measures };
    let solved = model.check(trial);
    trial.monotone(&solved, "psi", "u", -1.0);
    model.reduces(trial, &keys(0, &[1.0; 2], "review_at_claims = 1"), &claims);
}

pub fn drawdown_regimes(trial: &mut Trial) {
    let (claims, depth) = (laws::phase_type(trial, "money"), trial.either(&[1.0, 3.0], &[1e-4, 0.1, 60.0]));
    let volatility = trial.either(&[0.0, 0.5], &[0.0, 0.01]);
    let keys = |way: usize, factor: f64, volatility: f64| {
        let regime = |factor: f64| {
            format!(
                "{{ premium = '{factor:?} * c * money / time', volatility = '{volatility:?} * money / sqrt(time)', arrivals = {POISSON}, claims = {} }}",
                claims[way]
            )
        };
        format!(
            "kind = 'drawdown-regime'\ndrawdown = '{depth:?} * money'\nnormal = {}\ndistressed = {}",
            regime(1.0),
            regime(factor)
        )
    };
    let measures = format!(
        "psi = 'ruin_probability'\n{}\ntime_in_distress = {{ kind = 'occupation', regime = 'distressed', {DISCOUNT} }}",
        exits(trial)
    );
    let model = Model { grid: grid(trial, 2, 8), keys: [0, 1].map(|way| keys(way, 1.3, volatility)), measures };
    let solved = model.check(trial);
    trial.sum_to_one(&solved, ["up", "down"]);
    trial.monotone(&solved, "psi", "u", -1.0);
    model.reduces(trial, &keys(0, 1.0, 0.0), &claims);
}

pub fn dynamic_customers(trial: &mut Trial) {
    let (capacity, stages) = (trial.random.usize(1..4), trial.random.usize(1..3));
    let (joining, year) = (trial.either(&[1.0, 4.0], &[1e-3, 1e3]), trial.either(&[1.0, 2.0], &[0.01, 30.0]));
    let keys = laws::phase_type(trial, "money").map(|claims| {
        format!(
            "kind = 'dynamic-individual'\ncontracts = 1\ncapacity = {capacity}\ncustomer_rate = '{joining:?} / time'\nclaim_rate = '1 / time'
            claims = {claims}\npremium = {PREMIUM}\nyear = '{year:?} * time'\nyear_stages = {stages}"
        )
    });
    let measures = ruin_measures(trial);
    let solved = Model { grid: grid(trial, 3, 12), keys, measures }.check(trial);
    trial.monotone(&solved, "psi", "u", -1.0);
}

/// Against ψ(u) = exp(−(1 − 1/c) u / m) / c, for exponential claims of mean m. An awkward premium is next to the kink at c = 1.
pub fn derivatives(trial: &mut Trial) {
    let (mean, step) = (trial.either(&[1.0, 2.5], &[1e-3, 1e6]), trial.between(0.5, 1.0));
    let loadings = trial.either(&[[0.2, 0.4, 1.0, 2.0]], &[[-1e-4, 1e-6, 1e-3, 50.0]]);
    let solved = trial.run(&format!(
        "[parameters]\nc = {:?}\nu = {:?}\n[model]\nkind = 'continuous'\nsurplus = 'u'\npremium = 'c * {mean:?}'
        arrivals = {{ process = 'poisson', rate = 1 }}\nclaims = {{ law = 'exponential', rate = '1 / {mean:?}' }}
        [measures]\npsi = 'ruin_probability'\n[sensitivity]\nderivatives = ['c', 'u']",
        loadings.map(|loading| 1.0 + step * loading),
        [0.0, 0.3, 1.0, 2.0, 5.0, 10.0, 20.0, 40.0].map(|u| u * step * mean)
    ));
    for row in &solved.rows {
        let (c, u) = (row.number("c"), row.number("u") / mean);
        let psi = if c > 1.0 { (-(c - 1.0) / c * u).exp() / c } else { 0.0 };
        let slopes = [("d_psi_d_c", -psi * (1.0 + u / c) / c), ("d_psi_d_u", -psi * (c - 1.0) / c / mean)];
        // The loading itself is rounded, when the premium is multiplied by the mean.
        let slack = INPUTS + 4.0 * f64::EPSILON / (c - 1.0).abs();
        slopes.into_iter().for_each(|(column, slope)| trial.expect(row, column, slope, slack * slope.abs()));
    }
}
