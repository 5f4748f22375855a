//! Measures that are formulas in earlier ones.

use super::{dividends, walk};
use crate::support::{Folder, On, assert_close, refusal, run, run_with};

/// ψ(u) = exp(−u/3) / 1.5.
fn classical(parameters: &str, formulas: &str) -> String {
    format!(
        "[parameters]\n{parameters}\n[model]\nkind = 'continuous'\nsurplus = 'u'\npremium = 1.5\n\
         arrivals = {{ process = 'poisson', rate = 1 }}\nclaims = {{ law = 'exponential', rate = 1 }}\n\
         [measures]\npsi = 'ruin_probability'\n{formulas}\n"
    )
}

fn formula(value: &str) -> String {
    format!("x = {{ kind = 'formula', value = '{value}' }}")
}

#[test]
fn a_formula_keeps_its_place_and_may_use_parameters_and_other_formulas() {
    let more = "\nL = { kind = 'gerber_shiu', penalty = 'deficit^2' }\ny = { kind = 'formula', value = 'x * L / psi' }";
    for on in On::both() {
        let table = run(&classical("u = [1, 6, 300]", &(formula("-ln(1.5 * psi) / u") + more)), on).all_ok();
        assert_eq!(table.header[2..6], ["psi", "x", "L", "y"]);
        for row in &table.rows {
            assert_close(row.number("x"), 1.0 / 3.0, row.number("error"));
            assert_close(row.number("y"), 2.0 / 3.0, row.number("error"));
        }
    }
}

#[test]
fn the_entries_of_a_matrix_have_their_columns_names() {
    let sweep = walk("p = 0.25") + "G = 'g'\n" + &formula("G_1_1 + g") + "\nG_2 = 'drift'";
    let table = run(&sweep, On::Cpu).all_ok();
    assert_eq!(table.header[2..6], ["g", "G_1_1", "x", "G_2"]);
    assert_close(table.rows[0].number("x"), 2.0 / 3.0, 1e-14);
}

#[test]
fn cancellation_and_doubtful_steps_show_in_the_error() {
    let row = |value| run(&classical("u = 0", &formula(value)), On::Cpu).rows.remove(0);
    let cancelled = row("psi - 2/3 + 1e-12");
    assert_eq!(cancelled.status(), "inexact");
    assert_close(cancelled.number("x"), 1e-12, cancelled.number("error"));
    for value in ["floor(3 * psi)", "sqrt(psi - 2/3 - 2e-16)", "exp(2000 * psi)"] {
        assert_eq!(row(value).status(), "inexact", "{value}");
    }
    for (value, expected) in [("floor(4 * psi)", 2.0), ("(psi > 1) * ln(-psi)", 0.0), ("inf * psi", f64::INFINITY)] {
        assert_eq!((row(value).status(), row(value).number("x")), ("ok", expected));
    }
}

#[test]
fn measures_are_solved_more_exactly_where_a_formula_cancels() {
    let solve = |more: &str, tolerance| {
        let sweep = format!(
            "[model]\nkind = 'threshold'\nsurplus = 2\npremium = 2\nthreshold = 6\ndividend = 1
            arrivals = {{ process = 'bernoulli', p = 0.3 }}\nclaims = {{ law = 'geometric', p = 0.4 }}
            [measures]\nV = {{ kind = 'dividends', discount = 0.9 }}\n{more}"
        );
        run_with(&sweep, On::Cpu, &["--tolerance", tolerance]).all_ok().rows.remove(0)
    };
    let (exact, alone) = (solve("", "1e-12").number("V"), solve("", "1e-3").number("error"));
    // So much cancels that the first solve would miss the tolerance a hundredfold.
    let near = exact * (1.0 - 10.0 * alone);
    assert_close(solve(&formula(&format!("V - {near}")), "1e-3").number("x"), exact - near, 1e-3);
}

#[test]
fn only_the_rows_where_it_is_undefined_are_invalid() {
    let table = run(&classical("u = [0, 3]", &formula("sqrt(psi - 0.5)")), On::Cpu);
    assert_close(table.rows[0].number("x"), (1.0f64 / 6.0).sqrt(), 1e-12);
    assert!(table.rows[1].status().starts_with("invalid: x.value is undefined"), "{:?}", table.rows[1]);
}

#[test]
fn it_can_be_searched_differentiated_and_summarised() {
    // u·ψ(u) is greatest at 3.
    let search = "\n[optimize]\nover = 'u'\nmaximize = 'x'";
    let best = run(&classical("u = { from = 0, to = 20 }", &(formula("u * psi") + search)), On::Cpu).all_ok();
    assert_close(best.rows[0].number("u"), 3.0, 1e-5);

    let sloped = classical("u = 6", &(formula("u * psi") + "\n[sensitivity]\nderivatives = ['u']"));
    assert_close(run(&sloped, On::Cpu).all_ok().rows[0].number("d_x_d_u"), -(-2f64).exp() / 1.5, 1e-7);

    let folder = Folder::new();
    folder.write("sweep.toml", classical("u = [3, 6, 9]", &(formula("-ln(1.5 * psi)") + "\n[summary]\nrows = false")));
    let summary = folder.ruinsweep(&["run", "sweep.toml", "--backend", "cpu"]).success().stdout;
    assert_close(crate::support::Table::parse(&summary, "").find("measure=x").number("mean"), 2.0, 1e-12);
}

#[test]
fn a_parameter_in_a_formula_does_not_stop_rows_from_sharing_a_solve() {
    let sweep = dividends("p = 0.2\nu = 1\nb = { from = 1, to = 200, step = 1 }");
    let sweep = sweep + &formula("V - b * L") + "\n[optimize]\nover = 'b'\nmaximize = 'x'";
    let report = Folder::new().write("sweep.toml", sweep).ruinsweep(&["check", "sweep.toml"]).success().stdout;
    assert!(report.contains("they share a solve"), "{report}");
}

#[test]
fn mistakes_are_named() {
    for (measures, words) in [
        (formula("2 * phi"), "did you mean `psi`?"),
        (formula("x + 1"), "`x` is defined by itself"),
        (formula("2 * L") + "\nL = 'gerber_shiu'", "move `x` below `L`"),
        ("x = 'formula'".into(), "needs the option `value`"),
        ("x = { kind = 'formula', value = 'psi', horizon = 3 }".into(), "unknown key `horizon`"),
    ] {
        let message = refusal(&classical("u = 1", &measures));
        assert!(message.contains(words), "{message}");
    }
    let alone = classical("u = 1", &formula("u")).replace("psi = 'ruin_probability'", "");
    assert!(refusal(&alone).contains("nothing but formulas"));
}
