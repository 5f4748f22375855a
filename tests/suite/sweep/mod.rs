//! The sweep file, the commands and the library, apart from any one model's numbers.

mod backends;
mod commands;
mod examples;
mod formulas;
mod jobs;
mod joint_search;
mod library;
mod measures;
mod optimize;
mod parameters;
mod parquet;
mod waiting;

/// A sweep of a walk that steps down with probability `p`, and else up. `g` is the probability that
/// it ever falls, min(1, p / (1 - p)).
pub fn walk(parameters: &str) -> String {
    format!(
        "[parameters]\n{parameters}\n\
         [model]\nkind = 'qbd'\ndown = [['p']]\nlocal = [[0]]\nup = [['1 - p']]\n\
         [measures]\ng = {{ kind = 'g', entry = [1, 1] }}\n"
    )
}

/// A compound binomial sweep in `p`, `u` and `b`, of which the last two share a solve.
pub fn dividends(parameters: &str) -> String {
    format!(
        "[parameters]\n{parameters}\n\
         [model]\nkind = 'discrete'\nsurplus = 'u'\npremium = 1\nbarrier = 'b'\n\
         arrivals = {{ process = 'bernoulli', p = 'p' }}\nclaims = {{ law = 'geometric', p = 0.4 }}\n\
         [measures]\nV = {{ kind = 'dividends', discount = 0.995 }}\nL = {{ kind = 'gerber_shiu', discount = 0.995 }}\n"
    )
}
