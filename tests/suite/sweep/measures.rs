//! An option means the same in every model, and one that a model cannot take is refused with a reason.

use crate::support::{On, assert_close, refusal, run};

const DISCRETE: &str = "kind = 'discrete'\npremium = 1\n\
    arrivals = { process = 'bernoulli', p = 0.2 }\nclaims = { law = 'geometric', p = 0.4 }";
const FUND: &str = "kind = 'external-fund'\npremium = 1\nretained_premium = 1\ndividend_threshold = inf\n\
    arrivals = { process = 'bernoulli', p = 0.2 }\nclaims = { law = 'geometric', p = 0.4 }";
const CONTINUOUS: &str = "kind = 'continuous'\npremium = 2\n\
    arrivals = { process = 'poisson', rate = 1 }\nclaims = { law = 'exponential', rate = 1 }";
const ADAPTIVE: &str = "kind = 'adaptive-premium'\npremiums = [2]\n\
    arrivals = { process = 'poisson', rate = 1 }\nclaims = { law = 'exponential', rate = 1 }";

fn sweep(model: &str, measure: &str) -> String {
    format!("[model]\nsurplus = 3\n{model}\n[measures]\nx = {{ {measure} }}\n")
}

fn value(model: &str, measure: &str) -> f64 {
    run(&sweep(model, measure), On::Cpu).rows[0].number("x")
}

#[test]
fn an_option_that_is_left_out_has_one_meaning() {
    for model in [DISCRETE, CONTINUOUS] {
        let survival = 1.0 - value(model, "kind = 'ruin_probability', horizon = 6");
        assert_close(value(model, "kind = 'surplus_tail', time = 6"), survival, 1e-8);
    }
    for horizon in ["20", "inf"] {
        let summed = format!("kind = 'ruin_pmf', discount = 0.9, horizon = {horizon}");
        assert_close(value(FUND, &summed), value(DISCRETE, &summed), 1e-8);
    }
}

#[test]
fn an_infinite_horizon_may_be_spelled_out_in_any_model() {
    for model in [CONTINUOUS, ADAPTIVE] {
        let quantile = value(model, "kind = 'deficit_quantile', level = 0.5, given_ruin = true, horizon = inf");
        assert_close(quantile, 2f64.ln(), 1e-9);
    }
}

#[test]
fn an_option_that_a_model_cannot_take_is_refused_with_the_remedy() {
    for (model, measure, words) in [
        (CONTINUOUS, "kind = 'gerber_shiu', discount = 1", "as `discount_rate`"),
        (DISCRETE, "kind = 'dividends', discount_rate = 0.1", "as `discount`"),
        (CONTINUOUS, "kind = 'ruin_time_mean', horizon = 5", "cannot give `ruin_time_mean` with `horizon`"),
        (ADAPTIVE, "kind = 'ruin_probability', horizon = 5", "only an infinite horizon"),
        (FUND, "kind = 'ruin_pmf', time = 2, phase = 1", "cannot give `ruin_pmf` with `phase`"),
        (DISCRETE, "kind = 'ruin_probability', horizen = 5", "unknown key `horizen`"),
        (DISCRETE, "kind = 'exit_above'", "needs the option `level`"),
    ] {
        let message = refusal(&sweep(model, measure));
        assert!(message.contains(words), "{message}");
    }
}
