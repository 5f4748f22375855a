//! Chains that are critical, reducible, periodic or malformed.

use super::{Matrix, iterate, toml};
use crate::support::{self, On, Table, assert_close};

fn run(parameters: &str, model: &str, on: On) -> Table {
    let measures = "g = 'g'\nr = 'r'\ndecay = 'decay_rate'";
    support::run_with(
        &format!("[parameters]\n{parameters}\n[model]\nkind = 'qbd'\n{model}\n[measures]\n{measures}"),
        on,
        &[],
    )
}

#[test]
fn near_critical_case() {
    support::check_case("qbd-near-critical");
}

#[test]
fn a_killed_random_walk_has_its_closed_form() {
    for on in On::both() {
        let parameters = "p = [1e-200, 0.1, 0.3, 0.300000001, 0.5]\nlocal = [0.4, 0.39]";
        for row in &run(parameters, "down = [['p']]\nlocal = [['local']]\nup = [['0.6 - p']]", on).all_ok().rows {
            let (p, q, leave) = (row.number("p"), 0.6 - row.number("p"), 1.0 - row.number("local"));
            let root = if leave == 0.6 { (p - q).abs() } else { (leave * leave - 4.0 * p * q).sqrt() };
            assert_close(row.number("g_1_1"), 2.0 * p / (leave + root), 1e-13);
            assert_close(row.number("decay"), 2.0 * q / (leave + root), 1e-11);
        }
    }
}

#[test]
fn a_faint_killing_counts_in_the_error_only_where_the_chain_lives_long() {
    // Phase 1 climbs until it is killed or turns, each with probability 1e-12; phase 2 falls.
    let model = "down = [[0, 0], [0, 1]]\nlocal = [[0, 'turn'], [0, 0]]\nup = [['1 - turn - 1e-12', 0], [0, 0]]";
    let table = run("turn = [1e-12, 0.5]", model, On::Cpu);
    assert_eq!([table.rows[0].status(), table.rows[1].status()], ["inexact", "ok"]);
    assert_close(table.rows[0].number("g_1_2"), 0.5, table.rows[0].number("error"));
}

#[test]
fn an_mm1_queue_has_its_closed_form_at_any_time_scale() {
    let model = "time_scale = 'continuous'\ndown = [['4*s']]\nlocal = [['-7*s']]\nup = [['3*s']]";
    for on in [On::Cpu, On::Gpu, On::GpuF32].into_iter().filter(|on| on.is_available()) {
        for row in &run("s = [1e-28, 1e-8, 1, 1e12]", model, on).all_ok().rows {
            assert_close(row.number("r_1_1"), 0.75, row.number("error"));
        }
    }
}

#[test]
fn classes_that_drift_apart_are_each_solved() {
    // Phase 1 climbs, phase 2 falls, and phase 3 has no drift; 1 turns into 2 with probability e.
    let model = "down = [[0.2, 0, 0], [0, 0.6, 0], [0, 0, 0.4]]\nup = [[0.6, 0, 0], [0, 0.2, 0], [0, 0, 0.4]]
                 local = [['0.2 - e', 'e', 0], [0, 0.2, 0], [0, 0, 0.2]]";
    for on in On::both() {
        for row in &run("e = [0, 1e-20]", model, on).all_ok().rows {
            assert_close(row.number("g_1_1"), 1.0 / 3.0, 1e-12);
            assert_close(row.number("g_1_2"), if row.number("e") == 0.0 { 0.0 } else { 2.0 / 3.0 }, 1e-12);
            assert_close(row.number("g_3_3"), 1.0, 1e-11);
            assert_close(row.number("r_2_2"), 1.0 / 3.0, 1e-12);
            assert_close(row.number("decay"), 1.0, 1e-10);
        }
    }
}

#[test]
fn two_classes_whose_blocks_underflow_to_rank_one_are_not_taken_for_one() {
    let model = "down = [['p', 0], [0, 0.6]]\nup = [[0.6, 0], [0, 'p']]\nlocal = [['0.4 - p', 0], [0, '0.4 - p']]";
    for on in On::both() {
        for row in &run("p = [0, 1e-30, 1e-18, 1e-9, 1e-4, 0.01, 0.3]", model, on).all_ok().rows {
            assert_close(row.number("g_1_1"), row.number("p") / 0.6, 1e-12);
            assert_close(row.number("r_1_1"), 1.0, 1e-12);
        }
    }
}

