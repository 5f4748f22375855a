//! The stationary law of a QBD, against closed forms and a chain that is cut off and solved whole.

use super::{Matrix, stochastic, toml};
use crate::support::{self, On, Row, assert_close, repository, run, run_with};

const MEASURES: &str = "[measures]\nmean = 'mean_level'\np = { kind = 'level_probability', level = 'k' }
    tail = { kind = 'level_tail', level = 'k' }";

/// Checks a value against the error that its row states, and what the reference itself may be off by.
#[track_caller]
fn assert_covered(row: &Row, column: &str, expected: f64, own: f64) {
    assert_close(row.number(column), expected, row.number("error") + own);
}

#[test]
fn the_erlang_queue_case() {
    support::check_case("queue-erlang");
}

#[test]
fn the_simplest_queue_is_geometric_however_full_or_empty() {
    let sweep = format!(
        "[parameters]\nrho = [1e-30, 0.3, 0.9999]\nk = [0, 1, 2, 7, 9]
        [model]\nkind = 'qbd'\ntime_scale = 'continuous'\ndown = 1\nlocal = '-1 - rho'\nup = 'rho'\n{MEASURES}"
    );
    for on in On::both() {
        for row in &run(&sweep, on).all_ok().rows {
            let (rho, k) = (row.number("rho"), row.number("k"));
            assert_covered(row, "mean", rho / (1.0 - rho), 1e-15);
            assert_covered(row, "p", (1.0 - rho) * rho.powf(k), 1e-15);
            assert_covered(row, "tail", rho.powf(k), 1e-15);
        }
    }
}

/// The level rises only in a phase that is all but never entered, and there it rises far.
#[test]
fn the_error_covers_a_tail_that_a_rare_phase_makes() {
    let sweep = format!(
        "[parameters]\nrho = [0.99, 0.999999]\nk = [1, 50, 100000]\n[model]\nkind = 'qbd'\ntime_scale = 'continuous'
        down = 'eye(2)'\nlocal = [[-1, 0], [0, '-1 - rho']]\nup = [[0, 0], [0, 'rho']]
        boundary = {{ local = -1, up = [1, 1e-18], down = 'ones(2, 1)' }}\n{MEASURES}"
    );
    for row in run(&sweep, On::Cpu).rows.iter().filter(|row| row.number("tail") > 0.0) {
        let (rho, k) = (row.number("rho"), row.number("k"));
        let (rare, total) = (1e-18 / (1.0 - rho), 2.0 + 1e-18 / (1.0 - rho));
        assert_covered(row, "tail", (f64::from(k == 1.0) + rare * rho.powf(k - 1.0)) / total, 1e-15);
    }
}

/// The law of the chain cut at `levels`, level by level.
fn cut_off([down, local, up]: &[Matrix; 3], [bottom, rise, fall]: &[Matrix; 3], levels: usize) -> Vec<Vec<f64>> {
    let (m, n) = (bottom.nrows(), local.nrows());
    let start = |level: usize| if level == 0 { 0 } else { m + (level - 1) * n };
    let size = start(levels + 1);
    let mut chain = -Matrix::identity(size, size);
    let mut add = |from: usize, to: usize, block: &Matrix| {
        let mut place = chain.view_mut((start(from), start(to)), block.shape());
        place += block;
    };
    add(0, 0, bottom);
    add(0, 1, rise);
    for level in 1..=levels {
        add(level, level - 1, if level == 1 { fall } else { down });
        add(level, level, local);
        add(level, (level + 1).min(levels), up);
    }
    chain.column_mut(size - 1).fill(1.0);
    let law = chain.transpose().lu().solve(&Matrix::from_fn(size, 1, |i, _| f64::from(i == size - 1))).unwrap();
    (0..=levels).map(|level| law.as_slice()[start(level)..start(level + 1)].to_vec()).collect()
}

