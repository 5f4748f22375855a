//! The kernel on every back end, against plain iterations in nalgebra.

use nalgebra::{Complex, DMatrix};

use super::{Blocks, solve};
use crate::program::matrix::tests::{Dense, backends, upload};

/// Full blocks `[down, local, up]` whose moves land in the first d and the last e phases.
fn random(rng: &mut fastrand::Rng, n: usize, (d, e): (usize, usize), lean: f64) -> [DMatrix<f64>; 3] {
    let lands = |block: usize, j: usize| [j < d, true, j >= n - e][block];
    let mut blocks =
        [0, 1, 2].map(|block| DMatrix::from_fn(n, n, |_, j| f64::from(lands(block, j)) * rng.f64().powi(3)));
    for (block, mass) in blocks.iter_mut().zip([0.3 + lean, 0.4, 0.3 - lean]) {
        block.row_iter_mut().for_each(|mut row| row *= mass / row.sum());
    }
    blocks
}

/// The textbook form of logarithmic reduction, with pivoted inverses.
fn reference([down, local, up]: &[Dense; 3]) -> Dense {
    let identity = Dense::identity(down.nrows(), down.nrows());
    let stay = (&identity - local).try_inverse().unwrap();
    let (mut low, mut high) = (&stay * down, &stay * up);
    let (mut g, mut climb) = (low.clone(), high.clone());
    for _ in 0..14 {
        let stay = (&identity - &low * &high - &high * &low).try_inverse().unwrap();
        (low, high) = (&stay * &low * &low, &stay * &high * &high);
        g += &climb * &low;
        climb *= &high;
    }
    g
}

#[test]
fn narrow_killed_and_complex_blocks_agree_within_the_error_estimate() {
    let factors = [Complex::from(1.0), Complex::from(0.999), Complex::from_polar(0.99, 0.3)];
    for backend in backends() {
        let rng = &mut fastrand::Rng::with_seed(5);
        for (n, d, e) in [(1, 1, 1), (4, 1, 1), (5, 2, 3), (6, 1, 6), (11, 11, 4), (13, 12, 13)] {
            for z in factors {
                let each: Vec<[Dense; 3]> = [0.2, 0.01, -0.02, -0.25, 0.05]
                    .map(|lean| random(rng, n, (d, e), lean).map(|block| block.map(|p| z * p)))
                    .into();
                let device = backend.device(each.len(), n);
                let part = |block: usize, first: usize, cols: usize| {
                    upload(
                        &device,
                        &each.iter().map(|blocks| blocks[block].columns(first, cols).into_owned()).collect::<Vec<_>>(),
                    )
                };
                let slack = upload(&device, &vec![Dense::repeat(n, 1, 1.0 - z); each.len()]);
                let solution =
                    solve(&Blocks { down: part(0, 0, d), local: part(1, 0, n), up: part(2, n - e, e), slack }).unwrap();
                let (g, error) = (solution.g.read_grid().unwrap(), solution.error.read().unwrap());
                for (s, blocks) in each.iter().enumerate() {
                    let (what, expected) = (format!("{} {n} {d} {e} {z} {s}", backend.describe()), reference(blocks));
                    assert!(error.at(s) < 2000.0 * device.epsilon(), "{what}: error {:e}", error.at(s));
                    for (i, j) in (0..n).flat_map(|i| (0..d).map(move |j| (i, j))) {
                        let off = (g[(i, j)].at(s) - expected[(i, j)].re).abs() / expected[(i, j)].norm();
                        assert!(off <= error.at(s) + 1e-13, "{what}: off by {off:e}, estimated {:e}", error.at(s));
                    }
                }
            }
        }
    }
}