#[test]
fn a_phase_that_hardly_ever_falls_leaves_the_error_small() {
    let model = "down = [[0.3, 0], ['e', 0]]\nlocal = [[0, 0.1], [0, 0]]\nup = [[0, 0.5], [0, 0.9]]";
    for on in On::both() {
        for row in &run("e = [0, 1e-100]", model, on).all_ok().rows {
            assert_close(row.number("g_1_1"), 0.3, 1e-12);
            assert_close(row.number("g_2_1"), row.number("e") / (1.0 - 0.9 * 0.3), 1e-12);
        }
    }
}

#[test]
fn sparse_periodic_and_tiny_entries_agree_with_plain_iteration() {
    let cycle =
        |n: usize, from: &dyn Fn(usize) -> f64| Matrix::from_fn(n, n, |i, j| f64::from(j == (i + 1) % n) * from(i));
    let still = |n: usize, from: &dyn Fn(usize) -> f64| Matrix::from_fn(n, n, |i, j| f64::from(j == i) * from(i));
    for [down, local, up] in [
        // Every move turns the phase, so R is periodic.
        [cycle(2, &|_| 0.7), still(2, &|_| 0.0), cycle(2, &|_| 0.3)],
        // Twenty steps up, then twenty-one down: nothing returns for several reductions.
        [cycle(41, &|i| f64::from(i >= 20)), still(41, &|_| 0.0), cycle(41, &|i| f64::from(i < 20))],
        // Only the rare moves up turn the phase, so G runs down to 1e-100.
        [still(6, &|_| 0.5), still(6, &|_| 0.5), cycle(6, &|_| 1e-20)],
    ] {
        let model = format!("down = {}\nlocal = {}\nup = {}", toml(&down, "1"), toml(&local, "1"), toml(&up, "1"));
        let (mut g, r) = iterate(&down, &local, &up);
        // The iteration stops on the largest entries; a few more rounds settle the smallest.
        for _ in 0..64 {
            g = (Matrix::identity(g.nrows(), g.nrows()) - &local - &up * &g).try_inverse().unwrap() * &down;
        }
        let radius = r.pow(200).max() / r.pow(198).max();
        let table = run("", &model, On::Cpu).all_ok();
        for (index, expected) in g.transpose().iter().enumerate() {
            let name = format!("g_{}_{}", index / g.nrows() + 1, index % g.nrows() + 1);
            assert_close(table.rows[0].number(&name) + 1e-250, expected + 1e-250, 1e-11);
        }
        if radius.is_finite() {
            assert_close(table.rows[0].number("decay"), radius.sqrt(), 1e-10);
        }
    }
}

#[test]
fn a_phase_that_never_leaves_its_level_gives_zero_and_infinity() {
    let table =
        run("", "down = [[0.5, 0], [0, 0]]\nlocal = [[0, 0], [0, 1]]\nup = [[0, 0.5], [0, 0]]", On::Cpu).all_ok();
    let found = ["g_1_1", "g_2_1", "r_1_2"].map(|name| table.rows[0].number(name));
    assert_eq!(found, [0.5, 0.0, f64::INFINITY]);
}

#[test]
fn bad_values_spoil_their_own_rows_only() {
    let table = run("p = [0.2, 0.9, -0.1, 0.5]", "down = [['p']]\nlocal = [[0.2]]\nup = [[0.3]]", On::Cpu);
    let statuses: Vec<&str> = table.rows.iter().map(|row| row.status()).collect();
    assert_eq!([statuses[0], statuses[3]], ["ok", "ok"]);
    assert!(statuses[1].starts_with("invalid: row 1 of down + local + up sums to 1.4"), "{}", statuses[1]);
    assert!(statuses[2].starts_with("invalid: down[1][1] is -0.1"), "{}", statuses[2]);
}

#[test]
fn wrong_shapes_and_entries_are_refused() {
    let sweep = |up: &str, measure: &str| {
        support::refusal(&format!(
            "[model]\nkind = 'qbd'\ndown = [[0.5]]\nlocal = [[0]]\nup = {up}\n[measures]\nx = {measure}"
        ))
    };
    assert!(sweep("[[0.2, 0.3]]", "'g'").contains("sweep.toml:5:6: `up` is 1 by 2, but must be 1 by 1"));
    assert!(sweep("[[0.5]]", "{ kind = 'g', entry = [1, 2] }").contains("no phase 2"));
    assert!(sweep("[[0.5]]", "'decay'").contains("did you mean `decay_rate`?"));
}
