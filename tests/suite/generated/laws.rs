//! Random laws, each written in two ways.

use super::Trial;

/// The two ways.
pub type Law = [String; 2];

fn twice(law: String) -> Law {
    let mixed = format!("{{ law = 'mixture', weights = [0.25, 0.75], of = [{law}, {law}] }}");
    [law, mixed]
}

/// The probabilities of the sizes 1, 2, …, up to at most `most`.
pub fn sizes(trial: &mut Trial, most: usize) -> Vec<f64> {
    let count = trial.random.usize(2..=most);
    trial.shares(count)
}

pub fn mean(sizes: &[f64]) -> f64 {
    sizes.iter().zip(1..).map(|(p, size)| p * f64::from(size)).sum()
}

/// The probabilities of a first wait, which for an awkward model may come very late.
pub fn first_wait(trial: &mut Trial) -> Vec<f64> {
    let (mut wait, share) = (sizes(trial, 4), trial.either(&[0.0], &[1.0, 0.5, 1e-6]));
    if share > 0.0 {
        wait.iter_mut().for_each(|p| *p *= 1.0 - share);
        wait.resize(trial.pick(&[70, 70, 140, 270]), 0.0);
        wait.push(share);
    }
    wait
}

/// A light-tailed law on 1, 2, … without a largest value, with about this mean.
pub fn whole(trial: &mut Trial, mean: f64) -> Law {
    let p = 1.0 / mean;
    match trial.random.usize(..4) {
        0 => [
            format!("{{ law = 'geometric', p = {p} }}"),
            format!("{{ law = 'exponential', rate = {} }}", -(-p).ln_1p()),
        ],
        1 => [
            format!("{{ law = 'negative_binomial', size = 1, p = {p}, positive = true }}"),
            format!(
                "{{ law = 'phase_type', initial = [0.5, 0.5], matrix = [[{0}, {0}], [{0}, {0}]] }}",
                0.5 * (1.0 - p)
            ),
        ],
        2 => twice(format!("{{ law = 'poisson', mean = {}, positive = true }}", mean - 0.3)),
        // Money in millions.
        _ => [1.0, 1e6].map(|unit| {
            format!("{{ law = 'gamma', shape = 1.5, rate = {:e}, span = {unit:?} }}", 1.5 / (mean - 0.5) / unit)
        }),
    }
}

/// The same with a heavy tail.
pub fn whole_heavy(trial: &mut Trial, mean: f64) -> Law {
    let (shape, mean) = (trial.either(&[5.0, 9.0], &[2.5, 4.0]), mean - 0.5);
    let is_pareto = trial.random.bool();
    [1.0f64, 1e6].map(|unit| match is_pareto {
        true => format!(
            "{{ law = 'pareto', shape = {shape:?}, scale = {:?}, span = {unit:?} }}",
            mean * (shape - 1.0) * unit
        ),
        false => {
            format!("{{ law = 'lognormal', meanlog = {:?}, sdlog = 0.7, span = {unit:?} }}", (mean * unit).ln() - 0.245)
        }
    })
}

/// A continuous phase-type law. `mean` is an expression, which holds its unit.
pub fn phase_type(trial: &mut Trial, mean: &str) -> Law {
    let rate = |rate: f64| format!("'{rate:?} / ({mean})'");
    let exponential = |speed: f64| format!("{{ law = 'exponential', rate = {} }}", rate(speed));
    match trial.random.usize(..3) {
        0 => [
            exponential(1.0),
            format!(
                "{{ law = 'phase_type', initial = [0.3, 0.7], matrix = [[{0}, {1}], [{1}, {0}]] }}",
                rate(-3.0),
                rate(2.0)
            ),
        ],
        1 => {
            let shape = trial.random.usize(2..4);
            let stages = vec![exponential(shape as f64); shape].join(", ");
            [
                format!("{{ law = 'erlang', shape = {shape}, rate = {} }}", rate(shape as f64)),
                format!("{{ law = 'sum', of = [{stages}] }}"),
            ]
        }
        // Each part has half of the mean.
        _ => {
            let rare = trial.either(&[0.25, 0.125], &[1.0 / 1024.0, 1.0 / 64.0]);
            let (weights, rates) = ([rare, 1.0 - rare], [2.0 * rare, 2.0 - 2.0 * rare]);
            [
                format!("{{ law = 'mixture', weights = {weights:?}, of = [{}] }}", rates.map(exponential).join(", ")),
                format!(
                    "{{ law = 'phase_type', initial = {weights:?}, matrix = [[{}, 0], [0, {}]] }}",
                    rate(-rates[0]),
                    rate(-rates[1])
                ),
            ]
        }
    }
}

/// A continuous law that is not of phase type in at least one of its two ways.
pub fn general(trial: &mut Trial, mean: &str) -> Law {
    match trial.random.usize(..6) {
        // A cap so far out changes nothing but the method.
        0 | 1 => {
            let shape = trial.random.usize(1..4);
            let keys = format!("law = 'erlang', shape = {shape}, rate = '{shape} / ({mean})'");
            [format!("{{ {keys}, cap = '600 * {mean}' }}"), format!("{{ {keys} }}")]
        }
        2 => {
            let shape = trial.either(&[0.7, 1.5, 2.5], &[0.02, 0.3, 40.5]);
            twice(format!("{{ law = 'gamma', shape = {shape}, rate = '{shape} / ({mean})' }}"))
        }
        3 => {
            let spread = trial.either(&[0.5, 1.0], &[0.05, 2.0]);
            twice(format!("{{ law = 'lognormal', meanlog = 'ln({mean}) - {spread}^2 / 2', sdlog = {spread} }}"))
        }
        4 => {
            let shape = trial.either(&[3.0, 4.5], &[1.2, 2.0]);
            twice(format!("{{ law = 'pareto', shape = {shape}, scale = '({shape} - 1) * {mean}' }}"))
        }
        _ => {
            let uniform =
                |from: f64, to: f64| format!("{{ law = 'uniform', from = '{from} * {mean}', to = '{to} * {mean}' }}");
            [
                uniform(0.0, 2.0),
                format!(
                    "{{ law = 'mixture', weights = [0.25, 0.75], of = [{}, {}] }}",
                    uniform(0.0, 0.5),
                    uniform(0.5, 2.0)
                ),
            ]
        }
    }
}
