//! Each kind of model and measure that is compiled, against the CPU.

use super::{assert_agrees, assert_compiled, gpus};
use crate::support::{Folder, On, assert_close, repository, run_with};
use crate::sweep::walk;

/// Runs a thousandth of `tests/compiled/NAME.toml`, whose grid is too large for the host to make tables of.
fn compare(name: &str, devices: impl Iterator<Item = On>) {
    let sweep = std::fs::read_to_string(repository(&format!("tests/compiled/{name}.toml"))).unwrap();
    let part = |on| run_with(&sweep, on, &["--shard", "3/1000"]).all_ok();
    let expected = part(On::Cpu);
    for on in devices {
        let found = part(on);
        assert_compiled(&found, if on == On::Gpu { 1.0 } else { 0.8 });
        assert_agrees(&found, &expected);
    }
}

macro_rules! compared {
    ($devices:expr; $($name:ident)*) => {$(
        #[test]
        fn $name() {
            compare(&stringify!($name).replace('_', "-"), $devices);
        }
    )*};
}

compared! {
    gpus();
    continuous_barrier continuous_exits continuous_penalty delayed_claims_barrier discrete discrete_barrier
    discrete_exits discrete_penalty discrete_table discrete_table_penalty gm1 qbd_killed qbd_rates shapes
    sparre_andersen
}

// A software adapter takes long to compile these.
compared! { gpus().take(1); continuous_phases discrete_counts discrete_masses discrete_phases continuous_team delayed_claims discrete_step_penalty discrete_team formulas }

/// Every row of `down` is p times one law and every row of `up` 1 − p times another, so every row of G is
/// min(1, p / (1 − p)) times the first.
#[test]
fn a_workgroup_solves_orders_that_fill_its_tiles_and_orders_that_do_not() {
    for (order, on) in [7, 16, 19, 32].into_iter().zip(gpus().cycle()) {
        let share = |phase: usize| (2 * phase) as f64 / (order * (order + 1)) as f64;
        let block = |weight: &str, phase: &dyn Fn(usize) -> usize| {
            format!(
                "{:?}",
                vec![(1..=order).map(|j| format!("{weight} * {}", share(phase(j)))).collect::<Vec<_>>(); order]
            )
        };
        let sweep = format!(
            "[parameters]\np = [0.2, 0.35, 0.6, 0.9]\n[model]\nkind = 'qbd'\ndown = {}\nlocal = {}\nup = {}\n\
             [measures]\ng = {{ kind = 'g', entry = [{order}, 5] }}",
            block("p / 2", &|j| j),
            block("0.5", &|j| j % order + 1),
            block("(1 - p) / 2", &|j| order + 1 - j),
        );
        let table = run_with(&sweep, on, &[]).all_ok();
        assert_compiled(&table, 1.0);
        for (row, p) in table.rows.iter().zip(table.column("p")) {
            assert_close(row.number("g"), (p / (1.0 - p)).min(1.0) * share(5), row.number("error"));
        }
    }
}

/// Blocks whose entries all differ. In the last row of the sweep, one column of G is too small for the device.
#[test]
fn each_lane_writes_its_own_entries_of_a_whole_matrix() {
    let mut random = fastrand::Rng::with_seed(5);
    for (order, on) in [11, 18].into_iter().zip(gpus().cycle()) {
        let mut block = |weight: &dyn Fn(usize) -> &'static str| {
            let mut entry = |j: usize| format!("{} * {:.4} / {order}", weight(j), 0.2 + 0.8 * random.f64());
            format!("{:?}", (0..order).map(|_| (0..order).map(&mut entry).collect()).collect::<Vec<Vec<_>>>())
        };
        let sweep = format!(
            "[parameters]\np = [0.2, 0.35, 0.6, 0.9]\n[model]\nkind = 'qbd'\ndown = {}\nlocal = {}\nup = {}\n\
             [measures]\ng = 'g'\nr = 'r'\nagain = {{ kind = 'g', entry = [2, 3] }}",
            block(&|j| if j == 9 { "max(0.8 - p, 1e-293) / 2" } else { "p / 2" }),
            block(&|_| "0.1"),
            block(&|_| "(1 - p) / 2"),
        );
        let found = run_with(&sweep, on, &[]).all_ok();
        assert!(found.messages.contains("; compiled into"), "{}", found.messages);
        assert_eq!((found.gpu_rows(), found.cpu_rows()), (3, 1), "{}", found.messages);
        assert_agrees(&found, &run_with(&sweep, On::Cpu, &[]));
    }
}

/// Falls end in phase 1 alone, and phase 3 never rises.
#[test]
fn entries_that_the_blocks_make_zero_stay_on_the_gpu() {
    let sweep = "[parameters]\np = [0.1, 0.2, 0.3]\n[model]\nkind = 'qbd'\ndown = [[0, 0, 0], [0.6, 0, 0], [0.9, 0, 0]]
        local = [[0, '1 - p', 0], [0, '0.3 - p/2', 0.1], [0, 0.1, 0]]\nup = [['p', 0, 0], [0, 'p/2', 0], [0, 0, 0]]
        [measures]\ng = 'g'\nr = 'r'";
    let expected = run_with(sweep, On::Cpu, &[]).all_ok();
    assert!(expected.column("g_1_2") == [0.0; 3] && expected.column("r_3_1") == [0.0; 3]);
    for on in gpus() {
        let found = run_with(sweep, on, &[]).all_ok();
        assert_compiled(&found, 1.0);
        assert_agrees(&found, &expected);
    }
}

#[test]
fn a_row_that_fails_a_check_gets_the_cpus_words() {
    // In f32, the second would pass for 1.
    let sweep = walk("p = [0.2, 1.00000001, -1e-60, 0.3]");
    let expected = run_with(&sweep, On::Cpu, &[]);
    for on in gpus() {
        let found = run_with(&sweep, on, &[]);
        assert_agrees(&found, &expected);
        assert!(found.messages.contains("left to the CPU: 2 where a check failed"), "{}", found.messages);
    }
}

#[test]
fn check_says_which_path_a_sweep_takes() {
    let path = |sweep: &str| {
        let said = Folder::new()
            .ruinsweep(&["check", repository(sweep).to_str().unwrap(), "--seconds", "60"])
            .success()
            .stdout;
        said.lines().find_map(|line| Some(line.strip_prefix("on a GPU:")?.trim().to_owned())).unwrap()
    };
    assert_eq!(path("sweeps/million-models.toml"), "compiled into a shader");
    assert_eq!(path("tests/compiled/shapes.toml"), "compiled into 4 shaders, for 4 shapes");
    assert_eq!(path("sweeps/singer-grid.toml"), "not compiled, but sent in batches: it steps through time");
}
