//! `[laws]`, the functions of laws, and what is said of a law that is miswritten.

use super::{continuous, functions, sweep};
use crate::support::{self, Folder, On, assert_close, refusal};

const MODEL: &str = "[model]\nkind = 'continuous'\nsurplus = 0\narrivals = { process = 'poisson', rate = 1 }";
const PSI: &str = "[measures]\npsi = 'ruin_probability'";

#[test]
fn a_premium_follows_the_mean_of_a_swept_law() {
    let sweep = format!(
        "[laws]\nseverity = {{ law = 'gamma', shape = 2, scale = 's' }}\n\
         [parameters]\ns = [1, -1, 3]\np = [0.5, 0.9]\nq = 'quantile(severity, p)'\nback = 'tail(severity, q)'\n\
         {MODEL}\nclaims = 'severity'\npremium = '1.25 * mean(severity)'\n{PSI}"
    );
    for on in On::both() {
        for row in support::run_with(&sweep, on, &[]).rows {
            if row.number("s") < 0.0 {
                assert!(row.status().starts_with("invalid"), "{row:?}");
                continue;
            }
            assert_close(row.number("psi"), 0.8, 1e-9);
            assert_close(row.number("back"), 1.0 - row.number("p"), 1e-13);
        }
    }
}

#[test]
fn choices_and_data_files_may_stand_behind_a_name() {
    let sweep = format!(
        "[laws]\nlosses = {{ law = 'data', file = 'losses.csv', column = 'paid' }}\ncapped = {{ law = 'losses', cap = 4 }}\n\
         [parameters]\nmedian = 'quantile(losses, 0.3)'\n\
         book = {{ choices = {{ gross = 'losses', net = 'capped', fit = {{ law = 'exponential', mean = 'median' }} }} }}\n\
         {MODEL}\nclaims = 'book'\npremium = '2 * mean(book)'\n{PSI}"
    );
    let folder = Folder::new();
    let table = folder.write("losses.csv", "paid\n1\n2\n3\n4\n5\n6\n7\n8\n9\n10\n").run(&sweep, On::Cpu, &[]).all_ok();
    assert_eq!(table.column("median"), [3.0; 3]);
    table.column("psi").into_iter().for_each(|psi| assert_close(psi, 0.5, 1e-9));
}

#[test]
fn a_function_takes_the_law_as_it_is_written() {
    // These are read beside a model in discrete time.
    assert_eq!(functions("{ law = 'uniform', from = 1, to = 4 }", &["tail(Y, 2.5)", "quantile(Y, 0.5)"]), [0.5, 2.0]);
    assert_eq!(functions("{ law = 'exponential', mean = 3 }", &["mean(Y)", "limited_mean(Y, inf)"]), [3.0; 2]);
    let rounded = functions("{ law = 'exponential', mean = 3, span = 0.5, method = 'mean' }", &["mean(Y)"]);
    assert_close(rounded[0], 6.0, 1e-14);
    assert_eq!(functions("{ law = 'pareto', shape = 1, scale = 1 }", &["mean(Y)", "variance(Y)"]), [f64::INFINITY; 2]);
}

#[test]
fn mistakes_with_names_say_what_to_do() {
    let exponential = "a = { law = 'exponential', rate = 1 }";
    for (laws, premium, why) in [
        (exponential, "mean(b)", "unknown law `b` in `premium`"),
        (exponential, "2 * a", "is a law, not a number"),
        (exponential, "tail(a)", "tail(severity, 10)"),
        ("a = { law = 'exponential', rate = -1 }", "mean(a)", "a.rate is -1"),
        ("a = { law = 'sum', of = ['b', 1] }\nb = 'a'", "2", "defined by itself: a → b → a"),
        ("a = 1\nunused = { law = 'gamma', shape = 2 }", "2", "`unused` lacks the key `rate`"),
        ("a = 1\n[parameters]\na = 2", "2", "names both a law and a parameter"),
    ] {
        let message = refusal(&format!("[laws]\n{laws}\n{MODEL}\nclaims = 'a'\npremium = '{premium}'\n{PSI}"));
        assert!(message.contains(why), "{message}");
    }
}

#[test]
fn a_hint_never_renames_one_quantity_to_another() {
    for (law, why) in [
        ("'lognormal', mean = 8, sdlog = 1", "cannot be given by `mean` and `sdlog`"),
        ("'gamma', scale = 2, rate = 1", "cannot be given by `scale` and `rate`"),
        ("'weibull', shape = 2, rate = 1", "convert the value"),
        ("'pareto1', shape = 2, scale = 1", "convert the value"),
        ("'burr', shape = 2, shape2 = 1, scale = 1", "convert the value"),
        ("'pareto2', shape = 2, scale = 1", "write `pareto`"),
        ("'normal', mean = 2, sd = 1", "use one of"),
    ] {
        let message = refusal(&continuous(&format!("{{ law = {law} }}")));
        assert!(message.contains(why) && !message.contains("did you mean"), "{message}");
    }
    assert!(refusal(&sweep("{ law = 'gamma', shpae = 2, rate = 1 }")).contains("did you mean `shape`"));
    assert!(refusal(&sweep("{ law = 'gama', shape = 2, rate = 1 }")).contains("did you mean `gamma`"));
}
