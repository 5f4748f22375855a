//! Fits as they are printed, which miss their sums in the last digit.

use crate::support::{self, On, Table, assert_close};

fn warnings(table: &Table) -> usize {
    table.messages.lines().filter(|line| line.starts_with("warning")).count()
}

#[test]
fn printed_fits_are_scaled_with_one_warning() {
    let discrete = "kind = 'discrete'\nsurplus = 3\npremium = 2";
    let continuous = "kind = 'continuous'\nsurplus = 3\npremium = 4";
    let psi = "\n[measures]\nx = 'ruin_probability'";
    let r = "\n[measures]\nx = { kind = 'r', entry = [1, 1] }";
    for model in [
        format!(
            "{discrete}\narrivals = {{ process = 'map', p0 = [['t', 't'], [0.5, 0.2]], p1 = [['t', 0], [0.1, 0.2]] }}\n\
             claims = {{ law = 'table', probabilities = ['t', 0, 't', 't'] }}{psi}"
        ),
        format!(
            "{continuous}\narrivals = {{ process = 'map', d0 = [[-1, 't'], [1, -2]], d1 = [['t', 't'], [0, 1]] }}\n\
             claims = {{ law = 'exponential', rate = 1 }}{psi}"
        ),
        format!(
            "{continuous}\nclaims = {{ law = 'exponential', rate = 1 }}\narrivals = {{ process = 'renewal', wait = \
             {{ law = 'phase_type', initial = ['t', '2*t'], matrix = [['-t', '1/3'], [0, -2]] }} }}{psi}"
        ),
        format!("kind = 'qbd'\nconservative = true\ndown = [['t']]\nlocal = [['t']]\nup = [['t']]{r}"),
        format!("kind = 'gm1'\nconservative = true\nblocks = [[['t']], [[0]], [['t']], [['t']]]{r}"),
        format!("kind = 'qbd'\ndown = [['1 - 1.5*t']]\nlocal = [[0.25]]\nup = [[0.25]]{r}"),
    ] {
        let run = |third: &str| support::run(&format!("[parameters]\nt = {third}\n[model]\n{model}"), On::Cpu);
        let (exact, printed) = (run("'1/3'").all_ok(), run("[0.3333333, 0.333333, '1/3']").all_ok());
        assert_eq!((warnings(&exact), warnings(&printed)), (0, 1), "{model}: {}", printed.messages);
        printed.column("x").into_iter().for_each(|found| assert_close(found, exact.column("x")[0], 2e-5));
        assert_eq!(printed.column("x")[2], exact.column("x")[0], "{model}");
        assert!(run("0.33333").rows[0].status().starts_with("invalid"), "{model}");
    }
}

#[test]
fn what_a_row_lacks_is_killing_unless_it_is_conservative() {
    let sweep =
        "[model]\nkind = 'qbd'\ndown = [[0.3333333]]\nlocal = [[0.3333333]]\nup = [[0.3333333]]\n[measures]\ng = 'g'";
    let table = support::run(sweep, On::Cpu);
    let (step, rest) = (0.333_333_3_f64, 1e-7_f64);
    assert_close(table.column("g_1_1")[0], 1.0 + (rest - (rest * (rest + 4.0 * step)).sqrt()) / (2.0 * step), 1e-9);
    assert_eq!(warnings(&table), 0);
}