#[test]
fn random_chains_agree_with_the_whole_chain() {
    let mut rng = fastrand::Rng::with_seed(16);
    for (m, n, has_boundary) in [(1, 3, true), (5, 2, true), (3, 3, false), (2, 4, true)] {
        let mut oblong = |rows: usize, cols: usize| {
            let square = stochastic(&mut rng, rows.max(cols));
            let mut part = square.view((0, 0), (rows, cols)).into_owned();
            part.row_iter_mut().for_each(|mut row| row /= row.sum());
            part
        };
        let blocks = [oblong(n, n) * 0.6, oblong(n, n) * 0.25, oblong(n, n) * 0.15];
        let boundary = match has_boundary {
            true => [oblong(m, m) * 0.3, oblong(m, n) * 0.7, oblong(n, m) * 0.6],
            false => [&blocks[0] + &blocks[1], blocks[2].clone(), blocks[0].clone()],
        };
        let law = cut_off(&blocks, &boundary, 26);
        let ([down, local, up], [bottom, rise, fall]) =
            (blocks.map(|b| toml(&b, "1")), boundary.map(|b| toml(&b, "1")));
        let key = format!("boundary = {{ local = {bottom}, up = {rise}, down = {fall} }}");
        let sweep = format!(
            "[parameters]\nk = [0, 1, 4]\nj = [1, {}]\n[model]\nkind = 'qbd'\ndown = {down}\nlocal = {local}\nup = {up}\n{}
            {MEASURES}\none = {{ kind = 'level_probability', level = 'k', phase = 'j' }}",
            m.min(n),
            if has_boundary { &key } else { "" }
        );
        let chance = |level: usize| law[level].iter().sum::<f64>();
        for on in On::both().into_iter().take(if m == 5 { 2 } else { 1 }) {
            for row in &run(&sweep, on).all_ok().rows {
                let (k, j) = (row.number("k") as usize, row.number("j") as usize);
                assert_close(row.number("mean"), (0..law.len()).map(|level| level as f64 * chance(level)).sum(), 1e-11);
                assert_close(row.number("p"), chance(k), 1e-11);
                assert_close(row.number("tail"), (k..law.len()).map(chance).sum(), 1e-11);
                assert_close(row.number("one"), law[k][j - 1], 1e-11);
            }
        }
    }
}

/// The phases form no closed class with the vacation, and level 0 never sees the working phase.
#[test]
fn a_queue_with_vacations_has_its_decomposition() {
    let sweep = "[parameters]\nrho = [0.2, 0.9]\nback = [0.01, 3]\n[model]\nkind = 'qbd'\ntime_scale = 'continuous'
        down = [[0, 0], [0, 1]]\nlocal = [['-rho - back', 'back'], [0, '-rho - 1']]\nup = 'rho * eye(2)'
        boundary = { local = [['-rho', 0], [1, '-rho - 1']], down = [[0, 0], [1, 0]] }
        [measures]\nmean = 'mean_level'\nnever = { kind = 'level_probability', level = 0, phase = 2 }";
    for row in &run(sweep, On::Cpu).all_ok().rows {
        let (rho, back) = (row.number("rho"), row.number("back"));
        assert_covered(row, "mean", rho / (1.0 - rho) + rho / back, 1e-15);
        assert_eq!(row.number("never"), 0.0);
    }
}

#[test]
fn the_example_is_short_and_idle_as_often_as_its_load_says() {
    let sweep = std::fs::read_to_string(repository("sweeps/map-ph-1.toml")).unwrap();
    assert!(sweep.lines().count() < 30);
    for on in On::both() {
        for row in &run(&sweep, on).all_ok().rows {
            assert_covered(row, "idle", 1.0 - row.number("load"), 1e-14);
        }
    }
}

#[test]
fn a_chain_without_one_stationary_law_is_invalid_and_says_why() {
    let walk = "down = 0.5\nlocal = 0.25\nup = 0.25";
    for (model, measure, why) in [
        ("down = 0.4\nlocal = 0\nup = 0.6", "", "not positive recurrent: its drift is 0.2"),
        ("down = '1/3'\nlocal = '1/3'\nup = '1/3'", "", "not positive recurrent: its drift is 0 "),
        ("down = 0.5\nlocal = 0.2\nup = 0.25", "", "lacks 5.000e-2, which kills it"),
        (
            "down = 'diag(v)'\nlocal = 'zeros(2, 2)'\nup = 'eye(2) - diag(v)'\n[matrices]\nv = [0.6, 0.4]",
            "",
            "drift is 0.2",
        ),
        ("down = '0.6 * eye(2)'\nlocal = 'zeros(2, 2)'\nup = '0.4 * eye(2)'", "", "phases 1 and 2 of level 0"),
        (&format!("{walk}\nboundary = {{ local = 0.7 }}"), "", "boundary.local + up sums to 0.95"),
        (&format!("{walk}\nboundary = {{ local = 0.75, down = 0.4 }}"), "", "sums to 0.4 but must sum to 0.5"),
        (walk, "p = { kind = 'level_probability', level = 3, phase = 2 }", "at most 1, the phases of level 3"),
    ] {
        let sweep = format!("[model]\nkind = 'qbd'\n{model}\n[measures]\nmean = 'mean_level'\n{measure}");
        let table = run_with(&sweep, On::Cpu, &[]);
        let status = table.rows[0].status();
        assert!(status.starts_with("invalid") && status.contains(why), "{model}: {status}");
    }
}
