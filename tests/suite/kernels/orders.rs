//! Dense blocks of every order.

use super::{Matrix, iterate, stochastic, toml};
use crate::support::{self, On, assert_close};

fn sweep([down, local, up]: &[Matrix; 3], drifts: &str, measures: &str) -> String {
    let (down, local, up) = (toml(down, "0.35 + d/2"), toml(local, "0.3"), toml(up, "0.35 - d/2"));
    format!(
        "parameters.d = {drifts}\n[model]\nkind = 'qbd'\ndown = {down}\nlocal = {local}\nup = {up}\n[measures]\n{measures}"
    )
}

fn compare(order: usize, count: usize, backends: &[On]) {
    let folder = support::Folder::new();
    let rng = &mut fastrand::Rng::with_seed(order as u64);
    let shapes = [(); 3].map(|()| stochastic(rng, order));
    // Recurrent and transient by turns.
    let drifts: Vec<f64> = (0..count).map(|k| (0.1 + 0.4 * rng.f64()) * if k % 2 == 0 { 1.0 } else { -1.0 }).collect();
    let text = sweep(&shapes, &format!("{drifts:?}"), "g = 'g'\nr = 'r'\ndecay = 'decay_rate'\ndrift = 'drift'");
    let solve =
        |d: &f64| iterate(&(&shapes[0] * (0.35 + d / 2.0)), &(&shapes[1] * 0.3), &(&shapes[2] * (0.35 - d / 2.0)));
    let expected: Vec<_> = drifts.iter().map(solve).collect();
    for &on in backends {
        // Generated shaders have tests of their own, and a software adapter takes seconds to compile each.
        let mut command = folder.write("sweep.toml", &text).command(&[&["run", "sweep.toml"], on.flags()].concat());
        let table = support::finish(command.env("RUINSWEEP_IN_BATCHES", "1")).table().all_ok();
        table.assert_solved(on);
        assert_eq!(table.rows.len(), count);
        for (row, ((g, r), d)) in table.rows.iter().zip(expected.iter().zip(&drifts)) {
            let allowed = row.number("error") + 1e-13;
            for (i, j) in (0..order).flat_map(|i| (0..order).step_by(1 + order / 12).map(move |j| (i, j))) {
                assert_close(row.number(&format!("g_{}_{}", i + 1, j + 1)), g[(i, j)], allowed);
                assert_close(row.number(&format!("r_{}_{}", i + 1, j + 1)), r[(i, j)], allowed);
            }
            let radius = r.complex_eigenvalues().iter().map(|z| z.norm()).fold(0.0, f64::max);
            assert_close(row.number("decay"), radius, allowed);
            assert_close(row.number("drift"), -d, allowed);
        }
    }
}

#[test]
fn both_back_ends_agree_with_nalgebra_at_orders_1_to_33() {
    let backends = On::both();
    for order in 1..=33 {
        compare(order, [67, 9, 7, 3, 1][(order / 5).min(1 + order % 4)], &backends);
    }
}

#[test]
fn large_blocks_agree_with_nalgebra() {
    compare(70, 1, &On::both());
}

#[test]
fn f32_agrees_with_nalgebra() {
    if On::GpuF32.is_available() {
        [1, 3, 8, 17].into_iter().for_each(|order| compare(order, 5, &[On::GpuF32]));
    }
}

#[test]
fn f32_rows_keep_their_tolerance_near_zero_drift() {
    if !On::GpuF32.is_available() {
        return;
    }
    let rng = &mut fastrand::Rng::with_seed(1);
    let drifts = "[1e-2, 1e-4, 1e-6, 1e-9, 0, -1e-9, -1e-6, -1e-4, -1e-2]";
    let text = sweep(&[(); 3].map(|()| stochastic(rng, 5)), drifts, "g = 'g'\nr = 'r'\ndecay = 'decay_rate'");
    let (single, double) = (support::run(&text, On::GpuF32).all_ok(), support::run(&text, On::Cpu).all_ok());
    for name in &single.header[2..single.header.len() - 2] {
        single
            .rows
            .iter()
            .zip(&double.rows)
            .for_each(|(a, b)| assert_close(a.number(name), b.number(name), a.number("error")));
    }
}

#[test]
fn a_row_does_not_depend_on_its_neighbours() {
    for order in [2, 9] {
        let rng = &mut fastrand::Rng::with_seed(2);
        let shapes = [(); 3].map(|()| Matrix::identity(order, order) * 0.98 + stochastic(rng, order) * 0.02);
        let text = sweep(&shapes, "{ from = -0.6, to = 0.6, step = 0.02 }", "g = 'g'\ndecay = 'decay_rate'");
        let all = support::run(&text, On::Cpu).all_ok();
        for d in ["d=-0.58", "d=0", "d=0.02", "d=0.3"] {
            let alone = support::run_with(&text, On::Cpu, &["--set", d]);
            all.header[1..]
                .iter()
                .for_each(|name| assert_eq!(alone.rows[0].text(name), all.find(d).text(name), "{d} {name}"));
        }
    }
}
